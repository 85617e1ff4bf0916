"""Label placement. Overlaps are checked with Matplotlib's geometry, independently of the placer."""

import re
from itertools import combinations

import numpy as np
import pytest
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from pbhspike import InputError
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.plots import labels, panels, style
from pbhspike.outputs.report.symbols import split_symbols
from tests.outputs.plots import runs

SLIDE_STYLE = {"font.size": 15, "figure.figsize": (10, 6.5), "font.family": "DejaVu Sans"}
LABELLED_FIGURES = [*runs.PER_BENCHMARK_FIGURES, "map", "sensitivity", "PPS_evolution"]
OUT_OF_VIEW_LABELS = {"GW inspiral", "ejection", "direct plunge", "recoil", "light\N{EN DASH}light"}


@pytest.fixture
def axes():
    with style.use_style():
        return style.create_figure(3.4, 2.6).subplots()


def compute_outline(text):
    angle = text.get_rotation()
    text.set_rotation(0)
    box = text.get_window_extent()
    text.set_rotation(angle)
    rotation = Affine2D().rotate_deg_around(*box.get_points().mean(axis=0), angle)
    return Path(rotation.transform(box.corners()[[0, 1, 3, 2, 0]]), closed=True)


def assert_labels_fit(figure, allowed_hidden=()):
    """Assert that each label is visible, inside its axes, and clear of the other labels."""
    figure.draw_without_rendering()
    for axes in figure.axes:
        hidden = {text.get_text() for text in axes.texts if not text.get_visible()}
        assert hidden <= set(allowed_hidden)
        outlines = {text: compute_outline(text) for text in axes.texts if text.get_visible()}
        for text, outline in outlines.items():
            assert all(axes.bbox.contains(*corner) for corner in outline.vertices), text
        for first, second in combinations(outlines, 2):
            assert not outlines[first].intersects_path(outlines[second]), (first, second)


@pytest.mark.parametrize("name", LABELLED_FIGURES)
def test_labels_fit_and_omit_authorship_and_config_names(results, name):
    figure = results.figure(name)
    assert_labels_fit(figure, OUT_OF_VIEW_LABELS)
    all_text = " ".join(text.get_text() for text in figure.findobj(Text))
    assert not re.search(r"\b(ours?|we|the paper|arXiv|solar|seed)\b", all_text, re.I)
    assert sum(len(legend.get_texts()) for legend in figure.legends) <= 6


@pytest.mark.parametrize("name", runs.PER_BENCHMARK_FIGURES)
def test_labels_fit_in_a_slide_style(results, name):
    figure = results.figure(name, benchmark="solar", style=SLIDE_STYLE)
    assert_labels_fit(figure, OUT_OF_VIEW_LABELS)


def test_labels_fit_in_a_sweep_of_twelve_benchmarks(results):
    runs.convert_to_sweep(
        results, np.geomspace(1, 1e3, 12), [1e-3] * 12, runs.PER_BENCHMARK_FIGURES
    )
    for name in runs.PER_BENCHMARK_FIGURES:
        figure = results.figure(name)
        assert_labels_fit(figure, OUT_OF_VIEW_LABELS)
        assert len(figure.axes) <= 4, name
        assert figure.axes[-1].get_xlabel() == r"$M\ [M_\odot]$", name


@pytest.mark.parametrize("name", load_figure_specs())
def test_caption_is_typeset_without_identifiers_or_authorship(name):
    spec = load_figure_specs()[name]
    for caption in filter(None, (spec.caption, spec.sweep_caption)):
        text = "".join(plain_text for plain_text, _ in split_symbols(f"{spec.title}. {caption}"))
        assert not re.search(r"[_^`]|\b(ours?|we|the paper|default|config\w*|flag\w*)\b", text)
        assert caption.endswith(".")


def test_captions_beyond_the_paper_state_the_lack_of_peer_review():
    for name, spec in load_figure_specs().items():
        if spec.category in ("Beyond the paper", "Predictions"):
            captions = filter(None, (spec.caption, spec.sweep_caption))
            assert all("not been peer reviewed" in caption for caption in captions), name


def test_coincident_curves_each_get_a_label(axes):
    for i in range(5):
        panels.plot_curve(axes, [0, 1], [0, 1], label=f"the curve with the number {i}")
    assert_labels_fit(axes.figure)


def test_label_follows_its_curve_after_resizing_and_hides_with_it(axes):
    panels.plot_curve(axes, [0, 1], [0, 1], label="diagonal")
    [label], [line] = axes.texts, axes.lines
    for size in ((3.4, 2.6), (8, 2)):
        axes.figure.set_size_inches(size)
        assert_labels_fit(axes.figure)
        expected_angle = np.degrees(np.arctan2(axes.bbox.height, axes.bbox.width))
        assert label.get_rotation() == pytest.approx(expected_angle)
        line_path = axes.transData.transform_path(line.get_path())
        assert not compute_outline(label).intersects_path(line_path, filled=False)
    axes.set_ylim(5, 6)
    assert_labels_fit(axes.figure, ["diagonal"])
    assert not label.get_visible()


def test_long_label_shrinks_and_narrow_region_gets_no_label(axes):
    panels.plot_curve(axes, [0, 1], [0.5, 0.5], label="a spectrum with a very long name, " * 3)
    labels.label_region(axes, "narrow", (0, 1), (0.5, 0.5001))
    assert_labels_fit(axes.figure, ["narrow"])
    assert not axes.texts[1].get_visible()


def test_benchmark_label_is_not_parsed_as_mathtext(results):
    runs.write_config(results, benchmarks={"solar": {"label": r"$5 or \\nonsense{$"}})
    figure = results.figure("bounds", benchmark="solar")
    figure.draw_without_rendering()
    assert figure.axes[0].get_title().startswith(r"\$5 or")


def test_invalid_math_label_error_names_its_config_key(results):
    runs.write_config(results, benchmarks={"solar": {"label": r"$\nonsense$", "label_math": True}})
    with pytest.raises(InputError, match=r"benchmarks\.solar\.label"):
        results.figure("bounds", benchmark="solar")
