"""The same bytes however the workflow is installed and started."""

import shlex
import shutil
import sys
import threading
import tomllib
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from pbhspike.io.job_logs import load_job_records
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.catalogue.tables import load_table_specs
from tests.workflow.environments import (
    RULE_ENVIRONMENTS,
    create_isolated_python,
    create_mock_conda,
    parse_requirements,
)
from tests.workflow.project import ROOT, read_outputs, run_module, run_process


def test_conda_and_remote_storage_give_identical_outputs(built_project, tmp_path):
    """One build serves both, since builds are most of the tests' time. Storage needs rsync.

    Without the fork server a job is slow, so most rules run once: for one benchmark or figure.
    """
    project = built_project.copy_to(tmp_path / "project", "results", ".snakemake")
    project.update_config("benchmarks: {seed: null}\nsimulations: {recoil: {seeds: [1]}}")
    environment, store = create_mock_conda(tmp_path / "base"), project.root
    options = ["--sdm", "conda"]
    if shutil.which("rsync"):
        store = tmp_path / "store"
        options += ["--default-storage-provider", "fs", "--default-storage-prefix", store]
    tables = [f"results/{name}" for name in read_outputs(built_project.root, "tables")]
    project.run_snakemake(*tables, *options, env=environment)
    ignored = shutil.ignore_patterns("limits.*", "setup.*")  # of the rules `plot` and `schematics`
    figures = built_project.root / "results/figures"
    shutil.copytree(figures, store / "results/figures", ignore=ignored, copy_function=shutil.copy)
    arguments = ["all", "export_gadget", *options]
    project.run_snakemake(*arguments, env=environment)

    kinds = ["tables", "figures", "benchmarks/solar", "simulations/recoil"]
    actual, expected = read_outputs(store, *kinds), read_outputs(built_project.root, *kinds)
    changed_tables = {"claims", "findings", "crossing_alpha", "recoil", "recoil_summary"}
    changed_tables |= {name for name, spec in load_table_specs().items() if spec.per_benchmark}
    names = actual.keys() - {f"tables/{name}.csv" for name in changed_tables}
    assert [name for name in names if actual[name] != expected[name]] == []
    assert ">camb_transfer</text>" in (store / "results/index.html").read_text(encoding="utf-8")
    assert "Nothing to be done" in project.run_snakemake(*arguments, env=environment).stdout

    records = load_job_records(store / "results/logs").values()
    built_records = load_job_records(built_project.root / "results/logs").values()
    assert {record.rule for record in records} > {record.rule for record in built_records}
    prefixes = {Path(record.interpreter).parents[1] for record in records}
    assert {prefix.parent for prefix in prefixes} == {project.root / ".snakemake/conda"}
    assert len(prefixes) == len(RULE_ENVIRONMENTS)
    [nbody] = {record.interpreter for record in records if record.rule == "export_gadget"}
    assert "No module named 'camb'" in run_process(nbody, "-c", "import camb", check=False).stdout
    for name in ("simulate_with_gadget", "build_snapshot_table"):  # running needs GADGET-4
        script = f"import runpy; runpy.run_path('scripts/{name}.py')"
        run_process(nbody, "-c", script, cwd=project.root, env={"PYTHONPATH": "src"})


def test_catalog_deployment_gives_identical_table(built_project, tmp_path):
    """The rules come from a URL, here on loopback, and the library from the installed package."""
    handler = partial(SimpleHTTPRequestHandler, directory=ROOT)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        shutil.copytree(ROOT / "config", tmp_path / "config")
        (tmp_path / "Snakefile").write_text(
            'configfile: "config/config.yaml"\nmodule pbhspike:\n'
            f'    snakefile: "http://127.0.0.1:{server.server_port}/workflow/Snakefile"\n'
            "    config: config\nuse rule * from pbhspike\n"
        )
        table = "results/tables/markov.csv"
        variables = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "no_proxy": "127.0.0.1"}
        run_process(sys.executable, "-m", "snakemake", "-c1", table, cwd=tmp_path, env=variables)
        server.shutdown()
    assert (tmp_path / table).read_bytes() == (built_project.root / table).read_bytes()


def test_catalog_test_directory_gives_the_rule_graph(tmp_path):
    shutil.copytree(ROOT / ".test/config", tmp_path / "config")
    flags = ("-s", ROOT / "workflow/Snakefile", "-d", tmp_path, "-c1", "--forceall", "--rulegraph")
    stdout = run_module("snakemake", *flags, cwd=tmp_path).stdout
    assert 'label = "report_page"' in stdout
    assert "the defaults are used" not in stdout


@pytest.mark.parametrize("flags", ["--lint", "--sdm conda --cores 1"])
def test_missing_library_error_gives_install_command(tmp_path, flags):
    python = create_isolated_python(tmp_path / "env", ["snakemake"])
    command = (python, "-I", "-m", "snakemake", "-s", ROOT / "Snakefile", *flags.split())
    failed = run_process(*command, cwd=tmp_path, check=False)
    assert failed.returncode == 2
    assert "Traceback" not in failed.stdout
    assert failed.stdout.endswith(f"Run: {python} -m pip install {shlex.quote(str(ROOT))}\n")


def test_gadget_job_without_h5py_names_the_extra(tmp_path):
    dependencies = parse_requirements(
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    python = create_isolated_python(tmp_path / "env", dependencies)
    command = (python, "-m", "snakemake", "-s", ROOT / "Snakefile", "-c1", "export_gadget")
    failed = run_process(*command, cwd=tmp_path, check=False, env={"PBHSPIKE_PRELOAD": "0"})
    assert failed.returncode == 1
    assert "build_gadget_input failed: h5py is not installed" in failed.stdout
    assert "pip install '.[gadget]'" in failed.stdout


def test_second_snakefile_reruns_nothing(plan_jobs):
    assert plan_jobs("--snakefile", "workflow/Snakefile") == set()


def test_gadget_rule_requests_one_task_per_rank(project):
    project.update_config("simulations: {gadget: {executable: sh, launcher: [mpirun, -np, 8]}}")
    plan = project.run_snakemake("--dry-run", "run_gadget").stdout
    assert all(resource in plan for resource in (" tasks=8", "cpus_per_task=1", "mpi="))


@pytest.mark.parametrize("prefix", ["", "spike"])
def test_module_use_gives_identical_figure(built_project, tmp_path, prefix):
    for name in ("mine.txt", "limit.txt", "test.yaml"):
        shutil.copy(built_project.root / name, tmp_path)
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "config.yaml").write_text("not_ours: 1")
    (tmp_path / "Snakefile").write_text(
        'configfile: "test.yaml"\n'
        f'module pbh:\n    snakefile: "{built_project.root}/Snakefile"\n    config: config\n'
        + (f'    prefix: "{prefix}"\n' if prefix else "")
        + "use rule * from pbh as pbh_*\n"
    )
    snakemake, figure = ("snakemake", "-c2"), "results/figures/limits.png"
    assert "pbh_report_page" in run_module(*snakemake, "--dry-run", cwd=tmp_path).stdout
    run_module(*snakemake, Path(prefix, figure), cwd=tmp_path)
    assert (tmp_path / prefix / figure).read_bytes() == (built_project.root / figure).read_bytes()


def test_snakemake_report_has_categories_and_captions(project):
    project.run_snakemake("--report", "report.zip")
    with zipfile.ZipFile(project.root / "report.zip") as archive:
        page = archive.read("report/report.html").decode()
    assert "Beyond the paper" in page
    assert " ".join(load_figure_specs()["bounds"].caption.split()[:4]) in page
