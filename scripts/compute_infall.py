"""Integrate one benchmark's adiabatic ell along the cosmological path."""

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables.tides import build_infall_mode_table, build_infall_table
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import build_spectrum_variants, tabulate_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job) as (store, parameters):
        variants = build_spectrum_variants(job, parameters, ["cosmological"])
        write_csv(tabulate_variants(build_infall_table, store, variants), job.output.ell)
        write_csv(tabulate_variants(build_infall_mode_table, store, variants), job.output.modes)
