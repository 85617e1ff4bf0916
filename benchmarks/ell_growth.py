"""Growth of ell over many orbits in the built-in N-body engine.

python benchmarks/ell_growth.py [N ...]

The total mass is fixed, so two-body diffusion and resonant torques both scale as 1 / N, while a
collective torque does not. Two spikes are run: one whose orbits precess quickly, which stops
resonant torques from changing |ell|, and one of nearly radial Kepler orbits, as in the real spike.
"""

import sys

import numpy as np

from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.nbody.light_light import evolve_orbits
from pbhspike.physics.numerics import FloatArray

TOTAL_LIGHT_MASS = 0.01  # over M; a real spike has this much inside 0.003 r_sp,eq
SOFTENING = 0.01  # the time steps resolve encounters at this distance
PERIOD_COUNTS = np.array([4, 16])  # of the outermost orbit
# By name: the Hernquist scale of the centre, and the initial ell over the circular one.
SPIKES = {"precessing": (0.1, 0.4), "radial": (0.0, 0.03)}


def sample_orbits(count: int, scale: float, circularity: float) -> tuple[FloatArray, FloatArray]:
    """Return radii along each orbit in the central field, and a random phase-space point of it."""
    rng, apocentres = np.random.default_rng(count), sample_positions(count, count, 0.3)
    r = np.linalg.norm(apocentres, axis=1, keepdims=True)
    velocities = np.cross(apocentres, rng.normal(size=(count, 3)))
    speeds = circularity * np.sqrt(r) / (r + scale)
    velocities *= speeds / np.linalg.norm(velocities, axis=1, keepdims=True)
    massless = NBodyParameters(mass_ratio=1e-30, central_scale=scale, opening_angle=0.9, step=0.25)
    times = np.linspace(0, 30, 301)[1:]
    states = evolve_orbits(np.hstack([apocentres, velocities]), massless, times)
    trajectories = np.array([phase for phase, _ in states])
    phase = trajectories[rng.integers(len(times), size=count), np.arange(count)]
    return np.linalg.norm(trajectories[..., :3], axis=2), phase


def compute_two_body_rate(radii: FloatArray, mass_ratio: float, scale: float) -> float:
    """Evaluate the manual's d<ell^2>/dt, with the Coulomb logarithm of a Plummer force out to r."""
    edges = np.geomspace(radii.min(), radii.max() * 1.001, 40)
    bin_masses = np.histogram(radii, edges)[0] * mass_ratio / len(radii)
    bin_densities = bin_masses / np.diff(4 / 3 * np.pi * edges**3)
    density = bin_densities[np.searchsorted(edges, radii, "right") - 1]
    x = (radii / SOFTENING) ** 2
    coulomb_logarithm = (np.log1p(x) - x / (1 + x)) / 2
    diffusion = 8 * np.pi * mass_ratio * density * coulomb_logarithm
    return float(np.mean(radii**2 * diffusion * (radii + scale) / np.sqrt(radii)))


def compute_mean_squared_change(ell: FloatArray, change: FloatArray, is_precessing: bool) -> float:
    """Exclude the rotation of a precessing orbit's plane, which resonant torques still cause."""
    if not is_precessing:
        return float(np.mean(np.sum(change**2, axis=1)))
    before, after = np.linalg.norm([ell, ell + change], axis=2)
    return float(2 * np.mean((after - before) ** 2))


def print_growth(name: str, count: int) -> None:
    scale, circularity = SPIKES[name]
    radii, phase = sample_orbits(count, scale, circularity)
    parameters = NBodyParameters(
        mass_ratio=TOTAL_LIGHT_MASS / count, central_scale=scale, softening=SOFTENING, step=0.005
    )
    times, ell = PERIOD_COUNTS * np.pi / np.sqrt(2), np.cross(phase[:, :3], phase[:, 3:])
    rate = compute_two_body_rate(radii, parameters.mass_ratio, scale)
    states = evolve_orbits(phase, parameters, times)
    for period_count, time, (_, change) in zip(PERIOD_COUNTS, times, states, strict=True):
        growth = compute_mean_squared_change(ell, change, is_precessing=scale > 0)
        ratio = growth / (rate * time)
        print(f"| {name} | {count} | {period_count} | {count * growth:.3g} | {ratio:.2f} |")


if __name__ == "__main__":
    print("| spike | N | periods | N x mean squared change of ell | over the two-body formula |")
    print("|---|---|---|---|---|")
    for particle_count in map(int, sys.argv[1:] or (500, 2000, 8000)):
        for spike_name in SPIKES:
            print_growth(spike_name, particle_count)
