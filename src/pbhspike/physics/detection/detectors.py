"""Gravitational-wave detectors: their noise, and the inspiral that each observes by default.

Noise is a one-sided power spectral density (PSD) of strain, in 1/Hz, as a function of the frequency
in Hz. This module must not import SciPy, which is slow.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pbhspike.exceptions import InputError
from pbhspike.physics.constants import HUBBLE_100, SECONDS_PER_YEAR
from pbhspike.physics.numerics import FloatArray, Floats, copy_read_only
from pbhspike.physics.validation import validate_choice, validate_positive, validate_range

type NoisePSD = Callable[[Floats], Floats]

HUBBLE_100_HZ = HUBBLE_100 / SECONDS_PER_YEAR
# A background's S_h adds to a sky-averaged PSD with this factor, since the PSDs of both LISA and ET
# sum over two independent channels.
BACKGROUND_RESPONSE = 0.5
LOWEST_FREQUENCY_KEY = "lowest_frequency_hz"

_LISA_ARM_M = 2.5e9
_LISA_TRANSFER_HZ = 19.09e-3  # c / (2 pi L), rounded as published
_MAX_GALACTIC_HZ = 0.1  # the fit's cutoff is 0 from here on, and its exponential would overflow
# Three 60-degree interferometers in a triangle, averaged over the sky and the polarisations.
_TRIANGLE_SKY_AVERAGE = 20 / 9
# ET-D: frequencies in Hz, and one right-angled interferometer's amplitude in 1e-24 / sqrt(Hz).
_ET_D_TABLE = np.array(
    [
        [1, 1.5, 2, 3, 5, 7, 10, 15, 25, 40, 70, 130, 300, 700, 2e3, 1e4],
        [3.5e7, 7900, 110, 22, 3.6, 1.3, 1.2, 1.7, 0.82, 0.78, 0.46, 0.36, 0.32, 0.44, 1.1, 5.4],
    ]
)

# Heavy masses, in Msun. Below the first, ET detects the inspiral only within 1 Mpc. Above the
# second, it ends below 15 Hz, where ET's noise rises. Above the third, it lies entirely within
# 20 r_S, where a Newtonian orbit is inaccurate, and LISA's noise rises too.
_MIN_ET_MASS, _MAX_ET_MASS, _MAX_LISA_MASS = 0.01, 300.0, 1e6

# By kind of table: the exponents (a, b) in PSD = value^a frequency^b.
_PSD_EXPONENTS = {"asd": (2, 0), "psd": (1, 0), "hc": (2, -1)}
# Existing and planned detectors have minimum amplitudes of 1e-26 to 1e-14 / sqrt(Hz). A table whose
# minimum PSD is outside this range is of another kind, or in other units.
_MIN_PSD_RANGE = 1e-60, 1e-27
_DUPLICATE_PSD_RATIO = 2.0  # rows at one frequency may differ by this factor, from digitisation
_SEISMIC_WALL_RANGE_HZ = 0.5, 100.0
_MIN_SEISMIC_WALL_HEIGHT = 100.0  # its PSD, over the minimum on each side
_MEDIAN_LN_STEP, _MEDIAN_WIDTH = 0.01, 21  # a running median in ln f removes resonance lines


def compute_lisa_psd(frequency_hz: Floats) -> Floats:
    """Return LISA's sky-averaged PSD, without the Galactic binaries (arXiv:1803.01944)."""
    f = frequency_hz
    arm_phase = f / _LISA_TRANSFER_HZ
    position = 1.5e-11**2 * (1 + (2e-3 / f) ** 4)
    acceleration = 3e-15**2 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    test_masses = 2 * (1 + np.cos(arm_phase) ** 2) * acceleration / (2 * np.pi * f) ** 4
    return 10 / (3 * _LISA_ARM_M**2) * (position + test_masses) * (1 + 0.6 * arm_phase**2)


def compute_galactic_psd(frequency_hz: Floats) -> Floats:
    """Return the PSD of the Galactic binaries that LISA leaves unresolved after four years.

    This is the fit of Robson et al. 2019 (arXiv:1803.01944). It adds to `compute_lisa_psd`.
    """
    f = np.minimum(frequency_hz, _MAX_GALACTIC_HZ)
    cutoff = 1 + np.tanh(1680 * (0.00113 - f))
    return 9e-45 * f ** (-7 / 3) * np.exp(-(f**0.138) - 221 * f * np.sin(521 * f)) * cutoff


