"""The phase shift from dynamical friction, compared with an orbit integrated in time."""

import numpy as np
import pytest
from pytest import approx
from scipy import constants as si
from scipy.integrate import solve_ivp

from pbhspike.physics.detection.dynamical_friction import (
    compute_chirp_rate_excess,
    compute_friction_coefficient,
    compute_lost_cycles,
    compute_phase_shift,
    interpolate_density,
)
from tests.physics.detection.cases import CHIRPS, build_power_law

SOLAR_MASS_KG = 1.3271244e20 / si.G


def integrate_orbit(chirp, rho_100, slope, feedback):
    """Return the time and the gravitational-wave cycles at five radii, by energy balance in SI."""
    m1, m2 = chirp.heavy_mass * SOLAR_MASS_KG, chirp.companion_mass * SOLAR_MASS_KG
    gm, r_s = si.G * (m1 + m2), 2 * si.G * m1 / si.c**2

    def compute_derivatives(_, state):
        r = state[0] * r_s
        v = np.sqrt(gm / r)
        rho = rho_100 * SOLAR_MASS_KG / si.parsec**3 * (state[0] / 100) ** -slope
        radiation = 32 / 5 * si.G**3 * (m1 * m2) ** 2 * gm / (si.c * r) ** 5
        friction = 4 * np.pi * (si.G * m2) ** 2 * rho * compute_friction_coefficient(chirp) / v
        energy_per_r = si.G * m1 * m2 / (2 * r**2)
        if feedback and rho:
            # The power that unbinds the spike as fast as radiation shrinks the orbit.
            unbinding = 4 * np.pi * r**2 * rho * si.G * m1 / (2 * r) * radiation / energy_per_r
            friction = friction * unbinding / (friction + unbinding)
        return [-(radiation + friction) / energy_per_r / r_s, v / (np.pi * r)]

    radii = chirp.r_pc[:2001:500] / chirp.r_s_pc
    events = [lambda _, state, r=r: state[0] - r for r in radii[1:]]
    events[-1].terminal = True
    span = 0, 2 * chirp.years * si.Julian_year
    solution = solve_ivp(
        compute_derivatives, span, [radii[0], 0], "DOP853", events=events, rtol=1e-12, atol=1e-12
    )
    times = [0, *(event_times[0] for event_times in solution.t_events)]
    cycles = [0, *(event_states[0, 1] for event_states in solution.y_events)]
    return np.array([times, cycles])


@pytest.mark.parametrize(
    ("name", "rho_100", "slope", "feedback"),
    [
        ("et", 1e23, 1.5, False),
        ("et", 1e27, 2.25, True),
        ("lisa", 1e20, 2.25, False),
        ("lisa", 1e22, 1.0, True),
    ],
)
def test_phase_shift_matches_orbit_integrated_in_time(name, rho_100, slope, feedback):
    chirp = CHIRPS[name]
    vacuum = integrate_orbit(chirp, 0.0, slope, feedback)
    time, cycles = vacuum - integrate_orbit(chirp, rho_100, slope, feedback)
    time, cycles = time[-1] - time, cycles[-1] - cycles
    rho = interpolate_density(chirp, *build_power_law(chirp, rho_100, slope))
    epsilon = compute_chirp_rate_excess(chirp, rho, feedback)
    epsilon[2000:] *= np.append(0.5, np.zeros(2000))  # the orbit stops halfway along the band
    assert compute_lost_cycles(chirp, epsilon) == approx(cycles[0], rel=1e-5)
    stationary_phase = 2 * np.pi * (cycles - chirp.frequency_hz[:2001:500] * time)
    assert compute_phase_shift(chirp, epsilon)[:2000:500] == approx(stationary_phase[:-1], rel=1e-4)
