"""Figure `sigma_rta_l`: the rms density contrast, and the adiabatic ell / ell_min."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.plots.style import StyleKwargs
from pbhspike.outputs.tables.filters import select_rows

_PAPER_LINE_STYLES = {"planck": (style.CORAL, "--"), "enhanced": (style.BLUE, "-")}
_ELL = "ell_over_ell_min"
_ELL_LABEL = r"$\ell_\mathrm{c} / \ell_\mathrm{min}$"


def _iter_spectra(sigma: pd.DataFrame, settings: Settings) -> Iterator[tuple[str, StyleKwargs]]:
    """Yield each spectrum's name and line style."""
    for i, spectrum in enumerate(sigma["spectrum"].unique()):
        default = style.get_cycle_color(i + 1), style.get_cycle_linestyle(i)
        color, linestyle = _PAPER_LINE_STYLES.get(spectrum, default)
        label = labels.format_spectrum_label(spectrum, settings)
        yield spectrum, {"color": color, "linestyle": linestyle, "label": label}


def _plot_benchmark_panels(
    scales: pd.DataFrame, sigma: pd.DataFrame, ell: pd.DataFrame, settings: Settings
) -> Figure:
    sigma_range = max(sigma["sigma"].min(), 1e-6) / 3, max(sigma["sigma"].max() * 3, 3)
    figure, stacks = panels.create_panels(len(scales), [2.0, 2.2])
    for (upper, lower), scales_row in zip(stacks, scales.to_dict("records"), strict=True):
        for spectrum, line_kwargs in _iter_spectra(sigma, settings):
            for axes, table, column in ((upper, sigma, "sigma"), (lower, ell, _ELL)):
                rows = select_rows(table, benchmark=scales_row["benchmark"], spectrum=spectrum)
                panels.plot_columns(axes, rows, "r_ta_over_rs", column, **line_kwargs)
        r_sp = scales_row["r_sp_over_rs"]
        xlim = 1, 30 * r_sp
        for axes in (upper, lower):
            axes.axvspan(r_sp, xlim[1], color=style.OUT_OF_RANGE_COLOR, linewidth=0, zorder=0)
            boundary = axes.axvline(r_sp, color=style.GREY, linewidth=0.7)
        labels.label_curve([boundary], labels.R_SP)
        panels.set_log_axes(upper, "", r"$\sigma$", xlim=xlim, ylim=sigma_range)
        panels.set_log_axes(lower, labels.R_TA, _ELL_LABEL, xlim=xlim)
        panels.mark_unit_level(lower, "capture threshold")
        upper.tick_params(labelbottom=False)
        upper.set_title(labels.format_benchmark_title(scales_row, settings, show_fraction=False))
    figure.align_ylabels()
    return figure


def _plot_sweep(
    scales: pd.DataFrame, sigma: pd.DataFrame, ell: pd.DataFrame, settings: Settings
) -> Figure:
    sweep = panels.SweepPanels(scales, panels.SWEEP_SHELL_TITLES.values(), row_count=2)
    for (upper, lower), shell in zip(sweep.grid.T, panels.SWEEP_SHELL_TITLES, strict=True):
        for spectrum, line_kwargs in _iter_spectra(sigma, settings):
            for axes, table, column in ((upper, sigma, "sigma"), (lower, ell, _ELL)):
                rows = select_rows(table, spectrum=spectrum, r_ta_over_rs=shell)
                # Fade even a wholly nonlinear curve: this figure shows where linear theory fails.
                is_nonlinear = selection.has_flag(rows, "nonlinear")
                sweep.plot_column(axes, rows, column, is_nonlinear, **line_kwargs)
        panels.mark_unit_level(lower, "capture threshold")
    return sweep.finalize_figure(r"$\sigma$", _ELL_LABEL)


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot sigma and ell against the turn-around radius, or for a sweep against the heavy mass.

    Only the paper's conventions define sigma; the figure `infall` shows the cosmological ell.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    requested = "published" if settings["convention"] == "published" else "derived"
    convention = selection.resolve_convention(tables["sigma"], requested)
    sigma = select_rows(tables["sigma"], convention=convention)
    ell = select_rows(tables["angular_momentum"], abundance="fixed", mechanism="adiabatic")
    ell = select_rows(ell, convention=convention, m_msun=ell["m_msun"].min())
    plot_layout = _plot_sweep if selection.is_sweep(tables["scales"]) else _plot_benchmark_panels
    return plot_layout(tables["scales"], sigma, ell, settings)
