"""Entry point of the command line: dispatch, error messages and exit codes."""

import atexit
import gc
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, TextIO

from pbhspike.cli.parser import build_parser, is_help_requested
from pbhspike.exceptions import InputError, format_os_error
from pbhspike.hints import use_hint_syntax

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
INTERRUPTION = "pbhspike: interrupted; repeat the command to resume"


@dataclass(frozen=True)
class _BrokenPipeGuard:
    """A stream that discards its output once the reader has exited, as `head` does."""

    stream: TextIO

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        try:
            self.stream.write(text)
            self.stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.stream.fileno())
        return len(text)

    def flush(self) -> None:
        self.write("")


def _run_command(argv: list[str]) -> int:
    gc.set_threshold(100_000)  # the imports create many objects, and no garbage
    atexit.register(gc.freeze)  # or the final collection would take a tenth of a short command
    if argv[:1] == ["run"] and not is_help_requested(argv):
        if sys.stderr.isatty():  # Snakemake takes seconds to load and to plan
            print("Checking which outputs are out of date...", file=sys.stderr)
        # Snakemake's parser reads the arguments of `run`.
        return resolve_name("pbhspike.cli.run_command:execute")(Namespace(words=argv[1:]))
    arguments = build_parser().parse_args(argv)
    return arguments.execute(arguments) or 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name; by default those of the process.
    """
    with (
        redirect_stdout(_BrokenPipeGuard(sys.stdout)),
        redirect_stderr(_BrokenPipeGuard(sys.stderr)),
        use_hint_syntax("command"),
    ):
        logging.basicConfig(format="note: %(message)s")
        try:
            return _run_command(list(sys.argv[1:] if argv is None else argv))
        except InputError as error:
            print(f"pbhspike: {error}", file=sys.stderr)
            return BAD_INPUT
        except OSError as error:
            print(f"pbhspike: {format_os_error(error)}", file=sys.stderr)
            return FAILED
        except KeyboardInterrupt:
            print(INTERRUPTION, file=sys.stderr)
            return INTERRUPTED
