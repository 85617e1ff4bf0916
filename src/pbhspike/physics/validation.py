"""Conversion and validation of parameters, with error messages for users."""

from collections.abc import Iterable
from dataclasses import MISSING, dataclass, field, fields
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.exceptions import InputError
from pbhspike.physics.numerics import FloatArray, Floats, copy_read_only


def convert_to_unit(name: str, value: Any, unit: str = "") -> FloatArray:
    """Convert a parameter to a float array in a given unit.

    Parameters
    ----------
    name : str
        Name of the parameter, for the error message.
    value : array_like or astropy.units.Quantity
        A quantity or a table column is converted. Plain numbers are taken to be in `unit`.
    unit : str
        An astropy unit. The default is dimensionless.

    Raises
    ------
    InputError
        If `value` is not numeric, or its unit is not convertible.
    """
    try:
        if getattr(value, "unit", None) is not None:
            value = value.to(unit).value
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        expected = f"in {unit}, or a quantity that converts to it" if unit else "without a unit"
        raise InputError(f"{name}: {error}. Give numbers {expected}.") from error


def convert_positive_array(name: str, value: ArrayLike, unit: str = "Msun") -> FloatArray:
    """Convert a parameter to an array of positive, finite floats, or raise `InputError`.

    Parameters
    ----------
    name, value, unit
        As in `convert_to_unit`, but the default unit is Msun.
    """
    values = convert_to_unit(name, value, unit)
    validate_positive(name, values)
    return values


def convert_positive_scalar(name: str, value: ArrayLike, unit: str = "") -> float:
    """Convert a parameter to one positive, finite float, or raise `InputError`.

    Parameters
    ----------
    name, value, unit
        As in `convert_to_unit`.
    """
    values = convert_positive_array(name, value, unit)
    if values.size != 1:
        raise InputError(f"{name} has {values.size} values; give one number, and loop over them.")
    return float(values.item())


def _format_precisely(value: float) -> str:
    """Format a number with enough digits to distinguish it from a nearby bound."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 and value == round(value) else f"{value:.12g}"


def validate_range(name: str, value: ArrayLike, low: float, high: float) -> None:
    """Raise `InputError` if any element is NaN or outside a closed interval.

    Parameters
    ----------
    name : str
        Name of the parameter, for the error message.
    value : array_like
        The value to check.
    low, high : float
        Inclusive bounds.
    """
    values = np.asarray(value, dtype=float)
    invalid = ~((values >= low) & (values <= high))
    if invalid.any():
        actual, minimum, maximum = map(_format_precisely, (values[invalid][0], low, high))
        raise InputError(f"{name} is {actual}; give a value from {minimum} to {maximum}.")


def validate_positive(name: str, value: ArrayLike) -> None:
    """Raise `InputError` unless every element is positive and finite.

    Parameters
    ----------
    name : str
        Name of the parameter, for the error message.
    value : array_like
        The value to check.
    """
    values = np.asarray(value, dtype=float)
    invalid = ~(np.isfinite(values) & (values > 0))
    if invalid.any():
        raise InputError(f"{name} is {values[invalid][0]:g}; give a positive, finite number.")


def validate_boolean(name: str, value: object) -> None:
    """Raise `InputError` unless a value is a boolean, or the integer 0 or 1.

    Parameters
    ----------
    name : str
        Name of the parameter, for the error message.
    value : object
        The value to check. Strings are rejected, since "false" would count as true.
    """
    if not (isinstance(value, int | np.bool_ | np.integer) and value in (0, 1)):
        raise InputError(f"{name} is {value!r}; give True or False, without quotes.")


def validate_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Raise `InputError`, with a suggestion, unless a value is one of the choices.

    Parameters
    ----------
    name : str
        Name of the parameter, for the error message.
    value : object
        The value to check.
    choices : iterable of str
        The valid values.
    """
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} is {value!r}; {format_suggestion(str(value), choices)}")


def format_suggestion(word: str, choices: Iterable[str]) -> str:
    """Format the hint that ends an error message about an unknown name.

    Parameters
    ----------
    word : str
        The unknown name.
    choices : iterable of str
        The valid names.

    Returns
    -------
    str
        "did you mean ...?" if one choice is similar, and otherwise "use one of ...".
    """
    choices = list(choices)
    matches = get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {matches[0]!r}?" if matches else f"use one of {', '.join(choices)}."


def validate_broadcast_shapes(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape to which parameters broadcast.

    Parameters
    ----------
    **shapes : tuple of int
        Shapes by parameter name.

    Raises
    ------
    InputError
        If the shapes are incompatible, or one is empty.
    """
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError as error:
        arrays = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise InputError(f"the shapes of {arrays} do not broadcast; make them match.") from error
    if 0 in shape:
        name = next(name for name in shapes if 0 in shapes[name])
        raise InputError(f"{name} is an empty array; give at least one value.")
    return shape


@dataclass(frozen=True)
class NumberSpec:
    """Unit and range of a numeric field; `gt` is an open bound, and `ge` and `le` are closed."""

    unit: str = ""
    gt: float | None = None
    ge: float | None = None
    le: float | None = None

    def convert_value(self, name: str, value: Any) -> Floats:
        """Return `value` in `unit`, as a float or a read-only copy, after checking its range."""
        values = convert_to_unit(name, value, self.unit)
        if not np.isfinite(values).all():
            raise InputError(f"{name} is {values[~np.isfinite(values)][0]}; give a finite number.")
        if self.gt is not None and (values <= self.gt).any():
            raise InputError(f"{name} is {values.min():g}; give a value above {self.gt:g}.")
        lower_bound = next((bound for bound in (self.ge, self.gt) if bound is not None), -np.inf)
        validate_range(name, values, lower_bound, np.inf if self.le is None else self.le)
        return copy_read_only(values)


def declare_field(description: str, default: Any = MISSING, **unit_and_range: Any) -> Any:
    """Declare a numeric dataclass field once, for the class's checks and the config's schema.

    Parameters
    ----------
    description : str
        Text for the config's reference page.
    default : float or None, optional
        Without it, the field is required.
    **unit_and_range
        The fields of `NumberSpec`.
    """
    return field(default=default, doc=description, metadata={"spec": NumberSpec(**unit_and_range)})


def convert_fields(instance: Any, allow_arrays: bool = False, prefix: str = "") -> None:
    """Convert and check, in place, each field of a frozen dataclass that `declare_field` made.

    Parameters
    ----------
    instance : dataclass
        The object under construction.
    allow_arrays : bool
        Whether the fields may be arrays that broadcast against each other.
    prefix : str
        Text before each field's name in error messages.
    """
    shapes = {}
    for declaration in fields(instance):
        name, value = declaration.name, getattr(instance, declaration.name, None)
        if "spec" not in declaration.metadata or (value is None and declaration.default is None):
            continue
        value = declaration.metadata["spec"].convert_value(prefix + name, value)
        shapes[name] = np.shape(value)
        if shapes[name] and not allow_arrays:
            raise InputError(f"{prefix}{name} has the shape {shapes[name]}; give one number.")
        object.__setattr__(instance, name, value)
    validate_broadcast_shapes(**shapes)
