"""Limits on a single mass: their interpolation, their envelope, and the files that define them."""

import numpy as np
import pytest
from pytest import approx

from pbhspike import InputError
from pbhspike.io.pbhbounds import load_limit_table, load_limit_tables
from pbhspike.outputs.tables.limits import build_light_fraction_table, build_limit_table
from pbhspike.physics.formation.constraint_curves import (
    BUILT_IN_CURVES,
    ConstraintCurve,
    ConstraintSet,
    compute_envelope,
)
from pbhspike.physics.formation.evaporation import MIN_SURVIVING_MASS

MASSES = np.geomspace(1e-10, 1e-4, 25)
CURVE_ROWS = np.column_stack([MASSES, 1e-3 * (MASSES / 1e-7 + 1e-7 / MASSES) ** 0.5])


def write_table(path, rows=CURVE_ROWS, header=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, rows, header=header)
    return path


def load_curve_names(path, notes, *list_name):
    return [curve.name for curve in load_limit_tables(path, None, notes.append, *list_name)]


def build_contour(turns):
    angle = np.linspace(0.3, 0.3 + 2 * np.pi * turns, 40)
    return np.column_stack([1e-5 * 10 ** np.cos(angle), 1e-2 * 10 ** np.sin(angle)])


def test_window_overrides_built_in_limits():
    masses = np.array([10**-18.06, 10**-16.23, 1e-16, 1e-13, 1e-11, 10**-7.93])
    table = build_light_fraction_table(BUILT_IN_CURVES, masses, [1e-16, 1e-11])
    assert np.log10(table["light_fraction"]).tolist() == approx([-8.98, -2.255, 0, 0, 0, -1.98])
    assert table["envelope"][2] == approx(0.1, rel=0.01)


def test_masses_outside_all_limits_are_flagged():
    table = build_light_fraction_table(
        BUILT_IN_CURVES, np.array([1e-22, 1e-17, 1e-13, 1e8]), [1e-16, 1e-11]
    )
    assert table["flag"].tolist() == ["outside_limits", "ok", "ok", "outside_limits"]


def test_envelope_is_lowest_curve_capped_at_one(tmp_path):
    falling = write_table(tmp_path / "a", [[1, 1e-1], [100, 1e-5]])
    with_gap = write_table(tmp_path / "b", [[0.1, 3], [1, 1e-2], [2, 1e-2], [1e3, 1e10]])
    curves = [load_limit_table(falling), load_limit_table(with_gap)]
    envelope = compute_envelope(curves, np.array([0.01, 0.1, 1, 10, 101]))
    assert envelope == approx([1, 1, 1e-2, 1e-3, 1])


@pytest.mark.parametrize(
    ("factor", "is_violated"), [(0.5, False), (1 + 1e-12, False), (1.01, True)]
)
def test_single_mass_violates_limit_only_beyond_round_off(factor, is_violated):
    result = ConstraintSet().evaluate_single_mass(10**-7.93, factor * 10**-1.98)
    assert (result.curve_name, result.is_violated) == ("microlensing", is_violated)


def test_constraint_set_is_independent_of_its_inputs():
    fractions, window = np.array([0.1, 0.1]), [2.0, 3.0]
    curves = [ConstraintCurve("flat", np.array([1.0, 10.0]), fractions)]
    limits = ConstraintSet(curves, window)
    fractions *= 2
    window[1] = 9.0
    curves.clear()
    assert limits.compute_max_fraction(5.0)[0] == approx(0.1)
    with pytest.raises(ValueError, match="read-only"):
        limits.curves[0].fraction[0] = 1


