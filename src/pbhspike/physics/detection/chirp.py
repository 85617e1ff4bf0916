"""The last years of a companion's inspiral in vacuum, within one detector's band.

The orbit is circular and Newtonian, and the masses are those of the detector's frame.
"""

from functools import cached_property

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.constants import PC_PER_MPC, SECONDS_PER_YEAR, C, G
from pbhspike.physics.detection.detectors import Detector
from pbhspike.physics.infall.shell import compute_schwarzschild_radius
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.validation import validate_positive

_ISCO_OVER_RS = 3.0
_MIN_DISTANCE_MPC = 1e-6  # about that of the nearest star
_MIN_BAND_RATIO = 1.01  # f_max / f_min; in a narrower band, round-off dominates the mismatch


class OutOfBandError(InputError):
    """The inspiral is valid, but lies outside this detector's sensitive band."""


class Chirp:
    """A vacuum inspiral, with df/dt = (96 / 5) pi^(8/3) (G M_c / c^3)^(5/3) f^(11/3).

    M_c is the chirp mass. The inspiral ends at 3 r_S, and is clipped to the detector's band.

    Parameters
    ----------
    heavy_mass : float
        Mass of the heavy PBH, in Msun.
    detector : Detector
        Gives the band, the noise, and the defaults of the next two parameters.
    companion_mass : float, optional
        Mass of the companion, in Msun; below `heavy_mass`.
    years : float, optional
        Time from the first orbit to 3 r_S, in years.
    points : int
        Number of frequencies.

    Attributes
    ----------
    frequency_hz : ndarray
        Gravitational-wave frequencies f in Hz, ascending and uniform in ln f.
    rate_hz_per_s : ndarray
        df/dt at each frequency, in Hz/s.
    r_pc : ndarray
        Orbital separation at each frequency, in pc.
    r_s_pc : float
        Schwarzschild radius of the heavy PBH, in pc.

    Raises
    ------
    OutOfBandError
        If the detector's band contains almost none of it, or its SNR at 1 pc is below 1.
    """

    def __init__(
        self,
        heavy_mass: float,
        detector: Detector,
        companion_mass: float | None = None,
        years: float | None = None,
        points: int = 4001,
    ) -> None:
        if companion_mass is None:
            companion_mass = detector.mass_ratio * heavy_mass
        self.heavy_mass, self.companion_mass, self.detector = heavy_mass, companion_mass, detector
        self.years = detector.years if years is None else years
        for name in ("heavy_mass", "companion_mass", "years"):
            validate_positive(name, getattr(self, name))
        if companion_mass >= heavy_mass:
            raise InputError(
                f"companion_mass is {companion_mass:g}, and heavy_mass is {heavy_mass:g}; "
                "give a companion that is much lighter than the heavy PBH."
            )
        self.total_mass = heavy_mass + companion_mass
        self.r_s_pc = float(compute_schwarzschild_radius(heavy_mass))
        chirp_mass = (heavy_mass * companion_mass) ** 0.6 / self.total_mass**0.2
        self._chirp_mass_s = G * chirp_mass / C**3 * SECONDS_PER_YEAR
        self._rate_at_1_hz = 96 / 5 * np.pi ** (8 / 3) * self._chirp_mass_s ** (5 / 3)

        self.frequency_hz = f = np.geomspace(*self._compute_band_hz(), points)
        self._ln_step = np.log(f[-1] / f[0]) / (points - 1)
        self.rate_hz_per_s = self._rate_at_1_hz * f ** (11 / 3)
        self.r_pc = np.cbrt(G * self.total_mass / (np.pi * f * SECONDS_PER_YEAR) ** 2)
        if not self.compute_distance_mpc(1.0) > _MIN_DISTANCE_MPC:
            raise OutOfBandError(
                f"a companion around {heavy_mass:g} Msun chirps from {f[0]:.3g} to {f[-1]:.3g} Hz, "
                f"where its SNR in {detector.title} is below 1 even from 1 pc. Give another "
                "detector."
            )

    def _compute_band_hz(self) -> tuple[float, float]:
        isco_pc = _ISCO_OVER_RS * self.r_s_pc
        f_end = np.sqrt(G * self.total_mass / isco_pc**3) / (np.pi * SECONDS_PER_YEAR)
        duration_s = self.years * SECONDS_PER_YEAR
        f_start = (f_end ** (-8 / 3) + 8 / 3 * self._rate_at_1_hz * duration_s) ** (-3 / 8)
        low = max(f_start, self.detector.min_frequency_hz)
        high = min(f_end, self.detector.max_frequency_hz)
        if not high > _MIN_BAND_RATIO * low:
            raise OutOfBandError(
                f"in its last {self.years:g} yr, a companion of {self.companion_mass:g} Msun "
                f"around {self.heavy_mass:g} Msun chirps from {f_start:.3g} to {f_end:.3g} Hz, "
                f"which is no measurable chirp in the band of {self.detector.title}. Give another "
                "detector, more years or a heavier companion."
            )
        return low, high

    def integrate_to_end(self, per_ln_f: FloatArray) -> FloatArray:
        """Integrate `per_ln_f` over ln f, from each frequency to the last.

        The sum starts at the last frequency, where the terms are smallest, to avoid cancellation.
        """
        trapezoids = (per_ln_f[1:] + per_ln_f[:-1]) * (self._ln_step / 2)
        return np.append(np.cumsum(trapezoids[::-1])[::-1], 0.0)

    @cached_property
    def _snr_terms(self) -> FloatArray:
        """The terms of the trapezoid rule for the integral of f^(-7/3) / S over f."""
        f = self.frequency_hz
        terms = f ** (-4 / 3) / self.detector.noise_psd(f) * self._ln_step
        terms[[0, -1]] /= 2
        return terms

    @property
    def weights(self) -> FloatArray:
        """Each frequency's fraction of the squared SNR."""
        return self._snr_terms / self._snr_terms.sum()

    def compute_distance_mpc(self, snr: float) -> float:
        """Compute the distance D at which the inspiral has a given SNR.

        SNR^2 = (2 / 3) pi^(-4/3) (G M_c)^(5/3) c^-3 D^-2 integral df f^(-7/3) / S, averaged over
        directions and inclinations, for the detector's PSD S.

        Parameters
        ----------
        snr : float
            Signal-to-noise ratio.

        Returns
        -------
        float
            D, in Mpc.
        """
        squared = 2 / 3 * np.pi ** (-4 / 3) * self._chirp_mass_s ** (5 / 3) * self._snr_terms.sum()
        return float(np.sqrt(squared) / snr * C / SECONDS_PER_YEAR / PC_PER_MPC)
