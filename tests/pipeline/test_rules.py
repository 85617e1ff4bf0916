"""The helpers that the workflow's rules use."""

import json
import subprocess
import sys

import pytest
import yaml

from pbhspike.config.load import load_config
from pbhspike.outputs.report.resolved_config import render_resolved_config
from pbhspike.pipeline.rules import find_path_keys

SNAKEFILE = """
import threading
from pbhspike.pipeline.rules import disable_default_rate_limit

onstart:
    disable_default_rate_limit(workflow)
    original = threading.Timer.start
    threading.Timer.start = lambda timer: (print("timer started"), original(timer))

rule one:
    shell: "true"
"""
CONFIG = """
report: {title: a.csv}
spectra: {mine: a.csv}
predictions: {mine: {spectrum: {shape: planck}, detector: a.csv, light_mass: a.csv}}
scans: {mine: {spectrum: {shape: planck}, axes: {light_mass: [1.0e-13, a.csv]}, results: margin}}
simulations: {gadget: {executable: sh}}
"""


@pytest.mark.parametrize("flags", [[], ["--max-jobs-per-timespan", "5/1s"]])
def test_only_an_explicit_rate_limit_starts_timers(tmp_path, flags):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    command = [sys.executable, "-m", "snakemake", "--cores", "1", *flags]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ("timer started" in process.stdout) == bool(flags)


def test_resolved_config_makes_each_declared_path_absolute(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "a.csv").touch()
    config = load_config(None, yaml.safe_load(CONFIG)).model_dump()
    job_config = json.loads(json.dumps(config))
    resolved = yaml.safe_load(render_resolved_config(job_config, list(find_path_keys(config))))
    prediction = resolved["predictions"]["mine"]
    for entry in (resolved["spectra"]["mine"], prediction["detector"], prediction["light_mass"]):
        assert entry["file"] == str(path)
    assert resolved["scans"]["mine"]["axes"]["light_mass"] == [1e-13, str(path)]
    assert resolved["report"]["title"] == "a.csv"
    assert resolved["simulations"]["gadget"]["executable"] == "sh"
