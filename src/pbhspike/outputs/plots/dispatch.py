"""The entry point that plots any figure of the catalogue."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from matplotlib.figure import Figure

from pbhspike.outputs.plots import style
from pbhspike.outputs.plots.selection import Tables


def plot_catalogue_figure(
    tables: Tables, settings: Mapping[str, Any], overrides: Any = None
) -> Figure:
    """Plot a figure with the module that ``settings["module"]`` names, in the package's style.

    Parameters
    ----------
    tables : Tables
        The tables that figures.toml lists for the figure, by name.
    settings : mapping
        The figure's name, module and options, and the config values that it uses; see `Settings`.
    overrides : optional
        Styles to apply on top, as for `style.use_style`.
    """
    module = import_module(f"pbhspike.{settings['module']}")
    with style.use_style(overrides):
        figure: Figure = module.plot_figure(tables, settings)
        style.scale_lines(figure)
    return figure
