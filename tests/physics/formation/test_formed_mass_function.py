"""Gaussian collapse. Unless a test says otherwise, expected values are from an independent code."""

import warnings

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad, trapezoid
from scipy.special import spherical_jn

import pbhspike
from pbhspike import Enhanced, InputError, ModelWarning, mass_function, power_factor
from pbhspike.model.formation import find_strongest_limit
from pbhspike.physics.formation.collapse import LN_K_LATTICE, LN_MASSES, compute_smoothed_power
from pbhspike.physics.formation.collapse_method import CollapseMethod, build_alternative_methods
from pbhspike.physics.formation.formed_mass_function import FormationSolver, NoPBHsError
from pbhspike.physics.formation.light_masses import EffectiveMasses
from pbhspike.physics.formation.mass_function import TabulatedMassFunction
from pbhspike.physics.formation.power_weights import compute_power_weights
from pbhspike.physics.formation.thermal_history import (
    compute_entry_at_mass,
    compute_entry_at_radius,
)
from pbhspike.physics.spectra.quadrature import compute_lattice_weights
from tests.builders import build_spectrum
from tests.physics.formation.cases import COSMOLOGY, EXAMPLE_INFLATION, approx_relative, build_peak

# k, width and f; the amplitude for that f by default, without QCD and with peak statistics; the
# mean mass, m_ll and m_eff; a trial amplitude, and its f.
PEAKS = [
    (2e14, 0.5, 1, (0.010889, 0.010894, 0.009178), (8.815e-16, 1.015e-15, 1.056e-15), 0.011, 1.407),
    (1e13, 0.1, 1, (0.034769, 0.034787, 0.028834), (4.489e-13, 5.058e-13, 5.221e-13), 0.035, 1.221),
    (1e13, 0.5, 1, (0.011948, 0.011954, 0.009956), (3.624e-13, 4.185e-13, 4.355e-13), 0.012, 1.144),
    (1e13, 1, 1, (0.010096, 0.010101, 0.008420), (3.128e-13, 3.882e-13, 4.136e-13), 0.010, 0.739),
    (1e9, 0.5, 0.01, (0.013817, 0.014022, 0.011275), (3.866e-5, 4.49e-5, 4.681e-5), 0.014, 0.01414),
    (6e6, 0.5, 0.01, (0.014332, 0.017143, 0.011336), (1.451, 1.697, 1.773), 0.014, 0.00597),
    (2e5, 0.5, 0.01, (0.020180, 0.020199, 0.015567), (1530, 1803, 1889), 0.020, 0.00845),
]


def test_thermal_history_matches_reference():
    entry = compute_entry_at_radius(np.array([1e-13, 3e-7, 1e-5]), COSMOLOGY)
    assert entry.temperature_mev == approx_relative([5.841e8, 220.56, 8.5385], 2e-3)
    assert entry.mass_msun == approx_relative([1.4056e-13, 1.5287, 2055.2], 2e-3)
    assert entry.radiation_over_cdm == approx_relative([1.0076e15, 4.0584e8, 1.4732e7], 2e-3)
    thresholds = CollapseMethod().compute_threshold(entry.equation_of_state)
    assert thresholds == approx_relative([0.5499, 0.5117, 0.5498], 2e-3)
    radii = compute_entry_at_mass(entry.mass_msun, COSMOLOGY).radius_mpc
    assert radii == approx_relative(entry.radius_mpc, 1e-5)


@pytest.mark.parametrize("spectrum", [build_peak(width=0.041), build_peak(width=3), Enhanced()])
def test_weights_of_analytic_spectrum_match_the_adaptive_grid(spectrum):
    actual, expected = (
        compute_smoothed_power(
            compute(spectrum, LN_K_LATTICE, COSMOLOGY, 1), COSMOLOGY, "top_hat", 0
        )
        for compute in (compute_power_weights, compute_lattice_weights)
    )
    assert actual == approx(expected, rel=1e-3, abs=1e-4 * expected.max())


