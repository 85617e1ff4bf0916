"""The evolution of many masses. The references are from an independent many-mass solver."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import pbhspike
from pbhspike import LogNormalMasses, Model
from pbhspike.model.evolution import build_spikes, evolve_spikes
from pbhspike.physics.spike.instability import apply_instability
from pbhspike.physics.spike.relaxation import fokker_planck
from pbhspike.physics.spike.relaxation.runs import SolverRun
from pbhspike.physics.spike.relaxation.time_stepping import TimeLevels
from pbhspike.physics.spike.solver_runs import build_solver
from pbhspike.physics.validity_ranges import HEAVY_MASS_RANGE
from tests.builders import run_stage
from tests.physics.spike.spikes import TODAY_YR, get_default_model

FRACTIONS = st.floats(-12, 0).map(lambda exponent: 10**exponent)


@cache
def get_enhanced_model():
    return Model(spectrum="enhanced", convention="cosmological")


def estimate_density_today(model, r_over_rs=100.0):
    [spike] = run_stage(build_spikes, model)
    return model.density_msun_pc3(r_over_rs * spike.scenario.r_s_pc, "today")


@pytest.mark.parametrize(
    ("get_model", "options", "expected", "tolerance"),
    [
        (get_default_model, {}, 2.4e23, 0.2),
        (get_enhanced_model, {"mass_cut": 1e-10}, 7e21, 0.35),
        pytest.param(get_enhanced_model, {"mass_cut": 1e-8}, 2e20, 0.5, marks=pytest.mark.slow),
    ],
)
def test_density_of_many_masses_matches_the_reference(get_model, options, expected, tolerance):
    density = estimate_density_today(get_model().replace(**options))
    assert density.value == approx(expected, rel=tolerance)
    assert "few_bodies" not in density.flags or options.get("mass_cut") == 1e-8


@pytest.mark.parametrize(
    ("get_model", "options", "expected", "max_factor"),
    [
        (get_default_model, {"light_mass": LogNormalMasses(1e-13, 2)}, 2.5e22, 2),
        pytest.param(get_enhanced_model, {}, 1.1e19, 4, marks=pytest.mark.slow),
    ],
)
def test_strongly_segregated_spikes_lie_below_the_reference(
    get_model, options, expected, max_factor
):
    """They depend on the friction of slow bodies; docs/checks.md explains the difference."""
    density = estimate_density_today(get_model().replace(**options))
    assert expected / max_factor < density.value < expected


def test_enhanced_spike_depends_on_few_bodies():
    [spike] = run_stage(evolve_spikes, get_enhanced_model())
    assert spike.evolution.is_sensitive_to_few_bodies(spike.age_yr)


def test_published_default_matches_the_reference_only_without_its_heavy_tail():
    """The reference has one mass. The heaviest bodies raise so thin a spike's inner density."""
    model = get_default_model().replace(convention="published")
    [spike] = run_stage(build_spikes, model)
    one_mass = estimate_density_today(model.replace(light_mass=float(spike.scenario.light_mass)))
    ratios = np.array([one_mass.value, *one_mass.scatter]) / [3.7e18, 2.5e18, 7e18]
    assert np.abs(np.log(ratios)).max() < np.log(2)
    assert "few_bodies" not in one_mass.flags
    assert "few_bodies" in estimate_density_today(model).flags


def test_profile_has_no_grid_oscillations():
    model = get_default_model().replace(convention="published")
    density = estimate_density_today(model, 10 ** np.arange(3, 8.01, 1 / 8))
    assert np.abs(np.diff(np.log(density.value), 2)).max() < 0.3


def test_narrow_mass_function_tends_to_one_mass():
    options = {"heavy_fraction": 0.01, "light_fraction": 1, "time_yr": "today", "resolution": 0.5}
    narrow, single = (
        pbhspike.density_msun_pc3([1e-11, 1e-7], 1, mass, **options)
        for mass in (LogNormalMasses(1e-13, 0.02), 1e-13)
    )
    assert narrow == approx(single, rel=0.01)


