"""Colours, rcParams and file output of all figures.

Text is rendered by Matplotlib's mathtext, so LaTeX is not required. Each colour has one meaning,
except in the figures that are numbered in the paper, which keep the colours that its captions name.
"""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser

from pbhspike.exceptions import InputError

type StyleKwargs = dict[str, Any]
"""Keyword arguments that set the properties of a Matplotlib artist."""

COLUMN_WIDTH = 3.4  # inches, as in Physical Review
PAGE_WIDTH = 7.0

# Torque mechanisms. The first four are the paper's colours.
BLUE = "#1e88e5"
ORANGE = "#fca009"
MAGENTA = "#d81b60"
GREEN = "#2c6e49"
CORAL = "#f0704f"  # any additional mechanism

# Conventions.
PUBLISHED_COLOR = "#a6761d"
COSMOLOGICAL_COLOR = "#5e3c99"

# Loss channels of an evolving spike.
PLUNGE_COLOR = "#009e9e"
INSPIRAL_COLOR = "#8b1a1a"
EJECTION_COLOR = "#0b3c7a"

GREY = "#6b6b6b"  # reference curves
OUT_OF_RANGE_COLOR = "#f0f0f0"  # regions beyond the model's range

MECHANISM_STYLES = {
    "heavy_neighbours": (GREEN, "heavy neighbours"),
    "adiabatic": (BLUE, "adiabatic tides"),
    "light_light": (MAGENTA, "light\N{EN DASH}light"),
    "recoil": (ORANGE, "recoil"),
}
CONVENTION_STYLES: dict[str, StyleKwargs] = {
    "published": {"color": PUBLISHED_COLOR, "label": "Tolino et al."},
    "derived": {"color": PUBLISHED_COLOR, "label": "Tolino et al., rederived"},
    "cosmological": {"color": COSMOLOGICAL_COLOR, "label": "radiation-era tides"},
}
_COLOR_CYCLE = (GREEN, "#8b1a1a", BLUE, ORANGE, "#702963", MAGENTA)
LINESTYLES: tuple[Any, ...] = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 2)))

_DPI = 200
_PNG_COMPRESSION = 3  # of 9
_BASE_RC_PARAMS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "axes.titley": 1.0,  # automatic positioning would measure every tick label
    "axes.linewidth": 0.7,
    "lines.linewidth": 1.5,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "legend.handlelength": 2.2,
    "legend.columnspacing": 1.3,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.labelsize": "small",
    "ytick.labelsize": "small",
    "hatch.linewidth": 0.4,
    "savefig.dpi": _DPI,
}
# Journals reject Matplotlib's default, Type 3 fonts.
_TRUETYPE_RC_PARAMS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
_NON_STYLE_RC_PREFIXES = ("backend", "interactive", "pdf.", "ps.")


def get_mechanism_style(mechanism: str) -> tuple[str, str]:
    """Return the colour and the label of a torque mechanism.

    Parameters
    ----------
    mechanism : str
        Name of the mechanism. One that is not in the paper is `CORAL`, and labelled by its name.
    """
    return MECHANISM_STYLES.get(mechanism, (CORAL, mechanism.replace("_", " ")))


def get_cycle_color(index: int) -> str:
    """Return a colour of the cycle that only the paper's figures use.

    Parameters
    ----------
    index : int
        Index of the curve. The cycle repeats after six.
    """
    return _COLOR_CYCLE[index % len(_COLOR_CYCLE)]


def get_cycle_linestyle(index: int) -> Any:
    """Return a Matplotlib line style from `LINESTYLES`.

    Parameters
    ----------
    index : int
        Index of the curve. The cycle starts with a solid line, and repeats after six.
    """
    return LINESTYLES[index % len(LINESTYLES)]


def _copy_style_params(rc_params: mpl.RcParams) -> dict[Any, Any]:
    return {key: rc_params[key] for key in rc_params if not key.startswith(_NON_STYLE_RC_PREFIXES)}


def _drop_default_params(layer: Any) -> Any:
    """Copy the non-default values of an `RcParams`, and return any other style unchanged."""
    if not isinstance(layer, mpl.RcParams):
        return layer
    params = _copy_style_params(layer)
    return {key: value for key, value in params.items() if value != mpl.rcParamsDefault[key]}


@contextmanager
def use_style(overrides: Any = None) -> Iterator[None]:
    """Apply the package's style within a context, regardless of the user's matplotlibrc.

    Parameters
    ----------
    overrides : str, path, dict, RcParams or list of these, optional
        Styles to apply on top, as for `matplotlib.style.use`. Of an `RcParams`, only the values
        that differ from Matplotlib's defaults apply.

    Raises
    ------
    InputError
        If Matplotlib rejects `overrides`.
    """
    if not isinstance(overrides, list):
        overrides = [] if overrides is None else [overrides]
    # Copy first: an override may be the global rcParams, which the context resets.
    layers = [_drop_default_params(layer) for layer in overrides]
    with mpl.style.context(["default", _BASE_RC_PARAMS]):
        try:
            mpl.style.use(layers)
        except (OSError, KeyError, ValueError, TypeError, AttributeError) as error:
            raise InputError(
                f"style: {error}. Give a Matplotlib style's name or file, a dict of rcParams, or a "
                "list of these."
            ) from error
        mpl.rcParams["text.usetex"] = False  # the labels are written for mathtext
        yield


