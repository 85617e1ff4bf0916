"""Dephasing of an inspiral by a spike, and whether one detector can measure it.

A spike is detectable if SNR^2 (1 - (1 - mismatch)^2) >= 9. Its margin is its density over the
smallest multiple of that density which is detectable.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq

from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dynamical_friction import (
    compute_chirp_rate_excess,
    compute_lost_cycles,
    compute_phase_shift,
    compute_swept_mass,
    interpolate_density,
)
from pbhspike.physics.detection.mismatch import MAX_RELIABLE_MISMATCH, SearchFit, VacuumFit
from pbhspike.physics.numerics import LOG_FLOOR, FloatArray, build_decade_grid
from pbhspike.physics.spike.initial_density import MIN_RADIUS_OVER_RS, REFERENCE_RADIUS_OVER_RS
from pbhspike.physics.validation import validate_boolean, validate_positive, validate_range

DEFAULT_SNR = 15.0

_MIN_BODY_COUNT = 100
_MIN_RESIDUAL_SNR = 3.0  # of the signal minus the best vacuum template
# Below this range, the detectable mismatch exceeds the reliable one.
_SNR_RANGE = round(_MIN_RESIDUAL_SNR / math.sqrt(1 - (1 - MAX_RELIABLE_MISMATCH) ** 2), 9), 1e6
_LN_MARGIN_TOLERANCE = 1e-3
_LINEAR_EPSILON = 1e-12  # small enough for the phase to be linear in epsilon
_SATURATED_EPSILON = 1e12  # at this peak value, the companion crosses the whole spike at once
_THRESHOLD_SLOPE = 1.5  # of the power law for which thresholds are reported


@dataclass(frozen=True)
class Dephasing:
    """The effect of one density profile on one inspiral.

    Attributes
    ----------
    lost_cycles : float
        How many fewer gravitational-wave cycles lie in the band than in vacuum.
    mismatch : float
        1 minus the overlap with the best vacuum template.
    margin : float
        The density over the smallest detectable one, to an order of magnitude.
    swept_msun : float
        Mass of the spike between the first orbit and the last, in Msun.
    max_chirp_rate_excess : float
        The largest epsilon. Above 1, friction drives the inspiral more than radiation does.
    """

    lost_cycles: float
    mismatch: float
    margin: float
    swept_msun: float
    max_chirp_rate_excess: float

    def has_few_bodies(self, light_mass: float) -> bool:
        """Return whether too few PBHs of `light_mass`, in Msun, are swept for a mean density."""
        return self.swept_msun / light_mass < _MIN_BODY_COUNT


class DephasingModel:
    """The detectability of density profiles in one inspiral.

    The methods interpolate a profile as `interpolate_density` does.

    Parameters
    ----------
    chirp : Chirp
        The vacuum inspiral and its detector.
    snr : float
        Signal-to-noise ratio of the inspiral, from 5 to 1e6.
    feedback : bool
        Whether the companion loses at most the energy that unbinds the local spike.
    friction : float, optional
        The coefficient C of the drag. The default is that for radial orbits.
    search : bool
        Whether the templates have the six terms of `SearchFit`, or the three of `VacuumFit`.
    """

    def __init__(
        self,
        chirp: Chirp,
        snr: float = DEFAULT_SNR,
        feedback: bool = True,
        friction: float | None = None,
        search: bool = False,
    ) -> None:
        validate_boolean("search", search)
        validate_boolean("feedback", feedback)
        validate_range("snr", snr, *_SNR_RANGE)
        if friction is not None:
            validate_positive("friction", friction)
        self.chirp, self.snr, self.feedback, self.friction = chirp, snr, feedback, friction
        self._fit = SearchFit(chirp) if search else VacuumFit(chirp)

    def apply_redshift(self, z: float) -> DephasingModel:
        """Return the model for masses 1 + `z` times larger, or raise an `OutOfBandError`."""
        chirp, search = self.chirp, isinstance(self._fit, SearchFit)
        heavy_mass, companion_mass = (1 + z) * chirp.heavy_mass, (1 + z) * chirp.companion_mass
        point_count = len(chirp.frequency_hz)
        observed = Chirp(heavy_mass, chirp.detector, companion_mass, chirp.years, point_count)
        return DephasingModel(observed, self.snr, self.feedback, self.friction, search)

    @property
    def distance_mpc(self) -> float:
        """The distance at which the inspiral has this SNR, in Mpc."""
        return self.chirp.compute_distance_mpc(self.snr)

    @property
    def detectable_mismatch(self) -> float:
        """The smallest detectable mismatch, 1 - sqrt(1 - (3 / SNR)^2)."""
        return 1 - math.sqrt(1 - (_MIN_RESIDUAL_SNR / self.snr) ** 2)

    @property
    def _min_rms(self) -> float:
        """A lower bound on the rms phase of a detectable spike, in radians."""
        return math.sqrt(2 * self.detectable_mismatch)

    def compute_dephasing(self, r_pc: FloatArray, rho_msun_pc3: FloatArray) -> Dephasing:
        """Compute the effect of a density profile on the inspiral.

        Parameters
        ----------
        r_pc : ndarray
            Radii in pc, out to the first orbit at least.
        rho_msun_pc3 : ndarray
            Density at each radius, in Msun/pc^3.

        Returns
        -------
        Dephasing
            Its margin is zero if no multiple of the density is detectable.
        """
        rho = interpolate_density(self.chirp, r_pc, rho_msun_pc3)
        epsilon = self._compute_epsilon(rho)
        return Dephasing(
            lost_cycles=compute_lost_cycles(self.chirp, epsilon),
            mismatch=self._compute_mismatch(epsilon),
            margin=self._solve_margin(epsilon, self._min_rms)[0],
            swept_msun=compute_swept_mass(self.chirp, rho),
            max_chirp_rate_excess=float(epsilon.max()),
        )

    def compute_margins(self, r_pc: FloatArray, densities: Iterable[FloatArray]) -> list[float]:
        """Compute the margins of similar profiles, such as a density and the edges of its band.

        Each root search starts from the previous solution, so only the first is expensive.

        Parameters
        ----------
        r_pc : ndarray
            Radii in pc, out to the first orbit at least.
        densities : iterable of ndarray
            Each profile's density at those radii, in Msun/pc^3.

        Returns
        -------
        list of float
            One margin per profile.
        """
        margins, rms = [], self._min_rms
        for rho in densities:
            epsilon = self._compute_epsilon(interpolate_density(self.chirp, r_pc, rho))
            margin, rms = self._solve_margin(epsilon, rms)
            margins.append(margin)
        return margins

    def compute_horizon_distance_mpc(self, r_pc: FloatArray, rho_msun_pc3: FloatArray) -> float:
        """Compute the distance within which both the inspiral and the spike are detectable.

        Parameters
        ----------
        r_pc : ndarray
            Radii in pc, out to the first orbit at least.
        rho_msun_pc3 : ndarray
            Density at each radius, in Msun/pc^3.

        Returns
        -------
        float
            D_1 min(1 / `snr`, sqrt(1 - (1 - mismatch)^2) / 3) in Mpc, where D_1 gives an SNR of 1.
        """
        epsilon = self._compute_epsilon(interpolate_density(self.chirp, r_pc, rho_msun_pc3))
        mismatch = min(self._compute_mismatch(epsilon), self.detectable_mismatch)
        residual_fraction = math.sqrt(mismatch * (2 - mismatch))
        return self.chirp.compute_distance_mpc(_MIN_RESIDUAL_SNR) * residual_fraction

    def compute_threshold_msun_pc3(self, slope: float) -> float:
        """Return the smallest detectable density at 100 r_S, for rho ~ r^-`slope`; inf if none."""
        unit_density = (self.chirp.r_pc / (REFERENCE_RADIUS_OVER_RS * self.chirp.r_s_pc)) ** -slope
        margin, _ = self._solve_margin(self._compute_epsilon(unit_density), self._min_rms)
        return 1 / margin if margin else math.inf

    def _compute_epsilon(self, rho_msun_pc3: FloatArray) -> FloatArray:
        return compute_chirp_rate_excess(self.chirp, rho_msun_pc3, self.feedback, self.friction)

    def _compute_mismatch(self, epsilon: FloatArray) -> float:
        return self._fit.compute_mismatch(compute_phase_shift(self.chirp, epsilon))

    def _solve_margin(self, epsilon: FloatArray, rms_guess: float) -> tuple[float, float]:
        """Return the margin and the rms phase at the threshold, from a guess for that rms.

        The margin is zero if no multiple of the density is detectable.
        """
        peak = float(epsilon.max())
        unit_epsilon = epsilon / (peak or 1.0)
        linear_phase = compute_phase_shift(self.chirp, _LINEAR_EPSILON * unit_epsilon)
        rms_per_peak = self._fit.compute_rms(linear_phase) / _LINEAR_EPSILON
        if rms_per_peak * _SATURATED_EPSILON < self._min_rms:
            return 0.0, rms_guess

        @cache
        def compute_residual(ln_peak: float) -> float:
            mismatch = self._compute_mismatch(math.exp(ln_peak) * unit_epsilon)
            return math.log(max(mismatch, LOG_FLOOR) / self.detectable_mismatch)

        # Bracket the root, with steps that assume a mismatch roughly proportional to the density.
        low = high = math.log(rms_guess / rms_per_peak)
        while compute_residual(high) < 0:
            if high > math.log(_SATURATED_EPSILON):
                return 0.0, rms_guess
            low, high = high, high + min(0.01 - 1.5 * compute_residual(high), 2.0)
        while compute_residual(low) >= 0:
            low, high = low - 0.01 - 1.5 * compute_residual(low), low
        threshold = math.exp(brentq(compute_residual, low, high, xtol=_LN_MARGIN_TOLERANCE))
        return peak / threshold, threshold * rms_per_peak


class InspiralSetup:
    """The radii and dephasing models that all spikes around one heavy mass share.

    Parameters
    ----------
    chirp : Chirp
        The vacuum inspiral and its detector.
    snr, feedback, friction, search
        The parameters of `DephasingModel`.

    Attributes
    ----------
    dephasing_model : DephasingModel
        The model with those parameters.
    """

    def __init__(
        self, chirp: Chirp, snr: float, feedback: bool, friction: float | None, search: bool = False
    ) -> None:
        self.chirp = chirp
        self.dephasing_model = DephasingModel(chirp, snr, feedback, friction, search)

    @cached_property
    def no_feedback_model(self) -> DephasingModel:
        """The model for a static spike, with three-term templates."""
        snr, friction = self.dephasing_model.snr, self.dephasing_model.friction
        return DephasingModel(self.chirp, snr, feedback=False, friction=friction)

    @cached_property
    def r_over_rs(self) -> FloatArray:
        """The radii that need a density: the tables' grid, to just beyond the first orbit."""
        first_orbit = max(self.chirp.r_pc[0] / self.chirp.r_s_pc, 2 * MIN_RADIUS_OVER_RS)
        max_radius = 10 ** (math.ceil(10 * math.log10(first_orbit)) / 10)
        return build_decade_grid(MIN_RADIUS_OVER_RS, max_radius, 10)

    @cached_property
    def thresholds_msun_pc3(self) -> tuple[float, float]:
        """The smallest detectable density at 100 r_S for a slope of 1.5, by each of the models."""
        return (
            self.dephasing_model.compute_threshold_msun_pc3(_THRESHOLD_SLOPE),
            self.no_feedback_model.compute_threshold_msun_pc3(_THRESHOLD_SLOPE),
        )

    def build_profile(self, rho_msun_pc3: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Extend a density inwards to r_S, as a constant.

        Parameters
        ----------
        rho_msun_pc3 : ndarray
            Density at `r_over_rs`, in Msun/pc^3.

        Returns
        -------
        r_pc, rho_msun_pc3 : ndarray
            A profile for the methods of `DephasingModel`.
        """
        r_pc = np.append(1, self.r_over_rs) * self.chirp.r_s_pc
        return r_pc, np.append(rho_msun_pc3[0], rho_msun_pc3)
