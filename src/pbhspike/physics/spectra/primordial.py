"""Dimensionless primordial curvature spectra, as functions of comoving k in 1/Mpc."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import InitVar, dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray, Floats, copy_read_only
from pbhspike.physics.validation import (
    convert_fields,
    convert_positive_array,
    declare_field,
    validate_broadcast_shapes,
)

PIVOT_PER_MPC = 0.05
"""The pivot scale at which A_s and n_s are defined, in 1/Mpc."""

MIN_PEAK_WIDTH = 1e-8
"""The smallest width in ln k that double precision resolves."""

_MIN_EXPONENT = -700.0
_INFLATIONARY_LN_K_RANGE = -12.0, 69.0  # inflation produces no shorter modes
_CMB_K_RANGE, _CMB_SAMPLE_COUNT = (0.005, 0.2), 200  # where Planck measures the power, in 1/Mpc

# Sampling of a user's function.
_SAMPLED_LN_K_RANGE = -25.0, 75.0
_PROBE_STEP = 1e-4  # in ln k
_PROBES_PER_NODE = 100
_LN_POWER_TOLERANCE = 1e-5
_MAX_BISECTIONS = 40
_MAX_SAMPLES = 1_000_000


def compute_planck_power(k: FloatArray, cosmology: Cosmology) -> FloatArray:
    """Compute the power law A_s (k / k_pivot)^(n_s - 1).

    Parameters
    ----------
    k : ndarray
        Comoving wavenumbers, in 1/Mpc.
    cosmology : Cosmology
        Provides A_s and n_s.
    """
    return cosmology.a_s * (k / PIVOT_PER_MPC) ** (cosmology.n_s - 1)


class Spectrum(ABC):
    """A dimensionless curvature power spectrum.

    With arrays as parameters it is a *batch* of spectra, which broadcasts against k.
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch, or () for a single spectrum."""
        return ()

    @property
    def smoothness_scale(self) -> Floats:
        """The width in ln k of the narrowest feature; 0 unless the power is analytic."""
        return 0.0

    def select_members(self, index: Any) -> Spectrum:
        """Select spectra from the batch.

        Parameters
        ----------
        index : int or ndarray of int
            Index into the flattened batch.
        """
        return self

    @abstractmethod
    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Compute the total power, including Planck's power law.

        Parameters
        ----------
        k : ndarray
            Comoving wavenumbers, in 1/Mpc.
        cosmology : Cosmology
            Provides A_s and n_s.
        heavy_mass : float or ndarray
            Mass of the heavy PBH, in Msun. It sets the scale of `Enhanced`.
        """

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Find the values of ln(k Mpc) that a quadrature grid needs, to resolve every feature.

        Parameters
        ----------
        ln_k_min, ln_k_max : float
            The range of the grid. The result may have values outside it.
        """
        return np.empty(0)

    def compute_max_excess(
        self,
        cosmology: Cosmology,
        heavy_mass: float,
        excluded_k_range: tuple[float, float] = (0.0, 0.0),
    ) -> float:
        """Compute the maximum over k of the power minus Planck's power law.

        Parameters
        ----------
        cosmology, heavy_mass
            As in `compute_power`.
        excluded_k_range : tuple of float
            A range of k to ignore, in 1/Mpc.
        """
        breakpoints = self.find_breakpoints(*_INFLATIONARY_LN_K_RANGE)
        k = np.exp(np.union1d(np.arange(*_INFLATIONARY_LN_K_RANGE, 0.05), breakpoints))
        k = k[(k < excluded_k_range[0]) | (k > excluded_k_range[1])]
        excess = self.compute_power(k, cosmology, heavy_mass) - compute_planck_power(k, cosmology)
        return float(excess.max())

    def rescaled(self, factor: Floats) -> Spectrum:
        """Return a spectrum whose excess over Planck's power law is scaled.

        Parameters
        ----------
        factor : float or ndarray
            Positive factor on the excess. Only a spectrum with an `amplitude` accepts an array.
        """
        value = convert_positive_array("factor", factor, "")
        if value.ndim:
            raise InputError("factor: give one number; only a shape with an amplitude takes many.")
        return RescaledSpectrum(self, float(value))


def compute_cmb_power_ratio(spectrum: Spectrum, heavy_mass: float, cosmology: Cosmology) -> float:
    """Compute the power over Planck's where the two differ most, from 0.005 to 0.2 / Mpc.

    Parameters
    ----------
    spectrum : Spectrum
        One spectrum, not a batch.
    heavy_mass : float
        Mass of the heavy PBH in Msun, on which a spectrum may depend.
    cosmology : Cosmology
        The cosmology in which `spectrum` is evaluated.
    """
    low, high = np.log(_CMB_K_RANGE)
    breakpoints = spectrum.find_breakpoints(low, high).clip(low, high)
    k = np.exp(np.union1d(np.linspace(low, high, _CMB_SAMPLE_COUNT), breakpoints))
    measured = compute_planck_power(k, Cosmology())  # whichever cosmology the model assumes
    ratios = spectrum.compute_power(k, cosmology, heavy_mass) / measured
    return float(ratios[np.abs(ratios - 1).argmax()])


@dataclass(frozen=True)
class PlanckSpectrum(Spectrum):
    """Planck's power law, extrapolated to all scales."""

    @property
    def smoothness_scale(self) -> Floats:
        """Infinite, since it has no features."""
        return math.inf

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Compute A_s (k / k_pivot)^(n_s - 1)."""
        return compute_planck_power(k, cosmology)


@dataclass(frozen=True)
class RescaledSpectrum(Spectrum):
    """A spectrum whose excess over Planck's power law is multiplied by a constant.

    Parameters
    ----------
    original : Spectrum
        The spectrum to scale.
    factor : float
        The factor on its excess.
    """

    original: Spectrum
    factor: float

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Compute the power, which is unchanged wherever it is below Planck's."""
        power = self.original.compute_power(k, cosmology, heavy_mass)
        baseline = np.minimum(power, compute_planck_power(k, cosmology))
        return baseline + self.factor * (power - baseline)

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Find the breakpoints of `original`."""
        return self.original.find_breakpoints(ln_k_min, ln_k_max)


@dataclass(frozen=True)
class FixedMassSpectrum(Spectrum):
    """A surrogate spectrum whose dependence on the heavy mass is removed.

    Parameters
    ----------
    original : Spectrum
        A spectrum that depends on the heavy mass.
    heavy_mass : float
        The mass at which it is always evaluated, in Msun.
    """

    original: Spectrum
    heavy_mass: float

    @property
    def smoothness_scale(self) -> Floats:
        """That of `original`."""
        return self.original.smoothness_scale

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Compute the power of `original`, ignoring the argument `heavy_mass`."""
        return self.original.compute_power(k, cosmology, self.heavy_mass)


