"""Order, precision and wording of the claims table, shared by the report and claims.tex."""

import math
from typing import TYPE_CHECKING

from pbhspike.outputs.report.formatting import Row, format_number

if TYPE_CHECKING:
    import pandas as pd

# In the order of presentation.
VERDICT_DESCRIPTIONS = {
    "differs": "our value lies outside the range that the paper's wording implies",
    "inconclusive": "the verdict depends on a choice that the paper leaves open, or on sampling "
    "noise",
    "input_unavailable": "the value needs the paper's enhanced spectrum, which is not public",
    "agrees": "our value lies within the range that the paper's wording implies",
    "not_applicable": "this run's config changes the parameters on which the statement depends",
}


def build_claim_rows(claims: pd.DataFrame) -> list[Row]:
    """Return the rows of claims.csv, ordered by verdict, each with the `digits` to print."""
    rows = claims.fillna({"note": "", "finding": "", "figure": ""}).to_dict("records")
    rows.sort(key=lambda row: list(VERDICT_DESCRIPTIONS).index(row["verdict"]))
    return [row | {"digits": _count_digits(row)} for row in rows]


def _count_digits(claim: Row) -> int:
    """Return the number of digits, from 2 to 4, that resolves the accepted interval."""
    width, magnitude = claim["accepted_high"] - claim["accepted_low"], abs(claim["printed"])
    digits = math.ceil(math.log10(max(magnitude / width, 10))) + 1 if width else 4
    return min(digits, 3 if claim["verdict"] == "differs" else 4)


def format_accepted_interval(claim: Row) -> str:
    """Return the interval of values that agree with a row of claims.csv, as plain text."""
    low, high, precision = claim["accepted_low"], claim["accepted_high"], claim["precision"]
    if precision in ("at_most", "below"):
        return f"\N{LESS-THAN OR EQUAL TO} {format_number(high, 3)}"
    if precision == "exact" and high - low < 1e-5:
        return "exactly"
    if precision in ("order", "exact", "rough", "words"):
        return f"{format_number(low)} to {format_number(high)}"
    return f"\N{PLUS-MINUS SIGN} {format_number(high - claim['printed'])}"
