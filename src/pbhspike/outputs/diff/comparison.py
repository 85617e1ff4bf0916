"""Comparison of result tables, cell by cell, and of two results directories."""

import csv
import filecmp
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pbhspike.exceptions import InputError
from pbhspike.io.migration import migrate_table
from pbhspike.io.text import load_text
from pbhspike.outputs.diff.changes import (
    CellChange,
    ConfigChange,
    ResultsDiff,
    TableDiff,
    format_name_list,
)

# These hold single chaotic particles, or small counts of them; their summary is compared.
SKIPPED_TABLES = {"light_light", "light_light_histogram"}
IGNORED_COLUMNS = [
    *("energy_error", "ell_error", "ks_distance"),
    *("note", "statement", "place", "title", "moves", "cause"),  # the prose of claims and findings
]

_DEFAULT_RTOL = 1e-3
# Orbits after pericentre are chaotic, so another processor's round-off changes their statistics.
_RTOL_BY_TABLE = {"light_light_summary": 0.05, "light_light_realisations": 0.05, "claims": 0.03}
_DEFAULT_ATOL = 1e-30
# These columns are differences of probabilities, with round-off at this level.
_ATOL_BY_COLUMN = {"merged_fraction": 1e-12, "merged_today": 1e-12, "cdf": 1e-12}
_NEGLIGIBLE_ERROR = 1e-5  # a sampling error below this fraction of its value is round-off

_MAX_KEY_COLUMNS = 8
_MAX_RESULT_KEY_VALUES = 12  # a numeric key with more distinct values is a curve's abscissa
_MAX_BYTES = 2_000_000_000
_PART_DIRECTORIES = ("benchmarks", "predictions")


def compare_tables(
    name: str,
    old: pd.DataFrame,
    new: pd.DataFrame,
    tolerance: float | None = None,
    all_rows: bool = False,
) -> TableDiff:
    """Compare two versions of a table, each migrated to the current layout.

    Parameters
    ----------
    name : str
        The table's name.
    old, new : pandas.DataFrame
        The two versions. Rows are matched by their leading columns.
    tolerance : float, optional
        The relative tolerance. The default is 1e-3, or up to 0.05 for chaotic statistics.
    all_rows : bool
        Whether to report every changed cell, instead of the largest change in each column.
    """
    old, new = (
        migrate_table(name, table, drop_obsolete=True).drop(
            columns=IGNORED_COLUMNS, errors="ignore"
        )
        for table in (old, new)
    )
    diff, keys = TableDiff(name), _find_key_columns(old, new)
    for table, other, action in ((old, new, "removed"), (new, old, "added")):
        if unmatched := [str(column) for column in table if column not in other]:
            diff.layout_changes.append(f"{action} the column {format_name_list(unmatched, 1)}")
    if not keys:
        return diff
    diff.is_curve = any(
        _is_numeric(new[key]) and new[key].nunique() > _MAX_RESULT_KEY_VALUES for key in keys
    )
    old, new = _align_rows(old, new, keys, diff.layout_changes)
    rtol = _RTOL_BY_TABLE.get(name, _DEFAULT_RTOL) if tolerance is None else tolerance
    for column in (str(column) for column in new if column in old):
        indices = _find_changed_rows(old, new, column, rtol)
        shown = indices if all_rows else indices[:1]
        cells = zip(new.index[shown], old[column].iloc[shown], new[column].iloc[shown], strict=True)
        diff.changes += [
            CellChange(name, row, column, _unwrap_cell(before), _unwrap_cell(after), len(indices))
            for row, before, after in cells
        ]
    return diff


def find_results_directory(directory: Path) -> Path:
    """Return the directory that holds a run's tables, or raise `InputError`.

    Parameters
    ----------
    directory : Path
        A run's directory, or the `results/` inside it.
    """
    for candidate in (directory / "results", directory):
        if _find_tables(candidate) or _find_parts(candidate):
            return candidate
    cause = "contains no tables" if directory.is_dir() else "is not a directory"
    raise InputError(f"{directory} {cause}. Give the directory of a finished run, or its results/.")


def compare_directories(
    old: Path,
    new: Path,
    config_changes: list[ConfigChange],
    tolerance: float | None = None,
    all_rows: bool = False,
) -> ResultsDiff:
    """Compare the tables of two runs.

    Parameters
    ----------
    old, new : Path
        The results directories.
    config_changes : list of ConfigChange
        The differences between the runs' configs, which the result includes.
    tolerance, all_rows
        See `compare_tables`.
    """
    compared, table_diffs = [], []
    for name, old_files, new_files in _iter_common_tables(old, new):
        if name in SKIPPED_TABLES:
            continue
        compared.append(name)
        if not _has_same_bytes(old_files, new_files):
            old_table = pd.concat(map(_load_table, old_files))
            new_table = pd.concat(map(_load_table, new_files))
            if diff := compare_tables(name, old_table, new_table, tolerance, all_rows):
                diff.is_curve &= not name.startswith("scans/")
                table_diffs.append(diff)

    def list_unmatched_tables(directory: Path) -> list[str]:
        names = {*_find_tables(directory), *(part.stem for part in _find_parts(directory))}
        return sorted(names - {*compared, *SKIPPED_TABLES})

    only_old, only_new = list_unmatched_tables(old), list_unmatched_tables(new)
    return ResultsDiff(compared, only_old, only_new, table_diffs, config_changes)


def _is_numeric(cells: pd.Series[Any]) -> bool:
    return cells.dtype.kind in "iuf"


def _format_text_cells(cells: pd.Series[Any]) -> NDArray[Any]:
    return cells.astype(object).fillna("").astype(str).to_numpy()


