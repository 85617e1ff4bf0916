"""HTML reports. Each is a single page that needs no network and no other file."""

import base64
import math
import os
import struct
import subprocess
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from string import ascii_lowercase, ascii_uppercase
from typing import Any
from urllib.parse import quote

import jinja2
from latex2mathml.converter import convert
from markupsafe import Markup, escape

from pbhspike.io.csv import load_csv
from pbhspike.io.files import hash_file
from pbhspike.io.job_logs import JobRecord, build_rule_graph, find_upstream_jobs, load_job_records
from pbhspike.outputs.report import graph, prediction_text, sections
from pbhspike.outputs.report.captions import build_caption, is_beyond_paper
from pbhspike.outputs.report.claim_text import VERDICT_DESCRIPTIONS, format_accepted_interval
from pbhspike.outputs.report.formatting import format_cell, format_number
from pbhspike.outputs.report.reproduction import FIGURE_VERDICT_LABELS
from pbhspike.outputs.report.symbols import split_symbols
from pbhspike.physics.flags import FLAG_DESCRIPTIONS, SEVERE_FLAGS

# Each file is named here so that the workflow reruns the page when it changes.
_TEMPLATES = (
    *("page.html", "overview.html", "glossary.html", "comparison.html", "workflow.html"),
    *("prediction_page.html", "predictions.html", "macros.html", "benchmarks.html"),
    *("reproduction.html", "project.html", "page.css", "page.js"),
)
_QUOTED_TABLES = (
    *("summary", "scales", "claims", "findings", "infall_simulation"),
    *("predictions", "prediction_tail", "prediction_populations"),
    "capture_history",  # for its flags; the other captions find theirs in the tables above
)
_LAST_MAIN_TEXT_FIGURE = 8  # the paper's later figures are in its appendices
_PACKAGE_DIRECTORY = Path(__file__).parents[2]


class FootnoteMarkers:
    """Letters for flags, in order of first use: upper case if severe, otherwise lower case."""

    def __init__(self) -> None:
        self._letters: dict[str, str] = {}

    def assign_letters(self, flags: Collection[str]) -> list[tuple[str, str]]:
        """Return (letter, flag) for each of `flags`, sorted by letter."""
        for flag in flags:
            alphabet = ascii_uppercase if flag in SEVERE_FLAGS else ascii_lowercase
            self._letters.setdefault(flag, min(set(alphabet) - set(self._letters.values())))
        return sorted((self._letters[flag], flag) for flag in flags)

    def flush_letters(self) -> list[tuple[str, str]]:
        """Return (letter, flag) for every flag since the last flush, and restart at A and a."""
        markers = self.assign_letters(self._letters)
        self._letters = {}
        return markers


@cache
def render_mathml(latex: str) -> Markup:
    """Convert one of the project's own formulas, never text from users, to MathML."""
    return Markup(convert(latex).replace(' xmlns="http://www.w3.org/1998/Math/MathML"', ""))


def typeset_html(text: str) -> Markup:
    """Escape `text`, and set its symbols and powers of ten in MathML, which needs no script."""
    return Markup().join(
        escape(plain_text) + (render_mathml(latex) if latex else "")
        for plain_text, latex in split_symbols(text.replace("+-", "±"))
    )


def describe_commit(root: Path) -> str:
    """Return the commit hash of a checkout, and whether its work tree is clean.

    Parameters
    ----------
    root : Path
        Top directory of the checkout. Parent directories are not searched, because an installed
        package may lie inside an unrelated repository.
    """

    def run_git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(root), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    with suppress(OSError, subprocess.CalledProcessError):
        if (root / ".git").exists():
            state = "dirty" if run_git("status", "--porcelain") else "clean"
            return f"{run_git('rev-parse', 'HEAD')} ({state})"
    return "unknown: not run from a git checkout"


def _collect_versions(jobs: list[JobRecord]) -> dict[str, str]:
    versions = defaultdict(set)
    for job in jobs:
        for name, version in job.versions.items():
            versions[name].add(version)
    return {name: ", ".join(sorted(versions[name])) for name in sorted(versions, key=str.lower)}


