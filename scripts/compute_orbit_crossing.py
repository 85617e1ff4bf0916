"""Integrate pairs of light PBHs to their first crossing."""

from pbhspike.io.csv import write_csv
from pbhspike.paper.appendices.crossing import build_crossing_time_table, build_orbits_table
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    write_csv(build_orbits_table(), job.output.orbits)
    write_csv(build_crossing_time_table(), job.output.time)
