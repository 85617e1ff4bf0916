"""Panel layouts, logarithmic axes, and the curves and thresholds that figures share.

A figure shows a caveat in one way only: the part of a curve that should not be quoted fades.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullLocator
from numpy.typing import ArrayLike, NDArray

from pbhspike.outputs.plots import labels, selection, style
from pbhspike.outputs.plots.selection import Settings
from pbhspike.outputs.plots.style import StyleKwargs
from pbhspike.physics.numerics import FloatArray

type Curve = tuple[pd.DataFrame, StyleKwargs]
"""The rows of one curve, and its label and line style."""

FADED_ALPHA = 0.3
_MAX_DECADES_WITH_MINOR_TICKS = 3
_MAX_TICK_COUNT = 7
AT_FORMATION_STYLE: StyleKwargs = {"linestyle": (0, (4, 2)), "linewidth": 1.0}
# The least density at 100 r_S that a detector would see, with feedback on the spike.
THRESHOLD_COLUMN = "threshold_100rs_msun_pc3"
# Titles by r_ta / r_S of the shells that a sweep shows in place of a curve against the radius.
SWEEP_SHELL_TITLES = {
    1e4: r"$r_\mathrm{ta} = 10^{4}\,r_\mathrm{S}$",
    1e8: r"$r_\mathrm{ta} = 10^{8}\,r_\mathrm{S}$",
}


def create_panels(count: int, heights: Sequence[float]) -> tuple[Figure, list[list[Axes]]]:
    """Create a figure with one stack of axes per case, wrapped after two stacks.

    Parameters
    ----------
    count : int
        Number of stacks.
    heights : sequence of float
        Height of each axes in a stack, from the top, in inches.

    Returns
    -------
    figure : Figure
    stacks : list of list of Axes
    """
    column_count = min(count, 2)
    row_count, stack_size = math.ceil(count / column_count), len(heights)
    width = style.PAGE_WIDTH if column_count == 2 else style.COLUMN_WIDTH
    figure = style.create_figure(width, sum(heights) * row_count + 0.3)
    ratios = list(heights) * row_count
    grid = figure.add_gridspec(len(ratios), column_count, height_ratios=ratios)
    stacks = []
    for index in range(count):
        row, column = divmod(index, column_count)
        cells = [grid[row * stack_size + offset, column] for offset in range(stack_size)]
        stacks.append([figure.add_subplot(cell) for cell in cells])
    return figure, stacks


def create_case_panels(
    scales: pd.DataFrame, table: pd.DataFrame, settings: Settings, corner: tuple[int, int]
) -> tuple[Figure, list[tuple[Axes, dict[str, str]]]]:
    """Create a figure with one titled panel per benchmark and spectrum.

    At most two spectra are shown: the last ones, since user-defined spectra come last.

    Parameters
    ----------
    scales : DataFrame
        The table `scales`, with at most `MAX_PANELS` benchmarks.
    table : DataFrame
        Table whose column `spectrum` lists the spectra.
    settings : Settings
        Must have `labels`, `math_labels` and `stand_ins`.
    corner : tuple of int
        Corner in which the spectrum is named, in axes coordinates.

    Returns
    -------
    figure : Figure
    panels : list of tuple
        Each panel's axes, and its values of the columns `benchmark` and `spectrum`.
    """
    spectrum_count = min(2, selection.MAX_PANELS // len(scales))
    spectra = table["spectrum"].unique()[-spectrum_count:]
    cases = [(row, spectrum) for spectrum in spectra for row in scales.to_dict("records")]
    figure, stacks = create_panels(len(cases), [2.4])
    panels = []
    for [axes], (row, spectrum) in zip(stacks, cases, strict=True):
        axes.set_title(labels.format_benchmark_title(row, settings))
        labels.add_note(axes, labels.format_spectrum_label(spectrum, settings), corner)
        panels.append((axes, {"benchmark": row["benchmark"], "spectrum": spectrum}))
    return figure, panels


class _DecadeFormatter(LogFormatterSciNotation):
    """Formatter with simpler mathtext, which halves a figure's largest cost: parsing ticks."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        return label.replace(r"$\mathdefault{", "$").replace("}$", "$")


class _VisibleLogLocator(LogLocator):
    """Locator of few ticks, all in view, since each costs five artists and a mathtext label."""

    axis: Any

    def tick_values(self, vmin: float, vmax: float) -> Any:
        self.set_params(numticks=min(max(self.axis.get_tick_space(), 2), _MAX_TICK_COUNT))
        ticks = np.asarray(super().tick_values(vmin, vmax))
        low, high = sorted((vmin, vmax))
        return ticks[(ticks > low * (1 - 1e-9)) & (ticks < high * (1 + 1e-9))]


