"""Distances and volumes, against astropy's Planck 2018 cosmology."""

import numpy as np
import pytest
from astropy.cosmology import Planck18
from pytest import approx

from pbhspike.physics.cosmology import convert_astropy_cosmology
from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.detectors import LISA
from pbhspike.physics.detection.redshift import (
    compute_weighted_volume_mpc3,
    solve_luminosity_distance_mpc,
)

COSMOLOGY = convert_astropy_cosmology(Planck18)


@pytest.mark.parametrize("max_z", [0.01, 1, 10])
def test_weighted_volume_matches_astropy(max_z):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    z = max_z * (1 + nodes) / 2
    rate_weight = Planck18.age(0) / Planck18.age(z) / (1 + z)
    per_z = 4 * np.pi * (Planck18.differential_comoving_volume(z) * rate_weight).value
    volume = compute_weighted_volume_mpc3(Planck18.luminosity_distance(max_z).value, COSMOLOGY)
    assert volume == approx(per_z @ weights * max_z / 2, rel=2e-3)


def test_volume_of_short_distances_is_euclidean():
    distances = np.array([0, 1e-9, 1e-3, 0.1])
    expected = 4 / 3 * np.pi * distances**3
    assert compute_weighted_volume_mpc3(distances, COSMOLOGY) == approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("exponent", [-3, 0, 5 / 6])
@pytest.mark.parametrize("z", [1e-8, 5e-4, 2e-3, 0.1, 5])
def test_solver_recovers_the_distance_of_a_known_redshift(z, exponent):
    expected = Planck18.luminosity_distance(z).value
    distance = solve_luminosity_distance_mpc(
        lambda redshift: expected * ((1 + redshift) / (1 + z)) ** exponent, COSMOLOGY
    )
    assert distance == approx(expected, rel=3e-3)


def test_horizon_ends_where_the_signal_leaves_the_band():
    distance = solve_luminosity_distance_mpc(lambda z: 1e5 if z < 1 else 0.0, COSMOLOGY)
    assert distance == approx(Planck18.luminosity_distance(1).value, rel=3e-3)


@pytest.mark.parametrize(("heavy_mass", "expected_ratio"), [(1e4, 1.4), (1e5, 0.24)])
def test_volume_of_lisa_over_the_euclidean_one_matches_reference(heavy_mass, expected_ratio):
    def compute_range_mpc(z):
        return Chirp((1 + z) * heavy_mass, LISA).compute_distance_mpc(15)

    distance = solve_luminosity_distance_mpc(compute_range_mpc, COSMOLOGY)
    euclidean_volume = 4 / 3 * np.pi * compute_range_mpc(0) ** 3
    ratio = compute_weighted_volume_mpc3(distance, COSMOLOGY) / euclidean_volume
    assert ratio == approx(expected_ratio, rel=0.15)
