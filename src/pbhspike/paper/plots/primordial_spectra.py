"""Figure `PPS_evolution`: the primordial power spectra."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows


def _iter_curves(spectra: pd.DataFrame, settings: Settings) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each curve's label and rows."""
    masses = spectra["benchmark"].map(settings["heavy_masses"])
    for name in spectra["spectrum"].unique():
        rows = select_rows(spectra.assign(heavy_mass=masses), spectrum=name)
        label = labels.format_spectrum_label(name, settings)
        if name not in settings["stand_ins"]:
            yield label, select_rows(rows, benchmark=rows["benchmark"].iloc[0])
            continue
        if len(settings["stand_ins"]) == 1:
            label = "surrogate"
        # A surrogate depends on the heavy mass; the other benchmarks lie between these two.
        for mass in sorted({masses.min(), masses.max()}):
            benchmark = select_rows(rows, heavy_mass=mass)["benchmark"].iloc[0]
            mass_label = f"{label}, {labels.format_mass('M', mass)}"
            yield mass_label, select_rows(rows, benchmark=benchmark)


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot each spectrum; a surrogate is shown for the smallest and the largest heavy mass.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    spectra = tables["spectra"]
    figure = style.create_figure(style.COLUMN_WIDTH, 2.8)
    axes = figure.subplots()
    cycle_index = 0
    for label, rows in _iter_curves(spectra, settings):
        line_kwargs: style.StyleKwargs = {"color": style.GREY, "linestyle": "--", "zorder": 3}
        if rows["spectrum"].iloc[0] != "planck":
            linestyle = style.get_cycle_linestyle(cycle_index // 6)  # one per cycle of colours
            line_kwargs = {"color": style.get_cycle_color(cycle_index), "linestyle": linestyle}
            cycle_index += 1
        panels.plot_curve(axes, rows["k_per_mpc"], rows["power"], label=label, **line_kwargs)
    xlim = spectra["k_per_mpc"].min(), spectra["k_per_mpc"].max()
    ylim = max(spectra["power"].min(), 1e-16) / 4, spectra["power"].max() * 8
    panels.set_log_axes(axes, labels.WAVENUMBER, labels.POWER, xlim=xlim, ylim=ylim)
    return figure
