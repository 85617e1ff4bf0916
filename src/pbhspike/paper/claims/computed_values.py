"""Computed value of each claim, from the library alone or from the tables of a run."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from pbhspike.outputs.tables.filters import select_rows
from pbhspike.paper.appendices import crossing, torque_evolution
from pbhspike.paper.claims.paper_values import load_claims
from pbhspike.paper.claims.reference import (
    CLAIM_PREFIXES,
    REFERENCE,
    build_reference_scenario,
    solve_reference_r_c,
)
from pbhspike.physics.capture.torques import adiabatic, heavy_neighbours, light_light, recoil
from pbhspike.physics.capture.torques.mechanism import compute_infall_integral
from pbhspike.physics.constants import SECONDS_PER_YEAR, C, G
from pbhspike.physics.infall import shell

type Tables = Mapping[str, pd.DataFrame]

_BENCHMARKS = ("solar", "seed")


def _fit_exponent(function: Callable[[float], object], x: float, y: float) -> float:
    """Return the exponent of the power law through the values of `function` at x and y."""
    return float(np.log(np.asarray(function(x)) / np.asarray(function(y))) / np.log(x / y))


def _average_over_directions(function: Callable[[float], float]) -> float:
    """Average over the sphere a function of the polar angle, symmetric about the equator."""
    return float(quad(lambda angle: function(angle) * np.sin(angle), 0, np.pi / 2)[0])


def _fit_radius_exponent(mechanism: str, parameter: str) -> float:
    x = REFERENCE[parameter]
    return _fit_exponent(lambda y: solve_reference_r_c(mechanism, **{parameter: y}), x, x / 2)


def _compute_setup_values() -> dict[str, float]:
    scenario = build_reference_scenario()
    r_sp, r_s, cosmology = float(scenario.r_sp_pc), float(scenario.r_s_pc), scenario.cosmology
    r_sp_exponent = _fit_exponent(lambda mass: shell.compute_spike_radius(mass, cosmology), 1, 2)
    r_s_exponent = _fit_exponent(shell.compute_schwarzschild_radius, 1, 2)
    separation = heavy_neighbours.compute_mean_separation(r_sp, scenario)
    return {
        "density_slope": _fit_exponent(scenario.compute_dark_matter_density, r_s, r_sp),
        "light_formation_time": G * REFERENCE["light_mass"] / C**3 * SECONDS_PER_YEAR,
        "solar_formation_time": G / C**3 * SECONDS_PER_YEAR,
        "spike_radius_pc": r_sp,
        "spike_radius_rs": r_sp / r_s,
        "simulated_region": r_sp,
        "spike_radius_mass_exponent": r_sp_exponent,
        "spike_radius_rs_mass_exponent": r_sp_exponent - r_s_exponent,
        "accumulation_radius": torque_evolution.solve_accumulation_radius(0.9),
        "capture_threshold": float(scenario.ell_min) * C / G,
        "tidal_regime": float(r_sp / separation / REFERENCE["heavy_fraction"] ** (1 / 3)),
        "largest_alpha": float(crossing.compute_neighbour_alpha(r_sp, 1.0, cosmology)),
    }


def _compute_radius_values(setup: dict[str, float]) -> dict[str, float]:
    values = {}
    for mechanism, prefix in CLAIM_PREFIXES.items():
        values[f"{prefix}_radius_pc"] = r_c = solve_reference_r_c(mechanism)
        values[f"{prefix}_radius_sp"] = r_c / setup["spike_radius_pc"]
        exponent = _fit_radius_exponent(mechanism, "heavy_mass")
        values[f"{prefix}_sp_mass_exponent"] = exponent - setup["spike_radius_mass_exponent"]
    for name, mechanism, parameter in (
        ("heavy_mass", "heavy_neighbours", "heavy_mass"),
        ("heavy_fraction", "heavy_neighbours", "heavy_fraction"),
        ("adiabatic_mass", "adiabatic", "heavy_mass"),
        ("adiabatic_sigma", "adiabatic", "sigma"),
        ("light_heavy_mass", "light_light", "heavy_mass"),
        ("light_mass", "light_light", "light_mass"),
        ("light_fraction", "light_light", "light_fraction"),
        ("recoil_heavy_mass", "recoil", "heavy_mass"),
        ("recoil_mass", "recoil", "light_mass"),
        ("recoil_fraction", "recoil", "light_fraction"),
    ):
        values[f"{name}_exponent"] = _fit_radius_exponent(mechanism, parameter)
    exponent = -1 / values["heavy_sp_mass_exponent"]
    values["heavy_limit_mass"] = values["heavy_radius_sp"] ** exponent
    paper_radius = load_claims()["enhanced_radius_seed"].paper_value
    values["swallowed_from_printed_radius"] = 100 * paper_radius ** (3 - shell.DENSITY_SLOPE)
    return values


def _compute_dilution_factor() -> float:
    """Return the factor by which cosmic dilution reduces the tide, integrated over the infall.

    The infall starts at t_ta = (2 / pi) t_ff, and the density scales as t^(-3/2).
    """

    def compute_tide(time: float, power: float) -> float:  # time in units of t_ff
        return float(shell.compute_infall_radius(time) ** 2 * (1 + np.pi / 2 * time) ** power)

    return float(quad(compute_tide, 0, 1, args=(0,))[0] / quad(compute_tide, 0, 1, args=(-1.5,))[0])


def _compute_torque_values() -> dict[str, float]:
    mean_torque = _average_over_directions(lambda angle: 1.5 * np.sin(2 * angle))
    pdf = light_light.LIGHT_LIGHT.distribution.pdf
    # At r_ta = 1 pc and M = 1 Msun, so that each ell divided by its scaling is its coefficient.
    published, derived = build_reference_scenario(), build_reference_scenario(convention="derived")
    number_density = published.compute_light_number_density(1.0)
    light_scale = np.sqrt(G) * REFERENCE["light_mass"] * number_density ** (2 / 3)
    recoil_scale = np.sqrt(G) * REFERENCE["light_mass"] * number_density**0.5
    tide = np.sqrt(G) / heavy_neighbours.compute_mean_separation(1.0, published) ** 3
    contrast = np.sqrt(G) * published.compute_dark_matter_density(1.0) * REFERENCE["sigma"]
    # The radial integral gives (2 pi^2 / 3) |k . tau| R^3, and the azimuthal mean 2 / pi.
    heavy_markov = 2 * np.pi**2 / 3 * 2 / np.pi * mean_torque
    return {
        "heavy_mean_torque": mean_torque,
        "heavy_markov_integral": heavy_markov,
        "heavy_ell_coefficient": float(heavy_neighbours.compute_ell(1.0, derived) / tide),
        "heavy_published_coefficient": float(heavy_neighbours.compute_ell(1.0, published) / tide),
        "adiabatic_torque_coefficient": adiabatic.TORQUE_COEFFICIENT,
        "adiabatic_ell_coefficient": float(adiabatic.compute_ell(1.0, published) / contrast),
        "dilution_factor": _compute_dilution_factor(),
        "light_markov_integral": light_light.MARKOV_INTEGRAL,
        "light_torque_coefficient": light_light.TORQUE_COEFFICIENT,
        "light_ell_coefficient": float(light_light.compute_ell(1.0, published) / light_scale),
        "light_beta_mode": minimize_scalar(lambda beta: -float(pdf(beta)), bounds=(0.5, 3)).x,
        "beta_function_range": compute_infall_integral(-1) / compute_infall_integral(1),
        "recoil_mean_sine": _average_over_directions(lambda angle: np.sin(angle) ** 2),
        "recoil_ell_coefficient": recoil.compute_impulsive_coefficient(),
        "recoil_published_coefficient": float(recoil.compute_ell(1.0, published) / recoil_scale),
    }


def _compute_appendix_values() -> dict[str, float]:
    # Two particles fall from rest, to the radius at which 90% of ell has accumulated.
    end_radius, gap = torque_evolution.solve_accumulation_radius(0.9), 1e-6
    time = float(shell.compute_infall_time_fraction(end_radius))
    stretch = ((1 + gap) * shell.compute_infall_radius(time / (1 + gap) ** 1.5) - end_radius) / gap
    times, radii, separations = crossing.solve_tidal_orbit(1e-12)
    index = np.searchsorted(times, time)
    radial = load_claims()["radial_stretch_exponent"].paper_value
    transverse = load_claims()["transverse_squeeze_exponent"].paper_value
    return {
        "dynamical_time": 1 / crossing.FREE_FALL_TIME,
        "crossing_time": crossing.compute_crossing_time(0.1),
        "radial_stretch_exponent": float(np.log(stretch) / np.log(end_radius)),
        "transverse_squeeze_exponent": np.log(separations[index]) / np.log(radii[index]),
        "volume_exponent": radial + 2 * transverse,
        "mean_torque_start": float(torque_evolution.compute_mean_torque(1.0)),
    }


def compute_library_values() -> dict[str, float]:
    """Return the value of each claim that needs no table, at the paper's parameters, by id."""
    values = _compute_setup_values()
    values |= _compute_radius_values(values)
    return values | _compute_torque_values() | _compute_appendix_values()


