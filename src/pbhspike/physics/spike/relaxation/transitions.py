"""Rates at which mass moves between the cells of the grid, and from them into sinks.

Diffusion and friction across a cell face are joined by exponential fitting (Scharfetter & Gummel
1969), which is exact for a steady flux and keeps every rate positive. Diffusion coefficients are by
cell, and friction coefficients by species and cell.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spike.relaxation.grid import ELL2_MIN, OrbitGrid, compute_turning_points
from pbhspike.physics.spike.relaxation.rate_kernels import fit_exponential
from pbhspike.physics.spike.relaxation.runs import SINKS

# A Gaussian random walk overshoots an absorbing boundary by -zeta(1/2) / sqrt(2 pi) = 0.5826 times
# the rms step of one component.
_OVERSHOOT = np.sqrt(2) * 0.5826
_MAX_LN_FLUX_CHANGE = 3.0  # slope limiter, over two cells
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class TransitionRates:
    """Transitions from cells to cells or sinks.

    Attributes
    ----------
    source, target : ndarray
        Indices of each transition.
    rate : ndarray
        Fraction of the source's mass that moves per unit time, by species and transition. A single
        row applies to all species.
    """

    source: NDArray[np.int64]
    target: NDArray[np.int64]
    rate: FloatArray


def _get_sink_index(grid: OrbitGrid, sink: str) -> int:
    """Return an index after those of the cells, so that every transition has a target."""
    return len(grid) + SINKS.index(sink)


def _build_sink_rates(
    grid: OrbitGrid, cells: NDArray[np.int64], sink: str, rate: FloatArray
) -> TransitionRates:
    return TransitionRates(cells, np.full(len(cells), _get_sink_index(grid, sink)), rate)


class _Faces(NamedTuple):
    """Faces between cells, and the mass per unit density of each side, as two rows."""

    upstream: NDArray[np.int64]
    downstream: NDArray[np.int64]
    capacities: FloatArray

    @classmethod
    def from_cells(
        cls, upstream: NDArray[np.int64], downstream: NDArray[np.int64], capacity: FloatArray
    ) -> Self:
        return cls(upstream, downstream, capacity[np.array([upstream, downstream])])

    def sum_sides(self, values: FloatArray) -> FloatArray:
        return values.take(self.upstream, -1) + values.take(self.downstream, -1)

    def build_rates(self, conductance: FloatArray, drift: FloatArray) -> list[TransitionRates]:
        """Return the transitions upstream and downstream; a positive `drift` is downstream."""
        rates = np.empty((2, *drift.shape))
        fit_exponential(conductance, drift, self.capacities, rates)
        return [
            TransitionRates(self.downstream, self.upstream, rates[1]),
            TransitionRates(self.upstream, self.downstream, rates[0]),
        ]


class _Geometry:
    """The parts of the transitions that depend on the grid alone."""

    def __init__(self, grid: OrbitGrid) -> None:
        self.cells = np.arange(len(grid))
        boundary, low = np.flatnonzero(grid.at_loss_cone), np.flatnonzero(~grid.is_circular)
        self.loss_cone = _Faces.from_cells(boundary, boundary, grid.ell2_width)
        self.ell_faces = _Faces.from_cells(low + 1, low, grid.ell2_width)
        self.ell_resistance = np.log(grid.ell2[low + 1] / grid.ell2[low])
        self.face_ell2 = np.diff(grid.ell2)[low] / self.ell_resistance

        binding = 1 / (2 * grid.axis)
        row_height = binding * 2 * np.sinh(grid.ln_step / 2)
        is_outermost = grid.row == grid.row[-1]
        inner, self.outermost = np.flatnonzero(~is_outermost), np.flatnonzero(is_outermost)
        outer = grid.cell_above[inner]
        phase_volume = grid.period * row_height * grid.ell2_width
        self.energy_faces = _Faces.from_cells(outer, inner, phase_volume)
        width = np.minimum(grid.ell2_width[inner], grid.ell2_width[outer])
        self.face_area = np.sqrt(grid.period[inner] * grid.period[outer]) / 2 * width
        self.energy_resistance = binding[inner] - binding[outer]
        # Rows end at the circular orbit, so the faces cover only part of a round cell. Friction
        # carries the rest down too; otherwise heavy bodies would stay, and heat the spike for ever.
        uncovered = np.maximum(1 - np.bincount(outer, width, len(grid)) / grid.ell2_width, 0)
        self.sinking_per_friction = uncovered / row_height
        self.ejection_per_diffusion = 1 / (2 * binding * row_height)[self.outermost]

        # The cell below each, or the sink if a smaller orbit of that column is captured.
        below = grid.cell_below
        is_captured = (grid.row == 0) | (grid.column < grid.column[below])
        self.decay_targets = np.where(is_captured, _get_sink_index(grid, "inspiralled"), below)
        is_interior = ~is_captured & ~grid.is_circular & ~grid.is_circular[below]
        self.flux_ratio_range = np.exp(np.outer([-1, 1], is_interior * _MAX_LN_FLUX_CHANGE))
        _, self.apocentre = compute_turning_points(grid.axis, grid.ell2)


_get_geometry = lru_cache(maxsize=4)(_Geometry)


def build_ell_rates(
    grid: OrbitGrid, diffusion: FloatArray, friction: FloatArray
) -> list[TransitionRates]:
    """Return the transitions along the rows, and capture by the loss cone.

    The diffusive flux is `diffusion` times the slope of the mass per unit ell^2 against ln ell^2.
    That density extrapolates to zero at ell_min^2 exp(-alpha). Let q be the variance of ell per
    orbit over ell_min^2. For small q the loss cone is empty and alpha is the overshoot of the
    random walk. For large q it is full, is emptied once per orbit, and alpha = q.

    Parameters
    ----------
    grid : OrbitGrid
        Grid in orbit space.
    diffusion : ndarray
        d<|delta ell|^2> / dt.
    friction : ndarray
        -d ln ell^2 / dt, relative to the motion along the cell's column.
    """
    geometry = _get_geometry(grid)
    boundary, faces = geometry.loss_cone.upstream, geometry.ell_faces
    q = diffusion[boundary] * grid.period[boundary] / ELL2_MIN
    alpha = np.hypot(q, _OVERSHOOT * np.sqrt(q))
    capture_resistance = np.log(grid.ell2[boundary] / ELL2_MIN) + alpha
    _, capture = geometry.loss_cone.build_rates(
        diffusion[boundary] / capture_resistance, friction.take(boundary, 1) * ELL2_MIN
    )
    return [
        _build_sink_rates(grid, boundary, "plunged", capture.rate),
        *faces.build_rates(
            faces.sum_sides(diffusion) / (2 * geometry.ell_resistance),
            faces.sum_sides(friction) * (geometry.face_ell2 / 2),
        ),
    ]


def build_energy_rates(
    grid: OrbitGrid, diffusion: FloatArray, friction: FloatArray
) -> list[TransitionRates]:
    """Return the transitions along the columns, and ejection from the outermost row.

    Parameters
    ----------
    grid : OrbitGrid
        Grid in orbit space.
    diffusion : ndarray
        d<delta E^2> / dt.
    friction : ndarray
        -dE / dt.
    """
    geometry = _get_geometry(grid)
    faces, root = geometry.energy_faces, np.sqrt(diffusion)
    face_diffusion = root[faces.upstream] * root[faces.downstream] * geometry.face_area
    friction_ratio = friction * (1 / np.maximum(diffusion, _TINY))  # half an inverse temperature
    sinking = np.maximum(friction, 0) * geometry.sinking_per_friction
    ejection = diffusion[geometry.outermost] * geometry.ejection_per_diffusion
    return [
        *faces.build_rates(
            face_diffusion / geometry.energy_resistance,
            face_diffusion * faces.sum_sides(friction_ratio),
        ),
        TransitionRates(geometry.cells, geometry.decay_targets, sinking),
        _build_sink_rates(grid, geometry.outermost, "ejected", ejection[None]),
    ]


def build_inspiral_rates(
    grid: OrbitGrid, mass_ratios: FloatArray, mass: FloatArray
) -> list[TransitionRates]:
    """Return the transitions of orbital decay by gravitational waves.

    A cell empties into the one below in the time that Peters' orbit takes to cross it. That upwind
    scheme would smear the inspiral front, so the flux is extrapolated from the cell's centre to its
    face, which makes the scheme second order.

    Parameters
    ----------
    grid : OrbitGrid
        Grid in orbit space.
    mass_ratios : ndarray
        m / M of each species.
    mass : ndarray
        Mass by species and cell, which gives the slope of the flux.
    """
    geometry, inverse_time = _get_geometry(grid), 1 / grid.inspiral_time
    flux = mass * inverse_time + _TINY
    ratio = flux.take(grid.cell_below, 1) / flux.take(grid.cell_above, 1)
    # The flux is exponential in ln a. Simpson's rule gives its mean over the cell.
    face_over_centre = np.sqrt(np.sqrt(ratio.clip(*geometry.flux_ratio_range)))
    face_over_mean = face_over_centre**2 / (1 + face_over_centre * (4 + face_over_centre))
    rate = np.outer(6 * mass_ratios * (1 + mass_ratios), inverse_time) * face_over_mean
    return [TransitionRates(geometry.cells, geometry.decay_targets, rate)]


def build_ejection_rates(grid: OrbitGrid, radius: float, rate: float) -> list[TransitionRates]:
    """Return the transitions of ejection by a companion.

    Parameters
    ----------
    grid : OrbitGrid
        Grid in orbit space.
    radius : float
        Orbits with a larger apocentre are ejected.
    rate : float
        Ejected fraction per unit time.
    """
    geometry = _get_geometry(grid)
    # The density vanishes at the centre of the first emptied cell, which should be the nearest.
    is_ejected = geometry.apocentre > radius * np.exp(-grid.ln_step / 2)
    return [_build_sink_rates(grid, geometry.cells, "ejected", rate * is_ejected[None])]
