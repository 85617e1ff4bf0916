"""Mass functions psi = df / dln m, where f is the PBHs' fraction of the dark matter.

SciPy is imported on demand, since every config and every table's reader imports this module.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.exceptions import InputError
from pbhspike.physics.constants import PC_PER_MPC
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.collapse_method import MAX_LOG_NORMAL_WIDTH
from pbhspike.physics.numerics import (
    FloatArray,
    Floats,
    copy_read_only,
    get_broadcast_element,
    unwrap_scalar,
)
from pbhspike.physics.validation import (
    convert_fields,
    convert_positive_array,
    convert_to_unit,
    declare_field,
    validate_broadcast_shapes,
    validate_range,
)

_DIFFERENCE_ORDER = 1e-3  # <ln m> is the central difference of ln(moment) at this order
_LN_ZERO = -1e30  # ln psi where psi = 0; finite, so that it can be interpolated

# A ramp is a table's interval with psi = 0 at one end. The widest ramps get 63 inner nodes.
_MAX_REFINED_RAMP_COUNT = 1000
_RAMP_NODES = np.linspace(0, 1, 65)[1:-1]
# The others get one node, very near the zero. Its relative height h preserves their area:
# (1 - h) / -ln h = 1 / 2.
_RAMP_FOOT_OFFSET, _RAMP_FOOT_HEIGHT = 1e-6, 0.203188

# By differential: the factor and the power of m that convert df / d(...) to psi.
_PSI_CONVERSIONS = {"dlnM": (1.0, 0), "dlog10M": (1 / np.log(10), 0), "dM": (1.0, 1)}


def divide_quietly(numerator: Floats, denominator: Floats) -> FloatArray:
    """Divide without warnings. A mean over no PBHs is 0 / 0, which gives NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.divide(numerator, denominator)


