"""What the public functions share: the accepted forms of their arguments, and their warnings."""

import math
import warnings
from functools import partial

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import FlatLambdaCDM, FlatwCDM, LambdaCDM, Planck18
from pytest import approx

import pbhspike
from pbhspike import Cosmology, InputError, ModelWarning, critical_radii_pc

TABLE_K = np.geomspace(1e12, 1e-6, 3)


@pytest.mark.parametrize("name", pbhspike.__all__)
def test_public_name_loads_and_has_a_docstring(name):
    assert getattr(pbhspike, name).__doc__


def test_quantities_are_converted_to_the_default_units():
    r_ta, heavy_mass, light_mass = (1e-4 * u.pc).to(u.km), (1 * u.Msun).to(u.kg), 2e20 * u.g
    expected = pbhspike.survival(1e-4, 1, light_mass.to_value(u.Msun), sigma=0.01)
    assert pbhspike.survival(r_ta, heavy_mass, light_mass, sigma=0.01) == approx(expected)
    assert pbhspike.Plateau(amplitude=0.01, knee_per_mpc=1 / u.kpc).knee_per_mpc == approx(1e3)
    assert Cosmology(h0=70 * u.km / u.s / u.Mpc) == Cosmology(h0=70)


def test_quantity_of_the_wrong_dimension_is_rejected():
    with pytest.raises(InputError, match=r"heavy_mass: .* Give numbers in Msun"):
        critical_radii_pc(1 * u.pc, 1e-16)


@pytest.mark.parametrize(
    "spectrum",
    [
        lambda k: 8.4e-9 * (k / 0.05) ** -0.035,
        lambda k: 8.4e-9 * math.pow(k / 0.05, -0.035),
        (TABLE_K / u.Mpc, 8.4e-9 * (TABLE_K / 0.05) ** -0.035),
    ],
    ids=["vectorised function", "scalar function", "descending arrays"],
)
def test_four_times_the_planck_power_doubles_sigma(spectrum):
    expected = 2 * pbhspike.sigma(1e-6, 1)
    assert pbhspike.sigma(1e-6, 1, spectrum=spectrum) == approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "spectrum",
    [
        "lognormal:amplitude=0.01,peak_per_mpc=1e5,width=0.5",
        {"shape": "lognormal", "amplitude": 0.01, "peak_per_mpc": 1e5, "width": 0.5},
        pbhspike.LogNormal(amplitude=0.01, peak_per_mpc=1e5, width=0.5),
    ],
    ids=["text", "entry", "object"],
)
def test_each_form_of_a_peak_adds_its_amplitude_to_the_planck_power(spectrum):
    assert pbhspike.power(1e5, spectrum) - pbhspike.power(1e5) == approx(0.01)


def test_astropy_cosmology_is_converted():
    equivalent = Cosmology(h0=67.66, ombh2=0.02242, omch2=0.11933, n_eff=3.046)
    expected = pbhspike.spike_radius_pc(1, cosmology=equivalent)
    assert pbhspike.spike_radius_pc(1, cosmology=Planck18) == approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("cosmology", "message"),
    [
        (LambdaCDM(70, 0.3, 0.6, Ob0=0.05, Tcmb0=2.7), "not flat"),
        (FlatwCDM(70, 0.3, w0=-0.9, Ob0=0.05, Tcmb0=2.7), "not a constant"),
        (FlatLambdaCDM(70, 0.3), "lacks baryons or radiation"),
    ],
)
def test_unsupported_astropy_cosmology_is_rejected(cosmology, message):
    with pytest.raises(InputError, match=message):
        pbhspike.spike_radius_pc(1, cosmology=cosmology)


compute_density_today = partial(
    pbhspike.density_msun_pc3, 1e-11, 1, 1e-13, time_yr="today", sigma=0.01, resolution=0.5
)


@pytest.mark.parametrize(
    ("option", "compute"),
    [
        ("relaxation", compute_density_today),
        ("energy_diffusion", compute_density_today),
        ("feedback", partial(pbhspike.dephasing, [1e-12, 1e-9], [1e20, 1e20], 1)),
        ("qcd", partial(pbhspike.power_factor, "enhanced")),
        ("rescale", lambda **options: pbhspike.Model(spectrum="enhanced", **options).fraction),
    ],
)
def test_boolean_option_reads_false_from_text_and_rejects_other_text(option, compute):
    assert compute(**{option: "false"}) == compute(**{option: False}) != compute(**{option: True})
    with pytest.raises(InputError, match=f"{option} is 'maybe'; give true or false"):
        compute(**{option: "maybe"})


@pytest.mark.parametrize(
    ("call", "flag"),
    [
        (lambda: critical_radii_pc(1, 1e-16, spectrum="enhanced"), "nonlinear"),
        (lambda: critical_radii_pc(1, 0.5), "comparable_masses"),
        (lambda: critical_radii_pc(1, 1e-16, heavy_fraction=0.5), "overfull"),
        (lambda: pbhspike.sigma(1.0, 1), "beyond_spike"),
        (lambda: pbhspike.survival(1e-2, 1, 1e-13, sigma=0.01), "strains_point_mass"),
        (lambda: pbhspike.density_msun_pc3(1e-9, 1, 1e-9, sigma=0.01), "excluded"),
        (lambda: critical_radii_pc(1, 1e-22, sigma=0.01), "hawking"),
        (lambda: pbhspike.light_fraction_limit(1e-22), "outside_limits"),
    ],
)
def test_flagged_result_warns_at_the_calling_line(call, flag):
    with pytest.warns(ModelWarning, match=flag) as caught:
        call()
    assert caught[0].filename == __file__


def test_unflagged_result_does_not_warn():
    with warnings.catch_warnings(action="error", category=ModelWarning):
        assert critical_radii_pc(1, 1e-16, heavy_fraction=1e-2)["adiabatic"] > 0
        assert pbhspike.light_fraction_limit([1e-13, 10**-7.93]) == approx([1, 10**-1.98])
