"""Survival under all torques together: survival.csv and survival_radii.csv, beyond the paper."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from pbhspike.model.cache import ResultStore
from pbhspike.model.capture import build_scenario
from pbhspike.outputs.tables.rows import build_rows
from pbhspike.parameters.stages import ModelParameters
from pbhspike.physics.capture import validity
from pbhspike.physics.capture.jackknife import add_jackknife_errors, build_jackknife_scenarios
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.survival import (
    compute_mass_budget,
    compute_survival_probability,
    solve_survival_radius,
)
from pbhspike.physics.numerics import FloatArray, build_decade_grid

_PERCENTAGES = np.array([10, 50, 90])


def build_survival_table(
    store: ResultStore, parameters: ModelParameters, light_masses: FloatArray
) -> pd.DataFrame:
    """Return the rows of survival.csv for `light_masses` in Msun."""
    scenario = build_scenario(store, parameters.replace_options(light_mass=light_masses[:, None]))
    radii = build_decade_grid(1.0, float(scenario.r_sp_pc / scenario.r_s_pc), 8)
    r_ta_pc = radii * scenario.r_s_pc
    columns, *samples = (
        {"survival": compute_survival_probability(r_ta_pc, sample)}
        for sample in (scenario, *build_jackknife_scenarios(scenario))
    )
    return build_rows(
        m_msun=light_masses[:, None],
        r_ta_over_rs=radii,
        **add_jackknife_errors(columns, samples),
        **validity.compute_survival_validity(r_ta_pc, scenario).flags.columns,
    )


def _compute_radii_and_budget(scenario: Scenario) -> dict[str, Any]:
    radii = solve_survival_radius(_PERCENTAGES[:, None] / 100, scenario) / scenario.r_s_pc
    budget = compute_mass_budget(scenario)
    return {
        **{f"r{percent}_over_rs": r for percent, r in zip(_PERCENTAGES, radii, strict=True)},
        **asdict(budget),
        "swallowed_msun": budget.swallowed * scenario.compute_enclosed_light_mass(scenario.r_sp_pc),
    }


def build_survival_radius_table(
    store: ResultStore, parameters: ModelParameters, light_masses: FloatArray
) -> pd.DataFrame:
    """Return the rows of survival_radii.csv for `light_masses` in Msun."""
    scenario = build_scenario(store, parameters.replace_options(light_mass=light_masses))
    samples = [_compute_radii_and_budget(sample) for sample in build_jackknife_scenarios(scenario)]
    return build_rows(
        m_msun=light_masses,
        **add_jackknife_errors(_compute_radii_and_budget(scenario), samples),
        **validity.compute_mass_budget_validity(scenario).flags.columns,
        flags_radii=validity.compute_scenario_validity(scenario).flags.joined,
    )
