"""Critical collapse of Gaussian perturbations, for one spectrum and one method.

When the comoving scale R enters the horizon, the linear compaction c has the spectral moments

    sigma_j^2 = (4 Phi^2 / 9) integral dln k x^(4 + 2j) W(x)^2 P(k),

with x = kR and Phi = 3 (1 + w) / (5 + 3w). The nonlinear compaction is C = c - c^2 / (4 Phi). Where
C > C_c and c < 2 Phi, a PBH of mass m = K M_H (C - C_c)^gamma forms. The PBHs' fraction of the dark
matter is then

    f = integral dln M_H (rho_radiation / rho_cdm) integral dc (m / M_H) p(c).

It omits the PBHs that have evaporated by today. It underflows easily, so it is computed in
logarithms.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import roots_sh_jacobi, softmax

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.collapse_method import CollapseMethod, Window
from pbhspike.physics.formation.evaporation import MIN_SURVIVING_MASS
from pbhspike.physics.formation.thermal_history import (
    HORIZON_MASS_RANGE,
    HorizonEntry,
    compute_entry_at_mass,
)
from pbhspike.physics.numerics import FloatArray, get_gauss_legendre_rule
from pbhspike.physics.spectra.primordial import Spectrum, compute_planck_power
from pbhspike.physics.spectra.window import compute_top_hat_deficit

CRITICAL_EXPONENT = 0.36  # gamma
CUTOFF_EFOLDS = 25.0  # the integral over c ends where p has fallen by this many e-folds
VARIANCE_FLOOR = 1e-30
MIN_RELATIVE_EXCESS = 0.01  # a smaller excess over Planck's variance is treated as none

# The moments are convolutions in ln k, on a uniform lattice.
_LN_K_STEP = 0.02
LN_K_LATTICE: FloatArray = _LN_K_STEP * np.arange(-600.0, 3100.0)
_KERNEL_HALF_WIDTH = 350  # in lattice steps
_KERNEL_X = np.exp(_LN_K_STEP * np.arange(-_KERNEL_HALF_WIDTH, _KERNEL_HALF_WIDTH + 1))
# Beyond x = 40 the lattice does not resolve a window's oscillation, and this weight falls to zero.
_RESOLVED_WEIGHT = np.exp(-((_KERNEL_X / 40.0) ** 8))
_MAX_LONG_MODE_X = 0.1
_STENCIL = np.arange(-2, 4)  # lattice steps of the interpolation to a horizon's scale

# Horizon masses and PBH masses share one step in ln m. The horizons continue to 1e12 Msun, beyond
# the thermal history, so that PBHs which would form there can be reported.
LN_MASS_STEP = 0.04
_FIRST_HORIZON_STEP = round(math.log(HORIZON_MASS_RANGE[0]) / LN_MASS_STEP)
_LAST_HORIZON_STEP = round(math.log(1e12) / LN_MASS_STEP)
_RATIO_STEPS = np.arange(-125, 52)  # ln(m / M_H) / LN_MASS_STEP
LN_MASSES = LN_MASS_STEP * np.arange(
    _FIRST_HORIZON_STEP + _RATIO_STEPS[0], _LAST_HORIZON_STEP + _RATIO_STEPS[-1] + 1
)
_LN_POWER_LAW = (1 + 1 / CRITICAL_EXPONENT) * LN_MASSES  # of psi, far below a horizon's mass

_JACOBI_RULE = roots_sh_jacobi(16, 1 + CRITICAL_EXPONENT, 1 + CRITICAL_EXPONENT)
_UNDERFLOW_EFOLDS = 750.0
# psi omits weaker horizons, which is far below the smallest f of 1e-200, and p has this floor. That
# avoids subnormal numbers, which are slow.
_MIN_LN_AMPLITUDE, _MIN_LN_PDF_RATIO = -520.0, -150.0
_HORIZONS_PER_BATCH = 128  # keeps the arrays of psi within the processor's cache
_MIN_SURVIVING_HORIZON_MASS = 10 * MIN_SURVIVING_MASS  # most PBHs from a heavier horizon survive
_MIN_INTACT_MASS = 1.25 * MIN_SURVIVING_MASS  # a lighter PBH has lost over a fifth of its mass
_MIN_FORMING_POWER = 3e-3  # a lower plateau forms a negligible number of PBHs, at any time


def _compute_top_hat_squared(x: FloatArray) -> FloatArray:
    """Return W(x)^2 on the kernel's grid, or its mean over an oscillation where unresolved."""
    mean = 4.5 * (1 + x**2) / x**6
    return _RESOLVED_WEIGHT * (1 - compute_top_hat_deficit(x)) ** 2 + (1 - _RESOLVED_WEIGHT) * mean


