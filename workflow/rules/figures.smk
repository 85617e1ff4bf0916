# A figure's module, tables and caption are in src/pbhspike/outputs/catalogue/figures.toml.
SCHEMATICS = [name for name in FIGURES if FIGURES[name].category == "Schematics"]


rule plot:
    """One figure, from the tables that the catalogue lists for it."""
    input:
        marker=METADATA_MARKER,
        tables=lambda w: list_table_paths(FIGURES[w.figure].tables),
    output:
        pdf="results/figures/{figure}.pdf",
        png=report(
            "results/figures/{figure}.png",
            caption="../report/figure.rst",
            category=lambda wildcards: FIGURES[wildcards.figure].category,
            labels=lambda wildcards: {"figure": FIGURES[wildcards.figure].title},
        ),
    log:
        "results/logs/plot/{figure}.log",
    benchmark:
        "results/timings/plot/{figure}.tsv"
    wildcard_constraints:
        figure="|".join(name for name in FIGURES if name not in SCHEMATICS),
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=1000 + 20 * len(config["benchmarks"]),
        runtime=10 + len(config["benchmarks"]) // 5,
    params:
        **track_params(
            figure=lambda w: get_figure_settings(CONFIG, w.figure),
            # The script imports the figure's module by name, so its own hash does not cover that.
            code=lambda w: hash_code(FIGURES[w.figure].source_path),
        ),
        # It takes `output` so that it is not tracked: a new caption must not rerun the job.
        caption=lambda w, output: FIGURES[w.figure].caption,
    shell:
        build_script_command("scripts/plot_figure.py")


rule schematics:
    """The paper's schematics. One module plots them all, so they are one job."""
    input:
        marker=METADATA_MARKER,
    output:
        pdfs=list_figure_paths(SCHEMATICS, ["pdf"]),
        pngs=[
            report(
                f"results/figures/{name}.png",
                caption="../report/figure.rst",
                category=FIGURES[name].category,
                labels={"figure": FIGURES[name].title},
            )
            for name in SCHEMATICS
        ],
    log:
        "results/logs/schematics.log",
    benchmark:
        "results/timings/schematics.tsv"
    conda:
        "../../envs/plotting.yaml"
    params:
        **track_params(figures=[get_figure_settings(CONFIG, name) for name in SCHEMATICS]),
        caption=lambda w, output: "\n\n".join(
            f"**{FIGURES[name].title}.** {FIGURES[name].caption}" for name in SCHEMATICS
        ),
    shell:
        build_script_command("scripts/plot_schematics.py")
