"""Summary that `pbhspike run` prints when it ends."""

import csv
import json
import math
import os
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from pbhspike.exceptions import InputError
from pbhspike.outputs.diff.changes import (
    QuotedValue,
    format_changes,
    format_name_list,
    format_quote_changes,
)
from pbhspike.outputs.report.formatting import Row, format_cell
from pbhspike.physics.flags import FLAG_DESCRIPTIONS, SEVERE_FLAGS

_MODEL_LABELS = {
    "published": "the model of Tolino et al.",
    "derived": "the model of Tolino et al. with rederived coefficients",
    "cosmological": "radiation-era tides (beyond the paper)",
}
_PREDICTION_LABELS = {
    "swallowed": "captured fraction",
    "swallowed_published": "captured fraction in the model of Tolino et al.",
    "rho_100rs_today_msun_pc3": "density at 100 r_S today, in Msun/pc^3",
    "search_margin": "detectability ratio in a search",
    "events_per_year": "events per year",
}
_PAGE_BY_TARGET = {"all": "index.html", "study": "study.html", "predict": "predictions.html"}
_PREDICTIONS_PATH = "results/tables/predictions.csv"
_QUOTES_FILE = "paper/quoted_values.json"
_MANUSCRIPT_TARGETS = {"manuscript", "results/manuscript.pdf", "results/manuscript_arxiv.tar.gz"}
_MAX_PREDICTIONS, _MAX_CHANGES = 3, 10


def _load_lines(path: Path) -> list[str]:
    return path.read_text(encoding="utf-8").splitlines(keepends=True) if path.exists() else []


def _load_rows(path: Path) -> list[Row]:
    """Read a table without pandas. Cells stay strings, except that an empty one is NaN."""
    rows = csv.DictReader(_load_lines(path))
    return [{column: cell or math.nan for column, cell in row.items()} for row in rows]


def _format_flagged(table: str, row: Row, column: str, flags: set[str], unit: str = "") -> str:
    """Format a cell with its unit and severe flags, and add these to the set `flags`."""
    cell = format_cell(table, row, column)
    severe_flags = [flag for flag in cell.flags if flag in SEVERE_FLAGS]
    flags.update(severe_flags)
    text = cell.format_text(percent=True) if unit == "%" else f"{cell.format_text()} {unit}".strip()
    return f"{text} [{', '.join(severe_flags)}]" if severe_flags else text


def _describe_first_benchmark(rows: list[Row], flags: set[str]) -> Iterator[str]:
    keys = {key: rows[0][key] for key in ("benchmark", "spectrum", "m_msun")}
    by_convention = {row["convention"]: row for row in rows if keys.items() <= row.items()}
    if "published" in by_convention:
        by_convention.pop("derived", None)
    yield "Benchmark {benchmark}, with the spectrum {spectrum} and m = {m_msun} Msun:".format(
        **keys
    )
    for convention, row in by_convention.items():
        radius = _format_flagged("summary", row, "r_c_adiabatic_over_rs", flags, "r_S")
        fraction = _format_flagged("summary", row, "swallowed", flags, "%")
        yield f"  With {_MODEL_LABELS[convention]}:"
        yield f"    critical radius for adiabatic tides: {radius}"
        yield f"    captured fraction with all four torques: {fraction}"


def _describe_prediction(row: Row, flags: set[str]) -> list[str]:
    lines = [
        f"  {label}: {_format_flagged('predictions', row, column, flags)}"
        for column, label in _PREDICTION_LABELS.items()
        if not math.isnan(float(row.get(column, math.nan)))
    ]
    return [
        f"Prediction {row['prediction']}, with {_MODEL_LABELS['cosmological']}:",
        *(lines or ["  No spike forms, since that needs both heavy and light PBHs."]),
    ]


