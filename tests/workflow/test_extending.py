"""The examples of docs/extending.md, followed in a copy of the project."""

import re
import sys
import textwrap
from pathlib import Path

import pandas as pd
from pytest import approx

import pbhspike
from tests.workflow.project import ROOT, parse_jobs, run_process

FIGURE = "results/figures/captured.png"


def parse_code_blocks(heading):
    """Return each code block of a section, with the last file that is named before it."""
    section = (ROOT / "docs/extending.md").read_text().split(f"## {heading}\n")[1]
    return re.findall(r"`([\w/.]+)`:\n\n```\w+\n(.*?)```", section.split("\n## ")[0], re.S)


def load_solar_rows(project):
    return pd.read_csv(project.root / "results/tables/captured.csv").query("benchmark == 'solar'")


def test_documented_rule_and_config_key_examples_work(project):
    for name, code in parse_code_blocks("Adding a rule"):
        path = project.root / name
        path.write_text(f"{path.read_text()}\n{code}" if path.exists() else code)
    assert len(project.run_git("status", "--porcelain").splitlines()) == 5
    executed_jobs = parse_jobs(project.run_snakemake(FIGURE).stdout)
    assert executed_jobs == {"captured/solar", "captured/seed", "gather/captured", "plot/captured"}
    rows = load_solar_rows(project)
    options = {"heavy_mass": 1, "heavy_fraction": 0.01, "convention": "cosmological"}
    options["limits"] = project.root / "limit.txt"
    for row in rows.to_dict("records"):
        estimate = pbhspike.Model(**options, light_mass=row["m_msun"]).swallowed
        assert (row["swallowed"], row["flags"]) == (
            approx(estimate.value),
            ";".join(estimate.flags) or "ok",
        )
    if (ruff := Path(sys.executable).with_name("ruff")).exists():
        written = [name for name, _ in parse_code_blocks("Adding a rule") if name.endswith(".py")]
        run_process(ruff, "check", *written, cwd=project.root)
        run_process(ruff, "format", "--check", *written, cwd=project.root)

    project.run_git("add", ".")
    (model, key), (script, use) = parse_code_blocks("Adding a config key")
    for name, code, before in ((model, key, "    min_mass: "), (script, use, "    model = ")):
        project.edit_file(name, before, textwrap.indent(textwrap.dedent(code), "    ") + before)
    assert len(project.run_git("diff", "--name-only").splitlines()) == 2
    project.update_config("light_pbhs: {mass_count: 3}")
    executed_jobs = parse_jobs(project.run_snakemake("results/tables/captured.csv").stdout)
    assert len(load_solar_rows(project)) == 3
    assert "evolve/solar" not in executed_jobs
