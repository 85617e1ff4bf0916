"""Fourth-order Runge-Kutta integration of light particles around a moving heavy PBH.

A column of the state holds a particle's position Q relative to the heavy PBH, its velocity u
relative to the centre of mass, and L = Q x u. The heavy PBH's velocity V follows from momentum
conservation. L is integrated from dL/dt = u x V, so it keeps its relative precision even far below
the round-off of Q x u.

The integrator works on a copy in *tiles*. A tile has `_LANE_COUNT` consecutive values per field,
because LLVM vectorises a loop over so many fields only if their offsets are constants.
"""

import math

import numpy as np

from pbhspike.physics.compiler import FloatArray, build_jit_decorator

type Vector = tuple[float, float, float]

EVENT_TOLERANCE = 1e-6  # relative, for locating the capture radius or a pericentre

_LANE_COUNT = 64
_Y, _Z = _LANE_COUNT, 2 * _LANE_COUNT  # offsets of a vector's components
# Offsets in a tile: Q, u and L, which accumulate the stages; Q and u at the start of the step, and
# at the next stage; and the squared radius.
_Q, _U, _L, _START_Q, _START_U, _STAGE_Q, _STAGE_U, _R2 = range(
    0, 22 * _LANE_COUNT, 3 * _LANE_COUNT
)
_INFINITY_BITS = np.float64(np.inf).view(np.int64)
_DUMMY_RADIUS = 1e50  # of the particles at rest that fill the last tile
# By stage, over the step: the time of the next stage, and the weight.
_STAGES = ((1 / 2, 1 / 6), (1 / 2, 1 / 3), (1.0, 1 / 3), (0.0, 1 / 6))

_compile = build_jit_decorator(nogil=True, fastmath=True, error_model="numpy")


@_compile
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_compile
def _add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@_compile
def _get_vector(tile: FloatArray, index: int) -> Vector:
    return tile[index], tile[index + _Y], tile[index + _Z]


@_compile
def _set_vector(tile: FloatArray, index: int, vector: Vector) -> None:
    tile[index], tile[index + _Y], tile[index + _Z] = vector


@_compile
def _start_step(tiles: FloatArray) -> tuple[Vector, float]:
    """Copy Q and u to the fields of the first stage; return the sum of u and the smallest r^2."""
    # Positive floats sort as their bit patterns do, and an integer minimum is vectorised.
    u_sum, min_r2_bits = (0.0, 0.0, 0.0), _INFINITY_BITS
    for n in range(len(tiles)):
        tile = tiles[n]
        for index in range(6 * _LANE_COUNT):
            tile[_START_Q + index] = tile[_STAGE_Q + index] = tile[_Q + index]
        for lane in range(_LANE_COUNT):
            q = _get_vector(tile, _Q + lane)
            tile[_R2 + lane] = r2 = _dot(q, q)
            u_sum = _add_scaled(u_sum, 1.0, _get_vector(tile, _U + lane))
            min_r2_bits = min(min_r2_bits, np.float64(r2).view(np.int64))
    return u_sum, np.int64(min_r2_bits).view(np.float64)


@_compile
def _advance_stage(
    tiles: FloatArray, heavy_mass: float, heavy_v: Vector, next_time: float, weight: float
) -> Vector:
    """Accumulate one stage's derivatives and set up the next stage; return its sum of u."""
    u_sum, (vx, vy, vz) = (0.0, 0.0, 0.0), heavy_v
    for n in range(len(tiles)):
        tile = tiles[n]
        for lane in range(_LANE_COUNT):
            q, u = _get_vector(tile, _STAGE_Q + lane), _get_vector(tile, _STAGE_U + lane)
            v = _add_scaled(u, -1.0, heavy_v)
            force_factor = -heavy_mass / (_dot(q, q) * math.sqrt(_dot(q, q)))
            torque = u[1] * vz - u[2] * vy, u[2] * vx - u[0] * vz, u[0] * vy - u[1] * vx
            next_q = _add_scaled(_get_vector(tile, _START_Q + lane), next_time, v)
            next_u = _add_scaled(_get_vector(tile, _START_U + lane), next_time * force_factor, q)
            total_q = _add_scaled(_get_vector(tile, _Q + lane), weight, v)
            total_u = _add_scaled(_get_vector(tile, _U + lane), weight * force_factor, q)
            total_l = _add_scaled(_get_vector(tile, _L + lane), weight, torque)
            _set_vector(tile, _STAGE_Q + lane, next_q)
            _set_vector(tile, _STAGE_U + lane, next_u)
            _set_vector(tile, _Q + lane, total_q)
            _set_vector(tile, _U + lane, total_u)
            _set_vector(tile, _L + lane, total_l)
            u_sum = _add_scaled(u_sum, 1.0, next_u)
    return u_sum


