"""Loading of a config from files and overrides, with a one-line error for bad input."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from pbhspike.config.schema import Config
from pbhspike.exceptions import InputError
from pbhspike.io.text import load_text
from pbhspike.parameters.entries import IMPLIED_SHAPES
from pbhspike.parameters.fields import format_validation_error, is_null

MAX_BYTES = 1_000_000


class _Loader(yaml.SafeLoader):
    """PyYAML lets a repeated key silently replace the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen_keys = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen_keys:
                    problem = f"the key {key.value!r} comes twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen_keys.add(key.value)
        return super().construct_mapping(node, deep)


def load_config_file(path: Path, report: Callable[[str], None] = lambda _: None) -> dict[str, Any]:
    """Return the keys of a YAML file, none for an empty one; `report` receives any note."""
    text, encoding = load_text(path, MAX_BYTES)
    if encoding != "UTF-8":
        report(
            f"{path} is not UTF-8, and was read as {encoding}; if labels look wrong, save it as"
            " UTF-8"
        )
    try:
        content = yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        location = f"{path}, line {mark.line + 1}" if mark else path
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{location}: {problem}. Write `key: value` lines, indented with spaces."
        ) from error
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path} is not a set of `key: value` lines. `pbhspike init` writes one.")
    return content or {}


def merge_configs(base: Mapping[str, Any], override: Mapping[str, Any]) -> dict[str, Any]:
    """Merge maps and replace lists, as Snakemake does. An entry of another shape is replaced."""
    merged = dict(base)
    for key, value in override.items():
        old = merged.get(key)
        if isinstance(old, Mapping) and isinstance(value, Mapping) and _has_same_shape(old, value):
            merged[key] = merge_configs(old, value)
        elif not (is_null(value) and key in Config.model_fields and key in base):
            merged[key] = value
    return merged


def _has_same_shape(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    implied_shapes = [shape for key, shape in IMPLIED_SHAPES.items() if key in new]
    shape = new.get("shape", implied_shapes[0] if implied_shapes else None)
    return "shape" not in old or shape in (None, old["shape"])


def load_config(
    path: Path | None, overrides: Mapping[str, Any], report: Callable[[str], None] = lambda _: None
) -> Config:
    """Return the validated config.

    Parameters
    ----------
    path : Path or None
        A config file. A key that it lacks takes its default.
    overrides : mapping
        Keys that take precedence over the file's.
    report : callable, optional
        It receives any note on how the file was read.
    """
    stored = load_config_file(path, report) if path else {}
    defaults = Config().model_dump()
    # The file's own entries are the whole set, so that deleting one works.
    for collection in ("benchmarks", "spectra", "predictions"):
        if isinstance(entries := stored.get(collection), dict):
            defaults[collection] = {k: v for k, v in defaults[collection].items() if k in entries}
    try:
        return Config.model_validate(merge_configs(merge_configs(defaults, stored), overrides))
    except ValidationError as error:
        raise InputError(f"config: {format_validation_error(error)}") from error
