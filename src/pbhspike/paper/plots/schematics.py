"""The paper's six schematics, reconstructed from its captions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Arc, FancyArrowPatch
from numpy.typing import ArrayLike

from pbhspike.outputs.plots import style
from pbhspike.outputs.plots.selection import Settings, Tables
from pbhspike.outputs.plots.style import BLUE, GREY, MAGENTA, ORANGE
from pbhspike.physics.numerics import FloatArray

_ORIGIN = np.zeros(2)
_GOLDEN_ANGLE_DEG = 137.508
_PRIME = "\N{PRIME}"  # mathtext's prime is too small to see
_K_HAT = r"$\hat{\mathbf{k}}$"
_SIGMA_HAT = r"$\hat{\boldsymbol{\sigma}} = \hat{\mathbf{r}}_\ell \times \hat{\mathbf{k}}$"


def _convert_polar(radius: Any, angle_deg: ArrayLike) -> FloatArray:
    """Return Cartesian coordinates, with x and y along the last axis."""
    angle = np.radians(angle_deg)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)


def _compute_angle_deg(vector: FloatArray) -> float:
    return float(np.degrees(np.arctan2(vector[1], vector[0])))


def _generate_cloud(count: int, radius: float, empty_sector_deg: tuple[float, float]) -> FloatArray:
    """Return evenly scattered points of a golden-angle spiral, except in one sector."""
    index = np.arange(4, count)
    angle = index * _GOLDEN_ANGLE_DEG % 360
    start, end = empty_sector_deg
    points = _convert_polar(radius * (index / count) ** 0.62, angle)
    return points[(angle - start) % 360 > end - start]


class _Canvas:
    """Figure `width` inches wide, with one frameless axes of equal aspect ratio."""

    def __init__(self, width: float, xlim: tuple[float, float], ylim: tuple[float, float]) -> None:
        self.figure = style.create_figure(width, width * float(np.ptp(ylim) / np.ptp(xlim)))
        self.axes = self.figure.subplots()
        self.axes.set(xlim=xlim, ylim=ylim, aspect="equal")
        self.axes.set_axis_off()

    def add_light_pbhs(
        self, points: ArrayLike, color: str = ORANGE, size: float = 5, **style_kwargs: Any
    ) -> None:
        x, y = np.atleast_2d(points).T
        self.axes.plot(x, y, "o", color=color, markersize=size, zorder=3, **style_kwargs)

    def add_heavy_pbhs(self, points: ArrayLike, **style_kwargs: Any) -> None:
        x, y = np.atleast_2d(points).T
        self.axes.plot(x, y, "o", color=BLUE, markersize=14, zorder=3, **style_kwargs)

    def add_arrow(
        self, start: Any, end: Any, color: str = "black", gap: float = 0, two_headed: bool = False
    ) -> None:
        """Add an arrow whose heads stop `gap` points short of their targets."""
        arrowstyle, start_gap = ("<|-|>", gap) if two_headed else ("-|>", 0)
        arrow = FancyArrowPatch(start, end, arrowstyle=arrowstyle, shrinkA=start_gap, shrinkB=gap)
        arrow.set(mutation_scale=10, color=color, linewidth=1)
        self.axes.add_patch(arrow)

    def add_line(self, *points: Any, color: str = GREY, linestyle: str = "--") -> None:
        self.axes.plot(*np.array(points).T, color=color, linestyle=linestyle, linewidth=0.9)

    def add_text(self, point: Any, text: str, color: str = "black", size: float = 11) -> None:
        x, y = point
        fontsize = size * style.get_font_scale()
        self.axes.text(x, y, text, color=color, fontsize=fontsize, ha="center", va="center")

    def add_angle(
        self, vertex: Any, span: tuple[float, float], radius: float, text: str, color: str = "black"
    ) -> None:
        """Add an arc, anticlockwise over `span` in degrees, with its label just outside."""
        arc = Arc(vertex, 2 * radius, 2 * radius, theta1=span[0], theta2=span[1], color=color)
        self.axes.add_patch(arc)
        x_range = np.ptp(self.axes.get_xlim())
        offset = 0.035 * x_range * style.COLUMN_WIDTH / self.figure.get_figwidth()
        self.add_text(vertex + _convert_polar(radius + offset, sum(span) / 2), text, color)


def _plot_heavy_neighbours() -> Figure:
    canvas = _Canvas(0.65 * style.PAGE_WIDTH, (-1.5, 4.6), (-1.5, 1.7))
    light, neighbour = _convert_polar(1.15, 62), _convert_polar(3.5, 6)
    canvas.add_light_pbhs(_generate_cloud(44, 1.3, (-12, 100)), alpha=0.45, markeredgewidth=0)
    canvas.add_light_pbhs(light, size=7)
    canvas.add_heavy_pbhs([_ORIGIN, neighbour])
    canvas.add_heavy_pbhs([(4.3, -1.2), (4.3, 1.45)], alpha=0.45, markeredgewidth=0)
    canvas.add_arrow(_ORIGIN, light, gap=4)
    canvas.add_arrow(_ORIGIN, neighbour, gap=8)
    canvas.add_angle(_ORIGIN, (6, 62), 0.5, r"$\theta$")
    canvas.add_text((0.14, 0.66), r"$\mathbf{r}$")
    canvas.add_text((2.0, 0.42), r"$\mathbf{R}$")
    canvas.add_text(light + np.array([0.22, 0.14]), "$m$")
    canvas.add_text((-0.28, 0.12), "$M$")
    canvas.add_text(neighbour + np.array([0, 0.38]), "nearest heavy PBH", size=9.5)
    return canvas.figure


def _plot_light_neighbours() -> Figure:
    canvas = _Canvas(style.COLUMN_WIDTH, (-1.35, 1.45), (-1.2, 1.2))
    primary, neighbour = _convert_polar(1.05, 58), _convert_polar(1.15, 17)
    canvas.add_light_pbhs(_generate_cloud(75, 1.15, (-6, 82)), alpha=0.55, markeredgewidth=0)
    canvas.add_light_pbhs([primary, neighbour], size=7)
    canvas.add_heavy_pbhs(_ORIGIN)
    canvas.add_arrow(_ORIGIN, primary, gap=4)
    canvas.add_arrow(_ORIGIN, neighbour, gap=4)
    canvas.add_arrow(neighbour, primary, MAGENTA, gap=4)
    canvas.add_text((0.21, 0.53), r"$\mathbf{r}$")
    canvas.add_text((0.66, 0.08), r"$\mathbf{r}$" + _PRIME)
    canvas.add_text((1.05, 0.7), r"$\mathbf{r} - \mathbf{r}$" + _PRIME, MAGENTA)
    canvas.add_text(primary + np.array([0, 0.13]), "$m$")
    canvas.add_text(neighbour + np.array([0.15, 0]), "$m$")
    canvas.add_text((0.2, -0.05), "$M$")
    return canvas.figure


def _plot_recoil() -> Figure:
    canvas = _Canvas(0.75 * style.PAGE_WIDTH, (-1.3, 6.1), (-1.45, 2.0))
    # Left: before the shell's capture.
    start = np.array([1.5, 1.5])
    shell = _convert_polar(0.85, [8, 78, 112, 200, 262, 290, 312, 334, 350])
    canvas.add_line(*_convert_polar(0.85, np.linspace(0, 360, 90)), linestyle=":")
    for point in shell:
        canvas.add_arrow(point, 0.58 * point, ORANGE)
    canvas.add_light_pbhs(shell)
    canvas.add_heavy_pbhs(_ORIGIN)
    canvas.add_light_pbhs(start, MAGENTA, size=7)
    canvas.add_arrow(start, 0.72 * start, MAGENTA)
    canvas.add_text((1.45, 1.17), r"$\mathbf{v}$", MAGENTA)
    canvas.add_text((1.5, 1.78), "primary", MAGENTA, size=9.5)
    canvas.add_text((0, -1.25), "infalling shell", size=9.5)

    # Right: after it.
    centre = np.array([3.9, 0.0])
    displaced, primary = centre + np.array([0.85, -0.4]), centre + 0.8 * start
    canvas.add_line(centre, primary)
    canvas.add_heavy_pbhs(centre, markerfacecolor="white")
    canvas.add_heavy_pbhs(displaced)
    canvas.add_arrow(centre, displaced, gap=8)
    canvas.add_light_pbhs(primary, MAGENTA, size=7)
    canvas.add_arrow(primary, centre + 0.45 * start, MAGENTA)
    canvas.add_angle(centre, (_compute_angle_deg(displaced - centre), 45), 0.36, r"$\theta$")
    canvas.add_text(centre + np.array([0.22, -0.45]), r"$\Delta\mathbf{r}_h$")
    canvas.add_text(centre + np.array([1.12, 0.82]), r"$\mathbf{v}$", MAGENTA)
    canvas.add_text((3.85, 1.5), r"$\boldsymbol{\ell} = -\Delta\mathbf{r}_h \times \mathbf{v}$")
    canvas.add_text((4.4, -1.25), "recoil after its capture", size=9.5)
    return canvas.figure


def _plot_pair_coordinates() -> Figure:
    canvas = _Canvas(style.COLUMN_WIDTH, (-0.3, 3.35), (-1.1, 1.1))
    upper, lower = _convert_polar(2.9, [17, -17])
    canvas.add_heavy_pbhs(_ORIGIN)
    canvas.add_light_pbhs([upper, lower], size=8)
    canvas.add_arrow(_ORIGIN, upper, BLUE, gap=4)
    canvas.add_line(_ORIGIN, lower, color=BLUE)
    canvas.add_angle(_ORIGIN, (0, 17), 1.0, r"$\theta$", BLUE)
    canvas.add_text((1.35, 0.58), "$r$", BLUE)
    canvas.add_arrow(_ORIGIN, (upper[0], 0), MAGENTA)
    canvas.add_arrow(lower, upper, MAGENTA, gap=4, two_headed=True)
    canvas.add_text((1.95, -0.15), "$R$", MAGENTA)
    canvas.add_text((2.92, 0), "$s$", MAGENTA)
    canvas.add_text((0, 0.3), "$M$")
    for point in (upper, lower):
        canvas.add_text(point + np.array([0.22, 0]), "$m$")
    return canvas.figure


def _plot_frame(right: str, up: str, forward: str, vector: str, polar: str) -> Figure:
    """Plot a coordinate frame, given the labels of its axes, a vector and its polar angle."""
    canvas = _Canvas(0.85 * style.COLUMN_WIDTH, (-1.5, 1.75), (-1.15, 1.9))
    for end, text_position, text in (
        ((1.4, 0), (1.55, 0), right),
        ((0, 1.55), (0, 1.72), up),
        ((-0.85, -0.75), (-0.92, -0.93), forward),
    ):
        canvas.add_arrow(_ORIGIN, end)
        canvas.add_text(text_position, text)
    tip, projection = np.array([0.85, 1.1]), np.array([0.85, -0.42])
    canvas.add_arrow(_ORIGIN, tip, MAGENTA)
    canvas.add_line(tip, projection, _ORIGIN, color=MAGENTA)
    canvas.add_text(1.12 * tip, vector, MAGENTA)
    canvas.add_angle(_ORIGIN, (_compute_angle_deg(tip), 90), 0.6, polar)
    canvas.add_angle(_ORIGIN, (_compute_angle_deg(projection), 0), 0.48, r"$\phi$")
    return canvas.figure


_PLOT_FUNCTIONS: dict[str, Callable[[], Figure]] = {
    "hPBH_torques": _plot_heavy_neighbours,
    "setup": _plot_light_neighbours,
    "setup_hl": _plot_recoil,
    "crossing_setup": _plot_pair_coordinates,
    "other_axis_torque": lambda: _plot_frame(
        _K_HAT, _SIGMA_HAT, r"$\hat{\mathbf{r}}$", r"$\mathbf{R}$" + _PRIME, r"$\theta$" + _PRIME
    ),
    "axis_torque": lambda: _plot_frame(
        r"$\hat{\mathbf{r}}_\ell$", _K_HAT, _SIGMA_HAT, r"$\mathbf{x}$" + _PRIME, r"$\theta$"
    ),
}


def plot_figure(tables: Tables, settings: Settings) -> Figure:
    """Plot the schematic that ``settings["name"]`` selects.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : Settings
        The figure's name and options, and the config values that it uses.
    """
    return _PLOT_FUNCTIONS[settings["name"]]()