def set_log_scale(axis: XAxis | YAxis) -> None:
    """Make one axis logarithmic. Call this once its data or its limits are set.

    Parameters
    ----------
    axis : XAxis or YAxis
        Axis to modify. It has minor ticks only if it spans at most three decades.
    """
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    decade_count = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(_VisibleLogLocator())
    axis.set_major_formatter(_DecadeFormatter())
    has_minor_ticks = decade_count <= _MAX_DECADES_WITH_MINOR_TICKS
    axis.set_minor_locator(_VisibleLogLocator(subs="auto") if has_minor_ticks else NullLocator())


def set_log_axes(axes: Axes, xlabel: str = "", ylabel: str = "", **limits: Any) -> None:
    """Make both axes logarithmic, as `set_log_scale` does.

    Parameters
    ----------
    axes : Axes
        Axes to modify.
    xlabel, ylabel : str
        Axis labels.
    **limits
        `xlim` and `ylim`.
    """
    axes.set(xlabel=xlabel, ylabel=ylabel, **limits)
    set_log_scale(axes.xaxis)
    set_log_scale(axes.yaxis)


def compute_cell_edges(centres: ArrayLike, scale: str) -> FloatArray:
    """Return the edges of a colour mesh's cells, midway between their centres.

    Parameters
    ----------
    centres : array_like
        Ascending centres of the cells.
    scale : str
        Scale of the axis. For "log", the midpoints are geometric means.
    """
    x = np.log(np.asarray(centres)) if scale == "log" else np.asarray(centres)
    gaps = np.diff(x) if len(x) > 1 else np.ones(1)
    edges = np.r_[x[0] - gaps[0] / 2, (x[1:] + x[:-1]) / 2, x[-1] + gaps[-1] / 2]
    return np.exp(edges) if scale == "log" else edges


