"""The reader of users' numeric tables, for curves and initial conditions.

NumPy and astropy read the formats that declare their layout. In a text table each line is blank,
a comment, a title, the header or a row. A column is parsed only on request, so the contents of
the other columns do not matter.
"""

import hashlib
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbhspike.exceptions import InputError
from pbhspike.io.cells import (
    Delimiter,
    detect_delimiter,
    extract_column,
    is_number,
    is_numeric_row,
    normalize_exponents,
    parse_numbers,
    split_cells,
    split_padded_cells,
    strip_comment,
)
from pbhspike.io.headers import Header, find_header
from pbhspike.io.text import decode_text, load_bytes
from pbhspike.physics.numerics import FloatArray

MAX_BYTES = 100_000_000
MAX_LINES = 1_100_000
MAX_COLUMNS = 1000
MAX_TITLE_LINES = 10_000
SAMPLE_ROW_COUNT = 200  # rows that decide a table's layout

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NUMBER_LIKE = re.compile(r"[+-]?[.,]?\d[\d.,eEdD+^*x\u00d7-]*")  # includes malformed numbers
_RULER = re.compile(r" *[-=]+( +[-=]+)+ *")
_ASTROPY_SIGNATURES = {
    "fits": rb"\ASIMPLE  =",
    "ascii.mrt": rb"(?mi)^Byte-by-byte Description",
    "ascii.ipac": rb"(?m)^\|.*\n(\| *(double|float|real|int|long|char) *)+\|",
}


@dataclass(frozen=True, eq=False)
class NumericTable:
    """A user's table, split into cells. Columns are numbered from 1, and rows indexed from 0.

    Attributes
    ----------
    path : Path
        The file.
    line_numbers : ndarray of int
        The position of each row in the file.
    labels : tuple of str
        One label for each column; empty where the file has none.
    header : Header
        The text above the rows.
    get_column, get_row : callable
        Return the cells of a column, by number, or of a row, by index.
    row_term : str
        What `line_numbers` counts: "line", "row" or "entry".
    arrays : tuple of ndarray
        The columns of a binary file, which need no parsing.
    digest : str
        SHA-256 of the bytes that were parsed.
    """

    path: Path
    line_numbers: NDArray[np.int64]
    labels: tuple[str, ...]
    header: Header
    get_column: Callable[[int], list[str]]
    get_row: Callable[[int], list[str]]
    row_term: str = "line"
    arrays: tuple[Any, ...] = ()
    digest: str = ""

    @property
    def row_count(self) -> int:
        """The number of rows."""
        return len(self.line_numbers)

    def get_first_rows(self) -> list[list[str]]:
        """Return the cells of the first `SAMPLE_ROW_COUNT` rows."""
        return [self.get_row(index) for index in range(min(self.row_count, SAMPLE_ROW_COUNT))]

    def build_error(self, message: str, index: int = 0) -> InputError:
        """Return an error that names the file and the position of row `index`."""
        return InputError(f"{self.path}, {self.row_term} {self.line_numbers[index]}: {message}")

    def validate_rows(self, is_valid: NDArray[np.bool_], message: str) -> None:
        """Raise an error at the first row for which `is_valid` is false."""
        if not is_valid.all():
            raise self.build_error(message, int(np.argmin(is_valid)))

    def transpose_cells(self) -> NumericTable:
        """Return the table with its rows as columns. A first column of text becomes the labels."""
        rows = [self.get_row(index) for index in range(self.row_count)]
        labels = [""] * len(rows)
        if not any(is_number(row[0]) for row in rows):
            labels, rows = [row[0] for row in rows], [row[1:] for row in rows]
        return replace(_build_column_table(self.path, labels, rows, self.header), row_term="entry")

    def parse_columns(self, *numbers: int, infinite_column: int | None = None) -> FloatArray:
        """Convert columns to floats, or raise `InputError` at the first invalid cell.

        Parameters
        ----------
        *numbers : int
            The columns. They may end together before the table's other columns do.
        infinite_column : int, optional
            The one column that may hold inf.

        Returns
        -------
        ndarray, shape (len(numbers), N)
        """
        arrays = [np.ma.asarray(self.arrays[number - 1]) for number in numbers if self.arrays]
        if arrays and all(a.dtype.kind == "f" and a.count() == self.row_count for a in arrays):
            stacked = np.array(arrays, float)
            if np.isfinite(stacked).all():
                return stacked
        columns = [self.get_column(number) for number in numbers]
        length = self.row_count
        while length > 1 and not any(cells[length - 1] for cells in columns):
            length -= 1
        columns = [cells[:length] for cells in columns]
        values = [
            self._parse_column(number, cells, allow_inf=number == infinite_column)
            for number, cells in zip(numbers, columns, strict=True)
        ]
        self._validate_decimal_marks(columns)
        return np.array(values)

    def _parse_column(self, number: int, cells: list[str], allow_inf: bool) -> FloatArray:
        values = parse_numbers(cells)
        is_valid = ~np.isnan(values) if allow_inf else np.isfinite(values)
        if is_valid.all():
            return values
        index = int(np.argmin(is_valid))
        if not cells[index]:
            message = f"column {number} is empty. Fill it in, or remove the row."
        elif np.isnan(values).all():
            message = f"column {number} holds text, such as {cells[0][:40]!r}. Give numbers there."
        else:
            message = (
                f"{cells[index][:40]!r} is not a finite number. Correct it, or start the line "
                "with # to skip it."
            )
        raise self.build_error(message, index)

    def _validate_decimal_marks(self, columns: list[list[str]]) -> None:
        text = "".join(map("".join, columns))
        if "," not in text:
            return
        with_comma = ((i, cell) for cells in columns for i, cell in enumerate(cells) if "," in cell)
        index, cell = next(with_comma)
        if "." in text or (
            _THOUSANDS.fullmatch(cell) and all(_THOUSANDS.fullmatch(c) for _, c in with_comma)
        ):
            raise self.build_error(
                f"the comma in {cell!r} could mark decimals or thousands. "
                "Use one decimal mark throughout, and no thousands separator.",
                index,
            )


