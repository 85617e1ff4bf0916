"""The index of the paper's figures, and its verdicts."""

import pytest

from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.report.reproduction import build_figure_index, render_figure_index

FINDING = {"finding": "slip", "title": "A slip", "factor": 2.04, "moves": "r_c", "cause": "Why."}


def build_index(verdicts, claim_id="other"):
    claims = [
        {"id": claim_id if index == 0 else "other", "figure": "bounds", "verdict": verdict}
        | {"finding": "slip" if verdict == "differs" else ""}
        for index, verdict in enumerate(verdicts)
    ]
    return build_figure_index(load_figure_specs(), claims, [FINDING])


def test_index_is_in_the_papers_order():
    assert [entry["spec"].number for entry in build_index([])] == list(range(1, 16))


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [
        (["agrees", "inconclusive"], "agrees"),
        (["inconclusive"], "inconclusive"),
        (["agrees", "input_unavailable"], "input_unavailable"),
        (["agrees", "input_unavailable", "not_applicable"], "not_applicable"),
        (["agrees", "agrees", "not_applicable", "differs"], "differs"),
    ],
)
def test_figure_verdict_follows_from_its_claims(verdicts, expected):
    entry = build_index(verdicts)[6]
    assert (entry["name"], entry["verdict"]) == ("bounds", expected)
    assert entry["findings"] == ([FINDING] if expected == "differs" else [])


@pytest.mark.parametrize("verdicts", [["agrees", "differs"], ["differs", "agrees"]])
def test_conclusion_agrees_only_if_its_claims_agree(verdicts):
    page = render_figure_index(build_index(verdicts, "planck_radius_solar"))
    assert "- A slip: a factor of 2 in r_c.\n\nWhy." in page
    assert ("its conclusion agrees" in page) == (verdicts[0] == "agrees")
