"""Single-field inflation whose second slow-roll parameter eta(N) is a sum of smooth steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import ArrayDict, FloatArray, Floats
from pbhspike.physics.spectra import mukhanov_sasaki
from pbhspike.physics.spectra.inflaton import InflationModel, InflatonTrajectory
from pbhspike.physics.spectra.mukhanov_sasaki import (
    FREEZE_OUT_EFOLDS,
    InflationBackground,
    SolvedModes,
)
from pbhspike.physics.validation import (
    convert_fields,
    convert_to_unit,
    declare_field,
    validate_range,
)

type EtaStep = tuple[float, float, float]
"""A step's position N, the value of eta after it, and its width in e-folds."""

ETA_RANGE = (-10.0, 10.0)
EFOLD_RANGE = (-5.0, 70.0)
WIDTH_RANGE = (1e-4, 10.0)
MAX_STEP_COUNT = 8

_EFOLD_STEP = 0.02
_MIN_EFOLDS = 25.0  # after the pivot; even reheating at 1 MeV needs about this many


def _build_step_background(
    epsilon: float, eta: float, steps: Sequence[EtaStep], start: float, stop: float
) -> InflationBackground:
    """Solve dln epsilon / dN = 2 (epsilon - eta) from N = `start` to `stop`, or to epsilon = 1.

    The equation is linear in 1 / epsilon, so the solution is a quadrature.
    """
    from scipy.integrate import cumulative_trapezoid  # deferred: every command imports this module

    efolds = _EFOLD_STEP * np.arange(np.floor(start / _EFOLD_STEP), stop / _EFOLD_STEP)
    for position, _, width in steps:
        if width < 10 * _EFOLD_STEP:
            efolds = np.append(efolds, position + width * np.arange(-6.05, 6.1, 0.1))
    efolds = np.unique(efolds.round(9))
    pivot_index = np.searchsorted(efolds, 0)

    eta_integral, previous_eta = eta * efolds, eta
    for position, next_eta, width in steps:
        softplus = np.logaddexp(0, 2 * (efolds - position) / width)
        eta_integral += (next_eta - previous_eta) * width / 2 * softplus
        previous_eta = next_eta
    eta_integral -= eta_integral[pivot_index]
    # H^2, relative to its value at the pivot, decreases at the rate 2 epsilon H^2.
    rate = 2 * epsilon * np.exp(np.minimum(-2 * eta_integral, 300))
    decrease = cumulative_trapezoid(rate, efolds, initial=0)
    ln_hubble_squared = np.log(np.maximum(1 - (decrease - decrease[pivot_index]), 1e-300))
    ln_epsilon = np.log(epsilon) - 2 * eta_integral - ln_hubble_squared
    if ln_epsilon[:pivot_index].max() >= 0:
        raise InputError(
            f"there is no inflation on the largest scales with epsilon = {epsilon:g} and "
            f"eta = {eta:g}. Lower one of them."
        )
    end = int(np.argmax(np.append(ln_epsilon >= 0, True)))
    ln_ah, ln_z = efolds + ln_hubble_squared / 2, efolds + ln_epsilon / 2
    return InflationBackground(efolds[:end], ln_ah[:end], ln_z[:end], end < len(efolds))


