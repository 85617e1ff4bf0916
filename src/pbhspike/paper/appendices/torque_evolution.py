"""Evolution of one neighbour's torque as tides deform the pair during infall."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import elliprd

from pbhspike.physics.infall import shell
from pbhspike.physics.numerics import FloatArray, Floats

_ANGLES_DEG = (10, 30, 45, 60, 75, 85, 90)


def compute_pair_torque(r_over_r_ta: Floats, angle: Floats) -> Floats:
    """Compute the torque from one neighbour.

    During infall, radial separations grow as r^(-1/2) and transverse ones shrink as r.

    Parameters
    ----------
    r_over_r_ta : float or ndarray
        Radius r, in units of the turn-around radius.
    angle : float or ndarray
        Initial angle theta between the separation and the radial direction, in radians.

    Returns
    -------
    float or ndarray
        r^2 sin(theta) / (r^2 sin^2(theta) + cos^2(theta) / r)^(3/2), in units of
        G m^2 r_ta / s_0^2, where s_0 is the initial separation.
    """
    r, sine, cosine = r_over_r_ta, np.sin(angle), np.cos(angle)
    return r**2 * sine / (sine**2 * r**2 + cosine**2 / r) ** 1.5


def compute_mean_torque(r_over_r_ta: Floats) -> FloatArray:
    """Compute I(r), the pair torque averaged over directions and normalised to 1 at turn-around.

    Parameters
    ----------
    r_over_r_ta : float or ndarray
        Radius r, in units of the turn-around radius.

    Returns
    -------
    ndarray
        I = 4 R_D(0, r^-3, 1) / (3 pi r). Carlson's R_D / 3 equals the paper's (K - E) / m for the
        elliptic parameter m = 1 - r^-3, and avoids its 0 / 0 at r = 1.
    """
    return 4 / (3 * np.pi * r_over_r_ta) * elliprd(0, r_over_r_ta**-3.0, 1)


def solve_accumulation_radius(fraction: float) -> float:
    """Solve for the r / r_ta outside which a constant torque delivers a fraction of ell.

    Parameters
    ----------
    fraction : float
        Fraction of the final angular momentum, between 0 and 1.
    """
    return float(brentq(lambda r: shell.compute_infall_time_fraction(r) - fraction, 0, 1))


def build_torque_evolution_table() -> pd.DataFrame:
    """Build the table `torque_evolution`: the torque for seven angles, and its mean."""
    r = np.arange(1, 201) / 200
    curves = [("pair", angle, compute_pair_torque(r, np.radians(angle))) for angle in _ANGLES_DEG]
    return pd.concat(
        pd.DataFrame({"curve": curve, "angle_deg": angle, "r_over_r_ta": r, "torque": torque})
        for curve, angle, torque in [*curves, ("mean", np.nan, compute_mean_torque(r))]
    )
