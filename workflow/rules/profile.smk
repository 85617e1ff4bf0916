PROFILE = config["profile"]
GRID_COST = len(config["spectra"]) * len(PROFILE["light_masses"]) * PROFILE["resolution"] ** 3
SPIKE_VARIANTS = {
    "spectra": config["spectra"],
    "conventions": PROFILE["conventions"],
    "light_masses": PROFILE["light_masses"],
}

# The model that `sensitivity` and `parameter_map` vary.
SENSITIVITY_BENCHMARK = config["sensitivity"]["benchmark"] or next(iter(config["benchmarks"]))
SENSITIVITY_PARAMETERS = get_benchmark_parameters(
    SENSITIVITY_BENCHMARK,
    LIMIT_PARAMETERS,
    # These scans simulate dozens of spikes. 900 pairs give about 6% at 100 r_S.
    pairs_per_decade=min(SAMPLING_PARAMETERS["pairs_per_decade"], 900),
    seed=SAMPLING_PARAMETERS["seed"],
    light_mass=PROFILE["light_masses"][0],
    convention=config["figures"]["convention"],
)


rule survival:
    """Beyond the paper: survival under all torques together."""
    input:
        archives=FORMATION_INPUTS,
        files=SPECTRUM_FILES,
    output:
        survival="results/benchmarks/{benchmark}/survival.csv",
        radii="results/benchmarks/{benchmark}/survival_radii.csv",
    log:
        "results/logs/survival/{benchmark}.log",
    benchmark:
        "results/timings/survival/{benchmark}.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(
            model=lambda w: get_benchmark_parameters(w.benchmark, SAMPLING_PARAMETERS),
            spectra=config["spectra"],
            light_pbhs=omit_keys(config["light_pbhs"], "points_per_decade"),
            conventions=PROFILE["conventions"],
        ),
    shell:
        build_script_command("scripts/compute_survival.py")


rule evolve:
    """Beyond the paper: each spike's evolution until today, with its band and its errors."""
    input:
        archives=FORMATION_INPUTS,
        files=SPECTRUM_FILES,
    output:
        archive="results/benchmarks/{benchmark}/evolved.npz",
    log:
        "results/logs/evolve/{benchmark}.log",
    benchmark:
        "results/timings/evolve/{benchmark}.tsv"
    priority: 1
    conda:
        "../../envs/nbody.yaml"
    resources:
        mem_mb=1000 + round(20 * GRID_COST),
        runtime=10 + round(GRID_COST / 2),
    params:
        **track_params(
            model=lambda w: get_benchmark_parameters(w.benchmark, EVOLUTION_PARAMETERS),
            **SPIKE_VARIANTS,
        ),
    shell:
        build_script_command("scripts/compute_evolution.py")


rule density:
    """Beyond the paper: the survivors' density, at formation and later."""
    input:
        **MODEL_INPUTS,
    output:
        density="results/benchmarks/{benchmark}/density.csv",
        density_evolved="results/benchmarks/{benchmark}/density_evolved.csv",
        merged="results/benchmarks/{benchmark}/merged.csv",
        orbit_distribution="results/benchmarks/{benchmark}/orbit_distribution.csv",
        capture_history="results/benchmarks/{benchmark}/capture_history.csv",
        time_scales="results/benchmarks/{benchmark}/time_scales.csv",
    log:
        "results/logs/density/{benchmark}.log",
    benchmark:
        "results/timings/density/{benchmark}.tsv"
    conda:
        "../../envs/nbody.yaml"
    resources:
        mem_mb=1000 + round(20 * GRID_COST),
        runtime=10 + round(GRID_COST / 2),
    params:
        **track_params(
            model=lambda w: get_benchmark_parameters(
                w.benchmark, EVOLUTION_PARAMETERS, LIMIT_PARAMETERS
            ),
            **SPIKE_VARIANTS,
        ),
    shell:
        build_script_command("scripts/compute_density.py")


rule detection:
    """Beyond the paper: whether an inspiral would show each spike, beside its main results."""
    input:
        **MODEL_INPUTS,
    output:
        summary="results/benchmarks/{benchmark}/summary.csv",
    log:
        "results/logs/detection/{benchmark}.log",
    benchmark:
        "results/timings/detection/{benchmark}.tsv"
    conda:
        "../../envs/nbody.yaml"
    resources:
        runtime=10 + round(GRID_COST / 10),
    params:
        **track_params(
            model=lambda w: get_benchmark_parameters(
                w.benchmark, EVOLUTION_PARAMETERS, LIMIT_PARAMETERS, config["detection"]
            ),
            **SPIKE_VARIANTS,
        ),
    shell:
        build_script_command("scripts/compute_detection.py")


rule sensitivity:
    """Beyond the paper: how r_c and the inner density vary with the spectrum and the epoch."""
    input:
        **CAMB_TABLES,
        limits="results/tables/limits.csv",
        files=SPECTRUM_FILES,
    output:
        scan="results/tables/sensitivity.csv",
        epoch="results/tables/epoch_shift.csv",
    log:
        "results/logs/sensitivity.log",
    benchmark:
        "results/timings/sensitivity.tsv"
    conda:
        "../../envs/nbody.yaml"
    params:
        **track_params(
            model=SENSITIVITY_PARAMETERS,
            benchmark=SENSITIVITY_BENCHMARK,
            spectra=config["spectra"],
            scan=config["sensitivity"],
        ),
    shell:
        build_script_command("scripts/compute_sensitivity.py")


rule parameter_map:
    """Beyond the paper: results over a peak's scale and amplitude, and over the heavy mass."""
    input:
        **CAMB_TABLES,
        limits="results/tables/limits.csv",
        files=SPECTRUM_FILES,
    output:
        map="results/tables/map.csv",
    log:
        "results/logs/parameter_map.log",
    benchmark:
        "results/timings/parameter_map.tsv"
    conda:
        "../../envs/nbody.yaml"
    resources:
        runtime=10 + config["map"]["points"] ** 2 // 30,
    params:
        **track_params(
            model=SENSITIVITY_PARAMETERS,
            spectra=config["spectra"],
            grid=config["map"],
        ),
    shell:
        build_script_command("scripts/compute_parameter_map.py")
