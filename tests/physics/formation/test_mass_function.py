"""Log-normal, tabulated and truncated mass functions, and what is derived from them."""

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad
from scipy.special import ndtr

import pbhspike
from pbhspike import InputError, LogNormalMasses, MassFunction
from pbhspike.physics.formation.light_masses import EffectiveMasses, split_into_species
from pbhspike.physics.formation.populations import find_deepest_minimum
from tests.builders import compute_cache_key
from tests.physics.formation.cases import build_peak

MEDIANS = st.floats(-18, 3).map(lambda exponent: 10**exponent)
WIDTHS = st.floats(0.05, 3)


def tabulate_mixture(*components):
    """Tabulate a sum of (f, mass function) pairs."""
    m = np.geomspace(1e-40, 1e25, 40_000)
    return MassFunction.from_table(m, sum(f * component.psi(m) for f, component in components))


@given(MEDIANS, WIDTHS)
def test_log_normal_moments_match_closed_forms(median, width):
    exact = LogNormalMasses(median, width)
    for masses in (exact, tabulate_mixture((1, exact))):
        effective = EffectiveMasses(masses)
        means = [masses.mean_mass(), masses.central_mass(), effective.light_light, effective.recoil]
        expected = np.exp(width**2 * np.array([-1 / 2, 0, 1 / 4, 1 / 2]))
        assert np.array(means) / median == approx(expected, rel=1e-4)
        far_tail = masses.fraction(low=median * np.exp(9 * width))
        assert far_tail == approx(ndtr(-9), rel=1e-2, abs=0)


@given(MEDIANS, WIDTHS, st.floats(2, 12))
def test_one_body_is_expected_above_the_cut(median, width, log10_body_count):
    exact = LogNormalMasses(median, width)
    truncated = exact.between(high=median * np.exp(2 * width))
    enclosed = 10**log10_body_count * exact.mean_mass()
    for masses in (exact, tabulate_mixture((3, exact)), truncated):
        effective = EffectiveMasses(masses, enclosed)
        body_count = enclosed * effective.fraction_above_cut / masses.mean_mass(low=effective.cut)
        if effective.cut > 2.001 * masses.mean_mass():
            assert body_count == approx(1, rel=1e-2)
        assert effective.light_light <= effective.recoil <= EffectiveMasses(masses).recoil


def test_zero_width_gives_exactly_the_single_mass():
    m, enclosed = np.array([1e-16, 3e-13, 7e-5]), np.array([[0], [1e-14], [1.0], [np.inf]])
    single = LogNormalMasses(m, 0)
    effective = EffectiveMasses(single, enclosed)
    assert np.all(effective.light_light == m)
    assert np.all(effective.recoil == m)
    assert np.all(effective.fraction_above_cut == 0)
    assert effective.recoil_body_count == approx(enclosed / m)
    assert single.fraction(high=m).tolist() == [1, 1, 1]
    assert single.psi(3e-13).tolist() == [0, np.inf, 0]
    narrow = EffectiveMasses(LogNormalMasses(m, 1e-3), enclosed)
    assert narrow.recoil / m == approx(1, rel=1e-5)


def test_table_is_power_law_between_rows():
    masses = MassFunction.from_table([100, 1] * u.Msun, [0.1, 1])
    assert masses.psi([0.5, 1, 4, 100, 101]) == approx([0, 1, 0.5, 0.1, 0])
    assert masses.fraction(4, 25) == approx(2 * (1 / 2 - 1 / 5))
    assert masses.compute_moment(0.5) == approx(np.log(100))
    assert masses.solve_tail_start(0.5, 1.0) == approx(100 / np.e)


def test_table_is_linear_next_to_zero():
    assert MassFunction.from_table(np.exp([0, 1, 2]), [0, 1, 0]).fraction() == approx(1, rel=1e-3)


def test_truncated_function_matches_quadrature():
    parent = LogNormalMasses(1.0, 2.0)
    truncated = parent.between(0.5, 30)
    assert truncated.psi([0.4, 2, 31]).tolist() == [0, parent.psi(2), 0]
    number, _ = quad(lambda x: parent.psi(np.exp(x)) / np.exp(x), np.log(0.5), np.log(30))
    assert truncated.mean_mass() == approx(parent.fraction(0.5, 30) / number)
    assert np.isnan(truncated.mean_mass(low=40))


@pytest.mark.parametrize(
    "build",
    [
        lambda values: LogNormalMasses(values, 1),
        lambda values: LogNormalMasses(1, 1).between(high=values),
        lambda values: MassFunction.from_table(values, [1, 1]),
        lambda values: MassFunction.from_table([1, 3], values),
        lambda values: pbhspike.mass_function(build_peak(0.01 * values)),
        lambda values: pbhspike.mass_function("enhanced", values),
    ],
    ids=["median", "range", "table masses", "table psi", "spectrum", "heavy mass"],
)
def test_mass_function_and_its_cache_key_depend_only_on_values_at_construction(build):
    values = np.array([1.0, 2.0])
    masses, equal = build(values), build(values.copy())
    values *= 1.1
    assert np.array_equal(masses.fraction(), equal.fraction())
    assert compute_cache_key(masses) == compute_cache_key(equal) != compute_cache_key(build(values))


def test_table_arrays_are_read_only():
    with pytest.raises(ValueError, match="read-only"):
        MassFunction.from_table([1, 3], [1, 1]).ln_nodes[0] = 1


def test_deepest_minimum_lies_between_two_peaks():
    light, heavy = LogNormalMasses(1e-12, 2), LogNormalMasses(1.0, 2)
    assert find_deepest_minimum(tabulate_mixture((1, light), (1, heavy))) == approx(1e-6, rel=0.01)
    assert find_deepest_minimum(tabulate_mixture((1, light), (1e-8, heavy))) > 1e-5
    with_gap = MassFunction.from_table(10.0 ** np.arange(6), [1, 0, 0, 0, 0, 1])
    assert find_deepest_minimum(with_gap) == approx(10**2.5)


def test_single_peak_has_no_minimum():
    light, heavy = LogNormalMasses(1e-12, 2), LogNormalMasses(1.0, 2)
    truncated = tabulate_mixture((1, light), (1, heavy)).between(high=1e-7)
    for masses in (light, tabulate_mixture((1, light)), truncated):
        assert np.isnan(find_deepest_minimum(masses))


@given(MEDIANS, st.floats(0, 3))
def test_species_preserve_total_and_effective_mass(median, width):
    masses, fractions = split_into_species(LogNormalMasses(median, width))
    assert np.all(np.diff(masses) > 0)
    assert fractions.sum() == approx(1)
    assert fractions @ masses / median == approx(np.exp(width**2 / 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MassFunction.from_table([1, 2], [1, -1]), "psi is -1 at 2 Msun"),
        (lambda: MassFunction.from_table([1, 2], [0, 0]), "holds no mass"),
        (lambda: MassFunction.from_table([0, 2], [1, 1]), "a mass is 0"),
        (lambda: MassFunction.from_table([1], [1]), "two or more masses"),
        (lambda: MassFunction.from_table([1, 2, 2], [1, 1, 2]), "2 Msun comes twice"),
        (lambda: LogNormalMasses(1e-13, -1), "width is -1"),
        (lambda: LogNormalMasses(1 * u.pc, 1), "median"),
        (lambda: LogNormalMasses(1, 1).fraction(2, 1), "low is above high"),
        (lambda: LogNormalMasses(1, 0).between(2, 3), "no PBHs in that range"),
    ],
)
def test_invalid_mass_function_input_is_rejected(call, message):
    with pytest.raises(InputError, match=message):
        call()
