"""Delimiters, number formats, encodings and limits of the table reader."""

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

from pbhspike.exceptions import InputError
from pbhspike.io import tables
from pbhspike.io.positions import load_positions
from pbhspike.io.spectrum_tables import load_spectrum_table
from pbhspike.io.tables import load_table
from pbhspike.physics.nbody.experiment import NBodyParameters

VALUES = [[0.5, 2.1e-9], [1500.0, 3e-5], [2e6, 0.01]]
CLEAN = "0.5 2.1e-9\n1500 3e-5\n2e6 0.01\n"
SEMICOLONS = CLEAN.replace(" ", ";").replace(".", ",")
LAYOUTS = {
    "tabs": CLEAN.replace(" ", "\t"),
    "aligned tabs": CLEAN.replace("5 ", "5\t\t").replace(" ", "\t"),
    "commas": CLEAN.replace(" ", ","),
    "commas and spaces": CLEAN.replace(" ", " , "),
    "semicolons": SEMICOLONS,
    "decimal commas and tabs": SEMICOLONS.replace(";", "\t"),
    "quoted decimal commas": '"0,5","2,1e-9"\n"1500","3e-5"\n"2e6","0,01"\n',
    "header": "k [1/Mpc] power\n" + CLEAN,
    "title and header": "2024 results, Model 2;;\nsep=;\n;;\nk;P\n" + SEMICOLONS,
    "comments": "# \u00e9t\u00e9\n% more\n"
    + CLEAN.replace("\n1500", " # note\n\n  \n1500")
    + "# end",
    "padding": CLEAN.replace(" ", ",").replace("\n", ",,\n") + ",,,\n",
    "row index": ",k,P\n0,0.5,2.1e-9\n1,1500,3e-5\n2,2e6,0.01\n",
    "title with a number": "Model 2\n" + CLEAN,
    "units row": "k P\n[1/Mpc] -\n" + CLEAN,
    "fortran": CLEAN.replace("e", "D"),
    "fortran's long exponents": "0.5 0.21-008\n0.15+004 3e-5\n2e6 0.01\n",
    "mathematica": "data = {{1/2, 2.1*^-9}, {1500.`16., \n 3*^-5}, {2.*^6, 0.01}};",
    "times ten": CLEAN.replace("e", " x 10^"),
    "numbered by pandas": "0,1\n" + CLEAN.replace(" ", ","),
    "ruled": "k   P\n--- ---\n" + CLEAN + "=======\n",
    "typographic": CLEAN.replace("-", "\u2212").replace(" ", "\u00a0"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
}


def load_rows(path):
    table = load_table(path)
    return np.column_stack(table.parse_columns(*range(1, len(table.labels) + 1))).tolist()


@pytest.fixture
def write_file(tmp_path):
    def write_content(content, encoding="utf-8"):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write_content


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_rows(write_file, text):
    assert load_rows(write_file(text)) == VALUES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32", "latin-1"])
@pytest.mark.parametrize("title", ["", "Spectre d'\u00e9t\u00e9\n"])
def test_each_encoding_gives_the_same_rows(write_file, encoding, title):
    assert load_rows(write_file(title + CLEAN, encoding)) == VALUES


FINITE_FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.lists(st.tuples(FINITE_FLOATS, FINITE_FLOATS, FINITE_FLOATS), min_size=1, max_size=5),
    st.sampled_from(" \t,;"),
)
def test_floats_are_read_back_exactly(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.mktemp("table") / "t"
    path.write_text("\n".join(delimiter.join(map(repr, row)) for row in rows))
    assert load_rows(path) == [list(row) for row in rows]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3,\n5,6", "line 2: column 2 is empty"),
        ("k,P\n,2\n3,4", "line 2: column 1 is empty"),
        ("1\t2\n3\n5\t6", "line 2: column 2 is empty"),
        ("1 2\n3 4 4\n5 6", "line 2: 3 cells where other rows have 2"),
        ("1 2x\n3 4", "line 1: '2x' is not a finite number"),
        ("k,P\nabout 1,2e-9\n3,4", "line 2: 'about 1' is not a finite number"),
        ("k P\nabout 0.1 0.9\n3 4\n5 6", "line 2: 3 cells where other rows have 2"),
        ("1 2\n3 nan", "line 2: 'nan' is not a finite number"),
        ("1;2\n3;#N/A", "line 2: '#N/A' is not a finite number"),
        ("1 2\n3 1e999", "line 2: '1e999' is not a finite number"),
        (
            "1,000\t2e-9\n10,000\t3e-9",
            "line 1: the comma in '1,000' could mark decimals or thousands",
        ),
        ("1.000;0,5\n2.000;0,25", "could mark decimals or thousands"),
        ("", "holds no rows of numbers"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00", "not a text file"),
        (CLEAN.encode("utf-16-le"), "UTF-16 without a byte-order mark"),
    ],
)
def test_error_names_the_file_line_and_cause(write_file, content, message):
    with pytest.raises(InputError, match=rf"table\.txt.*{message}"):
        load_rows(write_file(content))


