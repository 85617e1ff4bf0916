"""Orbit-averaged diffusion and friction from two-body encounters among the light PBHs.

Take a body of mass m and velocity v, among field bodies with m' and v', and let u = v - v'. In
Landau's equation its velocity gains the covariance m' (delta_ij - u_i u_j / u^2) / u and the drift
-m u_i / u^3, both times 4 pi G^2 rho ln(Lambda) per unit time. The average is over the spike's own
velocity distribution, which is far from isotropic and evolves.

In units of the escape speed both are the same at every radius, so one table between velocity
bins serves all radii. Speeds cluster at the escape speed and directions at the radial one, and
encounters between nearly equal velocities dominate, so the bins are finest there.
"""

import math
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pbhspike.physics.numerics import FloatArray, get_gauss_legendre_rule
from pbhspike.physics.spike.relaxation.grid import ELL2_MIN, OrbitGrid
from pbhspike.physics.spike.relaxation.rate_kernels import SparseRows, average_rates, bin_fields

# Bin edges in artanh(v / v_escape), and in -ln tan(angle / 2) with the angle from the radius.
# A bin is uniform in speed, which overstates the friction in the first; so that one is narrow.
_SPEED_EDGES = np.array([0, 0.15, 0.27, 0.4, 0.68, 0.98, 1.3, 1.8, 2.35, 2.95, 3.5, 4.1, 4.95, 5.8])
_ANGLE_EDGES = np.cumsum([0, 0.35, 0.45, 0.55, *[0.65] * 7, *[1.0] * 8])
_SPEED_BIN_COUNT = len(_SPEED_EDGES) - 1
# Bins are ordered by angle first, since an orbit that escapes capture is radial only far out.
_VELOCITY_BIN_COUNT = _SPEED_BIN_COUNT * (len(_ANGLE_EDGES) - 1)
_RADIAL_GROUP_SIZE = 26  # radial bins; each group uses the tables up to its last visited bin
_NODE_SPACING = 0.3  # in ln invariant, at a resolution of 1; it changes densities by about 1%


def _find_velocity_bin(speed2: FloatArray, tangential_speed2: FloatArray) -> NDArray[np.intp]:
    """Return the velocity bin for squared speeds in units of the squared escape speed."""
    speed_bin = np.searchsorted(np.tanh(_SPEED_EDGES[1:-1]) ** 2, speed2)
    angle_bin = np.searchsorted(np.cosh(_ANGLE_EDGES[1:-1]) ** 2, speed2 / tangential_speed2)
    return angle_bin * _SPEED_BIN_COUNT + speed_bin


def _compute_bin_angles(*fractions: float) -> FloatArray:
    """Return the angles at `fractions` of each bin's width, with shape (bin, fraction)."""
    coordinate = _ANGLE_EDGES[:-1, None] + np.diff(_ANGLE_EDGES)[:, None] * fractions
    return 2 * np.arctan(np.exp(-coordinate))


class EncounterRates(NamedTuple):
    """The four rates of encounters: by velocity bins in the tables, and by cell after averaging.

    Attributes
    ----------
    ell_diffusion : ndarray
        d<|delta ell|^2> / dt.
    energy_diffusion : ndarray
        d<delta E^2> / dt.
    ell_friction : ndarray
        -d ln ell^2 / dt.
    energy_friction : ndarray
        -dE / dt.
    """

    ell_diffusion: FloatArray
    energy_diffusion: FloatArray
    ell_friction: FloatArray
    energy_friction: FloatArray


