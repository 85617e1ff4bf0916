"""Tabulate the distributions of beta."""

import pandas as pd

from pbhspike.io.csv import write_csv
from pbhspike.outputs.tables.markov import build_distribution_table, build_quantile_table
from pbhspike.physics.capture.torques.heavy_neighbours import HEAVY_NEIGHBOURS
from pbhspike.physics.capture.torques.light_light import LIGHT_LIGHT
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    mechanisms = (HEAVY_NEIGHBOURS, LIGHT_LIGHT)
    write_csv(pd.concat(map(build_distribution_table, mechanisms)), job.output.distribution)
    write_csv(pd.concat(map(build_quantile_table, mechanisms)), job.output.quantiles)