def _load_module_source(module: str) -> str:
    return (_PACKAGE_DIRECTORY / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")


def _load_image(directory: Path, name: str) -> dict[str, Any]:
    png = (directory / f"{name}.png").read_bytes()
    width, height = struct.unpack_from(">II", png, 16)  # in the IHDR chunk
    return {"png": base64.b64encode(png).decode(), "width": width, "height": height}


def _load_tables(files: Sequence[Path]) -> sections.Tables:
    paths = (path for path in files if path.parent.name == "tables" and path.stem in _QUOTED_TABLES)
    return {path.stem: load_csv(path) for path in paths}


def _classify_figure(name: str, spec: dict[str, Any], convention: str) -> str:
    """Return a figure's section. No figure of our model is placed among the paper's."""
    category, number = spec["category"], spec["number"]
    if is_beyond_paper(name, convention):
        return "beyond_paper"
    if category not in ("Schematics", "Checks") and number and number <= _LAST_MAIN_TEXT_FIGURE:
        return "main_text"
    return "appendices"


def _build_figures(
    specs: dict[str, Any], tables: sections.Tables, presentation: dict[str, Any]
) -> list[dict[str, Any]]:
    """Add each figure's name, section and caption, and sort the figures as the paper does."""
    figures = []
    for name, spec in specs.items():
        section = _classify_figure(name, spec, presentation["convention"])
        caption = build_caption(name, tables, presentation)
        figures.append(spec | {"name": name, "section": section, "caption": caption})
    figures.sort(key=lambda item: (item["number"] or math.inf, item["category"] == "Simulations"))
    return figures


def _build_project_rule(rule: dict[str, Any]) -> dict[str, Any]:
    """Add the links, the PNG images and the source code of one of the project's own rules."""
    links = [Path(path).relative_to("results") for path in rule["outputs"]]
    return rule | {
        "links": list(map(str, links)),
        "images": [path.stem for path in links if path.match("figures/*.png")],
        "source": rule["script"] and Path(rule["script"]).read_text("utf-8", "replace"),
    }


def _build_project_graph(rules: list[dict[str, Any]], jobs: list[JobRecord]) -> dict[str, set[str]]:
    """Return the graph of `jobs` and of the project's `rules`, whose jobs leave no records."""
    records = [
        JobRecord(rule["name"], Path(), "", rule["inputs"], rule["outputs"], 0, {})
        for rule in rules
    ]
    return build_rule_graph([*jobs, *records])


def _find_data_rules(jobs: list[JobRecord]) -> dict[str, list[str]]:
    """Return the rules that compute each figure's tables, by the figure's name."""
    data_jobs = [job for job in jobs if job.rule != "plot"]
    data_rules = defaultdict(list)
    for job in jobs:
        if job.rule == "plot":
            data_rules[job.wildcards["figure"]] = sorted(
                build_rule_graph([*data_jobs, job])["plot"]
            )
    return data_rules


def _load_template(name: str, directory: Path) -> jinja2.Template:
    sources = {file: Path(__file__).with_name(file).read_text("utf-8") for file in _TEMPLATES}
    environment = jinja2.Environment(
        loader=jinja2.DictLoader(sources), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(
        format_number=format_number,
        format_accepted_interval=format_accepted_interval,
        typeset=typeset_html,
        render_mathml=render_mathml,
    )
    environment.globals.update(
        format_cell=format_cell,
        is_nan=math.isnan,
        load_image=partial(_load_image, directory),
        prediction_text=prediction_text,
        markers=FootnoteMarkers(),
        VERDICT_DESCRIPTIONS=VERDICT_DESCRIPTIONS,
        FIGURE_VERDICT_LABELS=FIGURE_VERDICT_LABELS,
        FLAG_DESCRIPTIONS=FLAG_DESCRIPTIONS,
        SEVERE_FLAGS=SEVERE_FLAGS,
    )
    return environment.get_template(name)


def render_predictions(
    directory: Path, files: Sequence[Path], figure_specs: dict[str, Any], labels: dict[str, Any]
) -> str:
    """Return predictions.html, which has only the predictions and their figures.

    Parameters
    ----------
    directory : Path
        Results directory, in which the page will be written.
    files : sequence of Path
        Outputs that the page covers.
    figure_specs : dict
        Fields of the `FigureSpec` of each figure to show, by name.
    labels : dict
        Display label of each prediction, or None for its name.
    """
    tables, presentation = _load_tables(files), {"convention": "cosmological", "stand_ins": []}
    return _load_template("prediction_page.html", directory).render(
        predictions=sections.build_predictions_section(tables, labels),
        figures=_build_figures(figure_specs, tables, presentation),
        lead_prediction=None,
        comparison=None,
        sources={},
    )


def render_page(
    directory: Path, files: Sequence[Path], config_path: Path, settings: dict[str, Any], commit: str
) -> str:
    """Return index.html, or study.html if `files` does not include claims.csv.

    Parameters
    ----------
    directory : Path
        Results directory, in which the page will be written.
    files : sequence of Path
        Outputs that the page covers.
    config_path : Path
        Resolved config, which the page embeds.
    settings : dict
        Parameters of the rule: `title`, `presentation`, `host_versions`, `figures` and
        `project_rules`, and for index.html also `scans` and `seeds`.
    commit : str
        Description of the code's revision.
    """
    project_rules = list(map(_build_project_rule, settings.get("project_rules", [])))
    project_inputs = [path for rule in project_rules for path in rule["inputs"]]
    records = load_job_records(directory / "logs")
    jobs = find_upstream_jobs(records, [*map(str, files), *project_inputs])
    tables, presentation = _load_tables(files), settings["presentation"]
    modules = sorted({spec["module"] for spec in settings["figures"].values()})
    predictions = sections.build_predictions_section(tables, presentation["prediction_labels"])
    run_times = defaultdict(list)
    for job in jobs:
        run_times[job.rule].append(job.seconds)
    return _load_template("page.html", directory).render(
        settings | presentation,
        predictions=predictions,
        lead_prediction=max(predictions, key=lambda entry: entry["has_spike"], default=None),
        config=config_path.read_text(encoding="utf-8"),
        figures=_build_figures(settings["figures"], tables, presentation),
        scans=settings.get("scans", {}),
        sources={module: _load_module_source(module) for module in modules},
        benchmarks=sections.build_benchmarks_section(tables, presentation["convention"]),
        comparison=sections.build_comparison_section(tables) if "claims" in tables else None,
        layout=graph.compute_graph_layout(_build_project_graph(project_rules, jobs)),
        project_rules=project_rules,
        data_rules=_find_data_rules(jobs),
        run_times=sorted(run_times.items(), key=lambda item: -sum(item[1])),
        versions=_collect_versions(jobs),
        commit=commit,
        checksums={quote(os.path.relpath(path, directory)): hash_file(path) for path in files},
    )
