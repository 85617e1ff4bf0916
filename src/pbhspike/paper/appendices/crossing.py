"""First crossing of two light PBHs that fall side by side onto the heavy PBH.

The pair starts at rest at r = 1, in units of G = M = 1. The parameter alpha = (m / M) (r / s)^3 is
the ratio of their mutual attraction at separation s to the tidal force.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall import shell
from pbhspike.physics.numerics import FloatArray, Floats, build_decade_grid

FREE_FALL_TIME = np.pi / np.sqrt(8)

_MAX_REGULARISED_TIME = 1e4  # a terminal event ends every integration much earlier
_ORBIT_POINT_COUNT = 600
_ORBIT_END_RADIUS = 5e-3
_ORBIT_ALPHAS = (0.01, 0.1, 1.0, 10.0)
_MASS_RATIOS = (0.0, 1e-5, 1e-2)  # 0 selects the tidal model


def compute_neighbour_alpha(r_ta_pc: Floats, heavy_mass: float, cosmology: Cosmology) -> Floats:
    """Compute alpha at the mean separation, if light PBHs are all the dark matter.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    heavy_mass : float
        Mass M of the heavy PBH, in Msun.
    cosmology : Cosmology
        Sets the density rho at turn-around.

    Returns
    -------
    float or ndarray
        alpha = (4 pi / 3) rho r_ta^3 / M, which is independent of the light mass.
    """
    density = shell.compute_turn_around_density(r_ta_pc, heavy_mass, cosmology)
    return 4 * np.pi / 3 * density * r_ta_pc**3 / heavy_mass


def _solve_infall(
    alpha: float, half_separation: float, stop_event: Callable[[float, FloatArray], float]
) -> Any:
    """Integrate the pair at (R, +-x half_separation) until `stop_event` is zero.

    x'' = -2 alpha / x^2 - x / r^3 and R'' = -R / r^3 are the paper's full equations in Cartesian
    form, and its tidal ones for zero separation. Substituting x = u^2 and dt = x ds regularises
    them at the crossing. The state is (u, du/ds, energy of the relative motion, R, dR/dt, t).
    """

    def compute_derivatives(_: float, state: FloatArray) -> list[float]:
        u, du, energy, radius, velocity, _time = state
        x = u * u
        tide = (radius**2 + (half_separation * x) ** 2) ** -1.5
        ddu = u * (energy - x * x * tide) / 2
        return [du, ddu, -2 * x * tide * u * du, x * velocity, -x * radius * tide, x]

    stop_event.terminal = True  # type: ignore[attr-defined]
    initial_state = [1.0, 0.0, -2 * alpha, np.sqrt(1 - half_separation**2), 0.0, 0.0]
    options = {"method": "DOP853", "dense_output": True, "rtol": 1e-9, "atol": 1e-11}
    time_span = 0, _MAX_REGULARISED_TIME
    return solve_ivp(compute_derivatives, time_span, initial_state, events=stop_event, **options)


def compute_crossing_time(alpha: float, mass_ratio: float = 0.0) -> float:
    """Compute the time of the pair's first crossing.

    Parameters
    ----------
    alpha : float
        Initial ratio of the mutual attraction to the tidal force.
    mass_ratio : float
        m / M for the full model, or 0 for the tidal model.

    Returns
    -------
    float
        Time in units of the free-fall time. NaN if the initial separation, (m / M alpha)^(1/3),
        is at least the diameter of the shell.
    """
    half_separation = (mass_ratio / alpha) ** (1 / 3) / 2
    if half_separation >= 1:
        return np.nan
    time = _solve_infall(alpha, half_separation, lambda _, state: state[0]).y[5, -1]
    return float(time / FREE_FALL_TIME)


def solve_tidal_orbit(alpha: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Solve the pair's orbit in the tidal model, down to R = 0.005 R_0.

    Parameters
    ----------
    alpha : float
        Initial ratio of the mutual attraction to the tidal force.

    Returns
    -------
    time : ndarray
        t / t_ff.
    radius : ndarray
        R / R_0.
    separation : ndarray
        s / s_0, which changes sign at each crossing.
    """
    solution = _solve_infall(alpha, 0.0, lambda _, state: state[3] - _ORBIT_END_RADIUS)
    u, _, _, radius, _, time = solution.sol(np.linspace(0, solution.t[-1], _ORBIT_POINT_COUNT))
    return time / FREE_FALL_TIME, radius, u * np.abs(u)


def build_orbits_table() -> pd.DataFrame:
    """Build the table `orbits`: the tidal model's orbits for four values of alpha."""
    parts = []
    for alpha in _ORBIT_ALPHAS:
        time, radius, separation = solve_tidal_orbit(alpha)
        columns = {"t_over_t_ff": time, "r_over_r0": radius, "s_over_s0": separation}
        parts.append(pd.DataFrame({"alpha": alpha, **columns}))
    return pd.concat(parts)


def build_crossing_time_table() -> pd.DataFrame:
    """Build the table `crossing_time`: the first crossing against alpha, in both models."""
    return pd.DataFrame(
        {
            "model": "full" if mass_ratio else "tidal",
            "mass_ratio": mass_ratio,
            "alpha": alpha,
            "t_cross_over_t_ff": compute_crossing_time(alpha, mass_ratio),
        }
        for mass_ratio in _MASS_RATIOS
        for alpha in build_decade_grid(1e-3, 100, 8)
    )


def build_crossing_alpha_table(heavy_masses: Iterable[float], cosmology: Cosmology) -> pd.DataFrame:
    """Build the table `crossing_alpha`: alpha in the shells from r_S to r_sp,eq.

    Parameters
    ----------
    heavy_masses : iterable of float
        Masses of the heavy PBH, in Msun.
    cosmology : Cosmology
        Sets the density at turn-around, and r_sp,eq.
    """
    parts = []
    for mass in heavy_masses:
        r_s = shell.compute_schwarzschild_radius(mass)
        radii = build_decade_grid(1.0, float(shell.compute_spike_radius(mass, cosmology) / r_s), 1)
        alpha = compute_neighbour_alpha(radii * r_s, mass, cosmology)
        parts.append(pd.DataFrame({"heavy_mass_msun": mass, "r_ta_over_rs": radii, "alpha": alpha}))
    return pd.concat(parts)
