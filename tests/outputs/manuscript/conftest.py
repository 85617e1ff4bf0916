import pytest

from tests.outputs.manuscript.helpers import Manuscript


@pytest.fixture
def manuscript(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Manuscript()
