"""Tabulate one prediction. Each output is named after its table."""

from pbhspike.io.csv import write_csv
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.outputs.tables.prediction import build_prediction_table
from pbhspike.outputs.tables.rows import prepend_labels
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    # Another processor may round the heavy mass differently, and then needs its own simulation.
    with open_job_model(job, run_spike_simulation) as (store, parameters):
        for name, path in vars(job.output).items():
            table = build_prediction_table(name, store, parameters)
            write_csv(prepend_labels(table, vars(job.wildcards)), path)
