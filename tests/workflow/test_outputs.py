"""What a run delivers."""

import hashlib
import re
import shutil

import pandas as pd
import pytest
import yaml
from pytest import approx

import pbhspike
from tests.physics.nbody.snapshots import ELL, write_snapshots
from tests.release.test_compatibility import SURFACES, each_release
from tests.workflow.project import parse_jobs

# The changelog announces their removal.
REMOVED_COLUMNS = {
    name: {"is_bound"}
    for name in (
        "survival",
        "survival_radii",
        "density",
        "density_evolved",
        "merged",
        "capture_history",
        "summary",
        "predictions",
    )
}


def load_table(project, name):
    return pd.read_csv(project.root / "results" / "tables" / f"{name}.csv")


@each_release
def test_released_columns_and_claims_still_exist(built_project, release):
    for name, columns in SURFACES[release]["columns"].items():
        missing_columns = set(columns.split()) - set(load_table(built_project, name))
        assert missing_columns <= REMOVED_COLUMNS.get(name, set()), name
    assert set(SURFACES[release]["claims"].split()) <= set(
        load_table(built_project, "claims")["id"]
    )


@each_release
def test_released_targets_and_rules_still_exist(dry_run, release):
    assert "Nothing to be done" in dry_run(*SURFACES[release]["targets"])
    listed = re.findall(r"^\w+", dry_run("--list-rules"), re.M)
    assert set(SURFACES[release]["rules"].split()) <= set(listed)


def test_tables_agree_with_the_library(built_project):
    rows = load_table(built_project, "critical_radius").query(
        "benchmark == 'seed' and convention == 'derived' "
        "and abundance == 'constrained' and m_msun == 1e-5"
    )
    rows = rows[rows["spectrum"].fillna("mine") == "mine"]
    expected = pbhspike.critical_radii_pc(
        1e3,
        1e-5,
        heavy_fraction=1e-4,
        light_fraction=1e-3,
        convention="derived",
        spectrum=built_project.root / "mine.txt",
    )
    assert dict(zip(rows["mechanism"], rows["r_c_pc"], strict=True)) == approx(expected, rel=1e-6)


def test_changed_parameters_make_their_claims_not_applicable(built_project):
    claims = load_table(built_project, "claims").set_index("id")
    assert claims.loc["simulated_beta", "verdict"] == "not_applicable"
    assert "simulations.light_light.particles" in claims.loc["simulated_beta", "note"]
    assert claims.loc["planck_radius_solar", "verdict"] == "agrees"
    assert not claims["note"][claims["verdict"] == "differs"].str.contains("not known").any()


def test_claims_reproduce_swallowed_percentages(built_project):
    computed = load_table(built_project, "claims").set_index("id")["computed"]
    assert computed["swallowed_solar"] == approx(2.3, abs=0.05)
    assert computed[["swallowed_seed", "swallowed_from_printed_radius"]].round().tolist() == [11, 7]


def test_report_is_self_contained_with_valid_links_and_checksums(built_project):
    results = built_project.root / "results"
    page = (results / "index.html").read_text(encoding="utf-8")
    assert (
        page.count('src="data:image/png')
        == len(list(results.glob("figures/*.png")))
        == page.count(' src="')
    )
    for link in set(re.findall(r'href="([^"]+)"', page)) - {"data:,"}:
        assert f'id="{link[1:]}"' in page if link.startswith("#") else (results / link).is_file()
    checksums = re.findall(r'([0-9a-f]{64})  <a href="([^"]+)"', page)
    assert len(checksums) > 50
    assert all(
        hashlib.sha256((results / name).read_bytes()).hexdigest() == digest
        for digest, name in checksums
    )
    assert f"{built_project.run_git('rev-parse', 'HEAD').strip()} (clean)" in page
    assert ">camb_transfer</text>" in page
    assert set(re.findall(r'<tr id="claim-(\w+)"', page)) == set(
        load_table(built_project, "claims")["id"]
    )


def test_a_finished_run_can_be_read_and_restyled(built_project):
    results = pbhspike.Results(built_project.root)
    assert results.table("findings")["claims"].sum() == sum(
        load_table(built_project, "claims")["verdict"] == "differs"
    )
    assert results.figure("bounds").axes[0].get_yscale() == "log"
    with pytest.raises(pbhspike.InputError, match="did you mean 'summary'"):
        results.table("sumary")


def test_the_map_agrees_with_the_library(built_project):
    row = (
        load_table(built_project, "map")
        .query("convention == 'cosmological' and amplitude > 0")
        .iloc[1]
    )
    width = yaml.safe_load((built_project.root / "results/config.yaml").read_text())["map"]["width"]
    peak = pbhspike.LogNormal(
        amplitude=row["amplitude"], peak_per_mpc=row["peak_per_mpc"], width=width
    )
    radii = pbhspike.critical_radii_pc(1, 1e-13, spectrum=peak, convention="cosmological")
    assert radii["adiabatic"] / pbhspike.schwarzschild_radius_pc(1) == approx(
        row["r_c_over_rs"], rel=5e-3
    )


def test_snapshot_directory_replaces_the_continue_run(project):
    write_snapshots(project.root / "my snapshots", pieces=2)
    project.update_config("simulations: {gadget: {snapshots: my snapshots, outer_radius_pc: 0.01}}")
    figure = "results/figures/beta_l_pdf.png"
    assert parse_jobs(project.run_snakemake(figure).stdout) == {
        "read_snapshots",
        "analyse_light_light",
        "plot/beta_l_pdf",
    }
    assert load_table(project, "light_light").query("run == 'continue'")[
        "ell"
    ].to_numpy() == approx(ELL)
    shutil.rmtree(project.root / "my snapshots" / "snapdir_014")
    assert "read_snapshots" in project.plan_jobs(figure)
