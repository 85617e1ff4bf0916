"""Detection stage: whether an inspiral through a spike would reveal it today, and how often."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pbhspike.model.cache import ResultStore, cached
from pbhspike.model.capture import build_scenario_without_tides, get_result_shape
from pbhspike.model.estimate import Estimate
from pbhspike.model.evolution import collect_estimate, evolve_spikes, get_companion_mass_ratio
from pbhspike.model.formation import compute_mass_function
from pbhspike.model.induced_waves import compute_induced_waves
from pbhspike.parameters.stages import DetectionParameters, ModelParameters, is_mass_function
from pbhspike.physics.detection.chirp import Chirp, OutOfBandError
from pbhspike.physics.detection.dephasing import Dephasing, InspiralSetup
from pbhspike.physics.detection.detectors import (
    ET_D,
    LISA,
    Detector,
    describe_unsuitable_mass,
    select_default_detector,
)
from pbhspike.physics.detection.event_rates import (
    MASS_RATIOS,
    CompanionSearch,
    EventRates,
    compute_event_rates,
    solve_horizon_distance_mpc,
)
from pbhspike.physics.detection.inspiral_background import compute_background_limit
from pbhspike.physics.flags import Flags
from pbhspike.physics.numerics import FloatArray, build_decade_grid
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.validity_ranges import COMPARABLE_MASS_RATIO

if TYPE_CHECKING:
    from pbhspike.physics.formation.mass_function import MassFunction

logger = logging.getLogger("pbhspike")

_DEFAULT_SEARCH_DETECTORS = (ET_D, LISA)
_BACKGROUND_FREQUENCIES_HZ = build_decade_grid(1e-5, 1e4, 30)


def _build_setup(
    parameters: DetectionParameters, heavy_mass: float, detector: Detector, search: bool = False
) -> InspiralSetup:
    mass_ratio = parameters.companion_ratio or detector.mass_ratio
    companion_mass = parameters.companion_mass or mass_ratio * heavy_mass
    chirp = Chirp(heavy_mass, detector, companion_mass, parameters.years)
    return InspiralSetup(chirp, parameters.snr, parameters.feedback, parameters.friction, search)


def build_inspiral(
    parameters: DetectionParameters, heavy_mass: float, search: bool = False
) -> InspiralSetup:
    """Return the inspiral of a companion into a heavy PBH.

    Parameters
    ----------
    parameters : DetectionParameters
        The companion and the detector.
    heavy_mass : float
        In Msun.
    search : bool
        Whether the fit also varies the mass ratio, the spin and the eccentricity.

    Raises
    ------
    OutOfBandError
        If the inspiral lies outside the detector's band, or no default detector suits the mass.
    """
    detector = parameters.detector or select_default_detector(heavy_mass)
    if detector is None:
        raise OutOfBandError(
            f"heavy_mass: {describe_unsuitable_mass(heavy_mass)}. Give a detector."
        )
    return _build_setup(parameters, heavy_mass, detector, search)


@cached()
def find_inspiral(
    store: ResultStore, parameters: DetectionParameters, heavy_mass: float
) -> InspiralSetup | None:
    """Return the inspiral into `heavy_mass` in Msun, or None if it is out of band."""
    try:
        return build_inspiral(parameters, heavy_mass)
    except OutOfBandError as error:
        if parameters.detector is not None:
            logger.warning(
                f"there is no detectability ratio for M = {heavy_mass:.3g} Msun: {error}"
            )
        return None


def flag_inspiral(inspiral: InspiralSetup, dephasing: Dephasing, light_mass: float | None) -> Flags:
    """Return the flags of a dephasing by light PBHs of mean `light_mass` in Msun, if known."""
    mass_ratio = inspiral.chirp.companion_mass / inspiral.chirp.heavy_mass
    return Flags.from_conditions(
        few_bodies=light_mass is not None and dephasing.has_few_bodies(light_mass),
        comparable_masses=mass_ratio > COMPARABLE_MASS_RATIO * (1 + 1e-6),
    )


@dataclass(frozen=True, eq=False)
class Detectability:
    """The signature of one spike, as it is today, in one inspiral."""

    spike: EvolvedSpike
    inspiral: InspiralSetup

    @cached_property
    def density(self) -> FloatArray:
        """Density in Msun / pc^3 at the inspiral's radii."""
        return self.spike.compute_density(self.spike.age_yr, self.inspiral.r_over_rs)

    @cached_property
    def dephasing(self) -> Dephasing:
        """The effect of that density on the waveform."""
        profile = self.inspiral.build_profile(self.density)
        return self.inspiral.dephasing_model.compute_dephasing(*profile)

    @property
    def margin(self) -> float:
        """The density over the lowest detectable one."""
        return self.dephasing.margin

    @cached_property
    def band(self) -> tuple[float, float]:
        """The margins at the edges of the density's band."""
        edges = self.spike.compute_density_band(self.spike.age_yr, self.inspiral.r_over_rs)
        (r_pc, low_density), (_, high_density) = map(self.inspiral.build_profile, edges)
        low, high = self.inspiral.dephasing_model.compute_margins(r_pc, [low_density, high_density])
        return min(low, self.margin), max(high, self.margin)

    @cached_property
    def scatter(self) -> FloatArray:
        """The 10th and 90th percentiles of the margin over spikes; NaN if they are simulated."""
        return self.spike.compute_scatter(
            lambda spike: (self if spike is self.spike else replace(self, spike=spike)).margin
        )

    @property
    def error(self) -> float:
        """Sampling error of the margin, whose relative size is taken to be the density's."""
        columns = self.spike.compute_with_errors(
            EvolvedSpike.compute_profile_columns, self.spike.age_yr, self.inspiral.r_over_rs
        )
        density, error = columns["rho_msun_pc3"], columns["error_rho_msun_pc3"]
        return self.margin * float(np.mean(error / np.where(density, density, np.inf)))

    @property
    def no_feedback_margin(self) -> float:
        """The margin if the companion left the spike unchanged."""
        r_pc, density = self.inspiral.build_profile(self.density)
        return self.inspiral.no_feedback_model.compute_margins(r_pc, [density])[0]

    @cached_property
    def density_flags(self) -> Flags:
        """Flags of the density anywhere along the orbit."""
        validity = self.spike.compute_density_validity(self.spike.age_yr, self.inspiral.r_over_rs)
        return validity.flags.union

    @property
    def flags(self) -> Flags:
        """Flags of the margin."""
        light_mass = float(self.spike.scenario.mean_light_mass)
        return self.density_flags | flag_inspiral(self.inspiral, self.dephasing, light_mass)

    @property
    def background(self) -> tuple[float, float]:
        """A frequency in Hz in the band, and a limit there on Omega_GW of the light inspirals."""
        scenario, evolution = self.spike.scenario, self.spike.evolution
        is_ground_based = self.inspiral.chirp.frequency_hz[0] > 0.5
        frequency_hz = 25.0 if is_ground_based else 0.01
        fractions = [evolution.compute_losses(time).inspiralled for time in evolution.times_yr]
        limit = compute_background_limit(
            frequency_hz,
            np.array(evolution.times_yr),
            np.array(fractions) * self.spike.bound_mass_msun,
            float(scenario.heavy_mass),
            float(scenario.heavy_fraction),
            scenario.cosmology,
        )
        return frequency_hz, float(limit)


