"""Tabulate one benchmark's critical radii and spikes for light PBHs with a range of masses."""

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables import summary as tables
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import iterate_light_mass_variants, tabulate_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job) as (store, parameters):
        variants = list(iterate_light_mass_variants(job, parameters))
        radii = tabulate_variants(tables.build_mass_function_radius_table, store, variants)
        summary = tabulate_variants(tables.build_mass_function_summary_table, store, variants)
    write_csv(radii, job.output.radii)
    write_csv(summary, job.output.summary)
