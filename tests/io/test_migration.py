"""Migration of the tables that earlier releases stored."""

import tarfile
from pathlib import Path

import pandas as pd
import pytest

from pbhspike.exceptions import InputError
from pbhspike.io.csv import load_csv
from pbhspike.io.migration import load_result_table, migrate_table

RELEASES = Path(__file__).parents[1] / "release"


def extract_tables(release, directory):
    with tarfile.open(RELEASES / release / "results.tar.xz") as archive:
        archive.extractall(directory)
    return directory / "results" / "tables"


@pytest.mark.parametrize("release", ["49206c7", "dc2e751", "42b7e3b"])
def test_every_stored_column_and_row_is_preserved_by_default(tmp_path, release):
    paths = sorted(extract_tables(release, tmp_path).glob("*.csv"))
    assert len(paths) > 30
    for path in paths:
        stored, migrated = load_csv(path), load_result_table(path)
        pd.testing.assert_frame_equal(migrated.iloc[:, : stored.shape[1]], stored)
        assert "flags" in migrated or "flag" not in stored, path.name


def test_first_flag_becomes_the_flag_list(tmp_path):
    summary = load_result_table(extract_tables("49206c7", tmp_path) / "summary.csv")
    assert summary["flags"].equals(summary["flag"])
    assert summary["flags_today"].equals(summary["flag_today"])


def test_table_of_the_first_release_gets_default_flags():
    stored = pd.DataFrame({"ell_over_ell_min": [2.0]})
    [row] = migrate_table("angular_momentum", stored).to_dict("records")
    assert row == {"ell_over_ell_min": 2.0, "flag": "ok", "flags": "ok", "is_bound": False}
    assert list(stored) == list(migrate_table("transfer", stored)) == ["ell_over_ell_min"]


def test_obsolete_bound_column_is_dropped_only_on_request(tmp_path):
    tables = extract_tables("dc2e751", tmp_path)
    assert "is_bound" in load_result_table(tables / "density.csv")
    assert "is_bound" not in load_result_table(tables / "density.csv", drop_obsolete=True)
    assert "is_bound" in load_result_table(tables / "sensitivity.csv", drop_obsolete=True)


def test_sink_fractions_of_bounded_rows_are_blanked_on_request(tmp_path):
    path = extract_tables("49206c7", tmp_path) / "capture_history.csv"
    history = load_result_table(path, drop_obsolete=True)
    assert history["is_bound"].any()
    assert history["plunged_fraction"].isna().tolist() == history["is_bound"].tolist()


def test_table_that_a_release_did_not_write_is_empty(tmp_path):
    assert load_result_table(tmp_path / "prediction_events.csv").empty


@pytest.mark.parametrize("content", [None, b"", b"a,b\n1,2\n1,2,3,4\n", b"a\n\xff\xfe"])
def test_missing_or_damaged_table_is_an_input_error(tmp_path, content):
    path = tmp_path / "summary.csv"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=r"summary\.csv: cannot be read"):
        load_result_table(path)
