"""The compiled loop of the Mukhanov-Sasaki solver, vectorised over modes."""

import math

import numpy as np

from pbhspike.physics.compiler import FloatArray, IndexArray, build_jit_decorator

_compile = build_jit_decorator(error_model="numpy", fastmath={"contract"}, forceinline=True)

# Taylor coefficients in the squared phase, highest order first; good to 1e-10 below the maximum.
_COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))
_SINC_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_MAX_SERIES_PHASE = math.pi


@_compile
def _sum_series(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for order in range(len(coefficients)):
        total = total * x + coefficients[order]
    return total


@_compile
def propagate_modes(
    u: FloatArray,
    p: FloatArray,
    squared_k: FloatArray,
    active_counts: IndexArray,
    durations: FloatArray,
    dampings: FloatArray,
) -> None:
    """Advance modes in place through every step of a background.

    Parameters
    ----------
    u, p : ndarray
        z R and z R'. The rows are the real and imaginary parts, and the columns the modes.
    squared_k : ndarray
        Ascending k^2.
    active_counts : ndarray
        For each step, the number of modes that have started.
    durations, dampings : ndarray
        Each step's conformal time, and its z' / z.
    """
    cosines, sincs = np.empty(len(squared_k)), np.empty(len(squared_k))
    for step in range(len(durations)):
        duration, damping, count = durations[step], dampings[step], active_counts[step]
        # Polynomials, unlike calls of cos and sin, let this loop use SIMD instructions.
        for mode in range(count):
            squared_phase = (squared_k[mode] - damping * damping) * duration * duration
            cosines[mode] = _sum_series(_COSINE_SERIES, squared_phase)
            sincs[mode] = _sum_series(_SINC_SERIES, squared_phase)
        for mode in range(count - 1, -1, -1):
            phase = math.sqrt(max(squared_k[mode] - damping * damping, 0.0)) * duration
            if phase < _MAX_SERIES_PHASE:
                break
            cosines[mode], sincs[mode] = math.cos(phase), math.sin(phase) / phase
        for part in range(2):
            for mode in range(count):
                cosine, sine = cosines[mode], sincs[mode] * duration
                old_u, old_p = u[part, mode], p[part, mode]
                u[part, mode] = (cosine + damping * sine) * old_u + sine * old_p
                p[part, mode] = (cosine - damping * sine) * old_p - sine * squared_k[mode] * old_u