class RunValues:
    """Values of the claims that need a run's tables, in the convention `published`.

    Parameters
    ----------
    tables : mapping of str to pandas.DataFrame
        Result tables of the run, by name.
    """

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        radii = select_rows(tables["critical_radius"], convention="published")
        self._radii = radii[radii["benchmark"].isin(_BENCHMARKS)]

    def build_evaluators(self) -> dict[str, Callable[[], Any]]:
        """Return a function for each claim id; a changed config may lack the rows for some."""
        get_radius, dominance = self._get_adiabatic_r_c, self._compute_adiabatic_dominance
        get_last_radius, median = self._get_radius_at_max_mass, self._compute_mean_median
        evaluators: dict[str, Callable[[], Any]] = {
            "planck_sigma": self._interpolate_critical_sigma,
            "enhanced_sigma_boost": lambda: max(
                self._select_sigma("enhanced")["sigma"] / self._select_sigma("planck")["sigma"]
            ),
            "enhanced_radius_reduction": lambda: (
                get_radius("solar", "planck") / get_radius("solar", "enhanced")
            ),
            "enhanced_radius_rs": partial(get_radius, "solar", "enhanced"),
            "adiabatic_dominates_window": partial(dominance, "fixed", 1e-11),
            "adiabatic_dominates_everywhere": partial(dominance, "fixed", 1e-5),
            "adiabatic_dominates_constrained": partial(dominance, "constrained", 1e-5),
            "heavy_subdominant": lambda: max(
                get_radius(name, "planck") / get_last_radius(name, "heavy_neighbours")
                for name in _BENCHMARKS
            ),
            "recoil_beats_light_seed": lambda: (
                get_last_radius("seed", "recoil") / get_last_radius("seed", "light_light")
            ),
            "microlensing_limit": self._compute_microlensing_limit,
            "nearest_five_deficit": lambda: 100 * (1 - median("beta_nearest") / median("beta")),
            "simulated_beta": partial(self._compute_ratios_to_theory, "beta"),
            "simulated_ell": partial(self._compute_ratios_to_theory, "ell_over_ell_c"),
            "simulated_recoil": partial(self._compute_recoil_ratio, 1e-15),
            "simulated_recoil_spread": self._compute_recoil_spread,
            "simulated_recoil_breakdown": partial(self._compute_recoil_ratio, 1e-5),
        }
        for name in _BENCHMARKS:
            evaluators |= {
                f"planck_radius_{name}": partial(get_radius, name, "planck"),
                f"enhanced_radius_{name}": partial(get_radius, name, "enhanced", "r_c_over_r_sp"),
                f"swallowed_{name}": partial(self._compute_percent, name, "planck"),
                f"swallowed_enhanced_{name}": partial(self._compute_percent, name, "enhanced"),
                f"light_threshold_{name}": partial(self._interpolate_threshold_mass, name),
            }
        return evaluators

    def collect_flags(self) -> dict[str, str]:
        """Return the joined flags of each claim that follows from an adiabatic r_c, by id."""
        radii = select_rows(self._radii, mechanism="adiabatic", abundance="fixed")
        flags = radii.groupby(["benchmark", "spectrum"])["flags"].first().to_dict()
        keys = {"planck_sigma": ("solar", "planck")}
        for claim_id in ("enhanced_sigma_boost", "enhanced_radius_reduction", "enhanced_radius_rs"):
            keys[claim_id] = ("solar", "enhanced")
        for name in _BENCHMARKS:
            keys[f"planck_radius_{name}"] = keys[f"swallowed_{name}"] = name, "planck"
            keys[f"enhanced_radius_{name}"] = keys[f"swallowed_enhanced_{name}"] = name, "enhanced"
        return {claim_id: flags[key] for claim_id, key in keys.items() if key in flags}

    def _select_radii(self, benchmark: str, mechanism: str) -> pd.DataFrame:
        return select_rows(self._radii, benchmark=benchmark, mechanism=mechanism, abundance="fixed")

    def _get_adiabatic_r_c(self, name: str, spectrum: str, column: str = "r_c_over_rs") -> float:
        rows = select_rows(self._select_radii(name, "adiabatic"), spectrum=spectrum)
        return float(rows[column].iloc[0])

    def _get_radius_at_max_mass(self, benchmark: str, mechanism: str) -> float:
        return float(self._select_radii(benchmark, mechanism)["r_c_over_rs"].iloc[-1])

    def _compute_percent(self, benchmark: str, spectrum: str) -> float:
        """Return the percentage of the spike's mass that lies inside the adiabatic r_c."""
        r_c_over_r_sp = self._get_adiabatic_r_c(benchmark, spectrum, "r_c_over_r_sp")
        return 100 * r_c_over_r_sp ** (3 - shell.DENSITY_SLOPE)

    def _select_sigma(self, spectrum: str) -> pd.DataFrame:
        rows = select_rows(self._tables["sigma"], benchmark="solar", convention="published")
        return select_rows(rows, spectrum=spectrum).reset_index()

    def _interpolate_critical_sigma(self) -> float:
        rows, r_c = self._select_sigma("planck"), self._get_adiabatic_r_c("solar", "planck")
        return float(np.interp(r_c, rows["r_ta_over_rs"], rows["sigma"]))

    def _compute_adiabatic_dominance(self, abundance: str, max_mass: float) -> float:
        """Return the fraction of benchmarks and light masses with the adiabatic r_c smallest."""
        radii = select_rows(self._radii, abundance=abundance).reset_index()
        radii = radii[radii["spectrum"].fillna("planck") == "planck"]
        radii = radii[radii["m_msun"].between(1e-16, max_mass)]
        min_indices = radii.groupby(["benchmark", "m_msun"])["r_c_pc"].idxmin()
        return float((radii["mechanism"][min_indices] == "adiabatic").mean())

    def _interpolate_threshold_mass(self, benchmark: str) -> float:
        """Return the light mass, in Msun, at which the light-light r_c equals r_sp,eq."""
        rows = self._select_radii(benchmark, "light_light").iloc[::-1]
        return float(np.exp(np.interp(0, np.log(rows["r_c_over_r_sp"]), np.log(rows["m_msun"]))))

    def _compute_microlensing_limit(self) -> float:
        rows = self._tables["light_fraction"]
        return float(rows["light_fraction"][rows["m_msun"].between(1e-10, 1e-5)].median())

    def _compute_mean_median(self, quantity: str) -> float:
        """Return the median of `quantity` in the `continue` run, averaged over realisations."""
        rows = select_rows(self._tables["light_light_realisations"], quantity=quantity)
        return float(select_rows(rows, sample="all")["median"].mean())

    def _compute_ratios_to_theory(self, quantity: str) -> list[float]:
        """Return simulated over theoretical median for both samples, then -2 and +2 errors."""
        theory = select_rows(self._tables["light_light_summary"], run="theory")["median"].iloc[0]
        rows = select_rows(self._tables["light_light_realisations"], quantity=quantity)
        ratios, samples = (rows["median"] / theory).groupby(rows["sample"]), ["all", "interior"]
        mean, error = ratios.mean()[samples], ratios.sem().fillna(0)[samples]
        return [*mean, *(mean - 2 * error), *(mean + 2 * error)]

    def _compute_recoil_ratio(self, mass_ratio: float) -> float:
        """Return the simulated rms angular momentum over the paper's estimate."""
        row = select_rows(self._tables["recoil_summary"], mass_ratio=mass_ratio).iloc[0]
        return float(row["rms_coefficient"] / row["published"])

    def _compute_recoil_spread(self) -> float:
        """Return the 90% quantile of the particles' deviation from the paper's estimate, in dex."""
        rows = self._tables["recoil"]
        return float(np.quantile(np.abs(np.log10(rows["ell"] / rows["ell_c_published"])), 0.9))
