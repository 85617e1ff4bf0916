from pbhspike.outputs.manuscript.references import ALL_SPECTRA, list_benchmark_figures
from pbhspike.pipeline.manuscript_plan import ManuscriptPlan

MANUSCRIPT = ManuscriptPlan(config, DISABLED_OUTPUTS, workflow.rules, exit_with_error)


rule plot_benchmark:
    """A figure for one benchmark, and perhaps for one spectrum, which fits a journal's column."""
    input:
        tables=lambda w: [
            f"results/benchmarks/{w.benchmark}/{table}.csv" for table in FIGURES[w.figure].tables
        ],
    output:
        pdf="results/benchmarks/{benchmark}/figures/{spectrum}/{figure}.pdf",
        png="results/benchmarks/{benchmark}/figures/{spectrum}/{figure}.png",
    log:
        "results/logs/plot_benchmark/{benchmark}/{spectrum}/{figure}.log",
    benchmark:
        "results/timings/plot_benchmark/{benchmark}/{spectrum}/{figure}.tsv"
    wildcard_constraints:
        spectrum="|".join([ALL_SPECTRA, *config["spectra"]]),
        figure="|".join(list_benchmark_figures()),
    conda:
        "../../envs/plotting.yaml"
    params:
        **track_params(
            figure=lambda w: get_figure_settings(CONFIG, w.figure),
            spectrum=lambda w: None if w.spectrum == ALL_SPECTRA else w.spectrum,
            code=lambda w: hash_code(FIGURES[w.figure].source_path),
        ),
    shell:
        build_script_command("scripts/plot_figure.py")


rule typeset:
    """The manuscript, with only the figures and values that it uses."""
    input:
        marker=METADATA_MARKER,
        tables=lambda w: MANUSCRIPT.dependencies.list_table_paths(),
        files=lambda w: MANUSCRIPT.dependencies.list_file_paths(MANUSCRIPT.discovery.results),
    output:
        pdf="results/manuscript.pdf",
        archive="results/manuscript_arxiv.tar.gz",
        values_tex="results/paper/pbhspike-values.tex",
        quotes="results/paper/quoted_values.json",
    log:
        "results/logs/typeset.log",
    benchmark:
        "results/timings/typeset.tsv"
    localrule: True
    conda:
        "../../envs/plotting.yaml"
    params:
        **track_params(
            main_file=config["manuscript"]["main_file"],
            usage=lambda w: MANUSCRIPT.get_usage(),
            code=lambda w: hash_code("outputs/manuscript/typesetting.py"),
        ),
    shell:
        build_script_command("scripts/build_manuscript.py")


rule manuscript:
    """Your text as a PDF, and as an archive for arXiv. It is not part of `all`."""
    input:
        rules.typeset.output,
        "results/config.yaml",