def load_table(path: Path) -> NumericTable:
    """Read a table in any of the formats that `docs/table_format.md` lists.

    Parameters
    ----------
    path : Path
        The file, of at most `MAX_BYTES` bytes and `MAX_LINES` lines.
    """
    content = load_bytes(path, MAX_BYTES)
    return replace(_parse_content(path, content), digest=hashlib.sha256(content).hexdigest())


def _parse_content(path: Path, content: bytes) -> NumericTable:
    if path.suffix.lower() in (".npz", ".npy"):
        return _build_array_table(path, _parse_numpy_file(path, content), Header())
    for table_format, signature in _ASTROPY_SIGNATURES.items():
        if re.search(signature, content[:20_000]):
            is_binary = table_format == "fits"
            source = io.BytesIO(content) if is_binary else decode_text(path, content)[0].split("\n")
            return _build_array_table(path, *_parse_with_astropy(path, source, table_format))
    text = normalize_exponents(decode_text(path, content)[0])
    if rows := _convert_latex_tabular(text) or _convert_mathematica_list(text):
        return replace(_parse_text_table(path, rows), row_term="entry")
    return _parse_text_table(path, text)


def _parse_numpy_file(path: Path, content: bytes) -> dict[str, Any]:
    """Return the arrays of a .npz or .npy file, by label."""
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            names = loaded.dtype.names
            return {name: loaded[name] for name in names} if names else {"": loaded}
        if sum(file.file_size for file in loaded.zip.filelist) > MAX_BYTES:
            raise ValueError(f"it unpacks to over the limit of {MAX_BYTES / 1e6:g} MB")
        return dict(loaded)
    except Exception as error:  # from zipfile, zlib or NumPy
        cause = str(error).split(".")[0]
        raise InputError(
            f"{path}: cannot be read ({cause}). Save plain arrays with numpy.savez."
        ) from error


