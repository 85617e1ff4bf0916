"""Infall simulation: a pair of PBHs leaves the Hubble flow through random gravitational potentials.

It tests `ShearKernel`, with which it shares only the primordial spectrum. The universe contains a
perfect radiation fluid, in which a mode's potential per unit curvature is
Psi = 2 (sin w - w cos w) / w^3, with w = k c tau / sqrt(3). The force on each body is evaluated at
its perturbed position, without linearisation. `kernels.infall_steps` defines the internal units.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp

from pbhspike.physics.constants import PC_PER_MPC, C, G
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.nbody.kernels.infall_steps import PlaneWaves, integrate_to_pericentre
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.spectra.quadrature import build_adaptive_grid

_DAMPING_PHASE = 25.0  # w around which a mode, by then decayed to a few percent, is damped to zero
_MAX_SWEPT_ANGLE = 6 * np.pi  # beyond this, a pair is in orbit and will not arrive
_BATCH_SIZE = 2000  # realisations


@cache
def _compute_unperturbed_r_ta() -> float:
    """Return the turn-around radius without tides, in internal units."""

    def compute_derivatives(tau: float, y: FloatArray) -> list[float]:
        return [y[1] / tau, -1 / y[0] ** 2]

    def compute_radial_velocity(_: float, y: FloatArray) -> float:
        return float(y[0] + y[1])

    compute_radial_velocity.terminal = True  # type: ignore[attr-defined]
    tau = 1e-4
    start = [1 - tau, -tau]  # x and p, to first order in tau
    solution = solve_ivp(
        compute_derivatives, (tau, 1), start, events=compute_radial_velocity, rtol=1e-7, atol=1e-10
    )
    return float(solution.t[-1] * solution.y[0, -1])


@dataclass(frozen=True)
class InfallShell:
    """Shell of light PBHs, which sets the physical scale of the internal units.

    Parameters
    ----------
    heavy_mass : float
        Mass of the heavy PBH, in Msun.
    r_ta_over_rs : float
        Turn-around radius without tides, over r_S.
    cosmology : Cosmology
        Background cosmology.
    """

    heavy_mass: float
    r_ta_over_rs: float
    cosmology: Cosmology

    @cached_property
    def light_speed(self) -> float:
        """Speed of light in internal units, where GM = 1."""
        return float(np.sqrt(2 * self.r_ta_over_rs / _compute_unperturbed_r_ta()))

    @cached_property
    def separation_mpc(self) -> float:
        """Initial comoving separation, in Mpc."""
        gm = G * self.heavy_mass
        length_unit_pc = self.r_ta_over_rs * 2 * gm / C**2 / _compute_unperturbed_r_ta()
        at_equality_pc = (4 * gm * self.cosmology.t_eq_yr**2 * length_unit_pc) ** 0.25
        return float(at_equality_pc * (1 + self.cosmology.z_eq) / PC_PER_MPC)

    @cached_property
    def ln_k_range(self) -> FloatArray:
        """Bounds of ln k, with k in 1/Mpc, between which modes are sampled."""
        return np.log(np.array([1e-2 / self.light_speed, 1e6]) / self.separation_mpc)


@dataclass(frozen=True)
class InfallResolution:
    """Numerical resolution of the tidal field, in internal units.

    Parameters
    ----------
    wave_count : int
        Number of plane waves per realisation.
    step : float
        Interval between kicks, in ln tau.
    last_time : float
        Conformal time of the last kick. The default is about fifty unperturbed infall times.
    low_k_cutoff : float
        k c below which modes are sampled sparsely, because they enter the horizon too late to
        contribute much.
    """

    wave_count: int = 64
    step: float = 0.1
    last_time: float = 30.0
    low_k_cutoff: float = 12.0


class PowerGrid(NamedTuple):
    """Curvature spectrum on a grid that resolves it, which the samplers of many shells share."""

    ln_k: FloatArray  # with k in 1/Mpc
    power: FloatArray


def tabulate_power(spectrum: Spectrum, shells: Sequence[InfallShell]) -> PowerGrid:
    """Evaluate `spectrum` for the modes of `shells`, which share a heavy mass and cosmology."""
    bounds = np.array([shell.ln_k_range for shell in shells])
    cosmology, mass = shells[0].cosmology, shells[0].heavy_mass
    ln_k = build_adaptive_grid(spectrum, np.array([bounds.min(), bounds.max()]), cosmology, mass)
    return PowerGrid(ln_k, spectrum.compute_power(np.exp(ln_k), cosmology, mass))


class PlaneWaveSampler:
    """Random sums of plane waves that represent the spectrum around one shell.

    Parameters
    ----------
    shell : InfallShell
        Sets the units and the relevant wavenumbers.
    grid : PowerGrid
        Primordial curvature spectrum.
    resolution : InfallResolution
        Number of waves and times of the kicks.
    """

    def __init__(self, shell: InfallShell, grid: PowerGrid, resolution: InfallResolution) -> None:
        self._wavenumbers, self._variances = _choose_wavenumbers(shell, grid, resolution)
        self._times, self._impulses = _compute_impulses(self._wavenumbers, shell, resolution)

    def draw_batches(
        self, rng: np.random.Generator, count: int, batch_size: int
    ) -> Iterator[PlaneWaves]:
        """Yield `count` realisations from `rng`, in batches of at most `batch_size`."""
        for start in range(0, count, batch_size):
            shape = min(batch_size, count - start), len(self._wavenumbers)
            yield PlaneWaves(
                self._times,
                self._impulses,
                self._wavenumbers,
                directions=rng.standard_normal((*shape, 3)),
                amplitudes=np.sqrt(2 * self._variances * rng.standard_exponential(shape)),
                phases=rng.random(shape),
            )


def _choose_wavenumbers(
    shell: InfallShell, grid: PowerGrid, resolution: InfallResolution
) -> tuple[FloatArray, FloatArray]:
    """Return wavenumbers in internal units, and the curvature variance that each represents.

    Importance sampling makes all waves contribute about equally, which keeps their sum Gaussian.
    The variances compensate for the importance weight, so it does not bias the result.
    """
    rows = slice(*np.searchsorted(grid.ln_k, shell.ln_k_range))
    ln_k = grid.ln_k[rows] + np.log(shell.separation_mpc)

    def compute_importance(ln_k: FloatArray) -> FloatArray:
        k2 = np.exp(2 * ln_k)
        low_k_suppression = 1 + ((resolution.low_k_cutoff / shell.light_speed) ** 2 / k2) ** 2
        return 1 / ((1 + k2 / 9) * low_k_suppression)

    density = grid.power[rows] * compute_importance(ln_k)
    cumulative = cumulative_trapezoid(density, ln_k, initial=0)
    per_wave = cumulative[-1] / resolution.wave_count
    wave_ln_k = np.interp(per_wave * (np.arange(resolution.wave_count) + 0.5), cumulative, ln_k)
    return np.exp(wave_ln_k), per_wave / compute_importance(wave_ln_k)


def _compute_impulses(
    wavenumbers: FloatArray, shell: InfallShell, resolution: InfallResolution
) -> tuple[FloatArray, FloatArray]:
    """Return the kick times and, around each, every wave's exact integral of c^2 Psi tau dtau."""
    frequency = wavenumbers * shell.light_speed / np.sqrt(3)
    ln_start, ln_stop = np.log([min(0.1 / frequency.max(), 1e-3), resolution.last_time])
    times = np.exp(np.arange(ln_start, ln_stop, resolution.step))
    edges = np.append(0, times * np.exp(resolution.step / 2))
    edges = edges[: np.searchsorted(edges, 2 * _DAMPING_PHASE / frequency.min()) + 1]
    w = edges[:, None] * frequency
    # Until the pair starts to move, the kicks of a super-horizon mode can be merged into one.
    is_resolved = w > np.minimum(0.7, 0.02 * frequency)
    is_oscillating = is_resolved & (w < 2 * _DAMPING_PHASE)
    w, integral = w[is_oscillating], is_resolved.astype(float)
    integral[is_oscillating] -= np.sin(w) / w * np.exp(-(((w / _DAMPING_PHASE) ** 2) ** 2))
    return times, (integral[1:] - integral[:-1]) * (6 / wavenumbers**2)


