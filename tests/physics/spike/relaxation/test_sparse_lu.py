"""The factorisation of implicit steps, against dense linear algebra."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pbhspike.physics.spike.relaxation import sparse_lu

CELL_COUNT = 120
ACCURACY = 20 * 2.0**-23  # of factors in single precision, without cancellation


def solve_random_step(seed, system_count, step):
    """Return the transitions, the rates and the masses before and after one step."""
    rng = np.random.default_rng(seed)
    chain = np.arange(CELL_COUNT - 1)
    source = np.append(chain, rng.integers(CELL_COUNT, size=400))
    target = np.append(chain + 1, rng.integers(CELL_COUNT + 3, size=400))
    source, target = source[source != target], target[source != target]
    rates = 10 ** rng.uniform(-3, 3, (system_count, len(source)))
    mass = rng.random((system_count, CELL_COUNT))
    pattern = sparse_lu.analyse_pattern(CELL_COUNT, source, target)
    factors = sparse_lu.allocate_factors(pattern)
    assert pattern.starts_panel.any()
    [entries] = blocks = sparse_lu.allocate_lanes(len(source), np.float32)[None]
    sparse_lu.store_entries(rates, step, (0, system_count), 0, blocks)
    sparse_lu.factorise_step(pattern, entries, factors)
    lanes = sparse_lu.allocate_lanes(CELL_COUNT + 1, np.float64)
    lanes[:-1, :system_count] = mass.T[pattern.order]
    sparse_lu.solve_step(pattern, factors, lanes)
    return source, target, rates, mass, lanes[np.argsort(pattern.order), :system_count].T


@given(st.integers(0, 1000), st.integers(1, sparse_lu.LANE_COUNT))
def test_each_lane_matches_a_dense_solution(seed, system_count):
    source, target, rates, mass, actual = solve_random_step(seed, system_count, 0.5)
    for system in range(system_count):
        matrix = np.eye(CELL_COUNT + 3, CELL_COUNT)
        np.add.at(matrix, (source, source), 0.5 * rates[system])
        np.add.at(matrix, (target, source), -0.5 * rates[system])
        expected = np.linalg.solve(matrix[:-3], mass[system])
        assert actual[system] == approx(expected, rel=ACCURACY)


@given(st.integers(0, 1000), st.floats(-5, 28))
def test_step_conserves_mass_and_sign_at_any_stiffness(seed, log_step):
    step = 10**log_step
    source, target, rates, mass, actual = solve_random_step(seed, 2, step)
    lost = step * (rates * actual[:, source])[:, target >= CELL_COUNT].sum(axis=1)
    assert actual.min() > 0
    assert actual.sum(axis=1) + lost == approx(mass.sum(axis=1), rel=ACCURACY)
