"""Table declarations, loaded from tables.toml.

They determine the workflow's targets, the check of each written table, the formatting of values
and the reference page of the manual.
"""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

_UNINHERITED_COLUMNS = ("benchmark", "spectrum")
_ERROR_DESCRIPTION = "sampling error of `{column}`; 0 if no orbits were simulated"
_REFERENCE_HEADER = """\
# Table reference

This page describes the columns of each table, `results/tables/<name>.csv`. A column's name ends in
its unit, and `_over_rs` denotes Schwarzschild radii r_S of the heavy PBH. The N-body simulations
use units in which G = M = outer radius = 1. "The paper" is Tolino et al., arXiv:2606.25031. The
page is generated from `src/pbhspike/outputs/catalogue/tables.toml` by `make generated`."""


@dataclass(frozen=True)
class ColumnFormat:
    """Precision of a numeric column, and the columns of the same row that qualify its value.

    An empty name means that there is no such column.

    Attributes
    ----------
    digits : int
        Number of significant digits.
    flag_column : str
        Column that lists the flags of the value.
    error_column : str
        Column of the sampling error.
    band : sequence of str
        Columns of the lower and upper edge of the band, or empty.
    upper_bound_if : str
        Boolean column that is true where the value is only an upper bound.
    omit_if : str
        Boolean column that is true where the value must not be printed.
    """

    digits: int = 2
    flag_column: str = "flags"
    error_column: str = ""
    band: Sequence[str] = ()
    upper_bound_if: str = ""
    omit_if: str = ""


@dataclass(frozen=True)
class TableSpec:
    """Declaration of one table.

    Attributes
    ----------
    category : str
        Group of the table, which selects its targets and its section of the manual.
    about : str
        Description of the table, in Markdown.
    columns : dict of str to str
        Description of each column, in Markdown.
    formats : dict of str to ColumnFormat
        Format of each column.
    per_benchmark : bool
        Whether the table is computed separately for each benchmark, and then concatenated.
    """

    category: str
    about: str
    columns: dict[str, str]
    formats: dict[str, ColumnFormat]
    per_benchmark: bool = False


def _apply_overrides(
    formats: dict[str, ColumnFormat], entries: list[dict[str, Any]]
) -> dict[str, ColumnFormat]:
    formats = dict(formats)
    for entry in entries:
        for column in entry.pop("columns").split():
            formats[column] = replace(formats.get(column, ColumnFormat()), **entry)
    return formats


@cache
def _load_catalogue() -> tuple[dict[str, TableSpec], dict[str, ColumnFormat]]:
    """Return the tables and the default formats."""
    entries = tomllib.loads(Path(__file__).with_name("tables.toml").read_text(encoding="utf-8"))
    common = entries.pop("common")
    defaults = _apply_overrides({}, entries.pop("defaults")["formats"])
    tables: dict[str, TableSpec] = {}
    for name, entry in entries.items():
        columns = {column: common[column] for column in entry.pop("shared", "").split()}
        columns |= entry.pop("columns", {})
        for column in entry.pop("sampled", "").split():
            columns[f"error_{column}"] = _ERROR_DESCRIPTION.format(column=column)
        inherited = defaults
        if base := entry.pop("extends", None):
            inherited = defaults | tables[base].formats
            for column in tables[base].columns:
                if column not in _UNINHERITED_COLUMNS:
                    columns.setdefault(column, f"as in `{base}`")
        formats = {column: inherited.get(column, ColumnFormat()) for column in columns}
        for column in columns:
            if (error_column := f"error_{column}") in columns:
                formats[column] = replace(formats[column], error_column=error_column)
                formats[error_column] = ColumnFormat(digits=1, flag_column="")
        formats = _apply_overrides(formats, entry.pop("formats", []))
        tables[name] = TableSpec(columns=columns, formats=formats, **entry)
    return tables, defaults


def load_table_specs() -> dict[str, TableSpec]:
    """Return the declaration of every table, by name, in the order of tables.toml."""
    tables, _ = _load_catalogue()
    return tables


def get_column_format(table: str, column: str) -> ColumnFormat:
    """Return the declared format of a column.

    Parameters
    ----------
    table : str
        Name of the table. A table that is not declared, such as a scan, has the default formats.
    column : str
        Name of the column.
    """
    tables, defaults = _load_catalogue()
    formats = tables[table].formats if table in tables else defaults
    return formats.get(column, ColumnFormat())


def render_table_reference() -> str:
    """Return the Markdown of docs/tables.md."""
    lines = [_REFERENCE_HEADER]
    for category, tables in groupby(load_table_specs().items(), lambda item: item[1].category):
        lines += ["", f"## {category}"]
        for name, table in tables:
            lines += ["", f"### `{name}`", "", table.about]
            lines += ["", "| Column | Description |", "|---|---|"]
            lines += [f"| `{column}` | {text} |" for column, text in table.columns.items()]
    return "\n".join(lines) + "\n"
