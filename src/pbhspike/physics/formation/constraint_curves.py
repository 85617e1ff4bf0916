"""Upper limits on the PBHs' fraction f of the dark matter, for a single mass.

This module must not import SciPy, which is slow.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.flags import Flags
from pbhspike.physics.numerics import FloatArray, Floats, copy_read_only
from pbhspike.physics.validity_ranges import MAX_TOTAL_FRACTION

type IndexArray = NDArray[np.intp]

NO_LIMIT = 1e10  # the value of f with which PBHbounds marks an unconstrained mass
ASTEROID_MASS_WINDOW = (1e-16, 1e-11)  # in Msun; the paper takes f = 1 there

_MASS_RTOL = 1e-12
_FRACTION_RTOL = 1e-9  # an f that was set to the limit is allowed, despite round-off
_PAIRS_PER_BATCH = 500_000  # bounds the memory that a long table needs


def exceeds_abundance_limit(excess_factor: Floats) -> Any:
    """Return whether an abundance limit excludes some PBHs.

    Parameters
    ----------
    excess_factor : float or ndarray
        The PBHs' f, over the largest f that the limit allows.

    Returns
    -------
    bool or ndarray of bool
        True where `excess_factor` exceeds 1 by more than round-off.
    """
    return excess_factor > 1 + _FRACTION_RTOL


def is_overclosed(total_fraction: Floats) -> Any:
    """Return whether the PBHs exceed the dark matter density.

    Parameters
    ----------
    total_fraction : float or ndarray
        f of all PBHs together.

    Returns
    -------
    bool or ndarray of bool
        True where `total_fraction` exceeds `MAX_TOTAL_FRACTION`.
    """
    return total_fraction > MAX_TOTAL_FRACTION


def iterate_index_pairs(start: IndexArray, stop: IndexArray) -> Iterator[tuple[Any, Any]]:
    """Yield all pairs (i, j) with start[i] <= j < stop[i], in batches of two index arrays."""
    counts = np.maximum(stop - start, 0)
    batch_ends = np.arange(_PAIRS_PER_BATCH, counts.sum(), _PAIRS_PER_BATCH)
    for rows in np.split(np.arange(len(start)), np.searchsorted(np.cumsum(counts), batch_ends)):
        i = np.repeat(rows, counts[rows])
        row_offsets = np.cumsum(counts[rows]) - counts[rows]
        yield i, start[i] + np.arange(len(i)) - np.repeat(row_offsets, counts[rows])


@dataclass(frozen=True, eq=False)
class ConstraintCurve:
    """An upper limit on f for a monochromatic mass function, as a polyline in log-log space.

    Parameters
    ----------
    name : str
        Name of the limit, for tables and messages.
    mass_msun : ndarray
        Masses of the vertices in Msun, in drawing order. The curve may double back.
    fraction : ndarray
        The largest allowed f at each vertex; `NO_LIMIT` or more where there is no constraint.
    remark : str
        A note for the user: how the curve was read, or a caveat.
    """

    name: str
    mass_msun: FloatArray
    fraction: FloatArray
    remark: str = ""

    def __post_init__(self) -> None:
        for name in ("mass_msun", "fraction"):
            object.__setattr__(self, name, copy_read_only(getattr(self, name)))

    @property
    def segment_mask(self) -> NDArray[np.bool_]:
        """Whether each segment constrains a range of masses: not vertical, and not `NO_LIMIT`."""
        is_limit = self.fraction < NO_LIMIT
        return is_limit[:-1] & is_limit[1:] & (np.diff(np.log(self.mass_msun)) != 0)

    def interpolate_fraction(self, mass_msun: Floats) -> FloatArray:
        """Interpolate the largest allowed f.

        Parameters
        ----------
        mass_msun : float or ndarray
            PBH mass, in Msun.

        Returns
        -------
        ndarray
            At most 1, and 1 where the curve sets no constraint. Where the curve doubles back or is
            vertical, its lowest point applies.
        """
        x, y = np.log(self.mass_msun), np.log(self.fraction)
        ln_masses, inverse = np.unique(np.log(mass_msun), return_inverse=True)
        start = np.searchsorted(ln_masses, x - _MASS_RTOL)
        stop = np.searchsorted(ln_masses, x + _MASS_RTOL, "right")
        ln_fractions = np.zeros(len(ln_masses))
        for vertex, index in iterate_index_pairs(start, stop):
            np.minimum.at(ln_fractions, index, y[vertex])
        segment_start = np.minimum(start[:-1], start[1:])
        segment_stop = np.where(self.segment_mask, np.maximum(stop[:-1], stop[1:]), 0)
        for i, index in iterate_index_pairs(segment_start, segment_stop):
            position = ((ln_masses[index] - x[i]) / (x[i + 1] - x[i])).clip(0, 1)
            np.minimum.at(ln_fractions, index, y[i] + position * (y[i + 1] - y[i]))
        return np.exp(ln_fractions[inverse].reshape(np.shape(mass_msun)))

    def covers_mass(self, mass_msun: Floats) -> Any:
        """Return whether `mass_msun`, in Msun, lies within the curve's range of masses."""
        low, high = self.mass_msun.min() * (1 - _MASS_RTOL), self.mass_msun.max() * (1 + _MASS_RTOL)
        return (low <= mass_msun) & (mass_msun <= high)


def compute_envelope(limits: Iterable[ConstraintCurve], mass_msun: Floats) -> FloatArray:
    """Compute the largest f that all curves allow.

    Parameters
    ----------
    limits : iterable of ConstraintCurve
        At least one curve.
    mass_msun : float or ndarray
        PBH mass, in Msun.

    Returns
    -------
    ndarray
        The minimum over the curves, which is at most 1.
    """
    return np.stack([curve.interpolate_fraction(mass_msun) for curve in limits]).min(axis=0)


