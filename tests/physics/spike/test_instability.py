"""The radial-orbit instability.

The reference values are from separate code: its own closure, and simulations of coupled wires.
"""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dephasing import DephasingModel
from pbhspike.physics.detection.detectors import ET
from pbhspike.physics.spike.evolution import EvolutionSettings
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.instability import (
    apply_instability,
    compute_instability_results,
    compute_zero_precession_ell,
    solve_isotropised_width,
)
from pbhspike.physics.spike.relaxation.grid import BinnedOrbits, build_orbit_grid
from pbhspike.physics.spike.spike import Spike
from tests.builders import build_spike
from tests.physics.spike.relaxation.landau_integral import PowerLawSpike
from tests.physics.spike.spikes import (
    build_planck_solver,
    compute_density_profile,
    compute_rho_100,
    evolve_until_today,
    get_predicted_spike,
)

SOLAR, PUBLISHED, SEED = (), (1.0, 0.01, "published"), (1e3, 1e-4)


def sum_rows(orbits):
    return np.bincount(orbits.grid.row, orbits.mass)


def find_row(grid, a):
    return int(np.abs(np.log(2 * grid.axis[grid.at_loss_cone] / a)).argmin())


@pytest.mark.parametrize(
    ("mass", "fraction", "spectrum", "convention", "expected_range"),
    [
        (1, 1e-2, "planck", "cosmological", (1.2e7, 4e9)),
        (1, 1e-2, "planck", "published", (5e7, 1.7e10)),
        (1e3, 1e-4, "planck", "cosmological", (2e6, 4e8)),
        (1, 1e-2, "enhanced", "published", (1.6e7, 3e9)),
    ],
)
def test_unstable_apocentres_match_the_reference(
    mass, fraction, spectrum, convention, expected_range
):
    """The ranges are from an independent evaluation of the criterion, within a factor of 1.5."""
    options = {"heavy_fraction": fraction, "spectrum": spectrum, "convention": convention}
    spike = build_spike(mass, 1e-13, **options)
    actual = np.log(spike.unstable_apocentres[[0, -1]])
    assert actual == approx(np.log(expected_range), abs=np.log(1.5))
    assert not spike.compute_density_validity(100.0).flags.has_any("unstable"), (
        "formation precedes the instability"
    )


def test_unstable_flag_is_raised_only_without_relaxation(solar):
    def compute_flags(**settings):
        evolved = EvolvedSpike(Spike(solar), [1e8], EvolutionSettings(**settings))
        return evolved.compute_evolution_flags(1e8).names

    assert compute_flags(resolution=0.5) == ["stirred"]
    assert compute_flags(relaxation=False) == ["unstable"]


def test_low_mass_spike_is_stable(solar):
    assert not len(Spike(replace(solar, light_fraction=1e-8)).unstable_apocentres)


def test_orbit_with_ell_0_does_not_precess():
    """Integrate the apsidal precession over one period, with G = M = c = 1.

    ell_0 is that of the radial limit, from which this orbit differs by about 3%.
    """
    grid = build_orbit_grid(1e11)
    mass = 1e-8 * PowerLawSpike(0.75, (0, np.inf), lambda axis: 8 + 1e-3 * axis).bin_mass(grid)
    axis = 2e10
    enclosed_mass = np.interp(
        axis / 2, grid.radius_edges[1:], np.cumsum(mass @ grid.time_moments[0])
    )
    [ell] = np.sqrt(2) * compute_zero_precession_ell(BinnedOrbits(grid, mass), np.array([axis / 2]))
    e = np.sqrt(1 - ell**2 / axis)

    def compute_precession(anomaly):  # Gauss's equation for a radial force
        r = axis * (1 - e * np.cos(anomaly))
        cosine = (np.cos(anomaly) - e) * axis / r
        return ell / e * cosine * enclosed_mass * (r / axis) ** 0.75 / r * np.sqrt(axis)

    precession = 2 * quad(compute_precession, 0, np.pi, points=[1e-4, 1e-2])[0]
    assert -precession == approx(6 * np.pi / ell**2, rel=0.05)


@pytest.mark.parametrize(
    ("case", "closure", "plunged", "simulated", "factor"),
    [
        (SOLAR, [4.95e19, 1.27e22], 5.05e-4, [4.7e19, 1.3e22], 1.6),
        (PUBLISHED, [2.36e18, 3.87e21], 7.8e-5, [2.5e18, 5.0e21], 1.6),
        (SEED, [1.40e14, 1.27e14], 4.96e-4, [5.1e13, 5.0e13], 3),
    ],
)
def test_closure_matches_reference_densities(case, closure, plunged, simulated, factor):
    solver = build_planck_solver(*case)
    final = apply_instability(solver.orbits)
    actual = [
        compute_rho_100(solver, mass)
        for mass in (final.mass, evolve_until_today(solver, start=final))
    ]
    assert [*actual, final.plunged] == approx([*closure, plunged], rel=0.1)
    assert np.log(actual) == approx(np.log(simulated), abs=np.log(factor))


