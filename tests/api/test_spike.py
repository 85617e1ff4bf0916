"""The public functions `density_msun_pc3` and `summary`."""

from functools import partial

import numpy as np
from astropy import units as u
from pytest import approx

import pbhspike
from pbhspike import LogNormalMasses, density_msun_pc3, summary
from tests.physics.formation.cases import CONSTANT_SIGMA_OPTIONS

R_S_PC = pbhspike.schwarzschild_radius_pc(1)


def test_density_broadcasts_over_radii_masses_and_times():
    compute_density = partial(density_msun_pc3, light_mass=1e-13, heavy_fraction=1e-2)
    r_pc = np.array([[1e2], [1e6]]) * R_S_PC
    densities = compute_density(r_pc, [1, 2], time_yr=[0, 1] * u.Gyr)
    assert densities[:, 0] == approx([1.79e19, 2.2e13], rel=0.07)
    assert densities[1, 1] == approx(compute_density(r_pc[1, 0], 2, time_yr=1e9), rel=1e-3)


def test_density_of_a_batch_of_mass_functions_matches_its_members():
    widths = np.array([0.3, 1.0])
    batch, *members = (
        density_msun_pc3(100 * R_S_PC, 1, LogNormalMasses(1e-8, width), **CONSTANT_SIGMA_OPTIONS)
        for width in (widths, *widths)
    )
    assert batch == approx(members)


def test_summary_agrees_with_density_and_survival():
    options = {"heavy_mass": 1, "light_mass": 1e-13, "heavy_fraction": 1e-2}
    [row] = summary(**options).to_dict("records")
    density_today = density_msun_pc3(100 * R_S_PC, time_yr="today", **options)
    assert row["rho_100rs_today_msun_pc3"] == approx(density_today, rel=1e-3)
    assert pbhspike.survival(row["r50_over_rs"] * R_S_PC, **options) == approx(0.5, abs=1e-3)
    assert row["flags"] == row["flags_radii"] == "heavy_over_limit"
    assert row["flags_today"] == "stirred;heavy_over_limit"
    assert row["flags_density_today"] == "stirred;heavy_over_limit"
    # The reference is from a simulation of orbit-averaged wires.
    assert row["rho_100rs_settled_msun_pc3"] == approx(2.5e18, rel=0.15)


def test_summary_flags_evaporated_and_excluded_pbhs():
    table = summary(1, [1e-19, 1e-9, 1e-9], light_fraction=[1, 1, 0.005], sigma=0.01)
    assert table["flag_today"][0] == "hawking"
    assert "hawking" not in table["flags"][0]
    assert table["flags"].str.contains("excluded").tolist() == [False, True, False]


def test_summary_flags_a_spectrum_that_firas_excludes():
    """By an independent integral, the surrogate has mu = 2e-8 for 1 Msun and 9e-4 for 1e3 Msun."""
    fractions = {"heavy_fraction": 1e-5, "light_fraction": 1}
    table = summary([1, 1e3], 1e-13, spectrum="enhanced", relaxation=False, **fractions)
    assert table["flags"].str.contains("excluded").tolist() == [False, True]


def test_summary_has_a_column_for_each_varied_parameter():
    peaks = pbhspike.LogNormal(amplitude=[1e-7, 1e-6], peak_per_mpc=1e5, width=0.5)
    table = summary(1, 1e-13, spectrum=peaks, heavy_fraction=[0.1, 0.01], relaxation=False)
    assert table[["amplitude", "heavy_fraction"]].to_numpy().tolist() == [[1e-7, 0.1], [1e-6, 0.01]]