class MassFunction(ABC):
    """The distribution psi = df / dln m of the PBHs' fraction f of the dark matter.

    It is one function, or a batch that broadcasts against the arguments of its methods. Masses are
    in Msun, unless they are astropy quantities. A range includes `high` and excludes `low`.

    Users call `psi`, `fraction`, `mean_mass`, `central_mass`, `between` and `from_table`. The other
    members are internal: they take plain masses, and validate nothing.
    """

    @staticmethod
    def from_table(mass: ArrayLike, psi: ArrayLike) -> MassFunction:
        """Build a mass function from a table.

        Parameters
        ----------
        mass : array_like
            Two or more distinct masses in Msun, in any order.
        psi : array_like
            df / dln m at each mass, zero or positive.

        Returns
        -------
        MassFunction
            A power law between rows, linear in ln m next to a zero, and zero outside the table.
        """
        return build_tabulated_mass_function(mass, psi)

    def psi(self, m: ArrayLike) -> Floats:
        """Evaluate the mass function.

        Parameters
        ----------
        m : array_like
            PBH mass, in Msun.

        Returns
        -------
        float or ndarray
            psi = df / dln m.
        """
        mass = convert_positive_array("m", m)
        validate_broadcast_shapes(m=mass.shape, **{"the mass function": self.shape})
        self._warn_if_unreliable(mass / 1.01, mass)
        return unwrap_scalar(self.evaluate_psi(mass))

    def fraction(self, low: ArrayLike = 0.0, high: ArrayLike = np.inf) -> Floats:
        """Compute the fraction of the dark matter in a range of masses.

        Parameters
        ----------
        low, high : array_like
            Ends of the range, in Msun. By default it includes all masses.

        Returns
        -------
        float or ndarray
            f = integral dln m psi. It is never clipped, and may exceed 1.
        """
        return unwrap_scalar(self.compute_moment(0, *self._convert_range(low, high)))

    def mean_mass(self, low: ArrayLike = 0.0, high: ArrayLike = np.inf) -> Floats:
        """Compute the mean mass by number in a range of masses.

        Parameters
        ----------
        low, high : array_like
            Ends of the range, in Msun. By default it includes all masses.

        Returns
        -------
        float or ndarray
            f / integral dln m psi / m, in Msun; NaN if the range has no PBHs.
        """
        ends = self._convert_range(low, high)
        mean = divide_quietly(self.compute_moment(0, *ends), self.compute_moment(-1, *ends))
        return unwrap_scalar(mean)

    def central_mass(self, low: ArrayLike = 0.0, high: ArrayLike = np.inf) -> Floats:
        """Compute the geometric mean mass, weighted by psi, in a range of masses.

        Parameters
        ----------
        low, high : array_like
            Ends of the range, in Msun. By default it includes all masses.

        Returns
        -------
        float or ndarray
            exp<ln m>, in Msun. For a whole log-normal, it is the median.
        """
        return unwrap_scalar(np.exp(self.compute_mean_ln_mass(*self._convert_range(low, high))))

    def between(self, low: ArrayLike = 0.0, high: ArrayLike = np.inf) -> MassFunction:
        """Select the PBHs in a range of masses.

        Parameters
        ----------
        low, high : array_like
            Ends of the range, in Msun.

        Returns
        -------
        MassFunction
            It has the same psi within the range, without renormalisation, and zero outside.

        Raises
        ------
        InputError
            If the range has no PBHs.
        """
        truncated = _TruncatedMassFunction(self, *self._convert_range(low, high))
        if not np.any(truncated.compute_moment(0) > 0):
            raise InputError(
                f"the mass function has no PBHs in that range of masses (low is {truncated.low} "
                f"and high is {truncated.high} Msun). Widen it."
            )
        return truncated

    def _convert_range(self, low: ArrayLike, high: ArrayLike) -> tuple[FloatArray, FloatArray]:
        start, end = convert_to_unit("low", low, "Msun"), convert_to_unit("high", high, "Msun")
        validate_range("low", start, 0, np.inf)
        validate_range("high", end, 0, np.inf)
        shapes = {"low": start.shape, "high": end.shape, "the mass function": self.shape}
        validate_broadcast_shapes(**shapes)
        if np.any(start > end):
            raise InputError(f"low is above high ({start} > {end}); give the lighter mass first.")
        self._warn_if_unreliable(start, end)
        return start, end

    def _warn_if_unreliable(self, low: FloatArray, high: FloatArray) -> None:  # noqa: B027
        """Warn if psi is unreliable in this range. By default it never is."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch; empty for one function."""

    @abstractmethod
    def evaluate_psi(self, m: Floats) -> FloatArray:
        """Return psi at the masses `m`."""

    @abstractmethod
    def compute_moment(self, order: float, low: Floats = 0.0, high: Floats = np.inf) -> FloatArray:
        """Return the integral of m^`order` psi over ln m, from `low` to `high`."""

    def compute_bin_moments(self, order: float, edges: FloatArray) -> FloatArray:
        """Return the moment of `order` between successive masses on the first axis of `edges`."""
        return self.compute_moment(order, edges[:-1], edges[1:])

    def truncate_range(self, low: Floats, high: Floats) -> MassFunction:
        """Return the part with `low` < m <= `high`. Unlike `between`, it never warns."""
        return _TruncatedMassFunction(self, low, high)

    def compute_mean_ln_mass(self, low: Floats, high: Floats) -> FloatArray:
        """Return the mean of ln m weighted by psi, from `low` to `high`."""
        upper = self.compute_moment(_DIFFERENCE_ORDER, low, high)
        lower = self.compute_moment(-_DIFFERENCE_ORDER, low, high)
        return np.log(divide_quietly(upper, lower)) / (2 * _DIFFERENCE_ORDER)

    @abstractmethod
    def solve_tail_start(self, order: float, amount: Floats) -> FloatArray:
        """Return the mass above which the moment of `order` equals `amount`.

        It is the smallest mass if the whole moment is less than `amount`.
        """

    @abstractmethod
    def select_member(self, shape: tuple[int, ...], flat_index: int) -> MassFunction:
        """Return the member at `flat_index` of the batch, once broadcast to `shape`."""

    @property
    def single_mass(self) -> FloatArray:
        """The mass of each member that is monochromatic, and NaN for the others."""
        return np.full(self.shape, np.nan)

    @property
    def ln_nodes(self) -> FloatArray:
        """Values of ln m that resolve psi; empty if psi cannot have more than one peak."""
        return np.empty(0)


