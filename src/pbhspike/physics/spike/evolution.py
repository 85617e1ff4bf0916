"""Evolution of a spike: by gravitational waves alone, or with two-body relaxation."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import override

import numpy as np

from pbhspike.physics.numerics import ArrayDict, FloatArray, build_decade_grid
from pbhspike.physics.spike import solver_runs
from pbhspike.physics.spike.companions import MAX_TEST_MASS_RATIO, CompanionPopulation
from pbhspike.physics.spike.initial_density import REFERENCE_RADII
from pbhspike.physics.spike.inspiral import Inspiral
from pbhspike.physics.spike.relaxation.binning import interpolate_bins
from pbhspike.physics.spike.relaxation.grid import COARSE_RESOLUTION, build_orbit_grid
from pbhspike.physics.spike.solver_runs import RunOptions, RunRequest
from pbhspike.physics.spike.spike import Species, Spike

_BAND_RATE_FACTORS = (0.5, 2.0)  # applied independently to the two diffusion rates
# Realisations that are evolved together: those for the median, the scatter and the mean.
_REALISATION_BATCHES = (0,), (1, 2), (3, 4, 5, 6)
_DEPLETING_MASS_RATIOS = build_decade_grid(MAX_TEST_MASS_RATIO, 1, 1)
_FEW_BODY_COUNT = 100
_NEGLIGIBLE_DIFFUSION = 1e-3  # fraction of the initial diffusion that needs no test of its effect
_FLOOR = 1e-100  # keeps ratios and logarithms finite where a density or a loss vanishes


@dataclass(frozen=True)
class EvolutionSettings:
    """Physics and resolution of the evolution.

    Parameters
    ----------
    relaxation : bool
        Whether the radial-orbit instability and two-body relaxation are included.
    energy_diffusion : bool
        Whether relaxation changes the energy as well as ell.
    resolution : float
        Refinement factor of the Fokker-Planck solver's grids.
    """

    relaxation: bool = True
    energy_diffusion: bool = True
    resolution: float = 1.0


@dataclass(frozen=True)
class MassLosses:
    """Cumulative losses and current loss rates, as fractions of the initially bound mass."""

    plunged: float
    inspiralled: float
    ejected: float
    plunge_rate_per_yr: float
    inspiral_rate_per_yr: float


class Evolution(ABC):
    """State of one realisation of a spike at each of `times_yr`.

    In every method, `r_over_rs` is a one-dimensional array of radii over r_S, `time_yr` is one of
    `times_yr`, and mass ratios q = m_2 / M are those of companions that merge today. The defaults
    apply to an evolution without relaxation.

    Parameters
    ----------
    spike : Spike
        Spike at formation, whose cache stores each run of the solver.
    realisation : int
        One of its realisations.
    requested_times_yr : sequence of float
        Positive times since formation, in years.
    settings : EvolutionSettings
        Physics and resolution.
    """

    def __init__(
        self,
        spike: Spike,
        realisation: int,
        requested_times_yr: Sequence[float],
        settings: EvolutionSettings,
    ) -> None:
        self._spike, self._realisation, self._settings = spike, realisation, settings
        self._requested_times = tuple(requested_times_yr)
        self._age_yr = spike.scenario.cosmology.age_yr

    @cached_property
    def companions(self) -> CompanionPopulation:
        """Companions on the orbits at formation."""
        return self._build_companions(self._realisation)

    def _build_companions(self, realisation: int) -> CompanionPopulation:
        orbits = self._spike.bin_orbits(self._settings.resolution, realisation)
        return CompanionPopulation(orbits, float(self._spike.scenario.heavy_mass), self._age_yr)

    @property
    @abstractmethod
    def times_yr(self) -> list[float]:
        """Requested and intermediate times since formation, in years, ascending."""

    @abstractmethod
    def compute_density(self, r_over_rs: FloatArray, time_yr: float) -> FloatArray:
        """Return the density, in Msun/pc^3."""

    @abstractmethod
    def compute_dispersions(self, time_yr: float) -> FloatArray:
        """Return `OrbitGrid.compute_dispersions` on the spike's grid, at a requested time."""

    @abstractmethod
    def compute_losses(self, time_yr: float) -> MassLosses:
        """Return the mass lost until `time_yr`, and the loss rates then."""

    def list_runs(self, mass_ratio: float | None = None) -> list[RunRequest]:
        """Return the solver's run for this realisation, with a companion of any `mass_ratio`."""
        return []

    def list_band_runs(self) -> list[RunRequest]:
        """Return the solver's runs that `compute_band_factors` needs."""
        return []

    def compute_band_factors(self, r_over_rs: FloatArray, time_yr: float) -> FloatArray:
        """Return the extreme factors on the density if each diffusion rate is halved or doubled."""
        return np.ones((2, len(r_over_rs)))

    def is_sensitive_to_few_bodies(self, time_yr: float) -> bool:
        """Return whether the 100 heaviest PBHs double the diffusion, or halve or double rho_100."""
        return False

    def compute_depleted_density(self, r_over_rs: FloatArray, mass_ratio: float) -> FloatArray:
        """Return today's density in Msun/pc^3, after the ejections by a companion."""
        return self.compute_density(r_over_rs, self._age_yr)

    def estimate_depletion(self, r_over_rs: FloatArray, mass_ratios: FloatArray) -> FloatArray:
        """Return today's depleted density over the undepleted one, by mass ratio and radius."""
        return np.ones((len(mass_ratios), len(r_over_rs)))

    def compute_merging_mass_msun(self, mass_ratios: FloatArray) -> FloatArray:
        """Return the light mass on orbits from which a companion merges, per e-fold of time."""
        return self.companions.compute_merging_mass_msun(mass_ratios)

    def compute_axis_diffusion(self, r_over_rs: FloatArray) -> FloatArray:
        """Return today's d<(delta a / a)^2> / dt of circular orbits, per year."""
        return np.zeros(len(r_over_rs))


