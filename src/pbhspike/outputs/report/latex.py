"""LaTeX exports: the lookup macros, values.tex and claims.tex."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from html.entities import name2codepoint
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.report.claim_text import VERDICT_DESCRIPTIONS, build_claim_rows
from pbhspike.outputs.report.formatting import Row, format_cell, format_number
from pbhspike.outputs.report.symbols import split_symbols
from pbhspike.physics.flags import FLAG_DESCRIPTIONS, SEVERE_FLAGS

if TYPE_CHECKING:
    import pandas as pd

# The table of each macro, and the key columns that its leading arguments match.
TABLE_MACROS = {
    "pbhResult": ("summary", ("benchmark", "convention", "spectrum")),
    "pbhPrediction": ("predictions", ("prediction",)),
    "pbhMassFunction": (
        "mass_function_summary",
        ("mass_function", "benchmark", "convention", "spectrum"),
    ),
}
MACRO_ARITIES = {macro: len(keys) + 1 for macro, (_, keys) in TABLE_MACROS.items()}
MACRO_ARITIES |= {"pbhScan": 3, "pbhValue": 3, "pbhCaption": 1, "pbhFigure": 1}

FLAG_MARK = r"\pbhFlagMark{}"
_FLAG_MARK_DEFINITION = r"""% Marks a value with a severe flag; the tables name the flag.
% It stays on the line, where it cannot be read as a part of an exponent.
\providecommand{\pbhFlagMark}{\ensuremath{\,{\scriptstyle(\dagger)}}}"""

# Rows are boxes, because a longtable cannot be set in a two-column layout.
_CLAIMS_LAYOUT = r"""\begingroup\footnotesize\setlength{\parindent}{0pt}\setlength{\parskip}{0pt}
\def\pbhRow#1#2#3{\parbox[t]{0.52\linewidth}{\raggedright\strut #1\strut}\hfill
  \parbox[t]{0.21\linewidth}{\raggedleft\strut #2}\makebox[0.25\linewidth][r]{#3}\par\smallskip}
\def\pbhNote#1{{\raggedright\leftskip=1em\itshape #1\par}\medskip}
\def\pbhGroup#1#2{\medbreak\hrule\nobreak\smallskip{\raggedright\textbf{#1:} #2.\par}\nobreak
  \hfill\strut Paper\makebox[0.25\linewidth][r]{Computed}\par
  \nobreak\hrule\nobreak\smallskip\nobreak}"""

# Characters that pdfLaTeX rejects. Greek capitals that resemble Latin ones have no command.
_GREEK_LETTERS = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
    *("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"),
)
_MATH_COMMANDS = {chr(name2codepoint[name]): f"\\{name}" for name in _GREEK_LETTERS}
_MATH_COMMANDS |= {"\N{SCRIPT SMALL L}": r"\ell", "\N{PRIME}": "{}'", "\N{MINUS SIGN}": "-"}
_MATH_COMMANDS |= {"ϑ": r"\vartheta", "≈": r"\approx", "≤": r"\leq", "≥": r"\geq", "∝": r"\propto"}
_MATH_COMMANDS |= {"≪": r"\ll", "≫": r"\gg", "√": r"\surd", "⟨": r"\langle", "⟩": r"\rangle"}
_MATH_COMMANDS |= {"☉": r"\odot", "∞": r"\infty", "₀": "{}_0", "₁": "{}_1", "₂": "{}_2"}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {character: rf"\ensuremath{{{latex}}}" for character, latex in _MATH_COMMANDS.items()}
)


def escape_latex(text: str) -> str:
    """Return LaTeX that prints `text` literally. Text from users must pass through this."""
    return text.translate(_ESCAPES)


def typeset_latex(text: str) -> str:
    """Escape `text`, and set its symbols in math mode. Only for the project's own text."""
    code = "".join(
        escape_latex(plain_text) + (f"${latex}$" if latex else "")
        for plain_text, latex in split_symbols(text)
    )
    return re.sub(r"et al\. (?![A-Z])", r"et al.\\ ", code)  # not the end of a sentence


def format_latex_number(value: float, digits: int) -> str:
    """Return a number as LaTeX that is valid in both text mode and math mode.

    Parameters
    ----------
    value : float
        Number to format. NaN gives a dash.
    digits : int
        Number of significant digits.
    """
    if math.isnan(value):
        return r"\mbox{--}"
    if math.isinf(value):
        return r"\ensuremath{\infty}" if value > 0 else r"\ensuremath{-\infty}"
    mantissa, _, exponent = format_number(value, digits).partition("e")
    if not exponent:
        return rf"\ensuremath{{{mantissa}}}"
    factor = "" if mantissa == "1" else rf"{mantissa}\times "
    return rf"\ensuremath{{{factor}10^{{{exponent}}}}}"


def format_claim_macro_name(claim_id: str) -> str:
    """Return the name of a claim's macro: pbhSpikeRadiusPc for the id spike_radius_pc."""
    return "pbh" + claim_id.title().replace("_", "")


def select_marked_flags(flags: Iterable[str]) -> tuple[str, ...]:
    """Return those of `flags` that put a mark on a number: the severe ones, and not the notes."""
    return tuple(flag for flag in flags if flag in SEVERE_FLAGS)


def format_definition(macro: str, arguments: Sequence[str], value: str, option: str = "") -> str:
    """Return the TeX definition that gives one call of a lookup macro its value.

    Parameters
    ----------
    macro : str
        Name of the macro, without the backslash.
    arguments : sequence of str
        Mandatory arguments of the call.
    value : str
        LaTeX to which the call expands.
    option : str
        Optional argument of the call.
    """
    key = ":".join([macro, option, *arguments]).replace(" ", "")
    return rf"\expandafter\def\csname {key}\endcsname{{{value}}}"


