"""Figure `relaxation`: the fraction of a spike that each channel removes after formation."""

from matplotlib.figure import Figure
from pandas import DataFrame

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.tables.filters import select_rows

_CHANNEL_STYLES: dict[str, style.StyleKwargs] = {
    "plunged_fraction": {"color": style.PLUNGE_COLOR, "label": "direct plunge"},
    "inspiralled_fraction": {"color": style.INSPIRAL_COLOR, "ls": "--", "label": "GW inspiral"},
    "ejected_fraction": {"color": style.EJECTION_COLOR, "ls": "-.", "label": "ejection"},
}
_YLABEL = "mass fraction lost"
_YLIM = (1e-12, 1)


def _plot_benchmark_panels(scales: DataFrame, history: DataFrame, settings: Settings) -> Figure:
    figure, cases = panels.create_case_panels(scales, history, settings, (0, 1))
    xlim = history["time_yr"].min(), history["time_yr"].max()
    for axes, case in cases:
        rows = select_rows(history, **case)
        for column, line_kwargs in _CHANNEL_STYLES.items():
            panels.plot_columns(axes, rows, "time_yr", column, **line_kwargs)
        panels.set_log_axes(axes, "time since formation [yr]", _YLABEL, xlim=xlim, ylim=_YLIM)
    return figure


def _plot_sweep(scales: DataFrame, history: DataFrame, settings: Settings) -> Figure:
    time_yr, spectra = history["time_yr"].max(), history["spectrum"].unique()[-2:]
    titles = [labels.format_spectrum_label(spectrum, settings) for spectrum in spectra]
    sweep = panels.SweepPanels(scales, titles)
    for axes, spectrum in zip(sweep.grid[0], spectra, strict=True):
        rows = select_rows(history, spectrum=spectrum, time_yr=time_yr)
        for column, line_kwargs in _CHANNEL_STYLES.items():
            sweep.plot_column(axes, rows, column, **line_kwargs)
    figure = sweep.finalize_figure(f"{_YLABEL} in ${labels.format_number(time_yr, 2)}$ yr")
    axes.set_ylim(_YLIM)
    return figure


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot the losses for the first light mass, in the cosmological convention if it was computed.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    history, scales = tables["capture_history"], tables["scales"]
    convention = selection.choose_conventions(history, settings["convention"])[-1]
    light_mass = history["m_msun"].iloc[0]
    history = select_rows(history, convention=convention, m_msun=light_mass)
    fractions = {column: selection.mask_nonpositive(history[column]) for column in _CHANNEL_STYLES}
    plot_layout = _plot_sweep if selection.is_sweep(scales) else _plot_benchmark_panels
    figure = plot_layout(scales, history.assign(**fractions), settings)
    convention_label = style.CONVENTION_STYLES[convention]["label"]
    figure.suptitle(f"{labels.format_mass('m', light_mass)}, {convention_label}")
    return figure
