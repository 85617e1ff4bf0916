"""`Model`: it captures its inputs, never changes, and shares what an option cannot affect."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import pbhspike
from pbhspike import Model
from pbhspike.io.coercion import load_parameters
from pbhspike.model.disk_store import DiskStore
from pbhspike.physics.spike.relaxation.fokker_planck import FokkerPlanckSolver

MASSES = {"heavy_mass": 1, "light_mass": 1e-13, "heavy_fraction": 0.01, "light_fraction": 1}
SOLAR = MASSES | {"resolution": 0.5}
SIMULATED = {"spectrum": "enhanced", "convention": "cosmological", "pairs_per_decade": 240}
INNER_PC = 100 * pbhspike.schwarzschild_radius_pc(1)


def build_uncached_model(**options):
    return Model.from_parameters(load_parameters(options), DiskStore(persist=False))


def build_peak(amplitude):
    return pbhspike.LogNormal(amplitude=amplitude, peak_per_mpc=1e5, width=1)


def compute_peak_power(k, amplitude):
    return 2.1e-9 * (k / 0.05) ** -0.035 + amplitude * np.exp(-(np.log(k / 1e5) ** 2) / 2)


def test_later_change_to_a_global_does_not_reach_the_model_or_the_disk_cache():
    program = f"""
import sys, numpy as np, pbhspike
amplitude = 1e-4
def compute_power(k):
    return 2.1e-9 * (k / 0.05) ** -0.035 + amplitude * np.exp(-np.log(k / 1e5) ** 2 / 2)
