"""The comparison of a run's tables with the stored samples."""

import pandas as pd

from tests.expected_tables import EXPECTED_DIRECTORY, describe_differences


def test_changed_verdict_and_changed_number_are_reported():
    expected = pd.read_csv(EXPECTED_DIRECTORY / "claims.csv", index_col="row")
    actual = expected.copy()
    actual.loc[0, "verdict"] = "differs"
    actual.loc[3, "computed"] *= 1.1
    assert len(expected) >= 35
    assert list(describe_differences("claims", expected, expected)) == []
    number_line, verdict_line = describe_differences("claims", expected, actual)
    assert number_line.startswith("claims, spike_radius_pc, computed: ")
    assert verdict_line == "claims, density_slope, verdict: agrees -> differs"
