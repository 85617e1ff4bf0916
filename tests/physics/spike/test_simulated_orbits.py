"""The spike where the tides are nonlinear.

The reference values are from an independent Runge-Kutta integration with 32 plane waves, whose
sampling error is 3 to 5% at formation.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from pbhspike.physics.capture.jackknife import build_jackknife_scenarios, compute_jackknife_error
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.simulated_orbits import SimulatedOrbits, SimulationSet
from pbhspike.physics.capture.survival import compute_mass_budget, compute_survival_probability
from pbhspike.physics.capture.torques.adiabatic import RadiationEraTides
from pbhspike.physics.capture.torques.mechanism import Mechanism
from pbhspike.physics.capture.torques.registry import MECHANISMS
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.nbody.spike_simulation import SamplingSettings, simulate_spike
from pbhspike.physics.spectra.inflation import Inflation
from pbhspike.physics.spectra.primordial import Enhanced, LogNormal, PlanckSpectrum
from pbhspike.physics.spectra.shear import build_perfect_fluid_shear
from pbhspike.physics.spectra.shear_kernel import ShearKernel
from pbhspike.physics.spike import peters
from pbhspike.physics.spike.evolution import EvolutionSettings
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.initial_density import compute_initial_density, compute_inner_density
from pbhspike.physics.spike.initial_orbits import BoundOrbitDistribution, InitialOrbitDistribution
from pbhspike.physics.spike.inspiral import Inspiral
from pbhspike.physics.spike.simulated_orbits import (
    SmoothedOrbitDistribution,
    build_orbit_distribution,
)
from pbhspike.physics.spike.spike import Spike
from tests.builders import build_solar_kernel, simulate_orbits
from tests.physics.spike.relaxation.isotropic_kicks import IsotropicKicks
from tests.physics.spike.spikes import SingleMassSolver, integrate_shell_masses

RADII = np.array([1e2, 1e3, 1e4, 1e6, 1e8])
REFERENCE_RADII, AGE = RADII[:1], Cosmology().age_yr
WEAK = LogNormal(amplitude=1e-4, peak_per_mpc=1e5, width=0.5)
VERY_WEAK = replace(WEAK, amplitude=4e-6)
PBH_FORMING = Inflation(
    epsilon=3e-4, eta=-0.0169, steps=[(16.52, 3, 0.5), (19.1154, 0.0055, 0.5), (33.49, -0.6, 0.5)]
)
DEFAULT = SamplingSettings()


def build_linear_scenario(spectrum, kernel=None):
    kernel = kernel or build_solar_kernel()
    radii = np.geomspace(1, 1e14, 281)
    ln_ell = np.log(kernel.compute_ell_over_ell_min(spectrum, radii))
    tides = RadiationEraTides(lambda r: np.exp(np.interp(np.log(r), np.log(radii), ln_ell)))
    parameters = {"heavy_mass": 1.0, "light_mass": 1e-13, "heavy_fraction": 1e-2}
    return Scenario(**parameters, tides=tides, convention="cosmological")


@cache
def build_simulated_scenario(spectrum, shells=None, sampling=DEFAULT):
    """Return a scenario with simulated pairs. A non-default `sampling` requires `shells`."""
    scenario = build_linear_scenario(spectrum)
    profile = scenario.tides.ell_over_ell_min
    if shells:
        pairs = SimulatedOrbits(
            **simulate_spike(1.0, spectrum, Cosmology(), profile, shells, sampling)
        )
    else:  # the model's cached simulation, which other tests share
        pairs = simulate_orbits(1.0, spectrum)
    return replace(scenario, tides=RadiationEraTides(profile, SimulationSet([lambda: pairs])))


def compute_error(result, scenario):
    samples = [result(sample) for sample in build_jackknife_scenarios(scenario)]
    return compute_jackknife_error(result(scenario), samples)


def compute_initial_profile(scenario, r=RADII):
    return compute_initial_density(build_orbit_distribution(scenario), r)


def compute_density_today(scenario, light_mass, relaxation):
    spike = Spike(replace(scenario, light_mass=light_mass))
    evolved = EvolvedSpike(spike, [AGE], EvolutionSettings(relaxation, resolution=0.5))
    return evolved.compute_density(AGE, REFERENCE_RADII)[0]


def compute_kepler_density(pericentre, apocentre, r, r_s_pc, half_bin=0.1):
    """Return each orbit's density per unit mass, from the time that it spends in a bin at `r`."""
    axis = (apocentre + pericentre) / 2
    e = np.maximum(1 - pericentre / axis, 1e-9)
    inner, outer = (
        np.arccos(np.clip((1 - r * np.exp(x) / axis) / e, -1, 1)) for x in (-half_bin, half_bin)
    )
    fraction = (outer - inner - e * (np.sin(outer) - np.sin(inner))) / np.pi
    return fraction / (8 * np.pi * half_bin * (r * r_s_pc) ** 3)


