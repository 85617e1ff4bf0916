"""Recoil simulation: non-interacting light PBHs fall onto a heavy PBH that is free to move."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.compiler import IndexArray
from pbhspike.physics.nbody.experiment import (
    NBodyParameters,
    NullCheckpointer,
    build_result_table,
    compute_ell_error,
    format_progress,
)
from pbhspike.physics.nbody.initial_conditions import validate_positions
from pbhspike.physics.nbody.kernels.recoil_steps import EVENT_TOLERANCE, advance_to_event
from pbhspike.physics.nbody.ranges import MIN_RECOIL_CAPTURE_RADIUS, PARAMETER_RANGES
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.validation import validate_range

_MAX_PERICENTRE = 0.5  # over r_ta, so that a particle at rest does not count as at pericentre
_INTERVAL_COUNT = 1000  # the kernel returns at least this often per run, for checkpoints and Ctrl-C


def _cross(a: FloatArray, b: FloatArray) -> FloatArray:
    """Return the cross product along axis 0; np.cross is several times slower on small arrays."""
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


@dataclass
class _RecoilState:
    """Complete state of a run, as stored in a checkpoint."""

    light_mass: float
    columns: FloatArray  # Q, u and L of `recoil_steps`, with one column per particle
    particle_index: IndexArray  # by column
    max_pericentre: FloatArray  # by column; 0 once the particle has arrived
    arrival: FloatArray  # t, r and |ell|, by particle
    active_count: int  # number of leading columns that are still in orbit
    time: float = 0.0
    dissipated_energy: float = 0.0  # in captures

    @property
    def heavy_mass(self) -> float:
        return 1 + self.light_mass * (len(self.particle_index) - self.active_count)

    @property
    def heavy_velocity(self) -> FloatArray:
        velocities = self.columns[3:6, : self.active_count]
        return -self.light_mass / self.heavy_mass * velocities.sum(axis=1)

    def compute_energy(self) -> float:
        """Return the total energy over m, including the dissipated energy."""
        q, u = self.columns[:3, : self.active_count], self.columns[3:6, : self.active_count]
        u_sum = u.sum(axis=1)
        kinetic = np.einsum("ij,ij", u, u) + self.light_mass / self.heavy_mass * (u_sum @ u_sum)
        potential = -self.heavy_mass * (1 / np.sqrt(np.einsum("ij,ij->j", q, q))).sum()
        return float(kinetic / 2 + potential) + self.dissipated_energy

    def measure_particle(self, column: int) -> tuple[float, float, float]:
        """Return t, r and |ell| relative to the heavy PBH."""
        q = self.columns[:3, column]
        ell = self.columns[6:, column] - _cross(q, self.heavy_velocity)
        return self.time, math.hypot(*q), math.hypot(*ell)

    def capture_particle(self, column: int) -> None:
        """Merge a particle with the heavy PBH, conserving mass, momentum and centre of mass."""
        energy_before = self.compute_energy()
        self.active_count -= 1
        last = self.active_count
        for array in (self.columns.T, self.particle_index, self.max_pericentre):
            array[[column, last]] = array[[last, column]]
        shift = self.light_mass / self.heavy_mass * self.columns[:3, last]
        active = self.columns[:, :last]
        active[:3] -= shift[:, None]
        active[6:] -= _cross(shift, active[3:6])
        # The captured particle's column takes the angular momentum that the shift removes.
        self.columns[6:, last] += _cross(shift, active[3:6].sum(axis=1))
        self.dissipated_energy += energy_before - self.compute_energy()


def simulate_recoil(
    positions: FloatArray, parameters: NBodyParameters, checkpointer: NullCheckpointer | None = None
) -> dict[str, Any]:
    """Simulate non-interacting particles that fall from rest onto a recoiling heavy PBH.

    Parameters
    ----------
    positions : ndarray, shape (particle, 3)
        Initial positions relative to the heavy PBH.
    parameters : NBodyParameters
        `central_scale` must be 0 and `capture_radius` positive. `softening` and `opening_angle` are
        ignored.
    checkpointer : NullCheckpointer, optional
        Restores and records the state.

    Returns
    -------
    dict
        Columns of `build_result_table`, in the order of `positions`.
    """
    if parameters.central_scale > 0:
        raise InputError(
            "central_scale must be 0, because the recoil simulation has a point mass; "
            f"got {parameters.central_scale:g}."
        )
    capture_radius = float(parameters.capture_radius)
    _, max_capture_radius = PARAMETER_RANGES["capture_radius"]
    validate_range("capture_radius", capture_radius, MIN_RECOIL_CAPTURE_RADIUS, max_capture_radius)
    validate_positions(positions, "recoil", parameters)
    checkpointer = checkpointer or NullCheckpointer()

    count, r_ta = len(positions), np.linalg.norm(positions, axis=1)
    state = _RecoilState(
        light_mass=float(parameters.mass_ratio),
        columns=np.zeros((9, count)),
        particle_index=np.arange(count),
        max_pericentre=_MAX_PERICENTRE * r_ta,
        arrival=np.full((count, 3), np.nan),
        active_count=count,
    )
    state.columns[:3] = positions.T
    initial_energy, stop_time = state.compute_energy(), parameters.compute_stop_time(r_ta)
    checkpointer.restore_state(state, positions, ("recoil", parameters))

    while state.time < stop_time and state.max_pericentre.any():
        interval_end = min(state.time + stop_time / _INTERVAL_COUNT, stop_time)
        remaining, column = advance_to_event(
            state.columns,
            state.active_count,
            state.light_mass,
            state.heavy_mass,
            state.max_pericentre,
            capture_radius,
            float(parameters.step),
            interval_end - state.time,
        )
        state.time = interval_end - remaining
        if column >= 0:
            time, r, ell = state.measure_particle(column)
            if state.max_pericentre[column] > 0:
                state.arrival[state.particle_index[column]] = time, r, ell
                state.max_pericentre[column] = 0
            is_captured = r * (1 - 2 * EVENT_TOLERANCE) <= capture_radius
            if is_captured or parameters.after_pericentre == "absorb":
                state.capture_particle(column)
        checkpointer.record_step(state, lambda: format_progress(state.time, state.arrival))

    final = np.full((count, 3), np.nan)
    for column in np.flatnonzero(state.max_pericentre).tolist():
        final[state.particle_index[column]] = state.measure_particle(column)
    energy_error = abs(state.compute_energy() / initial_energy - 1)
    ell_error = compute_ell_error(state.columns[6:].T)
    return build_result_table(
        positions, parameters.mass_ratio, state.arrival, final, energy_error, ell_error
    )
