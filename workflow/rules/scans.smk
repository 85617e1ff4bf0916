SCAN_JOBS = {name: ScanJobs(scan) for name, scan in config["scans"].items()}


rule scan_tides:
    """Beyond the paper: the tides and the simulated orbits that several points of a scan share."""
    input:
        **CAMB_TABLES,
    output:
        archive="results/scans/{scan}/tides_{group}.npz",
    log:
        "results/logs/scan_tides/{scan}/{group}.log",
    benchmark:
        "results/timings/scan_tides/{scan}/{group}.tsv"
    conda:
        "../../envs/nbody.yaml"
    params:
        **track_params(
            model=lambda w: get_scan_parameters(w.scan),
            spectrum=lambda w: config["scans"][w.scan]["spectrum"],
            point=lambda w: SCAN_JOBS[w.scan].tides[w.group],
        ),
    shell:
        build_script_command("scripts/compute_scan_tides.py")


rule scan_part:
    """Beyond the paper: some points of a scan."""
    input:
        **CAMB_TABLES,
        limits="results/tables/limits.csv",
        archives=lambda w: expand(
            "results/scans/{{scan}}/tides_{group}.npz",
            group=SCAN_JOBS[w.scan].find_tide_jobs(w.part),
        ),
    output:
        rows="results/scans/{scan}/part_{part}.json",
    log:
        "results/logs/scan_part/{scan}/{part}.log",
    benchmark:
        "results/timings/scan_part/{scan}/{part}.tsv"
    conda:
        "../../envs/nbody.yaml"
    resources:
        runtime=lambda w: 10 + len(SCAN_JOBS[w.scan].parts[w.part]),
    params:
        **track_params(
            model=lambda w: get_scan_parameters(w.scan)
            | EVOLUTION_TO_TODAY
            | LIMIT_PARAMETERS
            | options.get_detection_options(config, config["scans"][w.scan]),
            spectrum=lambda w: config["scans"][w.scan]["spectrum"],
            points=lambda w: SCAN_JOBS[w.scan].parts[w.part],
            results=lambda w: config["scans"][w.scan]["results"],
        ),
    shell:
        build_script_command("scripts/compute_scan_part.py")


rule gather_scan:
    """One table for a scan, in the order of its grid."""
    input:
        parts=lambda w: expand(
            "results/scans/{{scan}}/part_{part}.json", part=sorted(SCAN_JOBS[w.scan].parts)
        ),
    output:
        table="results/scans/{scan}.csv",
    log:
        "results/logs/gather_scan/{scan}.log",
    benchmark:
        "results/timings/gather_scan/{scan}.tsv"
    wildcard_constraints:
        scan="[^/]+",
    localrule: True
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(axes=lambda w: config["scans"][w.scan]["axes"]),
    shell:
        build_script_command("scripts/build_scan_table.py")


rule plot_scan:
    """The first result of a scan with one or two axes."""
    input:
        table="results/scans/{scan}.csv",
    output:
        pdf="results/scans/{scan}.pdf",
        png="results/scans/{scan}.png",
    log:
        "results/logs/plot_scan/{scan}.log",
    benchmark:
        "results/timings/plot_scan/{scan}.tsv"
    conda:
        "../../envs/plotting.yaml"
    params:
        **track_params(
            axes=lambda w: list(config["scans"][w.scan]["axes"]),
            label=lambda w: config["scans"][w.scan]["label"],
        ),
    shell:
        build_script_command("scripts/plot_scan.py")
