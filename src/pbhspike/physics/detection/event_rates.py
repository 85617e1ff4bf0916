"""Rate of inspirals in which a search would detect the spike."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pbhspike.physics.constants import PC_PER_MPC, SECONDS_PER_YEAR
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.detection.chirp import Chirp, OutOfBandError
from pbhspike.physics.detection.dephasing import DEFAULT_SNR, DephasingModel
from pbhspike.physics.detection.detectors import Detector
from pbhspike.physics.detection.redshift import (
    compute_weighted_volume_mpc3,
    solve_luminosity_distance_mpc,
)
from pbhspike.physics.numerics import FloatArray, Floats, build_decade_grid, get_gauss_legendre_rule
from pbhspike.physics.spike.companions import MAX_TEST_MASS_RATIO
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.initial_density import MIN_RADIUS_OVER_RS

# q, the companion's mass over the heavy PBH's. One node is exactly MAX_TEST_MASS_RATIO.
MASS_RATIOS = MAX_TEST_MASS_RATIO * 10 ** (np.arange(-16, 25) / 4)

_MIN_DIFFUSION_RADIUS_OVER_RS = 15.0  # the grid's innermost rows are not resolved
_FREQUENCY_COUNT = 1001  # of each chirp; gives a horizon distance to 0.1%

# The Galaxy's NFW halo.
_SCALE_RADIUS_PC, _TRUNCATION_RADIUS_PC, _SOLAR_RADIUS_PC = 2e4, 2e5, 8.2e3
_LOCAL_DENSITY_MSUN_PC3 = 0.01


def compute_halo_mass_msun(distance_mpc: Floats) -> FloatArray:
    """Return the mass of the Galaxy's halo within a distance of the Sun, in Msun."""
    # Lengths are in scale radii. Galactocentric shells from `low` to `high` contribute a spherical
    # cap. Smaller shells contribute in full if the sphere contains the Galactic centre.
    d = np.asarray(distance_mpc) * PC_PER_MPC / _SCALE_RADIUS_PC
    sun, edge = _SOLAR_RADIUS_PC / _SCALE_RADIUS_PC, _TRUNCATION_RADIUS_PC / _SCALE_RADIUS_PC
    low, high = np.minimum(np.abs(d - sun), edge), np.minimum(d + sun, edge)
    full_shells = np.where(d > sun, np.log1p(low) - low / (1 + low), 0)
    nodes, weights = get_gauss_legendre_rule(16)
    x = low[..., None] + (high - low)[..., None] * nodes
    caps = (d[..., None] ** 2 - (x - sun) ** 2) / (4 * sun * (1 + x) ** 2) @ weights * (high - low)
    scale_mass = 4 * np.pi * _SCALE_RADIUS_PC**3 * _LOCAL_DENSITY_MSUN_PC3 * sun * (1 + sun) ** 2
    return scale_mass * (full_shells + caps)


def compute_dark_matter_msun(distance_mpc: Floats, cosmology: Cosmology) -> FloatArray:
    """Return rho_cdm times the weighted volume within D_L, plus the Galaxy's halo, in Msun."""
    mean_msun_pc3 = cosmology.rho_dm_eq_msun_pc3 / (1 + cosmology.z_eq) ** 3
    volume_pc3 = compute_weighted_volume_mpc3(distance_mpc, cosmology) * PC_PER_MPC**3
    return mean_msun_pc3 * volume_pc3 + compute_halo_mass_msun(distance_mpc)


