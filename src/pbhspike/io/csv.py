"""The CSV format of result tables. Plotting jobs import this, so it needs only pandas."""

from pathlib import Path

import numpy as np
import pandas as pd

from pbhspike.io.spreadsheets import escape_formula

_FLOAT_FORMAT = "%.10g"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as UTF-8 CSV, with ten significant digits and without its index.

    Parameters
    ----------
    table : pandas.DataFrame
        The table. Missing values become empty cells.
    path : Path
        The output file.
    """
    # `float_format` alone takes nearly twice as long, since pandas tests each cell for NaN.
    cells = table.copy(deep=False)
    for index, (_, column) in enumerate(table.items()):
        if column.dtype == np.float64:
            texts = np.array([_FLOAT_FORMAT % value for value in column.tolist()], dtype=object)
            texts[column.isna().to_numpy()] = ""
            cells.isetitem(index, texts)
    cells.to_csv(
        path, index=False, float_format=_FLOAT_FORMAT, lineterminator="\n", compression=None
    )


def load_csv(path: Path) -> pd.DataFrame:
    """Read a table that `write_csv` wrote.

    Parameters
    ----------
    path : Path
        The file. Its column `spectrum` is read as text, even if it is numeric or empty.
    """
    return pd.read_csv(path, dtype={"spectrum": "str"})


def write_escaped_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table with `escape_formula` applied to each text cell.

    Parameters
    ----------
    table : pandas.DataFrame
        A table whose cells may hold user-supplied text.
    path : Path
        The output file.
    """

    def escape_column(column: pd.Series) -> pd.Series:
        if column.dtype.kind != "O":
            return column
        return column.map(lambda cell: escape_formula(cell) if isinstance(cell, str) else cell)

    write_csv(table.apply(escape_column), path)