def _compute_transfer_squared(window: Window) -> FloatArray | float:
    """Return the squared radiation-era transfer function, or 1 if the window omits it."""
    return _compute_top_hat_squared(_KERNEL_X / np.sqrt(3)) if window == "top_hat" else 1.0


@cache
def _build_compaction_kernel(window: Window, order: int) -> FloatArray:
    x = _KERNEL_X
    if window in ("gaussian", "wide_gaussian"):
        return x ** (4 + 2 * order) * np.exp(-(x**2) / (2 if window == "gaussian" else 1))
    return x ** (4 + 2 * order) * _compute_top_hat_squared(x) * _compute_transfer_squared(window)


@cache
def _build_curvature_kernels(window: Window) -> FloatArray:
    x, resolved = _KERNEL_X, _RESOLVED_WEIGHT
    shell = np.sin(x) / x
    if window in ("gaussian", "wide_gaussian"):
        cross = x**2 * np.exp(-(x**2) / (4 if window == "gaussian" else 2)) * shell
    else:
        top_hat = 1 - compute_top_hat_deficit(x)
        cross = resolved * x**2 * top_hat * shell + (1 - resolved) * 1.5 / x**2
    auto = resolved * shell**2 + (1 - resolved) * 0.5 / x**2
    long_modes = np.where(x < _MAX_LONG_MODE_X, auto, 0)
    return np.array([auto, cross, long_modes]) * _compute_transfer_squared(window)


@lru_cache(maxsize=16)
def _build_horizon_interpolation(cosmology: Cosmology) -> sparse.csr_array:
    """Return the Lagrange interpolation from a convolution's lattice to each horizon's 1 / R."""
    ln_k = -np.log(compute_horizon_grid(cosmology).radius_mpc)
    cells, offsets = np.divmod((ln_k - LN_K_LATTICE[_KERNEL_HALF_WIDTH]) / _LN_K_STEP, 1)
    weights = np.vander(offsets, len(_STENCIL)) @ np.linalg.inv(np.vander(_STENCIL))
    columns = cells.astype(int)[:, None] + _STENCIL
    row_starts = len(_STENCIL) * np.arange(len(ln_k) + 1)
    shape = len(ln_k), len(LN_K_LATTICE) - 2 * _KERNEL_HALF_WIDTH
    return sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), shape)


def compute_smoothed_power(
    weights: FloatArray, cosmology: Cosmology, window: Window, order: int
) -> FloatArray:
    """Return the integral in sigma_j^2 for j = `order` by horizon, from `LN_K_LATTICE` weights."""
    convolution = np.correlate(weights, _build_compaction_kernel(window, order), "valid")
    return _build_horizon_interpolation(cosmology) @ convolution


def compute_curvature_moments(
    weights: FloatArray, cosmology: Cosmology, window: Window
) -> FloatArray:
    """Return the three integrals over ln k that local non-Gaussianity needs, as rows.

    S = sin(x) / x averages zeta_G over the sphere of radius R, and T is the transfer function.

    0. S^2 T^2 P, which gives sigma_zeta^2.
    1. x^2 W S T^2 P, which times 2 Phi / 3 gives the covariance of zeta_G and the compaction.
    2. S^2 T^2 P for x < 0.1, the long modes' part of sigma_zeta^2.
    """
    kernels = _build_curvature_kernels(window)
    convolutions = np.array([np.correlate(weights, kernel, "valid") for kernel in kernels])
    # Unlike the compaction, zeta includes every mode longer than the kernel with full weight.
    convolutions[[0, 2], 1:] += np.cumsum(weights)[: convolutions.shape[1] - 1]
    return (_build_horizon_interpolation(cosmology) @ convolutions.T).T


