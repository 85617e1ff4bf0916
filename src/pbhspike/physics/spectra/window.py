"""Window functions built from the spherical top hat, W(x) = 3 (sin x - x cos x) / x^3."""

import numpy as np

from pbhspike.physics.numerics import FloatArray, compute_sine_and_versine

# Taylor coefficients of (1 - W) / x^2 in x^2. They are exact to round-off below _MAX_SERIES_X.
_DEFICIT_SERIES = (1 / 10, -1 / 280, 1 / 15120, -1 / 1330560, 1 / 172972800, -1 / 31135104000)
_MAX_SERIES_X = 0.3
_MAX_RESOLVED_PHASE_STEP = 1.6


def _sum_deficit_series(x_squared: FloatArray) -> FloatArray:
    """Compute 1 - W by Horner's rule in place, which avoids the temporaries of `polyval`."""
    deficit = np.zeros(x_squared.shape)
    for coefficient in reversed(_DEFICIT_SERIES):
        deficit += coefficient
        deficit *= x_squared
    return deficit


def _compute_top_hat(x: FloatArray) -> FloatArray:
    sine, versine = compute_sine_and_versine(x)
    return 3 * (sine - x + x * versine) / (x * x * x)


def _compute_squared_top_hat(x: FloatArray, ln_step: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Compute W^2 and 1 - W^2 for ascending x, both to full relative precision."""
    split = x.searchsorted(_MAX_SERIES_X)
    deficit = _sum_deficit_series(x[:split] ** 2)
    complement = deficit * (2 - deficit)

    large_x = x[split:]
    inverse_square = 1 / (large_x * large_x)
    squared = 4.5 * inverse_square * inverse_square * (1 + inverse_square)  # mean over a period
    phase_step = large_x * ln_step[split:]
    is_resolved = phase_step < _MAX_RESOLVED_PHASE_STEP
    exact = _compute_top_hat(large_x[is_resolved]) ** 2
    mean_weight = -np.expm1(-(((phase_step[is_resolved] ** 2) ** 2) ** 2))  # faster than ** 8
    squared[is_resolved] = exact + mean_weight * (squared[is_resolved] - exact)
    return np.concatenate([1 - complement, squared]), np.concatenate([complement, 1 - squared])


def compute_top_hat_deficit(x: FloatArray) -> FloatArray:
    """Compute 1 - W(x), without cancellation at small x.

    Parameters
    ----------
    x : ndarray
        Wavenumber times radius, non-negative and of any shape.
    """
    deficit = 1 - _compute_top_hat(np.maximum(x, _MAX_SERIES_X))
    is_small = x < _MAX_SERIES_X
    deficit[is_small] = _sum_deficit_series(x[is_small] ** 2)
    return deficit


def compute_band_window(
    k: FloatArray, ln_step: FloatArray, inner: float, outer: float
) -> FloatArray:
    """Compute the paper's window W^2(k inner) - W^2(k outer), without cancellation at either end.

    Parameters
    ----------
    k : ndarray
        Ascending wavenumbers.
    ln_step : ndarray
        Local spacing of ln k. Where it cannot resolve the oscillation of W^2, which would alias,
        W^2 is replaced smoothly by its mean over a period.
    inner, outer : float
        Radii of the two top hats, in the unit of 1 / k.
    """
    inner_squared, inner_complement = _compute_squared_top_hat(k * inner, ln_step)
    outer_squared, outer_complement = _compute_squared_top_hat(k * outer, ln_step)
    is_long = k * outer < 1
    return np.where(is_long, outer_complement - inner_complement, inner_squared - outer_squared)
