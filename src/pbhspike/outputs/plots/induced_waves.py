"""Figure `induced_waves`: each prediction's Omega_GW(f), against data and sensitivities."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, style
from pbhspike.outputs.plots.prediction import (
    format_prediction_label,
    format_wave_snrs,
    plot_pulsar_bins,
    plot_sensitivities,
)
from pbhspike.outputs.plots.selection import Settings, Tables, mask_nonpositive
from pbhspike.outputs.tables.filters import select_rows

_FREQUENCY_RANGE_HZ = (1e-10, 1e4)
_OMEGA_RANGE = (1e-16, 1e-6)


def _plot_lvk_limit(axes: Axes, rows: pd.DataFrame) -> None:
    limit = rows.dropna(subset="limit_lvk")
    markers = axes.plot(limit["frequency_hz"], limit["limit_lvk"], "v", ms=4, color="black")
    labels.label_curve(markers, "LVK")


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot one curve for each row of the table `predictions`.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    predictions, waves = tables["predictions"].to_dict("records"), tables["induced_waves"]
    names = [prediction["prediction"] for prediction in predictions]
    figure = style.create_figure(style.COLUMN_WIDTH, 2.7)
    axes = figure.subplots()
    # The detectors are the same for every prediction.
    first = select_rows(waves, prediction=names[0])
    plot_sensitivities(axes, first, "frequency_hz")
    _plot_lvk_limit(axes, first)
    pulsar_bins = select_rows(tables["prediction_pulsars"], prediction=names[0])
    plot_pulsar_bins(axes, pulsar_bins, "frequency_hz", "omega_h2")
    for index, name in enumerate(names):
        rows = select_rows(waves, prediction=name)
        panels.plot_columns(
            axes,
            rows.assign(omega_h2=mask_nonpositive(rows["omega_h2"])),
            "frequency_hz",
            "omega_h2",
            label=format_prediction_label(name, len(names), settings),
            color=style.COSMOLOGICAL_COLOR,
            linestyle=style.get_cycle_linestyle(index),
        )
    # The axes also reach any peak that would be visible beyond the detectors' bands.
    peaks = waves.loc[waves.groupby("prediction")["omega_h2"].idxmax()]
    peaks = peaks[peaks["omega_h2"] > _OMEGA_RANGE[0]]
    frequencies = [
        *_FREQUENCY_RANGE_HZ,
        *(peaks["frequency_hz"] / 10),
        *(peaks["frequency_hz"] * 10),
    ]
    xlim = min(frequencies), max(frequencies)
    ylim = _OMEGA_RANGE[0], max([_OMEGA_RANGE[1], *(3 * peaks["omega_h2"])])
    xlabel, ylabel = r"$f\ [\mathrm{Hz}]$", r"$\Omega_\mathrm{GW} h^2$"
    panels.set_log_axes(axes, xlabel, ylabel, xlim=xlim, ylim=ylim)
    if len(predictions) == 1:
        axes.set_title(format_wave_snrs(predictions[0]), loc="left")
    if peaks.empty:
        note = f"{ylabel} < ${labels.format_number(_OMEGA_RANGE[0])}$ at all frequencies"
        labels.add_note(axes, note, (0, 0))
    return figure