def solve_horizon_distance_mpc(
    model: DephasingModel, r_pc: FloatArray, rho_msun_pc3: FloatArray, cosmology: Cosmology
) -> float:
    """Solve for the luminosity distance within which an inspiral and its spike are detectable.

    A source at redshift z looks like one whose masses and lengths are 1 + z times larger.

    Parameters
    ----------
    model : DephasingModel
        The inspiral, with the masses of the source's frame.
    r_pc, rho_msun_pc3 : ndarray
        The spike's profile, in pc and Msun/pc^3, out to the first orbit at least.
    cosmology : Cosmology
        Gives D_L(z).

    Returns
    -------
    float
        D_L, in Mpc.
    """

    def compute_range_mpc(z: float) -> float:
        try:
            observed = model.apply_redshift(z) if z else model
        except OutOfBandError:
            return 0.0
        return observed.compute_horizon_distance_mpc(r_pc * (1 + z), rho_msun_pc3 / (1 + z) ** 2)

    return solve_luminosity_distance_mpc(compute_range_mpc, cosmology)


class CompanionSearch:
    """The search for the spike in the inspiral of each of `MASS_RATIOS`.

    Parameters
    ----------
    heavy_mass : float
        Mass of the heavy PBH, in Msun.
    detector : Detector
        Gives the band and the noise.
    cosmology : Cosmology
        Gives the redshift at each distance.
    years : float, optional
        Observation time, in years. The default is the detector's.
    snr : float
        The smallest SNR at which an inspiral is detected.

    Attributes
    ----------
    r_over_rs : ndarray
        Radii at which the density is needed. It is taken as constant inside the first.
    first_orbit_over_rs : ndarray
        Radius of each inspiral's first orbit in the band, and at least 15 r_S.
    """

    def __init__(
        self,
        heavy_mass: float,
        detector: Detector,
        cosmology: Cosmology,
        years: float | None = None,
        snr: float = DEFAULT_SNR,
    ) -> None:
        self._cosmology, self._models = cosmology, {}
        self.first_orbit_over_rs = np.full(len(MASS_RATIOS), _MIN_DIFFUSION_RADIUS_OVER_RS)
        for index, mass_ratio in enumerate(np.minimum(MASS_RATIOS, 1 - 1e-9)):
            with suppress(OutOfBandError):
                chirp = Chirp(
                    heavy_mass, detector, mass_ratio * heavy_mass, years, _FREQUENCY_COUNT
                )
                self._models[index] = DephasingModel(chirp, snr, search=True)
                first_orbit = chirp.r_pc[0] / chirp.r_s_pc
                self.first_orbit_over_rs[index] = max(first_orbit, _MIN_DIFFUSION_RADIUS_OVER_RS)
        max_radius = 10 ** np.ceil(np.log10(self.first_orbit_over_rs.max()))
        self.r_over_rs = build_decade_grid(MIN_RADIUS_OVER_RS, max_radius, 10)

    def solve_horizon_distances_mpc(self, densities: FloatArray) -> FloatArray:
        """Solve for the luminosity distance in Mpc within which each search detects the spike.

        Parameters
        ----------
        densities : ndarray
            Density in Msun/pc^3, by mass ratio and `r_over_rs`.

        Returns
        -------
        ndarray
            It is zero where the inspiral is out of band.
        """
        distances = np.zeros(len(MASS_RATIOS))
        for index, model in self._models.items():
            r_pc = np.append(1, self.r_over_rs) * model.chirp.r_s_pc
            density = np.append(densities[index, 0], densities[index])
            distances[index] = solve_horizon_distance_mpc(model, r_pc, density, self._cosmology)
        return distances

    def compute_coherence_times_yr(self, axis_diffusion: FloatArray) -> FloatArray:
        """Compute the time in which encounters change each inspiral's phase by a radian, rms.

        It is [3 / (D (3 pi f)^2)]^(1/3) for the first frequency f, and inf out of band.

        Parameters
        ----------
        axis_diffusion : ndarray
            D = d<(delta a / a)^2> / dt at `first_orbit_over_rs`, per year.
        """
        frequency_per_yr = np.zeros(len(MASS_RATIOS))
        for index, model in self._models.items():
            frequency_per_yr[index] = model.chirp.frequency_hz[0] * SECONDS_PER_YEAR
        with np.errstate(divide="ignore"):
            return np.cbrt(3 / (axis_diffusion * (3 * np.pi * frequency_per_yr) ** 2))

    def compute_coherent_fractions(self, axis_diffusion: FloatArray) -> FloatArray:
        """Compute the factor min(1, t_c / T)^(1/4) on the distance of a semi-coherent search.

        T is the inspiral's time in the band, and t_c its coherence time. The scaling is heuristic.

        Parameters
        ----------
        axis_diffusion : ndarray
            As for `compute_coherence_times_yr`.
        """
        ratios = self.compute_coherence_times_yr(axis_diffusion)
        for index, model in self._models.items():
            chirp = model.chirp
            duration_s = np.trapezoid(1 / chirp.rate_hz_per_s, chirp.frequency_hz)
            ratios[index] *= SECONDS_PER_YEAR / duration_s
        return np.minimum(ratios, 1) ** 0.25


