CONTINUE_PARAMETERS = omit_keys(LIGHT_LIGHT, "realisations")
ABSORB_PARAMETERS = omit_keys(CONTINUE_PARAMETERS, "central_scale", "end_time")


rule compile_kernels:
    """Compiles the light-light kernels into Numba's cache, so that no two jobs do it at once."""
    input:
        marker=METADATA_MARKER,
    output:
        done="results/simulations/kernels.txt",
    log:
        "results/logs/compile_kernels.log",
    benchmark:
        "results/timings/compile_kernels.tsv"
    priority: 3
    conda:
        "../../envs/nbody.yaml"
    params:
        **track_params(),
    shell:
        build_script_command("scripts/build_kernels.py")


rule simulate_light_light:
    """Mutual torques around a fixed centre."""
    input:
        kernels="results/simulations/kernels.txt",
    output:
        particles="results/simulations/light_light/{run}.csv",
    log:
        "results/logs/simulate_light_light/{run}.log",
    benchmark:
        "results/timings/simulate_light_light/{run}.tsv"
    wildcard_constraints:
        run=r"absorb|continue(_\d+)?",
    priority: 1
    conda:
        "../../envs/nbody.yaml"
    threads: 8 if LIGHT_LIGHT["particles"] > 30_000 else 1
    resources:
        mem_mb=1000 + LIGHT_LIGHT["particles"] // 500,
        runtime=10 + LIGHT_LIGHT["particles"] // 1000,
    params:
        **track_params(
            run=lambda w: ABSORB_PARAMETERS if w.run == "absorb" else CONTINUE_PARAMETERS
        ),
    shell:
        build_script_command("scripts/simulate_light_light.py")


rule analyse_light_light:
    """Quantiles, KS distances and histograms of beta and ell / ell_c."""
    input:
        continue_runs=CONTINUE_RUNS,
        absorb_run="results/simulations/light_light/absorb.csv",
    output:
        particles="results/tables/light_light.csv",
        summary="results/tables/light_light_summary.csv",
        histogram="results/tables/light_light_histogram.csv",
        realisations="results/tables/light_light_realisations.csv",
    log:
        "results/logs/analyse_light_light.log",
    benchmark:
        "results/timings/analyse_light_light.tsv"
    conda:
        "../../envs/nbody.yaml"
    resources:
        mem_mb=1000 + LIGHT_LIGHT["particles"] // 500,
    params:
        **track_params(),
    shell:
        build_script_command("scripts/compute_light_light_statistics.py")


rule simulate_recoil:
    """The recoil of a moving heavy PBH, for one mass ratio and seed."""
    input:
        marker=METADATA_MARKER,
    output:
        particles="results/simulations/recoil/{mass_ratio}_seed{seed}.csv",
    log:
        "results/logs/simulate_recoil/{mass_ratio}_seed{seed}.log",
    benchmark:
        "results/timings/simulate_recoil/{mass_ratio}_seed{seed}.tsv"
    wildcard_constraints:
        mass_ratio=r"[0-9.e-]+",
        seed=r"\d+",
    conda:
        "../../envs/nbody.yaml"
    resources:
        runtime=10 + RECOIL["particles"] // 500,
    params:
        **track_params(run=omit_keys(RECOIL, "mass_ratios", "seeds")),
    shell:
        build_script_command("scripts/simulate_recoil.py")


rule analyse_recoil:
    """The rms coefficient of ell, with its error from the seeds."""
    input:
        runs=RECOIL_RUNS,
    output:
        particles="results/tables/recoil.csv",
        summary="results/tables/recoil_summary.csv",
    log:
        "results/logs/analyse_recoil.log",
    benchmark:
        "results/timings/analyse_recoil.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(
            capture_radius=RECOIL["capture_radius"],
            order=RECOIL_RUNS,
        ),
    shell:
        build_script_command("scripts/compute_recoil_statistics.py")
