"""Tidal torques from large-scale adiabatic perturbations."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pbhspike.physics.capture.markov import GAUSSIAN_INDEX
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.simulated_orbits import SimulatedOrbits, SimulationSet
from pbhspike.physics.capture.torques.mechanism import (
    GAUSSIAN_SCALE,
    Mechanism,
    compute_infall_integral,
)
from pbhspike.physics.constants import G
from pbhspike.physics.infall.infall_model import MAX_LINEAR_ELL_FRACTION
from pbhspike.physics.numerics import Floats, RadialProfile, get_broadcast_element

TORQUE_COEFFICIENT = 4 * math.pi * math.sqrt(1 / 5 - 1 / 15)
"""The rms specific torque of an isotropic tidal tensor, over G rho sigma r^2."""

ELL_COEFFICIENT = TORQUE_COEFFICIENT * compute_infall_integral(2)

# The rms ell of thermal orbits, over that of a circular orbit at their apocentre. Tides cannot
# do more than isotropise the orbits, so ell saturates there.
_THERMAL_ELL_FRACTION = math.sqrt(1 / 3)


@dataclass(frozen=True)
class ConstantSigma:
    """A radial profile of sigma that is the same for all shells.

    Parameters
    ----------
    value : float or ndarray
        The rms density contrast.
    """

    value: Floats

    def __call__(self, r_ta_over_rs: Floats) -> Floats:
        """Return `value`, whatever the radius."""
        return self.value

    def select_element(self, shape: tuple[int, ...], flat_index: int) -> ConstantSigma:
        """Select the sigma of one parameter set.

        Parameters
        ----------
        shape : tuple of int
            Broadcast shape of the scenario's parameters.
        flat_index : int
            Index into the flattened parameters.
        """
        return ConstantSigma(get_broadcast_element(self.value, shape, flat_index))


@dataclass(frozen=True)
class DensityContrastTides:
    """The paper's tides, which come from the density contrast of the dark matter alone.

    Parameters
    ----------
    sigma : callable
        The rms density contrast, as a function of r_ta / r_S.
    """

    sigma: RadialProfile

    def compute_ell(self, r_ta_pc: Floats, scenario: Scenario) -> Floats:
        """Compute the rms ell = sqrt(5 / 48) pi^2 sqrt(G / M) rho sigma r_ta^(7/2), in pc^2/yr."""
        sigma = self.sigma(r_ta_pc / scenario.r_s_pc)
        overdensity = scenario.compute_dark_matter_density(r_ta_pc) * sigma
        return ELL_COEFFICIENT * np.sqrt(G / scenario.heavy_mass) * overdensity * r_ta_pc**3.5

    def is_nonlinear(self, r_ta_pc: Floats, scenario: Scenario) -> Any:
        """Return whether sigma exceeds 1."""
        return self.sigma(r_ta_pc / scenario.r_s_pc) > 1


@dataclass(frozen=True)
class RadiationEraTides:
    """The tides of the total potential, integrated mode by mode along the cosmological infall.

    Parameters
    ----------
    ell_over_ell_min : callable
        The rms ell / ell_min of linear theory, as a function of r_ta / r_S.
    simulations : SimulationSet
        Orbits that replace linear theory where it fails.
    """

    ell_over_ell_min: RadialProfile
    simulations: SimulationSet = field(default_factory=SimulationSet)

    def compute_ell(self, r_ta_pc: Floats, scenario: Scenario) -> Floats:
        """Compute the rms ell of linear theory, in pc^2/yr."""
        return scenario.ell_min * self.ell_over_ell_min(r_ta_pc / scenario.r_s_pc)

    def is_nonlinear(self, r_ta_pc: Floats, scenario: Scenario) -> Any:
        """Return False: the potential stays linear, even where it deflects the trajectory."""
        return False


def compute_ell(r_ta_pc: Floats, scenario: Scenario) -> Floats:
    """Compute the rms ell from the scenario's tides, in pc^2/yr.

    Parameters
    ----------
    r_ta_pc : float or ndarray
        Turn-around radius, in pc.
    scenario : Scenario
        The masses, abundances and tides.
    """
    return scenario.tides.compute_ell(r_ta_pc, scenario)


def get_simulations(scenario: Scenario) -> SimulationSet:
    """Return the simulations of a scenario's tides.

    Parameters
    ----------
    scenario : Scenario
        The set is empty unless it has `RadiationEraTides`.
    """
    tides = scenario.tides
    return tides.simulations if isinstance(tides, RadiationEraTides) else SimulationSet()


def _compute_capture_gain(r_ta_pc: Floats, scenario: Scenario) -> Floats:
    def compute_simulated_gain(orbits: SimulatedOrbits) -> Floats:
        # The orbits' gain is relative to linear theory without saturation.
        excess = compute_ell(r_ta_pc, scenario) / ADIABATIC.estimate_ell(r_ta_pc, scenario)
        return excess * orbits.compute_capture_gain(r_ta_pc / scenario.r_s_pc)

    return get_simulations(scenario).evaluate(compute_simulated_gain, default=1.0)


ADIABATIC: Mechanism = Mechanism(
    name="adiabatic",
    ell=compute_ell,
    index=GAUSSIAN_INDEX,
    scale=GAUSSIAN_SCALE,
    uses_spectrum=True,
    saturation_ratio=_THERMAL_ELL_FRACTION / MAX_LINEAR_ELL_FRACTION,
    capture_gain=_compute_capture_gain,
)
