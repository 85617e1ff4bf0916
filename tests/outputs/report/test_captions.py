"""What a caption says beyond the catalogue's text."""

import pytest

from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.report.captions import build_caption, is_beyond_paper

PRESENTATION = {"convention": "published", "stand_ins": ["enhanced"]}


def get_addition(name, tables):
    return build_caption(name, tables, PRESENTATION).removeprefix(load_figure_specs()[name].caption)


def test_default_run_needs_no_addition(tables):
    assert tables["summary"]["flags"].str.contains("excluded").any()
    assert {get_addition(name, tables) for name in load_figure_specs()} == {""}


@pytest.mark.parametrize("convention", ["published", "cosmological"])
def test_caption_states_whether_the_figure_goes_beyond_the_paper(convention):
    for name in load_figure_specs():
        caption = build_caption(name, {}, PRESENTATION | {"convention": convention})
        assert caption.count("not been peer reviewed") == is_beyond_paper(name, convention), name


def test_excluded_spectrum_is_named(tables):
    tables["summary"]["spectrum"] = tables["summary"]["spectrum"].replace("enhanced", "mine")
    assert get_addition("density", tables) == " Observations exclude the spectrum mine."


def test_excluded_prediction_is_named(tables):
    tables["predictions"]["flags_spectrum"] = "excluded"
    assert get_addition("prediction", tables) == " Observations exclude the model solar."


@pytest.mark.parametrize(
    ("flag", "expected"), [("overfull", "overclosure"), ("unstable", "radial-orbit instability")]
)
def test_flag_that_fades_no_curve_is_stated_in_words(tables, flag, expected):
    tables["summary"]["flags"] = flag
    assert expected in get_addition("density", tables)
    assert get_addition("orbits", tables) == ""
