"""The state that a run shares with its jobs: its lock, its manifests, and the history of jobs.

Each run has a directory in `.snakemake/` until it ends, with these files:

- A lock file, which the kernel releases however the run ends. Another host cannot rely on that, so
  there a killed run counts as alive until the first run after `--unlock` removes its directory.
- Manifests: the hash of each file when the run was planned, which is what Snakemake records with a
  result. A manifest's key is a hash too. A cluster's job loads the code and the config again, so
  after an edit it looks up a key that the run has not written.
- In a dry run, each job's request: the JSON that `RuleHelpers.track_params` builds for it.

The lock is `flock`, not filelock: many jobs probe it at once, which needs a shared lock, and a
`FileLock` is exclusive. Importing filelock would also add 25 ms to each job.
"""

import atexit
import fcntl
import json
import os
import shutil
import socket
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pbhspike.exceptions import InputError
from pbhspike.io.files import hash_file, hash_text

_RUNS_DIRECTORY = ".snakemake/pbhspike-runs"
_HISTORY_DIRECTORY = "pbhspike-history"  # in .snakemake/, to be lost with Snakemake's own metadata
_ABORT_HINT = "so this job keeps no output. Run again."


def find_snakemake_locks(working_directory: Path) -> list[Path]:
    """Return Snakemake's lock files in `working_directory`."""
    return list(working_directory.glob(".snakemake/locks/*.lock"))


@cache  # a workflow may use this one as a module more than once
def open_run_directory(working_directory: Path) -> Path:
    """Return this process's run directory in `working_directory`, creating and locking it once."""
    if not find_snakemake_locks(working_directory):
        for other_run in working_directory.glob(f"{_RUNS_DIRECTORY}/*"):
            if is_lock_released(other_run) is not False:
                shutil.rmtree(other_run, ignore_errors=True)
    run = working_directory / _RUNS_DIRECTORY / os.urandom(8).hex()
    run.mkdir(parents=True)
    atexit.register(shutil.rmtree, run, ignore_errors=True)
    descriptor = os.open(run / "host", os.O_RDWR | os.O_CREAT, 0o666)
    with suppress(OSError):  # on a file system without locks, the host name stays empty
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        os.write(descriptor, socket.gethostname().encode())
    return run


def mark_run_local(run: Path) -> None:
    """Record in the directory `run` that none of its jobs can wait in a cluster's queue."""
    (run / "local").touch()


def is_lock_released(run: Path, blocking: bool = False) -> bool | None:
    """Return whether the lock in the directory `run` is released, or None if this host cannot tell.

    With `blocking`, wait for the release.
    """
    try:
        with (run / "host").open() as file:
            fcntl.flock(file, fcntl.LOCK_SH if blocking else fcntl.LOCK_SH | fcntl.LOCK_NB)
            return True if file.read() == socket.gethostname() else None
    except OSError as error:
        return False if isinstance(error, BlockingIOError) else None


def has_run_ended(run: Path) -> bool:
    """Return whether the run with the directory `run` is known to have ended."""
    return bool(is_lock_released(run)) or not (run / "host").exists()


def has_stale_lock(working_directory: Path) -> bool:
    """Return whether `working_directory` is locked only by this host's finished local runs."""
    runs = [file.parent for file in working_directory.glob(f"{_RUNS_DIRECTORY}/*/host")]
    is_locked = bool(runs and find_snakemake_locks(working_directory))
    return is_locked and all((run / "local").exists() and is_lock_released(run) for run in runs)


def write_entry(directory: Path, key: str, entry: Mapping[str, Any]) -> None:
    """Store `entry` as JSON under `key`, in a run's or the history's `directory`."""
    (directory / hash_text(key)).write_text(json.dumps(entry))


def load_entry(directory: Path, key: str) -> dict[str, Any]:
    """Return the entry under `key` in `directory`, or {} if it is missing or truncated."""
    try:
        return json.loads((directory / hash_text(key)).read_text())
    except OSError, ValueError:
        return {}


def write_manifest(run: Path, key: str, files: Iterable[Path]) -> None:
    """Store the hashes of `files` under `key` in the directory `run`, unless they are there."""
    if not (run / hash_text(key)).exists():
        write_entry(run, key, {"files": {str(file.absolute()): hash_file(file) for file in files}})


