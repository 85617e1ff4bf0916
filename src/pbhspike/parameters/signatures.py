"""The options' signatures and documentation, for `help`, notebooks and editors."""

import inspect
import json
import textwrap
from annotationlib import Format
from collections.abc import Callable, Iterable
from typing import Any, Literal, get_args, get_origin

from pbhspike.parameters.stages import OPTION_FIELDS, get_number_spec

_DOCSTRING_WIDTH = 88

# By option: its input type, where `io.coercion` converts that or the field's own type is unclear.
_INPUT_TYPES = {
    "spectrum": "stages.SpectrumLike",
    "cosmology": "stages.CosmologyLike",
    "light_mass": "stages.LightMassLike",
    "limits": "stages.LimitsLike",
    "detector": "stages.DetectorLike",
    "window": "ArrayLike | None",
    "times_yr": "stages.TimesLike",
}

# Functions take the masses as arguments of their own, and `predict` does so with the spectrum.
_TIDE_SOURCE_OPTIONS = ("spectrum", "sigma", "convention")
_MASS_OPTIONS = ("heavy_mass", "light_mass")
_KEYWORDS_MODULE = '''\
"""The options as typed keywords, for editors. `make generated` writes this from `stages.py`."""

from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from pbhspike.parameters import stages


class _CommonOptions(TypedDict, total=False):
{common}


class SpikeOptions(_CommonOptions, total=False):
    """The options of a function that takes the two masses as arguments."""

{tide_source}


class PredictionOptions(_CommonOptions, total=False):
    """The options of `predict`."""

{masses}


class ModelOptions(SpikeOptions, PredictionOptions, total=False):
    """The options of a `Model`."""
'''


def _get_default(name: str) -> Any:
    """Return the default that a signature shows for the option `name`."""
    return None if name in ("cosmology", "limits") else OPTION_FIELDS[name].default


def _format_option(name: str, annotation: Any) -> str:
    spec = get_number_spec(name)
    text = f"{OPTION_FIELDS[name].description} {spec.description if spec else ''}"
    body = textwrap.indent(textwrap.fill(text, _DOCSTRING_WIDTH), "    ")
    return (
        f"{name} : {inspect.formatannotation(annotation)}, default {_get_default(name)!r}\n{body}"
    )


def document_options[F: Callable[..., Any]](target: F) -> F:
    """Spell out `**options: Unpack[...]` in the signature and the docstring of `target`.

    Parameters
    ----------
    target : function or class
        Its docstring gains a section "Other Parameters" with each option's unit, range and default.
    """
    function: Any = target.__init__ if isinstance(target, type) else target  # type: ignore[misc]
    signature = inspect.signature(function, annotation_format=Format.FORWARDREF)
    *parameters, options = signature.parameters.values()
    annotations = inspect.get_annotations(get_args(options.annotation)[0])
    names = [name for name in OPTION_FIELDS if name in annotations]
    parameters += [
        inspect.Parameter(
            name, options.KEYWORD_ONLY, default=_get_default(name), annotation=annotations[name]
        )
        for name in names
    ]
    function.__signature__ = signature.replace(parameters=parameters)
    entries = "\n".join(_format_option(name, annotations[name]) for name in names)
    summary = inspect.cleandoc(target.__doc__ or "")
    target.__doc__ = f"{summary}\n\nOther Parameters\n----------------\n{entries}"
    return target


def _format_input_type(name: str) -> str:
    field = OPTION_FIELDS[name]
    if name in _INPUT_TYPES:
        return _INPUT_TYPES[name]
    if get_origin(field.annotation) is Literal:
        return f"Literal{json.dumps(get_args(field.annotation))}"
    if any(getattr(annotation, "allow_array", False) for annotation in field.metadata):
        return "ArrayLike | None"
    return inspect.formatannotation(field.annotation)


def render_keywords_module() -> str:
    """Return the source of `keywords.py`, since a type checker cannot derive it from the fields."""

    def format_keys(names: Iterable[str]) -> str:
        return "\n".join(f"    {name}: {_format_input_type(name)}" for name in names)

    positional_options = _TIDE_SOURCE_OPTIONS + _MASS_OPTIONS
    return _KEYWORDS_MODULE.format(
        common=format_keys(name for name in OPTION_FIELDS if name not in positional_options),
        tide_source=format_keys(_TIDE_SOURCE_OPTIONS),
        masses=format_keys(_MASS_OPTIONS),
    )
