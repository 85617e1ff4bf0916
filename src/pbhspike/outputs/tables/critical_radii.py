"""The tables of the paper's torques: critical_radius.csv, angular_momentum.csv and scales.csv."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pbhspike.model.cache import ResultStore
from pbhspike.model.capture import build_scenario
from pbhspike.outputs.tables.rows import build_rows
from pbhspike.parameters.stages import ModelParameters
from pbhspike.physics.capture.critical_radius import solve_critical_radius
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.mechanism import Mechanism
from pbhspike.physics.capture.torques.registry import MECHANISMS
from pbhspike.physics.capture.validity import compute_radius_validity, compute_shell_validity
from pbhspike.physics.flags import OK_FLAG, Flags
from pbhspike.physics.numerics import build_decade_grid
from pbhspike.physics.spectra.sigma import build_sigma_radii

type Variants = Sequence[tuple[Mapping[str, Any], ModelParameters]]


def _tabulate_curves(
    store: ResultStore,
    variants: Variants,
    limits: pd.DataFrame,
    compute_columns: Callable[[Mechanism, Scenario], dict[str, Any]],
) -> pd.DataFrame:
    """Tabulate each distinct curve against the light mass; only some differ by spectrum."""
    masses = limits["m_msun"].to_numpy()[:, None]
    max_fractions = limits["light_fraction"].to_numpy()[:, None]
    first_spectrum, parts = variants[0][0]["spectrum"], []
    for labels, parameters in variants:
        variant_keys = dict(labels)
        spectrum = variant_keys.pop("spectrum")
        fractions = {"fixed": parameters.light_fraction, "constrained": max_fractions}
        for abundance, fraction in fractions.items():
            changed = parameters.replace_options(light_mass=masses, light_fraction=fraction)
            scenario = build_scenario(store, changed)
            for name, mechanism in MECHANISMS.items():
                if not mechanism.uses_spectrum and spectrum != first_spectrum:
                    continue
                keys = {"abundance": abundance, "mechanism": name}
                keys["spectrum"] = spectrum if mechanism.uses_spectrum else ""
                columns = compute_columns(mechanism, scenario)
                parts.append(build_rows(**variant_keys, **keys, m_msun=masses, **columns))
    table = pd.concat(parts, ignore_index=True)
    is_uncovered = table["m_msun"].isin(limits["m_msun"][limits["flag"] != OK_FLAG])
    is_constrained = table["abundance"] == "constrained"
    flags = Flags.from_conditions(outside_limits=is_uncovered & is_constrained)
    return table.assign(**(Flags.from_strings(table["flags"]) | flags).columns)


def _compute_radius_columns(mechanism: Mechanism, scenario: Scenario) -> dict[str, Any]:
    r_c = solve_critical_radius(mechanism, scenario)
    return {
        "r_c_pc": r_c,
        "r_c_over_rs": r_c / scenario.r_s_pc,
        "r_c_over_r_sp": r_c / scenario.r_sp_pc,
        "light_fraction": scenario.light_fraction,
        **compute_radius_validity(r_c, mechanism, scenario).columns,
    }


def build_critical_radius_table(
    store: ResultStore, variants: Variants, limits: pd.DataFrame
) -> pd.DataFrame:
    """Return one benchmark's rows of critical_radius.csv.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    variants : sequence of pairs
        The labels and the parameters of each convention and spectrum.
    limits : pandas.DataFrame
        light_fraction.csv, which also gives the light masses.
    """
    return _tabulate_curves(store, variants, limits, _compute_radius_columns)


def _compute_ell_columns(mechanism: Mechanism, scenario: Scenario) -> dict[str, Any]:
    max_radius = build_sigma_radii(float(scenario.heavy_mass), scenario.cosmology)[-1]
    radii = build_decade_grid(1.0, max_radius, 5)[:-1]
    r_ta_pc = radii * scenario.r_s_pc
    return {
        "r_ta_over_rs": radii,
        "ell_over_ell_min": mechanism.compute_clipped_ell(r_ta_pc, scenario) / scenario.ell_min,
        **compute_shell_validity(r_ta_pc, mechanism, scenario).columns,
    }


def build_angular_momentum_table(
    store: ResultStore, variants: Variants, limits: pd.DataFrame
) -> pd.DataFrame:
    """Return one benchmark's rows of angular_momentum.csv, at the masses' ends and whole decades.

    The arguments are those of `build_critical_radius_table`.
    """
    log_masses = np.log10(limits["m_msun"].to_numpy())
    mask = np.isclose(log_masses, np.round(log_masses), rtol=0, atol=1e-6)
    mask[[0, -1]] = True
    return _tabulate_curves(store, variants, limits[mask], _compute_ell_columns)


def build_scale_table(store: ResultStore, parameters: ModelParameters) -> pd.DataFrame:
    """Return one benchmark's row of scales.csv."""
    scenario, cosmology = build_scenario(store, parameters), parameters.cosmology
    spike_mass = scenario.compute_enclosed_light_mass(scenario.r_sp_pc)
    is_strained = scenario.exceeds_point_mass_limit(scenario.r_sp_pc)
    return build_rows(
        heavy_mass_msun=scenario.heavy_mass,
        heavy_fraction=scenario.heavy_fraction,
        light_fraction=scenario.light_fraction,
        r_s_pc=scenario.r_s_pc,
        r_sp_pc=scenario.r_sp_pc,
        r_sp_over_rs=scenario.r_sp_pc / scenario.r_s_pc,
        z_eq=cosmology.z_eq,
        t_eq_yr=cosmology.t_eq_yr,
        rho_dm_eq_msun_pc3=cosmology.rho_dm_eq_msun_pc3,
        spike_mass_over_heavy_mass=spike_mass / scenario.heavy_mass,
        **Flags.from_conditions(strains_point_mass=is_strained).row,
    )
