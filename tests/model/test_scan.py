"""Scans over a grid of options."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pbhspike
from pbhspike import Model
from pbhspike.model import formation, scan
from pbhspike.model.scan_grid import build_points, sort_point_indices
from pbhspike.outputs.plots.scan import plot_scan
from pbhspike.pipeline.scan_jobs import ScanJobs
from tests.builders import build_config
from tests.physics.formation.cases import build_peak

PEAK = "lognormal:amplitude=0.014,peak_per_mpc=6e6,width=0.5"


def test_each_row_equals_the_single_model_or_has_the_error():
    axes = {"snr": [10, 30], "light_mass": [1e-13, 0.1, 2]}
    model = Model(heavy_mass=1, light_mass=1e-13, resolution=0.5)
    table = model.scan(axes, ["swallowed", "margin"])
    assert table[list(axes)].to_dict("records") == build_points(axes)
    for row in table[table["light_mass"] < 1].to_dict("records"):
        single = Model(heavy_mass=1, resolution=0.5, **{name: row[name] for name in axes})
        assert (row["swallowed"], row["margin"]) == (single.swallowed.value, single.margin.value)
        assert set(row["flags"].split(";")) == {*single.swallowed.flags, *single.margin.flags}
    assert set(table["convention"]) == {"published"}
    invalid_rows = table[table["light_mass"] > 1]
    assert invalid_rows["margin"].isna().all()
    assert invalid_rows["refused"].str.contains("not below heavy_mass").all()
    assert set(invalid_rows["flag"]) == {"refused"}


def test_formation_results_do_not_compute_tides(monkeypatch):
    monkeypatch.setattr("pbhspike.model.capture.build_tides", None)
    table = Model(spectrum=PEAK).scan(
        {"amplitude": [0.01, 0.02]},
        ["fraction", "power_factor", "over_limit", "mu", "lisa_snr", "et_snr", "pulsar_score"],
    )
    higher_peak = build_peak(0.02, 6e6)
    assert table["fraction"][1] == approx(pbhspike.mass_function(higher_peak).fraction())
    assert table["pulsar_score"][1] == approx(pbhspike.pulsar_score(higher_peak)["alone"])
    assert table["flags"].str.contains("excluded").tolist() == [False, True]


@pytest.mark.parametrize(
    ("spectrum", "options", "axes"),
    [
        (PEAK, {}, {"amplitude": [1e-4, 0.03], "peak_per_mpc": [2e4, 6e6, 3e16], "qcd": [0, 1]}),
        (PEAK, {"f_nl": 5}, {"width": [0.01, 1]}),
        ("broken_power_law:amplitude=0.02,peak_per_mpc=1e9", {}, {"fall": [0.5, 3]}),
        ("enhanced", {"heavy_mass": 100, "heavy_fraction": 0.1}, {"amplitude": [0.005, 0.01]}),
        (PEAK, {"rescale": True}, {"width": [0.5, 1]}),
        (PEAK, {}, {"amplitude": [0.01, 2, 0.02]}),
    ],
)
def test_batches_give_the_rows_of_single_points(spectrum, options, axes, monkeypatch):
    results = ["fraction", "power_factor", "over_limit", "mu", "lisa_snr", "pulsar_score"]
    table = Model(spectrum=spectrum, **options).scan(axes, results)
    monkeypatch.setattr(scan, "MAX_BATCH_SIZE", 1)
    expected = Model(spectrum=spectrum, **options).scan(axes, results)
    pd.testing.assert_frame_equal(table, expected, rtol=1e-9, atol=0)


def test_valid_points_are_computed_at_once_and_leave_nothing_in_memory(monkeypatch):
    shapes = []

    def estimate_fraction(store, parameters):
        shapes.append(parameters.spectrum.shape)
        return formation.estimate_fraction(store, parameters)

    monkeypatch.setitem(scan.RESULTS, "fraction", estimate_fraction)
    model = Model(spectrum=PEAK)
    model.scan({"width": [0.4, -1, 0.5, 0.6], "statistics": ["threshold", "peaks"]}, "fraction")
    assert shapes == [(3,), (3,)]
    assert all(isinstance(value, pbhspike.LogNormal) for value in model.store.objects.values())


def test_parallel_scan_equals_serial_scan():
    model = Model(spectrum=lambda k: 0.02 * np.exp(-2 * np.log(k / 1e13) ** 2))
    axes = {"qcd": [True, False], "statistics": ["threshold", "peaks"]}
    pd.testing.assert_frame_equal(model.scan(axes, "fraction", 2), model.scan(axes, "fraction"))


def test_axes_of_earlier_stages_vary_slowest():
    axes = {"snr": [1, 2], "heavy_mass": [1, 2], "light_mass": [1, 2]}
    points = [build_points(axes)[index] for index in sort_point_indices(axes)]
    assert [point["heavy_mass"] for point in points] == [1] * 4 + [2] * 4
    assert [point["snr"] for point in points] == [1, 2] * 4


@pytest.mark.parametrize(
    ("axes", "results", "message"),
    [
        ({"amplitude": range(1000), "width": range(1000)}, "mu", "1,000,000 points"),
        ({"amplitud": [1]}, "mu", "did you mean 'amplitude'"),
        ({"width": 1}, "mu", "width needs a list"),
        ({"width": [1]}, "margins", "did you mean 'margin'"),
    ],
)
def test_invalid_axes_or_results_are_rejected(axes, results, message):
    with pytest.raises(pbhspike.InputError, match=message):
        Model(spectrum=PEAK).scan(axes, results)


@pytest.mark.parametrize("text_axis", [[], ["--axis", "statistics=threshold,peaks,=cmd"]])
def test_scan_command_writes_an_escaped_table_and_a_plot(cli, tmp_path, text_axis):
    table_path, plot_path = tmp_path / "scan.csv", tmp_path / "scan.png"
    argv = ["--spectrum", PEAK, "--axis", "amplitude=0.01:0.04:3", *text_axis]
    argv += ["--results", "fraction", "--out", table_path, "--plot", plot_path]
    assert cli("scan", *argv)[0] == 0
    table = pd.read_csv(table_path)
    assert table["amplitude"].unique() == approx([0.01, 0.02, 0.04])
    if text_axis:
        assert table["statistics"][2] == "'=cmd"
    assert plot_path.read_bytes().startswith(b"\x89PNG")


def test_printed_table_keeps_the_digits_of_an_axis_and_results_take_commas(cli):
    argv = "--spectrum", PEAK, "--axis", "amplitude=0.01004,0.0100401", "--results", "mu,fraction"
    header, *rows = map(str.split, cli("scan", *argv)[1].splitlines()[:3])
    assert header == ["amplitude", "mu", "fraction", "flags"]
    assert [row[0] for row in rows] == ["0.01004", "0.0100401"]


def test_axis_with_the_name_of_a_result_keeps_its_own_column():
    """A quadratic potential has A_s proportional to the square of its mass."""
    potential = pbhspike.Potential("mu^2 * phi^2 / 2", {"mu": 6e-6}, phi_start=18)
    table = Model(spectrum=potential).scan({"mu": [6e-6, 1.2e-5]}, ["a_s", "mu"])
    assert table["spectrum.mu"].tolist() == [6e-6, 1.2e-5]
    assert table["a_s"][1] / table["a_s"][0] == approx(4, rel=0.02)
    assert table["mu"][1] / table["mu"][0] == approx(4, rel=0.05)
    assert plot_scan(table, ["mu"]).axes[0].get_xlabel() == "spectrum.mu"


def test_additional_point_changes_only_one_job():
    def partition_points(point_count):
        axes = {"amplitude": [1e-4 * (index + 1) for index in range(point_count)]}
        scan = {"spectrum": {"shape": "enhanced"}, "axes": axes, "results": "fraction"}
        return ScanJobs(build_config({"scans": {"a": scan}}).model_dump()["scans"]["a"]).parts

    before, after = partition_points(100), partition_points(101)
    assert sum(before[name] != after[name] for name in after) == 1


def test_public_plot_takes_the_axes_of_the_scan():
    axes = {"amplitude": [0.005, 0.01]}
    peak = pbhspike.LogNormal(amplitude=0.01, peak_per_mpc=1e7, width=0.5)
    table = pbhspike.Model(spectrum=peak).scan(axes, ["mu"])
    plotted = [list(line.get_ydata()) for line in pbhspike.plot_scan(table, axes).axes[0].lines]
    assert table["mu"].tolist() in plotted
    with pytest.raises(pbhspike.InputError, match="whose columns are amplitude, mu"):
        pbhspike.plot_scan(table, ["width"])
