"""An output comes from its own run's code and config."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.workflow.environments import create_mock_conda
from tests.workflow.project import Project

TOY_RULES = """
rule gate:
    output: "gate"
    localrule: True
    shell: "echo $$ > at-gate; while [ -e pause-gate ]; do sleep 0.02; done; touch gate"

rule toy:
    input: gate="gate", files=LIMIT_FILES
    output: text="toy.txt"
    log: "toy.log"
    conda: "../../envs/numerics.yaml"
    params:
        **track_params(
            h0=config["cosmology"]["h0"],
            spectra=config["spectra"],
            code=lambda w: hash_code("by_name.py"),
            padding="it's $(`" + "x" * int(os.environ.get("PADDING", 0)),
        )
    shell: build_script_command("scripts/toy.py")
"""
TOY_SCRIPT = """
import os, pathlib, sys, time

def main(job):
    pathlib.Path("at-job").write_text(str(os.getpid()))
    while os.path.exists("pause-job"):
        time.sleep(0.02)
    from pbhspike.imported import VALUE
    job.output.text.write_text(f"{VALUE} {len(job.params.padding)} {sys.flags.no_user_site}")
"""
EDITS = {
    "src/pbhspike/imported.py": ("0.88", "0.42"),
    "src/pbhspike/by_name.py": ("0.88", "0.42"),
    "mine.txt": ("1e-3", "2e-3"),
    "limit.txt": ("1e-3", "2e-3"),
}


@pytest.fixture(scope="module")
def toy_template(tmp_path_factory):
    project = Project.from_sources(tmp_path_factory.mktemp("toy") / "template")
    (project.root / "workflow/rules/toy.smk").write_text(TOY_RULES)
    (project.root / "scripts/toy.py").write_text(TOY_SCRIPT)
    for name in ("imported", "by_name"):
        (project.root / f"src/pbhspike/{name}.py").write_text("VALUE = 0.88")
    project.plan_jobs("toy")  # caches the preflight
    return project


@pytest.fixture
def toy(toy_template, tmp_path):
    """A project with a rule of the user's own, which a test can pause before or in its job."""
    return toy_template.copy_to(tmp_path / "toy", ".git")


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def pause_run(toy, pause_point, *argv, env=None):
    """Yield Snakemake's process and the paused one, then let the run finish."""
    pause_file, pid_file = toy.root / f"pause-{pause_point}", toy.root / f"at-{pause_point}"
    pause_file.touch()
    with (toy.root / "stdout.txt").open("w") as stdout:
        options = {"stdout": stdout, "stderr": stdout, "env": os.environ | (env or {})}
        process = subprocess.Popen(toy.build_command("toy", *argv), cwd=toy.root, **options)
    try:
        wait_until(
            lambda: process.poll() is not None or (pid_file.exists() and pid_file.read_text())
        )
        assert pid_file.exists(), (toy.root / "stdout.txt").read_text()
        yield process, psutil.Process(int(pid_file.read_text()))
    finally:
        pause_file.unlink()
        process.wait(300)


def assert_job_rejected(toy, cause):
    assert f"{cause}, so this job keeps no output. Run again." in (toy.root / "toy.log").read_text()
    assert not list(toy.root.glob("*toy.txt"))


