import shutil

import pytest

from pbhspike import Results
from tests.outputs.plots import runs


@pytest.fixture(scope="session")
def stored_run_directory(tmp_path_factory):
    return runs.extract_stored_run(tmp_path_factory.mktemp("stored_run")).directory


@pytest.fixture
def results(stored_run_directory, tmp_path):
    """A copy of the stored run, which the test may modify."""
    return Results(shutil.copytree(stored_run_directory, tmp_path / "results"))
