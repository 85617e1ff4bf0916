"""Results for one spike from formation until today, with their errors and flags."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pbhspike.physics.capture.jackknife import add_jackknife_errors
from pbhspike.physics.capture.survival import solve_survival_radius
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.flags import Flags
from pbhspike.physics.numerics import ArrayDict, FloatArray, build_decade_grid
from pbhspike.physics.spike.companions import MAX_TEST_MASS_RATIO
from pbhspike.physics.spike.evolution import (
    Evolution,
    EvolutionSettings,
    FokkerPlanckEvolution,
    GWOnlyEvolution,
)
from pbhspike.physics.spike.initial_density import MIN_RADIUS_OVER_RS, REFERENCE_RADII
from pbhspike.physics.spike.initial_orbits import BoundOrbitDistribution
from pbhspike.physics.spike.instability import apply_instability
from pbhspike.physics.spike.peters import compute_merger_time
from pbhspike.physics.spike.relaxation.binning import interpolate_bins
from pbhspike.physics.spike.relaxation.grid import COARSE_RESOLUTION, MIN_PERICENTRE_OVER_RS
from pbhspike.physics.spike.solver_runs import RunRequest, build_solver, evolve_runs
from pbhspike.physics.spike.spike import Spike
from pbhspike.physics.validity_ranges import MAX_ENCLOSED_MASS_RATIO

_STIRRED_THRESHOLD = 2 / 3  # instability factor at the reference radius below which it is flagged


class EvolvedSpike:
    """Spike evolved lazily to each time in `times_yr`.

    Results at formation are means over spikes, and later ones are those of one realisation.

    In the methods, `time_yr` is one of `times_yr`, or 0 for formation, and `r_over_rs` is a
    one-dimensional array of radii over r_S. The `*_columns` members are keyed by table column.

    Parameters
    ----------
    spike : Spike
        Spike at formation.
    times_yr : sequence of float
        Positive times since formation, in years. Results for today require `age_yr` among them.
    settings : EvolutionSettings
        Physics and resolution of the evolution.
    realisation : int
        The realisation of `spike` that evolves; by default the median one.

    Attributes
    ----------
    age_yr : float
        Age of the universe today.
    """

    def __init__(
        self,
        spike: Spike,
        times_yr: Sequence[float],
        settings: EvolutionSettings,
        realisation: int = 0,
    ) -> None:
        self.spike, self.scenario = spike, spike.scenario
        self.times_yr, self.settings, self.realisation = times_yr, settings, realisation
        self.age_yr = spike.scenario.cosmology.age_yr
        self._table_resolution = settings.resolution

    @cached_property
    def evolution(self) -> Evolution:
        """Evolution that `settings` selects."""
        evolution_class = FokkerPlanckEvolution if self.settings.relaxation else GWOnlyEvolution
        return evolution_class(self.spike, self.realisation, self.times_yr, self.settings)

    @cached_property
    def realisations(self) -> list[EvolvedSpike]:
        """The spikes that `Spike.realisation_weights` weights. The first three give the scatter."""
        return [
            self
            if index == self.realisation
            else EvolvedSpike(self.spike, self.times_yr, self.settings, index)
            for index in range(len(self.spike.realisation_weights))
        ]

    @property
    def has_scatter(self) -> bool:
        """Whether individual spikes are resolved, which a simulation does not do."""
        return len(self.realisations) > 1

    def compute_scatter(self, compute: Callable[[EvolvedSpike], Any]) -> FloatArray:
        """Return the 10th and 90th percentiles over spikes of a result; NaN without `has_scatter`.

        Parameters
        ----------
        compute : callable
            Maps one spike to the result, which may fall or rise with its tide.
        """
        values = [compute(spike) for spike in self.realisations[:3]]
        ends = np.array([np.min(values, axis=0), np.max(values, axis=0)])
        return ends if self.has_scatter else np.full(ends.shape, np.nan)

    @cached_property
    def jackknife_samples(self) -> list[EvolvedSpike]:
        """The spike's jackknife samples, evolved on the coarse grid."""
        settings = replace(self.settings, resolution=COARSE_RESOLUTION)
        samples = [
            EvolvedSpike(sample, self.times_yr, settings, self.realisation)
            for sample in self.spike.jackknife_samples
        ]
        for sample in samples:
            sample._table_resolution = self.settings.resolution  # so that the tables' rows match
        return samples

    @property
    def profile_radii(self) -> FloatArray:
        """Radii over r_S at which the tables give the density."""
        r_sp_over_rs = float(self.scenario.r_sp_pc / self.scenario.r_s_pc)
        return build_decade_grid(MIN_RADIUS_OVER_RS, r_sp_over_rs, 10)

    @property
    def summary_columns(self) -> ArrayDict:
        """Main scalar results at formation and today, with their errors."""
        return self.spike.compute_cached(_compute_summary, tuple(self.times_yr), self.settings)

    def list_runs(self, companion_ratio: float | None = None) -> list[RunRequest]:
        """Return the solver's runs for the density and its scatter, to evolve them in one batch.

        Parameters
        ----------
        companion_ratio : float, optional
            m_2 / M. With it, the runs for the depleted spike, the band and the errors are added.
        """
        runs = [run for spike in self.realisations[:3] for run in spike.evolution.list_runs()]
        if companion_ratio:
            runs += self.evolution.list_runs(companion_ratio) + self.evolution.list_band_runs()
            runs += [run for spike in self.jackknife_samples for run in spike.evolution.list_runs()]
        return runs

    def precompute_results(self, companion_ratio: float | None = None) -> None:
        """Fill the spike's cache with the evolutions that the tables need.

        Parameters
        ----------
        companion_ratio : float, optional
            m_2 / M. With it, the summary and the depleted spike are cached in addition to the band.
        """
        evolve_runs(self.list_runs(companion_ratio))
        self.compute_density_band(self.age_yr, REFERENCE_RADII)
        self.compute_evolution_flags(self.age_yr)
        if companion_ratio:
            _ = self.summary_columns, self.spike.unstable_apocentres

    def precompute_companions(self) -> None:
        """Fill the spike's cache with the evolutions that the event rates need."""
        mass_ratios = np.array([MAX_TEST_MASS_RATIO])
        for realisation in self.realisations:
            realisation.compute_density(self.age_yr, REFERENCE_RADII)
            realisation.evolution.estimate_depletion(REFERENCE_RADII, mass_ratios)
            realisation.evolution.compute_merging_mass_msun(mass_ratios)

    def compute_density(self, time_yr: float, r_over_rs: FloatArray) -> FloatArray:
        """Return the density, in Msun/pc^3."""
        if time_yr == 0:
            return self.spike.compute_density(r_over_rs)
        return self.evolution.compute_density(r_over_rs, time_yr)

    def compute_density_band(self, time_yr: float, r_over_rs: FloatArray) -> FloatArray:
        """Return the minimum and maximum density over the diffusion rates, as two rows."""
        density = self.compute_density(time_yr, r_over_rs)
        if time_yr == 0:
            return np.array([density, density])
        return density * self.evolution.compute_band_factors(r_over_rs, time_yr)

    def compute_density_scatter(self, time_yr: float, r_over_rs: FloatArray) -> FloatArray:
        """Return the density's `compute_scatter`, as two rows; NaN at formation."""
        if time_yr == 0:
            return np.full((2, len(r_over_rs)), np.nan)
        return self.compute_scatter(lambda spike: spike.compute_density(time_yr, r_over_rs))

    def compute_dispersions(self, time_yr: float, r_over_rs: FloatArray) -> FloatArray:
        """Return the rms of the radial and of one tangential velocity over c, as two rows."""
        orbits = self.spike.bin_orbits(self.settings.resolution)
        if time_yr:
            dispersions = self.evolution.compute_dispersions(time_yr)
        else:
            dispersions = orbits.grid.compute_dispersions(orbits.mass)
        rows = [interpolate_bins(orbits.grid.radius, row, r_over_rs) for row in dispersions]
        return np.array(rows) / np.sqrt(2)

    def compute_instability_factor(self, realisation: int | None) -> float:
        """Return the factor by which the instability changes the density at 100 r_S.

        Parameters
        ----------
        realisation : int or None
            None selects the mean spike. Without relaxation, the result is NaN.
        """
        if not self.settings.relaxation:
            return np.nan
        result = self.spike.compute_cached(
            _compute_instability_factor, self.settings.resolution, realisation
        )
        return float(result["factor"][0])

    @cached_property
    def bound_mass_msun(self) -> float:
        """Mass of this realisation's bound survivors at formation."""
        if not self.has_scatter:
            return self.spike.bound_mass_msun
        return self.evolution.companions.spike_mass_msun

    def compute_with_errors(
        self, method: Callable[..., dict[str, Any]], *arguments: Any
    ) -> dict[str, Any]:
        """Return a method's columns, and their jackknife errors as `error_<column>`.

        Parameters
        ----------
        method : callable
            Unbound method, such as `EvolvedSpike.compute_loss_columns`.
        *arguments
            Arguments of `method`.
        """
        columns = method(self, *arguments)
        samples = [method(sample, *arguments) for sample in self.jackknife_samples]
        return add_jackknife_errors(columns, samples)

    def compute_profile_columns(self, time_yr: float, r_over_rs: FloatArray) -> dict[str, Any]:
        """Return the density, and the expected number of light PBHs inside each radius."""
        r = np.union1d(build_decade_grid(MIN_PERICENTRE_OVER_RS, r_over_rs.max(), 10), r_over_rs)
        density = self.compute_density(time_yr, r)
        number_density = density / self.scenario.mean_light_mass
        number_per_ln_r = 4 * np.pi * (r * self.spike.initial_orbits.r_s_pc) ** 3 * number_density
        number = cumulative_trapezoid(number_per_ln_r, np.log(r), initial=0)
        indices = np.searchsorted(r, r_over_rs)
        return {"rho_msun_pc3": density[indices], "number_within": number[indices]}

    def compute_inner_density_columns(self, time_yr: float) -> dict[str, Any]:
        """Return the density at 100 r_S."""
        return {"rho_100rs_msun_pc3": self.compute_density(time_yr, REFERENCE_RADII)[0]}

    def compute_loss_columns(self, time_yr: float) -> dict[str, Any]:
        """Return the losses and loss rates at a positive `time_yr`, relative to the bound mass."""
        losses, bound_mass = self.evolution.compute_losses(time_yr), self.bound_mass_msun
        merged = losses.plunged + losses.inspiralled
        return {
            "merged_fraction": merged,
            "plunged_fraction": losses.plunged,
            "inspiralled_fraction": losses.inspiralled,
            "ejected_fraction": losses.ejected,
            "plunge_rate_per_yr": losses.plunge_rate_per_yr,
            "inspiral_rate_per_yr": losses.inspiral_rate_per_yr,
            "gained_msun": merged * bound_mass,
            "bound_number": bound_mass / self.scenario.mean_light_mass,
        }

    def compute_time_scale_columns(self) -> dict[str, Any]:
        """Return the time scales at formation of the orbits at the edge of the loss cone."""
        solver = build_solver(self.spike, self._table_resolution)
        mass = self.spike.bin_orbits(self._table_resolution).mass
        return solver.compute_time_scales(mass, self.spike.initial_orbits.max_apocentre)

    def compute_orbit_cdf_columns(
        self, pericentre_over_rs: FloatArray, one_minus_e: FloatArray
    ) -> dict[str, Any]:
        """Return the initial CDF at `pericentre_over_rs`, followed by that at `one_minus_e`."""
        orbits = BoundOrbitDistribution(self.spike.initial_orbits)
        pericentre_cdf = orbits.compute_pericentre_cdf(pericentre_over_rs)
        return {
            "cdf": np.concatenate([pericentre_cdf, orbits.compute_one_minus_e_cdf(one_minus_e)])
        }

    def compute_evolution_flags(self, time_yr: float) -> Flags:
        """Return the flags that the evolution until `time_yr` adds to those at formation."""
        if time_yr == 0:
            return Flags()
        scenario, orbits = self.scenario, self.spike.initial_orbits
        losses = self.evolution.compute_losses(time_yr)
        lost_fraction = losses.plunged + losses.inspiralled + losses.ejected
        lost_mass = lost_fraction * self.bound_mass_msun
        # Of the widest orbit at the edge of the loss cone.
        period = 2 * np.pi * (orbits.max_apocentre / 2) ** 1.5
        merger_time = compute_merger_time(
            MIN_PERICENTRE_OVER_RS, orbits.max_apocentre, orbits.mass_ratio
        )
        return scenario.compute_hawking_flags(time_yr) | Flags.from_conditions(
            few_bodies=self.evolution.is_sensitive_to_few_bodies(time_yr),
            unstable=not self.settings.relaxation and len(self.spike.unstable_apocentres) > 0,
            stirred=self.compute_instability_factor(self.realisation) < _STIRRED_THRESHOLD,
            not_orbit_averaged=merger_time < period,
            evaporated=lost_fraction > 0.5,
            # The losses exceed the inner shells' mass, so outer shells supply the inner region.
            strains_point_mass=lost_mass > MAX_ENCLOSED_MASS_RATIO * scenario.heavy_mass,
        )

    def compute_density_validity(self, time_yr: float, r_over_rs: FloatArray) -> Validity:
        """Return the validity of the density."""
        return self.spike.compute_density_validity(r_over_rs) | self.compute_evolution_flags(
            time_yr
        )

    def compute_fraction_validity(self, time_yr: float) -> Validity:
        """Return the validity of the captured and lost fractions of the mass."""
        return self.spike.fraction_validity | self.compute_evolution_flags(time_yr)


