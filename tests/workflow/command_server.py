"""`python -m MODULE` in a fork of a process that has done the slow imports.

Imports are most of a short run of Snakemake. The config, the files' contents and the installed
versions are read anew by each fork.
"""

import atexit
import gc
import json
import os
import runpy
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

THIRD_PARTY_MODULES = (
    *("snakemake.cli", "snakemake.workflow", "smart_open", "grimp", "pandas", "astropy.units"),
    *("scipy.constants", "scipy.integrate", "scipy.interpolate", "scipy.optimize"),
)


class CommandServer:
    """A process that imports `THIRD_PARTY_MODULES`, and the library of the project at `root`."""

    def __init__(self, root=""):
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__, root],
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},  # for fork
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        atexit.register(self._process.communicate)

    def run_module(self, module, *argv, cwd, check=True, site=""):
        """Return the finished fork, with both streams in `stdout`; `site` joins `sys.path`."""
        argv = [module, *map(str, argv)]
        with tempfile.NamedTemporaryFile("r") as output:
            request = [argv, str(cwd), dict(os.environ), output.name, str(site)]
            print(json.dumps(request), file=self._process.stdin, flush=True)
            exit_code, stdout = int(self._process.stdout.readline()), output.read()
        assert not check or exit_code == 0, stdout[-6000:]
        return subprocess.CompletedProcess(argv, exit_code, stdout)


def _run_request(argv, cwd, environment, output, site):
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(os.open(output, os.O_WRONLY), 1)
    os.dup2(1, 2)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0], sys.argv = [site] if site else [], argv
    runpy.run_module(argv[0], run_name="__main__", alter_sys=True)


def _preload_library(root):
    """Import it, and load the kernels that the preflight of each changed config needs."""
    sys.path.insert(0, str(root / "src"))
    config = import_module("pbhspike.config.load").load_config(root / "config/quick.yaml", {})
    import_module("pbhspike.config.preflight").run_preflight(config, lambda _: None)
    import_module("pbhspike.model.detection")


def _serve_requests(root):
    for name in THIRD_PARTY_MODULES:
        import_module(name)
    import_module("snakemake.cli").get_argument_parser()  # loads the plugins
    import_module("numba").njit(lambda: 0)()  # initialises the compiler
    if root:
        _preload_library(Path(root))
    gc.freeze()
    for line in sys.stdin:
        if not (child := os.fork()):
            _run_request(*json.loads(line))
            return
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    _serve_requests(sys.argv[1])
