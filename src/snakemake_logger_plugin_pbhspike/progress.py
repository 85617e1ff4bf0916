"""Snakemake's log records as a progress bar, or as lines. Its own log file has the details."""

import re
import shutil
import signal
import sys
import threading
from logging import ERROR, WARNING, LogRecord
from typing import Any, ClassVar

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

_BAR_FORMAT = "{n_fmt}/{total_fmt} jobs |{bar:16}| {elapsed}  {desc}"
# The end of the message of a `CalledProcessError`, with the exit code or the signal's number.
_EXIT_PATTERN = re.compile(r"' (?:returned non-zero exit status (\d+)|died with <\S+ (\d+)>)\.")
_SIGNAL_OFFSET = 128  # a shell adds it to a signal's number


def _print_line(text: str) -> None:
    tqdm.write(text, file=sys.stderr)


def _describe_exit_code(exit_code: int) -> str:
    signal_number = exit_code - _SIGNAL_OFFSET
    if signal_number == signal.SIGKILL:
        return "was killed (SIGKILL), most likely for lack of memory. Try fewer --cores"
    if signal_number in signal.Signals:
        return f"was stopped by {signal.Signals(signal_number).name}"
    return f"failed with exit code {exit_code}" if exit_code else "failed"


class ProgressHandler(LogHandlerBase):
    """Log handler of `pbhspike run`, which reads the outcome from the class attributes.

    Snakemake creates the instance, and does not expose it.

    Attributes
    ----------
    is_build : bool
        Whether the command builds targets, as opposed to a report or a listing.
    is_interrupted, is_locked_out : bool
        Whether Ctrl-C, or another run's lock, has ended the run.
    jobs : list of dict
        Snakemake's log record of each job that runs, or would run.
    """

    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    is_build: ClassVar[bool] = False
    is_interrupted: ClassVar[bool] = False
    is_locked_out: ClassVar[bool] = False
    jobs: ClassVar[list[dict[str, Any]]] = []

    def __post_init__(self) -> None:
        # tqdm's default lock is a named semaphore, which leaks when the Snakefile rejects a config
        # with `os._exit`. Only threads of this process write, so a thread lock is enough.
        tqdm.set_lock(threading.RLock())
        self._deferred_lines: list[str] = []  # printed at the end, unless this is a build
        self._command_errors: list[str] = []
        self._running_jobs: dict[int, str] = {}
        self._last_finished_job = ""
        self._has_failed = False
        self._bar: Any = None
        self._stop_event = threading.Event()

    def emit(self, record: LogRecord) -> None:
        """Show, defer or drop `record`."""
        event, text, fields = getattr(record, "event", None), record.getMessage(), vars(record)
        if self.is_interrupted or event == LogEvent.WORKFLOW_STARTED:
            return
        is_up_to_date = text.startswith("Nothing to be done")
        ProgressHandler.is_build |= event == LogEvent.RUN_INFO or is_up_to_date
        if event == LogEvent.JOB_INFO:
            self.jobs.append(fields)
        if self.common_settings.dryrun and record.levelno < WARNING:
            self._deferred_lines.append(text)
        elif event == LogEvent.RUN_INFO:
            self._create_bar(fields["stats"]["total"])
        elif is_up_to_date:
            _print_line("Nothing to be done.")
        elif event == LogEvent.JOB_INFO:
            name = " ".join([fields["rule_name"], *map(str, (fields["wildcards"] or {}).values())])
            self._running_jobs[fields["jobid"]] = name
            self._show_progress(f"running {name}")
        elif event == LogEvent.JOB_FINISHED:
            self._last_finished_job = self._running_jobs.pop(fields["job_id"], "")
        elif event == LogEvent.PROGRESS:
            line = f"[{fields['done']}/{fields['total']}] {self._last_finished_job}"
            self._show_progress(line, fields["done"])
        elif event == LogEvent.ERROR and _EXIT_PATTERN.search(text):
            self._command_errors.append(text)
        elif event == LogEvent.JOB_ERROR:
            self._report_failure(fields["jobid"], (fields["log"] or ["see .snakemake/log/"])[0])
        elif "LockException" in text:
            ProgressHandler.is_locked_out = True
        elif record.levelno >= WARNING and not self._has_failed:
            _print_line(text if record.levelno >= ERROR else f"note: {text}")
            self._deferred_lines.clear()
        else:
            self._deferred_lines.append(text)

    def _create_bar(self, job_count: int) -> None:
        if sys.stderr.isatty() and self._bar is None:
            width, height = shutil.get_terminal_size()  # tqdm hides if a terminal reports no size
            size = {"ncols": width, "nrows": height}
            self._bar = tqdm(total=job_count, bar_format=_BAR_FORMAT, leave=False, **size)
            threading.Thread(target=self._refresh_bar, daemon=True).start()

    def _refresh_bar(self) -> None:
        while not (self._stop_event.wait(1) or self.is_interrupted):
            self._bar.refresh()

    def _show_progress(self, line: str, finished_count: int = 0) -> None:
        if self._bar is None:
            _print_line(line)
        else:
            self._bar.n = finished_count or self._bar.n
            self._bar.set_description_str(", ".join(self._running_jobs.values()))

    def _report_failure(self, job_id: int, log: str) -> None:
        if job_id not in self._running_jobs:  # Snakemake repeats the errors at its end
            return
        name, exit_code = self._running_jobs.pop(job_id), 0
        errors = "\n".join(text for text in self._command_errors if log in text)
        for status, signal_number in _EXIT_PATTERN.findall(errors):
            exit_code = int(status) if status else _SIGNAL_OFFSET + int(signal_number)
        if exit_code != 1:  # with 1, the job has printed its own error
            _print_line(f"pbhspike: {name} {_describe_exit_code(exit_code)} (log: {log})")
        if self._running_jobs and not self._has_failed:
            _print_line("The jobs that are still running will finish, and are kept.")
        self._has_failed = True

    def close(self) -> None:
        """Remove the bar, and print the output of a command that was not a build."""
        self._stop_event.set()
        if self._bar is not None:
            self._bar.close()
        if not (self.is_build or self.is_interrupted or self.is_locked_out):
            for line in self._deferred_lines:
                _print_line(line)
        self._deferred_lines.clear()
        super().close()
