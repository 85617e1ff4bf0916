"""The tables of one prediction, from its spectrum to a detector; beyond arXiv:2606.25031."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from pbhspike.io.spreadsheets import escape_formula
from pbhspike.model import detection, formation
from pbhspike.model.cache import ResultStore, cached
from pbhspike.model.capture import estimate_critical_radii
from pbhspike.model.evolution import evolve_spikes, get_companion_mass_ratio
from pbhspike.model.induced_waves import (
    compute_pulsar_scores,
    estimate_delta_n_eff,
    estimate_wave_snr,
)
from pbhspike.model.mass_cuts import build_mass_cut_variants
from pbhspike.outputs.catalogue.tables import load_table_specs
from pbhspike.outputs.tables.prediction_curves import (
    compute_inflation_columns,
    compute_peak_sensitivity_columns,
    compute_wave_columns,
)
from pbhspike.outputs.tables.spike_columns import (
    compute_margin_columns,
    compute_profile_columns,
    compute_summary_rows,
    format_margin_flags,
)
from pbhspike.parameters.stages import FormationParameters, ModelParameters
from pbhspike.physics.detection import sensitivity_curves
from pbhspike.physics.detection.detectors import DETECTORS
from pbhspike.physics.detection.event_rates import MASS_RATIOS
from pbhspike.physics.detection.pulsar_timing import NANOGRAV
from pbhspike.physics.detection.scalar_induced_waves import HZ_PER_WAVENUMBER
from pbhspike.physics.formation.constraint_curves import compute_envelope
from pbhspike.physics.formation.distortion import compute_max_peak_area
from pbhspike.physics.formation.potential_tuning import format_parameter_values
from pbhspike.physics.numerics import ArrayDict, build_decade_grid
from pbhspike.physics.observables import FIRAS_LIMIT
from pbhspike.physics.spike.initial_density import REFERENCE_RADII
from pbhspike.physics.spike.solver_runs import evolve_runs

if TYPE_CHECKING:
    import pandas as pd

_WAVENUMBERS_PER_MPC = build_decade_grid(1e-2, 1e19, 20)
_MASSES_MSUN = build_decade_grid(1e-20, 1e6, 20)
_MAX_BREAKPOINT_COUNT = 400

type _Columns = dict[str, Any]


def _has_spike(store: ResultStore, parameters: ModelParameters) -> bool:
    return all(formation.select_populations(store, parameters))


@cached(persist=True)
def _compute_spectrum_scores(store: ResultStore, parameters: FormationParameters) -> ArrayDict:
    """Return the costly columns that depend on the spectrum alone."""
    mass_function = formation.compute_mass_function(store, parameters)
    low_factor, high_factor = mass_function.power_factor_spread()
    wave_ratios = sensitivity_curves.compute_sensitivity_ratios(
        formation.build_total_spectrum(store, parameters),
        formation.get_reference_mass(parameters),
        parameters.cosmology,
    )
    scores = {
        "power_factor": mass_function.power_factor(),
        "power_factor_low": low_factor,
        "power_factor_high": high_factor,
        "delta_n_eff": estimate_delta_n_eff(store, parameters),
        **{f"waves_over_{name}": ratio for name, ratio in wave_ratios.items()},
        "wave_snr_lisa": estimate_wave_snr(store, parameters, "lisa"),
        "wave_snr_et": estimate_wave_snr(store, parameters, "et"),
        "wave_snr_et_d": estimate_wave_snr(store, parameters, "et-d"),
    }
    return {name: np.asarray(score) for name, score in scores.items()}


def _compute_constraint_columns(store: ResultStore, parameters: ModelParameters) -> _Columns:
    summary = formation.evaluate_constraints(store, parameters)
    strongest = formation.find_strongest_limit(store, parameters)
    fitted_values = formation.compute_fitted_values(store, parameters)
    pulsar_scores = compute_pulsar_scores(store, parameters)
    scores = _compute_spectrum_scores(store, parameters) | asdict(summary.observables)
    columns: _Columns = {
        "statistics": parameters.statistics,
        "stand_in": formation.is_surrogate(parameters),
        "fitted_parameters": format_parameter_values(fitted_values) or None,
        "rescaled_by": formation.compute_rescale_factor(store, parameters),
        "fraction": summary.fraction,
        "evaporated_beta": summary.mass_function.evaporated_beta,
        **{name: float(value) for name, value in scores.items()},
        "mu_allowed": FIRAS_LIMIT,
        "pulsar_score": float(pulsar_scores.alone),
        "pulsar_score_with_binaries": float(pulsar_scores.with_binaries),
    }
    flags = summary.flags | pulsar_scores.flags
    if summary.abundance_bound:
        columns["fraction_allowed"] = float(summary.abundance_bound.max_fraction)
    if strongest:
        columns["limit"] = escape_formula(strongest.curve_name)
        columns["limit_mass_msun"] = strongest.mass_msun
        columns["over_limit"] = strongest.excess_factor
    flags |= formation.estimate_limit_excess(store, parameters).validity.flags
    return columns | {"flags_spectrum": flags.row["flags"]}


def _compute_population_columns(store: ResultStore, parameters: ModelParameters) -> _Columns:
    split = formation.split_populations(store, parameters)
    heavy, light = formation.select_populations(store, parameters)
    columns = {"split_msun": split.split_mass if 0 < split.split_mass < math.inf else math.nan}
    for mass_column, fraction_column, population in (
        ("made_heavy_mass_msun", "made_heavy_fraction", split.heavy),
        ("made_light_mass_msun", "made_light_fraction", split.light),
        ("heavy_mass_msun", "heavy_fraction", heavy),
        ("m_msun", "light_fraction", light),
    ):
        if population:
            columns[mass_column] = float(population.mass)
            columns[fraction_column] = float(population.fraction)
    return columns


def _compute_published_density_columns(store: ResultStore, parameters: ModelParameters) -> _Columns:
    [spike] = evolve_spikes(store, parameters.replace_options(convention="published"))
    today = spike.age_yr, REFERENCE_RADII
    return {
        "rho_100rs_today_published_msun_pc3": spike.compute_density(*today)[0],
        "flags_today_published": spike.compute_density_validity(*today).row["flags"],
    }


def _compute_published_columns(store: ResultStore, parameters: ModelParameters) -> _Columns:
    published = parameters.replace_options(convention="published")
    [spike] = evolve_spikes(store, published)
    r_c = estimate_critical_radii(store, published)["adiabatic"]
    [p10], [p90] = spike.compute_density_scatter(spike.age_yr, REFERENCE_RADII)
    return {
        "r_c_published_over_rs": float(r_c) / float(spike.scenario.r_s_pc),
        "swallowed_published": float(spike.spike.mass_budget.swallowed),
        "rho_100rs_published_msun_pc3": spike.compute_density(0.0, REFERENCE_RADII)[0],
        "flags_published": spike.spike.fraction_validity.row["flags"],
        "rho_100rs_today_published_p10_msun_pc3": p10,
        "rho_100rs_today_published_p90_msun_pc3": p90,
        **_compute_published_density_columns(store, parameters),
    }


def _compute_search_detector_threshold(
    store: ResultStore, parameters: ModelParameters, summary: _Columns
) -> float:
    """Return `threshold_100rs_msun_pc3` for the search's detector; NaN if there is none."""
    if summary["search_detector"] == summary["detector"]:
        return float(summary["threshold_100rs_msun_pc3"])
    if not summary["search_detector"]:
        return math.nan
    # The two differ only if no detector is given, so this one is built in.
    parameters = parameters.replace_options(detector=DETECTORS[summary["search_detector"]])
    inspiral = detection.find_inspiral(store, parameters, float(summary["heavy_mass_msun"]))
    return inspiral.thresholds_msun_pc3[0] if inspiral else math.nan