def _get_file_stamps(run: Path, files: Iterable[str]) -> dict[str, tuple[int, int]]:
    """Return each inode and ctime. Any edit changes them, even one that is reverted."""
    if has_run_ended(run):
        raise InputError(f"its run has ended, {_ABORT_HINT}")
    stats = {file: Path(file).stat() for file in files if Path(file).exists()}
    return {file: (stat.st_ino, stat.st_ctime_ns) for file, stat in stats.items()}


def _reject_changes(names: list[str]) -> None:
    if names:
        raise InputError(f"{', '.join(names[:3])} changed during the run, {_ABORT_HINT}")


@contextmanager
def verify_manifests(run: Path, keys: list[str], loaded: Mapping[str, str]) -> Iterator[None]:
    """Raise an `InputError` unless the run lives and its manifests hold throughout the block.

    Parameters
    ----------
    run : Path
        The run's directory.
    keys : list of str
        The manifests of the job's code and of the user's files.
    loaded : mapping
        By path, the hashes of the modules that were read earlier, as by the fork server.
    """
    expected: dict[str, str] = {}
    for key in keys:
        if manifest := load_entry(run, key):
            expected |= manifest["files"]
        elif not has_run_ended(run):
            source = "its code" if key.startswith("code") else "the config, or a file it names,"
            _reject_changes([source])
    before = _get_file_stamps(run, expected)
    actual = {file: hash_file(Path(file)) for file in before}
    _reject_changes([file for file in expected if actual.get(file) != expected[file]])
    _reject_changes([file for file in loaded if file in expected and loaded[file] != actual[file]])
    yield
    after = _get_file_stamps(run, expected)
    _reject_changes([file for file in expected if after.get(file) != before[file]])


@dataclass(frozen=True)
class JobFingerprint:
    """The values behind the hashes that Snakemake tracks, from which a dry run names a change.

    Attributes
    ----------
    script : str
        The job's script, relative to the workflow.
    config_key : str
        The key of the run's whole config in the history.
    params : dict
        The rule's tracked params.
    files, versions : dict
        The hash of each source file and user's file, and the version of each package.
    """

    script: str
    config_key: str
    params: dict[str, Any]
    files: dict[str, str]
    versions: dict[str, str]


def get_job_key(outputs: Iterable[str]) -> str:
    """Return the key of the job that writes `outputs`."""
    return "\n".join(sorted(outputs))


def get_history_directory(run: Path) -> Path:
    """Return the directory of the fingerprints that outlive the directory `run`."""
    return run.parents[1] / _HISTORY_DIRECTORY


def _strip_root(file: str, roots: list[Path]) -> str:
    """Return `file` relative to the deepest of `roots`, so that the project can be moved."""
    prefixes = [prefix for root in roots if file.startswith(prefix := f"{root}/")]
    return file.removeprefix(max(prefixes, key=len, default=""))


def load_code_entry(request: dict[str, Any], script: str) -> dict[str, Any]:
    """Return the `manifest_key` and the package `versions` of `script` in the run of `request`."""
    return load_entry(Path(request["run"]), str(Path(request["root"], script)))


def build_fingerprint(request: dict[str, Any], script: str) -> JobFingerprint:
    """Return the fingerprint of the job that runs `script` for `request`, as its run planned it."""
    run = Path(request["run"])
    code = load_code_entry(request, script)
    roots = [Path(__file__).parents[2], Path(request["root"]), run.parents[2]]
    files = {
        _strip_root(file, roots): digest
        for key in (code["manifest_key"], *request["manifest_keys"])
        for file, digest in load_entry(run, key)["files"].items()
    }
    config_key = hash_text(json.dumps(load_entry(run, "config")))
    return JobFingerprint(script, config_key, request["settings"][0], files, code["versions"])


def record_fingerprint(request: dict[str, Any], script: str, outputs: Iterable[str]) -> None:
    """Add the job that has run `script` for `request` and written `outputs` to the history."""
    run = Path(request["run"])
    history = get_history_directory(run)
    with suppress(OSError, KeyError):  # the history must never fail a job
        fingerprint = build_fingerprint(request, script)
        history.mkdir(exist_ok=True)
        if not load_entry(history, fingerprint.config_key):
            write_entry(history, fingerprint.config_key, load_entry(run, "config"))
        write_entry(history, get_job_key(outputs), vars(fingerprint))