@_compile
def _limit_step(
    tiles: FloatArray,
    h: float,
    max_r2: float,
    heavy_mass: float,
    heavy_v: Vector,
    max_pericentre: FloatArray,
    capture_radius: float,
) -> tuple[float, int]:
    """Return `h`, shortened to end on the next event within `max_r2`, and its column or else -1."""
    for n in range(len(tiles)):
        tile = tiles[n]
        for lane in range(_LANE_COUNT):
            r2 = tile[_R2 + lane]
            if r2 > max_r2:
                continue
            r, column = math.sqrt(r2), n * _LANE_COUNT + lane
            v = _add_scaled(_get_vector(tile, _U + lane), -1.0, heavy_v)
            v_r, speed2 = _dot(_get_vector(tile, _Q + lane), v) / r, _dot(v, v)
            gap = r - capture_radius
            awaits_pericentre = r < max_pericentre[column]
            is_at_pericentre = awaits_pericentre and v_r > -EVENT_TOLERANCE * math.sqrt(speed2)
            if gap <= EVENT_TOLERANCE * r or is_at_pericentre:
                return 0.0, column
            # Times to the capture radius and to the pericentre, at constant radial acceleration.
            h = min(h, 2 * gap / (math.sqrt(v_r * v_r + 2 * gap * heavy_mass / r2) - v_r))
            a_r = (speed2 - v_r * v_r) / r - heavy_mass / r2
            if awaits_pericentre and a_r > 0:
                h = min(h, -v_r / a_r)
    return h, -1


@_compile
def advance_to_event(
    state: FloatArray,
    count: int,
    light_mass: float,
    heavy_mass: float,
    max_pericentre: FloatArray,
    capture_radius: float,
    step: float,
    duration: float,
) -> tuple[float, int]:
    """Integrate the state in place for `duration`, or until a capture or a first pericentre.

    Parameters
    ----------
    state : ndarray, shape (9, particle)
        Q, u and L of each particle.
    count : int
        Number of leading columns that are still in orbit.
    light_mass, heavy_mass : float
        Masses of one particle and of the heavy PBH.
    max_pericentre : ndarray
        By column, the radius inside which a pericentre is an event.
    capture_radius, step : float
        Fields of `NBodyParameters`.
    duration : float
        Maximum time to integrate.

    Returns
    -------
    remaining : float
        Part of `duration` that was not integrated.
    column : int
        Column at the event, or -1.
    """
    tiles = np.empty(((count + _LANE_COUNT - 1) // _LANE_COUNT, _R2 + _LANE_COUNT))
    for row in range(len(state)):
        padding = _DUMMY_RADIUS if row == 0 else 0.0
        for i in range(len(tiles) * _LANE_COUNT):
            index = row * _LANE_COUNT + i % _LANE_COUNT
            tiles[i // _LANE_COUNT, index] = state[row, i] if i < count else padding
    column, recoil_factor = -1, -light_mass / heavy_mass
    while duration > 0:
        u_sum, min_r2 = _start_step(tiles)
        h = step * min_r2**0.75 / math.sqrt(heavy_mass)
        heavy_v = _add_scaled((0.0, 0.0, 0.0), recoil_factor, u_sum)
        h, column = _limit_step(
            tiles, h, 4 * min_r2, heavy_mass, heavy_v, max_pericentre, capture_radius
        )
        if column >= 0:
            break
        h = min(h, duration)
        for next_time, weight in _STAGES:
            u_sum = _advance_stage(tiles, heavy_mass, heavy_v, next_time * h, weight * h)
            heavy_v = _add_scaled((0.0, 0.0, 0.0), recoil_factor, u_sum)
        duration -= h
    for row in range(len(state)):
        for i in range(count):
            state[row, i] = tiles[i // _LANE_COUNT, row * _LANE_COUNT + i % _LANE_COUNT]
    return duration, column
