"""The option `f_nl`, in the model, on the command line and in the config."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

import pbhspike
from pbhspike import InputError, Model
from pbhspike.config.options import get_benchmark_options
from pbhspike.model import formation
from pbhspike.model.tides import compute_linear_tides
from pbhspike.physics.formation.non_gaussian_power import NonGaussianSpectrum
from tests.builders import build_config, run_preflight, run_stage
from tests.physics.formation.cases import COSMOLOGY, build_peak

PBHS = {"heavy_mass": 1, "light_mass": 1e-13, "heavy_fraction": 0.01, "light_fraction": 0.99}
build_solar_peak = partial(build_peak, k=6e6)


def compute_r_c_over_rs(model):
    return model.critical_radii_pc["adiabatic"].value / pbhspike.schwarzschild_radius_pc(1)


@pytest.mark.parametrize(
    ("f_nl", "amplitude", "expected"),
    [(-1, 0.023450, 2.07e9), (0, 0.014332, 2.19e9), (1, 0.008728, 2.22e9), (5, 0.003466, 2.24e9)],
)
def test_critical_radius_at_a_fixed_fraction_matches_reference(f_nl, amplitude, expected):
    """The reference values are from an independent calculation."""
    model = Model(spectrum=build_solar_peak(amplitude), f_nl=f_nl, **PBHS)
    assert compute_r_c_over_rs(model) == approx(expected, rel=0.01)


@pytest.mark.parametrize("convention", ["published", "cosmological"])
def test_cached_results_are_not_shared_across_f_nl(convention):
    def compute_results(model):
        total = run_stage(formation.build_total_spectrum, model)
        tides = compute_linear_tides(model.store, total, 1.0, COSMOLOGY, convention)
        return {
            "fraction": model.fraction.value,
            "tides": tides.sum(),
            "mu": run_stage(formation.estimate_mu_distortion, model).value,
        }

    spectrum = build_peak(0.01, 3e5)
    model = Model(spectrum=spectrum, convention=convention, **PBHS)
    gaussian, non_gaussian = compute_results(model), compute_results(model.replace(f_nl=5))
    assert all(gaussian[name] != non_gaussian[name] for name in gaussian)
    assert compute_results(model.replace(f_nl=5).replace(f_nl=-0.0)) == gaussian
    assert non_gaussian["fraction"] == pbhspike.mass_function(spectrum, f_nl=5).fraction()
    assert non_gaussian["mu"] == pbhspike.mu_distortion(spectrum, f_nl=5)


def test_rescale_applies_before_the_non_gaussian_power_is_added():
    model = Model(spectrum=build_solar_peak(0.01), f_nl=2, rescale=True)
    assert model.fraction.value == approx(1, rel=1e-4)
    factor = pbhspike.power_factor(build_solar_peak(0.01), f_nl=2)
    arguments = np.geomspace(1e4, 1e8, 9), COSMOLOGY, 1.0
    expected = NonGaussianSpectrum(build_solar_peak(0.01 * factor), 2).compute_power(*arguments)
    power = run_stage(formation.build_total_spectrum, model).compute_power(*arguments)
    assert power == approx(expected, rel=1e-6, abs=0)


def test_batch_of_non_gaussian_spectra_matches_its_members():
    batch, *members = (
        compute_r_c_over_rs(Model(spectrum=build_solar_peak(amplitude), f_nl=5, **PBHS))
        for amplitude in ([0.003, 0.03], 0.003, 0.03)
    )
    assert batch == approx(members, rel=1e-3)


def test_non_gaussian_surrogate_broadcasts_over_heavy_masses():
    expected = [pbhspike.mu_distortion("enhanced", mass, f_nl=1) for mass in (1, 1e3)]
    assert pbhspike.mu_distortion("enhanced", [1, 1e3], f_nl=1) == approx(expected, abs=0)


def test_spike_inherits_the_non_gaussian_flags():
    assert "large_f_nl" in Model(spectrum=build_solar_peak(0.01), f_nl=5, **PBHS).swallowed.flags
    model = Model(spectrum="enhanced", f_nl=0.5, rescale=True, heavy_mass=1, heavy_fraction=0.01)
    assert "long_modes" in model.swallowed.flags
    assert not Model(f_nl=10).fraction.flags


def test_inflation_fit_uses_the_f_nl_of_the_model():
    gaussian = Model(spectrum="inflation_making:heavy_mass=1,heavy_fraction=0.01,light_mass=1e-13")
    mass_ranges = [1e-3, 0], [np.inf, 1e-3]
    for model in (gaussian, gaussian.replace(f_nl=0.5)):
        assert model.mass_function.fraction(*mass_ranges) == approx([0.01, 0.99], rel=1e-3)
        assert model.mass_function.central_mass(*mass_ranges) == approx([1, 1e-13], rel=1e-3, abs=0)


def test_f_nl_flag_changes_the_radii_and_conflicts_with_sigma(cli):
    run_radius = partial(cli, "radius", "--heavy-mass", 1, "--light-mass", 1e-13)
    status, stdout, _ = run_radius("--spectrum", "enhanced", "--f-nl", -2)
    assert status == 0
    assert stdout != run_radius("--spectrum", "enhanced")[1]
    status, _, stderr = run_radius("--sigma", 0.01, "--f-nl", 1)
    assert status != 0
    assert "sigma replaces" in stderr


def test_f_nl_key_reaches_the_benchmarks_and_is_validated():
    assert get_benchmark_options(build_config({"f_nl": "1"}).model_dump(), "solar")["f_nl"] == 1
    with pytest.raises(InputError, match="f_nl"):
        build_config({"f_nl": 11})


@pytest.mark.parametrize(
    "prediction",
    [
        {"spectrum": {"shape": "inflation_making", **PBHS, "statistics": "peaks"}},
        {"spectrum": {"shape": "inflation_making", **PBHS}, "statistics": "peaks"},
    ],
    ids=["in the spectrum", "in the prediction"],
)
def test_preflight_rejects_peak_statistics_with_f_nl(prediction):
    with pytest.raises(InputError, match=r"predictions\.solar: f_nl is 1"):
        run_preflight({"f_nl": 1, "predictions": {"solar": prediction}})
