"""Horizon distances and volumes in an expanding universe. Both are Euclidean at small z."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_simpson
from scipy.optimize import brentq

from pbhspike.physics.constants import PC_PER_MPC, C
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray, Floats, build_decade_grid, get_gauss_legendre_rule

_REDSHIFTS = build_decade_grid(1e-6, 1e3, 50)
_REDSHIFT_TOLERANCE = 1e-3  # over 1 + z, the factor on which a signal depends


class _DistanceTable(NamedTuple):
    """D_L, and the weighted volume over 4 pi D_L^3 / 3, at `_REDSHIFTS`."""

    distance_mpc: FloatArray
    volume_ratio: FloatArray

    def interpolate_values(self, distance_mpc: Floats, values: FloatArray) -> FloatArray:
        """Interpolate `values` as a power law in D_L. They are constant beyond the table."""
        ln_distance = np.log(np.maximum(distance_mpc, self.distance_mpc[0]))
        return np.exp(np.interp(ln_distance, np.log(self.distance_mpc), np.log(values)))


@lru_cache(maxsize=8)
def _build_distance_table(cosmology: Cosmology) -> _DistanceTable:
    z = _REDSHIFTS
    nodes, weights = get_gauss_legendre_rule(64)

    def compute_hubble_distance_mpc(redshift: FloatArray) -> FloatArray:
        return C / PC_PER_MPC / cosmology.compute_hubble_rate_per_yr(1 / (1 + redshift))

    path_z = np.expm1(np.log1p(z)[:, None] * nodes)
    comoving_mpc = np.log1p(z) * ((1 + path_z) * compute_hubble_distance_mpc(path_z) @ weights)
    age_yr = 1 / (nodes * cosmology.compute_hubble_rate_per_yr(nodes / (1 + z[:, None]))) @ weights
    rate_weight = cosmology.age_yr / (age_yr * (1 + z))
    cube_per_ln_z = 3 * comoving_mpc**2 * z * compute_hubble_distance_mpc(z) * rate_weight
    cube = cumulative_simpson(cube_per_ln_z, x=np.log(z), initial=comoving_mpc[0] ** 3)
    distance_mpc = (1 + z) * comoving_mpc
    return _DistanceTable(distance_mpc, cube / distance_mpc**3)


def compute_weighted_volume_mpc3(distance_mpc: Floats, cosmology: Cosmology) -> FloatArray:
    """Return the comoving volume within a luminosity distance in Mpc, weighted by t_0 / t (1 + z).

    A source's merger rate falls as 1 / t at the cosmic time t, and is observed 1 + z times slower.
    """
    table = _build_distance_table(cosmology)
    return (
        4 / 3 * np.pi * distance_mpc**3 * table.interpolate_values(distance_mpc, table.volume_ratio)
    )


def solve_luminosity_distance_mpc(
    compute_range_mpc: Callable[[float], float], cosmology: Cosmology
) -> float:
    """Solve D_L(z) = D(z), to 0.1% in 1 + z.

    Parameters
    ----------
    compute_range_mpc : callable
        Maps z to D, the distance in Mpc out to which a signal with that redshift is detected. For
        a nearby source it is called only once.
    cosmology : Cosmology
        Gives D_L(z).

    Returns
    -------
    float
        D_L, in Mpc.
    """
    table = _build_distance_table(cosmology)
    get_range_mpc = cache(compute_range_mpc)

    def compute_range_redshift(z: float) -> float:
        distance = min(get_range_mpc(z), table.distance_mpc[-1])
        return distance * float(table.interpolate_values(distance, _REDSHIFTS / table.distance_mpc))

    def compute_residual(z: float) -> float:
        residual = z - compute_range_redshift(z)
        return 0.0 if abs(residual) <= _REDSHIFT_TOLERANCE * (1 + z) else residual

    low = high = 0.0
    while (residual := compute_residual(high)) < 0:
        low, high = high, high - (2 if high else 1) * residual
    z = brentq(compute_residual, low, high, rtol=_REDSHIFT_TOLERANCE)  # a residual of 0 ends it
    if compute_residual(z) == 0:
        return get_range_mpc(z)
    return float(np.interp(z, _REDSHIFTS, table.distance_mpc))  # D(z) jumps at a band's edge
