"""The main results of each spike: summary.csv, and the tables for light mass functions."""

import math

import pandas as pd

from pbhspike.model.cache import ResultStore
from pbhspike.model.capture import estimate_critical_radii
from pbhspike.model.evolution import build_spikes
from pbhspike.model.formation import compute_mass_function
from pbhspike.outputs.catalogue.tables import load_table_specs
from pbhspike.outputs.tables.rows import build_rows
from pbhspike.outputs.tables.spike_columns import compute_summary_rows
from pbhspike.parameters.stages import ModelParameters


def build_summary_table(store: ResultStore, parameters: ModelParameters) -> pd.DataFrame:
    """Return the rows of summary.csv as a table."""
    return pd.DataFrame(compute_summary_rows(store, parameters))


def build_mass_function_radius_table(
    store: ResultStore, parameters: ModelParameters
) -> pd.DataFrame:
    """Return the rows of mass_function_radii.csv for one mass function."""
    [spike] = build_spikes(store, parameters)
    return pd.concat(
        build_rows(
            mechanism=name,
            r_c_pc=r_c.value,
            r_c_over_rs=r_c.value / spike.scenario.r_s_pc,
            **(r_c.validity | spike.inherited_flags).columns,
        )
        for name, r_c in estimate_critical_radii(store, parameters).items()
    )


def build_mass_function_summary_table(
    store: ResultStore, parameters: ModelParameters
) -> pd.DataFrame:
    """Return the row of mass_function_summary.csv for one mass function."""
    [spike], [summary] = build_spikes(store, parameters), compute_summary_rows(store, parameters)
    scenario, light_masses = spike.scenario, spike.scenario.light_masses
    assert light_masses is not None
    factor = low_factor = high_factor = math.nan
    if parameters.light_mass == "spectrum":
        formed = compute_mass_function(store, parameters)
        factor = float(formed.power_factor())
        low_factor, high_factor = map(float, formed.power_factor_spread())
    spike_mass = scenario.compute_enclosed_light_mass(scenario.r_sp_pc)
    effective_masses = light_masses.compute_effective_masses(spike_mass)
    declared_columns = load_table_specs()["mass_function_summary"].columns
    return build_rows(
        mean_mass_msun=scenario.mean_light_mass,
        light_light_mass_msun=effective_masses.light_light,
        cut_msun=effective_masses.cut,
        share_above_cut=effective_masses.fraction_above_cut,
        allowed_fraction=light_masses.compute_bound(parameters.constraints).max_fraction,
        power_factor=factor,
        power_factor_low=low_factor,
        power_factor_high=high_factor,
        **{name: value for name, value in summary.items() if name in declared_columns},
    )
