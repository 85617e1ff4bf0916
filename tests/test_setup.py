"""The lock files, the platform check and the Makefile's choice of interpreter."""

import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PLATFORM_CHECK = ROOT / "requirements/check_platform.py"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PYTHON_VERSION = (ROOT / ".python-version").read_text().strip()
LOCK_FILES = [ROOT / "requirements.lock", *ROOT.glob("requirements/*.lock")]


def load_pins(path):
    return set(re.findall(r"^([\w-]+)==(\S+)", path.read_text(), re.M))


def test_main_lock_file_has_no_development_tools():
    locked_names = dict(load_pins(ROOT / "requirements.lock")).keys()
    assert not {"ruff", "mypy", "rebound", "pytest", "uv"} & locked_names


def test_lock_files_agree_on_one_stable_version_of_each_package():
    pins = set.union(*map(load_pins, LOCK_FILES))
    assert len(dict(pins)) == len(pins)
    assert [name for name, version in pins if Version(version).is_prerelease] == []


def test_lock_files_contain_no_url():
    assert [path.name for path in LOCK_FILES if "://" in path.read_text()] == []


def test_lower_bounds_are_the_locked_minor_versions():
    """Only the locked versions are tested, so the package must not allow older ones."""
    locked_versions = dict(set.union(*map(load_pins, LOCK_FILES)))
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    for requirement in map(Requirement, PROJECT["dependencies"] + extras):
        [lower_bound] = [spec.version for spec in requirement.specifier if spec.operator == ">="]
        locked_version = Version(locked_versions[requirement.name])
        assert lower_bound == f"{locked_version.major}.{locked_version.minor}", requirement.name


def test_package_requires_the_python_version_that_make_installs():
    assert PROJECT["requires-python"] == f">={PYTHON_VERSION}"


def test_install_commands_use_a_path_or_a_git_url():
    """The package is not published, so its name would find another package or none."""
    paths = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.*")]
    paths += [*ROOT.glob("src/**/*.py"), *ROOT.glob("workflow/**/*.smk")]
    by_package_name = re.compile(r"""pip install (-\S+ )*\\?['"]?pbhspike(?!\S* @ )""")
    assert [path for path in paths if by_package_name.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    ("system", "machine", "release", "has_avx2", "expected"),
    [
        ("Linux", "x86_64", "2.36", True, ""),
        ("Linux", "aarch64", "2.28", False, ""),
        ("Darwin", "arm64", "15.1", False, ""),
        ("Darwin", "x86_64", "14.2", True, "an Intel Mac"),
        ("Darwin", "arm64", "13.6", False, "macOS 13.6"),
        ("Linux", "x86_64", "2.17", True, "glibc 2.17"),
        ("Linux", "x86_64", "", True, "Linux without glibc"),
        ("Linux", "x86_64", "2.36", False, "x86-64 without AVX2"),
        ("Linux", "ppc64le", "2.36", False, "Linux on ppc64le"),
    ],
)
def test_unsupported_platform_is_described(system, machine, release, has_avx2, expected):
    describe_platform = runpy.run_path(str(PLATFORM_CHECK))["describe_unsupported_platform"]
    assert describe_platform(system, machine, release, has_avx2) == expected


def test_platform_check_rejects_another_python_version():
    command = [sys.executable, PLATFORM_CHECK, "3.9"]
    process = subprocess.run(command, capture_output=True, text=True)
    assert process.returncode == 1
    assert ".python-version requires 3.9" in process.stderr


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(
    ("venv_version", "is_replaced"), [(PYTHON_VERSION, False), ("3.11", True), ("3.99", True)]
)
def test_make_replaces_only_a_venv_of_another_python_version(tmp_path, venv_version, is_replaced):
    for name in ("Makefile", ".python-version", "pyproject.toml", "requirements.lock"):
        shutil.copy2(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "requirements", tmp_path / "requirements")
    for name in ("bootstrap/bin/uv", "bin/python", ".installed"):  # oldest first
        path = tmp_path / ".venv" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\necho {venv_version}\n")
        path.chmod(0o755)

    command = ["make", "--dry-run", ".venv/.installed"]
    plan = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert ("rm -rf .venv" in plan) == is_replaced
    assert ("--require-hashes --requirement requirements.lock" in plan) == is_replaced
