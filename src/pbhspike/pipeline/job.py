"""The interface of a script: its `Job`, and messages to the terminal."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

_TERMINAL = os.dup(2)
_PROGRESS_INTERVAL_S = 10.0


@dataclass(frozen=True)
class Job:
    """The argument of a script's `main`.

    Attributes
    ----------
    input, output, params, wildcards : SimpleNamespace
        The rule's own names, as in `job.input.sigma`. Each output is a temporary path, which is
        renamed once `main` has returned.
    threads : int
        The number of threads that the job may use.
    checkpoint : Path
        A file beside the first output. It is no output, since Snakemake deletes a failed job's.
    fingerprint : str
        A hash of the job's code, params and input files, which a checkpoint must match.
    """

    input: SimpleNamespace
    output: SimpleNamespace
    params: SimpleNamespace
    wildcards: SimpleNamespace
    threads: int
    checkpoint: Path
    fingerprint: str = ""


def redirect_output(log: Path) -> None:
    """Redirect the descriptors 1 and 2 to `log`, which captures CAMB and GADGET-4 too."""
    os.dup2(2, _TERMINAL, inheritable=False)  # a fork's terminal differs from the fork server's
    with log.open("wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)


def print_to_terminal(message: str) -> None:
    """Write `message` to the terminal and to the log, ignoring a failure of either."""
    with suppress(OSError):
        clear_line = "\r\x1b[K" if os.isatty(_TERMINAL) else ""  # it may hold the progress bar
        os.write(_TERMINAL, f"{clear_line}{message}\n".encode(errors="replace"))
    with suppress(OSError):
        if not os.path.sameopenfile(_TERMINAL, 1):
            print(message, flush=True)


def build_progress_reporter(name: str) -> Callable[[float], None]:
    """Return a callback that prints the simulated fraction of the spike `name` every 10 s."""
    last_report_time = time.monotonic()

    def report_progress(fraction: float) -> None:
        nonlocal last_report_time
        message = f"spike {name}: {fraction:.0%} of the shells"
        if time.monotonic() > last_report_time + _PROGRESS_INTERVAL_S:
            last_report_time = time.monotonic()
            print_to_terminal(message)
        elif fraction == 1:
            print(message)

    return report_progress
