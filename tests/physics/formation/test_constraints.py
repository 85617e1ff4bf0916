"""Abundance bounds and mu. Unless a test derives them, values are from an independent code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import ndtr

import pbhspike
from pbhspike import Enhanced, InputError, LogNormalMasses, ModelWarning, mu_distortion
from pbhspike.io.pbhbounds import load_limit_table
from pbhspike.outputs.report.violations import describe_violations
from pbhspike.physics.formation.abundance_bound import compute_abundance_bound
from pbhspike.physics.formation.collapse_method import (
    PRESS_SCHECHTER,
    CollapseMethod,
    build_alternative_methods,
)
from pbhspike.physics.formation.constraint_curves import NO_LIMIT, ConstraintCurve, ConstraintSet
from pbhspike.physics.formation.formed_mass_function import FormationSolver
from pbhspike.physics.spectra.primordial import PlanckSpectrum
from tests.builders import evaluate_constraints
from tests.physics.formation.cases import COSMOLOGY, EXAMPLE_INFLATION, approx_relative, build_peak


def compute_bound(curves, mass_function):
    return compute_abundance_bound(ConstraintSet(curves), mass_function)


def find_methods_without_overclosure(spectrum):
    solver = FormationSolver(spectrum, 1.0, COSMOLOGY, CollapseMethod())
    methods = build_alternative_methods(qcd=True)
    return [method for method in methods if solver.solve_power_factor(1.0, method) >= 1]


@pytest.mark.parametrize(
    ("name", "median", "width", "expected", "is_at_edge"),
    [
        ("HSC", 1e-9, 2, 0.008030, False),
        ("HSC", 1e-12, 1, 5.150, False),
        ("HSC", 1e-12, 2, 0.3778, False),
        ("Evaporation", 1e-15, 1, 0.5657, False),
        ("Evaporation", 1e-14, 2, 6.589e-4, True),
        ("OGLE", 1, 2, 0.005262, False),
    ],
)
def test_bound_from_published_curve_matches_reference(
    reference_data, name, median, width, expected, is_at_edge
):
    curve = load_limit_table(reference_data / "pbhbounds" / f"{name}.txt")
    bound = compute_bound([curve], LogNormalMasses(median, width))
    assert bound.uncapped_fraction == approx_relative(expected, 0.01)
    assert bound.max_fraction == min(bound.uncapped_fraction, 1)
    assert bound.flags.has_any("limit_edge") == is_at_edge


@given(st.floats(-4, 4), st.floats(1e-4, 1.5))
def test_bound_from_power_law_matches_closed_form(slope, width):
    ln_masses = np.array([-20, 20])
    curve = ConstraintCurve("power law", np.exp(ln_masses), 1e-30 * np.exp(slope * ln_masses))
    bound = compute_bound([curve], LogNormalMasses(1.0, width))
    expected = 1e-30 * np.exp(-((slope * width) ** 2) / 2)
    assert bound.uncapped_fraction == approx_relative(expected, 1e-3)
    assert not bound.flags.names


def test_disjoint_curves_add_in_quadrature_and_overlapping_ones_do_not():
    masses = LogNormalMasses(1.0, 1.0)
    light = ConstraintCurve("light", [1e-9, 0.5], [0.01, 0.01])
    heavy = ConstraintCurve("heavy", [2, 1e9], [0.01, 0.01])
    single_bound = 0.01 / ndtr(-np.log(2))
    assert compute_bound([light, light], masses).uncapped_fraction == approx(single_bound)
    combined = compute_bound([heavy, light, light], masses)
    assert combined.uncapped_fraction == approx(single_bound / np.sqrt(2))
    assert compute_bound([light], masses).flags.names == ["outside_limits", "limit_edge"]


def test_bound_ignores_unconstrained_segments_and_uses_lowest_branch():
    curve = ConstraintCurve("zigzag", [0.1, 1, 10, 2, 100], [NO_LIMIT, 0.5, 0.5, 0.01, 0.01])
    bound = compute_bound([curve], LogNormalMasses([0.5, 3, 30], 1e-3))
    assert bound.uncapped_fraction == approx([np.inf, 0.01, 0.01])


def test_bound_for_zero_width_equals_single_mass_limit():
    masses = np.geomspace(1e-19, 1e-3, 33)
    bound = compute_abundance_bound(ConstraintSet(), LogNormalMasses(masses, 0))
    fraction, flags = ConstraintSet().compute_max_fraction(masses)
    assert bound.max_fraction.tolist() == fraction.tolist()
    assert bound.flags.first.tolist() == flags.first.tolist()


def test_mu_distortion_matches_reference():
    assert mu_distortion("planck") == approx_relative(1.807e-8, 0.01)
    peaks = build_peak([1e-5, 0.01, 0.01], [1e3, 1e5, 2e5], [0.5, 0.5, 1])
    assert mu_distortion(peaks) == approx_relative([2.529e-5, 5.788e-6, 8.487e-5], 0.01)
    assert mu_distortion(EXAMPLE_INFLATION) == approx_relative(2.19e-8, 0.03)
    with pytest.warns(ModelWarning, match=r"\(1 of 2\): excluded"):
        assert mu_distortion("enhanced", [1, 1e3]) == approx_relative([2.06e-8, 9.09e-4], 0.03)


@pytest.mark.slow
def test_mu_distortion_matches_class(tmp_path):
    """Below k = 100 / Mpc the fit gives less than CLASS: 0.66 of it at 30, and 0.32 at 10."""
    from classy import Class

    def compute_class_mu(spectrum):
        k = np.geomspace(1e-7, 1e8, 3001)
        np.savetxt(
            path := tmp_path / "power.txt", np.column_stack([k, pbhspike.power(k, spectrum)])
        )
        solver = Class()
        solver.set(
            {"output": "Sd,mPk", "Pk_ini_type": "external_Pk", "command": f"cat '{path}'"}
            | {"sd_branching_approx": "exact", "sd_PCA_size": 2}
        )
        solver.compute()
        return solver.spectral_distortion_amplitudes()[2]

    baselines = mu_distortion("planck"), compute_class_mu("planck")
    assert baselines[0] == approx_relative(baselines[1], 0.2)
    for amplitude, k in [(1e-5, 100), (1e-5, 1e3), (1e-5, 1e4), (0.01, 1e5), (0.01, 2e5)]:
        peak = build_peak(amplitude, k)
        expected = compute_class_mu(peak) - baselines[1]
        assert mu_distortion(peak) - baselines[0] == approx_relative(expected, 0.2)


def test_planck_spectrum_forms_no_pbhs_and_is_allowed():
    summary = evaluate_constraints(PlanckSpectrum(), 1.0)
    assert (summary.fraction, summary.max_fraction) == (0, 1)
    assert summary.flags.names == describe_violations(summary) == []


def test_peak_in_asteroid_mass_window_is_allowed():
    summary = evaluate_constraints(build_peak(0.0119, 1e13), 1.0)
    assert summary.flags.names == describe_violations(summary) == []


def test_high_peak_overcloses_by_every_method_but_press_schechter():
    peak = build_peak(0.03, 1e14)
    assert find_methods_without_overclosure(peak) == [PRESS_SCHECHTER]
    summary = evaluate_constraints(peak, 1.0)
    assert summary.strongest_result.is_violated
    assert describe_violations(summary)[0].startswith("overfull: the spectrum gives f =")


def test_surrogate_spectrum_for_seed_mass_exceeds_firas():
    summary = evaluate_constraints(Enhanced(), 1e3)
    assert summary.flags.has_any("excluded")
    assert summary.observables.excess_factors["mu"] == approx_relative(9.09e-4 / 4.7e-5, 0.03)
    assert "mu-distortion is 9.09e-4" in describe_violations(summary)[-1]


def test_example_inflation_overcloses_and_violates_evaporation_limit():
    summary = evaluate_constraints(EXAMPLE_INFLATION, 1.0)
    assert find_methods_without_overclosure(EXAMPLE_INFLATION) == [PRESS_SCHECHTER]
    assert {"excluded", "overfull"} <= set(summary.flags.names)
    assert summary.strongest_result.is_violated
    assert "exceed the limit from evaporation" in describe_violations(summary)[0]


def test_peak_beyond_thermal_history_is_still_evaluated():
    summary = evaluate_constraints(build_peak(0.03, 1e3), 1.0)
    assert {"excluded", "thermal_history"} <= set(summary.flags.names)


def test_constraint_summary_rejects_batch():
    with pytest.raises(InputError, match="one spectrum and one heavy mass, not arrays"):
        evaluate_constraints(build_peak([0.01, 0.02]), 1.0)
