"""Splitting the lines of a user's text table into cells, and parsing cells as numbers.

The `csv` module splits lines that have quotes. The delimiter is detected here, because the
libraries fail on documented formats: `astropy.io.ascii.read` takes a title for the header, splits
"1,5 2,5" into text, and rejects a trailing remark; `csv.Sniffer` takes a decimal comma for the
delimiter, and gives up on a commented header.
"""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pbhspike.physics.numerics import FloatArray

type Delimiter = str | None  # None stands for any run of whitespace

_DELIMITERS = (";", ",", "|", None)
_SAMPLE_LINE_COUNT, _SAMPLE_LINE_LENGTH = 200, 2000  # of the text that decides the delimiter
_PADDING = " \t\"'"

# A spreadsheet's error values, such as #N/A, and the percent sign in "5 %" start no comment.
_COMMENT = re.compile(
    r'"?(#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)|(?<!\S)(!|//|%(?<!\d %)|% *\w)).*'
)
_NUMBER = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)([eEdD][+-]?\d++)?", re.ASCII)
_RATIO = re.compile(r"-?\d{1,300}/[1-9]\d{0,300}")
_MISSING = re.compile(r"|-+|\?|[+-]?(nan|inf(inity)?)|n/?a|null|none|#.*", re.IGNORECASE)
# Fortran omits the E before a three-digit exponent.
_FORTRAN_MANTISSA = re.compile(r"(\.\d++)(?=[+-]\d{3}(?![\w.]))")
# Mathematica writes 2.*^-9, 2.`16.*^-9 and 2*10^-9.
_POWER_OF_TEN = re.compile(r"(?<=[\d.])(?:\*\^| ?[*x\u00d7] ?10\^)([({])?([+-]?\d+)(?(1)[)}])")
_SPACED_COMMAS = re.compile(r"[\d,eE+-]+( +[\d,eE+-]+)+")  # as in "1,5e-9, 0,6"
_TO_PYTHON_SYNTAX = str.maketrans(",dD", ".ee")


def strip_comment(line: str) -> str:
    """Remove a line's comment. Tabs at either end remain, since they may delimit empty cells."""
    if "#" not in line and "%" not in line and "!" not in line and "/" not in line:
        return line
    start = min(index for mark in "#%!/" if (index := line.find(mark)) >= 0)
    match = _COMMENT.search(line, max(start - 1, 0))  # searching from 0 is slower
    return (line[: match.start()] if match else line).strip(" ")


def normalize_exponents(text: str) -> str:
    """Rewrite numbers such as "2 x 10^-9" and "2.*^-9" in E notation."""
    if "`" in text:
        text = re.sub(r"(?<=[\d.])`[\d.]*", "", text)
    return _POWER_OF_TEN.sub(r"e\2", text) if "*^" in text or "10^" in text else text


def split_padded_cells(line: str, delimiter: Delimiter) -> list[str]:
    """Split a line into cells that keep their surrounding whitespace."""
    if '"' not in line or len(line) >= csv.field_size_limit():
        return line.split(delimiter)
    if delimiter is None:
        line, delimiter = " ".join(line.split()), " "
    return next(csv.reader([line], delimiter=delimiter[0], skipinitialspace=True))


def split_cells(line: str, delimiter: Delimiter) -> list[str]:
    """Split a line into cells without surrounding whitespace or quotes."""
    return [cell.strip(_PADDING) for cell in split_padded_cells(line, delimiter)]


def extract_column(lines: Sequence[str], index: int, delimiter: Delimiter) -> list[str]:
    """Return cell `index` of each line, or "" where a line has fewer cells."""
    # The inline split is twice as fast, and most lines have no quotes.
    rows = (split_padded_cells(s, delimiter) if '"' in s else s.split(delimiter) for s in lines)
    return [row[index].strip(_PADDING) if index < len(row) else "" for row in rows]


def is_number(cell: str) -> bool:
    """Return whether a cell is a number in a supported notation."""
    return bool(_NUMBER.fullmatch(_FORTRAN_MANTISSA.sub(r"\1e", cell)) or _RATIO.fullmatch(cell))


def is_numeric_row(cells: list[str]) -> bool:
    """Return whether a row has a number, and otherwise only numbers and missing values."""
    present = [cell for cell in cells if not _MISSING.fullmatch(cell)]
    return bool(present) and all(map(is_number, present))


def parse_numbers(cells: list[str]) -> FloatArray:
    """Convert cells to floats, with NaN for a cell that is not a number."""
    text = "\n".join(cells)
    if text.isascii() and "_" not in text:  # float() would accept "1_0" and non-ASCII digits
        with suppress(ValueError):
            needs_translation = any(character in text for character in ",dD")
            literals = text.translate(_TO_PYTHON_SYNTAX).split("\n") if needs_translation else cells
            return np.fromiter(map(float, literals), float)
    return np.fromiter(map(_parse_number, cells), float)


def _parse_number(cell: str) -> float:
    if not is_number(cell):
        return np.nan
    literal = _FORTRAN_MANTISSA.sub(r"\1e", cell).translate(_TO_PYTHON_SYNTAX)
    numerator, _, denominator = literal.partition("/")
    return float(numerator) / float(denominator or 1)


def detect_delimiter(lines: Sequence[str]) -> Delimiter:
    """Return the delimiter that splits most of the last lines into numeric rows."""
    sample = [line[:_SAMPLE_LINE_LENGTH] for line in lines[-_SAMPLE_LINE_COUNT:]]

    def compute_score(delimiter: Delimiter) -> tuple[int, int]:
        # A spreadsheet ends each line with its own delimiter, whatever the cells contain.
        rows = [split_cells(s if delimiter else s.rstrip(",;|"), delimiter) for s in sample]
        rows = [row for row in rows if sum(map(bool, row)) > 1]
        return sum(map(is_numeric_row, rows)), sum(sum(map(is_number, row)) for row in rows)

    best = max(_DELIMITERS, key=compute_score)
    if best == "," and all(_SPACED_COMMAS.fullmatch(line.strip()) for line in sample[-2:]):
        return ", " if any(re.search(r"\d,\d", line) for line in sample) else best
    if best is None:
        # The number of tabs varies where they align columns, but not in a spreadsheet's rows.
        tab_counts = {line.count("\t") for line in sample if is_numeric_row(line.split())}
        if len(tab_counts) == 1 and compute_score("\t") == compute_score(None):
            return "\t"
    return best
