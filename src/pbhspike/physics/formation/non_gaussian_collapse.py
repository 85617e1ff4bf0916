"""Collapse with local non-Gaussianity: zeta = zeta_G + F zeta_G^2, where F = 3 f_NL / 5.

The linear compaction becomes c = c_G (1 + 2 F zeta_G), and the threshold is unchanged. Differences
of the exceedance probability P(> c) replace p dc.

To compute that probability, write the two correlated Gaussians in polar coordinates:

    c_G = sigma_0 r cos(theta),
    zeta_G = sigma_zeta r (rho cos(theta) + sqrt(1 - rho^2) sin(theta)).

Along each direction the compaction is a r + q r^2, which crosses c at r = 2c / d, with
d = a +- sqrt(a^2 + 4 q c). The probability of a larger r is exp(-r^2 / 2), so only the mean over
theta is numerical. Unlike the density of c, it stays finite as rho tends to 1, as it does for a
narrow peak.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import PchipInterpolator
from scipy.special import softmax

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.collapse import (
    CRITICAL_EXPONENT,
    CUTOFF_EFOLDS,
    LN_MASS_STEP,
    MIN_RELATIVE_EXCESS,
    VARIANCE_FLOOR,
    GaussianCollapse,
    MassBins,
    compute_curvature_moments,
    compute_planck_weights,
)
from pbhspike.physics.formation.collapse_method import Window
from pbhspike.physics.numerics import FloatArray

_ANGLES = 2 * np.pi * (np.arange(192) + 0.5) / 192
_COSINES = np.cos(_ANGLES)
_ANGULAR_PARTS = np.transpose([_COSINES**2, _COSINES * np.sin(_ANGLES)])
_NEGLIGIBLE_EFOLDS = 16.0  # below the most probable direction
_MIN_DENOMINATOR = 1e-8  # replaces a d that is not positive, and keeps the logarithm finite
_ROWS_PER_BATCH = 32  # neighbouring horizons share their significant directions

# Bin edges as fractions of the span in c. They are nearly uniform in the PBH's mass, in which the
# probability is smooth.
_BIN_EDGES = np.linspace(0, 1, 33) ** (1 / CRITICAL_EXPONENT)


def _compute_crossing(c: FloatArray, denominator: FloatArray) -> FloatArray:
    """Return r^2 / 2 at the crossing with this d. It is huge where d is negative or NaN."""
    return 2 * c * c / np.square(np.fmax(denominator, _MIN_DENOMINATOR))


def _compute_discriminant_root(c: FloatArray, a: FloatArray, q: FloatArray) -> FloatArray:
    """Return sqrt(a^2 + 4 q c), which is NaN for a direction that never reaches c."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(a * a + 4 * q * c)


def _compute_ln_angular_mean(c: FloatArray, a: FloatArray, q: FloatArray) -> FloatArray:
    """Return ln P(> c) from the directions along the first axis; the others count as zero."""
    root = _compute_discriminant_root(c, a, q)
    rise = _compute_crossing(c, a + root)
    offset = rise.min(axis=0)
    # The floor of -100 avoids the slow path of exp near underflow.
    terms = np.exp(np.maximum(offset - rise, -100))
    is_returning = np.any(q.reshape(len(q), -1) < 0, axis=1)  # these fall below c again
    fall = _compute_crossing(c, a[is_returning] - root[is_returning])
    terms[is_returning] -= np.exp(np.maximum(offset - fall, -100))
    return np.log(np.maximum(terms.sum(axis=0) / len(_ANGLES), np.finfo(float).tiny)) - offset


def compute_ln_exceedance(c: FloatArray, moments: FloatArray, coupling: float) -> FloatArray:
    """Return ln of the probability that c_G (1 + 2 F zeta_G) exceeds c.

    Parameters
    ----------
    c : ndarray
        Positive compactions, with one ascending row per horizon.
    moments : ndarray
        The first three rows are sigma_0^2, sigma_zeta^2 and the covariance, by horizon.
    coupling : float
        F.

    Returns
    -------
    ndarray
        ln P(> c), with the shape of `c`.
    """
    sigma, sigma_zeta = np.sqrt(moments[:2])
    rho = np.clip(moments[2] / (sigma * sigma_zeta), -1, 1)
    # q is a sum of these two, times cos^2(theta) and cos(theta) sin(theta).
    q_parts = 2 * coupling * sigma * sigma_zeta * np.array([rho, np.sqrt(1 - rho**2)])
    result = np.empty(c.shape)
    rows_per_batch = _ROWS_PER_BATCH * (4 if c.shape[1] == 1 else 1)
    for start in range(0, len(c), rows_per_batch):
        rows = slice(start, start + rows_per_batch)
        a, q, c_min = _COSINES[:, None] * sigma[rows], _ANGULAR_PARTS @ q_parts[:, rows], c[rows, 0]
        rise = _compute_crossing(c_min, a + _compute_discriminant_root(c_min, a, q))
        # A direction that is negligible at the smallest c contributes no more at a larger one.
        mask = np.any(rise <= rise.min(axis=0) + _NEGLIGIBLE_EFOLDS, axis=1)
        result[rows] = _compute_ln_angular_mean(c[rows], a[mask, :, None], q[mask, :, None])
    return result


def _compute_tail_differences(ln_tail: FloatArray) -> FloatArray:
    """Return the probability between successive columns of ln P(> c). It is always positive."""
    differences = -np.exp(ln_tail[:, :-1]) * np.expm1(np.minimum(np.diff(ln_tail), 0))
    return np.maximum(differences, np.finfo(float).tiny)


