"""The CMB's and LVK's limits in the verdict, the flag `excluded` and the sampler's likelihood."""

import numpy as np
import pytest

from pbhspike import Model, Potential, predict
from pbhspike.model.formation import compute_observables
from pbhspike.model.likelihood import compute_constraint_ln_likelihood
from pbhspike.physics.observables import PLANCK_A_S, PLANCK_N_S, SpectrumObservables
from tests.builders import build_spike, run_stage
from tests.physics.formation.cases import COSMOLOGY, approx_relative, build_peak

STAROBINSKY = "V0 * (1 - exp(-sqrt(2 / 3) * phi))^2"


@pytest.mark.parametrize(
    ("options", "clause"),
    [
        ({"spectrum": "potential:formula=c*phi^2,c=2e-11,phi_start=18"}, "r is 0.1"),
        ({"spectrum": "potential:formula=c*phi^2,c=2e-9,phi_start=18"}, "A_s is 2."),
        ({"spectrum": build_peak(4.2e-10, 0.05, 1e-3)}, "is 1.2 times that measured"),
        ({"spectrum": "planck", "cosmology": {"a_s": 1.05e-9}}, "is 0.5 times that measured"),
        (
            {"spectrum": build_peak(0.0159, 1.6e16), "f_nl": -1},
            "at 25 Hz, above the LVK limit of 2.8e-9",
        ),
    ],
)
def test_violation_reaches_verdict_flag_and_likelihood(options, clause):
    prediction = predict(**options)
    text = " ".join(str(prediction).split())
    assert "The model is excluded: " in text
    assert clause in text
    assert "excluded" in prediction["flags_spectrum"]
    assert run_stage(compute_constraint_ln_likelihood, Model(**options)) < -1.92


def test_measured_values_are_the_defaults_of_the_cosmology():
    assert (COSMOLOGY.a_s, COSMOLOGY.n_s) == (PLANCK_A_S, PLANCK_N_S)


def test_starobinsky_inflation_is_allowed():
    potential = Potential(STAROBINSKY, {"V0": 1.15e-10}, phi_start=5.8)
    assert "The model is allowed." in str(predict(potential))
    assert run_stage(compute_constraint_ln_likelihood, Model(spectrum=potential)) > -1.92


def test_excluded_spectrum_flags_a_spike_of_explicit_masses():
    spike = build_spike(1.0, 1e-13, spectrum=build_peak(1e-9, 0.05))
    assert spike.fraction_validity.flags.has_any("excluded")


def test_background_at_25_hz_matches_reference():
    model = Model(spectrum=build_peak(0.0159, 1.6e16), f_nl=-1)
    assert run_stage(compute_observables, model).omega_gw_25hz == approx_relative(4.4e-9, 0.05)


def test_power_is_tested_only_on_the_scales_of_the_cmb():
    peaks = build_peak(COSMOLOGY.a_s * np.array([0.09, 0.11, 9]), [0.05, 0.05, 0.3], 0.01)
    observables = run_stage(compute_observables, Model(spectrum=peaks))
    assert observables.cmb_power_ratio == approx_relative([1.09, 1.11, 1], 1e-6)
    assert observables.flags.has_any("excluded").tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("name", "allowed", "excluded"),
    [("a_s", 2.02e-9, 2.0e-9), ("n_s", 0.977, 0.978), ("r", 0.035, 0.037)],
)
def test_each_pivot_parameter_is_tested(name, allowed, excluded):
    assert SpectrumObservables(0.0, 0.0, **{name: allowed}).violations == []
    assert SpectrumObservables(0.0, 0.0, **{name: excluded}).violations == [name]
