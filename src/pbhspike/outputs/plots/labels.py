"""Text on figures: axis labels, titles, legends, and automatically placed labels.

Automatic labels are placed at draw time, when the figure's size and layout are known.
"""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from numpy.typing import ArrayLike, NDArray

from pbhspike.outputs.plots import label_placement, style
from pbhspike.outputs.plots.label_placement import LEADER_COST, POINT_SPACING, Candidates, Segment
from pbhspike.outputs.plots.selection import Settings
from pbhspike.physics.numerics import FloatArray

LIGHT_MASS = r"$m\ [M_\odot]$"
RADIUS = r"$r / r_\mathrm{S}$"
R_TA = r"$r_\mathrm{ta} / r_\mathrm{S}$"
R_C = r"$r_\mathrm{c} / r_\mathrm{S}$"
R_SP = r"$r_\mathrm{sp,eq}$"
DENSITY = r"$\rho\ [M_\odot\,\mathrm{pc}^{-3}]$"
INNER_DENSITY = r"$\rho(100\,r_\mathrm{S})\ [M_\odot\,\mathrm{pc}^{-3}]$"
WAVENUMBER = r"$k\ [\mathrm{Mpc}^{-1}]$"
POWER = r"$\Delta^2_{\mathcal{R}}(k)$"
PEAK_WAVENUMBER = r"peak wavenumber $k_\mathrm{p}\ [\mathrm{Mpc}^{-1}]$"
PBH_MASS = r"PBH mass $m\ [M_\odot]$"
MASS_FUNCTION = r"$\psi = \mathrm{d}f_\mathrm{PBH} / \mathrm{d}\ln m$"
MAX_FRACTION = r"upper limit on $f_\mathrm{PBH}$"

DETECTOR_NAMES = {"et": "ET-B", "et-d": "ET-D", "lisa": "LISA"}

_MAX_TEXT_LUMINANCE = 0.42  # for small text to be legible on white
_LUMINANCE_WEIGHTS = (0.3, 0.59, 0.11)


def format_number(value: float, digits: int = 3) -> str:
    """Format a number as mathtext without dollar signs, as a power of ten outside [0.1, 1000).

    Parameters
    ----------
    value : float
        Number to format.
    digits : int
        Number of significant digits.
    """
    value = float(f"{value:.{digits}g}")
    if value == 0 or 0.1 <= value < 1000:
        return f"{value:g}"
    mantissa, exponent = f"{value:e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}\times "
    return f"{factor}10^{{{int(exponent)}}}"


def format_mass(symbol: str, mass: float) -> str:
    """Format the equation ``symbol = mass Msun`` as mathtext.

    Parameters
    ----------
    symbol : str
        "M" for the heavy mass, or "m" for the light mass.
    mass : float
        Mass in Msun.
    """
    return rf"${symbol} = {format_number(mass)}\,M_\odot$"


def format_spectrum_label(spectrum: str, settings: Settings) -> str:
    """Return the label of a spectrum, which marks a surrogate as such.

    Parameters
    ----------
    spectrum : str
        Name of the spectrum in the config.
    settings : Settings
        Must have `stand_ins`.
    """
    if spectrum in settings["stand_ins"]:
        return f"{spectrum} (surrogate)"
    return "Planck" if spectrum == "planck" else style.escape_mathtext(spectrum)


def format_benchmark_title(scales_row: Any, settings: Settings, show_fraction: bool = True) -> str:
    """Return a panel's title: the benchmark's label, if it has one, above its parameters.

    Parameters
    ----------
    scales_row : mapping
        The benchmark's row of the table `scales`.
    settings : Settings
        Must have `labels` and `math_labels`.
    show_fraction : bool
        Whether to show f_h after the heavy mass.
    """
    benchmark = scales_row["benchmark"]
    parameters = format_mass("M", scales_row["heavy_mass_msun"])
    if show_fraction:
        parameters += f", $f_h = {format_number(scales_row['heavy_fraction'])}$"
    label = settings["labels"][benchmark]
    if not label:
        return parameters
    if benchmark in settings["math_labels"]:
        style.validate_mathtext(f"benchmarks.{benchmark}.label", label)
    else:
        label = style.escape_mathtext(textwrap.fill(label, 40))
    return f"{label}\n{parameters}"


def create_legend_handle(label: str, color: str = "black", **style_kwargs: Any) -> Line2D:
    """Create a legend entry that belongs to no plotted line.

    Parameters
    ----------
    label : str
        Text of the entry.
    color : str
        Colour of its line or marker.
    **style_kwargs
        Other `Line2D` properties.
    """
    return Line2D([], [], label=label, color=color, **style_kwargs)


