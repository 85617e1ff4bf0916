"""Each option means the same to the library, a command and a job, and moves the result."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from pytest import approx

import pbhspike
from pbhspike.config import options
from pbhspike.config.load import load_config, merge_configs
from pbhspike.io.csv import write_csv
from pbhspike.model.capture import build_scenario_without_tides
from pbhspike.model.disk_store import DiskStore
from pbhspike.outputs.tables.camb import build_history_table, build_shear_table
from pbhspike.parameters.stages import OPTION_FIELDS, get_number_spec
from pbhspike.pipeline.job_model import build_job_model
from tests.builders import run_stage

R_PC = 1e-9
WEAK = "lognormal:amplitude=1e-6,peak_per_mpc=1e5,width=1"
LIGHT = "lognormal:amplitude=0.0115,peak_per_mpc=1e13,width=0.5"
BASE_OPTIONS = {"spectrum": "planck", "heavy_mass": 1, "heavy_fraction": 0.01, "light_mass": 1e-11}
BASE_OPTIONS |= {"light_fraction": 1, "resolution": 0.5, "convention": "cosmological"}
FORMED = {"spectrum": LIGHT, "light_mass": None, "light_fraction": None}
HEAVY = {"spectrum": "lognormal:amplitude=0.014,peak_per_mpc=6e6,width=0.5"}
HEAVY |= {"heavy_mass": None, "heavy_fraction": None}
SIMULATED = {"spectrum": "enhanced", "pairs_per_decade": 120}
WIDE = {"light_mass": "lognormal:median=1e-12,width=1"}

# By option: another value, its key in the config, and what else it needs to have an effect.
PREDICTION = "predictions.mine."
CHANGES = {
    "spectrum": (WEAK, PREDICTION + "spectrum", {}),
    "cosmology": ("a_s=3e-9", "cosmology", {}),
    "rescale": (True, PREDICTION + "rescale", FORMED),
    "statistics": ("peaks", PREDICTION + "statistics", FORMED),
    "qcd": (False, PREDICTION + "qcd", SIMULATED | HEAVY),
    "f_nl": (0.1, "f_nl", FORMED),
    "split_mass": (5e-13, PREDICTION + "split_mass", FORMED),
    "heavy_mass": (2, PREDICTION + "heavy_mass", {}),
    "heavy_fraction": (0.05, PREDICTION + "heavy_fraction", {}),
    "light_mass": (WIDE["light_mass"], PREDICTION + "light_mass", {}),
    "light_fraction": (0.5, PREDICTION + "light_fraction", {}),
    "mass_cut": (2e-12, PREDICTION + "mass_cut", WIDE),
    "convention": ("derived", None, {}),
    "epoch": ("turn_around", "sigma.epoch", {"convention": "published"}),
    "torque_exponent": (1.0, "torques.light_light_exponent", {}),
    "pairs_per_decade": (240, "simulations.spike.pairs_per_decade", SIMULATED),
    "seed": (2, "simulations.spike.seed", SIMULATED),
    "relaxation": (False, "profile.relaxation", {}),
    "energy_diffusion": (False, "profile.energy_diffusion", {}),
    "resolution": (0.6, "profile.resolution", {}),
    "detector": ("et", PREDICTION + "detector", {}),
    "companion_mass": (2e-3, PREDICTION + "companion_mass", {}),
    "companion_ratio": (2e-3, "detection.companion_ratio", {}),
    "years": (2, PREDICTION + "years", {}),
    "snr": (30, PREDICTION + "snr", {}),
    "feedback": (False, "detection.feedback", {}),
    "friction": (3.0, "detection.friction", {"feedback": False}),
}
# These move no number, or a config has no such key. Other tests have them.
UNCOMPARED_OPTIONS = {"limits", "window", "times_yr", "sigma"}


@pytest.fixture(scope="module")
def camb_tables(tmp_path_factory):
    directory, planck = tmp_path_factory.mktemp("camb"), pbhspike.Cosmology()
    paths = SimpleNamespace(history=directory / "history.csv", shear=directory / "shear.csv")
    write_csv(build_history_table(DiskStore().get_transfer_history(planck)), paths.history)
    write_csv(build_shear_table(DiskStore().get_shear_tables(planck)), paths.shear)
    return paths


def convert_to_entry(value):
    """Convert the text that a command takes to a config's entry."""
    if value in ("planck", "enhanced"):
        return {"shape": value}
    if not (isinstance(value, str) and "=" in value):
        return value
    shape, _, assignments = value.rpartition(":")
    entry = yaml.safe_load("{" + assignments.replace("=", ": ") + "}")
    return entry | ({"shape": shape} if shape else {})


