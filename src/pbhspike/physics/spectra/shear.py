"""The shear that one mode induces in the dark matter, per unit primordial curvature.

The shear is S = integral of k^2 Psi dt. It is tabulated in units of the radiation era's constant
a^2 H, against u = k eta and the scale factor. As a tends to 0, it depends on u alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import hyp2f1

from pbhspike.physics.constants import PC_PER_MPC, C
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray

type ModeEvolution = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]

_LN_U_STEP = 0.025
_FIRST_U_INDEX = -120
LN_U = _LN_U_STEP * np.arange(_FIRST_U_INDEX, 461)
"""The values of ln(k eta) at which the shear is tabulated."""

# Above this u, acoustic oscillations are under 1% of S, and the table cannot resolve them.
_ASYMPTOTIC_U = 200.0
# The integral of S is interpolated linearly on a finer lattice, which covers every heavy mass.
_INTEGRAL_REFINEMENT = 8
_INTEGRAL_LN_U = _LN_U_STEP / _INTEGRAL_REFINEMENT * np.arange(-6400, 16000)

# ln(eta / (2 c t_eq)) and ln(2 c t_eq k), as multiples of _LN_U_STEP.
_TIME_INDICES = np.arange(-380, 75)
_MODE_STRIDE = 14
_MODE_INDICES = np.arange(-224, 379, _MODE_STRIDE)
_EARLY_MODE_INDEX = 600  # k is about 1e4 / Mpc; CAMB starts much shorter modes too late
# Positions in _TIME_INDICES of the table's rows, for a / a_eq from 0.03 to 5.
_ROW_POSITIONS = np.arange(-140, 45, 8) - _TIME_INDICES[0]


@dataclass(frozen=True, eq=False)
class ShearTable:
    """The shear S / (a^2 H), against the scale factor and u = k eta.

    Parameters
    ----------
    a_over_a_eq : ndarray
        Ascending scale factors, from 0.
    values : ndarray
        One row per scale factor, and one column per entry of `LN_U`. Below the first column,
        S is proportional to u^2.
    log_slope : ndarray
        dS / dln u of each row above the last column, where S is linear in ln u.
    """

    a_over_a_eq: FloatArray
    values: FloatArray
    log_slope: FloatArray

    def compute_mean(self, ln_u_edges: FloatArray, a: FloatArray) -> FloatArray:
        """Average S over intervals in ln u, which keeps its oscillations from aliasing.

        Parameters
        ----------
        ln_u_edges : ndarray
            Edges of consecutive intervals, along the last axis.
        a : ndarray
            Value of a / a_eq in each interval, in which the table is interpolated linearly.
        """
        nodes, (values, increments) = self.a_over_a_eq, _integrate_shear(self)
        row = np.clip(np.searchsorted(nodes, a) - 1, 0, len(nodes) - 2)
        position = (ln_u_edges - _INTEGRAL_LN_U[0]) * (_INTEGRAL_REFINEMENT / _LN_U_STEP)
        column = position.astype(np.intp).clip(0, len(_INTEGRAL_LN_U) - 2)
        fraction = np.maximum(position - column, 0)

        def interpolate_antiderivative(rows: NDArray[np.intp], edges: slice) -> FloatArray:
            index = column[..., edges] + rows * len(_INTEGRAL_LN_U)
            return values.take(index) + increments.take(index) * fraction[..., edges]

        starts, ends = np.s_[:-1], np.s_[1:]
        earlier, later = (
            interpolate_antiderivative(rows, ends) - interpolate_antiderivative(rows, starts)
            for rows in (row, row + 1)
        )
        weight = (a - nodes[row]) / (nodes[row + 1] - nodes[row])
        return (earlier + (later - earlier) * weight) / np.diff(ln_u_edges)


@lru_cache(maxsize=2)  # each takes 9 MB, and a scan may hold the tables of many cosmologies
def _integrate_shear(table: ShearTable) -> tuple[FloatArray, FloatArray]:
    """Return the integral of S over ln u up to each of `_INTEGRAL_LN_U`, and its increments."""
    clipped = _INTEGRAL_LN_U.clip(LN_U[0], LN_U[-1])
    above, below = np.maximum(_INTEGRAL_LN_U - clipped, 0), np.minimum(_INTEGRAL_LN_U - clipped, 0)
    spline = CubicSpline(LN_U, table.values, axis=1).antiderivative()
    integral = np.ascontiguousarray(spline(clipped) + table.values[:, :1] / 2) * np.exp(2 * below)
    integral += above * (table.values[:, -1:] + table.log_slope[:, None] * above / 2)
    return integral, np.diff(integral, append=0)


@dataclass(frozen=True)
class ShearTables:
    """The shear of one cosmology.

    Parameters
    ----------
    total : ShearTable
        Shear from the total gravitational potential.
    dark_matter : ShearTable
        The part of it that the dark matter's self-gravity causes.
    """

    total: ShearTable
    dark_matter: ShearTable


def build_perfect_fluid_shear() -> ShearTable:
    """Build the shear of radiation without neutrinos or matter.

    Returns
    -------
    ShearTable
        S / (a^2 H) = 6 (1 - sin(w) / w) with w = u / sqrt(3), at every scale factor.
    """
    u = np.exp(LN_U)
    row = 6 * (1 - np.sinc(u / np.sqrt(3) / np.pi) * (u < _ASYMPTOTIC_U))
    return ShearTable(np.array([0.0, 1.0]), np.array([row, row]), np.zeros(2))


def _compute_relative_log_slope(a: FloatArray, cdm_fraction: float) -> FloatArray:
    """Compute dS / dln k over the radiation era's S, from the growing Meszaros solution."""
    root = np.sqrt(1 + 24 * cdm_fraction)
    growth = 1.5 * cdm_fraction * hyp2f1((5 + root) / 4, (5 - root) / 4, 2, -a)
    return a * np.sqrt(1 + a) * growth


