"""claims.csv, with a verdict on each claim, and findings.csv, with the differences by cause."""

import tomllib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pbhspike.paper.claims.computed_values import RunValues, Tables, compute_library_values
from pbhspike.paper.claims.paper_values import Claim, load_claims
from pbhspike.physics.flags import OK_FLAG, Flags

UNEXPLAINED = "unexplained"

_FINDING_COLUMNS = ["rank", "finding", "title", "moves", "factor", "central", "claims", "cause"]


@cache
def load_findings() -> dict[str, dict[str, Any]]:
    """Return the causes of differences in findings.toml, by name."""
    return tomllib.loads(Path(__file__).with_name("findings.toml").read_text(encoding="utf-8"))


def evaluate_claim(claim: Claim, computed: ArrayLike) -> str:
    """Return "agrees", "differs", "inconclusive" or "input_unavailable".

    Parameters
    ----------
    claim : Claim
        Statement of the paper.
    computed : array_like
        Computed value. Several values are for samples between which the paper does not choose,
        and for their errors; the verdict is inconclusive if only some of them agree.
    """
    if claim.private:
        return "input_unavailable"
    low, high = claim.accepted_interval
    agrees = (low <= np.asarray(computed)) & (np.asarray(computed) <= high)
    if agrees.all():
        return "agrees"
    return "inconclusive" if agrees.any() else "differs"


def build_claims_table(tables: Tables, changed_keys: Sequence[str]) -> pd.DataFrame:
    """Return claims.csv, which sets each of the paper's values beside the computed one.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        Result tables of the run, by name.
    changed_keys : sequence of str
        Dotted config keys that differ from the paper's values. A claim that depends on one is
        not evaluated.
    """
    library_values, run = compute_library_values(), RunValues(tables)
    evaluators, flags, rows = run.build_evaluators(), run.collect_flags(), []
    for name, claim in load_claims().items():
        if conflicts := [key for key in changed_keys if claim.is_affected_by(key)]:
            values, verdict = [np.nan], "not_applicable"
            note = f"The config changes {', '.join(conflicts)}."
        else:
            result = library_values[name] if name in library_values else evaluators[name]()
            values, verdict = np.ravel(result).tolist(), evaluate_claim(claim, result)
            note = claim.note
        if len(values) > 1:  # the note names the second sample
            note += f" That sample gives {values[1]:.2f}."
        finding = ""
        if verdict == "differs":
            finding = claim.finding or UNEXPLAINED
            note = f"{note} {load_findings()[finding]['cause']}".strip()
        low, high = claim.accepted_interval
        rows.append(
            {"id": name, "place": claim.place, "statement": claim.statement}
            | {"printed": claim.paper_value, "computed": values[0], "precision": claim.precision}
            | {"accepted_low": low, "accepted_high": high, "verdict": verdict, "note": note}
            | {"kind": claim.kind, "finding": finding}
            | {"figure": claim.figure, "printed_text": claim.paper_text}
            | Flags.from_strings(OK_FLAG if conflicts else flags.get(name, OK_FLAG)).row
        )
    return pd.DataFrame(rows)


def build_findings_table(claims: pd.DataFrame) -> pd.DataFrame:
    """Return findings.csv: first the causes that affect which shells are captured, then by factor.

    Parameters
    ----------
    claims : pandas.DataFrame
        Result of `build_claims_table`.
    """
    rows = []
    for name, group in claims[claims["finding"] != ""].groupby("finding", sort=False):
        finding = load_findings()[str(name)]
        measure = group[group["id"] == finding["measure"]]
        claim = group.iloc[0] if measure.empty else measure.iloc[0]
        low, high = sorted(abs(claim[["printed", "computed"]]))
        factor = high / low if low else np.nan
        rows.append(finding | {"finding": name, "factor": factor, "claims": len(group)})
    table = pd.DataFrame(rows, columns=_FINDING_COLUMNS)
    table = table.sort_values(["central", "factor"], ascending=False)
    return table.assign(rank=range(1, len(table) + 1))