@cache
def compute_landau_tables() -> tuple[FloatArray, FloatArray]:
    """Tabulate `EncounterRates` between all velocity bins, with r = v_escape = 4 pi G^2 m rho = 1.

    Field bodies are spread over their bin, move inwards and outwards equally, and have a uniform
    azimuth. The average over their speed is analytic, because it keeps the rates finite in a
    radial spike. The axes are the rate, the field body's bin and the test body's bin.

    Returns
    -------
    strength : ndarray
        Bin average of each rate, without the Coulomb logarithm.
    relative_speed : ndarray
        Geometric mean of u, weighted by the magnitude of that rate.
    """
    # One angle at a time fits the processor's cache.
    tables = [_tabulate_test_angle(angle) for angle in _compute_bin_angles(0.5)[:, 0]]
    strength, ln_speed = np.concatenate(tables, axis=-1)
    return strength, np.exp(ln_speed)


def _tabulate_test_angle(angle: float) -> tuple[FloatArray, FloatArray]:
    """Return the strength and ln(relative speed), by rate, field body's bin and test speed."""
    # Axes: the test body's speed; the field body's speed, angle, half-bin and azimuth.
    speed = np.tanh((_SPEED_EDGES[1:] + _SPEED_EDGES[:-1]) / 2)[:, None, None, None, None]
    speed_edges = np.tanh(_SPEED_EDGES)[:, None, None, None]
    outward_angle = _compute_bin_angles(0.25, 0.75)[..., None]
    nodes, weights = get_gauss_legendre_rule(6)
    azimuth, weights = np.pi * nodes**2, 2 * nodes * weights  # clustered where u can vanish

    solid_angles = np.diff(np.sin(_compute_bin_angles(0, 0.5, 1) / 2) ** 2)
    half_bin_weights = solid_angles / solid_angles.sum(axis=1, keepdims=True)

    def average_over_speed(antiderivative: FloatArray) -> FloatArray:
        return np.diff(antiderivative, axis=1) / np.diff(speed_edges, axis=0)

    directions = []
    for field_angle in (outward_angle, np.pi - outward_angle):
        # 1 - cos of the angle between the two velocities, in a form without cancellation.
        versine = 2 * np.sin((angle - field_angle) / 2) ** 2
        versine = versine + 2 * np.sin(angle) * np.sin(field_angle) * np.sin(azimuth / 2) ** 2
        # The test velocity's projection on the field direction, and its squared remainder.
        projection, offset2 = speed * (1 - versine), speed**2 * versine * (2 - versine)
        t = speed_edges - projection
        u = np.sqrt(t * t + offset2)
        # moment_n is the average of t^n / u^3.
        inverse_u = average_over_speed(np.arcsinh(t / np.sqrt(offset2)))
        moment_0 = average_over_speed(t / (offset2 * u))
        moment_1 = average_over_speed(-1 / u)
        moment_2 = inverse_u - offset2 * moment_0

        cosine = np.cos(field_angle)
        radial = speed * np.cos(angle) - projection * cosine
        trace = (
            inverse_u + radial**2 * moment_0 - 2 * radial * cosine * moment_1 + cosine**2 * moment_2
        )
        component = offset2 * (projection**2 * moment_0 + 2 * projection * moment_1 + moment_2)
        # The mean of u / u^3, projected on the test velocity and on its tangential part.
        along_velocity = offset2 * moment_0 - projection * moment_1
        # A small angle would amplify the quadrature's error in the mean cosine, which is 0.
        azimuth_cosine = np.cos(azimuth) - weights @ np.cos(azimuth)
        tangential_ratio = np.sin(field_angle) * azimuth_cosine / (speed * np.sin(angle))
        along_tangent = moment_0 - tangential_ratio * (moment_1 + projection * moment_0)

        # 1 / u weights every e-fold of u equally; higher powers are dominated by the smallest u.
        ln_min_u = np.log(offset2 + np.clip(0, t[:, :-1], t[:, 1:]) ** 2) / 2
        ln_mean_u = (ln_min_u + np.log(np.maximum(u[:, :-1], u[:, 1:]))) / 2
        rates = EncounterRates(trace, component, 2 * along_tangent, along_velocity)
        directions.append((rates, EncounterRates(ln_mean_u, ln_min_u, ln_min_u, ln_min_u)))

    def average_over_directions(values: FloatArray) -> FloatArray:
        mean = np.vecdot((values @ weights).mean(axis=0), half_bin_weights)
        return mean.swapaxes(1, 3).reshape(-1, _VELOCITY_BIN_COUNT, _SPEED_BIN_COUNT)

    strength, ln_u = np.array(directions).swapaxes(0, 1)
    magnitude = np.abs(strength)
    ln_speed = average_over_directions(magnitude * ln_u) / average_over_directions(magnitude)
    return average_over_directions(strength), ln_speed


