"""Mass functions in place of the light mass, mostly through the public functions."""

import warnings

import numpy as np
import pytest
from astropy import units as u
from pytest import approx

import pbhspike
from pbhspike import InputError, LogNormalMasses, MassFunction, ModelWarning, critical_radii_pc
from pbhspike.physics.formation.constraint_curves import ConstraintSet
from pbhspike.physics.spike.evolution import EvolutionSettings, GWOnlyEvolution
from pbhspike.physics.spike.spike import Spike
from tests.builders import build_light_mass, build_scenario, run_preflight
from tests.physics.formation.cases import CONSTANT_SIGMA_OPTIONS as OPTIONS
from tests.physics.formation.cases import approx_relative, build_peak

PEAK_ENTRY = {"shape": "lognormal", "amplitude": 0.0119, "peak_per_mpc": 1e13, "width": 0.5}


def build_log_normal_scenario(median, width, heavy_mass=1):
    return build_scenario(heavy_mass, LogNormalMasses(median, width), **OPTIONS)


def record_warnings(function, argument):
    """Return the result of a call, and the messages of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return function(argument), [str(warning.message) for warning in caught]


def collect_notes(**overrides):
    return "\n".join(run_preflight(overrides))


def test_zero_width_gives_results_and_warnings_of_single_mass():
    m = np.geomspace(1e-19, 1e-3, 9)
    r_pc = 1e7 * pbhspike.schwarzschild_radius_pc(1)
    for function in (
        lambda light: list(critical_radii_pc(1, light, **OPTIONS).values()),
        lambda light: pbhspike.survival(r_pc, 1, light, **OPTIONS),
        pbhspike.light_fraction_limit,
    ):
        expected, expected_warnings = record_warnings(function, m)
        actual, actual_warnings = record_warnings(function, LogNormalMasses(m, 0))
        assert np.array_equal(actual, expected, equal_nan=True)
        assert actual_warnings == expected_warnings
    expected, actual = (
        pbhspike.summary(1, light, relaxation=False, **OPTIONS)
        for light in (1e-13, LogNormalMasses(1e-13, 0))
    )
    assert actual.equals(expected)


@pytest.mark.parametrize("mass_cut", [None, np.inf])
def test_each_torque_uses_its_own_moment(mass_cut):
    """r_c scales as m^(-1/3) for the light-light torque, and as m^(-4/7) for the recoil."""
    width = np.array([0.5, 1, 1.5])
    wide = critical_radii_pc(1, LogNormalMasses(1e-14, width), mass_cut=mass_cut, **OPTIONS)
    single = critical_radii_pc(1, 1e-14, **OPTIONS)
    exponents = {"light_light": -1 / 12, "recoil": -2 / 7, "heavy_neighbours": 0, "adiabatic": 0}
    for name, exponent in exponents.items():
        assert wide[name] / single[name] == approx(np.exp(exponent * width**2), rel=1e-4)


def test_bodies_above_the_cut_act_as_heavy_neighbours():
    masses = MassFunction.from_table(np.exp([-31, -30, -29, -11, -10, -9]), [0, 0.9, 0, 0, 0.1, 0])
    actual = critical_radii_pc(1, masses, mass_cut=1e-9 * u.Msun, sigma=0.01, heavy_fraction=0.01)
    expected = critical_radii_pc(1, masses.between(high=1e-9), sigma=0.01, heavy_fraction=0.11)
    assert actual == approx_relative(expected, 1e-3)


def test_very_wide_function_warns_of_few_bodies():
    with pytest.warns(ModelWarning, match="few_bodies"):
        critical_radii_pc(1, LogNormalMasses(1e-9, 4), **OPTIONS)


def test_evaporation_of_low_mass_tail_is_flagged():
    assert build_log_normal_scenario(1e-18, 2).compute_hawking_flags(1.4e10).has_any("hawking")


def test_abundance_limits_apply_to_whole_mass_function():
    narrow, wide = build_log_normal_scenario(1e-13, 1), build_log_normal_scenario(1e-12, 3)
    assert not narrow.compute_abundance_flags(ConstraintSet()).has_any("excluded")
    assert wide.compute_abundance_flags(ConstraintSet()).has_any("excluded")


def test_mean_light_mass_is_mean_by_number():
    scenario = build_log_normal_scenario(1e-13, 1)
    assert scenario.mean_light_mass == approx_relative(1e-13 * np.exp(-0.5), 1e-9)


def test_evolution_without_relaxation_is_linear_in_mass_function():
    """There are two narrow populations, whose torques are far below the adiabatic one."""
    ln_m = np.log([1e-15, 1e-13])[:, None] + [-1e-3, 0, 1e-3]
    mixture = MassFunction.from_table(np.exp(ln_m.ravel()), [0, 700, 0, 0, 300, 0])

    def evolve_spike(light_mass):
        spike = Spike(build_scenario(1, light_mass, **OPTIONS))
        evolution = GWOnlyEvolution(spike, 0, [1e10], EvolutionSettings(relaxation=False))
        density = evolution.compute_density(np.array([1e2]), 1e10)
        return np.append(density, evolution.compute_losses(1e10).inspiralled)

    expected = 0.7 * evolve_spike(1e-15) + 0.3 * evolve_spike(1e-13)
    assert evolve_spike(mixture) == approx_relative(expected, 0.01)


def test_light_mass_can_be_taken_from_spectrum(caplog):
    formed = pbhspike.mass_function(build_peak())
    scenario = build_scenario(1, "spectrum", spectrum=build_peak())
    assert scenario.light_fraction == approx(formed.fraction())
    assert scenario.light_mass == approx_relative(4.355e-13, 0.01)
    flags = scenario.compute_shell_flags(scenario.r_s_pc)
    assert flags.has_any("overfull"), "f = 1.14 must not be clipped"
    assert "times the power" in caplog.text
    assert build_scenario(1, formed, light_fraction=0.5, **OPTIONS).light_fraction == 0.5


def test_text_dict_and_file_give_same_mass_function(tmp_path, caplog):
    exact, path = LogNormalMasses(1e-13, 1), tmp_path / "masses.csv"
    m = np.geomspace(1e-17, 1e-9, 400)
    rows = np.column_stack([(m * u.Msun).to_value(u.g), exact.psi(m)])
    np.savetxt(path, rows, delimiter=",", header="mass [g],df/dlnm", comments="")
    entry = {"shape": "lognormal", "median": "1e-13", "width": 1}
    expected = critical_radii_pc(1, exact, **OPTIONS)
    for light_mass in ("lognormal:median=1e-13,width=1", entry, path, str(path), {"file": path}):
        assert critical_radii_pc(1, light_mass, **OPTIONS) == approx_relative(expected, 1e-3)
    assert "holds f = 1 from 1e-17 to 1e-09 Msun" in caplog.text
    assert build_light_mass("1e-13") == 1e-13


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1e-14 0.5\n1e-13 -0.1\n1e-12 0.2\n", "line 2.*negative"),
        ("1e-14 0\n1e-13 0\n", "holds no mass"),
        ("m dn/dm\n1e-14 1\n1e-13 2\n", "as dn/dM it holds f = .*implausible"),
    ],
)
def test_invalid_mass_table_is_rejected(tmp_path, text, message):
    path = tmp_path / "masses.txt"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        build_light_mass(path)


@pytest.mark.parametrize(
    ("light_mass", "options", "message"),
    [
        ("nowhere.txt", OPTIONS, "neither a number nor a file"),
        ("lognormal:median=1e-13", OPTIONS, "light_mass.width is missing"),
        ("spectrum", OPTIONS, "give a spectrum that forms PBHs"),
        ("spectrum", {"spectrum": "planck"}, "no PBHs form"),
        ("spectrum", {"spectrum": build_peak(0.014, 6e6)}, "at most 1e-06 .* under a hundredth"),
        (1e-13, OPTIONS | {"mass_cut": 1e-9}, "Leave mass_cut out"),
        (LogNormalMasses(1e-13, 0), OPTIONS | {"mass_cut": 1e-14}, "no light PBHs lie below it"),
        (LogNormalMasses(10, 0.1), OPTIONS, "not below heavy_mass"),
        (LogNormalMasses(1e-13, 1), OPTIONS | {"light_fraction": 2}, "light_fraction is 2"),
    ],
)
def test_invalid_light_mass_is_rejected(light_mass, options, message):
    with pytest.raises(InputError, match=message):
        critical_radii_pc(1, light_mass, **options)


def test_preflight_has_no_notes_for_allowed_config():
    benchmarks = {"seed": None, "solar": {"heavy_fraction": 2e-3}}
    assert collect_notes(benchmarks=benchmarks, spectra={"mine": PEAK_ENTRY}) == ""


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"peak_per_mpc": 1e4}, "spectra.mine: excluded: the mu-distortion"),
        ({"amplitude": 0.05}, "overfull: the spectrum gives"),
    ],
)
def test_preflight_notes_excluded_spectrum(changes, expected):
    assert expected in collect_notes(spectra={"mine": PEAK_ENTRY | changes})


def test_preflight_notes_light_fraction_of_formed_mass_function():
    mass_functions = {"formed": {"spectrum": "mine"}}
    notes = collect_notes(spectra={"mine": PEAK_ENTRY}, mass_functions=mass_functions)
    assert "mass_functions.formed: f_l = 0.8" in notes


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"spectrum": "enhance"}, "mass_functions.mine.spectrum: none is named 'enhance'"),
        ({"spectrum": "planck"}, "mass_functions.mine: spectrum: no PBHs form"),
        ({"shape": "lognormal", "median": 1e-13, "width": -1}, "mass_functions.mine.width is -1"),
        ({"shape": "lognormal", "median": 5, "width": 1}, "not below every heavy mass"),
    ],
)
def test_invalid_mass_function_entry_is_rejected(entry, message):
    with pytest.raises(InputError, match=message):
        collect_notes(mass_functions={"mine": entry})
