"""Migration of result tables that earlier releases stored.

No other module knows an earlier layout. `tests/release/` has the layouts, by commit. The tables
carry no version, so each step is selected by the columns that are present.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from pbhspike.exceptions import InputError
from pbhspike.io.csv import load_csv
from pbhspike.physics.flags import OK_FLAG

# Release dc2e751 and earlier did not write these tables.
_ADDED_TABLES = {"prediction_events", "prediction_pulsars"}

# Up to release 42b7e3b these tables had `is_bound`. It is true only in rows of release 49206c7.
_TABLES_WITHOUT_BOUNDS = {
    "capture_history",
    "density",
    "density_evolved",
    "merged",
    "predictions",
    "summary",
    "survival",
    "survival_radii",
}
# Release 49206c7 filled these columns in its bounded rows, although they are not bounds.
_SINK_FRACTIONS = ["plunged_fraction", "inspiralled_fraction", "ejected_fraction"]

# Release 5a1537c had no `flag` in these tables, and no `is_bound` in any.
_TABLES_WITH_ADDED_FLAG = _TABLES_WITHOUT_BOUNDS | {
    "angular_momentum",
    "claims",
    "epoch_shift",
    "light_fraction",
    "orbit_distribution",
    "sensitivity",
}
_TABLES_WITH_ADDED_BOUND = {"angular_momentum", "critical_radius", "sensitivity"}


def load_result_table(path: Path, *, drop_obsolete: bool = False) -> pd.DataFrame:
    """Read a result table of any release, and migrate it.

    Parameters
    ----------
    path : Path
        The CSV file, whose stem is the table's name.
    drop_obsolete : bool
        See `migrate_table`. By default every stored column, row and value is returned.

    Returns
    -------
    pandas.DataFrame
        The migrated table. It is empty if the file is absent and earlier releases lack the table.
    """
    if path.stem in _ADDED_TABLES and not path.exists():
        return pd.DataFrame()
    try:
        table = load_csv(path)
    except (OSError, ValueError) as error:  # pandas' and decoding errors are ValueErrors
        cause = error.strerror if isinstance(error, OSError) else str(error).strip()
        raise InputError(f"{path}: cannot be read ({cause}). Run the workflow again.") from error
    return migrate_table(path.stem, table, drop_obsolete=drop_obsolete)


def migrate_table(name: str, table: pd.DataFrame, *, drop_obsolete: bool = False) -> pd.DataFrame:
    """Append the columns that an earlier release's table lacks and that figures read.

    Parameters
    ----------
    name : str
        The table's name in the catalogue.
    table : pandas.DataFrame
        The stored table, which is not modified. A current table is returned as it is.
    drop_obsolete : bool
        Whether to also drop an obsolete `is_bound` that is false throughout, and to blank values
        that the current release does not report. Figures and comparisons set it.

    Returns
    -------
    pandas.DataFrame
        The stored columns in their order, followed by the appended ones.
    """
    if "flags" not in table:
        table = _add_flag_columns(name, table)
    if name == "prediction_density" and "rho_today_published_msun_pc3" not in table:
        table = table.assign(rho_today_published_msun_pc3=np.nan, flags_today_published=OK_FLAG)
    if name == "prediction_spectrum" and "sensitivity_lisa" not in table:
        table = table.assign(sensitivity_lisa=np.nan, sensitivity_et_d=np.nan)
    if drop_obsolete and name in _TABLES_WITHOUT_BOUNDS and "is_bound" in table:
        table = _drop_obsolete_bounds(table)
    return table


def _add_flag_columns(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Build the flag lists of releases 5a1537c and 49206c7, which stored a row's first flag."""
    table = table.copy()
    if name in _TABLES_WITH_ADDED_FLAG and "flag" not in table:
        table["flag"] = OK_FLAG
    if name in _TABLES_WITH_ADDED_BOUND and "is_bound" not in table:
        table["is_bound"] = False
    for first_flag, flag_list in (("flag", "flags"), ("flag_today", "flags_today")):
        if first_flag in table:
            table[flag_list] = table[first_flag]
    return table


def _drop_obsolete_bounds(table: pd.DataFrame) -> pd.DataFrame:
    is_bound = table["is_bound"].eq(True)
    if not is_bound.any():
        return table.drop(columns="is_bound")
    return table.assign(**{c: table[c].mask(is_bound) for c in _SINK_FRACTIONS if c in table})
