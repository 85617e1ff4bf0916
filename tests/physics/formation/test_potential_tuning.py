"""The bump's reference values come from a plain root search outside this package's tuning."""

import logging
import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pbhspike
from pbhspike import Cosmology, InputError, Model, Potential
from pbhspike.config.preflight import solve_inflation_spectra
from pbhspike.model.formation import build_input_spectrum, compute_fitted_values
from pbhspike.physics.formation import potential_tuning
from tests.builders import build_config, build_spectrum, run_stage
from tests.physics.spectra.test_potential import BUMP, BUMP_PARAMETERS, solve_model

BUMP_ENTRY = {
    "shape": "potential",
    "formula": BUMP,
    "parameters": BUMP_PARAMETERS,
    "phi_start": 3.3,
    "efolds": 60,
}
QUADRATIC_ENTRY = "potential:formula=c*phi^2,c=2e-11,phi_start=18"


def compute_fraction(spectrum, **options):
    return pbhspike.mass_function(spectrum, **options).compute_moment(0)


def test_example_config_tunes_the_bump_to_the_reference_values():
    config = build_config({}, Path(__file__).parents[3] / "config/potential.yaml")
    model = Model(spectrum=config.predictions["bump"].spectrum.model_dump())
    tuned = run_stage(build_input_spectrum, model)
    assert run_stage(compute_fitted_values, model) == {
        "A": approx(1.1702812e-3, abs=2e-10),
        "V0": approx(7.450e-11, rel=3e-3, abs=0),
    }
    assert tuned.a_s == approx(2.1e-9, rel=1e-4, abs=0)
    assert tuned.n_s == approx(0.9669, abs=1e-4)
    assert float(model.fraction) == approx(1, rel=2e-3)
    central_mass = np.exp(model.mass_function.compute_mean_ln_mass(0, np.inf))
    assert central_mass == approx(1.06e-13, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("model", "name", "normalize", "fraction", "options"),
    [("modulated", "A", "V0", 1, {}), ("inflection", "n", None, 1e-3, {"statistics": "peaks"})],
)
def test_published_potential_is_tuned_in_few_trials(
    model, name, normalize, fraction, options, caplog, monkeypatch
):
    statuses = []
    monkeypatch.setattr(potential_tuning, "print_status", statuses.append)
    original = solve_model(model)
    tuned = original.tune_parameter(name, None, fraction, normalize, **options)
    assert compute_fraction(tuned, **options) == approx(fraction, rel=2e-3)
    assert 1 < len(statuses) <= 10
    assert f"{name}={tuned.parameters[name]!r}" in caplog.text
    changed = {key for key, value in original.parameters.items() if tuned.parameters[key] != value}
    assert changed == {name, normalize} - {None}
    assert type(pickle.loads(pickle.dumps(tuned))) is Potential


def test_entry_is_tuned_from_a_trapped_start_for_the_options_of_its_model():
    text = f"potential:formula={BUMP},V0=1,m=0.5,A=1.171e-3,p=2.188,s=0.0159,phi_start=3.3"
    text += ",efolds=60,normalize=V0,tune=A,tune.fraction=0.1,tune.bracket=[1.17e-3,1.171e-3]"
    model = Model(spectrum=text, f_nl=1, cosmology={"omch2": 0.15})
    assert float(model.fraction) == approx(0.1, rel=2e-3)


@pytest.mark.parametrize(
    ("bracket", "message"),
    [
        ((1.171e-3, 1.2e-3), r"Every trial overshoots; .* trapped: it reverses"),
        ((1.1701e-3, 1.1702e-3), r"No trial forms enough PBHs; at best, A = 0\.0011702 gives f"),
    ],
)
def test_bracket_without_a_solution_is_explained(bracket, message):
    with pytest.raises(InputError, match=message):
        solve_model("bump").tune_parameter("A", bracket)


@pytest.mark.parametrize(
    ("formula", "start", "efolds"),
    [
        ("c*phi^2", 1e-13, 55),
        ("c^4*phi^2", -0.01, None),
        ("c*phi^2+1e-15*phi^4", 3e-11, 55),
        (lambda phi, c: phi**2 / c, 1e9, 55),
    ],
)
def test_normalized_potential_has_the_amplitude_of_the_cosmology(formula, start, efolds):
    original = Potential(formula, {"c": start}, 18, efolds)
    normalized = original.normalize_amplitude("c", cosmology=Cosmology(a_s=3e-9))
    assert normalized.a_s == approx(3e-9, rel=1e-4, abs=0)
    assert original.parameters["c"] == start


def test_parameter_that_does_not_set_the_amplitude_is_rejected():
    with pytest.raises(InputError, match=r"no value of s .* A_s hardly depends on it"):
        solve_model("bump").normalize_amplitude("s")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tune": "a0"}, "tune: 'a0' is not a parameter of the formula"),
        ({"normalize": "V"}, "normalize: 'V' is not a parameter"),
        ({"tune": "A", "normalize": "A"}, "both name A"),
        ({"tune": "A", "A": 0}, "A is 0, which sets no scale"),
        ({"tune": {"parameter": "A", "fraction": 2}}, "tune.fraction is 2"),
        ({"tune": {"parameter": "A", "bracket": [1, 1]}}, "two different finite numbers"),
        ({"tune": {"parameter": "A", "braket": [1, 2]}}, "did you mean 'bracket'"),
        ({"tune.fraction": 0.1}, "tune.parameter is missing"),
    ],
)
def test_invalid_target_is_rejected_before_any_solution(changes, message):
    with pytest.raises(InputError, match=message):
        Model(spectrum=BUMP_ENTRY | changes)


def test_scan_normalizes_at_each_point():
    model = Model(spectrum=f"{QUADRATIC_ENTRY},normalize=c")
    mu = model.scan({"efolds": [50, 60]}, ["mu"])["mu"]
    normalized = build_spectrum(f"{QUADRATIC_ENTRY},normalize=c,efolds=60")
    assert mu[1] == pbhspike.mu_distortion(normalized) != mu[0]


def test_resolved_config_records_the_fitted_value_of_a_spectrum():
    entry = {"shape": "potential", "formula": "c*phi^2", "c": 1e-9, "phi_start": 18}
    config = solve_inflation_spectra(
        build_config({"spectra": {"mine": entry | {"normalize": "c"}}})
    )
    resolved = config.model_dump()["spectra"]["mine"]
    assert resolved["normalize"] is None
    assert build_spectrum(resolved).a_s == approx(2.1e-9, rel=1e-4, abs=0)


def test_rescaled_potential_is_reported_as_another_spectrum(caplog):
    with caplog.at_level(logging.WARNING):
        float(Model(spectrum=solve_model("bump"), rescale=True).fraction)
    assert "no longer that of its model of inflation" in caplog.text