def _unwrap_cell(cell: Any) -> Any:
    """Return a cell as a Python scalar, or None if it is empty."""
    if pd.isna(cell):
        return None
    return cell.item() if isinstance(cell, np.generic) else cell


def _find_key_columns(old: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    """Return the fewest leading columns that identify a row; or else the first column."""
    common = [str(column) for column in new if column in old][:_MAX_KEY_COLUMNS]
    for count in range(1, len(common) + 1):
        if not any(table.duplicated(common[:count]).any() for table in (old, new)):
            return common[:count]
    return common[:1]


def _build_row_labels(table: pd.DataFrame, keys: list[str]) -> pd.Index[str]:
    """Return unique labels such as "solar m_msun=1e-13"."""
    parts = [
        ["" if math.isnan(cell) else f"{key}={cell:.6g}" for cell in table[key]]
        if _is_numeric(table[key])
        else _format_text_cells(table[key])
        for key in keys
    ]
    labels = pd.Series([" ".join(filter(None, row)) for row in zip(*parts, strict=True)], dtype=str)
    repeat = labels.groupby(labels).cumcount()
    return pd.Index(labels.where(repeat == 0, labels + " #" + (repeat + 1).astype(str)))


def _align_rows(
    old: pd.DataFrame, new: pd.DataFrame, keys: list[str], layout_changes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Match rows by their keys; or by position, if only the points of a grid have shifted."""
    old, new = (table.set_axis(_build_row_labels(table, keys)) for table in (old, new))
    common = new.index[new.index.isin(old.index)]
    text_keys = [key for key in keys if not _is_numeric(new[key])]
    has_same_cases = _build_row_labels(old, text_keys).equals(_build_row_labels(new, text_keys))
    if len(common) < len(old) == len(new) and has_same_cases:
        return old.set_axis(new.index), new
    for table, action in ((old, "removed"), (new, "added")):
        if unmatched := list(table.index[~table.index.isin(common)]):
            layout_changes.append(f"{action} the row {format_name_list(unmatched, 1)}")
    return old.loc[common], new.loc[common]


def _find_changed_rows(
    old: pd.DataFrame, new: pd.DataFrame, column: str, rtol: float
) -> NDArray[np.intp]:
    """Return the indices of the rows in which `column` differs, the largest change first."""
    if not (_is_numeric(old[column]) and _is_numeric(new[column])):
        return np.flatnonzero(_format_text_cells(old[column]) != _format_text_cells(new[column]))
    value_column = column.removeprefix("error_")
    atol: Any = _ATOL_BY_COLUMN.get(value_column, _DEFAULT_ATOL)
    if value_column != column and value_column in old and _is_numeric(old[value_column]):
        atol += _NEGLIGIBLE_ERROR * np.nan_to_num(old[value_column].abs().to_numpy(), posinf=0)
    before, after = old[column].to_numpy(float), new[column].to_numpy(float)
    indices = np.flatnonzero(~np.isclose(after, before, rtol, atol, equal_nan=True))
    with np.errstate(all="ignore"):
        magnitude = np.abs(np.log(after[indices] / before[indices]))
    return indices[np.argsort(-np.nan_to_num(magnitude, nan=np.inf, posinf=np.inf), kind="stable")]


def _find_tables(directory: Path) -> dict[str, Path]:
    tables = {file.stem: file for file in directory.glob("tables/[!.]*.csv")}
    return tables | {f"scans/{file.stem}": file for file in directory.glob("scans/[!.]*.csv")}


def _find_parts(directory: Path) -> set[Path]:
    """Return the relative paths of per-benchmark parts, which a target may build on their own."""
    files = (file for name in _PART_DIRECTORIES for file in directory.glob(f"{name}/*/[!.]*.csv"))
    return {file.relative_to(directory) for file in files}


def _has_same_bytes(old: list[Path], new: list[Path]) -> bool:
    return all(filecmp.cmp(*pair, shallow=False) for pair in zip(old, new, strict=True))


def _iter_common_tables(old: Path, new: Path) -> Iterator[tuple[str, list[Path], list[Path]]]:
    """Yield each common table with its files: its parts, unless the gathered table changed."""
    old_tables, new_tables = _find_tables(old), _find_tables(new)
    gathered = old_tables.keys() & new_tables.keys()
    parts: dict[str, list[Path]] = {}
    for part in sorted(_find_parts(old) & _find_parts(new)):
        parts.setdefault(part.stem, []).append(part)
    for name in sorted(gathered | parts.keys()):
        if name in gathered and (
            name not in parts or not _has_same_bytes([old_tables[name]], [new_tables[name]])
        ):
            yield name, [old_tables[name]], [new_tables[name]]
        else:
            yield name, [old / part for part in parts[name]], [new / part for part in parts[name]]


def _load_table(path: Path) -> pd.DataFrame:
    """Read a result table, which a spreadsheet may have saved in its own CSV dialect."""
    text, _ = load_text(path, _MAX_BYTES)
    text = re.sub(r"\Asep=.|^[ \t]+$", "", text, flags=re.MULTILINE).lstrip("\n")
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    hint = "Build it again, or save it as CSV with the column names in the first line."
    try:
        # pandas pads short rows, which would hide a truncated file.
        rows = [row for row in csv.reader(io.StringIO(text), delimiter=delimiter) if any(row)]
        if len({len(row) for row in rows}) != 1:
            cause = "the rows differ in length" if rows else "the file is empty"
            raise InputError(f"{path}: {cause}. {hint}")
        decimal = "," if delimiter != "," and any("," in "".join(row) for row in rows) else "."
        table = pd.read_csv(
            io.StringIO(text), sep=delimiter, decimal=decimal, skipinitialspace=True
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{path}: {str(error).strip()}. {hint}") from error
    return table.dropna(how="all").rename(columns=str.strip).filter(regex="^(?!Unnamed: )")