def _parse_with_astropy(
    path: Path, source: Any, table_format: str, **options: Any
) -> tuple[dict[str, Any], Header]:
    """Return the columns by label, which includes the unit, and the header."""
    from astropy.table import Table  # slow to import, and most tables do not need it

    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = Table.read(source, format=table_format, **options)
    except Exception as error:  # each format has its own exception types
        cause = str(error).partition("\n")[0][:200]
        raise InputError(
            f"{path}: astropy cannot read it as {table_format} ({cause}). Correct it, or save it "
            "as CSV."
        ) from error
    columns = {
        f"{name} [{column.info.unit}]" if str(column.info.unit or "") else name: column
        for name, column in table.columns.items()
    }
    descriptions = (column.info.description or "" for column in columns.values())
    comments = "\n".join(map(str, [*table.meta.get("comments", ()), *descriptions]))
    ignored = ("the tables after the first" for w in caught if "multiple tab" in str(w.message))
    return columns, Header(tuple(columns), comments, tuple(ignored))


def _parse_declared_header(path: Path, lines_above: list[str], first_row: str) -> Header | None:
    """Return the header of an ECSV or ruled fixed-width table. astropy is slow on their rows."""
    if lines_above and lines_above[0].startswith("# %ECSV"):
        return _parse_with_astropy(path, [*lines_above, first_row], "ascii.ecsv")[1]
    heading = [s for s in lines_above if s.strip()[:1] not in ("", "#") and not _RULER.fullmatch(s)]
    if len(heading) != 2 or not _RULER.fullmatch(ruler := lines_above[-1]):
        return None  # without a row of units, find_header suffices
    for line in heading:
        pairs = zip(line, ruler.ljust(len(line)), strict=False)
        if any(character != " " and rule == " " for character, rule in pairs):
            return None  # the labels are not aligned with the ruler
    _, header = _parse_with_astropy(
        path,
        [*heading, ruler.replace("=", "-"), first_row],
        "ascii.fixed_width_two_line",
        header_rows=["name", "unit"],
        guess=False,
    )
    return Header(header.names, "\n".join(line for line in lines_above if "#" in line))


def _convert_latex_tabular(text: str) -> str | None:
    """Return the first tabular as semicolon-delimited lines, or None if there is none."""
    if not (match := re.search(r"(?m)^\s*\\begin\{tabular\}.*", text[:20_000])):
        return None
    body = text[match.end() :].partition("\\end{tabular}")[0].replace("\\,", " ")
    body = re.sub(r"(?<!\\)%.*|\\(hline|\w+rule)|\n", "", body).replace("\\times", "x")
    rows = body.replace("&", ";").split("\\\\")
    rows[1:2] = [re.sub(r"\$\\mathrm\{(.*?)\}\$", r"[\1]", row) for row in rows[1:2]]  # units
    return normalize_exponents(re.sub(r"[$\\]", "", "\n".join(rows)))


def _convert_mathematica_list(text: str) -> str | None:
    """Return {{x, y}, ...} as comma-delimited lines, or None if the text is no such list."""
    if not re.match(r"(?s)\s*(\(\*.*?\*\)\s*)*+(\w+ *= *)?\{\s*[-{\d\"]", text[:5000]):
        return None
    comments = [f"# {' '.join(part.split())}\n" for part in re.findall(r"(?s)\(\*(.*?)\*\)", text)]
    body = re.sub(r"(?s)\(\*.*?\*\)|\\\n|\n", "", text).partition("{")[2].rstrip("}; ")
    body = re.sub(r"\}\s*\}\s*,\s*\{\s*\{", "\n\n", body)  # a blank line separates two curves
    return "".join(comments) + re.sub(r"\}\s*,?\s*\{", "\n", body).lstrip("{ ")


