"""Sensitivity of LISA, the Einstein Telescope and pulsar timing to a stochastic background."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pbhspike.physics.constants import SECONDS_PER_YEAR
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.detection.detectors import (
    BACKGROUND_RESPONSE,
    ET_D,
    HUBBLE_100_HZ,
    NoisePSD,
    compute_et_d_single_psd,
    compute_et_psd,
    compute_et_single_psd,
    compute_galactic_psd,
    compute_lisa_psd,
)
from pbhspike.physics.detection.scalar_induced_waves import HZ_PER_WAVENUMBER, compute_omega_h2
from pbhspike.physics.formation.batch import get_batch_shape
from pbhspike.physics.numerics import FloatArray, Floats, build_decade_grid
from pbhspike.physics.spectra.primordial import LogNormal, Plateau, Spectrum

_LISA_BAND_HZ, _ET_BAND_HZ = (1e-5, 1.0), (3.0, 1e3)
_ET_D_BAND_HZ = ET_D.min_frequency_hz, ET_D.max_frequency_hz
_FREQUENCIES_PER_DECADE = 30
_SNR_GRID_SIZES = (301, 2401)  # the second resolves the sharp resonance of a narrow peak
_SNR_RTOL = 1e-3
_POWER_LAW_INDICES = np.linspace(-8, 8, 65)
_SATURATION_STEP_COUNT = 20
_REFERENCE_PEAK = LogNormal(amplitude=1.0, peak_per_mpc=1e14, width=0.5)
_PEAK_FREQUENCY_RATIOS = np.geomspace(1e-4, 30, 200)  # over which its waves matter

DETECTION_SNR = 10.0
"""The signal-to-noise ratio at which a background counts as detected."""


@dataclass(frozen=True)
class SensitivityCurve:
    """A power spectral density S of strain, to which a background is compared.

    Attributes
    ----------
    band_hz : tuple of float
        The range of frequencies in which it applies, in Hz.
    strain_psd : callable
        S in 1/Hz, as a function of the frequency in Hz.
    """

    band_hz: tuple[float, float]
    strain_psd: NoisePSD

    def compute_omega_h2(self, frequency_hz: Floats) -> Floats:
        """Return Omega h^2 = 2 pi^2 f^3 S / (3 H_100^2), at `frequency_hz`."""
        f = frequency_hz
        return 2 * np.pi**2 * f**3 * self.strain_psd(f) / (3 * HUBBLE_100_HZ**2)


def _compute_nanograv_psd(frequency_hz: Floats) -> Floats:
    """Return NANOGrav's 15-year signal, assuming the slope of binaries (arXiv:2306.16213)."""
    strain = 2.4e-15 * (frequency_hz * SECONDS_PER_YEAR) ** (-2 / 3)
    return strain**2 / frequency_hz


# NANOGrav's curve is a detection. The other two are the backgrounds that would double the
# sky-averaged noise, before any gain from integration.
SENSITIVITY_CURVES = {
    "nanograv": SensitivityCurve((2e-9, 2.8e-8), _compute_nanograv_psd),
    "lisa": SensitivityCurve(_LISA_BAND_HZ, lambda f: compute_lisa_psd(f) / BACKGROUND_RESPONSE),
    "et": SensitivityCurve(_ET_BAND_HZ, lambda f: compute_et_psd(f) / BACKGROUND_RESPONSE),
}


def _compute_autocorrelation_rate(omega_ratio: FloatArray) -> FloatArray:
    """Return SNR^2 / (T df) for LISA, whose two channels each have the noise 2 Omega_n."""
    return 2 * (omega_ratio / (2 + omega_ratio)) ** 2


def _compute_cross_correlation_rate(omega_ratio: FloatArray) -> FloatArray:
    """Return SNR^2 / (T df) for the three pairs of ET's triangle, taken to be independent.

    Relative to the noise of a right-angled interferometer, a background adds 3/20 of itself to each
    power spectrum, and -3/40 to each cross spectrum.
    """
    power, cross = 1 + 3 / 20 * omega_ratio, 3 / 40 * omega_ratio
    return 3 * 2 * cross**2 / (power**2 + cross**2)


