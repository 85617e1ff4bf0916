"""The rule files and the model files of a project. tests/workflow runs its rules."""

import numpy as np
import pytest

import pbhspike
from pbhspike.pipeline.project_rules import find_project_rule_files
from tests.workflow.project import ROOT


def test_bundled_rule_files_are_skipped_only_in_a_checkout(tmp_path):
    (directory := tmp_path / "workflow/rules").mkdir(parents=True)
    for name in ("figures.smk", "mine.smk", ".#mine.smk"):
        (directory / name).touch()
    assert [file.stem for file in find_project_rule_files(tmp_path, ROOT)] == ["figures", "mine"]
    (tmp_path / "src/pbhspike").mkdir(parents=True)
    assert [file.stem for file in find_project_rule_files(tmp_path, ROOT)] == ["mine"]


@pytest.mark.parametrize("name", ["missing.npz", "empty.npz", "other.npz", "a.npy", "a.csv", "."])
def test_load_model_rejects_other_files(tmp_path, name):
    (tmp_path / "empty.npz").touch()
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    np.savez(tmp_path / "other.npz", a=1)
    np.save(tmp_path / "a.npy", [1])
    with pytest.raises(pbhspike.InputError, match=r"Give results/benchmarks/NAME/model\.npz"):
        pbhspike.load_model(tmp_path / name)
