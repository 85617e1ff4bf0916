"""The formation stage: which PBHs a spectrum makes, and how a prediction reports them."""

import json
import shlex

import numpy as np
import pytest
from pytest import approx
from scipy.special import erfc

import pbhspike
from pbhspike import InputError, Model
from pbhspike.model import formation
from pbhspike.model.formation import list_members
from pbhspike.physics.formation.collapse_method import PRESS_SCHECHTER
from pbhspike.physics.formation.formed_mass_function import FormationSolver
from tests.builders import run_stage
from tests.physics.formation.cases import COSMOLOGY, build_peak

# The amplitudes give f = 1 and f = 0.01 in an independent calculation of the collapse.
LIGHT_PEAK = build_peak(0.011948, 1e13)
HEAVY_PEAK = build_peak(0.014332, 6e6)


def split_populations(spectrum, **options):
    return run_stage(formation.split_populations, Model(spectrum=spectrum, **options))


def sum_spectra(*spectra):
    return lambda k: sum(spectrum.compute_power(k, COSMOLOGY, 1) for spectrum in spectra)


def run_predict_command(cli, spectrum, *arguments):
    """Return the command's stdout as one line."""
    status, stdout, stderr = cli("predict", "--spectrum", spectrum, *arguments)
    assert status == 0, stderr
    return " ".join(stdout.split())


def test_two_peaks_are_split_at_the_minimum_of_the_mass_function():
    split = split_populations(sum_spectra(LIGHT_PEAK, HEAVY_PEAK))
    assert 10 * split.light.mass < split.split_mass < split.heavy.mass / 10
    assert (split.heavy.fraction, split.light.fraction) == approx((0.01, 1), rel=0.05)
    assert split.heavy.mass_function.mean_mass() == approx(1.451, rel=0.01)


def test_split_mass_separates_light_and_heavy_populations():
    split = split_populations(LIGHT_PEAK, split_mass=5e-13)
    assert split.light.mass < 5e-13 < split.heavy.mass
    assert split.heavy.fraction + split.light.fraction == approx(1, rel=0.05)


def test_three_peaks_make_three_populations():
    peaks = [HEAVY_PEAK, build_peak(0.014, 1e9), LIGHT_PEAK]
    split = split_populations(sum_spectra(*peaks))
    references = [pbhspike.mass_function(peak) for peak in peaks]
    for population, reference, (low, high) in zip(
        split.populations, references, split.mass_spreads, strict=True
    ):
        mass = population.mass
        assert mass == approx(reference.central_mass(), rel=0.02, abs=0)
        assert population.fraction == approx(reference.fraction(), rel=0.02)
        assert mass / 30 < low < mass / 5 < mass < high < 30 * mass
    assert split.heavy.mass == split.populations[0].mass
    assert split.light.mass == split.populations[-1].mass
    expected_fraction = references[1].fraction() + references[2].fraction()
    assert split.light.fraction == approx(expected_fraction, rel=0.02)


@pytest.mark.parametrize(
    ("spectrum", "options", "has_heavy", "has_light"),
    [
        (LIGHT_PEAK, {}, False, True),
        (LIGHT_PEAK, {"light_mass": 1e-14}, False, True),
        (HEAVY_PEAK, {}, True, False),
        (HEAVY_PEAK, {"heavy_mass": 1e3}, False, True),
        (HEAVY_PEAK, {"heavy_mass": 2}, True, False),
        ("planck", {}, False, False),
    ],
)
def test_single_population_is_classified_by_its_mass(spectrum, options, has_heavy, has_light):
    split = split_populations(spectrum, **options)
    assert (split.heavy is not None, split.light is not None) == (has_heavy, has_light)


def test_overclosure_is_flagged_and_the_populations_are_scaled_to_the_dark_matter():
    model = Model(spectrum="enhanced")
    assert model.fraction.value == approx(91.6, rel=0.1)  # from the independent calculation
    assert "overfull" in model.fraction.flags
    heavy, light = run_stage(formation.select_populations, model)
    assert heavy.fraction + light.fraction == approx(1)


def test_rescale_gives_a_fraction_of_one():
    model = Model(spectrum="enhanced", rescale=True)
    assert run_stage(formation.compute_rescale_factor, model) == approx(0.8675, rel=5e-3)
    assert model.fraction.value == approx(1, rel=5e-3)


