"""The fits and checks of a run's config, repeated only if their inputs or their code change."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pbhspike.config.input_files import find_gadget_executable
from pbhspike.config.schema import Config
from pbhspike.parameters.entries import SPECTRUM_ENTRIES
from pbhspike.parameters.fields import find_input_paths
from pbhspike.pipeline.fingerprint import find_dependencies, find_versions
from pbhspike.pipeline.startup_cache import load_or_compute


def prepare_config(
    config: Config, report: Callable[[str], None], runs_checks: bool, on_miss: Callable[[], None]
) -> Config:
    """Return `config` with its spectra fitted, after the checks of `config/preflight.py`.

    Parameters
    ----------
    config : Config
        The validated config. If it names a directory, nothing is cached.
    report : callable
        It receives each note, also on a cache hit.
    runs_checks : bool
        False in a cluster's job, whose run has made the checks.
    on_miss : callable
        It is called first if the config, a file that it names, or the library has changed.
    """
    reported_notes: list[str] = []

    def report_note(note: str) -> None:
        reported_notes.append(note)
        report(note)

    def compute_entry() -> dict[str, Any]:
        on_miss()
        from pbhspike.config import preflight  # it imports astropy and most of SciPy

        solved = preflight.solve_inflation_spectra(config, report_note)
        if runs_checks:
            preflight.run_preflight(solved, report_note)
        spectra = solved.spectra.items()
        fits = {name: fit.model_dump() for name, fit in spectra if fit != config.spectra[name]}
        return {"fits": fits, "notes": reported_notes}

    paths = list(find_input_paths(config))
    if all(map(Path.is_file, paths)):
        code = find_dependencies(Path(__file__))
        executables = list(map(str, find_gadget_executable(config) if runs_checks else []))
        values = [config.model_dump(), executables, find_versions(code.distributions)]
        name = "preflight" if runs_checks else "fits"
        entry = load_or_compute(name, [*paths, *sorted(code.files)], values, compute_entry)
    else:
        entry = compute_entry()
    for note in entry["notes"][len(reported_notes) :]:
        report(note)
    fits = {name: SPECTRUM_ENTRIES[fit["shape"]](**fit) for name, fit in entry["fits"].items()}
    return config.model_copy(update={"spectra": config.spectra | fits})
