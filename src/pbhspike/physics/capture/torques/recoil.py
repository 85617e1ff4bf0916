"""Angular momentum from the recoil of the heavy PBH, as light PBHs fall onto it.

The shell at x r_ta adds (8 pi / 3) x^(-1/4) K(x)^2 dx to the variance of ell, in units of
(m^2 G / M) n r_ta^4. The kernel K is the response of the test particle to one light PBH of that
shell. The impulse approximation and linear theory differ only in K.
"""

from functools import cache

import numpy as np

from pbhspike.physics.capture.markov import GAUSSIAN_INDEX
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.mechanism import GAUSSIAN_SCALE, Mechanism
from pbhspike.physics.constants import G
from pbhspike.physics.conventions import Formulas
from pbhspike.physics.infall import shell
from pbhspike.physics.numerics import FloatArray, Floats, get_gauss_legendre_rule

PUBLISHED_COEFFICIENT = 4.5

_QUADRATURE_ORDER = 64


def _compute_infall_speed(t_over_t_ff: FloatArray) -> FloatArray:
    """Compute the speed of a fall from rest, in units of sqrt(GM / r_ta)."""
    return np.sqrt(2 * np.maximum(1 / shell.compute_infall_radius(t_over_t_ff) - 1, 0))


def _build_radius_ratio_quadrature() -> tuple[FloatArray, FloatArray]:
    """Build nodes x and weights on (0, 1), dense near 1, where both shells arrive together."""
    u, weights = get_gauss_legendre_rule(_QUADRATURE_ORDER)
    return 1 - u**3, 3 * u**2 * weights


def _compute_linear_kernel(x: FloatArray) -> FloatArray:
    """Integrate the product of two shells' speeds over the inner one's infall, from x < 1."""
    u, weights = get_gauss_legendre_rule(_QUADRATURE_ORDER)
    angle = np.pi / 2 * u  # the inner shell is at r = x cos^2(angle)
    time = x[:, None] ** 1.5 * shell.compute_infall_time_fraction(np.cos(angle) ** 2)
    return x * np.sum(_compute_infall_speed(time) * np.sin(2 * angle) * weights, axis=1) * np.pi / 2


def _integrate_kernel(x: FloatArray, weights: FloatArray, kernel: FloatArray) -> float:
    """Return the square root of the variance of ell, in the module's units."""
    return float(np.sqrt(8 * np.pi / 3 * np.sum(weights * x**-0.25 * kernel**2)))


def compute_impulsive_coefficient() -> float:
    """Compute the coefficient of ell from the paper's integral.

    There, each inner shell displaces the heavy PBH instantaneously, at its capture.
    """
    x, weights = _build_radius_ratio_quadrature()
    return _integrate_kernel(x, weights, x * _compute_infall_speed(x**1.5))


@cache
def compute_linear_coefficient(outer_shells: bool = True) -> float:
    """Compute the coefficient of ell in linear theory.

    The velocity of the heavy PBH is -(m / M) times the sum of all infall velocities.

    Parameters
    ----------
    outer_shells : bool
        Whether to include the shells that turn around outside the test particle's.
    """
    x, weights = _build_radius_ratio_quadrature()
    kernel = _compute_linear_kernel(x)
    inner = _integrate_kernel(x, weights, kernel)
    # For a shell at 1 / x the roles are exchanged, and K scales as sqrt(r).
    outer = _integrate_kernel(1 / x, weights / x**2, kernel / np.sqrt(x))
    return float(np.hypot(inner, outer)) if outer_shells else inner


def get_ell_coefficient(formulas: Formulas) -> float:
    """Return the coefficient of ell.

    Parameters
    ----------
    formulas : {"published", "derived"}
        Selects the paper's printed value, or that of linear theory.
    """
    return PUBLISHED_COEFFICIENT if formulas == "published" else compute_linear_coefficient()


def compute_ell(r_ta_pc: Floats, scenario: Scenario) -> Floats:
    """Compute the rms ell = coefficient x sqrt(G / M) m sqrt(n) r_ta^2, in pc^2/yr.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    scenario : Scenario
        Provides the masses, f_l and the convention.
    """
    mass, number_density = scenario.compute_equivalent_population(r_ta_pc, "recoil")
    shot_noise = mass * np.sqrt(number_density)
    coefficient = get_ell_coefficient(scenario.formulas)
    return coefficient * np.sqrt(G / scenario.heavy_mass) * shot_noise * r_ta_pc**2


RECOIL = Mechanism(name="recoil", ell=compute_ell, index=GAUSSIAN_INDEX, scale=GAUSSIAN_SCALE)
