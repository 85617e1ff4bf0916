"""`Estimate`: a result that indexes, pickles and computes like its value."""

import operator
import pickle

import numpy as np
import pytest
from astropy import units as u
from pytest import approx

import pbhspike
from pbhspike import Estimate, Model
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.flags import Flags

SOLAR = {"heavy_mass": 1, "heavy_fraction": 0.01, "light_fraction": 1, "resolution": 0.5}


@pytest.fixture(scope="module")
def radii():
    return Model(**SOLAR, light_mass=[1e-13, 0.1], sigma=0.01).critical_radii_pc["recoil"]


def test_scalar_has_a_unit_and_prints_it():
    r_c = Model(heavy_mass=1, light_mass=1e-16, sigma=0.01).critical_radii_pc["adiabatic"]
    assert float(r_c) == r_c.value == pbhspike.critical_radii_pc(1, 1e-16, sigma=0.01)["adiabatic"]
    assert r_c.quantity.to_value(u.kpc) == approx(r_c.value / 1e3)
    assert (r_c.unit, r_c.flags, r_c.error, r_c.band, r_c.scatter) == ("pc", (), None, None, None)
    assert str(r_c) == f"{r_c:.3g} pc (convention: published)"
    with pytest.raises(TypeError):
        list(r_c)


def test_repr_lists_all_flags():
    fraction = Model(heavy_mass=1, light_mass=0.1, heavy_fraction=0.5, sigma=0.01).swallowed
    assert {"comparable_masses", "overfull"} <= set(fraction.flags)
    assert "comparable_masses, overfull" in repr(fraction)


def test_each_element_has_the_value_and_flags_of_its_own_model(radii):
    assert len(radii) == 2
    for element, light_mass in zip(radii, [1e-13, 0.1], strict=True):
        single = Model(**SOLAR, light_mass=light_mass, sigma=0.01).critical_radii_pc["recoil"]
        assert (element.value, element.flags) == (approx(single.value), single.flags)
    assert "comparable_masses" in set(radii.flags) - set(radii[0].flags)
    assert radii[::-1][0].flags == radii[1].flags


@pytest.mark.parametrize(
    "operation",
    [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow, operator.lt],
)
def test_arithmetic_acts_on_the_value(radii, operation):
    for other in (2.0, np.array([2.0, 3.0])):
        np.testing.assert_array_equal(operation(radii, other), operation(radii.value, other))
        np.testing.assert_array_equal(operation(other, radii), operation(other, radii.value))
    assert operation(radii[0], radii[1]) == operation(*radii.value)


def test_product_with_a_unit_is_a_quantity(radii):
    assert u.allclose(radii * u.pc, radii.quantity)


def test_error_and_band_survive_pickling_indexing_and_tabulation():
    options = {"spectrum": "enhanced", "convention": "cosmological", "pairs_per_decade": 240}
    r_pc = np.array([100, 1000]) * pbhspike.schwarzschild_radius_pc(1)
    density = Model(**SOLAR, **options, light_mass=1e-13).density_msun_pc3(r_pc, "today")
    copy = pickle.loads(pickle.dumps(density))[1]
    expected = density.value[1], density.error[1], density.band[0][1], density.band[1][1]
    assert (copy.value, copy.error, *copy.band) == expected
    row = density.to_table()[1]
    unit = u.Msun / u.pc**3
    assert tuple(row[name].to_value(unit) for name in ("value", "error", "low", "high")) == expected
    assert row["flags"] == (";".join(copy.flags) or "ok")
    assert row["convention"] == copy.convention == "cosmological"


def test_scatter_is_computed_once_on_first_use_and_follows_its_element():
    calls = []

    def compute_scatter():
        calls.append(None)
        return [1.0, 10.0], [3.0, 30.0]

    values = np.array([2.0, 20.0])
    estimate = Estimate(values, "pc", Validity(Flags()), compute_scatter=compute_scatter)
    element = estimate[1]
    assert (repr(element), calls) == ("20 pc", [])
    assert pickle.loads(pickle.dumps(estimate))[1].scatter == element.scatter == (10, 30)
    assert repr(element) == "20 pc (10-90% of spikes: 10 to 30)"
    table = estimate.to_table()
    assert table.colnames == ["value", "scatter_low", "scatter_high", "flags", "is_bound"]
    assert table["scatter_high"].to_value(u.pc).tolist() == [3, 30]
    assert len(calls) == 1
