"""A project from `pbhspike init`, with rules of its own."""

import logging
import shutil
import sys

import pandas as pd
import pytest
from pytest import approx

import pbhspike
from pbhspike.cli.main import main
from tests.outputs.manuscript.helpers import extract_pdf_text, requires_latex, write_files
from tests.workflow.project import Project, parse_jobs, run_module

PREDICTION_MODEL = "results/predictions/solar/model.npz"
# Its variable has the name of one of the workflow's, which the rule `plot` reads.
TABLE_RULE = '''\
FIGURES = []
rule count_limits:
    """Rows of <limits.csv>."""
    input: "results/tables/limits.csv"
    output: "results/tables/limit_count.csv"
    shell: "(echo row_count; wc -l < {input}) > {output}"
'''
HELPER_RULES = """
rule first:
    output: "first.txt"
    params: value=3
    script: "../scripts/first.py"

rule second:
    output: "second.txt"
    shell: "python workflow/scripts/second.py > {output}"
"""


def run_workflow(directory, *argv, **options):
    return run_module("pbhspike", "run", "--cores", 1, *argv, cwd=directory, **options)


@pytest.fixture(scope="module")
def author_project(built_project, tmp_path_factory):
    """A new project that starts from the shared run's results, after a run of its own rules."""
    root = tmp_path_factory.mktemp("author") / "my paper"
    assert main(["init", str(root)]) == 0
    for name in ("results", ".snakemake"):
        shutil.copytree(built_project.root / name, root / name)
    for name in ("mine.txt", "limit.txt", "test.yaml"):
        shutil.copy2(built_project.root / name, root)
    (root / "workflow/rules/figures.smk").write_text(TABLE_RULE)
    stdout = run_workflow(root, "study", PREDICTION_MODEL, "--configfile", "test.yaml").stdout
    assert "running evolve" not in stdout
    assert "model.npz" not in stdout, "it is not a stale output"
    return root


def test_loaded_models_give_the_tables_values_without_computing(
    author_project, monkeypatch, caplog
):
    monkeypatch.chdir(author_project)
    caplog.set_level(logging.DEBUG, "pbhspike")
    path = "results/benchmarks/solar/model.npz"
    summary = pd.read_csv("results/tables/summary.csv").query("benchmark == 'solar'")
    rows = summary.set_index(["convention", "spectrum"])
    for convention, spectrum in [("published", "planck"), ("cosmological", "mine")]:
        model = pbhspike.load_model(path, convention=convention, spectrum=spectrum)
        expected = rows.loc[(convention, spectrum), "search_margin"]
        assert model.search_margin.value == approx(expected, rel=1e-6)
    [prediction] = pd.read_csv("results/tables/predictions.csv").to_dict("records")
    model = pbhspike.load_model(PREDICTION_MODEL)
    assert model.search_margin.value == approx(prediction["search_margin"], rel=1e-6)
    assert not any(message.startswith("computed") for message in caplog.messages)

    density = pd.read_csv("results/tables/inner_density.csv").set_index(["epoch", "r_over_rs"])
    expected = summary["rho_100rs_today_msun_pc3"].iloc[0]
    assert density.loc[("today", 100), "rho_msun_pc3"] == approx(expected, rel=1e-6)


def test_report_shows_the_projects_outputs_rules_and_script(author_project):
    html = (author_project / "results/study.html").read_text("utf-8")
    assert '<figure id="project-inner_density"' in html
    assert "pbhspike.load_model(snakemake.input.model)" in html
    assert "Rows of &lt;limits.csv&gt;." in html
    assert 'href="tables/limit_count.csv"' in html
    for rule in ("benchmark_model", "inner_density", "count_limits"):
        assert f">{rule}</text>" in html


@requires_latex
def test_changed_key_rebuilds_the_figure_the_value_and_the_text(author_project, tmp_path):
    def read_results():
        table = pd.read_csv(root / "results/tables/inner_density.csv")
        density = table.query("epoch == 'today' and r_over_rs == 1000")["rho_msun_pc3"].item()
        text = extract_pdf_text((root / "results/manuscript.pdf").read_bytes())
        mantissa, exponent = f"{density:.1e}".split("e+")
        assert f"{mantissa}×10{exponent}" in "".join(text.split())  # noqa: RUF001
        return density, (root / "results/figures/inner_density.png").read_bytes()

    root = shutil.copytree(author_project, tmp_path / "my paper", symlinks=True)
    arguments = ("manuscript", "--configfile", "test.yaml")
    run_workflow(root, *arguments)
    old_density, old_figure = read_results()

    config = root / "test.yaml"
    config.write_text(config.read_text().replace("1e-13", "1e-11"))
    plan = run_workflow(root, *arguments, "--dry-run").stdout
    assert "profile.light_masses" in plan
    assert ": inner_density, " in plan
    command = ("snakemake", "--cores", 1, "--scheduler=greedy", *arguments)
    assert "typeset" in parse_jobs(run_module(*command, cwd=root).stdout)
    new_density, new_figure = read_results()
    assert new_density != approx(old_density, rel=0.1)
    assert new_figure != old_figure

    (root / "workflow/scripts/inner_density.py").touch()
    plan = run_workflow(root, *arguments, "--dry-run").stdout
    assert "the rule inner_density or its script was edited\n    runs 2 jobs" in plan


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ('rule mine:\n output: "results/tables/density.csv"', "which is an output of pbhspike"),
        ("\nrule mine\n", "mine.smk, line 2: Expected name or colon"),
    ],
)
def test_invalid_rule_file_is_rejected_by_name(tmp_path, source, message):
    (tmp_path / "workflow/rules").mkdir(parents=True)
    (tmp_path / "workflow/rules/mine.smk").write_text(source)
    failed = run_workflow(tmp_path, "--dry-run", check=False)
    assert failed.returncode != 0
    assert message in failed.stdout
    assert "Traceback" not in failed.stdout


def test_edit_of_a_helper_module_reruns_the_rules_that_import_it(tmp_path):
    files = {
        "workflow/rules/mine.smk": HELPER_RULES.replace("python", sys.executable),
        "workflow/scripts/first.py": "from helpers.format import format_value\n"
        "open(snakemake.output[0], 'w').write(format_value(**snakemake.params))",
        "workflow/scripts/second.py": "import helpers.units; print(helpers.units.UNIT, end='')",
        "workflow/scripts/helpers/format.py": "from . import units\n"
        "def format_value(value): return f'{value} {units.UNIT}'",
        "workflow/scripts/helpers/units.py": "UNIT = 'pc'",
        "workflow/scripts/unused.py": "",
    }
    write_files(tmp_path, files)
    project, targets = Project(tmp_path), ("first.txt", "second.txt")
    run_workflow(tmp_path, *targets)
    project.append_code("workflow/scripts/unused.py", "# A comment.")
    assert "Nothing to be done" in run_workflow(tmp_path, *targets, "--details").stdout
    project.edit_file("workflow/scripts/helpers/units.py", "pc", "kpc")
    run_workflow(tmp_path, *targets)
    assert [(tmp_path / name).read_text() for name in targets] == ["3 kpc", "kpc"]