@dataclass(frozen=True, eq=False)
class SearchDetectability(Detectability):
    """The same signature in a search, whose fit has six powers of the frequency.

    A companion of `mass_ratio` has depleted the spike. Companions are drawn from
    `companion_masses`, which is None if all light PBHs have one mass. `light_fraction` is the
    light PBHs' fraction in that mass function.
    """

    mass_ratio: float
    companion_masses: MassFunction | None
    light_fraction: float

    @cached_property
    def density(self) -> FloatArray:
        """Depleted density in Msun / pc^3 at the inspiral's radii."""
        return self.spike.evolution.compute_depleted_density(
            self.inspiral.r_over_rs, self.mass_ratio
        )

    @cached_property
    def band(self) -> tuple[float, float]:
        """The margin times the mean factors of the density's band along the orbit."""
        evolution, age_yr = self.spike.evolution, self.spike.age_yr
        low, high = evolution.compute_band_factors(self.inspiral.r_over_rs, age_yr)
        return self.margin * float(low.mean()), self.margin * float(high.mean())

    @cached_property
    def horizon_distance_mpc(self) -> float:
        """Distance within which this inspiral is detected and reveals the spike."""
        profile = self.inspiral.build_profile(self.density)
        return solve_horizon_distance_mpc(
            self.inspiral.dephasing_model, *profile, self.spike.scenario.cosmology
        )

    @cached_property
    def rates(self) -> EventRates | None:
        """The event rates in this detector; None without `companion_masses`."""
        if self.companion_masses is None:
            return None
        chirp, snr = self.inspiral.chirp, self.inspiral.dephasing_model.snr
        cosmology = self.spike.scenario.cosmology
        search = CompanionSearch(chirp.heavy_mass, chirp.detector, cosmology, chirp.years, snr)
        psi = self.companion_masses.evaluate_psi(MASS_RATIOS * chirp.heavy_mass)
        return compute_event_rates(self.spike, search, psi / self.light_fraction)

    @property
    def events_per_year(self) -> list[float]:
        """The estimate and the upper limit; NaN without `companion_masses`."""
        return self.rates.totals_per_yr if self.rates else [math.nan, math.nan]


@cached()
def compute_detectability(
    store: ResultStore, parameters: ModelParameters
) -> list[Detectability | None]:
    """Return the signature of each spike, in C order; None where the inspiral is out of band."""
    heavy_mass = build_scenario_without_tides(store, parameters).heavy_mass
    masses = np.broadcast_to(heavy_mass, get_result_shape(store, parameters))
    # The inspirals come first, so that a bad one is rejected before any spike is computed.
    inspirals = [find_inspiral(store, parameters, float(mass)) for mass in masses.flat]
    return [
        Detectability(spike, inspiral) if inspiral else None
        for spike, inspiral in zip(evolve_spikes(store, parameters), inspirals, strict=True)
    ]


