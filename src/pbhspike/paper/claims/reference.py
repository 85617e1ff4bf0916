"""Critical radii at the parameters to which the paper normalises its fitting formulas."""

from typing import Any

import pandas as pd

from pbhspike.paper.claims.paper_values import load_claims
from pbhspike.physics.capture.critical_radius import solve_critical_radius
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.adiabatic import DensityContrastTides
from pbhspike.physics.capture.torques.registry import MECHANISMS
from pbhspike.physics.conventions import PAPER_CONVENTIONS

# Masses are in Msun.
REFERENCE = {
    "heavy_mass": 1.0,
    "light_mass": 1e-16,
    "heavy_fraction": 1e-4,
    "light_fraction": 1.0,
    "sigma": 0.01,
}

# Prefix of the ids of each mechanism's claims.
CLAIM_PREFIXES = {
    "heavy_neighbours": "heavy",
    "adiabatic": "adiabatic",
    "light_light": "light",
    "recoil": "recoil",
}


def build_reference_scenario(**overrides: Any) -> Scenario:
    """Return the scenario of `REFERENCE` and `overrides`, with a constant sigma."""
    parameters: dict[str, Any] = REFERENCE | overrides
    sigma = parameters.pop("sigma")
    return Scenario(tides=DensityContrastTides(lambda _: sigma), **parameters)


def solve_reference_r_c(mechanism: str, **overrides: Any) -> float:
    """Return the critical radius of `mechanism` in the reference scenario, in pc."""
    scenario = build_reference_scenario(**overrides)
    return float(solve_critical_radius(MECHANISMS[mechanism], scenario))


def build_radius_comparison_table() -> pd.DataFrame:
    """Return radius_comparison.csv: each mechanism's printed and computed critical radii."""
    rows, r_sp_pc = [], build_reference_scenario().r_sp_pc
    for mechanism, prefix in CLAIM_PREFIXES.items():
        radii = {"printed": load_claims()[f"{prefix}_radius_pc"].paper_value}
        for convention in PAPER_CONVENTIONS:
            radii[convention] = solve_reference_r_c(mechanism, convention=convention)
        for source, r_c_pc in radii.items():
            rows.append((mechanism, source, r_c_pc, r_sp_pc, r_c_pc / radii["printed"]))
    return pd.DataFrame(rows, columns=["mechanism", "source", "r_c_pc", "r_sp_pc", "over_printed"])


def build_printed_enhanced_table() -> pd.DataFrame:
    """Return printed_enhanced.csv: the paper's radii for its enhanced spectrum, in r_S."""
    rows = []
    for benchmark, mass in (("solar", 1.0), ("seed", 1e3)):
        scenario = build_reference_scenario(heavy_mass=mass)
        r_c_pc = load_claims()[f"enhanced_radius_{benchmark}"].paper_value * scenario.r_sp_pc
        rows.append({"heavy_mass_msun": mass, "r_c_over_rs": r_c_pc / scenario.r_s_pc})
    return pd.DataFrame(rows)
