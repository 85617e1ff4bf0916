"""The profile of one spike, as a table for other codes."""

import math
from typing import Any

import numpy as np
from astropy import constants, units
from astropy.table import QTable

from pbhspike.exceptions import InputError
from pbhspike.model.cache import ResultStore
from pbhspike.model.capture import get_result_shape
from pbhspike.model.evolution import convert_times, estimate_density, evolve_spikes
from pbhspike.parameters.stages import EvolutionParameters


def build_profile_table(store: ResultStore, parameters: EvolutionParameters, time: Any) -> QTable:
    """Return the table of `Model.compute_profile`, without the options and the version.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    parameters : EvolutionParameters
        They must describe one spike.
    time : float or "today"
        Years since formation.
    """
    times, shape = convert_times(time, parameters.cosmology), get_result_shape(store, parameters)
    if times.size != 1 or math.prod(shape) != 1:
        raise InputError(
            f"compute_profile needs one spike and one time; the options have the shape {shape}, "
            f"and time_yr has {times.shape}. Call it for each element."
        )
    time_yr = float(times.item())
    [spike] = evolve_spikes(store, parameters, [time_yr])
    scenario, r_over_rs = spike.scenario, spike.profile_radii
    r_pc = r_over_rs * scenario.r_s_pc
    density = estimate_density(store, parameters, r_pc, time_yr).to_table()

    table = QTable({"r": r_pc * units.pc, "density": density["value"]})
    for name in ("error", "low", "high", "scatter_low", "scatter_high"):
        if name in density.colnames:
            table[f"density_{name}"] = density[name]
    body_count = spike.compute_profile_columns(time_yr, r_over_rs)["number_within"]
    table["enclosed_mass"] = body_count * scenario.mean_light_mass * units.Msun
    radial, tangential = spike.compute_dispersions(time_yr, r_over_rs) * constants.c.to("km/s")
    table["radial_dispersion"], table["tangential_dispersion"] = radial, tangential
    table["flags"] = np.array(density["flags"])
    table.meta = {
        "time_yr": time_yr,
        "convention": scenario.convention,
        "heavy_mass_msun": float(scenario.heavy_mass),
        "mean_light_mass_msun": float(scenario.mean_light_mass),
        "r_s_pc": float(scenario.r_s_pc),
    }
    return table
