"""Sampling and validation of the initial positions. All particles start at rest."""

from collections.abc import Callable

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.ranges import (
    INNER_RADIUS_RANGE,
    MAX_LIGHT_MASS,
    MAX_PARTICLES,
    RADIUS_RANGE,
)
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.validation import validate_range

_COUNT_SLOPE = 3 / 4  # d ln N(<r) / d ln r


def sample_positions(particles: int, seed: int, inner_radius: float) -> FloatArray:
    """Draw independent, isotropic positions with the number density n ~ r^(-9/4).

    Parameters
    ----------
    particles : int
        Number of particles.
    seed : int
        Seed of the random generator.
    inner_radius : float
        Smallest radius; the largest is 1.

    Returns
    -------
    ndarray, shape (particles, 3)
    """
    validate_range("particles", particles, 2, max(MAX_PARTICLES.values()))
    validate_range("inner_radius", inner_radius, *INNER_RADIUS_RANGE)
    validate_range("seed", seed, 0, 2**63)
    rng = np.random.default_rng(seed)
    radius = rng.uniform(inner_radius**_COUNT_SLOPE, 1, particles) ** (1 / _COUNT_SLOPE)
    direction = rng.normal(size=(particles, 3))
    return direction * (radius / np.linalg.norm(direction, axis=1))[:, None]


def estimate_number_density(r_ta: FloatArray) -> FloatArray:
    """Return n ~ r^(-9/4) at each particle, normalised to their count and their range of radii.

    Parameters
    ----------
    r_ta : ndarray
        Initial radii of all particles. If they are all equal, the result is NaN.
    """
    extent = r_ta.max() ** _COUNT_SLOPE - r_ta.min() ** _COUNT_SLOPE
    if extent <= 1e-9 * r_ta.max() ** _COUNT_SLOPE:
        return np.full(len(r_ta), np.nan)
    return len(r_ta) * _COUNT_SLOPE / (4 * np.pi * extent) * r_ta ** (_COUNT_SLOPE - 3)


def validate_positions(
    positions: FloatArray,
    kind: str,
    parameters: NBodyParameters,
    format_location: Callable[[int], str] = "particle {}".format,
) -> None:
    """Raise `InputError` for initial positions that cannot be simulated.

    Parameters
    ----------
    positions : ndarray, shape (particle, 3)
        Initial positions.
    kind : {"light_light", "recoil"}
        Simulation, which sets the maximum particle count.
    parameters : NBodyParameters
        Provides `mass_ratio` and `capture_radius`.
    format_location : callable
        Converts a particle's index to its description in an error message.
    """
    if positions.ndim != 2 or positions.shape[1] != 3:
        raise InputError(f"positions must have shape (N, 3); got {positions.shape}.")
    validate_range("the number of particles", len(positions), 2, MAX_PARTICLES[kind])
    total_mass = len(positions) * parameters.mass_ratio
    if total_mass > MAX_LIGHT_MASS:
        raise InputError(
            f"the particle count times mass_ratio must be at most {MAX_LIGHT_MASS:g}; got "
            f"{total_mass:g}. Lower mass_ratio, or use fewer particles."
        )
    # Unlike a sum of squares, hypot does not overflow.
    r = np.hypot(np.hypot(positions[:, 0], positions[:, 1]), positions[:, 2])
    min_radius, max_radius = RADIUS_RANGE
    for is_invalid, message in (
        (~np.isfinite(r), "has a coordinate that is not finite. Correct or remove it."),
        (
            r <= parameters.capture_radius,
            f"starts inside the capture radius, {parameters.capture_radius:g}. "
            "Move it outwards, or lower capture_radius.",
        ),
        (
            (r < min_radius) | (r > max_radius),
            f"starts outside radii {min_radius:g} to {max_radius:g}. Scale the outer radius to 1.",
        ),
    ):
        if is_invalid.any():
            raise InputError(f"{format_location(int(is_invalid.argmax()))}: {message}")
    rounded = positions.astype(np.float32)  # the precision of the force calculation
    order = np.lexsort(rounded.T)
    is_duplicate = np.all(rounded[order[1:]] == rounded[order[:-1]], axis=1)
    if is_duplicate.any():
        index = is_duplicate.argmax()
        first, second = format_location(order[index]), format_location(order[index + 1])
        raise InputError(f"{second}: coincides with {first}. Remove one of them.")
