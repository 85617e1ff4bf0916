PREDICTIONS = config["predictions"]
# The tables that no key of `detection` affects.
CURVE_TABLES = [
    *("prediction_spectrum", "prediction_pulsars", "induced_waves", "inflation"),
    *("prediction_masses", "prediction_populations", "prediction_density"),
]
DETECTION_TABLES = [name for name in PREDICTION_TABLES if name not in CURVE_TABLES]


rule predict_one:
    """Beyond the paper: one spectrum's PBHs, and their spike until today."""
    input:
        **CAMB_TABLES,
    output:
        archive="results/predictions/{prediction}/evolved.npz",
    log:
        "results/logs/predict_one/{prediction}.log",
    benchmark:
        "results/timings/predict_one/{prediction}.tsv"
    priority: 1
    conda:
        "../../envs/nbody.yaml"
    threads: min(1 + SAMPLING_PARAMETERS["pairs_per_decade"] // 4000, 32)
    resources:
        mem_mb=1000 + SAMPLING_PARAMETERS["pairs_per_decade"] // 400,
        runtime=10 + SAMPLING_PARAMETERS["pairs_per_decade"] // 20_000,
    params:
        **track_params(model=lambda w: get_prediction_parameters(w.prediction)),
    shell:
        build_script_command("scripts/compute_prediction.py")


rule prediction_curves:
    """Beyond the paper: that spectrum, its induced waves, its mass function and its density."""
    input:
        **CAMB_TABLES,
        archives=["results/predictions/{prediction}/evolved.npz"],
        limits="results/tables/limits.csv",
    output:
        **{name: f"results/predictions/{{prediction}}/{name}.csv" for name in CURVE_TABLES},
    log:
        "results/logs/prediction_curves/{prediction}.log",
    benchmark:
        "results/timings/prediction_curves/{prediction}.tsv"
    conda:
        "../../envs/nbody.yaml"
    params:
        **track_params(model=lambda w: get_prediction_parameters(w.prediction) | LIMIT_PARAMETERS),
    shell:
        build_script_command("scripts/build_prediction_tables.py")


rule prediction_tables:
    """Beyond the paper: whether that spectrum is allowed, and what a detector would see."""
    input:
        **CAMB_TABLES,
        archives=["results/predictions/{prediction}/evolved.npz"],
        limits="results/tables/limits.csv",
    output:
        **{name: f"results/predictions/{{prediction}}/{name}.csv" for name in DETECTION_TABLES},
    log:
        "results/logs/prediction_tables/{prediction}.log",
    benchmark:
        "results/timings/prediction_tables/{prediction}.tsv"
    conda:
        "../../envs/nbody.yaml"
    params:
        **track_params(
            model=lambda w: get_prediction_parameters(w.prediction)
            | LIMIT_PARAMETERS
            | options.get_detection_options(config, PREDICTIONS[w.prediction])
        ),
    shell:
        build_script_command("scripts/build_prediction_tables.py")


rule gather_predictions:
    """One table for all predictions. Each is a job of its own, so a new one keeps the rest."""
    input:
        parts=expand("results/predictions/{name}/{{table}}.csv", name=PREDICTIONS),
    output:
        table="results/tables/{table}.csv",
    log:
        "results/logs/gather_predictions/{table}.log",
    benchmark:
        "results/timings/gather_predictions/{table}.tsv"
    wildcard_constraints:
        table="|".join(PREDICTION_TABLES),
    localrule: True
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(order=list(PREDICTIONS)),
    shell:
        build_script_command("scripts/build_joined_table.py")


rule prediction_page:
    """The report of the target `predict`."""
    input:
        files=PREDICTION_FILES,
    output:
        page="results/predictions.html",
    log:
        "results/logs/prediction_page.log",
    benchmark:
        "results/timings/prediction_page.tsv"
    localrule: True
    conda:
        "../../envs/plotting.yaml"
    params:
        **track_params(
            labels={name: entry["label"] for name, entry in PREDICTIONS.items()},
            figures={name: vars(FIGURES[name]) for name in PREDICTION_FIGURES},
        ),
    shell:
        build_script_command("scripts/build_prediction_page.py")
