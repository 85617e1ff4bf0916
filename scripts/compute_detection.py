"""Compute the detectability of one benchmark's spikes, and write their summary."""

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables.summary import build_summary_table
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import iterate_light_mass_variants, tabulate_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job) as (store, parameters):
        variants = iterate_light_mass_variants(job, parameters)
        write_csv(tabulate_variants(build_summary_table, store, variants), job.output.summary)
