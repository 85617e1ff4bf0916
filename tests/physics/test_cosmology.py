import camb
import pytest
from astropy import constants as astropy_constants
from astropy import units
from pytest import approx

from pbhspike import Cosmology, InputError
from pbhspike.physics import constants
from pbhspike.physics.spectra.camb_interface import build_camb_parameters


def test_default_cosmology_has_the_reference_equality_scales():
    planck = Cosmology()
    assert planck.z_eq == approx(3402.9, abs=0.05)
    assert planck.rho_dm_eq_msun_pc3 == approx(1313.5, abs=0.05)
    assert planck.t_eq_yr == approx(65_245, abs=0.5)


@pytest.mark.parametrize(
    "cosmology",
    [Cosmology(), Cosmology(h0=73, omch2=0.1, n_eff=3.5, t_cmb_k=2.8), Cosmology(mnu_ev=0)],
)
def test_equality_redshift_and_age_match_camb(cosmology):
    expected = camb.get_background(build_camb_parameters(cosmology)).get_derived_params()
    assert cosmology.z_eq == approx(expected["zeq"], rel=1e-6)
    assert cosmology.age_yr == approx(expected["age"] * 1e9, rel=2e-4)


def test_dimensionless_h_is_rejected_as_h0():
    with pytest.raises(InputError, match=r"cosmology\.h0 is 0\.67"):
        Cosmology(h0=0.67)


def test_constants_match_astropy():
    photon_density = 4 * astropy_constants.sigma_sb / astropy_constants.c**3
    expected = [
        astropy_constants.G.to_value("pc3 / (Msun yr2)"),
        astropy_constants.c.to_value("pc / yr"),
        (100 * units.km / units.s / units.Mpc).to_value("1 / yr"),
        photon_density.to_value("Msun / (pc3 K4)"),
    ]
    actual = [constants.G, constants.C, constants.HUBBLE_100, constants.PHOTON_DENSITY_1K]
    assert actual == approx(expected, rel=1e-9, abs=0)
