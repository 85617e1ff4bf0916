"""The background trajectory of an inflaton in a given potential.

The reduced Planck mass is 1, and a prime is d / dN for the number of e-folds N:

    phi'' = -(3 - epsilon) (phi' + V_phi / V),    epsilon = phi'^2 / 2,    H^2 = V / (3 - epsilon).
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.formula import Formula
from pbhspike.physics.spectra.function_potential import FunctionPotential
from pbhspike.physics.spectra.mukhanov_sasaki import subdivide_grid
from pbhspike.physics.spectra.primordial import PIVOT_PER_MPC, Spectrum

_EFOLD_STEP = 0.02
_EXACT_ROUND_OFF, _DIFFERENCE_ROUND_OFF = 1e-14, 1e-12  # of V_phi / V
_EFOLD_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class InflatonTrajectory:
    """The background from the start to the end of inflation.

    Parameters
    ----------
    efolds : ndarray
        Ascending N, in steps that resolve the features of V.
    phi : ndarray
        The field.
    epsilon : ndarray
        The first slow-roll parameter.
    ln_hubble : ndarray
        ln H, in units of the reduced Planck mass.
    """

    efolds: FloatArray
    phi: FloatArray
    epsilon: FloatArray
    ln_hubble: FloatArray

    @property
    def potential(self) -> FloatArray:
        """V = (3 - epsilon) H^2."""
        return (3 - self.epsilon) * np.exp(2 * self.ln_hubble)

    @property
    def pivot_ln_hubble(self) -> float:
        """The value of ln H at N = 0."""
        return float(np.interp(0, self.efolds, self.ln_hubble))

    @property
    def ln_ah(self) -> FloatArray:
        """ln(aH), relative to its value at N = 0."""
        return self.efolds + self.ln_hubble - self.pivot_ln_hubble

    @property
    def columns(self) -> dict[str, FloatArray]:
        """The quantities by name, with V, H and eta = epsilon - (d ln epsilon / dN) / 2."""
        growth_rate = np.gradient(np.log(self.epsilon), self.efolds, edge_order=2)
        return {
            "efolds": self.efolds,
            "phi": self.phi,
            "potential": self.potential,
            "hubble": np.exp(self.ln_hubble),
            "epsilon": self.epsilon,
            "eta": self.epsilon - growth_rate / 2,
        }

    def scale_potential(self, factor: float) -> Self:
        """Return the trajectory for `factor` times V, which changes only H."""
        return replace(self, ln_hubble=self.ln_hubble + math.log(factor) / 2)


class InflationModel(Spectrum):
    """A spectrum that comes from a model of single-field inflation."""

    @abstractmethod
    def compute_trajectory(self, cosmology: Cosmology) -> InflatonTrajectory:
        """Compute the background, with N = 0 when the pivot scale leaves the horizon."""

    @abstractmethod
    def compute_pivot_observables(self, cosmology: Cosmology) -> dict[str, float]:
        """Compute a_s, n_s and r at the pivot scale, by name."""

    def compute_tensor_power(self, k: FloatArray, cosmology: Cosmology) -> FloatArray:
        """Compute the tensor power: r A_s at the pivot scale, times H^2 at each mode's exit.

        Parameters
        ----------
        k : ndarray
            Comoving wavenumbers, in 1/Mpc.
        cosmology : Cosmology
            Gives A_s, for a model that is normalised to it.
        """
        trajectory = self.compute_trajectory(cosmology)
        pivot = self.compute_pivot_observables(cosmology)
        ln_k = np.log(k / PIVOT_PER_MPC)
        ln_hubble = np.interp(ln_k, np.maximum.accumulate(trajectory.ln_ah), trajectory.ln_hubble)
        return pivot["r"] * pivot["a_s"] * np.exp(2 * (ln_hubble - trajectory.pivot_ln_hubble))


def _build_efold_grid(solver_efolds: FloatArray, end: float) -> FloatArray:
    """Build a uniform grid in N, and subdivide each step as finely as the solver did."""
    uniform = np.linspace(0, end, math.ceil(end / _EFOLD_STEP) + 1)
    step_counts = np.diff(np.interp(uniform, solver_efolds, np.arange(len(solver_efolds))))
    return subdivide_grid(uniform, np.maximum(np.ceil(2 * step_counts), 1).astype(int))


def solve_trajectory(
    potential: Formula | FunctionPotential, phi_start: float, phi_end: float | None
) -> InflatonTrajectory:
    """Solve the background, until epsilon last rises through 1 or the field reaches `phi_end`.

    Parameters
    ----------
    potential : Formula or FunctionPotential
        V is sampled at least every 0.002 e-folds, and a feature of V that changes none of the
        samples is missed.
    phi_start : float
        Field value at which slow roll starts.
    phi_end : float or None
        Field value at which inflation is cut off, if it has not ended before.

    Raises
    ------
    InputError
        If inflation does not start or does not end, or V is invalid along the trajectory. Also if
        halving the step of a finite difference changes the duration by over 1e-3 e-folds.
    """
    from pbhspike.physics.spectra.field_solver import solve_field  # deferred: imports Numba

    if isinstance(potential, FunctionPotential) and potential.compute_slope is None:
        arguments = phi_start, phi_end, _DIFFERENCE_ROUND_OFF
        solution = solve_field(potential, *arguments)
        refined = replace(potential, difference_step=potential.difference_step / 2)
        refined_end = solve_field(refined, *arguments, solution.has_narrow_feature).end
        if (uncertainty := abs(refined_end - solution.end)) > _EFOLD_TOLERANCE:
            raise InputError(
                f"slope: finite differences of V leave the e-folds uncertain by {uncertainty:.2g}. "
                "Give slope, a function for dV / dphi, or write the formula as text."
            )
    else:
        solution = solve_field(potential, phi_start, phi_end, _EXACT_ROUND_OFF)
    efolds = _build_efold_grid(solution.spline.x, solution.end)
    phi, velocity = solution.spline(efolds).T.copy()
    values = potential.compute_values(phi)
    if not (values > 0).all():
        raise InputError(
            f"formula: V is not positive at phi = {phi[np.argmin(values > 0)]:.6g}. Check it."
        )
    epsilon = velocity**2 / 2
    return InflatonTrajectory(efolds, phi, epsilon, np.log(values / (3 - epsilon)) / 2)
