"""Figure `prediction`: a spectrum, its PBHs, their spike and the event rate."""

import math
from collections.abc import Callable
from functools import partial
from itertools import batched
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, selection, style
from pbhspike.outputs.plots.selection import Settings, Tables, mask_nonpositive
from pbhspike.outputs.tables.filters import select_rows
from pbhspike.physics.flags import Flags

_SOLID: style.StyleKwargs = {"color": style.COSMOLOGICAL_COLOR, "linewidth": 1.6}
_DASHED = _SOLID | panels.AT_FORMATION_STYLE
_PAPER = {"color": style.PUBLISHED_COLOR}
_LIMIT_STYLE: style.StyleKwargs = {"color": style.GREY, "linewidth": 0.6}
_SEARCH_THRESHOLD_COLUMN = "threshold_in_search_detector_100rs_msun_pc3"
_MIN_VISIBLE_PSI = 1e-20
_R_OVER_RS_RANGE = (10, 1e6)  # a detector probes only the inner spike
# Each curve's density column, flags column, label and line style.
_DENSITY_CURVES = (
    ("rho_msun_pc3", "flags", "radiation-era tides, at formation", _DASHED),
    ("rho_today_msun_pc3", "flags_today", "today", _SOLID),
    ("rho_published_msun_pc3", "flags_published", "Tolino et al., at formation", _DASHED | _PAPER),
    ("rho_today_published_msun_pc3", "flags_today_published", "today", _SOLID | _PAPER),
)


def _select_prediction(table: pd.DataFrame, name: str) -> pd.DataFrame:
    return table if table.empty else select_rows(table, prediction=name)


def format_prediction_label(name: str, prediction_count: int, settings: Settings) -> str:
    """Return a prediction's label; without one, its name if the figure has several predictions.

    Parameters
    ----------
    name : str
        The prediction's name in the config.
    prediction_count : int
        The number of predictions in the figure.
    settings : Settings
        Must have `prediction_labels`.
    """
    label = settings["prediction_labels"].get(name) or (name if prediction_count > 1 else "")
    return style.escape_mathtext(label[:30])


def _get_inspiral_detector(prediction: dict[Any, Any]) -> str | None:
    """Return the detector of the event rate, or else that of the detectability ratio, or None."""
    names = (prediction.get(column) for column in ("search_detector", "detector"))
    return next((name for name in names if isinstance(name, str) and name), None)


def _list_background_detectors(inspiral_detector: str | None) -> dict[str, str]:
    """Return LISA and one design of ET, each with the suffix of its columns."""
    return {"lisa": "lisa"} | ({"et": "et"} if inspiral_detector == "et" else {"et-d": "et_d"})


def format_wave_snrs(
    prediction: dict[Any, Any], inspiral_detector: str | None = None, separator: str = ", "
) -> str:
    """Return text such as "SIGW: SNR 1,400 in LISA", for the detectors in which it exceeds 1.

    Parameters
    ----------
    prediction : dict
        A row of `predictions`.
    inspiral_detector : str, optional
        A detector to list whatever its SNR.
    separator : str
        Text between two detectors.
    """
    clauses = []
    for detector, suffix in _list_background_detectors(inspiral_detector).items():
        snr, name = prediction.get(f"wave_snr_{suffix}", math.nan), labels.DETECTOR_NAMES[detector]
        if snr > 1:
            clauses.append(f"SNR {float(f'{snr:.2g}'):,.{int(snr < 10)}f} in {name}")
        elif detector == inspiral_detector and snr >= 0:
            clauses.append(f"SNR < 1 in {name}")
    return f"SIGW: {separator.join(clauses)}" if clauses else ""


def plot_sensitivities(
    axes: Axes, rows: pd.DataFrame, x: str, inspiral_detector: str | None = None
) -> None:
    """Plot the sensitivities of LISA and ET to scalar-induced gravitational waves.

    Parameters
    ----------
    axes : Axes
        Axes to plot in.
    rows : DataFrame
        One prediction's rows of `prediction_spectrum` or `induced_waves`.
    x : str
        The column of the abscissa.
    inspiral_detector : str, optional
        The detector of the figure's other panels. It is drawn in black, and the other in grey.
    """
    for detector, suffix in _list_background_detectors(inspiral_detector).items():
        if (column := f"sensitivity_{suffix}") in rows:
            color = "black" if detector == inspiral_detector else style.GREY
            lines = axes.plot(rows[x], rows[column], linestyle="--", color=color, linewidth=0.8)
            labels.label_curve(lines, labels.DETECTOR_NAMES[detector])


