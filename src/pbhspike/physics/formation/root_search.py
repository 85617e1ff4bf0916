"""A search for the root of a costly function that is finite only in a narrow interval.

SciPy's solvers need a bracket with finite values, or step blindly. Here an infinite residual still
tells on which side of the root a trial lies.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

_MAX_TRIAL_COUNT = 100
_DIGITS = 13  # of a trial value; a narrower bracket holds a discontinuity
_MIN_RELATIVE_WIDTH = 1e-11
_MIN_SECANT_CHANGE = 1e-3  # relative; a smaller change of the residual may be noise
_MIN_IMPROVEMENT = 0.7  # a secant step must cut the smallest residual to this fraction
_MAX_RELATIVE_STEP = 0.5  # of an extrapolation
_LN_OFFSETS = (1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, math.log(10))
_FIRST_LN_OFFSET = 1e-6


@dataclass(frozen=True)
class Trial:
    """One evaluation of the function.

    Attributes
    ----------
    value : float
        The argument.
    residual : float
        The function, which may be infinite.
    outcome : str
        A clause that describes the result, for messages.
    is_root : bool
        Whether the result is within the caller's tolerance.
    """

    value: float
    residual: float
    outcome: str
    is_root: bool = False


def find_sign_changes(trials: Sequence[Trial]) -> list[tuple[Trial, Trial]]:
    """Return the pairs of neighbouring `trials` whose residuals have opposite signs."""
    ordered = sorted(trials, key=lambda trial: trial.value)
    return [pair for pair in pairwise(ordered) if (pair[0].residual > 0) != (pair[1].residual > 0)]


def _find_bracket(trials: Sequence[Trial], start: float) -> tuple[float, float] | None:
    """Return the sign change nearest to `start` that can still be narrowed."""
    brackets = [
        (low.value, high.value)
        for low, high in find_sign_changes(trials)
        if not math.isclose(low.value, high.value, rel_tol=_MIN_RELATIVE_WIDTH)
    ]
    return min(brackets, key=lambda bracket: abs(sum(bracket) / 2 - start), default=None)


def _compute_secant_root(trials: Sequence[Trial]) -> float:
    """Return the root of the line through the two best trials, or NaN if they give none."""
    finite = [trial for trial in trials if math.isfinite(trial.residual)]
    if len(finite) < 2:
        return math.nan
    best, second = sorted(finite, key=lambda trial: abs(trial.residual))[:2]
    if math.isclose(best.residual, second.residual, rel_tol=_MIN_SECANT_CHANGE):
        return math.nan
    step = best.residual * (second.value - best.value) / (best.residual - second.residual)
    max_step = _MAX_RELATIVE_STEP * max(abs(best.value), abs(second.value))
    return best.value + max(-max_step, min(step, max_step))


def _iterate_probes(start: float) -> Iterator[float]:
    yield start * math.exp(_FIRST_LN_OFFSET)
    for offset in _LN_OFFSETS:
        yield from (start * math.exp(-offset), start * math.exp(offset))


def search_root(
    evaluate: Callable[[float], Trial], start: float, bracket: Sequence[float] | None = None
) -> list[Trial]:
    """Search by secant steps, with bisection or ever wider probes where those fail.

    Parameters
    ----------
    evaluate : callable
        Maps a value to its `Trial`.
    start : float
        The first value, unless it is outside `bracket`.
    bracket : pair of float, optional
        The interval to search. By default the probes reach a factor of 10 from `start`.

    Returns
    -------
    list of Trial
        All trials, in order. The last has `is_root` if the search succeeded.
    """
    low, high = bracket or (-math.inf, math.inf)
    probes = iter(bracket) if bracket else _iterate_probes(start)
    trials = [evaluate(start if low < start < high or not bracket else next(probes))]
    is_stalled = False
    while not trials[-1].is_root and len(trials) < _MAX_TRIAL_COUNT:
        interval = _find_bracket(trials, start)
        lower, upper = interval or (low, high)
        value = math.nan if is_stalled else _compute_secant_root(trials)
        is_secant = lower < value < upper
        if not is_secant:
            value = (lower + upper) / 2 if interval else next(probes, math.nan)
        if math.isnan(value):
            break
        smallest = min(abs(trial.residual) for trial in trials)
        trials.append(evaluate(float(f"{value:.{_DIGITS}g}")))
        has_improved = abs(trials[-1].residual) < (_MIN_IMPROVEMENT if is_secant else 1) * smallest
        # After a failed secant step, another needs new information.
        is_stalled = (is_secant or is_stalled) and not has_improved
    return trials
