"""`pbhspike run`, and the targets that build a part."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest

from pbhspike.cli.main import INTERRUPTION
from tests.workflow.project import (
    assert_identical,
    parse_jobs,
    read_outputs,
    run_module,
    run_process,
)

STUDY = """
report: {title: A <30> Msun study}
benchmarks:
  solar: null
  seed: null
  mine: {heavy_mass: 30, heavy_fraction: 1e-3, label: "$M_{30}$ \u9ed2", label_math: true}
spectra: {enhanced: null, planck: null, peak: peak.txt}
profile: {light_masses: [1e-13], times_yr: [1e6], resolution: 0.5, conventions: derived}
figures: {convention: derived}
map: {points: 2}
"""
TARGET = "results/benchmarks/seed/sigma.csv"


def build_command(*argv):
    return [sys.executable, "-m", "pbhspike", "run", *argv]


def run_workflow(*argv, **options):
    return run_module("pbhspike", "run", *argv, **options)


def start_run(project):
    """Return a run that is in the middle of a job."""
    log = project.root / "results/logs/sigma/seed.log"
    for path in (log, project.root / TARGET):
        path.unlink()
    process = subprocess.Popen(
        build_command("-s", "Snakefile", "--configfile", "test.yaml", TARGET),
        env=os.environ | {"PYTHONPATH": "src"},
        cwd=project.root, start_new_session=True, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    while not log.exists() and process.poll() is None:
        time.sleep(0.002)
    return process


def test_logger_plugin_does_not_import_the_library():
    """Or the installed copy would shadow a checkout's own."""
    probe = "import sys, snakemake_logger_plugin_pbhspike; print('pbhspike' in sys.modules)"
    assert run_process(sys.executable, "-c", probe).stdout.strip() == "False"


def read_stderr_lines(process):
    return [line.strip() for line in process.stderr if not line.startswith("note:")]


@pytest.mark.parametrize("send", [os.killpg, os.kill], ids=["to the group", "to it alone"])
def test_ctrl_c_stops_the_job_and_ends_in_one_line(project, send):
    project.append_code("scripts/compute_sigma.py", "def main(job): __import__('time').sleep(600)")
    with start_run(project) as process:
        send(process.pid, signal.SIGINT)
        process.wait(100)
        assert read_stderr_lines(process) == ["running sigma seed", INTERRUPTION]
    assert process.returncode == 130


def test_killed_job_gives_one_line_with_memory_hint(project):
    with start_run(project) as process:
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):  # the shell that fed the job has ended
                if "scripts/compute_sigma.py" in child.cmdline():
                    child.kill()
        _running, line = read_stderr_lines(process)
    assert line.startswith("pbhspike: sigma seed was killed (SIGKILL), most likely for lack of mem")
    assert process.returncode == 1


def test_failed_job_gives_one_line(project):
    project.append_code("scripts/compute_markov.py", "def main(job): 1 / 0")
    argv = ("-s", "Snakefile", "--configfile", "test.yaml", "results/tables/markov.csv")
    failed = run_workflow(*argv, cwd=project.root, check=False, env={"PYTHONPATH": "src"})
    assert failed.stdout.partition("running markov\n")[2] == (
        "pbhspike: compute_markov failed: ZeroDivisionError: division by zero"
        " (log: results/logs/markov.log)\n"
    )


@pytest.mark.parametrize("argv", ["stuyd", "--dry-run results/benchmarks/sloar/sigma.csv"])
def test_a_misspelt_target_is_bad_input(tmp_path, argv):
    failed = run_workflow(*argv.split(), cwd=tmp_path, check=False)
    assert failed.returncode == 2
    assert failed.stdout.splitlines()[-1].startswith("pbhspike: there is no target")
    assert "Exception" not in failed.stdout


