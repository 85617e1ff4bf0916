"""CSV tables of numbers with every digit, such as the particles of an N-body run."""

from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ConfigDict, TypeAdapter

_CHUNK_SIZE = 10_000  # rows
# pydantic writes the shortest exact form of a float seven times as fast as `DataFrame.to_csv`.
_ROWS = TypeAdapter(list[Any], config=ConfigDict(ser_json_inf_nan="constants"))
_CSV_BY_JSON = {
    b"],[": b"\n",
    b"NaN": b"",
    b"Infinity": b"inf",
    b"true": b"True",
    b"false": b"False",
}


def write_exact_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as `write_csv` does, but so that its floats are read back bit for bit.

    Parameters
    ----------
    table : pandas.DataFrame
        Columns of numbers or booleans, with names that need no quotes.
    path : Path
        The output file.
    """
    with path.open("wb") as file:
        file.write(",".join(table.columns).encode() + b"\n")
        for start in range(0, len(table), _CHUNK_SIZE):
            rows = table.iloc[start : start + _CHUNK_SIZE].to_numpy(object).tolist()
            text = _ROWS.dump_json(rows).removeprefix(b"[[").removesuffix(b"]]")
            for json_token, csv_token in _CSV_BY_JSON.items():
                text = text.replace(json_token, csv_token)
            file.write(text + b"\n")