def _evolve_main_runs(store: ResultStore, parameters: ModelParameters) -> None:
    """Evolve the runs of both conventions in batches, which is faster than on demand."""
    detection.compute_detectability(store, parameters)  # rejects a bad inspiral first
    [spike] = evolve_spikes(store, parameters)
    [published] = evolve_spikes(store, parameters.replace_options(convention="published"))
    mass_ratio = get_companion_mass_ratio(parameters, float(spike.scenario.heavy_mass))
    evolve_runs(spike.list_runs(mass_ratio) + published.list_runs())


def _compute_main_rows(store: ResultStore, parameters: ModelParameters) -> list[_Columns]:
    row = _compute_constraint_columns(store, parameters)
    row |= _compute_population_columns(store, parameters)
    if not _has_spike(store, parameters):
        return [row]
    _evolve_main_runs(store, parameters)
    [summary] = compute_summary_rows(store, parameters)
    events = detection.estimate_event_rate(store, parameters)
    assert events.band is not None
    row["m_effective_msun"] = summary["m_msun"]
    row["events_per_year"], row["events_per_year_ceiling"] = events.band
    row["flags_events"] = events.validity.row["flags"]
    threshold = _compute_search_detector_threshold(store, parameters, summary)
    row["threshold_in_search_detector_100rs_msun_pc3"] = threshold
    return [summary | row | _compute_published_columns(store, parameters)]