def compute_et_single_psd(frequency_hz: Floats) -> Floats:
    """Return the PSD of one right-angled interferometer of the Einstein Telescope's design ET-B.

    This is the fit of Mishra et al. 2010 (arXiv:1005.0304), not averaged over the sky.
    """
    x = frequency_hz / 100
    amplitude = 2.39e-27 * x**-15.64 + 0.349 * x**-2.145 + 1.76 * x**-0.12 + 0.409 * x**1.1
    return 1e-50 * amplitude**2


def compute_et_psd(frequency_hz: Floats) -> Floats:
    """Return the sky-averaged PSD of the whole triangle of ET-B."""
    return _TRIANGLE_SKY_AVERAGE * compute_et_single_psd(frequency_hz)


def compute_et_d_single_psd(frequency_hz: Floats) -> Floats:
    """Return the PSD of one right-angled interferometer of ET-D, from 1 to 1e4 Hz.

    It is a power law between samples of the table that bilby 2.8.2 distributes.
    """
    amplitude = 1e-24 * np.exp(np.interp(np.log(frequency_hz), *np.log(_ET_D_TABLE)))
    return amplitude**2


def compute_et_d_psd(frequency_hz: Floats) -> Floats:
    """Return the sky-averaged PSD of the whole triangle of ET-D."""
    return _TRIANGLE_SKY_AVERAGE * compute_et_d_single_psd(frequency_hz)


# A detector's PSD is one of the three dataclasses below, not a function or a closure, so that its
# fields determine its cache key.
@dataclass(frozen=True)
class _BuiltInPSD:
    name: Literal["et", "et-d", "lisa"]

    def __call__(self, frequency_hz: Floats) -> Floats:
        functions = {"et": compute_et_psd, "et-d": compute_et_d_psd, "lisa": compute_lisa_psd}
        return functions[self.name](frequency_hz)


@dataclass(frozen=True, eq=False)
class _TabulatedPSD:
    """A power law between rows, and infinite next to a row whose `ln_psd` is infinite."""

    ln_frequency: FloatArray
    ln_psd: FloatArray

    def __call__(self, frequency_hz: Floats) -> Floats:
        ln_f, is_finite = np.log(frequency_hz), np.isfinite(self.ln_psd)
        ln_psd = np.interp(ln_f, self.ln_frequency[is_finite], self.ln_psd[is_finite])
        # The tolerance keeps a finite row itself out of the gap next to it, despite round-off.
        is_in_gap = np.interp(ln_f, self.ln_frequency, ~is_finite) > 1e-9
        return np.where(is_in_gap, np.inf, np.exp(ln_psd))


@dataclass(frozen=True, eq=False)
class _PSDWithBackground:
    """An instrument's PSD plus S_h / 2, where S_h = 3 H_100^2 Omega h^2 / (2 pi^2 f^3)."""

    instrument_psd: NoisePSD
    ln_frequency: FloatArray
    ln_omega_h2: FloatArray

    def __call__(self, frequency_hz: Floats) -> Floats:
        f = frequency_hz
        ln_omega = np.interp(np.log(f), self.ln_frequency, self.ln_omega_h2, -np.inf, -np.inf)
        numerator = BACKGROUND_RESPONSE * 3 * HUBBLE_100_HZ**2 * np.exp(ln_omega)
        return self.instrument_psd(f) + numerator / (2 * np.pi**2 * f**3)


@dataclass(frozen=True)
class Detector:
    """A detector, and the inspiral that it observes by default.

    Attributes
    ----------
    name : str
        Identifier, for options and tables.
    title : str
        Display name, for sentences and legends.
    noise_psd : callable
        The sky-averaged PSD in 1/Hz, as a function of the frequency in Hz.
    years : float
        Default observation time, in years.
    mass_ratio : float
        Default mass of the companion, over that of the heavy PBH.
    min_frequency_hz, max_frequency_hz : float
        Ends of the band, in Hz. The analytic PSDs rise steeply enough to need no lower end.
    """

    name: str
    title: str
    noise_psd: NoisePSD
    years: float
    mass_ratio: float
    min_frequency_hz: float = 0.0
    max_frequency_hz: float = math.inf

    def add_background(self, frequency_hz: FloatArray, omega_h2: FloatArray) -> Detector:
        """Return a detector whose noise includes a stochastic background.

        Parameters
        ----------
        frequency_hz : ndarray
            Ascending frequencies, in Hz.
        omega_h2 : ndarray
            Omega h^2 per ln f at each. It is a power law between rows, and zero outside them.

        Returns
        -------
        Detector
            A copy with S_h / 2 added to its PSD.
        """
        validate_positive("frequency_hz", frequency_hz)
        validate_range("omega_h2", omega_h2, 0, math.inf)
        if frequency_hz.shape != omega_h2.shape or not np.all(np.diff(frequency_hz) > 0):
            raise InputError(
                f"frequency_hz has the shape {frequency_hz.shape}, and omega_h2 {omega_h2.shape}; "
                "give ascending frequencies, and one omega_h2 for each."
            )
        table = copy_read_only(np.log([frequency_hz, np.maximum(omega_h2, 1e-100)]))
        return replace(self, noise_psd=_PSDWithBackground(self.noise_psd, *table))


