"""Runs of the Fokker-Planck solver for one spike, as functions that the spike can cache."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import batched
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pbhspike.physics.numerics import ArrayDict, build_decade_grid
from pbhspike.physics.spike.companions import MAX_TEST_MASS_RATIO
from pbhspike.physics.spike.instability import apply_instability
from pbhspike.physics.spike.relaxation.grid import build_orbit_grid
from pbhspike.physics.spike.relaxation.runs import SINKS, SolverRun
from pbhspike.physics.spike.spike import Species, Spike

if TYPE_CHECKING:
    from pbhspike.physics.spike.relaxation.fokker_planck import FokkerPlanckSolver

TEST_MASS_RATIOS = build_decade_grid(1e-10, MAX_TEST_MASS_RATIO, 2)

_PLUNGED, _INSPIRALLED = SINKS.index("plunged"), SINKS.index("inspiralled")
# Bodies above this multiple of the commonest mass are too rare to meet during one observation.
_MAX_SCRAMBLING_MASS_RATIO = 30.0
_MAX_BATCH_SIZE = 8  # runs; they fill the solver's SIMD lanes for any number of species
_MAX_BATCH_CELLS = 400_000  # of all runs and species, at resolution 1; their states take 160 MB


class RunOptions(NamedTuple):
    """A realisation of the spike, followed by the options of its `SolverRun`."""

    realisation: int
    ell_factor: float
    energy_factor: float
    ejection_radius_over_rs: float = np.inf


class RunRequest(NamedTuple):
    """A run of a spike. The fields after `spike` are its key in the spike's cache.

    Attributes
    ----------
    spike : Spike
        Spike at formation.
    times_yr : tuple of float
        Requested times, to which the solver's time levels are added.
    resolution : float
        Refinement factor of the grid and of the time levels.
    options : RunOptions
        The realisation and the physics.
    species : tuple of ndarray, optional
        As for `build_solver`.
    """

    spike: Spike
    times_yr: tuple[float, ...]
    resolution: float
    options: RunOptions
    species: Species | None = None

    def get_or_compute(self, compute: Callable[[], ArrayDict]) -> ArrayDict:
        """Return the run from the spike's cache, after storing `compute()` if it is not there."""
        return self.spike.get_or_compute(("run", *self[1:]), compute)


class _CacheMissError(Exception):
    """A run has not been evolved yet."""


def _raise_cache_miss() -> ArrayDict:
    raise _CacheMissError


def build_solver(
    spike: Spike, resolution: float, species: Species | None = None
) -> FokkerPlanckSolver:
    """Return the solver for a spike.

    Parameters
    ----------
    spike : Spike
        Spike at formation.
    resolution : float
        Refinement factor of the grid and of the time levels.
    species : tuple of ndarray, optional
        Masses in Msun and mass fractions that replace the spike's own.
    """
    # Deferred, since cached results need no Numba.
    from pbhspike.physics.spike.relaxation.fokker_planck import FokkerPlanckSolver

    orbits, (masses, fractions) = spike.initial_orbits, species or spike.species
    mass_ratios = masses / spike.scenario.heavy_mass
    grid = build_orbit_grid(orbits.max_apocentre, resolution)
    return FokkerPlanckSolver(grid, mass_ratios, fractions, orbits.time_unit_yr)


def evolve_runs(requests: Sequence[RunRequest]) -> list[ArrayDict]:
    """Apply the instability to each run and evolve it, unless its spike's cache has the result.

    Runs with the same grid, species and times are evolved together, even those of different spikes.
    That is faster, and leaves each result unchanged.

    Parameters
    ----------
    requests : sequence of RunRequest
        The runs.

    Returns
    -------
    list of dict
        `time_yr` and `r_over_rs`, and by time: `density` in Msun/pc^3, the fields of `MassLosses`
        as `losses`, and the `dispersions` of `OrbitGrid.compute_dispersions` at `times_yr` alone.
    """
    results: dict[int, ArrayDict] = {}
    groups = defaultdict[tuple[Any, ...], list[int]](list)
    for index, request in enumerate(requests):
        try:
            results[index] = request.get_or_compute(_raise_cache_miss)
        except _CacheMissError:
            solver = build_solver(request.spike, request.resolution, request.species)
            species = tuple(solver.mass_ratios), tuple(solver.fractions)
            groups[solver.grid, solver.time_unit_yr, species, request.times_yr].append(index)
    for (grid, _, (mass_ratios, _), _), group in groups.items():
        size = _MAX_BATCH_CELLS // (len(grid) * len(mass_ratios) * grid.resolution)
        for batch in batched(group, int(np.clip(size, 1, _MAX_BATCH_SIZE)), strict=False):
            runs = _evolve_batch([requests[index] for index in batch])
            for index, run in zip(batch, runs, strict=True):
                results[index] = requests[index].get_or_compute(run.copy)
    return [results[index] for index in range(len(requests))]


