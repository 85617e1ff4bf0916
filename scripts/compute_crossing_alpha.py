"""Tabulate the alpha of typical neighbours, shell by shell."""

from pbhspike.io.csv import write_csv
from pbhspike.paper.appendices.crossing import build_crossing_alpha_table
from pbhspike.physics.cosmology import Cosmology
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    table = build_crossing_alpha_table(job.params.heavy_masses, Cosmology(**job.params.cosmology))
    write_csv(table, job.output.alpha)
