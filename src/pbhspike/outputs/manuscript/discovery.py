r"""A draft pass of LaTeX, which reports the macros that a manuscript calls and the files it seeks.

Both come from the trace of kpathsea, TeX's file search. A macro cannot `\write` its arguments,
because it must stay expandable to work in a heading or in `\num`. So it asks for the size of a file
whose name encodes them, and the trace lists that name.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from pbhspike.exceptions import InputError
from pbhspike.outputs.manuscript.engine import BuildDirectory, open_build_directory, require_latex
from pbhspike.outputs.manuscript.sources import (
    MANUSCRIPT_DIRECTORY,
    find_source_files,
    is_result,
    list_build_products,
    load_source_files,
)
from pbhspike.outputs.report.latex import MACRO_ARITIES, build_preamble

# Paths at which the build provides the macros. The last two also serve a manual LaTeX run.
VALUES_PATHS = ("pbhspike-values.tex", "results/paper/values.tex", "results/paper/study_values.tex")
SEARCH_PATH_VARIABLES = ("TEXMFHOME", "TEXINPUTS", "BIBINPUTS", "BSTINPUTS")

_TRACE_ENVIRONMENT = {"KPATHSEA_DEBUG": "32"}
_TRACED_NAME = re.compile(r"^kdebug:kpse_find_file: searching for (.*) of type ", re.M)
_CALL_PREFIX = "pbhspike-call/"
_CALL_NAME = re.compile(f"{_CALL_PREFIX}([0-9A-F]+)")
_REPORTING_MACROS = rf"""\newcommand{{\pbhFlagNotes}}{{none}}
\protected\def\pbhIncludeFigure#1#2{{\rule{{1cm}}{{1cm}}}}
\def\pbhLookUp#1{{\pdffilesize{{./{_CALL_PREFIX}\pdfescapehex{{%
  \CurrentFilePathUsed:\CurrentFileUsed:\the\inputlineno:#1}}}}1}}"""
# TeX's own `\input name` leaves \CurrentFileUsed as it was, so it is converted to `\input{name}`.
_BRACED_INPUT = r"""\ExplSyntaxOn
\cs_new_protected:Npn \pbhInput
  { \peek_regex_replace_once:nnF { ([\w./\-]+) \s } { \c{input} \cB\{ \1 \cE\} } \pbhOriginalInput }
\ExplSyntaxOff
\AtBeginDocument{\let\pbhOriginalInput\input\let\input\pbhInput}"""
_UNDEFINED_MACRO = re.compile(
    r"^([^\n:]+:\d+): Undefined control sequence\.\n.*\\(pbh[A-Z][a-zA-Z]*) ?$", re.M
)
_MISSING_FILE = re.compile(r"^.*File `(.*)' not found.*", re.M)
_IMAGE_SUFFIXES = (".pdf", ".png")


@dataclass(frozen=True)
class MacroCall:
    """One use of a macro, with its arguments as TeX has expanded them, without spaces.

    Attributes
    ----------
    location : str
        File and line.
    macro : str
        Name of the macro, without the backslash.
    option : str
        The optional argument.
    arguments : tuple of str
        The mandatory arguments.
    """

    location: str
    macro: str
    option: str = ""
    arguments: tuple[str, ...] = ()

    def __str__(self) -> str:
        option = f"[{self.option}]" if self.option else ""
        return f"\\{self.macro}{option}" + "".join(f"{{{text}}}" for text in self.arguments)

    def build_error(self, message: str) -> InputError:
        """Return an error that prefixes `message` with the call's location and macro."""
        return InputError(f"{self.location}: \\{self.macro}: {message}")


@dataclass(frozen=True)
class Discovery:
    """What a manuscript uses.

    Attributes
    ----------
    calls : list of MacroCall
        The calls of the macros, in order.
    undefined_calls : list of MacroCall
        The calls of macros that are named like them, but were not defined at that point.
    sources : dict of str to Path
        The author's files, by their names in the build directory.
    results : list of str
        Outputs of the workflow that LaTeX reads directly.
    """

    calls: list[MacroCall]
    undefined_calls: list[MacroCall]
    sources: dict[str, Path]
    results: list[str]


def _build_reporting_values(claim_macros: Iterable[str]) -> bytes:
    claims = (rf"\newcommand{{\{macro}}}{{\pbhLookUp{{{macro}:}}}}" for macro in claim_macros)
    return "\n".join([*build_preamble(), _REPORTING_MACROS, _BRACED_INPUT, *claims, ""]).encode()


def _parse_call(encoded: str, main_file: str) -> MacroCall:
    report = bytes.fromhex(encoded).decode(errors="replace")
    directory, file, line, macro, fields = report.split(":", 4)
    option, *arguments = fields.split(":", MACRO_ARITIES.get(macro, 0))
    path = os.path.normpath(MANUSCRIPT_DIRECTORY / directory / (file or main_file))
    return MacroCall(f"{path}:{line}", macro, option, tuple(arguments))


def _trace_searches(
    directory: BuildDirectory, can_build: Callable[[str], bool]
) -> tuple[list[str], list[str], bool]:
    """Return the names that TeX sought, the results among them, and whether it reached the end."""
    stubs: set[str] = set()
    while True:
        trace = directory.run_draft_pass(_TRACE_ENVIRONMENT).stderr
        names = list(dict.fromkeys(map(os.path.normpath, _TRACED_NAME.findall(trace))))
        names += [f"{name}.tex" for name in names if not Path(name).suffix]  # as kpathsea does
        results = [name for name in names if name not in VALUES_PATHS and can_build(name)]
        is_complete = "Fatal error occurred" not in directory.load_output(".log")
        # TeX continues after a missing image, but not after a missing \input.
        new_stubs = {name for name in results if not name.endswith(_IMAGE_SUFFIXES)} - stubs
        if is_complete or not new_stubs:
            return names, results, is_complete
        directory.write_files(dict.fromkeys(new_stubs, b""))
        stubs |= new_stubs


