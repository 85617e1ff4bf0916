"""Results that a run needs before its first job, cached in `.snakemake/` by content hash."""

import hashlib
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pbhspike.io.files import hash_text, write_atomically

_DIRECTORY = Path(".snakemake/pbhspike-cache")


def _compute_key(files: list[Path], values: Any) -> str:
    """Read `files` again on each call, unlike `hash_file`."""
    digests = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
    return hash_text(json.dumps([digests, values]))


def load_or_compute[T](
    name: str, files: Iterable[Path], values: Any, compute: Callable[[], T]
) -> T:
    """Return the result of `compute`, or that of the last call if its dependencies are the same.

    Parameters
    ----------
    name : str
        The cache entry, which holds one result. It is stored only in a workflow's directory.
    files : iterable of Path
        The files on whose contents the result depends, in a fixed order.
    values : Any
        All else on which the result depends, as JSON-compatible values.
    compute : callable
        It returns a value that JSON preserves. An exception is not cached.
    """
    path, files = _DIRECTORY / f"{name}.json", list(files)
    key = _compute_key(files, values)
    with suppress(OSError, ValueError, KeyError):  # missing, corrupt, or for another key
        return json.loads(path.read_bytes())[key]
    result = compute()
    with suppress(OSError):
        if _compute_key(files, values) == key:  # or else a file was edited during `compute`
            _DIRECTORY.mkdir(exist_ok=True)
            with write_atomically(path) as temporary_path:
                temporary_path.write_text(json.dumps({key: result}))
    return result
