"""No command overwrites one of its own inputs or outputs."""

from pathlib import Path

import pandas as pd
import pytest

from pbhspike.cli import predict_command, scan_command

LIMIT_TABLE = "# M [Msun]  f\n1e-10 1e-1\n1e-5 1e-3\n"
PEAK = "lognormal:amplitude=0.01,peak_per_mpc=1e7,width=0.5"
SCAN = "scan --axis qcd=true --results mu"
RECOIL = "simulate recoil --mass-ratio 1e-8"


def read_all_files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def assert_rejected(cli, monkeypatch, tmp_path):
    """A function that asserts that a command is rejected before it builds a model or writes."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(scan_command, "Model", pytest.fail)
    monkeypatch.setattr(predict_command, "build_prediction_model", pytest.fail)
    for name in (
        "in.csv",
        "in.png",
        "checkout/bounds/HSC.txt",
        "checkout/listfiles/bounds_all.txt",
    ):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("HSC" if "listfiles" in name else LIMIT_TABLE)
    Path("symlink.csv").symlink_to("in.csv")
    Path("hardlink.csv").hardlink_to("in.csv")
    Path("linked_directory").symlink_to(".")

    def assert_command_is_rejected(command_line, message="is the input file"):
        contents = read_all_files()
        status, stdout, stderr = cli(*command_line.split())
        assert (status, stdout, stderr.count("\n")) == (2, "", 1)
        assert message in stderr
        assert read_all_files() == contents

    return assert_command_is_rejected


@pytest.mark.parametrize(
    "input_flags",
    [
        "--spectrum in.csv",
        "--spectrum in.csv --k-unit Hz",
        "--spectrum table:k_unit=Hz,file=~/in.csv",
        "--light-mass in.csv",
        "--light-mass table:file=in.csv",
        "--limits in.png in.csv",
        "--limits .",
        "--detector in.csv",
        "--axis spectrum=planck,in.csv",
        "--axis light-mass=1e-13,in.csv",
        "--axis limits=.",
        "--axis detector=et,~/in.csv",
    ],
)
def test_scan_does_not_overwrite_any_kind_of_input(assert_rejected, input_flags):
    assert_rejected(f"{SCAN} {input_flags} --out in.csv")


@pytest.mark.parametrize(
    "spelling",
    [
        "./in.csv",
        "checkout/../in.csv",
        "new/../in.csv",
        "~/in.csv",
        "symlink.csv",
        "hardlink.csv",
        "linked_directory/in.csv",
    ],
)
def test_other_spellings_and_links_are_the_same_file(assert_rejected, spelling):
    assert_rejected(f"{SCAN} --light-mass in.csv --out {spelling}")
    assert_rejected(f"{SCAN} --light-mass {spelling} --out in.csv")


@pytest.mark.parametrize("directory", ["checkout", "checkout/bounds"])
@pytest.mark.parametrize("file", ["bounds/HSC.txt", "listfiles/bounds_all.txt"])
def test_files_of_a_limits_checkout_are_inputs(assert_rejected, directory, file):
    assert_rejected(f"{SCAN} --limits {directory} --out checkout/{file}")


@pytest.mark.parametrize(
    "command_line",
    [
        f"{SCAN} --detector in.png --plot in.png",
        "predict --spectrum in.png --plot in.png",
        "predict --spectrum planck --limits in.png --plot in.png",
        "inspect in.png --out in.png",
        "simulate infall --spectrum in.csv --out in.csv",
    ],
)
def test_each_command_protects_its_inputs(assert_rejected, command_line):
    assert_rejected(command_line)


def test_default_plot_name_does_not_overwrite_the_input(assert_rejected):
    Path("in_as_read.png").hardlink_to("in.csv")
    assert_rejected("inspect in.csv --plot")


@pytest.mark.parametrize("name", ["run.csv", "run.csv.checkpoint", "run.csv.checkpoint.set-aside"])
def test_simulation_files_do_not_overwrite_the_initial_conditions(assert_rejected, name):
    Path(name).write_text("x,y,z\n0.9,0,0\n0,0.1,0\n")
    assert_rejected(f"{RECOIL} --initial-conditions {name} --out run.csv")


@pytest.mark.parametrize("plot", ["new.png", "~/new.png", "linked_directory/new.png"])
def test_plot_does_not_overwrite_the_table(assert_rejected, plot):
    assert_rejected(f"{SCAN} --out new.png --plot {plot}", "is also the file of --out")


def test_directory_is_no_output(assert_rejected):
    assert_rejected(f"{SCAN} --out checkout", "is not a regular file")


def test_earlier_output_is_replaced(cli):
    Path("out.csv").write_text("earlier result")
    longer_than_a_file_name = PEAK.replace("0.01", "0.01" + "0" * 300)
    assert cli(*SCAN.split(), "--spectrum", longer_than_a_file_name, "--out", "out.csv")[0] == 0
    assert len(pd.read_csv("out.csv")) == 1


def test_scan_reads_the_files_on_its_axis(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("peak.txt").write_text("k,P\n1e3,1e-8\n1e4,1e-4\n1e5,1e-8\n")
    assert (
        cli("scan", "--axis", "spectrum=~/peak.txt", "--results", "mu", "--out", "~/a.csv")[0] == 0
    )
    assert pd.read_csv("a.csv")["mu"][0] > 1e-6