def _has_true_neighbour(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    return np.convolve(mask, [1, 0, 1])[1:-1] > 0


def plot_curve(
    axes: Axes, x: Any, y: Any, is_faded: Any = False, label: str = "", **style_kwargs: Any
) -> None:
    """Plot a curve with faded parts and a label beside it. Isolated points get a marker.

    Parameters
    ----------
    axes : Axes
        Axes to plot in.
    x, y : array_like
        Coordinates. A non-finite `y` breaks the line.
    is_faded : array_like of bool
        Mask of the points to draw with `FADED_ALPHA`.
    label : str
        Label of the curve, or empty for none.
    **style_kwargs
        `Line2D` properties.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if not len(x):
        return
    is_finite = np.isfinite(y)
    is_isolated = is_finite & ~_has_true_neighbour(is_finite)
    is_faded = np.broadcast_to(is_faded, x.shape) & is_finite
    parts: list[tuple[Any, float | None]] = [(~is_faded, None)]
    if is_faded.any():  # extend the faded part by one point on either side, to leave no gap
        parts.append((is_faded | _has_true_neighbour(is_faded), FADED_ALPHA))
    lines = []
    for mask, alpha in parts:
        has_marker = mask & is_isolated
        markers = {"marker": ".", "markevery": has_marker.tolist()} if has_marker.any() else {}
        y_shown = np.where(mask & is_finite, y, np.nan)
        lines += axes.plot(x, y_shown, alpha=alpha, **(markers | style_kwargs))
    if label:
        labels.label_curve(lines, label)


def plot_columns(axes: Axes, rows: pd.DataFrame, x: str, y: str, **curve_kwargs: Any) -> None:
    """Plot two columns as a curve that fades on the rows that should not be quoted.

    Parameters
    ----------
    axes : Axes
        Axes to plot in.
    rows : DataFrame
        Rows of one curve, with their flags.
    x, y : str
        Names of the columns to plot.
    **curve_kwargs
        `label` and `Line2D` properties, as for `plot_curve`.
    """
    plot_curve(axes, rows[x], rows[y], selection.find_faded_rows(rows), **curve_kwargs)


def mark_unit_level(axes: Axes, label: str) -> None:
    """Draw a labelled dotted line at y = 1.

    Parameters
    ----------
    axes : Axes
        Axes to draw in.
    label : str
        Meaning of y = 1, such as "capture threshold" on an axis of ell / ell_min.
    """
    labels.label_curve([axes.axhline(1, color="black", linestyle=":", linewidth=0.8)], label)


def format_threshold_label(detector: Any) -> str:
    """Return the label of a detector's threshold density.

    Parameters
    ----------
    detector : str
        Value of the column `detector`. A user's noise curve is not named.
    """
    return f"{labels.DETECTOR_NAMES.get(detector, 'detection')} threshold"


def mark_detection_threshold(axes: Axes, detector: Any, density: Any) -> None:
    """Mark the least detectable density at 100 r_S, if the inspiral is in a detector's band.

    Parameters
    ----------
    axes : Axes
        Axes of the density in Msun/pc^3 against r / r_S.
    detector : str or NaN
        Name of the detector; missing if the inspiral is out of band.
    density : float
        The threshold, in Msun/pc^3.
    """
    if isinstance(detector, str) and density > 0:
        marker = axes.plot(100, density, "s", color="black", ms=4, zorder=5)
        labels.label_curve(marker, format_threshold_label(detector))


class SweepPanels:
    """Grid of panels that show many benchmarks as curves against the heavy mass.

    If all benchmarks have the same heavy mass, the x axis is the heavy fraction f_h instead.

    Parameters
    ----------
    scales : DataFrame
        The table `scales`, which has one row per benchmark.
    titles : collection of str
        Title of each column of panels.
    row_count : int
        Number of rows of panels.

    Attributes
    ----------
    grid : ndarray of Axes, shape (row_count, len(titles))
        The panels. All share the x axis, and each row shares the y axis.
    """

    def __init__(self, scales: pd.DataFrame, titles: Collection[str], row_count: int = 1) -> None:
        scales = scales.set_index("benchmark")
        masses, fractions = scales["heavy_mass_msun"], scales["heavy_fraction"]
        if masses.nunique() == 1 and (fractions > 0).any():
            self._x, self._xlabel = fractions, "$f_h$"
            self._secondary, self._secondary_symbol = masses, r"M / M_\odot"
        else:
            self._x, self._xlabel = masses, r"$M\ [M_\odot]$"
            self._secondary, self._secondary_symbol = fractions, "f_h"
        self._titles = titles
        width = style.PAGE_WIDTH if len(titles) > 1 else style.COLUMN_WIDTH
        self._figure = style.create_figure(width, 1.2 + 1.9 * row_count)
        shape = row_count, len(titles)
        self.grid = self._figure.subplots(*shape, sharex=True, sharey="row", squeeze=False)

    def plot_column(
        self, axes: Axes, rows: pd.DataFrame, column: str, is_faded: Any = False, **kwargs: Any
    ) -> None:
        """Plot a column, joining the benchmarks that differ only in the x parameter.

        Parameters
        ----------
        axes : Axes
            Panel of `grid` to plot in.
        rows : DataFrame
            One row per benchmark, with its flags.
        column : str
            Column to plot. Values that are not positive are omitted.
        is_faded : array_like of bool
            Mask of rows to fade in addition to those that their flags fade.
        **kwargs
            `label` and `Line2D` properties, as for `plot_curve`.
        """
        points = pd.DataFrame({"y": selection.mask_nonpositive(rows[column])})
        points["x"] = rows["benchmark"].map(self._x)
        points["secondary"] = rows["benchmark"].map(self._secondary)
        points["is_faded"] = selection.find_faded_rows(rows) | is_faded
        if self._secondary.is_unique and points["x"].is_unique:
            points["secondary"] = 0  # both parameters vary together, so there is one sequence
        points = points.sort_values(["secondary", "x"])
        # A NaN row after each value of the secondary parameter breaks the line there.
        group_indices, _ = points["secondary"].factorize()
        indices = (group_indices + np.arange(len(points))).tolist()
        points = points.set_axis(indices).reindex(range(max(indices, default=-1) + 1))
        plot_curve(axes, points["x"], points["y"], points["is_faded"].eq(True), **kwargs)

    def finalize_figure(self, *ylabels: str) -> Figure:
        """Set the scales, titles and axis labels, and return the figure.

        Parameters
        ----------
        *ylabels : str
            Label of the y axis of each row.
        """
        for row, ylabel in zip(self.grid, ylabels, strict=True):
            for axes in row:
                axes.margins(x=0.02, y=0.15)  # space for the labels
                set_log_axes(axes)
            row[0].set_ylabel(ylabel)
        low = labels.format_number(self._secondary.min())
        high = labels.format_number(self._secondary.max())
        secondary_range = f"${self._secondary_symbol} = {low}$"
        if high != low:
            secondary_range += f" to ${high}$"
        for top, bottom, title in zip(self.grid[0], self.grid[-1], self._titles, strict=True):
            top.set_title(f"{title}, {secondary_range}")
            bottom.set_xlabel(self._xlabel)
        self._figure.align_ylabels()
        return self._figure
