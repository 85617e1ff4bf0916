"""The public functions for torques and capture."""

from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import pbhspike
from pbhspike import Cosmology, InputError, LogNormal, critical_radii_pc


def test_critical_radii_of_arrays_match_scalar_calls():
    heavy_masses, light_masses = np.geomspace(1, 30, 200)[:, None], np.array([1e-16, 1e-9])
    radii = critical_radii_pc(heavy_masses, light_masses, spectrum="enhanced")
    for i, j in ((0, 0), (77, 1), (199, 1)):
        expected = critical_radii_pc(heavy_masses[i, 0], light_masses[j], spectrum="enhanced")
        assert {name: values[i, j] for name, values in radii.items()} == approx(expected, rel=1e-3)
        assert isinstance(expected["adiabatic"], float)


@pytest.mark.parametrize("width", [0.1, 1e-3])
def test_interpolation_over_masses_and_radii_resolves_a_narrow_peak(width):
    peak = LogNormal(amplitude=1e-2, peak_per_mpc=1e5, width=width)
    heavy_masses, r_ta_pc = np.geomspace(1, 1.5, 9), np.geomspace(1e-9, 1e-3, 1100)
    radii = critical_radii_pc(heavy_masses, 1e-16, spectrum=peak)["adiabatic"]
    expected = [critical_radii_pc(m, 1e-16, spectrum=peak)["adiabatic"] for m in heavy_masses[1::2]]
    assert radii[1::2] == approx(expected, rel=5e-3)
    compute_sigma = partial(pbhspike.sigma, heavy_mass=1, spectrum=peak)
    assert compute_sigma(r_ta_pc)[::20] == approx(compute_sigma(r_ta_pc[::20]), rel=5e-3)


def test_interpolated_sigma_matches_direct_integrals():
    r_ta_pc = np.geomspace(1e-12, 1, 1500)
    assert pbhspike.sigma(r_ta_pc, 1)[::300] == approx(pbhspike.sigma(r_ta_pc[::300], 1), rel=1e-3)


@pytest.mark.parametrize("convention", ["published", "cosmological"])
def test_batch_of_spectra_matches_single_spectra(convention):
    def compute_radius(amplitude, k, width):
        peak = LogNormal(amplitude=amplitude, peak_per_mpc=k, width=width)
        return critical_radii_pc(1, 1e-16, spectrum=peak, convention=convention)["adiabatic"]

    parameters = 10 ** np.random.default_rng(1).uniform([-8, 1, -2], [-3, 8, 0.3], (1000, 3))
    expected = [compute_radius(*row) for row in parameters[::100]]
    assert compute_radius(*parameters.T)[::100] == approx(expected, rel=5e-3)


def test_sigma_depends_on_the_cosmology():
    compute_sigma = partial(pbhspike.sigma, 1e6 * pbhspike.schwarzschild_radius_pc(1), 1)
    assert compute_sigma(cosmology=Cosmology(a_s=8.4e-9)) == approx(2 * compute_sigma())
    # With fewer baryons, more of the matter clusters before equality.
    assert compute_sigma(cosmology=Cosmology(ombh2=0.01)) > 1.02 * compute_sigma()


def test_ell_equals_ell_min_at_each_critical_radius():
    for name, r_c in critical_radii_pc(1, 1e-9, heavy_fraction=0.01).items():
        ratios = pbhspike.ell_over_ell_min(r_c, 1, 1e-9, heavy_fraction=0.01)
        assert ratios[name] == approx(1, rel=1e-4)


def test_heavy_neighbour_distribution_has_the_analytic_median():
    assert pbhspike.distribution("heavy_neighbours").quantile([0.5]) == approx([np.sqrt(3)])


@pytest.mark.parametrize("mechanism", ["heavy_neighbours", "light_light", "recoil"])
def test_samples_follow_the_cdf_and_are_reproducible(mechanism):
    distribution = pbhspike.distribution(mechanism)
    samples = distribution.rvs(5000, random_state=1)
    assert stats.kstest(samples, distribution.cdf).statistic < 0.03
    assert np.array_equal(samples, distribution.rvs(5000, random_state=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: critical_radii_pc([1, 2], [1e-9] * 3), "do not broadcast"),
        (lambda: critical_radii_pc(1, 1e-9, sigma=1, spectrum="planck"), "not both"),
        (lambda: critical_radii_pc(1, 1e-9, convention="derive"), "did you mean 'derived'"),
        (lambda: pbhspike.survival(1e9, 1, 1e-9, sigma=1), "r_ta_pc / r_sp,eq is"),
        (lambda: pbhspike.distribution("light-light"), "did you mean 'light_light'"),
    ],
)
def test_invalid_argument_raises_input_error(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_misspelt_option_raises_type_error_with_a_suggestion():
    with pytest.raises(TypeError, match="did you mean 'heavy_fraction'"):
        critical_radii_pc(1, 1e-16, heavy_frac=0.1)
