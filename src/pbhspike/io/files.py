"""Atomic writes and content hashes. Every job imports this, so it needs no other package."""

import glob
import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

_PARTIAL_PREFIX = ".partial-"
_MAX_HASHED_SNAPSHOT_BYTES = 2e9  # which take seconds to read


@contextmanager
def write_atomically(target: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `target` if the block succeeds.

    Each writer has its own path, so two copies of a job cannot mix their bytes. The first to
    succeed removes the other temporary files, including those of a killed run.

    Parameters
    ----------
    target : Path
        The file to create or replace.

    Yields
    ------
    Path
        A hidden sibling of `target` with the same suffix, by which some writers choose a format.
    """
    partial = target.with_name(f"{_PARTIAL_PREFIX}{os.urandom(4).hex()}-{target.name}")
    try:
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
    for token_pattern in ("[0-9a-f]" * 8 + "-", ""):  # earlier releases wrote no token
        for stale in target.parent.glob(_PARTIAL_PREFIX + token_pattern + glob.escape(target.name)):
            stale.unlink(missing_ok=True)


def hash_text(text: str) -> str:
    """Return the hexadecimal SHA-256 digest of a string.

    Parameters
    ----------
    text : str
        The string, which is encoded as UTF-8.
    """
    return hashlib.sha256(text.encode()).hexdigest()


def hash_file(path: Path) -> str:
    """Return the hexadecimal SHA-256 digest of a file, as this process first read it.

    Parameters
    ----------
    path : Path
        The file. Its relative and absolute paths share one cached digest.
    """
    return _hash_absolute_path(path.absolute())


@cache
def _hash_absolute_path(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_files(paths: Iterable[Path]) -> str:
    """Return one digest of the names and contents of several files.

    Parameters
    ----------
    paths : iterable of Path
        The files. Their order, directories and time stamps do not affect the digest.
    """
    return hash_text(repr(sorted((path.name, hash_file(path)) for path in paths)))


@cache
def hash_snapshot_directory(directory: Path) -> str:
    """Return one digest of the HDF5 files in a directory tree.

    Parameters
    ----------
    directory : Path
        A directory of snapshots. From 2 GB on, sizes and time stamps are hashed instead of
        contents, so touching a file changes the digest.
    """
    files = sorted(directory.rglob("*.hdf5"))
    if sum(file.stat().st_size for file in files) < _MAX_HASHED_SNAPSHOT_BYTES:
        return hash_files(files)
    return hash_text(repr([(f.name, f.stat().st_size, f.stat().st_mtime_ns) for f in files]))
