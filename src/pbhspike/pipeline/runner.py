"""Execution of one job, from its script's `main(job)` to the record in its log.

Output goes to the log, outputs are written atomically, and a failure reaches the terminal as one
message.
"""

import copy
import json
import os
import resource
import runpy
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

from pbhspike.exceptions import InputError, describe_missing_extra, format_os_error
from pbhspike.io.files import hash_files, hash_text, write_atomically
from pbhspike.io.job_logs import RECORD_PREFIX
from pbhspike.pipeline import run_state
from pbhspike.pipeline.job import Job, print_to_terminal, redirect_output

type NamedFiles = dict[str, str | list[str]]


def _convert_paths(named_files: NamedFiles, convert: Callable[[str], Path]) -> SimpleNamespace:
    return SimpleNamespace(
        (name, convert(files) if isinstance(files, str) else list(map(convert, files)))
        for name, files in named_files.items()
    )


def _flatten_paths(named_files: NamedFiles) -> list[str]:
    groups = ([files] if isinstance(files, str) else files for files in named_files.values())
    return [file for group in groups for file in group]


def _validate_columns(table: Path, name: str, declared_columns: list[str]) -> None:
    with table.open(encoding="utf-8") as file:
        columns = file.readline().rstrip("\n").split(",")
    if difference := set(columns) ^ set(declared_columns):
        raise ValueError(f"{name} and its declaration differ in {', '.join(sorted(difference))}")


def _measure_usage() -> dict[str, float]:
    """Return the columns of a benchmark file that Snakemake cannot measure for a forked job."""
    process, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    seconds = process.ru_utime + process.ru_stime + children.ru_utime + children.ru_stime
    return {"cpu_time": seconds, "max_rss": max(process.ru_maxrss, children.ru_maxrss) / 1024}


def _get_imported_versions() -> dict[str, str]:
    return {"python": sys.version.split()[0]} | {
        name: str(vars(module)["__version__"])
        for name, module in sys.modules.copy().items()
        if name.isalnum() and name not in sys.stdlib_module_names and "__version__" in vars(module)
    }


def _run_script(
    request: dict[str, Any], script: Path, code_hash: str, loaded: Mapping[str, str]
) -> dict[str, Any]:
    """Run `script`, publish its outputs, and return most fields of its `JobRecord`."""
    start_time = time.monotonic()
    inputs, outputs = _flatten_paths(request["input"]), _flatten_paths(request["output"])
    with ExitStack() as stack:
        partials = {file: stack.enter_context(write_atomically(Path(file))) for file in outputs}
        # Entered last, so that its final check precedes the renaming of the outputs.
        keys = [code_hash.rpartition("-")[0], *request["manifest_keys"]]
        stack.enter_context(run_state.verify_manifests(Path(request["run"]), keys, loaded))
        settings_digest = hash_text(json.dumps(request["settings"]))
        inputs_digest = hash_files(map(Path, inputs))
        job = Job(
            input=_convert_paths(request["input"], Path),
            output=_convert_paths(request["output"], partials.__getitem__),
            params=SimpleNamespace(copy.deepcopy(request["settings"][0])),
            wildcards=SimpleNamespace(request["wildcards"]),
            threads=request["threads"],
            checkpoint=Path(f"{outputs[0]}.checkpoint"),
            fingerprint=hash_text(code_hash + settings_digest + inputs_digest),
        )
        runpy.run_path(str(request["root"] / script))["main"](job)
        for output, partial_path in partials.items():
            if declared_columns := request["columns"].get(Path(output).name):
                _validate_columns(partial_path, Path(output).name, declared_columns)
    run_state.record_fingerprint(request, str(script), outputs)
    return {
        "script": script.name,
        "wildcards": request["wildcards"],
        "inputs": inputs,
        "outputs": outputs,
        "settings_digest": settings_digest,
        "inputs_digest": inputs_digest,
        "seconds": time.monotonic() - start_time,
        "interpreter": sys.executable,
        "versions": _get_imported_versions(),
    }


def _describe_error(error: Exception) -> str:
    """Return one line for the terminal. An unexpected error also logs its traceback."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return format_os_error(error)
    if isinstance(error, ModuleNotFoundError) and error.name == "h5py":
        return describe_missing_extra("h5py", "gadget")
    with suppress(OSError):
        traceback.print_exc()
    return f"{type(error).__name__}: {error}"


def _exit_with_run(run: Path) -> None:
    """End this process once the run has ended, if this host can tell."""
    if run_state.is_lock_released(run, blocking=True):
        # First by an exception, which ends a child process and removes the partial outputs.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
        time.sleep(2)
        os._exit(1)


def run_job(request: dict[str, Any], loaded: Mapping[str, str], is_forked: bool) -> NoReturn:
    """Run the job whose script, log and code hash are in `sys.argv`, and end the process.

    Parameters
    ----------
    request : dict
        The rule's files and params.
    loaded : mapping
        By path, the hashes of the library's modules as this process has read them.
    is_forked : bool
        Whether this process is a fork of the fork server.
    """
    script, log, code_hash = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3]
    signal.signal(signal.SIGUSR1, lambda *_: sys.exit(1))
    threading.Thread(target=_exit_with_run, args=[Path(request["run"])], daemon=True).start()
    try:
        redirect_output(log)
        record = _run_script(request, script, code_hash, loaded)
        record["usage"] = _measure_usage() if is_forked else {}
        sys.stderr.flush()
        print(RECORD_PREFIX + json.dumps(record), flush=True)
    except Exception as error:
        print_to_terminal(f"pbhspike: {script.stem} failed: {_describe_error(error)} (log: {log})")
        os._exit(1)  # on a full disk the final flush would fail too, and change the exit code
    os._exit(0)  # all is written, and tearing down the imports takes a fifth of a short job
