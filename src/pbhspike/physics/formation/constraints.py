"""Observational constraints on a spectrum, and on the PBHs that it forms or a user specifies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.abundance_bound import AbundanceBound, compute_abundance_bound
from pbhspike.physics.formation.constraint_curves import (
    ConstraintResult,
    ConstraintSet,
    exceeds_abundance_limit,
)
from pbhspike.physics.formation.formed_mass_function import FormedMassFunction
from pbhspike.physics.formation.mass_function import MassFunction
from pbhspike.physics.formation.populations import (
    MIN_POPULATION_FRACTION,
    PBHPopulation,
    PopulationSplit,
)
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.observables import SpectrumObservables


@dataclass(frozen=True, eq=False)
class ConstraintSummary:
    """The constraints on one spectrum, even if it forms no PBHs within the thermal history.

    Pulsar timing excludes nothing, since the power that a given f needs is too uncertain. For a
    batch of spectra, only `abundance_bound`, `excess_factor` and `flags` are defined.

    Parameters
    ----------
    mass_function : FormedMassFunction
        The PBHs that the spectrum forms.
    observables : SpectrumObservables
        The spectrum's signals in the CMB and in gravitational waves.
    limits : ConstraintSet
        The abundance limits.
    """

    mass_function: FormedMassFunction
    observables: SpectrumObservables
    limits: ConstraintSet

    @property
    def fraction(self) -> float:
        """The total f of the PBHs."""
        return float(self.mass_function.compute_moment(0))

    @property
    def _forms_pbhs(self) -> Any:
        return self.mass_function.compute_moment(0) > MIN_POPULATION_FRACTION

    @cached_property
    def abundance_bound(self) -> AbundanceBound | None:
        """The bound on f, or None if the spectrum forms no PBHs."""
        if self._forms_pbhs.any():
            return compute_abundance_bound(self.limits, self.mass_function)
        return None

    @property
    def max_fraction(self) -> float:
        """The largest allowed f; at most 1, and 1 if the spectrum forms no PBHs."""
        return float(self.abundance_bound.max_fraction) if self.abundance_bound else 1.0

    @property
    def excess_factor(self) -> FloatArray:
        """The total f over the largest that all abundance limits allow; 0 if none applies."""
        if not (bound := self.abundance_bound):
            return np.zeros(self.mass_function.shape)
        factor = self.mass_function.compute_moment(0) / bound.uncapped_fraction
        return np.where(self._forms_pbhs, factor, 0)

    @cached_property
    def strongest_result(self) -> ConstraintResult | None:
        """The comparison with the strongest abundance limit, or None if no limit applies."""
        if not self.abundance_bound:
            return None
        populations = PopulationSplit(self.mass_function).populations
        return _find_strongest_constraint(
            self.limits, self.mass_function, self.fraction, populations, self.abundance_bound
        )

    @property
    def flags(self) -> Flags:
        """The flag `excluded`, and those of the mass function and of the bound."""
        flags = self.observables.flags
        if bound := self.abundance_bound:
            flags |= bound.flags.clear_where(~self._forms_pbhs)
            flags |= Flags.from_conditions(excluded=exceeds_abundance_limit(self.excess_factor))
        return flags | self.mass_function.flags


def _find_strongest_constraint(
    limits: ConstraintSet,
    mass_function: MassFunction,
    fraction: float,
    populations: Sequence[PBHPopulation],
    bound: AbundanceBound,
) -> ConstraintResult | None:
    """Name the strongest curve, and the population that it chiefly constrains.

    The excess factor is that of all curves combined, for a total f of `fraction`.
    """
    excess_factor = fraction / float(bound.uncapped_fraction)
    if not (bound.fraction_by_curve and excess_factor > 0):
        return None
    name = min(bound.fraction_by_curve, key=lambda name: float(bound.fraction_by_curve[name]))

    def compute_excess_factor(population: PBHPopulation) -> float:
        part = mass_function.truncate_range(*population.mass_range)
        part_bound = compute_abundance_bound(limits, part)
        return float(population.fraction / part_bound.fraction_by_curve[name])

    chief = max(populations, key=compute_excess_factor) if len(populations) > 1 else populations[0]
    return ConstraintResult(name, float(chief.mass), excess_factor)


def evaluate_population(
    limits: ConstraintSet, population: PBHPopulation
) -> ConstraintResult | None:
    """Compare one population with the strongest abundance limit on it.

    Parameters
    ----------
    limits : ConstraintSet
        The abundance limits.
    population : PBHPopulation
        PBHs of a single mass or with one mass function, and their f.

    Returns
    -------
    ConstraintResult or None
        None if no limit applies.
    """
    mass_function, fraction = population.mass_function, float(population.fraction)
    if mass_function is None:
        return limits.evaluate_single_mass(float(population.mass), fraction)
    bound = compute_abundance_bound(limits, mass_function)
    return _find_strongest_constraint(limits, mass_function, fraction, [population], bound)
