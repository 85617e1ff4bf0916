"""Find one benchmark's ell(r_ta) and critical radii."""

from pbhspike.io.csv import load_csv, write_csv
from pbhspike.outputs.tables import critical_radii as tables
from pbhspike.outputs.tables.rows import prepend_labels
from pbhspike.physics.conventions import CONVENTIONS
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import build_spectrum_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    limits = load_csv(job.input.fraction)
    with open_job_model(job) as (store, parameters):
        variants = build_spectrum_variants(job, parameters, CONVENTIONS)
        write_csv(tables.build_critical_radius_table(store, variants, limits), job.output.radius)
        write_csv(tables.build_angular_momentum_table(store, variants, limits), job.output.ell)
        lightest = variants[0].parameters.replace_options(light_mass=limits["m_msun"].min())
        scales = prepend_labels(tables.build_scale_table(store, lightest), vars(job.wildcards))
        write_csv(scales, job.output.scales)
