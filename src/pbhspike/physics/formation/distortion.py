"""The mu-distortion of the CMB from the damping of acoustic waves, and the FIRAS limit on it."""

import numpy as np

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.batch import get_batch_shape, iterate_members
from pbhspike.physics.formation.power_weights import compute_power_weights
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.observables import FIRAS_LIMIT
from pbhspike.physics.spectra.primordial import Spectrum

# The integral starts at the fourth point, k = 1 / Mpc.
_LN_K_LATTICE: FloatArray = 0.02 * np.arange(-3.0, 700.0)


def compute_mu_window(k: FloatArray) -> FloatArray:
    """Return Chluba's fit to the window function W_mu, at `k` in 1/Mpc."""
    thermalisation = (k / 1360) ** 2 / (1 + (k / 260) ** 0.3 + k / 340)
    return 2.27 * (np.exp(-thermalisation) - np.exp(-((k / 32) ** 2)))


def compute_mu(spectrum: Spectrum, heavy_mass: Floats, cosmology: Cosmology) -> FloatArray:
    """Compute mu = integral dln k P(k) W_mu(k), over k > 1 / Mpc.

    Parameters
    ----------
    spectrum : Spectrum
        The curvature spectrum P, or a batch.
    heavy_mass : float or ndarray
        Mass of the heavy PBH in Msun, on which a spectrum may depend.
    cosmology : Cosmology
        Gives Planck's spectrum.

    Returns
    -------
    ndarray
        mu, with the shape of the batch.
    """
    window = compute_mu_window(np.exp(_LN_K_LATTICE))
    values = [
        compute_power_weights(member, _LN_K_LATTICE, cosmology, mass) @ window
        for member, mass in iterate_members(spectrum, heavy_mass)
    ]
    return np.reshape(values, get_batch_shape(spectrum, heavy_mass))


def compute_max_peak_area(k: FloatArray) -> FloatArray:
    """Compute the largest integral of P over ln k that FIRAS allows a narrow peak.

    Parameters
    ----------
    k : ndarray
        Position of the peak, in 1/Mpc.

    Returns
    -------
    ndarray
        `FIRAS_LIMIT` / W_mu(k); NaN where that exceeds 1, or where k <= 1 / Mpc.
    """
    window = compute_mu_window(k)
    return FIRAS_LIMIT / np.where((k > 1) & (window > FIRAS_LIMIT), window, np.nan)
