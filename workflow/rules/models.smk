# The files from which a project's own rules get a Model, with `pbhspike.load_model`.
rule benchmark_model:
    """One benchmark's Model with its results, for a project's own rules."""
    input:
        **MODEL_INPUTS,
    output:
        model="results/benchmarks/{benchmark}/model.npz",
    log:
        "results/logs/benchmark_model/{benchmark}.log",
    benchmark:
        "results/timings/benchmark_model/{benchmark}.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_model_params(
            lambda w: get_model_parameters(
                w.benchmark, next(iter(config["spectra"])), config["profile"]["conventions"][0]
            ),
            config["spectra"],
        ),
    shell:
        build_script_command("scripts/build_model_file.py")


rule prediction_model:
    """One prediction's Model with its results, for a project's own rules."""
    input:
        **CAMB_TABLES,
        archives=["results/predictions/{prediction}/evolved.npz"],
        limits="results/tables/limits.csv",
    output:
        model="results/predictions/{prediction}/model.npz",
    log:
        "results/logs/prediction_model/{prediction}.log",
    benchmark:
        "results/timings/prediction_model/{prediction}.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_model_params(
            lambda w: get_prediction_parameters(w.prediction)
            | {"convention": "cosmological"}
            | LIMIT_PARAMETERS
            | options.get_detection_options(config, config["predictions"][w.prediction]),
            {},
        ),
    shell:
        build_script_command("scripts/build_model_file.py")
