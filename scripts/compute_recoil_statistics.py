"""Compare the recoil runs with the analytic coefficient."""

import pandas as pd

from pbhspike.io.csv import load_csv, write_csv
from pbhspike.paper.nbody_analysis import recoil_coefficient as analysis
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    tables, capture_radius = map(load_csv, job.input.runs), job.params.capture_radius
    runs = pd.concat(analysis.add_coefficient_columns(table, capture_radius) for table in tables)
    write_csv(runs, job.output.particles)
    write_csv(analysis.build_summary_table(runs), job.output.summary)
