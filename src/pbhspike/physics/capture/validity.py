"""Validity of the results for shells, critical radii and whole spikes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pbhspike.physics.capture.critical_radius import solve_critical_radius
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.adiabatic import ADIABATIC, get_simulations
from pbhspike.physics.capture.torques.mechanism import Mechanism
from pbhspike.physics.flags import Flags, StringArray
from pbhspike.physics.numerics import FloatArray, Floats

_MIN_SIMULATION_WEIGHT = 0.9  # below it, a nonlinear shell's results are estimates


@dataclass(frozen=True, eq=False)
class Validity:
    """The validity of each element of a result. `validity | flags` adds flags.

    Parameters
    ----------
    flags : Flags
        The flags that apply.
    is_bound : bool or ndarray of bool
        Whether the result is only an upper or a lower bound.
    """

    flags: Flags
    is_bound: Any = False

    def __or__(self, flags: Flags) -> Validity:
        return Validity(self.flags | flags, self.is_bound)

    @property
    def flag(self) -> StringArray:
        """The name of each element's first flag, or "ok"."""
        return self.flags.first

    @property
    def columns(self) -> dict[str, Any]:
        """The table columns `flag`, `flags` and `is_bound`."""
        return self.flags.columns | {"is_bound": self.is_bound}

    @property
    def row(self) -> dict[str, Any]:
        """The table cells `flag`, `flags` and `is_bound`. There must be exactly one element."""
        return self.flags.row | {"is_bound": np.asarray(self.is_bound).item()}


def _compute_assumption_flags(r_ta_pc: Floats, mechanism: Mechanism, scenario: Scenario) -> Flags:
    """Flag the violated assumptions, which a simulation does not remove."""
    return scenario.compute_shell_flags(r_ta_pc) | Flags.from_conditions(
        no_root=np.isnan(r_ta_pc),
        beyond_spike=r_ta_pc > scenario.r_sp_pc * (1 + 1e-9),
        nonlinear=mechanism.uses_spectrum and scenario.tides.is_nonlinear(r_ta_pc, scenario),
    )


def _exceeds_linear_limit(r_ta_pc: Floats, mechanism: Mechanism, scenario: Scenario) -> Any:
    return mechanism.ell(r_ta_pc, scenario) > scenario.infall.compute_linear_limit(r_ta_pc)


def _solve_capped_critical_radius(scenario: Scenario, max_over_r_sp: float) -> FloatArray:
    """Return the adiabatic r_c in pc, or the cap if r_c is larger or does not exist."""
    return np.fmin(solve_critical_radius(ADIABATIC, scenario), max_over_r_sp * scenario.r_sp_pc)


def compute_shell_validity(r_ta_pc: Floats, mechanism: Mechanism, scenario: Scenario) -> Validity:
    """Compute the validity of one mechanism's clipped ell. A bound is a lower bound.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    mechanism : Mechanism
        The torque.
    scenario : Scenario
        The masses, abundances and tides.
    """
    is_clipped = _exceeds_linear_limit(r_ta_pc, mechanism, scenario)
    flags = _compute_assumption_flags(r_ta_pc, mechanism, scenario)
    return Validity(flags | Flags.from_conditions(nonlinear=is_clipped), is_clipped)


def compute_radius_validity(
    r_c_pc: FloatArray, mechanism: Mechanism, scenario: Scenario
) -> Validity:
    """Compute the validity of a critical radius. A bound is an upper bound.

    Parameters
    ----------
    r_c_pc : ndarray
        The result of `solve_critical_radius`, in pc.
    mechanism : Mechanism
        The torque.
    scenario : Scenario
        The masses, abundances and tides.
    """
    near_horizon = r_c_pc <= scenario.infall.near_horizon_over_rs * scenario.r_s_pc
    shell = compute_shell_validity(r_c_pc, mechanism, scenario)
    flags = shell.flags | Flags.from_conditions(near_horizon=near_horizon)
    return Validity(flags, shell.is_bound | near_horizon)


def compute_scenario_validity(scenario: Scenario) -> Validity:
    """Compute the validity at the adiabatic r_c, which represents the scenario as a whole.

    Of all torques, the adiabatic one is that which leaves the model's range.

    Parameters
    ----------
    scenario : Scenario
        The masses, abundances and tides. Without a root, it is flagged `beyond_spike`.
    """
    return compute_radius_validity(_solve_capped_critical_radius(scenario, 2), ADIABATIC, scenario)


def compute_survival_validity(r_ta_pc: Floats, scenario: Scenario) -> Validity:
    """Compute the validity of a shell's survival probability under all torques.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    scenario : Scenario
        The masses, abundances and tides.
    """
    simulation_weight = get_simulations(scenario).evaluate(
        lambda orbits: orbits.interpolate_weight(r_ta_pc / scenario.r_s_pc), default=0.0
    )
    is_nonlinear = _exceeds_linear_limit(r_ta_pc, ADIABATIC, scenario)
    is_estimate = is_nonlinear & (simulation_weight < _MIN_SIMULATION_WEIGHT)
    flags = _compute_assumption_flags(r_ta_pc, ADIABATIC, scenario)
    return Validity(flags | Flags.from_conditions(estimate=is_estimate))


def compute_mass_budget_validity(scenario: Scenario) -> Validity:
    """Compute the validity of mass fractions of the spike.

    They have no flag `strains_point_mass`. The spike's gravity and the heavy PBH's growth move the
    captured fraction by 1 to 3% for 1 Msun, and by 11% for 1e3 Msun.

    Parameters
    ----------
    scenario : Scenario
        Must have one heavy mass and one spectrum.
    """
    r_c_pc = _solve_capped_critical_radius(scenario, 2)
    return Validity(compute_survival_validity(r_c_pc, scenario).flags.remove("strains_point_mass"))


def compute_density_validity(r_pc: Floats, scenario: Scenario) -> Validity:
    """Compute the validity of the spike's density at formation.

    The density at r comes from the shells near r, or inside r_c from the innermost that survive.

    Parameters
    ----------
    r_pc : float or ndarray
        Distance from the heavy PBH, in pc.
    scenario : Scenario
        Must have one heavy mass and one spectrum.
    """
    source_pc = np.maximum(r_pc, _solve_capped_critical_radius(scenario, 1))
    return compute_survival_validity(source_pc, scenario)
