"""The density at formation and under gravitational waves alone, against sampled orbits."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pbhspike.physics.capture.survival import compute_mass_budget
from pbhspike.physics.capture.torques.adiabatic import DensityContrastTides
from pbhspike.physics.constants import G
from pbhspike.physics.numerics import build_decade_grid
from pbhspike.physics.spike import peters
from pbhspike.physics.spike.initial_density import compute_initial_density
from pbhspike.physics.spike.initial_orbits import BoundOrbitDistribution, InitialOrbitDistribution
from pbhspike.physics.spike.inspiral import Inspiral
from pbhspike.physics.spike.spike import Spike
from tests.physics.spike.spikes import integrate_shell_masses
from tests.sampling import sample_ell, sample_shells

COUNT = 2_000_000


class SampledOrbits:
    """The bound survivors among COUNT light PBHs, in units of r_S."""

    def __init__(self, scenario):
        self.rng = np.random.default_rng(4)
        r_ta = sample_shells(self.rng, scenario, COUNT)
        ell = sample_ell(self.rng, scenario, r_ta)
        j2 = ell**2 / (G * scenario.heavy_mass * r_ta)
        is_bound = (ell > scenario.ell_min) & (j2 < 2)
        self.r_ta, j2 = r_ta[is_bound] / scenario.r_s_pc, j2[is_bound]
        self.turning_point = self.r_ta * j2 / (2 - j2)
        self.sample_mass = scenario.compute_enclosed_light_mass(scenario.r_sp_pc) / COUNT

    def sample_radii(self, r_a, r_b):
        """Return each orbit's radius at a random time, by bisection of Kepler's equation."""
        e, mean = abs(r_a - r_b) / (r_a + r_b), np.pi * self.rng.random(len(r_a))
        anomaly = np.full(len(e), np.pi / 2)
        for step in np.pi / 2 ** np.arange(2, 22):
            anomaly += np.where(anomaly - e * np.sin(anomaly) < mean, step, -step)
        return (r_a + r_b) / 2 * (1 - e * np.cos(anomaly))


@pytest.fixture(scope="module")
def orbits(solar):
    return SampledOrbits(solar)


def test_initial_density_matches_the_reference(solar):
    density = compute_initial_density(InitialOrbitDistribution(solar), np.array([1e2, 1e6]))
    assert density == approx([1.79e19, 2.2e13], rel=0.07)


def test_density_is_finite_within_round_off_of_the_spike_boundaries(solar):
    """The capture threshold puts the inner boundary at 4 r_S, within round-off."""
    distribution, offsets = InitialOrbitDistribution(solar), np.geomspace(1e-16, 1e-5, 23)
    inner = compute_initial_density(distribution, distribution.ell_min**2 / 2 * (1 + offsets))
    outer = compute_initial_density(distribution, distribution.max_apocentre * (1 - offsets))
    interior = compute_initial_density(
        distribution, np.array([5.0, 0.9 * distribution.max_apocentre])
    )
    for at_end, at_interior in zip((inner, outer), interior, strict=True):
        assert ((at_end >= 0) & (at_end < at_interior)).all()


def test_radial_orbits_without_capture_give_the_particle_spike(solar):
    weak_tides = replace(
        solar, light_mass=1e-30, heavy_fraction=0.0, tides=DensityContrastTides(lambda _: 1e-5)
    )
    r = np.array([1e2, 1e4])
    distribution = InitialOrbitDistribution(weak_tides)
    distribution.ell_min = 0.0
    density = compute_initial_density(distribution, r)
    actual = density / weak_tides.compute_dark_matter_density(r * weak_tides.r_s_pc)
    assert actual == approx(1.5255, rel=1e-3)


def test_initial_density_matches_sampled_orbits(solar, orbits):
    distribution = InitialOrbitDistribution(solar)
    edges = distribution.max_apocentre * 10.0 ** np.arange(-4.5, 1.6, 0.5)  # to beyond r_sp,eq
    counts = np.histogram(orbits.sample_radii(orbits.r_ta, orbits.turning_point), edges)[0]
    expected = integrate_shell_masses(
        lambda r: compute_initial_density(distribution, r), edges, solar.r_s_pc
    )
    expected /= orbits.sample_mass
    assert counts.min() > 5
    assert np.all(np.abs(counts - expected) < 4 * np.sqrt(expected))


@pytest.mark.parametrize("changes", [{}, {"heavy_fraction": 0.5, "light_fraction": 0.3}])
def test_initial_density_integrates_to_the_bound_mass(solar, changes):
    scenario = replace(solar, **changes)
    distribution = InitialOrbitDistribution(scenario)
    edges = distribution.max_apocentre * 10.0 ** np.arange(-7, 4.0)
    total = integrate_shell_masses(
        lambda r: compute_initial_density(distribution, r), edges, solar.r_s_pc
    ).sum()
    bound = compute_mass_budget(scenario).bound * scenario.compute_enclosed_light_mass(
        scenario.r_sp_pc
    )
    assert total == approx(bound, rel=2e-3)


def test_orbit_distributions_match_sampled_orbits(solar, orbits):
    bound, noise = BoundOrbitDistribution(InitialOrbitDistribution(solar)), 4 * 0.5 / np.sqrt(COUNT)
    r, one_minus_e = 10.0 ** np.arange(1, 12), 10.0 ** np.arange(-9, 1)
    pericentre = np.minimum(orbits.r_ta, orbits.turning_point)
    sampled_one_minus_e = 2 * pericentre / (orbits.r_ta + orbits.turning_point)
    expected = [np.mean(pericentre < x) for x in r]
    assert (bound.compute_pericentre_cdf(r)) == approx(expected, abs=noise)
    expected = [np.mean(sampled_one_minus_e < x) for x in one_minus_e]
    assert (bound.compute_one_minus_e_cdf(one_minus_e)) == approx(expected, abs=noise)


def test_inspiral_starts_from_the_initial_density(solar):
    distribution = InitialOrbitDistribution(solar)
    r = build_decade_grid(10, distribution.max_apocentre / 3, 3)
    actual = Inspiral(distribution, 1e-13).compute_density(r, 1e-9)
    assert actual == approx(compute_initial_density(distribution, r), rel=0.015)


def test_inspiral_matches_sampled_orbits(solar, orbits):
    distribution, today = InitialOrbitDistribution(solar), solar.cosmology.age_yr
    remaining_time = (
        peters.compute_merger_time(orbits.r_ta, orbits.turning_point, 1e-13)
        - today / distribution.time_unit_yr
    )
    inspiral, merged = Inspiral(distribution, 1e-13), np.mean(remaining_time < 0)
    actual = inspiral.compute_merged_fraction(today)
    assert actual == approx(merged, abs=4 * np.sqrt(merged / COUNT))

    is_unmerged = remaining_time > 0
    turning_points = peters.compute_orbit_before_merger(
        orbits.r_ta[is_unmerged],
        orbits.turning_point[is_unmerged],
        remaining_time[is_unmerged],
        1e-13,
    )
    edges = 10.0 ** np.arange(2, 12)
    counts = np.histogram(orbits.sample_radii(*turning_points), edges)[0]
    expected = (
        integrate_shell_masses(lambda r: inspiral.compute_density(r, today), edges, solar.r_s_pc)
        / orbits.sample_mass
    )
    assert expected[:3].sum() > 20  # inspiralling orbits; these bins are empty at formation
    assert np.all(np.abs(counts - expected) < 4 * np.sqrt(expected) + 0.01 * expected + 1)


def test_interpolated_density_matches_the_quadrature_at_any_radius(solar):
    spike = Spike(solar)
    edge = spike.initial_orbits.max_apocentre
    radii = np.append(
        10 ** np.random.default_rng(1).uniform(0, 13, 60), edge * np.array([0.4, 0.9])
    )
    expected = compute_initial_density(spike.initial_orbits, radii)
    assert spike.compute_density(radii) == approx(expected, rel=2e-3, abs=0)
    assert spike.compute_density(radii[:1]) == approx(spike.compute_density(radii)[:1], rel=1e-12)