@dataclass(frozen=True)
class BackgroundSearch:
    """A search for a stochastic background, with SNR^2 = T integral df F(Omega / Omega_n).

    The background adds to the variance of its own estimate, so F saturates for a strong one.

    Attributes
    ----------
    sensitivity : SensitivityCurve
        Gives the noise Omega_n and the band.
    compute_rate : callable
        F.
    years : float
        The default observation time T, in years.
    """

    sensitivity: SensitivityCurve
    compute_rate: Callable[[FloatArray], FloatArray]
    years: float

    def compute_snr(
        self, omega_h2: Callable[[FloatArray], FloatArray], years: float | None = None
    ) -> FloatArray:
        """Compute the signal-to-noise ratio of a background.

        Parameters
        ----------
        omega_h2 : callable
            Maps frequencies in Hz to Omega h^2, with the frequencies along the last axis.
        years : float, optional
            Observation time, in years.

        Returns
        -------
        ndarray
            The SNR, with the leading axes of the result of `omega_h2`.
        """
        for size in _SNR_GRID_SIZES:
            f = np.geomspace(*self.sensitivity.band_hz, size)
            integrand = f * self.compute_rate(omega_h2(f) / self.sensitivity.compute_omega_h2(f))
            integral = np.trapezoid(integrand, np.log(f))
            coarse_integral = np.trapezoid(integrand[..., ::2], np.log(f[::2]))
            if np.allclose(coarse_integral, integral, rtol=_SNR_RTOL, atol=0):
                break
        return np.sqrt((years or self.years) * SECONDS_PER_YEAR * integral)

    def _solve_threshold_amplitudes(self, shapes: Callable[[FloatArray], FloatArray]) -> FloatArray:
        """Return the factor on each row of `shapes(f)` that gives `DETECTION_SNR`."""
        # Start far below the noise, where the SNR is proportional to the amplitude.
        f = np.geomspace(*self.sensitivity.band_hz)
        amplitudes = 1e-6 / np.max(shapes(f) / self.sensitivity.compute_omega_h2(f), axis=1)
        for _ in range(_SATURATION_STEP_COUNT):
            factors = DETECTION_SNR / self.compute_snr(lambda f: amplitudes[:, None] * shapes(f))
            amplitudes[:] *= factors
            if np.allclose(factors, 1, rtol=_SNR_RTOL):
                break
        return amplitudes

    def compute_peak_sensitivity(self, k: FloatArray, cosmology: Cosmology) -> FloatArray:
        """Compute the height at which a log-normal peak of width 0.5 gives `DETECTION_SNR`.

        The waves of one peak are shifted in frequency, since the degrees of freedom are nearly
        constant when the modes of these bands enter the horizon.

        Parameters
        ----------
        k : ndarray
            Positions of the peak, in 1/Mpc.
        cosmology : Cosmology
            Gives the thermal history.

        Returns
        -------
        ndarray
            The dimensionless power; NaN for a peak below the band, or far above it.
        """
        ratios, (low, high) = _PEAK_FREQUENCY_RATIOS, self.sensitivity.band_hz
        frequency_hz = ratios * _REFERENCE_PEAK.peak_per_mpc * HZ_PER_WAVENUMBER
        ln_waves = np.log(compute_omega_h2(frequency_hz, _REFERENCE_PEAK, 1.0, cosmology))
        peak_hz, heights = k * HZ_PER_WAVENUMBER, np.full(len(k), np.nan)
        is_near = (low <= peak_hz) & (peak_hz <= 10 * high)

        def compute_shifted_waves(f: FloatArray) -> FloatArray:
            ln_ratios = np.log(f / peak_hz[is_near, None])
            return np.exp(np.interp(ln_ratios, np.log(ratios), ln_waves, -np.inf, -np.inf))

        heights[is_near] = np.sqrt(self._solve_threshold_amplitudes(compute_shifted_waves))
        return heights

    def compute_integrated_sensitivity(self, frequency_hz: FloatArray) -> FloatArray:
        """Compute the power-law-integrated sensitivity, for the default observation time.

        It is the envelope of the power laws in f whose SNR is `DETECTION_SNR`.

        Parameters
        ----------
        frequency_hz : ndarray
            Frequencies in Hz.

        Returns
        -------
        ndarray
            Omega h^2; NaN outside the band.
        """
        low, high = self.sensitivity.band_hz

        def compute_power_laws(f: FloatArray) -> FloatArray:
            return (f / low) ** _POWER_LAW_INDICES[:, None]

        amplitudes = self._solve_threshold_amplitudes(compute_power_laws)
        envelope = np.max(amplitudes[:, None] * compute_power_laws(frequency_hz), axis=0)
        return np.where((low <= frequency_hz) & (frequency_hz <= high), envelope, np.nan)


