"""Time-step scheduling, kicks and drifts of the light-light integrator.

Each particle's time step is a power of two in integer ticks. Between kicks, it moves in the field
of the centre and of at most one close partner. A *row* is an index into `Particles.active`. Vectors
are tuples, which Numba keeps in registers.
"""

import math
from typing import NamedTuple

import numpy as np

from pbhspike.physics.compiler import (
    FloatArray,
    IndexArray,
    MaskArray,
    build_jit_decorator,
)

type Vector = tuple[float, float, float]
type Body = tuple[Vector, Vector]  # position, velocity
# Central mass, Hernquist scale, partner mass (0 without a partner), squared softening length.
type Forces = tuple[float, float, float, float]

TICK_BITS = 56  # a tick is about 2^-56 of the run, so that steps nest exactly

_MIN_REFINEMENT_RADIUS = 0.4  # r / r_ta below which the first infall gains little ell
# After pericentre, a particle matters only as a source. These factors then apply to its time step,
# to its substep near the pericentre, and to its partner radius, which prevents spurious ejections.
_ORBIT_STEP_FACTOR = 4.0
_SOURCE_SUBSTEP_FACTOR = 2.5
_SOURCE_RADIUS_FACTOR = 0.3
# A pair that would collide within about this many local dynamical times is integrated in the drift.
# It is independent of the step, so that the error of the pairs just outside converges too.
_PARTNER_TIME = 1.3
_MAX_KICK_DURATION = 0.5  # in local dynamical times
# Motion within a binary also reverses the radial velocity, so a pericentre must be this deep.
_MAX_PERICENTRE = 0.5  # over r_ta
# A numerical substep is one of these factors times sqrt(step) times the local time scale, so that
# its fourth-order error scales as the kicks' second-order error. A pair's phase is more sensitive.
_CENTRAL_STEP = 0.33
_PAIR_STEP = 0.08
_LEAPFROG_STEP = 0.1  # below this, one leapfrog step is accurate enough

_compile = build_jit_decorator(nogil=True, error_model="numpy", forceinline=True)


class Particles(NamedTuple):
    """Arrays that the kernels read and modify. All but `active` are indexed by particle."""

    active: IndexArray  # indices of the particles that have not been absorbed
    phase: FloatArray  # x, y, z, vx, vy, vz
    ell: FloatArray
    arrival: FloatArray  # t, r and |ell| at the first pericentre or capture; NaN until then
    due_tick: IndexArray  # tick of the next kick
    half_step: FloatArray
    partner: IndexArray  # -1 without a partner
    drift_mass: FloatArray  # central mass that the drift uses until the next kick
    r_ta: FloatArray
    partner_phase: FloatArray  # private copy for the drift


class StepSettings(NamedTuple):
    """Constants of a run. The first five are fields of `NBodyParameters`."""

    mass_ratio: float
    capture_radius: float
    step: float
    central_scale: float
    softening: float
    absorb: bool  # whether particles are absorbed on arrival
    tick_length: float
    core_radius: float  # inside which the steps of orbiting particles are not refined further
    has_sources: bool  # whether arrived particles matter only as sources of the field