def _parse_text_table(path: Path, text: str) -> NumericTable:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines. Give fewer rows.")
    lines = text.split("\n")
    contents = list(map(strip_comment, lines))
    # Rulers and a spreadsheet's empty rows count as blank.
    line_numbers = [n for n, line in enumerate(contents, start=1) if line.strip(',;|" \t=+-')]
    rows = [contents[number - 1] for number in line_numbers]
    delimiter = detect_delimiter(rows)
    if delimiter is None:
        rows = [row.rstrip(",;| \t") for row in rows]
    max_width = MAX_COLUMNS + MAX_LINES if len(rows) < 10 else MAX_COLUMNS  # if it is transposed
    if any(len(row) > max_width and len(row.split(delimiter)) > max_width for row in rows):
        raise InputError(f"{path}: has over {MAX_COLUMNS:,} columns. Give a row for each point.")

    start = _find_first_row(path, rows, delimiter)
    lines_above = lines[: line_numbers[start] - 1]
    rows, line_numbers = rows[start:], line_numbers[start:]
    width = _count_columns(path, rows, line_numbers, delimiter, lines_above)
    first_rows = [split_cells(row, delimiter) for row in rows[:SAMPLE_ROW_COUNT]]
    sample = first_rows + [split_cells(row, delimiter) for row in rows[-SAMPLE_ROW_COUNT:]]
    # Spreadsheets pad with columns that are empty throughout.
    indices = [i for i in range(width) if any(i < len(row) and row[i] for row in sample)]
    header = _parse_declared_header(path, lines_above, rows[0])
    header = header or find_header(lines_above, delimiter, indices, width)

    labels = header.names
    if len(labels) == len(indices) - 1 > 0 and _is_row_index(
        [row[indices[0]] for row in first_rows], lines_above[-1]
    ):
        labels = ("index", *labels)  # R's row names and pandas' printed index have no label
    elif len(labels) != len(indices):
        labels = ("",) * len(indices)
    elif len(indices) > 2 and not labels[0] and all(labels[1:]):  # the index in pandas' CSV
        labels, indices = labels[1:], indices[1:]

    def get_column(number: int) -> list[str]:
        return extract_column(rows, indices[number - 1], delimiter)

    def get_row(index: int) -> list[str]:
        cells = split_cells(rows[index], delimiter) + [""] * width
        return [cells[i] for i in indices]

    return NumericTable(path, np.array(line_numbers), labels, header, get_column, get_row)


def _is_row_index(cells: list[str], header_line: str) -> bool:
    """Detect consecutive integers; or a pandas slice's index, which the header starts right of."""
    steps = np.diff(parse_numbers(cells))
    is_indented = header_line.startswith(" " * (len(cells[0]) + 2))
    return all(map(str.isdigit, cells)) and bool(np.all(steps != 0 if is_indented else steps == 1))


def _find_first_row(path: Path, lines: list[str], delimiter: Delimiter) -> int:
    """Return the index of the first line of data, after any titles and header."""
    last_row_mask = [is_number(c) for line in lines[-1:] for c in split_cells(line, delimiter)]
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        cells = split_cells(line, delimiter)
        if _is_data_row(cells, last_row_mask):
            # pandas labels unnamed columns 0, 1, 2; the next line then has non-integers.
            is_numbering = delimiter and re.fullmatch(r",?0,1(,2(,\d+)*)?", ",".join(cells))
            next_line = "".join(lines[index + 1 : index + 2])
            return index + 1 if is_numbering and re.search(r"[.e].*[.e]", next_line) else index
    raise InputError(f"{path}: holds no rows of numbers. Give a table of two columns or more.")