@dataclass(frozen=True, kw_only=True)
class ParametricSpectrum(Spectrum):
    """Planck's power law plus an amplitude times a feature whose maximum is about 1.

    Any parameter may be an array, which makes the object a batch of spectra.

    Parameters
    ----------
    amplitude : float or ndarray
        Height A of the feature, in (0, 1].
    """

    amplitude: Floats = declare_field("A: the height of the peak, not its area.", gt=0, le=1)

    def __post_init__(self) -> None:
        convert_fields(self, allow_arrays=True)

    @property
    def shape(self) -> tuple[int, ...]:
        """The broadcast shape of the parameters."""
        return np.broadcast_shapes(*map(np.shape, vars(self).values()))

    @property
    def arguments(self) -> dict[str, Floats]:
        """The parameters that were given, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    @property
    def height(self) -> Floats:
        """The factor A on the feature."""
        return self.amplitude

    @property
    def feature_width(self) -> Floats:
        """Width in ln k of the narrowest feature."""
        return 0.25

    @property
    def smoothness_scale(self) -> Floats:
        """`feature_width`, since the feature is analytic."""
        return self.feature_width

    def select_members(self, index: Any) -> Self:
        """Select the spectra at `index` in the flattened batch."""
        members, shape = copy.copy(self), self.shape  # a copy needs no further validation
        for name, value in self.arguments.items():
            vars(members)[name] = copy_read_only(np.broadcast_to(value, shape).flat[index])
        return members

    def rescaled(self, factor: Floats) -> Self:
        """Return a copy whose height is multiplied by `factor`, which may be an array."""
        value = convert_positive_array("factor", factor, "")
        validate_broadcast_shapes(factor=value.shape, spectrum=self.shape)
        name = "area" if self.amplitude is None else "amplitude"
        return replace(self, **{name: getattr(self, name) * value})

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Compute Planck's power law plus `height` times the feature."""
        feature = self._compute_feature(k, heavy_mass)
        return compute_planck_power(k, cosmology) + self.height * feature

    @abstractmethod
    def _compute_feature(self, k: FloatArray, heavy_mass: Floats) -> FloatArray: ...


