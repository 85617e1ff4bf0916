"""Escaping, values.tex and claims.tex."""

import math
import shutil
import subprocess

import pandas as pd
import pytest

from pbhspike.outputs.report import latex
from pbhspike.paper.claims.paper_values import load_claims


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (0.35, "0.35"),
        (-2.25, "-2.25"),
        (3.5219e11, r"3.522\times 10^{11}"),
        (1e-21, "10^{-21}"),
        (math.inf, r"\infty"),
        (-math.inf, r"-\infty"),
    ],
)
def test_number_is_set_in_math_mode(value, expected):
    assert latex.format_latex_number(value, 4) == rf"\ensuremath{{{expected}}}"


def test_special_characters_are_escaped():
    escaped = latex.escape_latex(r"5% <$a_b\x>")
    assert escaped == r"5\% \textless{}\$a\_b\textbackslash{}x\textgreater{}"
    escaped = latex.escape_latex("\N{GREEK SMALL LETTER LAMDA}\N{GREEK CAPITAL LETTER OMEGA}")
    assert escaped == r"\ensuremath{\lambda}\ensuremath{\Omega}"


def test_claim_macro_names_are_distinct_and_valid():
    names = {latex.format_claim_macro_name(claim_id) for claim_id in load_claims()}
    assert len(names) == len(load_claims())
    assert all(name.isascii() and name.isalpha() for name in names)


def test_symbols_are_set_in_math_mode():
    text = latex.typeset_latex("r_c is 5% of r_sp,eq for 1e3 Msun")
    assert text == r"$r_{\mathrm{c}}$ is 5\% of $r_{\mathrm{sp,eq}}$ for $10^{3}$ $M_{\odot}$"


def test_study_values_omit_claims(tables):
    text = latex.render_values_tex(None, tables["summary"])
    assert r"pbhResult::solar:published:planck:r50_over_rs\endcsname{\ensuremath{1.5\times" in text
    assert "pbhSpikeRadiusPc" not in text


def test_prediction_and_benchmark_of_one_name_have_distinct_keys(tables):
    predictions = pd.DataFrame([{"prediction": "solar", "swallowed": 1.1e-6, "flags": "ok"}])
    text = latex.render_values_tex(None, tables["summary"], predictions)
    assert r"pbhPrediction::solar:swallowed\endcsname{\ensuremath{1.1\times 10^{-6}}}" in text


def build_widest_claims():
    """Return every claim with a computed value of the greatest printed width."""
    return pd.DataFrame(
        {"id": claim.id, "place": claim.place, "statement": claim.statement, "note": claim.note}
        | {"printed": claim.paper_value, "computed": -1.2345e-16, "flag": "nonlinear"}
        | {"printed_text": claim.paper_text}
        | {"accepted_low": claim.accepted_interval[0], "accepted_high": claim.accepted_interval[1]}
        | {"verdict": "differs", "finding": ""}
        for claim in load_claims().values()
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("layout", ["onecolumn", "twocolumn"])
def test_claims_table_fits_an_article(tmp_path, tables, layout):
    claims = build_widest_claims()
    (tmp_path / "values.tex").write_text(latex.render_values_tex(claims, tables["summary"]))
    (tmp_path / "claims.tex").write_text(latex.render_claims_tex(claims))
    (tmp_path / "article.tex").write_text(
        rf"\documentclass[{layout}]{{article}}\input{{values}}\begin{{document}}"
        r"$\pbhSpikeRadiusPc$, \pbhResult{solar}{published}{enhanced}{swallowed}"
        r"\input{claims}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "article"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False).stdout
    assert "Output written" in log
    assert "Overfull" not in log
