# An example of a rule of your own. Every *.smk file here is plain Snakemake.
# Pass each config value through `params`: Snakemake does not track `snakemake.config`.
BENCHMARK = next(iter(config["benchmarks"]))


rule inner_density:
    """The density of the first benchmark's inner spike, at formation and today."""
    input:
        model=f"results/benchmarks/{BENCHMARK}/model.npz",
    output:
        table="results/tables/inner_density.csv",
        figures=multiext("results/figures/inner_density", ".pdf", ".png"),
    params:
        heavy_mass=config["benchmarks"][BENCHMARK]["heavy_mass"],
    script:
        "../scripts/inner_density.py"
