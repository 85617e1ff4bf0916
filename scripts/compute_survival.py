"""Compute one benchmark's surviving fraction under all torques together."""

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables.survival import build_survival_radius_table, build_survival_table
from pbhspike.physics.numerics import build_decade_grid
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import build_spectrum_variants, tabulate_variants
from pbhspike.pipeline.workflow_store import open_job_model

_MASSES_PER_DECADE = 3


def main(job: Job) -> None:
    light = job.params.light_pbhs
    masses = build_decade_grid(light["min_mass"], light["max_mass"], _MASSES_PER_DECADE)
    with open_job_model(job) as (store, parameters):
        variants = build_spectrum_variants(job, parameters, job.params.conventions)
        survival = tabulate_variants(build_survival_table, store, variants, masses)
        radii = tabulate_variants(build_survival_radius_table, store, variants, masses)
    write_csv(survival, job.output.survival)
    write_csv(radii, job.output.radii)
