"""Selection of a table's rows, and of the flags that apply to one of its columns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pbhspike.physics.flags import FLAG_SEPARATOR, OK_FLAG

if TYPE_CHECKING:
    import pandas as pd

_CRITICAL_RADIUS_COLUMNS = (
    *("r_c_pc", "r_c_over_rs", "r_c_over_r_sp", "r_c_published_over_rs"),
    *("r_c_adiabatic_over_rs", "r_c_equality_over_rs", "r_c_turn_around_over_rs"),
    *("r_c_heavy_neighbours_pc", "r_c_adiabatic_pc", "r_c_light_light_pc", "r_c_recoil_pc"),
)
RADIUS_COLUMNS = (*_CRITICAL_RADIUS_COLUMNS, "r50_over_rs")

# The columns to which a flag does not apply, although it is in their flag column.
_EXEMPT_COLUMNS = {
    # The instability sets in after the first infall.
    "unstable": (
        *RADIUS_COLUMNS,
        *("swallowed", "swallowed_low", "swallowed_high", "swallowed_msun", "swallowed_published"),
    ),
    # The outer shells dominate the captured fraction, but not the radii or the inner density.
    "strains_point_mass": (
        *RADIUS_COLUMNS,
        *("rho_100rs_msun_pc3", "rho_100rs_published_msun_pc3", "rho_100rs_settled_msun_pc3"),
    ),
    # A critical radius is an upper bound there, not an estimate.
    "estimate": _CRITICAL_RADIUS_COLUMNS,
}
_CAUSES_OF_ESTIMATE = ("nonlinear", "near_horizon")


def select_rows(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    """Return the rows in which each named column equals the value passed for it.

    Parameters
    ----------
    table : pandas.DataFrame
        Table to select from.
    **values
        Required value of each column; at least one.
    """
    return table[np.logical_and.reduce([table[key] == value for key, value in values.items()])]


def select_spectrum(
    tables: Mapping[str, pd.DataFrame], spectrum: str | None
) -> dict[str, pd.DataFrame]:
    """Return a figure's tables with the rows of one spectrum.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        Tables by name. One without a column `spectrum` is returned whole.
    spectrum : str or None
        Name of the spectrum; None selects all. Rows that depend on no spectrum are kept.
    """
    return {
        name: rows[rows["spectrum"].fillna(spectrum) == spectrum]
        if spectrum and "spectrum" in rows
        else rows
        for name, rows in tables.items()
    }


def filter_flags(joined: str, column: str) -> list[str]:
    """Return the flags of a row that apply to one column.

    A row may list the flags of its radii, captured fraction and densities in a single cell.

    Parameters
    ----------
    joined : str
        Cell of a flag column: "ok", or flag names joined by ";".
    column : str
        Name of the column that holds the value.

    Returns
    -------
    list of str
        Flags in the order of `joined`, without "ok". The flag `estimate` replaces its causes.
    """
    flags = [
        flag
        for flag in joined.split(FLAG_SEPARATOR)
        if flag != OK_FLAG and column not in _EXEMPT_COLUMNS.get(flag, ())
    ]
    if "estimate" in flags:
        return [flag for flag in flags if flag not in _CAUSES_OF_ESTIMATE]
    return flags
