"""Division of a mass function into populations, and of those into heavy and light PBHs.

This module must not import SciPy, which is slow.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.evaporation import MIN_SURVIVING_MASS
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.validity_ranges import COMPARABLE_MASS_RATIO, HEAVY_MASS_RANGE

if TYPE_CHECKING:
    from pbhspike.physics.formation.formed_mass_function import FormedMassFunction
    from pbhspike.physics.formation.mass_function import MassFunction

MIN_POPULATION_FRACTION = 1e-20  # of the dark matter; less is negligible in the observable universe

_MIN_CONTRAST = 2.0  # psi at the lower of two peaks, over psi at the minimum between them
_MIN_PEAK_HEIGHT = 1e-15  # relative to the highest peak; a window's side lobes give lower ones
_MAX_HORIZON_RATIO = 100.0  # between the mass of a population and that of a horizon which forms it
_MIN_HEAVY_MASS = 1e-3  # in Msun; classifies a population if it is the only one
# Relative to f. Critical collapse gives every population a faint low-mass tail, which is not a
# second population.
_MIN_LIGHT_FRACTION = 1e-6


@dataclass(frozen=True)
class PBHPopulation:
    """PBHs that the model treats alike.

    Parameters
    ----------
    mass : float or ndarray
        Central mass exp<ln m>, in Msun.
    fraction : float or ndarray
        Fraction f of the dark matter.
    mass_function : MassFunction, optional
        Their distribution of masses, if they have one.
    mass_range : tuple of float
        The range of masses (low, high] that they occupy, in Msun.
    flags : Flags
        `thermal_history` if a spectrum forms them beyond it.
    """

    mass: Floats
    fraction: Floats
    mass_function: MassFunction | None = None
    mass_range: tuple[float, float] = (0.0, math.inf)
    flags: Flags = field(default_factory=Flags)

    @property
    def evaporated_fraction(self) -> Floats:
        """The part of `fraction` in PBHs that have evaporated by today."""
        if self.mass_function is None:
            return np.where(self.mass < MIN_SURVIVING_MASS, self.fraction, 0)
        evaporated = self.mass_function.compute_moment(0, 0.0, MIN_SURVIVING_MASS)
        return self.fraction * evaporated / self.mass_function.compute_moment(0)


def find_local_minima(mass_function: MassFunction) -> Iterator[float]:
    """Yield the mass of each minimum of psi that separates two populations, the deepest first."""
    ln_m = mass_function.ln_nodes
    psi = mass_function.evaluate_psi(np.exp(ln_m))
    if not psi.any():
        return
    intervals = [(ln_m, np.maximum(psi / psi.max(), 1e-100))]
    while intervals:
        ln_m, psi = intervals.pop()
        lower_peak = np.minimum(np.maximum.accumulate(psi), np.maximum.accumulate(psi[::-1])[::-1])
        contrast = np.where(lower_peak > _MIN_PEAK_HEIGHT, lower_peak / psi, 0)
        first = contrast.argmax()
        if contrast[first] >= _MIN_CONTRAST:
            last = first + np.argmax(contrast[first:] < contrast[first]) - 1
            yield float(np.exp((ln_m[first] + ln_m[last]) / 2))
            intervals += [(ln_m[:first], psi[:first]), (ln_m[last + 1 :], psi[last + 1 :])]


def find_deepest_minimum(mass_function: MassFunction) -> float:
    """Find the mass at which psi is lowest relative to the peaks on both sides.

    Parameters
    ----------
    mass_function : MassFunction
        One function, not a batch.

    Returns
    -------
    float
        The mass in Msun, or NaN if psi has one peak. In a gap without PBHs, it is the midpoint in
        ln m.
    """
    return next(find_local_minima(mass_function), np.nan)


@dataclass(frozen=True)
class PopulationSplit:
    """The PBHs that one spectrum forms, divided into populations at the minima of psi.

    Parameters
    ----------
    mass_function : FormedMassFunction
        One function, not a batch.
    requested_split_mass : float, optional
        The boundary between heavy and light PBHs, in Msun. If psi has only one minimum, it replaces
        that minimum.
    heavy_mass, light_mass : float, optional
        Masses that the user specifies, in Msun. If the spectrum forms only one population, they
        decide whether it is heavy or light.
    """

    mass_function: FormedMassFunction
    requested_split_mass: float | None = None
    heavy_mass: float | None = None
    light_mass: float | None = None

    @cached_property
    def populations(self) -> list[PBHPopulation]:
        """The populations whose f exceeds `MIN_POPULATION_FRACTION`, the heaviest first."""
        boundaries = list(find_local_minima(self.mass_function))
        if self.requested_split_mass is not None:
            if len(boundaries) == 1:
                boundaries.clear()
            boundaries.append(self.requested_split_mass)
        populations = []
        for high, low in pairwise(sorted({0.0, *boundaries, math.inf}, reverse=True)):
            fraction = float(self.mass_function.compute_moment(0, low, high))
            if fraction > MIN_POPULATION_FRACTION:
                mass = float(np.exp(self.mass_function.compute_mean_ln_mass(low, high)))
                populations.append(PBHPopulation(mass, fraction, mass_range=(low, high)))
        return populations

    @property
    def mass_spreads(self) -> list[FloatArray]:
        """The range of each population's central mass between collapse methods, in Msun.

        Every method is restricted to the horizons that form the population in this one. On a
        plateau, another method may form most of its PBHs elsewhere; the range ignores those.
        """
        masses = [float(population.mass) for population in self.populations]
        boundaries = [math.inf, *(math.sqrt(a * b) for a, b in pairwise(masses)), 0.0]
        return [
            self.mass_function.compute_mass_spread(
                mass, max(low, mass / _MAX_HORIZON_RATIO), min(high, mass * _MAX_HORIZON_RATIO)
            )
            for mass, (high, low) in zip(masses, pairwise(boundaries), strict=False)
        ]

    @cached_property
    def split_mass(self) -> float:
        """The mass above which PBHs are heavy, in Msun.

        Unless one is requested, it is zero or infinite with one population, and NaN with none.
        """
        if self.requested_split_mass is not None:
            return self.requested_split_mass
        if not self.populations:
            return math.nan
        heaviest = self.populations[0]
        if len(self.populations) > 1:
            return heaviest.mass_range[0]
        threshold = _MIN_HEAVY_MASS
        if self.heavy_mass is not None:
            threshold = COMPARABLE_MASS_RATIO * self.heavy_mass
        elif self.light_mass is not None:
            min_heavy_mass = max(self.light_mass / COMPARABLE_MASS_RATIO, HEAVY_MASS_RANGE[0])
            threshold = min(threshold, min_heavy_mass)
        return 0.0 if heaviest.mass > threshold else math.inf

    @cached_property
    def heavy(self) -> PBHPopulation | None:
        """The PBHs above `split_mass`, or None if there are none."""
        return self._merge_populations(self.split_mass, math.inf)

    @cached_property
    def light(self) -> PBHPopulation | None:
        """The PBHs up to `split_mass`, which all fall in together, or None if there are none."""
        return self._merge_populations(0.0, self.split_mass)

    def _merge_populations(self, low: float, high: float) -> PBHPopulation | None:
        """Merge the populations in a range, with the central mass of the most abundant one.

        Their mean mass could lie in a gap between them.
        """
        selected = [population for population in self.populations if low < population.mass <= high]
        if not selected:
            return None
        return replace(
            max(selected, key=lambda population: float(population.fraction)),
            fraction=float(self.mass_function.compute_moment(0, low, high)),
            mass_function=self.mass_function.truncate_range(low, high),
            mass_range=(low, high),
            flags=self.mass_function.compute_range_flags(low, high),
        )


def select_light_pbhs(mass_function: FormedMassFunction, heavy_mass: Floats) -> MassFunction:
    """Select the PBHs that are light enough for the model, which assumes m << M.

    Parameters
    ----------
    mass_function : FormedMassFunction
        The PBHs that a spectrum forms.
    heavy_mass : float or ndarray
        Mass M of the heavy PBH, in Msun.

    Returns
    -------
    MassFunction
        The part with m <= M / 100.

    Raises
    ------
    InputError
        If that part holds at most 1e-6 of f.
    """
    max_mass = COMPARABLE_MASS_RATIO * heavy_mass
    light_fraction = mass_function.compute_moment(0, 0.0, max_mass)
    if not np.all(light_fraction > _MIN_LIGHT_FRACTION * mass_function.compute_moment(0)):
        raise InputError(
            f"spectrum: at most {_MIN_LIGHT_FRACTION:g} of f is in PBHs under a hundredth of "
            "the heavy mass. Give a light mass, or a larger heavy mass."
        )
    return mass_function.truncate_range(0.0, max_mass)
