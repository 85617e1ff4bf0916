"""The mapping from a dumped config's keys to a model's options."""

from collections.abc import Mapping
from typing import Any

type Section = Mapping[str, Any]
type Options = dict[str, Any]

_DETECTION_OVERRIDES = ("detector", "companion_mass", "years", "snr")  # of a prediction


def omit_keys(section: Section, *keys: str) -> dict[str, Any]:
    """Return `section` without `keys`, which a rule does not use and must not rerun for."""
    return {key: value for key, value in section.items() if key not in keys}


def find_surrogate_spectra(config: Section) -> list[str]:
    """Return the names of the spectra that are surrogates for the paper's enhanced one."""
    return [name for name, entry in config["spectra"].items() if entry["shape"] == "enhanced"]


def _get_torque_options(config: Section) -> Options:
    return {
        "cosmology": config["cosmology"],
        "f_nl": config["f_nl"],
        "epoch": config["sigma"]["epoch"],
        "torque_exponent": config["torques"]["light_light_exponent"],
    }


def get_benchmark_options(config: Section, name: str) -> Options:
    """Return the options of a benchmark's torques, but for the spectrum and the light mass."""
    benchmark = omit_keys(config["benchmarks"][name], "label", "label_math")
    light_fraction = config["light_pbhs"]["fraction"]
    return benchmark | {"light_fraction": light_fraction} | _get_torque_options(config)


def get_evolution_options(config: Section) -> Options:
    """Return the options of a spike's simulation and evolution."""
    profile = omit_keys(config["profile"], "light_masses", "conventions")
    return config["simulations"]["spike"] | profile


def _get_light_mass_options(entry: Section, lognormal_fraction: float | None = None) -> Options:
    options = {
        "light_mass": omit_keys(entry, "fraction", "mass_cut"),
        "light_fraction": entry["fraction"],
        "mass_cut": entry["mass_cut"],
    }
    if entry["shape"] == "lognormal" and entry["fraction"] is None:
        options["light_fraction"] = lognormal_fraction
    if entry["shape"] == "spectrum":
        options.update(light_mass="spectrum", statistics=entry["statistics"], qcd=entry["qcd"])
    return options


def get_mass_function_options(config: Section) -> dict[str, tuple[str | None, Options]]:
    """Return, by mass function, the one spectrum that it goes with if any, and its options."""
    fraction = config["light_pbhs"]["fraction"]
    return {
        name: (entry.get("spectrum"), _get_light_mass_options(entry, fraction))
        for name, entry in config["mass_functions"].items()
    }


def get_prediction_options(config: Section, prediction: Section) -> Options:
    """Return the options of a prediction or a scan, up to its spike's formation."""
    other_keys = "label", "axes", "results", "jobs", *_DETECTION_OVERRIDES
    options = omit_keys(prediction, *other_keys) | _get_torque_options(config)
    if isinstance(options["light_mass"], Mapping):
        light_options = _get_light_mass_options(options["light_mass"])
        options |= {name: value for name, value in light_options.items() if value is not None}
    return options


def get_detection_options(config: Section, prediction: Section) -> Options:
    """Return the section `detection`, with the overrides of a prediction or a scan."""
    overrides = {name: prediction[name] for name in _DETECTION_OVERRIDES}
    return config["detection"] | {k: v for k, v in overrides.items() if v is not None}