def _build_curve(name: str, log10_vertices: dict[float, float]) -> ConstraintCurve:
    masses, fractions = 10.0 ** np.array(list(log10_vertices.items())).T
    return ConstraintCurve(name, masses, fractions)


# Samples, as log10 m: log10 f, of curves in PBHbounds (B. J. Kavanagh, August 2026,
# doi:10.5281/zenodo.3538999). They are within 15% of each curve, except within 0.01 in log10 m of a
# jump. docs/formation.md names the paper behind each.
BUILT_IN_CURVES = (
    _build_curve(
        "evaporation",
        {-18.6: -9.59, -18.31: -8.88, -18.3: -9.73, -18.06: -8.98, -17.81: -8.01, -17.41: -6.24}
        | {-17.35: -5.78, -17.25: -5.39, -16.63: -3.94, -16.3: -2.91, -16.16: -1.6, -15.74: -0.03},
    ),
    _build_curve(
        "microlensing",
        {-11.3: -0.01, -10.12: -1.62, -9.55: -2.13, -8.89: -2.27, -7.93: -1.98, -7.28: -2.55}
        | {-6.31: -2.86, -4.85: -2.85, -3.01: -2.42, -2.34: -2.52, -1.02: -2.5, 0.96: -1.94}
        | {1.74: -1.96, 1.77: -1.89, 1.78: -1.69, 1.79: -1.61, 2.38: -1.33, 3.69: -0.44}
        | {4.01: -0.38, 4.03: -0.1, 4.31: 0},
    ),
    _build_curve(
        "mergers",
        {-2.6: -0.03, -1.17: -0.83, -1.01: -0.89, -0.99: -1.25, -0.94: -1.32, -0.93: -1.61}
        | {-0.64: -2.01, -0.4: -2.29, 0.13: -2.77, 0.14: -2.59, 0.37: -2.7, 0.39: -1.98}
        | {1.97: -3.09, 2.24: -2.83, 2.44: -2.44, 2.47: -2.3, 2.48: -2.08, 2.62: -1.96}
        | {2.84: -1.56, 2.91: -1.15, 3.03: -0.09},
    ),
    _build_curve("CMB accretion", {1: -1.06, 1.38: -1.69, 2.91: -3.97, 3.5: -5.19, 4: -6.19}),
    _build_curve("gas heating", {-0.25: 0, 3.45: -3.7, 7.2: 0}),
)


@dataclass(frozen=True)
class ConstraintResult:
    """The comparison of some PBHs with the strongest limit on them.

    Attributes
    ----------
    curve_name : str
        Name of the strongest limit.
    mass_msun : float
        Mass of the population that it chiefly constrains, in Msun.
    excess_factor : float
        The PBHs' f, over the largest allowed f.
    """

    curve_name: str
    mass_msun: float
    excess_factor: float

    @property
    def is_violated(self) -> bool:
        """Whether the limit excludes the PBHs."""
        return bool(exceeds_abundance_limit(self.excess_factor))


@dataclass(frozen=True, eq=False)
class ConstraintSet:
    """All abundance limits that apply to a model.

    Parameters
    ----------
    curves : sequence of ConstraintCurve
        The limits.
    window : pair of float, or None
        A range of masses in Msun within which a single mass may have f = 1, despite the curves.
    """

    curves: Sequence[ConstraintCurve] = BUILT_IN_CURVES
    window: Sequence[float] | None = ASTEROID_MASS_WINDOW

    def __post_init__(self) -> None:
        object.__setattr__(self, "curves", tuple(self.curves))
        if self.window is not None:
            object.__setattr__(self, "window", tuple(self.window))

    @property
    def is_built_in(self) -> bool:
        """Whether the curves have the names of `BUILT_IN_CURVES`, in their order."""
        return [curve.name for curve in self.curves] == [curve.name for curve in BUILT_IN_CURVES]

    def compute_max_fraction(self, mass_msun: Floats) -> tuple[FloatArray, Flags]:
        """Compute the largest allowed f for a monochromatic mass function.

        Parameters
        ----------
        mass_msun : float or ndarray
            PBH mass, in Msun.

        Returns
        -------
        fraction : ndarray
            At most 1.
        flags : Flags
            `outside_limits` where neither a curve nor the window covers the mass.
        """
        in_window: Any = False
        if self.window is not None:
            in_window = (mass_msun >= self.window[0]) & (mass_msun <= self.window[1])
        in_curve = np.any([curve.covers_mass(mass_msun) for curve in self.curves], axis=0)
        fraction = np.where(in_window, 1.0, compute_envelope(self.curves, mass_msun))
        return fraction, Flags.from_conditions(outside_limits=~(in_window | in_curve))

    def evaluate_single_mass(self, mass_msun: float, fraction: float) -> ConstraintResult | None:
        """Compare PBHs of a single mass with the strongest limit on them.

        Parameters
        ----------
        mass_msun : float
            PBH mass, in Msun.
        fraction : float
            The PBHs' f.

        Returns
        -------
        ConstraintResult or None
            None if the limits allow f = 1.
        """
        max_fraction, _ = self.compute_max_fraction(mass_msun)
        if max_fraction >= 1:
            return None
        strongest = min(self.curves, key=lambda curve: float(curve.interpolate_fraction(mass_msun)))
        return ConstraintResult(strongest.name, mass_msun, fraction / float(max_fraction))
