"""A model of inflation, fitted to the masses and abundances of two PBH populations.

Ultra-slow roll from N1 to N2 e-folds raises the power to a peak, which forms the heavy PBHs. A
plateau with the slow-roll parameter eta follows, and its end at N3 forms the light PBHs. The mass
and f of each population fix these four unknowns.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.exceptions import InputError, show_status
from pbhspike.physics.cosmology import Cosmology, convert_astropy_cosmology
from pbhspike.physics.formation.collapse_method import CollapseMethod, Statistics
from pbhspike.physics.formation.evaporation import MIN_SURVIVING_MASS
from pbhspike.physics.formation.populations import find_deepest_minimum
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra import inflation
from pbhspike.physics.spectra.inflation import EtaStep
from pbhspike.physics.validation import convert_positive_scalar, validate_range

_INITIAL_EPSILON, _INITIAL_ETA = 3e-4, -0.0169  # these give Planck's tilt
_ULTRA_SLOW_ROLL_ETA, _FINAL_ETA, _STEP_WIDTH = 3.0, -0.6, 0.5

_DEFAULT_SPLIT_MASS = 1e-3  # Msun
_MIN_SPLIT_RATIO = 100.0  # between either population's mass and the default split
_LN_FRACTION_SCALE = 10.0  # divides the residuals in ln f, which is far more sensitive than ln m
_RESIDUAL_TOLERANCE = 1e-4
_PENALTY = 1e3  # the residual of an invalid trial
_MAX_EVALUATION_COUNT = 100  # each solves a model; a typical fit takes about a dozen
# A fit has stalled if its residual does not fall to this fraction within so many evaluations. In
# 64 random fits, those that converged never needed more than 8, and the others at least 17.
_MIN_IMPROVEMENT, _MAX_STALLED_COUNT = 0.7, 14

# By f_NL, the approximate shift of the four unknowns for 1 and 1e-13 Msun, for the initial guess.
_GUESS_SHIFTS = {
    -0.5: (-0.36, 0.041, -0.032, 0.75),
    0.0: (0.0, 0.0, 0.0, 0.0),
    0.5: (-0.23, -0.066, -0.012, 0.1),
    2.0: (-0.45, -0.176, -0.028, 0.45),
    5.0: (-0.8, -0.283, -0.035, 1.2),
}


class Inflation(inflation.Inflation):
    """The spectrum class `Inflation`, extended by a constructor that fits its steps."""

    __doc__ = inflation.Inflation.__doc__  # `help` shows the base class's parameters

    @classmethod
    def making(
        cls,
        heavy_mass: ArrayLike,
        heavy_fraction: ArrayLike,
        light_mass: ArrayLike,
        *,
        light_fraction: ArrayLike | None = None,
        statistics: Statistics = "threshold",
        qcd: bool = True,
        f_nl: float = 0.0,
        cosmology: Any = None,
    ) -> Self:
        """Fit a model of inflation that forms a heavy and a light population of PBHs.

        The populations are split at 1e-3 Msun if each is at least a factor of 100 to its own side
        of that mass, and otherwise at their geometric mean.

        Parameters
        ----------
        heavy_mass : float or Quantity
            `central_mass` of the heavy PBHs, in Msun; at most 1e5.
        heavy_fraction : float
            Their fraction of the dark matter, below 1.
        light_mass : float or Quantity
            `central_mass` of the light PBHs, in Msun; from 2.6e-19 to below `heavy_mass`.
        light_fraction : float, optional
            Their fraction of the dark matter. The default is 1 - `heavy_fraction`.
        statistics : {"threshold", "peaks"}
            Whether to count the volume above the collapse threshold, or the peaks.
        qcd : bool
            Whether the equation of state softens at the QCD transition.
        f_nl : float
            Local non-Gaussianity. The result is the spectrum of zeta_G and does not store `f_nl`,
            so pass the same value wherever you use it.
        cosmology : Cosmology or astropy cosmology, optional
            The default is Planck 2018.

        Returns
        -------
        Inflation
            A model with three steps in eta.

        Raises
        ------
        InputError
            If an argument is out of range, or the fit does not give two separate populations.
        """
        masses = (
            convert_positive_scalar("heavy_mass", heavy_mass, "Msun"),
            convert_positive_scalar("light_mass", light_mass, "Msun"),
        )
        f_heavy = convert_positive_scalar("heavy_fraction", heavy_fraction)
        if f_heavy >= 1:
            raise InputError(f"heavy_fraction is {f_heavy:g}; give a value below 1.")
        f_light = 1 - f_heavy
        if light_fraction is not None:
            f_light = convert_positive_scalar("light_fraction", light_fraction)
        validate_range("light_fraction", f_light, 0, 1)
        if masses[1] >= masses[0]:
            raise InputError("light_mass is not below heavy_mass; the model needs m << M.")
        if not isinstance(cosmology, Cosmology | None):
            cosmology = convert_astropy_cosmology(cosmology)
        method = CollapseMethod(statistics=statistics, qcd=qcd, f_nl=f_nl)
        steps = _fit_steps(masses, (f_heavy, f_light), method, cosmology or Cosmology())
        return cls.from_steps(steps)

    @classmethod
    def from_steps(cls, steps: Any) -> Self:
        """Build the model with the initial conditions that `making` uses, and these `steps`."""
        return cls(epsilon=_INITIAL_EPSILON, eta=_INITIAL_ETA, steps=steps)


def _compute_split_mass(heavy_mass: float, light_mass: float) -> float:
    """Return the mass that separates the two fitted populations. All masses are in Msun."""
    if light_mass * _MIN_SPLIT_RATIO <= _DEFAULT_SPLIT_MASS <= heavy_mass / _MIN_SPLIT_RATIO:
        return _DEFAULT_SPLIT_MASS
    return math.sqrt(heavy_mass * light_mass)


def _build_steps(unknowns: FloatArray) -> tuple[EtaStep, ...]:
    """Build the steps from N1, N2 - N1, 1 + eta and N3.

    eta is offset by 1, since the solver's finite differences fail for an unknown near zero.
    """
    start, duration, eta_plus_one, end = unknowns.tolist()
    return (
        (start, _ULTRA_SLOW_ROLL_ETA, _STEP_WIDTH),
        (start + duration, eta_plus_one - 1, _STEP_WIDTH),
        (end, _FINAL_ETA, _STEP_WIDTH),
    )


def _estimate_unknowns(masses: tuple[float, float], f_nl: float, a_s: float) -> FloatArray:
    """Return the initial guess, from M_H ~ exp(-2N) and a peak power ~ A_s exp(6 (N2 - N1))."""
    heavy_mass, light_mass = masses
    duration = 2.6 - math.log(a_s / Cosmology().a_s) / 6
    guess = [16.5 - math.log(heavy_mass) / 2, duration, 1.0, 18.5 - math.log(light_mass) / 2]
    shifts = np.transpose(list(_GUESS_SHIFTS.values()))
    return np.add(guess, [np.interp(f_nl, list(_GUESS_SHIFTS), row) for row in shifts])


class _StalledFitError(Exception):
    """Stops SciPy's solver, which has no callback."""


