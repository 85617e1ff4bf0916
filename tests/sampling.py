"""Monte Carlo samples of shells and angular momenta, independent of the library's distributions."""

import numpy as np

from pbhspike.physics.capture.torques.registry import MECHANISMS


def sample_shells(rng, scenario, count):
    """Draw turn-around radii in pc, for an enclosed mass proportional to r_ta^(3/4)."""
    return scenario.r_sp_pc * rng.random(count) ** (4 / 3)


def _sample_stable_vectors(rng, index, count):
    """Draw vectors with the characteristic function exp(-k^index), by Kanter's method (1975)."""
    a, u, e = index / 2, np.pi * rng.random(count), rng.exponential(size=count)
    variance = np.sin(a * u) / np.sin(u) ** (1 / a) * (np.sin((1 - a) * u) / e) ** (1 / a - 1)
    return np.sqrt(2 * variance) * rng.normal(size=(2, count))


def sample_ell(rng, scenario, r_ta):
    """Draw the total specific angular momentum of one light PBH at each radius, in pc^2/yr."""
    scales = {name: mechanism.ell(r_ta, scenario) for name, mechanism in MECHANISMS.items()}
    total = scales["heavy_neighbours"] * _sample_stable_vectors(rng, 1.0, len(r_ta))
    total += scales["light_light"] * _sample_stable_vectors(rng, 1.5, len(r_ta))
    for name in ("adiabatic", "recoil"):  # these scales are rms values
        total += scales[name] * rng.normal(size=(2, len(r_ta))) / np.sqrt(2)
    return np.hypot(*total)
