"""`pbhspike run`: Snakemake with this workflow's defaults, a progress display and a summary."""

import io
import logging
import os
import shlex
import signal
import sys
from argparse import Namespace
from contextlib import redirect_stderr, suppress
from pathlib import Path

import psutil
from snakemake import cli as snakemake

from pbhspike.cli.dry_run import format_dry_run
from pbhspike.cli.main import INTERRUPTED, INTERRUPTION
from pbhspike.cli.run_arguments import format_unknown_target, split_targets, write_utf8_config
from pbhspike.exceptions import InputError
from pbhspike.outputs.report.run_summary import build_run_summary
from pbhspike.pipeline.fingerprint import get_workflow_root
from pbhspike.pipeline.rerun_reasons import PlannedJob
from pbhspike.pipeline.run_state import find_snakemake_locks, has_stale_lock, open_run_directory
from snakemake_logger_plugin_pbhspike.progress import ProgressHandler


def _parse_settings(argv: list[str]) -> Namespace:
    """Parse `argv` as Snakemake will, with its profiles, but without its messages."""
    with redirect_stderr(io.StringIO()) as stderr, suppress(SystemExit):
        return snakemake.parse_args(argv)[1]
    message = stderr.getvalue().strip().rpartition("\n")[2].partition("rror: ")[2]
    if not message:  # the parser has handled the request itself, as for --version
        raise SystemExit(0)
    raise InputError(f"{message.rstrip('.')}. See `pbhspike run --help`.")


def _build_default_options(settings: Namespace, directory: Path, argv: list[str]) -> list[str]:
    options = []
    if settings.configfile:  # these replace the user's
        copies = (write_utf8_config(Path(path), directory) for path in settings.configfile)
        options += ["--configfile", *map(str, copies)]
    if not (settings.cores or settings.jobs):
        options += ["--cores", "all"]
    if not settings.ignore_incomplete:  # outputs are written atomically
        options += ["--rerun-incomplete"]
    if settings.scheduler == "ilp" and not any(arg.startswith("--scheduler") for arg in argv):
        options += ["--scheduler", "greedy"]  # the default's solver can idle all cores for 10 s
    is_verbose = "--details" in argv or settings.verbose or settings.printshellcmds
    if not (settings.logger or is_verbose or settings.quiet is not None):
        options += ["--logger=pbhspike"]
    return options


def _handle_interrupt(*_: object) -> None:
    """Report Ctrl-C at once, and forward it, since Snakemake would wait for the running jobs."""
    if not ProgressHandler.is_interrupted:
        ProgressHandler.is_interrupted = True
        with suppress(OSError):  # Ctrl-C also ends the reader of a pipe
            clear_line = "\r\x1b[K" if os.isatty(2) else ""
            os.write(2, f"{clear_line}{INTERRUPTION}\n".encode())
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.send_signal(signal.SIGINT)
    raise KeyboardInterrupt


def _run_snakemake(argv: list[str], targets: list[str], directory: Path) -> int:
    """Return Snakemake's exit code, or raise an `InputError` for a target that no rule builds."""
    unknown_targets = list[str]()

    def filter_record(record: logging.LogRecord) -> bool:
        if getattr(record, "exception", None) == "MissingRuleException":
            unknown_targets.extend(t for t in targets if f"produce {t} " in record.getMessage())
        return not unknown_targets

    signal.signal(signal.SIGINT, _handle_interrupt)
    logging.getLogger("snakemake").propagate = False
    logging.getLogger("snakemake.logging").addFilter(filter_record)
    try:
        with suppress(KeyboardInterrupt):
            snakemake.main(argv)
    except SystemExit as exit_request:
        if unknown_targets:
            raise InputError(format_unknown_target(unknown_targets[0], directory)) from None
        return int(exit_request.code or 0)
    return 0


def _format_summary(settings: Namespace, directory: Path) -> list[str]:
    jobs = [
        PlannedJob(job["rule_name"], job["input"], job["output"], job["reason"])
        for job in ProgressHandler.jobs
    ]
    if settings.dryrun:
        return format_dry_run(jobs, directory / "results", open_run_directory(directory.resolve()))
    outputs = [] if settings.touch else [file for job in jobs for file in job.outputs]
    return build_run_summary(directory / "results", sorted(settings.targets), outputs)


def execute(arguments: Namespace) -> int:
    """Run the workflow, and return the exit code.

    Parameters
    ----------
    arguments : Namespace
        `words` holds the arguments after `run`: Snakemake's own, and --details.
    """
    targets, options = split_targets(arguments.words)
    argv = [*targets, "--snakefile", str(get_workflow_root() / "Snakefile")]  # a later one wins
    argv += [option for option in options if option != "--details"]
    settings = _parse_settings(argv)
    directory = Path(settings.directory or ".").absolute()
    if directory.exists() and not directory.is_dir():
        raise InputError(f"--directory: {settings.directory} is a file. Give a directory.")
    if not settings.dryrun and has_stale_lock(directory):
        for lock in find_snakemake_locks(directory):
            lock.unlink()
        logging.getLogger("pbhspike").warning("the last run here was killed; continuing it")

    argv += _build_default_options(settings, directory, options)
    exit_code = _run_snakemake(argv, list(settings.targets), directory)
    if ProgressHandler.is_interrupted:
        return INTERRUPTED
    if ProgressHandler.is_locked_out:
        unlock_command = f"pbhspike run --directory {shlex.quote(str(directory))} --unlock"
        print(
            f"pbhspike: another run is using {directory}. Wait for it. If it has certainly ended,"
            f" and no job of it waits in a cluster's queue, run: {unlock_command}",
            file=sys.stderr,
        )
    elif exit_code == 0 and ProgressHandler.is_build:
        for line in _format_summary(settings, directory):
            print(line)
    return exit_code
