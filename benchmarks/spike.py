"""Cost and sampling error of the spike's simulation.

python benchmarks/spike.py
"""

import os

import numpy as np
from timing import measure_cost, measure_unit

from pbhspike import Enhanced, Inflation, LogNormal, Model
from pbhspike.model.capture import build_scenario
from pbhspike.model.tides import simulate_orbits
from pbhspike.physics.capture.jackknife import build_jackknife_scenarios, compute_jackknife_error
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.spike.evolution import EvolutionSettings
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.initial_density import REFERENCE_RADII
from pbhspike.physics.spike.spike import Spike

INFLATION_STEPS = [(16.52, 3, 0.5), (19.1154, 0.0055, 0.5), (33.49, -0.6, 0.5)]
# By name: the heavy mass in Msun, and the spectrum.
CASES = {
    "enhanced": (1.0, Enhanced()),
    "enhanced, 1e3 Msun": (1e3, Enhanced()),
    "inflation": (1.0, Inflation(epsilon=3e-4, eta=-0.0169, steps=INFLATION_STEPS)),
    **{
        f"log-normal {amplitude:g} at {k:g}/Mpc": (
            1.0,
            LogNormal(amplitude=amplitude, peak_per_mpc=k, width=0.5),
        )
        for amplitude, k in ((1e-3, 1e5), (1e-2, 1e3), (1e-2, 1e5), (1e-2, 1e7), (1e-1, 1e5))
    },
}
RESULT_LABELS = ("density at formation", "density today", "captured fraction")


def compute_results(scenario: Scenario) -> FloatArray:
    """Return the values of `RESULT_LABELS`; the densities are at 100 r_S."""
    spike, age_yr = Spike(scenario), scenario.cosmology.age_yr
    evolved = EvolvedSpike(spike, [age_yr], EvolutionSettings(resolution=0.5))
    today = evolved.compute_density(age_yr, REFERENCE_RADII)
    return np.r_[spike.compute_density(REFERENCE_RADII), today, spike.mass_budget.swallowed]


def measure_case(name: str, heavy_mass: float, spectrum: Spectrum, unit_seconds: float) -> None:
    model = Model(
        spectrum=spectrum,
        heavy_mass=heavy_mass,
        heavy_fraction=1e-2,
        light_mass=1e-13,
        light_fraction=1,
        convention="cosmological",
    )
    # A small run compiles the kernels and caches the linear tides, so neither is timed.
    simulate_orbits(model.store, model.replace(pairs_per_decade=120).parameters, heavy_mass)
    cost = measure_cost(lambda: simulate_orbits(model.store, model.parameters, heavy_mass))
    pair_count = len(simulate_orbits(model.store, model.parameters, heavy_mass).r_ta_over_rs)
    core_count = cost.cpu / cost.wall
    print(
        f"{name}: {pair_count:,} pairs, {cost.cpu / unit_seconds:.1f} U on {core_count:.1f} cores"
    )

    simulated = build_scenario(model.store, model.parameters)
    values = compute_results(simulated)
    samples = [compute_results(sample) for sample in build_jackknife_scenarios(simulated)]
    errors = compute_jackknife_error(values, samples)
    for label, value, error in zip(RESULT_LABELS, values, errors, strict=True):
        print(f"  {label}: {value:.3g} +- {error / value:.1%}")


def main() -> None:
    os.environ["PBHSPIKE_CACHE"] = "0"
    unit = measure_unit()
    for name, (heavy_mass, spectrum) in CASES.items():
        measure_case(name, heavy_mass, spectrum, unit.cpu)


if __name__ == "__main__":
    main()
