"""Tidal torques from the other heavy PBHs."""

import numpy as np

from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.mechanism import Mechanism, compute_infall_integral
from pbhspike.physics.constants import G
from pbhspike.physics.numerics import Floats

# The paper prints the infall integral of r^2 without its factor of 1 / sqrt(2).
ELL_COEFFICIENTS = {"published": 5 * np.pi / 16, "derived": compute_infall_integral(2)}


def _compute_inverse_separation_cubed(r_ta_pc: Floats, scenario: Scenario) -> Floats:
    fraction = scenario.compute_tidal_fraction(r_ta_pc)
    density = fraction * scenario.compute_dark_matter_density(r_ta_pc)
    return 4 * np.pi * density / (3 * scenario.heavy_mass)


def compute_mean_separation(r_ta_pc: Floats, scenario: Scenario) -> Floats:
    """Compute the mean separation of heavy PBHs, R = (3M / (4 pi f_h rho))^(1/3), in pc.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Radius in pc of the shell at whose turn-around rho is evaluated.
    scenario : Scenario
        Provides M and f_h, to which light PBHs above the mass cut are added.
    """
    return _compute_inverse_separation_cubed(r_ta_pc, scenario) ** (-1 / 3)


def compute_ell(r_ta_pc: Floats, scenario: Scenario) -> Floats:
    """Compute ell = coefficient x gain x sqrt(GM) r_ta^(7/2) / R^3, in pc^2/yr.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    scenario : Scenario
        Its convention sets the coefficient, and the gain over infall from rest.
    """
    tide = np.sqrt(G * scenario.heavy_mass) * _compute_inverse_separation_cubed(r_ta_pc, scenario)
    gain = scenario.infall.compute_neighbour_gain(r_ta_pc)
    return ELL_COEFFICIENTS[scenario.formulas] * gain * tide * r_ta_pc**3.5


HEAVY_NEIGHBOURS = Mechanism(name="heavy_neighbours", ell=compute_ell, index=1.0)