ET = Detector("et", "ET-B", _BuiltInPSD("et"), years=1.0, mass_ratio=1e-3)
ET_D = Detector(
    "et-d", "ET-D", _BuiltInPSD("et-d"), ET.years, ET.mass_ratio, *_ET_D_TABLE[0, [0, -1]].tolist()
)
LISA = Detector("lisa", "LISA", _BuiltInPSD("lisa"), 5.0, mass_ratio=1.4e-3, max_frequency_hz=1.0)

DETECTORS = {detector.name: detector for detector in (ET, ET_D, LISA)}


def select_default_detector(heavy_mass: float) -> Detector | None:
    """Select the detector whose band contains an inspiral into a heavy PBH.

    Parameters
    ----------
    heavy_mass : float
        Mass of the heavy PBH, in Msun.

    Returns
    -------
    Detector or None
        `ET_D` from 0.01 to 300 Msun, `LISA` from there to 1e6 Msun, and otherwise None.
    """
    if not _MIN_ET_MASS <= heavy_mass <= _MAX_LISA_MASS:
        return None
    return ET_D if heavy_mass <= _MAX_ET_MASS else LISA


def describe_unsuitable_mass(heavy_mass: float) -> str:
    """Explain why `select_default_detector` returns None.

    Parameters
    ----------
    heavy_mass : float
        Mass of the heavy PBH, in Msun.

    Returns
    -------
    str
        A clause for an error message.
    """
    direction = "high" if heavy_mass < _MIN_ET_MASS else "low"
    return (
        f"an inspiral into {heavy_mass:g} Msun has too {direction} a frequency: ET-D covers heavy "
        f"masses of {_MIN_ET_MASS:g} to {_MAX_ET_MASS:g} Msun, and LISA from there to "
        f"{_MAX_LISA_MASS:g}"
    )


