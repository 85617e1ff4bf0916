"""Figure `limits`: the upper limits on the PBH abundance, over all the masses that they cover."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables

_ADOPTED_STYLE: style.StyleKwargs = {"color": style.PUBLISHED_COLOR, "lw": 4, "alpha": 0.55}
_MAX_NAME_LENGTH = 28
_MIN_VISIBLE_FRACTION = 1e-12
_Y_MAX = 30  # leaves space for a label above f = 1


def _plot_limit(axes: Axes, rows: pd.DataFrame, index: int) -> None:
    """Plot and name one limit, and shade the abundances that it excludes."""
    masses, max_fractions = rows["m_msun"], rows["f_max"]
    axes.fill_between(masses, np.minimum(max_fractions, 1), 1, color="0.92", lw=0, zorder=0)
    name = str(rows["source"].iloc[0]).removeprefix("'")[:_MAX_NAME_LENGTH]
    line_kwargs = {"color": "black", "ls": style.get_cycle_linestyle(index), "lw": 1.0}
    panels.plot_curve(axes, masses, max_fractions, label=style.escape_mathtext(name), **line_kwargs)


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot each limit, and the light fraction that the `constrained` case adopts.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    adopted = tables["light_fraction"]
    masses, fractions = adopted["m_msun"], adopted["light_fraction"]
    limits = tables["limits"]
    figure = style.create_figure(style.PAGE_WIDTH, 3.0)
    axes = figure.subplots()
    has_no_limit = selection.has_flag(adopted, "outside_limits")
    lines = axes.plot(masses, fractions.mask(has_no_limit), **_ADOPTED_STYLE)
    labels.label_curve(lines, r"adopted $f_\ell$")
    if has_no_limit.any():
        lines = axes.plot(masses, fractions.where(has_no_limit), ls=(0, (1, 1)), **_ADOPTED_STYLE)
        labels.label_curve(lines, r"no limit known: $f_\ell = 1$")
    for index, (_, rows) in enumerate(limits.groupby("curve")):
        _plot_limit(axes, rows, index)
    all_masses = [*masses, *limits["m_msun"]]
    min_fraction = min([1e-2, *fractions, *limits["f_max"].clip(lower=_MIN_VISIBLE_FRACTION)])
    xlim, ylim = (min(all_masses), max(all_masses)), (min_fraction / 5, _Y_MAX)
    panels.set_log_axes(axes, labels.PBH_MASS, labels.MAX_FRACTION, xlim=xlim, ylim=ylim)
    if settings["built_in_limits"]:
        credit = "approximated from PBHbounds (B. J. Kavanagh)"
        labels.add_note(axes, credit, (1, 0), color=style.GREY)
    return figure
