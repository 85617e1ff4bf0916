"""Effects of the cosmological convention, and its bounds and estimates."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import pbhspike
from pbhspike.model import evolution
from pbhspike.physics.capture import validity
from pbhspike.physics.capture.survival import compute_mass_budget
from pbhspike.physics.capture.torques.adiabatic import ADIABATIC
from pbhspike.physics.flags import Flags
from pbhspike.physics.nbody import spike_simulation
from pbhspike.physics.numerics import get_gauss_legendre_rule
from pbhspike.physics.spike.initial_density import compute_particle_spike_density
from pbhspike.physics.spike.spike import Spike
from tests.builders import build_scenario, build_summary_row, run_stage

OPTIONS = {"convention": "cosmological", "heavy_fraction": 1e-2}


def build_cosmological_scenario(**options):
    return build_scenario(1.0, 1e-13, **OPTIONS, **options)


def test_convention_changes_only_the_tidal_mechanisms():
    derived, actual = (
        pbhspike.critical_radii_pc(1, 1e-13, heavy_fraction=0.3, convention=name)
        for name in ("derived", "cosmological")
    )
    for name in ("light_light", "recoil"):
        assert actual[name] == approx(derived[name], rel=1e-9)
    assert derived["heavy_neighbours"] / actual["heavy_neighbours"] == approx(4.772**0.8, rel=2e-3)


def test_initial_density_matches_reference_value():
    scenario = build_cosmological_scenario()
    apocentre_over_r_ta = scenario.infall.compute_apocentre(1e-6) / 1e-6  # 1 in the reference
    density = Spike(scenario).compute_density(np.array([100.0]))
    assert density * apocentre_over_r_ta**1.5 == approx(4.2e20, rel=0.2)


def test_density_integrates_to_the_bound_mass():
    scenario = build_cosmological_scenario()
    spike, budget = Spike(scenario), compute_mass_budget(scenario)
    assert budget.swallowed + budget.bound + budget.unbound == approx(1, abs=1e-6)
    # Gauss-Legendre quadrature over each decade in radius.
    nodes, weights = get_gauss_legendre_rule(12)
    r = spike.initial_orbits.max_apocentre * 10 ** (np.arange(-9, 3)[:, None] + nodes).ravel()
    mass_per_ln_r = 4 * np.pi * (r * scenario.r_s_pc) ** 3 * spike.compute_density(r)
    mass = np.log(10) * mass_per_ln_r @ np.tile(weights, 12)
    assert mass == approx(spike.bound_mass_msun, rel=2e-3)


def test_particle_spike_density_matches_reference_ratio(solar):
    r = np.array([1e2, 1e5])
    density = compute_particle_spike_density(Spike(solar).initial_orbits, r)
    turn_around_density = solar.compute_dark_matter_density(r * solar.r_s_pc)
    assert density / turn_around_density == approx(1.5255, rel=1e-3)


def test_enhanced_spectrum_gives_bounds_on_ell_and_critical_radius(cli):
    scenario = build_cosmological_scenario(spectrum="enhanced")
    r = np.array([1e4, 1e9]) * scenario.r_s_pc
    shells = validity.compute_shell_validity(r, ADIABATIC, scenario)
    assert (list(shells.flag), list(shells.is_bound)) == (["nonlinear", "ok"], [True, False])
    clipped_ell = ADIABATIC.compute_clipped_ell(r, scenario)
    assert clipped_ell[0] / scenario.ell_min == approx(0.1 * np.sqrt(1e4 / 8))
    argv = ["radius", "--heavy-mass", 1, "--light-mass", 1e-16]
    argv += ["--spectrum", "enhanced", "--convention", "cosmological"]
    result = json.loads(cli(*argv, "--json")[1])
    assert (result["flags"]["adiabatic"], result["is_bound"]["adiabatic"]) == ("near_horizon", True)
    assert "< 1000" in cli(*argv)[1]


def test_simulation_runs_once_and_only_for_nonlinear_tides(monkeypatch):
    simulated_masses, simulate = [], spike_simulation.simulate_spike

    def record_simulation(*arguments):
        simulated_masses.append(arguments[0])
        return simulate(*arguments[:5], spike_simulation.SamplingSettings(pairs_per_decade=240))

    monkeypatch.setattr(spike_simulation, "simulate_spike", record_simulation)
    k = np.geomspace(1e4, 1e7, 30)
    r = 100 * pbhspike.schwarzschild_radius_pc(1)

    def call_with_peak(function, *arguments, amplitude=3e-2):
        spectrum = k, amplitude * np.exp(-2 * np.log(k / 3e5) ** 2)  # a new object per call
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            value = function(*arguments, spectrum=spectrum, light_fraction=1, **OPTIONS)
        return value, " ".join(str(warning.message) for warning in caught)

    call_with_peak(pbhspike.critical_radii_pc, 1, 1e-13)
    call_with_peak(pbhspike.density_msun_pc3, r, 1, 1e-13, amplitude=1e-6)
    assert not simulated_masses
    scalar_result, messages = call_with_peak(pbhspike.survival, r, 1, 1e-13)
    call_with_peak(pbhspike.density_msun_pc3, r, 1, [1e-16, 1e-13])
    assert (simulated_masses, messages) == ([1], "")
    assert call_with_peak(pbhspike.survival, r, [1, 2], 1e-13)[0][0] == approx(
        scalar_result, rel=1e-3
    )
    assert simulated_masses == [1, 2]
    masses = np.linspace(1, 2, 9)
    array_result, messages = call_with_peak(pbhspike.survival, r, masses, 1e-13)
    assert (sorted(simulated_masses), messages) == (masses.tolist(), "")
    assert array_result[0] == approx(scalar_result, rel=1e-3)


def test_long_array_of_spectra_has_the_simulated_density(capsys, monkeypatch):
    """Capped linear theory would give 2.3e23. The weak peaks need no simulation."""
    amplitudes = np.append(0.1, np.geomspace(1e-8, 1e-6, 8))
    peaks = pbhspike.LogNormal(amplitude=amplitudes, peak_per_mpc=1e6, width=0.5)
    options = {"convention": "cosmological", "heavy_fraction": 1e-3, "light_fraction": 1}
    model = pbhspike.Model(spectrum=peaks, heavy_mass=1, light_mass=1e-13, **options)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    [spike, *_] = run_stage(evolution.evolve_spikes, model)
    assert spike.compute_density(spike.age_yr, np.array([100.0])) == approx(7.4e22, rel=0.2)
    assert "Spike 1 of 9; Simulating the spike: " in capsys.readouterr().err


def test_simulated_results_have_errors_and_only_outer_shells_are_estimates():
    scenario = build_cosmological_scenario(spectrum="enhanced")
    row = build_summary_row(1.0, 1e-13, spectrum="enhanced", resolution=0.5, **OPTIONS)
    assert row["r_c_is_bound"]
    assert not Flags.from_strings(row["flags_today"]).has_any("estimate", "nonlinear", "unstable")
    assert row["r50_over_rs"] < 100
    for name in ("swallowed", "rho_100rs_msun_pc3", "rho_100rs_today_msun_pc3", "merged_today"):
        assert 0 < row[f"error_{name}"] < 0.06 * row[name]

    shells = np.array([1e4, 1e9, 3e11]) * scenario.r_s_pc
    flags = validity.compute_survival_validity(shells, scenario).flags
    assert list(flags.has_any("estimate")) == [False, False, True]


def test_nonlinear_result_of_a_paper_convention_is_not_a_bound(solar):
    nonlinear = replace(solar, tides=replace(solar.tides, sigma=lambda _: 1e8))
    result = validity.compute_scenario_validity(nonlinear)
    assert (result.flag, result.is_bound) == ("nonlinear", False)


def test_cosmological_convention_rejects_a_constant_sigma():
    with pytest.raises(pbhspike.InputError, match="sigma does not apply"):
        build_cosmological_scenario(sigma=0.01)
