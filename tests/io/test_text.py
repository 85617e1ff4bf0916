from pathlib import Path

import pytest

from pbhspike.io.text import decode_text

ROWS = "0.5 2.1e-9\n1500 3e-5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize(
    "header", ["M [M☉],f", "# ☉", "k [Mpc⁻¹];Δ²", "# 日本語", "# coding: latin-1 é"]
)
def test_unicode_symbols_in_a_short_file_are_decoded_exactly(header, encoding):
    text = f"{header}\n{ROWS}"
    expected_encoding = encoding.removesuffix("-sig").upper()
    assert decode_text(Path("table"), text.encode(encoding)) == (text, expected_encoding)


@pytest.mark.parametrize("text", ["Café \N{EN DASH} “x”\n", "1 5\N{MULTIPLICATION SIGN}10^-3\n"])
def test_windows_1252_is_decoded_exactly(text):
    assert decode_text(Path("table"), text.encode("cp1252")) == (text, "CP1252")


def test_rows_are_intact_below_a_comment_in_another_code_page():
    text, _ = decode_text(Path("table"), f"# 日本語、コメント\n{ROWS}".encode("shift_jis"))
    assert text.endswith(f"\n{ROWS}")
