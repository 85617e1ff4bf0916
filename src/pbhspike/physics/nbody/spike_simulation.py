"""Simulation of the initial orbits of the shells whose tides are nonlinear.

The pairs move in a universe of pure radiation. Near equality, matter shortens the infall, so each
radius is then mapped to that of the shell with the same comoving size in the full cosmology.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock

import numpy as np

from pbhspike.physics.capture.simulated_orbits import PAIRS_PER_DECADE
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall.hubble_flow import InfallFromHubbleFlow
from pbhspike.physics.infall.shell import (
    DENSITY_SLOPE,
    compute_schwarzschild_radius,
    compute_spike_radius,
)
from pbhspike.physics.nbody.infall import (
    InfallResolution,
    InfallShell,
    PlaneWaveSampler,
    tabulate_power,
)
from pbhspike.physics.nbody.kernels.infall_steps import integrate_to_decoupling
from pbhspike.physics.numerics import (
    ArrayDict,
    FloatArray,
    RadialProfile,
    build_decade_grid,
    build_log_interpolator,
)
from pbhspike.physics.parallel import start_workers
from pbhspike.physics.spectra.primordial import Spectrum

_SHELLS_PER_DECADE = 12
_BLEND_WIDTH = np.log(10)  # in ln r_ta, over which the simulation is blended into linear theory
_MARGIN = 1.5 * np.log(10)  # in ln r_ta: further shells, whose pairs can scatter into the blend
_BATCH_SIZE = 200  # pairs
# Pairs that the tides disrupt return late, and are exposed to longer modes.
_RESOLUTION = InfallResolution(wave_count=48, last_time=1e4, low_k_cutoff=4.0)


@dataclass(frozen=True)
class SamplingSettings:
    """Sample size and accuracy of `simulate_spike`.

    Parameters
    ----------
    pairs_per_decade : int
        Number of pairs per decade of r_ta.
    seed : int
        Seed, which is combined with each shell's index.
    resolution : InfallResolution
        Resolution of the tidal field.
    decoupling_threshold : float
        apocentre^3 / (GM t^2) below which an orbit has left the Hubble flow.
    """

    pairs_per_decade: int = PAIRS_PER_DECADE
    seed: int = 1
    resolution: InfallResolution = _RESOLUTION
    decoupling_threshold: float = 0.1


def _build_shell_grid(nonlinear_range: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
    """Return log-uniform r_ta / r_S, and the weight of the simulation against linear theory."""
    inner, outer = np.log(nonlinear_range)
    low, high = max(inner - _BLEND_WIDTH - _MARGIN, 0), outer + _BLEND_WIDTH + _MARGIN
    ln_r = np.linspace(low, high, round(_SHELLS_PER_DECADE * (high - low) / np.log(10)) + 1)
    blend_position = np.clip(np.maximum(inner - ln_r, ln_r - outer) / _BLEND_WIDTH, 0, 1)
    return np.exp(ln_r), (1 + np.cos(np.pi * blend_position)) / 2


def _build_radius_maps(
    infall: InfallFromHubbleFlow, r_s_pc: float, r_sp_over_rs: float
) -> tuple[RadialProfile, RadialProfile]:
    """Return the map from r_ta / r_S with matter to that in pure radiation, and its inverse.

    Corresponding shells enclose the same mass, and so have the same comoving size.
    """
    r_with_matter = build_decade_grid(1e-12 * r_sp_over_rs, r_sp_over_rs, 20)
    mass = np.asarray(infall.compute_enclosed_mass(r_with_matter * r_s_pc))
    r_radiation = r_with_matter[0] * (mass / mass[0]) ** (1 / (3 - DENSITY_SLOPE))

    def build_map(source: FloatArray, target: FloatArray) -> RadialProfile:
        ratio = build_log_interpolator(source, target / source)
        return lambda r: r * ratio(np.minimum(r, source[-1]))

    return build_map(r_with_matter, r_radiation), build_map(r_radiation, r_with_matter)


def simulate_spike(
    heavy_mass: float,
    spectrum: Spectrum,
    cosmology: Cosmology,
    linear_theory: RadialProfile,
    nonlinear_range: tuple[float, float],
    sampling: SamplingSettings,
    threads: int = 1,
    progress: Callable[[float], None] = lambda _: None,
) -> ArrayDict:
    """Simulate pairs from the nonlinear shells and their neighbours until capture or decoupling.

    Parameters
    ----------
    heavy_mass : float
        Mass of the heavy PBH, in Msun.
    spectrum : Spectrum
        Primordial curvature spectrum.
    cosmology : Cosmology
        Background cosmology.
    linear_theory : callable
        Linear theory's ell / ell_min as a function of r_ta / r_S. It is only copied to the result.
    nonlinear_range : tuple of float
        Smallest and largest r_ta / r_S at which linear theory fails.
    sampling : SamplingSettings
        Sample size, seed and accuracy.
    threads : int
        Number of threads. Each shell has its own random stream, so the result is independent of it.
    progress : callable
        Receives the completed fraction after each shell.

    Returns
    -------
    dict of ndarray
        Fields of `SimulatedOrbits`, with one row per pair.
    """
    r_s_pc = float(compute_schwarzschild_radius(heavy_mass))
    r_sp_over_rs = float(compute_spike_radius(heavy_mass, cosmology)) / r_s_pc
    radii, weights = _build_shell_grid(nonlinear_range)
    infall = InfallFromHubbleFlow(heavy_mass, cosmology)
    remove_matter, add_matter = _build_radius_maps(infall, r_s_pc, r_sp_over_rs)
    shells = [
        InfallShell(heavy_mass, r, cosmology) for r in np.ravel(remove_matter(radii)).tolist()
    ]
    power_grid = tabulate_power(spectrum, shells)
    pair_count = math.ceil(sampling.pairs_per_decade / _SHELLS_PER_DECADE)
    lock, completed_counts = Lock(), itertools.count(1)

    def simulate_shell(index: int) -> FloatArray:
        """Return ell / ell_min and apocentre / r_S for each pair of one shell."""
        sampler = PlaneWaveSampler(shells[index], power_grid, sampling.resolution)
        rng = np.random.default_rng([sampling.seed, index])
        c = shells[index].light_speed  # ell_min = 4 / c and r_S = 2 / c^2
        batches = [
            integrate_to_decoupling(waves, 4 / c, sampling.decoupling_threshold)
            for waves in sampler.draw_batches(rng, pair_count, _BATCH_SIZE)
        ]
        with lock:
            progress(next(completed_counts) / len(shells))
        return np.concatenate(batches) * [c / 4, c**2 / 2]

    with start_workers(threads) as workers:
        ell, apocentre = np.concatenate(workers.map_tasks(simulate_shell, range(len(shells)))).T
    radius_ratio = add_matter(apocentre) / apocentre
    return {
        "r_ta_over_rs": np.repeat(radii, pair_count),
        "simulation_weight": np.repeat(weights, pair_count),
        "linear_theory": np.repeat(linear_theory(np.minimum(radii, r_sp_over_rs)), pair_count),
        "ell_over_ell_min": ell * np.sqrt(radius_ratio),  # preserves the eccentricity
        "apocentre_over_rs": apocentre * radius_ratio,
    }
