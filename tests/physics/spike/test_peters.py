"""Peters' orbital decay."""

import numpy as np
import pytest
from astropy import constants, units
from pytest import approx
from scipy.integrate import solve_ivp

from pbhspike.physics.spike import peters
from pbhspike.physics.spike.initial_orbits import InitialOrbitDistribution

MASS_RATIO = 1e-13


def integrate_peters(pericentre, apocentre, final_axis):
    """Return time, pericentre and apocentre at `final_axis`, integrating in ln a with c^2 = 2."""
    strength = MASS_RATIO * (1 + MASS_RATIO) / 2**2.5

    def compute_derivatives(ln_a, y):
        a, one_minus_e2 = np.exp([ln_a, y[0]])
        e2 = 1 - one_minus_e2
        axis_rate = (
            -64 / 5 * strength / (a**4 * one_minus_e2**3.5) * (1 + 73 / 24 * e2 + 37 / 96 * e2**2)
        )
        d_e2 = -608 / 15 * strength * e2 / (a**4 * one_minus_e2**2.5) * (1 + 121 / 304 * e2)
        return [-d_e2 / one_minus_e2 / axis_rate, 1 / axis_rate]

    a = (pericentre + apocentre) / 2
    start = [np.log(pericentre * apocentre / a**2), 0]
    ln_one_minus_e2, time = solve_ivp(
        compute_derivatives, np.log([a, final_axis]), start, "DOP853", rtol=1e-11, atol=1e-12
    ).y[:, -1]
    e = np.sqrt(max(-np.expm1(ln_one_minus_e2), 0))
    return time, final_axis * np.exp(ln_one_minus_e2) / (1 + e), final_axis * (1 + e)


@pytest.mark.parametrize("orbit", [(100.0, 100.0), (100.0, 300.0), (20.0, 1e5), (5.0, 1e11)])
def test_merger_time_and_orbit_match_direct_integration(orbit):
    lifetime = peters.compute_merger_time(*orbit, MASS_RATIO)
    assert lifetime == approx(integrate_peters(*orbit, 0.01)[0], rel=1e-6)
    elapsed, *later = integrate_peters(*orbit, sum(orbit) / 8)
    actual = peters.compute_orbit_before_merger(*orbit, lifetime - elapsed, MASS_RATIO)
    assert actual == approx(later, rel=1e-5)


def test_merger_time_in_years_matches_the_circular_formula(solar):
    G, c, mass = constants.G, constants.c, constants.M_sun
    expected = 5 / 256 * c**5 * (100 * 2 * G * mass / c**2) ** 4 / (G**3 * mass**3 * MASS_RATIO)
    years = (
        peters.compute_merger_time(100.0, 100.0, MASS_RATIO)
        * InitialOrbitDistribution(solar).time_unit_yr
    )
    assert years == approx(expected.to_value(units.yr), rel=1e-8)