def _find_seismic_wall_hz(f: FloatArray, ln_psd: FloatArray) -> float | None:
    """Return the frequency at the top of the seismic wall, if the noise falls again below it.

    Ground motion only grows towards low frequencies, so such rows show a filter, not the detector.
    """
    ln_f = np.arange(np.log(f[0]), np.log(f[-1]), _MEDIAN_LN_STEP)
    padded = np.pad(np.interp(ln_f, np.log(f), ln_psd), _MEDIAN_WIDTH // 2, "edge")
    smoothed = np.median(sliding_window_view(padded, _MEDIAN_WIDTH), axis=1)
    min_below = np.minimum.accumulate(smoothed)
    min_above = np.minimum.accumulate(smoothed[::-1])[::-1]
    ln_height = smoothed - np.maximum(min_below, min_above)
    low, high = np.log(_SEISMIC_WALL_RANGE_HZ)
    is_wall = (ln_height > np.log(_MIN_SEISMIC_WALL_HEIGHT)) & (low < ln_f) & (ln_f < high)
    if not is_wall.any():
        return None
    return float(f[np.searchsorted(np.log(f), ln_f[is_wall][smoothed[is_wall].argmax()])])


def _convert_to_ln_psd(
    frequency_hz: FloatArray, noise: FloatArray, kind: str, source: str
) -> tuple[FloatArray, FloatArray]:
    """Return ascending, distinct frequencies and ln PSD, which is inf where `noise` is 0 or inf."""
    validate_choice(f"{source}: kind", kind, _PSD_EXPONENTS)
    if frequency_hz.ndim != 1 or frequency_hz.size < 2 or noise.shape != frequency_hz.shape:
        raise InputError(
            f"{source}: the frequencies have the shape {frequency_hz.shape}, and {kind} "
            f"{noise.shape}; give two or more frequencies, and one {kind} for each."
        )
    f, noise = frequency_hz[frequency_hz != 0], noise[frequency_hz != 0]
    noise = np.where(noise == 0, np.inf, noise)
    validate_positive(f"{source}: a frequency", f)
    validate_positive(f"{source}: a value of {kind}", noise[noise != np.inf])
    noise_exponent, frequency_exponent = _PSD_EXPONENTS[kind]
    ln_psd = noise_exponent * np.log(noise) + frequency_exponent * np.log(f)
    unique_f, inverse = np.unique(f, return_inverse=True)
    mean_ln_psd = np.bincount(inverse, ln_psd) / np.bincount(inverse)
    conflicts = f[ln_psd < mean_ln_psd[inverse] - np.log(_DUPLICATE_PSD_RATIO) / 2]
    if conflicts.size:
        raise InputError(
            f"{source}: holds {conflicts[0]:g} Hz twice, with very different noise; give a single "
            "curve."
        )
    return unique_f, mean_ln_psd


def build_tabulated_detector(
    frequency_hz: FloatArray,
    noise: FloatArray,
    kind: str,
    source: str = "detector",
    min_frequency_hz: float | None = None,
    format_hint: Callable[[Mapping[str, float]], str] = "add the entry {}".format,
) -> Detector:
    """Validate a user's noise curve, and build its detector.

    Parameters
    ----------
    frequency_hz : ndarray
        Two or more frequencies in Hz, in any order. Rows at 0 Hz are ignored.
    noise : ndarray
        The noise at each. It is a power law between rows, and infinite next to a 0 or an inf.
    kind : {"asd", "psd", "hc"}
        Whether `noise` is an amplitude spectral density in 1/sqrt(Hz), a PSD in 1/Hz, or a
        characteristic strain.
    source : str
        Names the table in error messages.
    min_frequency_hz : float, optional
        Lower end of the band, in Hz. It also disables the check for rows below a seismic wall.
    format_hint : callable
        Formats a mapping of options as the instruction that sets them, for error messages.

    Returns
    -------
    Detector
        Its band ends with the table. It has LISA's default inspiral if the PSD's minimum lies below
        1 Hz, and otherwise ET's.
    """
    f, ln_psd = _convert_to_ln_psd(frequency_hz, noise, kind, source)
    if min_frequency_hz is not None:
        validate_positive(f"{source}: {LOWEST_FREQUENCY_KEY}", min_frequency_hz)
        first = max(int(np.searchsorted(f, min_frequency_hz, "right")) - 1, 0)
        f, ln_psd = f[first:], ln_psd[first:]
    is_finite = np.isfinite(ln_psd)
    if not (is_finite[1:] & is_finite[:-1]).any():
        problem = f"{source}: no two neighbouring rows hold a noise other than 0 or inf"
        if min_frequency_hz is None:
            raise InputError(f"{problem}. Check its column.")
        raise InputError(f"{problem} above {min_frequency_hz:g} Hz. Lower {LOWEST_FREQUENCY_KEY}.")
    low, high = np.log(_MIN_PSD_RANGE)
    if not low <= ln_psd.min() <= high:
        raise InputError(
            f"{source}: its minimum {kind} is {noise[noise > 0].min():.3g}, which no detector has. "
            "An asd is in 1/sqrt(Hz), such as 1e-24, and a psd is its square; say which this is."
        )
    band = f[is_finite]
    if min_frequency_hz is None and (wall_hz := _find_seismic_wall_hz(band, ln_psd[is_finite])):
        raise InputError(
            f"{source}: the noise falls again below its seismic wall at {wall_hz:g} Hz. The rows "
            f"from {band[0]:g} Hz to there likely show only a high-pass filter. To leave them out, "
            f"{format_hint({LOWEST_FREQUENCY_KEY: wall_hz})}. If they are real, give {band[0]:g} "
            "there."
        )
    return replace(
        LISA if f[np.argmin(ln_psd)] < LISA.max_frequency_hz else ET,
        name="custom",
        title="the given detector",
        noise_psd=_TabulatedPSD(copy_read_only(np.log(f)), copy_read_only(ln_psd)),
        min_frequency_hz=max(float(band[0]), min_frequency_hz or 0),
        max_frequency_hz=float(band[-1]),
    )
