"""Evolve the dark matter's velocity with CAMB."""

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables.camb import build_shear_table
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.spectra.camb_interface import compute_shear_tables
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    shears = compute_shear_tables(Cosmology(**job.params.cosmology))
    write_csv(build_shear_table(shears), job.output.shear)