@_compile
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_compile
def _add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@_compile
def _scale_vector(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@_compile
def _compute_stumpff(z: float) -> tuple[float, float]:
    """Return the Stumpff functions c_2(z) and c_3(z)."""
    if abs(z) < 0.05:
        c2 = 1 / 2 - z * (1 / 24 - z * (1 / 720 - z * (1 / 40320 - z * (1 / 3628800))))
        c3 = 1 / 6 - z * (1 / 120 - z * (1 / 5040 - z * (1 / 362880 - z * (1 / 39916800))))
        return c2, c3
    root = math.sqrt(abs(z))
    if z > 0:
        return 2 * math.sin(root / 2) ** 2 / z, (root - math.sin(root)) / (z * root)
    return (1 - math.cosh(root)) / z, (root - math.sinh(root)) / (z * root)


@_compile
def advance_kepler_orbit(body: Body, mass: float, dt: float) -> Body:
    """Advance a body along its exact orbit around a point mass.

    Kepler's equation is solved in universal variables, so a radial orbit reflects at the centre.

    Parameters
    ----------
    body : tuple
        Position and velocity.
    mass : float
        Central mass, with G = 1.
    dt : float
        Duration, positive.
    """
    x, v = body
    r0, x_dot_v = math.sqrt(_dot(x, x)), _dot(x, v)
    inverse_r0 = 1 / r0
    binding = 2 * mass * inverse_r0 - _dot(v, v)
    s = dt * inverse_r0  # the universal anomaly
    s *= max(1 - 0.5 * x_dot_v * s * inverse_r0, 0.5)
    if binding < 0:  # keeps cosh finite
        s = min(s, 30 / math.sqrt(-binding))
    low, high = 0.0, math.inf
    for _ in range(200):  # Newton's method, safeguarded by a bracket
        c2, c3 = _compute_stumpff(binding * s * s)
        g2, g3 = s * s * c2, s * s * s * c3
        g1 = s - binding * g3
        r = r0 * (1 - binding * g2) + x_dot_v * g1 + mass * g2
        residual = r0 * g1 + x_dot_v * g2 + mass * g3 - dt
        if abs(residual) <= 1e-12 * dt:
            break
        low, high = (low, s) if residual > 0 else (s, high)
        newton_s = s - residual / r
        s = newton_s if low < newton_s < min(high, 4 * s) else min((low + high) / 2, 4 * s)
    f, g = 1 - mass * g2 * inverse_r0, r0 * g1 + x_dot_v * g2
    inverse_r = 1 / max(r, 1e-16 * r0)
    df, dg = -mass * g1 * inverse_r * inverse_r0, 1 - mass * g2 * inverse_r
    return _add_scaled(_scale_vector(f, x), g, v), _add_scaled(_scale_vector(df, x), dg, v)


@_compile
def _compute_central_acceleration(x: Vector, forces: Forces) -> Vector:
    mass, scale, _, _ = forces
    r = math.sqrt(_dot(x, x)) + 1e-300
    return _scale_vector(-mass / (r * (r + scale) ** 2), x)


@_compile
def _compute_accelerations(
    x: Vector, partner_x: Vector, forces: Forces
) -> tuple[Vector, Vector, Vector]:
    """Return the accelerations of a particle and its partner, and the torque on the particle."""
    _, _, partner_mass, softening2 = forces
    central = _compute_central_acceleration(x, forces)
    if partner_mass == 0:
        return central, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    offset = _add_scaled(partner_x, -1.0, x)
    distance2 = _dot(offset, offset) + softening2
    a = _scale_vector(partner_mass / (distance2 * math.sqrt(distance2)), offset)
    torque = x[1] * a[2] - x[2] * a[1], x[2] * a[0] - x[0] * a[2], x[0] * a[1] - x[1] * a[0]
    partner_central = _compute_central_acceleration(partner_x, forces)
    return _add_scaled(central, 1.0, a), _add_scaled(partner_central, -1.0, a), torque


@_compile
def _predict_position(body: Body, a: Vector, h: float) -> Vector:
    return _add_scaled(_add_scaled(body[0], h, body[1]), h * h / 2, a)


@_compile
def _average_simpson(start: Vector, middle: Vector, end: Vector) -> Vector:
    return _scale_vector(1 / 6, _add_scaled(_add_scaled(start, 4.0, middle), 1.0, end))


@_compile
def _combine_stages(body: Body, a1: Vector, a2: Vector, a3: Vector, h: float) -> Body:
    x = _predict_position(body, _scale_vector(1 / 3, _add_scaled(a1, 2.0, a2)), h)
    return x, _add_scaled(body[1], h, _average_simpson(a1, a2, a3))


@_compile
def _advance_pair(body: Body, partner: Body, forces: Forces, h: float) -> tuple[Body, Body, Vector]:
    """Return both bodies after `h` and the change in ell, by Kepler or Runge-Kutta-Nystrom 4."""
    mass, scale, partner_mass, _ = forces
    if scale == 0 and partner_mass == 0:
        return advance_kepler_orbit(body, mass, h), partner, (0.0, 0.0, 0.0)
    a1, b1, torque1 = _compute_accelerations(body[0], partner[0], forces)
    a2, b2, torque2 = _compute_accelerations(
        _predict_position(body, a1, h / 2), _predict_position(partner, b1, h / 2), forces
    )
    a3, b3, torque3 = _compute_accelerations(
        _predict_position(body, a2, h), _predict_position(partner, b2, h), forces
    )
    delta_ell = _scale_vector(h, _average_simpson(torque1, torque2, torque3))
    return _combine_stages(body, a1, a2, a3, h), _combine_stages(partner, b1, b2, b3, h), delta_ell


@_compile
def _advance_leapfrog(body: Body, forces: Forces, h: float) -> Body:
    midpoint = _add_scaled(body[0], h / 2, body[1])
    velocity = _add_scaled(body[1], h, _compute_central_acceleration(midpoint, forces))
    return _add_scaled(midpoint, h / 2, velocity), velocity


@_compile
def _is_leapfrog_accurate(body: Body, mass: float, dt: float, step: float) -> bool:
    """Return whether `dt` is far below the orbit's time scale, as it is for most particles."""
    x, v = body
    r2, limit = _dot(x, x), _LEAPFROG_STEP**2 * step / 2
    return dt * dt * _dot(v, v) < limit * r2 and (dt * dt * mass) ** 2 < limit**2 * r2**3


@_compile
def _compute_time_scale(distance: float, velocity: Vector, mass: float) -> float:
    return distance / math.sqrt(_dot(velocity, velocity) + mass / distance)


@_compile
def _compute_max_substep(body: Body, partner: Body, forces: Forces, is_source: bool) -> float:
    """Return the longest accurate substep, divided by sqrt(step)."""
    mass, scale, partner_mass, softening2 = forces
    if scale == 0 and partner_mass == 0:
        return math.inf
    x, v = body
    r = math.sqrt(_dot(x, x))
    # Inside a Hernquist core the force is finite, but it rotates as fast as the radius vector.
    h = _CENTRAL_STEP * _compute_time_scale(r + 1e-3 * scale, v, mass * (r / (r + scale)) ** 2)
    if partner_mass > 0:
        offset = _add_scaled(partner[0], -1.0, x)
        distance = math.sqrt(_dot(offset, offset) + softening2)
        relative_velocity = _add_scaled(partner[1], -1.0, v)
        h = min(h, _PAIR_STEP * _compute_time_scale(distance, relative_velocity, 2 * partner_mass))
    elif is_source and _dot(v, v) * (r + scale) > 1.5 * mass:  # so `_restore_energy` will apply
        h *= _SOURCE_SUBSTEP_FACTOR
    return h


@_compile
def _is_pair_intact(body: Body, partner: Body, softening: float, absorption_radius: float) -> bool:
    """Return whether neither body is absorbed or closer to the centre than to the other.

    A fixed radius would be wrong: tides compress a pair, which may have a last close encounter just
    before it arrives.
    """
    offset = _add_scaled(partner[0], -1.0, body[0])
    min_r2 = min(_dot(body[0], body[0]), _dot(partner[0], partner[0]))
    return min_r2 > max(_dot(offset, offset) + softening**2, absorption_radius**2)


@_compile
def _restore_energy(body: Body, previous: Body, mass: float, scale: float) -> Body:
    """Rescale the speed of `body` to the energy of `previous`, where the kinetic energy is large.

    Near a small core the kinetic energy, and with it a step's error, is 1e5 times the total.
    """
    x, v = body
    distance = math.sqrt(_dot(x, x)) + scale
    speed2 = _dot(v, v)
    if speed2 * distance < mass:
        return body
    previous_distance = math.sqrt(_dot(previous[0], previous[0])) + scale
    delta_speed2 = 2 * mass * (previous_distance - distance) / (distance * previous_distance)
    target_speed2 = _dot(previous[1], previous[1]) + delta_speed2
    return x, _scale_vector(math.sqrt(target_speed2 / speed2), v)


@_compile
def _has_arrived(body: Body, r_ta: float, capture_radius: float) -> bool:
    x, v = body
    r2 = _dot(x, x)
    is_past_pericentre = _dot(x, v) >= 0 and r2 < (_MAX_PERICENTRE * r_ta) ** 2
    return is_past_pericentre or r2 <= capture_radius**2


@_compile
def _find_arrival_time(
    body: Body, partner: Body, forces: Forces, h: float, r_ta: float, capture_radius: float
) -> float:
    """Return the time of arrival within the substep `h`, by bisection."""
    low, high = 0.0, h
    for _ in range(44):
        middle = (low + high) / 2
        if _has_arrived(_advance_pair(body, partner, forces, middle)[0], r_ta, capture_radius):
            high = middle
        else:
            low = middle
    return high


@_compile
def _compute_pericentre(body: Body, mass: float, ell2: float) -> float:
    """Return the Kepler pericentre from ell^2; a float64 time cannot resolve a radial passage."""
    x, v = body
    binding = 2 * mass / math.sqrt(_dot(x, x)) - _dot(v, v)
    return ell2 / (mass + math.sqrt(max(mass * mass - binding * ell2, 0.0)))


@_compile
def _get_body(phase: FloatArray, i: int) -> Body:
    return (phase[i, 0], phase[i, 1], phase[i, 2]), (phase[i, 3], phase[i, 4], phase[i, 5])


@_compile
def drift_particles(
    start: int, stop: int, particles: Particles, settings: StepSettings, time: float, dt: float
) -> IndexArray:
    """Advance particles between kicks, each with the copy of its partner from `copy_partners`.

    An absorbed particle keeps the phase, and so the energy, at the start of its last substep.

    Parameters
    ----------
    start, stop : int
        Range of rows.
    particles : Particles
        `phase`, `ell` and `arrival` are modified.
    settings : StepSettings
        Constants of the run.
    time, dt : float
        Start and duration of the drift.

    Returns
    -------
    ndarray
        The particles that remain active.
    """
    phase, ell, arrival, r_ta = particles.phase, particles.ell, particles.arrival, particles.r_ta
    step, scale, softening = settings.step, settings.central_scale, settings.softening
    capture_radius = settings.capture_radius
    absorb_radius = capture_radius if settings.absorb else 0.0
    active, active_count = np.empty(stop - start, np.int64), 0
    for i in particles.active[start:stop]:
        body, partner = _get_body(phase, i), _get_body(particles.partner_phase, i)
        mass, remaining = particles.drift_mass[i], dt
        partner_mass = settings.mass_ratio if particles.partner[i] >= 0 else 0.0
        if scale > 0 and partner_mass == 0 and _is_leapfrog_accurate(body, mass, dt, step):
            new_body = _advance_leapfrog(body, (mass, scale, 0.0, 0.0), dt)
            if not (math.isnan(arrival[i, 0]) and _has_arrived(new_body, r_ta[i], capture_radius)):
                body, remaining = new_body, 0.0
        while remaining > 0:
            if partner_mass > 0 and not _is_pair_intact(body, partner, softening, absorb_radius):
                partner_mass = 0.0
            forces = mass, scale, partner_mass, softening**2
            is_source = settings.has_sources and not math.isnan(arrival[i, 0])
            h = min(
                remaining, math.sqrt(step) * _compute_max_substep(body, partner, forces, is_source)
            )
            new_body, new_partner, delta_ell = _advance_pair(body, partner, forces, h)
            if scale > 0 and partner_mass == 0:
                new_body = _restore_energy(new_body, body, mass, scale)
            for k in range(3):
                ell[i, k] += delta_ell[k]
            if math.isnan(arrival[i, 0]) and _has_arrived(new_body, r_ta[i], capture_radius):
                delay = _find_arrival_time(body, partner, forces, h, r_ta[i], capture_radius)
                ell2 = ell[i, 0] ** 2 + ell[i, 1] ** 2 + ell[i, 2] ** 2
                if scale == 0:
                    r = max(_compute_pericentre(body, mass, ell2), capture_radius)
                else:
                    x = _advance_pair(body, partner, forces, delay)[0][0]
                    r = math.sqrt(_dot(x, x))
                arrival[i, 0] = time + dt - remaining + delay
                arrival[i, 1], arrival[i, 2] = r, math.sqrt(ell2)
                if settings.absorb:
                    break
            body, partner = new_body, new_partner
            remaining -= h
        for k in range(3):
            phase[i, k], phase[i, 3 + k] = body[0][k], body[1][k]
        active[active_count] = i
        active_count += not settings.absorb or math.isnan(arrival[i, 0])
    return active[:active_count]


@_compile
def _find_partner(partner: IndexArray, arrival: FloatArray, i: int, absorb: bool) -> int:
    """Return the partner of particle `i`, or -1 if it has none or that has been absorbed."""
    j = partner[i]
    return -1 if j >= 0 and absorb and not math.isnan(arrival[j, 0]) else j


@_compile
def copy_partners(start: int, stop: int, particles: Particles, absorb: bool, last_tick: int) -> int:
    """Fill `partner_phase` for the next drift, and return the tick at which that must end.

    Parameters
    ----------
    start, stop : int
        Range of rows.
    particles : Particles
        State of the run.
    absorb : bool
        Whether to dissolve the pairs whose other member has arrived.
    last_tick : int
        End of the run, which is returned if none of these particles is due earlier.
    """
    for i in particles.active[start:stop]:
        last_tick = min(last_tick, particles.due_tick[i])
        if particles.partner[i] >= 0:
            particles.partner[i] = _find_partner(particles.partner, particles.arrival, i, absorb)
        if particles.partner[i] >= 0:
            for k in range(6):
                particles.partner_phase[i, k] = particles.phase[particles.partner[i], k]
    return last_tick


@_compile
def schedule_steps(
    start: int,
    stop: int,
    particles: Particles,
    settings: StepSettings,
    tick: int,
    central_mass: float,
    is_due: MaskArray,
    partner_radius: FloatArray,
) -> IndexArray:
    """Return the rows that are due at `tick`, and move `due_tick` to the end of their next step.

    Parameters
    ----------
    start, stop : int
        Range of rows.
    particles, settings : Particles, StepSettings
        State and constants of the run.
    tick, central_mass : int, float
        Current time in ticks, and current mass of the centre.
    is_due, partner_radius : ndarray
        Outputs by row: whether the particle is due, and if so the distance within which its nearest
        neighbour becomes its partner.
    """
    active, phase, due_tick = particles.active, particles.phase, particles.due_tick
    rows, count = np.empty(stop - start, np.int64), 0
    for row in range(start, stop):
        is_due[row] = due_tick[active[row]] == tick
        rows[count] = row
        count += is_due[row]
    # A step starts on a multiple of its length, so the lowest set bit of `tick` bounds it.
    max_step_ticks = tick & -tick if tick else 1 << TICK_BITS
    for n in range(count):
        i = active[rows[n]]
        r = math.sqrt(phase[i, 0] ** 2 + phase[i, 1] ** 2 + phase[i, 2] ** 2)
        distance = max(r, _MIN_REFINEMENT_RADIUS * particles.r_ta[i]) + settings.central_scale
        time_scale, radius_factor = distance * math.sqrt(distance), 1.0
        if not settings.absorb:
            distance = max(r, settings.core_radius) + settings.central_scale
            orbit_time_scale = _ORBIT_STEP_FACTOR * distance * math.sqrt(distance)
            if math.isnan(particles.arrival[i, 0]):
                time_scale = min(time_scale, orbit_time_scale)
            else:
                time_scale = orbit_time_scale
                radius_factor = _SOURCE_RADIUS_FACTOR if settings.has_sources else 1.0
        time_scale /= math.sqrt(central_mass)
        exponent = math.frexp(settings.step / settings.tick_length * time_scale)[1] - 1
        due_tick[i] = tick + min(1 << min(max(exponent, 0), TICK_BITS), max_step_ticks)
        collision_radius = np.cbrt(2 * settings.mass_ratio * (_PARTNER_TIME * time_scale) ** 2)
        partner_radius[rows[n]] = radius_factor * collision_radius
    return rows[:count]


@_compile
def apply_kicks(
    rows: IndexArray,
    particles: Particles,
    settings: StepSettings,
    central_mass: float,
    acceleration: FloatArray,
    durations: FloatArray,
) -> None:
    """Add the impulse of the forces that the drift omits to the velocities and to `ell`.

    These are the mutual force except the partner's, and the growth of the central mass.

    Parameters
    ----------
    rows : ndarray
        Rows to kick.
    particles, settings : Particles, StepSettings
        State and constants of the run.
    central_mass : float
        Current mass of the centre.
    acceleration : ndarray
        By row, the mutual acceleration per unit particle mass, in the first three columns.
    durations : ndarray
        By particle, the duration of the kick.
    """
    phase, ell = particles.phase, particles.ell
    for row in rows:
        i = particles.active[row]
        x, y, z = phase[i, 0], phase[i, 1], phase[i, 2]
        ax, ay, az = acceleration[row, 0], acceleration[row, 1], acceleration[row, 2]
        j = _find_partner(particles.partner, particles.arrival, i, settings.absorb)
        if j >= 0:
            dx, dy, dz = phase[j, 0] - x, phase[j, 1] - y, phase[j, 2] - z
            inverse3 = (1 / math.sqrt(dx * dx + dy * dy + dz * dz + settings.softening**2)) ** 3
            ax, ay, az = ax - inverse3 * dx, ay - inverse3 * dy, az - inverse3 * dz
        r = math.sqrt(x * x + y * y + z * z)
        distance = r + settings.central_scale
        # A particle near the centre leaves within less than a step, which limits the impulse.
        max_duration = _MAX_KICK_DURATION * distance * math.sqrt(distance)
        duration = min(max(durations[i], -max_duration), max_duration)
        mutual_factor = settings.mass_ratio * duration
        central_factor = (central_mass - particles.drift_mass[i]) * duration / (r * distance**2)
        ell[i, 0] += mutual_factor * (y * az - z * ay)
        ell[i, 1] += mutual_factor * (z * ax - x * az)
        ell[i, 2] += mutual_factor * (x * ay - y * ax)
        phase[i, 3] += mutual_factor * ax - central_factor * x
        phase[i, 4] += mutual_factor * ay - central_factor * y
        phase[i, 5] += mutual_factor * az - central_factor * z


@_compile
def start_steps(
    rows: IndexArray,
    particles: Particles,
    settings: StepSettings,
    tick: int,
    central_mass: float,
    acceleration: FloatArray,
    neighbour: IndexArray,
) -> None:
    """Apply the closing kick of the previous step and the opening kick of the next.

    Between them, set `partner`, `drift_mass` and `half_step`, which are constant during a step.

    Parameters
    ----------
    rows : ndarray
        Rows that are due.
    particles, settings : Particles, StepSettings
        State and constants of the run.
    tick, central_mass : int, float
        Current time in ticks, and current mass of the centre.
    acceleration, neighbour : ndarray
        By row: the mutual acceleration per unit mass, and the row of the new partner or -1.
    """
    apply_kicks(rows, particles, settings, central_mass, acceleration, particles.half_step)
    for row in rows:
        i = particles.active[row]
        particles.partner[i] = particles.active[neighbour[row]] if neighbour[row] >= 0 else -1
        particles.drift_mass[i] = central_mass
        particles.half_step[i] = (particles.due_tick[i] - tick) * settings.tick_length / 2
    apply_kicks(rows, particles, settings, central_mass, acceleration, particles.half_step)
