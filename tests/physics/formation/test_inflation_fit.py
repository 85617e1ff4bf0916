"""`Inflation.making`. Expected values are from an independent solution of its four conditions."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import trapezoid

import pbhspike
from pbhspike import Inflation, InputError, mass_function
from pbhspike.physics.detection.sensitivity_curves import SENSITIVITY_CURVES
from pbhspike.physics.formation.distortion import compute_mu_window
from pbhspike.physics.formation.inflation_fit import _solve_unknowns
from pbhspike.physics.formation.populations import find_deepest_minimum
from tests.builders import build_config, build_spectrum, solve_config_spectra

HEAVY_AND_LIGHT = {"low": [1e-3, 0], "high": [np.inf, 1e-3]}
ENTRY = {"shape": "inflation_making", "heavy_mass": 1, "heavy_fraction": 0.01, "light_mass": 1e-13}


@pytest.fixture(scope="module")
def solar_model():
    return Inflation.making(1, 0.01, 1e-13)


@pytest.mark.parametrize(
    ("statistics", "unknowns", "powers", "r_c_over_rs"),
    [
        ("threshold", (16.520, 2.5954, 0.0055, 33.490), (1.55, 9.95, 11.5, 7.08, 8.51), 5.6e8),
        pytest.param(
            "peaks",
            (16.546, 2.5568, 0.0075, 33.470),
            (1.15, 7.82, 9.13, 5.75, 7.13),
            6.9e8,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_fit_for_solar_and_asteroid_masses_matches_reference(
    statistics, unknowns, powers, r_c_over_rs
):
    model = Inflation.making(1, 0.01, 1e-13, statistics=statistics)
    (n1, _, _), (n2, eta, _), (n3, _, _) = model.steps
    assert [n1, n3] == approx(unknowns[::3], abs=0.01)
    assert [n2 - n1, eta] == approx(unknowns[1:3], abs=1e-3)
    assert 1e3 * pbhspike.power([1e6, 3e6, 1e7, 1e10, 1e13], model) == approx(powers, rel=0.05)
    formed = mass_function(model, statistics=statistics)
    assert formed.fraction(**HEAVY_AND_LIGHT) == approx([0.01, 0.99], rel=1e-3)
    assert formed.central_mass(**HEAVY_AND_LIGHT) / [1, 1e-13] == approx(1, rel=1e-3)
    r_c = pbhspike.critical_radii_pc(1, 1e-13, spectrum=model)["adiabatic"]
    assert r_c / pbhspike.schwarzschild_radius_pc(1) == approx(r_c_over_rs, rel=0.05)


def test_mu_of_fitted_model_matches_direct_quadrature(solar_model):
    k = np.geomspace(1, 1e6, 5000)
    expected = trapezoid(pbhspike.power(k, solar_model) * compute_mu_window(k), np.log(k))
    assert pbhspike.mu_distortion(solar_model) == approx(expected, rel=1e-3)
    assert expected < pbhspike.mu_distortion("planck"), "the minimum before the rise lowers mu"


def test_induced_waves_of_fitted_model_are_near_nanograv_signal(solar_model):
    frequency = np.array([2e-9, 1e-8])
    signal = SENSITIVITY_CURVES["nanograv"].compute_omega_h2(frequency)
    assert pbhspike.induced_waves(frequency, solar_model) / signal == approx(1.2, abs=0.06)


def test_fitted_populations_are_separate_with_reference_width(solar_model):
    formed = mass_function(solar_model)
    assert 1e-4 < find_deepest_minimum(formed) < 1e-2
    m = np.geomspace(1e-18, 1e3, 5000)
    for masses in (m[m < 1e-3], m[m > 1e-3]):
        width = np.sqrt(np.cov(np.log(masses), aweights=formed.psi(masses), ddof=0))
        assert width == approx(0.67, abs=0.015)


@pytest.mark.slow
def test_fit_converges_from_nearly_zero_initial_eta(solar_model):
    """The initial eta is then -2e-11, and a relative step from it would be lost in round-off."""
    model = Inflation.making(1, 0.01, 1e-13, f_nl=1e-9)
    assert np.array(model.steps) == approx(np.array(solar_model.steps), abs=2e-3)


@pytest.mark.slow
def test_fit_reproduces_seed_mass_and_explicit_light_fraction():
    formed = mass_function(Inflation.making(1e3, 1e-4, 1e-15, light_fraction=0.5))
    assert formed.fraction(**HEAVY_AND_LIGHT) == approx([1e-4, 0.5], rel=1e-3)
    assert formed.central_mass(**HEAVY_AND_LIGHT) / [1e3, 1e-15] == approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 0.01, 0.5), "no model of this family was found"),
        ((1e6, 0.01, 1e-13), "beyond the thermal history"),
        ((1, 1, 1e-13), "give a value below 1"),
        ((1, 0, 1e-13), "heavy_fraction is 0"),
        ((1e-13, 0.01, 1), "not below heavy_mass"),
        (([1, 2], 0.01, 1e-13), "give one number"),
    ],
)
def test_invalid_fit_target_is_rejected(arguments, message):
    with pytest.raises(InputError, match=message):
        Inflation.making(*arguments)


def test_fit_without_a_solution_stops_when_it_stalls():
    trials = []

    def compute_residuals(unknowns):
        trials.append(unknowns)
        return 1 + np.exp(-(np.abs(unknowns) ** 0.2))

    _, residuals = _solve_unknowns(compute_residuals, np.ones(4))
    assert residuals.min() >= 1
    assert len(trials) < 30


def test_config_text_and_dict_give_same_fitted_model(solar_model):
    config = build_config({}, Path(__file__).parents[3] / "config" / "inflation.yaml")
    steps = solve_config_spectra(config).spectra["inflation_example"].steps
    assert np.array(steps) == approx(np.array(solar_model.steps), abs=1e-6)
    text = "inflation_making:heavy_mass=1,heavy_fraction=0.01,light_mass=1e-13"
    assert mass_function(text).fraction() == approx(1, rel=1e-3)
    assert build_spectrum(ENTRY) == solar_model


def test_failed_fit_in_config_names_its_entry():
    with pytest.raises(InputError, match=r"config: spectra\.mine: no model of this family"):
        solve_config_spectra(build_config({"spectra": {"mine": ENTRY | {"light_mass": 0.5}}}))