@lru_cache(maxsize=16)
def compute_horizon_grid(cosmology: Cosmology) -> HorizonEntry:
    """Compute the thermal history at each horizon mass of the integral for f."""
    steps = np.arange(_FIRST_HORIZON_STEP, _LAST_HORIZON_STEP + 1)
    return compute_entry_at_mass(np.exp(LN_MASS_STEP * steps), cosmology)


def has_uncounted_power(
    spectrum: Spectrum, heavy_mass: float, cosmology: Cosmology, coupling: float
) -> bool:
    """Return whether the spectrum could form PBHs on scales outside the horizon grid."""
    k_max, k_min = 1 / compute_horizon_grid(cosmology).radius_mpc[[0, -1]]
    # The divisor approximates how much less power a long plateau needs with F = `coupling`.
    forming_power = _MIN_FORMING_POWER / (1 + 4 * abs(coupling))
    return spectrum.compute_max_excess(cosmology, heavy_mass, (k_min, k_max)) > forming_power


def compute_planck_weights(cosmology: Cosmology) -> FloatArray:
    """Return the quadrature weights of Planck's spectrum on `LN_K_LATTICE`."""
    return compute_planck_power(np.exp(LN_K_LATTICE), cosmology) * np.gradient(LN_K_LATTICE)


@lru_cache(maxsize=64)
def _smooth_planck_power(cosmology: Cosmology, window: Window, order: int) -> FloatArray:
    return compute_smoothed_power(compute_planck_weights(cosmology), cosmology, window, order)


def _invert_compaction(compaction: FloatArray, phi: FloatArray) -> FloatArray:
    """Return the linear compaction c for a nonlinear C. It saturates at 2 Phi, where C peaks."""
    return 2 * phi * (1 - np.sqrt(np.maximum(1 - compaction / phi, 0)))


class _Thresholds(NamedTuple):
    """Phi, C_c, and the linear compaction at C_c, by horizon."""

    phi: FloatArray
    nonlinear: FloatArray
    linear: FloatArray


@lru_cache(maxsize=32)
def _compute_thresholds(method: CollapseMethod) -> _Thresholds:
    w = compute_horizon_grid(Cosmology()).equation_of_state  # the same in every cosmology
    if not method.qcd:
        w = np.full_like(w, 1 / 3)
    phi, threshold = 3 * (1 + w) / (5 + 3 * w), method.compute_threshold(w)
    linear = _invert_compaction(threshold, phi) if method.critical else threshold
    return _Thresholds(phi, threshold, linear)


class MassBins(NamedTuple):
    """The bins of ln(m / M_H), with one row for each distinct equation of state.

    Attributes
    ----------
    row_by_horizon : ndarray of int
        The row of each horizon.
    mass_ratios : ndarray
        m / M_H at the bins' centres.
    edges, centres : ndarray
        The linear compaction c at the bins' edges and centres.
    """

    row_by_horizon: NDArray[np.intp]
    mass_ratios: FloatArray
    edges: FloatArray
    centres: FloatArray


@lru_cache(maxsize=4)
def _build_mass_bins(method: CollapseMethod) -> MassBins:
    phi, threshold, _ = _compute_thresholds(method)
    _, horizons, row_by_horizon = np.unique(threshold, return_index=True, return_inverse=True)
    ratios = np.exp(LN_MASS_STEP * np.arange(_RATIO_STEPS[0] - 0.5, _RATIO_STEPS[-1] + 1, 0.5))
    excess = (ratios / method.prefactor) ** (1 / CRITICAL_EXPONENT)
    c = _invert_compaction(threshold[horizons, None] + excess, phi[horizons, None])
    return MassBins(row_by_horizon, ratios[1::2], c[:, ::2].copy(), c[:, 1::2].copy())