def _validate_locations(names: Iterable[str], directory: BuildDirectory) -> None:
    """Reject a file that the author's own LaTeX run would find, and that the build lacks."""
    products = list_build_products(directory.main_file)
    for name in names:
        path = Path(name).expanduser() if name.startswith("~/") else MANUSCRIPT_DIRECTORY / name
        if name in products or not path.is_file():
            continue
        if not path.is_absolute() and (directory.path / name).exists():
            continue
        problem = f"{MANUSCRIPT_DIRECTORY / directory.main_file}: it reads {name}, which"
        if is_result(path):
            raise InputError(
                f"{problem} leads into results/, so it could be out of date. Write"
                r" \pbhFigure{NAME}, or a path such as results/tables/NAME.csv."
            )
        if path.is_absolute() or name.startswith("../"):
            raise InputError(
                f"{problem} is outside {MANUSCRIPT_DIRECTORY}/, so the archive would lack it. Move"
                " it or its directory inside, or link to it there with `ln -s`, and use that path."
            )
        raise InputError(f"{problem} is named like a hidden file or a backup. Rename it.")


def _reject_postscript(names: list[str], sources: Mapping[str, Path], log: str) -> None:
    """Reject an EPS figure, for which pdflatex would print the file's name."""
    missing_stems = {Path(name).name for name in _MISSING_FILE.findall(log)}
    for name, path in sources.items():
        is_requested = name in names or path.stem in missing_stems
        if is_requested and path.suffix.lower() in (".eps", ".ps"):
            raise InputError(
                f"{path}: arXiv's pdflatex cannot include PostScript. Convert it with `epstopdf"
                f" {path.name}`, and include {path.stem}.pdf."
            )


def _find_personal_files(directory: BuildDirectory, paths: Iterable[str]) -> dict[str, Path]:
    """Return those of `paths` that TeX found on the author's own search paths, by name."""
    variables = ":".join(f"${name}" for name in SEARCH_PATH_VARIABLES if name in os.environ)
    expansion = directory.run_program("kpsewhich", f"-expand-braces=$TEXMFHOME:{variables}").stdout
    roots = [Path(root) for root in expansion.strip().split(":") if root.startswith("/")]
    return {
        path.name: path for path in map(Path, sorted(paths)) if any(map(path.is_relative_to, roots))
    }


def _resolve_bibliographies(
    directory: BuildDirectory, sources: Mapping[str, Path]
) -> tuple[list[str], list[str]]:
    """Return the paths that BibTeX or Biber will read, and the .bbl files that they will write."""
    paths, outputs = [], []
    for output, inputs in directory.find_bibliographies().items():
        _validate_locations(inputs, directory)
        resolved = directory.run_program("kpsewhich", "--", *inputs).stdout.splitlines()
        paths += resolved
        resolved_names = {Path(path).name for path in resolved}
        if not (missing := [name for name in inputs if Path(name).name not in resolved_names]):
            outputs.append(output)
        elif output not in sources:
            raise InputError(
                f"{MANUSCRIPT_DIRECTORY / missing[0]}: there is no such file, and the bibliography"
                f" of {directory.main_file} needs it. Add it, or correct its name in the text."
            )
    return paths, outputs


def discover_usage(
    main_file: str, claim_macros: Iterable[str], can_build: Callable[[str], bool]
) -> Discovery:
    """Run LaTeX once on a copy of manuscript/, with 1 for every value, and return what it used.

    Parameters
    ----------
    main_file : str
        Name of the file that LaTeX compiles.
    claim_macros : iterable of str
        Names of the macros that quote a claim.
    can_build : callable
        Returns whether the workflow can build the file at a path.

    Raises
    ------
    InputError
        If LaTeX is missing or stops early, or reads a file that arXiv could not. Its other errors
        are left to the build, since a placeholder can cause them.
    """
    sources = find_source_files(main_file)
    require_latex()
    files = load_source_files(sources)
    files |= dict.fromkeys(VALUES_PATHS, _build_reporting_values(claim_macros))
    with open_build_directory(files, main_file) as directory:
        names, results, is_complete = _trace_searches(directory, can_build)
        log = directory.load_output(".log")
        _validate_locations((name for name in names if name not in results), directory)
        _reject_postscript(names, sources, log)
        if not is_complete:
            stems = {Path(name).stem for name in results}
            log = _MISSING_FILE.sub(lambda m: "" if Path(m[1]).stem in stems else m[0], log)
            raise InputError(directory.describe_failure(log))
        bibliography_paths, bbl_files = _resolve_bibliographies(directory, sources)
        inputs = [*directory.list_recorded_files("INPUT"), *bibliography_paths]
        sources |= _find_personal_files(directory, inputs)
        written = directory.list_recorded_files("OUTPUT")
    # The author's own run may have left these, with an earlier text's content.
    indexes = [str(Path(name).with_suffix(".ind")) for name in written if name.endswith(".idx")]
    regenerated = {*written, *bbl_files, *indexes, *results, *VALUES_PATHS}
    return Discovery(
        calls=[_parse_call(m[1], main_file) for m in map(_CALL_NAME.fullmatch, names) if m],
        undefined_calls=[
            MacroCall(os.path.normpath(MANUSCRIPT_DIRECTORY / location), macro)
            for location, macro in _UNDEFINED_MACRO.findall(log)
        ],
        sources={name: path for name, path in sources.items() if name not in regenerated},
        results=results,
    )
