"""The `params` and the `shell` command of a rule, which decide when Snakemake reruns it.

Snakemake reruns a job when its params or its command change. It misses edits to imported modules,
edits with an old time stamp, and two params that swap values. So the params are tracked as one
JSON text with the hashes of the user's files, and the command contains a hash of the code.
"""

import json
import re
import shlex
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pbhspike.io.files import hash_file, hash_files, hash_text
from pbhspike.parameters.fields import InputPath, find_input_paths
from pbhspike.pipeline.fingerprint import PACKAGE, find_dependencies, find_versions
from pbhspike.pipeline.run_state import get_job_key, write_entry, write_manifest

_LAUNCHER = PACKAGE / "pipeline" / "launch.py"
_FORK_CLIENT = PACKAGE / "pipeline" / "fork_client.py"
_EXPORTS_STUB = PACKAGE / "__init__.pyi"  # lazy-loader reads it when the package is imported
_DEFAULT_RATE_LIMIT = 100, 1  # Snakemake's: jobs, and seconds


class CodeHash(str):
    """Text of the form code-SOURCES-VERSIONS, with a hash of each."""

    @property
    def manifest_key(self) -> str:
        """The part without the versions, in which a cluster's nodes may differ."""
        return self.rpartition("-")[0]


def create_metadata_marker() -> Path:
    """Return a file that is created and deleted together with Snakemake's metadata.

    Without its metadata, Snakemake takes old results to be current. A new marker reruns them.
    """
    marker = Path(".snakemake/pbhspike-marker")
    if not marker.exists():
        marker.parent.mkdir(exist_ok=True)
        marker.write_text(uuid.uuid4().hex)
    return marker


