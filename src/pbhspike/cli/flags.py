"""Flags that are generated from pydantic fields, and the conversion of their values to options.

A flag's value stays text, so that the field's own validation accepts or rejects it. It is None if
the flag is absent, so that the field's own default applies.
"""

import os
import re
from annotationlib import get_annotations
from argparse import ArgumentParser, Namespace
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAliasType, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from pbhspike.exceptions import InputError
from pbhspike.hints import format_option
from pbhspike.parameters import stages
from pbhspike.parameters.fields import InputPath, Number, format_validation_error, get_description
from pbhspike.parameters.keywords import ModelOptions

# The options that take an object, which `io.coercion` may have to load from a file. Their declared
# input types are aliases, such as `SpectrumLike`.
FILE_OPTIONS = {
    name
    for name, input_type in ModelOptions.__annotations__.items()
    if isinstance(input_type, TypeAliasType)
}

DEFAULTS_NOTE = "The default spectrum is planck. PBH fractions default to those that it forms."

_OPTIONS_WITHOUT_FLAGS = ("window", "times_yr")
_NON_READER_KEYS = ("file", "shape", "fraction", "mass_cut")

# By option: the name of the model in `parameters.entries` that describes its file.
_FILE_ENTRY_NAMES = {
    "spectrum": "SpectrumTableEntry",
    "light_mass": "MassTableEntry",
    "detector": "NoiseFileEntry",
}

# By field: the syntax of its value as text, where its type does not show that.
_SYNTAX_NOTES = {
    "spectrum": "Write a shape as lognormal:amplitude=0.01,peak_per_mpc=1e5,width=0.5.",
    "cosmology": "Write them as omch2=0.11,h0=70.",
    "light_mass": "A mass function is a table, or a shape such as lognormal:median=1e-13,width=1.",
}


def parse_input_path(text: str) -> InputPath:
    """Mark `text` as a possible input file, and expand a leading `~`.

    The text may also be a formula or a number, which `Path` would alter.
    """
    return InputPath(os.path.expanduser(text))  # noqa: PTH111


def _describe_field(name: str, field: FieldInfo) -> str:
    """Return the help of a flag: its field's description, unit, range and default."""
    sentences = [get_description(field), _SYNTAX_NOTES.get(name, "")]
    item_type = next(iter(get_args(field.annotation)), None)
    for spec in (*field.metadata, *getattr(item_type, "__metadata__", ())):
        if isinstance(spec, Number):
            sentences.append(spec.description)
    if isinstance(field.default, bool):
        sentences.append(f"This flag turns it {'off' if field.default else 'on'}.")
    elif isinstance(field.default, str | int | float):
        sentences.append(f"Default: {field.default}.")
    elif isinstance(field.default, list) and field.default:
        sentences.append(f"Default: {' '.join(f'{value:g}' for value in field.default)}.")
    return " ".join(filter(None, sentences)).replace("%", "%%")


def add_field_flags(group: Any, fields: Mapping[str, FieldInfo], prefix: str = "") -> None:
    """Add a flag for each field.

    Parameters
    ----------
    group : ArgumentParser or argument group
        It receives the flags. A boolean field that is true by default becomes --no-NAME.
    fields : mapping
        The fields by name.
    prefix : str
        Text before each name in the parsed arguments.
    """
    for name, field in fields.items():
        flag, origin = name.replace("_", "-"), get_origin(field.annotation)
        settings: dict[str, Any] = {"metavar": "VALUE"}
        if field.annotation is bool:
            flag = f"no-{flag}" if field.default else flag
            settings = {"action": "store_const", "const": not field.default}
        elif origin is Literal:
            settings["metavar"] = "|".join(get_args(field.annotation))
        elif origin in (list, Sequence):
            settings["nargs"] = "+"
        if name in FILE_OPTIONS or InputPath in get_args(field.annotation):
            settings["type"] = parse_input_path
        group.add_argument(
            f"--{flag}", dest=prefix + name, help=_describe_field(name, field), **settings
        )


def add_option_flags(parser: ArgumentParser, names: Collection[str]) -> None:
    """Add the flags of the model's options `names`, grouped by the stage that declares them."""
    for stage in reversed(stages.ModelParameters.__mro__):
        fields = {
            name: stages.OPTION_FIELDS[name]
            for name in get_annotations(stage)
            if name in names and name not in _OPTIONS_WITHOUT_FLAGS
        }
        add_field_flags(parser.add_argument_group(str(stage.__doc__).rstrip(".")), fields)


def get_reader_fields(entry_model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return the fields of `entry_model` that say how to read its file."""
    fields = entry_model.model_fields
    return {name: field for name, field in fields.items() if name not in _NON_READER_KEYS}


def add_reader_flags(parser: ArgumentParser, options: Iterable[str] = _FILE_ENTRY_NAMES) -> None:
    """Add the flags that say how to read the file of each of `options`, as OPTION.KEY."""
    from pbhspike.parameters import entries  # imports scipy.special

    for option in options:
        title = f"Format of the table given to {format_option(option)} (default: from its header)"
        fields = get_reader_fields(getattr(entries, _FILE_ENTRY_NAMES[option]))
        add_field_flags(parser.add_argument_group(title), fields, f"{option}.")


def get_flag_values(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Return the value of each flag among `names` that the user gave."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def collect_options(arguments: Namespace) -> dict[str, Any]:
    """Return the options of a `Model`; a file and its reader flags become one entry."""
    options = get_flag_values(arguments, stages.OPTION_FIELDS)
    file_entries: dict[str, dict[str, Any]] = {}
    for name, value in get_flag_values(arguments, vars(arguments)).items():
        option, _, key = name.partition(".")
        if key and option not in options:
            raise InputError(f"{format_option(key)} requires {format_option(option)} FILE.")
        if key:
            file_entries.setdefault(option, {"file": options[option]})[key] = value
    return options | file_entries


def validate_flags[M: BaseModel](model: type[M], arguments: Namespace) -> M:
    """Return the flags that are fields of `model` as an instance, or raise an `InputError`."""
    try:
        return model(**get_flag_values(arguments, model.model_fields))
    except ValidationError as error:
        # The message starts with the field's name, and for a list with the element's index.
        name = str(error.errors()[0]["loc"][0])
        message = re.sub(r"^[\w.]+", format_option(name), format_validation_error(error))
        raise InputError(message) from error
