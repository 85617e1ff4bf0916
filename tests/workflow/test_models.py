"""The rules give what the library does, for a benchmark, a prediction and a scan."""

import pandas as pd
from pytest import approx

import pbhspike
from tests.workflow.project import parse_jobs

CONFIG = """
benchmarks: {seed: null, solar: {heavy_mass: 2, heavy_fraction: 2.0e-3}}
light_pbhs: {fraction: 0.8}
spectra: {planck: null, mine: null, enhanced: {amplitude: 8.0e-3}}
cosmology: {a_s: 2.2e-9}
sigma: {epoch: turn_around}
torques: {light_light_exponent: 0.5}
simulations: {spike: {pairs_per_decade: 120, seed: 3}}
profile:
  {light_masses: [1.0e-12], conventions: [published, cosmological], energy_diffusion: false,
   resolution: 0.6}
detection: {detector: et-d, companion_ratio: 2.0e-3, years: 2, snr: 20}
mass_functions: {wide: {shape: lognormal, median: 1.0e-12, width: 0.5, mass_cut: 2.0e-12}}
predictions:
  solar: null
  mine: &mine
    {spectrum: {shape: enhanced, amplitude: 8.0e-3}, heavy_mass: 2, heavy_fraction: 2.0e-3,
     light_mass: 1.0e-12, light_fraction: 0.8, snr: 30}
scans:
  masses: {<<: *mine, axes: {light_mass: [1.0e-12, 5]}, results: [search_margin]}
"""
MODEL = {"spectrum": "enhanced:amplitude=8e-3", "heavy_mass": 2, "heavy_fraction": 2e-3}
MODEL |= {"light_mass": 1e-12, "light_fraction": 0.8, "cosmology": "a_s=2.2e-9"}
MODEL |= {"epoch": "turn_around", "torque_exponent": 0.5, "pairs_per_decade": 120, "seed": 3}
MODEL |= {"energy_diffusion": False, "resolution": 0.6, "detector": "et-d", "years": 2}
MODEL |= {"companion_ratio": 2e-3, "snr": 20, "convention": "cosmological"}
COLUMNS = ["swallowed", "margin_today", "search_margin"]
SCAN = "results/scans/masses.csv"


def compute_expected_results(**changes):
    model = pbhspike.Model(**MODEL | changes)
    values = model.swallowed, model.margin, model.search_margin
    return approx([float(value) for value in values], rel=1e-6, abs=0)


def test_workflow_matches_library_with_non_default_config(project, tmp_path):
    project.update_config(CONFIG)
    tables = [
        f"results/tables/{n}.csv" for n in ("summary", "mass_function_summary", "predictions")
    ]
    cache = {"PBHSPIKE_CACHE": str(tmp_path / "cache")}
    project.run_snakemake(*tables, "scans", env=cache)
    assert not (tmp_path / "cache").exists()
    summary, wide, [predicted] = (pd.read_csv(project.root / t).to_dict("records") for t in tables)
    for row in summary:
        assert [row[name] for name in COLUMNS] == compute_expected_results(
            convention=row["convention"]
        )
    function = {"light_mass": "lognormal:median=1e-12,width=0.5", "mass_cut": 2e-12}
    assert [wide[1][name] for name in COLUMNS] == compute_expected_results(**function)
    assert [predicted[name] for name in COLUMNS] == compute_expected_results(snr=30)
    assert predicted["swallowed_published"] == approx(summary[0]["swallowed"], rel=1e-6)

    scan = pd.read_csv(project.root / SCAN)
    assert scan["search_margin"][0] == approx(predicted["search_margin"], rel=1e-6)
    assert "not below heavy_mass" in scan["refused"][1]
    project.update_config("scans: {masses: {axes: {light_mass: [1.0e-12, 5, 1.0e-13]}}}")
    rules = [job.partition("/")[0] for job in parse_jobs(project.run_snakemake(SCAN).stdout)]
    assert sorted(rules) == ["gather_scan", "scan_part"]


def test_edit_of_a_file_on_a_scan_axis_reruns_the_scan(project):
    def write_mass_function(median):
        rows = (f"{median * factor:g},{psi}" for factor, psi in ((0.5, 1), (1, 2), (2, 1)))
        (project.root / "a.csv").write_text("\n".join(["m_msun,psi", *rows]))

    def run_scan():
        jobs = parse_jobs(project.run_snakemake(SCAN).stdout)
        [radius] = pd.read_csv(project.root / SCAN)["r_c_light_light_pc"]
        return {job.partition("/")[0] for job in jobs}, radius

    project.update_config(
        "scans: {masses: {spectrum: {shape: planck}, heavy_mass: 1, convention: published,"
        " axes: {light_mass: [a.csv]}, results: [critical_radii_pc]}}"
    )
    write_mass_function(1e-15)
    _, old_radius = run_scan()
    assert project.plan_jobs(SCAN) == set()
    write_mass_function(1e-12)
    rules, new_radius = run_scan()
    assert rules == {"scan_part", "gather_scan"}
    assert new_radius == approx(old_radius / 10, rel=1e-6)  # r_c scales as m^(-1/3)