def _evolve_batch(requests: Sequence[RunRequest]) -> Iterator[ArrayDict]:
    spike, times_yr, resolution, _, species = requests[0]
    solver = build_solver(spike, resolution, species)
    grid, fractions = solver.grid, solver.fractions
    origins = [(request.spike, request.options.realisation) for request in requests]
    formed = {origin: origin[0].bin_orbits(resolution, origin[1]) for origin in origins}
    saturated = {origin: apply_instability(orbits) for origin, orbits in formed.items()}
    runs = [
        SolverRun(saturated[origin].mass, *request.options[1:])
        for origin, request in zip(origins, requests, strict=True)
    ]
    states = solver.evolve_runs(runs, times_yr, spike.thread_count)
    for index, origin in enumerate(origins):
        mass = {time: fractions @ state.mass[index] for time, state in states.items()}
        lost_mass = np.array([fractions @ state.lost_mass[index] for state in states.values()])
        lost_mass[:, _PLUNGED] += saturated[origin].plunged
        loss_rates = np.array([fractions @ state.loss_rates[index] for state in states.values()])
        rates_per_yr = loss_rates[:, [_PLUNGED, _INSPIRALLED]] / solver.time_unit_yr
        bound_mass = formed[origin].mass.sum() + 1e-300
        yield {
            "time_yr": np.array(list(states)),
            "r_over_rs": grid.radius,
            "density": grid.compute_density(np.array([*mass.values()]))
            * origin[0].density_unit_msun_pc3,
            "dispersions": np.array([grid.compute_dispersions(mass[time]) for time in times_yr]),
            "losses": np.maximum(np.hstack([lost_mass, rates_per_yr]), 0) / bound_mass,
        }


def evolve_test_companions(spike: Spike, resolution: float, options: RunOptions) -> ArrayDict:
    """Evolve companions that feel the spike's encounters but do not act on it, until today.

    Parameters
    ----------
    spike : Spike
        Spike at formation.
    resolution : float
        Refinement factor of the grid and of the time levels.
    options : RunOptions
        The run.

    Returns
    -------
    dict
        `merging_mass_msun` is the age times the rate of inspiralled mass, for each of
        `TEST_MASS_RATIOS`. `axis_diffusion` is d<(delta a / a)^2> / dt per year, for circular
        orbits at `axis_over_rs`.
    """
    (masses, fractions), age_yr = spike.species, spike.scenario.cosmology.age_yr
    masses = np.append(masses, TEST_MASS_RATIOS * spike.scenario.heavy_mass)
    fractions = np.pad(fractions, (0, len(TEST_MASS_RATIOS)))
    solver = build_solver(spike, resolution, (masses, fractions))
    start = apply_instability(spike.bin_orbits(resolution, options.realisation))
    run = SolverRun(start.mass, *options[1:])
    state = solver.evolve_runs([run], [age_yr], spike.thread_count)[age_yr]
    rates = np.maximum(state.loss_rates[0, -len(TEST_MASS_RATIOS) :, _INSPIRALLED], 0)
    max_mass_ratio = _MAX_SCRAMBLING_MASS_RATIO * solver.commonest_mass_ratio
    return {
        "merging_mass_msun": rates * state.time * spike.scenario.heavy_mass,
        "axis_over_rs": solver.grid.axis[solver.grid.is_circular],
        "axis_diffusion": solver.compute_axis_diffusion(state.mass[0].clip(0), max_mass_ratio),
    }
