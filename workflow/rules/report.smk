HOST_VERSIONS = find_versions(["pbhspike", "snakemake"])
PAGE_SETTINGS = {
    "title": config["report"]["title"],
    "presentation": get_presentation_settings(CONFIG),
    "host_versions": {
        name: HOST_VERSIONS.get(name, "(not installed)") for name in ("pbhspike", "snakemake")
    },
}


rule printed_radii:
    """The paper's critical radii beside the computed ones."""
    input:
        marker=METADATA_MARKER,
    output:
        comparison="results/tables/radius_comparison.csv",
        enhanced="results/tables/printed_enhanced.csv",
    log:
        "results/logs/printed_radii.log",
    benchmark:
        "results/timings/printed_radii.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(),
    shell:
        build_script_command("scripts/compute_radius_comparison.py")


rule claims:
    """The comparison of each of the paper's numbers with its computed value."""
    input:
        tables=list_table_paths(
            [
                "critical_radius",
                "sigma",
                "light_fraction",
                "light_light_summary",
                "light_light_realisations",
                "recoil",
                "recoil_summary",
            ]
        ),
    output:
        claims=report(
            "results/tables/claims.csv",
            caption="../report/claims.rst",
            category="Checks",
            labels={"table": "Comparison with the paper"},
        ),
        findings="results/tables/findings.csv",
    log:
        "results/logs/claims.log",
    benchmark:
        "results/timings/claims.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(changed=find_changed_claim_keys(CONFIG)),
    shell:
        build_script_command("scripts/build_claims.py")


rule latex:
    """The computed values and the claims table, for authors."""
    input:
        tables=list_table_paths(
            ["claims", "summary", *(["predictions"] if config["predictions"] else [])]
        ),
    output:
        macros="results/paper/values.tex",
        table="results/paper/claims.tex",
    log:
        "results/logs/latex.log",
    benchmark:
        "results/timings/latex.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(),
    shell:
        build_script_command("scripts/build_latex.py")


rule study_latex:
    """Your benchmarks' values for LaTeX, which need no simulation."""
    input:
        tables=list_table_paths(["summary"]),
    output:
        macros="results/paper/study_values.tex",
    log:
        "results/logs/study_latex.log",
    benchmark:
        "results/timings/study_latex.tsv"
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(),
    shell:
        build_script_command("scripts/build_latex.py")


rule resolved_config:
    """The config with every default filled in."""
    input:
        marker=METADATA_MARKER,
    output:
        config="results/config.yaml",
    log:
        "results/logs/resolved_config.log",
    benchmark:
        "results/timings/resolved_config.tsv"
    localrule: True
    conda:
        "../../envs/plotting.yaml"
    params:
        **track_params(
            config=mark_removed_defaults(config, defaults=Config().model_dump()),
            path_keys=list(find_path_keys(config)),
        ),
    shell:
        build_script_command("scripts/build_resolved_config.py")


rule study_page:
    """The report of the target `study`."""
    input:
        files=lambda w: [*STUDY_FILES, *PROJECT_OUTPUTS],
        config="results/config.yaml",
    output:
        page="results/study.html",
    log:
        "results/logs/study_page.log",
    benchmark:
        "results/timings/study_page.tsv"
    localrule: True
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=1000 + 20 * len(config["benchmarks"]),
    params:
        **track_params(
            page=PAGE_SETTINGS,
            project_rules=lambda w: PROJECT_RULES,
            figures={name: vars(FIGURES[name]) for name in STUDY_FIGURES},
        ),
    shell:
        build_script_command("scripts/build_report_page.py")


rule report_page:
    """The report of the target `all`."""
    input:
        files=lambda w: [*REPORT_FILES, *SCAN_OUTPUTS, *PROJECT_OUTPUTS],
        config="results/config.yaml",
        # index.html may be a link to this page, dated so that this input is newer.
        study="results/study.html",
    output:
        page="results/index.html",
    log:
        "results/logs/report_page.log",
    benchmark:
        "results/timings/report_page.tsv"
    localrule: True
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=1000 + 20 * len(config["benchmarks"]),
    params:
        **track_params(
            page=PAGE_SETTINGS,
            project_rules=lambda w: PROJECT_RULES,
            figures={name: vars(FIGURES[name]) for name in ALL_FIGURES},
            scans={
                name: {key: scan[key] for key in ("label", "convention", "results")}
                | {"axes": list(scan["axes"])}
                for name, scan in config["scans"].items()
            },
            seeds={
                "light\N{EN DASH}light": [
                    LIGHT_LIGHT["seed"] + n for n in range(LIGHT_LIGHT["realisations"])
                ],
                "recoil": RECOIL["seeds"],
                "infall": [config["simulations"]["infall"]["seed"]],
            },
        ),
    shell:
        build_script_command("scripts/build_report_page.py")
