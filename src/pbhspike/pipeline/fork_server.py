"""One process per local run that preloads NumPy, Matplotlib and the like, and forks for each job.

Those imports take over half of a short job. `fork_client.py` is the other end of its socket.
"""

import atexit
import gc
import json
import marshal
import os
import select
import signal
import socket
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pbhspike.pipeline.fork_client import ADDRESS_VARIABLE

_THREADED_LIBRARIES = ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")  # they read a count on import
_HUGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}  # a fork then has fewer page faults
_PR_SET_PDEATHSIG = 1


def bind_listener(address: Path) -> socket.socket:
    """Return a listening socket at `address`, to which only this user can connect."""
    listener = socket.socket(socket.AF_UNIX)
    address.unlink(missing_ok=True)
    listener.bind(str(address))
    address.chmod(0o600)
    listener.listen()
    return listener


def start_server(cleanup: ExitStack) -> None:
    """Start the server from Snakemake's process, on Linux only, where this forking is safe.

    Parameters
    ----------
    cleanup : ExitStack
        Closing it ends the server, which otherwise ends with Snakemake.
    """
    import subprocess

    if sys.platform != "linux" or os.environ.get("PBHSPIKE_PRELOAD") == "0":
        return
    address = Path(f".snakemake/pbhspike-{os.getpid()}.socket")
    thread_counts = {f"{library}_NUM_THREADS": "1" for library in _THREADED_LIBRARIES}
    # Bound here, so that a job can connect before the server has started.
    with suppress(OSError), bind_listener(address) as listener:  # or else jobs run by themselves
        os.environ[ADDRESS_VARIABLE] = str(address)
        cleanup.callback(address.absolute().unlink, missing_ok=True)
        server = subprocess.Popen(
            [sys.executable, "-P", Path(__file__).with_name("launch.py"), str(listener.fileno())],
            env=_HUGE_PAGES | os.environ | thread_counts,
            stdin=subprocess.PIPE,  # it closes however Snakemake ends
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
        )
        cleanup.callback(server.wait)
        cleanup.callback(server.kill)  # callbacks run in reverse order
    atexit.register(cleanup.close)


class _Request(NamedTuple):
    """What `delegate_job` sends: its stderr's descriptor, its parsed stdin, and its context."""

    terminal: int
    content: Any
    arguments: list[str]
    working_directory: str
    environment: dict[str, str]


@contextmanager
def _receive_request(client: socket.socket) -> Iterator[_Request]:
    [terminal] = socket.recv_fds(client, 1, 1)[1]
    with os.fdopen(terminal, "wb"), client.makefile("rb") as stream:
        content, *context = marshal.load(stream)
        yield _Request(terminal, json.loads(content), *context)


def serve_jobs(
    listener: socket.socket,
    run_job: Callable[[Any], None],
    preloaders: Mapping[str, Callable[[], None]],
    find_preloaders: Callable[[Any, list[str]], Iterable[str]],
) -> None:
    """Fork for each request until stdin closes.

    Parameters
    ----------
    listener : socket
        From `bind_listener`.
    run_job : callable
        It receives the request in the fork, and must end that process.
    preloaders : mapping
        Functions by name. They are called in order while no request has arrived, and from then on
        only for a job that needs them, so that a run of a few light jobs does not wait for them.
    find_preloaders : callable
        It returns the names that a job needs, from its request and its arguments.
    """
    atexit.register(Path(listener.getsockname()).unlink, missing_ok=True)
    pending, clients = dict(preloaders), dict[int, socket.socket]()

    def run_preloaders(names: Iterable[str]) -> None:
        for name in filter(set(names).__contains__, list(pending)):
            with suppress(Exception):  # the jobs that need a faulty module report it
                pending.pop(name)()
            gc.freeze()  # or each fork's first collection would copy every page

    while pending and not select.select([listener, sys.stdin], [], [], 0)[0]:
        run_preloaders([next(iter(pending))])
    while True:
        streams = [listener, sys.stdin, *clients.values()]
        ready = select.select(streams, [], [], 0.01 if clients else None)[0]
        if sys.stdin in ready and not clients:
            return
        for pid, client in list(clients.items()):
            if client in ready or sys.stdin in ready:  # the client, or the whole run, has ended
                os.kill(pid, signal.SIGKILL)
            has_exited, status = os.waitpid(pid, os.WNOHANG)
            if has_exited:
                with suppress(OSError), clients.pop(pid):
                    client.sendall(str(os.waitstatus_to_exitcode(status)).encode())
        if listener in ready:
            with suppress(OSError, ValueError, EOFError):  # the client ended during its request
                client = listener.accept()[0]
                client.sendall(b"\n")
                with _receive_request(client) as request:
                    run_preloaders(find_preloaders(request.content, request.arguments))
                    clients[_fork_job(request, run_job, [listener, client, *clients.values()])] = (
                        client
                    )


def _fork_job(
    request: _Request, run_job: Callable[[Any], None], open_sockets: list[socket.socket]
) -> int:
    """Return the id of a fork that has the client's stderr, arguments and environment."""
    server_pid = os.getpid()
    if pid := os.fork():
        return pid
    try:
        os.dup2(request.terminal, sys.stderr.fileno())
        import_module("ctypes").CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != server_pid:  # the server ended before that signal was set
            os._exit(1)
        # Python's and Numba's generators reseed themselves in a fork. NumPy's does not.
        if numpy_random := sys.modules.get("numpy.random"):
            numpy_random.seed()
        for inherited in open_sockets:
            inherited.close()
        os.chdir(request.working_directory)
        os.environ.update(request.environment)
        sys.argv = request.arguments
        run_job(request.content)
    finally:
        os._exit(1)
