import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp

from pbhspike import Cosmology
from pbhspike.physics.infall import shell


def test_solar_mass_spike_has_the_reference_scales():
    planck = Cosmology()
    r_sp_pc = shell.compute_spike_radius(1.0, planck)
    assert r_sp_pc == approx(0.03371, abs=5e-6)
    assert shell.compute_r_sp_over_rs(1.0, planck) == approx(3.522e11, abs=5e7)
    assert shell.compute_enclosed_mass(r_sp_pc, 1.0, planck) == approx(0.84, abs=5e-3)


def test_infall_radius_matches_numerical_integration():
    def compute_derivatives(_time, state):  # with GM = r_ta = 1
        return [state[1], -1 / state[0] ** 2]

    time_fractions = np.array([0.1, 0.5, 0.9, 0.999])
    times = time_fractions * np.pi / np.sqrt(8)
    orbit = solve_ivp(
        compute_derivatives, (0, times[-1]), [1, 0], "RK45", times, rtol=1e-11, atol=1e-20
    )
    assert shell.compute_infall_radius(time_fractions) == approx(orbit.y[0], rel=1e-6)


@given(st.floats(1e-4, 0.999))
def test_infall_radius_inverts_the_infall_time(radius):
    time_fraction = shell.compute_infall_time_fraction(radius)
    assert shell.compute_infall_radius(time_fraction) == approx(radius, rel=1e-8)
