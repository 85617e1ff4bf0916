"""Figures `orbits`, `tau_crossing` and `torque_evolution`: two light PBHs during infall."""

import matplotlib as mpl
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows

_MAX_ALPHA_STYLE: style.StyleKwargs = {"color": style.GREY, "linestyle": ":", "linewidth": 1.2}
# For the two mass ratios of the full model, in ascending order.
_FULL_MODEL_STYLES = (
    {"color": style.MAGENTA, "linewidth": 3.2},
    {"color": style.ORANGE, "linewidth": 1.6},
)


def _plot_orbits(tables: Tables) -> Figure:
    """Plot the pair's orbits in the tidal model, with one panel per alpha."""
    orbits = tables["orbits"].groupby("alpha")
    figure = style.create_figure(style.PAGE_WIDTH, 2.5)
    axes_row = figure.subplots(1, len(orbits), sharey=True)
    for axes, (alpha, orbit) in zip(axes_row, orbits, strict=True):
        for sign, color in ((1, style.ORANGE), (-1, style.MAGENTA)):
            x = sign * orbit["s_over_s0"] / 2
            axes.plot([sign / 2, 0], [1, 0], color=style.GREY, linestyle=":", linewidth=0.8)
            axes.plot(x, orbit["r_over_r0"], color=color, linewidth=1.2)
            axes.plot(x.iloc[0], 1, "o", color=color, markersize=4)
        axes.plot(0, 0, "o", color=style.BLUE, markersize=8)
        axes.set(title=rf"$\alpha = {alpha:g}$", xlabel=r"$\pm s / 2 s_0$", xlim=(-0.65, 0.65))
    axes_row[0].set_ylabel("$R / R_0$")
    return figure


def _plot_crossing_times(tables: Tables) -> Figure:
    """Plot alpha against the turn-around radius, and the first crossing time against alpha."""
    figure = style.create_figure(style.PAGE_WIDTH, 2.7)
    left, right = figure.subplots(1, 2)
    shells = tables["crossing_alpha"]
    heavy_masses = selection.subsample_evenly(sorted(shells["heavy_mass_msun"].unique()))
    for i, heavy_mass in enumerate(heavy_masses):
        rows = select_rows(shells, heavy_mass_msun=heavy_mass)
        line_kwargs = {"color": style.get_cycle_color(i), "marker": "o", "markevery": [-1], "ms": 4}
        label = labels.format_mass("M", heavy_mass)
        labels.label_curve(left.plot(rows["r_ta_over_rs"], rows["alpha"], **line_kwargs), label)
    max_alpha = shells["alpha"].max()
    left.axhline(max_alpha, **_MAX_ALPHA_STYLE)
    panels.set_log_axes(left, labels.R_TA, r"$\alpha$")

    full = select_rows(tables["crossing_time"], model="full").groupby("mass_ratio")
    for line_kwargs, (_, rows) in zip(_FULL_MODEL_STYLES, full, strict=True):
        label = f"full, $m/M = {labels.format_number(rows['mass_ratio'].iloc[0])}$"
        right.plot(rows["alpha"], rows["t_cross_over_t_ff"], label=label, **line_kwargs)
    tidal = select_rows(tables["crossing_time"], model="tidal")
    right.plot(tidal["alpha"], tidal["t_cross_over_t_ff"], "k--", linewidth=1.1, label="tidal")
    max_alpha_line = right.axvline(max_alpha, **_MAX_ALPHA_STYLE)
    labels.label_curve([max_alpha_line], rf"$\alpha$ at {labels.R_SP}")
    panels.set_log_scale(right.xaxis)
    right.set(xlabel=r"$\alpha$", ylabel=r"$\tau_X / \tau_\mathrm{ff}$", ylim=(0, 1.08))
    right.margins(x=0)
    right.legend(loc="lower left", handlelength=1.6)
    return figure


def _plot_torque_evolution(tables: Tables) -> Figure:
    """Plot one neighbour's torque against the radius, by initial angle and on average."""
    table = tables["torque_evolution"]
    figure = style.create_figure(style.COLUMN_WIDTH, 3.0)
    axes = figure.subplots()
    pairs = select_rows(table, curve="pair").groupby("angle_deg")
    for i, (angle, rows) in enumerate(pairs):
        color = mpl.colormaps["plasma"](0.85 * i / (len(pairs) - 1))
        lines = axes.plot(rows["r_over_r_ta"], rows["torque"], color=color, linewidth=1.2)
        symbol = r"$\vartheta$ = " if i == 0 else ""
        labels.label_curve(lines, f"{symbol}{angle:g}\N{DEGREE SIGN}")
    mean = select_rows(table, curve="mean")
    labels.label_curve(axes.plot(mean["r_over_r_ta"], mean["torque"], "k--"), r"$I(\tilde r)$")
    axes.set(xlabel=r"$\tilde r = r / r_i$", ylabel=r"$\tau\,/\,(G m^2 r_i / \delta r_i^2)$")
    axes.set(xlim=(0, 1), ylim=(1e-2, 20))
    panels.set_log_scale(axes.yaxis)
    return figure


_PLOT_FUNCTIONS = {
    "orbits": _plot_orbits,
    "tau_crossing": _plot_crossing_times,
    "torque_evolution": _plot_torque_evolution,
}


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot the appendix figure that ``settings["name"]`` selects.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    return _PLOT_FUNCTIONS[settings["name"]](tables)
