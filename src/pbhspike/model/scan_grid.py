"""A scan's grid: its points, and an order in which neighbours share the most results."""

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.parameters.stages import OPTION_FIELDS, TideParameters, get_option_names

MAX_POINT_COUNT = 100_000

type Point = dict[str, Any]

# The options that leave the tides and the simulated orbits unchanged, the earliest stage first.
OPTIONS_AFTER_TIDES = (
    "heavy_fraction",
    "light_mass",
    "light_fraction",
    "mass_cut",
    *(name for name in OPTION_FIELDS if name not in get_option_names(TideParameters)),
)

# The results that need a spike's orbits, and so its simulation.
SPIKE_RESULTS = (
    "swallowed",
    "rho_100rs_msun_pc3",
    "rho_100rs_today_msun_pc3",
    "margin",
    "search_margin",
    "events_per_year",
)


def parse_axis_value(value: Any) -> Any:
    """Return the number or boolean that `value` spells as text, or else `value` itself."""
    if not isinstance(value, str):
        return value
    with suppress(ValueError):
        return float(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def validate_grid_size(axis_lengths: Mapping[str, int]) -> None:
    """Raise an `InputError` if the grid has over `MAX_POINT_COUNT` points."""
    point_count = math.prod(axis_lengths.values())
    if point_count > MAX_POINT_COUNT:
        sizes = " x ".join(f"{length:,} {name}" for name, length in axis_lengths.items())
        raise InputError(
            f"the grid has {point_count:,} points ({sizes}), and a scan takes up to "
            f"{MAX_POINT_COUNT:,}. Thin an axis, or split the scan."
        )


def build_log_axis(name: str, first: float, last: float, point_count: int) -> list[float]:
    """Return values that are evenly spaced in the logarithm.

    They are rounded to 10 digits, so that they are the same on any processor.

    Parameters
    ----------
    name : str
        The axis, for error messages.
    first, last : float
        The ends, which must be positive.
    point_count : int
        At least 2.
    """
    validate_grid_size({name: point_count})
    if not (0 < first < math.inf and 0 < last < math.inf and point_count >= 2):
        raise InputError(f"{name}: a range needs two positive ends and two or more points.")
    return [float(f"{value:.10g}") for value in np.geomspace(first, last, point_count)]


def build_points(axes: Mapping[str, Any]) -> list[Point]:
    """Return every combination of the values in `axes`; the last axis varies fastest."""
    if not isinstance(axes, Mapping) or not axes:
        raise InputError('axes: give names and their values, as in {"light_mass": [1e-15, 1e-13]}.')
    for name, values in axes.items():
        is_sequence = hasattr(values, "__len__") and getattr(values, "ndim", 1) > 0
        if isinstance(values, str | Mapping) or not is_sequence or len(values) == 0:
            raise InputError(f"axes: {name} needs a list of one or more values.")
    validate_grid_size({name: len(values) for name, values in axes.items()})
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def sort_point_indices(axes: Mapping[str, Any]) -> list[int]:
    """Return indices into `build_points`, with the axes of the earliest stages varying slowest."""
    ranks = [
        OPTIONS_AFTER_TIDES.index(name) if name in OPTIONS_AFTER_TIDES else -1 for name in axes
    ]
    shape = [len(values) for values in axes.values()]
    indices = np.arange(math.prod(shape)).reshape(shape)
    return indices.transpose(np.argsort(ranks, kind="stable")).ravel().tolist()