def find_nonlinear_shells(scenario):
    return scenario.infall.find_nonlinear_shells(scenario.tides.ell_over_ell_min)


def test_only_strong_spectra_have_nonlinear_shells():
    assert find_nonlinear_shells(build_linear_scenario(PlanckSpectrum())) is None
    assert find_nonlinear_shells(build_linear_scenario(WEAK)) is None
    inner, outer = find_nonlinear_shells(build_linear_scenario(Enhanced()))
    assert inner == 1
    assert 1e8 < outer < 3e8
    assert type(build_orbit_distribution(build_linear_scenario(WEAK))) is InitialOrbitDistribution
    assert np.all(compute_error(compute_initial_profile, build_linear_scenario(WEAK)) == 0)


@pytest.mark.parametrize(
    ("spectrum", "shells", "expected"),
    [
        (Enhanced(), None, [7.8e24, 5.6e22, 3.4e20, 8.9e15, 2.6e11]),
        (WEAK, (1, 1e6), [3.1e23, 1.06e22, 2.3e20, 9.8e15, 2.9e11]),
        pytest.param(
            PBH_FORMING, None, [8.3e24, 5.2e22, 2.9e20, 8.3e15, 2.6e11], marks=pytest.mark.slow
        ),
    ],
)
def test_initial_density_matches_the_reference(spectrum, shells, expected):
    actual = compute_initial_profile(build_simulated_scenario(spectrum, shells))
    assert actual == approx(expected, rel=0.15)


def test_enhanced_spectrum_gives_little_capture_and_the_reference_eccentricities():
    scenario = build_simulated_scenario(Enhanced(), None)
    total_mass = scenario.compute_enclosed_light_mass(scenario.r_sp_pc)
    assert compute_mass_budget(scenario).swallowed * total_mass == approx(2e-7, rel=0.25)
    apocentre, ell2, mass = build_orbit_distribution(scenario).select_bound_pairs()
    axis = apocentre / (2 - ell2 / apocentre)
    near = [np.abs(np.log(axis / a)) < 1 for a in (1e3, 1e5, 1e7)]
    j2 = [np.average((ell2 / axis)[rows], weights=mass[rows]) for rows in near]
    assert j2 == approx([0.52, 0.25, 0.04], rel=0.2)


@pytest.mark.parametrize(
    ("spectrum", "light_mass", "expected"),
    [
        (Enhanced(), 1e-16, 4.5e24),
        (Enhanced(), 1e-13, 4e23),
        (Enhanced(), 1e-11, 2.4e22),
        pytest.param(PBH_FORMING, 1e-16, 5.4e24, marks=pytest.mark.slow),
        pytest.param(PBH_FORMING, 1e-13, 1.6e24, marks=pytest.mark.slow),
    ],
)
def test_density_after_inspiral_matches_the_reference(spectrum, light_mass, expected):
    """The reference counts orbits at one instant.

    For PBH_FORMING and m = 1e-11 it gives 4e23, and this code 1.4e23. That count depends on a
    single pair, and ranges from 0 to 9e23 over 40 seeds, so that case is tested by the time average
    in `test_smoothed_inspiral_matches_that_of_the_pairs`.
    """
    density = compute_density_today(
        build_simulated_scenario(spectrum, None), light_mass, relaxation=False
    )
    assert density == approx(expected, rel=0.4)


