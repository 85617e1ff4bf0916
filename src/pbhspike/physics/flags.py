"""Validity flags, which mark results that violate an assumption of the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

type StringArray = NDArray[np.str_]

OK_FLAG = "ok"
FLAG_SEPARATOR = ";"

# Results list their flags in this order.
FLAG_DESCRIPTIONS = {
    "failed": "an unexpected error stopped the calculation at this point of the scan",
    "refused": "the options at this point of the scan are invalid for a requested result",
    "no_root": "the angular momentum never crosses the capture threshold, so r_c is undefined",
    "hawking": "the light PBHs have evaporated by Hawking radiation at this time",
    "outside_limits": "no abundance constraint covers this mass, so f = 1 is assumed to be allowed",
    "untested_evaporation": "some PBHs have evaporated by today, and the constraints on them from "
    "nucleosynthesis and the CMB are not tested",
    "excluded": "the model is excluded by the PBH abundance, the CMB anisotropies, the "
    "mu-distortion or the LVK limit on a gravitational-wave background",
    "limit_edge": "the abundance limit comes from the end of a constraint curve, so the true limit "
    "may be stronger",
    "thermal_history": "some PBHs form outside the tabulated thermal history, which covers horizon "
    "masses from 1e-33 to 1e5 Msun",
    "comparable_masses": "the mass ratio m/M exceeds 0.01, whereas the model assumes m << M",
    "overfull": "f_h + f_l exceeds 1.1, so the PBHs exceed the dark matter density (overclosure)",
    "too_loud": "the scalar-induced gravitational waves exceed the background that pulsar timing "
    "allows, at this amplitude of the spectrum",
    "beyond_spike": "the radius exceeds r_sp,eq, the outer radius of the spike model",
    "near_horizon": "the radius is below 1e3 r_S, too close to the event horizon for the infall "
    "model",
    "nonlinear": "the tidal perturbations are too strong for linear theory",
    "estimate": "linear theory fails in shells beyond r_sp,eq / 100, which are not simulated, so "
    "their angular momentum is capped at that of isotropic orbits",
    "unstable": "the spike is subject to the radial-orbit instability, which is omitted when "
    "relaxation is off, so the density can be 100 times too high",
    "not_orbit_averaged": "gravitational-wave emission can capture an orbit in one pericentre "
    "passage, so orbit averaging fails",
    "evaporated": "over half of the spike's PBHs have been captured or ejected, so the spike can "
    "no longer be treated as isolated (this is not Hawking evaporation)",
    "stirred": "the radial-orbit instability has lowered the spike's density, which is therefore "
    "accurate only to a factor of about 3",
    "few_bodies": "so few light PBHs determine this value that an individual spike can differ "
    "greatly from the mean",
    "long_modes": "f_NL acts mostly through modes over 10 times longer than the collapsing region, "
    "and a single-field model may not couple such scales",
    "large_f_nl": "(3 f_NL / 5)^2 times the curvature power exceeds 0.02, so the scalar-induced "
    "gravitational waves and the tides are strongly non-Gaussian, and only their power is "
    "corrected",
    "massive_neutrinos": "the neutrino masses sum to over 1 eV, whereas the infall model treats "
    "neutrinos as massless",
    "strains_point_mass": "the value depends on shells that enclose over a tenth of the heavy "
    "PBH's mass in light PBHs, whose gravity the model neglects",
    "heavy_over_limit": "f_h exceeds a built-in abundance limit; the result holds for this f_h, "
    "and would differ for an allowed one",
}

# A result with one of these should not be quoted. The other flags only qualify it.
SEVERE_FLAGS = (
    "failed",
    "refused",
    "no_root",
    "hawking",
    "excluded",
    "thermal_history",
    "comparable_masses",
    "overfull",
    "beyond_spike",
    "near_horizon",
    "nonlinear",
    "unstable",
    "not_orbit_averaged",
    "evaporated",
)

SURROGATE_NOTE = "The spectrum is a surrogate for that of Tolino et al., which is not public."

_BIT_BY_NAME = {name: 1 << index for index, name in enumerate(FLAG_DESCRIPTIONS)}


def _decode_bits(bits: int) -> list[str]:
    return [name for name, bit in _BIT_BY_NAME.items() if bits & bit]


@dataclass(frozen=True, eq=False)
class Flags:
    """A set of flags for each element of an array. `a | b` is the union, and broadcasts.

    Parameters
    ----------
    bits : int or ndarray of int
        Bit masks, in which bit i is the i-th key of `FLAG_DESCRIPTIONS`.
    """

    bits: Any = 0

    @classmethod
    def from_conditions(cls, **conditions: ArrayLike) -> Flags:
        """Set each named flag where its condition is true.

        Parameters
        ----------
        **conditions : array_like of bool
            Conditions by flag name. They broadcast against each other.
        """
        return cls(sum(np.where(mask, _BIT_BY_NAME[name], 0) for name, mask in conditions.items()))

    @classmethod
    def from_strings(cls, joined: ArrayLike) -> Flags:
        """Parse the cells of a column `flags` or `flag`.

        Parameters
        ----------
        joined : array_like of str
            Flag names, joined by `FLAG_SEPARATOR`. Unknown names are ignored.
        """
        cells, indices = np.unique(np.asarray(joined, dtype=str), return_inverse=True)
        bits = [
            sum(_BIT_BY_NAME.get(name, 0) for name in set(cell.split(FLAG_SEPARATOR)))
            for cell in cells
        ]
        return cls(np.array(bits, dtype=int)[indices].reshape(np.shape(joined)))

    def __or__(self, other: Flags) -> Flags:
        return Flags(self.bits | other.bits)

    def has_any(self, *names: str) -> Any:
        """Return, for each element, whether at least one of the named flags is set.

        Parameters
        ----------
        *names : str
            Keys of `FLAG_DESCRIPTIONS`.
        """
        return (self.bits & sum(_BIT_BY_NAME[name] for name in names)) != 0

    def remove(self, name: str) -> Flags:
        """Return a copy without one flag.

        Parameters
        ----------
        name : str
            A key of `FLAG_DESCRIPTIONS`.
        """
        return Flags(self.bits & ~_BIT_BY_NAME[name])

    def clear_where(self, condition: ArrayLike) -> Flags:
        """Return a copy with no flags on some elements.

        Parameters
        ----------
        condition : array_like of bool
            True for the elements to clear.
        """
        return Flags(np.where(condition, 0, self.bits))

    @property
    def union(self) -> Flags:
        """The flags that are set on any element, as one set."""
        return Flags(np.bitwise_or.reduce(np.ravel(self.bits)))

    @property
    def names(self) -> list[str]:
        """The names of the flags that are set on any element."""
        return _decode_bits(self.union.bits)

    @property
    def first(self) -> StringArray:
        """The name of each element's first flag, or "ok"."""
        return self._format_names(max_count=1)

    @property
    def joined(self) -> StringArray:
        """The names of each element's flags as one string, or "ok"."""
        return self._format_names()

    @property
    def columns(self) -> dict[str, StringArray]:
        """The table columns `flag` and `flags`."""
        return {"flag": self.first, "flags": self.joined}

    @property
    def row(self) -> dict[str, str]:
        """The table cells `flag` and `flags`. There must be exactly one element."""
        names = _decode_bits(np.asarray(self.bits).item()) or [OK_FLAG]
        return {"flag": names[0], "flags": FLAG_SEPARATOR.join(names)}

    def _format_names(self, max_count: int | None = None) -> StringArray:
        masks, indices = np.unique(self.bits, return_inverse=True)
        texts = [FLAG_SEPARATOR.join(_decode_bits(mask)[:max_count]) or OK_FLAG for mask in masks]
        return np.array(texts)[indices].reshape(np.shape(self.bits))
