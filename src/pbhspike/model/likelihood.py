"""What a sampler needs of a model's PBHs: finite values, even for none or for far too many."""

import math

from pbhspike.model.cache import ResultStore
from pbhspike.model.formation import (
    build_formation_solver,
    build_unscaled_inputs,
    compute_rescale_factor,
    evaluate_constraints,
)
from pbhspike.parameters.stages import ConstraintParameters, FormationParameters
from pbhspike.physics.formation.evaporation import NEGLIGIBLE_EVAPORATED_FRACTION

_HALF_CHI2_AT_95_PERCENT = 1.92  # for one degree of freedom
_CMB_OBSERVABLES = ("a_s", "n_s", "r", "cmb_power_ratio")


def compute_log10_fraction(store: ResultStore, parameters: FormationParameters) -> float:
    """Return log10 of the PBH fraction f, without forming f, which can underflow."""
    inputs = build_unscaled_inputs(store, parameters)
    collapse = next(build_formation_solver(store, inputs).iterate_collapses(inputs.method))
    return collapse.compute_ln_fraction(compute_rescale_factor(store, parameters)) / math.log(10)


def compute_constraint_ln_likelihood(
    store: ResultStore, parameters: ConstraintParameters, include_cmb: bool = True
) -> float:
    """Return -1.92 times the sum of (value / limit)^2, which puts each limit at 95%.

    Evaporated PBHs are untested, so their limit is the abundance that counts as negligible.
    Without `include_cmb`, the limits from the CMB's anisotropies are left to another likelihood.
    """
    summary = evaluate_constraints(store, parameters)
    factors = summary.observables.excess_factors
    names = [name for name in factors if include_cmb or name not in _CMB_OBSERVABLES]
    ratios = (
        summary.fraction / summary.max_fraction,
        float(summary.mass_function.evaporated_fraction) / NEGLIGIBLE_EVAPORATED_FRACTION,
        *(float(factors[name]) for name in names),
    )
    return -_HALF_CHI2_AT_95_PERCENT * sum(ratio * ratio for ratio in ratios)
