"""Template context for the sections of the report, built from the result tables."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pbhspike.outputs.catalogue.figures import load_figure_specs
from pbhspike.outputs.plots import selection
from pbhspike.outputs.report import prediction_text
from pbhspike.outputs.report.claim_text import build_claim_rows
from pbhspike.outputs.report.reproduction import build_figure_index, evaluate_conclusion
from pbhspike.outputs.tables.filters import select_rows

type Tables = Mapping[str, pd.DataFrame]


def build_benchmarks_section(tables: Tables, convention: str) -> dict[str, Any]:
    """Select the rows of summary.csv to show: the first light mass, and a few benchmarks.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        Result tables by name, with `summary` and `scales`.
    convention : str
        Convention of the figures, which selects the variant of the paper's model.
    """
    summary, scales = tables["summary"], tables["scales"].set_index("benchmark")
    benchmarks = selection.subsample_evenly(list(scales.index))
    rows = select_rows(summary, m_msun=summary["m_msun"].iloc[0])
    rows = rows[rows["convention"].isin(selection.choose_conventions(summary, convention))]
    rows = rows[rows["benchmark"].isin(benchmarks)]
    first_rows = select_rows(rows, benchmark=benchmarks[0]).to_dict("records")
    published = [row for row in first_rows if row["convention"] != selection.COSMOLOGICAL]
    cosmological = [row for row in first_rows if row["convention"] == selection.COSMOLOGICAL]
    return {
        "published": published[0] if published else None,
        # The last spectrum, because the first is Planck's by default, which forms no PBHs.
        "cosmological": cosmological[-1] if cosmological else None,
        "rows": rows.to_dict("records"),
        "omitted_count": len(scales) - len(benchmarks),
    }


def build_comparison_section(tables: Tables) -> dict[str, Any]:
    """Collect the comparison with the paper.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        Result tables by name, with `claims`, `findings`, `summary` and `infall_simulation`.
    """
    claims = build_claim_rows(tables["claims"])
    applicable = {claim["id"]: claim for claim in claims if claim["verdict"] != "not_applicable"}
    findings = tables["findings"].to_dict("records")
    summary, simulation = tables["summary"], tables["infall_simulation"]
    seed = select_rows(summary, benchmark="seed", convention="published", spectrum="planck")
    linear = simulation[~selection.has_flag(simulation, "nonlinear")]
    deviations = (linear["rms"] / linear["linear_theory"] - 1).abs()
    return {
        "conclusion": evaluate_conclusion(claims),
        "claims": claims,
        "findings": findings,
        "figure_index": build_figure_index(load_figure_specs(), claims, findings),
        "surrogate_radius": applicable.get("enhanced_radius_rs"),
        # The captured fraction by the paper's definition, and the row that has it by ours.
        "seed_claim": applicable.get("swallowed_seed"),
        "seed_row": seed.to_dict("records")[0] if len(seed) else None,
        # Simulated rms angular momentum against linear theory, where that theory holds.
        "infall_deviation_percent": 100 * deviations.max() if len(linear) else None,
    }


def build_predictions_section(tables: Tables, labels: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Collect the text of each prediction.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        Result tables by name. The result is empty if `predictions` is not among them.
    labels : mapping
        Display label of each prediction, or None for its name.
    """
    if "predictions" not in tables:
        return []
    entries = []
    for row in tables["predictions"].to_dict("records"):
        name = row["prediction"]
        tail, populations = (
            select_rows(tables[table], prediction=name).to_dict("records")
            for table in ("prediction_tail", "prediction_populations")
        )
        entry = {
            "name": name,
            "label": labels.get(name) or name,
            "row": row,
            "has_spike": not pd.isna(row["swallowed"]),
            "conclusions": prediction_text.build_conclusions(row, populations),
            "details": prediction_text.build_detail_rows(row, tail, populations),
            "caveats": prediction_text.build_caveats(row, populations),
        }
        entries.append(entry)
    return entries
