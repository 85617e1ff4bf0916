"""A result with its unit, its convention, its flags and its uncertainty."""

import operator
from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.conventions import Convention
from pbhspike.physics.flags import Flags
from pbhspike.physics.numerics import Floats, copy_read_only

if TYPE_CHECKING:
    from astropy.table import QTable
    from astropy.units import Quantity

type _Interval = tuple[Floats, Floats]
type _Operator = Callable[[Estimate, Any], Any]


def _build_operator(operation: Callable[[Any, Any], Any], reflected: bool = False) -> _Operator:
    def apply_operation(self: Estimate, other: Any) -> Any:
        operand = other.value if isinstance(other, Estimate) else other
        return operation(operand, self.value) if reflected else operation(self.value, operand)

    return apply_operation


def _format_values(values: Floats, digits: int) -> str:
    formatter: Any = {"float_kind": lambda value: f"{value:.{digits}g}"}
    return np.array2string(np.asarray(values), formatter=formatter)


def _format_interval(interval: _Interval) -> str:
    return " to ".join(_format_values(end, 2) for end in interval)


def _compute_interval(compute: Callable[[], Any] | None) -> _Interval | None:
    ends = compute() if compute else None
    return None if ends is None else (copy_read_only(ends[0]), copy_read_only(ends[1]))


class Estimate:
    """A result of a `Model`: one number, or an array if the model's options are arrays.

    In arithmetic and comparisons it acts as its `value`, and gives plain numbers. Indexing gives
    an `Estimate` with that element's own flags. `error`, `band` and `scatter` cost more than the
    value, so they are computed on first use; pickling and `to_table` compute all three.

    Parameters
    ----------
    value : float or ndarray
        The result, in `unit`.
    unit : str
        As astropy spells it; empty for a pure number.
    validity : Validity
        The flags of each element, and where the value is only an upper bound.
    compute_error, compute_band, compute_scatter : callable, optional
        They return the error, or the lower and upper ends of the band or the scatter; or None.
    convention : str, optional
        The option `convention` of the model; None if the result does not depend on it.
    """

    def __init__(
        self,
        value: Any,
        unit: str,
        validity: Validity,
        compute_error: Callable[[], Any] | None = None,
        compute_band: Callable[[], Any] | None = None,
        compute_scatter: Callable[[], Any] | None = None,
        convention: Convention | None = None,
    ) -> None:
        self._value, self._unit = copy_read_only(value), unit
        self._compute_error, self._compute_band = compute_error, compute_band
        self._compute_scatter, self._convention = compute_scatter, convention
        self.validity = validity

    @property
    def value(self) -> Floats:
        """The result in `unit`. An array is read-only."""
        return self._value

    @property
    def unit(self) -> str:
        """The unit as astropy spells it; empty for a pure number."""
        return self._unit

    @property
    def convention(self) -> Convention | None:
        """The convention of the torques; None for a result that is the same in all of them."""
        return self._convention

    @property
    def flags(self) -> tuple[str, ...]:
        """Names of the flags that apply to any element."""
        return tuple(self.validity.flags.names)

    @property
    def quantity(self) -> Quantity:
        """The value as an astropy quantity."""
        from astropy.units import Quantity

        return Quantity(self.value, self.unit)

    @cached_property
    def error(self) -> Floats | None:
        """One standard error from the simulation's sampling; None if nothing was simulated."""
        error = self._compute_error() if self._compute_error else None
        return None if error is None else copy_read_only(error)

    @cached_property
    def band(self) -> _Interval | None:
        """The minimum and maximum under the model's largest known uncertainty, or None."""
        return _compute_interval(self._compute_band)

    @cached_property
    def scatter(self) -> _Interval | None:
        """The 10th and 90th percentiles over spikes, or None."""
        return _compute_interval(self._compute_scatter)

    def to_table(self) -> QTable:
        """Return a table with a row for each element, in C order.

        Returns
        -------
        astropy.table.QTable
            `value`, `flags` and `is_bound`. Where they exist, also `error`, the band's `low` and
            `high`, `scatter_low`, `scatter_high` and `convention`.
        """
        from astropy.table import QTable

        numbers = {"value": self.value}
        if self.error is not None:
            numbers["error"] = self.error
        if self.band is not None:
            numbers["low"], numbers["high"] = self.band
        if self.scatter is not None:
            numbers["scatter_low"], numbers["scatter_high"] = self.scatter
        columns: dict[str, Any] = numbers | {
            "flags": self.validity.flags.joined,
            "is_bound": self.validity.is_bound,
        }
        if self.convention:
            columns["convention"] = self.convention
        return QTable(
            {name: self._broadcast_values(values).flatten() for name, values in columns.items()},
            units=dict.fromkeys(numbers, self.unit) if self.unit else None,
        )

    def _broadcast_values(self, values: Any) -> Any:
        return np.broadcast_to(values, np.shape(self.value))

    def __getitem__(self, index: Any) -> Estimate:
        if np.ndim(self.value) == 0:
            raise TypeError("this Estimate is a single number, and cannot be indexed")

        def select_elements(values: Any) -> Any:
            return None if values is None else self._broadcast_values(values)[index]

        def select_interval(interval: _Interval | None) -> list[Any] | None:
            return None if interval is None else [select_elements(end) for end in interval]

        flags = Flags(select_elements(self.validity.flags.bits))
        return Estimate(
            select_elements(self.value),
            self.unit,
            Validity(flags, select_elements(self.validity.is_bound)),
            lambda: select_elements(self.error),
            lambda: select_interval(self.band),
            lambda: select_interval(self.scatter),
            self.convention,
        )

    def __len__(self) -> int:
        return len(np.asarray(self.value))

    def __reduce__(self) -> tuple[Any, ...]:
        uncertainties = (
            None if values is None else partial(np.array, values)
            for values in (self.error, self.band, self.scatter)
        )
        return Estimate, (self.value, self.unit, self.validity, *uncertainties, self.convention)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.value, dtype=dtype)

    def __neg__(self) -> Floats:
        return -self.value

    def __abs__(self) -> Floats:
        return np.abs(self.value)

    __add__ = __radd__ = _build_operator(operator.add)
    __mul__ = __rmul__ = _build_operator(operator.mul)
    __sub__ = _build_operator(operator.sub)
    __rsub__ = _build_operator(operator.sub, reflected=True)
    __truediv__ = _build_operator(operator.truediv)
    __rtruediv__ = _build_operator(operator.truediv, reflected=True)
    __pow__ = _build_operator(operator.pow)
    __rpow__ = _build_operator(operator.pow, reflected=True)
    __eq__ = _build_operator(operator.eq)
    __ne__ = _build_operator(operator.ne)
    __lt__ = _build_operator(operator.lt)
    __le__ = _build_operator(operator.le)
    __gt__ = _build_operator(operator.gt)
    __ge__ = _build_operator(operator.ge)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __repr__(self) -> str:
        """Show the error, the band and the scatter only if they have been computed."""
        error, band, scatter = map(vars(self).get, ("error", "band", "scatter"))
        parts = ["at most"] if np.all(self.validity.is_bound) else []
        parts.append(_format_values(self.value, 3))
        if error is not None:
            parts.append(f"+- {_format_values(error, 2)}")
        if self.unit:
            parts.append(self.unit)
        if band is not None:
            parts.append(f"({_format_interval(band)})")
        if scatter is not None:
            parts.append(f"(10-90% of spikes: {_format_interval(scatter)})")
        if self.convention:
            parts.append(f"(convention: {self.convention})")
        if self.flags:
            parts.append(f"[{', '.join(self.flags)}]")
        return " ".join(parts)