def _compute_plateau(k: FloatArray, knee: Floats, cutoff: Floats) -> FloatArray:
    return np.exp(-((k / cutoff) ** 2)) / (1 + (knee / k) ** 4)


@dataclass(frozen=True, kw_only=True)
class Plateau(ParametricSpectrum):
    """Planck + A x^4 / (1 + x^4) exp(-(k / k_cutoff)^2), with x = k / k_knee.

    Parameters
    ----------
    amplitude : float or ndarray
        Height A of the plateau, in (0, 1].
    knee_per_mpc, cutoff_per_mpc : float or ndarray
        Wavenumbers at which the plateau starts and ends, in 1/Mpc.
    """

    knee_per_mpc: Floats = declare_field(
        "Wavenumber at which the plateau starts.", unit="1 / Mpc", gt=0
    )
    cutoff_per_mpc: Floats = declare_field(
        "Wavenumber at which the plateau ends.", 1e16, unit="1 / Mpc", gt=0
    )

    def _compute_feature(self, k: FloatArray, heavy_mass: Floats) -> FloatArray:
        return _compute_plateau(k, self.knee_per_mpc, self.cutoff_per_mpc)


@dataclass(frozen=True, kw_only=True)
class Enhanced(ParametricSpectrum):
    """A surrogate for the paper's enhanced spectrum, which is not public.

    It is a `Plateau` from the scale of the heavy PBH to that of `cutoff_mass`. The scale of a
    mass M is k = `knee_per_mpc` (M / Msun)^(-1/2).

    Parameters
    ----------
    amplitude : float or ndarray
        Height of the plateau, in (0, 1].
    knee_per_mpc : float or ndarray
        Start of the plateau for M = 1 Msun, in 1/Mpc.
    cutoff_mass : float or ndarray
        Mass at whose scale the plateau ends, in Msun.
    """

    amplitude: Floats = declare_field("Height of the plateau.", 1e-2, gt=0, le=1)
    knee_per_mpc: Floats = declare_field(
        "Start of the plateau for M = 1 Msun; it scales as M^(-1/2).", 5e5, unit="1 / Mpc", gt=0
    )
    cutoff_mass: Floats = declare_field(
        "The plateau ends at the scale of this mass, in Msun.", 1e-18, unit="Msun", gt=0
    )

    def _compute_feature(self, k: FloatArray, heavy_mass: Floats) -> FloatArray:
        knee = self.knee_per_mpc / np.sqrt(heavy_mass)
        cutoff = self.knee_per_mpc / np.sqrt(self.cutoff_mass)
        return _compute_plateau(k, knee, cutoff)


def validate_peak_normalization(names: Collection[str]) -> None:
    """Raise `InputError` unless a log-normal peak has exactly one of `amplitude` and `area`.

    Parameters
    ----------
    names : collection of str
        The parameters that are given, whether fixed or varied.
    """
    if ("amplitude" in names) == ("area" in names):
        raise InputError(
            "a log-normal peak takes either `amplitude` (its height) or `area` (its integral over "
            f"ln k); got {'both' if 'area' in names else 'neither'}."
        )