@pytest.mark.parametrize("is_tabulated", [False, True])
def test_rescale_rejects_a_power_above_one(is_tabulated):
    peak, k = build_peak(0.1, 1e13, width=1e-3), 1e13 * np.exp(np.linspace(-5e-3, 5e-3, 51))
    spectrum = (k, peak.compute_power(k, COSMOLOGY, 1)) if is_tabulated else peak
    with pytest.raises(InputError, match=r"^rescale: f = 1 needs .* widen the peak"):
        pbhspike.predict(spectrum, rescale=True)


def test_press_schechter_method_matches_published_formulas():
    """The formulas of Inomata et al. 2017 (arXiv:1701.02544) are accurate to about 10%."""
    peak = build_peak(0.044, 3e12)
    smoothing_k, k = np.geomspace(1e11, 1e14, 400), np.geomspace(1e10, 1e15, 2000)
    x2 = (k / smoothing_k[:, None]) ** 2
    integrand = x2**2 * np.exp(-x2) * peak.compute_power(k, COSMOLOGY, 1)
    variance = 16 / 81 * np.trapezoid(integrand, np.log(k))
    mass = 3.68 * (106.75 / 10.75) ** (-1 / 6) * (smoothing_k / 1e6) ** -2
    psi = erfc(0.45 / np.sqrt(2 * variance)) / 2 / 1.84e-8 * (106.75 / 10.75) ** -0.25 / mass**0.5
    fraction = -np.trapezoid(psi, np.log(mass))
    central_mass = np.exp(np.average(np.log(mass), weights=psi))

    solver = FormationSolver(*run_stage(formation.build_formation_inputs, Model(spectrum=peak)))
    [collapse] = solver.iterate_collapses(PRESS_SCHECHTER)
    assert np.exp(collapse.compute_ln_fraction()) == approx(fraction, rel=0.1)
    assert collapse.compute_central_mass(1, 0, np.inf) == approx(central_mass, rel=0.15, abs=0)
    _, max_factor = pbhspike.mass_function(peak).power_factor_spread(min(fraction, 1))
    assert max_factor == approx(1, abs=0.01)


@pytest.mark.parametrize("k", [0.1, 1e24, 1e28])
def test_peak_beyond_the_thermal_history_is_not_reported_as_allowed(cli, k):
    spectrum = f"lognormal:amplitude=0.02,peak_per_mpc={k},width=0.5"
    assert "thermal_history" in Model(spectrum=spectrum).fraction.flags
    assert "The model is allowed" not in run_predict_command(cli, spectrum)
    with pytest.raises(InputError, match="beyond the thermal history"):
        pbhspike.mass_function(spectrum)


def test_masses_outside_all_limits_are_reported_as_untested(cli, tmp_path):
    limit_path = tmp_path / "limit.txt"
    limit_path.write_text("1e-10 1e-1\n1e-5 1e-3\n")
    spectrum = "lognormal:amplitude=0.014,peak_per_mpc=6e6,width=0.5"
    stdout = run_predict_command(cli, spectrum, "--limits", limit_path)
    assert "Some of its PBH masses have no limit; supply one with --limits" in stdout


def test_prediction_without_heavy_pbhs_stops_before_the_spike(cli):
    spectrum = "lognormal:amplitude=0.01,peak_per_mpc=1e13,width=0.5"
    stdout = run_predict_command(cli, spectrum)
    assert "forms only light PBHs" in stdout
    assert "Set --heavy-mass" in stdout
    assert "factor on the power spectrum for f = 1 (a) 1.19" in stdout
    prediction = json.loads(run_predict_command(cli, spectrum, "--json"))
    assert (prediction["swallowed"], prediction["tail"]) == (None, [])
    assert prediction == pbhspike.predict(spectrum)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--spectrum planck --rescale", "no power above Planck's"),
        ("--spectrum planck --heavy-mass -1", "heavy_mass is -1"),
        ("--spectrum planck --heavy-mass 1e-9 --light-mass 1", "not below heavy_mass"),
        ("--spectrum enhanced --light-mass 1e3", "--light-mass: the spectrum's heavy PBHs"),
        ("--spectrum planck --noise-unit 1/Hz", "requires --detector"),
    ],
)
def test_predict_command_rejects_invalid_arguments(cli, arguments, message):
    status, _, stderr = cli("predict", *shlex.split(arguments))
    assert status == 2
    assert message in stderr


def test_members_of_a_batch_hold_no_array_of_the_batch():
    """Their memory would otherwise grow as the square of the batch's size."""
    masses = np.geomspace(1, 10, 3)
    model = Model(spectrum="enhanced", heavy_mass=masses, light_mass=[1e-13, 1e-12, 1e-14])
    members, _ = list_members(model.store, model.parameters)
    assert [(m.heavy_mass, m.light_mass) for m in members] == [(mass, 1e-12) for mass in masses]
