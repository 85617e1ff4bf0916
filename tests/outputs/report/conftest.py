from pathlib import Path

import pytest

from pbhspike.io.csv import load_csv

EXPECTED_DIRECTORY = Path(__file__).parents[2] / "expected"


@pytest.fixture
def tables():
    """Thinned tables of the default run, by name."""
    names = ("summary", "scales", "predictions", "prediction_tail", "prediction_populations")
    return {
        name: load_csv(EXPECTED_DIRECTORY / f"{name}.csv").drop(columns="row") for name in names
    }
