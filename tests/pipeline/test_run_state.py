"""Detection of runs that have ended."""

import socket

import pytest

from pbhspike.exceptions import InputError
from pbhspike.pipeline import run_state


def create_killed_run(directory, host):
    run, lock = directory / ".snakemake/pbhspike-runs/old", directory / ".snakemake/locks/0.lock"
    for path in (run, lock.parent):
        path.mkdir(parents=True)
    lock.touch()
    (run / "host").write_text(host)
    return run, lock


@pytest.mark.parametrize("unlocked", [False, True])
def test_run_on_another_host_ends_when_a_run_starts_after_unlock(tmp_path, unlocked):
    old_run, lock = create_killed_run(tmp_path, "elsewhere")
    run_state.mark_run_local(old_run)
    assert not run_state.has_stale_lock(tmp_path)
    if unlocked:
        lock.unlink()
    assert not run_state.has_run_ended(run_state.open_run_directory(tmp_path))
    assert run_state.has_run_ended(old_run) == unlocked


def test_lock_is_stale_only_for_an_ended_local_run(tmp_path):
    old_run, _ = create_killed_run(tmp_path, socket.gethostname())
    assert run_state.has_run_ended(old_run)
    assert not run_state.has_stale_lock(tmp_path)
    run_state.mark_run_local(old_run)
    assert run_state.has_stale_lock(tmp_path)
    run_state.open_run_directory(tmp_path)
    assert not run_state.has_stale_lock(tmp_path)


def test_live_run_without_snakemake_lock_keeps_its_directory(tmp_path):
    live_run = run_state.open_run_directory(tmp_path)
    assert run_state.open_run_directory.__wrapped__(tmp_path) != live_run
    assert not run_state.has_run_ended(live_run)


def test_manifest_check_fails_if_the_run_ends_during_the_job(tmp_path):
    old_run, lock = create_killed_run(tmp_path, "elsewhere")
    lock.unlink()
    with (
        pytest.raises(InputError, match="its run has ended"),
        run_state.verify_manifests(old_run, [], {}),
    ):
        run_state.open_run_directory(tmp_path)