def test_variance_of_constant_power_matches_reference():
    integrals = compute_smoothed_power(np.gradient(LN_K_LATTICE), COSMOLOGY, "top_hat", 0)
    assert 16 / 81 * integrals == approx_relative(1.0607, 2e-4)


@pytest.mark.parametrize(
    ("k", "width", "fraction", "amplitudes", "masses", "trial_amplitude", "trial_fraction"), PEAKS
)
def test_peak_amplitudes_and_masses_match_reference(
    k, width, fraction, amplitudes, masses, trial_amplitude, trial_fraction
):
    spectrum = build_peak(trial_amplitude, k, width)
    variants = ({}, {"qcd": False}, {"statistics": "peaks"})
    factors = np.array([power_factor(spectrum, fraction, **options) for options in variants])
    assert trial_amplitude * factors == approx_relative(amplitudes, 3e-3)
    assert mass_function(spectrum).fraction() == approx_relative(trial_fraction, 0.05)
    formed = mass_function(spectrum.rescaled(factors[0]))
    effective = EffectiveMasses(formed)
    actual = [formed.mean_mass(), effective.light_light, effective.recoil]
    assert actual == approx_relative(masses, 0.01)


def test_psi_of_peak_matches_reference():
    psi = mass_function(build_peak()).psi([1e-13, 5e-13, 1e-12] * u.Msun)
    assert psi == approx_relative([0.02158, 1.107, 0.04968], 0.05)


def test_power_factors_of_alternative_methods_lie_in_reference_ranges():
    """The reference ranges have two digits."""
    k, width, fraction = np.array([row[:3] for row in PEAKS[1:6]]).T
    spectra = build_peak(0.01, k, width)
    solver = FormationSolver(spectra, 1.0, COSMOLOGY, CollapseMethod())
    default, *others, press_schechter = (
        solver.solve_power_factor(fraction, method)
        for method in build_alternative_methods(qcd=True)
    )
    ranges = [(1.34, 1.38), (0.77, 0.83), (0.74, 0.75), (0.42, 0.63), (0.34, 0.36), (0.27, 0.31)]
    for factors, (low, high) in zip(others, ranges, strict=True):
        assert low - 0.005 < min(factors / default) < max(factors / default) < high + 0.005
    spread = mass_function(spectra).power_factor_spread(fraction)
    assert np.array(spread) == approx_relative(np.array([others[-1], press_schechter]), 1e-9)


@pytest.mark.parametrize(
    ("spectrum", "heavy_mass", "fractions", "f_peaks", "mean_mass", "factor", "f_heavy_rescaled"),
    [
        (Enhanced(), 1, (91.6, 1.06e-3, 8.6e-10), 3.5e4, 1.13e-14, 0.8675, 2.3e-5),
        (Enhanced(), 1e3, (91.6, 1.08e-3, 2.1e-6), 3.5e4, 1.13e-14, 0.8675, 2.3e-5),
        (EXAMPLE_INFLATION, 1, (8.5e9, 9.7e3, 3.6), 1.15e12, 1.18e-17, 0.3893, 5.8e-3),
    ],
)
def test_plateau_abundances_match_reference(
    spectrum, heavy_mass, fractions, f_peaks, mean_mass, factor, f_heavy_rescaled
):
    with pytest.warns(ModelWarning, match="overfull"):
        formed = mass_function(spectrum, heavy_mass)
    assert formed.fraction([0, 0.1, 100]) == approx_relative(fractions, 0.1)
    assert mass_function(spectrum, heavy_mass, "peaks").fraction() == approx_relative(f_peaks, 0.1)
    assert formed.mean_mass(high=1e-5) == approx_relative(mean_mass, 0.03)
    assert formed.power_factor() == approx_relative(factor, 5e-3)
    rescaled = spectrum.rescaled(formed.power_factor())
    rescaled_fractions = mass_function(rescaled, heavy_mass).fraction([0, 0.1])
    assert rescaled_fractions == approx_relative([1, f_heavy_rescaled], 0.1)
    cmb_power = pbhspike.power(0.05, rescaled)
    assert cmb_power == approx_relative(COSMOLOGY.a_s, 1e-6), "rescaling must not change A_s"


