"""Generation of the files that follow from the declarations of options, config keys and tables.

`python -m pbhspike.config.generate` rewrites them in a checkout.
"""

import json
import re
import textwrap
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

import yaml
from pydantic.json_schema import GenerateJsonSchema

from pbhspike.config.options import omit_keys
from pbhspike.config.predictions import PredictionConfig, ScanConfig
from pbhspike.config.schema import BenchmarkConfig, Config
from pbhspike.io.csv import load_csv
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.catalogue.tables import render_table_reference
from pbhspike.outputs.report.reproduction import build_figure_index, render_figure_index
from pbhspike.paper.claims.paper_values import load_claims
from pbhspike.paper.claims.tables import load_findings
from pbhspike.parameters.entries import (
    MASS_ENTRIES,
    SPECTRUM_ENTRIES,
    LimitFileEntry,
    NoiseFileEntry,
)
from pbhspike.parameters.fields import ConfigModel, get_description
from pbhspike.parameters.signatures import render_keywords_module

# By section: the model of each named entry, or the models by shape.
_ENTRY_MODELS: dict[str, Any] = {"benchmarks": BenchmarkConfig, "predictions": PredictionConfig}
_SHAPE_MODELS: dict[str, Any] = {"spectra": SPECTRUM_ENTRIES, "mass_functions": MASS_ENTRIES}
# By section: the title, the description and the model of a key that has a long form.
_LONG_FORMS: dict[str, tuple[str, str, type[ConfigModel]]] = {
    "limits": (
        "limits.files[]",
        "An entry of `limits.files`, written as a mapping.",
        LimitFileEntry,
    ),
    "detection": ("detection.detector", "A noise curve, written as a mapping.", NoiseFileEntry),
}
_WIDTH = 100


def _format_value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_format_value, value))}]"
    if isinstance(value, float):
        is_fixed_point = value == 0 or 0.01 <= abs(value) < 1000
        return f"{value:g}" if is_fixed_point else re.sub(r"\.?0*e\+?(-?)0?", r"e\1", f"{value:e}")
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)


def _iterate_yaml_lines(section: ConfigModel, depth: int) -> Iterator[str]:
    indent = "  " * depth
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        is_nested = isinstance(value, ConfigModel | dict) and value != {}
        line = f"{indent}{name}:" if is_nested else f"{indent}{name}: {_format_value(value)}"
        comment = get_description(field) or type(section).__doc__ or ""
        if depth == 0:
            yield ""
        if is_nested or len(f"{line}  # {comment}") > _WIDTH:
            yield textwrap.indent(textwrap.fill(comment, _WIDTH - len(indent) - 2), f"{indent}# ")
            yield line
        else:
            yield f"{line}  # {comment}"
        if isinstance(value, ConfigModel):
            yield from _iterate_yaml_lines(value, depth + 1)
        elif isinstance(value, dict):
            for entry_name, entry in value.items():
                yield f"{indent}  {entry_name}:"
                yield from _iterate_yaml_lines(entry, depth + 2)


def render_default_config() -> str:
    """Return the default config as YAML, with each key's description as a comment."""
    header = "# The parameters of arXiv:2606.25031. A key that you delete keeps its default value."
    return "\n".join([header, *_iterate_yaml_lines(Config(), 0)]) + "\n"


def _describe_allowed_values(schema: dict[str, Any], root: dict[str, Any]) -> str:
    if "$ref" in schema:
        schema = root["$defs"][schema["$ref"].rpartition("/")[2]]
    if members := schema.get("anyOf") or schema.get("oneOf"):
        descriptions = (_describe_allowed_values(member, root) for member in members)
        return " or ".join(dict.fromkeys(descriptions))
    if "enum" in schema or "const" in schema:
        return " or ".join(f"`{word}`" for word in schema.get("enum", [schema.get("const")]))
    if "items" in schema:
        prefix = f"up to {schema['maxItems']} of: " if "maxItems" in schema else "of "
        return f"list, {prefix}{_describe_allowed_values(schema['items'], root)}"
    signs = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
    bounds = [f"{signs[key]} {_format_value(float(schema[key]))}" for key in signs if key in schema]
    type_names = {"string": "text", "boolean": "true or false", "object": "entries"}
    return f"{type_names.get(schema['type'], schema['type'])} {', '.join(bounds)}".strip()


