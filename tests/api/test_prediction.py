"""The chain from a spectrum to a detector.

The reference values are from independent calculations of each stage, at their stated accuracy.
"""

import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import pbhspike
from pbhspike.model.capture import build_scenario
from pbhspike.model.detection import compute_search_detectability
from pbhspike.model.formation import estimate_limit_excess
from pbhspike.physics.flags import SEVERE_FLAGS
from pbhspike.physics.formation.abundance_bound import compute_abundance_bound
from pbhspike.physics.formation.constraint_curves import BUILT_IN_CURVES, ConstraintSet
from tests.builders import run_stage
from tests.physics.spike.spikes import fit_inflation_spectrum

DEFAULT_SPECTRUM = "inflation_making:heavy_mass=1,heavy_fraction=0.003,light_mass=1e-13"
R_S_PC = pbhspike.schwarzschild_radius_pc(1)
COARSE_OPTIONS = {"light_mass": 1e-13, "resolution": 0.5}


@cache
def predict_fitted_inflation(heavy_mass, heavy_fraction, light_mass):
    return pbhspike.predict(pbhspike.Inflation.making(heavy_mass, heavy_fraction, light_mass))


def format_as_one_line(prediction):
    return " ".join(str(prediction).split())


@pytest.fixture
def solar_prediction():
    return predict_fitted_inflation(1, 0.01, 1e-13)


@pytest.fixture(scope="module")
def default_model():
    return pbhspike.Model(spectrum=DEFAULT_SPECTRUM, convention="cosmological")


def test_solar_prediction_has_the_requested_pbhs(solar_prediction):
    expected = {"heavy_mass_msun": 1, "heavy_fraction": 0.01, "m_msun": 1e-13, "fraction": 1}
    assert {name: solar_prediction[name] for name in expected} == approx(expected, rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("column", "expected", "rel"),
    [
        ("limit_mass_msun", 1, 0.02),
        ("over_limit", 1.06 * 0.01 / 0.003, 0.02),
        ("waves_over_lisa", 79, 0.02),
        ("r_c_published_over_rs", 5.6e8, 0.05),
        ("rho_100rs_msun_pc3", 8.3e24, 0.15),
    ],
)
def test_solar_prediction_matches_reference(solar_prediction, column, expected, rel):
    assert solar_prediction[column] == approx(expected, rel=rel)


@pytest.mark.parametrize(
    ("heavy_fraction", "result", "expected", "rel"),
    [(0.01, "density", 2.12e23, 0.1), (0.01, "search_margin", 7, 0.2), (0.003, "margin", 600, 0.1)],
)
def test_one_effective_mass_matches_the_reference(heavy_fraction, result, expected, rel):
    """These references evolve the light PBHs as the one mass m_eff."""
    spectrum = fit_inflation_spectrum(1.0, heavy_fraction, 1e-13)
    model = pbhspike.Model(spectrum=spectrum, convention="cosmological")
    model = model.replace(light_mass=float(run_stage(build_scenario, model).light_mass))
    if result == "density":
        assert model.density_msun_pc3(100 * R_S_PC, "today").value == approx(expected, rel=rel)
    else:
        assert getattr(model, result).value == approx(expected, rel=rel)


def test_solar_prediction_names_its_limit_and_detectors(solar_prediction):
    expected = {"limit": "mergers", "detector": "et-d", "search_detector": "et-d"}
    assert {name: solar_prediction[name] for name in expected} == expected


def test_solar_spike_escapes_capture_and_is_marginally_unstable(solar_prediction):
    row = solar_prediction
    assert row["swallowed"] < 1e-5 < 1e-3 < row["swallowed_published"]
    assert row["unstable_to_over_rs"] < 2 * row["unstable_from_over_rs"]
    assert row["rho_100rs_settled_msun_pc3"] == approx(row["rho_100rs_msun_pc3"], rel=0.01)


def test_heavy_tail_lowers_the_density_and_the_margin(solar_prediction):
    variants = solar_prediction["tail"]
    single_mass, uncut = variants[0], variants[-1]
    density = single_mass["rho_100rs_today_msun_pc3"]
    assert 0.5 < density / 1.8e23 < 2
    # ET-D's threshold is 7e20 for a slope of -3/2, and lower for this flatter profile.
    assert 1 < single_mass["margin_today"] / (density / 7e20) < 2
    assert uncut["margin_today"] == solar_prediction["margin_today"]
    for column in ("rho_100rs_today_msun_pc3", "margin_today"):
        assert np.all(np.diff([variant[column] for variant in variants]) < 0)


def test_printed_prediction_fits_one_screen_and_states_the_conclusions(solar_prediction):
    lines, text = str(solar_prediction).splitlines(), format_as_one_line(solar_prediction)
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 100
    assert "excluded: PBHs of 1 Msun exceed the limit from mergers by a factor of 3.5" in text
    assert "A detection is possible: ET-D would detect the spike in 0.1 inspirals per year" in text
    assert "to an order of magnitude" in text