def _select_node_cells(grid: OrbitGrid) -> NDArray[np.intp]:
    """Return the ends of each row, and enough cells between them to resolve the rates."""
    interval = np.log(grid.invariant_edges[1:] / ELL2_MIN) * grid.resolution // _NODE_SPACING
    is_node_column = np.diff(interval, prepend=0) > 0
    return np.flatnonzero(is_node_column[grid.column] | grid.at_loss_cone | grid.is_circular)


class _Occupancy:
    """The fraction of time that orbits spend in each pair of a radial and a velocity bin.

    The narrow columns at the loss cone have nearly equal orbits, so only some cells, the *nodes*,
    are averaged. The others are interpolated along their row, and share their mass in the same way.

    Attributes
    ----------
    by_node : SparseRows
        The fractions.
    r_over_axis : ndarray
        r / a of each of them.
    to_cells, to_nodes : sparse array
        The interpolation from nodes to cells, and its transpose.
    radial_groups : list of (slice, int)
        Ranges of radial bins, each with the number of velocity bins that its orbits can reach.
    """

    def __init__(self, grid: OrbitGrid) -> None:
        nodes = _select_node_cells(grid)
        coordinate = np.log(grid.ell2) + grid.row * np.log(grid.axis_edges[-1])  # ascending
        position = np.interp(coordinate, coordinate[nodes], np.arange(len(nodes)))
        left = np.minimum(position.astype(int), len(nodes) - 2)
        weights = np.column_stack([left + 1 - position, position - left]).ravel()
        entries = weights, np.add.outer(left, [0, 1]).ravel(), np.arange(0, len(weights) + 1, 2)
        self.to_cells = sparse.csr_array(entries)
        self.to_nodes = self.to_cells.T

        shape = len(nodes), len(grid.radius) * _VELOCITY_BIN_COUNT
        matrix = sparse.csr_array(shape)
        for passages in grid.iterate_passages(nodes):
            velocity_bin = _find_velocity_bin(
                passages.speed2 / (2 * passages.inverse_radius),
                passages.ell2 * passages.inverse_radius / 2,
            )
            columns = passages.radial_bin * _VELOCITY_BIN_COUNT + velocity_bin
            starts = np.searchsorted(passages.cell, np.arange(len(nodes) + 1))
            matrix += sparse.csr_array((passages.time_fraction, columns, starts), shape)
        # Unsigned indices spare Numba's test for negative ones.
        starts, columns = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
        self.by_node = SparseRows(starts, columns, matrix.data.astype(np.float32))
        node, column = matrix.tocoo().coords
        radial_bin, velocity_bin = np.divmod(column, _VELOCITY_BIN_COUNT)
        self.r_over_axis = grid.radius[radial_bin] / grid.axis[nodes[node]]
        group_count = math.ceil(len(grid.radius) / _RADIAL_GROUP_SIZE)
        edges = np.linspace(0, len(grid.radius), group_count + 1).astype(int).tolist()
        self.radial_groups = [
            (slice(start, stop), int(velocity_bin[radial_bin < stop].max(initial=0)) + 1)
            for start, stop in pairwise(edges)
        ]


_get_occupancy = lru_cache(maxsize=4)(_Occupancy)


