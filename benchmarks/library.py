"""Cost of the library and of the commands.

python benchmarks/library.py [scaling|chain|spike|start_up] ...
"""

import os
import resource
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from timing import measure_cost, measure_unit, print_ratio, run_python, run_selected

import pbhspike
from pbhspike.model.evolution import build_spikes
from pbhspike.physics.spike.relaxation.runs import SolverRun
from pbhspike.physics.spike.solver_runs import build_solver

POINT_COUNT = 100_000
README_SPECTRUM = "inflation_making:heavy_mass=1,heavy_fraction=0.002,light_mass=1e-13"


def time_command(*arguments: str, repeats: int = 3) -> float:
    """Return the wall-clock seconds of `pbhspike ARGUMENTS`, including its start-up."""
    return measure_cost(partial(run_python, "-m", "pbhspike", *arguments), repeats).wall


def measure_chain() -> None:
    """Time the README's example, and the savings from the disk cache and from shared results."""
    predict = "predict", "--spectrum", README_SPECTRUM
    time_command(*predict, "--resolution", "0.5", repeats=1)  # compiles the kernels
    unit = measure_unit().wall
    with tempfile.TemporaryDirectory() as directory, patch.dict(os.environ):
        costs = []
        for attempt in range(3):  # as for U, the fastest counts
            os.environ["PBHSPIKE_CACHE"] = f"{directory}/{attempt}"
            variants = (), ("--detector", "et")
            costs.append([time_command(*predict, *flags, repeats=1) for flags in variants])
        first, second = np.min(costs, axis=0)
        print_ratio("predict, with an empty cache", first, unit)
        print_ratio("predict again, with another detector", second, unit)
        model = pbhspike.Model(spectrum=README_SPECTRUM, convention="cosmological")
        float(model.margin)
        cost = measure_cost(lambda: model.replace(light_mass=2e-13).margin)
        print_ratio("the margin for another light mass", cost.wall, unit)


def build_model(light_mass: object, **options: object) -> pbhspike.Model:
    """Return a model whose spike is new for each `light_mass`, and whose tides are shared."""
    return pbhspike.Model(
        heavy_mass=3,
        light_mass=light_mass,
        heavy_fraction=1e-3,
        convention="cosmological",
        **options,
    )


def measure_spike() -> None:
    """Time the stages of one spike, after another has loaded the kernels and built the grids."""
    build_model(1e-14).compute_profile("today")
    unit = measure_unit().wall

    def print_cost(label: str, function: Callable[[], object]) -> None:
        print_ratio(label, measure_cost(function).wall, unit)

    r_s_pc = pbhspike.schwarzschild_radius_pc(3)
    for count, light_mass in ((3000, 2e-14), (30_000, 3e-14)):
        r_pc = r_s_pc * np.geomspace(10, 1e11, count)
        compute = partial(build_model(light_mass).density_msun_pc3, r_pc)
        print_cost(f"the density at formation at {count:,} radii", compute)
    print_cost("compute_profile at formation", build_model(4e-14).compute_profile)
    print_cost("compute_profile today", partial(build_model(5e-14).compute_profile, "today"))

    masses, r_pc = pbhspike.LogNormalMasses(1e-13, 1.5), r_s_pc * np.geomspace(10, 1e9, 70)
    compute = partial(build_model(masses, relaxation=False).density_msun_pc3, r_pc, "today")
    print_cost("the density today of a mass function, without relaxation", compute)
    for model in (build_model(6e-14), build_model(masses)):
        [spike] = build_spikes(model.store, model.parameters)
        solver, run = build_solver(spike, 1.0), SolverRun(spike.bin_orbits(1.0).mass)
        evolve = partial(solver.evolve_runs, times_yr=[1.38e10])
        print_cost(f"one evolution of {len(solver.fractions)} species", partial(evolve, [run]))
        if len(solver.fractions) == 1:
            cost = measure_cost(partial(evolve, [run] * 8))
            print_ratio("  each of eight together", cost.wall / 8, unit)


