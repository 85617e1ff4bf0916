"""Curvature perturbations from single-field inflation, and their power spectrum.

The Mukhanov-Sasaki equation is R'' + 2 (z' / z) R' + k^2 R = 0, in conformal time. With z' / z held
constant over each step it is a damped oscillator with an exact solution, so the steps need not
resolve a mode's oscillation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pbhspike.exceptions import InputError
from pbhspike.physics.numerics import FloatArray, Floats, copy_read_only
from pbhspike.physics.spectra.primordial import PIVOT_PER_MPC

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

LN_K_STEP = 0.05
"""Spacing of the solved modes in ln k, before refinement."""

MIN_LN_K = -9.0
"""Value of ln(k / k_pivot) for the longest solved mode."""

FREEZE_OUT_EFOLDS = 7.0
"""Number of e-folds after horizon exit that a mode needs to become constant."""

INITIAL_K_OVER_AH = 150.0
"""The k / aH at which a mode starts, unless a sharp feature excites it earlier."""

_MAX_INITIAL_K_OVER_AH = 5000.0
_MAX_EXCITED_PHASE = 1.5  # per step of a grid that resolves the feature; faster modes ignore it
_LEAD_STEP_COUNT = 16  # an excited mode starts this many steps earlier
_EDGE_OFFSETS = np.array([-4e-12, 4e-12])  # in ln k; they bracket the discontinuity of the power


class ExcessPowerError(InputError):
    """A model of inflation gives more power than perturbation theory allows."""


@dataclass(frozen=True, eq=False)
class InflationBackground:
    """The background on which the modes evolve.

    Parameters
    ----------
    efolds : ndarray
        Ascending N, with N = 0 when the pivot scale leaves the horizon.
    ln_ah : ndarray
        ln(aH), relative to its value at N = 0.
    ln_z : ndarray
        ln z up to a constant, with z = a sqrt(2 epsilon).
    has_ended : bool
        Whether the last entry is the end of inflation.
    """

    efolds: FloatArray
    ln_ah: FloatArray
    ln_z: FloatArray
    has_ended: bool


def subdivide_grid(nodes: FloatArray, subdivisions: NDArray[np.int_]) -> FloatArray:
    """Split each interval between `nodes` into as many equal parts as `subdivisions` gives."""
    node_indices = np.append(0, np.cumsum(subdivisions))
    return np.interp(np.arange(node_indices[-1] + 1), node_indices, nodes)


def resolve_excited_modes(
    background: InflationBackground, max_k: float
) -> tuple[InflationBackground, FloatArray]:
    """Start modes before a sharp feature excites them, and shorten the steps that they take.

    A feature excites modes up to a k / aH of a few over its duration in e-folds, which the steps
    of the background measure. At a phase of pi per step, the steps would themselves excite them.

    Parameters
    ----------
    background : InflationBackground
        Its steps must be shorter at a feature, in proportion to the feature's duration.
    max_k : float
        The largest wavenumber to be solved, in units of aH at N = 0.

    Returns
    -------
    background : InflationBackground
        The background with subdivided steps.
    initial_k_over_ah : ndarray
        For each of them, the k / aH below which modes have started.
    """
    from scipy.interpolate import CubicSpline  # deferred: every command imports this module

    steps, ah = np.diff(background.efolds), np.exp(background.ln_ah[:-1])
    upcoming = sliding_window_view(np.pad(steps, (0, _LEAD_STEP_COUNT), "edge"), len(steps))
    initial = _MAX_EXCITED_PHASE / upcoming.min(axis=0)
    initial = initial.clip(INITIAL_K_OVER_AH, _MAX_INITIAL_K_OVER_AH)
    max_phases = np.maximum.accumulate(initial * ah).clip(max=max_k) / ah * steps
    subdivisions = np.ceil(max_phases / np.pi).astype(int)
    if subdivisions.max() == 1:
        return background, initial
    efolds = subdivide_grid(background.efolds, subdivisions)
    spline = CubicSpline(background.efolds, [background.ln_ah, background.ln_z], axis=1)
    ln_ah, ln_z = spline(efolds)
    return replace(background, efolds=efolds, ln_ah=ln_ah, ln_z=ln_z), initial.repeat(subdivisions)


def solve_curvature_modes(
    background: InflationBackground, k: FloatArray, initial_k_over_ah: Floats
) -> NDArray[np.complex128]:
    """Evolve modes from the Bunch-Davies vacuum to the end of the background.

    Parameters
    ----------
    background : InflationBackground
        The background.
    k : ndarray
        Ascending wavenumbers, in units of aH at N = 0.
    initial_k_over_ah : float or ndarray
        The k / aH at which each mode starts, or its value for each step.

    Returns
    -------
    ndarray of complex
        The final curvature perturbation R of each mode.
    """
    from pbhspike.physics.spectra.mode_kernel import propagate_modes  # deferred: imports Numba

    hubble_radius = np.exp(-background.ln_ah)
    ln_ah_steps = -np.diff(np.log(hubble_radius))
    efold_steps = np.diff(background.efolds)
    durations = hubble_radius[:-1] * efold_steps * -np.expm1(-ln_ah_steps) / ln_ah_steps
    remaining_time = np.append(np.cumsum(durations[::-1])[::-1], 0)
    damping = np.diff(background.ln_z) / durations
    node_damping = (damping + np.append(damping[0], damping[:-1])) / 2

    active_counts = np.searchsorted(k, initial_k_over_ah / hubble_radius[:-1])
    active_counts = np.append(np.maximum.accumulate(active_counts[:-1]), len(k))
    first_step = np.searchsorted(active_counts, np.arange(len(k)), "right")
    # The phase is measured from the end, so that it varies slowly with k.
    vacuum = np.exp(1j * k * remaining_time[first_step]) / np.sqrt(2 * k)
    momentum = -(1j * k + node_damping[first_step]) * vacuum
    u, p = np.array([vacuum.real, vacuum.imag]), np.array([momentum.real, momentum.imag])
    propagate_modes(u, p, k**2, active_counts, durations, damping)
    return (u[0] + 1j * u[1]) * np.exp(-background.ln_z[-1])


def compute_tensor_power(background: InflationBackground) -> float:
    """Compute the tensor power at the pivot scale, over H^2 at N = 0.

    A tensor mode obeys the equation of R with z = a / 2, and there are two polarisations.

    Parameters
    ----------
    background : InflationBackground
        The background. Its `ln_z` is ignored.
    """
    # The mode is constant once it is far outside the horizon.
    steps = slice(np.flatnonzero(background.ln_ah < FREEZE_OUT_EFOLDS)[-1] + 1)
    efolds = background.efolds[steps]
    tensor = InflationBackground(efolds, background.ln_ah[steps], efolds - np.log(2), False)
    return abs(solve_curvature_modes(tensor, np.ones(1), INITIAL_K_OVER_AH).item() / np.pi) ** 2


@dataclass(frozen=True, eq=False)
class SolvedModes:
    """The modes of a model of inflation. Its methods take H^2 at N = 0, which scales the power.

    Parameters
    ----------
    spline : CubicSpline
        A multiple of k^(3/2) R against ln(k / k_pivot), whose squared modulus is the power over
        H^2. R is complex, so the spline is smooth at the minima of the power.
    max_ln_k : float
        Value of ln(k / k_pivot) above which modes never leave the horizon, and have no power.
    """

    spline: CubicSpline
    max_ln_k: float

    @cached_property
    def pivot_power(self) -> float:
        """The power over H^2 at the pivot scale."""
        return abs(self.spline(0).item()) ** 2

    @property
    def spectral_index(self) -> float:
        """1 plus the mean of d ln P / d ln k over one e-fold around the pivot scale."""
        below, above = np.abs(self.spline([-0.5, 0.5]))
        return float(1 + 2 * np.log(above / below))

    @cached_property
    def breakpoints(self) -> FloatArray:
        """ln(k Mpc) at the spline's nodes, at the local minima of the power, and at its end."""
        nodes = self.spline.x
        ln_k = np.interp(np.arange(0, len(nodes) - 1, 1 / 16), np.arange(len(nodes)), nodes)
        is_decreasing = np.diff(np.abs(self.spline(ln_k))) < 0
        minima = ln_k[1:-1][is_decreasing[:-1] & ~is_decreasing[1:]]
        points = np.union1d(nodes, np.append(minima, self.max_ln_k + _EDGE_OFFSETS))
        return copy_read_only(points[np.isfinite(points)] + np.log(PIVOT_PER_MPC))

    @cached_property
    def _node_powers(self) -> FloatArray:
        return np.abs(self.spline(self.spline.x)) ** 2

    @cached_property
    def _end_slopes(self) -> tuple[float, float]:
        """The slopes d ln P / d ln k below and above the nodes. Above, the power does not rise."""
        ln_k, ln_power = self.spline.x, np.log(self._node_powers)
        low, high = ((ln_power[i + 20] - ln_power[i]) / (ln_k[i + 20] - ln_k[i]) for i in (0, -21))
        return low, min(high, 0)

    def validate_perturbative(self, hubble_squared: float, hint: str) -> None:
        """Raise `ExcessPowerError`, whose message ends with `hint`, if the power exceeds 1."""
        peak = self._node_powers.argmax()
        if (power := hubble_squared * self._node_powers[peak]) > 1:
            raise ExcessPowerError(
                f"the power exceeds 1: it reaches {power:.3g} at k = "
                f"{PIVOT_PER_MPC * np.exp(self.spline.x[peak]):.3g} / Mpc. {hint}"
            )

    def compute_power(self, hubble_squared: float, k: FloatArray) -> FloatArray:
        """Compute the power at `k` in 1/Mpc, with a power law beyond each end of the spline."""
        ln_k = np.log(k / PIVOT_PER_MPC)
        clipped = np.clip(ln_k, self.spline.x[0], self.spline.x[-1])
        power_law = np.exp((ln_k - clipped) * np.where(ln_k < clipped, *self._end_slopes))
        power = hubble_squared * np.abs(self.spline(clipped)) ** 2
        return power * power_law * (ln_k < self.max_ln_k)
