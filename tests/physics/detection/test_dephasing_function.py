"""`pbhspike.dephasing`, with users' own density profiles and noise curves."""

import warnings

import numpy as np
import pytest
from astropy import units as u
from pytest import approx

import pbhspike
from pbhspike import InputError, ModelWarning, dephasing
from pbhspike.physics.detection.detectors import compute_et_psd, compute_lisa_psd
from tests.physics.detection.cases import CHIRPS, R_OVER_RS, build_power_law

R_PC, RHO = build_power_law(CHIRPS["et"], 1e22, 1.5)
FREQUENCIES = np.geomspace(1, 1e4, 400)
PSD = compute_et_psd(FREQUENCIES)


def replace_density(r_over_rs, value):
    return np.where(np.isclose(R_OVER_RS, r_over_rs), value, RHO)


@pytest.mark.parametrize(
    ("name", "rho_100", "margin"), [("et-d", 1e22, 13.9), ("lisa", 1e16, 0.0549)]
)
def test_defaults_follow_heavy_mass_and_raise_no_warning(name, rho_100, margin):
    chirp = CHIRPS[name.removesuffix("-d")]
    r, rho = build_power_law(chirp, rho_100, 1.5)
    with warnings.catch_warnings(action="error"):
        result = dephasing(r, rho, chirp.heavy_mass, light_mass=1e-13)
    assert result["margin"] == approx(margin, rel=0.02)  # from an independent implementation
    explicit = dephasing(r, rho, chirp.heavy_mass, chirp.companion_mass, name.upper(), chirp.years)
    assert explicit == approx(result, abs=0)


def test_quantities_and_shuffled_rows_give_same_result():
    order = np.random.default_rng(1).permutation(len(R_PC))
    r, rho = (R_PC[order] * u.pc).to(u.km), (RHO[order] * u.Msun / u.pc**3).to("g / cm3")
    result = dephasing(r, rho, 1 * u.Msun, (1e-3 * u.Msun).to(u.kg), years=365.25 * u.day)
    assert result == approx(dephasing(R_PC, RHO, 1), rel=1e-3, abs=0)


def test_library_spike_has_margin_of_its_power_law_fit():
    r = np.geomspace(10, 1e3, 21) * pbhspike.schwarzschild_radius_pc(1)
    rho = pbhspike.density_msun_pc3(r, 1, 1e-13, sigma=0.01)
    slope, ln_rho_100 = np.polyfit(np.log(r / r[10]), np.log(rho), 1)
    fitted = dephasing(*build_power_law(CHIRPS["et"], np.exp(ln_rho_100), -slope), 1)
    assert dephasing(r, rho, 1)["margin"] == approx(fitted["margin"], rel=0.2)


def test_zero_density_is_treated_as_vacuum():
    vacuum = dephasing(R_PC, 0 * RHO, 1)
    assert [vacuum[key] for key in ("lost_cycles", "mismatch", "margin", "swept_msun")] == [0] * 4
    inner = dephasing(R_PC, np.where(R_OVER_RS < 101, RHO, 0), 1)
    mass = 4 * np.pi * 1e22 * (100 * R_PC[0]) ** 3 * (1 - 0.03**1.5) / 1.5
    assert inner["swept_msun"] == approx(mass, rel=2e-3, abs=0)
    assert inner["margin"] > 0


def test_spike_outside_sensitive_band_has_zero_margin():
    rho = np.where((R_OVER_RS > 70) & (R_OVER_RS < 130), 1e25, 0)
    result = dephasing(100 * R_PC, rho, 100, detector="et")
    assert result["lost_cycles"] > 1e3
    assert result["margin"] == 0


def test_invalid_densities_outside_orbit_are_ignored():
    assert dephasing(R_PC, replace_density(1e3, np.nan), 1) == dephasing(
        R_PC, replace_density(1, -1), 1
    )


def test_density_is_constant_inside_first_row():
    cored, outer = np.minimum(RHO, RHO[10]), slice(10, None)
    assert dephasing(R_PC[outer], RHO[outer], 1) == approx(
        dephasing(R_PC, cored, 1), rel=1e-6, abs=0
    )


