"""Entry point of a one-thread job: python -S -P fork_client.py SCRIPT LOG CODE_HASH < REQUEST_JSON.

It delegates the job to the fork server, and waits for the exit code. Every job pays for this
process, so it imports neither the package, nor `json` or `pathlib`.
"""

# ruff: noqa: PTH109, PTH118, PTH120
import marshal
import os
import signal
import socket
import sys

ADDRESS_VARIABLE = "PBHSPIKE_FORK_SERVER"


def delegate_job() -> None:
    """Have a fork run the request on stdin, and exit as that does. Without a server, return."""
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(os.environ[ADDRESS_VARIABLE])
            if not server.recv(1):  # it has crashed during its imports
                return
        except KeyError, OSError:
            return
        socket.send_fds(server, [b"\n"], [sys.stderr.fileno()])
        message = [sys.stdin.buffer.read(), sys.argv, os.getcwd(), dict(os.environ)]
        server.sendall(marshal.dumps(message))
        exit_code = int(server.recv(16) or -signal.SIGKILL)
    if exit_code < 0:
        os.kill(os.getpid(), -exit_code)
    os._exit(abs(exit_code))


if __name__ == "__main__":
    try:
        delegate_job()
    except KeyboardInterrupt:
        os._exit(128 + signal.SIGINT)  # without a traceback
    launcher = os.path.join(os.path.dirname(__file__), "launch.py")
    os.execv(sys.executable, [sys.executable, "-P", launcher, *sys.argv[1:]])
