"""What figures and the report show of a config, and where it departs from the paper."""

from collections.abc import Iterator, Mapping
from typing import Any

from pbhspike.config.options import find_surrogate_spectra
from pbhspike.config.schema import Config
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.paper.claims.paper_values import is_claim_dependency


def get_presentation_settings(config: Config) -> dict[str, Any]:
    """Return the labels and choices that figures and the report show."""
    benchmarks = config.benchmarks.items()
    return {
        "convention": config.figures.convention,
        "labels": {name: benchmark.label for name, benchmark in benchmarks},
        "prediction_labels": {name: entry.label for name, entry in config.predictions.items()},
        "math_labels": [name for name, benchmark in benchmarks if benchmark.label_math],
        "stand_ins": find_surrogate_spectra(config.model_dump(include={"spectra"})),
        "window": config.limits.window,
        "built_in_limits": not config.limits.files,
    }


def get_figure_settings(config: Config, name: str) -> dict[str, Any]:
    """Return the settings that the figure `name` declares it `uses`, so no other redraws it."""
    spec = load_figure_specs()[name]
    masses = {key: benchmark.heavy_mass for key, benchmark in config.benchmarks.items()}
    available = get_presentation_settings(config) | {"heavy_masses": masses}
    used = {key: value for key, value in available.items() if key in spec.uses}
    return {"name": name, "module": spec.module, **spec.options, **used}


def _iterate_changed_keys(
    defaults: Mapping[str, Any], actual: Mapping[str, Any], prefix: str = ""
) -> Iterator[str]:
    for name, default in defaults.items():
        if isinstance(default, Mapping) and isinstance(actual.get(name), Mapping):
            yield from _iterate_changed_keys(default, actual[name], f"{prefix}{name}.")
        elif name not in ("label", "label_math") and actual.get(name) != default:
            yield prefix + name


def find_changed_keys(config: Config) -> list[str]:
    """Return the dotted keys whose default was changed or removed. Added entries do not count."""
    return list(_iterate_changed_keys(Config().model_dump(), config.model_dump()))


def find_changed_claim_keys(config: Config) -> list[str]:
    """Return the changed keys on which a comparison with the paper depends."""
    return [key for key in find_changed_keys(config) if is_claim_dependency(key)]
