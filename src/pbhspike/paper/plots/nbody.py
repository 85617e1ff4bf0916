"""Figures `beta_l_pdf` and `simulations_HL`: the two N-body experiments against theory."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows

_FILLED_STYLE = {"fill": True, "fc": f"{style.BLUE}55", "ec": style.BLUE, "linewidth": 0.8}


def _plot_histogram(
    axes: Axes, tables: Tables, run: str, quantity: str, label: str, **style_kwargs: Any
) -> None:
    bins = select_rows(tables["light_light_histogram"], run=run, quantity=quantity)
    summary = select_rows(tables["light_light_summary"], run=run, quantity=quantity, sample="all")
    edges = [*bins["low"], bins["high"].iloc[-1]]
    label = f"{label} (median {summary['median'].max():.2f})"
    axes.stairs(bins["pdf"], edges, label=label, **style_kwargs)


def _plot_light_light(tables: Tables) -> Figure:
    """Plot the distributions of torque and angular momentum against the Markov distribution."""
    figure = style.create_figure(style.PAGE_WIDTH, 2.7)
    left, right = figure.subplots(1, 2)
    _plot_histogram(left, tables, "continue", "beta", "simulation", **_FILLED_STYLE)
    _plot_histogram(right, tables, "continue", "ell_over_ell_c", "no capture", **_FILLED_STYLE)
    _plot_histogram(
        right, tables, "absorb", "ell_over_ell_c", "with capture", color="black", lw=0.9
    )
    theory = select_rows(tables["markov"], mechanism="light_light").query("beta <= 10")
    median = select_rows(tables["light_light_summary"], run="theory")["median"].iloc[0]
    label = f"Markov (median {median:.2f})"
    y_max = 1.08 * max(tables["light_light_histogram"]["pdf"].max(), theory["pdf"].max())
    for axes, symbol in ((left, r"\beta"), (right, r"\ell / \ell_\mathrm{c}")):
        axes.plot(theory["beta"], theory["pdf"], color=style.MAGENTA, label=label)
        axes.set(xlabel=f"${symbol}$", ylabel=rf"$\mathcal{{P}}({symbol})$")
        axes.set(xlim=(0, 10), ylim=(0, y_max))
        axes.legend(loc="upper right")
    left.set_title("Initial torque")
    right.set_title("Angular momentum at closest approach")
    return figure


def _plot_recoil(tables: Tables) -> Figure:
    """Plot the first seed's angular momenta at capture, with one panel per mass ratio."""
    runs, summary = tables["recoil"], tables["recoil_summary"]
    figure, stacks = panels.create_panels(len(summary), [2.5])
    for [axes], result in zip(stacks, summary.to_dict("records"), strict=True):
        run = select_rows(runs, mass_ratio=result["mass_ratio"], seed=runs["seed"].iloc[0])
        run = run.sort_values("r_ta")
        x = run["r_ta_over_rs"]
        simulated_label = "simulation, one realisation"
        published_label = f"Tolino et al., coefficient {result['published']:.2g}"
        derived_label = f"linear theory, coefficient {result['derived']:.2g}"
        axes.plot(x, run["ell"], ".", color=style.BLUE, ms=2.5, mew=0, label=simulated_label)
        axes.plot(x, run["ell_c_published"], "k--", linewidth=1.2, label=published_label)
        axes.plot(x, run["ell_c_derived"], color=style.ORANGE, label=derived_label)
        xlim = x.min() / 1.1, x.max() * 1.1
        ylim = run["ell_c_derived"].min() / 20, run["ell_c_published"].max() * 4
        ylabel = r"$\ell\,/\sqrt{G M r_\mathrm{max}}$"
        panels.set_log_axes(axes, labels.R_TA, ylabel, xlim=xlim, ylim=ylim)
        axes.set_title(f"$m / M = {labels.format_number(result['mass_ratio'])}$")
        note = f"rms coefficient {result['rms_coefficient']:.2f}"
        if result["seeds"] > 1:
            note += rf" $\pm$ {result['standard_error']:.2f} ({result['seeds']:.0f} realisations)"
        axes.text(0.04, 0.95, note, transform=axes.transAxes, va="top", fontsize="small")
    labels.add_legend(figure, axes.get_lines(), max_columns=3)
    return figure


_PLOT_FUNCTIONS = {"beta_l_pdf": _plot_light_light, "simulations_HL": _plot_recoil}


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot the N-body figure that ``settings["name"]`` selects.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    return _PLOT_FUNCTIONS[settings["name"]](tables)
