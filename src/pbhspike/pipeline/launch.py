"""Entry point of a job: python -P launch.py SCRIPT LOG CODE_HASH < REQUEST_JSON.

This file runs by path, in environments that do not have pbhspike, so it imports the package only
after `_load_package`. With a socket's descriptor as its only argument, it runs the fork server.
"""

import gc
import hashlib
import importlib.util
import json
import signal
import socket
import sys
from importlib.machinery import FileFinder, SourceFileLoader
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_LOADED_HASHES = {__file__: hashlib.sha256(Path(__file__).read_bytes()).hexdigest()}
_CHECKED_HASH_FLAGS = b"\3\0\0\0"  # in the header of hash-validated bytecode; see PEP 552


class _HashingLoader(SourceFileLoader):
    """Loader that records each source's hash, and ignores bytecode validated by time stamp."""

    def get_data(self, path: str) -> bytes:
        data = super().get_data(path)
        if path == self.path:
            _LOADED_HASHES[path] = hashlib.sha256(data).hexdigest()
        elif data[4:8] != _CHECKED_HASH_FLAGS:
            raise OSError("a time stamp can miss an edit")
        return data


def _create_finder(directory: str) -> FileFinder:
    if not (Path(directory).is_relative_to(_PACKAGE) and Path(directory).is_dir()):
        raise ImportError
    return FileFinder(directory, (_HashingLoader, [".py"]))


def _load_package() -> None:
    """Make this copy of pbhspike importable, without the packages that are installed beside it."""
    sys.path_hooks.insert(0, _create_finder)
    loader = _HashingLoader("pbhspike", str(_PACKAGE / "__init__.py"))
    spec = importlib.util.spec_from_loader("pbhspike", loader)
    assert spec is not None
    sys.modules["pbhspike"] = package = importlib.util.module_from_spec(spec)
    loader.exec_module(package)


def main() -> None:
    """Run the job in this process, or else the fork server."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C must also stop compiled code at once
    gc.set_threshold(100_000)  # imports create many objects, and no garbage
    # Once it has freed a block this large, glibc reuses smaller ones instead of mapping them anew.
    bytes(30_000_000)
    _load_package()
    from pbhspike.pipeline.fork_server import serve_jobs
    from pbhspike.pipeline.run_state import load_code_entry
    from pbhspike.pipeline.runner import run_job

    if len(sys.argv) > 2:
        run_job(json.load(sys.stdin), _LOADED_HASHES, is_forked=False)
    serve_jobs(
        socket.socket(fileno=int(sys.argv[1])),
        lambda request: run_job(request, _LOADED_HASHES, is_forked=True),
        importlib.import_module("pbhspike.pipeline.preloading").PRELOADERS,
        lambda request, arguments: load_code_entry(request, arguments[1]).get("versions", ()),
    )


if __name__ == "__main__":
    main()
