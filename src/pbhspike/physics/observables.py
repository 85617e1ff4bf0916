"""Observables that constrain a spectrum directly, whichever PBHs it forms.

The report imports this module in an environment without SciPy.
"""

import math
from dataclasses import dataclass

import numpy as np

from pbhspike.physics.flags import Flags
from pbhspike.physics.numerics import Floats

PLANCK_A_S, PLANCK_N_S = 2.1e-9, 0.965  # as measured, and the defaults of `Cosmology`
_LN_A_S_TOLERANCE, _N_S_TOLERANCE = 0.042, 0.0126  # three standard deviations of Planck 2018
MAX_R = 0.036  # the 95% upper limit of BICEP/Keck
_MAX_POWER_DEVIATION = 0.1  # relative to Planck's power law
FIRAS_LIMIT = 4.7e-5  # at 95% confidence (Bianchini and Fabbian, arXiv:2206.02762)
# LIGO, Virgo and KAGRA's upper limit on a stochastic background's Omega (arXiv:2508.20721).
LVK_LIMIT, LVK_FREQUENCY_HZ = 2.8e-9, 25.0

RESCALED_POTENTIAL_NOTE = (
    "The rescaled spectrum is no longer that of its model of inflation, and its PBH masses and "
    "SIGW can be wrong by a factor of several. For a potential, use tune=PARAMETER instead."
)


def compute_pivot_excess_factors(a_s: float, n_s: float, r: float) -> dict[str, float]:
    """Compare a model of inflation with the CMB at the pivot scale.

    Parameters
    ----------
    a_s, n_s, r : float
        Scalar amplitude, spectral index and tensor-to-scalar ratio.

    Returns
    -------
    dict of str to float
        By parameter name, the deviation over the largest allowed one. Over 1 excludes the model.
    """
    return {
        "a_s": abs(math.log(a_s / PLANCK_A_S)) / _LN_A_S_TOLERANCE,
        "n_s": abs(n_s - PLANCK_N_S) / _N_S_TOLERANCE,
        "r": r / MAX_R,
    }


@dataclass(frozen=True, eq=False)
class SpectrumObservables:
    """The observables of a spectrum or of a batch. Each is a column of predictions.csv.

    Attributes
    ----------
    mu : float or ndarray
        The CMB's mu-distortion.
    omega_gw_25hz : float or ndarray
        Omega of the induced gravitational waves at `LVK_FREQUENCY_HZ`, without a factor h^2.
    cmb_power_ratio : float or ndarray
        The result of `compute_cmb_power_ratio`; NaN for a potential.
    a_s, n_s, r : float
        The amplitude, spectral index and tensor-to-scalar ratio of a model of inflation, or NaN.
    """

    mu: Floats
    omega_gw_25hz: Floats
    cmb_power_ratio: Floats = math.nan
    a_s: float = math.nan
    n_s: float = math.nan
    r: float = math.nan

    @property
    def excess_factors(self) -> dict[str, Floats]:
        """By attribute, the value or deviation over its limit; 0 for NaN. Over 1 excludes."""
        factors = {
            **compute_pivot_excess_factors(self.a_s, self.n_s, self.r),
            "cmb_power_ratio": np.abs(self.cmb_power_ratio - 1) / _MAX_POWER_DEVIATION,
            "mu": self.mu / FIRAS_LIMIT,
            "omega_gw_25hz": self.omega_gw_25hz / LVK_LIMIT,
        }
        return {name: np.nan_to_num(factor) for name, factor in factors.items()}

    @property
    def violations(self) -> list[str]:
        """The names of the attributes that exceed their limits, for one spectrum."""
        return [name for name, factor in self.excess_factors.items() if factor > 1]

    @property
    def flags(self) -> Flags:
        """The flag `excluded`, where any observable exceeds its limit."""
        factors = np.broadcast_arrays(*self.excess_factors.values())
        return Flags.from_conditions(excluded=np.max(factors, axis=0) > 1)
