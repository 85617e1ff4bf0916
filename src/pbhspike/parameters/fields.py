"""Pydantic building blocks for options and config keys, and one-line validation errors.

A nested `--config` and the command line deliver every value as a string, so each type also accepts
its text form.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    ValidatorFunctionWrapHandler,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, PydanticKnownError, core_schema

from pbhspike.exceptions import InputError
from pbhspike.physics.numerics import copy_read_only
from pbhspike.physics.validation import NumberSpec, convert_to_unit, format_suggestion

_NAME_PATTERN = r"[A-Za-z][A-Za-z0-9_-]{0,39}"
_NOT_TEXT_IN_CSV = {"na", "nan", "null", "none", "true", "false", "inf", "infinity"}
_BOUND_SIGNS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}
_UNION_MEMBER = re.compile(r"(literal)?\[")  # in an error's location

# By pydantic's error type.
_REQUIREMENTS = {
    "float_parsing": "a number, such as 1e-5",
    "float_type": "a number, such as 1e-5",
    "finite_number": "a finite number",
    "int_parsing": "an integer",
    "int_type": "an integer",
    "int_from_float": "an integer",
    "greater_than": "a value above {gt:g}",
    "greater_than_equal": "a value of at least {ge:g}",
    "less_than": "a value below {lt:g}",
    "less_than_equal": "a value of at most {le:g}",
    "list_type": "a list, such as [1, 2]",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "text",
    "string_too_long": "at most {max_length} characters",
    "too_short": "at least {min_length} entries",
    "too_long": "at most {max_length} entries",
    "dict_type": "keys with values, indented under it",
    "model_type": "keys with values, indented under it",
    "model_attributes_type": "keys with values, indented under it",
}


@dataclass(frozen=True)
class Number(NumberSpec):
    """Annotation for a float or an int with a unit and a range.

    The field accepts a number, its text, or an astropy quantity, and holds a plain number in
    `unit`. With `allow_array` it also accepts an array, and holds a read-only copy.
    """

    lt: float | None = None
    allow_array: bool = False
    allow_inf: bool = False

    @classmethod
    def from_range(cls, closed_range: tuple[float, float]) -> Self:
        """Return the annotation of a number without a unit between two closed bounds."""
        return cls(ge=closed_range[0], le=closed_range[1])

    @property
    def bounds(self) -> dict[str, Any]:
        """The bounds that are set, by pydantic's names for them."""
        bounds = {"gt": self.gt, "ge": self.ge, "lt": self.lt, "le": self.le}
        return {name: bound for name, bound in bounds.items() if bound is not None}

    @property
    def description(self) -> str:
        """Sentences that state the unit and the range, such as "Unit: yr. Range: > 0."."""
        bounds = ", ".join(f"{_BOUND_SIGNS[kind]} {bound:g}" for kind, bound in self.bounds.items())
        sentences = [
            f"Unit: {self.unit}." if self.unit else "",
            f"Range: {bounds}." if bounds else "",
        ]
        return " ".join(filter(None, sentences))

    def __get_pydantic_core_schema__(self, source: Any, _handler: Any) -> CoreSchema:
        types = get_args(source) or (source,)
        scalar: CoreSchema
        if int in types:
            scalar = core_schema.int_schema(**self.bounds)
        else:
            scalar = core_schema.float_schema(allow_inf_nan=self.allow_inf, **self.bounds)
        schema = core_schema.no_info_wrap_validator_function(
            self._validate_value, scalar, serialization=core_schema.simple_ser_schema("any")
        )
        return core_schema.nullable_schema(schema) if NoneType in types else schema

    def _validate_value(self, value: Any, validate_scalar: ValidatorFunctionWrapHandler) -> Any:
        if value is None or isinstance(value, bool):
            raise PydanticKnownError("float_type")
        try:
            values = convert_to_unit("its value", value, self.unit)
        except InputError:
            if isinstance(value, str | Mapping):
                raise PydanticKnownError("float_parsing") from None
            raise
        if values.ndim == 0:
            return validate_scalar(float(values))
        if not self.allow_array:
            raise ValueError(f"got an array of shape {values.shape}; give one number.")
        if values.size == 0:
            raise ValueError("got an empty array; give at least one value.")
        validate_scalar(float(values.min()))
        validate_scalar(float(values.max()))
        return copy_read_only(values)


class InputPath(str):
    """Path of a user's input file. The type marks it, so that a run can track the file."""

    __slots__ = ()

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, _handler: Any) -> CoreSchema:
        def convert_path(value: Any, validate_text: ValidatorFunctionWrapHandler) -> InputPath:
            text = validate_text(str(value) if isinstance(value, Path) else value)
            return cls(Path(text).expanduser())

        return core_schema.no_info_wrap_validator_function(convert_path, core_schema.str_schema())


