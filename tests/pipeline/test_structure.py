"""What jobs import, and how fingerprints find it. import-linter checks the layers."""

import re
import tomllib
from pathlib import Path

import pytest

from pbhspike.io.files import hash_files
from pbhspike.pipeline.fingerprint import PACKAGE, find_dependencies, find_versions

ROOT = Path(__file__).parents[2]


def get_relative_path(file):
    return file.relative_to(PACKAGE).as_posix()


def test_physics_imports_no_io_or_plotting_package():
    imported = find_dependencies(*(PACKAGE / "physics").rglob("*.py"))
    assert not imported.distributions & {"pandas", "matplotlib", "pydantic", "pyyaml"}


def test_figures_compute_no_physics():
    imported = find_dependencies(*PACKAGE.glob("*/plots/*.py")).files
    others = {
        get_relative_path(f) for f in imported if f.parent.name != "plots" and f.stem != "__init__"
    }
    assert {name for name in others if not name.startswith("outputs/tables/")} == {
        *("exceptions.py", "physics/flags.py", "physics/numerics.py"),
        *("physics/observables.py", "physics/validity_ranges.py"),  # the thresholds of contours
    }


@pytest.mark.parametrize("script", ["simulate_spike", "compute_evolution", "compute_prediction"])
def test_costly_job_imports_no_table_or_figure_module(script):
    """Except CAMB's two tables, which it reads."""
    imported = find_dependencies(ROOT / "scripts" / f"{script}.py").files
    read_outputs = {
        f.stem for f in imported if {PACKAGE / "outputs", PACKAGE / "paper"} & {*f.parents}
    }
    assert read_outputs <= {"__init__", "camb"}


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = {
        re.split("[<>=]", requirement)[0].replace("-", "_")
        for requirement in project["dependencies"] + extras["cobaya"] + extras["gadget"]
    }
    imported = find_dependencies(
        *ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/*.py")
    ).distributions
    assert imported <= declared | {"snakemake_logger_plugin_pbhspike"}


def test_fingerprints_follow_imports_and_named_data(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "def main():\n    import numba\n    from pbhspike.paper.claims import paper_values\n"
    )
    imported = find_dependencies(script)
    assert {file.name for file in imported.files} == {
        "script.py",
        "__init__.py",
        "paper_values.py",
        "paper_values.toml",
    }
    assert find_versions(imported.distributions).keys() == {
        "python",
        "numba",
        "llvmlite",
        "numpy",
        "lazy-loader",
        "packaging",
    }
    assert hash_files(imported.files) != hash_files(imported.files - {script})


@pytest.mark.parametrize(
    ("line", "is_tracked"),
    [
        ("import pbhspike", True),
        ("import pbhspike as spike", True),
        ("from pbhspike import *", True),
        ("from pbhspike import schwarzschild_radius_pc", True),
        ("from pbhspike.physics.infall import shell", True),
        ("from pbhspike import InputError", False),
    ],
)
def test_fingerprints_follow_the_public_names(tmp_path, line, is_tracked):
    (tmp_path / "script.py").write_text(line)
    files = find_dependencies(tmp_path / "script.py").files
    assert (PACKAGE / "physics/infall/shell.py" in files) == is_tracked


def test_fingerprints_omit_imports_for_type_checkers():
    assert (
        PACKAGE / "physics/spectra/shear.py"
        not in find_dependencies(PACKAGE / "model/cache.py").files
    )


def test_every_rule_has_an_input_a_log_and_a_benchmark_under_its_name():
    """The report and the notes on old outputs find a job's rule and timings by its log's path."""
    text = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    for name, body in re.findall(r"^rule (\w+):\n((?: .*\n)+)", text, re.M):
        if "shell:" in body:
            assert "    input:" in body, f"{name} needs marker=METADATA_MARKER"
            [path] = re.findall(rf'log:\s+"results/logs/({name}(?:/.*)?)\.log"', body)
            assert f'"results/timings/{path}.tsv"' in body, name
