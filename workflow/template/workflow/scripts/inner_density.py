"""Tabulate and plot the density of a benchmark's inner spike."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pbhspike

if TYPE_CHECKING:  # Snakemake defines it when it runs the script
    from snakemake.iocontainers import snakemake

# The config's first spectrum, convention and light mass. Keywords choose others, as in
# load_model(path, spectrum="enhanced", convention="cosmological").
model = pbhspike.load_model(snakemake.input.model)
r_over_rs = np.geomspace(1e2, 1e5, 31)
r_pc = r_over_rs * pbhspike.schwarzschild_radius_pc(snakemake.params.heavy_mass)

figure, axes = plt.subplots(figsize=(3.4, 2.6), layout="constrained")
tables = []
for epoch, time_yr, linestyle in [("formation", 0, "--"), ("today", "today", "-")]:
    density = model.density_msun_pc3(r_pc, time_yr)
    axes.loglog(r_over_rs, density.value, linestyle, label=epoch)
    columns = {"epoch": epoch, "r_over_rs": r_over_rs, "rho_msun_pc3": density.value}
    tables.append(pd.DataFrame(columns | {"flags": density.to_table()["flags"]}))
axes.set(xlabel=r"$r / r_\mathrm{S}$", ylabel=r"$\rho\ [M_\odot\,\mathrm{pc}^{-3}]$")
axes.legend()

pd.concat(tables).to_csv(snakemake.output.table, index=False, float_format="%.10g")
for path in snakemake.output.figures:
    figure.savefig(path, dpi=200, metadata={"CreationDate": None})  # reproducible bytes
