"""PBHs that have evaporated are no dark matter, and are never reported as allowed."""

import numpy as np
import pytest
from scipy.stats import norm

from pbhspike import Inflation, InputError, LogNormalMasses, Model, mass_function, predict
from pbhspike.model.likelihood import compute_constraint_ln_likelihood, compute_log10_fraction
from pbhspike.physics.formation.collapse import LN_MASS_STEP, LN_MASSES
from pbhspike.physics.formation.evaporation import MIN_SURVIVING_MASS, compute_lifetime_yr
from pbhspike.physics.formation.mass_function import TabulatedMassFunction
from tests.builders import run_stage
from tests.physics.formation.cases import approx_relative, build_peak

EVAPORATED_PEAK = build_peak(0.009, 1e17)


def test_lightest_surviving_pbh_lasts_until_today():
    assert f"{MIN_SURVIVING_MASS:.2g}" == "2.6e-19"
    assert compute_lifetime_yr(MIN_SURVIVING_MASS) == approx_relative(13.8e9, 1e-6)


@pytest.mark.parametrize("f_nl", [0, 1])
def test_evaporated_pbhs_count_toward_no_fraction(f_nl):
    model = Model(spectrum=EVAPORATED_PEAK, f_nl=f_nl)
    assert model.fraction.value < 1e-20
    assert model.mass_function.flags.has_any("untested_evaporation")
    assert -np.inf < run_stage(compute_log10_fraction, model) < -20
    assert run_stage(compute_constraint_ln_likelihood, model) < -1e6


def test_neither_rescaling_nor_a_fit_makes_evaporated_pbhs_the_dark_matter():
    with pytest.raises(InputError, match=r"under 2\.6e-19 Msun have evaporated"):
        predict(EVAPORATED_PEAK, rescale=True)
    with pytest.raises(InputError, match=r"light_mass is 1e-20 Msun, .* evaporated"):
        Inflation.making(1, 0.002, 1e-20)


@pytest.mark.parametrize("k", [8e15, 1.2e16, 2e16])
def test_fractions_match_the_integral_of_psi_on_each_side_of_the_threshold(k):
    formed = mass_function(build_peak(0.01, k))
    [collapse] = formed.solver.iterate_collapses(formed.solver.method)
    initial = TabulatedMassFunction(LN_MASSES, collapse.compute_psi())
    evaporated, surviving = initial.compute_moment(
        0, np.array([0, MIN_SURVIVING_MASS]), np.array([MIN_SURVIVING_MASS, np.inf])
    )
    assert formed.compute_moment(0) == approx_relative(surviving, 0.03)
    assert formed.evaporated_fraction == approx_relative(evaporated, 0.03)
    assert formed.compute_moment(0, 0.0, MIN_SURVIVING_MASS) < 1e-100


def test_power_factor_gives_the_dark_matter_in_surviving_pbhs():
    model = Model(spectrum=build_peak(0.01, 1.2e16), rescale=True)
    assert model.fraction.value == approx_relative(1, 1e-4)
    assert model.mass_function.evaporated_fraction > 0.1


@pytest.mark.parametrize("statistics", ["threshold", "peaks"])
@pytest.mark.parametrize("fraction", [1e-20, 1])
def test_no_power_factor_exists_where_nearly_all_pbhs_evaporate(statistics, fraction):
    assert np.isnan(mass_function(EVAPORATED_PEAK, statistics=statistics).power_factor(fraction))


def test_initial_abundance_matches_direct_integral_over_compaction():
    formed = mass_function(EVAPORATED_PEAK, qcd=False)
    [collapse] = formed.solver.iterate_collapses(formed.solver.method)
    variances = collapse.compute_variances()[0]
    sigma, c = np.sqrt(variances[variances > 1e-4, None]), np.linspace(0.7, 4 / 3, 5000)
    mass_ratios = 4 * np.maximum(c - 3 / 8 * c**2 - 0.55, 0) ** 0.36
    expected = LN_MASS_STEP * np.trapezoid(mass_ratios * norm.pdf(c, 0, sigma), c).sum()
    assert formed.evaporated_beta == approx_relative(expected, 0.01)


def test_prediction_reports_initial_abundance_and_is_untested():
    prediction = predict(EVAPORATED_PEAK)
    assert prediction["evaporated_beta"] == mass_function(EVAPORATED_PEAK).evaporated_beta > 0
    assert "The model is untested: " in str(prediction)
    assert "initial fraction beta of evaporated PBHs" in str(prediction)


@pytest.mark.parametrize(
    ("light_mass", "is_untested"),
    [(1e-20, True), (LogNormalMasses(1e-21, 0.5), True), (1e-13, False)],
)
def test_explicit_light_masses_are_untested_if_they_have_evaporated(light_mass, is_untested):
    prediction = predict("planck", light_mass=light_mass)
    assert ("is untested" in str(prediction)) == is_untested
