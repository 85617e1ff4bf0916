"""Jackknife estimates of the sampling error of results that use simulated orbits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.adiabatic import get_simulations
from pbhspike.physics.numerics import FloatArray, Floats


def build_jackknife_scenarios(scenario: Scenario) -> list[Scenario]:
    """Build copies of a scenario that each omit one block of its simulated orbits.

    Parameters
    ----------
    scenario : Scenario
        The scenario with all orbits.

    Returns
    -------
    list of Scenario
        One per block, or none if nothing was simulated.
    """
    tides: Any = scenario.tides  # only RadiationEraTides has samples
    return [
        replace(scenario, tides=replace(tides, simulations=simulations))
        for simulations in get_simulations(scenario).jackknife_samples
    ]


def compute_jackknife_error(value: Floats, samples: Sequence[Floats]) -> FloatArray:
    """Compute one standard error of a result, |value| sqrt(n - 1) std(samples) / |mean(samples)|.

    Parameters
    ----------
    value : float or ndarray
        The result from all orbits.
    samples : sequence of float or ndarray
        The result for each of the n jackknife scenarios. Only their relative scatter is used,
        so they may come from a coarser grid.

    Returns
    -------
    ndarray
        The error, in the unit of `value`. It is zero if there are no samples.
    """
    if not samples:
        return np.zeros(np.shape(value))
    stacked = np.array(samples)
    magnitude, scatter = np.abs(stacked.mean(axis=0)), stacked.std(axis=0)
    return np.abs(value) * scatter * np.sqrt(len(samples) - 1) / np.where(magnitude, magnitude, 1)


def add_jackknife_errors(
    results: Mapping[str, Any], samples: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Return results together with an entry `error_<name>` for each.

    Parameters
    ----------
    results : mapping
        Results from all orbits, by name.
    samples : sequence of mapping
        The same names for each jackknife scenario. Without samples, each error is zero.
    """
    errors = {
        f"error_{name}": compute_jackknife_error(value, [sample[name] for sample in samples])
        for name, value in results.items()
    }
    return {**results, **errors}
