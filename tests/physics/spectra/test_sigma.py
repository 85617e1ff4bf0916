import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy.special import spherical_jn

from pbhspike.exceptions import InputError
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall import shell
from pbhspike.physics.spectra.primordial import (
    BrokenPowerLaw,
    CallableSpectrum,
    Enhanced,
    LogNormal,
    PlanckSpectrum,
    Plateau,
    TabulatedSpectrum,
    compute_planck_power,
)
from pbhspike.physics.spectra.sigma import DensityField, build_sigma_radii
from pbhspike.physics.spectra.window import compute_band_window

PLANCK = Cosmology()
TABLE = TabulatedSpectrum(np.array([1e3, 1e5, 1e6]), np.array([1e-6, 1e-2, 1e-4]))
RANDOM_PEAKS = 10 ** np.random.default_rng(1).uniform([-8, 0, -2], [-2, 8, 0], (6, 3))
SPECTRA = [
    PlanckSpectrum(),
    Enhanced(),
    Plateau(amplitude=1e-3, knee_per_mpc=1e3, cutoff_per_mpc=1e6),
    LogNormal(amplitude=1e-2, peak_per_mpc=1e5, width=0.5),
    LogNormal(amplitude=1e-2, peak_per_mpc=1e4, width=0.01),
    BrokenPowerLaw(amplitude=1e-2, peak_per_mpc=1e5),
    TABLE,
    *(
        LogNormal(amplitude=amplitude, peak_per_mpc=k, width=width)
        for amplitude, k, width in RANDOM_PEAKS
    ),
]


def compute_window_radii(r_over_rs):
    return shell.compute_comoving_scales(
        r_over_rs * shell.compute_schwarzschild_radius(1.0), 1.0, PLANCK
    )


def compute_reference_window(k, r_over_rs):
    inner, outer = (3 * spherical_jn(1, k * r) / (k * r) for r in compute_window_radii(r_over_rs))
    return inner**2 - outer**2


def test_sigma_matches_reference_values(history):
    """The values are from an independent integration over CAMB's full transfer function."""
    radii = np.array([1e2, 1e4, 1e6, 1e8])
    published = DensityField(PlanckSpectrum(), history, PLANCK).compute_sigma(radii, 1.0)
    derived = DensityField(PlanckSpectrum(), history, PLANCK, "derived").compute_sigma(radii, 1.0)
    assert published == approx([0.01502, 0.01723, 0.01773, 0.01703], rel=0.015)
    assert derived[0] == approx(0.01413, rel=0.015)


@pytest.fixture(scope="module")
def brute_force_quadrature(history):
    """Radii, wavenumbers, and the weights on the power that give sigma^2 at each radius."""
    ln_k, step = np.linspace(np.log(1e-5), np.log(1e12), 400_000, retstep=True)
    radii, k = np.array([1.0, 1e3, 1e7, 1e11]), np.exp(ln_k)
    windows = np.array([compute_reference_window(k, r) for r in radii])
    return radii, k, windows * history[-1](k, "published") ** 2 * step


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_sigma_matches_a_brute_force_sum(history, brute_force_quadrature, spectrum):
    radii, k, weights = brute_force_quadrature
    expected = np.sqrt(weights @ spectrum.compute_power(k, PLANCK, 1.0))
    actual = DensityField(spectrum, history, PLANCK).compute_sigma(radii, 1.0)
    assert actual == approx(expected, rel=1e-3)


@pytest.mark.parametrize("spectrum", SPECTRA[:2])
def test_sigma_is_converged_and_free_of_aliasing(history, spectrum):
    field, radii = DensityField(spectrum, history, PLANCK), build_sigma_radii(1.0, PLANCK)
    sigma = field.compute_sigma(radii, 1.0)
    assert sigma[::7] == approx(field.compute_sigma(radii[::7], 1.0, accuracy_boost=4), rel=1e-3)
    assert np.abs(np.diff(np.log(sigma[40:-1]), 4)).max() < 1e-4


@pytest.mark.parametrize("width", [1e-3, 1e-6])
def test_narrow_peak_acts_as_a_delta_function(history, width):
    peak, radii = np.array([1.234e4]), np.array([1e6])
    shape = LogNormal(amplitude=1.0, peak_per_mpc=peak[0], width=width)
    with_peak, without_peak = (
        DensityField(s, history, PLANCK).compute_sigma(radii, 1.0)
        for s in (shape, PlanckSpectrum())
    )
    area = np.sqrt(2 * np.pi) * width
    expected = area * compute_reference_window(peak, radii[0]) * history[-1](peak, "published") ** 2
    assert with_peak**2 - without_peak**2 == approx(expected, rel=2e-3)


def test_narrow_peak_of_a_callable_is_resolved(history):
    shape = LogNormal(amplitude=1e-2, peak_per_mpc=1.234e4, width=2e-4)
    function = CallableSpectrum(lambda k: shape.compute_power(k, PLANCK, 1.0))
    expected, actual = (
        DensityField(s, history, PLANCK).compute_sigma(np.array([1e6]), 1.0)
        for s in (shape, function)
    )
    assert actual == approx(expected, rel=1e-3)


def test_window_is_accurate_at_small_argument():
    k = np.geomspace(1e-9, 3, 40)
    with mpmath.workdps(60):

        def compute_squared_top_hat(x):
            return (3 * (mpmath.sin(x) - x * mpmath.cos(x)) / x**3) ** 2

        exact = [
            float(
                compute_squared_top_hat(mpmath.mpf(x)) - compute_squared_top_hat(2 * mpmath.mpf(x))
            )
            for x in k
        ]
    assert compute_band_window(k, np.zeros_like(k), 1.0, 2.0) == approx(exact, rel=1e-11, abs=0)


def test_table_falls_back_to_planck_outside_its_range():
    k = np.array([1.0, 1e4, 1e9])
    power = TABLE.compute_power(k, PLANCK, 1.0)
    assert power[1] == approx(1e-4)
    assert list(power[::2]) == list(compute_planck_power(k, PLANCK)[::2])


def test_callable_with_negative_power_is_rejected():
    with pytest.raises(InputError, match="spectrum gives -"):
        CallableSpectrum(lambda k: 1 - k)


def test_sampled_function_matches_the_original_between_its_nodes():
    shape = LogNormal(amplitude=1e-2, peak_per_mpc=1.234e4, width=0.01)
    sampled = CallableSpectrum(lambda k: shape.compute_power(k, PLANCK, 1.0))
    k = 1.234e4 * np.exp(np.random.default_rng(1).normal(0, 0.05, 1000))
    assert sampled.compute_power(k, PLANCK, 1.0) == approx(
        shape.compute_power(k, PLANCK, 1.0), rel=2e-5
    )
