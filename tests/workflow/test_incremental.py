"""A project after edits and incremental runs, against a clean run of the same sources."""

import html
import os
import re
import shutil
import sys
import tomllib

import pandas as pd
import pytest
from numba.core.caching import UserWideCacheLocator

from tests.workflow.environments import create_isolated_python
from tests.workflow.project import ROOT, assert_identical, parse_jobs, read_outputs, run_process

LABEL = r"=<b>5% $\bad{ & $_x {wildcards} \$"
RECOIL_KERNEL = "src/pbhspike/physics/nbody/kernels/recoil_steps.py"


@pytest.fixture(scope="session")
def edited_project(built_project, share_project):
    """A finished run after two rounds of edits to the config, the code and a user's file."""

    def build_edited_project(root):
        project = built_project.copy_to(root)
        benchmark = f"{{heavy_mass: 3, heavy_fraction: 0, label: '{LABEL}'}}"
        project.update_config(f"benchmarks: {{my_3rd: {benchmark}}}")
        project.append_code(RECOIL_KERNEL, "_STAGES = (*_STAGES[:3], (0.0, 0.1667))")
        tables = (f"results/tables/{name}.csv" for name in ("recoil", "critical_radius"))
        rules = {job.partition("/")[0] for job in parse_jobs(project.run_snakemake(*tables).stdout)}
        assert "simulate_recoil" in rules
        assert "camb_transfer" not in rules

        project.update_config("benchmarks: {seed: null}")
        project.append_code(
            "src/pbhspike/physics/capture/torques/recoil.py", "PUBLISHED_COEFFICIENT *= 0.9"
        )
        project.edit_file("mine.txt", "1e-3", "2e-3")
        project.run_snakemake()
        project.run_git("commit", "-am", "Edit")

    return share_project("edited", build_edited_project)


def install_wheel(project, directory):
    """Return the interpreter and the package of an environment with the declared dependencies."""
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index")
    url = f"git+{project.root.as_uri()}"
    run_process(*pip, "wheel", *offline, "--no-build-isolation", "-w", directory, url)
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    names = [re.split("[<>=]", entry)[0] for entry in declared]
    python = create_isolated_python(directory / "env", names)
    run_process(*pip, "--python", python, "install", *offline, *directory.glob("*.whl"))
    [package] = directory.glob("env/lib/*/site-packages/pbhspike")
    return python, package


def copy_light_light_kernels(source_package, package, cache_directory):
    """Add them to Numba's cache for a read-only `package`. No job runs them before they are cached.

    The other kernels are compiled by their first job, which must give the same bytes as later ones.
    """
    directory = "physics/nbody/kernels"
    name = UserWideCacheLocator.get_suitable_cache_subpath(str(package / directory / "tree.py"))
    (cache_directory / name).mkdir(parents=True)
    for pattern in ("tree.*.nb[ci]", "light_light_steps.*.nb[ci]"):
        for file in source_package.glob(f"{directory}/__pycache__/{pattern}"):
            shutil.copy(file, cache_directory / name)


def test_clean_run_of_a_read_only_wheel_on_one_core_matches_incremental_runs(
    edited_project, tmp_path
):
    """From a git URL, with a UTF-16 config. One build serves all, since builds are costly."""
    python, package = install_wheel(edited_project, tmp_path)
    copy_light_light_kernels(
        edited_project.root / "src/pbhspike", package, tmp_path / "cache/numba"
    )
    before = sorted(package.rglob("*"))
    run_process("chmod", "-R", "a-w", package)
    unprivileged_prefix = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []

    study, command = tmp_path / "it's my study", python.with_name("pbhspike")
    run_process(command, "init", study)
    for name in ("mine.txt", "limit.txt"):
        shutil.copy(edited_project.root / name, study)
    config = (edited_project.root / "test.yaml").read_text()
    (tmp_path / "quick.yaml").write_text(config, encoding="utf-16")
    run_process(
        *(*unprivileged_prefix, command, "run", "--directory", study, "--cores", 1),
        *("--configfile", "quick.yaml"),
        cwd=tmp_path,
        env={"XDG_CACHE_HOME": str(tmp_path / "cache")},
    )
    run_process("chmod", "-R", "u+w", package)
    assert sorted(package.rglob("*")) == before
    # The rule that `init` writes adds `inner_density`.
    outputs = {name: data for name, data in read_outputs(study).items() if "/inner_d" not in name}
    assert_identical(outputs, read_outputs(edited_project.root))


def test_edited_kernel_is_compiled_again(built_project, edited_project):
    old, new = (read_outputs(p.root, "tables") for p in (built_project, edited_project))
    assert new["tables/recoil.csv"] != old["tables/recoil.csv"]


def test_label_is_escaped_in_html_and_latex(edited_project, tmp_path):
    results = edited_project.root / "results"
    page = (results / "index.html").read_text(encoding="utf-8")
    assert html.escape(LABEL) in page
    assert "<b>" not in page
    radii = pd.read_csv(results / "tables/critical_radius.csv")
    assert set(radii.query("flag == 'no_root'")["benchmark"]) == {"my_3rd"}
    assert ":my_3rd:published:planck:swallowed" in (results / "paper/values.tex").read_text()
    if shutil.which("pdflatex"):
        directory = shutil.copytree(results / "paper", tmp_path / "paper")
        (directory / "test.tex").write_text(
            r"\documentclass{article}\input{values}\begin{document}"
            r"\pbhSpikeRadiusPc, $\pbhResult{my_3rd}{published}{planck}{r50_over_rs}$"
            r"\input{claims}\end{document}"
        )
        run_process("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "test", cwd=directory)