@pytest.mark.parametrize(
    "spectrum", [Enhanced(), pytest.param(PBH_FORMING, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("light_mass", "expected"), [(1e-16, 4.7e24), (1e-13, 1.8e23), (1e-11, 4e21)]
)
def test_density_after_relaxation_matches_the_reference(spectrum, light_mass, expected):
    """The reference uses isotropic rates, which overestimate the heating, so this test does too."""
    solver = SingleMassSolver(
        build_orbit_distribution(
            replace(build_simulated_scenario(spectrum, None), light_mass=light_mass)
        )
    )
    actual = solver.compute_density(solver.evolve_orbits([AGE])[AGE].mass, REFERENCE_RADII)[0]
    solver.encounters = IsotropicKicks(solver.grid, light_mass)
    isotropic = solver.compute_density(solver.evolve_orbits([AGE])[AGE].mass, REFERENCE_RADII)[0]
    assert 0.5 < isotropic / expected < 2
    assert actual > 0.95 * isotropic


@pytest.mark.parametrize(
    "spectrum", [Enhanced(), pytest.param(PBH_FORMING, marks=pytest.mark.slow)]
)
def test_smoothed_inspiral_matches_that_of_the_pairs(spectrum):
    """Few pairs are in mid-inspiral at any one time, so the comparison averages over time."""
    distribution = build_orbit_distribution(
        replace(build_simulated_scenario(spectrum, None), light_mass=1e-11)
    )
    apocentre, ell2, mass = distribution.select_bound_pairs()
    pericentre = apocentre * ell2 / (2 * apocentre - ell2)
    merger_time = peters.compute_merger_time(apocentre, pericentre, 1e-11)
    first, last = AGE * np.exp([-2, 2]) / distribution.time_unit_yr
    rows = (merger_time > first) & (merger_time < 30 * last)
    pericentre, apocentre, mass, merger_time = (
        x[rows, None] for x in (pericentre, apocentre, mass, merger_time)
    )
    longest = merger_time - first
    shortest = np.maximum(merger_time - last, 1e-9 * merger_time)
    remaining = shortest * (longest / shortest) ** ((np.arange(200) + 0.5) / 200)
    ln_time_weight = remaining * np.log(longest / shortest) / 200 / (merger_time - remaining) / 4
    turning = peters.compute_orbit_before_merger(apocentre, pericentre, remaining, 1e-11)
    direct = np.sum(
        mass * ln_time_weight * compute_kepler_density(*turning, 100, distribution.r_s_pc)
    )
    times = AGE * np.exp(np.arange(-1.75, 2, 0.5))
    smooth = np.mean(
        [Inspiral(distribution, 1e-11).compute_density(REFERENCE_RADII, time) for time in times]
    )
    assert smooth == approx(direct, rel=0.15)


def test_smoothing_preserves_the_density_of_the_pairs():
    distribution = build_orbit_distribution(build_simulated_scenario(Enhanced(), None))
    r = 10.0 ** np.arange(1.5, 7)
    apocentre, ell2, mass = distribution.select_bound_pairs()
    pericentre = apocentre * ell2 / (2 * apocentre - ell2)
    direct = [
        mass @ compute_kepler_density(pericentre, apocentre, x, distribution.r_s_pc) for x in r
    ]
    assert compute_initial_density(distribution, r) == approx(direct, rel=0.06)
    expected = compute_initial_density(distribution, REFERENCE_RADII)
    assert (compute_inner_density(distribution)) == approx(expected, rel=0.03)


@pytest.mark.parametrize("sf", [lambda u: (1 - u) ** 2, lambda u: np.exp(-u / 1e-3)])
def test_smoothing_recovers_thermal_and_gaussian_orbits(sf):
    rng, u = np.random.default_rng(5), np.r_[0, np.geomspace(1e-9, 1, 2000)]
    apocentre = 1e8 * rng.random(200_000) ** (4 / 3)
    ell2 = apocentre * np.interp(-rng.random(len(apocentre)), -sf(u), u)
    orbits = SmoothedOrbitDistribution(
        apocentre, ell2, np.full(len(ell2), 1 / len(ell2)), 1e-6, 1e8
    )
    assert orbits.compute_mass_per_ln_radius(1e7) == approx(0.75 * 0.1**0.75, rel=0.05)
    quantiles = np.interp([-0.99999, -0.9, -0.5], -sf(u), u)
    assert 1 - orbits.sf(1e7, np.sqrt(1e7 * quantiles)) == approx(1 - sf(quantiles), rel=0.07)


def test_weak_peak_matches_linear_theory():
    """Both use a perfect fluid.

    The tides displace orbits more than they deflect them, which affects the density first, so this
    peak is weaker than the reference's.
    """
    scenario = build_simulated_scenario(VERY_WEAK, (1e4, 1e6))
    theory = build_linear_scenario(
        VERY_WEAK, ShearKernel(build_perfect_fluid_shear(), 1.0, Cosmology(), include_matter=False)
    )
    shells = np.array([5e4, 2e5, 1e6]) * scenario.r_s_pc
    for result in (
        lambda s: compute_initial_profile(s, RADII[:3]),
        lambda s: compute_survival_probability(shells, s),
    ):
        error = compute_error(result, scenario)
        assert np.all(error < 0.03 * result(theory))
        assert np.all(np.abs(result(scenario) - result(theory)) < 4 * error + 0.02 * result(theory))


@pytest.mark.slow
@pytest.mark.parametrize(
    "spectrum",
    [Enhanced(), PBH_FORMING]
    + [
        LogNormal(amplitude=height, peak_per_mpc=peak, width=0.5)
        for height, peak in ((1e-3, 1e5), (1e-2, 1e3), (1e-2, 1e5), (1e-2, 1e7))
    ],
)
def test_linear_estimate_has_the_documented_accuracy(spectrum):
    linear = build_linear_scenario(spectrum)
    full = build_simulated_scenario(spectrum, None)
    r = np.geomspace(1e2, 1e9, 15)
    actual = compute_initial_profile(linear, REFERENCE_RADII)
    assert actual == approx(compute_initial_profile(full, REFERENCE_RADII), rel=0.25)
    actual = compute_density_today(linear, 1e-13, True)
    assert actual == approx(compute_density_today(full, 1e-13, True), rel=0.3)
    actual = compute_mass_budget(linear).swallowed
    assert actual == approx(compute_mass_budget(full).swallowed, rel=0.15)
    assert np.abs(
        np.log(compute_initial_profile(linear, r) / compute_initial_profile(full, r))
    ).max() < np.log(2.5)


def test_blend_into_linear_theory_is_smooth():
    scenario, r = build_simulated_scenario(Enhanced(), None), np.geomspace(1e7, 3e10, 36)
    ratio = compute_initial_profile(scenario, r) / compute_initial_profile(
        build_linear_scenario(Enhanced()), r
    )
    assert np.abs(np.diff(ratio)).max() < 0.04
    assert ratio[-1] == approx(1, rel=1e-3)
    captured = np.log(1 - compute_survival_probability(r * scenario.r_s_pc, scenario))
    assert np.abs(np.diff(captured, 2)).max() < 0.15


def test_all_representations_have_the_same_mass():
    spike = Spike(build_simulated_scenario(Enhanced(), None))
    distribution = spike.initial_orbits
    edges = spike.initial_orbits.max_apocentre * 10.0 ** np.arange(-11, 4)
    shell_mass = integrate_shell_masses(
        lambda r: compute_initial_density(distribution, r), edges, distribution.r_s_pc
    )
    assert shell_mass.sum() == approx(spike.bound_mass_msun, rel=3e-3)
    solver = SingleMassSolver(distribution)
    assert solver.initial_mass.sum() == approx(spike.bound_mass_msun, rel=3e-3)
    expected = compute_initial_density(distribution, RADII)
    assert solver.compute_density(solver.initial_mass, RADII) == approx(expected, rel=0.05)
    assert Inspiral(distribution, 1e-13).compute_density(RADII, 1e-9) == approx(expected, rel=0.02)
    apocentre, ell2, mass = distribution.select_bound_pairs()
    inner_fraction = (
        mass[apocentre * ell2 / (2 * apocentre - ell2) < 1e3].sum() / spike.bound_mass_msun
    )
    actual = BoundOrbitDistribution(distribution).compute_pericentre_cdf(RADII[1:2])
    assert actual == approx(inner_fraction, rel=0.3)


def test_other_torques_act_on_the_simulated_pairs(monkeypatch):
    """Where other torques dominate, simulated and linear tides must give the same result."""
    scenario = build_simulated_scenario(VERY_WEAK, (1e4, 1e6))
    theory = build_linear_scenario(VERY_WEAK)
    r, shells = RADII[:3], np.array([1e4, 1e5]) * scenario.r_s_pc
    before = compute_initial_profile(theory, REFERENCE_RADII)
    kick = Mechanism(name="kick", ell=lambda r, s: s.infall.compute_linear_limit(r) / 5, index=1.5)
    monkeypatch.setitem(MECHANISMS, "kick", kick)
    assert compute_initial_profile(theory, REFERENCE_RADII) > 2 * before
    actual = compute_initial_profile(scenario, r)
    assert actual == approx(compute_initial_profile(theory, r), rel=0.07)
    actual = compute_survival_probability(shells, scenario)
    assert actual == approx(compute_survival_probability(shells, theory), rel=0.05)


def test_survival_probability_matches_the_pair_counts():
    scenario = build_simulated_scenario(Enhanced(), None)
    pairs = scenario.tides.simulations.orbits
    for low, high in ((3, 30), (30, 300), (300, 1e4)):
        rows = (pairs.r_ta_over_rs > low) & (pairs.r_ta_over_rs < high)
        expected = np.sum(
            1 - compute_survival_probability(pairs.r_ta_over_rs[rows] * scenario.r_s_pc, scenario)
        )
        assert np.sum(pairs.ell_over_ell_min[rows] < 1) == approx(expected, abs=4 * expected**0.5)


def test_error_at_100_rs_is_below_5_percent():
    scenario = build_simulated_scenario(Enhanced(), None)
    assert (
        0.005
        < compute_error(compute_initial_profile, scenario)[0] / compute_initial_profile(scenario)[0]
        < 0.05
    )


@pytest.mark.slow
def test_jackknife_error_matches_the_scatter_between_seeds():
    def compute_results(scenario):
        return np.r_[
            compute_initial_profile(scenario, RADII[:2]),
            compute_survival_probability(300 * scenario.r_s_pc, scenario),
        ]

    runs = [
        build_simulated_scenario(Enhanced(), (1, 1e3), SamplingSettings(1200, seed))
        for seed in range(24)
    ]
    reported_error = np.sqrt(
        np.mean([compute_error(compute_results, run) ** 2 for run in runs], axis=0)
    )
    actual = np.std([compute_results(run) for run in runs], axis=0, ddof=1)
    assert actual == approx(reported_error, rel=0.45)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"resolution": replace(DEFAULT.resolution, step=0.04)},
        {"resolution": replace(DEFAULT.resolution, wave_count=144)},
        {"decoupling_threshold": 0.01},
    ],
)
def test_simulation_is_converged(change):
    sampling = SamplingSettings(pairs_per_decade=24_000)
    default, finer = (
        build_simulated_scenario(Enhanced(), (1, 1e3), s)
        for s in (sampling, replace(sampling, **change))
    )
    expected = compute_initial_profile(default, RADII[:2])
    assert (compute_initial_profile(finer, RADII[:2])) == approx(expected, rel=0.04)
    captured = [
        1 - compute_survival_probability(np.array([1e2, 1e3]) * s.r_s_pc, s)
        for s in (default, finer)
    ]
    assert captured[1] == approx(captured[0], rel=0.1)
