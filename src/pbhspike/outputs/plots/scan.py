"""Plot of a parameter scan: a line for one scanned parameter, and a colour mesh for two."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure

from pbhspike.outputs.plots import contours, labels, panels, style
from pbhspike.outputs.tables.scan import find_axis_columns
from pbhspike.physics.flags import SEVERE_FLAGS, Flags
from pbhspike.physics.observables import FIRAS_LIMIT, MAX_R
from pbhspike.physics.validity_ranges import MIN_PULSAR_DELTA_LN_L

_COLUMN_LABELS = {
    "heavy_mass": r"heavy PBH mass $M\ [M_\odot]$",
    "light_mass": r"light PBH mass $m\ [M_\odot]$",
    "heavy_fraction": "heavy PBH fraction $f_h$",
    "light_fraction": r"light PBH fraction $f_\ell$",
    "peak_per_mpc": labels.PEAK_WAVENUMBER,
    "knee_per_mpc": r"$k_\mathrm{knee}\ [\mathrm{Mpc}^{-1}]$",
    "f_nl": r"$f_\mathrm{NL}$",
    "efolds": "number of e-folds",
    "fraction": r"$f_\mathrm{PBH}$",
    "power_factor": r"rescaling of $\Delta^2_{\mathcal{R}}$ for $f_\mathrm{PBH} = 1$",
    "over_limit": r"$f_\mathrm{PBH}$ / upper limit",
    "mu": r"$\mu$-distortion",
    "a_s": r"$A_\mathrm{s}$",
    "n_s": r"$n_\mathrm{s}$",
    "r": "tensor-to-scalar ratio $r$",
    "delta_n_eff": r"$\Delta N_\mathrm{eff}$",
    "lisa_snr": "SIGW SNR in LISA",
    "et_snr": "SIGW SNR in ET-B",
    "et_d_snr": "SIGW SNR in ET-D",
    "pulsar_score": r"NANOGrav $\Delta\ln\mathcal{L}$, SIGW",
    "pulsar_score_with_binaries": r"NANOGrav $\Delta\ln\mathcal{L}$, SIGW + SMBHB",
    **{
        f"r_c_{name}_pc": rf"$r_\mathrm{{c}}$ [pc], {label}"
        for name, (_, label) in style.MECHANISM_STYLES.items()
    },
    "swallowed": "captured fraction",
    "rho_100rs_msun_pc3": f"{labels.INNER_DENSITY} at formation",
    "rho_100rs_today_msun_pc3": f"{labels.INNER_DENSITY} today",
    "margin": r"detectability ratio $\rho / \rho_\mathrm{threshold}$",
    "search_margin": r"$\rho / \rho_\mathrm{threshold}$ in a full search",
    "events_per_year": r"event rate $[\mathrm{yr}^{-1}]$",
}
_DETECTION_SNR = 10


class _Threshold(NamedTuple):
    level: float
    label: str
    color: str = "black"
    linestyle: str = "-"


# By column of a scan: the physical threshold at which it gets a contour.
_THRESHOLDS = {
    "fraction": _Threshold(1, r"$f_\mathrm{PBH} = 1$"),
    "over_limit": _Threshold(1, "abundance limit", style.INSPIRAL_COLOR, "--"),
    "mu": _Threshold(FIRAS_LIMIT, r"FIRAS $\mu$ limit", style.MAGENTA),
    "pulsar_score": _Threshold(MIN_PULSAR_DELTA_LN_L, "NANOGrav fit", style.GREEN),
    "pulsar_score_with_binaries": _Threshold(
        MIN_PULSAR_DELTA_LN_L, "NANOGrav limit", style.GREEN, ":"
    ),
    **{
        column: _Threshold(_DETECTION_SNR, f"{name}, SNR {_DETECTION_SNR}", color, "-.")
        for column, name, color in (
            ("lisa_snr", "LISA", style.EJECTION_COLOR),
            ("et_d_snr", "ET-D", style.COSMOLOGICAL_COLOR),
            ("et_snr", "ET-B", style.PUBLISHED_COLOR),
        )
    },
    "r": _Threshold(MAX_R, "BICEP/Keck", style.MAGENTA, "--"),
    "margin": _Threshold(1, r"$\rho = \rho_\mathrm{threshold}$", style.EJECTION_COLOR, "--"),
    "search_margin": _Threshold(1, r"$\rho = \rho_\mathrm{threshold}$, full search"),
    "events_per_year": _Threshold(1, "one event per year", style.INSPIRAL_COLOR),
}
_COLORBAR_ARROWS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}
_MAX_COLOR_OVER_THRESHOLD = 1e3
_LINEAR_EFOLDS = 10
_MAX_COLOR_DECADES = 12
_MAX_LINE_DECADES = 30
_MAX_MARKERS = 200
_FADED_ALPHA = 0.35
_FADED_BACKGROUND = "#c8c8c8"  # so that a faded cell does not look like a lower value


def _format_column_label(column: str) -> str:
    return _COLUMN_LABELS.get(column) or style.escape_mathtext(column.replace("_", " "))


def _should_use_log_scale(values: Any) -> bool:
    """Return whether no value is negative, and the positive ones span over a factor of 20."""
    positive = values[values > 0]
    return bool(not (values < 0).any() and len(positive) and positive.max() > 20 * positive.min())


def _configure_axis(axis: Any, column: pd.Series[Any]) -> Any:
    """Label and scale an axis, and return each row's coordinate; categories are at integers."""
    axis.set_label_text(_format_column_label(str(column.name)))
    if column.dtype.kind in "fi":
        if (column > 0).all() and _should_use_log_scale(column):
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        return column.to_numpy(float)
    indices, categories = pd.factorize(column.astype(str))
    tick_labels = [style.escape_mathtext(category[-20:]) for category in categories]
    axis.set_ticks(range(len(categories)), tick_labels)
    return indices


