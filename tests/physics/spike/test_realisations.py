"""Individual spikes. The references are from 128 to 256 spikes, each with its own tidal field."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from pbhspike import Model
from pbhspike.model.evolution import evolve_spikes
from pbhspike.physics.spike.initial_density import REFERENCE_RADII
from pbhspike.physics.spike.realisations import TidalEllDistribution, sample_tidal_strengths
from tests.builders import build_spike, run_stage

SOLAR = {"heavy_mass": 1, "light_mass": 1e-13, "light_fraction": 1, "spectrum": "planck"}


def test_neighbours_strength_averages_to_the_cauchy_distribution():
    """The mean spike's ell has the CDF 1 - 1 / sqrt(1 + ell^2); all tensors have one shape."""
    _, v = sample_tidal_strengths()
    for ell in (0.3, 1.0, 3.0, 30.0):
        actual = TidalEllDistribution(np.sqrt(v), np.zeros(())).cdf(ell).mean()
        assert actual == approx(1 - 1 / np.sqrt(1 + ell**2), abs=0.015)


def test_neighbours_strength_matches_the_reference_percentiles():
    """The reference sums a finite number of neighbours, which lowers only the weakest tides."""
    _, v = sample_tidal_strengths()
    assert np.quantile(v, [0.5, 0.9]) == approx([3.89, 119], rel=0.04)
    assert 0.485 < np.quantile(v, 0.1) < 0.485 + 6 / 5 / 20


@pytest.mark.parametrize("gaussian_rms", [0.0, 0.3, 1.0])
def test_tidal_ell_matches_sampled_directions(gaussian_rms):
    rng, count = np.random.default_rng(0), 200_000
    direction = Rotation.random(count, rng=rng).apply([0, 0, 1])
    torque = np.linalg.norm(np.cross(direction, direction * [4, -1, -3]), axis=1)
    tide = torque * np.sqrt((1 - gaussian_rms**2) / np.mean(torque**2))
    ell = np.abs(tide + gaussian_rms * ([1, 1j] @ rng.standard_normal((2, count))) / np.sqrt(2))
    distribution = TidalEllDistribution(np.array(2.0), np.array(2 * gaussian_rms))
    edges = np.array([0.1, 0.3, 0.6, 1.0, 1.4, 5.0])
    expected = np.mean(ell < edges[:, None], axis=1)
    assert distribution.cdf(2 * edges) == approx(expected, rel=0.08)
    grid = np.linspace(0, 2, 2001)
    assert np.trapezoid(distribution.pdf(grid), grid) == approx(expected[3], rel=0.02)


def test_realisations_average_to_the_mean_spike_at_formation():
    """Seven quantiles resolve the bound mass, but not the few weak tides that favour capture."""
    spike = build_spike(1, 1e-13, heavy_fraction=0.01, convention="cosmological")
    masses = [spike.bin_orbits(1.0, index).mass.sum() for index in range(7)]
    assert spike.realisation_weights @ masses == approx(spike.bound_mass_msun, rel=0.01)


def test_long_modes_give_most_of_the_tide_of_planck_spectrum():
    spike = build_spike(1, 1e-13, heavy_fraction=0.01, convention="cosmological")
    assert spike._ensemble.tidal_fraction(np.array([3e7])) == approx(0.9, abs=0.03)


@pytest.mark.parametrize(
    ("convention", "heavy_fraction", "low", "median", "high", "mean", "margin"),
    [
        ("published", 1e-4, 1.2e19, 1.5e19, 2.0e19, 1.6e19, 0.008),
        ("published", 0.01, 3.5e18, 9e18, 1.6e19, 1e20, 0.005),
        ("cosmological", 0.01, 7e20, 3.4e21, 1.2e22, 5.3e21, 1.9),
    ],
)
def test_density_today_matches_the_reference_ensemble(
    convention, heavy_fraction, low, median, high, mean, margin
):
    model = Model(**SOLAR, heavy_fraction=heavy_fraction, convention=convention)
    [spike] = run_stage(evolve_spikes, model)
    density = model.density_msun_pc3(100 * spike.scenario.r_s_pc, "today")
    values = [r.compute_density(spike.age_yr, REFERENCE_RADII)[0] for r in spike.realisations]
    actual = [density.value, density.scatter[1], spike.spike.realisation_weights @ values]
    assert actual == approx([median, high, mean], rel=0.4)
    assert 1 / 2.5 < density.scatter[0] / low < 2.5
    assert model.margin.value == approx(margin, rel=0.4)
    assert model.margin.scatter[0] < model.margin.value < model.margin.scatter[1]


def test_formation_and_simulated_spikes_have_no_scatter():
    model = Model(**SOLAR, heavy_fraction=0.01, convention="cosmological", resolution=0.5)
    assert model.density_msun_pc3(1e-11).scatter is None
    simulated = model.replace(spectrum="enhanced")
    assert simulated.density_msun_pc3(1e-11, "today").scatter is None
    assert simulated.margin.scatter is None
