"""Extraction of a curve, in the library's units, from two columns of a user's table.

Options take precedence over the header, and the header over the default: the first two columns,
in the library's units. After an ambiguity the parser continues with its best proposal, so that one
error lists every ambiguity and the options that resolve them.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.hints import format_hint, format_option
from pbhspike.io.cells import is_number, parse_numbers
from pbhspike.io.columns import Column, ColumnSpec
from pbhspike.io.headers import UNIT_PATTERN, Label, is_plain_name, parse_label
from pbhspike.io.tables import NumericTable

# The names that programs give to unnamed columns.
_DEFAULT_NAME = re.compile(r"(?i)[xy]?|(x|y|v|var|col|column|arr|c)?[_ ]?\d{1,2}")
_INDEX_NAME = re.compile(r"(?i)index|id|row|unnamed: \d+")
_TOTAL_NAME = re.compile(r"(?i)(?<![a-z])(tot(al)?|sum|combined)(?![a-z])")
_TEXT_CELL = re.compile(r"(?i)(?!nan?$|inf|null)[a-z%]")

_MAX_LOGARITHM = 50
_MIN_TRANSPOSED_WIDTH = 10  # a table of so many unnamed columns and fewer rows is transposed
_MIN_GAP_RATIO = 1.5  # a gap between two curves, over the longest step in ln x within them
_MAX_LN_OFFSET = 0.1  # in y, between two passes over the same curve


@dataclass
class Curve:
    """Two columns of a table, and a record of how they were read.

    Attributes
    ----------
    table : NumericTable
        The table, transposed if the file has a row for each quantity.
    x, y : Column
        The two quantities.
    options : Mapping
        The user's reader options.
    notes : list of str
        Assumptions and ignored content that could matter.
    ambiguities : list of str
        The reasons to reject the table.
    column_term : str
        What holds a quantity in the file: "column" or "row".
    """

    table: NumericTable
    x: Column
    y: Column
    options: Mapping[str, Any]
    notes: list[str] = field(default_factory=list)
    ambiguities: list[str] = field(default_factory=list)
    column_term: str = "column"

    @property
    def description(self) -> str:
        """The selected columns and units, followed by the notes."""
        return "; ".join([f"{self.x}, {self.y}", *self.notes])

    def describe_column(self, number: int) -> str:
        """Return text such as "column 2 ('f_PBH')" for the column `number`."""
        label = self.table.labels[number - 1]
        return f"column {number} ({label[:30]!r})" if label else f"column {number}"

    def format_hint(self, options: Mapping[str, Any]) -> str:
        """Return an instruction to read this file with further `options`."""
        return format_hint(self.table.path, options, self.options)

    def propose_label(self, column: Column, ambiguity: str, **changes: Any) -> None:
        """Record an ambiguity, and the `changes` to the label of `column` that would resolve it."""
        column.label = replace(column.label, **changes)
        self.ambiguities.append(ambiguity)

    def propose_swap(self) -> None:
        """Record that the columns appear to be swapped, and exchange them."""
        x, y = self.x, self.y
        x.number, y.number = y.number, x.number
        x.values, y.values = y.values, x.values
        self.ambiguities.append("the columns look swapped")

    def build_error(self) -> InputError:
        """Return an error with every ambiguity, and the proposal unless the header conflicts."""
        causes, term = f"{self.table.path}: {'; '.join(self.ambiguities)}.", self.column_term
        options: dict[str, int | str] = {}
        for column in (self.x, self.y):
            spec = column.spec
            if column.has_conflict:
                return InputError(
                    f"{causes} Convert that {term} to {spec.title}, or choose another with "
                    f"{format_option(spec.column_key)}. If only the header is wrong, correct it, "
                    f"or give the true unit with {format_option(spec.unit_key)}."
                )
            options[spec.column_key] = f"row{column.number}" if term == "row" else column.number
            options[spec.unit_key] = column.unit
        proposal = f"{self.x}, {self.y}".replace("column", term)
        return InputError(
            f"{causes} To read {proposal}, {self.format_hint(options)}. If the file's "
            f"{len(self.table.labels)} {term}s hold something else, change these values."
        )


@dataclass(frozen=True)
class TableSchema:
    """A kind of table.

    Attributes
    ----------
    x, y : ColumnSpec
        The two quantities.
    check_values : callable
        Adds ambiguities to a `Curve` whose converted values are physically implausible.
    allows_out_of_band : bool
        Whether x may be 0 and y may be inf, as in a noise curve. An infinite y becomes 0.
    """

    x: ColumnSpec
    y: ColumnSpec
    check_values: Callable[[Curve], None] = lambda _: None
    allows_out_of_band: bool = False

    def parse_curve(self, table: NumericTable, h: float = np.nan, **options: Any) -> Curve:
        """Extract a curve with x > 0 and y >= 0, or raise `InputError`.

        Parameters
        ----------
        table : NumericTable
            The user's table.
        h : float
            H_0 / (100 km/s/Mpc), for wavenumbers in h/Mpc.
        **options
            Reader options, under each quantity's `column_key` and `unit_key`. None means unset.
        """
        options = {key: value for key, value in options.items() if value is not None}
        x, y = (
            Column(spec, options.get(spec.column_key), options.get(spec.unit_key))
            for spec in (self.x, self.y)
        )
        curve = Curve(table, x, y, options)
        _orient_table(curve)
        table = curve.table
        if len(table.labels) < 2:
            raise table.build_error(
                "there is only one column. Give two, with a row for each point."
            )
        _check_layout(curve)
        _select_columns(curve)
        try:
            x.values, y.values = table.parse_columns(
                x.number, y.number, infinite_column=y.number if self.allows_out_of_band else None
            )
        except InputError as error:
            raise curve.build_error() if curve.ambiguities else error from None
        for column in (x, y):
            _convert_column(curve, column, h)
        has_valid_signs = _check_signs(curve, self.allows_out_of_band)
        if has_valid_signs and not (x.has_conflict or y.has_conflict):
            self.check_values(curve)
        if curve.ambiguities:
            raise curve.build_error()
        if np.ptp(x.values) == 0:
            raise table.build_error("one point is not a curve. Give two rows or more.")
        if index := _find_second_curve(curve):
            raise table.build_error(
                "a second curve seems to start here. Give each a file of its own; or if they are "
                "one, sort its rows and remove what separates them.",
                index,
            )
        curve.notes += [f"ignored {title[:60]!r}" for title in table.header.titles[:3]]
        return curve


def _orient_table(curve: Curve) -> None:
    """Transpose a table that has a row for each quantity; otherwise finalise its labels."""
    x, y = curve.x, curve.y
    requests = [str(c.requested_column) for c in (x, y) if c.requested_column is not None]
    if requests:
        is_transposed: bool | None = any(re.fullmatch(r"(?i)row ?\d+", r) for r in requests)
    else:
        is_transposed = _is_transposed(curve.table)
    if is_transposed is False:
        curve.table = _resolve_labels(curve.table, x, y)
        return
    curve.table, curve.column_term = curve.table.transpose_cells(), "row"
    if is_transposed:
        curve.notes.append("each row was taken for a column")
    else:
        hint = curve.format_hint({x.spec.column_key: 1, y.spec.column_key: 2})
        curve.ambiguities.append(f"the curve may run along the rows (if it does not, {hint})")


def _is_monotonic(cells: list[str]) -> bool:
    steps = np.diff(parse_numbers(cells))
    return bool(np.all(steps > 0) or np.all(steps < 0))


def _is_transposed(table: NumericTable) -> bool | None:
    """Return whether the curve runs along the rows, or None if that is ambiguous."""
    height, width = table.row_count, len(table.labels)
    has_names = any(label and not label.isdigit() for label in table.labels)
    if has_names or width < 3 or not 1 < height < _MIN_TRANSPOSED_WIDTH:
        return False
    first_row = table.get_row(0)
    if not _is_monotonic(first_row if is_number(first_row[0]) else first_row[1:]):
        return None if width >= min(_MIN_TRANSPOSED_WIDTH, 2 * height + 1) else False
    if width >= max(_MIN_TRANSPOSED_WIDTH, 2 * height):
        return True
    first_column = table.get_column(1)
    other_values = parse_numbers([*first_row[1:], *table.get_row(1)[1:]])
    if np.all(other_values <= 1) and parse_numbers(first_column)[1] > 1:
        return False  # a power or a fraction is at most 1
    is_unordered = is_number(first_column[0]) and not _is_monotonic(first_column)
    return None if height < width or is_unordered else False


def _resolve_labels(table: NumericTable, x: Column, y: Column) -> NumericTable:
    """Discard labels that are a title, or adopt the last comment's fields as the labels."""
    header, labels, fields = table.header, table.labels, table.header.fields
    if all(map(y.matches_label, labels)) and " " in labels[0]:  # as in "Power spectrum P(k)"
        return replace(table, labels=("",) * len(labels))
    if header.names or not fields:
        return table
    has_x, has_y = (any(map(column.matches_label, fields)) for column in (x, y))
    is_word_pair = len(fields) == 2 and all(f.isalpha() and is_plain_name(f) for f in fields)
    if x.matches_label(fields[0]) or (has_x and has_y) or (is_word_pair and not (has_x or has_y)):
        header = replace(header, names=fields, comments=header.comments.rpartition("\n")[0])
        return replace(table, labels=fields, header=header)
    return table


