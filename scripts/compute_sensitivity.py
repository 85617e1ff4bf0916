"""Vary the enhanced spectrum, and the time at which delta_cdm is taken."""

from pbhspike.io.csv import write_csv
from pbhspike.model.simulation import run_spike_simulation
from pbhspike.outputs.tables.rows import prepend_labels
from pbhspike.outputs.tables.sensitivity import build_epoch_shift_table, build_sensitivity_table
from pbhspike.pipeline.job import Job
from pbhspike.pipeline.variants import load_job_spectra
from pbhspike.pipeline.workflow_store import open_job_model


def main(job: Job) -> None:
    labels = {"benchmark": job.params.benchmark}
    with open_job_model(job, run_spike_simulation) as (store, parameters):
        spectra = load_job_spectra(job, parameters)
        scan = build_sensitivity_table(store, parameters, spectra, job.params.scan)
        epoch_shift = build_epoch_shift_table(store, parameters, spectra)
    write_csv(prepend_labels(scan, labels), job.output.scan)
    write_csv(prepend_labels(epoch_shift, labels), job.output.epoch)
