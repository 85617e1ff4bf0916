"""Figure `map`: the captured fraction over the position and amplitude of a spectral peak."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure

from pbhspike.outputs.plots import contours, labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows
from pbhspike.physics.flags import Flags

_FLAG_LABELS = {"excluded": "excluded", "nonlinear": "nonlinear"}


def _fade_cells(axes: Axes, x_edges: Any, y_edges: Any, is_faded: Any) -> None:
    """Fade and outline whole cells, since a flag has no value to interpolate between them."""
    # Each cell is sampled at its four corners, so the contour follows the edges.
    x, y = (np.repeat(edges, 2)[1:-1] for edges in (x_edges, y_edges))
    corner_values = np.kron(is_faded, np.ones((2, 2)))
    axes.contourf(x, y, corner_values, [0.5, 2], colors="white", alpha=1 - panels.FADED_ALPHA)
    # Without an outline, a faded region could be mistaken for a value of the colour scale.
    axes.contour(x, y, corner_values, [0.5], colors="black", linewidths=0.7)


def _plot_panel(axes: Axes, rows: pd.DataFrame, levels: Any) -> QuadContourSet:
    """Plot filled contours of one convention's log10 captured fraction, and return them."""
    rows = selection.restrict_flags(rows, "swallowed")
    rows = rows.assign(is_faded=selection.find_faded_rows(rows))
    cells = rows.pivot(index="amplitude", columns="peak_per_mpc")
    captured, is_faded = pd.DataFrame(cells["swallowed"]), cells["is_faded"].to_numpy(bool)
    x, y = captured.columns.to_numpy(), captured.index.to_numpy()
    panels.set_log_axes(axes, labels.PEAK_WAVENUMBER, xlim=x[[0, -1]], ylim=y[[0, -1]])
    log_captured = pd.DataFrame(np.log10(captured.clip(lower=10 ** levels[0])))
    filled = axes.contourf(*contours.refine_grid(axes, log_captured), levels, cmap="viridis_r")
    x, y = (panels.compute_cell_edges(centres, "log") for centres in (x, y))
    _fade_cells(axes, x, y, is_faded)
    flag_names = Flags.from_strings(rows["flags"][rows["is_faded"]]).names
    reasons = [text for flag, text in _FLAG_LABELS.items() if flag in flag_names]
    if reasons:
        # The label spans the faded cells of the row, and of the column, that has the most.
        i = np.flatnonzero(is_faded[:, is_faded.sum(axis=0).argmax()])
        j = np.flatnonzero(is_faded[is_faded.sum(axis=1).argmax()])
        labels.label_region(axes, " or\n".join(reasons), x[[j[0], j[-1] + 1]], y[[i[0], i[-1] + 1]])
    return filled


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot the scan over a log-normal peak, with one panel per convention.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    scan = select_rows(tables["map"], scan="peak")
    conventions = selection.choose_conventions(scan)
    figure = style.create_figure(style.PAGE_WIDTH if len(conventions) > 1 else 4.2, 3.1)
    [axes_row] = figure.subplots(1, len(conventions), sharey=True, squeeze=False)
    positive = scan["swallowed"][scan["swallowed"] > 0]
    low, high = np.log10([positive.min(), positive.max()]) if len(positive) else (-1, 0)
    levels = np.arange(2 * np.ceil(low) - 2, 2 * np.floor(high) + 3) / 2  # half decades
    for axes, convention in zip(axes_row, conventions, strict=True):
        filled = _plot_panel(axes, select_rows(scan, convention=convention), levels)
        axes.set_title(style.CONVENTION_STYLES[convention]["label"])
    axes_row[0].set_ylabel(r"peak height $\Delta^2_{\mathcal{R}}(k_\mathrm{p})$")
    colorbar = figure.colorbar(filled, ax=axes_row, label="captured fraction", pad=0.02)
    colorbar.set_ticks(
        levels[::2].tolist(), labels=[f"$10^{{{level:.0f}}}$" for level in levels[::2]]
    )
    colorbar.minorticks_off()
    heavy_mass = labels.format_mass("M", scan["heavy_mass_msun"].iloc[0])
    light_mass = labels.format_mass("m", scan["m_msun"].iloc[0])
    heavy_fraction = labels.format_number(scan["heavy_fraction"].iloc[0])
    figure.suptitle(f"{heavy_mass}, $f_h = {heavy_fraction}$, {light_mass}")
    return figure