def plot_pulsar_bins(axes: Axes, rows: pd.DataFrame, x: str, y: str) -> None:
    """Plot the bins in which NANOGrav measures a signal, with their error bars.

    Parameters
    ----------
    axes : Axes
        Axes to plot in.
    rows : DataFrame
        One prediction's rows of `prediction_pulsars`.
    x, y : str
        The columns to plot. The error bars end at the columns `y`_low and `y`_high.
    """
    if len(rows):
        measured = rows[rows[f"{y}_low"] > 0]
        # One broken line holds the bars, since labels avoid lines but not collections.
        ends = measured[[f"{y}_low", f"{y}_high"]].assign(gap=math.nan).to_numpy().ravel()
        axes.plot(measured[x].repeat(3), ends, color="black", linewidth=0.6)
        markers = axes.plot(measured[x], measured[y], "o", ms=1.8, color="black")
        labels.label_curve(markers, "NANOGrav")


def _plot_upper_limit(axes: Axes, x: Any, limit: Any, y_max: float, label: str = "") -> None:
    """Plot a limit, and shade the excluded region from it up to `y_max`."""
    axes.fill_between(x, limit, y_max, color="0.88", linewidth=0, zorder=0)
    panels.plot_curve(axes, x, limit, label=label, **_LIMIT_STYLE)


def _plot_spectrum(
    axes: Axes, rows: pd.DataFrame, pulsar_bins: pd.DataFrame, prediction: dict[Any, Any]
) -> None:
    k, power = rows["k_per_mpc"], rows["power"]
    axes.plot(k, power, **_SOLID)
    _plot_upper_limit(axes, k, rows["limit_mu"], 10, "FIRAS")
    detector = _get_inspiral_detector(prediction)
    plot_sensitivities(axes, rows, "k_per_mpc", detector)
    if note := format_wave_snrs(prediction, detector, separator="\n"):
        labels.add_note(axes, note, (0.5, 0.2), color=style.COSMOLOGICAL_COLOR, ma="right")
    plot_pulsar_bins(axes, pulsar_bins, "k_per_mpc", "power")
    ylim = max(power.min(), 1e-10) / 3, 1
    panels.set_log_axes(axes, labels.WAVENUMBER, labels.POWER, xlim=(k.min(), k.max()), ylim=ylim)


def _plot_mass_function(axes: Axes, rows: pd.DataFrame) -> None:
    masses, max_psi = rows["m_msun"], rows["psi"].max()
    y_max = 30 * max(max_psi, 1)
    _plot_upper_limit(axes, masses, rows["f_max"].where(rows["f_max"] < 1), y_max)
    region = (1e-10, 1e4), (0.03, y_max)
    labels.label_region(axes, "excluded (monochromatic)", *region, color=style.GREY)
    for population, members in rows.groupby("population"):
        # Start one row earlier, to join the curve of the preceding population.
        curve = rows.loc[max(members.index.min() - 1, rows.index.min()) : members.index.max()]
        lines = axes.plot(curve["m_msun"], mask_nonpositive(curve["psi"]), **_SOLID)
        labels.label_curve(lines, str(population))
    xlabel, ylabel = labels.PBH_MASS, labels.MASS_FUNCTION
    ylim = min(max_psi, 1) * 1e-8, y_max
    panels.set_log_axes(axes, xlabel, ylabel, xlim=(1e-18, masses.max()), ylim=ylim)


def _plot_density(axes: Axes, rows: pd.DataFrame, prediction: dict[Any, Any]) -> None:
    r = rows["r_over_rs"]
    band = rows["rho_today_low_msun_pc3"], rows["rho_today_high_msun_pc3"]
    axes.fill_between(r, *band, color=style.COSMOLOGICAL_COLOR, alpha=0.2, linewidth=0)
    for column, flags_column, label, line_kwargs in _DENSITY_CURVES:
        if column in rows:
            curve = rows.assign(density=mask_nonpositive(rows[column]), flags=rows[flags_column])
            panels.plot_columns(axes, curve, "r_over_rs", "density", label=label, **line_kwargs)
    detector = _get_inspiral_detector(prediction)
    is_summary_detector = detector == prediction.get("detector")
    threshold_column = panels.THRESHOLD_COLUMN if is_summary_detector else _SEARCH_THRESHOLD_COLUMN
    panels.mark_detection_threshold(axes, detector, prediction.get(threshold_column, math.nan))
    panels.set_log_axes(axes, labels.RADIUS, labels.DENSITY, xlim=(r.min(), r.max()))


