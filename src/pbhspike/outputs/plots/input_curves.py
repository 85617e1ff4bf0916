"""Plot of a user's input table, as `pbhspike inspect` parsed it."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from pbhspike.outputs.plots import labels, panels, style
from pbhspike.physics.numerics import FloatArray

_AXIS_LABELS = {
    "spectrum": (labels.WAVENUMBER, labels.POWER),
    "limit": (labels.PBH_MASS, labels.MAX_FRACTION),
    "mass function": (labels.PBH_MASS, labels.MASS_FUNCTION),
    "noise curve": ("frequency [Hz]", r"amplitude spectral density [Hz$^{-1/2}$]"),
}
_MAX_MARKERS = 200


def plot_input_curves(curves: Mapping[str, tuple[FloatArray, FloatArray]], title: str) -> Figure:
    """Plot one panel for each interpretation of an input table.

    Parameters
    ----------
    curves : mapping
        x and y values by kind of curve: "spectrum", "limit", "mass function" or "noise curve".
    title : str
        Name of the input. Its first 50 characters are shown.
    """
    figure = style.create_figure(1.3 * style.COLUMN_WIDTH * len(curves), 3.2)
    [axes_row] = figure.subplots(1, len(curves), squeeze=False)
    for axes, (kind, (x, y)) in zip(axes_row, curves.items(), strict=True):
        marker = "o" if len(x) <= _MAX_MARKERS else ""
        axes.plot(x, y, color=style.BLUE, marker=marker, markersize=3)
        xlabel, ylabel = _AXIS_LABELS[kind]
        axes.set(xlabel=xlabel, ylabel=ylabel)
        panels.set_log_scale(axes.xaxis)
        if (y > 0).any():
            panels.set_log_scale(axes.yaxis)
        axes.set_title(f"{style.escape_mathtext(title[:50])}, as a {kind}")
    return figure