def find_input_paths(value: Any) -> Iterator[Path]:
    """Yield each `InputPath` in nested dicts, lists and pydantic models.

    Parameters
    ----------
    value : Any
        A config, a part of one, or its dump.
    """
    if isinstance(value, InputPath):
        yield Path(value)
    elif isinstance(value, Mapping | BaseModel):
        yield from find_input_paths(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from find_input_paths(item)


def get_description(field: FieldInfo) -> str:
    """Return the description of `field` as one line; its docstring may have several."""
    return " ".join((field.description or "").split())


def is_null(value: Any) -> bool:
    """Return whether `value` is None or one of its spellings as text."""
    return value is None or (isinstance(value, str) and value.strip() in {"", "~", "null", "None"})


class ConfigModel(BaseModel):
    """Base of config sections and entries: immutable, and strict about unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _validate_keys(cls, data: Any) -> Any:
        """Reject an unknown key with a suggestion, and convert the spellings of null."""
        if not isinstance(data, dict):
            return {} if is_null(data) else data
        for key in data:
            if key not in cls.model_fields:
                suggestion = format_suggestion(str(key), cls.model_fields)
                raise ValueError(f"unknown key {key!r}; {suggestion}")
        return {key: None if is_null(value) else value for key, value in data.items()}


def convert_to_list(value: Any) -> list[Any]:
    """Return the elements of a sequence or array, a single value in a list, or [] for None."""
    if value is None:
        return []
    if isinstance(value, list | tuple | range) or np.ndim(value) > 0:
        return list(value)
    return [value]


def _parse_column(value: Any) -> int | str:
    if isinstance(value, str) and not re.fullmatch(r"-?\d+", value):
        return value
    if isinstance(value, bool) or not isinstance(value, int | str) or int(value) < 1:
        raise ValueError(f"got {value!r:.30}; give a column's name, or its number counted from 1.")
    return int(value)


def _validate_name(name: str) -> str:
    if not re.fullmatch(_NAME_PATTERN, name):
        raise ValueError(
            "a name is used in paths and tables, so it must be up to 40 ASCII letters, digits, _ "
            "or -, starting with a letter. Use `label` for any other text."
        )
    if name.lower() in _NOT_TEXT_IN_CSV:
        raise ValueError(f"CSV readers would not parse {name!r} as text; choose another name.")
    return name


def _validate_single_line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("the text contains a line break or a control character; give one line.")
    return text


def _validate_distinct(values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise ValueError("the list contains a value twice; remove the duplicate.")
    return values


def _validate_ascending(interval: list[float]) -> list[float]:
    if interval[0] >= interval[1]:
        raise ValueError(f"{interval} is not ascending; give the lower end first.")
    return interval


# Validators come last in an annotation, so that the constraints reach the JSON schema.
Distinct = AfterValidator(_validate_distinct)
OneOrMore = BeforeValidator(convert_to_list)

Positive = Annotated[float, Number(gt=0)]
Name = Annotated[str, AfterValidator(_validate_name)]
Label = Annotated[str, Field(max_length=60), AfterValidator(_validate_single_line)]
ColumnKey = Annotated[Annotated[int, Field(ge=1)] | str, BeforeValidator(_parse_column)]
type Interval[T] = Annotated[
    list[T], Field(min_length=2, max_length=2), OneOrMore, AfterValidator(_validate_ascending)
]


def _format_input(value: Any) -> str:
    if value is None:
        return "empty"
    if isinstance(value, list | dict):
        return f"a collection of {len(value)}"
    return f"{value:.12g}" if isinstance(value, float) else f"{value!r:.50}"


def format_validation_error(failure: ValidationError, *parent_keys: str) -> str:
    """Return pydantic's first error as one line with the key, the value and the requirement.

    Parameters
    ----------
    failure : ValidationError
        The error. Tags of union members are in brackets, and are left out of the key.
    *parent_keys : str
        Keys that lead to the validated value.
    """
    error = failure.errors()[0]
    location = map(str, (*parent_keys, *error["loc"]))
    key = ".".join(part for part in location if not _UNION_MEMBER.match(part))
    key = key if key.isprintable() else repr(key)
    context = error.get("ctx", {})
    if error["type"] == "value_error":
        return f"{key}: {context['error']}" if key else str(context["error"])
    if error["type"] == "missing":
        return f"{key} is missing; add it."
    if error["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        hint = format_suggestion(str(error["input"]), choices)
    elif error["type"] in _REQUIREMENTS:
        hint = f"give {_REQUIREMENTS[error['type']].format(**context)}."
    else:
        hint = f"{error['msg'].lower()}."
    return f"{key} is {_format_input(error['input'])}; {hint}"


def validate_input(adapter: TypeAdapter[Any], value: Any, name: str) -> Any:
    """Return `value` as validated by `adapter`, or raise an `InputError` under the key `name`."""
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        raise InputError(format_validation_error(error, name)) from error
