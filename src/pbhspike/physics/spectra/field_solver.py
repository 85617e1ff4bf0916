"""The solution phi(N) of the inflaton's equation of motion, and the end of inflation."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import DOP853
from scipy.interpolate import PPoly
from scipy.optimize import brentq

from pbhspike.exceptions import InputError
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra import inflaton_kernels as kernels
from pbhspike.physics.spectra.formula import Formula
from pbhspike.physics.spectra.function_potential import FunctionPotential
from pbhspike.physics.spectra.mukhanov_sasaki import ExcessPowerError

_MAX_ATTEMPTED_STEPS = 16_000  # ten times what a smooth potential needs for 400 e-folds
_STAGE_COUNT = 16
_DEGREE = 7  # of DOP853's dense output


class TrappedFieldError(ExcessPowerError):
    """The field stops, so inflation does not end. The power diverges as a model approaches this."""


class FieldSolution(NamedTuple):
    """The inflaton's motion.

    Attributes
    ----------
    spline : PPoly
        (phi, phi') against N, with one piece for each step of the integrator.
    end : float
        The N at which inflation finally ends.
    has_narrow_feature : bool
        Whether a step had to be halved to resolve V.
    """

    spline: PPoly
    end: float
    has_narrow_feature: bool


@cache
def _build_tableau() -> FloatArray:
    """Stack the weights of DOP853's stages, including those of dense output, and of its errors."""
    rows = [*DOP853.A, DOP853.B, *DOP853.A_EXTRA, DOP853.E5, DOP853.E3]
    return np.array([np.pad(row, (0, _STAGE_COUNT - len(row))) for row in rows])


@cache
def _build_dense_output_weights() -> FloatArray:
    """Return each stage's weight in the coefficients of x^7 to x, for a fraction x of a step."""
    change = _build_tableau()[kernels.END_STAGE]
    first, last = np.eye(_STAGE_COUNT)[[0, kernels.END_STAGE]]
    terms = [change, first - change, 2 * change - first - last, *DOP853.D]
    x = Polynomial([0, 1])
    bases = [x ** (order // 2 + 1) * (1 - x) ** ((order + 1) // 2) for order in range(_DEGREE)]
    powers = np.array([np.pad(basis.coef, (0, _DEGREE - basis.degree())) for basis in bases])
    return (powers.T @ terms)[:0:-1]


def _build_spline(efolds: FloatArray, states: FloatArray, rates: FloatArray) -> PPoly:
    """Build DOP853's dense output from the steps that `integrate_field` has stored."""
    scales = np.diff(efolds)[:, None] ** -np.arange(_DEGREE - 1.0, -1, -1)[:, None, None]
    coefficients = np.tensordot(_build_dense_output_weights(), rates, (1, 1)) * scales
    return PPoly(np.concatenate([coefficients, states[None, :-1]]), efolds)


def _find_crossing(spline: PPoly, component: int, level: float, start: float, stop: float) -> float:
    """Return the N from `start` to `stop` at which phi or phi' crosses `level`, or infinity."""

    def compute_residual(efolds: float) -> float:
        return spline(efolds)[component] - level

    has_crossing = compute_residual(start) * compute_residual(stop) <= 0
    return brentq(compute_residual, start, stop, xtol=1e-13) if has_crossing else math.inf


def _compute_initial_velocity(
    dual: tuple[float, float], phi_start: float, phi_end: float | None
) -> float:
    """Compute the slow-roll velocity phi' = -V_phi / V, and validate both ends of the range."""
    value, slope = dual
    if not (kernels.MIN_POTENTIAL < value < math.inf and math.isfinite(slope)):
        raise InputError(
            f"phi_start: at phi = {phi_start:g}, V is {value:.3g} and its slope {slope:.3g}. "
            "Start where V is positive and both are finite."
        )
    velocity = -slope / value
    epsilon = velocity * velocity / 2
    if not 0 < epsilon < 1:
        cause = "too steep to inflate" if epsilon else "flat"
        raise InputError(
            f"phi_start: at phi = {phi_start:g}, V is {cause} (epsilon = {epsilon:.3g}). "
            "Start where 0 < epsilon < 1."
        )
    if phi_end is not None and (phi_end - phi_start) * velocity <= 0:
        direction = "larger" if velocity > 0 else "smaller"
        raise InputError(
            f"phi_end: the field rolls from {phi_start:g} to {direction} phi, and never reaches "
            f"{phi_end:g}. Put phi_end downhill of phi_start."
        )
    return velocity


def _find_end(spline: PPoly, phi_end: float) -> float:
    """Return the N at which epsilon last rises through 1, or the field reaches `phi_end`."""
    last_step = spline.x[-2:]
    unit_velocity = math.copysign(math.sqrt(2), spline(0)[1])  # at which epsilon is 1
    reversal, cutoff, overshoot = (
        _find_crossing(spline, component, level, *last_step)
        for component, level in [
            (1, 0.0),
            (0, phi_end),
            (1, unit_velocity * math.sqrt(kernels.MAX_EPSILON)),
        ]
    )
    efolds = np.append(spline.x[:-1], min(reversal, cutoff, overshoot, last_step[1]))
    phi, velocity = spline(efolds).T
    if velocity[-1] / unit_velocity > 1:
        step = np.flatnonzero(velocity / unit_velocity <= 1)[-1]
        return _find_crossing(spline, 1, unit_velocity, *efolds[step : step + 2])
    if cutoff < reversal:
        return cutoff
    location = f"phi = {phi[-1]:.6g}, after {efolds[-1]:.1f} e-folds"
    if efolds[-1] < kernels.MAX_EFOLDS:
        raise TrappedFieldError(
            f"formula: the field is trapped: it reverses at {location}. Lower the barrier there, "
            "or end inflation with phi_end."
        )
    raise TrappedFieldError(
        f"formula: the field is trapped, or starts too far uphill: it still inflates at {location}."
        " Steepen V there, move phi_start downhill, or end inflation with phi_end."
    )


def solve_field(
    potential: Formula | FunctionPotential,
    phi_start: float,
    phi_end: float | None,
    round_off: float,
    resolve_features: bool = True,
) -> FieldSolution:
    """Integrate the field from slow roll to the end of inflation.

    Parameters
    ----------
    potential, phi_start, phi_end
        As in `solve_trajectory`.
    round_off : float
        Numerical noise in V_phi / V, which is the absolute tolerance.
    resolve_features : bool
        Whether to search each step for a narrow feature of V.

    Raises
    ------
    InputError
        If inflation does not start or does not end, or V is invalid along the trajectory.
    """
    efolds, states = np.zeros(_MAX_ATTEMPTED_STEPS + 1), np.empty((_MAX_ATTEMPTED_STEPS + 1, 2))
    states[0] = phi_start, _compute_initial_velocity(potential(phi_start), phi_start, phi_end)
    rates = np.empty((_MAX_ATTEMPTED_STEPS, _STAGE_COUNT, 2))
    samples = np.empty(kernels.SAMPLE_COUNT if resolve_features else 0)
    phi_end = math.nan if phi_end is None else phi_end
    arguments = phi_end, round_off, _build_tableau(), efolds, states, rates, samples
    if isinstance(potential, Formula):
        result = kernels.integrate_field(potential.program, *arguments)
    else:
        with np.errstate(all="ignore"):
            result = kernels.integrate_field.py_func(potential, *arguments)
    outcome, count, has_narrow_feature = result
    phi, velocity = states[count]
    if outcome == kernels.Outcome.TOO_MANY_STEPS:
        raise InputError(
            f"formula: V is too rough to integrate near phi = {phi:.6g}. Smooth it, or if it "
            "is a function, give its slope."
        )
    if outcome == kernels.Outcome.STEP_UNDERFLOW and velocity**2 / 2 <= 1:
        raise InputError(
            f"formula: V or its slope is not positive, finite and smooth beyond phi = {phi:.6g}, "
            f"after {efolds[count]:.1f} e-folds. Check the formula, or end inflation before that "
            "with phi_end."
        )
    spline = _build_spline(efolds[: count + 1], states[: count + 1], rates[:count])
    return FieldSolution(spline, _find_end(spline, phi_end), has_narrow_feature)