def test_cluster_run_lock_is_not_removed(tmp_path):
    """A mock of sbatch kills Snakemake with a job in the queue, as a lost connection does."""
    pytest.importorskip("snakemake_executor_plugin_slurm")
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("sbatch", "sacct", "sacctmgr", "squeue", "sinfo", "scancel", "scontrol"):
        action = "touch submitted; kill -KILL 0" if name == "sbatch" else "true"
        (tools / name).write_text(f"#!/bin/sh\n{action}\n")
        (tools / name).chmod(0o755)
    argv = build_command("--profile", "workflow/profiles/slurm", "results/tables/markov.csv")
    environment = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    options = {"cwd": tmp_path, "env": environment, "check": False, "start_new_session": True}
    run_process(*argv, **options)
    (tmp_path / "submitted").unlink()
    assert "waits in a cluster's queue" in run_process(*argv, **options).stdout
    assert not (tmp_path / "submitted").exists()


def test_lock_blocks_a_second_run_until_the_first_is_killed(project, built_project):
    argv = ("--configfile", "test.yaml", TARGET)
    with start_run(project) as process:
        os.killpg(process.pid, signal.SIGSTOP)
        failed = run_workflow(*argv, cwd=project.root, check=False)
        os.killpg(process.pid, signal.SIGKILL)
    assert failed.returncode == 1
    assert "another run is using" in failed.stdout
    assert "[1/1] sigma seed" in run_workflow(*argv, cwd=project.root).stdout
    assert (project.root / TARGET).read_bytes() == (built_project.root / TARGET).read_bytes()


@pytest.mark.parametrize(
    "argv",
    [
        "--configfile {root}/config/quick.yaml --directory {new} results/tables/markov.csv",
        "--directory {new} --configfile {root}/results/config.yaml results/tables/markov.csv",
        "--config cosmology={{h0:70}} --directory {new} results/tables/markov.csv",
        "--directory {new} --config cosmology.h0=70 -- results/tables/markov.csv",
    ],
)
def test_a_target_after_an_option_is_a_target(built_project, tmp_path, argv):
    argv = [
        word.format(root=built_project.root, new=tmp_path / "new").replace(":70", ": 70")
        for word in argv.split()
    ]
    assert parse_jobs(
        run_workflow("--dry-run", "--details", *argv, cwd=built_project.root).stdout
    ) == {"markov"}


def test_paper_target_omits_results_beyond_the_paper(plan_jobs):
    jobs = plan_jobs("--forceall", "paper")
    assert jobs >= {"claims", "plot/bounds", "plot/beta_l_pdf", "schematics"}
    assert not {job.split("/")[0] for job in jobs} & {"density", "survival", "simulate_infall"}


def test_a_study_has_its_own_report_and_a_config_that_reproduces_it(tmp_path):
    study, copy = tmp_path / "study", tmp_path / "copy"
    (study / "config").mkdir(parents=True)
    (study / "config/config.yaml").write_text(STUDY)
    (study / "peak.txt").write_text("1e3 1e-8\n1e5 1e-6\n1e7 1e-8\n")
    stdout = run_workflow("study", "--cores", "2", cwd=study).stdout
    assert not re.search("simulate|claims|sensitivity|schematics", stdout)
    assert "its fonts lack them" in stdout
    assert max(map(len, stdout.splitlines())) < 200
    assert "\nBenchmark mine, with the spectrum peak" in stdout
    assert stdout.splitlines()[-1] == "Open results/study.html"
    assert set(pd.read_csv(study / "results/tables/summary.csv")["convention"]) == {"derived"}
    assert ":mine:derived:peak:" in (study / "results/paper/study_values.tex").read_text()
    page = (study / "results/index.html").read_text(encoding="utf-8")
    assert "<title>A &lt;30&gt; Msun study</title>" in page
    assert 'id="comparison"' not in page

    copy.mkdir()
    shutil.copy(study / "results/config.yaml", copy)
    run_workflow("--configfile", "config.yaml", "results/tables/summary.csv", cwd=copy)
    expected = read_outputs(copy, "tables")
    assert "tables/summary.csv" in expected
    assert_identical(expected, {name: read_outputs(study, "tables")[name] for name in expected})
