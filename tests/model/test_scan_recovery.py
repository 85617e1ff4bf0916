"""A scan keeps its finished rows through an interruption, an exception or a killed worker."""

import json
import os
import runpy
import signal
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from pbhspike import Model
from pbhspike.model import scan
from pbhspike.model.scan_workers import compute_cells_in_parallel

PEAK = "lognormal:amplitude=0.01,peak_per_mpc=1e3,width=0.5"
WIDTHS = [0.5, 0.6, 0.7, 0.8]
ARGV = "scan", "--spectrum", PEAK, "--axis", "width=0.5,0.6,0.7,0.8", "--results", "mu"


@pytest.fixture
def faults(monkeypatch, tmp_path):
    """Record the width of each computed point, and raise the exception that is set for it once."""
    state, estimate_mu = SimpleNamespace(widths=[], exceptions={}), scan.RESULTS["mu"]

    def estimate_or_raise(store, parameters):
        state.widths.append(parameters.spectrum.width)
        if exception := state.exceptions.pop(parameters.spectrum.width, None):
            raise exception
        return estimate_mu(store, parameters)

    monkeypatch.setitem(scan.RESULTS, "mu", estimate_or_raise)
    monkeypatch.setattr(scan, "MAX_BATCH_SIZE", 1)
    monkeypatch.setenv("PBHSPIKE_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return state


def list_checkpoints():
    return list(Path().rglob("*checkpoint"))


def test_library_scan_resumes_after_an_interruption(faults):
    expected = Model(spectrum=PEAK).scan({"width": WIDTHS}, "mu")
    faults.exceptions[0.7] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        Model(spectrum=PEAK).scan({"width": WIDTHS}, "mu")
    faults.widths.clear()
    pd.testing.assert_frame_equal(Model(spectrum=PEAK).scan({"width": WIDTHS}, "mu"), expected)
    assert (faults.widths, list_checkpoints()) == ([0.7, 0.8], [])


@pytest.mark.parametrize(
    ("changes", "expected_widths"), [([], [0.6, 0.7, 0.8]), (["--f-nl", "0.1"], WIDTHS)]
)
def test_command_resumes_only_from_whole_rows_of_the_same_options(
    faults, cli, changes, expected_widths
):
    faults.exceptions[0.7] = KeyboardInterrupt()
    assert cli(*ARGV, "--out", "scan.csv")[0] == 130
    [checkpoint] = list_checkpoints()
    checkpoint.write_bytes(checkpoint.read_bytes()[:-9])
    faults.widths.clear()
    assert cli(*ARGV, *changes, "--out", "scan.csv")[0] == 0
    assert (faults.widths, list_checkpoints()) == (expected_widths, [])
    assert pd.read_csv("scan.csv")["mu"].notna().all()


def test_edit_of_a_file_on_an_axis_invalidates_its_saved_row(faults):
    def run_scan(max_fraction):
        Path("limit.txt").write_text(f"# M [Msun]  f\n1e-3 {max_fraction}\n1e3 {max_fraction}\n")
        model = Model(spectrum=PEAK, heavy_mass=1, heavy_fraction=1e-3)
        return model.scan({"limits": ["limit.txt"], "width": [0.5, 0.6]}, ["mu", "over_limit"])

    faults.exceptions[0.6] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        run_scan(0.1)
    assert run_scan(0.01)["over_limit"].tolist() == pytest.approx([0.1, 0.1])


def test_unexpected_exception_gives_a_flagged_row_that_the_next_run_repeats(faults, cli):
    faults.exceptions[0.6] = ZeroDivisionError("first line\nsecond line")
    status, stdout, _ = cli(*ARGV, "lisa_snr", "--out", "scan.csv")
    assert status == 1
    assert (
        "1 of 4 points failed. The first error is:\n  ZeroDivisionError: first line second line"
        in stdout
    )
    table = pd.read_csv("scan.csv")
    assert (table["flag"] == "failed").tolist() == table["mu"].isna().tolist() == [0, 1, 0, 0]
    assert table["lisa_snr"].notna().all()
    faults.widths.clear()
    assert cli(*ARGV, "lisa_snr", "--out", "scan.csv")[0] == 0
    assert (faults.widths, list_checkpoints()) == ([0.6], [])


def test_workflow_job_resumes_unless_its_fingerprint_has_changed(faults, monkeypatch):
    model = Model(spectrum=PEAK)
    monkeypatch.setattr(
        "pbhspike.pipeline.workflow_store.open_job_model",
        lambda *_: nullcontext((model.store, model.parameters)),
    )
    run_job = runpy.run_path(Path(__file__).parents[2] / "scripts/compute_scan_part.py")["main"]
    points = [{"width": width} for width in WIDTHS]
    job = SimpleNamespace(
        params=SimpleNamespace(spectrum=model.parameters.spectrum, points=points, results=["mu"]),
        output=SimpleNamespace(rows=Path("rows.json")),
        checkpoint=Path("rows.json.checkpoint"),
    )
    for job.fingerprint in ("old", "new"):
        faults.exceptions[0.7] = KeyboardInterrupt()
        with pytest.raises(KeyboardInterrupt):
            run_job(job)
    run_job(job)
    assert faults.widths == [0.5, 0.6, 0.7] * 2 + [0.7, 0.8]
    assert [row["width"] for row in json.loads(job.output.rows.read_text())] == WIDTHS


def test_killed_worker_fails_only_its_own_group():
    class FatalValue:
        """The worker that unpickles this value kills itself."""

        def __reduce__(self):
            return (lambda: os.kill(os.getpid(), signal.SIGKILL)), ()

    model = Model(spectrum=PEAK)
    scanner = scan.Scanner(model.store, model.parameters, model.parameters.spectrum)
    groups = [{index: {"width": width}} for index, width in enumerate((0.5, FatalValue(), 0.7))]
    cells = dict(compute_cells_in_parallel(scanner, groups, ["mu"], 1))
    assert cells[1]["flag"] == "failed"
    assert "was killed" in cells[1]["refused"]
    for index in (0, 2):
        assert cells[index] == scanner.compute_cells(groups[index], ["mu"])[index]
