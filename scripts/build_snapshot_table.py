"""Reduce a user's directory of GADGET-4 snapshots."""

from pathlib import Path

from pbhspike.io.exact_csv import write_exact_csv
from pbhspike.io.gadget import load_snapshots
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    table = load_snapshots(Path(job.params.directory), job.params.outer_radius_pc)
    write_exact_csv(table, job.output.particles)
