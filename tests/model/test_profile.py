"""`Model.compute_profile`, against sampled orbits and the Jeans equation."""

import numpy as np
import pytest
from astropy import constants, units
from astropy.table import QTable
from pytest import approx

import pbhspike
from pbhspike.model.capture import build_scenario
from pbhspike.physics.spike.initial_orbits import InitialOrbitDistribution
from tests.builders import run_stage

OPTIONS = {"heavy_mass": 1, "light_mass": 1e-13, "heavy_fraction": 0.01, "light_fraction": 1}


@pytest.fixture(scope="module")
def model():
    return pbhspike.Model(**OPTIONS, convention="cosmological")


def sample_phase_space(orbits, count):
    """Return the mass, radius, v_r^2 and v_t^2 of bodies at random phases, with GM = r_S = 1."""
    rng, ln_range = np.random.default_rng(0), np.log([1e5, orbits.max_apocentre])
    r_ta = np.exp(rng.uniform(*ln_range, count))
    ell2 = orbits.build_ell_distribution(r_ta).rvs(random_state=rng) ** 2
    is_bound = (ell2 > orbits.ell_min**2) & (ell2 < 2 * r_ta)
    r_ta, ell2 = r_ta[is_bound], ell2[is_bound]
    axis, anomaly = r_ta / (2 - ell2 / r_ta), rng.uniform(0, np.pi, len(r_ta))
    r = axis * (1 - np.abs(1 - ell2 / r_ta) * np.cos(anomaly))
    mass = orbits.compute_mass_per_ln_radius(r_ta) * np.ptp(ln_range) / count * r / axis
    return mass, r, 2 / r - 1 / axis - ell2 / r**2, ell2 / r**2


def test_enclosed_mass_and_dispersions_match_sampled_orbits(model):
    table = model.compute_profile()
    orbits = InitialOrbitDistribution(run_stage(build_scenario, model))
    mass, r, radial2, tangential2 = sample_phase_space(orbits, 1_000_000)
    speed_unit = constants.c.to_value("km/s") / np.sqrt(2)
    for row in table[[70, 80, 90]]:
        radius = row["r"].value / table.meta["r_s_pc"]
        assert row["enclosed_mass"].value == approx(mass[r < radius].sum(), rel=0.03)
        mask = np.abs(np.log(r / radius)) < 0.1
        for name, speed2 in (("radial", radial2), ("tangential", tangential2 / 2)):
            expected = speed_unit * np.sqrt(np.average(speed2[mask], weights=mass[mask]))
            assert row[f"{name}_dispersion"].value == approx(expected, rel=0.05)


@pytest.mark.parametrize("relaxation", [True, False])
def test_evolved_profile_satisfies_the_jeans_equation(model, relaxation):
    table = model.replace(relaxation=relaxation).compute_profile("today")[20:90]
    r, radial2 = table["r"], table["radial_dispersion"] ** 2
    pressure_slope = np.gradient(np.log((table["density"] * radial2).value), np.log(r.value))
    support = -(pressure_slope + 2) * radial2 + 2 * table["tangential_dispersion"] ** 2
    ratios = (support * r / (constants.G * units.Msun)).to_value("")
    assert np.median(ratios) == approx(1, abs=0.02)
    assert np.quantile(np.abs(ratios - 1), 0.9) < 0.1


def test_written_table_reads_back_and_gives_the_margin(model, tmp_path):
    model.compute_profile("today").write(tmp_path / "spike.ecsv")
    table = QTable.read(tmp_path / "spike.ecsv")
    assert table.meta["options"] == OPTIONS | {"convention": "cosmological"}
    assert table.meta["version"] == pbhspike.__version__
    assert np.all(table["density_scatter_low"] <= table["density"])
    assert np.all(table["density"] <= table["density_high"])
    actual = pbhspike.dephasing(table["r"], table["density"], heavy_mass=1)["margin"]
    assert actual == approx(model.margin.value, rel=0.01)


def test_array_of_spikes_or_times_is_rejected(model):
    with pytest.raises(pbhspike.InputError, match=r"shape \(2,\)"):
        model.replace(light_mass=[1e-13, 1e-12]).compute_profile()
    with pytest.raises(pbhspike.InputError, match="one time"):
        model.compute_profile([0, 1e8])
