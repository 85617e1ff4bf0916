"""Scan a peak's scale and amplitude, and the heavy mass."""

from pbhspike.io.csv import write_csv
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.outputs.tables.sensitivity import build_map_table
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import load_job_spectra
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    with open_job_model(job, run_spike_simulation) as (store, parameters):
        spectra = load_job_spectra(job, parameters)
        write_csv(build_map_table(store, parameters, spectra, job.params.grid), job.output.map)
