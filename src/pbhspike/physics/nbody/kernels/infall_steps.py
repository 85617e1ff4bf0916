"""Integration of a heavy and a light PBH in the radiation era, kicked by plane waves.

Positions are comoving, in units of the initial separation. The conformal time tau equals the scale
factor, in units in which the separation x obeys (tau x')' = -x / |x|^3. The momentum is
p = tau x', and the angular momentum is x cross p. Each pair starts along the z axis.

A block of pairs advances together, with one pair per SIMD *lane*. A block's arrays are flat, with
`_LANE_COUNT` consecutive values per field, because LLVM vectorises a loop over so many fields only
if their offsets are constants.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from pbhspike.physics.compiler import Float32Array, FloatArray, build_jit_decorator

type Vector = tuple[float, float, float]

_SUBSTEP = 0.05  # in units of the pair's dynamical time
_MIN_SEPARATION = 2e-3  # below this, the rest of the infall does not change the result
_STEP_TOLERANCE = 0.02  # fraction of a step that a drift may leave to the next one

_LANE_COUNT = 104
_VECTOR_LENGTH = 8  # loops cover a multiple of this many lanes, to avoid a scalar remainder loop
_Y, _Z = _LANE_COUNT, 2 * _LANE_COUNT  # offsets of a vector's components

# Offsets in `state`. The light PBH's position and momentum are relative to the heavy PBH's.
_X, _P, _HEAVY_X, _HEAVY_P = range(0, 12 * _LANE_COUNT, 3 * _LANE_COUNT)
(
    _REALISATION,
    _MAX_SEPARATION,  # physical
    _SWEPT_ANGLE,
    _TAU,
    _REMAINING,  # in ln tau, until the next kick
    _POTENTIAL,
    _PERICENTRE_COUNT,  # since the last kick
    _APOCENTRE,  # negative until the pair is captured or decouples
    _STATE_SIZE,
) = range(12 * _LANE_COUNT, 21 * _LANE_COUNT, _LANE_COUNT)
_BUFFER_SIZE = 12 * _LANE_COUNT  # `buffer` has the four vectors of `state`
# Offsets in a wave's row of `lane_waves`. Phases are in cycles.
_WAVE_VECTOR, _AMPLITUDE, _PHASE, _WAVE_SIZE = (n * _LANE_COUNT for n in (0, 3, 4, 5))

# sin(2 pi r) / r as a polynomial in r^2, for |r| <= 1/2, to single precision.
_SINE_FIT = Chebyshev.interpolate(lambda r2: 2 * np.pi * np.sinc(2 * np.sqrt(r2)), 5, [0, 0.25])
_SINE_COEFFICIENTS = tuple(_SINE_FIT.convert(kind=Polynomial).coef.astype(np.float32))
_ROUNDING_OFFSET = np.float32(3 << 22)  # a sum with it is rounded to an integer
_QUARTER, _HALF, _TWO = (np.float32(value) for value in (0.25, 0.5, 2))

# Reassociation would remove `_ROUNDING_OFFSET`, so only fused multiply-adds are allowed.
_compile = build_jit_decorator(nogil=True, error_model="numpy", fastmath={"contract"})


class PlaneWaves(NamedTuple):
    """Realisations of the tidal field.

    A wave's potential is amplitude cos(k . x + 2 pi phase), times a function of time.

    Attributes
    ----------
    times : ndarray, shape (time,)
        Conformal times of the kicks, uniform in ln tau.
    impulses : ndarray, shape (kick, wave)
        Integral of that function with tau dtau, around each of `times`. Omitted last rows are 0.
    wavenumbers : ndarray, shape (wave,)
    directions : ndarray, shape (realisation, wave, 3)
        Vectors along k, of any length.
    amplitudes, phases : ndarray, shape (realisation, wave)
    """

    times: FloatArray
    impulses: FloatArray
    wavenumbers: FloatArray
    directions: FloatArray
    amplitudes: FloatArray
    phases: FloatArray


@_compile
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_compile
def _add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@_compile
def _compute_ell2(x: Vector, p: Vector) -> float:
    ell = x[1] * p[2] - x[2] * p[1], x[2] * p[0] - x[0] * p[2], x[0] * p[1] - x[1] * p[0]
    return _dot(ell, ell)


@_compile
def _get_vector(fields: FloatArray, index: int) -> Vector:
    return fields[index], fields[index + _Y], fields[index + _Z]


@_compile
def _set_vector(fields: FloatArray, index: int, vector: Vector) -> None:
    fields[index], fields[index + _Y], fields[index + _Z] = vector


@_compile
def _compute_sine(cycles: np.float32) -> np.float32:
    """Return sin(2 pi cycles). Unlike `math.sin`, it is vectorised."""
    c0, c1, c2, c3, c4, c5 = _SINE_COEFFICIENTS
    r = cycles - ((cycles + _ROUNDING_OFFSET) - _ROUNDING_OFFSET)
    r2 = r * r
    r4 = r2 * r2
    return r * (c0 + r2 * c1 + r4 * (c2 + r2 * c3 + r4 * (c4 + r2 * c5)))


@_compile
def _load_block(state: FloatArray, lane_waves: Float32Array, waves: PlaneWaves, start: int) -> int:
    """Initialise a block with the realisations from `start`, and return their number."""
    count, tau = min(len(waves.phases) - start, _LANE_COUNT), waves.times[0]
    for index in range(_STATE_SIZE):
        state[index] = 0
    for lane in range(_LANE_COUNT):
        state[_X + _Z + lane], state[_P + _Z + lane] = 1, -tau
        state[_TAU + lane] = state[_POTENTIAL + lane] = tau
        state[_REALISATION + lane] = start + lane
    for n in range(len(lane_waves)):
        for lane in range(count):
            row = start + lane
            x, y = waves.directions[row, n, 0], waves.directions[row, n, 1]
            z = waves.directions[row, n, 2]
            scale = waves.wavenumbers[n] / (2 * math.pi * math.sqrt(x * x + y * y + z * z))
            lane_waves[n, _WAVE_VECTOR + lane] = scale * x
            lane_waves[n, _WAVE_VECTOR + _Y + lane] = scale * y
            lane_waves[n, _WAVE_VECTOR + _Z + lane] = scale * z
            lane_waves[n, _AMPLITUDE + lane] = 2 * math.pi * waves.amplitudes[row, n]
            lane_waves[n, _PHASE + lane] = waves.phases[row, n]
    return count


@_compile
def _move_lane(state: FloatArray, lane_waves: Float32Array, source: int, target: int) -> None:
    for field in range(0, _STATE_SIZE, _LANE_COUNT):
        state[field + target] = state[field + source]
    for n in range(len(lane_waves)):
        for field in range(0, _WAVE_SIZE, _LANE_COUNT):
            lane_waves[n, field + target] = lane_waves[n, field + source]


@_compile
def _pad_count(count: int) -> int:
    return (count + _VECTOR_LENGTH - 1) // _VECTOR_LENGTH * _VECTOR_LENGTH


@_compile
def _kick_pairs(
    state: FloatArray,
    lane_waves: Float32Array,
    buffer: Float32Array,
    count: int,
    impulses: FloatArray,
    step: float,
) -> None:
    """Add the waves' impulses to the momenta, and drift the heavy PBH by `step` in ln tau.

    The kicks are summed in single precision, in `buffer`, which has the offsets of `state`.
    """
    for index in range(3 * _LANE_COUNT):
        buffer[_X + index], buffer[_HEAVY_X + index] = state[_X + index], state[_HEAVY_X + index]
    for n in range(len(impulses)):
        if impulses[n] == 0:
            continue
        wave, impulse = lane_waves[n], np.float32(impulses[n])
        for lane in range(_pad_count(count)):
            k = _get_vector(wave, _WAVE_VECTOR + lane)
            phase = wave[_PHASE + lane] + _dot(k, _get_vector(buffer, _HEAVY_X + lane))
            half_difference = _HALF * _dot(k, _get_vector(buffer, _X + lane))
            strength = impulse * wave[_AMPLITUDE + lane]
            heavy_kick = strength * _compute_sine(phase)
            # The difference of two sines, as a product: it would cancel for a long wave.
            cosine = _compute_sine(phase + half_difference + _QUARTER)
            kick = _TWO * strength * cosine * _compute_sine(half_difference)
            heavy_p = _add_scaled(_get_vector(buffer, _HEAVY_P + lane), heavy_kick, k)
            p = _add_scaled(_get_vector(buffer, _P + lane), kick, k)
            _set_vector(buffer, _HEAVY_P + lane, heavy_p)
            _set_vector(buffer, _P + lane, p)
    for index in range(3 * _LANE_COUNT):
        state[_P + index] += buffer[_P + index]
        state[_HEAVY_P + index] += buffer[_HEAVY_P + index]
        state[_HEAVY_X + index] += state[_HEAVY_P + index] * step
        buffer[_P + index] = buffer[_HEAVY_P + index] = 0


@_compile
def _drift_leapfrog(state: FloatArray, lane: int, tau: float, end: float) -> bool:
    """Advance a pair under its own gravity from `tau` to `end`; stop and return True on arrival."""
    x, p = _get_vector(state, _X + lane), _get_vector(state, _P + lane)
    ell, distance = math.sqrt(_compute_ell2(x, p)), math.sqrt(_dot(x, x))
    has_arrived = False
    while tau < end:
        speed2 = _dot(p, p) / (tau * tau)
        h = min(_SUBSTEP * distance / math.sqrt(speed2 + 1 / (tau * distance)), end - tau)
        middle = tau + h / 2
        first_drift, second_drift = math.log(middle / tau), math.log((tau + h) / middle)
        x = _add_scaled(x, first_drift, p)
        p = _add_scaled(p, -h / (_dot(x, x) * math.sqrt(_dot(x, x))), x)
        x = _add_scaled(x, second_drift, p)
        tau = end if h == end - tau else tau + h
        distance, r_ta = math.sqrt(_dot(x, x)), state[_MAX_SEPARATION + lane]
        # The sign of the physical radial velocity, which includes the Hubble flow.
        is_receding = _dot(x, x) + _dot(x, p) > 0
        if distance < _MIN_SEPARATION or (is_receding and tau * distance < r_ta / 2):
            has_arrived = True
            break
        state[_MAX_SEPARATION + lane] = max(r_ta, tau * distance)
        state[_SWEPT_ANGLE + lane] += ell / _dot(x, x) * (first_drift + second_drift)
    _set_vector(state, _X + lane, x)
    _set_vector(state, _P + lane, p)
    return has_arrived


@_compile
def integrate_to_pericentre(waves: PlaneWaves, max_swept_angle: float) -> FloatArray:
    """Integrate each realisation of the waves until the pair's first pericentre.

    Parameters
    ----------
    waves : PlaneWaves
        Tidal field.
    max_swept_angle : float
        A pair that has swept a larger angle is in orbit, and counts as not arriving.

    Returns
    -------
    ndarray, shape (realisation, 3)
        |ell|, the physical turn-around radius, and 1 if the pair arrived or else 0.
    """
    times, results = waves.times, np.empty((len(waves.phases), 3))
    state, buffer = np.empty(_STATE_SIZE), np.zeros(_BUFFER_SIZE, np.float32)
    lane_waves = np.zeros((len(waves.wavenumbers), _WAVE_SIZE), np.float32)
    step = math.log(times[1] / times[0])
    for start in range(0, len(results), _LANE_COUNT):
        count = _load_block(state, lane_waves, waves, start)
        for i in range(len(times) - 1):
            if i < len(waves.impulses):
                _kick_pairs(state, lane_waves, buffer, count, waves.impulses[i], step)
            for lane in range(count - 1, -1, -1):
                has_arrived = _drift_leapfrog(state, lane, times[i], times[i + 1])
                is_in_orbit = state[_SWEPT_ANGLE + lane] > max_swept_angle
                if has_arrived or is_in_orbit or i == len(times) - 2:
                    row = int(state[_REALISATION + lane])
                    x, p = _get_vector(state, _X + lane), _get_vector(state, _P + lane)
                    results[row, 0] = math.sqrt(_compute_ell2(x, p))
                    results[row, 1], results[row, 2] = state[_MAX_SEPARATION + lane], has_arrived
                    count -= 1
                    _move_lane(state, lane_waves, count, lane)
    return results


@_compile
def _drift_regularised(state: FloatArray, count: int, step: float, min_binding: float) -> int:
    """Advance by one substep each pair that is short of the next kick; count those that still are.

    In ln tau this is Kepler's problem with the growing mass tau. A time-transformed leapfrog, whose
    time step is h over the potential, follows a Kepler ellipse of any eccentricity exactly.
    """
    unfinished_count, tolerance = 0, _STEP_TOLERANCE * step
    for lane in range(_pad_count(count)):
        x, p = _get_vector(state, _X + lane), _get_vector(state, _P + lane)
        potential, remaining = state[_POTENTIAL + lane], state[_REMAINING + lane]
        was_approaching = _dot(x, x) + _dot(x, p) < 0  # in physical coordinates
        binding = abs(2 * potential - _dot(p, p)) + min_binding
        h = min(potential * remaining, step * state[_TAU + lane] / math.sqrt(binding))
        h = h if remaining > tolerance else 0.0
        first_drift = h / (2 * potential)
        x = _add_scaled(x, first_drift, p)
        kick = h / _dot(x, x)
        potential += h - kick * (_dot(x, p) - h / 2)
        second_drift = h / (2 * potential)
        p = _add_scaled(p, -kick, x)
        x = _add_scaled(x, second_drift, p)
        remaining -= first_drift + second_drift
        _set_vector(state, _X + lane, x)
        _set_vector(state, _P + lane, p)
        state[_POTENTIAL + lane], state[_REMAINING + lane] = potential, remaining
        state[_PERICENTRE_COUNT + lane] += was_approaching & (_dot(x, x) + _dot(x, p) >= 0)
        unfinished_count += (remaining > tolerance) & (lane < count)
    return unfinished_count


@_compile
def _finish_step(
    state: FloatArray, count: int, kick_time: float, ell_min: float, decoupling_threshold: float
) -> None:
    """Update tau after a drift to about `kick_time`, and test for capture and decoupling."""
    for lane in range(_pad_count(count)):
        x, p = _get_vector(state, _X + lane), _get_vector(state, _P + lane)
        lag = state[_REMAINING + lane]  # a small fraction of a step, so a series gives exp(-lag)
        tau = kick_time * (1 - lag * (1 - lag * (1 / 2 - lag * (1 / 6 - lag * (1 / 24)))))
        distance, ell2 = math.sqrt(_dot(x, x)), _compute_ell2(x, p)
        potential = tau / distance
        # The osculating Kepler orbit, in physical coordinates. It is unbound if `axis` is negative.
        axis = tau * tau / (2 * potential - (_dot(x, x) + 2 * _dot(x, p) + _dot(p, p)))
        apocentre = axis + math.sqrt(max(axis * (axis - ell2), 0.0))
        time = tau * tau / 2
        is_coupled = apocentre * apocentre * apocentre > decoupling_threshold * time * time
        apocentre = -1.0 if is_coupled | (axis < 0) else apocentre
        is_captured = (state[_PERICENTRE_COUNT + lane] > 0) & (ell2 < ell_min * ell_min)
        max_separation = state[_MAX_SEPARATION + lane]
        state[_APOCENTRE + lane] = max_separation if is_captured else apocentre
        state[_MAX_SEPARATION + lane] = max(max_separation, tau * distance)
        state[_TAU + lane], state[_POTENTIAL + lane] = tau, potential
        state[_PERICENTRE_COUNT + lane] = 0


@_compile
def integrate_to_decoupling(
    waves: PlaneWaves, ell_min: float, decoupling_threshold: float
) -> FloatArray:
    """Integrate each realisation until the pair is captured or decouples from the Hubble flow.

    The effective mass tau grows without bound, so every pair ends in one of these two ways, if
    necessary after the last kick.

    Parameters
    ----------
    waves : PlaneWaves
        Tidal field.
    ell_min : float
        A pair that passes a pericentre with a smaller |ell| is captured.
    decoupling_threshold : float
        A pair has decoupled when apocentre^3 / t^2 is below this, with t = tau^2 / 2.

    Returns
    -------
    ndarray, shape (realisation, 2)
        |ell| and the physical apocentre; for a captured pair, its largest separation.
    """
    times, results = waves.times, np.empty((len(waves.phases), 2))
    state, buffer = np.empty(_STATE_SIZE), np.zeros(_BUFFER_SIZE, np.float32)
    lane_waves = np.zeros((len(waves.wavenumbers), _WAVE_SIZE), np.float32)
    step = math.log(times[1] / times[0])
    for start in range(0, len(results), _LANE_COUNT):
        count, i, tau = _load_block(state, lane_waves, waves, start), 0, times[0]
        while count:
            if i < len(waves.impulses):
                _kick_pairs(state, lane_waves, buffer, count, waves.impulses[i], step)
            for lane in range(count):
                state[_REMAINING + lane] += step
            min_binding = tau ** (2 / 3)
            while _drift_regularised(state, count, step, min_binding):
                pass
            i += 1
            tau = times[0] * math.exp(i * step)
            _finish_step(state, count, tau, ell_min, decoupling_threshold)
            for lane in range(count - 1, -1, -1):
                if not state[_APOCENTRE + lane] < 0:  # a NaN also ends the integration
                    row = int(state[_REALISATION + lane])
                    x, p = _get_vector(state, _X + lane), _get_vector(state, _P + lane)
                    results[row, 0] = math.sqrt(_compute_ell2(x, p))
                    results[row, 1] = state[_APOCENTRE + lane]
                    count -= 1
                    _move_lane(state, lane_waves, count, lane)
    return results
