rule gather:
    """One table for all benchmarks. Each is a job of its own, so a new one keeps the rest."""
    input:
        parts=expand("results/benchmarks/{benchmark}/{{table}}.csv", benchmark=config["benchmarks"]),
    output:
        table="results/tables/{table}.csv",
    log:
        "results/logs/gather/{table}.log",
    benchmark:
        "results/timings/gather/{table}.tsv"
    wildcard_constraints:
        table="|".join(BENCHMARK_TABLES),
    localrule: True
    conda:
        "../../envs/numerics.yaml"
    params:
        **track_params(order=list(config["benchmarks"])),
    shell:
        build_script_command("scripts/build_joined_table.py")
