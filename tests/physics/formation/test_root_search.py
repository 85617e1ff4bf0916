import math

import numpy as np
import pytest

from pbhspike.physics.formation.root_search import Trial, find_sign_changes, search_root


def build_function(root, width):
    """Return a function that is finite only within a few `width` of `root`."""

    def evaluate_trial(value):
        x = (value - root) / width
        residual = x + 0.1 * x * abs(x) if -10 < x < 1 else math.copysign(math.inf, x)
        return Trial(value, residual, "", abs(residual) < 1e-4)

    return evaluate_trial


@pytest.mark.parametrize("seed", range(100))
def test_search_converges_from_within_a_factor_of_ten(seed):
    rng = np.random.default_rng(seed)
    root = rng.choice([-1, 1]) * 10 ** rng.uniform(-10, 3)
    width = rng.choice([-1, 1]) * root * 10 ** rng.uniform(-6, 0)
    start = root * 10 ** (rng.choice([-1, 1]) * 10 ** rng.uniform(-7, -0.01))
    trials = search_root(build_function(root, width), start)
    assert trials[-1].value == pytest.approx(root, abs=1e-4 * abs(width))
    assert len(trials) < 50


def test_search_stays_within_its_bracket():
    trials = search_root(build_function(3.0, 1.0), 7.0, (0.0, 2.0))
    assert not trials[-1].is_root
    assert all(0 <= trial.value <= 2 for trial in trials)
    assert search_root(build_function(3.0, 0.01), 0.0, (-1.0, 5.0))[-1].is_root


def test_discontinuity_is_located_and_is_no_root():
    trials = search_root(lambda value: Trial(value, 1.0 if value > 2 else -1.0, ""), 1.0)
    [(low, high)] = find_sign_changes(trials)
    assert (low.value, high.value) == pytest.approx((2, 2), rel=1e-10)
    assert not any(trial.is_root for trial in trials)
