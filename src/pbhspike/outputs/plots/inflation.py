"""Figure `inflation`: the potential and the slow-roll parameters of each prediction's model."""

from matplotlib.figure import Figure

from pbhspike.exceptions import InputError
from pbhspike.outputs.plots import labels, panels, style
from pbhspike.outputs.plots.prediction import format_prediction_label
from pbhspike.outputs.plots.selection import Settings, Tables

_EFOLDS_LABEL = r"e-folds $N - N_\ast$"
_ULTRA_SLOW_ROLL_ETA = 3.0
_GUIDE_STYLE: style.StyleKwargs = {"color": "black", "linestyle": ":", "linewidth": 0.8}


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot V(phi), epsilon(N) and eta(N) in one row for each model of inflation.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    models = list(tables["inflation"].groupby("prediction", sort=False))
    if not models:
        raise InputError(
            "the figure inflation needs a spectrum of the shape potential, inflation or "
            "inflation_making."
        )
    figure = style.create_figure(style.PAGE_WIDTH, 2.3 * len(models))
    grid = figure.subplots(len(models), 3, squeeze=False)
    for (potential_axes, epsilon_axes, eta_axes), (name, rows) in zip(grid, models, strict=True):
        color = style.COSMOLOGICAL_COLOR
        pivot = rows.iloc[int(rows["efolds"].abs().argmin())]
        potential_axes.plot(rows["phi"], rows["potential"] / pivot["potential"], color=color)
        ylabel = rf"$V / ({labels.format_number(pivot['potential'], 3)}\,M_\mathrm{{Pl}}^4)$"
        potential_axes.set(xlabel=r"$\phi / M_\mathrm{Pl}$", ylabel=ylabel)
        potential_axes.set_title(
            format_prediction_label(str(name), len(models), settings), loc="left"
        )
        labels.label_curve(
            [potential_axes.axvline(pivot["phi"], **_GUIDE_STYLE)], "CMB pivot scale"
        )
        epsilon_axes.plot(rows["efolds"], rows["epsilon"], color=color)
        panels.set_log_scale(epsilon_axes.yaxis)
        epsilon_axes.set(xlabel=_EFOLDS_LABEL, ylabel=r"$\epsilon$")
        eta_axes.plot(rows["efolds"], rows["eta"], color=color)
        eta_axes.set(xlabel=_EFOLDS_LABEL, ylabel=r"$\eta$")
        eta_axes.margins(y=0.16)
        guide = eta_axes.axhline(_ULTRA_SLOW_ROLL_ETA, **_GUIDE_STYLE)
        labels.label_curve([guide], "ultra-slow roll")
    return figure
