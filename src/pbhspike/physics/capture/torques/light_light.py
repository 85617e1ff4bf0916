"""Torques from neighbouring light PBHs."""

import math

import numpy as np

from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.mechanism import Mechanism, compute_infall_integral
from pbhspike.physics.constants import G
from pbhspike.physics.numerics import Floats

MARKOV_INTEGRAL = 4 / 15 * (2 * math.pi) ** 1.5
"""Holtsmark's constant J: 4 pi times the integral of z^2 (1 - z^2 sin z^-2) dz."""

TORQUE_COEFFICIENT = MARKOV_INTEGRAL ** (2 / 3)


def compute_specific_torque(r_ta: Floats, gm: Floats, number_density: Floats) -> Floats:
    """Compute the characteristic torque per unit mass, tau_c / m = J^(2/3) G m r_ta n^(2/3).

    Any consistent units may be used.

    Parameters
    ----------
    r_ta : float or ndarray
        Turn-around radius.
    gm : float or ndarray
        G times the mass of a light PBH.
    number_density : float or ndarray
        Number density n of the light PBHs.
    """
    return TORQUE_COEFFICIENT * gm * r_ta * number_density ** (2 / 3)


def compute_ell(r_ta_pc: Floats, scenario: Scenario) -> Floats:
    """Compute ell in pc^2/yr, as the time integral of (tau_c / m) (r_ta / r)^alpha.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    scenario : Scenario
        Provides the masses, f_l and alpha = `torque_exponent`.
    """
    mass, number_density = scenario.compute_equivalent_population(r_ta_pc, "light_light")
    torque = compute_specific_torque(r_ta_pc, G * mass, number_density)
    dynamical_time = np.sqrt(r_ta_pc**3 / (G * scenario.heavy_mass))
    return torque * dynamical_time * compute_infall_integral(-scenario.torque_exponent)


LIGHT_LIGHT = Mechanism(name="light_light", ell=compute_ell, index=1.5)