@dataclass(frozen=True, eq=False)
class GaussianCollapse:
    """The PBHs that one spectrum forms by one method.

    Arrays have one element per horizon mass. In the methods, `power_factor` multiplies the power
    above Planck's, as `Spectrum.rescaled` does.

    Parameters
    ----------
    weights : ndarray
        The spectrum's quadrature weights on `LN_K_LATTICE`, from `compute_power_weights`.
    method : CollapseMethod
        The collapse prescription.
    cosmology : Cosmology
        Gives the thermal history and Planck's spectrum.
    """

    weights: FloatArray
    method: CollapseMethod
    cosmology: Cosmology

    @cached_property
    def _horizons(self) -> HorizonEntry:
        return compute_horizon_grid(self.cosmology)

    @cached_property
    def _phi(self) -> FloatArray:
        return _compute_thresholds(self.method).phi

    @cached_property
    def _linear_threshold(self) -> FloatArray:
        return _compute_thresholds(self.method).linear

    @property
    def _mass_exponent(self) -> float:
        return CRITICAL_EXPONENT if self.method.critical else 0.0

    @cached_property
    def _variance_parts(self) -> tuple[FloatArray, FloatArray]:
        return self._split_variances()

    def _split_variances(self) -> tuple[FloatArray, FloatArray]:
        """Return the variances up to Planck's, and the excess that a power factor multiplies."""
        cosmology, window = self.cosmology, self.method.window
        orders = range(2 if self.method.statistics == "peaks" else 1)
        total = np.array(
            [compute_smoothed_power(self.weights, cosmology, window, j) for j in orders]
        )
        planck = np.array([_smooth_planck_power(cosmology, window, j) for j in orders])
        excess = np.where(total > (1 + MIN_RELATIVE_EXCESS) * planck, total - planck, 0)
        scale = 4 * self._phi**2 / 9
        return scale * np.maximum(total - excess, VARIANCE_FLOOR), scale * excess

    def compute_variances(self, power_factor: float = 1.0) -> FloatArray:
        """Return sigma_0^2 and, for peak statistics, sigma_1^2, as rows."""
        baseline, excess = self._variance_parts
        return baseline + power_factor * excess

    def _compute_ln_amplitudes(self, variances: FloatArray) -> FloatArray:
        """Return ln of (rho_radiation / rho_cdm) p(c) at the threshold."""
        nu_squared = self._linear_threshold**2 / variances[0]
        if self.method.statistics == "peaks":
            prefactor = (variances[1] / variances[0] * nu_squared) ** 1.5 / (3**2.5 * np.pi)
        else:
            prefactor = 1 / np.sqrt(2 * np.pi)
        growth = self._horizons.radiation_over_cdm
        return np.log(growth * prefactor / np.sqrt(variances[0])) - nu_squared / 2

    @cached_property
    def _unscaled_ln_amplitudes(self) -> FloatArray:
        return self._compute_ln_amplitudes(self.compute_variances())

    def _get_ln_amplitudes(self, power_factor: float) -> FloatArray:
        """Return `_compute_ln_amplitudes` at `power_factor`; those at 1 are cached."""
        if power_factor == 1:
            return self._unscaled_ln_amplitudes
        return self._compute_ln_amplitudes(self.compute_variances(power_factor))

    def _compute_pdf_ratio(
        self, c: FloatArray, c_min: FloatArray, variance: FloatArray
    ) -> FloatArray:
        """Return p(c) / p(c_min)."""
        gaussian = np.exp(np.maximum((c_min - c) * (c_min + c) / (2 * variance), _MIN_LN_PDF_RATIO))
        return gaussian * (c / c_min) ** 3 if self.method.statistics == "peaks" else gaussian

    def _select_significant_rows(self, ln_amplitudes: FloatArray, efolds: float) -> Any:
        """Return a mask of the horizons within `efolds` of the strongest whose PBHs survive."""
        strongest = ln_amplitudes[self._horizons.mass_msun > _MIN_SURVIVING_HORIZON_MASS].max()
        return np.isfinite(ln_amplitudes) & (ln_amplitudes >= strongest - efolds)

    def _compute_ln_terms(
        self, power_factor: float, horizon_mask: ArrayLike = True
    ) -> tuple[FloatArray, FloatArray]:
        """Return ln of the terms of f before evaporation, and ln m of each, by horizon and by c.

        Horizons outside `horizon_mask` are omitted, and so are negligible ones.
        """
        variances = self.compute_variances(power_factor)
        ln_amplitudes = np.where(horizon_mask, self._get_ln_amplitudes(power_factor), -np.inf)
        rows = self._select_significant_rows(ln_amplitudes, 2 * CUTOFF_EFOLDS)
        variance, phi = variances[0][rows, None], self._phi[rows, None]
        c_min = self._linear_threshold[rows, None]
        c_squared_span = 2 * CUTOFF_EFOLDS * variance
        span = c_squared_span / (c_min + np.sqrt(c_min**2 + c_squared_span))
        span = np.minimum(2 * phi - c_min, span)
        nodes, weights = _JACOBI_RULE if self.method.critical else get_gauss_legendre_rule(16)
        c, exponent = c_min + span * nodes, self._mass_exponent
        # m / M_H without its factor node^gamma, which the Jacobi weights include.
        ratio = self.method.prefactor * (span * (1 - (c + c_min) / (4 * phi))) ** exponent
        terms = LN_MASS_STEP * weights * span * ratio * self._compute_pdf_ratio(c, c_min, variance)
        masses = self._horizons.mass_msun[rows, None] * ratio * nodes**exponent
        return ln_amplitudes[rows, None] + np.log(terms), np.log(masses)

    def _compute_surviving_terms(
        self, power_factor: float, horizon_mask: ArrayLike = True
    ) -> tuple[FloatArray, FloatArray]:
        """Return ln of the terms of today's f, and ln m of each.

        Each term counts by the part of its step in ln m that survives. The floor on that part keeps
        ln f finite for root finding.
        """
        ln_terms, ln_masses = self._compute_ln_terms(power_factor, horizon_mask)
        surviving = 0.5 + (ln_masses - math.log(MIN_SURVIVING_MASS)) / LN_MASS_STEP
        return ln_terms + np.log(surviving.clip(np.finfo(float).tiny, 1)), ln_masses

    def compute_ln_fraction(self, power_factor: float = 1.0) -> float:
        """Return ln f, with the power above Planck's multiplied by `power_factor`."""
        ln_terms, _ = self._compute_surviving_terms(power_factor)
        largest = ln_terms.max()
        return float(largest + np.log(np.exp(ln_terms - largest).sum()))

    def compute_central_mass(self, power_factor: float, low: float, high: float) -> float:
        """Return exp<ln m> of the PBHs from horizon masses in (`low`, `high`], all in Msun."""
        horizon_masses = self._horizons.mass_msun
        low, high = min(low, horizon_masses[-2]), max(high, horizon_masses[0])
        in_range = (horizon_masses > low) & (horizon_masses <= high)
        ln_terms, ln_masses = self._compute_surviving_terms(power_factor, in_range)
        return max(math.exp(np.sum(softmax(ln_terms) * ln_masses)), MIN_SURVIVING_MASS)

    def _compute_bin_probabilities(self, bins: MassBins, rows: NDArray[np.intp]) -> FloatArray:
        """Return p dc in each bin of the horizons `rows`, over the horizon's value at threshold."""
        bin_rows = bins.row_by_horizon[rows]
        c_min, variance = self._linear_threshold[rows, None], self.compute_variances()[0]
        pdf_ratio = self._compute_pdf_ratio(bins.centres[bin_rows], c_min, variance[rows, None])
        return np.diff(bins.edges[bin_rows]) * pdf_ratio

    def compute_psi(self, at_formation: bool = False) -> FloatArray:
        """Return psi = df / dln m at `LN_MASSES`, before evaporation.

        Each horizon contributes to a bin of ln m through the bin's width in c, since the derivative
        dc / dln m is singular at C = Phi. With `at_formation`, the result is dbeta / dln m, where
        beta is the PBHs' density over the radiation's when they form.
        """
        ln_amplitudes = self._unscaled_ln_amplitudes
        if at_formation:
            ln_amplitudes = ln_amplitudes - np.log(self._horizons.radiation_over_cdm)
        rows = np.flatnonzero(ln_amplitudes > _MIN_LN_AMPLITUDE)
        psi, ln_first_terms = np.zeros(len(LN_MASSES)), np.full(len(LN_MASSES), -np.inf)
        if not rows.size:
            return psi
        bins = _build_mass_bins(self.method)
        for batch in np.array_split(rows, len(rows) // _HORIZONS_PER_BATCH + 1):
            terms = self._compute_bin_probabilities(bins, batch) * bins.mass_ratios
            terms *= np.exp(ln_amplitudes[batch, None])
            bin_indices = batch[:, None] + np.arange(len(_RATIO_STEPS))
            psi += np.bincount(bin_indices.ravel(), terms.ravel(), len(LN_MASSES))
            with np.errstate(divide="ignore"):
                ln_first_terms[batch] = np.log(terms[:, 0])

        # Below its first bin, a horizon's contribution falls as m^(1 + 1 / gamma).
        ln_tails = np.logaddexp.accumulate((ln_first_terms - _LN_POWER_LAW)[:0:-1])[::-1]
        return psi + np.append(np.exp(ln_tails + _LN_POWER_LAW[:-1]), 0)

    def compute_outside_fraction(self, power_factor: float) -> float:
        """Estimate the fraction of f that forms after the thermal history, or at its very start."""
        masses = self._horizons.mass_msun
        is_outside = (masses < 100 * HORIZON_MASS_RANGE[0]) | (masses > HORIZON_MASS_RANGE[1])
        ln_amplitudes = self._get_ln_amplitudes(power_factor)
        weights = np.exp(ln_amplitudes - ln_amplitudes.max())
        return float(weights[is_outside].sum() / weights.sum())

    @cached_property
    def _power_factors(self) -> dict[float, float]:
        return {}

    def solve_power_factor(self, fraction: float) -> float:
        """Return the power factor that gives f = `fraction`, or NaN if none does.

        None does if the spectrum has no power above Planck's, or if the surviving PBHs are only the
        heavy tail of a population that has evaporated.
        """
        if fraction not in self._power_factors:
            self._power_factors[fraction] = self._search_power_factor(fraction)
        return self._power_factors[fraction]

    def _search_power_factor(self, fraction: float) -> float:
        _, excess = self._variance_parts
        max_relative_variance = (excess[0] / self._linear_threshold**2).max()
        if max_relative_variance == 0:
            return math.nan

        # ln f is nearly linear in nu_c^2, the squared threshold in units of sigma_0.
        @cache  # brentq evaluates the ends again
        def compute_residual(nu_squared: float) -> float:
            power_factor = 1 / (max_relative_variance * nu_squared)
            return self.compute_ln_fraction(power_factor) - math.log(fraction)

        low, high = 1.0, 3 * _UNDERFLOW_EFOLDS
        if compute_residual(low) < 0:
            return math.nan
        while self.method.f_nl and compute_residual(high) > 0:  # a non-Gaussian tail is far heavier
            low, high = high, 10 * high
        factor = 1 / (max_relative_variance * brentq(compute_residual, low, high, rtol=1e-8))
        is_evaporating = self.compute_central_mass(factor, 0, math.inf) < _MIN_INTACT_MASS
        return math.nan if is_evaporating else factor
