"""Tabulate one neighbour's torque during the fall."""

from pbhspike.io.csv import write_csv
from pbhspike.paper.appendices.torque_evolution import build_torque_evolution_table
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    write_csv(build_torque_evolution_table(), job.output.evolution)
