rule camb_transfer:
    """The CDM transfer function at equality, and at earlier times."""
    input:
        marker=METADATA_MARKER,
    output:
        transfer="results/tables/transfer.csv",
        history="results/tables/transfer_history.csv",
    log:
        "results/logs/camb_transfer.log",
    benchmark:
        "results/timings/camb_transfer.tsv"
    priority: 1
    conda:
        "../../envs/camb.yaml"
    params:
        **track_params(
            cosmology=BACKGROUND_COSMOLOGY,
            camb=config["camb"],
        ),
    shell:
        build_script_command("scripts/compute_transfer.py")


rule primordial_spectra:
    """The primordial curvature power spectra and their CMB mu-distortion."""
    input:
        marker=METADATA_MARKER,
        files=SPECTRUM_FILES,
    output:
        spectra="results/benchmarks/{benchmark}/spectra.csv",
        distortion="results/benchmarks/{benchmark}/distortion.csv",
    log:
        "results/logs/primordial_spectra/{benchmark}.log",
    benchmark:
        "results/timings/primordial_spectra/{benchmark}.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(
            model=lambda w: get_tide_parameters(w.benchmark),
            spectra=config["spectra"],
        ),
    shell:
        build_script_command("scripts/compute_primordial_spectra.py")


rule sigma:
    """The rms contrast on scales between each shell and the horizon."""
    input:
        history="results/tables/transfer_history.csv",
        files=SPECTRUM_FILES,
    output:
        sigma="results/benchmarks/{benchmark}/sigma.csv",
        archive="results/benchmarks/{benchmark}/sigma.npz",
    log:
        "results/logs/sigma/{benchmark}.log",
    benchmark:
        "results/timings/sigma/{benchmark}.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(
            model=lambda w: get_tide_parameters(w.benchmark) | config["sigma"],
            spectra=config["spectra"],
        ),
    shell:
        build_script_command("scripts/compute_sigma.py")
