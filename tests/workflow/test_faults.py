"""A failure loses nothing, leaves nothing partial, and explains itself."""

import os
import resource
import signal
import subprocess
import time

import pytest

from tests.workflow.project import parse_jobs

STAGES = {
    "camb_transfer": "tables/transfer.csv",
    "simulate_light_light/absorb": "simulations/light_light/absorb.csv",
    "plot/bounds": "figures/bounds.pdf",
}


@pytest.mark.parametrize("job", STAGES)
def test_killed_job_resumes_with_identical_output(project, job):
    target = f"results/{STAGES[job]}"
    output, log = project.root / target, project.root / "results" / "logs" / f"{job}.log"
    expected = output.read_bytes()
    output.unlink()
    log.unlink()
    with subprocess.Popen(
        project.build_command(target),
        cwd=project.root,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    ) as process:
        while not log.exists() and process.poll() is None:
            time.sleep(0.002)
        os.killpg(process.pid, signal.SIGKILL)
    assert not output.exists()
    output.with_name(f".partial-{output.name}").write_text("as if killed while writing")

    project.run_snakemake("--unlock")
    assert parse_jobs(project.run_snakemake("--rerun-incomplete", target).stdout) == {job}
    assert output.read_bytes() == expected
    assert not list(output.parent.glob(".partial-*"))


def test_full_disk_leaves_no_partial_output(project):
    target = "results/tables/angular_momentum.csv"
    expected = (project.root / target).read_bytes()
    (project.root / target).unlink()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(expected) // 2,) * 2)

    failed = project.run_snakemake(target, check=False, preexec_fn=limit_file_size)
    assert failed.returncode == 1
    assert (
        "Free some space and run again. (log: results/logs/gather/angular_momentum.log)"
        in failed.stdout
    )
    assert not list((project.root / "results/tables").glob("*angular_momentum*"))
    project.run_snakemake(target)
    assert (project.root / target).read_bytes() == expected


def test_exception_gives_one_line_and_logs_traceback(project):
    project.append_code("scripts/compute_torque_evolution.py", "def main(job): 1 / 0")
    failed = project.run_snakemake("results/tables/torque_evolution.csv", check=False)
    log = "results/logs/torque_evolution.log"
    assert (
        f"torque_evolution failed: ZeroDivisionError: division by zero (log: {log})"
        in failed.stdout
    )
    assert "Traceback" not in failed.stdout
    assert "Traceback" in (project.root / log).read_text()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        (
            "light_pbhs={fractoin: 1}",
            "config: light_pbhs: unknown key 'fractoin'; did you mean 'fraction'?",
        ),
        ("spectra={mine: {file: none.txt}}", "config: spectra.mine: none.txt: "),
    ],
)
def test_bad_input_stops_the_run_before_any_job(project, override, message):
    failed = project.run_snakemake("--config", override, check=False)
    assert failed.returncode == 2
    assert failed.stdout.splitlines()[-1].startswith(f"pbhspike: {message}")
    assert "Traceback" not in failed.stdout
    assert not parse_jobs(failed.stdout)


def test_undeclared_column_fails_the_job(project):
    header = (project.root / "results/tables/torque_evolution.csv").read_text().partition("\n")[0]
    script = (
        f"def main(job): job.output.evolution.write_text({header.replace('torque', 'torq', 1)!r})"
    )
    project.append_code("scripts/compute_torque_evolution.py", script)
    failed = project.run_snakemake("results/tables/torque_evolution.csv", check=False)
    assert "and its declaration differ in torq, torque" in failed.stdout


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [("model/new.py", "def (", "new.py"), ("mine/new.py", "", "mine has no __init__.py")],
)
def test_untrackable_module_stops_the_run_before_any_job(project, name, content, message):
    path = project.root / "src/pbhspike" / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(content)
    failed = project.run_snakemake(check=False)
    assert failed.returncode == 2
    assert message in failed.stdout
    assert "Traceback" not in failed.stdout
