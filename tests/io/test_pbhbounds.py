"""Limits that a PBHbounds list names, but whose files were renamed or deleted."""

import numpy as np
import pytest

from pbhspike import InputError
from pbhspike.io.pbhbounds import load_limit_tables


def write_checkout(directory, file_names, list_text):
    for name in ("bounds", "listfiles"):
        (directory / name).mkdir()
    for name in file_names:
        np.savetxt(directory / "bounds" / f"{name}.txt", [[0.1, 1e-2], [1, 1e-3]])
    (directory / "listfiles" / "bounds_all.txt").write_text(list_text)


@pytest.mark.parametrize(
    ("name", "successors"),
    [
        ("Strong", ["Strong-v2"]),
        ("LIGO-subsolar", ["LIGO-subsolar-O1-O2-O3", "LIGO-subsolar-O1-O2-O3-O4a"]),
    ],
)
def test_missing_limit_is_replaced_by_all_its_successors(tmp_path, name, successors):
    file_names = ["Weak", "Weak-v2", f"{name}-hint", *successors]
    write_checkout(tmp_path, file_names, f"Weak C0 -\n{name} C0 -\nDashed C0 --\n")
    notes = []
    curves = load_limit_tables(tmp_path, None, notes.append)
    assert {curve.name for curve in curves} == {"Weak", *successors}
    assert f"{name}.txt is missing; took {' and '.join(successors)}" in notes[0]


@pytest.mark.parametrize("other_name", ["Other", "LIGO-perturbed", "LIGO-SGWB-O2", "LIGO2"])
def test_missing_limit_without_a_successor_is_an_error(tmp_path, other_name):
    write_checkout(tmp_path, ["Weak", other_name], "Weak C0 -\nLIGO C0 -\n")
    with pytest.raises(InputError, match=r"bounds_all\.txt .*LIGO\.txt is missing\. Restore"):
        load_limit_tables(tmp_path, None, print)