@pytest.mark.parametrize("relaxation", [True, False])
def test_density_vanishes_inside_the_capture_radius(relaxation):
    model = Model(heavy_mass=1, light_mass=1e-13, relaxation=relaxation, resolution=0.5)
    density = estimate_density_today(model, np.array([1.0, 3.0, 3.9, 6.0])).value
    assert density[:3].tolist() == [0, 0, 0]
    assert density[3] > 0


@pytest.mark.parametrize(
    ("light_mass", "tolerance"),
    [(1e-16, 0.04), (1e-11, 0.04), (LogNormalMasses(1e-13, 2), 0.04)],
)
def test_density_is_converged_in_the_time_levels(light_mass, tolerance, monkeypatch):
    """The grid is coarse but has the default time levels; docs/checks.md states the accuracy."""
    model = Model(heavy_mass=1, light_mass=light_mass, heavy_fraction=0.01, light_fraction=1)
    [spike] = run_stage(build_spikes, model.replace(convention="cosmological"))
    solver = build_solver(spike, 0.5)
    run, times_yr = SolverRun(apply_instability(spike.bin_orbits(0.5, 0)).mass), [1e8, TODAY_YR]

    def compute_densities(time_factor, level_factor):
        monkeypatch.setattr(
            fokker_planck,
            "TimeLevels",
            lambda time, count, passes: TimeLevels(
                time * time_factor, count * level_factor, passes
            ),
        )
        states = solver.evolve_runs([run], times_yr)
        densities = [
            solver.grid.compute_density(solver.fractions @ states[t].mass[0]) for t in times_yr
        ]
        return np.array(densities)[:, (solver.grid.radius > 30) & (solver.grid.radius < 1e8)]

    ratios = compute_densities(1, 2) / compute_densities(0.01, 8)
    assert ratios == approx(1, abs=tolerance)


def test_result_does_not_depend_on_the_other_requested_times():
    model = Model(heavy_mass=1, light_mass=1e-16, resolution=0.5)
    together = model.density_msun_pc3(1e-11, [1e3, 3e9, "today"]).value
    assert together[2] == model.density_msun_pc3(1e-11, "today").value


@settings(max_examples=25)
@given(
    log_heavy_mass=st.floats(*np.log10(HEAVY_MASS_RANGE)),
    log_mass_ratio=st.floats(-25, -0.01),
    width=st.sampled_from([None, 0.5, 1.5]),
    fractions=st.tuples(st.just(0.0) | FRACTIONS, FRACTIONS),
    sigma=st.floats(-8, 1).map(lambda x: 10**x),
    log_time=st.floats(0, 13),
)
def test_any_legal_spike_evolves_and_conserves_mass(
    log_heavy_mass, log_mass_ratio, width, fractions, sigma, log_time
):
    heavy_mass = float(np.clip(10**log_heavy_mass, *HEAVY_MASS_RANGE))
    light_mass, time_yr = heavy_mass * 10**log_mass_ratio, 10**log_time
    if width and log_mass_ratio < -2:
        light_mass = LogNormalMasses(light_mass, width)
    model = Model(
        heavy_mass=heavy_mass,
        light_mass=light_mass,
        heavy_fraction=fractions[0],
        light_fraction=fractions[1],
        sigma=sigma,
        resolution=0.5,
    )
    [spike] = run_stage(build_spikes, model)
    start, solver = apply_instability(spike.bin_orbits(0.5, 0)), build_solver(spike, 0.5)
    for state in solver.evolve_runs([SolverRun(start.mass)], [time_yr]).values():
        totals = state.mass.sum(axis=-1) + state.lost_mass.sum(axis=-1)
        assert totals == approx(start.mass.sum(), rel=1e-9, abs=1e-290)
    radii = np.geomspace(spike.scenario.r_s_pc, spike.scenario.r_sp_pc, 12)
    density = model.density_msun_pc3(radii, time_yr).value
    assert np.all(np.isfinite(density) & (density >= 0))


def test_emptied_spikes_evolve():
    assert np.isfinite(pbhspike.summary(3, 5e-20, resolution=0.5)["rho_100rs_today_msun_pc3"]).all()
    masses = {"heavy_mass": 0.01, "light_mass": 1e-4}
    model = Model(spectrum="enhanced", **masses, heavy_fraction=1e-3, light_fraction=0.01)
    assert 0 <= model.search_margin.value < 1e-6