def _render_section(
    title: str, description: str | None, model: type[ConfigModel], omitted_keys: Container[str] = ()
) -> Iterator[str]:
    schema = model.model_json_schema()
    rows, subsections = list[str](), list[str]()
    for name, field in model.model_fields.items():
        if isinstance(field.default, ConfigModel):
            subsections += _render_section(
                f"{title}.{name}", get_description(field), type(field.default)
            )
        elif name != "shape" and name not in omitted_keys:
            default = "required" if field.is_required() else f"`{_format_value(field.default)}`"
            allowed_values = _describe_allowed_values(schema["properties"][name], schema)
            rows.append(f"| `{name}` | {default} | {allowed_values} | {get_description(field)} |")
    yield from ("", f"## `{title}`", "", description or "")
    if rows:
        yield from (
            "",
            "| Key | Default | Allowed values | Description |",
            "|---|---|---|---|",
            *rows,
        )
    yield from subsections


def render_config_reference() -> str:
    """Return docs/config.md."""
    lines = [
        "# Config reference",
        "",
        "This page lists every key of `config/config.yaml`. Paths are relative to the working",
        "directory. Where a default is `null`, the description says what applies. The page is",
        "generated from the config model by `make generated`.",
    ]
    for name, field in Config.model_fields.items():
        title = f"{name}.<name>"
        if name in _ENTRY_MODELS:
            lines += _render_section(title, get_description(field), _ENTRY_MODELS[name])
        elif name == "scans":
            description = f"{get_description(field)} A scan also takes the keys of a prediction."
            lines += _render_section(title, description, ScanConfig, PredictionConfig.model_fields)
        elif name in _SHAPE_MODELS:
            for shape, model in _SHAPE_MODELS[name].items():
                lines += _render_section(f"{title}: {{shape: {shape}}}", model.__doc__, model)
        elif not isinstance(field.default, ConfigModel):  # a key of its own
            description = (
                f"{get_description(field)} The default is `{_format_value(field.default)}`."
            )
            lines += ["", f"## `{name}`", "", description]
        else:
            lines += _render_section(name, get_description(field), type(field.default))
        if name in _LONG_FORMS:
            lines += _render_section(*_LONG_FORMS[name])
    return "\n".join(lines) + "\n"


def _inline_sections(schema: dict[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    """Replace each property that is a reference by its definition, whose keys have the defaults."""
    if "$ref" in schema:
        definition = definitions[schema["$ref"].rpartition("/")[2]]
        schema = definition | omit_keys(schema, "$ref", "default")
    if "properties" not in schema:
        return schema
    properties = schema["properties"].items()
    return schema | {"properties": {k: _inline_sections(v, definitions) for k, v in properties}}


def render_config_schema() -> str:
    """Return the config's JSON Schema as YAML, for editors and for Snakemake's catalog.

    The catalog lists the keys under nested `properties`, and follows no reference.
    """
    schema = Config.model_json_schema()
    definitions = schema.pop("$defs")
    schema = {"$schema": GenerateJsonSchema.schema_dialect} | _inline_sections(schema, definitions)
    references = json.dumps([schema, definitions])
    schema["$defs"] = {
        name: definition
        for name, definition in definitions.items()
        if f'"#/$defs/{name}"' in references
    }
    header = "# Generated from the config model by `make generated`.\n"
    plain_schema = json.loads(json.dumps(schema))  # shared objects would become YAML anchors
    return header + yaml.safe_dump(plain_schema, sort_keys=False, allow_unicode=True, width=_WIDTH)


def render_reproduction_page(table_directory: Path) -> str:
    """Return docs/reproduction.md, from claims.csv and findings.csv in `table_directory`."""
    claims, findings = (
        load_csv(table_directory / f"{name}.csv").to_dict("records")
        for name in ("claims", "findings")
    )
    claims = [claim | {"figure": load_claims()[claim["id"]].figure} for claim in claims]
    findings = [finding | load_findings()[finding["finding"]] for finding in findings]
    return render_figure_index(build_figure_index(load_figure_specs(), claims, findings))


def render_generated_files(root: Path = Path()) -> dict[str, str]:
    """Return the text of each generated file, by its path within the checkout at `root`."""
    return {
        "config/config.yaml": render_default_config(),
        "workflow/schemas/config.schema.yaml": render_config_schema(),
        "src/pbhspike/parameters/keywords.py": render_keywords_module(),
        "docs/config.md": render_config_reference(),
        "docs/tables.md": render_table_reference(),
        "docs/reproduction.md": render_reproduction_page(root / "tests/expected"),
    }


if __name__ == "__main__":
    for path, text in render_generated_files().items():
        Path(path).write_text(text, encoding="utf-8")
