"""An error states the true cause, and the options that it proposes give the right result."""

import json
import re
import shlex

import numpy as np
import pytest
import yaml
from pytest import approx

import pbhspike
from pbhspike.exceptions import InputError
from tests.builders import run_preflight

# The text, the cause, and a mass in Msun at which the limit is 0.01.
LIMITS = {
    "rows": ("1e-3 0.1 1 10\n0.6 0.01 0.04 0.7", "along the rows", 0.1),
    "index": ("1 1e-9 0.4\n2 1e-8 0.01\n3 1e-7 0.2", "only count the rows", 1e-8),
    "half log": ("1.5 -0.1\n2.5 -2\n3.5 -1.6", "looks logarithmic.*logarithm too", 10**2.5),
    "both logs": ("-9 -0.1\n-8 -2\n-7 -1.6", "1 looks logarithmic.*2 looks", 1e-8),
    "log through 1": ("-1 -0.1\n1 -2\n3 -1.6", "logarithm too", 10),
    "no base": ("logM logf\n1 -1\n2 -2\n3 -1", "logM.*unknown base.*logf.*unknown base", 100),
    "log in prose": ("# we tabulate log10(M) here\n1 0.1\n2 0.01\n3 0.1", "may be a log", 100),
    "unknown x": ("q,f\n1,0.01\n10,0.3", "'q'", 1),
    "few names": ("M f\n1.0 0.01 5\n10 0.3 6\n20 0.3 4", "2 names .* 3 columns", 1),
    "many names": ("# M [g] f f_err\n1.98841e33 0.01\n1e34 0.3", "3 names .* 2 columns", 1),
    "grams": ("1.98841e15 0.01\n1e17 0.3", "look like grams", 1e-18),
    "light grams": ("1e9 1e-17\n1e10 1e-19", "look like grams", None),
    "swapped grams": ("0.01 1.98841e15\n0.3 1e17", "swapped; the masses look like grams", 1e-18),
}
# The power is 0.01 at k = 1e5 / Mpc.
SPECTRA = {
    "swapped": ("1e-9 1e3\n1e-2 1e5\n1e-7 1e7", "swapped"),
    "frequency": ("f,P\n1e-12,0.01\n1e-8,0.01", "has no unit"),
    "small k": ("1e-12 0.01\n1e-8 0.01", "too small"),
    "scaled": ("k P\n1e3 2\n1e5 1e7\n1e7 4", "exceeds 1"),
    "logarithms": ("3 -8\n5 -2\n7 -7", "logarithm too"),
    "scale": ("# scale P_zeta\n1e3 1e-9\n1e5 1e-2\n1e7 1e-7", "'scale'"),
}


def extract_entry(message):
    return re.findall(r"\{.*?\}", message)[-1]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my table.txt"


@pytest.mark.parametrize(("text", "cause", "mass"), LIMITS.values(), ids=LIMITS)
def test_proposed_flags_read_an_ambiguous_limit(cli, path, text, cause, mass):
    path.write_text(text)
    mass, expected = (mass, 0.01) if mass else (1e10 / 1.98841e33 * (1 - 1e-6), 1e-19)
    command = "limit", path, "--mass", mass * (1 + 1e-6 * (expected == 0.01)), "--json"
    status, _, message = cli(*command)
    assert status == 2
    assert re.search(cause, message)
    status, stdout, _ = cli(*command, *shlex.split(re.findall(r"add (--.*?)\.\s", message)[-1]))
    assert json.loads(stdout)["f_max"] == approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize(("text", "cause"), SPECTRA.values(), ids=SPECTRA)
def test_proposed_dict_reads_an_ambiguous_spectrum(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause) as error:
        pbhspike.power(1e5, path)
    assert pbhspike.power(1e5, json.loads(extract_entry(str(error.value)))) == approx(0.01)


def test_proposed_config_entry_reads_an_ambiguous_limit(path):
    path.write_text(LIMITS["half log"][0])
    with pytest.raises(InputError, match=r"write its entry as \{file: ") as error:
        run_preflight({"limits": {"files": [str(path)]}})
    entry = yaml.safe_load(extract_entry(str(error.value)))
    run_preflight({"limits": {"files": [entry]}})
    assert pbhspike.light_fraction_limit(10**2.5, entry) == approx(0.01)


def test_error_for_a_wide_table_also_proposes_the_column_layout(path):
    path.write_text("1e-9 0.1 0.2\n1e-7 0.001 0.002")
    with pytest.raises(InputError, match="if it does not") as error:
        pbhspike.light_fraction_limit(1e-8, path)
    entry = json.loads(re.search(r"\{.*?\}", str(error.value))[0])
    assert pbhspike.light_fraction_limit(1e-8, entry) == approx(0.01)


def test_note_names_the_other_power_column_and_its_option(path, caplog):
    path.write_text("# k P_SR P_MS\n1e3 2e-9 2e-9\n1e5 3e-4 9e-3\n1e7 1e-7 2e-7")
    assert pbhspike.power(1e5, path) == approx(3e-4)
    assert re.search("P_SR.*P_MS", caplog.text)
    assert pbhspike.power(1e5, json.loads(extract_entry(caplog.text))) == approx(9e-3)