class GWOnlyEvolution(Evolution):
    """Evolution by gravitational waves alone, for one light mass or a mass function.

    Without encounters, each mass inspirals independently and the results add. All masses share the
    orbits at formation, which do not depend on the mass of the infalling body.
    """

    @cached_property
    def _species(self) -> list[tuple[float, Inspiral]]:
        scenario, orbits = self._spike.scenario, self._spike.build_orbits(self._realisation)
        return [
            (fraction, Inspiral(orbits, float(mass / scenario.heavy_mass)))
            for mass, fraction in zip(*self._spike.species, strict=True)
        ]

    @property
    @override
    def times_yr(self) -> list[float]:
        times = self._requested_times
        return sorted({*times, *build_decade_grid(min(1e4, *times), max(times), 1)})

    @override
    def compute_density(self, r_over_rs: FloatArray, time_yr: float) -> FloatArray:
        densities = [
            fraction * species.compute_density(r_over_rs, time_yr)
            for fraction, species in self._species
        ]
        return np.sum(densities, axis=0)

    @override
    def compute_dispersions(self, time_yr: float) -> FloatArray:
        grid = build_orbit_grid(self._spike.initial_orbits.max_apocentre, self._settings.resolution)
        total = np.zeros(len(grid))
        for fraction, species in self._species:
            pericentre, apocentre, mass = species.sample_orbits(time_yr)
            axis = (pericentre + apocentre) / 2
            total += fraction * grid.deposit_orbits(axis, pericentre * apocentre / axis, mass)
        return grid.compute_dispersions(total)

    @override
    def compute_losses(self, time_yr: float) -> MassLosses:
        before, merged, after = (
            sum(fraction * s.compute_merged_fraction(time) for fraction, s in self._species)
            for time in (0.99 * time_yr, time_yr, 1.01 * time_yr)
        )
        return MassLosses(0.0, merged, 0.0, 0.0, max(after - before, 0) / (0.02 * time_yr))


