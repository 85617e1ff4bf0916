"""Cost of the N-body engine, relative to REBOUND and pytreegrav.

python benchmarks/nbody.py [small|scaling|command|tree|serial|threads|million] ...

The default is the first four. `serial` and `threads` examine the steps alone, and `million` takes
several minutes.
"""

import resource
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial
from time import thread_time

import numba
import numpy as np
from timing import measure_cost, measure_unit, print_ratio, run_python, run_selected

from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.gravity import compute_mutual_field
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.nbody.light_light import BlockStepIntegrator, simulate_light_light
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.parallel import WorkerPool, start_workers

THREAD_COUNT = 2
SMALL_COUNT, MEDIUM_COUNT, LARGE_COUNT = 10_000, 100_000, 1_000_000  # of particles
TOTAL_LIGHT_MASS = 0.1  # N m / M
STEPS_PER_INTERVAL = 20
FORCE_SAMPLE_COUNT = 2000  # particles whose force is compared with a direct sum


def run_simulation(count: int, thread_count: int, **settings: object) -> None:
    parameters = NBodyParameters(mass_ratio=TOTAL_LIGHT_MASS / count, **settings)
    simulate_light_light(sample_positions(count, 1, 0.02), parameters, thread_count)


def build_integrator(workers: WorkerPool) -> BlockStepIntegrator:
    parameters = NBodyParameters(mass_ratio=TOTAL_LIGHT_MASS / MEDIUM_COUNT)
    return BlockStepIntegrator(sample_positions(MEDIUM_COUNT, 1, 0.02), parameters, workers)


def measure_small_runs() -> None:
    unit = measure_unit()
    cost = measure_cost(partial(run_simulation, SMALL_COUNT, THREAD_COUNT), repeats=2)
    print_ratio(f"absorb, N = {SMALL_COUNT:,}", cost.wall, unit.wall)
    # The workflow's default run.
    settings = {"after_pericentre": "continue", "central_scale": 7e-6, "end_time": 0.435}
    cost = measure_cost(partial(run_simulation, SMALL_COUNT, 1, **settings))
    print_ratio(f"continue, N = {SMALL_COUNT:,}, CPU time", cost.cpu, unit.cpu)


