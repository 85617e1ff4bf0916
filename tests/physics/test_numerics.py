import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pbhspike.physics.numerics import build_decade_grid


@given(st.floats(-20, 5), st.floats(0.01, 15), st.integers(1, 40))
def test_decade_grid_is_ascending_and_includes_its_bounds(log_low, decades, per_decade):
    low, high = 10**log_low, 10 ** (log_low + decades)
    grid = build_decade_grid(low, high, per_decade)
    assert (grid[0], grid[-1]) == (low, high)
    assert np.all(np.diff(grid) > 0)
    assert np.diff(np.log10(grid)).max() <= 1.001 / per_decade


def test_decade_grid_contains_exact_powers_of_ten():
    assert {1e-16, 1e-13, 1e-11} <= set(build_decade_grid(1e-18, 1e-5, 10))
