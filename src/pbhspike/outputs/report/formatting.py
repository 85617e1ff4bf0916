"""Formatting of table values with their declared precision, bound and flags."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pbhspike.outputs.catalogue.tables import get_column_format
from pbhspike.outputs.tables.filters import filter_flags

type Row = Mapping[Any, Any]

_MIN_RELATIVE_ERROR = 1e-6  # a smaller error is round-off, not sampling error


def format_number(value: float, digits: int = 2) -> str:
    """Return a number in its shortest form, such as 0.35, 570 or 3.5e11.

    Parameters
    ----------
    value : float
        Number to format. NaN gives a dash.
    digits : int
        Number of significant digits; trailing zeros are dropped.
    """
    if math.isnan(value):
        return "\N{EN DASH}"
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 0.01 <= abs(rounded) < 1e4 or math.isinf(rounded):
        return f"{rounded:g}"
    mantissa, exponent = f"{rounded:e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def format_to_error(value: float, error: float) -> str:
    """Return a number down to the leading digit of its error, such as 1.16e-6 or 8.0e24.

    Parameters
    ----------
    value : float
        Positive number to format. Trailing zeros are kept.
    error : float
        Its positive absolute error.
    """
    decimals = max(math.floor(math.log10(value)) - math.floor(math.log10(error)), 0)
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    if -2 <= int(exponent) <= decimals:
        return f"{value:.{decimals - int(exponent)}f}"
    return f"{mantissa}e{int(exponent)}"


@dataclass(frozen=True)
class FormattedValue:
    """Numeric cell of a table, with everything that qualifies it when printed.

    Attributes
    ----------
    value : float
        NaN if the cell is empty or must not be printed.
    digits : int
        Number of significant digits.
    is_upper_bound : bool
        Whether the true value is at most `value`.
    flags : tuple of str
        Validity flags that apply to the value.
    error : float or None
        Sampling error: 0 if nothing was simulated, None if the row has no error column.
    band : tuple of float
        Lower and upper edge of the band; empty if the row has none.
    """

    value: float
    digits: int
    is_upper_bound: bool
    flags: tuple[str, ...]
    error: float | None
    band: tuple[float, ...]

    def format_text(self, percent: bool = False) -> str:
        """Return the value as plain text, without flags; as a percentage if `percent`."""
        if math.isnan(self.value):
            return format_number(self.value)
        if percent:
            text = f"{format_number(100 * self.value, self.digits)}%"
        else:
            text = format_number(self.value, self.digits)
        return f"< {text}" if self.is_upper_bound else text


def _is_true(row: Row, column: str) -> bool:
    """Test a boolean cell, which is a string if the row was read without pandas."""
    return str(row.get(column)) == "True"


def format_cell(table: str, row: Row, column: str) -> FormattedValue:
    """Return a numeric cell, qualified as tables.toml declares.

    Parameters
    ----------
    table : str
        Name of the table in the catalogue; empty for a scan.
    row : mapping
        Cells of one row, by column.
    column : str
        Name of a numeric column.
    """
    spec = get_column_format(table, column)
    value = math.nan if _is_true(row, spec.omit_if) else float(row[column])
    joined_flags = row.get(spec.flag_column)
    error = float(row[spec.error_column]) if spec.error_column in row else None
    if error is not None and not error > _MIN_RELATIVE_ERROR * value:
        error = 0.0
    has_band = all(edge in row for edge in spec.band)
    return FormattedValue(
        value=value,
        digits=spec.digits,
        is_upper_bound=_is_true(row, spec.upper_bound_if),
        flags=tuple(filter_flags(joined_flags, column)) if isinstance(joined_flags, str) else (),
        error=error,
        band=tuple(float(row[edge]) for edge in spec.band) if has_band else (),
    )