def add_legend(figure: Figure, handles: Sequence[Artist], max_columns: int = 4) -> None:
    """Add a legend below the panels, in as many columns as fit.

    Parameters
    ----------
    figure : Figure
        Figure to add it to. It grows to hold the legend, unless the style sets its size.
    handles : sequence of Artist
        Entries. A repeated label is shown once.
    max_columns : int
        Maximum number of columns.
    """
    entries = {str(handle.get_label()): handle for handle in handles}
    for columns in range(min(max_columns, len(entries)), 0, -1):
        legend = figure.legend(entries.values(), entries, ncols=columns, loc="outside lower center")
        box = legend.get_window_extent()
        if box.width <= figure.bbox.width or columns == 1:
            break
        legend.remove()
    if entries and not style.has_custom_figsize():
        width = max(figure.get_figwidth(), box.width / figure.dpi)
        figure.set_size_inches(width, figure.get_figheight() + box.height / figure.dpi)


def label_curve(lines: Sequence[Line2D], text: str) -> None:
    """Label a curve in its colour, darkened if necessary. A curve out of view gets no label.

    Parameters
    ----------
    lines : sequence of Line2D
        The lines that make up the curve, all in one axes.
    text : str
        Text of the label.
    """
    color = np.array(to_rgb(lines[0].get_color()))
    color = color * _MAX_TEXT_LUMINANCE / max(color @ _LUMINANCE_WEIGHTS, _MAX_TEXT_LUMINANCE)
    _add_label(lines[0].axes, text, color=tuple(color)).lines = lines


def label_region(axes: Axes, text: str, x: ArrayLike, y: ArrayLike, **style_kwargs: Any) -> None:
    """Label a rectangular region. A region too small for the text gets no label.

    Parameters
    ----------
    axes : Axes
        Axes that contain the region.
    text : str
        Text of the label.
    x, y : array_like, shape (2,)
        Limits of the region, in data coordinates.
    **style_kwargs
        `Text` properties.
    """
    _add_label(axes, text, **style_kwargs).region = np.array([x, y], dtype=float).T


def add_note(axes: Axes, text: str, target: tuple[float, float], **style_kwargs: Any) -> None:
    """Add text in the free space nearest to a point.

    Parameters
    ----------
    axes : Axes
        Axes to write in.
    text : str
        Text of the note.
    target : tuple of float
        Preferred position, in axes coordinates.
    **style_kwargs
        `Text` properties.
    """
    _add_label(axes, text, **style_kwargs).target = target


@dataclass
class _Label:
    text: Text
    font_size: float  # before any shrinking
    lines: Sequence[Line2D] = ()
    region: FloatArray | None = None  # two opposite corners, in data coordinates
    target: tuple[float, float] = (0.5, 0.5)


def _add_label(axes: Any, text: str, **style_kwargs: Any) -> _Label:
    defaults = {"fontsize": "small", "ha": "center", "va": "center", "zorder": 6}
    artist = axes.text(0.5, 0.5, text, transform=axes.transAxes, **(defaults | style_kwargs))
    artist.set(rotation_mode="anchor", in_layout=False)
    placers = [child for child in axes.artists if isinstance(child, _LabelPlacer)]
    placer = placers[0] if placers else axes.add_artist(_LabelPlacer())
    placer.labels.append(_Label(artist, artist.get_fontsize()))
    return placer.labels[-1]


def _split_runs(points: FloatArray, mask: NDArray[Any]) -> list[FloatArray]:
    """Return the runs of consecutive points for which `mask` is true."""
    runs = np.split(np.arange(len(points)), np.flatnonzero(np.diff(mask)) + 1)
    return [points[run] for run in runs if len(run) and mask[run[0]]]


def _resample_evenly(points: FloatArray) -> FloatArray:
    """Return points along a polyline at intervals of `POINT_SPACING`."""
    arc_length = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    steps = np.arange(0, arc_length[-1] + POINT_SPACING / 2, POINT_SPACING)
    return np.column_stack([np.interp(steps, arc_length, values) for values in points.T])