def _describe_results(directory: Path, targets: set[str]) -> Iterator[str]:
    """Quote only the tables that `targets` have brought up to date."""
    flags: set[str] = set()
    has_study = targets & {"all", "study", "results/study.html", "results/tables/summary.csv"}
    if has_study and (rows := _load_rows(directory / "tables/summary.csv")):
        yield from _describe_first_benchmark(rows, flags)
    # The table of predictions is stale once the config's last prediction is removed.
    is_stale = f"{_PREDICTIONS_PATH}\n" in _load_lines(directory / "logs/leftovers.txt")
    if targets & {"all", "predict", "results/predictions.html", _PREDICTIONS_PATH} and not is_stale:
        for row in _load_rows(directory / "tables/predictions.csv")[:_MAX_PREDICTIONS]:
            yield from _describe_prediction(row, flags)
    yield from (f"  [{flag}] {text}" for flag, text in FLAG_DESCRIPTIONS.items() if flag in flags)


def _describe_built_files(files: Sequence[str]) -> Iterator[str]:
    for kind in ("tables", "scans", "figures"):
        if names := {path.stem for path in map(Path, files) if path.parent.name == kind}:
            yield f"Built in {kind}/: {format_name_list(sorted(names), 5)}"


def _format_diff_command(directory: Path) -> str:
    paths = map(os.path.relpath, (directory / "previous", directory))
    return shlex.join(["pbhspike", "diff", *paths])


def _describe_changes(directory: Path) -> list[str]:
    # Imports pandas, which a run that wrote no table does not need.
    from pbhspike.outputs.diff.comparison import compare_directories

    previous = directory / "previous"
    try:
        diff = compare_directories(previous, directory, config_changes=[])
    except InputError as error:  # the run itself has succeeded
        return [f"note: the results could not be compared with the previous run: {error}"]
    if not diff.tables:
        return ["No result has changed since the previous run."] if diff.compared else []
    return [
        "Changes since the previous run, the main results first:",
        *format_changes(diff, _MAX_CHANGES, headlines_first=True),
        f"To list all changes, run: {_format_diff_command(directory)}",
    ]


def _describe_quote_changes(directory: Path) -> list[str]:
    paths = [directory / "previous" / _QUOTES_FILE, directory / _QUOTES_FILE]
    if not all(map(Path.exists, paths)):
        return []
    old, new = ([QuotedValue(**entry) for entry in json.loads(p.read_bytes())] for p in paths)
    if not (lines := format_quote_changes(old, new)):
        return ["No quoted number has changed since the last build."]
    hint = f"To compare the tables, run: {_format_diff_command(directory)}"
    return ["Quoted numbers that changed since the last build:", *lines, hint]


def _suggest_files_to_open(directory: Path, targets: set[str]) -> Iterator[str]:
    prefix = os.path.relpath(directory)
    pages = [page for name, page in _PAGE_BY_TARGET.items() if targets & {name, f"results/{page}"}]
    if pages and (directory / pages[0]).exists():
        yield f"Open {prefix}/{pages[0]}"
    elif "paper" in targets:
        yield f"The figures are in {prefix}/figures. Open {prefix}/tables/findings.csv"
    if targets & _MANUSCRIPT_TARGETS:
        yield f"Open {prefix}/manuscript.pdf. For arXiv: {prefix}/manuscript_arxiv.tar.gz"


def build_run_summary(
    results_directory: Path, targets: Sequence[str], built_files: Sequence[str] = ()
) -> list[str]:
    """Return the lines that summarise a successful run.

    They name the built files, the main results, the changes since the previous run and the files
    to open. For the manuscript, the changes are those of the numbers that it quotes.

    Parameters
    ----------
    results_directory : Path
        The run's results/.
    targets : sequence of str
        Requested targets; empty means `all`.
    built_files : sequence of str
        Paths of the files that the run wrote.
    """
    requested = set(targets)
    if not requested or "results/index.html" in requested:
        requested.add("all")
    lines = [*_describe_built_files(built_files), *_describe_results(results_directory, requested)]
    if requested - _MANUSCRIPT_TARGETS and any(file.endswith(".csv") for file in built_files):
        lines += _describe_changes(results_directory)
    if f"results/{_QUOTES_FILE}" in built_files:
        lines += _describe_quote_changes(results_directory)
    return [*lines, *_suggest_files_to_open(results_directory, requested)]
