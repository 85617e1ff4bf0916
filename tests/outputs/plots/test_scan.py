"""The figure of a scan, for results whose contours are known analytically."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pbhspike.model.scan_grid import build_points
from pbhspike.outputs.plots import contours, style
from pbhspike.outputs.plots.scan import plot_scan

AXES = {"peak_per_mpc": np.geomspace(1e4, 1e12, 9), "amplitude": np.geomspace(1e-4, 0.1, 13)}


def plot_results(**functions):
    table = pd.DataFrame(build_points(AXES))
    for name, function in functions.items():
        table[name] = function(table["peak_per_mpc"], table["amplitude"])
    with style.use_style():
        figure = plot_scan(table.assign(flags="ok"), list(AXES))
    return figure.axes[0]


def compute_fraction(k, amplitude):
    """A Gaussian tail, which underflows to zero at small amplitudes."""
    return k * np.exp(-0.3 / amplitude)


@pytest.mark.parametrize(
    ("name", "function", "label", "compute_expected_amplitude"),
    [
        ("fraction", compute_fraction, r"$f_\mathrm{PBH} = 1$", lambda k: 0.3 / np.log(k)),
        (
            "mu",
            lambda k, a: a * (k / 1e4) ** -0.2,
            r"FIRAS $\mu$ limit",
            lambda k: 4.7e-5 * (k / 1e4) ** 0.2,
        ),
        ("lisa_snr", lambda k, a: k * a**2, "LISA, SNR 10", lambda k: np.sqrt(10 / k)),
        ("pulsar_score_with_binaries", lambda _, a: -1e3 * a, "NANOGrav limit", lambda _: 3e-3),
    ],
)
def test_contour_lies_at_the_threshold(name, function, label, compute_expected_amplitude):
    axes = plot_results(**{name: function})
    axes.figure.draw_without_rendering()
    [line], [text] = axes.lines, axes.texts
    k, amplitude = line.get_data()
    assert amplitude == approx(compute_expected_amplitude(k), rel=0.03)
    assert (text.get_text(), text.get_visible()) == (label, True)


def test_threshold_that_is_never_crossed_or_missing_has_no_contour():
    assert not plot_results(mu=lambda _, a: 1e-9 * a, fraction=lambda k, _: np.nan * k).lines


def test_contour_has_a_gap_at_missing_points():
    axes = plot_results(fraction=lambda k, a: compute_fraction(k, a).where(~k.between(5e7, 5e8)))
    [line] = axes.lines
    k = line.get_xdata()
    assert np.isnan(k).sum() == 1
    assert not ((k > 2e7) & (k < 5e8)).any()


@pytest.mark.parametrize(
    ("function", "expected"), [(compute_fraction, "both"), (lambda _, a: a, "neither")]
)
def test_colour_bar_marks_values_beyond_its_range(function, expected):
    [mesh] = plot_results(fraction=function).collections
    assert mesh.colorbar.extend == expected
    assert mesh.to_rgba(1e-150) != mesh.to_rgba(1.0)


def test_dense_line_scan_has_a_small_pdf_and_fades_its_flagged_points():
    amplitude = np.geomspace(1e-4, 0.1, 20_000)
    table = pd.DataFrame({"amplitude": amplitude, "mu": amplitude**2})
    table["flags"] = np.where(amplitude > 0.01, "excluded", "ok")
    with style.use_style():
        figure = plot_scan(table, ["amplitude"])
    solid, faded = (line.get_xydata() for line in figure.axes[0].lines)
    assert np.nanmax(solid[:, 1]) == approx(1e-4, rel=0.01)
    assert np.nanmin(faded[:, 1]) == approx(1e-4, rel=0.01)
    figure.savefig(buffer := io.BytesIO(), format="pdf")
    assert buffer.tell() < 50_000


def test_line_scan_shows_the_top_thirty_decades():
    table = pd.DataFrame({"amplitude": [1, 2, 3], "fraction": [1e-200, 1e-5, 1.0], "flags": "ok"})
    assert plot_scan(table, ["amplitude"]).axes[0].get_ylim() == approx(
        (1e-30, 30), rel=1e-9, abs=0
    )


def test_dense_grid_is_not_refined_for_contours():
    grid = pd.DataFrame(np.add.outer(np.arange(300), np.arange(5)))
    x, y, values = contours.refine_grid(style.create_figure(1, 1).subplots(), grid)
    assert values.shape == (300, 33)
    assert values == approx(np.add.outer(y, x))
