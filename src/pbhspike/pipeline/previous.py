"""results/previous/: the tables of the last successful run, against which a run is compared."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

_GLOBS = (
    *("config.yaml", "tables/*.csv", "scans/*.csv", "benchmarks/*/*.csv", "predictions/*/*.csv"),
    "paper/quoted_values.json",
)
_PIN_FILE = "previous/.held"  # exists from a run's first job until a run succeeds


def save_previous_tables(results_directory: Path) -> None:
    """Copy the tables in `results_directory` to previous/, unless the last run failed."""
    if (results_directory / _PIN_FILE).exists():
        return
    previous = results_directory / "previous"
    with suppress(OSError):  # on a full disk, the first job reports the error
        for pattern in _GLOBS:
            for file in previous.glob(pattern):
                file.unlink()
            for file in results_directory.glob(pattern):
                if not file.name.startswith("."):
                    _link_or_copy(file, previous / file.relative_to(results_directory))
        (results_directory / _PIN_FILE).touch()


def _link_or_copy(source: Path, target: Path) -> None:
    """Prefer a hard link: a job replaces its outputs, and never writes into them."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def unpin_previous_tables(results_directory: Path) -> None:
    """Let the next run replace previous/ in `results_directory`, after a run has succeeded."""
    (results_directory / _PIN_FILE).unlink(missing_ok=True)