def _compute_event_columns(store: ResultStore, parameters: ModelParameters) -> _Columns:
    if not _has_spike(store, parameters):
        return {}
    [search] = detection.compute_search_detectability(store, parameters)
    if not (search and search.rates):
        return {}
    return {
        "companion_mass_msun": MASS_RATIOS * search.inspiral.chirp.heavy_mass,
        "reach_mpc": search.rates.horizon_distance_mpc,
        "events_per_year_per_ln_m": search.rates.estimate,
        "ceiling_per_year_per_ln_m": search.rates.ceiling,
        "flags": search.density_flags.row["flags"],
    }


@cached(persist=True)
def _compute_mass_spreads(store: ResultStore, parameters: FormationParameters) -> ArrayDict:
    return {"spreads": np.array(formation.split_populations(store, parameters).mass_spreads)}


def _compute_population_rows(store: ResultStore, parameters: ModelParameters) -> list[_Columns]:
    split = formation.split_populations(store, parameters)
    spreads = _compute_mass_spreads(store, parameters)["spreads"]
    return [
        {
            "mass_msun": population.mass,
            "mass_low_msun": low,
            "mass_high_msun": high,
            "fraction": population.fraction,
            "population": "heavy" if population.mass > split.split_mass else "light",
        }
        for population, (low, high) in zip(split.populations, spreads, strict=True)
    ]


def _compute_mass_cut_rows(
    store: ResultStore, parameters: ModelParameters, with_cuts: bool = True
) -> list[_Columns]:
    rows = []
    for variant in build_mass_cut_variants(store, parameters):
        if variant.kind == "cut" and not with_cuts:
            continue
        [signature] = detection.compute_detectability(store, variant.parameters)
        [spike] = evolve_spikes(store, variant.parameters)
        today = spike.age_yr, REFERENCE_RADII
        rows.append(
            {
                "light_masses": variant.kind,
                "m_cut_msun": variant.cut_msun,
                "m_effective_msun": spike.scenario.light_mass,
                "rho_100rs_today_msun_pc3": spike.compute_density(*today)[0],
                "flags_today": spike.compute_density_validity(*today).row["flags"],
                **_compute_published_density_columns(store, variant.parameters),
                **compute_margin_columns("margin_today", signature),
                "flags_margin": format_margin_flags(signature),
            }
        )
    return rows


def _compute_density_columns(store: ResultStore, parameters: ModelParameters) -> _Columns:
    if not _has_spike(store, parameters):
        return {}
    [spike] = evolve_spikes(store, parameters)
    [published] = evolve_spikes(store, parameters.replace_options(convention="published"))
    radii, age_yr = spike.profile_radii, spike.age_yr
    today = compute_profile_columns(spike, age_yr, radii)
    return {
        "r_over_rs": radii,
        "rho_published_msun_pc3": published.compute_density(0.0, radii),
        "flags_published": published.compute_density_validity(0.0, radii).flags.joined,
        "rho_today_published_msun_pc3": published.compute_density(age_yr, radii),
        "flags_today_published": published.compute_density_validity(age_yr, radii).flags.joined,
        **compute_profile_columns(spike, 0.0, radii),
        "rho_today_msun_pc3": today["rho_msun_pc3"],
        "error_rho_today_msun_pc3": today["error_rho_msun_pc3"],
        "rho_today_low_msun_pc3": today["rho_low_msun_pc3"],
        "rho_today_high_msun_pc3": today["rho_high_msun_pc3"],
        "flags_today": today["flags"],
    }


