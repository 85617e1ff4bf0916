"""Light-light simulation: light PBHs fall onto a fixed centre under their mutual gravity.

The integrator is a kick-drift-kick scheme with individual power-of-two time steps. The drift
includes the central field, and a partner so close that kicks would not resolve it. The kicks apply
the rest of the mutual force. ell is accumulated from the torques, which avoids the round-off of
r x v.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pbhspike.physics.compiler import IndexArray, MaskArray
from pbhspike.physics.nbody.experiment import (
    NBodyParameters,
    NullCheckpointer,
    build_result_table,
    compute_ell_error,
    format_progress,
)
from pbhspike.physics.nbody.gravity import BufferPool, GravityField, compute_mutual_field
from pbhspike.physics.nbody.initial_conditions import validate_positions
from pbhspike.physics.nbody.kernels import light_light_steps as kernels
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.parallel import WorkerPool, start_workers

_CORE_RADIUS = 0.02  # over the outer radius; the steps of orbits are not refined further inside it
_MIXED_CORE_RADIUS = 0.15  # for `evolve_orbits`, since a pericentre passage hardly changes ell


@dataclass
class _RunState:
    """Complete state of a run, as stored in a checkpoint; see `Particles` for the arrays."""

    tick: int
    active: IndexArray
    phase: FloatArray
    ell: FloatArray
    arrival: FloatArray
    due_tick: IndexArray
    half_step: FloatArray
    partner: IndexArray
    drift_mass: FloatArray


def _compute_norms(vectors: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


class BlockStepIntegrator:
    """Kick-drift-kick integrator for particles that start at rest.

    Parameters
    ----------
    positions : ndarray, shape (particle, 3)
        Initial positions.
    parameters : NBodyParameters
        Parameters of the run.
    workers : WorkerPool
        Threads to use; the result does not depend on their number.
    """

    def __init__(
        self, positions: FloatArray, parameters: NBodyParameters, workers: WorkerPool
    ) -> None:
        count = len(positions)
        self.parameters, self.workers = parameters, workers
        self.state = _RunState(
            tick=0,
            active=np.arange(count),
            phase=np.hstack([positions, np.zeros((count, 3))]),
            ell=np.zeros((count, 3)),
            arrival=np.full((count, 3), np.nan),
            due_tick=np.zeros(count, np.int64),
            half_step=np.zeros(count),
            partner=np.full(count, -1),
            drift_mass=np.ones(count),
        )
        self.r_ta = _compute_norms(positions)
        stop_time = parameters.compute_stop_time(self.r_ta)
        # The casts keep one Numba signature per kernel, also for integer-valued parameters.
        self.settings = kernels.StepSettings(
            mass_ratio=float(parameters.mass_ratio),
            capture_radius=float(parameters.capture_radius),
            step=float(parameters.step),
            central_scale=float(parameters.central_scale),
            softening=float(parameters.softening),
            absorb=parameters.after_pericentre == "absorb",
            tick_length=2.0 ** (np.ceil(np.log2(stop_time)) - kernels.TICK_BITS),
            core_radius=float(max(self.r_ta.min(), _CORE_RADIUS * self.r_ta.max())),
            has_sources=parameters.after_pericentre == "continue",
        )
        self.last_tick = int(stop_time / self.settings.tick_length)
        self._partner_phase = np.zeros((count, 6))
        self._buffers = BufferPool()

    @property
    def time(self) -> float:
        """Current time."""
        return float(self.state.tick * self.settings.tick_length)

    @property
    def is_finished(self) -> bool:
        """Whether the stop time has been reached or all particles have arrived."""
        state = self.state
        if state.tick >= self.last_tick:
            return True
        if self.settings.absorb:
            return len(state.active) == 0
        return not np.isnan(state.arrival[:, 0]).any()

    @property
    def central_mass(self) -> float:
        """Mass of the centre, including the absorbed particles."""
        return 1.0 + self.parameters.mass_ratio * (len(self.r_ta) - len(self.state.active))

    def advance_step(self) -> None:
        """Kick the particles that are due, and drift all particles to the next kick."""
        particles, settings, workers = self._get_particles(), self.settings, self.workers
        count, tick, mass = len(particles.active), int(self.state.tick), self.central_mass

        def run_kernel(kernel: Callable[..., Any], *arguments: Any, item_ns: float) -> list[Any]:
            return workers.map_slices(
                lambda rows: kernel(rows.start, rows.stop, particles, *arguments), count, item_ns
            )

        is_due = self._buffers.get_array("is_due", (count,), np.bool_)
        partner_radius = self._buffers.get_array("partner_radius", (count,), float)
        batches = run_kernel(
            kernels.schedule_steps, settings, tick, mass, is_due, partner_radius, item_ns=20
        )
        if batches := [rows for rows in batches if len(rows)]:
            is_source = ~np.isnan(particles.arrival[:, 0]) if settings.has_sources else None
            field = self._compute_field(is_due, is_source, partner_radius)
            arguments = particles, settings, tick, mass, field.values, field.neighbour
            workers.map_tasks(lambda rows: kernels.start_steps(rows, *arguments), batches)

        next_tick = min(
            run_kernel(kernels.copy_partners, settings.absorb, self.last_tick, item_ns=10)
        )
        dt = (next_tick - tick) * settings.tick_length
        active = run_kernel(kernels.drift_particles, settings, self.time, dt, item_ns=120)
        self.state.tick, self.state.active = next_tick, np.concatenate(active)

    def synchronise_velocities(self) -> None:
        """Apply the closing kick of every open step, for the time that has actually elapsed."""
        state, settings, mass = self.state, self.settings, self.central_mass
        if len(state.active):
            durations = state.half_step - (state.due_tick - state.tick) * settings.tick_length
            rows, field = np.arange(len(state.active)), self._compute_field().values
            kernels.apply_kicks(rows, self._get_particles(), settings, mass, field, durations)
            state.drift_mass[state.active] = mass

    def compute_energy(self) -> float:
        """Return the total energy over m, including the orbital energy of absorbed particles."""
        state = self.state
        distance = _compute_norms(state.phase[:, :3]) + self.parameters.central_scale
        orbital = np.sum(state.phase[:, 3:] ** 2) / 2 - np.sum(state.drift_mass / distance)
        mutual = self._compute_field().potential.sum() / 2 if len(state.active) else 0.0
        return float(orbital + self.parameters.mass_ratio * mutual)

    def _compute_field(
        self,
        is_target: MaskArray | None = None,
        is_coarse: MaskArray | None = None,
        partner_radius: FloatArray | None = None,
    ) -> GravityField:
        return compute_mutual_field(
            self.state.phase,
            softening=self.parameters.softening,
            opening_angle=self.parameters.opening_angle,
            workers=self.workers,
            members=self.state.active,
            is_target=is_target,
            is_coarse=is_coarse,
            partner_radius=partner_radius,
            buffers=self._buffers,
        )

    def _get_particles(self) -> kernels.Particles:
        """Return the current arrays, which absorption or a restored checkpoint replaces."""
        arrays = {name: value for name, value in vars(self.state).items() if name != "tick"}
        return kernels.Particles(**arrays, r_ta=self.r_ta, partner_phase=self._partner_phase)


def simulate_light_light(
    positions: FloatArray,
    parameters: NBodyParameters,
    threads: int = 1,
    checkpointer: NullCheckpointer | None = None,
) -> dict[str, Any]:
    """Simulate mutually attracting particles that fall from rest onto a fixed centre.

    Parameters
    ----------
    positions : ndarray, shape (particle, 3)
        Initial positions.
    parameters : NBodyParameters
        Parameters of the run.
    threads : int
        Number of threads; the result is bitwise independent of it.
    checkpointer : NullCheckpointer, optional
        Restores and records the state.

    Returns
    -------
    dict
        Columns of `build_result_table`, in the order of `positions`.
    """
    validate_positions(positions, "light_light", parameters)
    checkpointer = checkpointer or NullCheckpointer()
    with start_workers(threads) as workers:
        integrator = BlockStepIntegrator(positions, parameters, workers)
        state, initial_energy = integrator.state, integrator.compute_energy()
        checkpointer.restore_state(state, positions, parameters)
        while not integrator.is_finished:
            integrator.advance_step()
            checkpointer.record_step(state, lambda: format_progress(integrator.time, state.arrival))
        integrator.synchronise_velocities()
        energy_error = abs(integrator.compute_energy() / initial_energy - 1)
    times = np.full(len(positions), integrator.time)
    final = np.column_stack([times, _compute_norms(state.phase[:, :3]), _compute_norms(state.ell)])
    ell_error = compute_ell_error(state.ell)
    return build_result_table(
        positions, parameters.mass_ratio, state.arrival, final, energy_error, ell_error
    )


def evolve_orbits(
    phase: FloatArray, parameters: NBodyParameters, times: FloatArray
) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Evolve particles that are already in orbit, without absorption.

    Parameters
    ----------
    phase : ndarray, shape (particle, 6)
        Initial positions and velocities.
    parameters : NBodyParameters
        `after_pericentre` and `end_time` are ignored.
    times : ndarray
        Output times, ascending.

    Yields
    ------
    phase, delta_ell : ndarray
        Positions and velocities, and the change in the ell vectors, at each of `times`.
    """
    parameters = replace(parameters, after_pericentre="continue", end_time=100.0)
    integrator = BlockStepIntegrator(phase[:, :3], parameters, WorkerPool())
    integrator.settings = integrator.settings._replace(
        core_radius=_MIXED_CORE_RADIUS * integrator.r_ta.max(), has_sources=False
    )
    state = integrator.state
    state.phase[:] = phase
    state.arrival[:] = 0  # marks every particle as past its first pericentre
    for time in times:
        integrator.last_tick = int(time / integrator.settings.tick_length)
        while state.tick < integrator.last_tick:
            integrator.advance_step()
        yield state.phase.copy(), state.ell.copy()
