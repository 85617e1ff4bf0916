"""Selection of the cases that a figure shows, and of the rows that it fades.

The report selects the same cases, so this module does not import Matplotlib.
"""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pbhspike.outputs.tables.filters import RADIUS_COLUMNS, filter_flags
from pbhspike.physics.flags import FLAG_SEPARATOR, SEVERE_FLAGS, Flags

type Tables = Mapping[str, pd.DataFrame]
"""The tables that the catalogue lists for a figure, by name."""

COSMOLOGICAL = "cosmological"
MAX_PANELS = 4

_MAX_LEGEND_ENTRIES = 6
_TYPICAL_LIGHT_MASS = 1e-13  # Msun; mid-window of the masses that can be all the dark matter
# If one of these is set on a whole curve, it describes the requested case. Fading would then hide
# all that the figure shows, so the caption states it instead.
_CASE_FLAGS = ("excluded", "overfull", "nonlinear", "unstable")


class Settings(TypedDict, total=False):
    """A figure's name, its catalogue `options`, and the config values that it `uses`.

    Attributes
    ----------
    name, module : str
        The figure's name in the catalogue, and the module that plots it.
    abundance : str
        Abundance case of the light PBHs: "fixed" or "constrained".
    convention, compare : str
        Convention to show, and one to overlay for comparison.
    labels, prediction_labels : dict
        Label of each benchmark and of each prediction, or None.
    math_labels : list of str
        Benchmarks whose label is mathtext.
    heavy_masses : dict
        Heavy mass of each benchmark, in Msun.
    stand_ins : list of str
        Spectra that are surrogates for the paper's enhanced spectrum.
    window : list of float or None
        Range of light masses in which f_l = 1 is allowed, in Msun.
    built_in_limits : bool
        Whether the abundance limits are the bundled ones.
    """

    name: str
    module: str
    abundance: str
    convention: str
    compare: str
    labels: dict[str, str | None]
    prediction_labels: dict[str, str | None]
    math_labels: list[str]
    heavy_masses: dict[str, float]
    stand_ins: list[str]
    window: list[float] | None
    built_in_limits: bool


def is_sweep(scales: pd.DataFrame) -> bool:
    """Return whether a run has too many benchmarks for one panel each.

    Parameters
    ----------
    scales : DataFrame
        The table `scales`, which has one row per benchmark.
    """
    return len(scales) > MAX_PANELS


def subsample_evenly[T](items: Sequence[T]) -> list[T]:
    """Return at most six evenly spaced items, including the first and the last.

    Parameters
    ----------
    items : sequence
        Candidates for the entries of a legend or a short table.
    """
    count = min(len(items), _MAX_LEGEND_ENTRIES)
    return [items[round(index)] for index in np.linspace(0, len(items) - 1, count)]


def resolve_convention(table: pd.DataFrame, requested: str) -> str:
    """Return the requested convention, or the table's first if the run did not compute it.

    Parameters
    ----------
    table : DataFrame
        Table with a column `convention`.
    requested : str
        Preferred convention. It is also returned for an empty table.
    """
    available = list(table["convention"].unique())
    return requested if requested in available or not available else str(available[0])


def choose_conventions(table: pd.DataFrame, requested: str = "published") -> list[str]:
    """Return one of the paper's conventions and then `COSMOLOGICAL`, each if it was computed.

    Parameters
    ----------
    table : DataFrame
        Table with a column `convention`.
    requested : str
        Preferred convention of the paper. The fallbacks are "published", then "derived".
    """
    available = set(table["convention"].unique())
    candidates = (requested, "published", "derived")
    conventions = [name for name in candidates if name in available - {COSMOLOGICAL}][:1]
    if COSMOLOGICAL in available:
        conventions.append(COSMOLOGICAL)
    return conventions


def find_typical_light_mass(table: pd.DataFrame) -> float:
    """Return the table's light mass that is logarithmically closest to 1e-13 Msun.

    Parameters
    ----------
    table : DataFrame
        Table with a column `m_msun`.
    """
    masses = np.unique(table["m_msun"])
    return float(masses[np.argmin(abs(np.log(masses / _TYPICAL_LIGHT_MASS)))])


def mask_nonpositive(values: pd.Series[float]) -> pd.Series[float]:
    """Replace values that a logarithmic axis cannot show by NaN, which breaks a line there.

    Parameters
    ----------
    values : Series
        Column to plot.
    """
    return values.where(values > 0)


def has_flag(rows: pd.DataFrame, flag: str) -> NDArray[np.bool_]:
    """Return a mask of the rows on which a flag is set.

    Parameters
    ----------
    rows : DataFrame
        Rows with a column `flags`.
    flag : str
        Name of the flag.
    """
    return Flags.from_strings(rows["flags"]).has_any(flag)


def restrict_flags(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return a copy of the rows with only the flags that apply to one column.

    Parameters
    ----------
    rows : DataFrame
        Rows that hold radii, captured fractions and densities under one column `flags`.
    column : str
        Column to plot. `is_bound` and the flag `near_horizon` apply only to radii.
    """
    irrelevant_flag = None
    if column not in RADIUS_COLUMNS:
        rows = rows.drop(columns="is_bound", errors="ignore")
        irrelevant_flag = "near_horizon"
    elif "flags_radii" in rows:
        return rows.assign(flags=rows["flags_radii"])

    def restrict_cell(cell: str) -> str:
        flags = filter_flags(cell, column)
        return FLAG_SEPARATOR.join(flag for flag in flags if flag != irrelevant_flag)

    return rows.assign(flags=rows["flags"].map(restrict_cell))


def find_faded_rows(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Return a mask of the rows that should not be quoted, and are therefore drawn faded.

    Those have a severe flag, or hold only a bound in a table that has a column `is_bound`.

    Parameters
    ----------
    rows : DataFrame
        Rows of one curve, with a column `flags`.
    """
    flags = Flags.from_strings(rows["flags"])
    case_flags = [flag for flag in _CASE_FLAGS if flags.has_any(flag).all()]
    is_faded = flags.has_any(*(flag for flag in SEVERE_FLAGS if flag not in case_flags))
    if "is_bound" in rows:
        is_faded |= rows["is_bound"].to_numpy(bool)
    return is_faded