@dataclass(frozen=True, kw_only=True)
class LogNormal(ParametricSpectrum):
    """Planck + A exp(-ln^2(k / k_peak) / (2 width^2)), with the height A or the area given.

    `amplitude` is the height A. Most papers call the area, sqrt(2 pi) width A, the amplitude; give
    their value as `area`. The one that is given stays fixed when `width` varies, and the other is
    None. The property `height` is A in either case.

    Parameters
    ----------
    amplitude : float or ndarray, optional
        Height A of the peak, in (0, 1].
    area : float or ndarray, optional
        Integral of the peak over ln k, in place of `amplitude`. The height must not exceed 1.
    peak_per_mpc : float or ndarray
        Position of the peak, in 1/Mpc.
    width : float or ndarray
        Standard deviation in ln k, from 1e-8 to 100.
    """

    amplitude: Floats | None = declare_field(  # type: ignore[assignment]
        "Height A of the peak. Most papers quote its area; give that as `area` instead.",
        None,
        gt=0,
        le=1,
    )
    peak_per_mpc: Floats = declare_field("Wavenumber of the peak.", unit="1 / Mpc", gt=0)
    width: Floats = declare_field("Standard deviation in ln k.", ge=MIN_PEAK_WIDTH, le=100)
    area: Floats | None = declare_field(
        "Integral of the peak over ln k, sqrt(2 pi) width A, in place of `amplitude`.", None, gt=0
    )

    def __post_init__(self) -> None:
        validate_peak_normalization(self.arguments)
        super().__post_init__()
        if (height := np.max(self.height)) > 1:
            raise InputError(
                f"area / (sqrt(2 pi) width), the height of the peak, is {height:.4g}, and must be "
                "at most 1. Lower area, or raise width."
            )

    @property
    def height(self) -> Floats:
        """The height A of the peak: `amplitude`, or `area` / (sqrt(2 pi) `width`)."""
        if self.area is None:
            return super().height
        return self.area / (math.sqrt(2 * math.pi) * self.width)

    @property
    def feature_width(self) -> Floats:
        """The standard deviation in ln k."""
        return self.width

    def _compute_feature(self, k: FloatArray, heavy_mass: Floats) -> FloatArray:
        exponent = -0.5 * (np.log(k / self.peak_per_mpc) / self.width) ** 2
        # exp is slow where it underflows, as it does at most k.
        return np.exp(exponent, out=np.zeros_like(exponent), where=exponent > _MIN_EXPONENT)

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Sample the peak out to 8 standard deviations."""
        return np.log(self.peak_per_mpc) + self.width * np.linspace(-8, 8, 161)


@dataclass(frozen=True, kw_only=True)
class BrokenPowerLaw(ParametricSpectrum):
    """Planck + A (k / k_peak)^rise below the peak, and A (k / k_peak)^(-fall) above it.

    Parameters
    ----------
    amplitude : float or ndarray
        Height A of the peak, in (0, 1].
    peak_per_mpc : float or ndarray
        Position of the peak, in 1/Mpc.
    rise, fall : float or ndarray
        Positive magnitudes of the logarithmic slopes below and above the peak.
    """

    peak_per_mpc: Floats = declare_field("Wavenumber of the break.", unit="1 / Mpc", gt=0)
    rise: Floats = declare_field("Slope below the break.", 4.0, gt=0)
    fall: Floats = declare_field("Minus the slope above the break.", 1.0, gt=0)

    @property
    def feature_width(self) -> Floats:
        """Width in ln k of the cusp at the peak."""
        return 0.25 / (self.rise + self.fall)

    @property
    def smoothness_scale(self) -> Floats:
        """Zero, because of the cusp."""
        return 0.0

    def _compute_feature(self, k: FloatArray, heavy_mass: Floats) -> FloatArray:
        ln_x = np.log(k / self.peak_per_mpc)
        return np.exp(np.minimum(self.rise * ln_x, -self.fall * ln_x))

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Return the position of the cusp."""
        return np.log(np.ravel(self.peak_per_mpc))


def _interpolate_power(k: FloatArray, ln_k: FloatArray, ln_power: FloatArray) -> FloatArray:
    """Interpolate in log-log space, and restore the zeros that the logarithm's floor replaced."""
    power = np.exp(np.interp(np.log(k), ln_k, ln_power))
    return np.where(power > 1e-300, power, 0)


