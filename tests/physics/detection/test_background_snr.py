"""The SNR of a stochastic background. Tabulated values are from an independent code."""

import numpy as np
import pytest
from astropy import units as u

from pbhspike import wave_snr
from pbhspike.physics.detection.detectors import compute_galactic_psd, compute_lisa_psd
from pbhspike.physics.detection.sensitivity_curves import BACKGROUND_SEARCHES
from tests.physics.formation.cases import approx_relative, build_peak


def compute_triangle_response():
    """A background adds S_h times the sky's mean of (F+ F+' + Fx Fx') / 2 to a cross spectrum."""
    angles = 2 * np.pi / 3 * np.arange(3)
    arms = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
    arm_tensors = np.einsum("ai,aj->aij", arms, arms)
    tensors = (arm_tensors - np.roll(arm_tensors, 1, axis=0)) / 2
    cosines, weights = np.polynomial.legendre.leggauss(4)
    response = np.zeros((3, 3))
    for c, weight in zip(cosines, weights / 16, strict=True):
        for angle in np.arange(8) * np.pi / 4:
            x = np.array([c * np.cos(angle), c * np.sin(angle), -np.sqrt(1 - c * c)])
            y = np.array([-np.sin(angle), np.cos(angle), 0])
            for pattern in (x @ tensors @ x - y @ tensors @ y, 2 * x @ tensors @ y):
                response += weight * np.outer(pattern, pattern) / 2
    return response


@pytest.mark.parametrize(
    ("spectrum", "detector", "expected"),
    [
        ("inflation_making:heavy_mass=1,heavy_fraction=0.003,light_mass=1e-13", "lisa", 1772),
        (build_peak(1e-3, 3e11), "lisa", 17.3),
        (build_peak(0.01, 1e16), "ET-D", 1161),
    ],
)
def test_snr_matches_reference(spectrum, detector, expected):
    assert wave_snr(spectrum, detector) == approx_relative(expected, 0.02)


@pytest.mark.parametrize("omega_ratio", [2.0, 20.0, 1e4])
def test_snr_rates_match_simulated_gaussian_data(omega_ratio):
    """One frequency bin has T df = 1, and two real Gaussian amplitudes in each channel."""
    signal, rng = omega_ratio * compute_triangle_response(), np.random.default_rng(0)
    amplitudes = rng.multivariate_normal(np.zeros(3), np.eye(3) + signal, (400_000, 2))
    cross = np.mean(amplitudes[..., 0] * amplitudes[..., 1], axis=1)
    expected = 3 * cross.mean() ** 2 / cross.var()
    assert BACKGROUND_SEARCHES["et-d"].compute_rate(omega_ratio) == approx_relative(expected, 0.04)

    noise = 3 / 10  # of one of LISA's two independent channels, over its sky-averaged PSD
    power = np.mean(rng.normal(0, np.sqrt(noise + signal[0, 0]), (400_000, 2)) ** 2, axis=1)
    expected = 2 * (power.mean() - noise) ** 2 / power.var()
    assert BACKGROUND_SEARCHES["lisa"].compute_rate(omega_ratio) == approx_relative(expected, 0.04)


def test_strong_background_saturates_at_the_number_of_frequency_bins():
    snr = BACKGROUND_SEARCHES["lisa"].compute_snr(lambda f: np.full_like(f, 1e3), years=1)
    assert snr**2 == approx_relative(2 * u.yr.to("s"), 1e-3)  # two channels, up to 1 Hz


def test_galactic_foreground_exceeds_lisa_noise_only_near_one_millihertz():
    f = np.array([1e-5, 1e-3, 5e-3, 1.0, 1e3])
    assert (compute_galactic_psd(f) > compute_lisa_psd(f)).tolist() == [0, 1, 0, 0, 0]
    assert not compute_galactic_psd(f[3:]).any()