def simulate_infall(
    shell: InfallShell,
    spectrum: Spectrum,
    realisations: int,
    seed: int,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Any]:
    """Simulate independent pairs of one shell until their first pericentre.

    Parameters
    ----------
    shell : InfallShell
        Heavy mass, unperturbed turn-around radius and cosmology.
    spectrum : Spectrum
        Primordial curvature spectrum.
    realisations : int
        Number of pairs.
    seed : int
        Seed, which is combined with the shell's radius.
    progress : callable
        Receives the completed fraction after each batch of pairs.

    Returns
    -------
    dict
        Columns with one row per pair. `r_ta_over_unperturbed` is NaN where `arrived` is false.
    """
    sampler = PlaneWaveSampler(shell, tabulate_power(spectrum, [shell]), InfallResolution())
    rng = np.random.default_rng([seed, round(shell.r_ta_over_rs)])
    results = []
    for waves in sampler.draw_batches(rng, realisations, _BATCH_SIZE):
        results.append(integrate_to_pericentre(waves, _MAX_SWEPT_ANGLE))
        progress(min(len(results) * _BATCH_SIZE / realisations, 1))
    ell, r_ta, arrived = np.concatenate(results).T
    return {
        "r_ta_over_rs": shell.r_ta_over_rs,
        "ell_over_ell_min": ell * shell.light_speed / 4,
        "r_ta_over_unperturbed": np.where(arrived, r_ta / _compute_unperturbed_r_ta(), np.nan),
        "arrived": arrived > 0,
    }
