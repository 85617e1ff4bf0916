rule markov:
    """The distributions of beta for heavy neighbours and for light-light torques."""
    input:
        marker=METADATA_MARKER,
    output:
        distribution="results/tables/markov.csv",
        quantiles="results/tables/markov_quantiles.csv",
    log:
        "results/logs/markov.log",
    benchmark:
        "results/timings/markov.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(),
    shell:
        build_script_command("scripts/compute_markov.py")


rule abundance_limits:
    """The largest f_l that observations allow."""
    input:
        marker=METADATA_MARKER,
        files=LIMIT_FILES,
    output:
        curves="results/tables/limits.csv",
        fraction="results/tables/light_fraction.csv",
    log:
        "results/logs/abundance_limits.log",
    benchmark:
        "results/timings/abundance_limits.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(
            limits=config["limits"],
            light_pbhs=omit_keys(config["light_pbhs"], "fraction"),
            contents=hash_files(map(Path, LIMIT_FILES)),
        ),
    shell:
        build_script_command("scripts/compute_abundance_limits.py")


rule critical_radius:
    """Each mechanism's ell(r_ta) and r_c."""
    input:
        archives=list_archives("sigma", "infall"),
        files=SPECTRUM_FILES,
        fraction="results/tables/light_fraction.csv",
    output:
        radius="results/benchmarks/{benchmark}/critical_radius.csv",
        ell="results/benchmarks/{benchmark}/angular_momentum.csv",
        scales="results/benchmarks/{benchmark}/scales.csv",
    log:
        "results/logs/critical_radius/{benchmark}.log",
    benchmark:
        "results/timings/critical_radius/{benchmark}.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(
            model=lambda w: get_benchmark_parameters(w.benchmark), spectra=config["spectra"]
        ),
    shell:
        build_script_command("scripts/compute_critical_radius.py")
