"""Abundance limits on an extended mass function (Carr et al. 2017, arXiv:1705.05567).

With u = psi / f, a limit f_j(m) on single masses allows f <= 1 / integral dln m u / f_j.
`ConstraintCurve.interpolate_fraction` cannot supply f_j here: it is capped at 1, and is 1 where the
curve sets no constraint.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import exprel

from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.constraint_curves import (
    ConstraintCurve,
    ConstraintSet,
    iterate_index_pairs,
)
from pbhspike.physics.formation.mass_function import MassFunction, divide_quietly
from pbhspike.physics.numerics import FloatArray

_MAX_CELL_SIZE = 0.05  # the change of ln m or of ln f_j across one cell
_MAX_SUBDIVISION_COUNT = 500_000  # of one curve; beyond it, the cells grow
_MAX_CELL_COUNT = 20_000  # of one curve; beyond it, neighbouring cells are merged
_MAX_BATCH_SIZE = 30_000  # cells times mass functions
_MIN_CELL_COUNT = 8  # in one batch
_MAX_EDGE_INTEGRAND = 0.1  # relative to the integral, for `limit_edge`
_MAX_UNCOVERED_FRACTION = 1e-3  # of the mass, for `outside_limits`; limits are about this strong


@dataclass(frozen=True, eq=False)
class AbundanceBound:
    """The largest f that the limits allow for the shape of a mass function.

    Attributes
    ----------
    uncapped_fraction : ndarray
        The bound from all curves. It may exceed 1, and is infinite if no curve applies.
    fraction_by_curve : dict of str to ndarray
        The uncapped bound from each curve alone, by name.
    flags : Flags
        `outside_limits` and `limit_edge`.
    """

    uncapped_fraction: FloatArray
    fraction_by_curve: dict[str, FloatArray]
    flags: Flags

    @property
    def max_fraction(self) -> FloatArray:
        """The bound from all curves, capped at 1."""
        return np.minimum(self.uncapped_fraction, 1)


@dataclass(frozen=True, eq=False)
class _CurveCells:
    """Ascending, disjoint intervals of ln m in which a curve sets a constraint.

    The two rows of `ln_mass` and `ln_limit` hold ln m and ln f_j at the start and end of each cell.
    """

    ln_mass: FloatArray
    ln_limit: FloatArray

    @classmethod
    def from_curve(cls, curve: ConstraintCurve) -> _CurveCells:
        """Subdivide a curve. Where it doubles back, its lowest branch applies."""
        all_x, all_y = np.log(curve.mass_msun), np.log(curve.fraction)
        segments = np.flatnonzero(curve.segment_mask)
        x, y = all_x[segments], all_y[segments]
        dx, dy = np.diff(all_x)[segments], np.diff(all_y)[segments]
        lengths = np.maximum(np.abs(dx), np.abs(dy))
        cell_size = max(_MAX_CELL_SIZE, lengths.sum() / _MAX_SUBDIVISION_COUNT)
        counts = np.ceil(lengths / cell_size).astype(int)
        pairs = iterate_index_pairs(np.ones_like(counts), counts)
        inner_edges = [x[i] + j * (dx[i] / counts[i]) for i, j in pairs]
        segment_ends = np.sort([x, all_x[segments + 1]], axis=0)
        edges = np.unique(np.concatenate([*segment_ends, *inner_edges]))
        ln_mass = np.array([edges[:-1], edges[1:]])
        ln_limit = np.full(ln_mass.shape, np.inf)
        for i, cell in iterate_index_pairs(*np.searchsorted(edges, segment_ends)):
            for side in (0, 1):
                values = y[i] + (ln_mass[side, cell] - x[i]) / dx[i] * dy[i]
                np.minimum.at(ln_limit[side], cell, values)
        is_constrained = np.isfinite(ln_limit[0])
        cells = cls(ln_mass[:, is_constrained], ln_limit[:, is_constrained])
        return cells if is_constrained.sum() <= _MAX_CELL_COUNT else cells._merge_neighbours()

    def _merge_neighbours(self) -> _CurveCells:
        """Replace the cells in each narrow bin by a flat one with the same integral of 1 / f_j."""
        (start, end), (ln_left, ln_right) = self.ln_mass, self.ln_limit
        widths = end - start
        bin_width = widths.sum() / _MAX_CELL_COUNT
        starts_bin = np.diff(start // bin_width) != 0
        starts_group = starts_bin | (start[1:] != end[:-1]) | (widths[1:] > bin_width)
        first = np.flatnonzero(np.append(True, starts_group))
        last = np.append(first[1:], len(start)) - 1
        mean_inverse = np.exp(-np.minimum(ln_left, ln_right)) * exprel(-np.abs(ln_right - ln_left))
        integrals = np.add.reduceat(mean_inverse * widths, first)
        ln_flat = -np.log(integrals / (end[last] - start[first]))
        ln_limit = np.where(first == last, self.ln_limit[:, first], ln_flat)
        return _CurveCells(np.array([start[first], end[last]]), ln_limit)

    def integrate_ratio(self, mass_function: MassFunction) -> FloatArray:
        """Integrate psi / f_j over ln m.

        f_j is evaluated at each cell's mean mass, so psi may be much narrower than a cell.
        """
        shape = mass_function.shape
        ln_edges = np.unique(self.ln_mass)
        table = np.vstack([self.ln_mass, self.ln_limit]).reshape(4, -1, *[1] * len(shape))
        batch_size, total = (
            max(_MAX_BATCH_SIZE // math.prod(shape), _MIN_CELL_COUNT),
            np.zeros(shape),
        )
        for first in range(0, table.shape[1], batch_size):
            start, end, ln_left, ln_right = table[:, first : first + batch_size]
            # The bins between the edges are the cells, and any gaps between them.
            bins = np.searchsorted(ln_edges, start.ravel())
            edges = np.exp(ln_edges[bins[0] : bins[-1] + 2]).reshape(-1, *[1] * len(shape))
            fractions, first_moments = (
                mass_function.compute_bin_moments(order, edges)[bins - bins[0]] for order in (0, 1)
            )
            means, low = divide_quietly(first_moments, fractions), np.exp(start)
            position = np.minimum((np.log(np.fmax(means, low)) - start) / (end - start), 1)
            total += np.sum(fractions * np.exp(-ln_left - position * (ln_right - ln_left)), axis=0)
        return total

    def compute_edge_ratio(self, mass_function: MassFunction) -> FloatArray:
        """Return the larger psi / f_j at the two ends of the curve."""
        first, last = (
            mass_function.evaluate_psi(np.exp(self.ln_mass[end])) * np.exp(-self.ln_limit[end])
            for end in ((0, 0), (1, -1))
        )
        return np.maximum(first, last)


_subdivide_curve = lru_cache(maxsize=64)(_CurveCells.from_curve)


def _combine_inverse_bounds(
    ranges: list[tuple[float, float]], inverse_bounds: list[FloatArray]
) -> FloatArray:
    """Return 1 / f from the strongest set of curves with disjoint `ranges`, added in quadrature.

    Curves that overlap may rest on the same data, so only one of them counts. This is weighted
    interval scheduling: best[n] is the optimum over the n curves that end first.
    """
    order = sorted(range(len(ranges)), key=lambda i: ranges[i][1])
    ends = [ranges[i][1] for i in order]
    best = [np.zeros(())]
    for i in order:
        best_disjoint = best[np.searchsorted(ends, ranges[i][0])]
        best.append(np.maximum(best[-1], np.hypot(best_disjoint, inverse_bounds[i])))
    return best[-1]


def _compute_uncovered_fraction(limits: ConstraintSet, mass_function: MassFunction) -> FloatArray:
    """Return the f that lies outside the window and the mass range of every curve."""
    ranges: list[Any] = [(curve.mass_msun.min(), curve.mass_msun.max()) for curve in limits.curves]
    if limits.window is not None:
        ranges.append(limits.window)
    covered_to, gaps = 0.0, []
    for low, high in [*sorted(ranges), (np.inf, np.inf)]:
        gaps.append((covered_to, max(low, covered_to)))
        covered_to = max(covered_to, high)
    starts, ends = np.transpose(gaps).reshape(2, -1, *[1] * len(mass_function.shape))
    return mass_function.compute_moment(0, starts, ends).sum(axis=0)


def compute_abundance_bound(limits: ConstraintSet, mass_function: MassFunction) -> AbundanceBound:
    """Compute the largest f that the limits allow for the shape of a mass function.

    Parameters
    ----------
    limits : ConstraintSet
        Its window lifts the limits on a single mass only. For an extended mass function, masses in
        the window only count as covered.
    mass_function : MassFunction
        One function or a batch. Its normalisation does not matter.

    Returns
    -------
    AbundanceBound
        Its arrays have the shape of the batch.
    """
    total = mass_function.compute_moment(0)
    names, ranges, inverse_bounds, edge_ratio = [], [], [], 0 * total
    for curve in limits.curves:
        cells = _subdivide_curve(curve)
        if cells.ln_mass.size:
            names.append(curve.name)
            ranges.append((cells.ln_mass[0, 0], cells.ln_mass[1, -1]))
            inverse_bounds.append(divide_quietly(cells.integrate_ratio(mass_function), total))
            edge_ratio = np.maximum(edge_ratio, cells.compute_edge_ratio(mass_function))
    combined = _combine_inverse_bounds(ranges, inverse_bounds)
    uncovered = _compute_uncovered_fraction(limits, mass_function)
    flags = Flags.from_conditions(
        outside_limits=uncovered > _MAX_UNCOVERED_FRACTION * total,
        limit_edge=edge_ratio > _MAX_EDGE_INTEGRAND * total * np.maximum(combined, 1),
    )
    with np.errstate(divide="ignore", over="ignore"):
        bound = 1 / np.broadcast_to(combined, mass_function.shape)
        by_curve = {name: 1 / inverse for name, inverse in zip(names, inverse_bounds, strict=True)}

    is_single = mass_function.single_mass > 0
    if is_single.any():
        masses = np.where(is_single, mass_function.single_mass, 1)
        single_bound, single_flags = limits.compute_max_fraction(masses)
        bound = np.where(is_single, np.where(single_bound < 1, single_bound, np.inf), bound)
        flags = flags.clear_where(is_single) | single_flags.clear_where(~is_single)
    return AbundanceBound(bound, by_curve, flags)