@pytest.mark.parametrize("heavy_fraction", [0.002, 0.003])
def test_subsolar_search_allows_the_default_heavy_fraction_only(heavy_fraction):
    model = pbhspike.Model(spectrum=pbhspike.Inflation.making(1, heavy_fraction, 1e-13))
    excess = run_stage(estimate_limit_excess, model)
    assert excess.value == approx(1.06 * heavy_fraction / 0.003, rel=0.02)
    assert ("excluded" in model.fraction.flags) == (heavy_fraction == 0.003)


def test_reference_density_has_no_severe_flag_but_its_exclusion(default_model):
    density = default_model.density_msun_pc3(100 * R_S_PC, "today")
    assert density.value == approx(2.4e23, rel=0.1)
    assert set(density.flags).intersection(SEVERE_FLAGS) == {"excluded"}


def test_explicit_pbhs_are_compared_with_the_limits():
    prediction = pbhspike.predict("planck", heavy_mass=1, heavy_fraction=0.01, **COARSE_OPTIONS)
    assert (prediction["limit"], prediction["over_limit"]) == ("mergers", approx(4.5, rel=0.02))
    assert "excluded" in prediction["flags_spectrum"]
    assert prediction["flags"] == "heavy_over_limit"
    assert prediction["events_per_year"] is None
    assert "The event rate is unknown" in format_as_one_line(prediction)


def test_search_uses_the_detector_with_the_largest_horizon_distance():
    model = pbhspike.Model(heavy_mass=[1, 200, 1e4], convention="cosmological", **COARSE_OPTIONS)
    selected = run_stage(compute_search_detectability, model)
    for detector in ("et-d", "lisa"):
        candidates = run_stage(compute_search_detectability, model.replace(detector=detector))
        for best, candidate in zip(selected, candidates, strict=True):
            assert candidate is None or best.horizon_distance_mpc >= candidate.horizon_distance_mpc
    assert [search.inspiral.chirp.detector.name for search in selected[::2]] == ["et-d", "lisa"]


def test_limits_on_heavy_pbhs_match_a_separate_quadrature():
    bound = compute_abundance_bound(ConstraintSet(), pbhspike.LogNormalMasses(30, 0.5))
    ln_m = np.log(30) + np.linspace(-4, 4, 8001)
    psi = norm.pdf(ln_m, np.log(30), 0.5)
    for curve in BUILT_IN_CURVES[1:]:
        ln_limit = np.interp(ln_m, np.log(curve.mass_msun), np.log(curve.fraction), np.inf, np.inf)
        expected = 1 / np.trapezoid(psi * np.exp(-ln_limit), ln_m)
        assert bound.fraction_by_curve[curve.name] == approx(expected, rel=1e-3)


def test_each_stage_depends_on_the_spectrum(solar_prediction):
    seed_prediction = predict_fitted_inflation(500, 1e-4, 1e-15)
    for column in (
        "made_heavy_mass_msun",
        "made_light_mass_msun",
        "mu",
        "waves_over_nanograv",
        "swallowed",
        "r_c_published_over_rs",
        "swallowed_published",
        "rho_100rs_msun_pc3",
        "rho_100rs_today_msun_pc3",
        "margin_today",
    ):
        assert seed_prediction[column] != approx(solar_prediction[column], rel=0.2, abs=0), column
    assert seed_prediction["detector"] == "lisa"
    # At a given r / r_S, the density of a spike without capture scales as M^(-3/2).
    ratio = seed_prediction["rho_100rs_msun_pc3"] / solar_prediction["rho_100rs_msun_pc3"]
    assert ratio == approx(500**-1.5, rel=0.25)


@pytest.mark.parametrize("inspiral", [{}, {"companion_mass": 2e-3, "years": 2, "snr": 30}])
def test_prediction_agrees_with_density_and_dephasing(inspiral):
    pbhs = {"heavy_mass": 1, "light_mass": 1e-13, "heavy_fraction": 0.01}
    prediction = pbhspike.predict("planck", **pbhs, **inspiral)
    r_pc = np.geomspace(10, 1e3, 21) * R_S_PC
    density = pbhspike.density_msun_pc3(r_pc, **pbhs, time_yr="today", convention="cosmological")
    assert prediction["rho_100rs_today_msun_pc3"] == approx(density[10], rel=1e-3)
    margin = pbhspike.dephasing(r_pc, density, 1, **inspiral)["margin"]
    assert prediction["margin_today"] == approx(margin, rel=0.01)
    assert prediction["margin_today_low"] < margin < prediction["margin_today_high"]
    assert "stirred" in prediction["flags_margin"]
    assert "a negligible abundance of PBHs" in str(prediction)


def test_cached_prediction_is_identical_and_imports_neither_numba_nor_pandas():
    """A new process restores the inflation model's modes from the disk cache."""
    expected = pbhspike.predict(DEFAULT_SPECTRUM, **COARSE_OPTIONS)
    code = (
        "import json, sys, pbhspike\n"
        f"prediction = pbhspike.predict({DEFAULT_SPECTRUM!r}, **{COARSE_OPTIONS})\n"
        "print(json.dumps([prediction, sorted({'numba', 'pandas'} & set(sys.modules))]))"
    )
    stdout = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert json.loads(stdout) == [expected, []]
