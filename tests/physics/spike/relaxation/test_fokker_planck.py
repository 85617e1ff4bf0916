"""The Fokker-Planck solver, against exact solutions and independent Monte Carlo simulations."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import sparse, special
from scipy.integrate import quad
from scipy.sparse.linalg import spsolve
from scipy.stats import sem

from pbhspike.physics.parallel import WorkerPool
from pbhspike.physics.spike.evolution import EvolutionSettings
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.initial_orbits import InitialOrbitDistribution
from pbhspike.physics.spike.inspiral import Inspiral
from pbhspike.physics.spike.instability import apply_instability
from pbhspike.physics.spike.relaxation import transitions
from pbhspike.physics.spike.relaxation.grid import OrbitGrid, build_orbit_grid
from pbhspike.physics.spike.relaxation.runs import SolverRun
from pbhspike.physics.spike.relaxation.time_stepping import TimeLevels, integrate_master_equation
from pbhspike.physics.spike.spike import Spike
from tests.builders import build_scenario
from tests.physics.spike.relaxation import monte_carlo
from tests.physics.spike.relaxation.isotropic_kicks import IsotropicKicks, compute_bin_moments
from tests.physics.spike.spikes import SingleMassSolver

TODAY, REFERENCE_RADII = 1.38e10, np.array([100.0])
GRID_ACCURACY = 0.06  # without encounters, as in docs/checks.md; largest at 100 r_S


@pytest.fixture(scope="module")
def evolve_solar(solar):
    @cache
    def evolve_spike(mass, isotropic=False, time=TODAY, **rates):
        solver = SingleMassSolver(InitialOrbitDistribution(replace(solar, light_mass=mass)))
        if isotropic:
            solver.encounters = IsotropicKicks(solver.grid, mass)
        state = solver.evolve_orbits([time], **rates)[time]
        fractions = {
            sink: lost / solver.initial_mass.sum() for sink, lost in state.lost_mass.items()
        }
        return lambda r: solver.compute_density(state.mass, np.array(r)), fractions

    return evolve_spike


def integrate_one_species(mass, build_transitions, time, resolution=1.0):
    """Return the mass lost to each sink until `time`, under the given transitions."""
    levels = TimeLevels(time / 1e4, 4 * resolution, 2)
    *_, end = integrate_master_equation(
        mass[None, None], lambda _, mass: build_transitions(mass), levels, [time], WorkerPool()
    )
    return end.lost_mass[0, 0]


def test_half_the_initial_mass_evolves_as_with_half_the_rates(solar):
    """The diffusion coefficients are proportional to the density."""
    solver = SingleMassSolver(InitialOrbitDistribution(solar), 0.5)
    halved = replace(solver.orbits, mass=solver.initial_mass / 2)
    half_mass = solver.evolve_orbits([1e6], start=halved)[1e6]
    half_rates = solver.evolve_orbits([1e6], 0.5, 0.5)[1e6]
    assert half_mass.mass == approx(half_rates.mass / 2, rel=1e-5, abs=1e-15)
    actual = half_mass.lost_mass["plunged"]
    assert actual == approx(half_rates.lost_mass["plunged"] / 2, rel=1e-5)


def test_initial_state_matches_the_spike_at_formation(solar):
    spike, r = Spike(solar), np.geomspace(10, 1e11, 11)
    solver = SingleMassSolver(spike.initial_orbits)
    assert solver.initial_mass.sum() == approx(spike.bound_mass_msun, rel=1e-3)
    actual = solver.compute_density(solver.initial_mass, r)
    assert actual == approx(spike.compute_density(r), rel=0.04)
    evolved = EvolvedSpike(spike, [], EvolutionSettings())
    profile = evolved.compute_profile_columns(0.0, REFERENCE_RADII)
    assert profile["number_within"] == approx(1.2, abs=0.05)


def test_time_scales_match_the_reference(solar):
    """The reference is an independent quadrature over the orbits, with isotropic kicks."""
    solver = SingleMassSolver(InitialOrbitDistribution(solar))
    solver.encounters = IsotropicKicks(solver.grid, 1e-13)
    scales = solver.compute_time_scales(solver.initial_mass, np.inf)
    walk, inspiral = (
        np.exp(
            np.interp(
                np.log([1e8, 1e9, 1e10]), *np.log([scales["apocentre_over_rs"], scales[name]])
            )
        )
        for name in ("walk_yr", "inspiral_yr")
    )
    assert walk == approx([3.2e7, 3.4e6, 1.0e6], rel=0.05)
    assert inspiral == approx([9.0e6, 2.9e7, 9.0e7], rel=0.02)


@pytest.mark.parametrize(("mass", "expected"), [(1e-16, 2.4e23), (1e-13, 1.4e25)])
def test_solver_without_diffusion_reproduces_the_inspiral(solar, evolve_solar, mass, expected):
    """`expected` is from random orbits that were evolved by Peters' equations."""
    inspiral = Inspiral(InitialOrbitDistribution(replace(solar, light_mass=mass)), mass)
    r = 10.0 ** np.arange(2, 12)
    density, fractions = evolve_solar(mass, ell_factor=0.0, energy_factor=0.0)
    assert density(r) == approx(inspiral.compute_density(r, TODAY), rel=GRID_ACCURACY)
    assert fractions["inspiralled"] == approx(inspiral.compute_merged_fraction(TODAY), rel=0.05)
    assert inspiral.compute_density(REFERENCE_RADII, TODAY) == approx(expected, rel=0.05)


