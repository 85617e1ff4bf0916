"""Tabulate one benchmark's spikes. Each output is named after its table."""

import pandas as pd

from pbhspike.io.csv import write_csv
from pbhspike.model.evolution import evolve_spikes
from pbhspike.outputs.tables.density import TABLE_BUILDERS
from pbhspike.outputs.tables.rows import prepend_labels
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import iterate_light_mass_variants
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job) as (store, parameters):
        variants = iterate_light_mass_variants(job, parameters)
        spikes = [(labels, evolve_spikes(store, variant)[0]) for labels, variant in variants]
        for name, path in vars(job.output).items():
            build_table, times_yr = TABLE_BUILDERS[name], parameters.output_times_yr
            parts = (prepend_labels(build_table(s, times_yr), labels) for labels, s in spikes)
            write_csv(pd.concat(parts), path)
