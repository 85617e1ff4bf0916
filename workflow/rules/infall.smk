INFALL = config["simulations"]["infall"]
PAIR_COUNT = INFALL["realisations"] * len(INFALL["radii_over_rs"]) * len(config["spectra"])
FIRST_BENCHMARK = next(iter(config["benchmarks"]))


rule camb_shear:
    """Beyond the paper: the shear that each mode gives the dark matter."""
    input:
        marker=METADATA_MARKER,
    output:
        shear="results/tables/shear.csv",
    log:
        "results/logs/camb_shear.log",
    benchmark:
        "results/timings/camb_shear.tsv"
    priority: 2
    conda:
        "../../envs/camb.yaml"
    params:
        **track_params(cosmology=BACKGROUND_COSMOLOGY),
    shell:
        build_script_command("scripts/compute_shear.py")


rule infall:
    """Beyond the paper: the adiabatic ell along the cosmological path."""
    input:
        shear="results/tables/shear.csv",
        files=SPECTRUM_FILES,
    output:
        ell="results/benchmarks/{benchmark}/infall.csv",
        modes="results/benchmarks/{benchmark}/infall_modes.csv",
        archive="results/benchmarks/{benchmark}/infall.npz",
    log:
        "results/logs/infall/{benchmark}.log",
    benchmark:
        "results/timings/infall/{benchmark}.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(
            model=lambda w: get_tide_parameters(w.benchmark),
            spectra=config["spectra"],
        ),
    shell:
        build_script_command("scripts/compute_infall.py")


rule simulate_infall:
    """Beyond the paper: a pair in the radiation's potential, with nothing linearised."""
    input:
        marker=METADATA_MARKER,
        files=SPECTRUM_FILES,
    output:
        pairs="results/simulations/infall/pairs.csv",
        summary="results/tables/infall_simulation.csv",
    log:
        "results/logs/simulate_infall.log",
    benchmark:
        "results/timings/simulate_infall.tsv"
    conda:
        "../../envs/nbody.yaml"
    resources:
        runtime=10 + PAIR_COUNT // 50_000,
    params:
        **track_params(
            benchmark=FIRST_BENCHMARK,
            model=get_tide_parameters(FIRST_BENCHMARK),
            spectra=config["spectra"],
            run=INFALL,
        ),
    shell:
        build_script_command("scripts/simulate_infall.py")
