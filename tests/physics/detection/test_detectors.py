"""Detectors and their noise. Unless a test derives them, values are from an independent code."""

import pickle

import numpy as np
import pytest
from pytest import approx

from pbhspike import InputError
from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dephasing import DephasingModel
from pbhspike.physics.detection.detectors import (
    ET,
    ET_D,
    LISA,
    build_tabulated_detector,
    compute_et_single_psd,
    describe_unsuitable_mass,
    select_default_detector,
)
from tests.builders import compute_cache_key
from tests.physics.detection.cases import build_power_law

BAND_HZ, FLAT_OMEGA_H2 = np.array([1e-5, 1.0]), np.full(2, 1e-9)


@pytest.mark.parametrize(
    ("detector", "frequencies", "expected"),
    [
        (ET, [3.0, 10, 100], [9.3155e-45, 5.7995e-47, 1.409e-49]),
        (LISA, [0.003, 0.02, 0.3], [3.0406e-40, 2.0225e-40, 1.835e-38]),
    ],
)
def test_built_in_psd_matches_reference(detector, frequencies, expected):
    assert detector.noise_psd(np.array(frequencies)) == approx(expected, rel=2e-4, abs=0)


def test_et_sky_average_follows_from_three_antenna_patterns():
    cos_theta, weights = np.polynomial.legendre.leggauss(8)
    phi = np.linspace(0, 2 * np.pi, 16, endpoint=False)[:, None]
    plus, cross = (1 + cos_theta**2) / 2 * np.cos(2 * phi), cos_theta * np.sin(2 * phi)
    right_angled = ((plus**2 + cross**2) / 2).mean(axis=0) @ weights / 2
    response = 3 * np.sin(np.pi / 3) ** 2 * right_angled
    assert compute_et_single_psd(30.0) / ET.noise_psd(30.0) == approx(response)


def test_et_d_band_ends_with_its_table():
    assert Chirp(10.0, ET_D, 1.0).frequency_hz[0] == 1
    assert Chirp(0.1, ET_D).frequency_hz[-1] == 1e4


def test_default_detector_changes_where_inspiral_leaves_its_band():
    masses = [0.009, 0.01, 1, 300, 301, 1e3, 1e6, 1.1e6]
    assert list(map(select_default_detector, masses)) == [None, *[ET_D] * 3, *[LISA] * 3, None]
    assert Chirp(0.01, ET).compute_distance_mpc(15) == approx(1, rel=0.1)
    assert Chirp(300, ET).frequency_hz[-1] == approx(15, rel=0.1)
    heaviest = Chirp(1e6, LISA)
    assert heaviest.r_pc[0] / heaviest.r_s_pc == approx(20, rel=0.1)
    assert "too high" in describe_unsuitable_mass(1e-3)
    assert "too low" in describe_unsuitable_mass(1e8)


@pytest.mark.parametrize(
    ("heavy_mass", "distances", "margin_ratio"),
    [(1e3, [67.16, 61.84], 1.04), (1e4, [1813, 740], 0.91)],
)
def test_flat_background_in_lisa_matches_reference(heavy_mass, distances, margin_ratio):
    detectors = LISA, LISA.add_background(BAND_HZ, FLAT_OMEGA_H2)
    chirps = [Chirp(heavy_mass, detector) for detector in detectors]
    assert [chirp.compute_distance_mpc(15) for chirp in chirps] == approx(distances, rel=0.01)
    without, with_background = (
        DephasingModel(chirp).compute_dephasing(*build_power_law(chirp, 3e17, 1.5)).margin
        for chirp in chirps
    )
    assert with_background / without == approx(margin_ratio, abs=0.01)


@pytest.mark.parametrize(
    ("detector", "heavy_mass", "omega_h2"), [(ET_D, 1, FLAT_OMEGA_H2), (LISA, 1e3, np.zeros(2))]
)
def test_zero_or_out_of_band_background_leaves_psd_unchanged(detector, heavy_mass, omega_h2):
    f = Chirp(heavy_mass, detector).frequency_hz
    with_background = detector.add_background(BAND_HZ, omega_h2)
    assert np.array_equal(with_background.noise_psd(f), detector.noise_psd(f))


@pytest.mark.parametrize(
    ("frequency_hz", "omega_h2", "message"),
    [
        (BAND_HZ[::-1], FLAT_OMEGA_H2, "ascending frequencies"),
        (BAND_HZ, FLAT_OMEGA_H2[:1], "one omega_h2 for each"),
        (BAND_HZ, -FLAT_OMEGA_H2, "omega_h2 is -1e-09"),
        (-BAND_HZ, FLAT_OMEGA_H2, "frequency_hz is -1e-05"),
    ],
)
def test_invalid_background_is_rejected(frequency_hz, omega_h2, message):
    with pytest.raises(InputError, match=message):
        LISA.add_background(frequency_hz, omega_h2)


@pytest.mark.parametrize(
    "build",
    [
        lambda values: LISA.add_background(BAND_HZ, 1e-9 * values),
        lambda values: build_tabulated_detector(BAND_HZ, 1e-40 * values, "psd"),
        lambda values: build_tabulated_detector(values, np.full(2, 1e-40), "psd"),
    ],
    ids=["background", "table psd", "table frequencies"],
)
def test_detector_is_picklable_and_keyed_by_its_values(build):
    values = np.array([1e-3, 1.0])
    detector, restored = build(values), pickle.loads(pickle.dumps(build(values.copy())))
    values *= 2
    assert detector.noise_psd(0.01) == restored.noise_psd(0.01)
    key = compute_cache_key(detector)
    assert key == compute_cache_key(restored) != compute_cache_key(build(values))
