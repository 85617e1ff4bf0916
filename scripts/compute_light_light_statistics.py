"""Compare the light-light runs with the Markov distribution."""

import pandas as pd

from pbhspike.io.csv import load_csv, write_csv
from pbhspike.paper.nbody_analysis import light_light_torques as analysis
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    continued = [analysis.add_torque_columns(load_csv(path)) for path in job.input.continue_runs]
    absorbed = analysis.add_torque_columns(load_csv(job.input.absorb_run))
    runs = pd.concat([continued[0].assign(run="continue"), absorbed.assign(run="absorb")])
    write_csv(runs, job.output.particles)
    write_csv(analysis.build_summary_table(runs), job.output.summary)
    write_csv(analysis.build_histogram_table(runs), job.output.histogram)
    write_csv(analysis.build_realisations_table(continued), job.output.realisations)
