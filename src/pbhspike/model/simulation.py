"""A store's way to simulate a spike. It stands apart, so that only its users depend on Numba."""

from collections.abc import Callable
from typing import Any

from pbhspike.physics.numerics import ArrayDict


def run_spike_simulation(
    pairs_per_decade: int,
    seed: int,
    *setup: Any,
    thread_count: int,
    report_progress: Callable[[float], None] = lambda _: None,
) -> ArrayDict:
    """Simulate the orbits of the shells whose tides are nonlinear.

    Parameters
    ----------
    pairs_per_decade, seed : int
        The options of those names.
    *setup
        The heavy mass, the spectrum, the cosmology, the linear tides and the shells.
    thread_count : int
        The result does not depend on it.
    report_progress : callable
        It receives the fraction that is done.
    """
    from pbhspike.physics.nbody.spike_simulation import SamplingSettings, simulate_spike

    heavy_mass, spectrum, cosmology, linear_tides, shells = setup
    sampling = SamplingSettings(pairs_per_decade, seed)
    return simulate_spike(
        heavy_mass,
        spectrum,
        cosmology,
        linear_tides,
        shells,
        sampling,
        thread_count,
        report_progress,
    )
