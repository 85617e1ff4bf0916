"""Contours of values on a rectangular grid, which are interpolated along the axes as drawn."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pbhspike.outputs.plots.style import StyleKwargs

_MAX_SUBDIVISION_COUNT = 8
_MAX_REFINED_SIZE = 400  # points along an axis, beyond which print resolves no further detail


def _count_subdivisions(point_count: int) -> int:
    return max(1, min(_MAX_SUBDIVISION_COUNT, _MAX_REFINED_SIZE // point_count))


def _refine_coordinates(values: Any, scale: str) -> Any:
    indices, values = np.arange(len(values)), np.asarray(values, float)
    fine_indices = np.linspace(0, indices[-1], _count_subdivisions(len(values)) * indices[-1] + 1)
    if scale == "log":
        return np.exp(np.interp(fine_indices, indices, np.log(values)))
    return np.interp(fine_indices, indices, values)


def _refine_rows(values: Any) -> Any:
    """Interpolate by monotonic cubics, which have no kinks and create no new extrema."""
    steps = np.diff(values, axis=0)
    before, after = np.r_[steps[:1], steps], np.r_[steps, steps[-1:]]
    before, after = (
        np.where(np.isnan(before), after, before),
        np.where(np.isnan(after), before, after),
    )
    product: Any = before * after
    slopes = np.divide(2 * product, before + after, out=np.zeros_like(product), where=product > 0)
    t = np.linspace(0, 1, _count_subdivisions(len(values)), endpoint=False)[:, None, None]
    fine = (
        values[:-1]
        + t * t * (3 - 2 * t) * steps
        + t * (1 - t) * ((1 - t) * slopes[:-1] - t * slopes[1:])
    )
    return np.r_[fine.transpose(1, 0, 2).reshape(-1, values.shape[1]), values[-1:]]


def refine_grid(axes: Axes, grid: pd.DataFrame) -> tuple[Any, Any, Any]:
    """Return x, y and the values on a finer grid, as `Axes.contour` takes them.

    Parameters
    ----------
    axes : Axes
        Its scales set how the coordinates are subdivided.
    grid : DataFrame
        Values by y (the index) and x (the columns), with two or more of each, ascending.
    """
    x = _refine_coordinates(grid.columns, axes.get_xscale())
    y = _refine_coordinates(grid.index, axes.get_yscale())
    return x, y, _refine_rows(_refine_rows(grid.to_numpy(float)).T).T


def plot_contour(axes: Axes, grid: pd.DataFrame, level: float, style: StyleKwargs) -> list[Line2D]:
    """Plot one contour as an ordinary line, which a label can follow; none if it misses the grid.

    Parameters
    ----------
    axes, grid
        As for `refine_grid`.
    level : float
        The contour's value.
    style : dict
        `Line2D` properties.
    """
    values = grid.to_numpy(float)
    if min(grid.shape) < 2 or not ((values < level).any() and (values > level).any()):
        return []
    contour = axes.contour(*refine_grid(axes, grid), [level])
    contour.remove()
    parts = [points for points in contour.allsegs[0] if len(points)]
    if not parts:
        return []
    gap = np.full((1, 2), np.nan)
    return axes.plot(*np.vstack([row for points in parts for row in (gap, points)][1:]).T, **style)
