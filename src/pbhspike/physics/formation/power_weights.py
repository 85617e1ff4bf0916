"""Quadrature weights of a spectrum, for the integrals over ln k that give f and mu."""

import numpy as np

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.spectra.quadrature import compute_lattice_weights

_MIN_STEPS_PER_FEATURE = 2.0


def compute_power_weights(
    spectrum: Spectrum, lattice: FloatArray, cosmology: Cosmology, heavy_mass: float
) -> FloatArray:
    """Return the result of `compute_lattice_weights`, whose parameters it takes, for one spectrum.

    For an analytic spectrum that the lattice resolves, the trapezoid rule on the lattice itself
    converges exponentially, and costs a tenth of the adaptive grid.
    """
    step = lattice[1] - lattice[0]
    if spectrum.smoothness_scale < _MIN_STEPS_PER_FEATURE * step:
        return compute_lattice_weights(spectrum, lattice, cosmology, heavy_mass)
    weights = step * spectrum.compute_power(np.exp(lattice), cosmology, heavy_mass)
    weights[:4] *= (0, 0, 0, 0.5)  # the integral omits three intervals at each end
    weights[-4:] *= (0.5, 0, 0, 0)
    return weights