@dataclass(frozen=True, kw_only=True)
class Inflation(InflationModel):
    """The spectrum of single-field inflation whose eta(N) is a sum of smooth steps.

    eta(N) = eta + sum of (eta_i - eta_(i-1)) [1 + tanh((N - N_i) / width_i)] / 2, where N counts
    e-folds since k = 0.05 / Mpc left the horizon. The power at that scale is normalised to the
    cosmology's A_s. Power laws extrapolate the solved modes, and modes that never leave the
    horizon have no power.

    Parameters
    ----------
    epsilon : float
        The first slow-roll parameter at N = 0, from 1e-30 to 0.1.
    eta : float
        The second slow-roll parameter before any step, from -10 to 10.
    steps : sequence of (float, float, float)
        Up to 8 triples (N_i, eta_i, width_i), in ascending N_i. The last eta must be at most 1.

    Raises
    ------
    InputError
        If a parameter is invalid. Also on first use, if inflation ends before N = 25 or before
        its last step is complete, or if the power exceeds 1.
    """

    epsilon: float = declare_field(
        "The first slow-roll parameter when k = 0.05 / Mpc leaves the horizon, at N = 0.",
        ge=1e-30,
        le=0.1,
    )
    eta: float = declare_field(
        "The second slow-roll parameter, before any step.", ge=ETA_RANGE[0], le=ETA_RANGE[1]
    )
    steps: Sequence[EtaStep] = field(
        default=(),
        doc="Steps in eta, each as [N, eta after the step, width in e-folds], in order of N.",
    )

    def __post_init__(self) -> None:
        steps = convert_to_unit("steps", self.steps if len(self.steps) else np.empty((0, 3)))
        if steps.ndim != 2 or steps.shape[1] != 3 or len(steps) > MAX_STEP_COUNT:
            raise InputError(
                f"steps: give a list of up to {MAX_STEP_COUNT} triples (N, eta, width); got the "
                f"shape {steps.shape}."
            )
        convert_fields(self)
        positions, etas, widths = steps.T
        validate_range("a step's N", positions, *EFOLD_RANGE)
        validate_range("a step's eta", etas, *ETA_RANGE)
        validate_range("a step's width", widths, *WIDTH_RANGE)
        if np.any(np.diff(positions) <= 0):
            raise InputError(f"steps: N = {positions.tolist()} is not ascending. Sort the steps.")
        object.__setattr__(self, "steps", tuple(map(tuple, steps.tolist())))
        if (last_eta := etas[-1] if len(etas) else self.eta) > 1:
            raise InputError(
                f"the last eta is {last_eta:g}, so the modes do not freeze out. End with a step to "
                "1 or less."
            )

    @cached_property
    def _background(self) -> InflationBackground:
        required = max([_MIN_EFOLDS, *(position + 3 * width for position, _, width in self.steps)])
        start = mukhanov_sasaki.MIN_LN_K - FREEZE_OUT_EFOLDS
        stop = max(required + 5, 55) + 2 * FREEZE_OUT_EFOLDS
        background = _build_step_background(self.epsilon, self.eta, self.steps, start, stop)
        if (end := background.efolds[-1]) < required:
            raise InputError(
                f"inflation ends too early: epsilon reaches 1 at N = {end:.1f}, and it must last "
                f"until N = {required:.1f}. Lower epsilon, or make eta less negative."
            )
        return background

    @cached_property
    def _mode_table(self) -> ArrayDict:
        """The solved modes: `ln_k` relative to the pivot scale, and k^(3/2) R as `curvature`."""
        efolds, ln_ah = self._background.efolds, self._background.ln_ah
        max_ln_k = np.interp(efolds[-1] - FREEZE_OUT_EFOLDS, efolds, ln_ah)
        ln_k = np.arange(mukhanov_sasaki.MIN_LN_K, max_ln_k, mukhanov_sasaki.LN_K_STEP)
        initial_k_over_ah = mukhanov_sasaki.INITIAL_K_OVER_AH
        for position, _, width in self.steps:
            # A step excites oscillations with a period of pi in k / aH, up to about 1 / width.
            max_k_over_ah = min(6 / width, 600)
            ln_k_over_ah = np.log(np.arange(8, max_k_over_ah, np.pi / 8))
            ln_k = np.union1d(ln_k, np.interp(position, efolds, ln_ah) + ln_k_over_ah)
            initial_k_over_ah = max(initial_k_over_ah, max_k_over_ah)
        ln_k = ln_k[np.append(True, np.diff(ln_k) > 2e-4) & (ln_k < max_ln_k)]
        k = np.exp(ln_k)
        curvature = mukhanov_sasaki.solve_curvature_modes(self._background, k, initial_k_over_ah)
        # The background's z is a sqrt(epsilon), which lacks a factor sqrt(2).
        return {"ln_k": ln_k, "curvature": curvature * k**1.5 / (2 * np.pi)}

    @cached_property
    def _modes(self) -> SolvedModes:
        from scipy.interpolate import CubicSpline

        background, table = self._background, self._mode_table
        spline = CubicSpline(table["ln_k"], table["curvature"])
        return SolvedModes(spline, background.ln_ah[-1] if background.has_ended else np.inf)

    def _compute_hubble_squared(self, cosmology: Cosmology) -> float:
        """Return the H^2 at N = 0 that gives the cosmology's A_s."""
        return cosmology.a_s / self._modes.pivot_power

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Compute the power, normalised to the cosmology's A_s at the pivot scale."""
        hubble_squared = self._compute_hubble_squared(cosmology)
        self._modes.validate_perturbative(hubble_squared, "Shorten the phase with a large eta.")
        return self._modes.compute_power(hubble_squared, k)

    def compute_trajectory(self, cosmology: Cosmology) -> InflatonTrajectory:
        """Reconstruct the background, with phi decreasing to 0 at its end."""
        from scipy.integrate import cumulative_trapezoid

        efolds, ln_ah = self._background.efolds, self._background.ln_ah
        epsilon = np.exp(2 * (self._background.ln_z - efolds))
        distance = cumulative_trapezoid(np.sqrt(2 * epsilon), efolds, initial=0)
        ln_hubble = ln_ah - efolds + np.log(self._compute_hubble_squared(cosmology)) / 2
        return InflatonTrajectory(efolds, distance[-1] - distance, epsilon, ln_hubble)

    def compute_pivot_observables(self, cosmology: Cosmology) -> dict[str, float]:
        """Return the cosmology's a_s, and n_s and r from the solved modes."""
        tensor_power = mukhanov_sasaki.compute_tensor_power(self._background)
        return {
            "a_s": cosmology.a_s,
            "n_s": self._modes.spectral_index,
            "r": tensor_power / self._modes.pivot_power,
        }

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Find ln k of the solved modes, and of the minima of the power."""
        return self._modes.breakpoints


def pack_solution(model: Inflation) -> ArrayDict:
    """Return the steps and the solved modes of a model, for a cache."""
    return {"steps": np.array(model.steps), **model._mode_table}


def restore_modes(model: Inflation, solution: ArrayDict) -> None:
    """Give a model the modes from `pack_solution` of an equal one, so that it needs no Numba."""
    vars(model)["_mode_table"] = {name: solution[name] for name in ("ln_k", "curvature")}
