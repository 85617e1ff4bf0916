from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import beta

import pbhspike
from pbhspike.physics.capture import validity
from pbhspike.physics.capture.critical_radius import solve_critical_radius
from pbhspike.physics.capture.torques.adiabatic import DensityContrastTides
from pbhspike.physics.capture.torques.registry import MECHANISMS

REFERENCE = {
    "heavy_mass": 1,
    "light_mass": 1e-16,
    "heavy_fraction": 1e-4,
    "light_fraction": 1,
    "sigma": 0.01,
}
# Exponents of r_c in heavy_mass, light_mass, heavy_fraction, light_fraction and sigma.
EXPONENTS = {
    "heavy_neighbours": (3 / 5, 0, -4 / 5, 0, 0),
    "adiabatic": (3 / 5, 0, 0, 0, -4 / 5),
    "light_light": (1, -1 / 3, 0, -2 / 3, 0),
    "recoil": (9 / 7, -4 / 7, 0, -4 / 7, 0),
}


@pytest.mark.parametrize(
    ("convention", "expected"),
    [
        ("published", [1.0416e-2, 3.2095e-4, 0.08788, 38.36]),
        ("derived", [1.3744e-2, 3.2095e-4, 0.08788, 82.8]),
    ],
)
def test_critical_radii_match_reference_values(convention, expected):
    radii = pbhspike.critical_radii_pc(**REFERENCE, convention=convention)
    assert list(radii.values()) == approx(expected, rel=5e-3)


@given(
    st.tuples(
        st.floats(-2, 4), st.floats(-2, 10), st.floats(-3, 3), st.floats(-6, 0), st.floats(-2, 2)
    )
)
def test_critical_radii_scale_with_the_published_exponents(decades):
    scaled = {
        name: value * 10**d for (name, value), d in zip(REFERENCE.items(), decades, strict=True)
    }
    before, after = pbhspike.critical_radii_pc(**REFERENCE), pbhspike.critical_radii_pc(**scaled)
    for name, exponents in EXPONENTS.items():
        assert np.log10(after[name] / before[name]) == approx(np.dot(exponents, decades), abs=1e-9)


@given(st.floats(-1, 1.4))
def test_torque_exponent_scales_the_radius_by_a_beta_function(alpha):
    constant_torque, varying_torque = (
        pbhspike.critical_radii_pc(**REFERENCE, torque_exponent=a)["light_light"]
        for a in (0, alpha)
    )
    assert constant_torque / varying_torque == approx(beta(1.5 - alpha, 0.5) / beta(1.5, 0.5))


@pytest.mark.parametrize(
    ("spectrum", "mass", "expected", "tolerance"),
    [
        ("planck", 1, 2.30e9, 0.02),
        ("planck", 1e3, 1.86e8, 0.02),
        ("enhanced", 1, 5.5e7, 0.05),
        (pbhspike.Enhanced(knee_per_mpc=1e5), 1, 8e6, 0.5 / 8),
        (pbhspike.Enhanced(knee_per_mpc=1e6), 1, 2.6e8, 0.05),
    ],
)
def test_adiabatic_radius_of_a_spectrum_matches_reference_values(
    spectrum, mass, expected, tolerance
):
    r_c = pbhspike.critical_radii_pc(mass, 1e-16, spectrum=spectrum)["adiabatic"]
    assert r_c / pbhspike.schwarzschild_radius_pc(mass) == approx(expected, rel=tolerance)


def test_critical_radius_is_the_innermost_of_several_roots(solar):
    tides = DensityContrastTides(lambda r: np.where((r > 1e6) & (r < 1e7), 1e3, 1e-2))
    r_c = solve_critical_radius(MECHANISMS["adiabatic"], replace(solar, tides=tides))
    assert r_c / solar.r_s_pc == approx(1e6, rel=0.01)


@pytest.mark.parametrize(
    ("name", "changes", "flag"),
    [
        ("adiabatic", {}, "ok"),
        ("recoil", {}, "beyond_spike"),
        ("heavy_neighbours", {"heavy_fraction": 0.0}, "no_root"),
        ("adiabatic", {"tides": DensityContrastTides(lambda _: 2.0)}, "nonlinear"),
        (
            "adiabatic",
            {"tides": DensityContrastTides(lambda r: np.where(r < 1e5, 1e-2, np.nan))},
            "no_root",
        ),
    ],
)
def test_critical_radius_is_flagged_outside_the_model(solar, name, changes, flag):
    scenario, mechanism = replace(solar, **changes), MECHANISMS[name]
    r_c = solve_critical_radius(mechanism, scenario)
    assert validity.compute_radius_validity(r_c, mechanism, scenario).flag == flag


def test_scenario_rejects_a_light_mass_above_the_heavy_mass(solar):
    with pytest.raises(pbhspike.InputError, match=r"not below heavy_mass \(2 and 1 Msun\)"):
        replace(solar, light_mass=np.array([1e-13, 2.0]))
