import numpy as np
import pytest

from pbhspike import InputError, Potential
from pbhspike.io.potential_tables import load_potential_table
from tests.builders import build_spectrum

PHI = np.linspace(-19, 1, 41)
VALUES = 2e-11 * PHI**2


def write_table(path, header, columns=(PHI, VALUES), delimiter=" "):
    np.savetxt(path, np.transpose(columns), delimiter=delimiter, header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("header", "columns", "delimiter"),
    [
        ("", (PHI, VALUES), " "),
        ("# Quadratic inflation", (PHI, VALUES), " "),
        ("# phi V(phi)", (PHI[::-1], VALUES[::-1]), " "),
        ("# V phi", (VALUES, PHI), " "),
        ("V [M_pl^4],dV,phi [M_pl]", (VALUES, PHI * 0, PHI), ","),
    ],
)
def test_columns_are_selected_by_name_or_position(header, columns, delimiter, tmp_path):
    table = load_potential_table(write_table(tmp_path / "v.txt", header, columns, delimiter))
    np.testing.assert_array_equal([table.phi, table.values], [PHI, VALUES])


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("", (PHI, VALUES, VALUES), "cannot tell which columns"),
        ("k,power", (PHI, VALUES), "cannot tell which columns"),
        ("# phi,dV", (PHI, VALUES), "cannot tell which columns"),
        ("phi [GeV],V", (PHI, VALUES), r"column 1 \('phi \[GeV\]'\)"),
        ("phi,log10(V)", (PHI, VALUES), "column 2 .* is a logarithm"),
        ("", (np.abs(PHI), VALUES), "line 40: this phi comes twice"),
        ("", (PHI[:5], VALUES[:5]), r"v.txt: V\(phi\) has 5 rows"),
    ],
)
def test_ambiguous_table_is_rejected(header, columns, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load_potential_table(write_table(tmp_path / "v.txt", header, columns, ","))


def test_entry_reads_the_table_and_may_normalize_it(tmp_path):
    entry = f"potential:file={write_table(tmp_path / 'v.txt', '')},phi_start=-18,efolds=55"
    expected = Potential("2e-11*phi^2", {}, -18, 55)
    assert build_spectrum(entry).a_s == pytest.approx(expected.a_s, rel=1e-6, abs=0)
    normalized = build_spectrum(f"{entry},formula=c*table(phi),c=1,normalize=c")
    assert normalized.parameters["c"] == pytest.approx(2.1e-9 / expected.a_s, rel=1e-4)