def _check_layout(curve: Curve) -> None:
    """Check an unlabelled table for decimal commas, and for names that do not fit its columns."""
    table, x, y = curve.table, curve.x, curve.y
    if any(table.labels) or y.requested_column is not None:
        return
    names, width, rows = table.header.names, len(table.labels), table.get_first_rows()
    if width > 3 and all(re.fullmatch(r"-?\d+ \d[\deE+-]* -?\d+ [^.]*", " ".join(r)) for r in rows):
        raise table.build_error(
            "commas seem both to mark decimals and to separate the columns. Save it with decimal "
            f"points; or if these are {width} columns, "
            f"{curve.format_hint({y.spec.column_key: 2})}."
        )
    if any(names) and len(names) != width:
        curve.ambiguities.append(
            f"the header has {len(names)} names ({', '.join(names)[:60]}) for {width} columns"
        )
        if len(names) < width and all(row[0].isdigit() for row in rows):
            curve.ambiguities.append("column 1 may only number the rows")
            x.has_conflict = True
        if y.matches_label(names[0]) and any(map(x.matches_label, names[1:])):
            x.has_conflict = True


def _select_columns(curve: Curve) -> None:
    """Select each column by the user's option, else by a known name, else by position."""
    table, x, y = curve.table, curve.x, curve.y
    labels = dict(enumerate(table.labels, start=1))
    end_rows = table.get_row(0), table.get_row(table.row_count - 1)
    data_columns = [
        number
        for number, label in labels.items()
        if not _INDEX_NAME.fullmatch(label)
        and not all(_TEXT_CELL.match(row[number - 1]) for row in end_rows)
    ]
    x.number, y.number = _find_requested_column(table, x), _find_requested_column(table, y)
    for column, other in ((x, y), (y, x)):
        matches = [n for n in labels if n != other.number and column.matches_label(labels[n])]
        column.is_identified = bool(column.number or matches)
        if matches and not column.number:
            if column is y:
                matches += [
                    n for n in data_columns if _TOTAL_NAME.fullmatch(parse_label(labels[n]).name)
                ]
            _select_best_candidate(curve, column, matches, other.number)
        elif column.number and column.requested_unit is None:
            # Choosing a column does not say which form a label such as "f PSD" holds.
            label = column.parse_label(labels[column.number])
            if label.forms and not column.spec.is_known_name(label.name):
                _reject_label(curve, column, [column.number])
    for column, other in ((x, y), (y, x)):
        if not column.number:
            unused = [n for n in data_columns if n != other.number]
            _select_by_position(curve, column, unused or [n for n in labels if n != other.number])
    if x.number == y.number:
        raise table.build_error(
            f"column {x.number} cannot hold both quantities. Choose two columns."
        )