class _SingleMassEncounters:
    """Encounters on `grid` with the Coulomb logarithm of m / M = `mass_ratio`."""

    def __init__(self, grid: OrbitGrid, mass_ratio: float) -> None:
        self._occupancy = _get_occupancy(grid)
        strength, relative_speed = compute_landau_tables()
        tables = 4 * np.pi * strength * np.log1p(2 * relative_speed**2 / mass_ratio)
        # By field and by its two rates. Single precision is ample for a sum of positive terms.
        self._tables = tables.astype(np.float32).reshape(2, 2, *tables.shape[1:])
        # Near the pericentre the largest kicks unbind an orbit at once. They are not diffusive, so
        # the Coulomb logarithm of the energy excludes them.
        cutoff = np.minimum(self._occupancy.r_over_axis, 1)
        factors = np.log1p(cutoff / mass_ratio) / np.log1p(1 / mass_ratio)
        self._energy_weights = self._occupancy.by_node.weights * factors.astype(np.float32)
        speed = np.sqrt(2 / grid.radius)
        self._units = np.array([grid.radius**2 / speed, speed, speed**-3, 1 / speed]) / grid.volume

    def compute_rates(self, fields: FloatArray) -> FloatArray:
        """Return the rates by cell for unit test mass.

        Parameters
        ----------
        fields : ndarray
            By cell: m' times the mass, which drives the diffusion, and the mass, for the friction.
        """
        occupancy, shape = self._occupancy, (self._units.shape[1], _VELOCITY_BIN_COUNT)
        node_fields = occupancy.to_nodes @ fields
        totals, fractions = np.empty((2, shape[0])), np.empty((2, *shape), np.float32)
        bin_fields(occupancy.by_node, node_fields, totals, fractions)
        products = np.zeros((2, 2, *shape), np.float32)
        for radii, count in occupancy.radial_groups:
            tables, out = self._tables[..., :count, :count], products[..., radii, :count]
            np.matmul(fractions[:, None, radii, :count], tables, out=out)
        scales, averages = totals.repeat(2, axis=0) * self._units, np.empty((len(node_fields), 4))
        by_rate = products.reshape(4, *shape)
        average_rates(occupancy.by_node, self._energy_weights, by_rate, scales, averages)
        return (occupancy.to_cells @ averages).T


_get_single_mass_encounters = lru_cache(maxsize=8)(_SingleMassEncounters)


class TwoBodyEncounters:
    """Encounters among several species of bodies on a grid.

    The Coulomb logarithm has the field body's mass in the diffusion, and the test body's in the
    friction. It is nearly linear in ln m, and is interpolated between the extreme masses.

    Parameters
    ----------
    grid : OrbitGrid
        Grid in orbit space.
    mass_ratios : ndarray
        m / M of each species.
    """

    def __init__(self, grid: OrbitGrid, mass_ratios: FloatArray) -> None:
        extremes = np.unique([mass_ratios.min(), mass_ratios.max()])
        self._extremes = [_get_single_mass_encounters(grid, extreme) for extreme in extremes]
        ln_m, ln_extremes = np.log(mass_ratios), np.log(extremes)
        weights = [np.interp(ln_m, ln_extremes, row) for row in np.eye(len(extremes))]
        self._weighted_masses = weights * mass_ratios

    def compute_rates(self, mass: FloatArray) -> EncounterRates:
        """Return the rates by cell. The friction is also by species, as its first axis.

        Parameters
        ----------
        mass : ndarray
            Mass of the field bodies over M, by species and cell.
        """
        total_mass = mass.sum(axis=0)
        rates = np.array(
            [
                extreme.compute_rates(np.column_stack([field, total_mass]))
                for extreme, field in zip(self._extremes, self._weighted_masses @ mass, strict=True)
            ]
        )
        diffusion = rates[:, :2].sum(axis=0)
        friction = self._weighted_masses.T @ rates[:, 2:].swapaxes(0, 1)
        return EncounterRates(*diffusion, *friction)
