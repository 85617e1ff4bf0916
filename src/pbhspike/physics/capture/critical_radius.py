"""The critical radius r_c, at which a mechanism's ell reaches the capture threshold."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.mechanism import Mechanism
from pbhspike.physics.numerics import FloatArray, Floats

LN_RADIUS_GRID = np.log(10) * np.arange(0, 40.01, 0.2)
"""Values of ln(r_ta / r_S) that are scanned for a root."""

_RESIDUAL_TOLERANCE = 1e-12
_MAX_ITERATIONS = 60


def find_first_crossing(function: Callable[[Floats], Floats], ln_r: FloatArray) -> FloatArray:
    """Find the smallest radius at which a function rises through zero.

    A scan brackets the root, and the Illinois variant of regula falsi refines it.

    Parameters
    ----------
    function : callable
        A function of ln r. It may return an array, with one value per parameter set.
        Convergence is fastest if it is nearly linear, as the logarithm of a power law is.
    ln_r : ndarray
        Ascending grid to scan.

    Returns
    -------
    ndarray
        The radius r. It is NaN unless the function is negative at the start of the grid and
        crosses zero within it.
    """
    previous = np.asarray(function(ln_r[0]))
    low, high, f_low, f_high = (np.full(previous.shape, np.nan) for _ in range(4))
    is_searching = previous < 0
    values: Iterable[Any] = map(function, ln_r[1:])
    if not previous.ndim:  # one call covers the grid, and only the bracket is left to visit
        scanned = np.append(previous, function(ln_r[1:]))
        index = max(int(np.argmin(scanned < 0)), 1)
        previous, values, ln_r = scanned[index - 1], [scanned[index]], ln_r[index - 1 : index + 1]
    for (start, end), current in zip(pairwise(ln_r), map(np.asarray, values), strict=True):
        crossed = is_searching & (current >= 0)
        low[crossed], high[crossed] = start, end
        f_low[crossed], f_high[crossed] = previous[crossed], current[crossed]
        is_searching = is_searching & (current < 0)
        if not is_searching.any():
            break
        previous = current

    for _ in range(_MAX_ITERATIONS):
        root = high - f_high * (high - low) / (f_high - f_low)
        residual = np.asarray(function(root))
        if not np.any(np.abs(residual) > _RESIDUAL_TOLERANCE):
            break
        sign_changed = residual * f_high < 0
        low, f_low = np.where(sign_changed, high, low), np.where(sign_changed, f_high, f_low / 2)
        high, f_high = root, residual
    return np.exp(root)


def solve_critical_radius(mechanism: Mechanism, scenario: Scenario) -> FloatArray:
    """Solve ell(r_ta) = ell_min for the innermost turn-around radius outside r_S.

    Parameters
    ----------
    mechanism : Mechanism
        The torque. Its ell is clipped at the limit of linear theory.
    scenario : Scenario
        The masses, abundances and tides.

    Returns
    -------
    ndarray
        r_c in pc, or NaN where there is no root. A root inside the infall model's
        `near_horizon_over_rs` is replaced by that upper bound.
    """

    def compute_residual(ln_r_over_rs: Floats) -> Floats:
        ell = mechanism.compute_clipped_ell(np.exp(ln_r_over_rs) * scenario.r_s_pc, scenario)
        return np.log(np.maximum(ell / scenario.ell_min, np.finfo(float).tiny))

    # A spectrum can make ell non-monotonic, which needs a scan. A power law needs only a bracket.
    grid = LN_RADIUS_GRID if mechanism.uses_spectrum else LN_RADIUS_GRID[[0, -1]]
    r_over_rs = find_first_crossing(compute_residual, grid)
    return np.maximum(r_over_rs, scenario.infall.near_horizon_over_rs) * scenario.r_s_pc
