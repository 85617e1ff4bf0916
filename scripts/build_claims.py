"""Compare each number of the paper with its computed value."""

from pbhspike.io.csv import load_csv, write_csv
from pbhspike.paper.claims.tables import build_claims_table, build_findings_table
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    tables = {path.stem: load_csv(path) for path in job.input.tables}
    claims = build_claims_table(tables, job.params.changed)
    write_csv(claims, job.output.claims)
    write_csv(build_findings_table(claims), job.output.findings)