def _compute_instability_factor(
    spike: Spike, resolution: float, realisation: int | None
) -> ArrayDict:
    orbits = spike.bin_orbits(resolution, realisation)
    before, after = (
        orbits.grid.compute_density(mass) + 1e-300
        for mass in (orbits.mass, apply_instability(orbits).mass)
    )
    return {"factor": interpolate_bins(orbits.grid.radius, after / before, REFERENCE_RADII)}


def _compute_summary_values(evolved: EvolvedSpike) -> dict[str, Any]:
    scenario = evolved.scenario
    losses = evolved.compute_loss_columns(evolved.age_yr)
    profile = evolved.compute_profile_columns(evolved.age_yr, REFERENCE_RADII)
    initial_density = evolved.compute_density(0.0, REFERENCE_RADII)
    instability_factor = evolved.compute_instability_factor(None)
    return {
        "r50_over_rs": solve_survival_radius(0.5, scenario) / scenario.r_s_pc,
        "swallowed": evolved.spike.mass_budget.swallowed,
        "rho_100rs_msun_pc3": initial_density,
        "rho_100rs_settled_msun_pc3": initial_density * instability_factor,
        "merged_today": losses["merged_fraction"],
        "plunged_today": losses["plunged_fraction"],
        "inspiralled_today": losses["inspiralled_fraction"],
        "ejected_today": losses["ejected_fraction"],
        "gained_today_msun": losses["gained_msun"],
        "rho_100rs_today_msun_pc3": profile["rho_msun_pc3"],
        "number_within_100rs_today": profile["number_within"],
    }


def _compute_summary(
    spike: Spike, times_yr: tuple[float, ...], settings: EvolutionSettings
) -> ArrayDict:
    columns = EvolvedSpike(spike, times_yr, settings).compute_with_errors(_compute_summary_values)
    return {name: np.asarray(value).reshape(()) for name, value in columns.items()}