def _solve_unknowns(
    compute_residuals: Callable[[FloatArray], FloatArray], guess: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the best unknowns and their residuals, once the solver has converged or stalled."""
    from scipy.optimize import root

    trials: list[tuple[float, FloatArray, FloatArray]] = []
    reference_norm, stalled_count = math.inf, 0

    def evaluate_trial(unknowns: FloatArray) -> FloatArray:
        nonlocal reference_norm, stalled_count
        residuals = compute_residuals(unknowns)
        trials.append((norm := math.hypot(*residuals), unknowns.copy(), residuals))
        stalled_count += 1
        if norm < _MIN_IMPROVEMENT * reference_norm:
            reference_norm, stalled_count = norm, 0
        if stalled_count >= _MAX_STALLED_COUNT:
            raise _StalledFitError
        return residuals

    options = {
        "diag": [1, 10, 50, 1],
        "factor": 0.7,
        "xtol": 5e-10,
        "maxfev": _MAX_EVALUATION_COUNT,
    }
    # Powell's hybrid method updates its Jacobian, which saves four evaluations per iteration.
    with suppress(_StalledFitError), show_status("Fitting the model of inflation"):
        root(evaluate_trial, guess, method="hybr", options=options)
    return min(trials, key=lambda trial: trial[0])[1:]


@lru_cache(maxsize=64)
def _fit_steps(
    masses: tuple[float, float],
    fractions: tuple[float, float],
    method: CollapseMethod,
    cosmology: Cosmology,
) -> tuple[EtaStep, ...]:
    """Solve for the steps that give these `masses` and `fractions`, heavy population first."""
    # These imports are slow, and a model with explicit steps does not need them.
    from pbhspike.physics.formation.formed_mass_function import FormationSolver, FormedMassFunction
    from pbhspike.physics.formation.thermal_history import HORIZON_MASS_RANGE

    heavy_mass, light_mass = masses
    for name, mass in (("heavy_mass", heavy_mass), ("light_mass", light_mass)):
        if not HORIZON_MASS_RANGE[0] <= mass <= HORIZON_MASS_RANGE[1]:
            raise InputError(
                f"{name} is {mass:g} Msun, beyond the thermal history; give a value from "
                f"{HORIZON_MASS_RANGE[0]:g} to {HORIZON_MASS_RANGE[1]:g}."
            )
    if light_mass <= MIN_SURVIVING_MASS:
        raise InputError(
            f"light_mass is {light_mass:g} Msun, and such PBHs have evaporated by today; give a "
            f"value over {MIN_SURVIVING_MASS:.2g}."
        )
    split_mass = _compute_split_mass(heavy_mass, light_mass)
    low, high = np.array([split_mass, 0]), np.array([np.inf, split_mass])

    @lru_cache(maxsize=8)
    def compute_mass_function(steps: tuple[EtaStep, ...]) -> FormedMassFunction:
        spectrum = Inflation.from_steps(steps)
        return FormedMassFunction(FormationSolver(spectrum, heavy_mass, cosmology, method))

    def compute_residuals(unknowns: FloatArray) -> FloatArray:
        try:
            mass_function = compute_mass_function(_build_steps(unknowns))
        except InputError:  # the steps are out of order, or the power exceeds 1
            return np.full(4, _PENALTY)
        with np.errstate(divide="ignore"):
            ln_fraction_ratios = np.log(mass_function.compute_moment(0, low, high) / fractions)
        ln_mass_ratios = mass_function.compute_mean_ln_mass(low, high) - np.log(masses)
        residuals = np.append(ln_mass_ratios, ln_fraction_ratios / _LN_FRACTION_SCALE)
        return np.nan_to_num(residuals, nan=_PENALTY, neginf=-_PENALTY)

    guess = _estimate_unknowns(masses, method.f_nl, cosmology.a_s)
    unknowns, residuals = _solve_unknowns(compute_residuals, guess)
    steps = _build_steps(unknowns)
    if (
        np.abs(residuals).max() > _RESIDUAL_TOLERANCE
        or not light_mass < find_deepest_minimum(compute_mass_function(steps)) < heavy_mass
    ):
        f_nl_hint = f" f_nl is {method.f_nl:g}; bring it nearer to 0." if method.f_nl else ""
        raise InputError(
            f"no model of this family was found that gives f = {fractions[0]:g} at {heavy_mass:g} "
            f"Msun and f = {fractions[1]:g} at {light_mass:g} Msun as two populations. Usually the "
            "plateau between them forms too many PBHs: move the masses further apart (at least 1e4 "
            f"times), or raise heavy_fraction (at most 0.5).{f_nl_hint}"
        )
    # Rounding makes the model insensitive to most differences in round-off between processors.
    return tuple((round(efolds, 8), round(eta, 8), width) for efolds, eta, width in steps)