@cached()
def _build_search_inspirals(
    store: ResultStore, parameters: DetectionParameters, heavy_mass: float, omega_h2: FloatArray
) -> list[InspiralSetup]:
    """Return the inspiral in each detector that has it in band, with `omega_h2` added as noise."""
    inspirals = []
    for detector in [parameters.detector] if parameters.detector else _DEFAULT_SEARCH_DETECTORS:
        with suppress(OutOfBandError):
            noisy_detector = detector.add_background(_BACKGROUND_FREQUENCIES_HZ, omega_h2)
            inspirals.append(_build_setup(parameters, heavy_mass, noisy_detector, search=True))
    return inspirals


def _select_companion_masses(
    store: ResultStore, parameters: ModelParameters, spike: EvolvedSpike, index: int
) -> tuple[MassFunction | None, float]:
    """Return the mass function of the companions of one spike, and the light PBHs' f in it."""
    light_masses = spike.scenario.light_masses
    if not light_masses or light_masses.mass_function.single_mass > 0:
        return None, 1.0
    light_fraction = float(light_masses.mass_function.compute_moment(0))
    if is_mass_function(parameters.light_mass):
        return light_masses.mass_function, light_fraction
    formed = compute_mass_function(store, parameters)  # it includes the heavy PBHs' tail
    return formed.select_member(get_result_shape(store, parameters), index), light_fraction


def _select_best_search(searches: list[SearchDetectability]) -> SearchDetectability | None:
    if len(searches) < 2:
        return next(iter(searches), None)
    return max(searches, key=lambda search: search.horizon_distance_mpc)


@cached()
def compute_search_detectability(
    store: ResultStore, parameters: ModelParameters
) -> list[SearchDetectability | None]:
    """Return the farthest-reaching search for each spike, in C order; None where out of band."""
    frequency_count = len(_BACKGROUND_FREQUENCIES_HZ)
    backgrounds = np.broadcast_to(
        compute_induced_waves(store, parameters, _BACKGROUND_FREQUENCIES_HZ),
        (*get_result_shape(store, parameters), frequency_count),
    ).reshape(-1, frequency_count)
    best_searches = []
    for index, spike in enumerate(evolve_spikes(store, parameters)):
        heavy_mass = float(spike.scenario.heavy_mass)
        mass_ratio = get_companion_mass_ratio(parameters, heavy_mass)
        companions = _select_companion_masses(store, parameters, spike, index)
        inspirals = _build_search_inspirals(store, parameters, heavy_mass, backgrounds[index])
        searches = [
            SearchDetectability(spike, inspiral, mass_ratio, *companions) for inspiral in inspirals
        ]
        best_searches.append(_select_best_search(searches))
    return best_searches


def _collect_margins(
    store: ResultStore, parameters: ModelParameters, signatures: Sequence[Detectability | None]
) -> Estimate:
    def get_error(signature: Detectability | None) -> float | None:
        return signature.error if signature and signature.spike.jackknife_samples else None

    def get_band(signature: Detectability | None) -> tuple[float, float]:
        return signature.band if signature else (math.nan, math.nan)

    def get_scatter(signature: Detectability | None) -> Any:
        return signature.scatter if signature else (math.nan, math.nan)

    has_scatter = any(signature and signature.spike.has_scatter for signature in signatures)
    return collect_estimate(
        signatures,
        get_result_shape(store, parameters),
        "",
        lambda signature: signature.margin if signature else math.nan,
        lambda signature: signature.flags if signature else Flags(),
        get_error,
        get_band if parameters.relaxation else None,
        get_scatter if has_scatter else None,
        convention=parameters.convention,
    )


def estimate_margin(store: ResultStore, parameters: ModelParameters) -> Estimate:
    """Return today's density over the lowest detectable one; NaN where out of band."""
    return _collect_margins(store, parameters, compute_detectability(store, parameters))


def estimate_search_margin(store: ResultStore, parameters: ModelParameters) -> Estimate:
    """Return the margin of the best detector's search; NaN where out of band."""
    return _collect_margins(store, parameters, compute_search_detectability(store, parameters))


def estimate_event_rate(store: ResultStore, parameters: ModelParameters) -> Estimate:
    """Return the inspirals per year that reveal the spike; 0 out of band, and NaN if unknown."""

    def get_rates(search: SearchDetectability | None) -> list[float]:
        return search.events_per_year if search else [0.0, 0.0]

    return collect_estimate(
        compute_search_detectability(store, parameters),
        get_result_shape(store, parameters),
        "/ yr",
        lambda search: get_rates(search)[0],
        lambda search: search.density_flags if search else Flags(),
        get_band=get_rates,
        convention=parameters.convention,
    )