@dataclass(frozen=True)
class LogNormalMasses(MassFunction):
    """A log-normal mass function with f = 1.

    psi = exp(-ln(m / median)^2 / (2 width^2)) / (sqrt(2 pi) width). Array parameters give a batch.

    Parameters
    ----------
    median : float or array_like
        Median of psi, in Msun.
    width : float or array_like
        Standard deviation of ln m, from 0 to 10. Zero gives a single mass.
    """

    median: Floats = declare_field("Median mass in Msun, weighted by mass.", unit="Msun", gt=0)
    width: Floats = declare_field(
        "Standard deviation in ln m; 0 is a single mass.", ge=0, le=MAX_LOG_NORMAL_WIDTH
    )

    def __post_init__(self) -> None:
        convert_fields(self, allow_arrays=True)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape to which `median` and `width` broadcast."""
        return np.broadcast_shapes(np.shape(self.median), np.shape(self.width))

    @property
    def single_mass(self) -> FloatArray:
        """The median where the width is zero, and NaN elsewhere."""
        return np.where(np.equal(self.width, 0), self.median, np.nan)

    def _compute_z_score(self, m: Floats) -> FloatArray:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            z = np.log(np.divide(m, self.median)) / self.width
        return np.where(np.isnan(z), np.inf, z)  # 0 / 0: a range includes a single mass at `high`

    def _compute_total_moment(self, order: float) -> FloatArray:
        return np.power(self.median, order) * np.exp((order * self.width) ** 2 / 2)

    def evaluate_psi(self, m: Floats) -> FloatArray:
        """Return psi at the masses `m`. At a single mass it is infinite."""
        gaussian = np.exp(-(self._compute_z_score(m) ** 2) / 2)
        psi = divide_quietly(gaussian, np.sqrt(2 * np.pi) * self.width)
        return np.where(np.equal(self.width, 0), np.where(m == self.median, np.inf, 0), psi)

    def compute_moment(self, order: float, low: Floats = 0.0, high: Floats = np.inf) -> FloatArray:
        """Return the integral of m^`order` psi over ln m, in closed form."""
        from scipy.special import ndtr

        start, end = (self._compute_z_score(m) - order * self.width for m in (low, high))
        # Subtracting within the nearer tail avoids cancellation.
        probability = np.where(start > 0, ndtr(-start) - ndtr(-end), ndtr(end) - ndtr(start))
        return self._compute_total_moment(order) * probability

    def solve_tail_start(self, order: float, amount: Floats) -> FloatArray:
        """Return the mass above which the moment of `order` equals `amount`."""
        from scipy.special import ndtri

        tail = np.clip(amount / self._compute_total_moment(order), np.finfo(float).tiny, 1 - 1e-16)
        return self.median * np.exp(self.width * (order * self.width - ndtri(tail)))

    def select_member(self, shape: tuple[int, ...], flat_index: int) -> MassFunction:
        """Return the member at `flat_index` of the batch, once broadcast to `shape`."""
        median = get_broadcast_element(self.median, shape, flat_index)
        return LogNormalMasses(median, get_broadcast_element(self.width, shape, flat_index))


@dataclass(frozen=True, eq=False, repr=False)
class _TruncatedMassFunction(MassFunction):
    """The part of `parent` with `low` < m <= `high`."""

    parent: MassFunction
    low: Floats
    high: Floats

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            object.__setattr__(self, name, copy_read_only(getattr(self, name)))

    def __repr__(self) -> str:
        return f"{self.parent!r}.between({self.low}, {self.high})"

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.parent.shape, np.shape(self.low), np.shape(self.high))

    @property
    def single_mass(self) -> FloatArray:
        mass = self.parent.single_mass
        return np.where(self._contains_mass(mass), mass, np.nan)

    @property
    def ln_nodes(self) -> FloatArray:
        return self.parent.ln_nodes

    def _contains_mass(self, m: Floats) -> Any:
        return (self.low < m) & (m <= self.high)

    def evaluate_psi(self, m: Floats) -> FloatArray:
        return np.where(self._contains_mass(m), self.parent.evaluate_psi(m), 0)

    def compute_moment(self, order: float, low: Floats = 0.0, high: Floats = np.inf) -> FloatArray:
        start, end = np.clip(low, self.low, self.high), np.clip(high, self.low, self.high)
        return self.parent.compute_moment(order, start, end)

    def solve_tail_start(self, order: float, amount: Floats) -> FloatArray:
        parent_amount = amount + self.parent.compute_moment(order, self.high)
        return np.clip(self.parent.solve_tail_start(order, parent_amount), self.low, self.high)

    def select_member(self, shape: tuple[int, ...], flat_index: int) -> MassFunction:
        low, high = (get_broadcast_element(m, shape, flat_index) for m in (self.low, self.high))
        return _TruncatedMassFunction(self.parent.select_member(shape, flat_index), low, high)


def _integrate_segment(width: FloatArray, ln_left: FloatArray, ln_right: FloatArray) -> FloatArray:
    """Integrate an exponential between two heights. The result is 0 if either height is 0."""
    lower, upper = np.minimum(ln_left, ln_right), np.maximum(ln_left, ln_right)
    is_positive, area = lower > _LN_ZERO / 1e20, np.zeros(np.shape(lower))
    # Much of a formed mass function is zero, where exp is at its slowest.
    upper = upper[is_positive]
    drop = np.minimum(lower[is_positive] - upper, -np.finfo(float).tiny)
    area[is_positive] = np.exp(upper) * (np.expm1(drop) / drop)
    return width * area


def _subtract_moments(
    below_low: FloatArray, above_low: FloatArray, below_high: FloatArray, above_high: FloatArray
) -> FloatArray:
    """Return the moment within a range, from those below and above each of its ends."""
    # Subtracting within the nearer tail avoids cancellation.
    moment = np.where(above_low < below_high, above_low - above_high, below_high - below_low)
    return np.maximum(moment, 0)


def _find_last_true(predicate: Callable[[Any], Any], count: int) -> Any:
    """Bisect many rows at once, for the last index below `count` that satisfies `predicate`.

    It is 0 if none does.
    """
    index: Any = 0
    for bit in reversed(range(count.bit_length())):
        candidate = np.minimum(index + (1 << bit), count - 1)
        index = np.where(predicate(candidate), candidate, index)
    return index


@dataclass(frozen=True, eq=False, repr=False)
class TabulatedMassFunction(MassFunction):
    """A mass function that is a power law between nodes, and zero outside them.

    Parameters
    ----------
    ln_mass : ndarray
        ln(m / Msun) at the nodes, ascending.
    psi_values : ndarray
        df / dln m at the nodes, along the last axis. Leading axes give a batch.
    """

    ln_mass: FloatArray
    psi_values: FloatArray

    def __post_init__(self) -> None:
        for name in ("ln_mass", "psi_values"):
            object.__setattr__(self, name, copy_read_only(getattr(self, name)))

    def __repr__(self) -> str:
        low, high = np.exp(self.ln_mass[[0, -1]])
        return f"<MassFunction: a table from {low:.3g} to {high:.3g} Msun>"

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading axes of `psi_values`."""
        return self.psi_values.shape[:-1]

    @property
    def ln_nodes(self) -> FloatArray:
        """The table's values of ln m."""
        return self.ln_mass

    @cached_property
    def _ln_psi(self) -> FloatArray:
        """The logarithm of psi, with one row per member."""
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(self.psi_values), _LN_ZERO).reshape(-1, len(self.ln_mass))

    @cached_property
    def _rows(self) -> Any:
        """Each member's row of `_ln_psi`, in the shape of the batch."""
        return np.arange(len(self._ln_psi)).reshape(self.shape)

    @cached_property
    def _cumulative_moment_cache(self) -> dict[float, tuple[FloatArray, FloatArray]]:
        return {}

    def _get_cumulative_moments(self, order: float) -> tuple[FloatArray, FloatArray]:
        """Return the moments below and above each node. Each is precise in its own tail."""
        if order not in self._cumulative_moment_cache:
            heights = self._ln_psi + order * self.ln_mass
            areas = _integrate_segment(np.diff(self.ln_mass), heights[:, :-1], heights[:, 1:])
            below = np.cumulative_sum(areas, axis=1, include_initial=True)
            above = np.cumulative_sum(areas[:, ::-1], axis=1, include_initial=True)[:, ::-1]
            self._cumulative_moment_cache[order] = below, above
        return self._cumulative_moment_cache[order]

    def _get_ln_integrand(self, order: float, node: Any) -> FloatArray:
        return self._ln_psi.take(self._rows * len(self.ln_mass) + node) + order * self.ln_mass[node]

    def _interpolate_integrand(self, order: float, m: Floats) -> tuple[Any, FloatArray, FloatArray]:
        """Return the node below m, ln m clipped to the table, and ln(m^order psi) there."""
        with np.errstate(divide="ignore"):
            ln_m = np.clip(np.log(m), self.ln_mass[0], self.ln_mass[-1])
        node = np.searchsorted(self.ln_mass[1:-1], ln_m)
        position = (ln_m - self.ln_mass[node]) / (self.ln_mass[node + 1] - self.ln_mass[node])
        left, right = self._get_ln_integrand(order, node), self._get_ln_integrand(order, node + 1)
        return node, ln_m, (1 - position) * left + position * right

    def _split_moment(self, order: float, m: Floats) -> tuple[FloatArray, FloatArray]:
        """Return the moments below and above m."""
        node, ln_m, ln_integrand = self._interpolate_integrand(order, m)
        parts = []
        for moments, end in zip(self._get_cumulative_moments(order), (node, node + 1), strict=True):
            width = np.abs(ln_m - self.ln_mass[end])
            remainder = _integrate_segment(width, ln_integrand, self._get_ln_integrand(order, end))
            parts.append(moments[self._rows, end] + remainder)
        return parts[0], parts[1]

    def evaluate_psi(self, m: Floats) -> FloatArray:
        """Return psi at the masses `m`."""
        _, clipped_ln_m, ln_psi = self._interpolate_integrand(0, m)
        return np.where(np.abs(clipped_ln_m - np.log(m)) < 1e-12, np.exp(ln_psi), 0)

    def compute_moment(self, order: float, low: Floats = 0.0, high: Floats = np.inf) -> FloatArray:
        """Return the integral of m^`order` psi over ln m, from `low` to `high`."""
        if np.ndim(low) == np.ndim(high) == 0 and low == 0 and high == np.inf:
            return self._get_cumulative_moments(order)[0][self._rows, -1]
        return _subtract_moments(*self._split_moment(order, low), *self._split_moment(order, high))

    def compute_bin_moments(self, order: float, edges: FloatArray) -> FloatArray:
        """Return the moment of `order` between successive masses on the first axis of `edges`."""
        below, above = self._split_moment(order, edges)
        return _subtract_moments(below[:-1], above[:-1], below[1:], above[1:])

    def solve_tail_start(self, order: float, amount: Floats) -> FloatArray:
        """Return the mass above which the moment of `order` equals `amount`."""
        _, above = self._get_cumulative_moments(order)
        node = _find_last_true(lambda i: above[self._rows, i] >= amount, len(self.ln_mass) - 1)
        width = self.ln_mass[node + 1] - self.ln_mass[node]
        left, right = self._get_ln_integrand(order, node), self._get_ln_integrand(order, node + 1)
        slope = (right - left) / width
        # How far the tail extends into this segment: for a flat integrand, and for the actual one.
        with np.errstate(all="ignore"):
            flat_extent = (amount - above[self._rows, node + 1]) / np.exp(right)
            extent = np.where(slope == 0, flat_extent, -np.log1p(-slope * flat_extent) / slope)
        return np.exp(self.ln_mass[node + 1] - np.fmin(extent, width))

    def select_member(self, shape: tuple[int, ...], flat_index: int) -> MassFunction:
        """Return the member at `flat_index` of the batch, once broadcast to `shape`."""
        if not self.shape:
            return self
        row = get_broadcast_element(self._rows, shape, flat_index)
        return TabulatedMassFunction(self.ln_mass, np.exp(self._ln_psi[row]))


