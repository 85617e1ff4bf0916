TASK_COUNT = CONFIG.simulations.gadget.tasks
# An MPI launcher counts SLURM's tasks, not its CPUs, and must not be started inside a job step.
MPI_RESOURCES = {"mpi": "launcher", "tasks": TASK_COUNT, "cpus_per_task": 1}


rule export_gadget:
    """The `continue` run as input for GADGET-4."""
    input:
        marker=METADATA_MARKER,
    output:
        initial_conditions="results/gadget/initial_conditions.hdf5",
        parameters="results/gadget/parameters.txt",
    log:
        "results/logs/export_gadget.log",
    benchmark:
        "results/timings/export_gadget.tsv"
    conda:
        "../../envs/nbody.yaml"
    params:
        **track_params(
            run=omit_keys(LIGHT_LIGHT, "realisations", "capture_radius", "step", "opening_angle"),
            central_scale=CONFIG.simulations.gadget_central_scale,
            accuracy={k: GADGET[k] for k in ("snapshot_count", "time_accuracy", "force_accuracy")},
        ),
    shell:
        build_script_command("scripts/build_gadget_input.py")


rule run_gadget:
    """The `continue` run with the user's GADGET-4."""
    input:
        initial_conditions="results/gadget/initial_conditions.hdf5",
        parameters="results/gadget/parameters.txt",
        executable=GADGET_EXECUTABLE,
    output:
        particles="results/simulations/light_light/gadget.csv",
    log:
        "results/logs/run_gadget.log",
    benchmark:
        "results/timings/run_gadget.tsv"
    conda:
        "../../envs/nbody.yaml"
    threads: TASK_COUNT
    resources:
        **(MPI_RESOURCES if TASK_COUNT > 1 else {}),
        mem_mb=1000 + TASK_COUNT * (500 + LIGHT_LIGHT["particles"] // 500),
        runtime=1440,
    params:
        **track_params(
            launcher=GADGET["launcher"],
            tasks=TASK_COUNT,
            contents=lambda _: hash_files(map(Path, GADGET_EXECUTABLE)),
        ),
    shell:
        build_script_command("scripts/simulate_with_gadget.py")


rule read_snapshots:
    """The `continue` run from the user's GADGET-4 snapshots."""
    input:
        marker=METADATA_MARKER,
    output:
        particles="results/simulations/light_light/snapshots.csv",
    log:
        "results/logs/read_snapshots.log",
    benchmark:
        "results/timings/read_snapshots.tsv"
    conda:
        "../../envs/nbody.yaml"
    resources:
        runtime=120,
    params:
        **track_params(
            directory=GADGET["snapshots"] or "",
            outer_radius_pc=GADGET["outer_radius_pc"],
            contents=lambda _: GADGET["snapshots"]
            and hash_snapshot_directory(Path(GADGET["snapshots"])),
        ),
    shell:
        build_script_command("scripts/build_snapshot_table.py")