def test_effective_masses_of_plateau_are_set_by_the_cut():
    formed = mass_function(Enhanced().rescaled(power_factor("enhanced")))
    effective = EffectiveMasses(formed, 0.84)
    actual = [effective.cut, effective.light_light, effective.recoil]
    assert actual == approx_relative([1.3e-5, 1.2e-12, 5.6e-10], 0.15)
    assert effective.flags.names == ["few_bodies"]


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")  # where p underflows
@pytest.mark.parametrize(("amplitude", "k"), [(0.014, 6e6), (0.003, 1e13), (0.3, 1e10)])
def test_moments_match_adaptive_quadrature(amplitude, k):
    """The last case is the hardest: one bin of ln m contains the singularity of psi."""
    spectrum = build_peak(amplitude, k)
    formed = mass_function(spectrum)
    entry = compute_entry_at_radius(np.geomspace(0.1, 100, 200) / k, COSMOLOGY)
    wavenumbers = k * np.geomspace(0.02, 50, 2001)
    x = entry.radius_mpc[:, None] * wavenumbers
    windows = 9 * np.sqrt(3) * spherical_jn(1, x) * spherical_jn(1, x / np.sqrt(3))
    smoothed = trapezoid(windows**2 * pbhspike.power(wavenumbers, spectrum), np.log(wavenumbers))

    def integrate_over_compaction(order, w, smoothed_power):
        phi, threshold = 3 * (1 + w) / (5 + 3 * w), 0.55 * (3 * w) ** 0.25
        sigma = 2 * phi / 3 * np.sqrt(smoothed_power)

        def compute_integrand(c):
            mass_ratio = 4 * max(c - c * c / (4 * phi) - threshold, 0) ** 0.36
            return mass_ratio ** (1 + order) * np.exp(-0.5 * (c / sigma) ** 2) / sigma

        c_min = 2 * phi * (1 - np.sqrt(1 - threshold / phi))
        integral, _ = quad(compute_integrand, c_min, 2 * phi, epsabs=0, epsrel=1e-6)
        return integral / np.sqrt(2 * np.pi)

    for order in (-1, 0, 1):
        inner = np.vectorize(integrate_over_compaction)(order, entry.equation_of_state, smoothed)
        integrand = entry.radiation_over_cdm * entry.mass_msun**order * inner
        expected = trapezoid(integrand, np.log(entry.mass_msun))
        assert formed.compute_moment(order) == approx_relative(expected, 0.01)


@given(
    st.floats(5.5, 14),  # smaller scales also form PBHs that evaporate
    st.floats(-2, 0.3),
    st.floats(-30, 0),
    st.sampled_from(["threshold", "peaks"]),
)
def test_power_factor_gives_requested_fraction(log10_k, log10_width, log10_fraction, statistics):
    spectrum, fraction = build_peak(1e-4, 10**log10_k, 10**log10_width), 10**log10_fraction
    rescaled = spectrum.rescaled(power_factor(spectrum, fraction, statistics=statistics))
    method = CollapseMethod(statistics=statistics)
    [collapse] = FormationSolver(rescaled, 1.0, COSMOLOGY, method).iterate_collapses(method)
    assert np.exp(collapse.compute_ln_fraction()) == approx_relative(fraction, 1e-3)
    unnormalised = TabulatedMassFunction(LN_MASSES, collapse.compute_psi())
    assert unnormalised.fraction() == approx_relative(fraction, 5e-3)


def test_low_mass_tail_has_slope_of_critical_collapse():
    lighter, heavier = mass_function(build_peak()).psi([1e-18, 1e-17])
    assert np.log10(heavier / lighter) == approx(1 + 1 / 0.36)


def test_tabulated_and_callable_spectra_give_same_fraction_as_parametric():
    peak, k = build_peak(), np.geomspace(1e11, 1e15, 2000)
    factor = power_factor(peak)
    for equivalent in ((k, pbhspike.power(k, peak)), lambda k: pbhspike.power(k, peak)):
        rescaled = build_spectrum(equivalent).rescaled(factor)
        assert mass_function(rescaled).fraction() == approx_relative(1, 2e-3)


