"""The dark matter's density contrast per unit primordial curvature, extrapolated to any k."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from pbhspike.physics.conventions import Formulas
from pbhspike.physics.numerics import FloatArray

PAPER_K_MAX = 1e4
"""Wavenumber in 1/Mpc above which the paper replaces CAMB's result by a power law."""


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """The contrast delta_cdm(k) at one time.

    Parameters
    ----------
    k_per_mpc : ndarray
        Ascending comoving wavenumbers, in 1/Mpc.
    delta_cdm : ndarray
        Positive density contrast per unit primordial curvature.
    a_over_a_eq : float
        The scale factor.
    """

    k_per_mpc: FloatArray
    delta_cdm: FloatArray
    a_over_a_eq: float = 1.0

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(np.log(self.k_per_mpc), np.log(self.delta_cdm))

    @cached_property
    def log_slope(self) -> float:
        """The slope d delta / d ln k, fitted to the last factor of three in k."""
        mask = self.k_per_mpc > self.k_per_mpc[-1] / 3
        return float(np.polyfit(np.log(self.k_per_mpc[mask]), self.delta_cdm[mask], 1)[0])

    def __call__(self, k: FloatArray, convention: Formulas = "derived") -> FloatArray:
        """Evaluate delta_cdm, which scales as k^2 below the table and is linear in ln k above it.

        Parameters
        ----------
        k : ndarray
            Comoving wavenumbers, in 1/Mpc.
        convention : {"derived", "published"}
            "published" switches at `PAPER_K_MAX` to the power law with the same value and slope.
        """
        if convention == "published":
            exponent = self.log_slope / self(np.array(PAPER_K_MAX))
            return self(np.minimum(k, PAPER_K_MAX)) * np.maximum(k / PAPER_K_MAX, 1) ** exponent
        clipped = np.clip(k, self.k_per_mpc[0], self.k_per_mpc[-1])
        superhorizon_factor = np.minimum(k / clipped, 1) ** 2
        logarithmic_growth = self.log_slope * np.log(np.maximum(k / clipped, 1))
        return np.exp(self._spline(np.log(clipped))) * superhorizon_factor + logarithmic_growth


def interpolate_contrast(
    history: Sequence[TransferFunction], k: FloatArray, a_over_a_eq: float
) -> FloatArray:
    """Interpolate delta_cdm to any time up to equality.

    In the radiation era, delta depends on k a alone, with corrections of order a / a_eq. So the
    interpolation is linear in a at fixed k a, which also extrapolates correctly to a = 0.

    Parameters
    ----------
    history : sequence of TransferFunction
        At least two transfer functions, at ascending scale factors.
    k : ndarray
        Comoving wavenumbers, in 1/Mpc.
    a_over_a_eq : float
        The scale factor. A value above 1 is treated as 1.
    """
    a = min(a_over_a_eq, 1.0)
    nodes = [transfer.a_over_a_eq for transfer in history]
    index = int(np.clip(np.searchsorted(nodes, a), 1, len(nodes) - 1))
    earlier, later = (history[i](k * a / nodes[i]) for i in (index - 1, index))
    return earlier + (later - earlier) * (a - nodes[index - 1]) / (nodes[index] - nodes[index - 1])
