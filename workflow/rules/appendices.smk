rule orbit_crossing:
    """When neighbours first cross, in the full and the tidal model."""
    input:
        marker=METADATA_MARKER,
    output:
        orbits="results/tables/orbits.csv",
        time="results/tables/crossing_time.csv",
    log:
        "results/logs/orbit_crossing.log",
    benchmark:
        "results/timings/orbit_crossing.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(),
    shell:
        build_script_command("scripts/compute_orbit_crossing.py")


rule crossing_alpha:
    """Mutual attraction over tide, for typical neighbours."""
    input:
        marker=METADATA_MARKER,
    output:
        alpha="results/tables/crossing_alpha.csv",
    log:
        "results/logs/crossing_alpha.log",
    benchmark:
        "results/timings/crossing_alpha.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(
            heavy_masses=sorted({entry["heavy_mass"] for entry in config["benchmarks"].values()}),
            cosmology=BACKGROUND_COSMOLOGY,
        ),
    shell:
        build_script_command("scripts/compute_crossing_alpha.py")


rule torque_evolution:
    """One neighbour's torque during the infall, and its mean I(r)."""
    input:
        marker=METADATA_MARKER,
    output:
        evolution="results/tables/torque_evolution.csv",
    log:
        "results/logs/torque_evolution.log",
    benchmark:
        "results/timings/torque_evolution.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(),
    shell:
        build_script_command("scripts/compute_torque_evolution.py")