def _is_data_row(cells: list[str], expected_mask: list[bool]) -> bool:
    """Tell a row, even a malformed one, from a title. `expected_mask` marks the numeric cells."""
    mask = [is_number(cell) for cell in cells]
    if is_numeric_row(cells) or (mask == expected_mask and sum(mask) > 1):
        return True
    if sum(map(bool, cells)) > 1 and all(_NUMBER_LIKE.fullmatch(cell) for cell in cells if cell):
        return True
    numbers = [cell for cell in cells if is_number(cell)]
    has_word = any(cell[:1].isalpha() for cell in cells)
    if not numbers or (has_word and all(map(str.isdigit, numbers))):  # such as "Model 2"
        return False
    if sum(expected_mask) > 1 and mask[-len(expected_mask) :] == expected_mask:  # "about 0.1 0.9"
        return True
    is_aligned = len(mask) == len(expected_mask)
    return mask[0] or (is_aligned and bool(np.logical_and(mask, expected_mask).any()))


def _count_columns(
    path: Path,
    rows: list[str],
    line_numbers: list[int],
    delimiter: Delimiter,
    lines_above: list[str],
) -> int:
    """Return the longest row's length. Reject a row if it is unclear which cells it lacks."""
    lengths = [len(split_padded_cells(row, delimiter)) for row in rows]
    frequencies = Counter(reversed(lengths))  # so that the last row breaks a tie
    width = max(frequencies)
    if len(frequencies) == 1 or (
        delimiter and any(len(split_cells(line, delimiter)) >= width for line in lines_above[-2:])
    ):
        return width

    def count_cells_before_remark(row: str) -> int:
        cells = split_cells(row, delimiter)
        while cells and not _NUMBER_LIKE.match(cells[-1]):
            cells.pop()
        return len(cells)

    [(usual_length, _)] = frequencies.most_common(1)
    expected = count_cells_before_remark(rows[lengths.index(usual_length)])
    for line_number, row, length in zip(line_numbers, rows, lengths, strict=True):
        count = expected if length == usual_length else count_cells_before_remark(row)
        # Whitespace does not show which cell is missing. After a lone cell, the gap is reported
        # when its column is parsed.
        if count > expected or (delimiter is None and count > 1 and length < expected):
            raise InputError(
                f"{path}, line {line_number}: {count} cells where other rows have {expected}. "
                "Correct it, write nan for a gap, or start the line with # to skip it."
            )
    return width


def _build_array_table(path: Path, arrays: dict[str, Any], header: Header) -> NumericTable:
    """Build a table from one array per column, or from one two-dimensional array."""
    scalars = tuple(name for name, array in arrays.items() if array.size <= 1)
    labels = [name for name in arrays if name not in scalars]
    columns = [arrays[name].squeeze() for name in labels]
    if len(columns) == 1 and columns[0].ndim == 2:
        [matrix] = columns
        columns = list(matrix.T if len(matrix) >= matrix.shape[1] else matrix)
        labels = [""] * len(columns)
    if len(columns) < 2 or any(a.ndim > 1 for a in columns) or max(map(len, columns)) > MAX_LINES:
        raise InputError(
            f"{path}: is no table. Save an array of up to {MAX_LINES:,} numbers for each column, "
            "as in numpy.savez(file, k=k, power=power)."
        )
    header = Header((), header.comments, header.titles + scalars)
    return replace(_build_column_table(path, labels, columns, header), arrays=tuple(columns))


def _build_column_table(
    path: Path, labels: list[str], columns: list[Any], header: Header
) -> NumericTable:
    """Build a table from lists or arrays. Masked and missing values become empty cells."""
    row_count = max(map(len, columns))

    def format_cells(column: Any, length: int) -> list[str]:
        values = column if isinstance(column, list) else column.tolist()
        return ["" if v is None else str(v) for v in values] + [""] * (length - len(values))

    return NumericTable(
        path,
        np.arange(1, row_count + 1),
        tuple(labels),
        header,
        get_column=lambda number: format_cells(columns[number - 1], row_count),
        get_row=lambda index: [format_cells(c[index : index + 1], 1)[0] for c in columns],
        row_term="row",
    )
