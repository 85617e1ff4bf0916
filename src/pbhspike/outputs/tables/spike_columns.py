"""The columns of one spike's results. The commands print them without importing pandas."""

import math
from typing import Any

from pbhspike.io.spreadsheets import escape_formula
from pbhspike.model.cache import ResultStore
from pbhspike.model.detection import (
    Detectability,
    SearchDetectability,
    compute_detectability,
    compute_search_detectability,
)
from pbhspike.model.evolution import evolve_spikes
from pbhspike.outputs.catalogue.tables import load_table_specs
from pbhspike.parameters.stages import ModelParameters
from pbhspike.physics.capture.critical_radius import solve_critical_radius
from pbhspike.physics.capture.torques.adiabatic import ADIABATIC
from pbhspike.physics.capture.validity import compute_scenario_validity
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spike.evolved_spike import EvolvedSpike
from pbhspike.physics.spike.initial_density import REFERENCE_RADII


def compute_profile_columns(
    spike: EvolvedSpike, time_yr: float, r_over_rs: FloatArray
) -> dict[str, Any]:
    """Return the columns of the density at `time_yr`; after formation, its band and scatter too."""
    columns = spike.compute_with_errors(EvolvedSpike.compute_profile_columns, time_yr, r_over_rs)
    if time_yr:
        low, high = spike.compute_density_band(time_yr, r_over_rs)
        columns |= {"rho_low_msun_pc3": low, "rho_high_msun_pc3": high}
        low, high = spike.compute_density_scatter(time_yr, r_over_rs)
        columns |= {"rho_p10_msun_pc3": low, "rho_p90_msun_pc3": high}
    return columns | spike.compute_density_validity(time_yr, r_over_rs).flags.columns


def _compute_spike_columns(spike: EvolvedSpike) -> dict[str, Any]:
    scenario, unstable_radii = spike.scenario, spike.spike.unstable_apocentres
    [low], [high] = spike.compute_density_band(spike.age_yr, REFERENCE_RADII)
    [p10], [p90] = spike.compute_density_scatter(spike.age_yr, REFERENCE_RADII)
    radius_validity = compute_scenario_validity(scenario) | spike.spike.inherited_flags
    today_validity = spike.compute_fraction_validity(spike.age_yr)
    density_validity = spike.compute_density_validity(spike.age_yr, REFERENCE_RADII)
    r_c_pc = solve_critical_radius(ADIABATIC, scenario)
    return {
        "m_msun": scenario.light_mass,
        "r_c_adiabatic_over_rs": float(r_c_pc / scenario.r_s_pc),
        **{name: float(value) for name, value in spike.summary_columns.items()},
        "rho_100rs_today_low_msun_pc3": low,
        "rho_100rs_today_high_msun_pc3": high,
        "rho_100rs_today_p10_msun_pc3": p10,
        "rho_100rs_today_p90_msun_pc3": p90,
        **spike.compute_fraction_validity(0.0).flags.row,
        "flag_today": today_validity.row["flag"],
        "flags_today": today_validity.row["flags"],
        "flags_density_today": density_validity.row["flags"],
        "flags_radii": radius_validity.row["flags"],
        "r_c_is_bound": radius_validity.row["is_bound"],
        "heavy_mass_msun": scenario.heavy_mass,
        "heavy_fraction": scenario.heavy_fraction,
        "light_fraction": scenario.light_fraction,
        "unstable_from_over_rs": min(unstable_radii, default=math.nan),
        "unstable_to_over_rs": max(unstable_radii, default=math.nan),
    }


def compute_margin_columns(name: str, signature: Detectability | None) -> dict[str, float]:
    """Return the margin under `name`, and the ends of its band; NaN if out of band."""
    margin, low, high = (signature.margin, *signature.band) if signature else [math.nan] * 3
    return {name: margin, f"{name}_low": low, f"{name}_high": high}


def format_margin_flags(signature: Detectability | None) -> str:
    """Return the cell of a margin's flags, which is empty if the inspiral is out of band."""
    return signature.flags.row["flags"] if signature else ""


def compute_detection_columns(signature: Detectability | None) -> dict[str, Any]:
    """Return the columns of summary.csv for one inspiral; they are empty if it is out of band."""
    if signature is None:
        columns = list(load_table_specs()["summary"].columns)
        names = columns[columns.index("detector") : columns.index("search_detector")]
        return dict.fromkeys(names, math.nan) | {"detector": "", "flags_margin": ""}
    inspiral, (background_hz, background_limit) = signature.inspiral, signature.background
    return {
        "detector": escape_formula(inspiral.chirp.detector.name),
        "companion_mass_msun": inspiral.chirp.companion_mass,
        "distance_mpc": inspiral.dephasing_model.distance_mpc,
        **compute_margin_columns("margin_today", signature),
        "margin_today_p10": float(signature.scatter[0]),
        "margin_today_p90": float(signature.scatter[1]),
        "error_margin_today": signature.error,
        "margin_frozen_today": signature.no_feedback_margin,
        "lost_cycles_today": signature.dephasing.lost_cycles,
        "threshold_100rs_msun_pc3": inspiral.thresholds_msun_pc3[0],
        "threshold_frozen_100rs_msun_pc3": inspiral.thresholds_msun_pc3[1],
        "background_hz": background_hz,
        "background_omega_limit": background_limit,
        "flags_margin": format_margin_flags(signature),
    }


def _compute_search_columns(search: SearchDetectability | None) -> dict[str, Any]:
    return {
        "search_detector": escape_formula(search.inspiral.chirp.detector.name) if search else "",
        **compute_margin_columns("search_margin", search),
        "search_reach_mpc": search.horizon_distance_mpc if search else math.nan,
        "flags_search": format_margin_flags(search),
    }


def compute_summary_rows(store: ResultStore, parameters: ModelParameters) -> list[dict[str, Any]]:
    """Return the row of summary.csv for each spike of the model, in C order."""
    signatures = compute_detectability(store, parameters)
    searches = compute_search_detectability(store, parameters)
    spikes = evolve_spikes(store, parameters)
    return [
        _compute_spike_columns(spike)
        | compute_detection_columns(signature)
        | _compute_search_columns(search)
        for spike, signature, search in zip(spikes, signatures, searches, strict=True)
    ]
