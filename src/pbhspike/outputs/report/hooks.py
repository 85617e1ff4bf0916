"""Steps that Snakemake runs after the last job: the index link, timings and stale outputs."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from pbhspike.io.files import hash_files, hash_text
from pbhspike.io.job_logs import JobRecord, load_job_records

_MAX_LISTED_OUTPUTS = 8
_UNMEASURED_COLUMNS = ("max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load")


def link_index_page(results_directory: Path) -> None:
    """Link index.html to study.html, unless the full report exists.

    Parameters
    ----------
    results_directory : Path
        Directory of both pages.
    """
    index = results_directory / "index.html"
    # OSError: study.html is missing, index.html exists, or the file system has no symbolic links.
    with suppress(OSError):
        # The link predates its target, so that Snakemake replaces it with the full report.
        timestamp = (results_directory / "study.html").stat().st_mtime - 60
        index.symlink_to("study.html")
        os.utime(index, (timestamp, timestamp), follow_symlinks=False)


def update_timing_files(results_directory: Path) -> None:
    """Write each preloaded job's own resource usage into its benchmark file.

    Snakemake measures only the process that waits for such a job.

    Parameters
    ----------
    results_directory : Path
        Parent of logs/ and timings/.
    """
    log_directory = results_directory / "logs"
    for job in set(load_job_records(log_directory).values()):
        path = results_directory / "timings" / job.log.relative_to(log_directory)
        path = path.with_suffix(".tsv")
        if job.usage and path.is_file():
            header, *rows = path.read_text(encoding="utf-8").splitlines()
            cells = dict(zip(header.split("\t"), rows[-1].split("\t"), strict=False))
            cells |= dict.fromkeys(_UNMEASURED_COLUMNS, "NA")
            cells |= {column: f"{value:.2f}" for column, value in job.usage.items()}
            last_row = "\t".join(cells.values())
            if last_row != rows[-1]:
                path.write_text("\n".join([header, *rows[:-1], last_row, ""]), encoding="utf-8")


def _find_stale_outputs(log_directory: Path, expected: set[str], rules: Any) -> list[Path]:
    records = load_job_records(log_directory)
    directories = {Path(file).parent for file in expected}

    @cache
    def is_outdated(job: JobRecord) -> bool:
        try:
            settings = getattr(rules, job.rule).params.settings(SimpleNamespace(**job.wildcards))
        except Exception:  # the rule, or the benchmark that its wildcards name, was removed
            return True
        inputs = [Path(file) for file in job.inputs]
        return (
            hash_text(settings) != job.settings_digest
            or any(is_outdated(records[file]) for file in job.inputs if file in records)
            or (all(map(Path.exists, inputs)) and hash_files(inputs) != job.inputs_digest)
        )

    return sorted(
        path
        for file, job in records.items()
        if (path := Path(file)).is_file() and not path.is_symlink()
        if (file not in expected and path.parent in directories) or is_outdated(job)
    )


def report_stale_outputs(
    results_directory: Path, expected: Iterable[str], rules: Any, warn: Callable[[str], None]
) -> None:
    """List stale outputs in logs/leftovers.txt and in a warning, without deleting them.

    An output is stale if it was built with other settings or inputs, or from an outdated file,
    or if it is not in `expected` but shares a directory with a file that is.

    Parameters
    ----------
    results_directory : Path
        Parent of logs/.
    expected : iterable of str
        Paths of all outputs that the current config builds.
    rules : snakemake.rules.Rules
        Rules of the workflow, whose `params.settings` give each job's current settings.
    warn : callable
        Receives the warning, if any output is stale.
    """
    listing = results_directory / "logs" / "leftovers.txt"
    stale = _find_stale_outputs(listing.parent, set(expected), rules)
    listing.unlink(missing_ok=True)
    if stale:
        listing.write_text("".join(f"{path}\n" for path in stale), encoding="utf-8")
        lines = [str(path) for path in sorted(stale, key=lambda path: len(path.parts))]
        if len(lines) > _MAX_LISTED_OUTPUTS:
            lines[_MAX_LISTED_OUTPUTS:] = ["..."]
        header = f"stale outputs of an earlier config were kept; {listing} lists all {len(stale)}:"
        warn("\n  ".join([header, *lines]))
