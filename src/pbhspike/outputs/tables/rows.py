"""Assembly of a table's rows from arrays and labels."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd

from pbhspike.model.estimate import Estimate


def build_rows(**columns: Any) -> pd.DataFrame:
    """Return a table of `columns`, broadcast against each other and flattened.

    If any column is an `Estimate`, the columns `flag` and `flags` get the flags of all of those.
    """
    flags = [values.validity.flags for values in columns.values() if isinstance(values, Estimate)]
    if flags:
        columns |= reduce(or_, flags).columns
    arrays = np.broadcast_arrays(*columns.values())
    return pd.DataFrame({name: array.ravel() for name, array in zip(columns, arrays, strict=True)})


def prepend_labels(table: pd.DataFrame, labels: Mapping[str, Any]) -> pd.DataFrame:
    """Return `table` with a leading column for each of `labels`, which replaces any of its name."""
    other_columns = [name for name in table.columns if name not in labels]
    return table.assign(**labels)[[*labels, *other_columns]]
