"""Conversions between a spike's continuous distributions and the cells and bins of its grid."""

import numpy as np

from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spike.initial_orbits import InitialOrbitDistribution
from pbhspike.physics.spike.relaxation.grid import MIN_PERICENTRE_OVER_RS, build_orbit_grid

_SUBROW_COUNT = 3  # quadrature points in ln a per row


def bin_initial_orbits(orbits: InitialOrbitDistribution, resolution: float) -> FloatArray:
    """Return the mass of the bound survivors in each cell of the spike's grid, over M.

    Parameters
    ----------
    orbits : InitialOrbitDistribution
        Orbits at formation.
    resolution : float
        Refinement factor of the grid.
    """
    grid = build_orbit_grid(orbits.max_apocentre, resolution)
    # The quadrature intervals subdivide the rows and columns of nearly radial orbits exactly.
    step = grid.ln_step / _SUBROW_COUNT
    start = np.log(2 * grid.axis_edges[0]) - step * round(1.5 / step)
    stop = np.log(orbits.max_apocentre)
    ln_r_edges = np.append(np.arange(start, stop, step), stop)
    r_ta = np.exp((ln_r_edges[1:] + ln_r_edges[:-1]) / 2)[:, None]
    edge_count = len(grid.invariant_edges)
    half_indices = np.arange(2 * edge_count - 1) / 2
    ln_ell2_edges = np.interp(half_indices, np.arange(edge_count), np.log(grid.invariant_edges))
    ln_ell2_edges = np.minimum(ln_ell2_edges, np.log(2 * r_ta))  # a larger ell is unbound
    ell2 = np.exp((ln_ell2_edges[:, 1:] + ln_ell2_edges[:, :-1]) / 2)

    probability = orbits.pdf(r_ta, np.sqrt(ell2)) * np.sqrt(ell2) * np.diff(ln_ell2_edges) / 2
    mass = orbits.compute_mass_per_ln_radius(r_ta) * np.diff(ln_r_edges)[:, None] * probability
    mask = mass > 0
    axis = np.broadcast_to(r_ta, mass.shape)[mask] / (2 - ell2 / r_ta)[mask]
    return grid.deposit_orbits(axis, ell2[mask], mass[mask]) / float(orbits.scenario.heavy_mass)


def interpolate_bins(radius: FloatArray, values: FloatArray, r_over_rs: FloatArray) -> FloatArray:
    """Interpolate binned values log-log; return 0 in empty bins and inside the capture radius.

    Parameters
    ----------
    radius, values : ndarray
        Centres of the radial bins over r_S, and the non-negative value in each.
    r_over_rs : ndarray
        Requested radii over r_S.
    """
    result = np.exp(np.interp(np.log(r_over_rs), np.log(radius), np.log(values + 1e-300)))
    return np.where((result > 1e-160) & (r_over_rs > MIN_PERICENTRE_OVER_RS), result, 0.0)
