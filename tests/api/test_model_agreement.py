"""Each public function and command gives the result of the `Model` with the same options."""

import json

import numpy as np
import pytest
from pytest import approx

import pbhspike
from pbhspike import LogNormal, Model
from pbhspike.model import capture, formation
from tests.builders import run_stage

# It makes heavy PBHs with an f that is far from the default of 1e-4.
PEAK = "lognormal:amplitude=0.014,peak_per_mpc=6e6,width=0.5"
MASSES = {"heavy_mass": 1, "light_mass": 1e-13}
OPTIONS = MASSES | {"spectrum": PEAK}
R_PC = 1e4 * pbhspike.schwarzschild_radius_pc(1)


def get_values(estimates):
    return {name: estimate.value for name, estimate in estimates.items()}


@pytest.fixture(scope="module")
def model():
    return Model(**OPTIONS)


def test_capture_functions_equal_the_model(model):
    radii = get_values(model.critical_radii_pc)
    assert pbhspike.critical_radii_pc(**OPTIONS) == radii
    assert radii != pbhspike.critical_radii_pc(**OPTIONS, heavy_fraction=1e-4)
    ratios = run_stage(capture.estimate_angular_momenta, model, R_PC)
    assert pbhspike.ell_over_ell_min(R_PC, **OPTIONS) == get_values(ratios)
    assert pbhspike.survival(R_PC, **OPTIONS) == run_stage(capture.estimate_survival, model, R_PC)
    assert pbhspike.density_msun_pc3(R_PC, **OPTIONS) == model.density_msun_pc3(R_PC)


def test_summary_equals_the_model(model):
    [row] = pbhspike.summary(**OPTIONS, relaxation=False).to_dict("records")
    model = model.replace(relaxation=False)
    assert row["swallowed"] == approx(model.swallowed.value)
    assert row["margin_today"] == approx(model.margin.value)
    assert (row["convention"], row["detector"]) == (model.margin.convention, "et-d")


def test_formation_functions_equal_the_model(model):
    results = ["fraction", "power_factor", "mu", "lisa_snr", "pulsar_score"]
    [row] = model.scan({"f_nl": [0]}, results).to_dict("records")
    assert [row[name] for name in results] == approx(
        [
            pbhspike.mass_function(PEAK).fraction(),
            pbhspike.power_factor(PEAK),
            pbhspike.mu_distortion(PEAK),
            pbhspike.wave_snr(PEAK),
            pbhspike.pulsar_score(PEAK)["alone"],
        ],
        abs=0,
        rel=1e-9,
    )


def test_commands_equal_the_model(model, cli):
    flags = "--heavy-mass=1", "--light-mass=1e-13", "--spectrum", PEAK, "--json"
    radius = json.loads(cli("radius", *flags)[1])
    assert radius["r_c_pc"] == get_values(model.critical_radii_pc)
    assert radius["heavy_fraction"] == run_stage(formation.split_populations, model).heavy.fraction
    density = json.loads(cli("density", *flags, "--radii", "1e4")[1])
    assert density["rho_msun_pc3"] == approx([model.density_msun_pc3(R_PC).value])


@pytest.mark.parametrize(
    ("options", "members"),
    [
        (
            {"spectrum": LogNormal(amplitude=[1e-6, 0.02], peak_per_mpc=6e6, width=0.5)},
            [
                {"spectrum": LogNormal(amplitude=a, peak_per_mpc=6e6, width=0.5)}
                for a in (1e-6, 0.02)
            ],
        ),
        (
            {"spectrum": "enhanced", "heavy_mass": [1, 10]},
            [{"spectrum": "enhanced", "heavy_mass": mass} for mass in (1, 10)],
        ),
    ],
    ids=["spectra", "heavy masses"],
)
def test_each_element_of_an_array_takes_the_fractions_and_flags_of_its_spectrum(options, members):
    def compute_results(changes):
        model = Model(**MASSES | changes)
        return model.critical_radii_pc["heavy_neighbours"], model.swallowed

    radii, fractions = compute_results(options)
    for index, (radius, fraction) in enumerate(map(compute_results, members)):
        assert np.isclose(radii[index].value, radius.value, rtol=1e-6, equal_nan=True)
        assert fractions[index].flags == fraction.flags


def test_fractions_of_the_default_spectrum_give_the_reference_radius():
    spectrum = "inflation_making:heavy_mass=1,heavy_fraction=0.003,light_mass=1e-13"
    radii = pbhspike.critical_radii_pc(**MASSES, spectrum=spectrum)
    assert radii["heavy_neighbours"] == approx(6.85e-4, rel=0.02)
