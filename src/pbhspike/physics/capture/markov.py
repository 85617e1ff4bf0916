"""Markov's method: the magnitude of a sum of isotropic two-dimensional random vectors.

Each mechanism has the characteristic function exp(-(k scale)^index) of a stable distribution, and
those of independent mechanisms multiply. The Hankel transforms that invert the product oscillate
and converge slowly. Outside the core of the distribution they are therefore taken along a ray in
the complex k plane, where the integrand decays exponentially. Both tails then keep their relative
accuracy.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.numerics import FloatArray, Floats, compute_sine_and_versine

GAUSSIAN_INDEX = 2.0

_RAY_ANGLE = np.pi / 8  # beyond pi / 4, a Gaussian factor would grow along the ray
_RAY_DIRECTION = np.exp(1j * _RAY_ANGLE)
_MIN_LN_MODULUS = -200.0  # avoids underflow, which is slow
_CORE_RATIO = 2.0  # in the core, some scale exceeds the magnitude by this factor
_FAR_TAIL_RATIO = 1e-5  # if no scale exceeds this fraction of the magnitude, a series gives 1e-10
_CHUNK_SIZE = 128  # keeps the temporary arrays in the CPU cache
_BISECTION_COUNT = 48

# Double-exponential quadrature on (0, 80).
_QUADRATURE_STEP = 0.08
_U = np.arange(-3.3, 4.4, _QUADRATURE_STEP)
_NODES = np.exp(_U - np.exp(-_U))
_WEIGHTS = _QUADRATURE_STEP * _NODES * (1 + np.exp(-_U))

# Values of ln(magnitude / width) for `tabulate_quantity`. Beyond them, the tails are power laws.
_TABLE_UNIT = 0.01  # they and the nodes of their quadrature are multiples of it
_TABLE_INDICES = np.r_[-900:-150:25, -150:200:3, 200:600:20, 600:3000:100]
_TABLE_NODE_INDICES = np.arange(-4800, 1400, 7)
_MAX_TABLE_NODE = 120.0  # in |k| times the magnitude; the kernel has decayed by 1e-17 there
LN_TABLE_MAGNITUDES = _TABLE_UNIT * _TABLE_INDICES

type _Quantity = Literal["pdf", "cdf", "sf"]


@dataclass(frozen=True, eq=False)
class StableSumDistribution:
    """Distribution of the magnitude of a sum of isotropic, stable two-dimensional vectors.

    The sum has the characteristic function exp(-sum of (k scale)^index). The methods follow
    `scipy.stats`, and magnitudes are in the unit of the scales.

    Parameters
    ----------
    scales : dict of float to float or ndarray
        Scales by stability index, with 1 <= index <= 2. Arrays broadcast against each other
        and against each method's argument.
    """

    scales: dict[float, Floats]

    @classmethod
    def from_terms(cls, terms: Iterable[tuple[float, Floats]]) -> StableSumDistribution:
        """Build the distribution of a sum of independent terms.

        Parameters
        ----------
        terms : iterable of (float, float or ndarray)
            The index and the scale of each term. Terms with equal indices add in scale^index.
        """
        powers: dict[float, Any] = {}
        for index, scale in terms:
            powers[index] = powers.get(index, 0.0) + scale**index
        return cls({index: power ** (1 / index) for index, power in powers.items()})

    @property
    def width(self) -> FloatArray:
        """The sum of the scales, which is within a factor of two of the median."""
        return np.asarray(sum(self.scales.values()))

    def pdf(self, magnitude: Floats) -> FloatArray:
        """Compute the probability density at `magnitude`."""
        return self._evaluate_quantity(magnitude, "pdf")

    def cdf(self, magnitude: Floats) -> FloatArray:
        """Compute the probability of a value below `magnitude`."""
        return self._evaluate_quantity(magnitude, "cdf")

    def sf(self, magnitude: Floats) -> FloatArray:
        """Compute the probability of a value above `magnitude`, accurately even if it is tiny."""
        return self._evaluate_quantity(magnitude, "sf")

    def quantile(self, probability: Floats) -> FloatArray:
        """Invert `cdf`, by bisection on the smaller tail.

        Parameters
        ----------
        probability : float or ndarray
            Cumulative probability. Values outside [0, 1] give NaN.
        """
        p = np.asarray(probability)
        ln_x, half_range = np.log(self.width) + np.zeros(p.shape), 40.0
        for _ in range(_BISECTION_COUNT):
            x = np.exp(ln_x)
            half_range /= 2
            is_too_low = np.where(p < 0.5, self.cdf(x) < p, self.sf(x) > 1 - p)
            ln_x = ln_x + np.where(is_too_low, half_range, -half_range)
        conditions = [p == 0, p == 1, (p > 0) & (p < 1)]
        return np.select(conditions, [0.0, np.inf, np.exp(ln_x)], np.nan)[()]

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: Any = None
    ) -> FloatArray:
        """Draw random magnitudes.

        Each term is a Gaussian vector whose variance has a one-sided stable distribution, which
        is sampled by the method of Kanter (1975).

        Parameters
        ----------
        size : int or tuple of int, optional
            Shape of the result. The default is the shape of the scales.
        random_state : int or numpy.random.Generator, optional
            Seed or generator.
        """
        rng = np.random.default_rng(random_state)
        shape = self.width.shape if size is None else size
        variance: Any = 0.0
        for index, scale in self.scales.items():
            a, angle = index / 2, np.pi * (1 - rng.random(shape))
            tail = (np.sin((1 - a) * angle) / rng.exponential(size=shape)) ** (1 / a - 1)
            variance = variance + scale**2 * np.sin(a * angle) / np.sin(angle) ** (1 / a) * tail
        return np.sqrt(4 * variance * rng.exponential(size=shape))[()]

    def tabulate_quantity(self, quantity: _Quantity) -> FloatArray:
        """Compute a quantity at `LN_TABLE_MAGNITUDES`, 20 times faster than point by point.

        All magnitudes share the values of the characteristic function.

        Parameters
        ----------
        quantity : {"pdf", "cdf", "sf"}
            The density is per unit ln(magnitude).

        Returns
        -------
        ndarray
            Values by element of the flattened scales, and by magnitude.
        """
        scales = np.reshape(np.broadcast_arrays(*self.scales.values()), (len(self.scales), -1))
        ratios = scales / np.maximum(scales.sum(axis=0), 1e-300)
        rule = _build_table_rule(quantity == "pdf")
        return np.maximum(_integrate_on_ray(np.array(list(self.scales)), ratios, quantity, rule), 0)

    def _evaluate_quantity(self, magnitude: Floats, quantity: _Quantity) -> FloatArray:
        x, *scales = np.broadcast_arrays(magnitude, *self.scales.values())
        # Start from the limits at x <= 0 and at infinity.
        result = np.where(x <= 0, quantity == "sf", quantity == "cdf").astype(float)
        result[np.isnan(x)] = np.nan
        in_support = (x > 0) & (x < np.inf)
        ratios = np.array([scale[in_support] / x[in_support] for scale in scales])
        indices = np.array(list(self.scales))
        values = np.empty(ratios.shape[1])
        in_core = ratios.max(axis=0) > _CORE_RATIO
        in_far_tail = ratios.max(axis=0) < _FAR_TAIL_RATIO
        if in_far_tail.any():
            values[in_far_tail] = _sum_tail_series(indices, ratios[:, in_far_tail], quantity)
        in_tail = ~(in_core | in_far_tail)
        for mask, integrate in ((in_core, _integrate_core), (in_tail, _integrate_tail)):
            columns = np.flatnonzero(mask)
            for start in range(0, columns.size, _CHUNK_SIZE):
                chunk = columns[start : start + _CHUNK_SIZE]
                values[chunk] = integrate(indices, ratios[:, chunk], quantity)
        values = np.maximum(values, 0)
        result[in_support] = values / x[in_support] if quantity == "pdf" else np.minimum(values, 1)
        return result[()]  # a scalar for a scalar argument


# The integrals below are for unit magnitude. `ratios` holds scale / magnitude, with one row for
# each of the stability `indices` and one column for each point.


def _compute_exponent(
    indices: FloatArray, ratios: FloatArray, factors: Floats, nodes: FloatArray
) -> FloatArray:
    """Sum factor (t ratio)^index over the indices, for each point and each of the `nodes` t."""
    return (ratios.T**indices * factors) @ nodes ** indices[:, None]


def _integrate_core(indices: FloatArray, ratios: FloatArray, quantity: _Quantity) -> FloatArray:
    """Integrate on the real axis, where the characteristic function damps the oscillation."""
    from scipy.special import j0, j1  # deferred, to keep the start of `pbhspike radius` fast

    max_ratio = ratios.max(axis=0)
    z = _NODES / max_ratio[:, None]
    kernel = z * j0(z) if quantity == "pdf" else j1(z)
    characteristic = np.exp(_compute_exponent(indices, ratios / max_ratio, -1.0, _NODES))
    integral = np.vecdot(kernel * characteristic, _WEIGHTS) / max_ratio
    return 1 - integral if quantity == "sf" else integral


def _sum_tail_series(indices: FloatArray, ratios: FloatArray, quantity: _Quantity) -> FloatArray:
    """Expand the characteristic function to second order, and transform each power of k."""
    from scipy.special import gamma, rgamma  # deferred, to keep the start of `pbhspike radius` fast

    def transform_power(p: FloatArray) -> FloatArray:
        return 2**p * gamma(1 + p / 2) * rgamma(1 - p / 2) * (p if quantity == "pdf" else 1)

    terms = ratios ** indices[:, None]
    second_order = np.einsum(
        "ij,ic,jc->c", transform_power(indices + indices[:, None]), terms, terms
    )
    tail = np.einsum("i,ic->c", transform_power(indices), terms) - second_order / 2
    return 1 - tail if quantity == "cdf" else tail


class _RayRule(NamedTuple):
    """Quadrature along the ray, with weights by node and magnitude that include the kernel."""

    nodes: FloatArray
    magnitudes: FloatArray
    real_weights: FloatArray
    imaginary_weights: FloatArray


def _compute_ray_kernel(t: FloatArray, is_pdf: bool) -> NDArray[np.complex128]:
    """Return the transform's kernel per unit ln k, where |k| times the magnitude is `t`."""
    from scipy.special import hankel1  # deferred, to keep the start of `pbhspike radius` fast

    z = t * _RAY_DIRECTION
    return -z * z * hankel1(0, z) if is_pdf else z * hankel1(1, z)


