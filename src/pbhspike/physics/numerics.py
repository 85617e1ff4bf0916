"""Array types, grids and quadrature rules that all stages share."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

type FloatArray = NDArray[np.float64]
type Floats = float | FloatArray
type ArrayDict = dict[str, FloatArray]

type RadialProfile = Callable[[Floats], Floats]
"""A function of r_ta / r_S."""

type GetOrCompute = Callable[[tuple[object, ...], Callable[[], ArrayDict]], ArrayDict]
"""A cache: returns the arrays stored under a key, or else computes and stores them."""

LOG_FLOOR = 1e-30
"""Lower bound that keeps the logarithm of a vanishing sigma or ell finite."""


def compute_uncached(_key: tuple[object, ...], compute: Callable[[], ArrayDict]) -> ArrayDict:
    """Implement `GetOrCompute` without a cache.

    Parameters
    ----------
    _key : tuple
        Ignored.
    compute : callable
        Returns the result.
    """
    return compute()


def unwrap_scalar(values: Any, shape: tuple[int, ...] | None = None) -> Any:
    """Copy values to a float array, or to a float if they have no dimensions.

    Parameters
    ----------
    values : array_like
        The values to copy.
    shape : tuple of int, optional
        Shape to which they are broadcast first.
    """
    array = np.array(values if shape is None else np.broadcast_to(values, shape), dtype=float)
    return array if array.ndim else float(array)


def copy_read_only(values: Any) -> Any:
    """Copy values to a read-only float array, or to a float if they have no dimensions.

    Parameters
    ----------
    values : array_like
        The values to copy.
    """
    copy = unwrap_scalar(values)
    if isinstance(copy, np.ndarray):
        copy.flags.writeable = False
    return copy


def get_broadcast_element(values: Any, shape: tuple[int, ...], flat_index: int) -> Any:
    """Return one element of a broadcast array.

    Parameters
    ----------
    values : array_like
        The array before broadcasting.
    shape : tuple of int
        Shape to which it is broadcast.
    flat_index : int
        Index into the flattened result, in C order.
    """
    return np.broadcast_to(values, shape).flat[flat_index]


def build_log_interpolator(r_ta_over_rs: FloatArray, values: FloatArray) -> RadialProfile:
    """Build the log-log interpolant of a radial table.

    Parameters
    ----------
    r_ta_over_rs : ndarray
        Ascending radii.
    values : ndarray
        Values at those radii. Any below `LOG_FLOOR` are raised to it.

    Returns
    -------
    callable
        A function that is constant below the first radius, and NaN beyond the last.
    """
    ln_r, ln_values = np.log(r_ta_over_rs), np.log(np.maximum(values, LOG_FLOOR))
    return lambda r: np.exp(np.interp(np.log(r), ln_r, ln_values, right=np.nan))


def build_decade_grid(low: float, high: float, per_decade: int) -> FloatArray:
    """Build a logarithmic grid that contains each power of ten exactly.

    Parameters
    ----------
    low, high : float
        The first and the last point.
    per_decade : int
        Number of points per decade.

    Returns
    -------
    ndarray
        `low`, each 10^(i / per_decade) between the ends, and `high`.
    """
    first_index = math.floor(per_decade * math.log10(low) + 1e-6) + 1
    last_index = math.ceil(per_decade * math.log10(high) - 1e-6) - 1
    interior = [
        float(f"1e{index // per_decade}") * 10 ** (index % per_decade / per_decade)
        for index in range(first_index, last_index + 1)
    ]
    return np.unique([low, *interior, high])


def compute_sine_and_versine(angle: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Compute sin(angle) and 1 - cos(angle), the latter without cancellation at small angles.

    Both follow from one half-angle tangent, which is faster than a sine and a cosine.

    Parameters
    ----------
    angle : ndarray
        Angle in radians.
    """
    tangent = np.tan(angle / 2)
    sine = 2 * tangent / (1 + tangent * tangent)
    return sine, tangent * sine


@cache
def get_gauss_legendre_rule(order: int) -> tuple[FloatArray, FloatArray]:
    """Return the Gauss-Legendre nodes and weights on the interval (0, 1).

    Parameters
    ----------
    order : int
        Number of nodes.
    """
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2