class _StyledFigure(Figure):
    """Figure that restores the rcParams of its creation, many of which are read at draw time."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._rc_params = _copy_style_params(mpl.rcParams)

    def draw(self, renderer: RendererBase) -> None:
        with mpl.rc_context(self._rc_params):
            super().draw(renderer)

    def savefig(self, fname: Any, **kwargs: Any) -> None:
        # PdfPages embeds its fonts on closing, with the user's font type, which pages must match.
        font_params = {} if hasattr(fname, "get_pagecount") else _TRUETYPE_RC_PARAMS
        with mpl.rc_context(self._rc_params | font_params):
            super().savefig(fname, **kwargs)


def get_font_scale() -> float:
    """Return the ratio of the active font size to the package's default."""
    return float(mpl.rcParams["font.size"] / _BASE_RC_PARAMS["font.size"])


def has_custom_figsize() -> bool:
    """Return whether the active style sets ``figure.figsize``."""
    return list(mpl.rcParams["figure.figsize"]) != list(mpl.rcParamsDefault["figure.figsize"])


def create_figure(width: float, height: float) -> Figure:
    """Create an empty figure with constrained layout, in the active style.

    Parameters
    ----------
    width, height : float
        Size at the default font size, in inches. It scales as the font size to the power 0.6.
        A style's ``figure.figsize`` takes precedence.
    """
    scale = get_font_scale() ** 0.6
    figsize = None if has_custom_figsize() else (scale * width, scale * height)
    return _StyledFigure(figsize=figsize, layout="constrained")


def scale_lines(figure: Figure) -> None:
    """Scale line widths and markers with the active font size, to keep them as legible as text.

    Parameters
    ----------
    figure : Figure
        Figure to modify in place.
    """
    scale = get_font_scale()
    if scale != 1:
        for line in figure.findobj(Line2D):
            line.set_linewidth(scale * line.get_linewidth())
            line.set_markersize(scale * line.get_markersize())
            line.set_markeredgewidth(scale * line.get_markeredgewidth())


def _write_formats(figure: Figure, pdf_path: Path | BytesIO, png_path: Path | BytesIO) -> None:
    """Write the PNG and then the PDF, and compute the layout only once.

    Matplotlib recomputes and measures an axis's ticks for each spine, for each aligned label and
    for each draw, and with a layout engine each `savefig` draws twice.
    """
    figure.set_dpi(_DPI)
    FigureCanvasAgg(figure)  # the PNG then reuses the text that the layout has parsed
    if engine := figure.get_layout_engine():
        for axes in figure.axes:
            axes.spines[:].set_in_layout(False)  # they lie on the frame
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(png_path, format="png", pil_kwargs={"compress_level": _PNG_COMPRESSION})
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            to_axes_coordinates = axis.label.get_transform() - axes.transAxes
            axis.set_label_coords(*to_axes_coordinates.transform(axis.label.get_position()))
    figure.savefig(pdf_path, format="pdf", metadata={"CreationDate": None})


def warm_up_matplotlib() -> None:
    """Render a small figure in memory, so that processes forked later inherit Matplotlib's caches.

    The first figure of a process builds the mathtext grammar, searches the fonts, and imports the
    image and font encoders.
    """
    with use_style():
        figure = create_figure(1.5, 1.5)
        axes = figure.subplots()
        axes.set(xticks=[], yticks=[], title="Title", xlabel=r"$\rho_\mathrm{c}\ [10^{-3}]$")
        axes.text(0, 0, r"label $M_\odot$", fontsize="small")
        _write_formats(figure, BytesIO(), BytesIO())


def save_figure(figure: Figure, pdf_path: Path, png_path: Path) -> str:
    """Write a figure as PDF and PNG without timestamps, so that the bytes are reproducible.

    Parameters
    ----------
    figure : Figure
        Figure to write. Its layout is frozen by the call.
    pdf_path, png_path : Path
        Output files.

    Returns
    -------
    str
        The characters for which the fonts have no glyph.
    """
    # A missing glyph is a log record in mathtext, and a warning in plain text.
    logger, log_handler = logging.getLogger("matplotlib"), BufferingHandler(sys.maxsize)
    logger.addHandler(log_handler)
    with use_style(), warnings.catch_warnings(record=True) as caught_warnings:
        warnings.simplefilter("always")
        _write_formats(figure, pdf_path, png_path)
    logger.removeHandler(log_handler)
    warning_text = " ".join(str(warning.message) for warning in caught_warnings)
    log_text = " ".join(record.getMessage() for record in log_handler.buffer)
    code_points = {int(code) for code in re.findall(r"Glyph (\d+)", warning_text)}
    code_points |= {int(code, 16) for code in re.findall(r"\[U\+(\w+)\]", log_text)}
    return "".join(map(chr, sorted(code_points)))


def escape_mathtext(text: str) -> str:
    """Escape dollar signs, so that Matplotlib renders a string literally.

    Parameters
    ----------
    text : str
        User-supplied text.
    """
    return text.replace("$", r"\$")


def validate_mathtext(key: str, text: str) -> None:
    """Check a label's mathtext before drawing, so that the error can name its config key.

    Parameters
    ----------
    key : str
        Dotted key of the label in the config.
    text : str
        User-supplied label.

    Raises
    ------
    InputError
        If `text` is not valid mathtext.
    """
    try:
        MathTextParser("path").parse(text)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"config: {key}: {cause}. Correct it, or turn label_math off.") from error
