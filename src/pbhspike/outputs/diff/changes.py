"""The changes between two runs, and their formatting as text or JSON.

A run with nothing to do imports this module, so it must not import pandas.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

_MAX_VALUE_LENGTH = 60  # characters of a config value
# The results that a paper quotes, which are listed before any that changed more.
_HEADLINE_TABLES = ("predictions", "summary")
_HEADLINE_COLUMNS = (
    *("r_c_adiabatic_over_rs", "swallowed", "swallowed_published", "rho_100rs_msun_pc3"),
    *("rho_100rs_today_msun_pc3", "search_margin", "events_per_year"),
)


@dataclass(frozen=True)
class ConfigChange:
    """A config key whose value differs.

    Attributes
    ----------
    key : str
        The dotted key, such as "cosmology.h0".
    old, new : Any
        The values; None where the key is absent.
    """

    key: str
    old: Any
    new: Any

    def __str__(self) -> str:
        return f"{self.key}: {_format_config_value(self.old)} -> {_format_config_value(self.new)}"


@dataclass(frozen=True)
class CellChange:
    """A table cell that differs beyond the tolerance.

    Attributes
    ----------
    table, row, column : str
        The table's name, the row's label and the column's name.
    old, new : Any
        The values; None for an empty cell.
    rows : int
        The number of rows in which this column changed.
    """

    table: str
    row: str
    column: str
    old: Any
    new: Any
    rows: int = 1

    @property
    def is_number(self) -> bool:
        """Whether neither value is text or a boolean."""
        return not any(isinstance(cell, str | bool) for cell in (self.old, self.new))

    @property
    def is_headline(self) -> bool:
        """Whether the cell is one of the main results."""
        return self.table in _HEADLINE_TABLES and self.column in _HEADLINE_COLUMNS

    @property
    def ratio(self) -> float | None:
        """The ratio new / old, or None if it is undefined."""
        return self.new / self.old if self.is_number and self.old and self.new is not None else None

    @property
    def magnitude(self) -> float:
        """|ln(new / old)|; 0 for text, and inf if a number appears, vanishes or changes sign."""
        if not self.is_number:
            return 0.0
        return abs(math.log(self.ratio)) if self.ratio and self.ratio > 0 else math.inf


@dataclass(frozen=True)
class QuotedValue:
    """A result that a manuscript quotes.

    Attributes
    ----------
    location : str
        The file and line.
    call : str
        The macro with its arguments.
    text : str
        What it prints, as plain text.
    """

    location: str
    call: str
    text: str


@dataclass
class TableDiff:
    """The differences between two versions of a table. It is false if there are none.

    Attributes
    ----------
    name : str
        The table's name.
    is_curve : bool
        Whether the table samples a function, rather than listing results.
    layout_changes : list of str
        Descriptions of the rows and columns that only one version has.
    changes : list of CellChange
        The changed cells.
    """

    name: str
    is_curve: bool = False
    layout_changes: list[str] = field(default_factory=list)
    changes: list[CellChange] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.layout_changes or self.changes)


@dataclass(frozen=True)
class ResultsDiff:
    """The differences between two runs. It is false if their tables agree.

    Attributes
    ----------
    compared, only_old, only_new : list of str
        The names of the tables in both runs, in only the old one, and in only the new one.
    tables : list of TableDiff
        The tables that differ.
    config_changes : list of ConfigChange
        The config keys that differ.
    """

    compared: list[str]
    only_old: list[str]
    only_new: list[str]
    tables: list[TableDiff]
    config_changes: list[ConfigChange]

    def __bool__(self) -> bool:
        return bool(self.tables or self.only_old or self.only_new)


def compare_configs(old: Any, new: Any, key: str = "") -> Iterator[ConfigChange]:
    """Yield the keys whose values differ between two configs.

    An added or removed entry is one change, and so is a list of scalars.

    Parameters
    ----------
    old, new : Any
        Nested mappings and lists.
    key : str
        The dotted key of `old` and `new`; empty for whole configs.
    """
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for name in {**old, **new}:
            yield from compare_configs(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif _is_entry_list(old) and isinstance(new, list) and len(old) == len(new):
        for index, (old_entry, new_entry) in enumerate(zip(old, new, strict=True)):
            yield from compare_configs(old_entry, new_entry, f"{key}[{index}]")
    elif old != new:
        yield ConfigChange(key, old, new)


def format_name_list(names: Sequence[str], max_count: int = 6) -> str:
    """Join names with commas, as in "a, b and 3 more".

    Parameters
    ----------
    names : sequence of str
        The names.
    max_count : int
        The largest number of names to show.
    """
    shown = ", ".join(names[:max_count])
    return f"{shown} and {len(names) - max_count} more" if len(names) > max_count else shown


def format_changes(
    diff: ResultsDiff, max_count: int | None, *, headlines_first: bool = False
) -> list[str]:
    """Return indented lines that list the changes to the tables, the largest first.

    Results precede curves, whose far tails would otherwise always lead.

    Parameters
    ----------
    diff : ResultsDiff
        The comparison.
    max_count : int or None
        The largest number of cell changes to list. None lists every change.
    headlines_first : bool
        Whether the headline results precede all others.
    """
    results, curves = _sort_changes(diff, is_curve=False), _sort_changes(diff, is_curve=True)
    if headlines_first:
        results.sort(key=lambda change: not change.is_headline)
    layout = [f"  {table.name}: {text}" for table in diff.tables for text in table.layout_changes]
    if max_count is None:
        return [*_format_cell_changes(results + curves, all_rows=True), *layout]

    values = [change for change in results if not change.column.startswith("error_")]
    candidates = values or results or curves
    # A changed flag or verdict has no magnitude, so a quarter of the lines are reserved for these.
    quota = max_count // 4
    texts = [change for change in candidates if not change.is_number][:quota]
    shown = [change for change in candidates if change.is_number][: max_count - len(texts)] + texts
    lines = [*_format_cell_changes(shown, all_rows=False), *layout[:quota]]
    omitted = [change.table for change in results + curves if change not in shown]
    omitted += [table.name for table in diff.tables if table.layout_changes][quota:]
    if omitted:
        lines.append(f"  and more in {format_name_list(list(dict.fromkeys(omitted)))}")
    return lines


def format_quote_changes(old: Sequence[QuotedValue], new: Sequence[QuotedValue]) -> list[str]:
    """Return an indented line for each value that a manuscript now prints differently.

    Parameters
    ----------
    old, new : sequence of QuotedValue
        The values of two builds. They are matched by their calls, since lines move.
    """
    old_texts = {quote.call: quote.text for quote in old}
    lines = dict[str, str]()
    for quote in new:
        if (old_text := old_texts.get(quote.call, quote.text)) != quote.text:
            line = f"  {quote.location}: {old_text} -> {quote.text}, {quote.call}"
            lines.setdefault(line.lower(), line)  # a heading may repeat its call in capitals
    return list(lines.values())


def convert_diff_to_json(diff: ResultsDiff) -> dict[str, Any]:
    """Return the document that `pbhspike diff --json` prints.

    Parameters
    ----------
    diff : ResultsDiff
        The comparison. Infinite cells and ratios become strings, since JSON has no infinity.
    """

    def encode_value(value: Any) -> Any:
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    changes = _sort_changes(diff, is_curve=False) + _sort_changes(diff, is_curve=True)
    records = (vars(change) | {"ratio": change.ratio} for change in changes)
    return {
        "differ": bool(diff),
        "config": [asdict(change) for change in diff.config_changes],
        "compared": diff.compared,
        "only_in_old": diff.only_old,
        "only_in_new": diff.only_new,
        "layout": {t.name: t.layout_changes for t in diff.tables if t.layout_changes},
        "changes": [{k: encode_value(v) for k, v in record.items()} for record in records],
    }


def _is_entry_list(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, Mapping | list) for entry in value)


def _format_config_value(value: Any) -> str:
    text = "none" if value is None else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _MAX_VALUE_LENGTH else f"{text[: _MAX_VALUE_LENGTH - 3]}..."


def _sort_changes(diff: ResultsDiff, is_curve: bool) -> list[CellChange]:
    changes = (c for table in diff.tables if table.is_curve == is_curve for c in table.changes)
    return sorted(changes, key=lambda change: -change.magnitude)


def _format_cell_changes(changes: Sequence[CellChange], all_rows: bool) -> list[str]:
    """Align the numerical changes in columns, and append the others, which may be long."""
    rows, text_lines = [], []
    for change in changes:
        old, new = _format_cells(change)
        location = f"{change.table}: {change.row}"
        if change.rows > 1 and not all_rows:
            location += f" (+{change.rows - 1} more)"
        if change.is_number:
            rows.append((change.column, old, new, _format_ratio(change.ratio), location))
        else:
            text_lines.append(f"  {change.column}: {old} -> {new}, in {location}")
    if rows:
        rows.insert(0, ("column", "old", "new", "ratio", "table: row"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths, strict=True)).rstrip() for row in rows]
    return lines + text_lines


def _format_cells(change: CellChange) -> tuple[str, str]:
    """Format the old and new values with enough digits to distinguish them."""
    for digits in range(3, 18):
        spec = f".{digits}g" if change.is_number else ""
        old, new = ("empty" if c is None else format(c, spec) for c in (change.old, change.new))
        if old != new:
            break
    return old, new


def _format_ratio(ratio: float | None) -> str:
    if ratio is None or not math.isfinite(ratio):
        return ""
    matching_digits = -math.floor(math.log10(abs(ratio - 1))) if ratio != 1 else 0
    return f"{ratio:.{max(3, matching_digits + 2)}g}"
