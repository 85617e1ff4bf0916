"""A job that a fork runs ends as its own process would."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it preloads only on Linux")

SERVER = """
import os, pathlib, sys
from pbhspike.pipeline import fork_server
from pbhspike.pipeline.preloading import PRELOADERS
listener = fork_server.bind_listener(pathlib.Path("socket"))
fork_server.serve_jobs(listener, lambda code: exec(code), PRELOADERS, lambda *_: PRELOADERS)
"""
CLIENT = """
import io, json, sys
from pbhspike.pipeline import fork_client
sys.stdin = io.TextIOWrapper(io.BytesIO(json.dumps(sys.argv[1]).encode()))
fork_client.delegate_job()
sys.exit(99)
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    options = {"cwd": tmp_path_factory.mktemp("run"), "text": True}
    options["env"] = os.environ | {"PBHSPIKE_FORK_SERVER": "socket", "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        [sys.executable, "-c", SERVER], stdin=subprocess.PIPE, **options
    ) as process:
        while not (options["cwd"] / "socket").exists() and process.poll() is None:
            time.sleep(0.05)
        yield options
    assert process.returncode == 0, "it ends when its input closes"


def start_client(code, options):
    return subprocess.Popen([sys.executable, "-c", CLIENT, code], stderr=subprocess.PIPE, **options)


@pytest.mark.parametrize(
    ("code", "status"),
    [("os._exit(0)", 0), ("1 / 0", 1), ("os.kill(os.getpid(), 9)", -signal.SIGKILL)],
)
def test_client_gets_exit_code_and_stderr_of_the_fork(server, code, status):
    with start_client(f"os.write(2, b'message'); {code}", server) as job:
        assert job.stderr.read() == "message"
    assert job.returncode == status


def test_fork_is_killed_with_its_client(server):
    with start_client(
        "os.write(2, b'%d\\n' % os.getpid()); __import__('time').sleep(600)", server
    ) as job:
        fork = psutil.Process(int(job.stderr.readline()))
        job.kill()
    fork.wait(60)
    assert not fork.is_running()


@pytest.mark.parametrize(
    "draw",
    [
        "__import__('random').random()",
        "sys.modules['numpy'].random.random()",
        "sys.modules['scipy'].stats.norm.rvs()",
        "(np := sys.modules['numpy']) and __import__('numba').njit(lambda: np.random.random())()",
    ],
    ids=["Python", "NumPy", "SciPy", "Numba"],
)
def test_forks_have_independent_random_streams(server, draw):
    code = f"exec({f'os.write(2, repr(float({draw})).encode())'!r}, globals())"
    first, second = (float(start_client(code, server).communicate()[1]) for _ in range(2))
    assert first != second


def test_delegation_returns_if_there_is_no_server(server, tmp_path):
    with start_client("", server | {"cwd": tmp_path}) as job:
        assert job.wait() == 99


def test_preloading_succeeds(server):
    """The server ignores a failure of its preloading, which would only slow every job."""
    code = "for preload in PRELOADERS.values(): preload()\nos._exit(0)"
    with start_client(code, server) as job:
        assert job.wait() == 0


def test_server_preloads_only_what_an_early_job_needs(tmp_path):
    script = """
import os, pathlib, select, sys
from functools import partial
from pbhspike.pipeline import fork_server
listener, loaded = fork_server.bind_listener(pathlib.Path("socket")), []
print(flush=True)
select.select([listener], [], [])
preloaders = {name: partial(loaded.append, name) for name in "abc"}
run_job = lambda _: os.write(2, "".join(loaded).encode())
fork_server.serve_jobs(listener, run_job, preloaders, lambda names, _: names)
"""
    options = {
        "cwd": tmp_path,
        "text": True,
        "env": os.environ | {"PBHSPIKE_FORK_SERVER": "socket"},
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes, **options) as process:
        process.stdout.readline()
        loaded = [start_client(names, options).communicate()[1] for names in ("b", "", "cba")]
    assert loaded == ["b", "b", "bac"]
