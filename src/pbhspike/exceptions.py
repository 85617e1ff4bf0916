"""Errors, warnings, log messages and status lines that are addressed to users."""

import errno
import logging
import os
import shutil
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# The text of each open `show_status` block, the outermost first.
_STATUS_STACK = ContextVar[tuple[str, ...]]("status_stack", default=())


class InputError(ValueError):
    """Invalid input. The message names the file or parameter, the cause and the fix."""


class ModelWarning(UserWarning):
    """A result lies outside the model's range of validity. The message names its flag."""


def warn_caller(message: str) -> None:
    """Raise a `ModelWarning` that points to the user's line which called into this package."""
    package_prefix = f"{Path(__file__).parent}{os.sep}"
    warnings.warn(message, ModelWarning, skip_file_prefixes=(package_prefix,))


def format_os_error(error: OSError) -> str:
    """Format an operating-system error as one line for the user.

    Parameters
    ----------
    error : OSError
        The failure of a read or a write.

    Returns
    -------
    str
        The file name if it is known, the cause, and a hint.
    """
    prefix = f"{error.filename}: " if error.filename else ""
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    hint = "Free some space and run again." if is_full else "Check the path and its permissions."
    return f"{prefix}{error.strerror or error}. {hint}"


def describe_missing_extra(module: str, extra: str) -> str:
    """Return the error message for an optional dependency that is not installed.

    Parameters
    ----------
    module : str
        The module that could not be imported.
    extra : str
        The extra of pbhspike that installs it.
    """
    return (
        f"{module} is not installed; it belongs to the extra '{extra}'. "
        f"In a clone of the repository, run: pip install '.[{extra}]'"
    )


@contextmanager
def redirect_log_messages(report: Callable[[str], None]) -> Iterator[None]:
    """Send the messages of the logger `pbhspike` to a callback, instead of to its handlers.

    Parameters
    ----------
    report : callable
        Receives the text of each message that is logged inside the `with` block.
    """

    def redirect_record(record: logging.LogRecord) -> bool:
        report(record.getMessage())
        return False

    logger = logging.getLogger("pbhspike")
    logger.addFilter(redirect_record)
    try:
        yield
    finally:
        logger.removeFilter(redirect_record)


def print_status(text: str) -> None:
    """Replace the innermost status on the terminal's last line. Without a terminal, do nothing."""
    if sys.stderr and sys.stderr.isatty():
        line = "; ".join((*_STATUS_STACK.get()[:-1], text))
        if len(line) >= shutil.get_terminal_size().columns:  # a wrapped line cannot be erased
            line = text
        print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)


@contextmanager
def show_status(text: str) -> Iterator[None]:
    """Show `text` on the terminal's last line while the block runs, after any outer status."""
    outer_stack = _STATUS_STACK.get()
    token = _STATUS_STACK.set((*outer_stack, text))
    print_status(text)
    try:
        yield
    finally:
        _STATUS_STACK.reset(token)
        print_status(outer_stack[-1] if outer_stack else "")