@cache
def _build_point_rule(is_pdf: bool) -> _RayRule:
    weights = (_WEIGHTS / _NODES * _compute_ray_kernel(_NODES, is_pdf))[:, None]
    return _RayRule(_NODES, np.ones(1), weights.real.copy(), weights.imag.copy())


@cache
def _build_table_rule(is_pdf: bool) -> _RayRule:
    """Return the trapezoidal rule in ln k. The kernel is evaluated once for each product k x."""
    sums, positions = np.unique(_TABLE_NODE_INDICES[:, None] + _TABLE_INDICES, return_inverse=True)
    t = np.exp(_TABLE_UNIT * sums)
    kernel = np.where(
        t < _MAX_TABLE_NODE, _compute_ray_kernel(t.clip(0, _MAX_TABLE_NODE), is_pdf), 0
    )
    ln_nodes = _TABLE_UNIT * _TABLE_NODE_INDICES
    weights = (ln_nodes[1] - ln_nodes[0]) * kernel[positions]
    magnitudes = np.exp(LN_TABLE_MAGNITUDES)
    return _RayRule(np.exp(ln_nodes), magnitudes, weights.real.copy(), weights.imag.copy())


def _compute_ray_characteristic(
    indices: FloatArray, ratios: FloatArray, nodes: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return ln(modulus), sin(phase) and 1 - cos(phase) of the characteristic function."""
    ln_modulus = _compute_exponent(indices, ratios, -np.cos(indices * _RAY_ANGLE), nodes)
    phase = _compute_exponent(indices, ratios, -np.sin(indices * _RAY_ANGLE), nodes)
    return np.maximum(ln_modulus, _MIN_LN_MODULUS), *compute_sine_and_versine(phase)


def _integrate_on_ray(
    indices: FloatArray, ratios: FloatArray, quantity: _Quantity, rule: _RayRule
) -> FloatArray:
    """Integrate for each of the rule's magnitudes.

    The Gaussian part is analytic, since its round-off would dominate the tail.
    """
    is_gaussian = indices == GAUSSIAN_INDEX
    # 1 - (the non-Gaussian factor), times the Gaussian factor.
    ln_modulus, sine, versine = _compute_ray_characteristic(
        indices[~is_gaussian], ratios[~is_gaussian], rule.nodes
    )
    deficit = -np.expm1(ln_modulus)
    real, imaginary = deficit + (1 - deficit) * versine, (deficit - 1) * sine
    if is_gaussian.any():
        ln_modulus, sine, versine = _compute_ray_characteristic(
            indices[is_gaussian], ratios[is_gaussian], rule.nodes
        )
        modulus, cosine = np.exp(ln_modulus), 1 - versine
        real, imaginary = (
            modulus * (real * cosine - imaginary * sine),
            modulus * (real * sine + imaginary * cosine),
        )
    tail = real @ rule.real_weights - imaginary @ rule.imaginary_weights
    # The Gaussian part alone has sf = exp(-exponent).
    variance = np.maximum(4 * np.sum(ratios[is_gaussian] ** 2, axis=0), 1e-200)
    exponent = rule.magnitudes**2 / variance[:, None]
    if quantity == "pdf":
        return tail + 2 * exponent * np.exp(-exponent)
    return tail + np.exp(-exponent) if quantity == "sf" else -np.expm1(-exponent) - tail


def _integrate_tail(indices: FloatArray, ratios: FloatArray, quantity: _Quantity) -> FloatArray:
    return _integrate_on_ray(indices, ratios, quantity, _build_point_rule(quantity == "pdf"))[:, 0]
