"""A copy of the project that a test may edit, and real Snakemake to drive it."""

import os
import re
import shutil
import subprocess
import sys
from compileall import compile_dir
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from py_compile import PycInvalidationMode

import yaml

from pbhspike.config.load import merge_configs
from tests.workflow.command_server import CommandServer

ROOT = Path(__file__).parents[2]
SOURCES = ["Snakefile", "pyproject.toml", "README.md", "LICENSE", ".gitignore"]
SOURCES += ["config", "envs", "examples", "scripts", "src", "workflow"]
SNAKEMAKE_OPTIONS = ("--configfile", "test.yaml", "--scheduler=greedy", "-c2")
# Merged into config/quick.yaml.
TEST_CONFIG = """
spectra: {mine: mine.txt}
limits: {files: limit.txt}
simulations: {spike: {pairs_per_decade: 120}}
profile: {conventions: [published, cosmological]}
map: {points: 2}
"""

_get_command_server = cache(CommandServer)


def run_process(*command, check=True, env=None, **options):
    """Return the finished process, with both streams in `stdout`."""
    process = subprocess.run(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | (env or {}),
        **options,
    )
    assert not check or process.returncode == 0, process.stdout[-6000:]
    return process


def run_module(module, *argv, cwd, check=True, **options):
    """Run `python -m module` as `run_process` does. Without `options`, a fork does it quicker."""
    if options:
        return run_process(sys.executable, "-m", module, *argv, cwd=cwd, check=check, **options)
    return _get_command_server().run_module(module, *argv, cwd=cwd, check=check)


def parse_jobs(output):
    """Return the jobs in Snakemake's `output`, named after their logs, such as `sigma/solar`."""
    return set(re.findall(r"^ +log: .*results/logs/(\S+)\.log$", output, re.M))


def read_outputs(directory, *kinds):
    """Return the bytes of each output that must be reproducible."""
    results = directory / "results"
    files = [
        file
        for kind in kinds or ("tables", "figures", "paper")
        for file in (results / kind).iterdir()
    ]
    return {str(file.relative_to(results)): file.read_bytes() for file in files}


def assert_identical(actual, expected):
    assert actual.keys() == expected.keys()
    assert [name for name in actual if actual[name] != expected[name]] == []


@dataclass
class Project:
    root: Path

    @classmethod
    def from_sources(cls, root):
        """Create a project with the quick config, with a spectrum and a limit of the user's own."""
        root.mkdir()
        for name in SOURCES:
            copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy2
            copy(ROOT / name, root / name)
        (root / "mine.txt").write_text("1e3 1e-8\n1e5 1e-3\n1e7 1e-5\n")
        (root / "limit.txt").write_text("1e-10 1e-1\n1e-5 1e-3\n")
        shutil.copy(ROOT / "config/quick.yaml", root / "test.yaml")
        project = cls(root)
        project.update_config(TEST_CONFIG)
        if not (root / "src/pbhspike/__pycache__").exists():  # `make` writes it
            compile_dir(root / "src", quiet=1, invalidation_mode=PycInvalidationMode.CHECKED_HASH)
        for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "Start"]):
            project.run_git(*arguments)
        return project

    def copy_to(self, root, *excluded_patterns):
        shutil.copytree(self.root, root, ignore=shutil.ignore_patterns(*excluded_patterns))
        return Project(root)

    def run_git(self, *arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        return run_process(
            "git", *identity, "-c", "commit.gpgsign=false", *arguments, cwd=self.root
        ).stdout

    def update_config(self, text):
        path = self.root / "test.yaml"
        merged = merge_configs(yaml.safe_load(path.read_text()), yaml.safe_load(text))
        path.write_text(yaml.safe_dump(merged, sort_keys=False))

    def _rewrite_file(self, name, convert_text):
        """Preserve the time stamp, which makes the edit the hardest to detect."""
        path = self.root / name
        before = path.stat()
        path.write_text(convert_text(path.read_text()))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def edit_file(self, name, old, new):
        assert old in (self.root / name).read_text()
        self._rewrite_file(name, lambda text: text.replace(old, new))

    def append_code(self, name, code):
        self._rewrite_file(name, lambda text: f"{text}\n{code}\n")

    def build_command(self, *arguments):
        return [sys.executable, "-m", "snakemake", *SNAKEMAKE_OPTIONS, *arguments]

    def run_snakemake(self, *arguments, **options):
        return run_module("snakemake", *SNAKEMAKE_OPTIONS, *arguments, cwd=self.root, **options)

    def plan_jobs(self, *arguments, **options):
        return parse_jobs(self.run_snakemake("--dry-run", *arguments, **options).stdout)