def build_preamble() -> list[str]:
    """Return the lines that define the lookup macros.

    The macros are expandable, so that they also work in a heading or a caption.
    """
    lookup_macros = Path(__file__).with_name("lookup_macros.tex").read_text(encoding="utf-8")
    lines = ["% Written by pbhspike.", _FLAG_MARK_DEFINITION, lookup_macros]
    for macro, arity in MACRO_ARITIES.items():
        if macro != "pbhFigure":
            fields = "".join(f"{{#{index + 1}}}" for index in range(arity + 1))
            signature, body = "O{}" + "m" * arity, rf"\pbhExpandCall{{{macro}}}{{{fields}}}"
            lines.append(rf"\NewExpandableDocumentCommand{{\{macro}}}{{{signature}}}{{{body}}}")
    return lines


def _format_computed_value(claim: Row) -> str:
    number = format_latex_number(claim["computed"], claim["digits"])
    return number + FLAG_MARK if select_marked_flags([claim["flag"]]) else number


def build_claim_macros(claims: pd.DataFrame) -> list[str]:
    """Return the definition of a macro for the computed value of each row of claims.csv."""
    return [
        rf"\newcommand{{\{format_claim_macro_name(row['id'])}}}{{{_format_computed_value(row)}}}"
        for row in build_claim_rows(claims)
    ]


def _format_latex_cell(table: str, row: Row, column: str) -> str:
    if isinstance(row[column], str | bool):
        return escape_latex(str(row[column]))
    cell = format_cell(table, row, column)
    text = format_latex_number(cell.value, cell.digits)
    if math.isnan(cell.value):
        return text
    if cell.is_upper_bound:
        text = r"\ensuremath{<}" + text
    return text + FLAG_MARK if select_marked_flags(cell.flags) else text


def _format_table_values(macro: str, rows: pd.DataFrame) -> Iterator[str]:
    """Define every cell. Of rows that differ only in the light mass, the first is used."""
    table, keys = TABLE_MACROS[macro]
    for row in rows.drop_duplicates(list(keys)).to_dict("records"):
        for column in rows.columns.drop(list(keys)):
            arguments = [*(str(row[key]) for key in keys), column]
            yield format_definition(macro, arguments, _format_latex_cell(table, row, column))


def render_values_tex(
    claims: pd.DataFrame | None, summary: pd.DataFrame, predictions: pd.DataFrame | None = None
) -> str:
    """Return values.tex, which defines a value for every claim and every cell of the results.

    Parameters
    ----------
    claims : pandas.DataFrame or None
        claims.csv; None for a study, which has no claims.
    summary : pandas.DataFrame
        summary.csv.
    predictions : pandas.DataFrame or None
        predictions.csv, if the run has predictions.
    """
    lines = build_preamble()
    for name in load_figure_specs():
        lines.append(format_definition("pbhFigure", [name], f"results/figures/{name}.pdf"))
    if claims is not None:
        lines += ["% The computed value of each row of claims.csv.", *build_claim_macros(claims)]
    lines.append(r"% \pbhResult{benchmark}{convention}{spectrum}{column of summary.csv}")
    lines.append(
        "% A detectability ratio (the columns *margin*) is an order-of-magnitude estimate."
    )
    lines += _format_table_values("pbhResult", summary)
    if predictions is not None:
        lines.append(r"% \pbhPrediction{name}{column of predictions.csv}")
        lines += _format_table_values("pbhPrediction", predictions)
    return "\n".join(lines) + "\n"


def _format_claim_row(claim: Row) -> str:
    location = escape_latex(claim["place"]).replace(" ", "~")
    statement = f"{typeset_latex(claim['statement'])} ({location})"
    paper_value = typeset_latex(claim["printed_text"])
    return rf"\pbhRow{{{statement}}}{{{paper_value}}}{{{_format_computed_value(claim)}}}"


def render_claims_tex(claims: pd.DataFrame) -> str:
    """Return claims.tex, the comparison with the paper, grouped by verdict and by cause.

    Parameters
    ----------
    claims : pandas.DataFrame
        claims.csv.
    """
    lines = ["% Written by pbhspike. It fits any column, and needs no package."]
    lines += [_FLAG_MARK_DEFINITION, _CLAIMS_LAYOUT]
    for verdict, rows in groupby(build_claim_rows(claims), itemgetter("verdict")):
        heading = verdict.replace("_", " ").capitalize()
        lines.append(rf"\pbhGroup{{{heading}}}{{{VERDICT_DESCRIPTIONS[verdict]}}}")
        # The note of a claim that does not apply contains the user's config keys.
        format_note = escape_latex if verdict == "not_applicable" else typeset_latex
        for note, group in groupby(sorted(rows, key=itemgetter("finding")), itemgetter("note")):
            lines += map(_format_claim_row, group)
            if note:
                lines.append(rf"\pbhNote{{{format_note(note)}}}")
    lines.append(r"\hrule\smallskip")
    if flags := select_marked_flags(claims["flag"].unique()):
        reasons = "; or ".join(typeset_latex(FLAG_DESCRIPTIONS[flag]) for flag in flags)
        lines.append(
            rf"{FLAG_MARK} This value is outside the model's range of validity: {reasons}.\par"
        )
    return "\n".join([*lines, r"\endgroup", ""])
