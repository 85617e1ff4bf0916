"""The workflow's cost on two cores: cold, after a change, and for each further benchmark.

python benchmarks/workflow.py [paper|cold|scaling] ...

The variable BENCHMARKS sets the size of the sweep that `scaling` times.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
from timing import Cost, measure_unit, print_ratio, run_selected

from pbhspike.io.job_logs import load_job_records

ROOT = Path(__file__).parents[1]
QUICK_CONFIG = str(ROOT / "config/quick.yaml")
CORE_COUNT = 2
DEFAULT_SWEEP_SIZE = 24
REPEATS = 3  # of a run that takes seconds


def time_snakemake(directory: str, *arguments: str, snakefile: Path = ROOT / "Snakefile") -> Cost:
    """Run the workflow in `directory`. Numba's cache is there too, so a new one recompiles."""
    command = [sys.executable, "-m", "snakemake", *arguments, "--snakefile", snakefile]
    command += ["--directory", directory, f"--cores={CORE_COUNT}", "--scheduler=greedy"]
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{directory}/numba"}
    start = os.times()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    end = os.times()
    user_seconds = end.children_user - start.children_user
    system_seconds = end.children_system - start.children_system
    return Cost(wall=end.elapsed - start.elapsed, cpu=user_seconds + system_seconds)


def print_costs(label: str, cost: Cost, reference: Cost, reference_name: str = "U") -> None:
    """Print the ratio on the clock, and that of total CPU time, which needs no idle machine."""
    print_ratio(f"{label}, on the clock", cost.wall, reference.wall, reference_name)
    print_ratio(f"{label}, in CPU time", cost.cpu, reference.cpu, reference_name)


def print_job_costs(results_directory: Path) -> None:
    """Print the critical path, which bounds the time on any number of cores, and peak memory."""
    job_by_output = load_job_records(results_directory / "logs")

    @cache
    def find_critical_path(output: str) -> tuple[float, list[str]]:
        job = job_by_output.get(output)
        if job is None:
            return 0.0, []
        seconds, rules = max(map(find_critical_path, job.inputs), default=(0.0, []))
        return seconds + job.seconds, [*rules, job.rule]

    seconds, rules = find_critical_path("results/index.html")
    total_seconds = sum({id(job): job.seconds for job in job_by_output.values()}.values())
    print(f"critical path: {seconds:.0f} of {total_seconds:.0f} s, through {', '.join(rules)}")
    timing_paths = results_directory.glob("timings/**/*.tsv")
    timings = pd.concat(pd.read_csv(path, sep="\t") for path in timing_paths)
    print(f"largest job: {pd.to_numeric(timings['max_rss'], 'coerce').max():.0f} MB")


def measure_paper() -> None:
    """Time the target `paper` from an empty directory."""
    unit = measure_unit()
    with tempfile.TemporaryDirectory() as directory:
        print_costs("the target paper", time_snakemake(directory, "paper"), unit)


def measure_no_op(directory: str) -> None:
    """Time a run with nothing to do in `directory`, alternating with an empty Snakefile."""
    with tempfile.TemporaryDirectory() as empty_directory:
        (snakefile := Path(empty_directory, "Snakefile")).touch()
        pairs = [
            (time_snakemake(directory), time_snakemake(empty_directory, snakefile=snakefile))
            for _ in range(REPEATS)
        ]
    no_op, empty = map(min, zip(*pairs, strict=True))
    print_costs("a run with nothing to do", no_op, empty, "an empty Snakefile")


def measure_manuscript_rebuild(directory: str, unit: Cost) -> None:
    """Time the target `manuscript` after an edit of its text, with the results in `directory`."""
    main_file = shutil.copytree(ROOT / "manuscript", Path(directory, "manuscript")) / "main.tex"
    time_snakemake(directory, "manuscript")
    main_file.write_text(main_file.read_text().replace(r"\end{document}", r"Edited.\end{document}"))
    print_costs("a manuscript's rebuild", time_snakemake(directory, "manuscript"), unit)


def measure_cold_run() -> None:
    """Time the default target from an empty directory, and the reruns that follow it."""
    unit = measure_unit()
    with tempfile.TemporaryDirectory() as directory:
        print_costs("the whole default run", cold := time_snakemake(directory), unit)
        print_job_costs(Path(directory, "results"))
        measure_no_op(directory)
        if shutil.which("latexmk"):
            measure_manuscript_rebuild(directory, unit)
        rerun = time_snakemake(directory, "--config", "detection={snr: 30}")
        print_costs("after a change of detection.snr", rerun, cold, "the cold run")


def measure_scaling() -> None:
    """Time `study` for one convention and light mass, with and without additional benchmarks."""
    count, unit = int(os.environ.get("BENCHMARKS", DEFAULT_SWEEP_SIZE)), measure_unit()
    benchmarks = {
        f"b{i}": {"heavy_mass": 10 ** (3 * i / count), "heavy_fraction": 1e-4} for i in range(count)
    }
    study = ["study", "--configfile", QUICK_CONFIG, "--config", "profile={conventions: published}"]
    with tempfile.TemporaryDirectory() as directory:
        baseline = time_snakemake(directory, *study)
    with tempfile.TemporaryDirectory() as directory:
        sweep = time_snakemake(directory, *study, f"benchmarks={json.dumps(benchmarks)}")
    label = f"each of {count} further benchmarks"
    print_ratio(f"{label}, on the clock", (sweep.wall - baseline.wall) / count, unit.wall)
    cpu_seconds = (sweep.cpu - baseline.cpu) / count
    print_ratio(f"{label}, in CPU time per core", cpu_seconds / CORE_COUNT, unit.cpu)


if __name__ == "__main__":
    run_selected({"paper": measure_paper, "cold": measure_cold_run, "scaling": measure_scaling})
