"""The input of a run of the solver, and the sinks of its output. Neither needs Numba."""

from dataclasses import dataclass

import numpy as np

from pbhspike.physics.numerics import FloatArray

SINKS = ("plunged", "inspiralled", "ejected")


@dataclass(frozen=True, eq=False)
class SolverRun:
    """One of the independent evolutions that the solver advances together.

    Parameters
    ----------
    mass : ndarray
        Initial mass by cell, over M.
    ell_factor : float
        Factor on the diffusion of ell.
    energy_factor : float
        Factor on the diffusion of the energy, and on the friction that balances it.
    ejection_radius_over_rs : float
        Apocentre beyond which a companion ejects orbits.
    """

    mass: FloatArray
    ell_factor: float = 1.0
    energy_factor: float = 1.0
    ejection_radius_over_rs: float = np.inf