def convert_to_psi(density: str, mass_msun: FloatArray, values: FloatArray) -> FloatArray:
    """Convert a differential mass fraction or number density to psi = df / dln m.

    Parameters
    ----------
    density : str
        What `values` holds: "df" or "dn", over "dlnM", "dlog10M" or "dM", as in "dn/dM". M is in
        Msun, and n is per comoving Mpc^3 in the default cosmology.
    mass_msun : ndarray
        PBH masses, in Msun.
    values : ndarray
        The density at each mass.

    Returns
    -------
    ndarray
        psi at each mass.
    """
    quantity, _, differential = density.partition("/")
    factor, exponent = _PSI_CONVERSIONS[differential]
    if quantity == "dn":
        planck = Cosmology()
        rho_dm_msun_mpc3 = planck.rho_dm_eq_msun_pc3 * (PC_PER_MPC / (1 + planck.z_eq)) ** 3
        factor, exponent = factor / rho_dm_msun_mpc3, exponent + 1
    return factor * mass_msun**exponent * values


def _refine_ramps(ln_m: FloatArray, psi: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Add nodes next to each zero, so that power laws between them approximate a straight line."""
    ramps, widths = np.flatnonzero((psi[:-1] == 0) != (psi[1:] == 0)), np.diff(ln_m)
    wide, narrow = np.split(ramps[np.argsort(-widths[ramps])], [_MAX_REFINED_RAMP_COUNT])
    inner_nodes = (ln_m[wide, None] + widths[wide, None] * _RAMP_NODES).ravel()
    foot_positions = np.where(psi[narrow] == 0, _RAMP_FOOT_OFFSET, 1 - _RAMP_FOOT_OFFSET)
    foot_nodes = ln_m[narrow] + widths[narrow] * foot_positions
    foot_values = _RAMP_FOOT_HEIGHT * (psi[narrow] + psi[narrow + 1])
    values = np.concatenate([psi, np.interp(inner_nodes, ln_m, psi), foot_values])
    nodes, indices = np.unique(np.concatenate([ln_m, inner_nodes, foot_nodes]), return_index=True)
    return nodes, values[indices]


def build_tabulated_mass_function(
    mass: ArrayLike, psi: ArrayLike, name: str = "the table"
) -> TabulatedMassFunction:
    """Validate a user's table, and build its mass function.

    Parameters
    ----------
    mass : array_like
        Two or more distinct masses in Msun, in any order.
    psi : array_like
        df / dln m at each mass, zero or positive.
    name : str
        Names the table in error messages.

    Returns
    -------
    TabulatedMassFunction
        A power law between rows, linear in ln m next to a zero, and zero outside the table.
    """
    masses = convert_positive_array(f"{name}: a mass", mass)
    values = convert_to_unit(f"{name}: psi", psi)
    if masses.ndim != 1 or masses.shape != values.shape or len(masses) < 2:
        raise InputError(
            f"{name}: mass has the shape {masses.shape}, and psi {values.shape}; give two or more "
            "masses, and one psi = df / dln m for each. For a single mass, give that number."
        )
    is_invalid = ~(np.isfinite(values) & (values >= 0))
    if is_invalid.any():
        raise InputError(
            f"{name}: psi is {values[is_invalid][0]:g} at {masses[is_invalid][0]:g} Msun, and it "
            "cannot be negative or infinite. Give df / dln m itself, not its logarithm."
        )
    if not values.any():
        raise InputError(f"{name}: psi is zero everywhere, so it holds no mass. Check its column.")
    order = np.argsort(masses)
    ln_m = np.log(masses[order])
    duplicates = masses[order][1:][np.diff(ln_m) == 0]
    if duplicates.size:
        raise InputError(f"{name}: the mass {duplicates[0]:g} Msun comes twice. Keep one row.")
    return TabulatedMassFunction(*_refine_ramps(ln_m, values[order]))