@pytest.mark.parametrize("table_format", ["fits", "ascii.ecsv", "ascii.mrt"])
def test_astropy_formats_keep_units_and_reject_masked_cells(tmp_path, table_format):
    written = Table(rows=VALUES, names=["k", "P"], units=["1/kpc", None], masked=True)
    written["P"].format = ".3e"
    written.write(path := tmp_path / "table", format=table_format)
    assert load_spectrum_table(path).k_per_mpc == pytest.approx([500, 1.5e6, 2e9])
    written["P"].mask[1] = True
    written.write(path, format=table_format, overwrite=True)
    with pytest.raises(InputError, match="column 2 is empty"):
        load_spectrum_table(path)
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(InputError, match="table: "):
        load_spectrum_table(path)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_LINES"])
def test_file_over_a_size_limit_is_rejected(write_file, monkeypatch, limit):
    monkeypatch.setattr(tables, limit, 2)
    with pytest.raises(InputError, match="limit of"):
        load_table(write_file(CLEAN))


@pytest.mark.parametrize("order", [(2, 1, 0), (0, 2, 1), (0, 1, 1, 2)])
def test_spectrum_rows_may_be_in_any_order(write_file, order):
    spectrum = load_spectrum_table(write_file("\n".join(CLEAN.splitlines()[i] for i in order)))
    assert list(map(list, zip(spectrum.k_per_mpc, spectrum.values, strict=True))) == VALUES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2e-9 0.5\n1e-2 1e6", "look swapped"),
        ("0 -8.7\n6 -2", "column 2 looks logarithmic"),
        ("1 -8.7\n6 -2", "column 2 looks logarithmic"),
        ("1 1e-9\n2 -1e-9\n3 1e-9", "line 2: .*negative"),
        ("1 1e4\n10 1e2", "does not look dimensionless"),
        ("1 1e-9\n3 1e-3\n2 1e-3\n1 1e-3", "line 1: this k comes twice"),
        ("1 1e-9", "one point is not a curve"),
    ],
)
def test_implausible_spectrum_is_rejected(write_file, text, message):
    with pytest.raises(InputError, match=message):
        load_spectrum_table(write_file(text))


def test_text_column_is_ignored_unless_it_is_needed(write_file):
    spectrum = load_spectrum_table(
        write_file("k;P;note\n1;1,5e-9;first point\n2;3e-9;\n3;4e-9;last")
    )
    assert spectrum.values.tolist() == [1.5e-9, 3e-9, 4e-9]
    assert load_spectrum_table(write_file("a,5,1e-9\nb,6,1e-9\nc,8,1e-9")).k_per_mpc.tolist() == [
        5,
        6,
        8,
    ]
    with pytest.raises(InputError, match="column 2 holds text"):
        load_spectrum_table(write_file("5,<1e-9,1e-3\n6,<1e-9,1e-3\n8,<1e-9,1e-3"))


def test_positions_are_selected_by_name(write_file):
    arguments = "recoil", NBodyParameters(mass_ratio=1e-5)
    positions = load_positions(write_file("id,Z,x,y\n1,3,1,2\n2,6,4,5"), *arguments)
    assert positions.tolist() == [[1, 2, 3], [4, 5, 6]]
    with pytest.raises(InputError, match="which columns are x, y and z"):
        load_positions(write_file("1,3,1,2\n2,6,4,5"), *arguments)
    for header in ("vx vy vz", "# id x y z", "x[pc] y[pc] z[kpc]"):
        with pytest.raises(InputError, match="x, y and z"):
            load_positions(write_file(f"{header}\n3 1 2\n6 4 5"), *arguments)
    with pytest.raises(InputError, match=r"line 4: coincides with .*line 2"):
        load_positions(write_file("x y z\n1 0 0\n0 1 0\n1 0 0"), *arguments)
