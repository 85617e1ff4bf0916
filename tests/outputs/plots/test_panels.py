from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex

from pbhspike import InputError
from pbhspike.outputs.plots import labels, panels, style
from pbhspike.outputs.plots.selection import MAX_PANELS
from tests.outputs.plots import runs


def get_label_texts(figure):
    return {text.get_text() for axes in figure.axes for text in axes.texts}


def get_curve_points(axes, color, alpha):
    """Return the finite points of all lines with this colour and alpha."""
    lines = [line for line in axes.lines if (line.get_color(), line.get_alpha()) == (color, alpha)]
    points = np.concatenate([line.get_xydata() for line in lines])
    return points[np.isfinite(points).all(axis=1)]


@pytest.mark.parametrize(("count", "font_size"), [(1, 18), (3, 10)])
def test_panels_title_and_legend_fit_without_overlap(count, font_size):
    with style.use_style({"font.size": font_size}):
        figure, stacks = panels.create_panels(count, [2.15, 2.15])
        for stack in stacks:
            stack[0].set_title("A label\n$M = 10^{3}\\,M_\\odot$")
            for axes in stack:
                limits = {"xlim": (1e-18, 1e-5), "ylim": (1e-10, 1e20)}
                panels.set_log_axes(axes, labels.LIGHT_MASS, labels.DENSITY, **limits)
        figure.suptitle("a title")
        handles = [labels.create_legend_handle(f"the line with the number {i}") for i in range(9)]
        labels.add_legend(figure, handles)
    figure.draw_without_rendering()
    boxes = [artist.get_tightbbox() for artist in (*figure.axes, *figure.legends, *figure.texts)]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_sweep_is_plotted_against_the_heavy_mass(results):
    masses = np.geomspace(1e3, 1, MAX_PANELS + 1)
    runs.convert_to_sweep(results, masses, [1e-3] * len(masses), ["survival", "bounds"])
    curve = results.figure("survival").axes[0].lines[0]
    assert curve.get_xdata() == pytest.approx(masses[::-1])
    assert curve.get_ydata()[0] in results.table("survival_radii")["r50_over_rs"].to_numpy()
    assert results.figure("bounds", benchmark="b2").axes[0].get_xlabel() == labels.LIGHT_MASS


def test_sweep_joins_only_benchmarks_that_differ_in_one_parameter(results):
    runs.convert_to_sweep(results, [1, 2, 3, 4, 1, 2, 3], [0.1] * 4 + [0.01] * 3, ["survival"])
    x = results.figure("survival").axes[0].lines[0].get_xdata()
    assert x == pytest.approx([1, 2, 3, np.nan, 1, 2, 3, 4], nan_ok=True)


def test_sweep_is_one_line_if_the_fraction_varies_with_the_mass(results):
    runs.convert_to_sweep(results, [1, 2, 3, 4, 5], [0.5, 0.4, 0.3, 0.2, 0.1], ["survival"])
    assert list(results.figure("survival").axes[0].lines[0].get_xdata()) == [1, 2, 3, 4, 5]


def test_sweep_shows_each_detector_and_marks_an_isolated_benchmark(results):
    runs.convert_to_sweep(results, [1, 3, 10, 30, 1e3, 3e3, 2], [0.1] * 6 + [0.01], ["density"])
    detectors = {f"b{i}": "lisa" if i in (4, 5) else "et" for i in range(7)}

    def add_detectors(table):
        detector = table["benchmark"].map(detectors)
        return table.assign(detector=detector, threshold_100rs_msun_pc3=1e20)

    runs.rewrite_tables(results, ["summary"], add_detectors)
    runs.rewrite_tables(results, ["density"], lambda table: table.assign(r_over_rs=100))
    axes = results.figure("density").axes[0]
    assert [text.get_text() for text in axes.texts[-2:]] == ["ET-B threshold", "LISA threshold"]
    thresholds = [line.get_xdata() for line in axes.lines if 1e20 in line.get_ydata()]
    assert [(np.nanmin(x), np.nanmax(x)) for x in thresholds] == [(1, 30), (1e3, 3e3)]
    assert any(2 in line.get_xdata() for line in axes.lines if line.get_marker() == ".")


def test_sweep_at_one_heavy_mass_is_plotted_against_the_fraction(results):
    runs.convert_to_sweep(results, [1] * 7, np.geomspace(1e-4, 0.1, 7), ["bounds"])
    assert results.figure("bounds").axes[0].get_xlabel() == "$f_h$"


@pytest.mark.parametrize("convention", ["derived", "cosmological"])
def test_figures_name_the_only_computed_convention(results, convention):
    def select_convention(table):
        return table[table["convention"] == convention]

    def select_first_light_mass(table):
        return table[table["m_msun"] == table["m_msun"].iloc[0]]

    profiles = ["density", "density_evolved", "capture_history", "time_scales"]
    runs.rewrite_tables(results, profiles, select_first_light_mass)
    runs.rewrite_tables(results, [*profiles, "survival", "survival_radii"], select_convention)
    convention_labels = {name: entry["label"] for name, entry in style.CONVENTION_STYLES.items()}
    for name in ("density", "relaxation", "survival"):
        figure = results.figure(name)
        texts = get_label_texts(figure) | {figure.get_suptitle().partition(", ")[2]}
        assert texts & set(convention_labels.values()) == {convention_labels[convention]}