@dataclass(frozen=True)
class ProfilingPool(WorkerPool):
    """A pool that splits work as for several threads, but runs it on one and times each task."""

    task_seconds: list[list[float]] = field(default_factory=list)  # for each call that was split

    def map_tasks[T, R](self, function: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
        results, timestamps = [], [thread_time()]
        for task in tasks:
            results.append(function(task))
            timestamps.append(thread_time())
        if len(tasks) > 1:
            self.task_seconds.append(np.diff(timestamps).tolist())
        return results

    def compute_makespan(self) -> float:
        """Return the duration of the split calls, if a free thread always takes the next task."""
        makespan = 0.0
        for durations in self.task_seconds:
            thread_seconds = np.zeros(self.threads)
            for seconds in durations:
                thread_seconds[thread_seconds.argmin()] += seconds
            makespan += thread_seconds.max()
        return makespan


def measure_serial_fraction() -> None:
    """Time the steps without the set-up. It uses CPU time, so it tolerates a busy machine."""
    workers = ProfilingPool(THREAD_COUNT)
    integrator, start = build_integrator(workers), thread_time()
    while not integrator.is_finished:
        integrator.advance_step()
    total = thread_time() - start
    serial = total - sum(map(sum, workers.task_seconds))
    speed_up = total / (serial + workers.compute_makespan())
    print(f"absorb, N = {MEDIUM_COUNT:,}: {total:.3g} s of CPU time, {serial / total:.1%} serial")
    print(f"with load imbalance, two threads can give a speed-up of {speed_up:.2f}", flush=True)


@cache
def get_process_integrator() -> BlockStepIntegrator:
    return build_integrator(WorkerPool())


def advance_interval(integrator: BlockStepIntegrator | None = None) -> None:
    """Advance `integrator`, or by default the one of this process."""
    integrator = integrator or get_process_integrator()
    for _ in range(STEPS_PER_INTERVAL):
        if not integrator.is_finished:
            integrator.advance_step()


def print_speed_up(label: str, serial: float, threaded: float, independent: float) -> None:
    """Compare the seconds of a run on one thread, on two, and of two independent runs at once."""
    speed_up, max_speed_up = serial / threaded, THREAD_COUNT * serial / independent
    print(
        f"{label}: {serial:.3g} s on one thread. Two give a speed-up of {speed_up:.2f}, which is "
        f"{speed_up / max_speed_up:.0%} of the {max_speed_up:.2f} of independent runs"
    )


def measure_thread_speed_up() -> None:
    """Time the steps by the wall clock, which needs an idle machine.

    The three configurations are interleaved, so a change in the machine's speed affects all alike.
    """
    with ProcessPoolExecutor(1) as executor, start_workers(THREAD_COUNT) as workers:

        def advance_independent_runs() -> None:
            future = executor.submit(advance_interval)
            advance_interval()
            future.result()

        serial, threaded = build_integrator(WorkerPool()), build_integrator(workers)
        functions = [partial(advance_interval, serial), partial(advance_interval, threaded)]
        functions.append(advance_independent_runs)
        seconds = np.zeros(len(functions))
        while not serial.is_finished:
            seconds += [measure_cost(function).wall for function in functions]
    print_speed_up(f"absorb, N = {MEDIUM_COUNT:,}", *seconds)


def run_simulate_command(thread_count: int) -> None:
    arguments = [f"--particles={MEDIUM_COUNT}", "--mass-ratio=1e-6", f"--threads={thread_count}"]
    with tempfile.TemporaryDirectory() as directory:
        arguments.append(f"--out={directory}/run.csv")
        run_python("-m", "pbhspike", "simulate", "light-light", *arguments)


def measure_command_speed_up() -> None:
    """Time the whole command, with its start-up, checkpoints and output."""

    def time_concurrent_commands(*thread_counts: int) -> float:
        with ThreadPoolExecutor(len(thread_counts)) as pool:
            return measure_cost(lambda: list(pool.map(run_simulate_command, thread_counts))).wall

    serial, threaded = time_concurrent_commands(1), time_concurrent_commands(THREAD_COUNT)
    independent = time_concurrent_commands(*[1] * THREAD_COUNT)
    print_speed_up("the whole command", serial, threaded, independent)


def measure_scaling(count: int) -> None:
    """Compare the CPU time of `count` particles on one thread with that of a tenth as many."""
    reference = measure_cost(partial(run_simulation, count // 10, 1)).cpu
    seconds = measure_cost(partial(run_simulation, count, 1)).cpu
    print_ratio(f"absorb, N = {count:,}, CPU time", seconds, reference, f"N = {count // 10:,}")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


def compute_direct_force(positions: FloatArray, index: int) -> FloatArray:
    offsets = np.delete(positions, index, axis=0) - positions[index]
    distances2 = np.einsum("ij,ij->i", offsets, offsets)
    return 1 / (distances2 * np.sqrt(distances2)) @ offsets


def measure_force(
    compute_force: Callable[[], FloatArray], exact: FloatArray, repeats: int
) -> list[float]:
    """Return the rms relative error of the first particles' force, and the duration in seconds."""
    forces: list[FloatArray] = []
    cost = measure_cost(lambda: forces.append(compute_force()[: len(exact)]), repeats)
    squared_errors = np.sum((forces[0] - exact) ** 2, axis=1) / np.sum(exact**2, axis=1)
    return [float(np.sqrt(squared_errors.mean())), cost.wall]


def compare_tree_forces(count: int, workers: WorkerPool, repeats: int) -> None:
    """Interpolate pytreegrav's time to the engine's rms error, for its faster multipole order."""
    import pytreegrav  # only this benchmark needs the dependency group `peers`

    positions = sample_positions(count, 1, 0.02)
    exact = np.array([compute_direct_force(positions, i) for i in range(FORCE_SAMPLE_COUNT)])
    settings = {"softening": 0, "opening_angle": NBodyParameters.opening_angle, "workers": workers}
    error, seconds = measure_force(
        lambda: compute_mutual_field(positions, **settings).acceleration, exact, repeats
    )
    reference = partial(pytreegrav.Accel, positions, np.ones(count), parallel=True, method="tree")
    reference_seconds = []
    for quadrupole in (False, True):
        curve: list[list[float]] = []
        for theta in (0.7, 0.5, 0.35, 0.25, 0.18, 0.12):
            compute_force = partial(reference, quadrupole=quadrupole, theta=theta)
            curve.insert(0, measure_force(compute_force, exact, repeats))
            if curve[0][0] < error:
                break
        reference_seconds.append(np.exp(np.interp(np.log(error), *np.log(curve).T)))
    label = f"force, N = {count:,}, rms error {error:.1e}"
    print_ratio(label, seconds, min(reference_seconds), "pytreegrav")


def measure_tree_forces() -> None:
    numba.set_num_threads(THREAD_COUNT)
    with start_workers(THREAD_COUNT) as workers:
        compare_tree_forces(SMALL_COUNT, workers, repeats=2)  # the first call compiles pytreegrav
        compare_tree_forces(MEDIUM_COUNT, workers, repeats=1)


if __name__ == "__main__":
    run_simulation(500, 1)  # compiles the kernels
    run_selected(
        {
            "small": measure_small_runs,
            "scaling": partial(measure_scaling, MEDIUM_COUNT),
            "command": measure_command_speed_up,
            "tree": measure_tree_forces,
            "serial": measure_serial_fraction,
            "threads": measure_thread_speed_up,
            "million": partial(measure_scaling, LARGE_COUNT),
        },
        opt_in=("serial", "threads", "million"),
    )
