"""The results that a manuscript references, validated as far as possible before any job runs."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.catalogue.tables import load_table_specs
from pbhspike.outputs.manuscript.discovery import MacroCall
from pbhspike.outputs.report.latex import MACRO_ARITIES, TABLE_MACROS, format_claim_macro_name

type NamesByKind = Mapping[str, Collection[str]]

CLAIMS_CSV_PATH = "results/tables/claims.csv"
ALL_SPECTRA = "all.spectra"  # in the path of a benchmark's figure; no name has a dot

_STYLES = ("error", "band", "percent", "bare", "plain", "flags")
_EXCLUSIVE_STYLES = (("error", "band"), ("plain", "band"), ("plain", "flags"))
_MACROS_WITHOUT_ARGUMENTS = ("pbhFlagMark", "pbhFlagNotes")


@dataclass(frozen=True)
class ValueReference:
    """A macro call that refers to one cell of a table."""

    call: MacroCall
    table: str  # name in the catalogue; empty for a scan or a project's own table
    path: str  # the smallest file that contains the cell
    keys: dict[str, str]  # required value of each column that selects the row
    column: str
    styles: frozenset[str]
    digits: int | None  # overrides the declared digits


@dataclass(frozen=True)
class FigureReference:
    """A macro call that refers to a figure or its caption, perhaps for one benchmark alone."""

    call: MacroCall
    name: str
    benchmark: str | None = None
    spectrum: str | None = None

    @property
    def path(self) -> str:
        """The path of the figure's PDF."""
        if self.benchmark:
            spectrum = self.spectrum or ALL_SPECTRA
            return f"results/benchmarks/{self.benchmark}/figures/{spectrum}/{self.name}.pdf"
        directory = "results" if self.name.startswith("scans/") else "results/figures"
        return f"{directory}/{self.name}.pdf"

    @property
    def table_paths(self) -> dict[str, str]:
        """The path of each table that a figure of the catalogue reads, by name."""
        directory = f"benchmarks/{self.benchmark}" if self.benchmark else "tables"
        tables = load_figure_specs()[self.name].tables
        return {table: f"results/{directory}/{table}.csv" for table in tables}


@dataclass
class ManuscriptDependencies:
    """Everything that the workflow must build for a manuscript's macros."""

    values: list[ValueReference] = field(default_factory=list)
    claims: dict[MacroCall, str] = field(default_factory=dict)  # ids
    captions: list[FigureReference] = field(default_factory=list)
    figures: list[FigureReference] = field(default_factory=list)

    def list_table_paths(self) -> list[str]:
        """Return the sorted paths of the tables that the values, claims and captions need."""
        paths = {reference.path for reference in self.values}
        paths.update(path for caption in self.captions for path in caption.table_paths.values())
        if self.claims:
            paths.add(CLAIMS_CSV_PATH)
        return sorted(paths)

    def list_file_paths(self, direct_results: Iterable[str]) -> list[str]:
        """Return the sorted paths of the figures, and of the `direct_results` that LaTeX reads."""
        return sorted({figure.path for figure in self.figures}.union(direct_results))


def list_benchmark_figures() -> list[str]:
    """Return the names of the figures that can be plotted for one benchmark alone."""
    return [
        name
        for name, figure in load_figure_specs().items()
        if figure.tables and all(load_table_specs()[table].per_benchmark for table in figure.tables)
    ]


def resolve_name(call: MacroCall, kind: str, name: str, choices: Iterable[str]) -> str:
    """Return the choice that `name` stands for.

    TeX reports a name without its spaces, and in capitals if a journal's heading sets it so.

    Parameters
    ----------
    call : MacroCall
        The call that has the name.
    kind : str
        What the name denotes, for the error message.
    name : str
        The name as TeX reported it.
    choices : iterable of str
        The valid names.

    Raises
    ------
    InputError
        With the nearest choice, unless exactly one matches.
    """
    choices = list(choices)
    for normalize in (str, str.upper):
        matches = [choice for choice in choices if normalize(choice).replace(" ", "") == name]
        if len(matches) == 1:
            return matches[0]
    nearest = get_close_matches(name, choices, n=1, cutoff=0)
    hint = f"The nearest is {nearest[0]!r}." if nearest else "The config has none; add it."
    raise call.build_error(f"there is no {kind} {name!r}. {hint}")


def _parse_key_values(text: str) -> dict[str, str]:
    parts = (part.partition("=") for part in text.split(",") if part)
    return {key: value for key, _, value in parts}


def _get_table_path(table: str, keys: Mapping[str, str]) -> str:
    if load_table_specs()[table].per_benchmark and "benchmark" in keys:
        return f"results/benchmarks/{keys['benchmark']}/{table}.csv"
    if "prediction" in keys:
        return f"results/predictions/{keys['prediction']}/{table}.csv"
    return f"results/tables/{table}.csv"


def _parse_options(call: MacroCall) -> tuple[dict[str, str], frozenset[str], int | None]:
    """Split the optional argument into row keys, styles and the number of digits."""
    options = _parse_key_values(call.option)
    digits = options.pop("digits", options.pop("DIGITS", None))
    if digits is not None and not re.fullmatch("[1-9]|10", digits):
        raise call.build_error(f"digits={digits} is not an integer from 1 to 10.")
    styles = {resolve_name(call, "option", key, _STYLES) for key in options if not options[key]}
    for first, second in _EXCLUSIVE_STYLES:
        if {first, second} <= styles:
            message = f"give `{first}` or `{second}`, not both. For both, call the macro twice."
            raise call.build_error(message)
    keys = {key: value for key, value in options.items() if value}
    return keys, frozenset(styles), int(digits) if digits else None