model = pbhspike.Model(spectrum=compute_power, **{MASSES})
model.fraction
amplitude = float(sys.argv[1])
print(model.swallowed.value)
"""
    expected = float(Model(spectrum=build_peak(1e-4), **MASSES).swallowed)
    assert os.environ["PBHSPIKE_CACHE"] != "0"
    for later_amplitude in ("1e-2", "1e-4"):
        stdout = subprocess.check_output([sys.executable, "-c", program, later_amplitude])
        assert float(stdout) == approx(expected, rel=1e-4)


def test_models_from_one_loop_keep_their_own_closures():
    amplitudes = (3e-4, 1e-2)
    models = [
        Model(spectrum=lambda k: compute_peak_power(k, amplitude), **MASSES)  # noqa: B023
        for amplitude in amplitudes
    ]
    expected = [float(Model(spectrum=build_peak(a), **MASSES).swallowed) for a in amplitudes]
    assert [float(model.swallowed) for model in models] == approx(expected, rel=1e-4)
    assert expected[0] > 2 * expected[1]


def test_input_arrays_are_copied():
    amplitudes, light_masses = np.array([2e-4, 2e-3]), np.array([1e-16, 1e-13])
    model = Model(**MASSES | {"spectrum": build_peak(amplitudes), "light_mass": light_masses})
    amplitudes[:], light_masses[:] = 0.1, 0.5
    reference = model.replace(spectrum=build_peak([2e-4, 2e-3]), light_mass=[1e-16, 1e-13])
    assert model.swallowed.value.tolist() == reference.swallowed.value.tolist()
    assert "comparable_masses" not in model.swallowed.flags
    with pytest.raises(ValueError, match="read-only"):
        model.parameters.spectrum.amplitude[0] = 0.1


def test_parameters_of_a_potential_are_copied_and_read_only():
    constants = {"c": 2e-11}
    potential = pbhspike.Potential("c*phi^2", constants, 18)
    constants["c"] = 1e-11
    for copy in (potential, pickle.loads(pickle.dumps(potential))):
        assert copy.parameters == {"c": 2e-11}
        with pytest.raises(TypeError):
            copy.parameters["c"] = 1e-11


def test_result_arrays_are_read_only():
    model = Model(heavy_mass=1, light_mass=[1e-16, 1e-13], sigma=0.01)
    values, expected = model.swallowed.value, model.swallowed.value.tolist()
    with pytest.raises(ValueError, match="read-only"):
        values *= 100
    estimate = model.swallowed
    estimate *= 100
    assert model.swallowed.value.tolist() == expected


def test_functions_return_arrays_that_the_caller_may_change():
    def compute_radii():
        return pbhspike.critical_radii_pc(1, [1e-16, 1e-13], sigma=0.01)["recoil"]

    radii = compute_radii()
    radii *= 2
    assert radii == approx(2 * compute_radii())


def test_model_rejects_assignment_and_unknown_options():
    model = Model(sigma=0.01, **MASSES)
    with pytest.raises(AttributeError, match=r"replace\(snr"):
        model.snr = 10
    with pytest.raises(TypeError, match="did you mean 'light_mass'"):
        model.replace(light_mas=1e-9)


def test_model_survives_pickling_and_its_repr():
    model = Model(sigma=0.01, detector="lisa", **MASSES)
    assert pickle.loads(pickle.dumps(model)).swallowed == model.swallowed
    assert eval(repr(model)).swallowed == model.swallowed


@pytest.mark.parametrize("unit", ["1/Mpc", "h/Mpc"])
def test_new_cosmology_uses_the_table_as_it_was_read(tmp_path, unit):
    path = tmp_path / "spectrum.txt"
    path.write_text(f"# k[{unit}] P\n1e3 1e-8\n1e5 1e-3\n1e7 1e-5\n")
    model, expected = Model(spectrum=path), Model(spectrum=path, cosmology="h0=80")
    path.unlink()
    spectrum = model.replace(cosmology="h0=80").parameters.spectrum
    assert spectrum.k_per_mpc == approx(expected.parameters.spectrum.k_per_mpc, rel=1e-12)
    assert spectrum.k_per_mpc[0] == approx(800 if unit == "h/Mpc" else 1000)


def test_edited_file_gives_a_new_result_only_in_a_new_model(tmp_path):
    path = tmp_path / "spectrum.txt"
    path.write_text("1e3 1e-8\n1e5 1e-3\n1e7 1e-5\n")
    model = Model(spectrum=path, **MASSES)
    path.write_text("1e3 1e-8\n1e5 1e-5\n1e7 1e-5\n")
    assert model.swallowed < 0.5 * Model(spectrum=path, **MASSES).swallowed


def test_new_cosmology_uses_the_captured_entry_and_the_new_age():
    entry = {"shape": "lognormal", "amplitude": 1e-4, "peak_per_mpc": 1e5, "width": 1}
    model = Model(spectrum=entry, times_yr=["today"])
    entry["amplitude"] = 1e-2
    parameters = model.replace(cosmology="h0=80").parameters
    assert parameters.spectrum == build_peak(1e-4)
    assert parameters.output_times_yr == [pbhspike.Cosmology(h0=80).age_yr]


def test_masses_and_fractions_come_from_the_spectrum():
    peak = pbhspike.LogNormal(amplitude=0.0115, peak_per_mpc=1e13, width=0.5)
    model, formed = Model(spectrum=peak, heavy_mass=1), pbhspike.mass_function(peak)
    assert float(model.fraction) == approx(formed.fraction())
    expected = pbhspike.critical_radii_pc(1, formed, spectrum=peak)
    assert {name: r_c.value for name, r_c in model.critical_radii_pc.items()} == approx(expected)
    with pytest.raises(pbhspike.InputError, match=r"forms no heavy ones\. Give heavy_mass"):
        _ = model.replace(heavy_mass=None).swallowed


def test_spike_evolves_only_as_far_as_a_result_needs(monkeypatch):
    evolutions, evolve_runs = [], FokkerPlanckSolver.evolve_runs

    def count_evolution(*args, **kwargs):
        evolutions.append(1)
        return evolve_runs(*args, **kwargs)

    monkeypatch.setattr(FokkerPlanckSolver, "evolve_runs", count_evolution)
    model = build_uncached_model(**SOLAR | SIMULATED | {"resolution": 0.6})
    assert 0 < model.swallowed.error < 0.3 * float(model.swallowed)
    assert model.density_msun_pc3(INNER_PC).band is None
    assert not evolutions
    today = model.density_msun_pc3(INNER_PC, "today")
    assert len(evolutions) == 1
    assert today.band[0] < today.value < today.band[1]
    assert len(evolutions) == 2
    assert 0 < today.error < 0.3 * today.value
    assert len(evolutions) == 2 + 8
    for change in ({"snr": 30}, {"detector": "et-d"}, {"window": None}):
        assert min(model.replace(**change).margin.band) > 0
    assert len(evolutions) == 2 + 8


def test_other_light_mass_reuses_the_simulation(monkeypatch):
    model = build_uncached_model(**SOLAR | SIMULATED)
    assert model.swallowed.error > 0
    monkeypatch.setattr(DiskStore, "simulate_spike", None)
    assert model.replace(light_mass=1e-12).swallowed.error > 0
    with pytest.raises(TypeError, match="not callable"):
        _ = model.replace(seed=2).swallowed


def test_array_options_match_single_models():
    model = Model(**SOLAR | {"heavy_mass": [1, 500]})
    margins = [Model(**SOLAR | {"heavy_mass": mass}).margin for mass in (1, 500)]
    assert model.margin.value == approx([margin.value for margin in margins], rel=1e-6)
    assert approx(np.array([margin.band for margin in margins])) == np.array(model.margin.band).T


def test_mass_file_and_detector_agree_across_interfaces(cli, tmp_path):
    path = tmp_path / "masses.csv"
    path.write_text("m,psi\n1e-14,0.1\n1e-13,0.4\n1e-12,0.1\n")
    options = {"heavy_mass": 1, "light_mass": path, "detector": "et-d", "resolution": 0.5}
    margin = float(Model(**options, convention="cosmological").margin)
    table = pbhspike.summary(**options, convention="cosmological")
    assert table["margin_today"][0] == approx(margin)
    assert pbhspike.predict("planck", **options)["margin_today"] == approx(margin)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert "times the detection threshold of ET-D" in cli("density", *flags)[1]


def test_out_of_band_inspiral_has_no_margin(caplog):
    from_5_hz = {"frequency_hz": [5, 100, 1e3], "asd": [1e-22, 1e-24, 1e-23]}
    margin = Model(**SOLAR | {"heavy_mass": [1, 1e3]}, detector=from_5_hz).margin.value
    assert margin[0] > 0
    assert np.isnan(margin[1])
    assert "there is no detectability ratio for M = 1e+03 Msun" in caplog.text


def test_negative_dark_energy_is_rejected():
    with pytest.raises(pbhspike.InputError, match=r"Omega_Lambda = -0.*Lower omch2"):
        Model(cosmology="omch2=0.6")
