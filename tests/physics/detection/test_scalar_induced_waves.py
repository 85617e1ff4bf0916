"""Induced waves and sensitivity curves. Tabulated values are from an independent code."""

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st

from pbhspike import InputError, induced_waves
from pbhspike.physics.detection.detectors import DETECTORS
from pbhspike.physics.detection.scalar_induced_waves import (
    compute_kernel,
    compute_omega_at_emission,
)
from pbhspike.physics.detection.sensitivity_curves import (
    SENSITIVITY_CURVES,
    compute_sensitivity_ratios,
)
from pbhspike.physics.numerics import get_gauss_legendre_rule
from pbhspike.physics.spectra.primordial import (
    CallableSpectrum,
    TabulatedSpectrum,
    compute_planck_power,
)
from pbhspike.physics.spectra.quadrature import compute_cell_means
from tests.builders import build_spectrum
from tests.physics.formation.cases import COSMOLOGY, EXAMPLE_INFLATION, approx_relative, build_peak


def test_induced_waves_of_peaks_match_reference():
    k_peak, width, k_over_peak, omega_at_emission, omega_h2 = np.array(
        [
            (6e6, 0.5, 0.1, 0.01600, 5.201e-11),
            (6e6, 0.5, 1, 0.4707, 9.879e-10),
            (6e6, 0.5, 2, 0.1544, 2.957e-10),
            (1e13, 0.1, 1.15, 0.1152, 1.873e-10),
            (1e13, 1, 0.1, 0.05510, 8.963e-11),
            (1e13, 1, 1, 0.6483, 1.054e-9),
        ]
    ).T
    peaks, k = build_peak(0.01, k_peak, width), k_peak * k_over_peak
    assert induced_waves(1.5463e-15 * k, peaks) == approx_relative(omega_h2, 0.01)
    for index, expected in enumerate(0.01**2 * omega_at_emission):
        actual = compute_omega_at_emission(k[[index]], peaks.select_members(index), 1.0, COSMOLOGY)
        assert actual == approx_relative(expected, 0.01)


def test_induced_waves_of_plateaus_match_reference():
    expected = np.array([[2.25e-9, 2.50e-9], [1.34e-9, 1.34e-9]])
    actual = induced_waves([[2e-6], [3]] * u.mHz, "enhanced", [1, 1e3])
    assert actual == approx_relative(expected, 0.03)
    actual = induced_waves([2e-9, 3e-3], EXAMPLE_INFLATION)
    assert actual == approx_relative([1.67e-8, 4.02e-9], 0.03)


def test_induced_waves_of_constant_power_match_reference():
    omega = compute_omega_at_emission(np.ones(1), build_spectrum(lambda k: 1e-3), 1.0, COSMOLOGY)
    assert omega == approx_relative(0.8222e-6, 1e-3)


def integrate_peak_directly(spectrum, k):
    """Integrate over s and d by Gauss-Legendre quadrature, for a log-normal peak at k = 1."""
    (t, dt), (d, dd) = get_gauss_legendre_rule(300), get_gauss_legendre_rule(60)
    # The ranges of ln s on each side of the resonance.
    spans = np.array([[-np.log(3) / 2], [np.log(2 / k) + 6 * spectrum.width]])
    s = np.sqrt(3) * np.exp(spans * t**2).reshape(-1, 1)
    ds = s[:, 0] * (np.abs(spans) * 2 * t * dt).ravel()
    x_power, y_power = (spectrum.compute_power(k * (s + x) / 2, COSMOLOGY, 1.0) for x in (d, -d))
    return ds @ (compute_kernel(s, d) * x_power * y_power) @ dd


@given(st.floats(0.1, 1), st.floats(-2, 0.3))
def test_induced_waves_match_direct_double_integral(width, log10_k):
    spectrum, k = build_peak(0.1, 1.0, width), 10**log10_k
    actual = compute_omega_at_emission(np.array([k]), spectrum, 1.0, COSMOLOGY)
    tolerance = 1e-3 if width > 0.3 else 0.01
    assert actual == approx_relative(integrate_peak_directly(spectrum, k), tolerance)


@pytest.mark.parametrize(
    "spectrum",
    [
        *(build_peak(0.01, 1e10, width) for width in (1e-6, 0.03, 0.2, 0.5)),
        EXAMPLE_INFLATION,
        TabulatedSpectrum(np.array([1e8, 1e10, 1e11]), np.array([1e-6, 1e-2, 1e-4])),
        # Every eighth node of the lattice has the same phase of this oscillation.
        CallableSpectrum(
            lambda k: 1e-4 * (1 + 0.3 * np.sin(np.log(np.clip(k, 1e9, 1e11)) * 2 * np.pi / 0.08))
        ),
    ],
    ids=range(7),
)
def test_coarse_lattices_match_the_fine_lattice(monkeypatch, spectrum):
    k = np.geomspace(1e3, 1e13, 300)
    actual = compute_omega_at_emission(k, spectrum, 1.0, COSMOLOGY)
    monkeypatch.setattr("pbhspike.physics.detection.scalar_induced_waves._COARSE_STRIDES", ())
    assert actual == approx_relative(compute_omega_at_emission(k, spectrum, 1.0, COSMOLOGY), 1.5e-3)


@pytest.mark.parametrize("width", [1e-6, 2e-3, 0.02, 0.3])
def test_cell_means_keep_the_area_of_a_peak(width):
    lattice, spectrum = 0.01 * np.arange(2000, 2600), build_peak(0.01, 1.2345e10, width)
    means = compute_cell_means(spectrum, lattice, COSMOLOGY, 1.0)
    area = 0.01 * np.sum(means - compute_planck_power(np.exp(lattice), COSMOLOGY))
    assert area == approx_relative(0.01 * np.sqrt(2 * np.pi) * width, 2e-4)


def test_zero_frequency_is_rejected():
    with pytest.raises(InputError, match="frequency_hz is 0"):
        induced_waves(0, "planck")


def test_sensitivity_curves_match_reference():
    nanograv = SENSITIVITY_CURVES["nanograv"].compute_omega_h2(np.array([2e-9, 1e-8]))
    assert nanograv == approx_relative([5.744e-10, 1.680e-9], 1e-3)
    assert SENSITIVITY_CURVES["lisa"].compute_omega_h2(3e-3) == approx_relative(2 * 5.143e-12, 1e-3)


@pytest.mark.parametrize("name", ["lisa", "et"])
def test_background_at_sensitivity_curve_doubles_detector_noise(name):
    curve, detector = SENSITIVITY_CURVES[name], DETECTORS[name]
    f = np.geomspace(*curve.band_hz, 7)
    with_background = detector.add_background(f, curve.compute_omega_h2(f))
    assert with_background.noise_psd(f) / detector.noise_psd(f) == approx_relative(2, 1e-9)


def test_asteroid_mass_peak_exceeds_lisa_curve_but_not_nanograv():
    ratios = compute_sensitivity_ratios(build_peak(0.0119, 1e13), 1.0, COSMOLOGY)
    assert ratios["nanograv"] < 1e-3 < 10 < ratios["lisa"]
