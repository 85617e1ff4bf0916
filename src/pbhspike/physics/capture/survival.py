"""Survival against capture under all torques together. This goes beyond arXiv:2606.25031."""

from dataclasses import dataclass, replace

import numpy as np

from pbhspike.physics.capture.critical_radius import LN_RADIUS_GRID, find_first_crossing
from pbhspike.physics.capture.markov import StableSumDistribution
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.mechanism import Mechanism
from pbhspike.physics.capture.torques.registry import MECHANISMS
from pbhspike.physics.constants import G
from pbhspike.physics.numerics import FloatArray, Floats, get_gauss_legendre_rule


def build_ell_distribution(
    r_ta_pc: Floats, scenario: Scenario, excluded: tuple[Mechanism, ...] = ()
) -> StableSumDistribution:
    """Build the distribution of a shell's total specific angular momentum, in pc^2/yr.

    Each mechanism contributes its `estimate_ell`: linear theory, up to saturation.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    scenario : Scenario
        The masses, abundances and tides.
    excluded : tuple of Mechanism
        Mechanisms to omit from the sum.
    """
    return StableSumDistribution.from_terms(
        (mechanism.index, mechanism.scale * mechanism.estimate_ell(r_ta_pc, scenario))
        for mechanism in MECHANISMS.values()
        if mechanism not in excluded
    )


def _build_capture_distribution(r_ta_pc: Floats, scenario: Scenario) -> StableSumDistribution:
    """Build the distribution of ell, corrected to hold near ell_min beyond linear theory."""
    terms = []
    for mechanism in MECHANISMS.values():
        scale = mechanism.scale * mechanism.estimate_ell(r_ta_pc, scenario)
        terms.append((mechanism.index, scale * mechanism.capture_gain(r_ta_pc, scenario)))
    return StableSumDistribution.from_terms(terms)


def compute_escape_ell(r_ta_pc: Floats, scenario: Scenario) -> Floats:
    """Compute sqrt(2GM r), the ell above which a light PBH at its apocentre r is unbound.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    scenario : Scenario
        Provides M and the infall model.

    Returns
    -------
    float or ndarray
        Specific angular momentum, in pc^2/yr.
    """
    return np.sqrt(2 * G * scenario.heavy_mass * scenario.infall.compute_apocentre(r_ta_pc))


def compute_survival_probability(r_ta_pc: Floats, scenario: Scenario) -> FloatArray:
    """Compute P(ell > ell_min), the probability that a light PBH avoids capture.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    scenario : Scenario
        The masses, abundances and tides.
    """
    return _build_capture_distribution(r_ta_pc, scenario).sf(scenario.ell_min)


def solve_survival_radius(probability: Floats, scenario: Scenario) -> FloatArray:
    """Solve for the innermost turn-around radius with a given survival probability.

    Parameters
    ----------
    probability : float or ndarray
        The survival probability.
    scenario : Scenario
        The masses, abundances and tides.

    Returns
    -------
    ndarray
        The radius in pc, or NaN where there is no root.
    """

    def compute_residual(ln_r_over_rs: Floats) -> Floats:
        survival = compute_survival_probability(np.exp(ln_r_over_rs) * scenario.r_s_pc, scenario)
        return np.log(np.maximum(survival, 1e-300) / probability)

    return find_first_crossing(compute_residual, LN_RADIUS_GRID) * scenario.r_s_pc


def build_shell_quadrature(scenario: Scenario) -> tuple[FloatArray, FloatArray]:
    """Build a quadrature rule over the mass of the shells between r_S and r_sp,eq.

    Parameters
    ----------
    scenario : Scenario
        Must have a scalar `heavy_mass`.

    Returns
    -------
    r_ta_pc : ndarray
        Descending turn-around radii, in pc: five Gauss-Legendre nodes per panel in ln r_ta.
    mass_fractions : ndarray
        Weights, as fractions of the mass inside r_sp,eq.
    """
    ln_range = float(np.log(scenario.r_sp_pc / scenario.r_s_pc))
    panel_count = int(np.ceil(ln_range))
    nodes, weights = get_gauss_legendre_rule(5)
    ln_r_sp_over_r = ln_range / panel_count * (np.arange(panel_count)[:, None] + nodes).ravel()
    r_ta_pc = scenario.r_sp_pc * np.exp(-ln_r_sp_over_r)
    mass_per_ln_radius = scenario.infall.compute_mass_per_ln_radius(r_ta_pc)
    masses = mass_per_ln_radius * np.tile(weights, panel_count) * ln_range / panel_count
    return r_ta_pc, masses / scenario.infall.compute_enclosed_mass(scenario.r_sp_pc)


@dataclass(frozen=True)
class MassBudget:
    """Outcomes for the light PBHs that turn around inside r_sp,eq. Each field is a table column.

    Parameters
    ----------
    swallowed, bound, unbound : ndarray
        Fractions of the mass that are captured, that stay in orbit, and that escape.
    """

    swallowed: FloatArray
    bound: FloatArray
    unbound: FloatArray


def compute_mass_budget(scenario: Scenario) -> MassBudget:
    """Compute the captured, bound and unbound fractions of the spike at formation.

    Parameters
    ----------
    scenario : Scenario
        `light_mass` may be an array. The other parameters must be scalars.
    """
    r_ta_pc, mass_fractions = build_shell_quadrature(scenario)
    with_shell_axis = replace(scenario, light_mass=np.expand_dims(scenario.light_mass, -1))
    captured = _build_capture_distribution(r_ta_pc, with_shell_axis).cdf(scenario.ell_min)
    escape_ell = np.maximum(compute_escape_ell(r_ta_pc, scenario), scenario.ell_min)
    unbound = build_ell_distribution(r_ta_pc, with_shell_axis).sf(escape_ell)
    total_mass = scenario.infall.compute_enclosed_mass(scenario.r_sp_pc)
    inside_horizon = scenario.infall.compute_enclosed_mass(scenario.r_s_pc) / total_mass
    return MassBudget(
        swallowed=captured @ mass_fractions + inside_horizon,
        bound=(1 - captured - unbound) @ mass_fractions,
        unbound=unbound @ mass_fractions,
    )
