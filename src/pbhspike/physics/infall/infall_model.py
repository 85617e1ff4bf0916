"""The interface of an infall model, and the paper's model: infall from rest."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall import shell
from pbhspike.physics.numerics import Floats, RadialProfile

MAX_LINEAR_ELL_FRACTION = 0.1
"""Limit of linear theory, over a circular orbit's ell. Simulations agree to 10% up to there."""


@dataclass(frozen=True, eq=False)
class InfallModel(ABC):
    """The trajectories of shells, as the torques, the survival and the density need them.

    Each method identifies a shell by `r_ta_pc`, its turn-around radius in pc, which broadcasts
    against `heavy_mass`.

    Parameters
    ----------
    heavy_mass : float or ndarray
        Mass of the heavy PBH, in Msun.
    cosmology : Cosmology
        The background.

    Attributes
    ----------
    near_horizon_over_rs : float
        Radius over r_S inside which a critical radius is known only as an upper bound.
    """

    heavy_mass: Floats
    cosmology: Cosmology

    near_horizon_over_rs: ClassVar[float] = 0.0

    @abstractmethod
    def compute_enclosed_mass(self, r_ta_pc: Floats) -> Floats:
        """Compute the dark matter mass of all shells inside `r_ta_pc`, in Msun."""

    @abstractmethod
    def compute_mass_per_ln_radius(self, r_ta_pc: Floats) -> Floats:
        """Compute the derivative of the enclosed mass with respect to ln(`r_ta_pc`), in Msun."""

    @abstractmethod
    def compute_apocentre(self, r_ta_pc: Floats) -> Floats:
        """Compute the apocentre that follows the first pericentre, in pc."""

    @abstractmethod
    def compute_neighbour_gain(self, r_ta_pc: Floats) -> Floats:
        """Compute the ell from distant masses, over that of a fall from rest in a constant tide."""

    @abstractmethod
    def compute_linear_limit(self, r_ta_pc: Floats) -> Floats:
        """Compute the ell above which torques deflect the radial trajectory, in pc^2/yr."""

    def find_nonlinear_shells(self, ell_over_ell_min: RadialProfile) -> tuple[float, float] | None:
        """Find the shells whose tides must be simulated. `heavy_mass` must be a scalar.

        Parameters
        ----------
        ell_over_ell_min : callable
            The adiabatic ell / ell_min of one spectrum in linear theory, by r_ta / r_S.

        Returns
        -------
        tuple of float, or None
            The innermost and the outermost r_ta / r_S, or None if linear theory suffices.
        """
        return None


class InfallFromRest(InfallModel):
    """The paper's model: each shell starts at rest, at its turn-around radius."""

    def compute_enclosed_mass(self, r_ta_pc: Floats) -> Floats:
        """Compute (16 pi / 3) rho r_ta^3 in Msun, for the turn-around density rho."""
        return shell.compute_enclosed_mass(r_ta_pc, self.heavy_mass, self.cosmology)

    def compute_mass_per_ln_radius(self, r_ta_pc: Floats) -> Floats:
        """Compute 3/4 of the enclosed mass, in Msun."""
        return (3 - shell.DENSITY_SLOPE) * self.compute_enclosed_mass(r_ta_pc)

    def compute_apocentre(self, r_ta_pc: Floats) -> Floats:
        """Return `r_ta_pc`, since the orbit conserves its energy."""
        return r_ta_pc

    def compute_neighbour_gain(self, r_ta_pc: Floats) -> Floats:
        """Return 1, since this model is the reference."""
        return 1.0

    def compute_linear_limit(self, r_ta_pc: Floats) -> Floats:
        """Return infinity, since the paper applies linear theory at any ell."""
        return np.inf