def _find_requested_column(table: NumericTable, column: Column) -> int:
    """Return the number of the column that the user's option selects, or 0 if it is unset."""
    requested, width = column.requested_column, len(table.labels)
    if requested is None:
        return 0
    if isinstance(requested, str):
        for number, text in enumerate(table.labels, start=1):
            names = text, column.parse_label(text).name, parse_label(text).name
            if requested.lower() in map(str.lower, names):
                return number
    match = re.fullmatch(r"(?i)(?:row ?)?(\d{1,9})", str(requested))
    if match and 1 <= int(match[1]) <= width:
        return int(match[1])
    choices = "".join(f"{text[:30]!r}, " for text in table.labels[:12] if text)
    raise table.build_error(f"there is no column {requested!r}. Give {choices}1 to {width}.")


def _select_by_position(curve: Curve, column: Column, unused: list[int]) -> None:
    """Select among the `unused` columns, none of which has a known name."""
    table, spec, is_x = curve.table, column.spec, column is curve.x
    names = {number: column.parse_label(table.labels[number - 1]).name for number in unused}
    # A y is often named after its survey or model, and two columns may be in any language.
    allows_plain_name = not is_x or len(table.labels) == 2
    candidates = [
        number
        for number, name in names.items()
        if _DEFAULT_NAME.fullmatch(name)
        or (allows_plain_name and is_plain_name(name) and not spec.is_partial_match(name))
    ]
    eligible = candidates[:1] if is_x else candidates
    _select_best_candidate(curve, column, eligible or unused[:1], curve.x.number)

    number, name = column.number, names[column.number]
    has_spare_column = len(unused) > 1 and number + 2 <= len(table.labels)
    if is_x and name.lower() != "x" and has_spare_column and _is_row_counter(table, number):
        curve.ambiguities.append(f"column {number} may only count the rows")
        column.number += 1
    elif not candidates and column.requested_unit is None:
        _reject_label(curve, column, unused)
    elif is_x and candidates and not _DEFAULT_NAME.fullmatch(name):
        curve.notes.append(
            f"took {curve.describe_column(number)} for {spec.title}, though the name is unknown"
        )


