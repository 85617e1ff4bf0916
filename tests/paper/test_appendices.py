import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special

from pbhspike.paper.appendices import crossing
from pbhspike.paper.appendices import torque_evolution as evolution
from pbhspike.physics.capture.torques import recoil
from pbhspike.physics.capture.torques.mechanism import compute_infall_integral
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall import shell


def test_crossing_time_matches_reference_values_and_the_two_body_limit():
    times = [crossing.compute_crossing_time(alpha) for alpha in (0.1, 1, 10)]
    assert times == approx([0.97043, 0.60637, 0.21984], rel=1e-4)
    assert crossing.compute_crossing_time(1e6) == approx(
        1 / np.sqrt(2e6), rel=1e-5
    )  # a two-body fall


@pytest.mark.parametrize(("alpha", "mass_ratio"), [(0.3, 1e-2), (3.0, 1e-5)])
def test_full_model_matches_the_papers_polar_equations(alpha, mass_ratio):
    initial_angle = np.arcsin((mass_ratio / alpha) ** (1 / 3) / 2)

    def compute_derivatives(_, y):
        r, angle, dr, angular_velocity = y
        attraction = mass_ratio / (4 * r**2 * np.sin(angle))
        angular_acceleration = -2 * dr * angular_velocity / r - attraction / (r * np.tan(angle))
        return [
            dr,
            angular_velocity,
            r * angular_velocity**2 - 1 / r**2 - attraction,
            angular_acceleration,
        ]

    def detect_contact(_, y):
        return y[1] - 1e-5 * initial_angle

    detect_contact.terminal = True
    polar = integrate.solve_ivp(
        compute_derivatives,
        (0, 2),
        [1, initial_angle, 0, 0],
        events=detect_contact,
        rtol=1e-10,
        atol=1e-14,
    )
    expected = polar.t[-1] / crossing.FREE_FALL_TIME
    assert crossing.compute_crossing_time(alpha, mass_ratio) == approx(expected, rel=1e-6)


@pytest.mark.parametrize("mass", [1.0, 1e3])
def test_alpha_at_the_spike_radius_is_independent_of_the_heavy_mass(mass):
    r_sp = shell.compute_spike_radius(mass, Cosmology())
    assert crossing.compute_neighbour_alpha(r_sp, mass, Cosmology()) == approx(0.21, abs=5e-3)


def test_mean_torque_matches_the_paper_and_the_angular_average():
    assert evolution.compute_mean_torque(np.array([1, 0.5, 0.1])) == approx(
        [1, 0.839010, 0.401960], abs=1e-6
    )
    assert evolution.solve_accumulation_radius(0.9) == approx(0.3514, rel=1e-3)
    r = 0.3
    m = 1 - r**-3
    paper_formula = 4 / np.pi * r**2 / (r**3 - 1) * (special.ellipk(m) - special.ellipe(m))
    averaged = (
        integrate.quad(lambda c: evolution.compute_pair_torque(r, np.arccos(c)), 0, 1)[0]
        * 4
        / np.pi
    )
    assert (paper_formula, averaged) == approx((evolution.compute_mean_torque(r),) * 2)


@pytest.mark.parametrize("power", [-1.0, 0.0, 1.0, 2.0])
def test_infall_integral_matches_quadrature(power):
    expected = integrate.quad(lambda r: 0.5**0.5, 0, 1, weight="alg", wvar=(power + 0.5, -0.5))[0]
    assert compute_infall_integral(power) == approx(expected)


def test_recoil_coefficients_match_reference_values():
    values = (
        recoil.compute_impulsive_coefficient(),
        recoil.compute_linear_coefficient(),
        recoil.compute_linear_coefficient(False),
    )
    assert values == approx((3.203, 2.295, 1.452), abs=5e-4)
