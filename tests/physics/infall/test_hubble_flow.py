import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from pbhspike import Cosmology
from pbhspike.physics.constants import G
from pbhspike.physics.infall import shell
from pbhspike.physics.infall.hubble_flow import InfallFromHubbleFlow, solve_shell_trajectories
from pbhspike.physics.infall.infall_model import InfallFromRest

PLANCK = Cosmology()
HUBBLE_FLOW, FROM_REST = InfallFromHubbleFlow(1.0, PLANCK), InfallFromRest(1.0, PLANCK)
R_SP_PC = shell.compute_spike_radius(1.0, PLANCK)
INNER_RADIUS_PC = 1e-9 * R_SP_PC


def test_inner_shells_follow_the_self_similar_solution():
    trajectories = solve_shell_trajectories(PLANCK.cdm_fraction)
    tau_ta, r_ta = trajectories.tau_ta(0), trajectories.r_ta(0)
    assert 4 * r_ta**3 / tau_ta**4 == approx(2.1758, rel=1e-4)  # t = tau^2 / 2
    assert r_ta / tau_ta == approx(0.5705, rel=1e-3)
    assert (trajectories.tau(0)[-1] / tau_ta) ** 2 == approx(2.4866, rel=1e-3)
    mass = HUBBLE_FLOW.compute_enclosed_mass(INNER_RADIUS_PC)
    assert mass / FROM_REST.compute_enclosed_mass(INNER_RADIUS_PC) == approx(1.434, rel=1e-3)
    assert HUBBLE_FLOW.compute_neighbour_gain(INNER_RADIUS_PC) == approx(4.772, rel=1e-3)


def test_apocentre_matches_integration_in_physical_coordinates():
    """With r = w^2. The radiation's deceleration r / (4 t^2) also acts after the pericentre."""

    def compute_derivatives(_time, state):
        w, dw, energy, t = state
        return [dw, w / 2 * (energy - w**4 / (4 * t * t)), -(w**3) * dw / (2 * t * t), w * w]

    events, start = [lambda _, state: state[0], lambda _, state: state[1]], [1, 0, -1, 2.1758**-0.5]
    orbit = solve_ivp(compute_derivatives, (0, 6), start, events=events, rtol=1e-10, atol=1e-12)
    at_pericentre, at_apocentre = orbit.y_events[0][0], orbit.y_events[1][-1]
    assert -1 / at_pericentre[2] == approx(1.093, rel=3e-3)  # the osculating Kepler apocentre
    apocentre_over_r_ta = HUBBLE_FLOW.compute_apocentre(INNER_RADIUS_PC) / INNER_RADIUS_PC
    assert apocentre_over_r_ta == approx(at_apocentre[0] ** 2, rel=1e-4)


@pytest.mark.parametrize("x0", [0.01, 0.05])
def test_shells_near_equality_match_direct_integration(x0):
    """In pc and years, with a / a_eq as the independent variable."""
    rho = PLANCK.rho_dm_eq_msun_pc3

    def compute_derivatives(a, state):
        x, momentum, _ = state
        d_eta = 2 * PLANCK.t_eq_yr / np.sqrt(1 + a)
        force = -G / x**2 - 4 * np.pi / 3 * G * rho * (x0**3 / x**2 - x)
        return [momentum / a * d_eta, force * d_eta, 4 * np.pi / 3 * G * rho * x * x * d_eta]

    def detect_pericentre(_a, state):
        return state[0] - 1e-3 * x0

    def detect_turn_around(a, state):
        return state[0] + a * compute_derivatives(a, state)[0]

    detect_pericentre.terminal = True
    options = {"events": [detect_pericentre, detect_turn_around], "rtol": 1e-10, "atol": 1e-22}
    orbit = solve_ivp(compute_derivatives, (1e-9, 10), [x0, 0, 0], **options)
    r_ta = orbit.t_events[1][0] * orbit.y_events[1][0, 0]
    assert HUBBLE_FLOW.compute_enclosed_mass(r_ta) == approx(4 * np.pi / 3 * rho * x0**3, rel=1e-4)
    tide = np.sqrt(G) * 4 * np.pi / 3 * shell.compute_turn_around_density(r_ta, 1.0, PLANCK)
    expected_gain = orbit.y[2, -1] / (5 * np.pi / (16 * np.sqrt(2)) * tide * r_ta**3.5)
    assert HUBBLE_FLOW.compute_neighbour_gain(r_ta) == approx(expected_gain, rel=1e-4)


@pytest.mark.parametrize("model", [HUBBLE_FLOW, FROM_REST])
def test_mass_per_ln_radius_is_the_derivative_of_the_enclosed_mass(model):
    r = R_SP_PC * np.array([1e-8, 0.03, 0.9])
    difference = model.compute_enclosed_mass(r * 1.0001) - model.compute_enclosed_mass(r / 1.0001)
    assert model.compute_mass_per_ln_radius(r) == approx(difference / np.log(1.0001**2), rel=1e-6)
