"""Local non-Gaussianity. Unless a test derives them, values are from an independent calculation."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import dblquad, trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import spherical_jn
from scipy.stats import norm

import pbhspike
from pbhspike import Inflation, InputError, ModelWarning, mass_function, power_factor
from pbhspike.physics.detection.scalar_induced_waves import (
    HZ_PER_WAVENUMBER,
    compute_omega_at_emission,
)
from pbhspike.physics.formation.collapse_method import CollapseMethod, build_alternative_methods
from pbhspike.physics.formation.distortion import compute_mu_window
from pbhspike.physics.formation.formed_mass_function import FormationSolver
from pbhspike.physics.formation.non_gaussian_collapse import compute_ln_exceedance
from pbhspike.physics.formation.non_gaussian_power import NonGaussianSpectrum
from pbhspike.physics.formation.thermal_history import compute_entry_at_mass
from tests.physics.formation.cases import COSMOLOGY, build_peak

PEAK = build_peak(0.01)


def build_collapse(spectrum, f_nl):
    method = CollapseMethod(f_nl=f_nl)
    return next(FormationSolver(spectrum, 1.0, COSMOLOGY, method).iterate_collapses(method))


def compute_convolution(spectrum, k):
    """Return the added power over F^2, here for f_NL = 5 and so F = 3."""
    total = NonGaussianSpectrum(spectrum, 5.0).compute_power(k, COSMOLOGY, 1.0)
    return (total - spectrum.compute_power(k, COSMOLOGY, 1.0)) / 3**2


@pytest.mark.parametrize(
    ("k", "fraction", "f_nl", "amplitude", "mass"),
    [
        (1e13, 1, -2, 0.019661, 4.071),
        (1e13, 1, -1, 0.019786, 5.309),
        (1e13, 1, -0.5, 0.016389, 5.065),
        (1e13, 1, 0, 0.011948, 4.009),
        (1e13, 1, 0.5, 0.008841, 3.302),
        (1e13, 1, 1, 0.006958, 2.952),
        (1e13, 1, 5, 0.002666, 2.326),
        (6e6, 0.01, -1, 0.023450, None),
        (6e6, 0.01, 1, 0.008728, None),
        (6e6, 0.01, 5, 0.003466, None),
    ],
)
def test_amplitude_for_requested_fraction_matches_reference(k, fraction, f_nl, amplitude, mass):
    spectrum = build_peak(0.01, k)
    factor = power_factor(spectrum, fraction, f_nl=f_nl)
    assert 0.01 * factor == approx(amplitude, rel=3e-3)
    formed = mass_function(spectrum.rescaled(factor), f_nl=f_nl)
    assert formed.fraction() == approx(fraction, rel=1e-4)
    if mass is not None:
        assert formed.central_mass() / 1e-13 == approx(mass, rel=0.01)
    assert formed.flags.names == (["large_f_nl"] if f_nl in (-2, 5) else [])


def test_correlation_of_compaction_and_curvature_matches_reference():
    variances = build_collapse(PEAK, 1).compute_variances()
    around_peak = variances[:, variances[0].argmax() + np.arange(-3, 4)]
    refined = CubicSpline(np.arange(7), around_peak, axis=1)(np.linspace(0, 6, 601))
    compaction, curvature, covariance, _ = refined[:, refined[0].argmax()]
    assert covariance / np.sqrt(compaction * curvature) == approx(0.647, rel=3e-3)
    assert curvature / 0.01 == approx(0.238, rel=3e-3)  # by direct quadrature, at k_peak R = 2.25
    # The maximum is flat: the reference's 0.244 holds at a 1% smaller R, where sigma_0^2 is 0.02%
    # lower.
    compaction, curvature, covariance, _ = refined[:, np.abs(refined[1] / 0.01 - 0.244).argmin()]
    assert compaction == approx(refined[0].max(), rel=3e-4)
    assert covariance / np.sqrt(compaction * curvature) == approx(0.647, abs=5e-4)


@pytest.mark.parametrize(("coupling", "rho"), [(0.6, 0.6), (-0.6, 0.6), (6, -0.3), (-1.2, 0.95)])
def test_exceedance_matches_quadrature_over_zeta(coupling, rho):
    """At a fixed zeta_G, c is Gaussian."""
    c, sigma, sigma_zeta = np.array([0.3, 0.5, 0.8]), 0.15, 0.1
    z = np.linspace(-40, 40, 20_000)[:, None]
    gain = 1 + 2 * coupling * sigma_zeta * z
    conditional = norm.sf(c, gain * rho * sigma * z, np.abs(gain) * sigma * np.sqrt(1 - rho**2))
    moments = np.array([[sigma**2], [sigma_zeta**2], [rho * sigma * sigma_zeta]])
    expected = np.log(trapezoid(norm.pdf(z) * conditional, z, axis=0))
    # Near exp(-150), few angles contribute, and the probability is accurate to 10%.
    actual = compute_ln_exceedance(c[None], moments, coupling)[0]
    assert actual == approx(expected, rel=1e-3, abs=0.01)


@pytest.mark.parametrize(("f_nl", "amplitude"), [(-1, 0.02), (2, 0.005)])
def test_fraction_matches_direct_quadrature(f_nl, amplitude):
    """Integrate over k, zeta_G and c at each horizon. Only the thermal history is shared."""
    spectrum, k = build_peak(amplitude), 1e13 * np.exp(np.linspace(-4, 4, 2000))
    weights = spectrum.compute_power(k, COSMOLOGY, 1.0) * np.gradient(np.log(k))
    entry = compute_entry_at_mass(np.geomspace(2e-15, 2e-11, 60), COSMOLOGY)
    z, u = np.linspace(-12, 12, 600)[:, None], np.linspace(0, 1, 200)
    terms = []
    for radius, w in zip(entry.radius_mpc, entry.equation_of_state, strict=True):
        x, phi, threshold = k * radius, 3 * (1 + w) / (5 + 3 * w), 0.55 * (3 * w) ** 0.25
        transfer = 3 * spherical_jn(1, x / 3**0.5) / (x / 3**0.5)
        fields = np.array([2 * phi * x * spherical_jn(1, x), spherical_jn(0, x)]) * transfer
        (cc, cz), (_, zz) = fields * weights @ fields.T
        c_min = 2 * phi * (1 - np.sqrt(1 - threshold / phi))
        c, gain = c_min + (2 * phi - c_min) * u**3, 1 + 1.2 * f_nl * np.sqrt(zz) * z
        pdf = norm.pdf(c, gain * cz / np.sqrt(zz) * z, np.abs(gain) * np.sqrt(cc - cz**2 / zz))
        mass_ratio = 4 * np.maximum(c - c**2 / (4 * phi) - threshold, 0) ** 0.36
        terms.append(trapezoid(mass_ratio * trapezoid(norm.pdf(z) * pdf, z, axis=0), c))
    expected = trapezoid(entry.radiation_over_cdm * terms, np.log(entry.mass_msun))
    assert mass_function(spectrum, f_nl=f_nl).fraction() == approx(expected, rel=5e-3)


def test_tiny_f_nl_reproduces_gaussian_results():
    gaussian, non_gaussian = (mass_function(build_peak(), f_nl=f_nl) for f_nl in (0, 1e-9))
    m = np.geomspace(1e-15, 1e-12, 30)  # above, the Gaussian midpoint rule in c is too coarse
    assert non_gaussian.psi(m) == approx(gaussian.psi(m), rel=0.01, abs=0)
    solver = FormationSolver(PEAK, 1.0, COSMOLOGY, CollapseMethod())
    expected = [
        solver.solve_power_factor(1, method)
        for method in build_alternative_methods(qcd=True)
        if method.statistics != "peaks"
    ]
    methods = build_alternative_methods(qcd=True, f_nl=1e-9)
    actual = [solver.solve_power_factor(1, method) for method in methods]
    assert np.array(actual) == approx(np.array(expected), rel=1e-3)


@pytest.mark.parametrize(("f_nl", "width", "fraction"), [(10, 0.5, 1e-200), (-1, 1e-3, 1e-10)])
def test_power_factor_converges_for_extreme_inputs(f_nl, width, fraction):
    spectrum = build_peak(0.01, width=width)
    factor = power_factor(spectrum, fraction, f_nl=f_nl)
    ln_fraction = build_collapse(spectrum, f_nl).compute_ln_fraction(factor)
    assert ln_fraction == approx(np.log(fraction), abs=1e-3)


def test_plateau_is_flagged_for_long_modes():
    model = Inflation.making(1, 0.01, 1e-13)
    with pytest.warns(ModelWarning, match="long_modes"):
        factor = power_factor(model, f_nl=0.5)
    assert factor == approx(0.460, rel=3e-3)
    formed = mass_function(model.rescaled(factor), f_nl=0.5)
    assert formed.fraction(low=1e-3) == approx(1.1e-7, abs=5e-9)
    assert formed.flags.names == ["long_modes"]
    assert build_collapse(model, 0.5).compute_long_mode_fraction(factor) == approx(0.84, abs=5e-3)


def test_added_power_and_its_induced_waves_match_reference():
    convolution = compute_convolution(PEAK, 1e13 * np.array([0.01, 1, 2]))
    assert convolution / 0.01**2 == approx([3.110e-6, 1.619, 2.303], rel=0.01)
    k = 1e13 * np.array([1.0, 2])
    omega = compute_omega_at_emission(k, NonGaussianSpectrum(PEAK, 5), 1.0, COSMOLOGY)
    assert omega / 0.01**2 == approx([0.6159, 0.3113], rel=0.01)
    gaussian, non_gaussian = (
        pbhspike.induced_waves(k * HZ_PER_WAVENUMBER, PEAK, f_nl=f_nl) for f_nl in (0, 5)
    )
    assert non_gaussian / gaussian == approx([0.6159 / 0.4707, 0.3113 / 0.1544], rel=0.01)


@pytest.mark.parametrize("ratio", [1e-3, 0.3, 3])
def test_added_power_matches_direct_quadrature(ratio):
    def compute_integrand(d, ln_s):
        x, y = (np.exp(ln_s) + d) / 2, (np.exp(ln_s) - d) / 2
        return np.exp(ln_s - (np.log(ratio * x) ** 2 + np.log(ratio * y) ** 2) / 2) / (x * y) ** 2

    expected = 0.01**2 * dblquad(compute_integrand, 0, 14, 0, 1, epsabs=0, epsrel=1e-5)[0]
    actual = compute_convolution(build_peak(0.01, width=1), np.array(1e13 * ratio))
    assert actual == approx(expected, rel=2e-3, abs=0)


@pytest.mark.parametrize(("width", "rtol"), [(1e-3, 0.02), (0.05, 5e-3), (0.5, 1e-3), (3, 1e-3)])
def test_added_power_integrates_to_variance_of_zeta_squared(width, rtol):
    """Var(zeta_G^2) = 2 Var(zeta_G)^2. The lattice does not resolve the narrowest peak."""
    ln_k = np.arange(0, 60, 0.005)
    total = trapezoid(compute_convolution(build_peak(0.01, width=width), np.exp(ln_k)), ln_k)
    assert total == approx(2 * (0.01 * width * np.sqrt(2 * np.pi)) ** 2, rel=rtol)


@pytest.mark.parametrize(
    ("f_nl", "amplitude", "expected", "atol"),
    [(-1, 0.019786, 2.8, 0.05), (1, 0.006958, 0.34, 5e-3)],
)
def test_induced_waves_at_fixed_fraction_decrease_with_f_nl(f_nl, amplitude, expected, atol):
    frequency = 1e13 * HZ_PER_WAVENUMBER * np.geomspace(0.5, 2, 30)
    gaussian = pbhspike.induced_waves(frequency, build_peak(0.011948))
    non_gaussian = pbhspike.induced_waves(frequency, build_peak(amplitude), f_nl=f_nl)
    assert non_gaussian.max() / gaussian.max() == approx(expected, abs=atol)


def test_mu_includes_added_power():
    spectrum, k = build_peak(0.01, 2e5), np.geomspace(1, 1e6, 5000)
    with pytest.warns(ModelWarning, match="large_f_nl"):
        increase = pbhspike.mu_distortion(spectrum, f_nl=5) - pbhspike.mu_distortion(spectrum)
    expected = 9 * trapezoid(compute_convolution(spectrum, k) * compute_mu_window(k), np.log(k))
    assert increase == approx(expected, rel=1e-3)
    assert pbhspike.mu_distortion("planck", f_nl=10) == pbhspike.mu_distortion("planck")


@pytest.mark.parametrize(
    "compute",
    [
        lambda spectrum: pbhspike.mu_distortion(spectrum, f_nl=3),
        lambda spectrum: pbhspike.induced_waves(2e-9, spectrum, f_nl=3),
        lambda spectrum: mass_function(spectrum, f_nl=3).fraction(),
    ],
)
def test_non_gaussian_batch_matches_single_spectra(compute):
    amplitudes = [0.004, 0.008]
    expected = [compute(build_peak(amplitude, 1e6)) for amplitude in amplitudes]
    assert compute(build_peak(amplitudes, 1e6)) == approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"f_nl": 1, "statistics": "peaks"}, "f_nl is 1, but .* Use the statistics `threshold`"),
        ({"f_nl": 11}, "f_nl is 11; give a value .* 10"),
        ({"f_nl": np.nan}, "f_nl is nan"),
        ({"f_nl": [0, 1]}, "f_nl: .*give one number"),
        ({"f_nl": "large"}, "f_nl.*'large'.*ive (a )?number"),
    ],
)
def test_invalid_f_nl_is_rejected_by_every_entry_point(options, message):
    for function, *arguments in (
        (mass_function, PEAK),
        (power_factor, PEAK),
        (Inflation.making, 1, 0.01, 1e-13),
        (pbhspike.Model,),
    ):
        with pytest.raises(InputError, match=message):
            function(*arguments, **options)