def has_exited(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_job_rejects_files_edited_after_planning(toy):
    with pause_run(toy, "gate"):
        for name, (old, new) in list(EDITS.items())[:3]:
            toy.edit_file(name, old, new)
    assert_job_rejected(toy, "changed during the run")
    assert all(name in (toy.root / "stdout.txt").read_text() for name in list(EDITS)[:3])
    toy.edit_file("src/pbhspike/imported.py", "0.42", "0.88")
    toy.run_snakemake("toy")
    assert (toy.root / "toy.txt").read_text().startswith("0.88")


@pytest.mark.parametrize("name", ["src/pbhspike/imported.py", "limit.txt"])
def test_job_rejects_edit_that_is_reverted_while_it_runs(toy, name):
    with pause_run(toy, "job"):
        toy.edit_file(name, *EDITS[name])
        toy.edit_file(name, *reversed(EDITS[name]))
    assert_job_rejected(toy, f"{name} changed during the run")


@pytest.mark.skipif(sys.platform != "linux", reason="it preloads only on Linux")
def test_job_rejects_edit_that_only_the_fork_server_loaded(toy):
    name, start = "src/pbhspike/__init__.py", "fork_server.start_server(FORK_SERVER_CLEANUP)"
    edit_and_undo = f"""
            text = Path({name!r}).read_text()
            Path({name!r}).write_text(text + "# edited")
            {start}
            with fork_server.socket.socket(fork_server.socket.AF_UNIX) as client:
                client.connect(os.environ[fork_server.ADDRESS_VARIABLE])
                client.recv(1)  # the server has loaded the package
            Path({name!r}).write_text(text)"""
    toy.edit_file("workflow/load.smk", start, edit_and_undo.lstrip())
    toy.update_config("report: {title: Changed}")  # so that the server starts before the planning
    toy.run_snakemake("toy", check=False)
    assert_job_rejected(toy, f"{name} changed during the run")


@pytest.mark.skipif(sys.platform != "linux", reason="it preloads only on Linux")
def test_job_is_killed_with_the_fork_server(toy):
    with pause_run(toy, "job") as (snakemake, job):
        assert job.parent().ppid() == snakemake.pid
        job.parent().kill()
        wait_until(lambda: has_exited(job))
    assert not (toy.root / "toy.txt").exists()


def test_job_exits_when_its_run_is_killed(toy):
    with pause_run(toy, "job", env={"PBHSPIKE_PRELOAD": "0"}) as (snakemake, job):
        snakemake.kill()
        wait_until(lambda: has_exited(job))
    assert not (toy.root / "toy.txt").exists()


SBATCH = """
echo $$ > at-queue; while [ -e pause-queue ]; do sleep 0.02; done
for word; do [[ $word == --wrap=* ]] && job=${word#--wrap=}; done
SLURM_JOB_ID=1 bash -c "$job" &> node.log && echo COMPLETED > state || echo FAILED > state
echo 1
"""


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        pytest.param((), "", marks=pytest.mark.slow),
        (("src/pbhspike/imported.py", "0.88", "0.42"), "its code"),
        pytest.param(
            ("config/config.yaml", "h0: 6", "h0: 7"),
            "the config, or a file it names,",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["nothing", "code", "config"],
)
def test_cluster_job_rejects_edit_made_while_queued(toy, tmp_path, edit, cause):
    """Snakemake's own SLURM executor reads the workflow again, behind mocks for the tools."""
    pytest.importorskip("snakemake_executor_plugin_slurm")
    tools = dict.fromkeys(("sshare", "sacctmgr", "squeue", "sinfo", "scancel", "scontrol"), "")
    tools |= {"sbatch": SBATCH, "sacct": 'echo "1|$(cat state)"'}
    tools["srun"] = 'while [[ $1 == -* ]]; do shift; done; exec "$@"'
    for name, action in tools.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{action}\n")
        (tmp_path / name).chmod(0o755)
    argv = "-e slurm -j1 --slurm-init-seconds-before-status-checks 1 --slurm-status-command sacct"
    argv += " --seconds-between-status-checks 1 --slurm-no-account"
    environment = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    with pause_run(toy, "queue", *argv.split(), env=environment) as (snakemake, _):
        assert not any(toy.root.glob(".snakemake/*.socket")), "a job must run in its allocation"
        if edit:
            toy.edit_file(*edit)
    assert snakemake.returncode == bool(edit)
    if edit:
        assert_job_rejected(toy, f"{cause} changed during the run")


def test_job_runs_with_large_params_braces_in_paths_and_unwritable_tmpdir(toy):
    for old, new in (("mine.txt", "a{w}.txt"), ("limit.txt", "b<u>.txt")):
        (toy.root / old).rename(toy.root / new)
        toy.edit_file("test.yaml", old, new)
    environment = {"PADDING": "3000000", "TMPDIR": "/proc"}  # not even root can write there
    assert (
        "cannot write to TMPDIR=/proc"
        in toy.run_snakemake("toy", "--quiet=rules", env=environment).stdout
    )
    assert (toy.root / "toy.txt").read_text().split()[1] == "3000008"
    assert "Nothing to be done" in toy.run_snakemake("toy", env=environment).stdout
    toy.edit_file("b<u>.txt", "1e-3", "2e-3")
    assert "abundance_limits" in toy.plan_jobs()


def test_conda_job_ignores_user_site_packages(toy, tmp_path):
    toy.run_snakemake("toy", "--sdm", "conda", env=create_mock_conda(tmp_path / "base"))
    assert (toy.root / "toy.txt").read_text().endswith(" 1")


@pytest.mark.parametrize(
    "argv", ["radius --heavy-mass 1 --light-mass 1e-13 --sigma 0.01", "run --dry-run", "--help"]
)
def test_closed_stdout_pipe_is_not_an_error(tmp_path, argv):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "pbhspike", *argv.split()]
    process = subprocess.run(
        command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True
    )
    os.close(writer)
    assert process.returncode == 0
    assert "Broken pipe" not in process.stderr
