"""Orbital decay by gravitational waves (Peters 1964), in units with GM = r_S = 1.

An orbit conserves c_0 = a / g(e), with g(e) = e^(12/19) (1 + 121 e^2 / 304)^(870/2299) / (1 - e^2),
and merges after c_0^4 F(e) / beta. F is tabulated against y = ln(e^2 / (1 - e^2)), which resolves
both nearly circular and nearly radial orbits.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit

from pbhspike.physics.numerics import FloatArray, Floats, get_gauss_legendre_rule

_Y_GRID = np.linspace(-150, 80, 4601)
_SPEED_OF_LIGHT = np.sqrt(2)


def _compute_decay_rate(mass_ratio: float) -> float:
    """Return beta = (64 / 5) G^3 M m (M + m) / c^5; a circular orbit merges after a^4 / 4 beta."""
    return float(64 / 5 * mass_ratio * (1 + mass_ratio) / _SPEED_OF_LIGHT**5)


def _compute_ln_g(y: FloatArray) -> FloatArray:
    odds = np.exp(y)  # e^2 / (1 - e^2); one exponential serves all three factors
    correction = 870 / 2299 * np.log1p(121 / 304 * odds / (1 + odds))
    return 6 / 19 * y + 13 / 19 * np.log1p(odds) + correction


@cache
def _build_merger_splines() -> tuple[CubicSpline, CubicSpline]:
    """Return splines of ln F(y) and of its inverse."""
    nodes, weights = get_gauss_legendre_rule(4)
    y = _Y_GRID[:-1, None] + np.diff(_Y_GRID)[:, None] * nodes
    integrand = 6 / 19 * np.exp(24 / 19 * log_expit(y) - log_expit(-y) / 2)
    integrand *= (1 + 121 / 304 * expit(y)) ** (1181 / 2299)
    increments = np.sum(integrand * weights, axis=1) * np.diff(_Y_GRID)
    ln_f = np.log(np.cumsum([np.exp(24 / 19 * _Y_GRID[0]) / 4, *increments]))
    return CubicSpline(_Y_GRID, ln_f), CubicSpline(ln_f, _Y_GRID)


def _compute_orbit_constants(r_a: Floats, r_b: Floats) -> tuple[FloatArray, FloatArray]:
    """Return y and ln c_0 of the orbit with the turning points `r_a` and `r_b`."""
    y = np.log(np.maximum((r_a - r_b) ** 2 / (4 * r_a * r_b), 1e-24))
    return y, np.log((r_a + r_b) / 2) - _compute_ln_g(y)


def compute_merger_time(r_a: Floats, r_b: Floats, mass_ratio: float) -> FloatArray:
    """Return the time until an orbit merges, in units of sqrt(r_S^3 / GM).

    Parameters
    ----------
    r_a, r_b : float or ndarray
        Turning points over r_S, in either order.
    mass_ratio : float
        m / M.
    """
    y, ln_c0 = _compute_orbit_constants(r_a, r_b)
    ln_f_spline, _ = _build_merger_splines()
    return np.exp(4 * ln_c0 + ln_f_spline(y)) / _compute_decay_rate(mass_ratio)


def compute_orbit_before_merger(
    r_a: Floats, r_b: Floats, time_to_merger: Floats, mass_ratio: float
) -> tuple[FloatArray, FloatArray]:
    """Return the pericentre and apocentre of an orbit at `time_to_merger` before it merges.

    Parameters
    ----------
    r_a, r_b : float or ndarray
        Initial turning points over r_S, in either order.
    time_to_merger : float or ndarray
        Remaining time, in units of sqrt(r_S^3 / GM).
    mass_ratio : float
        m / M.
    """
    _, ln_c0 = _compute_orbit_constants(r_a, r_b)
    ln_f = np.log(time_to_merger * _compute_decay_rate(mass_ratio)) - 4 * ln_c0
    _, y_spline = _build_merger_splines()
    y = y_spline(np.maximum(ln_f, y_spline.x[0]))
    # Below the table the orbit is circular, and a^4 is proportional to the remaining time.
    ln_extrapolation = np.minimum(ln_f - y_spline.x[0], 0) / 4
    axis = np.exp(ln_c0 + _compute_ln_g(y) + ln_extrapolation)
    one_plus_e = 1 + np.sqrt(expit(y))
    return axis * expit(-y) / one_plus_e, axis * one_plus_e


def _compute_ln_invariant_ratio(y: FloatArray) -> FloatArray:
    """Return ln(invariant / ell^2)."""
    return 870 / 2299 * np.log(425 / 304) - _compute_ln_g(y) - log_expit(-y)


def compute_invariant(axis: Floats, ell2: Floats) -> FloatArray:
    """Return Peters' invariant c_0, normalised to equal ell^2 on a radial orbit.

    Parameters
    ----------
    axis, ell2 : float or ndarray
        Semi-major axis and squared angular momentum.
    """
    y = np.log(np.maximum(axis / ell2 - 1, 1e-24))
    return ell2 * np.exp(_compute_ln_invariant_ratio(y))


def convert_invariant_to_ell2(axis: Floats, invariant: Floats) -> FloatArray:
    """Return ell^2, by inverting `compute_invariant`.

    Parameters
    ----------
    axis, invariant : float or ndarray
        Semi-major axis and Peters' invariant.
    """
    y = _Y_GRID[::-1]
    ln_ratio = _compute_ln_invariant_ratio(y)
    ln_invariant_over_axis = ln_ratio + log_expit(-y)
    return invariant * np.exp(
        -np.interp(np.log(invariant / axis), ln_invariant_over_axis, ln_ratio)
    )