def measure_scaling() -> None:
    """Compare the margins of 50 light masses with those of 5, each in a process of its own."""
    unit, costs = measure_unit().wall, []
    for count in (5, 50):
        masses = f"numpy.geomspace(1e-16, 1e-11, {count})"
        code = f"import library, numpy; library.build_model({masses}).margin"
        costs.append(measure_cost(partial(run_python, "-c", code, cwd=Path(__file__).parent)).wall)
        peak_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print_ratio(f"{count} margins, with start-up ({peak_mb:.0f} MB)", costs[-1], unit)
    print_ratio("each further margin", (costs[1] - costs[0]) / 45, unit)


def compare_array_with_loop(label: str, loop_count: int, **options: object) -> None:
    """Time the loop on the first `loop_count` points, and scale it to all points."""
    rng = np.random.default_rng(1)
    heavy_masses = 10 ** rng.uniform(0, 3, POINT_COUNT)
    light_masses = 10 ** rng.uniform(-18, -5, POINT_COUNT)
    compute_radii = partial(pbhspike.critical_radii_pc, **options)
    compute_radii(1, 1e-16)  # runs CAMB
    pairs = np.column_stack([heavy_masses, light_masses])[:loop_count]
    loop = measure_cost(lambda: [compute_radii(*pair) for pair in pairs])
    seconds = measure_cost(lambda: compute_radii(heavy_masses, light_masses)).wall
    loop_seconds = loop.wall * POINT_COUNT / loop_count
    label = f"a loop over {POINT_COUNT:,} points, {label}"
    print_ratio(label, loop_seconds, seconds, f"one call of {seconds:.3g} s")


def compare_batch_with_single_spectrum(convention: str) -> None:
    def compute_radii(amplitude: object, k: object) -> None:
        spectrum = pbhspike.LogNormal(amplitude=amplitude, peak_per_mpc=k, width=0.5)
        options = {"heavy_fraction": 1e-4, "light_fraction": 1, "convention": convention}
        pbhspike.critical_radii_pc(1, 1e-16, spectrum=spectrum, **options)

    peaks = 10 ** np.random.default_rng(1).uniform([-8, 2], [-3, 8], (1000, 2))
    compute_radii(1e-6, 1e4)  # runs CAMB
    single = np.median([measure_cost(partial(compute_radii, *peak)).wall for peak in peaks[:9]])
    batch = measure_cost(partial(compute_radii, *peaks.T)).wall
    print_ratio(f"1,000 spectra, {convention}", batch, single, f"one of {single:.2g} s")


def measure_start_up() -> None:
    """Time array calls against loops, and the start-up of commands against importing astropy."""
    compare_array_with_loop("constant sigma", 500, sigma=0.01)
    fractions = {"heavy_fraction": 1e-4, "light_fraction": 1}
    compare_array_with_loop("enhanced spectrum", 20, spectrum="enhanced", **fractions)
    masses, unit = np.geomspace(1, 1e3, 300), measure_unit().wall
    cost = measure_cost(lambda: pbhspike.critical_radii_pc(masses, 1e-16, spectrum="enhanced"))
    print_ratio("each of 300 heavy masses, with the spectrum's fractions", cost.wall / 300, unit)
    compare_batch_with_single_spectrum("published")
    compare_batch_with_single_spectrum("cosmological")
    reference = measure_cost(partial(run_python, "-c", "import astropy.constants"), 3).wall
    radius = "radius --heavy-mass 1 --light-mass 1e-16"
    for command in ("--help", f"{radius} --sigma 0.01", radius):
        print_ratio(command, time_command(*command.split()), reference, "importing astropy")


def main() -> None:
    os.environ["PBHSPIKE_CACHE"] = "0"  # otherwise a repeated command only reads its results
    warnings.simplefilter("ignore", pbhspike.ModelWarning)
    run_selected(
        {
            "scaling": measure_scaling,  # first, since it reads the peak memory of all children
            "chain": measure_chain,
            "spike": measure_spike,
            "start_up": measure_start_up,
        }
    )


if __name__ == "__main__":
    main()