def is_within_factor(factor, actual, expected):
    return 1 / factor < actual / expected < factor


def test_solver_is_within_10_percent_where_most_orbits_inspiral(solar, evolve_solar):
    exact = Inspiral(InitialOrbitDistribution(replace(solar, light_mass=1e-11)), 1e-11)
    r = 10.0 ** np.arange(2, 12)
    density, _ = evolve_solar(1e-11, ell_factor=0.0, energy_factor=0.0)
    assert density(r) == approx(exact.compute_density(r, TODAY), rel=0.1)


@pytest.mark.parametrize(
    ("mass", "inner", "plunged", "inspiralled", "outer"),
    [(1e-16, 2e22, 0.012, 2e-7, 2e10), (1e-13, 1e22, 0.09, 2e-5, 8e9)],
)
def test_ell_diffusion_matches_an_independent_monte_carlo(
    evolve_solar, mass, inner, plunged, inspiralled, outer
):
    """The reference is orbit-averaged, with an evolving background. Its inner density is noisy."""
    density, fractions = evolve_solar(mass, isotropic=True, energy_factor=0.0)
    assert is_within_factor(3, density(100.0), inner)
    assert is_within_factor(3, fractions["inspiralled"], inspiralled)
    assert fractions["plunged"] == approx(plunged, rel=1 / 3)
    assert density(1e8) == approx(outer, rel=1 / 3)


def test_energy_diffusion_matches_an_independent_monte_carlo(evolve_solar):
    """The reference uses particle splitting. Its two runs gave 5.7e22 and 7.0e22."""
    density, fractions = evolve_solar(1e-13, isotropic=True, time=0.87 * TODAY)
    runs = [5.7e22, 7.0e22]
    assert density(100.0) == approx(np.mean(runs), abs=2 * sem(runs))
    assert (fractions["plunged"], fractions["ejected"]) == approx((0.023, 0.18), rel=0.25)


@pytest.mark.parametrize(("strength", "inner"), [(1 / 3, 8e22), (3.0, 3e21)])
def test_scaled_ell_diffusion_matches_an_independent_monte_carlo(evolve_solar, strength, inner):
    density, _ = evolve_solar(1e-13, True, ell_factor=strength, energy_factor=0.0)
    assert is_within_factor(3, density(100.0), inner)


def test_initial_diffusion_matches_an_independent_landau_integral():
    """The reference ratios of Landau's rates to the isotropic ones are accurate to 25%."""
    options = {"heavy_fraction": 1e-2, "convention": "cosmological"}
    solver = SingleMassSolver(InitialOrbitDistribution(build_scenario(1, 1e-13, **options)))
    apocentre, ell = np.array([[1e5, 1e7, 1e8, 1e10, 1e11], [2, 2, 10, 3, 265]])
    cells = np.flatnonzero(solver.grid.deposit_orbits(apocentre / 2, 8 * ell**2, np.ones(5)))
    actual, isotropic = (
        encounters.compute_rates(solver.initial_mass[None])
        for encounters in (solver.encounters, IsotropicKicks(solver.grid, 1e-13))
    )
    ell_ratios, energy_ratios = np.array(actual[:2])[:, cells] / np.array(isotropic[:2])[:, cells]
    assert ell_ratios == approx([0.88, 1.7, 3.0, 3.5, 3.2], rel=0.25)
    assert energy_ratios == approx([0.77, 1.1, 1.0, 1.1, 0.49], rel=0.25)


