"""The versions that conda and pip may choose."""

import re
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from packaging.specifiers import SpecifierSet

from pbhspike.io.job_logs import load_job_records
from pbhspike.pipeline.fingerprint import PACKAGE, find_dependencies, find_versions
from tests import expected_tables
from tests.workflow.environments import RULE_ENVIRONMENTS, load_pins
from tests.workflow.project import ROOT, run_process

LOCKED = dict(re.findall(r"^([\w-]+)==(\S+)", (ROOT / "requirements.lock").read_text(), re.M))


@pytest.mark.parametrize("path", RULE_ENVIRONMENTS, ids=lambda path: path.stem)
def test_environment_pins_match_the_lock_file(path):
    conda, pip = load_pins(path)
    assert pip == {name: f"=={LOCKED[name]}" for name in pip}
    for name, versions in conda.items():
        assert LOCKED[name] in SpecifierSet(f"={versions}.*")


@pytest.mark.parametrize("path", sorted(ROOT.glob("envs/*.yaml")), ids=lambda path: path.stem)
def test_environment_uses_the_project_python_version(path):
    python_version = (ROOT / ".python-version").read_text().strip()
    assert yaml.safe_load(path.read_text())["dependencies"][0] == f"python={python_version}"


def test_environment_of_each_rule_has_all_imports_of_its_script():
    text = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    rules = re.findall(r'(envs/\w+\.yaml)".*?"(scripts/\w+\.py)"', text, re.S)
    assert {ROOT / script for _, script in rules} == set(ROOT.glob("scripts/*.py"))
    for environment, script in rules:
        sources = [PACKAGE / "pipeline/launch.py", ROOT / script]
        if script == "scripts/plot_figure.py":
            sources += PACKAGE.glob("*/plots/*.py")
        conda, pip = load_pins(ROOT / environment)
        imported = find_versions(find_dependencies(*sources).distributions)
        assert imported.keys() - find_versions(conda | pip).keys() == set(), script


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("conda"), reason="needs conda")
def test_real_conda_environments_give_the_expected_tables(tmp_path):
    run_process(sys.executable, "-m", "pbhspike", "run", "--sdm", "conda", cwd=tmp_path)
    interpreters = {job.interpreter for job in load_job_records(tmp_path / "results/logs").values()}
    prefixes = {Path(interpreter).parents[1] for interpreter in interpreters}
    assert len(prefixes) == len(RULE_ENVIRONMENTS)
    assert all((prefix / "conda-meta").is_dir() for prefix in prefixes)
    assert not expected_tables.main("compare", tmp_path / "results/tables")
