"""The arguments that `pbhspike run` passes to Snakemake. No job runs here."""

import re

import pytest
import yaml

from pbhspike.cli import run_command as run
from pbhspike.cli.run_arguments import format_unknown_target, split_targets
from tests.workflow.project import ROOT


def capture_snakemake_settings(monkeypatch, cli, argv):
    """Return the arguments that Snakemake receives, as parsed by it."""
    final_argv = []
    monkeypatch.setattr(run, "_run_snakemake", lambda argv, *_: final_argv.extend(argv) or 1)
    cli("run", *argv.split())
    return run.snakemake.parse_args(final_argv)[1]


def test_repeated_config_options_are_merged(monkeypatch, cli, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        (tmp_path / f"{name}.yaml").write_text(f"report: {{title: {name}}}")
    argv = "--configfile a.yaml -C cosmology.h0=70 paper --configfile=b.yaml -c1"
    settings = capture_snakemake_settings(
        monkeypatch, cli, f"{argv} --config cosmology.n_s=0.9 -- study"
    )
    assert [yaml.safe_load(f.read_text())["report"]["title"] for f in settings.configfile] == [
        "a",
        "b",
    ]
    assert run.snakemake.parse_config(settings.config) == {"cosmology": {"h0": "70", "n_s": "0.9"}}
    assert sorted(settings.targets) == ["paper", "study"]


@pytest.mark.parametrize(
    ("argv", "directory"),
    [("--profile mine", "mine"), ("--workflow-profile mine", "mine"), ("", "profiles/default")],
)
@pytest.mark.parametrize("cores", [1, None])
def test_cores_come_from_the_profile_or_default_to_all(
    monkeypatch, cli, tmp_path, argv, directory, cores
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(run.snakemake, "available_cpu_count", lambda: 7)
    (tmp_path / directory).mkdir(parents=True)
    (tmp_path / directory / "config.yaml").write_text(f"cores: {cores}" if cores else "retries: 1")
    assert capture_snakemake_settings(monkeypatch, cli, argv).cores == (cores or 7)


@pytest.mark.parametrize(("argv", "expected"), [("", "greedy"), ("--scheduler ilp", "ilp")])
def test_scheduler_is_greedy_unless_one_is_named(monkeypatch, cli, tmp_path, argv, expected):
    monkeypatch.chdir(tmp_path)
    assert capture_snakemake_settings(monkeypatch, cli, argv).scheduler == expected


def test_bundled_profile_resolves_from_any_directory(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    options = split_targets(["--profile=workflow/profiles/slurm"])[1]
    assert options == ["--profile", str(ROOT / "workflow/profiles/slurm")]


def test_unknown_flag_gives_one_line_error(cli):
    status, _, stdout = cli("run", "--corse", "2")
    assert (status, stdout.count("\n")) == (2, 1)
    assert "--corse" in stdout


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("stuyd", "study"),
        ("camb_tranfer", "camb_transfer"),
        ("results/figure/bounds.pdf", "results/figures/bounds.pdf"),
        ("sumary.csv", "results/tables/summary.csv"),
        ("densty", "results/figures/density.png"),  # the rule of that name has a wildcard
    ],
)
def test_unknown_target_error_suggests_closest_target(target, expected):
    assert format_unknown_target(target, ROOT).endswith(f"did you mean {expected!r}?")


def test_help_lists_every_target(cli):
    help_text = cli("run", "--help")[1]
    for target in re.findall(r"^rule (\w+)", (ROOT / "workflow/targets.smk").read_text(), re.M):
        assert f"\n  {target} " in help_text
