"""A prediction's figures and results for a potential, from Python and from the command."""

import json
import pickle

import numpy as np
import pytest
from pytest import approx

import pbhspike
from pbhspike import InputError, Model
from pbhspike.model.detection import build_inspiral
from pbhspike.outputs.tables.prediction import _compute_search_detector_threshold
from tests.physics.spectra.test_potential import solve_model

QUADRATIC_ENTRY = "potential:formula=c*phi^2,c=1,phi_start=18,efolds=55,normalize=c"


def test_wave_figure_shows_the_waves_inside_the_curve_of_the_detector_that_sees_them():
    peak = pbhspike.LogNormal(amplitude=0.012, peak_per_mpc=1e13, width=0.5)
    [axes] = pbhspike.predict(peak).plot_figure("induced_waves").axes
    lisa, et_d, lvk, _, pulsars, waves = (line.get_xydata().T for line in axes.lines)
    is_visible = waves[1] > 1e-16
    expected = pbhspike.induced_waves(waves[0][is_visible], peak)
    np.testing.assert_allclose(waves[1][is_visible], expected, rtol=0.01)
    assert (waves[1] > lisa[1]).any()
    assert not (waves[1] > et_d[1]).any()
    assert lvk.ravel() == approx([25, 2.8e-9 * 0.6736**2], rel=1e-6, abs=0)
    # NANOGrav's second bin lies near its power law, h_c = 2.4e-15 (f yr)^(-2/3).
    assert pulsars[:, 1] == approx([3.95e-9, 9e-10], rel=0.1, abs=0)
    assert axes.get_title("left") == "SIGW: SNR 1,600 in LISA"


def test_inflation_figure_shows_the_slow_roll_of_a_quadratic_potential():
    """For V = c phi^2, epsilon = 1 / (2 N + 1) at N e-folds before the end, and eta vanishes."""
    potential, epsilon, eta = pbhspike.predict(QUADRATIC_ENTRY).plot_figure("inflation").axes
    phi, values = potential.lines[0].get_data()
    np.testing.assert_allclose(values / values[0], (phi / 18) ** 2)
    assert np.interp(0, *epsilon.lines[0].get_data()) == approx(1 / 111, rel=0.02)
    assert np.interp(0, *eta.lines[0].get_data()) == approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "message"), [("inflation", "needs a spectrum of"), ("waves", "the figure is 'waves'")]
)
def test_unavailable_figure_is_rejected(name, message):
    with pytest.raises(InputError, match=message):
        pbhspike.predict("planck").plot_figure(name)


def test_command_reports_the_fitted_value_and_draws_the_chosen_figure(cli, tmp_path):
    figure = "--plot", tmp_path / "waves.png", "--figure", "induced_waves"
    status, stdout, _ = cli("predict", "--spectrum", QUADRATIC_ENTRY, "--json", *figure)
    row = json.loads(stdout)
    assert status == 0
    assert figure[1].stat().st_size > 0
    value = float(row["fitted_parameters"].removeprefix("c="))
    assert pbhspike.Potential("c*phi^2", {"c": value}, 18, 55).a_s == row["a_s"]
    assert row["a_s"] == approx(2.1e-9, rel=1e-4, abs=0)
    assert 0 < row["delta_n_eff"] < 1e-15


def test_prediction_says_that_a_rescaled_potential_is_another_spectrum():
    text = " ".join(str(pbhspike.predict(solve_model("bump"), rescale=True)).split())
    assert "no longer that of its model of inflation" in text


def test_scan_gives_the_observables_of_a_potential():
    """For V = c phi^2, n_s = 1 - 2 / N and r = 8 / N."""
    efolds = np.array([50, 60])
    results = ["a_s", "n_s", "r", "delta_n_eff"]
    table = Model(spectrum=QUADRATIC_ENTRY).scan({"efolds": efolds}, results)
    np.testing.assert_allclose(table["a_s"], 2.1e-9, rtol=1e-4)
    np.testing.assert_allclose(table["n_s"], 1 - 2 / efolds, atol=1e-3)
    np.testing.assert_allclose(table["r"], 8 / efolds, rtol=0.03)
    assert (table["delta_n_eff"] > 0).all()
    assert table["flags"].str.contains("excluded").all()


def test_scan_over_a_fitted_parameter_is_rejected():
    with pytest.raises(InputError, match="axes: c is fitted"):
        Model(spectrum=QUADRATIC_ENTRY).scan({"c": [1, 2]}, ["n_s"])


def test_prediction_of_a_callable_potential_can_be_pickled():
    prediction = pbhspike.predict(pbhspike.Potential(lambda phi: 2e-11 * phi**2, {}, 18))
    assert pickle.loads(pickle.dumps(prediction)) == prediction


def test_threshold_is_recomputed_if_the_search_uses_another_detector():
    model, in_et_d = Model(heavy_mass=500.0), Model(detector="et-d")
    summary = {"detector": "lisa", "search_detector": "et-d", "heavy_mass_msun": 500.0}
    threshold = _compute_search_detector_threshold(model.store, model.parameters, summary)
    assert threshold == approx(build_inspiral(in_et_d.parameters, 500.0).thresholds_msun_pc3[0])
    assert threshold > 1e3 * build_inspiral(model.parameters, 500.0).thresholds_msun_pc3[0]