def _plot_event_rates(axes: Axes, rows: pd.DataFrame, prediction: dict[Any, Any]) -> None:
    masses, is_faded = rows["companion_mass_msun"], selection.find_faded_rows(rows)
    estimate, upper_limit = rows["events_per_year_per_ln_m"], rows["ceiling_per_year_per_ln_m"]
    for rate, total_column, name, line_kwargs in (
        (estimate, "events_per_year", "estimate", _SOLID),
        (upper_limit, "events_per_year_ceiling", "upper limit", _DASHED),
    ):
        label = (
            rf"{name}: ${labels.format_number(prediction[total_column], 1)}\ \mathrm{{yr}}^{{-1}}$"
        )
        panels.plot_curve(axes, masses, mask_nonpositive(rate), is_faded, label, **line_kwargs)
    panels.mark_unit_level(axes, "one event per year")
    xlabel = r"companion mass $m_2\ [M_\odot]$"
    ylabel = r"$\mathrm{d}\Gamma / \mathrm{d}\ln m_2\ [\mathrm{yr}^{-1}]$"
    ylim = max(estimate.max(), 1e-6 * upper_limit.max()) * 1e-4, 30 * max(upper_limit.max(), 1)
    panels.set_log_axes(axes, xlabel, ylabel, xlim=(masses.min(), masses.max()), ylim=ylim)


def _list_panels(
    tables: Tables, prediction: dict[Any, Any], label: str
) -> dict[str, Callable[[Axes], None]]:
    """Return the plotting function of each panel that has data, by title."""
    rows = {
        key: _select_prediction(table, prediction["prediction"]) for key, table in tables.items()
    }
    masses, events = rows["prediction_masses"], rows["prediction_events"]
    density = rows["prediction_density"]
    density = density[density["r_over_rs"].between(*_R_OVER_RS_RANGE)]
    has_pbhs = (masses["psi"] > _MIN_VISIBLE_PSI).any()
    title = f"(a) Power spectrum: {label}" if label else "(a) Curvature power spectrum"
    plots: dict[str, Callable[[Axes], None]] = {
        title if has_pbhs else f"{title} (no PBHs)": partial(
            _plot_spectrum,
            rows=rows["prediction_spectrum"],
            pulsar_bins=rows["prediction_pulsars"],
            prediction=prediction,
        )
    }
    if has_pbhs:
        is_excluded = Flags.from_strings(prediction["flags_spectrum"]).has_any("excluded")
        title = "(b) PBH mass function (excluded)" if is_excluded else "(b) PBH mass function"
        plots[title] = partial(_plot_mass_function, rows=masses)
    if len(density):
        plots["(c) Spike density"] = partial(_plot_density, rows=density, prediction=prediction)
    if len(events) and (events["ceiling_per_year_per_ln_m"] > 0).any():
        detector = labels.DETECTOR_NAMES.get(_get_inspiral_detector(prediction) or "")
        title = f"(d) Event rate in {detector}" if detector else "(d) Event rate"
        plots[title] = partial(_plot_event_rates, rows=events, prediction=prediction)
    return plots


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot up to four panels for each row of the table `predictions`.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    predictions = tables["predictions"].to_dict("records")
    rows: list[tuple[tuple[str, Callable[[Axes], None]], ...]] = []
    for prediction in predictions:
        label = format_prediction_label(prediction["prediction"], len(predictions), settings)
        rows += batched(_list_panels(tables, prediction, label).items(), 2, strict=False)
    column_count = max(map(len, rows))
    width = style.PAGE_WIDTH if column_count == 2 else style.COLUMN_WIDTH
    figure = style.create_figure(width, 2.5 * len(rows))
    grid = figure.add_gridspec(len(rows), column_count)
    for row_index, row in enumerate(rows):
        for column_index, (title, plot_panel) in enumerate(row):
            axes = figure.add_subplot(
                grid[row_index, column_index if len(row) > 1 else slice(None)]
            )
            plot_panel(axes)
            axes.set_title(title, loc="left")
    figure.align_ylabels()
    return figure
