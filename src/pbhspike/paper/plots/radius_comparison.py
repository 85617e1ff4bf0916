"""Figure `radius_comparison`: the paper's fitted critical radii against both of its conventions."""

from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows

_SOURCE_STYLES: dict[str, style.StyleKwargs] = {
    "printed": {"label": "fit of Tolino et al.", "marker": "s", "ms": 7, "markerfacecolor": "none"},
    "published": {"label": r"from their formula for $\ell$", "marker": "o", "ms": 5},
    "derived": {"label": "from their integrals", "marker": "+", "ms": 10, "markeredgewidth": 1.2},
}
_R_SP_STYLE: style.StyleKwargs = {"color": style.GREY, "linestyle": ":", "linewidth": 1.2}


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot each mechanism's critical radius from each source, and its ratio to the paper's fit.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    table = tables["radius_comparison"]
    figure = style.create_figure(style.PAGE_WIDTH, 2.7)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    tick_labels = []
    for position, (mechanism, rows) in enumerate(table.groupby("mechanism", sort=False)):
        color, label = style.get_mechanism_style(str(mechanism))
        tick_labels.append(label)
        for offset, (source, marker_kwargs) in enumerate(_SOURCE_STYLES.items(), start=-1):
            row = select_rows(rows, source=source)
            for axes, column in ((left, "r_c_pc"), (right, "over_printed")):
                axes.plot(row[column], [position + 0.22 * offset], color=color, **marker_kwargs)
    left.axvline(table["r_sp_pc"].iloc[0], **_R_SP_STYLE)
    panels.set_log_scale(left.xaxis)
    left.set(xlabel=r"$r_\mathrm{c}$ [pc]", ylim=(len(tick_labels) - 0.4, -0.6))
    left.set_yticks(range(len(tick_labels)), tick_labels)
    right.axvline(1, color=style.GREY, linewidth=0.7)
    right.set(xscale="log", xlabel=r"$r_\mathrm{c}$ / published fit", xlim=(0.2, 5))
    right.set_xticks([0.25, 0.5, 1, 2, 4], ["1/4", "1/2", "1", "2", "4"])
    for axes in (left, right):
        axes.minorticks_off()
    figure.suptitle(
        r"$M = 1\,M_\odot$, $m = 10^{-16}\,M_\odot$, "
        r"$f_h = 10^{-4}$, $f_\ell = 1$, $\sigma = 0.01$"
    )
    handles = [labels.create_legend_handle(ls="none", **entry) for entry in _SOURCE_STYLES.values()]
    labels.add_legend(figure, [*handles, labels.create_legend_handle(labels.R_SP, **_R_SP_STYLE)])
    return figure
