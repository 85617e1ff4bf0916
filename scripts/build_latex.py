"""Write the computed values for LaTeX, and the claims table if the rule has the claims."""

from pbhspike.io.csv import load_csv
from pbhspike.outputs.report.latex import render_claims_tex, render_values_tex
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    tables = {path.stem: load_csv(path) for path in job.input.tables}
    macros = render_values_tex(tables.get("claims"), tables["summary"], tables.get("predictions"))
    job.output.macros.write_text(macros, encoding="utf-8")
    if "claims" in tables:
        job.output.table.write_text(render_claims_tex(tables["claims"]), encoding="utf-8")