def _integrate_self_gravity(
    contrast: FloatArray, time: FloatArray, cdm_fraction: float
) -> FloatArray:
    """Compute the S that the dark matter's density contrast causes, by Poisson's equation."""
    return 1.5 * cdm_fraction * cumulative_trapezoid(contrast, time, initial=0)


@cache
def _build_cardinal_spline(node_count: int) -> CubicSpline:
    """Build the function that gives each node's weight in a spline through 0, 1, 2, ..."""
    return CubicSpline(np.arange(node_count), np.eye(node_count))


def _resample_modes(shear_by_mode: FloatArray, a: FloatArray, log_slope: FloatArray) -> FloatArray:
    """Resample S from (mode, time) to (row, u). At fixed u it varies slowly: few modes suffice."""
    rows, growth = _ROW_POSITIONS, (1 + a) ** 1.5
    detrended = (shear_by_mode / growth)[::-1]
    table = np.empty((len(rows), len(LN_U)))
    for column in range(len(LN_U)):
        # The position in time at which each mode, from the shortest, has this u.
        positions = _FIRST_U_INDEX + column - _MODE_INDICES[::-1] - _TIME_INDICES[0]
        ln_k_excess = _LN_U_STEP * (positions[0] - rows)  # above the shortest mode
        table[:, column] = shear_by_mode[-1, rows] + log_slope * ln_k_excess
        is_covered = ln_k_excess < 0
        if is_covered.any():
            modes = np.flatnonzero((positions >= 0) & (positions < len(_TIME_INDICES)))
            spline = _build_cardinal_spline(len(modes))
            weights = spline((rows - positions[modes[0]]) / _MODE_STRIDE)
            values = weights @ detrended[modes, positions[modes]] * growth[rows]
            table[is_covered, column] = values[is_covered]
    return table


def build_shear_tables(evolve_modes: ModeEvolution, cosmology: Cosmology) -> ShearTables:
    """Build the shear at any k and time from a Boltzmann code's evolution of a few modes.

    Parameters
    ----------
    evolve_modes : callable
        Maps wavenumbers in 1/Mpc and conformal times in Mpc to the dark matter's velocity
        S / (a^2 H) and its density contrast. Both have the axes (k, time).
    cosmology : Cosmology
        The background that `evolve_modes` uses.
    """
    time_unit_mpc = 2 * C * cosmology.t_eq_yr * (1 + cosmology.z_eq) / PC_PER_MPC

    # The row for a = 0 comes from one mode that enters the horizon long before equality.
    early_k, u = np.exp(_LN_U_STEP * _EARLY_MODE_INDEX) / time_unit_mpc, np.exp(LN_U)
    evolved_u = u[u < 2 * _ASYMPTOTIC_U]
    time = evolved_u / (early_k * time_unit_mpc)
    velocity, contrast = evolve_modes(np.array([early_k]), time * time_unit_mpc)
    [early_shear] = velocity - _integrate_self_gravity(contrast, time, cosmology.cdm_fraction)
    is_late = evolved_u > _ASYMPTOTIC_U / 2
    asymptote = np.average(early_shear[is_late], weights=np.hanning(is_late.sum()))
    radiation_row = np.where(u < _ASYMPTOTIC_U, np.resize(early_shear, len(u)), asymptote)

    k, time = np.exp(_LN_U_STEP * _MODE_INDICES) / time_unit_mpc, np.exp(_LN_U_STEP * _TIME_INDICES)
    a = time * (1 + time / 4)
    velocity, contrast = evolve_modes(k, time * time_unit_mpc)
    self_gravity = _integrate_self_gravity(contrast, time, cosmology.cdm_fraction)
    log_slope = asymptote * _compute_relative_log_slope(a[_ROW_POSITIONS], cosmology.cdm_fraction)

    def build_table(first_row: FloatArray, shear_by_mode: FloatArray) -> ShearTable:
        values = np.vstack([first_row, _resample_modes(shear_by_mode, a, log_slope)])
        return ShearTable(np.append(0, a[_ROW_POSITIONS]), values, np.append(0, log_slope))

    total = build_table(radiation_row, velocity * np.sqrt(1 + a))
    return ShearTables(total, dark_matter=build_table(np.zeros_like(u), self_gravity))