def _reject_label(curve: Curve, column: Column, alternatives: list[int]) -> None:
    """Record why the label of the selected column does not name its quantity."""
    spec, name = column.spec, column.parse_label(curve.table.labels[column.number - 1]).name
    if other_quantity := spec.find_other_quantity(name):
        cause = f"is {other_quantity}"
    elif _INDEX_NAME.fullmatch(name):
        cause = "is a row's number"
    elif spec.is_partial_match(name):
        cause = f"is not a known name of {spec.title}, but only contains one"
    else:
        columns = " or ".join(map(curve.describe_column, alternatives[:6]))
        curve.ambiguities.append(f"nothing says that {columns} is {spec.title}")
        return
    curve.ambiguities.append(f"{curve.describe_column(column.number)} {cause}")
    column.has_conflict = True


def _select_best_candidate(
    curve: Curve, column: Column, candidates: list[int], other_number: int
) -> None:
    """Prefer a total, then a preferred name, then the first column right of `other_number`."""
    table, spec = curve.table, column.spec
    total = _find_total_column(table, candidates) if spec.forms and len(candidates) > 2 else None

    def rank_column(number: int) -> tuple[bool, bool, bool]:
        name = column.parse_label(table.labels[number - 1]).name
        is_total = bool(_TOTAL_NAME.search(name)) if name else number == total
        is_preferred = bool(name and re.fullmatch(spec.preferred_names, name, re.IGNORECASE))
        return is_total, is_preferred, number > other_number

    column.number = max(candidates, key=rank_column)
    if others := [number for number in candidates if number != column.number]:
        curve.notes.append(
            f"took {curve.describe_column(column.number)} for {spec.title}, and not "
            f"{', '.join(map(curve.describe_column, others[:5]))}; for another, "
            f"{curve.format_hint({spec.column_key: others[0]})}"
        )


