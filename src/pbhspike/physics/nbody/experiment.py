"""Parameters, result table and checkpoint interface of the light-light and recoil simulations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from pbhspike.physics.nbody.ranges import PARAMETER_RANGES
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.validation import validate_choice, validate_range

AfterPericentre = Literal["absorb", "continue"]

FREE_FALL_TIME = np.pi / np.sqrt(8)  # from r = 1
_TIMEOUT_FACTOR = 3.0  # maximum duration of a run without `end_time`, in outer free-fall times


@dataclass(frozen=True, kw_only=True)
class NBodyParameters:
    """Parameters of an N-body run, with G = M = 1 and lengths in the unit of the positions.

    A particle *arrives* at `capture_radius`, or at its first pericentre inside half of its initial
    radius. `ranges.PARAMETER_RANGES` has the valid ranges.

    Parameters
    ----------
    mass_ratio : float
        Particle mass m / M.
    after_pericentre : {"absorb", "continue"}
        Whether an arrived particle merges with the centre or stays in orbit.
    capture_radius : float
        Radius at which a particle arrives without a pericentre.
    end_time : float or None
        Duration in free-fall times of the outermost particle. A run ends earlier once all particles
        have arrived. None allows three free-fall times.
    step : float
        Time step as a fraction of the local dynamical time.
    central_scale : float
        Hernquist scale of the centre; 0 is a point mass.
    softening : float
        Plummer softening length of the force between particles.
    opening_angle : float
        Opening angle of the tree; 0 selects direct summation.
    """

    mass_ratio: float
    after_pericentre: AfterPericentre = "absorb"
    capture_radius: float = 1e-3
    end_time: float | None = None
    step: float = 0.06
    central_scale: float = 0.0
    softening: float = 1.5e-4
    opening_angle: float = 0.35

    def __post_init__(self) -> None:
        validate_choice("after_pericentre", self.after_pericentre, get_args(AfterPericentre))
        for name, (low, high) in PARAMETER_RANGES.items():
            if (value := getattr(self, name)) is not None:
                validate_range(name, value, low, high)

    def compute_stop_time(self, r_ta: FloatArray) -> float:
        """Return the latest end of a run whose particles start at the radii `r_ta`."""
        if self.end_time is not None:
            return float(self.end_time * FREE_FALL_TIME * r_ta.max() ** 1.5)
        free_fall_time = FREE_FALL_TIME * (r_ta.max() + self.central_scale) ** 1.5
        return float(_TIMEOUT_FACTOR * free_fall_time)


class NullCheckpointer:
    """Checkpoint interface of the engines. This base class saves and restores nothing."""

    def restore_state(self, state: Any, positions: FloatArray, settings: object) -> None:
        """Overwrite `state` from a matching checkpoint, before the first step.

        Parameters
        ----------
        state : dataclass
            Complete state of the engine; each field is an array or a scalar.
        positions, settings
            Initial positions and parameters, which identify the run.
        """

    def record_step(self, state: Any, progress: Callable[[], str]) -> None:
        """Receive the state after each step.

        Parameters
        ----------
        state : dataclass
            Complete state of the engine.
        progress : callable
            Returns a progress message.
        """


def format_progress(time: float, arrival: FloatArray) -> str:
    """Return a message with `time` and the number of rows of `arrival` that are not NaN."""
    arrived_count = np.count_nonzero(~np.isnan(arrival[:, 0]))
    return f"t = {time:.4g}: {arrived_count:,} of {len(arrival):,} particles have arrived"


def build_result_table(
    positions: FloatArray,
    mass_ratio: float,
    arrival: FloatArray,
    final: FloatArray,
    energy_error: float,
    ell_error: float,
) -> dict[str, Any]:
    """Return the columns of a run's result, with one row per particle.

    Parameters
    ----------
    positions : ndarray, shape (particle, 3)
        Initial positions.
    mass_ratio : float
        Particle mass m / M.
    arrival : ndarray, shape (particle, 3)
        t, r and |ell| on arrival; NaN for a particle that has not arrived.
    final : ndarray, shape (particle, 3)
        t, r and |ell| at the end of the run, used where `arrival` is NaN.
    energy_error, ell_error : float
        Relative change in energy, and the result of `compute_ell_error`.
    """
    has_arrived = ~np.isnan(arrival[:, 0])
    t, r, ell = np.where(has_arrived[:, None], arrival, final).T
    return {
        "r_ta": np.linalg.norm(positions, axis=1),
        "ell": ell,
        "r": r,
        "t": t,
        "arrived": has_arrived,
        **dict(zip("xyz", positions.T, strict=True)),
        "mass_ratio": mass_ratio,
        "energy_error": energy_error,
        "ell_error": ell_error,
    }


def compute_ell_error(ell: FloatArray) -> float:
    """Return |sum(ell)| / sum(|ell|), which is 0 in exact arithmetic because torques are mutual.

    Parameters
    ----------
    ell : ndarray, shape (particle, 3)
        Specific angular momenta.
    """
    total = np.linalg.norm(ell, axis=1).sum()
    return float(np.linalg.norm(ell.sum(axis=0)) / total) if total > 0 else 0.0
