"""Digits, bounds and flags of formatted cells."""

import pytest

from pbhspike.outputs.report.formatting import format_cell

ROW = {
    "flags": "ok",
    "flags_today": "ok",
    "flags_radii": "ok",
    "swallowed": 0.1428,
    "merged_today": 0.0234,
    "rho_100rs_msun_pc3": 1.7749e19,
    "r50_over_rs": 565.1,
    "m_msun": 1.25e-13,
}
FLAGGED = {"flags": "nonlinear;unstable;strains_point_mass"}


@pytest.mark.parametrize(
    ("changes", "column", "text", "flags"),
    [
        ({}, "swallowed", "14%", []),
        ({"flags_today": "evaporated"}, "swallowed", "14%", []),
        ({"flags_today": "unstable;evaporated"}, "merged_today", "2%", ["unstable", "evaporated"]),
        (FLAGGED, "swallowed", "14%", ["nonlinear", "strains_point_mass"]),
        (FLAGGED, "rho_100rs_msun_pc3", "1.8e19", ["nonlinear", "unstable"]),
        (FLAGGED | {"flags_radii": "nonlinear"}, "r50_over_rs", "570", ["nonlinear"]),
        ({"flags": "near_horizon;nonlinear;estimate"}, "swallowed", "14%", ["estimate"]),
        (FLAGGED, "m_msun", "1.25e-13", []),
    ],
)
def test_summary_cell_has_its_declared_digits_and_flags(changes, column, text, flags):
    cell = format_cell("summary", ROW | changes, column)
    assert (cell.format_text(percent="%" in text), list(cell.flags)) == (text, flags)


@pytest.mark.parametrize(
    ("table", "bound_column", "column", "expected"),
    [
        ("summary", "r_c_is_bound", "r_c_adiabatic_over_rs", "< 1000"),
        ("summary", "r_c_is_bound", "r50_over_rs", "1000"),
        ("summary", "is_bound", "r50_over_rs", "1000"),
        ("critical_radius", "is_bound", "r_c_pc", "< 1000"),
        ("map", "is_bound", "r_c_over_rs", "< 1000"),
        ("map", "is_bound", "rho_100rs_msun_pc3", "1000"),
        ("infall", "is_bound", "ell_over_ell_min", "\N{EN DASH}"),
        ("infall", "is_bound", "r_ta_over_rs", "1000"),
    ],
)
def test_bound_applies_only_to_the_declared_columns(table, bound_column, column, expected):
    assert format_cell(table, {column: 1e3, bound_column: True}, column).format_text() == expected
    assert format_cell(table, {column: 1e3, bound_column: False}, column).format_text() == "1000"


@pytest.mark.parametrize(
    ("table", "column", "flag_column"),
    [
        ("summary", "margin_today", "flags_margin"),
        ("predictions", "swallowed_published", "flags_published"),
        ("predictions", "mu", "flags_spectrum"),
        ("survival_radii", "r10_over_rs", "flags_radii"),
    ],
)
def test_cell_takes_flags_only_from_its_flag_column(table, column, flag_column):
    row = FLAGGED | {column: 26.8, flag_column: "excluded"}
    assert format_cell(table, row, column).flags == ("excluded",)


@pytest.mark.parametrize(("error", "expected"), [(0.0123, 0.0123), (1e-12, 0)])
def test_sampling_error_excludes_round_off(error, expected):
    assert format_cell("summary", ROW | {"error_swallowed": error}, "swallowed").error == expected