def test_band_spans_independent_variations_of_both_rates(solar):
    """The band is computed on the coarse grid, and the expected values on the default grid."""
    spike = Spike(solar)
    evolution = EvolvedSpike(spike, [TODAY], EvolutionSettings()).evolution
    solver = SingleMassSolver(spike.build_orbits(0))
    start = apply_instability(solver.orbits)
    rates = (2, 0.5), (0.5, 2), (2, 2), (0.5, 0.5)
    masses = [solver.evolve_orbits([TODAY], *factors, start=start)[TODAY].mass for factors in rates]
    corners = [solver.compute_density(mass, REFERENCE_RADII)[0] for mass in masses]
    factors = np.ravel(evolution.compute_band_factors(REFERENCE_RADII, TODAY))
    band = factors * evolution.compute_density(REFERENCE_RADII, TODAY)
    assert band == approx([min(corners), max(corners)], rel=0.15)


def select_row(grid, axis):
    return grid.row == np.searchsorted(grid.axis_edges, axis)


@pytest.mark.parametrize("diffusion_time", [0.01, 1.0, 100.0])
def test_capture_matches_diffusion_outside_an_absorbing_disc(diffusion_time):
    """Use Carslaw and Jaeger's heat flow into a cylinder; `diffusion_time` is D t / ell_min^2."""
    grid = build_orbit_grid(1e7)
    row = select_row(grid, 1e7)
    rate = np.full(len(grid), 1e-22)  # small enough for an empty loss cone
    time = diffusion_time * 8 / (rate[0] / 4)

    def build_transitions(_):
        no_energy_change = transitions.build_energy_rates(grid, 0 * rate, 0 * rate[None])
        return transitions.build_ell_rates(grid, rate, 0 * rate[None]) + no_energy_change

    plunged, _, _ = integrate_one_species(row * grid.ell2_width, build_transitions, time)

    def compute_integrand(ln_u):
        u = np.exp(ln_u)
        return -np.expm1(-diffusion_time * u * u) / (
            u * u * (special.j0(u) ** 2 + special.y0(u) ** 2)
        )

    near = quad(compute_integrand, -300, 20, points=[-30, -10, -3, 0, 3], limit=200)[0]
    far_tail = diffusion_time * np.pi**2 / 4 / 300
    assert plunged == approx(8 * 8 / np.pi**2 * (near + far_tail), rel=0.02)


@pytest.mark.parametrize("q", [1e-6, 1e6])
def test_steady_flux_matches_the_empty_and_full_loss_cone(q):
    """The outer density is 1. Diffusion limits an empty loss cone, and the period a full one."""
    grid = build_orbit_grid(1e7)
    cells = np.flatnonzero(select_row(grid, 1e7))
    period, fixed_cell, free = grid.period[cells[0]], cells[-1], cells[:-1]
    rate, no_friction = q * 8 / period, np.zeros((1, len(grid)))
    matrix = sum(
        sparse.csr_array(
            (sign * group.rate[0], (rows, group.source)), shape=(len(grid) + 1, len(grid))
        )
        for group in transitions.build_ell_rates(grid, np.full(len(grid), rate), no_friction)
        for sign, rows in ((1, group.target), (-1, group.source))
    )
    mass = spsolve(
        matrix[free][:, free], -matrix[free][:, [fixed_cell]] * grid.ell2_width[fixed_cell]
    )
    [flux] = matrix[[len(grid)]][:, free] @ mass
    expected = rate / np.log(grid.ell2[fixed_cell] / 8) if q < 1 else 8 / period
    assert flux == approx(expected, rel=1e-3, abs=0)


@pytest.fixture(scope="module")
def fine_grid():
    grid = OrbitGrid(7, 2.5)
    return grid, *compute_bin_moments(grid)


