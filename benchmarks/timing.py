"""Timing helpers of the benchmarks. Every result is a ratio to a reference from the same run."""

import subprocess
import sys
import time
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rebound


class Cost(NamedTuple):
    """Wall-clock time and CPU time, in seconds."""

    wall: float
    cpu: float


def measure_cost(function: Callable[[], object], repeats: int = 1) -> Cost:
    """Return the cost of the fastest of `repeats` calls of `function`."""
    costs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        function()
        costs.append(Cost(time.perf_counter() - wall, time.process_time() - cpu))
    return min(costs)


def measure_unit() -> Cost:
    """Return U, the cost of one of REBOUND's direct force evaluations of 1e4 particles."""
    simulation = rebound.Simulation()
    for x, y, z in np.random.default_rng(1).random((10_000, 3)):
        simulation.add(m=1e-5, x=x, y=y, z=z)
    simulation.integrator, simulation.dt = "leapfrog", 1e-9
    unit = measure_cost(lambda: simulation.steps(1), repeats=3)
    print(f"U = {unit.wall:.3g} s, with {unit.cpu:.3g} s of CPU time", flush=True)
    return unit


def print_ratio(label: str, seconds: float, reference_seconds: float, reference: str = "U") -> None:
    print(f"{label}: {seconds:.3g} s = {seconds / reference_seconds:.3g} x {reference}", flush=True)


def run_python(*arguments: str, cwd: Path | None = None) -> None:
    subprocess.run([sys.executable, *arguments], cwd=cwd, check=True, capture_output=True)


def run_selected(
    benchmarks: Mapping[str, Callable[[], None]], opt_in: Collection[str] = ()
) -> None:
    """Run the `benchmarks` that the command line names, or by default all but `opt_in`."""
    names = sys.argv[1:] or [name for name in benchmarks if name not in opt_in]
    if not set(names) <= benchmarks.keys():
        sys.exit(f"usage: python {sys.argv[0]} [{'|'.join(benchmarks)}] ...")
    for name in names:
        benchmarks[name]()
