"""Integrate one benchmark's sigma(r_ta)."""

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables.tides import build_sigma_table
from pbhspike.physics.conventions import PAPER_CONVENTIONS
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import build_spectrum_variants, tabulate_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job) as (store, parameters):
        variants = build_spectrum_variants(job, parameters, PAPER_CONVENTIONS)
        write_csv(tabulate_variants(build_sigma_table, store, variants), job.output.sigma)
