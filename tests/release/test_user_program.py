"""The program written for release 42b7e3b still runs, and gives the results that it gave there."""

import json
from pathlib import Path

import pytest
from pytest import approx

from tests.release.user_program import SCENARIOS, run_scenario

RELEASE_RESULTS = json.loads((Path(__file__).parent / "42b7e3b/user_program.json").read_text())
# These were never true, and the changelog announces their removal.
REMOVED_KEYS = {"follow_tutorial.density.is_bound", "follow_tutorial.predict.is_bound"}
ADDED_FLAGS = {"heavy_over_limit"}
# By location: a result that the release got wrong.
CORRECTED_VALUES = {
    "compute_abundances.potential[2]": 0.0024386,  # r from the tensor mode, not 16 epsilon
}
# The release's values were wrong, so only their presence is checked.
CORRECTED_KEYS = {
    # The SNR ignored its saturation and the Galactic foreground.
    "lisa_snr",
    "wave_snr_lisa",
    # The built-in limits were outdated, and up to 6 times off the published curves.
    "light_fraction_limit",
    "over_limit",
    # The mean spike was evolved, which is not a typical one.
    "density_today",
    "density_today_cgs",
    "margin",
    "search_margin",
}


def remove_added_flags(cell):
    return ";".join(flag for flag in cell.split(";") if flag not in ADDED_FLAGS) or (cell and "ok")


def assert_matches(actual, expected, location):
    """Numbers must agree to the default tolerance of `pbhspike diff`. New keys are allowed."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            if f"{location}.{key}" not in REMOVED_KEYS:
                assert key in actual, location
                if key not in CORRECTED_KEYS:
                    assert_matches(actual[key], value, f"{location}.{key}")
    elif isinstance(expected, list):
        assert len(actual) == len(expected), location
        for index, value in enumerate(expected):
            assert_matches(actual[index], value, f"{location}[{index}]")
    elif isinstance(expected, float):
        assert actual == approx(CORRECTED_VALUES.get(location, expected), rel=1e-3, abs=0), location
    elif isinstance(actual, str):
        assert remove_added_flags(actual) == expected, location
    else:
        assert actual == expected, location


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_scenario_gives_the_results_of_the_release(scenario):
    assert_matches(run_scenario(scenario), RELEASE_RESULTS[scenario.__name__], scenario.__name__)
