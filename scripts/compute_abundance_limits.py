"""Combine the abundance limits into the maximum f_l."""

from pbhspike.io.csv import write_csv
from pbhspike.io.pbhbounds import load_limit_entries
from pbhspike.outputs.tables.limits import build_light_fraction_table, build_limit_table
from pbhspike.physics.numerics import build_decade_grid
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    section, light = job.params.limits, job.params.light_pbhs
    limits = load_limit_entries(section["files"], print)
    masses = build_decade_grid(light["min_mass"], light["max_mass"], light["points_per_decade"])
    write_csv(build_limit_table(limits), job.output.curves)
    write_csv(build_light_fraction_table(limits, masses, section["window"]), job.output.fraction)
