"""The inspirals' background. Unless a test derives them, values are from an independent code."""

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import Planck18
from pytest import approx

from pbhspike import Cosmology, InputError
from pbhspike.physics.constants import HUBBLE_100, SECONDS_PER_YEAR
from pbhspike.physics.detection.detectors import compute_et_single_psd
from pbhspike.physics.detection.inspiral_background import (
    compute_background_limit,
    compute_circular_background,
    compute_redshift,
)

PLANCK = Cosmology()
# The mass in Msun that had inspiralled into the benchmark `solar` by each time in release 49206c7,
# for Planck's spectrum and m = 1e-13 Msun. The first six steps, with under 1e-7 of it, are merged.
TIMES = np.append(10 ** np.arange(5.5, 10.1, 0.25), PLANCK.age_yr)
PUBLISHED, COSMOLOGICAL = np.array(
    [
        (6.741e-13, 2.667e-12), (5.938e-12, 2.198e-11), (5.258e-11, 1.706e-10), (4.42e-10, 1.16e-9),
        (3.289e-9, 1.368e-8), (2.015e-8, 2.844e-7), (9.623e-8, 1.721e-6), (3.385e-7, 5.132e-6),
        (9.283e-7, 1.004e-5), (2.348e-6, 1.374e-5), (5.136e-6, 1.598e-5), (7.617e-6, 1.761e-5),
        (9.127e-6, 1.897e-5), (1.03e-5, 2.017e-5), (1.134e-5, 2.124e-5), (1.233e-5, 2.223e-5),
        (1.331e-5, 2.314e-5), (1.43e-5, 2.399e-5), (1.532e-5, 2.476e-5), (1.591e-5, 2.516e-5),
    ]
).T  # fmt: skip


def compute_solar_limit(frequency_hz, times, masses):
    return compute_background_limit(frequency_hz, times, masses, 1.0, 0.01, PLANCK)


@pytest.mark.parametrize(
    ("steps", "frequencies", "expected"),
    [
        ([(1e-5, 30)], [25, 100, 200], [1.4808e-11, 3.7315e-11, 0]),
        ([(1e-5, 100), (2e-5, 5)], [25, 100], [6.373e-11, 1.3561e-10]),
    ],
)
def test_sum_over_steps_matches_reference(steps, frequencies, expected):
    gains, one_plus_z = np.array(steps).T
    omega = compute_circular_background(
        np.array(frequencies), 1, 0.01 * 0.26, gains, one_plus_z - 1
    )
    assert omega == approx(expected, rel=2e-4, abs=0)


@pytest.mark.parametrize(
    ("history", "omega", "snr"), [(PUBLISHED, 3.4e-11, 18), (COSMOLOGICAL, 4.1e-11, 19)]
)
def test_limit_for_capture_history_and_its_one_year_snr_in_et_match_reference(history, omega, snr):
    assert compute_solar_limit(25.0, TIMES, history) == approx(omega, abs=5e-13)
    f, hubble_hz = np.geomspace(1, 1e4, 2000), HUBBLE_100 * PLANCK.h0 / 100 / SECONDS_PER_YEAR
    signal_psd = 3 * hubble_hz**2 / (10 * np.pi**2 * f**3) * compute_solar_limit(f, TIMES, history)
    pair_count, overlap = 3, 3 / 8
    integral = np.trapezoid((overlap * signal_psd / compute_et_single_psd(f)) ** 2, f)
    assert np.sqrt(2 * SECONDS_PER_YEAR * pair_count * integral) == approx(snr, abs=0.5)


def test_background_integrates_to_redshifted_binding_energy_of_last_orbit():
    f = np.geomspace(1e-6, 1e4, 100_001)
    omega = compute_circular_background(f, 1.0, 1.0, np.array([1.0]), np.array([4.0]))
    assert np.trapezoid(omega, np.log(f)) == approx(1 / 12 / 5, rel=1e-3)


def test_mergers_after_today_are_ignored():
    times, masses = np.append(TIMES, [1e11, 1e12]), np.append(PUBLISHED, [1e-3, 1e-2])
    expected = compute_solar_limit(25.0, TIMES, PUBLISHED)
    assert compute_solar_limit(25.0, times, masses) == approx(expected, abs=0)


@pytest.mark.parametrize(
    ("times", "masses"),
    [(np.tile(TIMES, 2), np.tile(PUBLISHED, 2)), (TIMES, PUBLISHED * np.nan), (TIMES, [1.0])],
)
def test_invalid_capture_history_is_rejected(times, masses):
    with pytest.raises(InputError, match="rows of one case"):
        compute_solar_limit(25.0, times, masses)


def test_early_redshifts_match_solution_for_matter_and_radiation():
    y, matter = np.geomspace(0.01, 10, 7), (PLANCK.ombh2 + PLANCK.omch2) * (1 + PLANCK.z_eq) ** 3
    times = 2 / 3 * ((y - 2) * np.sqrt(1 + y) + 2) / (HUBBLE_100 * np.sqrt(matter))
    assert 1 + compute_redshift(times, PLANCK) == approx((1 + PLANCK.z_eq) / y, rel=1e-3)


def test_late_redshifts_match_astropy():
    omega_matter = (PLANCK.ombh2 + PLANCK.omch2) / (PLANCK.h0 / 100) ** 2
    z = np.geomspace(1, 1e3, 12) - 1
    times = Planck18.clone(H0=PLANCK.h0, Om0=omega_matter).age(z).to_value(u.yr)
    assert 1 + compute_redshift(times, PLANCK) == approx(1 + z, rel=5e-3)