def test_selected_k_column_in_a_length_unit_is_rejected(path):
    path.write_text("# R[Mpc] P_zeta\n1e-7 1e-8\n1e-6 2e-3")
    with pytest.raises(InputError, match="a unit of length"):
        pbhspike.power(1e-6, {"file": path, "k_column": 1})


@pytest.mark.parametrize(
    ("header", "key", "column", "unit"),
    [("R[Mpc],P,q", "k", 3, "1/Mpc"), ("k,P [Mpc^3],q", "power", 3, "1")],
)
def test_no_options_are_proposed_that_would_read_another_quantity(path, header, key, column, unit):
    other = {"k": (1e4, 1e6), "power": (0.03, 0.03)}[key]
    path.write_text(f"{header}\n1e3,0.02,{other[0]}\n1e7,0.03,{other[1]}")
    with pytest.raises(InputError, match=f"Convert that column.*{key}_column.*{key}_unit") as error:
        pbhspike.power(1e6, path)
    assert "{" not in str(error.value)
    selected = {"file": path, f"{key}_column": column, f"{key}_unit": unit}
    assert pbhspike.power(1e6, selected) == approx(0.03)
    relabelled = {"file": path, f"{key}_unit": unit}
    assert pbhspike.power(1e3, relabelled) == approx(0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("M,beta\n1,0.01\n10,0.3", "is beta"),
        ("M [suns],f\n1,0.01\n10,0.3", "'suns', which is unknown"),
        ("M [Ms],f\n1,0.01\n10,0.3", "'Ms', which is a unit of time"),
        ("M,f/f_0\n1,0.01\n10,0.3", "f_0"),
        ("# masses in grams\nM [Msun],f\n1,0.01\n10,0.3", "grams, by the comments"),
        ("M f\n1 0.01 5\n10 0.3 6\n20 0.3 4", "may only number the rows"),
        ("id,f\n3,0.01\n10,0.3", "a row's number"),
        ("# f M err\n0.01 1\n0.3 10", "3 names"),
    ],
)
def test_no_options_are_proposed_against_a_label_or_for_an_index(cli, path, text, cause):
    path.write_text(text)
    status, _, message = cli("limit", path, "--mass", 1)
    assert status == 2
    assert cause in message
    assert "add --" not in message
    flags = "--mass-column 1 --column 2 --mass-unit Msun --fraction-unit 1"
    assert cli("limit", path, "--mass", 1, *flags.split())[0] == 0


@pytest.mark.parametrize(
    "text",
    [
        "# k P [Mpc^3] err\n0.01 2e4 10\n0.1 5e3 3\n1 70 1",
        "# k P [Mpc^3] err\n0.01 2e4\n0.1 5e3\n1 70",
        "# k [h/Mpc] P (Mpc/h)^3\n0.01 2e4\n0.1 5e3",
        "# k [h/Mpc] P(k) [(Mpc/h)^3]\n0.01 2e4\n0.1 5e3",
        "k,P (Mpc/h)^3\n10,0.2\n100,0.001",
        "k,P [Mpc^3/h^3]\n10,0.2\n100,0.001",
        "k,P [h^-3 Mpc^3]\n10,0.2\n100,0.001",
        "k,P_lin\n10,0.2\n100,0.001",
    ],
)
def test_matter_power_spectrum_is_rejected_as_such(path, text):
    path.write_text(text)
    with pytest.raises(InputError, match="a matter power spectrum") as error:
        pbhspike.power(1.0, path)
    assert "{" not in str(error.value)


def test_unit_option_keeps_the_labelled_logarithm(path):
    path.write_text("log10M f\n15 0.01\n17 0.01")
    assert pbhspike.light_fraction_limit(5e-18, {"file": path, "mass_unit": "g"}) == approx(0.01)


def test_decimal_commas_in_a_comma_delimited_file_are_rejected(path):
    path.write_text("1,5,0,62\n12,5,0,031\n110,2,0,0052\n200,1,0,1\n300,5,0,2")
    with pytest.raises(InputError, match=r"commas seem both.*decimal points"):
        pbhspike.light_fraction_limit(12.5, path)
    path.write_text(re.sub(r"(\d+),(\d+)", r"\1.\2", path.read_text()))
    assert pbhspike.light_fraction_limit(12.5, path) == approx(0.031)


FIRST_CURVE, SECOND_CURVE = "1e-10 0.5\n1e-9 0.01\n1e-8 0.2\n", "1 0.1\n10 0.02\n100 0.3\n"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (FIRST_CURVE + "\n", SECOND_CURVE),
        (FIRST_CURVE + "# another survey\n", SECOND_CURVE),
        (FIRST_CURVE, "2e-10 0.1\n2e-9 1e-4\n2e-8 0.03\n"),
        (FIRST_CURVE, FIRST_CURVE.replace(" 0.", " 0.0")),
        (FIRST_CURVE.replace("\n", " one\n"), SECOND_CURVE.replace("\n", " two\n")),
    ],
)
def test_two_curves_in_one_file_are_rejected(tmp_path, path, first, second):
    path.write_text(first + second)
    line = first.count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: a second curve.*file of its own"):
        pbhspike.light_fraction_limit(1e-4, path)
    path.write_text(first)
    (tmp_path / "second.csv").write_text(second)
    result = pbhspike.light_fraction_limit(np.array([1e-4, 1e-10]), tmp_path)
    assert result == approx([1, 0.05 if " 0.05" in second else 0.5])