BACKGROUND_SEARCHES = {
    "lisa": BackgroundSearch(
        SensitivityCurve(_LISA_BAND_HZ, lambda f: compute_lisa_psd(f) + compute_galactic_psd(f)),
        _compute_autocorrelation_rate,
        years=4.0,
    ),
    "et": BackgroundSearch(
        SensitivityCurve(_ET_BAND_HZ, compute_et_single_psd),
        _compute_cross_correlation_rate,
        years=1.0,
    ),
    "et-d": BackgroundSearch(
        SensitivityCurve(_ET_D_BAND_HZ, compute_et_d_single_psd),
        _compute_cross_correlation_rate,
        years=1.0,
    ),
}


def compute_sensitivity_ratios(
    spectrum: Spectrum, heavy_mass: Floats, cosmology: Cosmology
) -> dict[str, FloatArray]:
    """Compare a spectrum's induced waves with each of `SENSITIVITY_CURVES`.

    Parameters
    ----------
    spectrum : Spectrum
        The curvature spectrum, or a batch.
    heavy_mass : float or ndarray
        Mass of the heavy PBH in Msun, on which a spectrum may depend.
    cosmology : Cosmology
        Gives the thermal history.

    Returns
    -------
    dict of str to ndarray
        By curve, the maximum over its band of the waves' Omega h^2 over the curve's.
    """
    ratios, batch_axes = {}, [1] * len(get_batch_shape(spectrum, heavy_mass))
    for name, curve in SENSITIVITY_CURVES.items():
        f = build_decade_grid(*curve.band_hz, _FREQUENCIES_PER_DECADE).reshape(-1, *batch_axes)
        omega_h2 = compute_omega_h2(f, spectrum, heavy_mass, cosmology)
        ratios[name] = np.max(omega_h2 / curve.compute_omega_h2(f), axis=0)
    return ratios


def compute_flat_power(omega: Floats, frequency_hz: FloatArray, cosmology: Cosmology) -> FloatArray:
    """Compute the scale-invariant curvature power that induces a given background.

    Parameters
    ----------
    omega : float or ndarray
        Omega h^2 of the background.
    frequency_hz : ndarray
        Its frequencies, in Hz.
    cosmology : Cosmology
        Gives the thermal history.

    Returns
    -------
    ndarray
        The dimensionless power P, from Omega h^2 ~ P^2.
    """
    unit_spectrum = Plateau(amplitude=1.0, knee_per_mpc=1e-3, cutoff_per_mpc=1e30)
    return np.sqrt(omega / compute_omega_h2(frequency_hz, unit_spectrum, 1.0, cosmology))


def compute_flat_power_sensitivities(k: FloatArray, cosmology: Cosmology) -> dict[str, FloatArray]:
    """Express each of `SENSITIVITY_CURVES` as a scale-invariant curvature power.

    Parameters
    ----------
    k : ndarray
        Comoving wavenumbers, in 1/Mpc.
    cosmology : Cosmology
        Gives the thermal history.

    Returns
    -------
    dict of str to ndarray
        By curve, the power whose induced waves equal it at each k; NaN outside its band.
    """
    f, powers = k * HZ_PER_WAVENUMBER, {}
    for name, curve in SENSITIVITY_CURVES.items():
        in_band = (curve.band_hz[0] <= f) & (f <= curve.band_hz[1])
        omega_h2 = curve.compute_omega_h2(f[in_band])
        powers[name] = np.full(len(k), np.nan)
        powers[name][in_band] = compute_flat_power(omega_h2, f[in_band], cosmology)
    return powers
