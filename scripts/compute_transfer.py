"""Compute the CDM transfer functions with CAMB."""

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables.camb import build_history_table, build_transfer_table
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.spectra import camb_interface as camb
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    cosmology, k_max = Cosmology(**job.params.cosmology), job.params.camb["k_max_per_mpc"]
    history = camb.compute_transfer_functions(cosmology, k_max, camb.TRANSFER_SCALE_FACTORS)
    write_csv(build_transfer_table(history[-1]), job.output.transfer)
    write_csv(build_history_table(history), job.output.history)
