"""Column names and units, from a table's header or from options."""

import re

import astropy.constants as constants
import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pbhspike
from pbhspike.exceptions import InputError
from pbhspike.io.columns import ColumnSpec
from pbhspike.io.curves import TableSchema
from pbhspike.io.mass_tables import load_mass_table
from pbhspike.io.noise_tables import load_noise_table
from pbhspike.io.pbhbounds import load_limit_table
from pbhspike.io.spectrum_tables import load_spectrum_table
from pbhspike.io.tables import load_table

K, POWER = np.array([1e3, 1e4, 1e5]), np.array([1e-8, 1e-4, 1e-2])
HZ = (K / u.Mpc * constants.c / (2 * np.pi)).to_value(u.Hz)
MASS, FRACTION = np.array([1e-17, 1e-16, 1e-15]), np.array([1e-4, 1e-2, 0.5])


def write_table(directory, header, *columns, delimiter=","):
    rows = (delimiter.join(map(repr, row)) for row in np.column_stack(columns).tolist())
    path = directory / "table.csv"
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("k [1/Mpc],P_zeta", (K, POWER)),
        ("k (Mpc^-1),power", (K, POWER)),
        ("k [h/Mpc],P_R", (K / (pbhspike.Cosmology().h0 / 100), POWER)),
        ("K [H/MPC],P", (K / (pbhspike.Cosmology().h0 / 100), POWER)),
        ("k [1/kpc],P", (K / 1e3, POWER)),
        ("f [Hz],P_zeta", (HZ, POWER)),
        ("f [nHz],P_zeta", (1e9 * HZ, POWER)),
        ("# frequency in Hz, power", (HZ, POWER)),
        ("log10k,log10P", (np.log10(K), np.log10(POWER))),
        ("# ln(k), P", (np.log(K), POWER)),
        ("kh,P_R", (K / (pbhspike.Cosmology().h0 / 100), POWER)),
        ("k,P [1e-9]", (K, POWER * 1e9)),
        ("k,P_log10", (K, np.log10(POWER))),
        ("# P k\n# made on Monday", (POWER, K)),
        ("# Power spectrum P(k)", (K, POWER)),
        ("# the first column is P, and the second column is k in 1/pc", (POWER, K / 1e6)),
        ("k,P\n1/pc", (K / 1e6, POWER)),
        ("k [1/pc],P\n1/pc", (K / 1e6, POWER)),
        ("P,k", (POWER, K)),
        ("N,P_zeta,k", (np.log(K), POWER, K)),
        ("k,P_tensor,P_scalar", (K, POWER / 100, POWER)),
        ("k_(1/pc),P", (K / 1e6, POWER)),
        ("k,primordial power spectrum", (K, POWER)),
        (r"$k$,${\cal P}_{\rm \zeta}(k)$", (K, POWER)),
        ("k,Delta_R^2", (K, POWER)),
        ("k,P_S,P_R", (K, POWER / 100, POWER)),
        ("k,P_1,P_2,P_total", (K, POWER / 3, POWER / 2, POWER)),
        ("# k_per_pc model", (K / 1e6, POWER)),
    ],
)
def test_spectrum_labels_give_columns_and_units(tmp_path, header, columns):
    spectrum = load_spectrum_table(write_table(tmp_path, header, *columns))
    assert spectrum.k_per_mpc == approx(K, rel=1e-9)
    assert spectrum.values == approx(POWER, rel=1e-9)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("M [g],f", u.g),
        ("M [G],F_PBH", u.g),
        ("# mass (kg), f_PBH", u.kg),
        ("# Mass in grams, fraction", u.g),
        ("M/M_earth,f", u.M_earth),
        ("# From https://arxiv.org/abs/0912.5297, extracted from a figure", u.M_sun),
        ("# Lensing limit (second survey), digitised", u.M_sun),
        ("# Lensing limit, digitised", u.M_sun),
        ("# PBH mass [g] upper limit on f", u.g),
        ("# survey A", u.M_sun),
        ("# Energy injection", u.M_sun),
        ("# Subaru/HSC microlensing", u.M_sun),
        ("# constraints Subaru", u.M_sun),
        ("# converted from masses in grams\nM [Msun],f", u.M_sun),
        ("Masse [g],Anteil", u.g),
        ("# f_PBH vs M", u.M_sun),
        ("# M = 30 g", u.M_sun),
        ("M,OGLE", u.M_sun),
        ("M,HSC 95% upper limit", u.M_sun),
        ("# 1st Col: PBH mass (g)\n# 2nd Col: f_PBH", u.g),
        ("x,Curve1", u.M_sun),
        ("M,f (NFW profile)", u.M_sun),
        ("M [M\N{SUN}],f", u.M_sun),
    ],
)
def test_mass_labels_give_the_unit(tmp_path, header, unit):
    limit = load_limit_table(
        write_table(tmp_path, header, (MASS * u.M_sun).to_value(unit), FRACTION)
    )
    assert limit.interpolate_fraction(MASS[1:2] * 10**-0.5) == approx([1e-3], rel=1e-6)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("k [furlongs],P", (K, POWER), "furlongs"),
        ("k [kg],P", (K, POWER), "kg"),
        ("f,P", (HZ, POWER), "unit"),
        ("k,P_tensor", (K, POWER), "tensor"),
        ("k,sqrt(P)", (K, POWER), "sqrt"),
        ("k,100 P", (K, POWER), "100 P"),
        ("k,P^2", (K, POWER), "P"),
        ("k,P (x1e3)", (K, POWER), "x1e3"),
        ("k,T(k)", (K, POWER), "T"),
    ],
)
def test_unknown_or_ambiguous_spectrum_label_is_rejected(tmp_path, header, columns, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        load_spectrum_table(write_table(tmp_path, header, *columns))


def test_options_override_the_header_and_are_logged(tmp_path, cli, caplog):
    path = write_table(tmp_path, "k [1/Mpc],P,other", K, POWER / 10, HZ)
    spectrum = load_spectrum_table(path, k_column="other", k_unit="Hz", power_column=2)
    assert spectrum.k_per_mpc == approx(K)
    command = f"radius --heavy-mass 1 --light-mass 1e-16 --spectrum {path} --k-column 3 --k-unit Hz"
    assert cli(*command.split())[0] == 0
    assert "k from column 3 in Hz, the power from column 2" in caplog.text


def test_npz_spectrum_can_be_added_to_planck(tmp_path):
    np.savez(path := tmp_path / "model.npz", power=POWER, k=K)
    added = pbhspike.power([1.0, 1e4], {"shape": "table", "file": path, "add_to_planck": True})
    assert added - pbhspike.power([1.0, 1e4]) == approx([0, 1e-4], abs=1e-12)


def test_spectrum_keeps_zeros_and_vertical_edges(tmp_path):
    path = write_table(tmp_path, "", [1e3, 1e5, 1e5, 1e6, 1e6, 1e8], [0, 0, 1e-2, 1e-2, 0, 0])
    assert pbhspike.power([1e4, 0.99e5, 1.01e5, 0.99e6, 1.01e6], path) == approx(
        [0, 0, 1e-2, 1e-2, 0]
    )


def test_empty_cells_in_unused_columns_are_ignored(tmp_path):
    (path := tmp_path / "two.csv").write_text(
        "A,,B,\nX,Y,X,Y\n1e3,1e-8,2,3\n1e4,1e-4,,\n1e5,1e-2,,\n"
    )
    assert load_spectrum_table(path).values == approx(POWER)


def test_limit_that_doubles_back_gives_its_lowest_segment(tmp_path):
    path = write_table(tmp_path, "", [1e-9, 1e-6, 1e-8, 1e-4], [1e-1, 1e-1, 1e-3, 1e-3])
    assert load_limit_table(path).interpolate_fraction(np.array([3e-9, 1e-7])) == approx(
        [1e-1, 1e-3]
    )


def test_malformed_first_row_is_not_skipped_as_a_title(tmp_path):
    with pytest.raises(InputError, match="line 1"):
        load_limit_table(write_table(tmp_path, "1e-18 1e-5x", MASS, FRACTION, delimiter=" "))


@given(st.permutations(range(3)), st.sampled_from(",;\t "), st.sampled_from(["", "# "]))
def test_order_of_named_columns_does_not_matter(tmp_path_factory, order, delimiter, comment):
    names, columns = ("N", "k", "P_zeta"), (np.log(K), K, POWER)
    header = comment + delimiter.join(names[i] for i in order)
    path = write_table(
        tmp_path_factory.mktemp("t"), header, *(columns[i] for i in order), delimiter=delimiter
    )
    spectrum = load_spectrum_table(path)
    assert (spectrum.k_per_mpc.tolist(), spectrum.values.tolist()) == (K.tolist(), POWER.tolist())


@pytest.mark.parametrize(
    "text",
    [
        "f_PBH,M,notes\n0.7,0.1,\n0.03,1,\n0.1,10,",
        '"M" "f"\n"1" 0.1 0.7\n"2" 1 0.03\n"3" 10 0.1',
        "   mass   f_max\n10  0.1   0.7\n11  1.0   0.03\n12  10.0  0.1",
        "    mass   f_max\n31   0.1   0.7\n4    1.0   0.03\n12  10.0  0.1",
        "Unnamed: 0,x,f\n31,0.1,0.7\n4,1.0,0.03\n12,10.0,0.1",
        "f,M\n%,\n70,0.1\n3,1\n10,10",
        "0.1 70 %\n1 3 %\n10 10 %",
        "# f is given in percent\n0.1 70\n1 3\n10 10",
        "0,1, 0,7\n1,0, 0,03\n10,0, 0,1",
        "0.1 0.7\n0.5 0.1\n\n# a remark\n1 0.03\n10 0.1",
        "1 0.03\n5 0.05\n10 0.1\n0.1 0.7\n0.2 0.3\n0.5 0.1",
    ],
)
def test_limit_is_read_despite_indices_units_and_remarks(tmp_path, text):
    (path := tmp_path / "limit.txt").write_text(text)
    assert load_limit_table(path).interpolate_fraction(1.0) == approx(0.03)


@pytest.mark.parametrize("header", ["Massa;Frazione", "# Masse;Anteil"])
def test_two_unknown_names_are_read_with_a_note(tmp_path, header, caplog):
    (path := tmp_path / "own.csv").write_text(f"{header}\n1e-10;0,2\n1e-8;0,004\n1e-6;0,05")
    assert pbhspike.light_fraction_limit(1e-8, path) == approx(0.004)
    assert "the name is unknown" in caplog.text


def test_empty_named_column_is_noted(tmp_path):
    (path := tmp_path / "model.csv").write_text("k,P_S,P_R\n1e3,1e-9,\n1e5,1e-3,")
    assert "P_R, an empty column" in load_spectrum_table(path).coverage


def test_custom_schema_needs_only_two_column_specs(tmp_path):
    frequency = ColumnSpec("frequency", "the frequency", "Hz", "Hz", "f|freq.*")
    root = "1/sqrt(Hz)"
    strain = ColumnSpec("strain", "the strain", root, root, "strain|asd")
    path = write_table(tmp_path, "# ASD [Hz^(-1/2)], f [mHz]", POWER, K)
    curve = TableSchema(frequency, strain).parse_curve(load_table(path))
    assert np.array([curve.x.values, curve.y.values]) == approx(np.array([K / 1e3, POWER]))


def test_overflowing_unit_is_rejected(tmp_path):
    with pytest.raises(InputError, match="overflows"):
        load_limit_table(write_table(tmp_path, "M,f [1e400]", MASS, FRACTION))


@pytest.mark.parametrize(
    ("load", "header"),
    [
        (load_spectrum_table, "k,P k^3"),
        (load_spectrum_table, "k,half power"),
        (load_spectrum_table, "k,scalar_index"),
        (load_spectrum_table, "k,P_times_k"),
        (load_limit_table, "M,initial fraction"),
        (load_limit_table, "M,f_PBH^2"),
        (load_limit_table, "M,1/f"),
        (load_limit_table, "# Column 1: M\n# Column 2: 1 - f_PBH"),
        (load_mass_table, "M,psi/M"),
        (load_mass_table, "M,M^2 df/dM"),
        (load_noise_table, "# f [Hz], f PSD"),
        (load_noise_table, "f,f S_h(f)"),
        (load_noise_table, "f,f x S_n"),
        (load_noise_table, "f,two-sided PSD"),
        (load_noise_table, "f,ASD squared"),
        (load_noise_table, "f,displacement noise [1/sqrt(Hz)]"),
    ],
)
def test_label_that_only_contains_a_known_name_is_rejected(tmp_path, load, header):
    label = re.split(r", ?|: ", header)[-1]
    with pytest.raises(InputError, match=re.escape(f"column 2 ({label[:30]!r})")) as error:
        load(write_table(tmp_path, header, K, POWER))
    assert "{" not in str(error.value), "no options may be offered that would misread it"


def test_partial_match_needs_a_unit_option_and_not_only_a_column(tmp_path):
    psd = np.array([4e-46, 1e-48, 9e-48])
    path = write_table(tmp_path, "f,f PSD", K, psd)
    with pytest.raises(InputError, match="not a known name of the noise, but only contains one"):
        load_noise_table(path, noise_column=2)
    detector, _ = load_noise_table(path, noise_unit="PSD")
    assert detector.noise_psd(K) == approx(psd, rel=1e-9, abs=0)


def test_comment_that_names_a_multiple_of_the_noise_is_rejected(tmp_path):
    with pytest.raises(InputError, match="only derived from the PSD, by the comments"):
        load_noise_table(write_table(tmp_path, "# This is f times the PSD", K, POWER))


@pytest.mark.parametrize(
    "header",
    [
        "# 1st Col: PBH Mass (M_sun)\n# 2nd Col: beta",
        "# 1st column = M, 2nd column = \N{GREEK SMALL LETTER BETA}",
        "# Column 1: M\n# Column 2: $\\beta$",
        "# The second column is beta",
    ],
)
def test_numbered_comment_labels_its_column(tmp_path, header):
    with pytest.raises(InputError, match=r"column 2 .* is beta"):
        load_limit_table(write_table(tmp_path, header, MASS, FRACTION, delimiter=" "))


@pytest.mark.parametrize("unit", ["1/qHz", "1/PHz"])
def test_unknown_unit_is_not_parsed_as_an_si_prefix(tmp_path, unit):
    with pytest.raises(InputError, match=f"'{unit}', which is unknown"):
        load_noise_table(write_table(tmp_path, f"f,PSD [{unit}]", K, POWER))
