"""Figure `survival`: the probability of escaping capture under all torques together."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows


def _iter_curves(table: pd.DataFrame, settings: Settings) -> Iterator[panels.Curve]:
    """Yield the curve of each convention and spectrum."""
    for convention in selection.choose_conventions(table, settings["convention"]):
        for i, spectrum in enumerate(table["spectrum"].unique()):
            rows = select_rows(table, convention=convention, spectrum=spectrum)
            yield rows, style.CONVENTION_STYLES[convention] | {"ls": style.get_cycle_linestyle(i)}


def _plot_benchmark_panels(tables: Tables, light_mass: float, settings: Settings) -> Figure:
    figure, stacks = panels.create_panels(len(tables["scales"]), [2.5])
    survival = select_rows(tables["survival"], m_msun=light_mass)
    for [axes], scales_row in zip(stacks, tables["scales"].to_dict("records"), strict=True):
        benchmark_rows = select_rows(survival, benchmark=scales_row["benchmark"])
        for rows, line_kwargs in _iter_curves(benchmark_rows, settings):
            panels.plot_columns(axes, rows, "r_ta_over_rs", "survival", **line_kwargs)
        axes.set(xlim=(1, scales_row["r_sp_over_rs"]), ylim=(-0.02, 1.02))
        axes.set(xlabel=labels.R_TA, ylabel="survival probability")
        panels.set_log_scale(axes.xaxis)
        title = labels.format_benchmark_title(scales_row, settings)
        axes.set_title(f"{title}, {labels.format_mass('m', light_mass)}")
    return figure


def _plot_sweep(tables: Tables, light_mass: float, settings: Settings) -> Figure:
    sweep = panels.SweepPanels(tables["scales"], [labels.format_mass("m", light_mass)])
    radii = select_rows(tables["survival_radii"], m_msun=light_mass)
    for rows, line_kwargs in _iter_curves(selection.restrict_flags(radii, "r50_over_rs"), settings):
        sweep.plot_column(sweep.grid[0, 0], rows, "r50_over_rs", **line_kwargs)
    return sweep.finalize_figure(f"{labels.R_TA} at 50% survival")


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot the survival probability against r_ta, or for a sweep the r_ta at which it is 50%.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    plot_layout = _plot_sweep if selection.is_sweep(tables["scales"]) else _plot_benchmark_panels
    figure = plot_layout(tables, selection.find_typical_light_mass(tables["survival"]), settings)
    handles = []
    for i, spectrum in enumerate(tables["survival"]["spectrum"].unique()):
        label = labels.format_spectrum_label(spectrum, settings)
        handles.append(labels.create_legend_handle(label, ls=style.get_cycle_linestyle(i), lw=1.1))
    labels.add_legend(figure, handles)
    return figure
