"""Figure `sensitivity`: r_c and the inner density against the surrogate spectrum's parameters."""

import numpy as np
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows

_PARAMETER_LABELS = {
    "knee_per_mpc": r"$k_\mathrm{knee}\,(M / M_\odot)^{1/2}\ [\mathrm{Mpc}^{-1}]$",
    "amplitude": "plateau amplitude $A$",
}
_RESULT_LABELS = {
    "r_c_over_rs": f"adiabatic {labels.R_C}",
    "rho_100rs_msun_pc3": f"mean {labels.INNER_DENSITY}\nat formation",
}
_PAPER_VALUE_STYLE: style.StyleKwargs = {"color": style.GREY, "linestyle": "--", "linewidth": 0.9}

# The density that gravitational-wave probes require according to the paper's conclusions, and the
# range of heavy masses that they discuss.
_PAPER_THRESHOLD_MSUN_PC3 = 1e20
_PAPER_MASS_RANGE_MSUN = (1.0, 1e3)


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot each result against each parameter, beside the values that the paper prints.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    table = tables["sensitivity"]
    heavy_mass, light_mass, convention = table[["heavy_mass_msun", "m_msun", "convention"]].iloc[0]
    convention_style = style.CONVENTION_STYLES[convention]
    color = convention_style["color"]
    paper_radii = select_rows(tables["printed_enhanced"], heavy_mass_msun=heavy_mass)["r_c_over_rs"]
    figure = style.create_figure(style.PAGE_WIDTH, 4.2)
    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    for (upper, lower), (parameter, xlabel) in zip(grid.T, _PARAMETER_LABELS.items(), strict=True):
        scan = select_rows(table, parameter=parameter)
        configured = scan[scan["configured"]]
        for axes, column in zip((upper, lower), _RESULT_LABELS, strict=True):
            rows = selection.restrict_flags(scan, column)
            panels.plot_columns(axes, rows, "value", column, color=color)
            marker = axes.plot(configured["value"], configured[column], "o", color=color, ms=5)
            labels.label_curve(marker, "fiducial")
        for radius in paper_radii:
            line = upper.axhline(radius, **_PAPER_VALUE_STYLE)
            labels.label_curve([line], "reported by Tolino et al.")
        if _PAPER_MASS_RANGE_MSUN[0] <= heavy_mass <= _PAPER_MASS_RANGE_MSUN[1]:
            line = lower.axhline(_PAPER_THRESHOLD_MSUN_PC3, **_PAPER_VALUE_STYLE)
            labels.label_curve([line], "detectable (Tolino et al.)")
        lower.set_xlabel(xlabel)
        panels.set_log_scale(lower.xaxis)
    for axes, ylabel in zip(grid[:, 0], _RESULT_LABELS.values(), strict=True):
        axes.set_yscale("log")
        # Widen to whole decades, so that a narrow range still has two tick labels.
        low, high = np.log10(axes.get_ylim())
        axes.set(ylabel=ylabel, ylim=(10 ** np.floor(low), 10 ** np.ceil(high)))
        panels.set_log_scale(axes.yaxis)
    figure.align_ylabels()
    masses = f"{labels.format_mass('M', heavy_mass)}, {labels.format_mass('m', light_mass)}"
    figure.suptitle(f"{masses}, {convention_style['label']}")
    return figure