def test_closure_barely_changes_the_solar_mass_prediction():
    _, scenario, solver = get_predicted_spike()
    final, r = apply_instability(solver.orbits), np.geomspace(10, 1e11, 101)
    assert 0 < final.plunged < 2e-6
    expected = solver.compute_density(solver.initial_mass, r)
    assert (solver.compute_density(final.mass, r)) == approx(expected, rel=0.06)
    expected = compute_rho_100(solver, solver.initial_mass)
    assert (compute_rho_100(solver, final.mass)) == approx(expected, rel=0.01)
    masses = evolve_until_today(solver), evolve_until_today(solver, start=final)
    actual = compute_rho_100(solver, masses[1]) / compute_rho_100(solver, masses[0])
    assert actual == approx(2.12 / 2.19, rel=0.01)
    observation = DephasingModel(Chirp(1.0, ET))
    before, after = (
        observation.compute_dephasing(*compute_density_profile(solver, scenario, m)).margin
        for m in masses
    )
    assert after / before == approx(26.2 / 26.8, rel=0.01)


@pytest.mark.parametrize(
    ("a", "expected"),
    [(1.04e7, [0.113, 0.323, 2320]), (2.46e7, [0.691, 0.837, 4430]), (1.04e8, [11.4, 0.065, 2910])],
)
def test_closure_matches_reference_rows(a, expected):
    orbits = build_planck_solver().orbits
    row = find_row(orbits.grid, a)
    result = compute_instability_results(orbits)[row]
    actual = [result.strength, result.plunged / sum_rows(orbits)[row], result.width]
    assert actual == approx(expected, rel=0.05)


@pytest.mark.parametrize("resolution", [0.5, pytest.param(2.0, marks=pytest.mark.slow)])
def test_closure_matches_the_converged_reference_at_other_resolutions(resolution):
    solver = build_planck_solver(resolution=resolution)
    mass = evolve_until_today(solver, start=apply_instability(solver.orbits))
    assert compute_rho_100(solver, mass) == approx(1.22e22, rel=0.05)


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1, 1e3])
@pytest.mark.parametrize("case", [SOLAR, PUBLISHED, SEED])
def test_closure_conserves_the_mass_of_each_row(case, scale):
    initial = build_planck_solver(*case).orbits
    initial = replace(initial, mass=scale * initial.mass, plunged=1e-3 * scale)
    final = apply_instability(initial)
    results = compute_instability_results(initial)
    row_mass = sum_rows(initial)
    lost = [results[row].plunged if row in results else 0 for row in range(len(row_mass))]
    assert sum_rows(final) + lost == approx(row_mass, rel=1e-12, abs=0)
    assert final.plunged == approx(initial.plunged + sum(lost), rel=1e-12, abs=0)
    assert final.mass.min() >= 0
    is_stable = ~np.isin(initial.grid.row, list(results))
    assert np.array_equal(final.mass[is_stable], initial.mass[is_stable])


def test_losses_include_the_mass_lost_to_the_instability(solar):
    spike = Spike(solar)
    orbits = spike.bin_orbits(0.5, realisation=0)
    evolution = EvolvedSpike(spike, [1e-3], EvolutionSettings(resolution=0.5)).evolution
    expected = apply_instability(orbits).plunged / orbits.mass.sum()
    assert expected > 0
    assert evolution.compute_losses(1e-3).plunged == approx(expected, rel=1e-3)


def test_isotropised_orbits_conserve_precession_energy():
    """In this row all orbits are isotropised, and ell_0^3 / ell dominates the energy."""
    orbits = build_planck_solver().orbits
    grid, row = orbits.grid, find_row(orbits.grid, 1.04e8)
    result = compute_instability_results(orbits)[row]
    cells = grid.row == row
    [ell_0] = np.sqrt(2) * compute_zero_precession_ell(orbits, grid.axis[cells][:1])
    ell = np.sqrt(2 * grid.ell2[cells])
    before, after = (
        np.average(ell**2 / 2 + ell_0**3 / ell, weights=mass)
        for mass in (orbits.mass[cells], result.mass)
    )
    assert after == approx(before, rel=0.05)


@pytest.mark.parametrize("width", [121.1, 200, 1e4])
def test_isotropised_width_reproduces_the_energy(width):
    def compute_integrand(u):
        return 2 * u * np.exp(-(u**2)) * ((u * width) ** 2 / 2 + 100**3 / (u * width))

    actual = solve_isotropised_width(quad(compute_integrand, 0, np.inf)[0], 100)
    assert actual == approx(width, rel=1e-4)


def test_energy_below_the_minimum_gives_the_minimising_width():
    assert solve_isotropised_width(1.5e4, 100) == approx(np.pi ** (1 / 6) * 100)


def test_empty_and_thermal_spikes_are_unchanged():
    initial = build_planck_solver().orbits
    grid = initial.grid
    thermal = 1e-3 * sum_rows(initial)[grid.row] * grid.ell2_width / grid.axis
    assert not compute_instability_results(replace(initial, mass=0 * thermal))
    # Where relativity dominates, a thermal median is below ell_0, but 1 / ell changes little.
    final, r = apply_instability(replace(initial, mass=thermal)), np.geomspace(10, 1e11, 101)
    assert final.plunged < 1e-12 * thermal.sum()
    actual = build_planck_solver().compute_density(final.mass, r)
    assert actual == approx(build_planck_solver().compute_density(thermal, r), rel=0.01)


def test_plunged_mass_of_a_low_mass_spike_is_quadratic_in_its_mass():
    """The change in 1 / ell is so small that only a thin layer at the loss cone plunges."""
    initial = build_planck_solver().orbits
    light, lighter = (
        apply_instability(replace(initial, mass=f * initial.mass)) for f in (1e-12, 1e-13)
    )
    assert 0 < light.plunged < 1e-6 * light.mass.sum()
    assert lighter.plunged / light.plunged == approx(0.01, rel=0.01)