@pytest.mark.parametrize(
    "order", [np.arange(25)[::-1], [1, 0, *range(2, 25)], np.random.default_rng(1).permutation(25)]
)
def test_row_order_does_not_change_curve(tmp_path, order):
    curve = load_limit_table(write_table(tmp_path / "a", CURVE_ROWS[order]))
    assert curve.interpolate_fraction(MASSES) == approx(CURVE_ROWS[:, 1])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (build_contour(1), "is a closed contour"),
        (build_contour(0.85), "contour that doubles back"),
        (CURVE_ROWS[:, ::-1], "look swapped"),
        (np.log10(CURVE_ROWS), "looks logarithmic"),
        (CURVE_ROWS * [2e33, 1], "look like grams"),
    ],
)
def test_table_that_is_not_an_upper_limit_is_rejected(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        load_limit_table(write_table(tmp_path / "a", rows))


def test_pbhbounds_checkout_loads_only_measured_upper_limits(tmp_path):
    write_table(tmp_path / "bounds" / "firm.txt")
    write_table(tmp_path / "bounds" / "disputed.txt")
    write_table(tmp_path / "bounds" / "hint.txt", build_contour(1))
    write_table(tmp_path / "bounds" / "future.txt", header="PROJECTED CONSTRAINTS")
    notes = []
    assert load_curve_names(tmp_path, notes) == ["disputed", "firm"]
    assert "a projection" in notes[0]
    assert "closed contour" in notes[1]
    (tmp_path / "listfiles").mkdir()
    (tmp_path / "listfiles" / "bounds_all.txt").write_text("firm C0 - 1\ndisputed C0 -- 1\n")
    assert load_curve_names(tmp_path, notes) == ["firm"]


def test_list_file_selects_curves(tmp_path):
    for name in ("firm", "withdrawn"):
        write_table(tmp_path / "bounds" / f"{name}.txt")
    (tmp_path / "listfiles").mkdir()
    (tmp_path / "listfiles" / "bounds_all.txt").write_text("firm C0 - 1\n")
    (tmp_path / "listfiles" / "mine.txt").write_text("withdrawn C0 - 1\n")
    notes = []
    assert load_curve_names(tmp_path / "bounds", notes) == ["firm"]
    assert load_curve_names(tmp_path, notes, "mine") == ["withdrawn"]


def test_directory_loads_all_tables_and_reports_other_entries(tmp_path):
    for name in ("a.txt", "a.csv", "b.DAT", "c.old", "inner/d.txt"):
        write_table(tmp_path / name)
    notes = []
    assert load_curve_names(tmp_path, notes) == ["a", "a", "b"]
    assert "left out c.old, inner" in notes[0]


def test_file_name_is_escaped_against_spreadsheet_formulas(tmp_path):
    curve = load_limit_table(write_table(tmp_path / "=1+1.txt"))
    assert build_limit_table([curve])["source"][0] == "'=1+1"


def test_published_curves_interpolate_their_own_rows(reference_data):
    paths = sorted((reference_data / "pbhbounds").glob("*.txt"))
    assert len(paths) == 10
    for path in paths:
        if path.stem == "OGLE-hint":
            with pytest.raises(InputError, match="closed contour"):
                load_limit_table(path)
            continue
        rows = np.loadtxt(path, encoding="latin-1")
        default_column = 4 if path.stem == "Xrayevap" else 1
        default = load_limit_table(path).interpolate_fraction(rows[:, 0])
        assert default == approx(np.minimum(rows[:, default_column], 1), rel=1e-9)
        last = load_limit_table(path, rows.shape[1]).interpolate_fraction(rows[:, 0])
        assert last == approx(np.minimum(rows[:, -1], 1))


@pytest.mark.parametrize(
    ("name", "file_name"), [("microlensing", "Microlensing"), ("CMB accretion", "CMB-Agius2024")]
)
def test_built_in_curve_is_within_15_percent_of_published_one(reference_data, name, file_name):
    [built_in] = [curve for curve in BUILT_IN_CURVES if curve.name == name]
    published = load_limit_table(reference_data / "pbhbounds" / f"{file_name}.txt")
    masses = np.logspace(-12, 4, 1601)
    expected = published.interpolate_fraction(masses)
    assert built_in.interpolate_fraction(masses) == approx(expected, rel=0.15, abs=0)


@pytest.mark.parametrize(("mass", "expected"), [(0.8, 0.0027), (1.26, 0.0018)])
def test_built_in_limit_includes_the_o4a_subsolar_search(mass, expected):
    assert compute_envelope(BUILT_IN_CURVES, mass) == approx(expected, rel=0.05)


def test_built_in_limits_reach_the_lightest_surviving_pbhs():
    fraction, flags = ConstraintSet().compute_max_fraction(MIN_SURVIVING_MASS)
    assert fraction < 1e-9
    assert not flags.names