def _plot_mesh(figure: Figure, axes: Axes, grid: pd.DataFrame, alpha: Any, column: str) -> None:
    """Plot the result `column`. An arrow on the colour bar marks values beyond its range."""
    values, norm, extend = grid.to_numpy(), Normalize(), "neither"
    if _should_use_log_scale(values):
        min_positive, max_value = values[values > 0].min(), np.nanmax(values)
        level = _THRESHOLDS[column].level if column in _THRESHOLDS else max_value
        # The colours resolve the decades around a threshold, if the values cross it.
        high = min(max_value, level * _MAX_COLOR_OVER_THRESHOLD)
        high = high if 0 < min_positive < level else max_value
        low = max(min_positive, high / 10**_MAX_COLOR_DECADES)
        norm = LogNorm(low, high)
        extend = _COLORBAR_ARROWS[bool(np.nanmin(values) < low), bool(max_value > high)]
        values = np.maximum(values, low / 2)  # zero is below the range, not missing
    colormap: Any = ListedColormap(
        colormaps["YlGnBu"](np.linspace(0.08, 0.55, 256))
    )  # pale, under the labels
    colormap = colormap.with_extremes(under="white", over="#8c96c6")
    x_edges = panels.compute_cell_edges(grid.columns, axes.get_xscale())
    y_edges = panels.compute_cell_edges(grid.index, axes.get_yscale())
    mesh = axes.pcolormesh(x_edges, y_edges, values, norm=norm, cmap=colormap, rasterized=True)
    figure.colorbar(mesh, label=_format_column_label(column), extend=extend, pad=0.02)
    mesh.set_alpha(alpha)
    axes.set(facecolor=_FADED_BACKGROUND)


def _plot_threshold(axes: Axes, grid: pd.DataFrame, threshold: _Threshold) -> None:
    """Plot and label the contour on which a result equals its threshold."""
    if threshold.level > 0:
        # The inverse hyperbolic sine keeps a zero, or an f of 1e-150, from pulling the contour.
        excess: Any = np.arcsinh(np.log(grid.clip(lower=1e-300) / threshold.level) / _LINEAR_EFOLDS)
    else:
        excess = grid - threshold.level
    line_style = {"color": threshold.color, "linestyle": threshold.linestyle, "linewidth": 1.1}
    if lines := contours.plot_contour(axes, excess, 0, line_style):
        labels.label_curve(lines, threshold.label)


def plot_scan(table: pd.DataFrame, parameter_names: Sequence[str]) -> Figure:
    """Plot the first result of a scan. Points with a severe flag are faded.

    Over two axes, each result with a physical threshold also gets a labelled contour there.

    Parameters
    ----------
    table : DataFrame
        The scan: its parameters' columns, followed by its results and `flags`.
    parameter_names : sequence of str
        The one or two scanned parameters.
    """
    parameter_names = find_axis_columns(parameter_names, table.columns)
    result_column = str(table.columns[len(parameter_names)])
    contour_columns = [
        name for name in _THRESHOLDS if name in table.columns[len(parameter_names) :]
    ]
    is_wide = len(parameter_names) > 1 and len(contour_columns) > 2
    figure = style.create_figure(
        *((style.PAGE_WIDTH, 3.8) if is_wide else (style.COLUMN_WIDTH, 2.9))
    )
    axes = figure.subplots()
    values = table[result_column].to_numpy(float)
    is_faded = Flags.from_strings(table["flags"]).has_any(*SEVERE_FLAGS)
    x = _configure_axis(axes.xaxis, table[parameter_names[0]])
    if len(parameter_names) == 1:
        order = np.argsort(x, kind="stable")
        markers = {"marker": "o", "ms": 3, "mew": 0} if len(x) <= _MAX_MARKERS else {}
        line_kwargs: style.StyleKwargs = {"color": style.BLUE, **markers}
        panels.plot_curve(axes, x[order], values[order], is_faded[order], **line_kwargs)
        axes.set_ylabel(_format_column_label(result_column))
        if _should_use_log_scale(values):
            axes.set_yscale("log")
            max_value = values[np.isfinite(values)].max()
            # A Gaussian tail spans hundreds of decades, which would flatten the rest of the line.
            if axes.get_ylim()[0] < (y_min := max_value / 10**_MAX_LINE_DECADES):
                axes.set_ylim(y_min, 30 * max_value)
    else:
        y = _configure_axis(axes.yaxis, table[parameter_names[1]])

        def build_grid(column: Any) -> pd.DataFrame:
            return pd.Series(np.asarray(column, float)).groupby([y, x]).first().unstack()

        alpha = build_grid(np.where(is_faded, _FADED_ALPHA, 1.0)).to_numpy()
        _plot_mesh(figure, axes, build_grid(values), alpha, result_column)
        if all(table[name].dtype.kind in "fi" for name in parameter_names):
            for name in contour_columns:
                _plot_threshold(axes, build_grid(table[name]), _THRESHOLDS[name])
        if axes.lines:  # contours end at the outermost points
            axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    if "convention" in table.columns[len(parameter_names) :]:
        axes.set_title(
            style.CONVENTION_STYLES[table["convention"].iloc[0]]["label"],
            loc="right",
            fontsize="small",
        )
    return figure
