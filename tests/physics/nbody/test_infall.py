"""The infall simulation, against linear theory."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pbhspike.outputs.tables.infall_simulation import build_infall_simulation_tables
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.nbody import infall
from pbhspike.physics.spectra.primordial import Enhanced, LogNormal, PlanckSpectrum
from pbhspike.pipeline.fingerprint import PACKAGE, find_dependencies


def simulate_shell(spectrum, radius, count):
    pairs, summary = build_infall_simulation_tables(
        1.0, {"s": spectrum}, [radius], Cosmology(), count, 2
    )
    return pairs, summary.iloc[0]


@pytest.mark.parametrize(
    ("spectrum", "radius"),
    [(PlanckSpectrum(), 1e7), (LogNormal(amplitude=1e-3, peak_per_mpc=3e3, width=0.01), 1e5)],
)
def test_linear_tides_give_the_gaussian_ell_of_the_shear_kernel(spectrum, radius):
    pairs, result = simulate_shell(spectrum, radius, 8000)
    assert result["flag"] == "ok"
    assert result["rms"] == approx(result["linear_theory"], rel=0.03)
    quantiles = np.array([0.5, 0.9])
    gaussian = result["rms"] * np.sqrt(-np.log(1 - quantiles))
    assert np.quantile(pairs["ell_over_ell_min"], quantiles) == approx(gaussian, rel=0.03)
    assert result["ks_distance"] < 0.03
    expected = -np.expm1(-(result["linear_theory"] ** -2))
    assert result["swallowed"] == approx(expected, abs=4 * np.sqrt(expected / 8000))


def test_nonlinear_tides_deviate_from_linear_theory_and_capture_few_pairs():
    pairs, result = simulate_shell(Enhanced(), 1e4, 4000)
    assert result["flag"] == "nonlinear"
    assert result["ks_distance"] > 0.03
    assert 0 < result["swallowed_low"] < result["swallowed"] < result["swallowed_high"] < 0.01
    assert pairs["r_ta_over_unperturbed"].quantile(0.84) > 1.5


def test_simulation_imports_no_code_of_linear_theory():
    imported = {
        str(file.relative_to(PACKAGE))
        for file in find_dependencies(PACKAGE / "physics/nbody/infall.py").files
    }
    assert not [
        name for name in imported if "shear" in name or "physics/infall/" in name or "shell" in name
    ]
    assert infall._compute_unperturbed_r_ta() == approx(4 * 0.5705**4 / 2.1758, rel=1e-3)


def test_infall_command_is_reproducible_and_rejects_nbody_options(cli, tmp_path):
    command = ("simulate", "infall", "--turn-around", 1e4, 1e8, "--realisations", 50, "--out")
    status, stdout, _ = cli(*command, tmp_path / "a.csv")
    cli(*command, tmp_path / "b.csv")
    assert (status, len(pd.read_csv(tmp_path / "a.csv"))) == (0, 100)
    assert "linear theory" in stdout
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert "--step does not apply to infall" in cli(*command, tmp_path / "c.csv", "--step", 0.1)[2]


def test_truncating_orbiting_pairs_preserves_ell_and_the_captured_fraction(monkeypatch):
    _, truncated = simulate_shell(Enhanced(), 1e3, 100)
    monkeypatch.setattr(infall, "_MAX_SWEPT_ANGLE", np.inf)
    _, complete = simulate_shell(Enhanced(), 1e3, 100)
    assert truncated["rms"] == approx(complete["rms"], rel=1e-5)
    assert truncated["swallowed"] == complete["swallowed"]
