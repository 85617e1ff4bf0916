"""What a run caches before its first job is recomputed after any change."""

import os
from pathlib import Path

import pytest

from pbhspike.config import preflight
from pbhspike.config.load import load_config
from pbhspike.exceptions import InputError
from pbhspike.pipeline.cached_preflight import prepare_config
from pbhspike.pipeline.startup_cache import load_or_compute


@pytest.fixture(autouse=True)
def workflow_directory(tmp_path, monkeypatch):
    (tmp_path / ".snakemake").mkdir()
    monkeypatch.chdir(tmp_path)


def test_entry_depends_on_values_and_contents_but_not_on_time_stamps():
    (path := Path("input.txt")).write_text("a")
    before = path.stat()
    assert load_or_compute("entry", [path], 0, lambda: 1) == 1
    path.touch()
    assert load_or_compute("entry", [path], 0, lambda: 2) == 1
    path.write_text("b")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load_or_compute("entry", [path], 0, lambda: 3) == 3
    assert load_or_compute("entry", [path], 1, lambda: 4) == 4
    Path(".snakemake/pbhspike-cache/entry.json").write_text("{")
    assert load_or_compute("entry", [path], 1, lambda: 5) == 5


def test_result_is_not_cached_if_a_file_is_edited_during_its_computation():
    (path := Path("input.txt")).write_text("a")
    load_or_compute("entry", [path], 0, lambda: path.write_text("edited"))
    path.write_text("a")
    assert load_or_compute("entry", [path], 0, lambda: "recomputed") == "recomputed"


def prepare_overrides(overrides):
    """Return the prepared config, its notes, and whether the cache missed."""
    notes, misses = [], []
    config = load_config(None, {"predictions": {"solar": None}} | overrides)
    return prepare_config(config, notes.append, True, lambda: misses.append(1)), notes, bool(misses)


def test_cached_preflight_repeats_its_notes_until_a_named_file_changes():
    overrides = {"limits": {"files": ["limit.txt"]}}
    Path("limit.txt").write_text("1e-10 1e-1\n1e-5 1e-3\n")
    config, notes, has_missed = prepare_overrides(overrides)
    assert has_missed
    assert any(note.startswith("no limit covers") for note in notes)
    assert prepare_overrides(overrides) == (config, notes, False)
    Path("limit.txt").write_text("no table")
    for _ in range(2):
        with pytest.raises(InputError, match=r"limit\.txt"):
            prepare_overrides(overrides)


def test_cached_fit_equals_the_computed_one():
    spectrum = {"shape": "inflation_making", "heavy_mass": 1, "light_mass": 1e-13}
    spectrum["heavy_fraction"] = 1e-4
    overrides = {"spectra": {"enhanced": None, "mine": spectrum}}
    expected = preflight.solve_inflation_spectra(load_config(None, overrides)).spectra
    for is_first_call in (True, False):
        config, _, has_missed = prepare_overrides(overrides)
        assert (config.spectra, has_missed) == (expected, is_first_call)
