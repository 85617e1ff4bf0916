"""The configs, tables, simulation output and checkpoints of every release still open.

Each subdirectory holds what the release of that commit shipped or wrote. Never edit one.
"""

import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
import yaml
from pytest import approx

import pbhspike
from pbhspike.config.load import load_config, load_config_file
from pbhspike.io.csv import load_csv
from pbhspike.paper.nbody_analysis.light_light_torques import add_torque_columns
from pbhspike.paper.nbody_analysis.recoil_coefficient import add_coefficient_columns

RELEASES_DIRECTORY = Path(__file__).parent
# A release's targets, output files, columns and claims. tests/workflow checks a build against them.
SURFACES = {
    path.parent.name: yaml.safe_load(path.read_text())
    for path in RELEASES_DIRECTORY.glob("*/surface.yaml")
}
each_release = pytest.mark.parametrize("release", SURFACES)


def parametrize_stored_files(pattern):
    paths = sorted(p for p in RELEASES_DIRECTORY.glob(f"*/{pattern}") if p.name != "surface.yaml")
    assert paths, f"no stored file matches {pattern}"
    return pytest.mark.parametrize("path", paths, ids=[f"{p.parent.name}/{p.name}" for p in paths])


def assert_contains(loaded, stored):
    if isinstance(stored, dict) and "from" in stored:  # a scan's axis, which loads as a list
        assert len(loaded) == stored["points"]
        assert [loaded[0], loaded[-1]] == approx([stored["from"], stored["to"]], abs=0, rel=1e-9)
    elif isinstance(stored, dict):
        for key, value in stored.items():
            assert_contains(loaded[key], value)
    elif isinstance(stored, list):
        for loaded_item, stored_item in zip(loaded, stored, strict=True):
            assert_contains(loaded_item, stored_item)
    else:
        assert loaded == (float(stored) if isinstance(loaded, float) else stored)


@parametrize_stored_files("*.yaml")
def test_stored_config_loads_with_all_its_values(path):
    stored = load_config_file(path)
    assert_contains(load_config(path, {}).model_dump(), stored)
    assert_contains(load_config(None, stored).model_dump(), stored)


@parametrize_stored_files("results.tar.xz")
def test_stored_tables_load_and_plot(path, tmp_path):
    """The archive holds a subset of the rows of each table."""
    with tarfile.open(path) as archive:
        archive.extractall(tmp_path)
    results = pbhspike.Results(tmp_path)
    table_paths = list(tmp_path.glob("results/tables/*.csv"))
    assert table_paths
    for table_path in table_paths:
        table, stored = results.table(table_path.stem), pd.read_csv(table_path)
        assert (list(table), len(table)) == (list(stored), len(stored)), table_path.name
    for name in ("bounds", "bounds_cosmological", "survival", "density", "relaxation", "infall"):
        assert any(axes.lines for axes in results.figure(name).axes), name


@parametrize_stored_files("light_light.csv")
def test_stored_light_light_output_is_analysed(path):
    stored = load_csv(path)
    analysed = add_torque_columns(stored)
    pd.testing.assert_frame_equal(analysed[stored.columns], stored)
    assert analysed.notna().all(axis=None)


@parametrize_stored_files("recoil.csv")
def test_stored_recoil_output_is_analysed(path):
    stored = load_csv(path)
    analysed = add_coefficient_columns(stored, 1e-3)
    pd.testing.assert_frame_equal(analysed[stored.columns], stored)
    assert analysed.notna().all(axis=None)


@parametrize_stored_files("*.csv")
def test_simulation_writes_the_stored_columns(cli, tmp_path, path):
    kind, output_path = path.stem.replace("_", "-"), tmp_path / "run.csv"
    cli("simulate", kind, "--mass-ratio", 1e-8, "--particles", 10, "--out", output_path)
    assert set(load_csv(path)) - {"seed"} <= set(load_csv(output_path))


@parametrize_stored_files("run.csv.checkpoint")
def test_stored_checkpoint_is_resumed_or_set_aside(cli, tmp_path, path):
    shutil.copy(path, tmp_path)
    command = ("simulate", "recoil", "--mass-ratio", 1e-8, "--particles", 5, "--out")
    stderr = cli(*command, tmp_path / "run.csv")[2]
    assert "kept as run.csv.checkpoint.set-aside" in stderr or "resuming from" in stderr
    cli(*command, tmp_path / "fresh.csv")
    assert (tmp_path / "run.csv").read_bytes() == (tmp_path / "fresh.csv").read_bytes()
