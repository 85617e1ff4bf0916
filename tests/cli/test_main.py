"""Help, start-up imports and the handling of bad input, for all commands."""

import re
import subprocess
import sys

import pytest

from pbhspike.parameters.fields import get_description
from pbhspike.parameters.stages import OPTION_FIELDS, get_number_spec

COMMANDS = (
    "predict",
    "scan",
    "run",
    "diff",
    "init",
    "radius",
    "density",
    "simulate",
    "limit",
    "inspect",
)
RADIUS = "radius --heavy-mass 1 --light-mass 1e-16"
DENSITY = "density --heavy-mass 1 --light-mass 1e-13 --sigma 0.017"
SIMULATE = "simulate light-light --mass-ratio 1e-9 --out out.csv"
SCAN = "scan --results mu --axis"


def list_imported_modules(command_line):
    program = f"""
import contextlib, io, sys
from pbhspike.cli.main import main
with contextlib.redirect_stdout(io.StringIO()):
    try:
        assert main({command_line.split()}) == 0
    except SystemExit as exit_request:
        assert exit_request.code == 0
print(*sys.modules)
"""
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_an_example(cli, command):
    status, stdout, _ = cli(*command.split(), "--help")
    assert status == 0
    assert f"example:\n  pbhspike {command}" in stdout


def test_help_gives_the_declaration_of_each_option(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    entries = re.split(r"\n  --(?:no-)?", cli("density", "--help")[1])
    help_by_name = {entry.split()[0].replace("-", "_"): entry for entry in entries}
    for name in OPTION_FIELDS.keys() - {"window", "times_yr"}:
        spec = get_number_spec(name)
        assert get_description(OPTION_FIELDS[name]) in help_by_name[name]
        assert spec is None or spec.description in help_by_name[name]
    assert "Range: >= 5, <= 1e+06. Default: 15.0." in help_by_name["snr"]


def test_radius_help_includes_the_reader_flags(cli):
    assert "--psi-unit" in cli("radius", "--help")[1]


@pytest.mark.parametrize("command_line", ["--version", "--help", "run --help"])
def test_help_and_version_import_no_numpy_or_pydantic(command_line):
    assert not list_imported_modules(command_line) & {"numpy", "pydantic"}


def test_radius_with_sigma_imports_no_slow_package():
    modules = list_imported_modules(f"{RADIUS} --sigma 0.01")
    assert not modules & {"pandas", "astropy", "camb", "numba", "matplotlib"}
    scipy_modules = {name for name in modules if re.fullmatch(r"scipy\.[a-z]+", name)}
    assert scipy_modules <= {"scipy.constants", "scipy.version"}


def test_predict_parses_its_arguments_without_numba_or_pandas():
    assert not list_imported_modules("predict --help") & {"numba", "pandas", "matplotlib"}


@pytest.mark.parametrize(
    ("command_line", "message"),
    [
        (f"{RADIUS} --light-mass -1e-5", "light_mass is -1e-05"),
        (f"{RADIUS} --light-mass 2", "not below heavy_mass"),
        (f"{RADIUS} --heavy-mass one", "heavy_mass is 'one'; give a number"),
        (f"{RADIUS} --sigma nan", "sigma is nan"),
        (f"{RADIUS} --sigma 0.01 --spectrum planck", "give sigma or spectrum, not both"),
        (f"{RADIUS} --light-fraction 1.5", "light_fraction is 1.5"),
        (f"{RADIUS} --convention derivd", "did you mean 'derived'"),
        (f"{RADIUS} --spectrum plank", "did you mean 'planck'"),
        (f"{RADIUS} --spectrum lognormal:width=1", "spectrum.peak_per_mpc is missing"),
        (f"{RADIUS} --cosmology omch=1", "did you mean 'omch2'"),
        (f"{RADIUS} --k-unit Hz", "--k-unit requires --spectrum FILE"),
        (f"{DENSITY} --time tomorrow", "--time: got 'tomorrow'; give `today`"),
        (f"{DENSITY} --radii 0.1", "--radii: r / r_S is 0.1"),
        (f"{DENSITY} --radii 10 far", "--radii is 'far'; give a number"),
        ("predict", "--spectrum is required"),
        ("predict --spectrum planck --plot out.txt", "must have the suffix .png, .pdf or .svg"),
        (f"{SCAN} snr", "cannot read 'snr'"),
        (f"{SCAN} snr=5:10", "cannot read 'snr=5:10'"),
        (f"{SCAN} snr=5:10:nan", "two or more points"),
        (f"{SCAN} snr=5 --axis snr=6", "a parameter is given twice"),
        (f"{SCAN} snr=5 --cores 0", "cores is 0"),
        (SIMULATE, "give either --particles or --initial-conditions"),
        ("simulate recoil --particles 9 --out out.csv", "--mass-ratio is missing"),
        (f"{SIMULATE} --particles 1000001", "is 1,000,001; give a value from 2 to 1,000,000."),
        (f"{SIMULATE} --particles 9 --inner-radius 1e-4", "inside the capture radius"),
        (f"{SIMULATE} --particles 9 --step 1", "--step is 1; give a value of at most 0.25"),
        (f"{SIMULATE} --particles 9 --realisations 50", "does not apply to light-light"),
        (f"{SIMULATE} --initial-conditions none.csv", "none.csv: No such file"),
        (f"{SIMULATE} --initial-conditions none.csv --seed 0", "apply only to --particles"),
        ("simulate infall --out out.csv --turn-around 1e3 1", "--turn-around is 1; give"),
        ("limit . --mass 1", "holds no usable limit"),
        ("limit . --mass -1", "--mass is -1"),
        ("diff . . --tolerance -1", "--tolerance is -1"),
        ("run --configfile none.yaml", "none.yaml: No such file"),
    ],
)
def test_bad_input_gives_one_line_and_exit_code_2(cli, command_line, message, tmp_path):
    status, stdout, stderr = cli(*command_line.split())
    assert (status, stdout, stderr.count("\n")) == (2, "", 1)
    assert message in stderr
    assert not list(tmp_path.iterdir())