def test_batch_broadcasts_and_matches_single_spectra():
    amplitudes, k = np.array([[1e-6], [0.01], [0.012]]), np.array([1e7, 1e13])
    batch = mass_function(build_peak(amplitudes, k))
    single = mass_function(build_peak(0.012, 1e13))
    assert batch.fraction().shape == batch.power_factor().shape == (3, 2)
    assert batch.fraction()[0].tolist() == [0, 0]
    assert batch.fraction()[2, 1] == single.fraction()
    assert batch.psi([[[3e-13]], [[1.0]]])[0, 2, 1] == single.psi(3e-13)
    assert batch.select_member((3, 2), 5).mean_mass() == approx_relative(single.mean_mass(), 1e-12)
    recoil = EffectiveMasses(batch, 1e-10).recoil
    assert recoil[2, 1] == approx_relative(EffectiveMasses(single, 1e-10).recoil, 1e-12)
    assert np.isnan(recoil[0]).all()
    required_amplitudes = amplitudes * batch.power_factor()
    assert required_amplitudes == approx_relative(np.tile(required_amplitudes[1], (3, 1)), 1e-4)
    assert power_factor("enhanced", [[1], [0.1]], heavy_mass=[1, 10, 100]).shape == (2, 3)


def test_repr_shows_fraction_with_power_factor_and_its_spread():
    text = repr(mass_function("enhanced"))
    assert "f = 91.6" in text
    assert "0.8675 times the power (0.165 to 3.17 between methods); overfull" in text


def test_masses_beyond_thermal_history_are_flagged():
    with pytest.warns(ModelWarning, match="thermal_history"):
        mass_function(build_peak(0.02, 3.2e4))
    plateau = mass_function("enhanced", 1e7)
    for method, mass in ((plateau.fraction, 1e4), (plateau.between, 1e4), (plateau.psi, 1e6)):
        with pytest.warns(ModelWarning, match="thermal_history") as caught:
            method(mass)
        assert caught[0].filename == __file__


def test_population_beyond_thermal_history_flags_its_spike_without_a_warning():
    """Those heavy PBHs are too few to flag the mass function as a whole."""

    def compute_power(k):
        peaks = 0.012 * np.exp(-2 * np.log(k / 1e13) ** 2), np.exp(-2 * np.log(k / 3e4) ** 2)
        return 2e-9 + peaks[0] + 0.012 * peaks[1]

    model = pbhspike.Model(spectrum=compute_power, heavy_mass=1e3)
    with warnings.catch_warnings(action="error"):
        assert "thermal_history" not in model.mass_function.flags.names
        assert "thermal_history" in model.swallowed.flags
        assert "thermal_history" not in model.replace(heavy_fraction=1e-6).swallowed.flags
        assert find_strongest_limit(model.store, model.parameters)


def test_error_for_weak_spectrum_gives_required_power_factor():
    with pytest.raises(NoPBHsError, match=r"no PBHs form.*needs 119\.5 times the power"):
        mass_function(build_peak(1e-4))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mass_function("planck"), "no PBHs form"),
        (lambda: mass_function(lambda k: 0 * k), "no PBHs form"),
        (lambda: mass_function(build_peak(0.03, 1e3)), "beyond the thermal history"),
        (lambda: mass_function(lambda k: 0.01), "beyond the thermal history"),
        (lambda: power_factor(build_peak(1e-5, 1e3), 0.01), "beyond the thermal history"),
        (lambda: power_factor("planck"), "no power above Planck's"),
        (lambda: power_factor(build_peak(), 0), "fraction is 0"),
        (lambda: mass_function(build_peak(), statistics="peak"), "did you mean 'peaks'"),
        (lambda: mass_function(build_peak(), qcd="maybe"), "give true or false"),
        (lambda: mass_function(build_peak([0.01, 0.02]), [1, 2, 3]), "do not broadcast"),
        (lambda: EXAMPLE_INFLATION.rescaled(-1), "factor is -1"),
    ],
)
def test_invalid_formation_input_is_rejected(call, message):
    with pytest.raises(InputError, match=message):
        call()