class FokkerPlanckEvolution(Evolution):
    """Evolution by the radial-orbit instability, then by relaxation and gravitational waves.

    Its `times_yr` include the solver's time levels. Results between them are interpolated.
    """

    @property
    def _options(self) -> RunOptions:
        return RunOptions(self._realisation, 1.0, float(self._settings.energy_diffusion))

    def _build_options(self, realisation: int, mass_ratio: float | None) -> RunOptions:
        """Return the options of a realisation's run, with a companion of any `mass_ratio`."""
        options = self._options._replace(realisation=realisation)
        if mass_ratio is None:
            return options
        radius = self._build_companions(realisation).compute_ejection_radius_over_rs(mass_ratio)
        return options._replace(ejection_radius_over_rs=radius)

    def _build_request(self, options: RunOptions, resolution: float | None = None) -> RunRequest:
        resolution = resolution or self._settings.resolution
        return RunRequest(self._spike, self._requested_times, resolution, options)

    def _build_coarse_requests(self, variants: Iterable[RunOptions] = ()) -> list[RunRequest]:
        """Return the fiducial run and then the `variants`, on the coarse grid."""
        return [self._build_request(run, COARSE_RESOLUTION) for run in (self._options, *variants)]

    def _evolve_batch(self, mass_ratio: float | None) -> ArrayDict:
        """Return this realisation's run, with a companion unless `mass_ratio` is None."""
        [batch] = (batch for batch in _REALISATION_BATCHES if self._realisation in batch)
        requests = [self._build_request(self._build_options(i, mass_ratio)) for i in batch]
        return solver_runs.evolve_runs(requests)[batch.index(self._realisation)]

    @override
    def list_runs(self, mass_ratio: float | None = None) -> list[RunRequest]:
        return [self._build_request(self._build_options(self._realisation, mass_ratio))]

    @override
    def list_band_runs(self) -> list[RunRequest]:
        variants = {
            RunOptions(self._realisation, ell_factor, factor * self._options.energy_factor)
            for ell_factor, factor in product(_BAND_RATE_FACTORS, repeat=2)
        }
        return self._build_coarse_requests(sorted(variants))

    @cached_property
    def _run(self) -> ArrayDict:
        return self._evolve_batch(None)

    @cached_property
    def _band_runs(self) -> list[ArrayDict]:
        return solver_runs.evolve_runs(self.list_band_runs())

    @cached_property
    def _test_companions(self) -> ArrayDict:
        return self._spike.compute_cached(
            solver_runs.evolve_test_companions, self._settings.resolution, self._options
        )

    @property
    @override
    def times_yr(self) -> list[float]:
        return self._run["time_yr"].tolist()

    @override
    def compute_density(self, r_over_rs: FloatArray, time_yr: float) -> FloatArray:
        return _interpolate_density(self._run, r_over_rs, time_yr)

    @override
    def compute_dispersions(self, time_yr: float) -> FloatArray:
        return self._run["dispersions"][self._requested_times.index(time_yr)]

    @override
    def compute_losses(self, time_yr: float) -> MassLosses:
        return MassLosses(*_interpolate_time(self._run, "losses", time_yr).tolist())

    @override
    def compute_band_factors(self, r_over_rs: FloatArray, time_yr: float) -> FloatArray:
        ratios = _compute_density_ratios(self._band_runs, r_over_rs, time_yr)
        return np.array([ratios.min(axis=0, initial=1), ratios.max(axis=0, initial=1)])

    @override
    def is_sensitive_to_few_bodies(self, time_yr: float) -> bool:
        masses, fractions = self._spike.species
        counts = fractions * self.companions.spike_mass_msun / masses
        heavier_counts = np.cumsum(counts[::-1])[::-1] - counts
        omitted = np.clip((_FEW_BODY_COUNT - heavier_counts) / (counts + _FLOOR), 0, 1)
        diffusion_fraction = (omitted * fractions) @ masses / (fractions @ masses)
        if not _NEGLIGIBLE_DIFFUSION < diffusion_fraction < 0.5:
            return bool(diffusion_fraction >= 0.5)

        def compute_reference_density(species: Species | None) -> float:
            [request] = self._build_coarse_requests()
            [run] = solver_runs.evolve_runs([request._replace(species=species)])
            return float(_interpolate_density(run, REFERENCE_RADII, time_yr)[0])

        with_all = compute_reference_density(None)
        without_heaviest = compute_reference_density((masses, (1 - omitted) * fractions))
        return not with_all / 2 <= without_heaviest <= 2 * with_all

    @override
    def compute_depleted_density(self, r_over_rs: FloatArray, mass_ratio: float) -> FloatArray:
        return _interpolate_density(self._evolve_batch(mass_ratio), r_over_rs, self._age_yr)

    @override
    def estimate_depletion(self, r_over_rs: FloatArray, mass_ratios: FloatArray) -> FloatArray:
        radii = map(self.companions.compute_ejection_radius_over_rs, _DEPLETING_MASS_RATIOS)
        variants = [self._options._replace(ejection_radius_over_rs=radius) for radius in radii]
        runs = solver_runs.evolve_runs(self._build_coarse_requests(variants))
        ratios = _compute_density_ratios(runs, r_over_rs, self._age_yr)
        factors = [_interpolate_logarithm(mass_ratios, _DEPLETING_MASS_RATIOS, r) for r in ratios.T]
        return np.where(mass_ratios >= MAX_TEST_MASS_RATIO, factors, 1).T

    @override
    def compute_merging_mass_msun(self, mass_ratios: FloatArray) -> FloatArray:
        test_masses = self._test_companions["merging_mass_msun"]
        return np.where(
            mass_ratios < MAX_TEST_MASS_RATIO,
            _interpolate_logarithm(mass_ratios, solver_runs.TEST_MASS_RATIOS, test_masses),
            super().compute_merging_mass_msun(mass_ratios),
        )

    @override
    def compute_axis_diffusion(self, r_over_rs: FloatArray) -> FloatArray:
        result = self._test_companions
        return _interpolate_logarithm(r_over_rs, result["axis_over_rs"], result["axis_diffusion"])


def _interpolate_logarithm(x: FloatArray, nodes: FloatArray, values: FloatArray) -> FloatArray:
    return np.exp(np.interp(np.log(x), np.log(nodes), np.log(values + _FLOOR)))


def _interpolate_time(run: ArrayDict, name: str, time_yr: float) -> FloatArray:
    """Return a run's values at one of its times, or their weighted geometric mean between two."""
    position = np.interp(np.log(time_yr), np.log(run["time_yr"]), np.arange(len(run["time_yr"])))
    earlier, later = run[name][[int(position), int(np.ceil(position))]]
    return earlier ** (1 - position % 1) * later ** (position % 1)


def _interpolate_density(run: ArrayDict, r_over_rs: FloatArray, time_yr: float) -> FloatArray:
    return interpolate_bins(run["r_over_rs"], _interpolate_time(run, "density", time_yr), r_over_rs)


def _compute_density_ratios(
    runs: Sequence[ArrayDict], r_over_rs: FloatArray, time_yr: float
) -> FloatArray:
    """Return the density of each later run over that of the first."""
    densities = _FLOOR + np.array([_interpolate_density(run, r_over_rs, time_yr) for run in runs])
    return densities[1:] / densities[0]
