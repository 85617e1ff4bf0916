"""Descriptions of the constraints that a spectrum violates, as clauses."""

from typing import TYPE_CHECKING

from pbhspike.outputs.report.formatting import format_number
from pbhspike.physics.flags import FLAG_DESCRIPTIONS
from pbhspike.physics.observables import (
    FIRAS_LIMIT,
    LVK_FREQUENCY_HZ,
    LVK_LIMIT,
    MAX_R,
    PLANCK_A_S,
    PLANCK_N_S,
    SpectrumObservables,
)

if TYPE_CHECKING:
    from pbhspike.physics.formation.constraint_curves import ConstraintResult
    from pbhspike.physics.formation.constraints import ConstraintSummary

# By observable: a clause, with a field for its value.
_VIOLATION_TEMPLATES = {
    "a_s": f"A_s is {{}}, whereas Planck measures {format_number(PLANCK_A_S)}",
    "n_s": f"n_s is {{}}, whereas Planck measures {PLANCK_N_S:g}",
    "r": f"r is {{}}, above the BICEP/Keck limit of {MAX_R:g}",
    "cmb_power_ratio": "the power on CMB scales is {} times that measured by Planck",
    "mu": f"the mu-distortion is {{}}, above the FIRAS limit of {format_number(FIRAS_LIMIT)}",
    "omega_gw_25hz": "the scalar-induced gravitational waves have Omega_GW = {} at "
    f"{LVK_FREQUENCY_HZ:g} Hz, above the LVK limit of {format_number(LVK_LIMIT)}",
}


def describe_observable_violations(observables: SpectrumObservables) -> list[str]:
    """Return a clause for each observable that exceeds its limit.

    Parameters
    ----------
    observables : SpectrumObservables
        The observables of one spectrum.
    """
    return [
        _VIOLATION_TEMPLATES[name].format(format_number(float(getattr(observables, name)), 3))
        for name in observables.violations
    ]


def describe_limit_excess(result: ConstraintResult) -> str:
    """Return the clause for a population that exceeds an abundance limit.

    Parameters
    ----------
    result : ConstraintResult
        Comparison of the population with the limit.
    """
    return (
        f"PBHs of {result.mass_msun:.2g} Msun exceed the limit from {result.curve_name} by a "
        f"factor of {result.excess_factor:.2g}"
    )


def describe_violations(summary: ConstraintSummary) -> list[str]:
    """Return a clause for the abundance and for each observable, if they exceed their limits.

    Overclosure comes first, since it holds whatever the limits are.

    Parameters
    ----------
    summary : ConstraintSummary
        Constraints evaluated for one spectrum.
    """
    clauses = [f"excluded: {text}" for text in describe_observable_violations(summary.observables)]
    result, is_overfull = summary.strongest_result, summary.flags.has_any("overfull")
    violation = ""
    if result and result.is_violated:
        flag = " (limit_edge)" if summary.flags.has_any("limit_edge") else ""
        violation = f"excluded: {describe_limit_excess(result)}{flag}"
    if is_overfull or violation:
        hint = summary.mass_function.power_factor_summary
        abundance = f"the spectrum gives f = {summary.fraction:.3g}, and {hint}"
        parts = [f"overfull: {abundance}", violation] if is_overfull else [violation, abundance]
        clauses.insert(0, "; ".join(filter(None, parts)))
    if summary.flags.has_any("untested_evaporation"):
        clauses.append(f"untested_evaporation: {FLAG_DESCRIPTIONS['untested_evaporation']}")
    return clauses
