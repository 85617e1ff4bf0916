"""Figures `infall` and `infall_simulation`: angular momentum from the radiation-era tides."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import COSMOLOGICAL, Settings, Tables
from pbhspike.outputs.tables.filters import select_rows

_ELL = "ell_over_ell_min"
_ELL_LABEL = r"rms $\ell / \ell_\mathrm{min}$"
_SIMULATION_STYLE: style.StyleKwargs = {"color": style.COSMOLOGICAL_COLOR, "ms": 4.5, "ls": "none"}
_THEORY_STYLE: style.StyleKwargs = {"color": style.GREY, "linewidth": 1.0}


def _iter_curves(tables: Tables, **case: Any) -> Iterator[tuple[pd.DataFrame, str, Any]]:
    """Yield the rows, column and line style for all tides, dark matter alone, and the paper."""
    rows = select_rows(tables["infall"], **case)
    line_kwargs = style.CONVENTION_STYLES[COSMOLOGICAL].copy()
    if rows["is_bound"].mean() > 0.5:
        line_kwargs["label"] += ", lower limit"
    yield rows, _ELL, line_kwargs
    dashed = {"linewidth": 1.0, "linestyle": "--", "label": "dark matter only"}
    yield rows, "dark_matter_alone", line_kwargs | dashed

    ell = select_rows(tables["angular_momentum"], abundance="fixed", mechanism="adiabatic", **case)
    ell = ell[ell["convention"] != COSMOLOGICAL]
    convention = selection.resolve_convention(ell, "published")
    rows = select_rows(ell, convention=convention, m_msun=ell["m_msun"].min())
    yield rows, _ELL, style.CONVENTION_STYLES[convention]


def _plot_benchmark_panels(tables: Tables, spectrum: str, settings: Settings) -> Figure:
    figure, stacks = panels.create_panels(len(tables["scales"]), [2.6])
    for [axes], scales_row in zip(stacks, tables["scales"].to_dict("records"), strict=True):
        r_sp, max_ell = scales_row["r_sp_over_rs"], 10.0
        case = {"benchmark": scales_row["benchmark"], "spectrum": spectrum}
        for rows, column, line_kwargs in _iter_curves(tables, **case):
            panels.plot_columns(axes, rows, "r_ta_over_rs", column, **line_kwargs)
            max_ell = max([max_ell, *rows[_ELL][rows["r_ta_over_rs"] <= r_sp]])
        panels.set_log_axes(axes, labels.R_TA, _ELL_LABEL, xlim=(1, r_sp), ylim=(1e-5, 3 * max_ell))
        panels.mark_unit_level(axes, "capture threshold")
        labels.add_note(axes, labels.format_spectrum_label(spectrum, settings), (0, 1))
        axes.set_title(labels.format_benchmark_title(scales_row, settings, show_fraction=False))
    return figure


def _plot_sweep(tables: Tables, spectrum: str, settings: Settings) -> Figure:
    sweep = panels.SweepPanels(tables["scales"], panels.SWEEP_SHELL_TITLES.values())
    for axes, shell in zip(sweep.grid[0], panels.SWEEP_SHELL_TITLES, strict=True):
        for rows, column, kwargs in _iter_curves(tables, spectrum=spectrum, r_ta_over_rs=shell):
            sweep.plot_column(axes, rows, column, **kwargs)
        panels.mark_unit_level(axes, "capture threshold")
        labels.add_note(axes, labels.format_spectrum_label(spectrum, settings), (0, 1))
    return sweep.finalize_figure(_ELL_LABEL)


def _plot_simulation(table: pd.DataFrame, settings: Settings) -> Figure:
    """Plot the simulated rms angular momentum, and its ratio to linear theory."""
    figure = style.create_figure(style.PAGE_WIDTH, 2.9)
    left, right = figure.subplots(1, 2)
    handles = []
    for (spectrum, rows), marker in zip(table.groupby("spectrum", sort=False), cycle("osD^v")):
        left.plot(rows["r_ta_over_rs"], rows["linear_theory"], **_THEORY_STYLE)
        for is_linear, points in rows.groupby(~selection.has_flag(rows, "nonlinear")):
            label = labels.format_spectrum_label(str(spectrum), settings)
            marker_kwargs = _SIMULATION_STYLE | {"marker": marker}
            if not is_linear:
                label += ", nonlinear tides"
                marker_kwargs["markerfacecolor"] = "white"
            r_ta, theory = points["r_ta_over_rs"], points["linear_theory"]
            ratio, error = points["rms"] / theory, points["standard_error"] / theory
            left.plot(r_ta, points["rms"], **marker_kwargs)
            right.errorbar(r_ta, ratio, error, linewidth=0.8, **marker_kwargs)
            handles.append(labels.create_legend_handle(label, **marker_kwargs))
    panels.set_log_axes(left, labels.R_TA, _ELL_LABEL)
    right.axhline(1, **_THEORY_STYLE)
    right.set(xlabel=labels.R_TA, ylabel="simulation / linear theory")
    panels.set_log_scale(right.xaxis)
    handles.append(labels.create_legend_handle("linear theory", **_THEORY_STYLE))
    labels.add_legend(figure, handles, max_columns=3)
    return figure


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot `infall` or `infall_simulation`, as selected by ``settings["name"]``.

    `infall` shows the first spectrum. By default that is Planck's, for which linear theory holds.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    if settings["name"] == "infall_simulation":
        return _plot_simulation(tables["infall_simulation"], settings)
    plot_layout = _plot_sweep if selection.is_sweep(tables["scales"]) else _plot_benchmark_panels
    return plot_layout(tables, tables["infall"]["spectrum"].iloc[0], settings)
