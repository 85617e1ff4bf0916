"""How results vary with the inputs: sensitivity.csv, epoch_shift.csv and map.csv.

They go beyond arXiv:2606.25031.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pbhspike.model.cache import ResultStore
from pbhspike.model.capture import build_scenario
from pbhspike.model.evolution import build_spikes
from pbhspike.parameters.stages import ModelParameters
from pbhspike.physics.capture.critical_radius import solve_critical_radius
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.adiabatic import ADIABATIC
from pbhspike.physics.capture.validity import compute_scenario_validity
from pbhspike.physics.conventions import FORMULAS_BY_CONVENTION
from pbhspike.physics.spectra.primordial import Enhanced, LogNormal
from pbhspike.physics.spike.spike import Spike


def _solve_r_c_over_rs(scenario: Scenario) -> float:
    return float(solve_critical_radius(ADIABATIC, scenario) / scenario.r_s_pc)


def _compute_formation_row(spike: Spike) -> dict[str, Any]:
    """Return the adiabatic r_c and the inner density of `spike`, which need no evolution."""
    scenario = spike.scenario
    return {
        "convention": scenario.convention,
        "heavy_mass_msun": scenario.heavy_mass,
        "m_msun": scenario.light_mass,
        "r_c_over_rs": _solve_r_c_over_rs(scenario),
        "rho_100rs_msun_pc3": spike.compute_inner_density(),
        **spike.fraction_validity.flags.row,
        "is_bound": compute_scenario_validity(scenario).row["is_bound"],
    }


def build_sensitivity_table(
    store: ResultStore,
    parameters: ModelParameters,
    spectra: Mapping[str, Any],
    section: Mapping[str, Any],
) -> pd.DataFrame:
    """Return the rows of sensitivity.csv.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    parameters : ModelParameters
        The benchmark and its light mass.
    spectra : mapping
        Spectra by name. The first surrogate among them is varied, or else the default one.
    section : mapping
        The config's section `sensitivity`.
    """
    surrogates = [spectrum for spectrum in spectra.values() if isinstance(spectrum, Enhanced)]
    surrogate = surrogates[0] if surrogates else Enhanced()
    factors = section["factor"] ** np.linspace(-1, 1, section["points"])
    rows = []
    for name, max_value in (("knee_per_mpc", np.inf), ("amplitude", 1.0)):
        configured = getattr(surrogate, name)
        values = np.union1d(np.minimum(configured * factors, max_value), [configured])
        batch = parameters.replace_options(spectrum=replace(surrogate, **{name: values}))
        for value, spike in zip(values, build_spikes(store, batch), strict=True):
            keys = {"parameter": name, "value": value, "configured": value == configured}
            rows.append(keys | _compute_formation_row(spike))
    return pd.DataFrame(rows)


def build_epoch_shift_table(
    store: ResultStore, parameters: ModelParameters, spectra: Mapping[str, Any]
) -> pd.DataFrame:
    """Return the rows of epoch_shift.csv. The epoch is a choice within the paper's model."""
    convention, rows = FORMULAS_BY_CONVENTION[parameters.convention], []
    for name, spectrum in spectra.items():
        variant = parameters.replace_options(spectrum=spectrum, convention=convention)
        equality = build_scenario(store, variant.replace_options(epoch="equality"))
        turn_around = build_scenario(store, variant.replace_options(epoch="turn_around"))
        r_c_equality, r_c_turn_around = map(_solve_r_c_over_rs, (equality, turn_around))
        flags = compute_scenario_validity(equality).flags
        flags |= compute_scenario_validity(turn_around).flags
        rows.append(
            {
                "convention": convention,
                "spectrum": name,
                "r_c_equality_over_rs": r_c_equality,
                "r_c_turn_around_over_rs": r_c_turn_around,
                "ratio": r_c_turn_around / r_c_equality,
                **flags.row,
            }
        )
    return pd.DataFrame(rows)


def _compute_map_row(scan: str, spectrum_name: str, spike: Spike, **peak: float) -> dict[str, Any]:
    scenario, results = spike.scenario, _compute_formation_row(spike)
    return {
        "scan": scan,
        "spectrum": spectrum_name,
        "heavy_fraction": scenario.heavy_fraction,
        **peak,
        **results,
        "swallowed": float(spike.mass_budget.swallowed),
    }


def build_map_table(
    store: ResultStore,
    parameters: ModelParameters,
    spectra: Mapping[str, Any],
    section: Mapping[str, Any],
) -> pd.DataFrame:
    """Return map.csv: a scan of a log-normal peak, and one of the heavy mass for each of `spectra`.

    `section` is the config's section `map`.
    """

    def build_axis(name: str, point_count: int = section["points"]) -> Any:
        first, last = section[name]
        return np.geomspace(first, last, point_count)

    peaks, amplitudes = np.meshgrid(build_axis("peak_per_mpc"), build_axis("amplitude"))
    batch = LogNormal(amplitude=amplitudes, peak_per_mpc=peaks, width=section["width"])
    heavy_masses = build_axis("heavy_mass", section["points"] // 2 + 1)
    rows = []
    for convention in (FORMULAS_BY_CONVENTION[parameters.convention], "cosmological"):
        variant = parameters.replace_options(convention=convention)
        spikes = build_spikes(store, variant.replace_options(spectrum=batch))
        for spike, peak, amplitude in zip(spikes, peaks.flat, amplitudes.flat, strict=True):
            coordinates = {"peak_per_mpc": peak, "amplitude": amplitude}
            rows.append(_compute_map_row("peak", "lognormal", spike, **coordinates))
        for name, spectrum in spectra.items():
            for mass in heavy_masses[heavy_masses > parameters.light_mass]:
                changed = variant.replace_options(spectrum=spectrum, heavy_mass=mass)
                rows.append(_compute_map_row("heavy_mass", name, *build_spikes(store, changed)))
    return pd.DataFrame(rows)