@pytest.mark.parametrize(
    ("axis", "ell2", "q", "orbits", "mass_ratio", "energy_diffusion"),
    [
        (1e5, 30, 1e-2, 2e3, 1e-20, False),  # an empty loss cone
        (1e5, 30, 10, 40, 1e-20, False),  # a full loss cone
        (1e4, 30, 1e-4, 1e6, 1.5e-6, False),  # competing plunges and inspirals
        (1e4, 100, 1e-3, 2e5, 3e-7, True),  # with energy diffusion
        (300, 100, 1e-7, 3e8, 1e-20, True),  # ejections, by kicks small enough to diffuse
    ],
)
def test_losses_match_monte_carlo_orbits(
    fine_grid, axis, ell2, q, orbits, mass_ratio, energy_diffusion
):
    grid, time_fraction, speed2 = fine_grid
    start = grid.deposit_orbits(np.array([axis]), np.array([ell2]), np.ones(1))
    [cell] = np.flatnonzero(start)
    axis, ell2, period = grid.axis[cell], grid.ell2[cell], grid.period[cell]
    kicks = 8 * q / (period * 1.5 * axis)
    ell, energy = kicks * time_fraction @ grid.radius, kicks / 2 * speed2 @ (1 / grid.radius)
    friction = kicks * speed2.sum(axis=1)[None] / 2
    assert (ell[cell], energy[cell]) == approx(
        monte_carlo.compute_orbit_averages(axis, ell2, kicks)[:2], rel=0.03, abs=0
    )

    def build_transitions(mass):
        rates = transitions.build_ell_rates(grid, ell, 0 * friction)
        rates += transitions.build_inspiral_rates(grid, np.array([mass_ratio]), mass)
        if energy_diffusion:
            rates += transitions.build_energy_rates(grid, energy, friction)
        return rates

    time, count = orbits * period, 4000
    losses = integrate_one_species(start, build_transitions, time, 2.5)
    sampled = monte_carlo.simulate_outcomes(
        count, axis, ell2, kicks, mass_ratio, time, 1e7, energy_diffusion
    )
    assert sampled[monte_carlo.SURVIVED] < 0.9
    for actual, expected in zip(losses, sampled[:3], strict=True):
        assert actual == approx(
            expected, abs=4 * np.sqrt((expected * (1 - expected) + 1e-3) / count)
        )


def test_isothermal_distribution_is_stationary_under_energy_diffusion():
    """The phase-space density exp(-E / sigma^2) is stationary for any diffusion coefficient."""
    grid, inverse_dispersion2 = OrbitGrid(5, 1.0), 40.0
    kicks = np.random.default_rng(1).uniform(1, 2, len(grid))
    mass = grid.period / grid.axis * grid.ell2_width * np.exp(inverse_dispersion2 / (2 * grid.axis))
    friction = kicks[None] * inverse_dispersion2 / 2
    outwards, inwards, *_ = transitions.build_energy_rates(grid, kicks, friction)
    actual = outwards.rate * mass[outwards.source]
    assert actual == approx(inwards.rate * mass[inwards.source], abs=0, rel=1e-9)


@pytest.mark.parametrize(
    ("mass", "flag"), [(1e-19, "hawking"), (1e-8, "evaporated"), (1e-7, "not_orbit_averaged")]
)
def test_evolution_outside_its_validity_is_flagged(solar, mass, flag):
    def compute_flags(mass):
        spike = Spike(replace(solar, light_mass=mass))
        evolved = EvolvedSpike(spike, [TODAY], EvolutionSettings(resolution=0.5))
        return evolved.compute_evolution_flags(TODAY).names

    assert flag in compute_flags(mass)
    assert compute_flags(1e-16) == ["stirred"]


def test_run_is_identical_alone_and_in_a_batch_on_threads(solar):
    """The cache relies on that, since it stores runs one by one."""
    solver = SingleMassSolver(InitialOrbitDistribution(solar), 0.5)
    runs = [SolverRun(solver.initial_mass, factor) for factor in np.geomspace(0.5, 2, 10)]
    alone = solver.evolve_runs(runs[-1:], [1e7])[1e7]
    batch = solver.evolve_runs(runs, [1e7], thread_count=3)[1e7]
    for name in ("mass", "lost_mass", "loss_rates"):
        assert np.array_equal(getattr(alone, name)[0], getattr(batch, name)[-1])