class _LabelPlacer(Artist):
    """Artist that positions the labels of its axes just before they are drawn.

    Its coordinates are points from the lower left corner of the axes.
    """

    zorder = 5.9
    axes: Any

    def __init__(self) -> None:
        super().__init__()
        self.set_in_layout(False)
        self.labels: list[_Label] = []
        self._leaders: list[Line2D] = []
        self._layout_key: list[Any] = []

    def draw(self, renderer: RendererBase) -> None:
        self._points_per_pixel = 72 / self.axes.figure.dpi
        self._axes_size = self.axes.bbox.size * self._points_per_pixel
        # Positions are reused while the layout is unchanged, so that the PNG and the PDF agree.
        key = [*self._axes_size.round(1), *self.axes.viewLim.bounds, len(self.axes.get_children())]
        key += [label.text.get_text() for label in self.labels]
        if key != self._layout_key:
            self._layout_key = key
            self._place_labels(renderer)
        for leader in self._leaders:
            leader.draw(renderer)

    def _convert_pixels(self, pixels: FloatArray) -> FloatArray:
        return (pixels - self.axes.bbox.p0) * self._points_per_pixel

    def _iter_segments(self, line: Line2D) -> Iterator[Segment]:
        """Yield the unbroken parts of a line that lie within the axes."""
        points = self._convert_pixels(line.get_transform().transform(line.get_xydata()))
        runs = _split_runs(points, np.isfinite(points).all(axis=1))
        if line.get_linestyle() == "None":  # each marker is a separate segment
            runs = [point[None] for run in runs for point in run]
        for run in runs:
            radius = line.get_linewidth() / 2 if len(run) > 1 else 0.75 * line.get_markersize()
            samples = _resample_evenly(run)
            is_visible = ((samples > -0.1) & (samples < self._axes_size + 0.1)).all(axis=1)
            for visible_points in _split_runs(samples, is_visible):
                yield Segment(visible_points, radius, line.get_alpha() or 1)

    def _fit_text(self, label: _Label, renderer: RendererBase) -> FloatArray:
        """Shrink a label to at most 85% of the axes' width, and return its width and height."""
        label.text.set(rotation=0, fontsize=label.font_size, visible=True)
        extent = label.text.get_window_extent(renderer).size * self._points_per_pixel
        scale = min(1, 0.85 * self._axes_size[0] / max(extent[0], 1))
        label.text.set_fontsize(scale * label.font_size)
        return scale * extent

    def _build_candidates(
        self,
        label: _Label,
        extent: FloatArray,
        segments: dict[Line2D, list[Segment]],
        build_curve_candidates: Callable[[list[Segment], FloatArray, FloatArray], Candidates],
    ) -> Candidates:
        margin = 0.55 * label.font_size  # clears the ticks
        frame = np.array([(margin, margin), self._axes_size - margin])
        if label.region is not None:
            corners = self._convert_pixels(self.axes.transData.transform(label.region))
            frame = np.sort(corners, axis=0).clip(*frame)
        labelled = [segment for line in label.lines for segment in segments.get(line, ())]
        if labelled:
            candidates = build_curve_candidates(labelled, frame, extent)
        else:
            candidates = label_placement.build_grid_candidates(frame, extent, label.target)
            if label.lines:  # the curve is out of view
                candidates = candidates[:0]
        return label_placement.add_curve_costs(candidates, [*chain(*segments.values())], labelled)

    def _place_labels(self, renderer: RendererBase) -> None:
        segments = {line: list(self._iter_segments(line)) for line in self.axes.lines}
        builders = [
            partial(self._build_candidates, label, self._fit_text(label, renderer), segments)
            for label in self.labels
        ]
        candidates = [build(label_placement.build_adjacent_candidates) for build in builders]
        choices = label_placement.choose_positions(candidates)
        # Positions with a leader are many, so only the labels that could gain from one get them.
        crowded_indices = [
            index
            for index, label in enumerate(self.labels)
            if label.lines
            and (index not in choices or candidates[index].costs[choices[index]] > LEADER_COST)
        ]
        for index in crowded_indices:
            distant = builders[index](label_placement.build_leader_candidates)
            candidates[index] = Candidates.concatenate([candidates[index], distant])
        if crowded_indices:
            choices = label_placement.choose_positions(candidates)
        self._leaders = []
        for index, label in enumerate(self.labels):
            label.text.set_visible(index in choices)
            if index not in choices:
                continue
            chosen = candidates[index][choices[index]]
            box, leader = chosen.text_boxes, chosen.leaders
            label.text.set(position=box[:2] / self._axes_size, rotation=np.degrees(box[4]))
            if leader[2] > 0:
                x, y = (label_placement.compute_corners(leader[None])[0, :2] / self._axes_size).T
                line = Line2D(x, y, linewidth=label.font_size / 18, color=label.text.get_color())
                line.set_transform(self.axes.transAxes)
                self._leaders.append(line)