def _resolve_keys(
    call: MacroCall, table: str, keys: Mapping[str, str], names: NamesByKind
) -> dict[str, str]:
    """Return the row keys for a table of the catalogue, with the names that the config has."""
    kinds = ["benchmark", "prediction", "mass_function"]
    if call.macro in TABLE_MACROS:
        kinds += ["convention", "spectrum"]
    resolved = {}
    for key, value in keys.items():
        # light_mass is the name in the library and on the command line.
        name = "m_msun" if key.lower() == "light_mass" else key
        column = resolve_name(call, "column", name, load_table_specs()[table].columns)
        kind = column.replace("_", " ")
        resolved[column] = (
            resolve_name(call, kind, value, names[column]) if column in kinds else value
        )
    return resolved


def _parse_value_reference(call: MacroCall, names: NamesByKind) -> ValueReference:
    *selectors, column = call.arguments
    keys, styles, digits = _parse_options(call)
    if call.macro in TABLE_MACROS:
        table, key_columns = TABLE_MACROS[call.macro]
        keys |= zip(key_columns, selectors, strict=True)
    else:
        table = selectors[0]
        keys |= _parse_key_values(selectors[1])
    # The columns of a scan, or of a project's own table, are unknown until it is built.
    if call.macro == "pbhScan":
        path = f"results/scans/{resolve_name(call, 'scan', table, names['scan'])}.csv"
        return ValueReference(call, "", path, keys, column, styles, digits)
    if table in load_table_specs():  # first, since a table without entries is disabled
        keys = _resolve_keys(call, table, keys, names)
    table = resolve_name(call, "table", table, names["table"])
    if table not in load_table_specs():
        return ValueReference(call, "", f"results/tables/{table}.csv", keys, column, styles, digits)
    keys = _resolve_keys(call, table, keys, names)
    column = resolve_name(call, "column", column, load_table_specs()[table].columns)
    return ValueReference(call, table, _get_table_path(table, keys), keys, column, styles, digits)


def _parse_figure_reference(call: MacroCall, names: NamesByKind) -> FigureReference:
    if call.macro == "pbhCaption":
        choices = [name for name in names["figure"] if name in load_figure_specs()]
        name = resolve_name(call, "figure with a caption", call.arguments[0], choices)
    else:
        choices = [*names["figure"], *(f"scans/{name}" for name in names["drawn_scan"])]
        name = resolve_name(call, "figure", call.arguments[0], choices)
    selection = {}
    for key, value in _parse_key_values(call.option).items():
        kind = resolve_name(call, "option", key, ("benchmark", "spectrum"))
        selection[kind] = resolve_name(call, kind, value, names[kind])
    if selection and name not in (selectable := list_benchmark_figures()):
        raise call.build_error(
            f"{name} has no panel per benchmark. The figures that have one are: "
            f"{', '.join(selectable)}."
        )
    if selection and "benchmark" not in selection:
        raise call.build_error(f"{call.option} needs a benchmark too. Add benchmark=NAME.")
    return FigureReference(call, name, **selection)


def _validate_arguments(call: MacroCall) -> None:
    for text in (*call.arguments, call.option):
        if not re.fullmatch(r"[\w,.=+/-]*", text, re.ASCII):
            raise call.build_error(
                f"cannot read '{text}'. The macro takes {MACRO_ARITIES[call.macro]} arguments in"
                " braces, which hold names as in the tables, or macros that expand to them."
            )


def reject_undefined_macro(call: MacroCall, claim_ids: Iterable[str]) -> None:
    """Raise an InputError that says why LaTeX did not know the macro of `call`.

    Parameters
    ----------
    call : MacroCall
        The call of the undefined macro.
    claim_ids : iterable of str
        The claims, each of which has a macro.
    """
    macros = [*MACRO_ARITIES, *_MACROS_WITHOUT_ARGUMENTS, *map(format_claim_macro_name, claim_ids)]
    resolve_name(call, "macro", call.macro, macros)
    raise call.build_error(r"the macro is undefined. Add \input{pbhspike-values} to the preamble.")


def find_dependencies(calls: Iterable[MacroCall], names: NamesByKind) -> ManuscriptDependencies:
    """Return the results to which a manuscript's macros refer.

    Parameters
    ----------
    calls : iterable of MacroCall
        The calls that LaTeX reported.
    names : mapping of str to collection of str
        Names that the config provides, for each of "table", "figure", "claim", "benchmark",
        "spectrum", "convention", "prediction", "mass_function", "scan" and "drawn_scan".

    Raises
    ------
    InputError
        For an unknown name or a malformed call, with its file and line.
    """
    dependencies = ManuscriptDependencies()
    claim_ids = {format_claim_macro_name(claim_id): claim_id for claim_id in names["claim"]}
    for call in calls:
        if call.macro in claim_ids:
            dependencies.claims[call] = claim_ids[call.macro]
            continue
        _validate_arguments(call)
        if call.macro == "pbhCaption":
            dependencies.captions.append(_parse_figure_reference(call, names))
        elif call.macro == "pbhFigure":
            dependencies.figures.append(_parse_figure_reference(call, names))
        else:
            dependencies.values.append(_parse_value_reference(call, names))
    return dependencies
