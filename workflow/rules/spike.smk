rule simulate_spike:
    """Beyond the paper: the spike's orbits, for those spectra whose tides are nonlinear."""
    input:
        archives=list_archives("infall"),
        files=SPECTRUM_FILES,
    output:
        pairs="results/simulations/spike/{benchmark}.csv",
        archive="results/benchmarks/{benchmark}/pairs.npz",
    log:
        "results/logs/simulate_spike/{benchmark}.log",
    benchmark:
        "results/timings/simulate_spike/{benchmark}.tsv"
    priority: 1
    conda:
        "../../envs/nbody.yaml"
    threads: min(1 + SAMPLING_PARAMETERS["pairs_per_decade"] // 4000, 32)
    resources:
        mem_mb=1000 + SAMPLING_PARAMETERS["pairs_per_decade"] * len(config["spectra"]) // 400,
        runtime=10 + SAMPLING_PARAMETERS["pairs_per_decade"] * len(config["spectra"]) // 20_000,
    params:
        **track_params(
            model=lambda w: get_tide_parameters(w.benchmark) | SAMPLING_PARAMETERS,
            spectra=config["spectra"],
        ),
    shell:
        build_script_command("scripts/simulate_spike.py")
