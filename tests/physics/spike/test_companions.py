"""Merging companions. The reference values are from an independent calculation."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pbhspike import InputError
from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dephasing import DephasingModel
from pbhspike.physics.detection.detectors import ET, ET_D
from pbhspike.physics.spike.companions import CompanionPopulation
from pbhspike.physics.spike.peters import compute_merger_time
from pbhspike.physics.spike.relaxation.grid import ELL2_MIN, BinnedOrbits, build_orbit_grid
from tests.physics.spike.spikes import (
    TODAY_YR,
    build_planck_solver,
    compute_density_profile,
    compute_rho_100,
    evolve_until_today,
    get_predicted_spike,
)

AGE = TODAY_YR / 4.4145e-13  # in sqrt(r_S^3 / GM), for 1 Msun
TOY_MSUN = 2e-3 * 1e3**0.75 / 0.75


def compute_mean_ell2(apocentre):
    return ELL2_MIN * (120 * (apocentre / 1e8) ** 0.4) ** 2


@pytest.fixture(scope="module")
def toy_orbits():
    """2e-3 x^0.75 Msun per e-fold of x = apocentre / 1e8 r_S up to 1e3, with a Gaussian ell."""
    grid = build_orbit_grid(1e11)
    per_row = np.diff(TOY_MSUN * np.minimum(2 * grid.axis_edges / 1e11, 1) ** 0.75)
    low, width = (
        ell2 / compute_mean_ell2(2 * grid.axis) for ell2 in (grid.ell2_low, grid.ell2_width)
    )
    return BinnedOrbits(grid, per_row[grid.row] * np.exp(-low) * -np.expm1(-width))


def test_merging_mass_matches_the_reference(toy_orbits):
    actual = CompanionPopulation(toy_orbits, 1.0, TODAY_YR).compute_merging_mass_msun(
        np.array([1e-5, 1e-3])
    )
    assert actual == approx([3.83e-4, 1.015e-3], rel=0.05)


def test_merging_mass_and_pericentre_match_sampled_orbits(toy_orbits):
    """Count the orbits that merge within a factor e of today."""
    rng, count = np.random.default_rng(0), 1_000_000
    apocentre = 1e11 * rng.random(count) ** (4 / 3)
    ell2 = rng.exponential(compute_mean_ell2(apocentre))
    pericentre = apocentre * ell2 / (2 * apocentre - ell2)
    merger_time = compute_merger_time(pericentre, apocentre, 1e-3)
    is_merging = (np.abs(np.log(merger_time / AGE)) < 1) & (ell2 > ELL2_MIN)
    companions = CompanionPopulation(toy_orbits, 1.0, TODAY_YR)
    actual = companions.compute_merging_mass_msun(1e-3)
    assert actual == approx(TOY_MSUN * is_merging.mean() / 2, rel=0.05)
    actual = companions.solve_pericentre_over_rs(1e-3)
    assert actual == approx(np.median(pericentre[is_merging]), rel=0.1)


def test_results_depend_only_on_age_over_heavy_mass(toy_orbits):
    solar = CompanionPopulation(toy_orbits, 1.0, TODAY_YR)
    seed = CompanionPopulation(toy_orbits, 1e3, 1e3 * TODAY_YR)
    expected = 1e3 * solar.compute_merging_mass_msun(1e-3)
    assert (seed.compute_merging_mass_msun(1e-3)) == approx(expected)
    actual = seed.compute_ejection_radius_over_rs(1e-3)
    assert actual == approx(solar.solve_pericentre_over_rs(1e-3) / 2)


def test_ejection_radius_is_infinite_without_mergers(toy_orbits):
    companions = CompanionPopulation(replace(toy_orbits, mass=0 * toy_orbits.mass), 1.0, TODAY_YR)
    assert companions.compute_merging_mass_msun(1e-3) == 0
    assert companions.compute_ejection_radius_over_rs(1e-3) == np.inf
    with pytest.raises(InputError, match="mass_ratio"):
        companions.compute_ejection_radius_over_rs(0)


def test_circular_orbits_merge_from_the_peters_radius(toy_orbits):
    circular_orbits = replace(toy_orbits, mass=1.0 * toy_orbits.grid.is_circular)
    radius = (AGE / compute_merger_time(1.0, 1.0, 1e-3)) ** 0.25
    for age in TODAY_YR * np.geomspace(1, 3, 8):
        companions = CompanionPopulation(circular_orbits, 1.0, age)
        if companions.compute_merging_mass_msun(1e-3):
            expected = radius * (age / TODAY_YR) ** 0.25
            assert companions.solve_pericentre_over_rs(1e-3) == approx(expected, rel=0.3)


def test_solar_mass_prediction_matches_the_reference():
    _, scenario, solver = get_predicted_spike()
    companions = CompanionPopulation(solver.orbits, 1.0, TODAY_YR)
    assert companions.compute_merging_mass_msun(1e-3) == approx(9.6e-4, rel=0.2)
    assert companions.solve_pericentre_over_rs(1e-3) == approx(1.8e4, rel=0.15)
    ejection_radii = companions.compute_ejection_radius_over_rs(1e-3), 1e5
    depleted_mass, distant_mass = (
        evolve_until_today(solver, ejection_radius_over_rs=radius) for radius in ejection_radii
    )
    actual = [
        compute_rho_100(solver, depleted_mass),
        compute_rho_100(solver, distant_mass),
    ]
    assert actual == approx([6.8e22, 1.5e23], rel=0.25)
    fixed_template = DephasingModel(Chirp(1.0, ET))
    search = DephasingModel(Chirp(1.0, ET_D), search=True)
    margins = [
        setup.compute_dephasing(*compute_density_profile(solver, scenario, depleted_mass)).margin
        for setup in (fixed_template, search)
    ]
    assert margins == approx([10, 7], rel=0.25)


def test_ejection_radius_beyond_the_grid_has_no_effect():
    solver = build_planck_solver(resolution=0.5)
    depleted = evolve_until_today(solver, ejection_radius_over_rs=2 * solver.grid.axis_edges[-1])
    assert np.array_equal(depleted, evolve_until_today(solver))


def test_ejection_has_the_stated_rate_and_conserves_mass():
    solver = build_planck_solver()
    initial_mass = solver.initial_mass.sum()
    states = solver.evolve_orbits([1e3, TODAY_YR], 1e-20, 0, ejection_radius_over_rs=1)
    assert states[1e3].lost_mass["ejected"] == approx(initial_mass * (1 - 1 / np.e), rel=1e-3)
    for state in states.values():
        assert state.mass.sum() + sum(state.lost_mass.values()) == approx(initial_mass, rel=1e-9)
