"""Scales of a shell of light PBHs that turns around at r_ta and falls onto the heavy PBH.

The relations are those of the radiation era. Array arguments broadcast against each other.
"""

import numpy as np

from pbhspike.physics.constants import PC_PER_MPC, C, G
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray, Floats

DENSITY_SLOPE = 9 / 4
"""Minus the logarithmic slope of the turn-around density."""

MAX_RADIUS_OVER_SPIKE_RADIUS = 100.0
"""How far the relations are extrapolated, to locate radii that lie beyond r_sp,eq."""

_NEWTON_ITERATIONS = 6


def compute_schwarzschild_radius(heavy_mass: Floats) -> Floats:
    """Compute the Schwarzschild radius r_S = 2GM / c^2, in pc.

    Parameters
    ----------
    heavy_mass : float or ndarray
        M, in Msun.
    """
    return 2 * G * heavy_mass / C**2


def compute_capture_ell(heavy_mass: Floats) -> Floats:
    """Compute ell_min = 4GM / c, the specific angular momentum that avoids capture, in pc^2/yr.

    Parameters
    ----------
    heavy_mass : float or ndarray
        M, in Msun.
    """
    return 4 * G * heavy_mass / C


def compute_spike_radius(heavy_mass: Floats, cosmology: Cosmology) -> Floats:
    """Compute r_sp,eq = (2GM t_eq^2)^(1/3), the turn-around radius at equality, in pc.

    Parameters
    ----------
    heavy_mass : float or ndarray
        M, in Msun.
    cosmology : Cosmology
        Provides t_eq.
    """
    return (2 * G * heavy_mass * cosmology.t_eq_yr**2) ** (1 / 3)


def compute_r_sp_over_rs(heavy_mass: Floats, cosmology: Cosmology) -> Floats:
    """Compute r_sp,eq / r_S, the extent of the spike in Schwarzschild radii.

    Parameters
    ----------
    heavy_mass : float or ndarray
        M, in Msun.
    cosmology : Cosmology
        Provides t_eq.
    """
    return compute_spike_radius(heavy_mass, cosmology) / compute_schwarzschild_radius(heavy_mass)


def compute_turn_around_density(
    r_ta_pc: Floats, heavy_mass: Floats, cosmology: Cosmology
) -> Floats:
    """Compute the dark matter density at turn-around, rho_eq (r_ta / r_sp,eq)^(-9/4).

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    heavy_mass : float or ndarray
        M, in Msun.
    cosmology : Cosmology
        Provides t_eq and rho_eq.

    Returns
    -------
    float or ndarray
        The density, in Msun/pc^3.
    """
    r_ta_over_r_sp = r_ta_pc / compute_spike_radius(heavy_mass, cosmology)
    return cosmology.rho_dm_eq_msun_pc3 * r_ta_over_r_sp**-DENSITY_SLOPE


def compute_enclosed_mass(r_ta_pc: Floats, heavy_mass: Floats, cosmology: Cosmology) -> Floats:
    """Compute the dark matter mass of all shells inside r_ta, (16 pi / 3) rho r_ta^3, in Msun.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    heavy_mass : float or ndarray
        M, in Msun.
    cosmology : Cosmology
        Sets the turn-around density rho.
    """
    density = compute_turn_around_density(r_ta_pc, heavy_mass, cosmology)
    return 4 * np.pi * density * r_ta_pc**3 / (3 - DENSITY_SLOPE)


def compute_turn_around_scale_factor(
    r_ta_pc: Floats, heavy_mass: Floats, cosmology: Cosmology
) -> Floats:
    """Compute a_ta / a_eq = sqrt(t_ta / t_eq), where r_ta^3 = 2GM t_ta^2.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    heavy_mass : float or ndarray
        M, in Msun.
    cosmology : Cosmology
        Provides t_eq.
    """
    return (r_ta_pc / compute_spike_radius(heavy_mass, cosmology)) ** (3 / 4)


def compute_comoving_scales(
    r_ta_pc: Floats, heavy_mass: Floats, cosmology: Cosmology
) -> tuple[Floats, Floats]:
    """Compute the comoving sizes of a shell and of the horizon at turn-around.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    heavy_mass : float or ndarray
        M, in Msun.
    cosmology : Cosmology
        Provides t_eq and z_eq.

    Returns
    -------
    shell_radius, hubble_radius : float or ndarray
        r_ta / a_ta and 2 c t_ta / a_ta, in Mpc.
    """
    a_over_a_eq = compute_turn_around_scale_factor(r_ta_pc, heavy_mass, cosmology)
    mpc_per_pc = (1 + cosmology.z_eq) / (a_over_a_eq * PC_PER_MPC)
    return r_ta_pc * mpc_per_pc, 2 * C * cosmology.t_eq_yr * a_over_a_eq**2 * mpc_per_pc


def compute_infall_time_fraction(r_over_r_ta: Floats) -> Floats:
    """Compute the time at which a radial fall from rest reaches a radius.

    Parameters
    ----------
    r_over_r_ta : float or ndarray
        Radius over the initial radius, cos^2(theta).

    Returns
    -------
    float or ndarray
        t / t_ff = (2 theta + sin(2 theta)) / pi, with t_ff = (pi / 2) sqrt(r_ta^3 / 2GM).
    """
    angle = np.arccos(np.sqrt(r_over_r_ta))
    return (2 * angle + np.sin(2 * angle)) / np.pi


def compute_infall_radius(t_over_t_ff: Floats) -> FloatArray:
    """Compute r / r_ta during a radial fall from rest, from Kepler's equation with e = 1.

    Parameters
    ----------
    t_over_t_ff : float or ndarray
        Time over the free-fall time, in [0, 1).
    """
    mean_anomaly = np.pi * (1 - np.asarray(t_over_t_ff))
    anomaly = np.cbrt(6 * mean_anomaly)
    for _ in range(_NEWTON_ITERATIONS):
        anomaly -= (anomaly - np.sin(anomaly) - mean_anomaly) / (2 * np.sin(anomaly / 2) ** 2)
    return np.sin(anomaly / 2) ** 2