def _is_row_counter(table: NumericTable, number: int) -> bool:
    values = parse_numbers([row[number - 1] for row in table.get_first_rows()])
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _find_total_column(table: NumericTable, numbers: list[int]) -> int | None:
    """Return the column with y^p equal to the sum of the others' y^p, for p = +-1 or +-2."""
    rows = map(table.get_row, range(0, table.row_count, table.row_count // 100 + 1))
    values = np.array([parse_numbers([row[n - 1] for n in numbers]) for row in rows])
    with np.errstate(all="ignore"):
        fractions = [values**p / np.sum(values**p, axis=1, keepdims=True) for p in (1, 2, -1, -2)]
    is_total = np.any(np.mean(np.abs(np.array(fractions) - 0.5) < 0.02, axis=1) > 0.9, axis=0)
    return numbers[int(is_total.argmax())] if is_total.sum() == 1 else None


def _convert_column(curve: Curve, column: Column, h: float) -> None:
    """Resolve a column's label, and convert its values to the library's unit."""
    table, spec, description = curve.table, column.spec, curve.describe_column(column.number)
    text = table.labels[column.number - 1]
    if not any(table.labels):  # names that do not fit the columns still state their units
        text = next(filter(column.matches_label, table.header.names), text)
    label, next_cell = column.parse_label(text), [*table.get_row(0), ""][column.number]
    is_unit_cell = UNIT_PATTERN.fullmatch(next_cell) and not is_number(next_cell)  # as in "5 %"
    if not label.unit and is_unit_cell and spec.compute_unit_factor(next_cell):
        label = replace(label, unit=next_cell)
    ambiguity, values = column.resolve_label(label, table.header.comments), column.values
    is_mostly_negative = np.sum(values < 0) > np.sum(values > 0)
    if is_mostly_negative and not column.label.logarithm:
        column.label = replace(column.label, logarithm="log10")
        ambiguity = ambiguity or "looks logarithmic"
    with np.errstate(over="ignore"):
        if column.label.logarithm:
            values = np.exp(values * (1 if column.label.logarithm == "ln" else np.log(10)))
        if column.label.unit:
            values = values * (spec.compute_unit_factor(column.label.unit, h) or 1)
    column.values = np.where(np.isinf(column.values), 0, values)
    table.validate_rows(
        np.isfinite(column.values), f"{description} overflows. Correct its label or its unit."
    )
    if ambiguity:
        curve.ambiguities.append(f"{description} {ambiguity}")


def _check_signs(curve: Curve, allows_zero_x: bool) -> bool:
    """Return whether x > 0 and y >= 0, and propose logarithms where they are plausible."""
    x, y = curve.x, curve.y
    is_x_unspecified = x.label == Label() and x.requested_unit is None
    if y.label.logarithm and is_x_unspecified and np.abs(x.values).max() < _MAX_LOGARITHM:
        remark = f"column {x.number} may be a logarithm too"
        if curve.ambiguities:
            remark += f" (if it is not, its unit is {x.unit})"
            curve.propose_label(x, remark, logarithm="log10")
        else:
            hint = curve.format_hint({x.spec.unit_key: f"log10({x.unit})"})
            curve.notes.append(f"{remark}; if it is, {hint}")

    is_valid_x, is_valid_y = x.values >= 0 if allows_zero_x else x.values > 0, y.values >= 0
    for column, is_valid, fault in ((x, is_valid_x, "not positive"), (y, is_valid_y, "negative")):
        if is_valid.all():
            continue
        if not column.label.logarithm and (curve.ambiguities or y.label.logarithm):
            remark = f"column {column.number} is not positive throughout"
            curve.propose_label(column, remark, logarithm="log10")
        elif not curve.ambiguities:
            unit = f"log10({column.unit})".removesuffix("(1)")
            curve.table.validate_rows(
                is_valid,
                f"column {column.number} is {fault}. Remove the row; or if the column is a "
                f"logarithm, {curve.format_hint({column.spec.unit_key: unit})}.",
            )
    return bool(is_valid_x.all() and is_valid_y.all())


def _has_label_change(table: NumericTable, index: int) -> bool:
    """Return whether a column, such as a survey's name, changes its text after row `index`."""
    columns = zip(*map(table.get_row, range(index - 1, index + 3)), strict=True)
    return any(
        a == b and c == d and b != c and not ("." in a + c and is_number(a))
        for a, b, c, d in columns
    )


def _find_second_curve(curve: Curve) -> int | None:
    """Return the index of the row at which a second curve appears to start, if any."""
    table, x, y = curve.table, curve.x.values, curve.y.values
    ln_x, ln_y = np.log(np.maximum([x, y], np.finfo(float).tiny))
    ln_x *= 1 if np.median(np.diff(ln_x)) >= 0 else -1
    steps = np.diff(ln_x)

    # Blocks that blank lines, comments or a label separate, with a gap in x between them.
    is_break = np.diff(table.line_numbers[: len(x)]) > np.diff(table.line_numbers).min()
    for i in np.argpartition(-np.abs(steps), min(20, len(steps) - 1))[:20].tolist():
        is_break[i] |= 0 < i < len(x) - 2 and _has_label_change(table, i) and y[i] != y[i - 1]
    is_break[[0, -1]] = False
    is_gap = is_break & (np.abs(steps) > _MIN_GAP_RATIO * steps[~is_break].max())
    if np.all(steps[~is_break] >= 0) and is_gap.any():
        return int(np.argmax(is_gap)) + 1

    # Passes over the same range of x, with different y. Short passes are only unsorted rows.
    starts = np.flatnonzero(steps < 0) + 1
    lengths = np.diff([0, *starts, len(x)])
    is_repeated_grid = len(set(lengths)) == 1 and x[0] == x[lengths[0] % len(x)]
    if lengths.min() < (2 if is_repeated_grid else 3):
        return None
    for first, second in pairwise(np.split(np.arange(len(x)), starts)):
        first_x, second_x = ln_x[first], ln_x[second]
        inside = second[(second_x >= first_x[0]) & (second_x <= first_x[-1])]
        compared = inside if len(inside) else second
        offset = np.abs(np.interp(ln_x[compared], first_x, ln_y[first]) - ln_y[compared])
        overlaps = first_x[-1] - second_x[0] > 0.3 * min(np.ptp(first_x), np.ptp(second_x))
        if overlaps and second_x[-1] > first_x[0] and np.median(offset) > _MAX_LN_OFFSET:
            return int(second[0])
    return None