def _compute_spectrum_columns(store: ResultStore, parameters: ModelParameters) -> _Columns:
    spectrum, cosmology = formation.build_total_spectrum(store, parameters), parameters.cosmology
    k_range = _WAVENUMBERS_PER_MPC[[0, -1]]
    breakpoints = np.exp(spectrum.find_breakpoints(*np.log(k_range)))
    stride = len(breakpoints) // _MAX_BREAKPOINT_COUNT + 1
    k = np.union1d(_WAVENUMBERS_PER_MPC, breakpoints[::stride].clip(*k_range))
    sensitivities = sensitivity_curves.compute_flat_power_sensitivities(k, cosmology)
    return {
        "k_per_mpc": k,
        "power": spectrum.compute_power(k, cosmology, formation.get_reference_mass(parameters)),
        "limit_mu": compute_max_peak_area(k),
        **{f"level_{name}": power for name, power in sensitivities.items()},
        **compute_peak_sensitivity_columns(k, cosmology),
    }


def _compute_mass_function_columns(store: ResultStore, parameters: ModelParameters) -> _Columns:
    split = formation.split_populations(store, parameters)
    max_fraction = compute_envelope(parameters.limits, _MASSES_MSUN)
    return {
        "m_msun": _MASSES_MSUN,
        "psi": split.mass_function.evaluate_psi(_MASSES_MSUN),
        "f_max": np.where(max_fraction < 1, max_fraction, np.nan),
        "population": np.where(split.split_mass < _MASSES_MSUN, "heavy", "light"),
    }


def _compute_pulsar_columns(_store: ResultStore, parameters: ModelParameters) -> _Columns:
    frequency_hz, omega_h2 = NANOGRAV.frequency_hz, NANOGRAV.compute_bin_intervals()
    power = sensitivity_curves.compute_flat_power(omega_h2, frequency_hz, parameters.cosmology)
    return {
        "k_per_mpc": frequency_hz / HZ_PER_WAVENUMBER,
        **dict(zip(("power", "power_low", "power_high"), power, strict=True)),
        "frequency_hz": frequency_hz,
        **dict(zip(("omega_h2", "omega_h2_low", "omega_h2_high"), omega_h2, strict=True)),
    }


_TABLE_CONTENTS: dict[str, Callable[[ResultStore, ModelParameters], Any]] = {
    "predictions": _compute_main_rows,
    "prediction_events": _compute_event_columns,
    "prediction_populations": _compute_population_rows,
    "prediction_tail": _compute_mass_cut_rows,
    "prediction_density": _compute_density_columns,
    "prediction_spectrum": _compute_spectrum_columns,
    "prediction_masses": _compute_mass_function_columns,
    "prediction_pulsars": _compute_pulsar_columns,
    "induced_waves": compute_wave_columns,
    "inflation": compute_inflation_columns,
}


def _list_columns(name: str) -> list[str]:
    return [column for column in load_table_specs()[name].columns if column != "prediction"]


def compute_prediction_rows(
    store: ResultStore, parameters: ModelParameters, with_mass_cuts: bool
) -> list[list[_Columns]]:
    """Return the rows of `predictions`, `prediction_tail` and `prediction_populations`.

    Parameters
    ----------
    store, parameters
        As for `build_prediction_table`. The cells are Python scalars, and None if empty.
    with_mass_cuts : bool
        Whether `prediction_tail` includes the truncated mass functions.
    """
    parameters = parameters.replace_options(convention="cosmological")
    tables = {
        "predictions": _compute_main_rows(store, parameters),
        "prediction_tail": _compute_mass_cut_rows(store, parameters, with_mass_cuts),
        "prediction_populations": _compute_population_rows(store, parameters),
    }

    def build_cells(name: str, row: _Columns) -> _Columns:
        row = row | {"convention": parameters.convention}
        return {column: np.asarray(row.get(column)).item() for column in _list_columns(name)}

    return [[build_cells(name, row) for row in rows] for name, rows in tables.items()]


def build_prediction_table(
    name: str, store: ResultStore, parameters: ModelParameters
) -> pd.DataFrame:
    """Return one prediction's rows of a table, without the column `prediction`.

    Parameters
    ----------
    name : str
        The table. Its columns for steps that were not reached stay empty.
    store : ResultStore
        Holder of results.
    parameters : ModelParameters
        The prediction. Its convention is ignored: results are for the cosmological one, beside
        the published one.
    """
    import pandas as pd  # deferred, since `pbhspike predict` needs only the rows

    parameters = parameters.replace_options(convention="cosmological")
    table = pd.DataFrame(_TABLE_CONTENTS[name](store, parameters))
    return table.assign(convention=parameters.convention).reindex(columns=_list_columns(name))
