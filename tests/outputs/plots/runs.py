"""Completed runs to plot, built from the subsampled tables that a release stored."""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from pbhspike import Results
from pbhspike.outputs.catalogue.figures import load_figure_specs

ARCHIVE = Path(__file__).parents[2] / "release" / "49206c7" / "results.tar.xz"
PER_BENCHMARK_FIGURES = [name for name, spec in load_figure_specs().items() if spec.sweep_caption]


def extract_stored_run(directory):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(directory)
    return Results(directory)


def rewrite_tables(results, names, transform):
    for name in names:
        path = results.directory / "tables" / f"{name}.csv"
        transform(results.table(name)).to_csv(path, index=False)


def write_config(results, **config):
    (results.directory / "config.yaml").write_text(yaml.safe_dump(config))


def convert_to_sweep(results, masses, fractions, figures):
    """Give each benchmark the rows of `solar` for `figures`, with radii at whole decades."""
    benchmarks = {
        f"b{i}": {"heavy_mass": float(mass), "heavy_fraction": float(fraction)}
        for i, (mass, fraction) in enumerate(zip(masses, fractions, strict=True))
    }

    def replicate_solar_rows(table):
        solar = table[table["benchmark"] == "solar"]
        for column in {"r_over_rs", "r_ta_over_rs"} & set(table):
            solar = solar.assign(**{column: 10 ** np.log10(solar[column]).round()})
        return pd.concat(solar.assign(benchmark=name) for name in benchmarks)

    names = {table for name in figures for table in load_figure_specs()[name].tables}
    rewrite_tables(results, names, replicate_solar_rows)
    parameters = {"heavy_mass_msun": masses, "heavy_fraction": fractions}
    rewrite_tables(results, ["scales"], lambda table: table.assign(**parameters))
    write_config(results, benchmarks={"solar": None, "seed": None} | benchmarks)
