"""Finite-volume grid in orbit space.

Rows are uniform in the logarithm of the semi-major axis a. Columns are intervals of Peters'
invariant, which equals ell^2 for a nearly radial orbit. Gravitational waves therefore move mass
down a column, and diffusion in ell moves it along a row.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.spike.peters import (
    compute_invariant,
    compute_merger_time,
    convert_invariant_to_ell2,
)

ELL2_MIN = 8.0  # capture threshold (4 GM / c)^2
MIN_PERICENTRE_OVER_RS = ELL2_MIN / 2  # of a nearly radial orbit at that threshold
COARSE_RESOLUTION = 0.5  # for bands and errors, which are ratios of runs on the same grid

_ROWS_PER_DECADE = 8
# Column widths in ln invariant: a boundary layer at the loss cone, then the orbits that can
# inspiral, then all others.
_FIRST_STEP, _INSPIRAL_STEP, _MAX_STEP = 2e-4, 0.12, 0.7
_INSPIRAL_END = 2.6  # ln(invariant / ELL2_MIN)
_CIRCULAR_INVARIANT = 5.0  # over a; the last cell of a row includes all orbits beyond it
# A lattice rule for averages over a cell, as fractions of its extents in ell^2 and in ln a.
_ELL2_FRACTIONS = (np.arange(8) + 0.5) / 8
_LN_AXIS_FRACTIONS = (3 * np.arange(8) % 8 + 0.5) / 8


def compute_turning_points(axis: Floats, ell2: Floats) -> tuple[FloatArray, FloatArray]:
    """Return the pericentre and apocentre for the semi-major `axis` and ell^2 = `ell2`."""
    apocentre = axis * (1 + np.sqrt(np.maximum(1 - ell2 / axis, 0)))
    return axis * ell2 / apocentre, apocentre


def _build_column_edges(max_invariant: float, resolution: float) -> FloatArray:
    ln_edges, step = [0.0], _FIRST_STEP
    while ln_edges[-1] < np.log(max_invariant / ELL2_MIN):
        ln_edges.append(ln_edges[-1] + step / resolution)
        if ln_edges[-1] < _INSPIRAL_END:
            step = min(step * 2.0 ** (1 / resolution), _INSPIRAL_STEP)
        else:
            step = min(step * 1.15 ** (1 / resolution), _MAX_STEP)
    return ELL2_MIN * np.exp(ln_edges)


class Passages(NamedTuple):
    """Passages of orbits through radial bins.

    Attributes
    ----------
    cell, radial_bin : ndarray
        Indices of each passage.
    time_fraction : ndarray
        Its fraction of the cell's time.
    inverse_radius, speed2 : ndarray
        Time averages of 1 / r and v^2 during it.
    ell2 : ndarray
        ell^2 of its orbit.
    """

    cell: NDArray[np.int64]
    radial_bin: NDArray[np.int64]
    time_fraction: FloatArray
    inverse_radius: FloatArray
    speed2: FloatArray
    ell2: FloatArray


class OrbitGrid:
    """Cells in semi-major axis and Peters' invariant, and radial bins with the rows' spacing.

    Arrays by cell are flat, in row-major order. Masses are by cell, over M.

    Parameters
    ----------
    decades : int
        log10 of the largest semi-major axis over r_S.
    resolution : float
        Refinement factor of the rows and columns.

    Attributes
    ----------
    resolution : float
        The parameter of that name.
    ln_step : float
        Height of a row in ln a.
    axis_edges, invariant_edges : ndarray
        Edges of the rows and columns.
    row, column, cell_below, cell_above : ndarray
        By cell: its indices, and the nearest cells in the adjacent rows.
    axis, invariant, ell2, period : ndarray
        By cell: values at its centre.
    ell2_low, ell2_width : ndarray
        By cell: its lower edge and width in ell^2.
    ell2_slope : ndarray
        By cell: d ln ell^2 / d ln a along its column.
    at_loss_cone, is_circular : ndarray
        By cell: whether it is the first or the last of its row.
    radius_edges, radius, volume : ndarray
        Edges, centres and volumes of the radial bins.
    """

    def __init__(self, decades: int, resolution: float) -> None:
        self.resolution = resolution
        self.ln_step = step = np.log(10) / (_ROWS_PER_DECADE * resolution)
        self.axis_edges = np.exp(np.arange(np.log(ELL2_MIN), decades * np.log(10), step))
        axes = self.axis_edges[:-1, None] * np.exp(step / 2)
        max_invariant = 2 * _CIRCULAR_INVARIANT * self.axis_edges[-1]
        self.invariant_edges = edges = _build_column_edges(max_invariant, resolution)
        centres = np.sqrt(edges[1:] * edges[:-1])

        is_outside_loss_cone = convert_invariant_to_ell2(axes, centres) > ELL2_MIN
        is_cell = is_outside_loss_cone & (edges[:-1] < _CIRCULAR_INVARIANT * axes)
        self.row, self.column = np.nonzero(is_cell)
        self._first_column = is_cell.argmax(axis=1)
        self._last_column = self._first_column + is_cell.sum(axis=1) - 1
        self._row_start = np.searchsorted(self.row, np.arange(len(axes)))
        self.cell_below = self._find_cell(np.maximum(self.row - 1, 0), self.column)
        self.cell_above = self._find_cell(np.minimum(self.row + 1, len(axes) - 1), self.column)
        self.at_loss_cone = self.column == self._first_column[self.row]
        self.is_circular = self.column == self._last_column[self.row]

        self.axis, self.invariant = axes[self.row, 0], centres[self.column]
        self.period = 2 * np.pi * self.axis**1.5
        low = convert_invariant_to_ell2(self.axis, edges[self.column])
        high = convert_invariant_to_ell2(self.axis, edges[self.column + 1])
        low[self.at_loss_cone] = ELL2_MIN
        high[self.is_circular] = self.axis[self.is_circular]
        self.ell2, self.ell2_low, self.ell2_width = np.sqrt(low * high), low, high - low
        upper, lower = (
            convert_invariant_to_ell2(self.axis_edges[self.row + edge], self.invariant)
            for edge in (1, 0)
        )
        self.ell2_slope = np.log(upper / lower) / step

        edge_indices = np.arange(-round(2 / step), len(axes) + 2)
        self.radius_edges = 2 * self.axis_edges[0] * np.exp(step * edge_indices)
        self.radius = self.radius_edges[:-1] * np.exp(step / 2)
        self.volume = 4 * np.pi * self.radius**3 * step

    def __len__(self) -> int:
        return len(self.row)

    def _find_cell(self, row: NDArray[np.int64], column: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the index of the cell in `row` that is nearest to `column`."""
        first = self._first_column[row]
        return self._row_start[row] + np.clip(column, first, self._last_column[row]) - first

    def deposit_orbits(self, axis: FloatArray, ell2: FloatArray, mass: FloatArray) -> FloatArray:
        """Sum the `mass` of orbits by cell; an `axis` or `ell2` off the grid goes to its edge."""
        row = np.searchsorted(self.axis_edges[1:-1], axis)
        column = np.searchsorted(self.invariant_edges, compute_invariant(axis, ell2)) - 1
        return np.bincount(self._find_cell(row, column), mass, len(self)).astype(float)

    def iterate_passages(self, selection: NDArray[np.intp] | slice) -> Iterator[Passages]:
        """Yield the passages of one orbit per cell, for orbits that together sample each evenly.

        Each set is ordered by cell and then by radial bin, without repetition.

        Parameters
        ----------
        selection : ndarray or slice
            The cells. `Passages.cell` is an index into them.
        """
        shift = (_LN_AXIS_FRACTIONS[:, None] - 0.5) * self.ln_step
        axis = self.axis[selection] * np.exp(shift)
        ell2 = self.ell2_low[selection] + _ELL2_FRACTIONS[:, None] * self.ell2_width[selection]
        ell2 *= np.exp(self.ell2_slope[selection] * shift)
        ell2 = np.clip(ell2, ELL2_MIN, axis * (1 - 1e-9))
        pericentre, apocentre = compute_turning_points(axis, ell2)

        # Each cell's radial edges, from the last below its orbits to the first above them.
        first = np.searchsorted(self.radius_edges, pericentre.min(axis=0)) - 1
        edge_counts = np.searchsorted(self.radius_edges, apocentre.max(axis=0)) + 1 - first
        cell = np.repeat(np.arange(len(first)), edge_counts)
        edge = np.arange(len(cell)) + (first + edge_counts - np.cumsum(edge_counts))[cell]

        for a, l2, low, high in zip(axis, ell2, pericentre, apocentre, strict=True):
            phase = np.clip((self.radius_edges[edge] - low[cell]) / (high - low)[cell], 0, 1)
            anomaly, sine = 2 * np.arcsin(np.sqrt(phase)), 2 * np.sqrt(phase * (1 - phase))
            # E - e sin E = (E - sin E) + (1 - e) sin E avoids cancellation for e near 1, small E.
            cubic = np.where(anomaly < 1e-2, anomaly * anomaly * anomaly / 6, anomaly - sine)
            mean_anomaly_step = np.diff(cubic + (low / a)[cell] * sine)
            index = np.flatnonzero((np.diff(cell) == 0) & (mean_anomaly_step > 0))
            cells, step = cell[index], mean_anomaly_step[index]
            inverse_radius = np.diff(anomaly)[index] / step / a[cells]
            speed2 = 2 * inverse_radius - 1 / a[cells]
            time_fraction = step / (np.pi * len(axis))
            yield Passages(cells, edge[index], time_fraction, inverse_radius, speed2, l2[cells])

    @cached_property
    def time_moments(self) -> list[sparse.csr_array]:
        """By cell and radial bin: the fraction of the period there, and that times two v^2.

        Those are the squares of the radial velocity and of one tangential velocity.
        """
        moments = np.zeros((3, len(self) * len(self.radius)))
        for passages in self.iterate_passages(slice(None)):
            tangential2 = np.minimum(passages.ell2 * passages.inverse_radius**2, passages.speed2)
            index = passages.cell * len(self.radius) + passages.radial_bin
            factors: tuple[Floats, ...] = 1, passages.speed2 - tangential2, tangential2 / 2
            for moment, factor in zip(moments, factors, strict=True):
                moment[index] += passages.time_fraction * factor
        return [sparse.csr_array(moment.reshape(len(self), -1)) for moment in moments]

    def compute_density(self, mass: FloatArray) -> FloatArray:
        """Return the density in each radial bin, in M / r_S^3; the last axis of `mass` is cells."""
        return np.maximum(mass @ self.time_moments[0], 0) / self.volume

    def compute_dispersions(self, mass: FloatArray) -> FloatArray:
        """Return the rms of the radial and of one tangential velocity of `mass`, by radial bin."""
        total, *moments = (np.maximum(mass, 0) @ moment for moment in self.time_moments)
        return np.sqrt(np.array(moments) / (total + 1e-300))

    @cached_property
    def inspiral_time(self) -> FloatArray:
        """By cell: the time in which gravitational waves cross it, times m (M + m) / M^2."""

        def compute_edge_merger_time(axis: FloatArray) -> FloatArray:
            ell2 = convert_invariant_to_ell2(axis, self.invariant)
            return 2 * compute_merger_time(*compute_turning_points(axis, ell2), 1.0)

        upper, lower = self.axis_edges[self.row + 1], self.axis_edges[self.row]
        return compute_edge_merger_time(upper) - compute_edge_merger_time(lower)


@dataclass(frozen=True, eq=False)
class BinnedOrbits:
    """Mass distribution of a spike on a grid.

    Parameters
    ----------
    grid : OrbitGrid
        Grid in orbit space.
    mass : ndarray
        Mass in each cell, over M.
    plunged : float
        Mass captured since formation, over M.
    """

    grid: OrbitGrid
    mass: FloatArray
    plunged: float = 0.0


_get_cached_grid = lru_cache(maxsize=4)(OrbitGrid)


def build_orbit_grid(max_apocentre: float, resolution: float = 1.0) -> OrbitGrid:
    """Return a shared grid with at least a decade of margin for orbits that encounters widen.

    Parameters
    ----------
    max_apocentre : float
        Largest initial apocentre, over r_S.
    resolution : float
        Refinement factor of the rows and columns.
    """
    return _get_cached_grid(int(np.ceil(np.log10(max_apocentre) + 1)), resolution)