@dataclass(frozen=True, eq=False)
class TabulatedSpectrum(Spectrum):
    """A table, interpolated in log-log space. Outside its range, Planck's power law is used.

    Parameters
    ----------
    k_per_mpc : ndarray
        Ascending comoving wavenumbers, in 1/Mpc. A repeated value marks a discontinuity.
    values : ndarray
        Dimensionless power. It is negligible in an interval that ends at a zero.
    add_to_planck : bool
        Whether Planck's power law is added within the table's range.
    source_description : str
        The columns and units of the file that were used.
    """

    k_per_mpc: FloatArray
    values: FloatArray
    add_to_planck: bool = False
    source_description: str = ""

    def __post_init__(self) -> None:
        for name in ("k_per_mpc", "values"):
            object.__setattr__(self, name, copy_read_only(getattr(self, name)))

    @cached_property
    def _ln_table(self) -> tuple[FloatArray, FloatArray]:
        return np.log(self.k_per_mpc), np.log(np.maximum(self.values, np.finfo(float).tiny))

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Interpolate the table, or outside its range compute Planck's power law."""
        in_range = (k >= self.k_per_mpc[0]) & (k <= self.k_per_mpc[-1])
        planck, power = compute_planck_power(k, cosmology), _interpolate_power(k, *self._ln_table)
        return np.where(in_range, power + planck if self.add_to_planck else power, planck)

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Return ln k of every row."""
        return self._ln_table[0]

    @property
    def coverage(self) -> str:
        """A phrase that states the table's range, and how Planck's power law is used."""
        k_min, k_max = self.k_per_mpc[[0, -1]]
        source = f" ({self.source_description})" if self.source_description else ""
        use = (
            "the table is added to the Planck spectrum"
            if self.add_to_planck
            else "the Planck spectrum is used outside that range"
        )
        return f"covers k = {k_min:.4g} to {k_max:.4g} / Mpc{source}; {use}"


@dataclass(frozen=True, eq=False)
class FileSpectrum(TabulatedSpectrum):
    """A spectrum from a user's table.

    `digest` identifies the file's bytes and the reading options. It stands for the arrays in a
    cache key, since their last bits can depend on the processor.
    `h0` is the Hubble constant that converted k, if the table is in h / Mpc.
    """

    k_per_mpc: FloatArray = field(compare=False)
    values: FloatArray = field(compare=False)
    digest: str = ""
    h0: float | None = None

    def convert_wavenumbers(self, cosmology: Cosmology) -> Self:
        """Return the same table for the Hubble constant of `cosmology`."""
        if self.h0 is None or self.h0 == cosmology.h0:
            return self
        return replace(self, k_per_mpc=self.k_per_mpc * cosmology.h0 / self.h0, h0=cosmology.h0)


def _evaluate_ln_power(function: Callable[[FloatArray], Any], ln_k: FloatArray) -> FloatArray:
    k = np.exp(ln_k)
    try:
        values = np.broadcast_to(np.asarray(function(k), dtype=float), k.shape)
    except TypeError, ValueError:  # the function accepts only scalars
        values = np.vectorize(function, otypes=[float])(k)
    invalid = ~(np.isfinite(values) & (values >= 0))
    if invalid.any():
        raise InputError(
            f"spectrum gives {values[invalid][0]:g} at k = {k[invalid][0]:.4g} / Mpc; "
            "it must return a finite power of zero or more at every k."
        )
    return np.log(np.maximum(values, np.finfo(float).tiny))


@dataclass(frozen=True, eq=False)
class CallableSpectrum(Spectrum):
    """A user's function of k that returns the whole spectrum, sampled once at construction.

    The function is probed for extrema every 1e-4 in ln k, from k = 1e-11 to 4e32 / Mpc. Intervals
    are then bisected until log-log interpolation reproduces the function to 1e-5.

    Parameters
    ----------
    function : callable
        Maps k in 1/Mpc, as an array or a scalar, to a finite and non-negative power.
    """

    function: InitVar[Callable[[FloatArray], Any]]
    ln_k: FloatArray = field(init=False, repr=False)
    ln_power: FloatArray = field(init=False, repr=False)
    ln_k_extrema: FloatArray = field(init=False, repr=False)

    def __post_init__(self, function: Callable[[FloatArray], Any]) -> None:
        probes = np.arange(*_SAMPLED_LN_K_RANGE, _PROBE_STEP)
        probed = _evaluate_ln_power(function, probes)
        is_rising = np.diff(probed) > 0
        extrema = 1 + np.flatnonzero(is_rising[1:] != is_rising[:-1])
        indices = np.union1d(np.arange(0, len(probes), _PROBES_PER_NODE), extrema)

        samples = np.array([probes[indices], probed[indices]])
        left, right = samples[:, :-1], samples[:, 1:]
        for _ in range(_MAX_BISECTIONS):
            ln_k, interpolated = (left + right) / 2
            middle = np.array([ln_k, _evaluate_ln_power(function, ln_k)])
            is_coarse = np.abs(middle[1] - interpolated) > _LN_POWER_TOLERANCE
            middle = middle[:, is_coarse]
            samples = np.hstack([samples, middle])
            if not is_coarse.any() or samples.shape[1] > _MAX_SAMPLES:
                break
            left = np.hstack([left[:, is_coarse], middle])
            right = np.hstack([middle, right[:, is_coarse]])

        order = np.argsort(samples[0], kind="stable")
        object.__setattr__(self, "ln_k", copy_read_only(samples[0, order]))
        object.__setattr__(self, "ln_power", copy_read_only(samples[1, order]))
        object.__setattr__(self, "ln_k_extrema", copy_read_only(probes[extrema]))

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Interpolate the samples in log-log space."""
        return _interpolate_power(k, self.ln_k, self.ln_power)

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Return the local extrema between `ln_k_min` and `ln_k_max`."""
        return self.ln_k_extrema[(ln_k_min < self.ln_k_extrema) & (self.ln_k_extrema < ln_k_max)]