def test_torque_colors_are_reserved_for_torques(results):
    torque_colors = {style.BLUE, style.GREEN, style.MAGENTA, style.ORANGE}
    for name in ("density", "relaxation", "infall", "infall_simulation", "limits", "sensitivity"):
        lines = [line for axes in results.figure(name).axes for line in axes.lines]
        assert not torque_colors & {to_hex(line.get_color()) for line in lines}, name


def test_bounds_shades_above_each_curve_and_fades_beyond_the_spike(results):
    [axes] = results.figure("bounds", benchmark="solar").axes
    r_sp = results.table("scales")["r_sp_over_rs"][0]
    fills = [fill for fill in axes.collections if isinstance(fill, PolyCollection)]
    assert len(fills) == 5
    for fill in fills:
        x, y = fill.get_paths()[0].vertices.T
        assert (x.min(), x.max(), y.max()) == (*axes.get_xlim(), r_sp)
    assert get_curve_points(axes, style.MAGENTA, None)[:, 1].max() < r_sp
    assert get_curve_points(axes, style.MAGENTA, panels.FADED_ALPHA)[:, 1].max() > r_sp
    assert {line.get_marker() for line in axes.lines} == {"None"}


def test_bounds_names_a_torque_without_a_critical_radius(results):
    def remove_recoil_radius(table):
        return table.assign(r_c_over_rs=table["r_c_over_rs"].mask(table["mechanism"] == "recoil"))

    runs.rewrite_tables(results, ["critical_radius"], remove_recoil_radius)
    assert "no critical radius: recoil" in get_label_texts(results.figure("bounds"))


def test_density_marks_the_detection_threshold(results):
    columns = {"detector": "et", "threshold_100rs_msun_pc3": 1e22}
    runs.rewrite_tables(results, ["summary"], lambda table: table.assign(**columns))
    figure = results.figure("density")
    assert [[100, 1e22]] in [line.get_xydata().tolist() for line in figure.axes[0].lines]
    assert "ET-B threshold" in get_label_texts(figure)


def test_bounds_omits_the_capture_label_below_an_upper_bound(results):
    texts = get_label_texts(results.figure("bounds_cosmological"))
    assert not {"swallowed", "captured"} & texts
    assert "adiabatic tides, enhanced (surrogate), upper limit" in texts


def test_bounds_replaces_an_upper_bound_by_the_simulated_radius(results):
    def add_simulated_radii(table):
        error = np.where(table["spectrum"] == "enhanced", 1.0, 0.0)
        table = table.drop(columns="is_bound", errors="ignore")
        return table.assign(r50_over_rs=30, error_r50_over_rs=error)

    runs.rewrite_tables(results, ["survival_radii"], add_simulated_radii)
    figure = results.figure("bounds_cosmological", benchmark="solar")
    figure.draw_without_rendering()
    [axes] = figure.axes
    assert "adiabatic tides, enhanced (surrogate), simulated" in get_label_texts(figure)
    [label] = [text for text in axes.texts if text.get_text() == "captured"]
    assert label.get_visible()
    assert label.get_window_extent().y1 < axes.transData.transform((1e-10, 30))[1]


def test_light_mass_and_spectrum_options_select_another_case(results):
    def get_sample_values(**case):
        figure = results.figure("survival", benchmark="solar", **case)
        return [line.get_ydata()[1] for axes in figure.axes for line in axes.lines]

    masses = results.table("survival")["m_msun"]
    assert get_sample_values(light_mass=masses.min()) != get_sample_values(light_mass=masses.max())
    assert len(get_sample_values(spectrum="planck")) < len(get_sample_values())
    with pytest.raises(InputError, match="did you mean 'planck'"):
        get_sample_values(spectrum="plank")


def test_limits_shows_every_curve_in_full_and_names_it(results):
    limits = pd.DataFrame({"curve": [1, 1, 2, 2], "source": ["light", "light", "$heavy", "$heavy"]})
    limits = limits.assign(m_msun=[1e-20, 1e-16, 1, 1e7], f_max=[1e-10, 1, 1, 1e-6])
    runs.rewrite_tables(results, ["limits"], lambda _: limits)
    figure = results.figure("limits")
    figure.draw_without_rendering()
    [axes] = figure.axes
    assert axes.get_xlim() == (1e-20, 1e7)
    assert axes.get_ylim()[0] < 1e-10
    assert {"light", r"\$heavy"} <= {text.get_text() for text in axes.texts if text.get_visible()}


def test_map_outlines_the_faded_cells_along_their_edges(results):
    def build_map(table):
        cells = pd.MultiIndex.from_product([[1e2, 1e4, 1e6], [1e-6, 1e-4, 1e-2]])
        rows = cells.to_frame(index=False, name=["peak_per_mpc", "amplitude"])
        is_excluded = rows["amplitude"] > 1e-7 * rows["peak_per_mpc"]
        rows = rows.assign(flags=np.where(is_excluded, "excluded", "ok"), swallowed=1e-3)
        constants = table[["convention", "heavy_mass_msun", "m_msun", "heavy_fraction"]].iloc[0]
        return rows.assign(scan="peak", **constants)

    runs.rewrite_tables(results, ["map"], build_map)
    [outline] = results.figure("map").axes[0].collections[-1].get_paths()
    corners = {tuple(point) for point in np.log10(outline.vertices).round(6).tolist()}
    assert corners == {(1, -5), (3, -5), (3, -3), (5, -3), (5, -1)}
