import pandas as pd
import pytest

from pbhspike.outputs.plots.selection import find_faded_rows, restrict_flags


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["ok", "stirred;strains_point_mass", "novel"], [False, False, False]),
        (["ok", "nonlinear", "unstable;evaporated"], [False, True, True]),
        (["excluded", "excluded", "excluded;hawking"], [False, False, True]),
        (["beyond_spike"] * 3, [True] * 3),
    ],
)
def test_severe_flags_fade_unless_they_describe_the_whole_case(flags, expected):
    assert list(find_faded_rows(pd.DataFrame({"flags": flags}))) == expected


@pytest.mark.parametrize(
    ("column", "expected"), [("r_c_over_rs", [True, True, False]), ("swallowed", [False] * 3)]
)
def test_bounds_and_near_horizon_fade_only_radii(column, expected):
    rows = pd.DataFrame({"flags": ["ok", "near_horizon", "ok"], "is_bound": [True, False, False]})
    assert list(find_faded_rows(restrict_flags(rows, column))) == expected