@pytest.mark.parametrize("curve", [{"psd": PSD}, {"asd": PSD**0.5}, {"asd": PSD**0.5 / u.Hz**0.5}])
def test_tabulated_et_matches_built_in(curve):
    result = dephasing(R_PC, RHO, 1, detector={"frequency_hz": FREQUENCIES, **curve})
    built_in = dephasing(R_PC, RHO, 1, detector="et")
    # The six-term fit is a local optimisation, with a documented accuracy of 6%.
    assert result.pop("search_margin") == approx(built_in.pop("search_margin"), rel=0.06)
    assert result == approx(built_in, rel=2e-3, abs=0)


def test_tabulated_lisa_matches_built_in_and_takes_its_defaults():
    f, profile = np.geomspace(1, 1e-4, 2000), build_power_law(CHIRPS["lisa"], 1e17, 2)
    result = dephasing(*profile, 1e3, detector={"frequency_hz": f, "psd": compute_lisa_psd(f)})
    assert result == approx(dephasing(*profile, 1e3), rel=2e-3, abs=0)


def test_band_of_tabulated_detector_ends_with_its_rows():
    result = dephasing(R_PC, RHO, 1, detector={"frequency_hz": FREQUENCIES[100:], "psd": PSD[100:]})
    years = (FREQUENCIES[100] / CHIRPS["et"].frequency_hz[0]) ** (-8 / 3)
    assert result == approx(dephasing(R_PC, RHO, 1, detector="et", years=years), rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"light_mass": 1e-11}, "few_bodies"),
        ({"companion_mass": 0.1, "years": 0.01}, "comparable_masses"),
        ({"r_pc": R_PC[24:], "rho_msun_pc3": RHO[24:]}, "inside the first radius"),
        ({"rho_msun_pc3": 1e4 * RHO, "feedback": False}, "only the detectability ratio"),
    ],
)
def test_violated_assumption_raises_warning(changes, message):
    with pytest.warns(ModelWarning, match=message):
        dephasing(**{"r_pc": R_PC, "rho_msun_pc3": RHO, "heavy_mass": 1} | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rho_msun_pc3": replace_density(100, np.nan)}, "nan at 100 r_S"),
        ({"rho_msun_pc3": replace_density(100, -1)}, "-1 at 100 r_S"),
        ({"rho_msun_pc3": replace_density(100, np.inf)}, "inf at 100 r_S"),
        ({"rho_msun_pc3": RHO[1:]}, "one density for each radius"),
        ({"r_pc": R_PC[:21], "rho_msun_pc3": RHO[:21]}, "from 378.5 r_S.*outwards"),
        ({"r_pc": R_OVER_RS}, "Give radii in pc"),
        ({"r_pc": np.tile(R_PC, 2), "rho_msun_pc3": np.tile(RHO, 2)}, "rows of one profile"),
        ({"r_pc": R_PC - R_PC[0]}, "r_pc is 0"),
        ({"r_pc": 1.0, "rho_msun_pc3": 1.0}, "two or more"),
        ({"r_pc": R_PC * u.s}, "r_pc"),
        ({"heavy_mass": [1, 2]}, "give one"),
        ({"heavy_mass": 1e-4}, "too high a frequency"),
        ({"heavy_mass": 1e8}, "too low a frequency"),
        ({"heavy_mass": 1e10, "detector": "et"}, "ET"),
        ({"heavy_mass": 1e6, "detector": "et"}, "even from 1 pc"),
        ({"detector": "lisa"}, "no measurable chirp in the band of LISA"),
        ({"detector": "lsa"}, "did you mean 'lisa'"),
        ({"detector": (FREQUENCIES, PSD)}, "amplitude spectral density"),
        ({"detector": {"frequency_hz": FREQUENCIES, "asd": PSD}}, "no detector has"),
        ({"detector": {"frequency_hz": FREQUENCIES, "psd": PSD**0.5}}, "no detector has"),
        ({"detector": {"frequency_hz": FREQUENCIES, "psd": 0 * PSD}}, "other than 0 or inf"),
        ({"detector": {"frequency_hz": FREQUENCIES, "psd": PSD[1:]}}, "one psd for each"),
        ({"detector": {"frequency_hz": FREQUENCIES.round(), "psd": PSD}}, "1 Hz twice"),
        ({"companion_mass": 1}, "much lighter"),
        ({"years": 0}, "years is 0"),
        ({"snr": 3}, "at least 5"),
        ({"friction": -1}, "friction is -1"),
    ],
)
def test_invalid_dephasing_input_is_rejected(changes, message):
    with pytest.raises(InputError, match=message):
        dephasing(**{"r_pc": R_PC, "rho_msun_pc3": RHO, "heavy_mass": 1} | changes)
