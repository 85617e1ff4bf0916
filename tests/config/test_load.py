"""Loading, merging and validation of a config."""

import json
import re
from pathlib import Path

import pytest
import yaml

from pbhspike.config.load import load_config, load_config_file
from pbhspike.config.presentation import find_changed_keys
from pbhspike.exceptions import InputError

BUNDLED_CONFIGS = sorted(Path(__file__).parents[2].glob("config/*.yaml"))


def load_overrides(text):
    """Load YAML with every leaf as a string, as a nested --config value arrives."""
    return load_config(None, yaml.load(text, yaml.BaseLoader))


@pytest.mark.parametrize("path", BUNDLED_CONFIGS, ids=lambda path: path.name)
def test_bundled_config_survives_a_round_trip(path, tmp_path):
    config, resolved_path = load_config(None, load_config_file(path)), tmp_path / "resolved.yaml"
    resolved_path.write_text(json.dumps(config.model_dump()))
    assert load_config(resolved_path, {}) == config


def test_strings_are_converted_to_numbers_and_nulls():
    config = load_overrides(
        "simulations: {light_light: {particles: 1e3, mass_ratio: 1e-5, end_time: null}}"
    )
    section = config.simulations.light_light
    assert (section.particles, section.mass_ratio, section.end_time) == (1000, 1e-5, None)


def test_scan_axes_are_converted_to_typed_lists():
    axes = {"qcd": ["True", False], "snr": ["1e1", 30], "statistics": "peaks"}
    scan = {"spectrum": {"shape": "enhanced"}, "axes": axes, "results": "margin"}
    expected = {"qcd": [True, False], "snr": [10, 30], "statistics": ["peaks"]}
    assert load_config(None, {"scans": {"a": scan}}).scans["a"].axes == expected


def test_overrides_add_change_and_remove_entries():
    config = load_overrides(
        "benchmarks: {seed: null, solar: {heavy_fraction: 1e-3},"
        " b: {heavy_mass: 3, heavy_fraction: 0}}\n"
        "spectra: {enhanced: {file: real.txt}, mine: other.txt}"
    )
    assert list(config.benchmarks) == ["solar", "b"]
    assert [entry.shape for entry in config.spectra.values()] == ["planck", "table", "table"]
    assert find_changed_keys(config)[:3] == [
        "benchmarks.solar.heavy_fraction",
        "benchmarks.seed",
        "spectra.enhanced.shape",
    ]


def test_entries_in_a_file_replace_the_default_set(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text("benchmarks: {seed: {heavy_mass: 500}}\ncosmology:\n")
    assert list(load_config(path, {}).benchmarks) == ["seed"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("benchmark: {}", "unknown key 'benchmark'; did you mean 'benchmarks'?"),
        (
            "benchmarks: {solar: {heavy_mas: 1}}",
            "benchmarks.solar: unknown key 'heavy_mas'; did you mean 'heavy_mass'?",
        ),
        ("cosmology: {H0: 70}", "did you mean 'h0'?"),
        (
            "benchmarks: {solar: {heavy_mass: -1}}",
            "benchmarks.solar.heavy_mass is -1; give a value of at least",
        ),
        ("benchmarks: {solar: {heavy_mass: heavy}}", "heavy_mass is 'heavy'; give a number"),
        ("benchmarks: {solar: {heavy_mass: nan}}", "give a finite number"),
        (
            "benchmarks: {solar: {heavy_fraction: 2}}",
            "heavy_fraction is 2; give a value of at most 1",
        ),
        (
            "benchmarks: {solar: {heavy_mass: 1e-6}}",
            "max_mass (1e-05) is not below benchmarks.solar.heavy_mass",
        ),
        ("benchmarks: {new: {heavy_mass: 1}}", "benchmarks.new.heavy_fraction is missing"),
        ("benchmarks: {solar: null, seed: null}", "give at least 1"),
        (
            "benchmarks: {=1+1: {heavy_mass: 1, heavy_fraction: 0}}",
            "a name is used in paths and tables",
        ),
        (
            "benchmarks: {NA: {heavy_mass: 1, heavy_fraction: 0}}",
            "would not parse 'NA' as text",
        ),
        ("spectra: {mine: {shape: log_normal}}", "did you mean 'lognormal'?"),
        (
            "spectra: {mine: {shape: plateau, amplitude: 1e-2}}",
            "spectra.mine.knee_per_mpc is missing",
        ),
        ("figures: {convention: printed}", "use one of published, derived, cosmological"),
        ("light_pbhs: {points_per_decade: 1e9}", "at most 200"),
        ("simulations: {light_light: {particles: 1e7}}", "at most 1e+06"),
        ("simulations: {recoil: {inner_radius: 1e-4}}", "inside capture_radius"),
        ("profile: {times_yr: [tomorrow]}", "give `today`"),
        ("sensitivity: {benchmark: sol}", "did you mean 'solar'?"),
        ("camb: 3", "camb is '3'; give keys with values"),
    ],
)
def test_invalid_key_or_value_raises_a_one_line_error(text, message):
    with pytest.raises(InputError, match=re.escape(message)) as error:
        load_overrides(text)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "line 2: the key 'a' comes twice"),
        ("a:\n\tb: 1", "line 2: "),
        ("- 1", "not a set of"),
    ],
)
def test_malformed_yaml_error_names_the_file(tmp_path, text, message):
    path = tmp_path / "broken.yaml"
    path.write_text(text)
    with pytest.raises(InputError, match=rf"broken\.yaml.*{message}"):
        load_config_file(path)
