"""CPU time of PBH formation, scans of a spectrum, the sampler, and reading and writing tables.

python benchmarks/formation.py [formation|fits|scan|sampler|tables] ...

The cache is off, and the kernels are compiled and imported before any timing. `scan-large` and
`scan-huge` have 10,000 and 100,000 points, and run only if they are named.
"""

import logging
import os
import resource
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from timing import measure_cost, measure_unit, print_ratio, run_python, run_selected

import pbhspike
from pbhspike.io.csv import write_csv
from pbhspike.model.formation import evaluate_constraints

_ROOT = Path(__file__).parents[1]
_PEAK = "lognormal:amplitude=0.01,peak_per_mpc=1e7,width=0.5"
_SCAN_RESULTS = ["fraction", "mu", "pulsar_score"]
_ROW_COUNT = 100_000

_get_unit = cache(measure_unit)


def print_cost(label: str, function: Callable[[], object], repeats: int = 1) -> None:
    print_ratio(label, measure_cost(function, repeats).cpu, _get_unit().cpu)


def print_rejection_cost(label: str, function: Callable[[], object]) -> None:
    def expect_rejection() -> None:
        with suppress(pbhspike.InputError):
            sys.exit(f"{label}: expected an InputError, got {function()!r}")

    print_cost(label, expect_rejection)


def print_command_cost(label: str, *arguments: str) -> None:
    before = os.times()
    run_python("-m", "pbhspike", *arguments)
    after = os.times()
    seconds = sum(after[2:4]) - sum(before[2:4])  # the children's user and system time
    print_ratio(label, seconds, _get_unit().cpu)


def measure_formation() -> None:
    def evaluate_all_constraints() -> object:
        model = pbhspike.Model(spectrum=plateau)
        summary = evaluate_constraints(model.store, model.parameters)
        return summary.flags, summary.strongest_result

    plateau = pbhspike.Enhanced()
    peaks = pbhspike.LogNormal(amplitude=0.012, peak_per_mpc=np.geomspace(1e6, 1e15, 100), width=1)
    compute_masses = partial(pbhspike.mass_function, plateau)
    print_cost("a plateau's mass function", compute_masses, 3)
    print_cost("  with its factor and spread", lambda: repr(compute_masses()), 3)
    print_cost("  with its abundance limits", evaluate_all_constraints, 3)
    print_cost("  for f_NL = 1", partial(compute_masses, f_nl=1), 3)
    print_cost("a batch of 100 peaks", lambda: pbhspike.mass_function(peaks), 3)


def measure_fits() -> None:
    making = pbhspike.Inflation.making
    making(1, 0.002, 1e-13)  # a fit is cached, so each one below has its own targets
    print_cost("Inflation.making (target 1 U)", lambda: making(1, 0.01, 1e-13))
    print_cost("  for f_NL = 1", lambda: making(1, 0.01, 1e-13, f_nl=1))
    print_rejection_cost(
        "  rejecting f_NL = -2 (target 10 U)", lambda: making(1, 0.01, 1e-13, f_nl=-2)
    )
    print_rejection_cost("  rejecting masses 2 times apart", lambda: making(1, 0.01, 0.5))

    config = yaml.safe_load((_ROOT / "config/potential.yaml").read_text())
    entry = config["predictions"]["bump"]["spectrum"]
    parameters = {name: float(value) for name, value in entry["parameters"].items()}
    bump = pbhspike.Potential(entry["formula"], parameters, entry["phi_start"], entry["efolds"])
    print_cost("Potential.tune_parameter", lambda: bump.tune_parameter("A", normalize="V0"))
    quartic = pbhspike.Potential("c*phi^2+d*phi^4", {"c": 2e-11, "d": 1e-15}, 18)
    print_rejection_cost("  without a solution", lambda: quartic.tune_parameter("d"))


def measure_scan(peak_count: int = 40) -> None:
    model = pbhspike.Model(spectrum=_PEAK)
    model.scan({"width": [0.4, 0.6]}, _SCAN_RESULTS)
    axes = {
        "amplitude": np.geomspace(1e-3, 0.03, 25),
        "peak_per_mpc": np.geomspace(1e5, 1e16, peak_count),
    }
    label = f"a scan of {25 * peak_count:,} peaks, for f, mu and the pulsar score"
    print_cost(label, lambda: model.scan(axes, _SCAN_RESULTS))
    max_rss = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # in bytes on macOS, else in KiB
    print(f"  peak memory: {max_rss / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f} MB")
    arguments = "--spectrum", _PEAK, "--axis", "width=0.5,1", "--results", *_SCAN_RESULTS
    print_command_cost("`pbhspike scan` of 2 peaks", "scan", *arguments)


def measure_sampler() -> None:
    from cobaya.model import get_model

    info = yaml.safe_load((_ROOT / "examples/cobaya.yaml").read_text())
    model = get_model(
        {key: info[key] for key in ("theory", "likelihood", "params")}, debug=logging.ERROR
    )
    first, *points = model.prior.sample(101, random_state=np.random.default_rng(1))
    model.logposterior(first)
    cost = measure_cost(lambda: [model.logposterior(point) for point in points])
    print_ratio("a step of examples/cobaya.yaml", cost.cpu / len(points), _get_unit().cpu)


def measure_tables() -> None:
    k = np.geomspace(1, 1e15, _ROW_COUNT)
    rows = np.column_stack([k, 2e-9 + 0.01 * np.exp(-(np.log(k / 1e10) ** 2))])
    table = pd.DataFrame(np.random.default_rng(1).lognormal(0, 5, (_ROW_COUNT, 8)))
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "table.txt")
        for stride in (1000, 1):
            np.savetxt(path, rows[::stride], header="k [1/Mpc]  P")
            label = f"a spectrum of {_ROW_COUNT // stride:,} rows"
            print_cost(f"reading {label}", lambda: pbhspike.Model(spectrum=path), 2)
            print_command_cost(f"`pbhspike inspect` of {label}", "inspect", str(path))
        print_cost(
            f"writing a CSV of {_ROW_COUNT:,} rows of 8 numbers", lambda: write_csv(table, path)
        )


if __name__ == "__main__":
    os.environ["PBHSPIKE_CACHE"] = "0"
    warnings.simplefilter("ignore", pbhspike.ModelWarning)
    logging.getLogger("pbhspike").setLevel(logging.ERROR)
    benchmarks = {
        "formation": measure_formation,
        "fits": measure_fits,
        "scan": measure_scan,
        "scan-large": partial(measure_scan, 400),
        "scan-huge": partial(measure_scan, 4000),
        "sampler": measure_sampler,
        "tables": measure_tables,
    }
    run_selected(benchmarks, opt_in=("scan-large", "scan-huge"))
