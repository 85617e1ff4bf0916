import json
from pathlib import Path

import pytest
from pytest import approx


@pytest.fixture
def inspect_table(cli):
    def run_command(text, *flags):
        Path("a$b$.txt").write_text(text)
        return cli("inspect", "a$b$.txt", *flags)

    return run_command


def test_inspect_describes_a_spectrum(inspect_table):
    status, stdout, _ = inspect_table("# my model\nN,k [1/pc],P\n1,1,1e-9\n\n2,10,0.02\n3,100,1e-7")
    assert status == 0
    assert "as a limit" not in stdout
    for fact in (
        "3, from line 3 to 6",
        "column 2 ('k [1/pc]'), in 1/pc",
        "k = 1e+06 to 1e+08 / Mpc",
        "power = 0.02 at k = 1e+07",
        "column 1 ('N')",
        "my model",
        "1 blank or comment",
    ):
        assert fact in stdout


def test_inspect_describes_a_limit(inspect_table):
    stdout = inspect_table("M f\n1 1e10\n10 0.003\n100 0.5")[1]
    assert "as a spectrum" not in stdout
    assert "in Msun (assumed)" in stdout
    assert "f = 0.003 at 10 Msun" in stdout


@pytest.mark.parametrize(
    ("text", "kind", "fact"),
    [
        ("# f [Hz]  ASD\n2 4e-22\n100 5e-25\n3000 3e-24", "noise curve", "2 to 3000 Hz"),
        ("# freq_mHz psd\n1 4e-38\n10 4e-40", "noise curve", "ASD = 2e-20 / sqrt(Hz) at 0.01 Hz"),
        ("# mass, df/dM\n1,0.1\n10,0.01", "mass function", "f = 0.2303"),
        ("M psi\n1 0.1\n10 0.1", "mass function", "f = 0.2303"),
    ],
)
def test_inspect_recognises_noise_curves_and_mass_functions(inspect_table, text, kind, fact):
    status, stdout, _ = inspect_table(text, "--plot")
    assert status == 0
    assert stdout.startswith(f"a$b$.txt, as a {kind}")
    assert stdout.count(", as a ") == 1
    assert fact in stdout
    assert inspect_table(text, "--kind", kind.replace(" ", "-"))[1] == stdout


def test_unlabelled_table_is_shown_as_each_kind_unless_a_flag_decides(inspect_table):
    text = "1 0.1\n10 0.003\n100 0.5"
    assert inspect_table(text)[1].count("a$b$.txt, as a") == 3
    assert "as a spectrum" not in inspect_table(text, "--kind", "limit")[1]
    assert "k = 1e+06 to 1e+08" in inspect_table(text, "--k-unit", "1/pc")[1]
    assert inspect_table(text, "--k-unit", "Hz", "--mass-unit", "g")[0] == 2


def test_rejection_suggests_flags(inspect_table):
    status, _, message = inspect_table("f,P\n1,0.1\n2,0.2")
    assert status == 2
    assert "--k-unit Hz" in message


def test_inspect_writes_the_plot_in_the_requested_format(inspect_table, tmp_path):
    text = "1 0.1\n10 0.003\n100 0.5"
    assert (
        inspect_table(text, "--plot")[0]
        == inspect_table(text, "--plot", "--out", "new/x.pdf")[0]
        == 0
    )
    assert (tmp_path / "a$b$_as_read.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "new/x.pdf").read_bytes().startswith(b"%PDF")
    assert inspect_table(text, "--plot", "--out", "x.txt")[0] == 2


def test_limit_interpolates_the_selected_column(cli):
    Path("a.txt").write_text("1 1e-1 1e-2\n100 1e-3 1e-4\n")
    assert json.loads(cli("limit", "a.txt", "--mass", 10, "--json")[1]) == approx({"f_max": 1e-2})
    assert cli("limit", "a.txt", "--mass", 10, "--column", 3)[1].startswith("f_max = 0.001 ")


def test_limit_flags_a_mass_that_no_curve_covers(cli, caplog):
    Path("a.txt").write_text("1 1e-1\n100 1e-3\n")
    assert cli("limit", "a.txt", "--mass", 1e-13)[1].endswith("(no limit applies)\n")
    assert "outside_limits: " in caplog.text