def _interpolate_tail(ln_tail: FloatArray, positions: FloatArray) -> FloatArray:
    """Interpolate each row of ln P(> c) from `_BIN_EDGES` to its own `positions`.

    The cubics are monotonic, since a narrow peak with f_NL < 0 has a largest c, at which ln P
    drops abruptly. Beyond the last edge, ln P continues with its last slope.
    """
    coefficients = PchipInterpolator(_BIN_EDGES, ln_tail, axis=1).c.reshape(4, -1)
    cells = np.searchsorted(_BIN_EDGES[1:-1], positions)
    offsets = np.minimum(positions, 1) - _BIN_EDGES[cells]
    indices = cells * len(ln_tail) + np.arange(len(ln_tail))[:, None]
    cubic, quadratic, linear, constant = coefficients.take(indices, axis=1)
    last_slope = np.diff(ln_tail[:, -2:]) / (1 - _BIN_EDGES[-2])
    inside = ((cubic * offsets + quadratic) * offsets + linear) * offsets + constant
    return inside + last_slope * np.maximum(positions - 1, 0)


@lru_cache(maxsize=64)
def _compute_planck_moments(cosmology: Cosmology, window: Window) -> FloatArray:
    return compute_curvature_moments(compute_planck_weights(cosmology), cosmology, window)


class NonGaussianCollapse(GaussianCollapse):
    """The PBHs that one spectrum of zeta_G forms by a method whose `f_nl` is not zero.

    The rows of `compute_variances` are sigma_0^2, sigma_zeta^2, their covariance, and the long
    modes' part of sigma_zeta^2.
    """

    def _split_variances(self) -> tuple[FloatArray, FloatArray]:
        compaction_baseline, compaction_excess = super()._split_variances()
        window = self.method.window
        total = compute_curvature_moments(self.weights, self.cosmology, window)
        planck = _compute_planck_moments(self.cosmology, window)
        has_excess = total > (1 + MIN_RELATIVE_EXCESS) * planck
        has_excess[1] = compaction_excess[0] > 0  # the covariance has either sign
        excess = np.where(has_excess, total - planck, 0)
        baseline = total - excess
        baseline[0] = np.maximum(baseline[0], VARIANCE_FLOOR)
        for part in (baseline, excess):
            part[1] *= 2 * self._phi / 3
        return np.vstack([compaction_baseline, baseline]), np.vstack([compaction_excess, excess])

    def _compute_ln_amplitudes(self, variances: FloatArray) -> FloatArray:
        """Return ln of (rho_radiation / rho_cdm) P(> c) at the threshold."""
        c_min = self._linear_threshold[:, None]
        ln_exceedance = compute_ln_exceedance(c_min, variances, self.method.coupling)
        return np.log(self._horizons.radiation_over_cdm) + ln_exceedance[:, 0]

    def _tabulate_tail(self, power_factor: float, rows: Any) -> tuple[FloatArray, FloatArray]:
        """Return the span in c of each of the horizons `rows`, and its tail at `_BIN_EDGES`.

        The tail is ln P(> c) minus its value at the threshold.
        """
        phi, c_min = self._phi[rows, None], self._linear_threshold[rows, None]
        variances = self.compute_variances(power_factor)[:, rows]
        # -ln P(> c), here at the threshold, grows at least in proportion to c.
        efolds = np.log(self._horizons.radiation_over_cdm) - self._get_ln_amplitudes(power_factor)
        span = np.minimum(2 * phi - c_min, c_min * CUTOFF_EFOLDS / efolds[rows, None])
        ln_tail = compute_ln_exceedance(c_min + span * _BIN_EDGES, variances, self.method.coupling)
        return span, ln_tail - ln_tail[:, :1]

    def _compute_ln_terms(
        self, power_factor: float, horizon_mask: ArrayLike = True
    ) -> tuple[FloatArray, FloatArray]:
        ln_amplitudes = np.where(horizon_mask, self._get_ln_amplitudes(power_factor), -np.inf)
        rows = self._select_significant_rows(ln_amplitudes, CUTOFF_EFOLDS)
        phi, c_min = self._phi[rows, None], self._linear_threshold[rows, None]
        span, ln_tail = self._tabulate_tail(power_factor, rows)
        offsets = span * _BIN_EDGES
        excess = offsets * (1 - (2 * c_min + offsets) / (4 * phi))  # C - C_c
        edge_ratios = self.method.prefactor * excess**self._mass_exponent  # m / M_H
        ratios = (edge_ratios[:, 1:] + edge_ratios[:, :-1]) / 2
        probabilities = _compute_tail_differences(ln_tail)
        ln_terms = ln_amplitudes[rows, None] + np.log(LN_MASS_STEP * ratios) + np.log(probabilities)
        return ln_terms, np.log(self._horizons.mass_msun[rows, None] * ratios)

    def _compute_bin_probabilities(self, bins: MassBins, rows: NDArray[np.intp]) -> FloatArray:
        """Return the probability of each bin, given that c exceeds the threshold."""
        span, ln_tail = self._tabulate_tail(1.0, rows)
        offsets = bins.edges[bins.row_by_horizon[rows]] - self._linear_threshold[rows, None]
        return _compute_tail_differences(_interpolate_tail(ln_tail, offsets / span))

    def compute_long_mode_fraction(self, power_factor: float) -> float:
        """Return the fraction of sigma_zeta^2 from kR < 0.1, averaged over horizons.

        Each horizon is weighted by its amplitude, which approximates its part of f.
        """
        variances = self.compute_variances(power_factor)
        weights = softmax(self._get_ln_amplitudes(power_factor))
        return float(weights @ (variances[3] / variances[1]))
