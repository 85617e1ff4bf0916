"""Fokker-Planck solver for spikes of several species, with times in years and masses over M."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from pbhspike.exceptions import print_status, show_status
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.parallel import WorkerPool, start_workers
from pbhspike.physics.spike.peters import compute_merger_time
from pbhspike.physics.spike.relaxation import transitions
from pbhspike.physics.spike.relaxation.diffusion import EncounterRates, TwoBodyEncounters
from pbhspike.physics.spike.relaxation.grid import ELL2_MIN, OrbitGrid, compute_turning_points
from pbhspike.physics.spike.relaxation.runs import SolverRun
from pbhspike.physics.spike.relaxation.time_stepping import (
    SolverState,
    TimeLevels,
    integrate_master_equation,
)

_EJECTION_RATE_PER_YR = 1e-3  # by a companion; far faster than encounters repopulate those orbits
# The first level ends at this time over m / M, within the range. The rule is empirical.
_FIRST_LEVEL_YR, _FIRST_LEVEL_RANGE_YR = 1e-7, (1e4, 1e8)
_MIN_TIME_OVER_FIRST_LEVEL = 10.0  # earlier times need an evolution that starts earlier
# Above this ratio of the effective to the commonest mass, segregating bodies drive the evolution.
_SEGREGATION_MASS_RATIO = 3.0

# BLAS gains nothing from threads on the small matrices here, and its idle threads spin.
_BLAS = ThreadpoolController().select(user_api="blas")


class FokkerPlanckSolver:
    """Orbit-averaged evolution under two-body relaxation, capture and gravitational waves.

    Every species starts with a run's whole mass, and acts on the others with its fraction of that.
    So a species with a fraction of 0 is a test population.

    Parameters
    ----------
    grid : OrbitGrid
        Grid in orbit space, whose resolution also sets that of the time levels.
    mass_ratios, fractions : ndarray
        m / M of each species, and its fraction of the spike's mass.
    time_unit_yr : float
        sqrt(r_S^3 / GM), in years.
    """

    def __init__(
        self, grid: OrbitGrid, mass_ratios: FloatArray, fractions: FloatArray, time_unit_yr: float
    ) -> None:
        self.grid, self.mass_ratios, self.fractions = grid, mass_ratios, fractions
        self.time_unit_yr = time_unit_yr

    @cached_property
    def encounters(self) -> TwoBodyEncounters:
        """Source of the diffusion and friction coefficients."""
        return TwoBodyEncounters(self.grid, self.mass_ratios)

    @property
    def commonest_mass_ratio(self) -> float:
        """Value of m / M of the species with the largest fraction."""
        return float(self.mass_ratios[self.fractions.argmax()])

    @property
    def effective_mass_ratio(self) -> float:
        """Mass-weighted mean of m / M, which sets the initial diffusion."""
        return float(self.fractions @ self.mass_ratios)

    def compute_rates(self, mass: FloatArray) -> EncounterRates:
        """Return the rates of encounters, for a run's `mass` by species and cell, or by cell."""
        return self.encounters.compute_rates(self.fractions[:, None] * mass)

    def _build_transitions(
        self, run: SolverRun, mass: FloatArray
    ) -> list[transitions.TransitionRates]:
        grid, rates = self.grid, self.compute_rates(mass)
        energy_friction = run.energy_factor * rates.energy_friction
        # The columns are not lines of constant ell, so some loss of ell is motion along them.
        row_friction = run.energy_factor * rates.ell_friction
        row_friction -= 2 * grid.axis * grid.ell2_slope * energy_friction
        return [
            *transitions.build_inspiral_rates(grid, self.mass_ratios, mass),
            *transitions.build_ell_rates(grid, run.ell_factor * rates.ell_diffusion, row_friction),
            *transitions.build_energy_rates(
                grid, run.energy_factor * rates.energy_diffusion, energy_friction
            ),
            *transitions.build_ejection_rates(
                grid, run.ejection_radius_over_rs, _EJECTION_RATE_PER_YR * self.time_unit_yr
            ),
        ]

    def evolve_runs(
        self, runs: Sequence[SolverRun], times_yr: Sequence[float], thread_count: int = 1
    ) -> dict[float, SolverState]:
        """Evolve the runs to the last of `times_yr`.

        Parameters
        ----------
        runs : sequence of SolverRun
            Initial states and variants of the physics.
        times_yr : sequence of float
            Positive times since formation, in years.
        thread_count : int
            Number of threads; the result does not depend on it.

        Returns
        -------
        dict
            States by time in years: at `times_yr`, and at the solver's time levels before the last.
        """
        first_yr = np.clip(_FIRST_LEVEL_YR / self.effective_mass_ratio, *_FIRST_LEVEL_RANGE_YR)
        min_time_yr = _MIN_TIME_OVER_FIRST_LEVEL * first_yr * (1 - 1e-9)
        with start_workers(thread_count) as workers, _BLAS.limit(limits=1):
            integrate = partial(self._integrate_runs, runs, workers)
            states = integrate(first_yr, [time for time in times_yr if time >= min_time_yr])
            if early_times := [time for time in times_yr if time < min_time_yr]:
                first_yr = 10 ** np.floor(np.log10(min(early_times) / _MIN_TIME_OVER_FIRST_LEVEL))
                end_yr = max(early_times) * (1 + 1e-9)
                states = {time: state for time, state in states.items() if time > end_yr}
                states = integrate(first_yr, early_times) | states
        return states

    def _integrate_runs(
        self, runs: Sequence[SolverRun], workers: WorkerPool, first_yr: float, times_yr: list[float]
    ) -> dict[float, SolverState]:
        unit_yr = self.time_unit_yr
        segregates = self.effective_mass_ratio > _SEGREGATION_MASS_RATIO * self.commonest_mass_ratio
        per_decade, pass_count = (8, 3) if segregates else (4, 2)
        # The result's keys must equal `times_yr` exactly, despite the round-off of the conversion.
        requested = {time_yr / unit_yr: time_yr for time_yr in times_yr}
        states = integrate_master_equation(
            np.array([np.tile(run.mass, (len(self.fractions), 1)) for run in runs]),
            lambda index, mass: self._build_transitions(runs[index], mass),
            TimeLevels(first_yr / unit_yr, per_decade * self.grid.resolution, pass_count),
            list(requested),
            workers,
        )
        results = {}
        with show_status("Evolving the spike"):
            for state in states:
                print_status(f"Evolving the spike: {state.time * unit_yr:.0e} yr")
                results[requested.get(state.time, state.time * unit_yr)] = state
        return results

    def compute_axis_diffusion(self, mass: FloatArray, max_mass_ratio: float) -> FloatArray:
        """Return d<(delta a / a)^2> / dt of each row's circular orbit, per year.

        Parameters
        ----------
        mass : ndarray
            A run's mass by species and cell.
        max_mass_ratio : float
            Only species below this m / M contribute.
        """
        rates = self.compute_rates((self.mass_ratios < max_mass_ratio)[:, None] * mass)
        per_yr = 4 * self.grid.axis**2 * rates.energy_diffusion / self.time_unit_yr
        return per_yr[self.grid.is_circular]

    def compute_time_scales(self, mass: FloatArray, max_apocentre: float) -> dict[str, FloatArray]:
        """Return time scales by apocentre, for orbits at the edge of the loss cone.

        `walk_yr` is the time in which encounters change ell by ell_min, and `energy_yr` that in
        which they change the energy by its own value. Both are NaN where the diffusion vanishes.

        Parameters
        ----------
        mass : ndarray
            Mass by cell.
        max_apocentre : float
            Largest apocentre of the result, over r_S.
        """
        grid, rates = self.grid, self.compute_rates(mass)
        pericentre, apocentre = compute_turning_points(grid.axis, ELL2_MIN)
        mask = grid.at_loss_cone & (apocentre < max_apocentre)
        ell_diffusion, energy_diffusion = (np.where(d > 1e-200, d, np.nan) for d in rates[:2])
        time_scales = {
            "period_yr": grid.period,
            "walk_yr": ELL2_MIN / ell_diffusion,
            "inspiral_yr": compute_merger_time(pericentre, apocentre, self.effective_mass_ratio),
            "energy_yr": 1 / (4 * grid.axis**2 * energy_diffusion),
        }
        columns = {name: time[mask] * self.time_unit_yr for name, time in time_scales.items()}
        return {"apocentre_over_rs": apocentre[mask], **columns}
