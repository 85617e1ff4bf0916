"""Conclusions, caveats and flag notes of a prediction."""

import math
from collections import defaultdict

import pytest

from pbhspike.outputs.report.prediction_text import (
    build_conclusions,
    build_detail_rows,
    build_flag_notes,
    format_prediction,
)
from pbhspike.physics.flags import FLAG_DESCRIPTIONS


@pytest.mark.parametrize(
    ("flag_columns", "scope"),
    [
        (["flags_density_today"], "today's density"),
        (["flags_density_today", "flags_search"], "today's density and the detectability"),
        (["flags_density_today", "flags_search", "flags_events"], "most results"),
    ],
)
def test_flag_note_covers_every_flagged_result(flag_columns, scope):
    row = defaultdict(lambda: "ok", dict.fromkeys(flag_columns, "stirred"))
    assert build_flag_notes(row) == {"stirred": f"for {scope}: {FLAG_DESCRIPTIONS['stirred']}"}


def test_conclusion_ends_with_its_severe_flags_only(tables):
    [row] = (
        tables["predictions"].assign(flags_density_today="evaporated;stirred").to_dict("records")
    )
    conclusions = build_conclusions(row, [])
    assert str(conclusions["Density"]).endswith("(r_S). [evaporated]")
    assert str(conclusions["Capture"]).endswith("at formation.")


def build_row(tables, **cells):
    [row] = tables["predictions"].assign(**cells).to_dict("records")
    return row


def build_details(tables, **cells):
    rows = build_detail_rows(build_row(tables, **cells), [], [])
    return {label: value for label, value, *_ in rows}


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (1.157e-6, 1.1e-8, "1.16e-6 (+-1e-8)"),
        (1.996e-6, 3e-8, "2.00e-6 (+-3e-8)"),
        (9.996e-6, 3e-8, "1.00e-5 (+-3e-8)"),
        (0.1234, 0.002, "12.3% (+-0.2%)"),
        (2e-6, 3e-5, "2e-6 (+-3e-5)"),
        (1.157e-6, 0.0, "1.2e-6"),
    ],
)
def test_value_has_the_digits_of_its_error(tables, value, error, expected):
    details = build_details(tables, swallowed=value, error_swallowed=error)
    assert details["captured fraction"] == expected


def test_pulsar_score_below_the_reliable_range_is_printed_as_a_bound(tables):
    details = build_details(tables, pulsar_score=-84.0, pulsar_score_with_binaries=-5.94)
    assert (
        details["NANOGrav Delta ln L relative to SMBH binaries"]
        == "< -6 for SIGW alone, -5.9 with binaries"
    )


@pytest.mark.parametrize("over_limit", [0.0, 10.0])
def test_overclosure_is_the_first_violation(tables, over_limit):
    row = build_row(tables, fraction=2e6, over_limit=over_limit)
    text = build_conclusions(row, [])["Constraints"].text
    assert text.startswith("The model is excluded: the PBHs are 2e6 times the dark matter")
    assert ("by a factor of 10" in text) == bool(over_limit)


@pytest.mark.parametrize("has_spike", [False, True])
@pytest.mark.parametrize("has_pbhs", [False, True])
def test_footnotes_refer_only_to_rows_and_columns_that_are_printed(tables, has_pbhs, has_spike):
    cells = {} if has_spike else {"heavy_mass_msun": math.nan}
    row = build_row(tables, power_factor=1.0 if has_pbhs else math.nan, **cells)
    populations = tables["prediction_populations"].to_dict("records") if has_pbhs else []
    _, details, caveats = format_prediction(row, [], populations).split("\n\n")
    assert ("(a)" in details) == ("(a)" in caveats) == has_pbhs
    assert ("(b)" in details) == ("(b)" in caveats) == has_spike
    assert ("Tolino et al. model" in details) == ("columns" in caveats) == has_spike