def build_config(values):
    overrides = {}
    for name, value in values.items():
        if key := CHANGES[name][1]:
            nested = convert_to_entry(value)
            for part in reversed(key.split(".")):
                nested = {part: nested}
            overrides = merge_configs(overrides, nested)
    return load_config(None, overrides)


def build_model_as_job(values, camb_tables):
    config = build_config(values).model_dump()
    prediction = config["predictions"]["mine"]
    model = options.get_prediction_options(config, prediction)
    model |= options.get_evolution_options(config)
    model |= options.get_detection_options(config, prediction)
    params = SimpleNamespace(
        model=json.loads(json.dumps(model)) | {"convention": values["convention"]}
    )
    job = SimpleNamespace(input=camb_tables, output=SimpleNamespace(), params=params, threads=1)
    return build_job_model(job)


def format_flag(name, value):
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    return f"--{flag}={value}"


def compute_results(model):
    return [float(model.density_msun_pc3(R_PC)), float(model.margin)]


def test_changes_cover_every_option():
    assert CHANGES.keys() | UNCOMPARED_OPTIONS == OPTION_FIELDS.keys()


@pytest.mark.parametrize("name", CHANGES)
def test_option_moves_the_result_equally_at_each_entry_point(name, cli, camb_tables, capsys):
    value, _, prerequisites = CHANGES[name]
    base_model = pbhspike.Model(**BASE_OPTIONS | prerequisites)
    values = BASE_OPTIONS | prerequisites | {name: value}
    model = pbhspike.Model(**values)
    expected = compute_results(model)
    assert np.abs(np.divide(expected, compute_results(base_model)) - 1).max() > 1e-4
    assert compute_results(base_model.replace(**{name: value})) == approx(expected, rel=1e-9)
    assert compute_results(build_model_as_job(values, camb_tables)) == approx(expected, rel=1e-6)
    capsys.readouterr()  # the job's log

    flags = [format_flag(key, value) for key, value in values.items() if value is not None]
    radius = R_PC / float(run_stage(build_scenario_without_tides, model).r_s_pc)
    status, stdout, stderr = cli("density", "--snr=15", *flags, "--radii", repr(radius), "--json")
    assert status == 0, stderr
    result = json.loads(stdout)
    assert [*result["rho_msun_pc3"], result["margin_today"]] == approx(expected, rel=1e-6)


def list_invalid_values():
    """Values just outside each bound of each numeric option, and some that are no numbers."""
    cases = [("snr", 1), ("years", 500), ("companion_ratio", 5), ("seed", 1.5), ("snr", "nan")]
    for name in CHANGES:
        spec = get_number_spec(name)
        for kind, bound in (spec.bounds if spec else {}).items():
            offset = {"gt": 0, "lt": 0, "ge": -1, "le": 1}[kind]
            cases.append((name, bound + offset))
    return cases


@pytest.mark.parametrize(("name", "value"), list_invalid_values())
def test_each_entry_point_rejects_the_same_values_for_the_same_reason(name, value, cli):
    with pytest.raises(pbhspike.InputError, match=f"^{name} is ") as error:
        pbhspike.Model(**{name: value})
    reason = str(error.value).partition(";")[2]
    with pytest.raises(pbhspike.InputError, match=re.escape(reason)):
        build_config({"spectrum": "planck", name: value})
    status, _, stderr = cli("density", format_flag(name, value))
    assert status == 2
    assert reason in stderr or "invalid int value" in stderr
