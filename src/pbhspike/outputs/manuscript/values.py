"""pbhspike-values.tex, which defines exactly the values and captions that a manuscript uses."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pbhspike.exceptions import InputError
from pbhspike.io.csv import load_csv
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.diff.changes import QuotedValue
from pbhspike.outputs.manuscript.discovery import MacroCall
from pbhspike.outputs.manuscript.references import (
    CLAIMS_CSV_PATH,
    FigureReference,
    ManuscriptDependencies,
    ValueReference,
    resolve_name,
)
from pbhspike.outputs.report import latex
from pbhspike.outputs.report.captions import build_caption
from pbhspike.outputs.report.claim_text import build_claim_rows
from pbhspike.outputs.report.formatting import FormattedValue, Row, format_cell, format_number
from pbhspike.outputs.tables.filters import select_spectrum
from pbhspike.physics.flags import FLAG_DESCRIPTIONS

_KEY_RELATIVE_TOLERANCE = 1e-9  # the tables hold ten digits
_MIN_ROUNDED_DIGITS = 3  # a key with fewer digits must be exact
_MAX_EXACT_INTEGER = 1e5  # a smaller integer is a count, and keeps all its digits


def load_quoted_table(path: Path) -> pd.DataFrame:
    """Return the table at `path`, or raise an InputError if a project's rule wrote no valid CSV."""
    try:
        return load_csv(path)
    except ValueError as error:
        raise InputError(
            f"{path}: {str(error).strip()}. Write it as UTF-8 CSV, with a header row."
        ) from error


def _match_number(cells: pd.Series[float], requested: str) -> pd.Series[bool]:
    """Return which cells equal `requested`, or else round to the digits that it is written with."""
    value, digits = float(requested), len(Decimal(requested).as_tuple().digits)
    is_equal = (cells - value).abs() <= _KEY_RELATIVE_TOLERANCE * abs(value)
    if is_equal.any() or digits < _MIN_ROUNDED_DIGITS:
        return is_equal
    return cells.map(lambda cell: float(f"{cell:.{digits}g}")) == value