@dataclass(frozen=True, eq=False)
class EventRates:
    """Detections per year and per unit of ln q, at `MASS_RATIOS`.

    Attributes
    ----------
    estimate, ceiling : ndarray
        The estimated rate, and that under the most favourable assumptions about the companions.
    horizon_distance_mpc : ndarray
        Distance within which a coherent search detects the spike.
    """

    estimate: FloatArray
    ceiling: FloatArray
    horizon_distance_mpc: FloatArray

    @property
    def totals_per_yr(self) -> list[float]:
        """The estimate and the upper limit, integrated over q."""
        rates = self.estimate, self.ceiling
        return [float(np.trapezoid(rate, np.log(MASS_RATIOS))) for rate in rates]


def compute_event_rates(
    spike: EvolvedSpike, search: CompanionSearch, psi_over_light: FloatArray
) -> EventRates:
    """Compute the rates of detections, as means over the realisations of a spike.

    A heavy PBH of mass M has psi S' / (f_l m_2 t_0) mergers per year and e-fold of the companion's
    mass m_2, where S' is the light mass that merges per e-fold of time at today's age t_0. The
    number of heavy PBHs is f_h / M times the dark matter within the horizon distance, in which
    each redshift has the weight t_0 / t (1 + z).

    Below `MAX_TEST_MASS_RATIO`, encounters scramble the phase, which `ceiling` ignores. Above it,
    S' omits friction, so `ceiling` takes the spike's whole mass instead.

    Parameters
    ----------
    spike : EvolvedSpike
        The median spike.
    search : CompanionSearch
        The inspirals.
    psi_over_light : ndarray
        psi(m_2) / f_l at `MASS_RATIOS`.

    Returns
    -------
    EventRates
        Its horizon distances are those of the median spike.
    """
    scenario, is_light = spike.scenario, MASS_RATIOS < MAX_TEST_MASS_RATIO
    hosts_per_msun = scenario.heavy_fraction / scenario.heavy_mass
    mergers_per_msun = psi_over_light / (MASS_RATIOS * scenario.heavy_mass * spike.age_yr)
    rates, distances = [], []
    for realisation in spike.realisations:
        evolution = realisation.evolution
        density = evolution.compute_density(search.r_over_rs, spike.age_yr)
        depletion = evolution.estimate_depletion(search.r_over_rs, MASS_RATIOS)
        distance = search.solve_horizon_distances_mpc(density * depletion)
        diffusion = evolution.compute_axis_diffusion(search.first_orbit_over_rs)
        coherent_fraction = np.where(is_light, search.compute_coherent_fractions(diffusion), 1)
        merging_mass = evolution.compute_merging_mass_msun(MASS_RATIOS)
        max_merging_mass = np.where(is_light, merging_mass, realisation.bound_mass_msun)
        dark_matter = [
            compute_dark_matter_msun(distance * factor, scenario.cosmology)
            for factor in (coherent_fraction, 1)
        ]
        rates.append(np.array([merging_mass, max_merging_mass]) * dark_matter)
        distances.append(distance)
    estimate, ceiling = np.average(rates, 0, spike.spike.realisation_weights)
    factor = hosts_per_msun * mergers_per_msun
    return EventRates(factor * estimate, factor * ceiling, distances[0])