def disable_default_rate_limit(workflow: Any) -> None:
    """Remove the limit on the rate of jobs from Snakemake's `workflow`, unless the user set it.

    Under a limit, each finished job adds a timer that wakes the scheduler every second until the
    run ends, which takes a whole core after some hundred jobs. Snakemake 9.27 has no flag or
    profile key for "no limit", and it waits at exit for the timers of a long time span.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == _DEFAULT_RATE_LIMIT:
        workflow.scheduler.job_rate_limiter = None


def find_path_keys(value: Any, *keys: str | int) -> Iterator[tuple[str | int, ...]]:
    """Yield the keys and indices, after `keys`, that lead to each `InputPath` in `value`.

    A job receives its params as JSON, which does not preserve that type.
    """
    if isinstance(value, InputPath):
        yield keys
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from find_path_keys(item, *keys, key)


def _find_input_files(values: Any) -> list[Path]:
    return [path for path in find_input_paths(values) if path.is_file()]


@dataclass(frozen=True)
class RuleHelpers:
    """The functions from which the rules of one workflow are built.

    Attributes
    ----------
    root : Path
        The directory of the Snakefile.
    uses_conda : bool
        Whether jobs run in their rules' environments.
    columns : mapping
        The declared columns of each table, against which a job's CSV outputs are validated.
    run : Path
        The run's directory; see `run_state`.
    owns_run : bool
        False in a cluster's job, which loads the workflow again as a part of another's run.
    is_dry_run : bool
        Whether to record each job's request, from which a dry run's summary is built.
    """

    root: Path
    uses_conda: bool
    columns: Mapping[str, list[str]]
    run: Path
    owns_run: bool
    is_dry_run: bool
    _user_files: set[Path] = field(default_factory=set)
    _code_hashes: dict[tuple[str | Path, ...], CodeHash] = field(default_factory=dict)

    def register_user_file(self, path: Path) -> Path:
        """Return `path` for a rule's input, or a link if it has `{w}` or `<u>` like a wildcard."""
        if re.search("[{}<>]", str(path)):
            target, path = path.resolve(), Path(".snakemake/pbhspike-links", hash_text(str(path)))
            if path.resolve() != target:
                path.parent.mkdir(exist_ok=True)
                path.unlink(missing_ok=True)
                path.symlink_to(target)
        self._user_files.add(path.absolute())
        return path

    def hash_code(self, *sources: str | Path) -> CodeHash:
        """Return the hash of `sources`, relative to the library, and of all that they import.

        Use it as a tracked param for a module that a script imports by name.
        """
        if sources in self._code_hashes:
            return self._code_hashes[sources]
        imported = find_dependencies(*(PACKAGE / source for source in sources))
        # Under conda, Snakemake tracks the environment, and the host's versions do not matter.
        versions = {} if self.uses_conda else find_versions(imported.distributions)
        code = CodeHash(f"code-{hash_files(imported.files)[:16]}-{hash_text(str(versions))[:16]}")
        if self.owns_run:
            write_manifest(self.run, code.manifest_key, imported.files)
            entry = {"manifest_key": code.manifest_key, "versions": versions}
            write_entry(self.run, str(sources[0]), entry)
        return self._code_hashes.setdefault(sources, code)

    def build_script_command(self, script: str) -> str:
        """Return a rule's `shell`, which calls `main(job)` in `script`, relative to `root`."""
        code = self.hash_code(self.root / script, _LAUNCHER, _EXPORTS_STUB)
        return f"{{params.launcher}} {shlex.quote(script)} {{log:q}} {code}"

    def _write_manifests(self, values: Any, wildcards: Any, inputs: Iterable[str]) -> list[str]:
        """Return the keys of a job's manifests, after writing that of the user's files."""
        files = {Path(file).absolute() for file in inputs} & self._user_files
        files.update(_find_input_files(values))
        code_keys = {n: v.manifest_key for n, v in values.items() if isinstance(v, CodeHash)}
        identity = [values | code_keys, sorted(wildcards.items()), hash_files(files)]
        key = hash_text(json.dumps(identity))
        if self.owns_run:
            write_manifest(self.run, key, files)
        return [key, *code_keys.values()]

    def track_params(self, **params: Any) -> dict[str, Callable[..., str]]:
        """Return a rule's `params`, which hold all that its script receives of the config.

        Parameters
        ----------
        **params
            Each is a JSON-compatible value, or a function of the wildcards that returns one. The
            content of each `InputPath` in them is tracked too.
        """

        def evaluate_params(wildcards: Any) -> dict[str, Any]:
            return {name: p(wildcards) if callable(p) else p for name, p in params.items()}

        def format_settings(wildcards: Any) -> str:
            values = evaluate_params(wildcards)
            return json.dumps([values, *map(hash_file, _find_input_files(values))])

        # Snakemake does not track a function of `input`, so paths and threads may change freely.
        def format_launcher(wildcards: Any, input: Any, output: Any, threads: int) -> str:
            tables = (Path(file) for file in output if file.endswith(".csv"))
            keys = self._write_manifests(evaluate_params(wildcards), wildcards, input)
            request = {
                "run": str(self.run),
                "manifest_keys": keys,
                "root": str(self.root),
                "input": dict(input.items()),
                "output": dict(output.items()),
                "settings": json.loads(format_settings(wildcards)),
                "wildcards": dict(wildcards.items()),
                "threads": threads,
                "columns": {table.name: self.columns.get(table.stem) for table in tables},
            }
            if self.is_dry_run:  # for `rerun_reasons`
                write_entry(self.run, get_job_key(output), request)
            python, entry_point = shlex.quote(sys.executable), _LAUNCHER
            if self.uses_conda:
                # Activating an environment need not put it first in PATH. Without -s, packages
                # from `pip install --user` would take precedence over the environment's.
                python = '"$CONDA_PREFIX/bin/python" -s'
            elif threads == 1:  # the fork server's libraries are set up for one thread
                python, entry_point = f"{python} -S", _FORK_CLIENT
            # The length of an argument is limited, except for a builtin of the shell.
            redirection = f"< <(printf %s {shlex.quote(json.dumps(request))})"
            return f"exec {python} -P {shlex.quote(str(entry_point))} {redirection}"

        return {"settings": format_settings, "launcher": format_launcher}