def _filter_rows(reference: ValueReference, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the rows in which the column `name` has the requested value."""
    call, path, requested = reference.call, reference.path, reference.keys[name]
    key = resolve_name(call, "column", name, rows.columns)
    cells = rows[key].dropna()
    if cells.dtype.kind not in "if" or cells.empty:
        strings = cells.astype(str)
        requested = requested.capitalize() if cells.dtype.kind == "b" else requested
        match = resolve_name(
            call, f"{key.replace('_', ' ')} in {path}", requested, strings.unique()
        )
        return rows.loc[strings.index[strings == match]]
    try:
        value = float(requested)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise call.build_error(f"{key}={requested} is not a number. Write one, as in 1e-13.")
    matches = cells[_match_number(cells, requested)]
    if matches.nunique() > 1:
        examples = " and ".join(f"{cell:.10g}" for cell in matches.unique()[:2])
        raise call.build_error(f"{key}={requested} matches {examples} in {path}. Add digits.")
    if matches.empty:
        # A signed logarithm, because masses and radii span decades.
        nearest = cells[(np.arcsinh(cells * 1e100) - np.arcsinh(value * 1e100)).abs().idxmin()]
        message = f"{path} has no row with {key}={requested}. The nearest is {nearest:.10g}."
        if call.macro == "pbhResult" and key == "m_msun":
            message += " For another, add it to profile.light_masses in the config."
        raise call.build_error(message)
    return rows.loc[matches.index]


def _find_row(reference: ValueReference, rows: pd.DataFrame) -> Row:
    call, path = reference.call, reference.path
    for key in reference.keys:
        rows = _filter_rows(reference, rows, key)
    if rows.empty:
        raise call.build_error(f"{path} has no rows. Use another table.")
    # The macros of one table default to its first light mass; the others must be unambiguous.
    if call.macro not in latex.TABLE_MACROS and rows[reference.column].nunique(dropna=False) > 1:
        key = next(str(column) for column in rows if rows[column].nunique(dropna=False) > 1)
        example = f"{key}={rows[key].iloc[0]}"
        raise call.build_error(f"{len(rows)} rows of {path} match. Add a key, as in {example}.")
    return rows.head(1).to_dict("records")[0]


def _round_to_error(value: float, error: float) -> tuple[list[str], int]:
    """Return both mantissas and the power, to the error's first digit, or second if that is 1."""
    mantissa, exponent = f"{error:.1e}".split("e")
    last_digit = int(exponent) - 1 if mantissa.startswith("1") else int(exponent)
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -2 <= power < 4 else power
    numbers = (round(number, -last_digit) / 10.0**power for number in (value, error))
    return [f"{number:.{max(power - last_digit, 0)}f}" for number in numbers], power


def _format_quantity(
    reference: ValueReference, cell: FormattedValue, is_integer: bool
) -> tuple[str, str]:
    """Return a number as LaTeX and as text, with a bound's sign and its unit, error or band."""
    scale, unit = (100, r"\%") if "percent" in reference.styles else (1, "")
    digits = reference.digits or cell.digits
    band = cell.band if "band" in reference.styles else ()
    edges = [format_number(edge, digits) for edge in band if edge != cell.value]
    if not reference.digits and format_number(cell.value, digits) in edges:
        digits += 1  # to distinguish the value from the edges of its band
    if "error" in reference.styles and cell.error and math.isfinite(cell.value):
        mantissas, power = _round_to_error(cell.value * scale, cell.error * scale)
        text, code = "+-".join(mantissas), r"\pm ".join(mantissas)
        if power:
            text, code = f"{text}e{power}", rf"\ensuremath{{({code})\times 10^{{{power}}}}}"
        else:
            code = rf"(\ensuremath{{{code}}})" if unit else rf"\ensuremath{{{code}}}"
    elif is_integer and abs(cell.value) < _MAX_EXACT_INTEGER and not reference.digits:
        text = str(int(cell.value) * scale)
        code = rf"\ensuremath{{{text}}}"
    else:
        text = format_number(cell.value * scale, digits)
        code = latex.format_latex_number(cell.value * scale, digits)
    if cell.is_upper_bound:
        text, code = f"<{text}", rf"\ensuremath{{{{<}}\,}}{code}"
    code += unit
    if band:
        low, high = (latex.format_latex_number(edge * scale, digits) + unit for edge in band)
        code += rf"\ ({low}\mbox{{ to }}{high})"
        text += f" ({' to '.join(format_number(edge * scale, digits) for edge in band)})"
    return code.replace(r"\times ", r"\times\nobreak ").replace(r"\pm ", r"\pm\nobreak "), text


def describe_flags(flags: Collection[str]) -> str:
    """Return LaTeX that lists `flags` with their descriptions, in the order of declaration."""
    unknown = sorted(flag for flag in flags if flag not in FLAG_DESCRIPTIONS)
    descriptions = FLAG_DESCRIPTIONS | dict.fromkeys(unknown, "see the tables")
    return "; ".join(
        rf"\emph{{{latex.escape_latex(flag.replace('_', ' '))}}} ({latex.typeset_latex(text)})"
        for flag, text in descriptions.items()
        if flag in flags
    )


def _format_reference(
    reference: ValueReference, row: Row, warn: Callable[[str], None]
) -> tuple[str, str, tuple[str, ...]]:
    """Return the referenced cell as LaTeX and as text, and the flags that its mark stands for."""
    call, column, styles = reference.call, reference.column, reference.styles
    if isinstance(row[column], str | bool):
        return latex.escape_latex(str(row[column])), str(row[column]), ()
    cell = format_cell(reference.table, row, column)
    if not reference.table and f"error_{column}" in row:  # no declaration names that column
        cell = replace(cell, error=max(0.0, float(row[f"error_{column}"])))
    for style, is_available in (("error", cell.error is not None), ("band", bool(cell.band))):
        if style in styles and not is_available:
            raise call.build_error(f"{column} has no {style}. Remove that option.")
    if "flags" in styles:
        return describe_flags(cell.flags) or "none", ", ".join(cell.flags) or "none", ()
    if "plain" in styles and not math.isfinite(cell.value):
        raise call.build_error(f"{column} has no finite value here. Remove the option `plain`.")
    if math.isnan(cell.value):
        warn(f"note: {call.location}: {column} has no value here, so a dash is printed")
        return latex.format_latex_number(cell.value, cell.digits), "empty", ()
    code, text = _format_quantity(reference, cell, isinstance(row[column], int))
    if "plain" in styles:
        return text, text, ()
    flags = () if "bare" in styles else latex.select_marked_flags(cell.flags)
    return code + latex.FLAG_MARK if flags else code, text, flags


def format_caption(
    name: str, tables: Mapping[str, pd.DataFrame], presentation: Mapping[str, Any]
) -> str:
    """Return the title and the caption of a figure as LaTeX; see `build_caption`."""
    title = load_figure_specs()[name].title.rstrip(".")
    return latex.typeset_latex(f"{title}. {build_caption(name, tables, presentation)}")


def _format_caption_definition(
    reference: FigureReference, tables: Mapping[str, pd.DataFrame], presentation: Mapping[str, Any]
) -> str:
    inputs = {table: tables[path] for table, path in reference.table_paths.items()}
    caption = format_caption(
        reference.name, select_spectrum(inputs, reference.spectrum), presentation
    )
    return _format_call_definition(reference.call, caption)


def _format_call_definition(call: MacroCall, code: str) -> str:
    return latex.format_definition(call.macro, call.arguments, code, call.option)


def _build_quote(call: MacroCall, text: str, flags: Collection[str]) -> QuotedValue:
    return QuotedValue(call.location, str(call), f"{text} [{', '.join(flags)}]" if flags else text)


def render_manuscript_values(
    dependencies: ManuscriptDependencies,
    tables: Mapping[str, pd.DataFrame],
    presentation: Mapping[str, Any],
    warn: Callable[[str], None],
) -> tuple[str, list[QuotedValue]]:
    """Return pbhspike-values.tex, and what each call of a value or a claim prints.

    The definitions are sorted, so that reordering the manuscript does not change the file.

    Parameters
    ----------
    dependencies : ManuscriptDependencies
        Values, figures, captions and claims to define.
    tables : mapping of str to pandas.DataFrame
        Table at each path of `dependencies.list_table_paths()`.
    presentation : mapping
        Settings of the captions; see `build_caption`.
    warn : callable
        Receives a message for each referenced cell that is empty.

    Raises
    ------
    InputError
        If a reference matches no row or is ambiguous, or requests a missing error or band.
    """
    definitions = {
        _format_call_definition(figure.call, figure.path) for figure in dependencies.figures
    }
    definitions.update(
        _format_caption_definition(caption, tables, presentation)
        for caption in dependencies.captions
    )
    quotes, used_flags = [], set[str]()
    for unresolved in dependencies.values:
        call, rows = unresolved.call, tables[unresolved.path]
        column = resolve_name(call, "column", unresolved.column, rows.columns)
        reference = replace(unresolved, column=column)
        code, text, flags = _format_reference(reference, _find_row(reference, rows), warn)
        definitions.add(_format_call_definition(call, code))
        quotes.append(_build_quote(call, text, flags))
        used_flags.update(flags)
    for call, claim_id in dependencies.claims.items():
        claims = tables[CLAIMS_CSV_PATH]
        claims = claims[claims["id"] == claim_id]
        definitions.update(latex.build_claim_macros(claims))
        [row] = build_claim_rows(claims)
        flags = latex.select_marked_flags([row["flag"]])
        quotes.append(_build_quote(call, format_number(row["computed"], row["digits"]), flags))
        used_flags.update(flags)
    reasons = [f"that {text}" for flag, text in FLAG_DESCRIPTIONS.items() if flag in used_flags]
    notes = (
        rf"\newcommand{{\pbhFlagNotes}}{{{latex.typeset_latex('; and '.join(reasons) or 'none')}}}"
    )
    return "\n".join([*latex.build_preamble(), notes, *sorted(definitions), ""]), quotes
