"""Implicit time integration of the discretised Fokker-Planck (master) equation.

Time is divided into logarithmic *levels*, within which the transition rates are constant. The
masses have the axes (run, species, cell); runs are independent, and share only the time levels.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from cachetools import LRUCache, cached

from pbhspike.physics.compiler import Float32Array, IndexArray
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.parallel import WorkerPool
from pbhspike.physics.spike.relaxation import sparse_lu
from pbhspike.physics.spike.relaxation.runs import SINKS
from pbhspike.physics.spike.relaxation.sparse_lu import LANE_COUNT
from pbhspike.physics.spike.relaxation.transitions import TransitionRates

type TransitionBuilder = Callable[[int, FloatArray], list[TransitionRates]]
"""Maps the index of a run and its masses to transitions, always between the same cells."""

_STEPS_PER_LEVEL = 2  # even, since a stiff mode changes its sign in each step
_GAMMA = 1 - np.sqrt(0.5)  # diagonal coefficient of the Runge-Kutta method
_STAGE_WEIGHT = (1 - _GAMMA) / _GAMMA  # of the first stage, over that of the second
# The single-precision factors change the total mass by about 1e-7 in each level, which is undone. A
# larger change would be a fault, and stays visible.
_MAX_ROUND_OFF = 1e-4


@dataclass(frozen=True)
class TimeLevels:
    """Division of time into levels.

    Attributes
    ----------
    first_time : float
        End of the first level.
    per_decade : float
        Number of later levels per decade.
    pass_count : int
        Number of solutions of each level.
    """

    first_time: float
    per_decade: float
    pass_count: int


@dataclass(frozen=True, eq=False)
class SolverState:
    """State of all runs at one time. Masses are over M.

    Attributes
    ----------
    time : float
        Time since formation, in units of sqrt(r_S^3 / GM).
    mass : ndarray
        Mass by run, species and cell.
    lost_mass, loss_rates : ndarray
        Cumulative mass and current mass per unit time, by run, species and each of `SINKS`.
    """

    time: float
    mass: FloatArray
    lost_mass: FloatArray
    loss_rates: FloatArray


@cached(LRUCache(4), key=lambda count, source, target: (count, source.tobytes(), target.tobytes()))
def _analyse_pattern(count: int, source: IndexArray, target: IndexArray) -> sparse_lu.FactorPattern:
    return sparse_lu.analyse_pattern(count, source, target)


class _BlockStepper:
    """The L-stable, second-order, two-stage diagonally implicit Runge-Kutta method.

    It holds the work arrays of one thread, for a block of up to `LANE_COUNT` systems.
    """

    def __init__(self, cell_count: int, source: IndexArray, target: IndexArray) -> None:
        self._pattern = _analyse_pattern(cell_count, source, target)
        self._positions = np.argsort(self._pattern.order)
        self._factors = sparse_lu.allocate_factors(self._pattern)
        self._lanes = [sparse_lu.allocate_lanes(cell_count + 1, np.float64) for _ in range(3)]
        sinks = (np.flatnonzero(target == cell_count + sink) for sink in range(len(SINKS)))
        self._sinks = [(indices, self._positions[source[indices]]) for indices in sinks]

    def advance_block(self, entries: Float32Array, mass: FloatArray, outflows: FloatArray) -> None:
        """Advance `mass` by system and cell, in place, and overwrite `outflows`.

        They are by system and sink: that over the level, and that of one stage at its end.
        """
        pattern, factors, system_count = self._pattern, self._factors, len(mass)
        sparse_lu.factorise_step(pattern, entries, factors)
        lanes, scratch, integral = self._lanes
        lanes[:], integral[:] = 0, 0
        lanes[:-1, :system_count] = mass.take(pattern.order, 1).T
        for _ in range(_STEPS_PER_LEVEL):
            np.multiply(lanes, _STAGE_WEIGHT - 1, out=scratch)
            sparse_lu.solve_step(pattern, factors, lanes)
            lanes *= _STAGE_WEIGHT
            integral += lanes
            lanes -= scratch
            sparse_lu.solve_step(pattern, factors, lanes)
            integral += lanes
        mass[:] = lanes.take(self._positions, 0)[:, :system_count].T
        for sink, (transitions, sources) in enumerate(self._sinks):
            rates = entries.take(transitions, 0).astype(float)
            for outflow, values in zip(outflows, (integral, lanes), strict=True):
                outflow[:, sink] = np.vecdot(rates.T, values.take(sources, 0).T)[:system_count]


class _Stepper:
    """Advances all runs by one level. Each species of each run is a *system* of `sparse_lu`."""

    def __init__(
        self, mass: FloatArray, build_transitions: TransitionBuilder, workers: WorkerPool
    ) -> None:
        self._build_transitions, self._workers = build_transitions, workers
        run_count, species_count, cell_count = mass.shape
        groups = build_transitions(0, mass[0])
        source = np.concatenate([group.source for group in groups])
        target = np.concatenate([group.target for group in groups])
        block_count = math.ceil(run_count * species_count / LANE_COUNT)
        entries = sparse_lu.allocate_lanes(block_count * len(source), np.float32)
        self._entries = entries.reshape(block_count, len(source), LANE_COUNT)
        thread_count = min(workers.threads, block_count)
        self._steppers = [_BlockStepper(cell_count, source, target) for _ in range(thread_count)]

    def _store_entries(self, background: FloatArray, step: float) -> None:
        """Evaluate the transition rates in a spike with the masses `background`, times `step`."""

        def store_run(run: int) -> None:
            species_count, start = background.shape[1], 0
            systems = run * species_count, species_count
            for group in self._build_transitions(run, background[run]):
                sparse_lu.store_entries(group.rate, step, systems, start, self._entries)
                start += len(group.source)

        self._workers.map_tasks(store_run, range(len(background)))

    def _advance_systems(self, mass: FloatArray) -> FloatArray:
        """Advance `mass` by system and cell, in place; return the outflows of `advance_block`."""
        outflows = np.empty((2, len(mass), len(SINKS)))

        def advance_blocks(thread: int) -> None:
            for block in range(thread, len(self._entries), len(self._steppers)):
                systems = slice(block * LANE_COUNT, (block + 1) * LANE_COUNT)
                arguments = self._entries[block], mass[systems], outflows[:, systems]
                self._steppers[thread].advance_block(*arguments)

        self._workers.map_tasks(advance_blocks, range(len(self._steppers)))
        return outflows

    def _advance_state(
        self, state: SolverState, background: FloatArray, time: float
    ) -> SolverState:
        """Return the state at `time`, for the constant rates of `background`."""
        stage_step = _GAMMA * (time - state.time) / _STEPS_PER_LEVEL
        self._store_entries(background, stage_step)
        end = state.mass.copy()
        outflows = self._advance_systems(end.reshape(-1, end.shape[-1]))
        lost_mass, last_outflow = outflows.reshape(2, *state.lost_mass.shape)
        total = end.sum(axis=-1) + lost_mass.sum(axis=-1)
        ratio = np.divide(state.mass.sum(axis=-1), total, out=np.ones(total.shape), where=total > 0)
        correction = ratio.clip(1 - _MAX_ROUND_OFF, 1 + _MAX_ROUND_OFF)[..., None]
        end *= correction
        lost_mass = state.lost_mass + correction * lost_mass
        return SolverState(time, end, lost_mass, last_outflow / stage_step)

    def solve_level(self, state: SolverState, time: float, pass_count: int) -> SolverState:
        """Return the state at `time`, by iterating on the background that sets the rates.

        Each pass averages the background with its result. In a region that carries a steady flux,
        the density is inversely proportional to the background's, and extrapolation oscillates.
        """
        background = np.maximum(state.mass, 0)
        for _ in range(pass_count - 1):
            background += np.maximum(self._advance_state(state, background, time).mass, 0)
            background /= 2
        return self._advance_state(state, background, time)


def integrate_master_equation(
    start: FloatArray,
    build_transitions: TransitionBuilder,
    levels: TimeLevels,
    times: Sequence[float],
    workers: WorkerPool,
) -> Iterator[SolverState]:
    """Evolve the masses from time 0 to the last of `times`.

    The levels do not depend on `times`, which are reached by side steps from the previous level.

    Parameters
    ----------
    start : ndarray
        Initial mass by run, species and cell.
    build_transitions : TransitionBuilder
        Gives the transitions of one run.
    levels : TimeLevels
        Division of time.
    times : sequence of float
        Requested times.
    workers : WorkerPool
        Threads to use; the result does not depend on their number.

    Yields
    ------
    SolverState
        State at the end of each level and at each of `times`, in ascending time.
    """
    zeros = np.zeros((*start.shape[:2], len(SINKS)))
    state = SolverState(0.0, start, zeros, zeros)
    stepper = _Stepper(start, build_transitions, workers)
    pending, level = sorted(times), 0
    while pending:
        level_end = levels.first_time * 10 ** (level / levels.per_decade)
        while pending and pending[0] < level_end * (1 - 1e-9):
            yield stepper.solve_level(state, pending.pop(0), levels.pass_count)
        if pending:
            if pending[0] < level_end * (1 + 1e-9):  # equal within round-off
                level_end = pending.pop(0)
            state = stepper.solve_level(state, level_end, levels.pass_count)
            yield state
        level += 1
