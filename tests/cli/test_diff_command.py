import json

import pytest

from pbhspike.outputs.report.run_summary import build_run_summary
from pbhspike.pipeline import previous

TABLE = """\
benchmark,m_msun,swallowed,gained_msun,flags
solar,1e-13,0.02,1e-12,ok
solar,1e-16,0.5,3,ok
seed,1e-13,0.1,4,ok
"""


def write_run(directory, table=TABLE, h0=67.4, name="tables/summary.csv", encoding="utf-8"):
    (file := directory / "results" / name).parent.mkdir(parents=True, exist_ok=True)
    file.unlink(missing_ok=True)  # as a job does
    file.write_bytes(table.encode(encoding))
    (directory / "results/config.yaml").write_text(f"cosmology: {{h0: {h0}}}")
    return directory


@pytest.fixture
def run_diff(cli, tmp_path):
    def run_command(table, *flags, **options):
        return cli(
            "diff", write_run(tmp_path / "a"), write_run(tmp_path / "b", table, **options), *flags
        )

    return run_command


def test_largest_change_is_listed_first(run_diff):
    table = TABLE.replace("0.02", "0.03").replace("1e-12", "1e-13").replace("4,ok", "4,hawking")
    status, stdout, _ = run_diff(table, h0=70)
    lines = [" ".join(line.split()) for line in stdout.splitlines()]
    assert status == 1
    assert lines[1] == "cosmology.h0: 67.4 -> 70"
    assert lines[4:7] == [
        "gained_msun 1e-12 1e-13 0.1 summary: solar m_msun=1e-13",
        "swallowed 0.02 0.03 1.5 summary: solar m_msun=1e-13",
        "flags: ok -> hawking, in summary: seed m_msun=1e-13",
    ]


def test_tolerance_decides_which_changes_count(run_diff):
    table = TABLE.replace("0.5", "0.5001")
    assert run_diff(table, h0=70)[0] == 0
    assert "0.5001  1.0002" in run_diff(table, "--tolerance", 1e-5)[1]
    assert run_diff(table, "--tolerance", -1)[0] == 2


def test_json_output_encodes_infinite_and_empty_cells(run_diff):
    table = TABLE.replace("0.02", "inf").replace("0.5", "").replace("0.1,", "0.2,")
    document = json.loads(run_diff(table, "--json", "--all")[1], parse_constant=pytest.fail)
    assert document["differ"]
    assert [(c["new"], c["ratio"]) for c in document["changes"]] == [
        ("inf", "inf"),
        (None, None),
        (0.2, 2),
    ]
    assert len(json.loads(run_diff(table, "--json")[1])["changes"]) == 1


def test_rows_are_matched_by_their_key_columns(run_diff):
    header, *rows = TABLE.splitlines(keepends=True)
    assert run_diff("".join([header, *reversed(rows)]))[0] == 0
    status, stdout, _ = run_diff("".join([header, "ligo,1e-13,1,1,ok\n", *rows]))
    assert (status, "ratio" in stdout) == (1, False)
    assert "added the row ligo m_msun=1e-13" in stdout
    assert "removed the column swallowed" in run_diff(TABLE.replace("swallowed", "lost"))[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_table_saved_by_a_spreadsheet_compares_equal(run_diff, encoding):
    saved = "sep=;\n" + TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n") + ";;;;\r\n"
    assert run_diff(saved, encoding=encoding)[0] == 0


@pytest.mark.parametrize("table", ["", TABLE + "seed,1e-16", "PK\x03\x04\x14\x00"])
def test_damaged_table_is_an_input_error(run_diff, table):
    status, _, error = run_diff(table)
    assert status == 2
    assert "summary.csv: " in error


def test_missing_table_is_listed_and_missing_directory_is_an_error(cli, run_diff, tmp_path):
    status, stdout, _ = run_diff(TABLE, name="scans/masses.csv")
    assert status == 1
    assert "results: scans/masses" in stdout
    assert cli("diff", tmp_path / "a", tmp_path / "typo")[0] == 2


def test_run_is_compared_with_the_last_successful_run(tmp_path):
    part = "benchmarks/solar/summary.csv"
    results = write_run(write_run(tmp_path), name=part) / "results"
    for value in ("0.03", "0.04"):  # the first run fails, and so releases nothing
        previous.save_previous_tables(results)
        write_run(tmp_path, TABLE.replace("0.02,1e-12", f"{value},1e-9"), name=part)
    previous.unpin_previous_tables(results)
    lines = build_run_summary(results, ["x"], [f"results/{part}"])
    assert lines[2].split()[:4] == ["swallowed", "0.02", "0.04", "2"]  # a headline result
    assert lines[3].split()[:4] == ["gained_msun", "1e-12", "1e-09", "1e+03"]
    previous.save_previous_tables(results)
    assert build_run_summary(results, ["x"], [part]) == [
        "No result has changed since the previous run."
    ]


def test_obsolete_column_of_an_earlier_release_is_no_difference(run_diff):
    header, rows = TABLE.split("\n", 1)
    assert run_diff(f"{header},is_bound\n" + rows.replace("\n", ",False\n"))[0] == 0
    assert run_diff(f"{header},is_bound\n" + rows.replace("\n", ",True\n"))[0] == 1
