"""Hints for error messages, in the syntax of the interface that the user called."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal

type HintSyntax = Literal["command", "config", "python"]

_SYNTAX: ContextVar[HintSyntax] = ContextVar("hint_syntax", default="python")


@contextmanager
def use_hint_syntax(syntax: HintSyntax) -> Iterator[None]:
    """Format the hints raised in this context for one interface.

    Parameters
    ----------
    syntax : {"command", "config", "python"}
        The interface. Outside any such context it is "python".
    """
    token = _SYNTAX.set(syntax)
    try:
        yield
    finally:
        _SYNTAX.reset(token)


def format_option(name: str) -> str:
    """Return an option's name, as a flag if the interface is the command line.

    Parameters
    ----------
    name : str
        The keyword, such as "heavy_mass".
    """
    return f"--{name.replace('_', '-')}" if _SYNTAX.get() == "command" else name


def format_hint(path: Path, options: Mapping[str, Any], current_options: Mapping[str, Any]) -> str:
    """Return an instruction to read a file with further reader options.

    Parameters
    ----------
    path : Path
        The input file.
    options : Mapping
        The options to propose.
    current_options : Mapping
        The options already set. A config entry or dict replaces them, so it repeats them.
    """
    if _SYNTAX.get() == "command":
        flags = (
            f"{format_option(key)} {shlex.quote(str(value))}" for key, value in options.items()
        )
        return f"add {' '.join(flags)}"
    entry = json.dumps({"file": str(path), **current_options, **options}, ensure_ascii=False)
    if _SYNTAX.get() == "config":
        return "write its entry as " + re.sub(r'"(\w+)": ', r"\1: ", entry)
    return f"pass {entry} in place of the path"


def describe_search_directory(path: Path) -> str:
    """Return a sentence, with a leading space, that names the working directory.

    Parameters
    ----------
    path : Path
        A path that was not found. The result is empty if it is absolute.
    """
    return "" if path.is_absolute() else f" Relative paths start from {Path.cwd()}."
