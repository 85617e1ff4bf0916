"""Tolerances and verdicts of the comparison with the paper."""

import pandas as pd
import pytest
from pytest import approx

from pbhspike.config.schema import Config
from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.paper.appendices import crossing
from pbhspike.paper.claims.computed_values import compute_library_values
from pbhspike.paper.claims.paper_values import Claim, load_claims
from pbhspike.paper.claims.tables import (
    UNEXPLAINED,
    build_findings_table,
    evaluate_claim,
    load_findings,
)
from pbhspike.physics.capture.torques import adiabatic, heavy_neighbours, light_light, recoil
from pbhspike.physics.infall import shell


@pytest.mark.parametrize(
    ("paper_text", "precision", "expected"),
    [
        ("5.43e-3", "digits", (5.425e-3, 5.435e-3)),
        ("2", "digits", (1.5, 2.5)),
        ("20", "about", (10, 30)),
        ("1e8 to 1e9", "order", (10**7.5, 10**9.5)),
        ("-4/7", "exact", (-4 / 7 - 1e-6, -4 / 7 + 1e-6)),
        ("0.1", "at_most", (float("-inf"), 0.12)),
        ("1", "below", (float("-inf"), 1)),
        ("0.01", "rough", (1e-3, 0.1)),
    ],
)
def test_accepted_interval_follows_from_the_stated_precision(paper_text, precision, expected):
    claim = Claim("id", "Sec. I", "statement", paper_text, precision)
    assert claim.accepted_interval == approx(expected)


def compute_verdicts():
    return {
        name: evaluate_claim(load_claims()[name], value)
        for name, value in compute_library_values().items()
    }


@pytest.fixture(scope="module")
def baseline_verdicts():
    return compute_verdicts()


@pytest.mark.parametrize(
    ("module", "name", "claim"),
    [
        (shell, "compute_capture_ell", "capture_threshold"),
        (shell, "compute_spike_radius", "spike_radius_pc"),
        (shell, "compute_schwarzschild_radius", "spike_radius_rs"),
        (shell, "DENSITY_SLOPE", "density_slope"),
        (heavy_neighbours, "ELL_COEFFICIENTS", "heavy_published_coefficient"),
        (adiabatic, "TORQUE_COEFFICIENT", "adiabatic_torque_coefficient"),
        (adiabatic, "ELL_COEFFICIENT", "adiabatic_ell_coefficient"),
        (light_light, "MARKOV_INTEGRAL", "light_markov_integral"),
        (light_light, "TORQUE_COEFFICIENT", "light_ell_coefficient"),
        (recoil, "PUBLISHED_COEFFICIENT", "recoil_published_coefficient"),
        (crossing, "FREE_FALL_TIME", "dynamical_time"),
    ],
)
def test_perturbed_coefficient_changes_its_verdict(
    monkeypatch, baseline_verdicts, module, name, claim
):
    original = getattr(module, name)
    if callable(original):
        monkeypatch.setattr(module, name, lambda *arguments: 0.7 * original(*arguments))
    elif isinstance(original, dict):
        monkeypatch.setattr(module, name, {key: 0.7 * value for key, value in original.items()})
    else:
        monkeypatch.setattr(module, name, 0.7 * original)
    assert (baseline_verdicts[claim], compute_verdicts()[claim]) == ("agrees", "differs")


def test_samples_that_disagree_are_inconclusive():
    claim = load_claims()["simulated_ell"]
    verdicts = [evaluate_claim(claim, values) for values in ([1.1, 1.15], [1.1, 1.3], [1.3, 1.4])]
    assert verdicts == ["agrees", "inconclusive", "differs"]


def test_findings_and_claims_reference_each_other():
    claims, findings = load_claims(), load_findings()
    assert {claim.finding for claim in claims.values() if claim.finding} == findings.keys() - {
        UNEXPLAINED
    }
    for name in findings.keys() - {UNEXPLAINED}:
        assert claims[findings[name]["measure"]].finding == name


def test_claim_dependencies_are_config_keys():
    for key in {key for claim in load_claims().values() for key in claim.config_keys}:
        section = Config().model_dump()
        for part in key.split("."):
            assert part in section, key
            section = section[part]


def test_claim_is_affected_by_its_keys_and_their_sections():
    claim = load_claims()["planck_radius_solar"]
    assert all(
        map(
            claim.is_affected_by,
            ["benchmarks.solar", "benchmarks.solar.heavy_mass", "cosmology.h0"],
        )
    )
    assert not any(
        map(claim.is_affected_by, ["benchmarks.seed", "benchmarks.solar.heavy_fraction"])
    )


def test_findings_rank_central_causes_first_and_use_their_measure_claim():
    rows = [
        ("unlisted", UNEXPLAINED, 1.0, 100.0),
        ("adiabatic_radius_sp", "adiabatic_prefactor", 1.0, 9.0),
        ("adiabatic_radius_pc", "adiabatic_prefactor", 4.0, 2.0),
        ("agreeing", "", 1.0, 1.0),
    ]
    table = build_findings_table(
        pd.DataFrame(rows, columns=["id", "finding", "printed", "computed"])
    )
    assert table[["rank", "finding", "factor", "claims"]].to_numpy().tolist() == [
        [1, "adiabatic_prefactor", 2.0, 2],
        [2, UNEXPLAINED, 100.0, 1],
    ]


def test_claims_bear_on_exactly_the_papers_figures_that_are_not_schematics():
    specs = load_figure_specs().items()
    expected = {name for name, spec in specs if spec.number and spec.category != "Schematics"}
    assert {claim.figure for claim in load_claims().values()} - {""} == expected


@pytest.mark.parametrize(
    ("claim_id", "expected"),
    [
        ("planck_radius_solar", "1e8 to 1e9"),
        ("recoil_mass_exponent", "-4/7"),
        ("largest_alpha", "at most about 0.1"),
        ("swallowed_seed", "at most a few"),
    ],
)
def test_paper_text_is_the_printed_form(claim_id, expected):
    assert load_claims()[claim_id].paper_text == expected
