"""A log-normal mass function with f = 0.6, in each supported form."""

import json
import re

import numpy as np
import pytest
from pytest import approx

from pbhspike.exceptions import InputError
from pbhspike.io.mass_tables import load_mass_table

M = np.geomspace(1e-16, 1e-12, 25)
PSI = 0.6 / np.sqrt(2 * np.pi) * np.exp(-(np.log(M / 1e-14) ** 2) / 2)
GRAMS = M * 1.98841e33
RHO = 0.12 * 2.77537e11  # of the dark matter, in Msun / Mpc^3


@pytest.fixture
def write_table(tmp_path):
    def write_table(header, *columns):
        np.savetxt(path := tmp_path / "masses.txt", np.column_stack(columns), header=header)
        return path

    return write_table


def assert_loads_log_normal(file, **options):
    assert load_mass_table(file, **options)[0].psi(M[1:-1]) == approx(PSI[1:-1], rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", (M, PSI)),
        ("psi = df/dlnM = M df/dM\nM psi", (M, PSI)),
        ("M [Msun], psi [per dex]", (M, PSI * np.log(10))),
        ("log10(M)  df/dlog10(M)", (np.log10(M), PSI * np.log(10))),
        ("M df/d ln M", (M, PSI)),
        ("mass, df/dM", (M, PSI / M)),
        ("M [g], df/dM", (GRAMS, PSI / GRAMS)),
        ("M [g], df/dM [1/Msun]", (GRAMS, PSI / M)),
        ("M, M df/dM", (M, PSI)),
        ("M  dn/dM [Mpc^-3 Msun^-1]", (M, RHO * PSI / M**2)),
        ("M  dn/dlnM [Gpc^-3]", (M, 1e9 * RHO * PSI / M)),
        ("M  dn/dlnM", (M, RHO * PSI / M)),
        ("M psi_light psi_heavy psi_total", (M, PSI / 4, 3 * PSI / 4, PSI)),
    ],
)
def test_label_selects_the_density_form(write_table, header, columns):
    assert_loads_log_normal(write_table(header, *columns))


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("psi(M) = df/dM, whose integral is f\nM [g], psi(M)", (GRAMS, PSI / GRAMS), "comments"),
        ("M [g], psi(M)", (GRAMS, PSI / GRAMS), "implausible, but as df/dM it holds f = 0.6"),
        ("", (M, PSI / M), "implausible"),
        ("", (GRAMS, PSI), "look like grams"),
        ("", (GRAMS, PSI / GRAMS), "look like grams.*implausible"),
        ("M df/dlogM", (M, PSI), "df/dlnM or df/dlog10M"),
    ],
)
def test_error_proposes_options_that_read_the_table(write_table, header, columns, cause):
    with pytest.raises(InputError, match=cause) as error:
        load_mass_table(write_table(header, *columns))
    assert_loads_log_normal(**json.loads(re.search(r"\{.*\}", str(error.value))[0]))


def test_dimensionless_unit_option_keeps_the_labelled_form(write_table):
    assert_loads_log_normal(write_table("M, psi [per dex]", M, PSI * np.log(10)), psi_unit="1")


def test_implausible_fraction_requires_an_explicit_form(write_table):
    path = write_table("M df/dlnM", M, PSI / M)
    with pytest.raises(InputError, match=r"implausible[^{]*$"):
        load_mass_table(path)
    assert load_mass_table(path, psi_unit="df/dlnM")[0].fraction() > 1e13
