"""Likelihood of a gravitational-wave background, given the free spectrum of pulsar timing.

The data are a posterior p_i in each frequency bin f_i, for x = log10 of the rms timing residual in
seconds. ln L is the sum of ln p_i(x_i), with 10^(2x) = H_100^2 Omega h^2 f_1 / (8 pi^4 f^5). A
score is ln L minus its maximum for supermassive black hole binaries alone.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pbhspike.physics.constants import SECONDS_PER_YEAR
from pbhspike.physics.detection.detectors import HUBBLE_100_HZ
from pbhspike.physics.flags import Flags
from pbhspike.physics.numerics import FloatArray, Floats, copy_read_only
from pbhspike.physics.validity_ranges import MIN_PULSAR_DELTA_LN_L

FREQUENCY_BIN_COUNT = 14  # NANOGrav's choice; white noise dominates the higher bins

_LOG10_STRAIN_GRID = np.linspace(-18, -13, 1001)  # the prior range of the binaries' amplitude B

_MIN_EDGE_DENSITY = 0.01  # of the maximum; below it, a density estimate shows single samples
_MAX_PLATEAU_SLOPE = 1.0  # d ln p / dx; at the edge of a smoothed prior it is about 1 / bandwidth

# A fit to NANOGrav's 15-year posteriors, by bin: the mode, the widths below and above it, and ln p
# far below it.
_FIT = np.array(
    [
        (-6.47, 0.20, 0.14, -4.32),
        (-6.79, 0.12, 0.08, -11.94),
        (-7.11, 0.15, 0.10, -7.80),
        (-7.38, 0.20, 0.13, -5.00),
        (-7.33, 0.32, 0.11, -2.29),
        (-7.33, 0.52, 0.13, -0.67),
        (-7.32, 0.60, 0.12, -0.45),
        (-7.50, 0.22, 0.12, -5.56),
        (-8.11, 1.00, 0.25, 0.00),
        (-7.76, 0.58, 0.20, -0.56),
        (-7.59, 0.39, 0.13, -1.26),
        (-7.99, 0.32, 0.21, -0.99),
        (-8.53, 1.00, 0.33, 0.00),
        (-8.57, 1.00, 0.37, 0.00),
    ]
).T


def exceeds_pulsar_limit(score: Floats) -> Any:
    """Return whether pulsar timing disfavours a background.

    Parameters
    ----------
    score : float or ndarray
        ln L relative to the best fit.

    Returns
    -------
    bool or ndarray of bool
        True where `score` is below `MIN_PULSAR_DELTA_LN_L`.
    """
    return score < MIN_PULSAR_DELTA_LN_L


@dataclass(frozen=True, eq=False)
class PulsarScores:
    """The scores of a background.

    Attributes
    ----------
    alone : ndarray
        The score of the background by itself.
    with_binaries : ndarray
        The score of the background plus binaries, maximised over their amplitude.
    """

    alone: FloatArray
    with_binaries: FloatArray

    @property
    def flags(self) -> Flags:
        """The flag `too_loud`, where no amplitude of the binaries gives an acceptable fit."""
        return Flags.from_conditions(too_loud=exceeds_pulsar_limit(self.with_binaries))


@dataclass(frozen=True, eq=False)
class FreeSpectrum(ABC):
    """Independent posteriors of the timing residual, one per frequency bin.

    The last axis of each array that the methods take or return runs over the bins.

    Parameters
    ----------
    frequency_hz : ndarray
        Frequencies of the bins in Hz, ascending.
    """

    frequency_hz: FloatArray

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, copy_read_only(getattr(self, field.name)))

    @abstractmethod
    def compute_ln_posterior(self, x: FloatArray) -> FloatArray:
        """Return ln p_i(x_i), up to a constant for each bin."""

    def compute_binary_background(self, log10_strain: Floats) -> FloatArray:
        """Compute the background of supermassive black hole binaries.

        Parameters
        ----------
        log10_strain : float or ndarray
            log10 of B, in the characteristic strain h_c = B (f yr)^(-2/3).

        Returns
        -------
        ndarray
            Omega h^2 = 2 pi^2 f^2 h_c^2 / (3 H_100^2) in each bin.
        """
        f = self.frequency_hz
        strain = np.multiply.outer(10.0**log10_strain, (f * SECONDS_PER_YEAR) ** (-2 / 3))
        return 2 / 3 * (np.pi * f * strain / HUBBLE_100_HZ) ** 2

    @property
    def _variance_per_omega(self) -> FloatArray:
        """The variance of the timing residuals in s^2, for Omega h^2 = 1."""
        return HUBBLE_100_HZ**2 * self.frequency_hz[0] / (8 * np.pi**4 * self.frequency_hz**5)

    def _compute_ln_likelihood(self, omega_h2: FloatArray) -> FloatArray:
        variance = self._variance_per_omega * omega_h2
        return self.compute_ln_posterior(np.log10(np.maximum(variance, 1e-300)) / 2).sum(axis=-1)

    @cached_property
    def _binary_backgrounds(self) -> FloatArray:
        return self.compute_binary_background(_LOG10_STRAIN_GRID)

    @cached_property
    def max_binary_ln_likelihood(self) -> float:
        """The maximum of ln L for binaries alone."""
        return float(self._compute_ln_likelihood(self._binary_backgrounds).max())

    def compute_score(self, omega_h2: FloatArray) -> FloatArray:
        """Return the score of a background that has `omega_h2` in each bin."""
        return self._compute_ln_likelihood(omega_h2) - self.max_binary_ln_likelihood

    def compute_scores(self, omega_h2: FloatArray) -> PulsarScores:
        """Score a background that has `omega_h2` in each bin, without and with binaries."""
        rows = omega_h2.reshape(-1, len(self.frequency_hz))
        best = [self.compute_score(row + self._binary_backgrounds).max() for row in rows]
        return PulsarScores(self.compute_score(omega_h2), np.reshape(best, omega_h2.shape[:-1]))


class _NanogravFit(FreeSpectrum):
    def compute_ln_posterior(self, x: FloatArray) -> FloatArray:
        """Return ln of a half-Gaussian on each side of the mode, with a floor below it."""
        modes, lower_widths, upper_widths, ln_floors = _FIT[:, : len(self.frequency_hz)]
        floor, half_square = np.exp(ln_floors), (x - modes) ** 2 / 2
        below = np.log(floor + (1 - floor) * np.exp(-half_square / lower_widths**2))
        return np.where(x > modes, -half_square / upper_widths**2, below)

    def compute_bin_intervals(self) -> FloatArray:
        """Return Omega h^2 at each bin's mode, one width below it and one above it, as rows.

        The lower end is 0 in a bin that is compatible with no signal.
        """
        modes, lower_widths, upper_widths, ln_floors = _FIT[:, : len(self.frequency_hz)]
        low = np.where(exceeds_pulsar_limit(ln_floors), modes - lower_widths, -np.inf)
        return 100.0 ** np.array([modes, low, modes + upper_widths]) / self._variance_per_omega


@dataclass(frozen=True, eq=False)
class TabulatedFreeSpectrum(FreeSpectrum):
    """A free spectrum whose posteriors are tabulated.

    Parameters
    ----------
    frequency_hz : ndarray
        Frequencies of the bins in Hz, ascending.
    grid : ndarray
        Ascending values of x.
    ln_density : ndarray
        ln p, by bin and by x.
    """

    grid: FloatArray
    ln_density: FloatArray

    def compute_ln_posterior(self, x: FloatArray) -> FloatArray:
        """Interpolate ln p linearly. It is constant below the grid, and -inf above it."""
        columns = [
            np.interp(bin_x, self.grid, ln_density, right=-np.inf)
            for bin_x, ln_density in zip(np.moveaxis(x, -1, 0), self.ln_density, strict=True)
        ]
        return np.stack(columns, axis=-1)

    def truncate_at_prior(self) -> Self:
        """Drop the grid below the lower edge of the prior, where p is not the likelihood.

        The bins share the edge, and a kernel density estimate smooths it. It is the first steep
        rise of the summed posteriors, if a plateau of twice its width follows. The rise to a peak
        is kept, since that is a detection.
        """
        density = np.exp(self.ln_density - self.ln_density.max(axis=1, keepdims=True))
        total = density.sum(axis=0)
        start = np.argmax(total > _MIN_EDGE_DENSITY * total.max())
        is_steep = np.diff(total) > _MAX_PLATEAU_SLOPE * total[:-1] * np.diff(self.grid)
        edge = start + np.argmin(np.append(is_steep[start:], False))
        plateau = self.grid[edge:] <= self.grid[edge] + 2 * (self.grid[edge] - self.grid[start])
        if density[:, edge:][:, plateau].min(axis=1).sum() < total[edge] / 2:
            return self
        return replace(self, grid=self.grid[edge:], ln_density=self.ln_density[:, edge:])


NANOGRAV = _NanogravFit(1.976826e-9 * np.arange(1.0, FREQUENCY_BIN_COUNT + 1))
