MASS_FILES = declare_user_files(find_input_paths(CONFIG.mass_functions))
MASS_FUNCTION_VARIANTS = omit_keys(SPIKE_VARIANTS, "light_masses") | {
    "mass_functions": options.get_mass_function_options(config)
}


rule evolve_masses:
    """Beyond the paper: the evolution of spikes whose light PBHs have a range of masses."""
    input:
        archives=FORMATION_INPUTS,
        files=SPECTRUM_FILES + MASS_FILES,
    output:
        archive="results/benchmarks/{benchmark}/evolved_masses.npz",
    log:
        "results/logs/evolve_masses/{benchmark}.log",
    benchmark:
        "results/timings/evolve_masses/{benchmark}.tsv"
    conda:
        "../../envs/nbody.yaml"
    resources:
        runtime=10 + len(config["spectra"]) * len(config["mass_functions"]),
    params:
        **track_params(
            model=lambda w: get_benchmark_parameters(w.benchmark, EVOLUTION_TO_TODAY),
            **MASS_FUNCTION_VARIANTS,
        ),
    shell:
        build_script_command("scripts/compute_evolution.py")


rule mass_functions:
    """Beyond the paper: critical radii, densities and detectability for each mass function."""
    input:
        archives=FORMATION_INPUTS + list_archives("evolved_masses"),
        limits="results/tables/limits.csv",
        files=SPECTRUM_FILES + MASS_FILES,
    output:
        radii="results/benchmarks/{benchmark}/mass_function_radii.csv",
        summary="results/benchmarks/{benchmark}/mass_function_summary.csv",
    log:
        "results/logs/mass_functions/{benchmark}.log",
    benchmark:
        "results/timings/mass_functions/{benchmark}.tsv"
    conda:
        "../../envs/nbody.yaml"
    params:
        **track_params(
            model=lambda w: get_benchmark_parameters(
                w.benchmark, EVOLUTION_TO_TODAY, LIMIT_PARAMETERS, config["detection"]
            ),
            **MASS_FUNCTION_VARIANTS,
        ),
    shell:
        build_script_command("scripts/compute_mass_functions.py")
