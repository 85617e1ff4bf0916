"""Virtual environments that hold only some packages, linked from this one to need no network."""

import importlib.metadata
import os
import re
import sys
import sysconfig
import venv
from pathlib import Path

import yaml

from pbhspike.pipeline.fingerprint import find_versions
from tests.workflow.project import ROOT

RULE_ENVIRONMENTS = sorted(set(ROOT.glob("envs/*.yaml")) - {ROOT / "envs/snakemake.yaml"})


def parse_requirements(requirements):
    """Return the version ranges by PyPI name."""
    split = (re.fullmatch(r"([\w-]+)(.*)", line).groups() for line in requirements)
    return {name.removesuffix("-base"): versions for name, versions in split}


def load_pins(environment):
    """Return an environment's conda requirements and its pip requirements."""
    _python, *conda, _pip, pip = yaml.safe_load(environment.read_text())["dependencies"]
    return parse_requirements(conda), parse_requirements(pip["pip"])


def create_isolated_python(directory, packages):
    """Return an interpreter that has `packages`, what they require, and nothing else."""
    venv.create(directory, symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", vars={"base": str(directory)}))
    for name in find_versions(packages).keys() - {"python"}:
        distribution = importlib.metadata.distribution(name)
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(distribution.locate_file(top))
    return directory / "bin" / "python"


_ACTIVATE = """\
PATH=":$PATH:"; PATH="${PATH/:$CONDA_PREFIX\\/bin:/:$1/bin:}"; export PATH="${PATH:1:-1}"
export CONDA_PREFIX="$1"
"""
_CONDA = """\
#!{python}
import json, pathlib, sys
sys.path.insert(0, {root!r})
from tests.workflow.environments import create_isolated_python, load_pins

argv = sys.argv[1:]
if argv[0] == "info":
    print(json.dumps({{"conda_prefix": {base!r}, "platform": "linux-64"}}))
elif argv[0] == "--version":
    print("conda 26.7.1")
elif argv[0] == "config":
    print(json.dumps({{"get": {{"channel_priority": "strict"}}}}))
elif "create" in argv:
    prefix, file = (pathlib.Path(argv[argv.index(flag) + 1]) for flag in ("--prefix", "--file"))
    create_isolated_python(prefix, sum(map(list, load_pins(file)), []))
"""


def create_mock_conda(base):
    """Return the variables of a shell in which conda's `base` was activated, and then this `.venv`.

    As the real one does, activating an environment replaces `base` in PATH where it stands.
    """
    (base / "bin").mkdir(parents=True)
    (base / "bin/activate").write_text(_ACTIVATE)
    program = _CONDA.format(python=sys.executable, root=str(ROOT), base=str(base))
    (base / "bin/conda").write_text(program)
    (base / "bin/conda").chmod(0o755)
    path = os.pathsep.join([str(Path(sys.executable).parent), f"{base}/bin", os.environ["PATH"]])
    return {"PATH": path, "CONDA_PREFIX": str(base)}
