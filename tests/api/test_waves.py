"""The public functions for induced waves. The reference values were computed independently."""

import warnings

import numpy as np
import pytest
from astropy import units as u
from pytest import approx
from scipy.optimize import brentq

from pbhspike import (
    Cosmology,
    InputError,
    Model,
    ModelWarning,
    induced_waves,
    pulsar_score,
    wave_snr,
)
from pbhspike.model.induced_waves import estimate_delta_n_eff
from pbhspike.physics.detection.pulsar_timing import NANOGRAV
from pbhspike.physics.detection.sensitivity_curves import BACKGROUND_SEARCHES
from tests.builders import run_stage
from tests.physics.formation.cases import build_peak

FITTED_INFLATION = "inflation_making:heavy_mass=1,heavy_fraction=0.01,light_mass=1e-13"


def test_snr_of_a_weak_flat_background_matches_reference():
    snr = BACKGROUND_SEARCHES["et"].compute_snr(lambda f: np.full_like(f, 1e-12))
    assert snr == approx(0.8627, rel=0.01)


def test_snr_resolves_the_resonance_of_a_narrow_peak():
    peak, frequency_hz = build_peak(0.01, 2e12, width=0.01), np.geomspace(1e-4, 8e-3, 3000)
    noise = BACKGROUND_SEARCHES["lisa"].sensitivity.compute_omega_h2(frequency_hz)
    omega = induced_waves(frequency_hz, peak)
    integral = np.trapezoid((omega / (2 * noise + omega)) ** 2, frequency_hz)
    assert wave_snr(peak) == approx(np.sqrt(2 * 4 * u.yr.to("s") * integral), rel=0.01)


@pytest.mark.parametrize("detector", ["lisa", "et-d"])
@pytest.mark.parametrize("index", [-3, 0, 2 / 3, 3])
def test_power_law_tangent_to_the_integrated_sensitivity_has_an_snr_of_10(detector, index):
    search = BACKGROUND_SEARCHES[detector]
    frequency_hz = np.geomspace(1e-6, 1e5, 2000)
    ratios = search.compute_integrated_sensitivity(frequency_hz) / frequency_hz**index
    assert np.isnan(ratios[[0, -1]]).all()
    assert search.compute_snr(lambda f: np.nanmin(ratios) * f**index) == approx(10, rel=0.01)


@pytest.mark.parametrize(
    ("detector", "k"), [("lisa", [1e11, 2e12, 3e14]), ("et-d", [2e15, 1e16, 1e18])]
)
def test_peak_at_the_sensitivity_has_an_snr_of_10(detector, k):
    heights = BACKGROUND_SEARCHES[detector].compute_peak_sensitivity(np.array(k), Cosmology())
    assert wave_snr(build_peak(heights, np.array(k)), detector) == approx(10, rel=0.03)


@pytest.mark.parametrize("width", [0.01, 0.5])
def test_delta_n_eff_is_the_integrated_density_over_that_of_one_species(width):
    """One massless species of neutrinos has Omega h^2 = 5.62e-6."""
    peak, frequency_hz = build_peak(0.01, 2e12, width=width), np.geomspace(1e-6, 0.1, 2500)
    expected = np.trapezoid(induced_waves(frequency_hz, peak), np.log(frequency_hz)) / 5.62e-6
    assert float(run_stage(estimate_delta_n_eff, Model(spectrum=peak))) == approx(
        expected, rel=0.01
    )


def test_snr_grows_as_the_square_root_of_the_observation_time():
    peak = build_peak(0.01, 1e13)
    assert wave_snr(peak, years=365.25 * u.day) == approx(wave_snr(peak) / 2)


@pytest.mark.parametrize(
    ("options", "message"), [({"detector": "ligo"}, "use one of lisa, et"), ({"years": 0}, "years")]
)
def test_snr_rejects_an_invalid_option(options, message):
    with pytest.raises(InputError, match=message):
        wave_snr("planck", **options)


def test_strain_posterior_of_binaries_has_the_nanograv_quantiles():
    log10_strain = np.linspace(-18, -13, 5001)
    scores = NANOGRAV.compute_score(NANOGRAV.compute_binary_background(log10_strain))
    cumulative = np.cumsum(np.exp(scores))
    quantiles = 10 ** np.interp([0.05, 0.5, 0.95], cumulative / cumulative[-1], log10_strain)
    np.testing.assert_allclose(quantiles, [1.94e-15, 2.52e-15, 3.12e-15], rtol=0.005)


@pytest.mark.parametrize(
    ("spectrum", "alone", "with_binaries"),
    [
        (FITTED_INFLATION, -2.09, -2.09),
        (build_peak(0.014332, 6e6), -1.53, -0.85),
        (build_peak(0.02, 2e7), -4.22, 1.50),
        (build_peak(0.017, 1e6), -31.87, -12.91),
    ],
)
def test_pulsar_scores_match_reference_and_warn_below_minus_three(spectrum, alone, with_binaries):
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as caught:
        scores = pulsar_score(spectrum)
    assert scores == approx({"alone": alone, "with_binaries": with_binaries}, abs=0.05)
    assert any("too_loud" in str(warning.message) for warning in caught) == (with_binaries < -3)


@pytest.mark.parametrize(("k", "expected"), [(6e6, 0.0207), (2e7, 0.0572), (1e6, 0.00645)])
def test_pulsar_limit_on_the_peak_amplitude_matches_reference(k, expected):
    def compute_residual(amplitude):
        return pulsar_score(build_peak(amplitude, k))["with_binaries"] + 3

    assert brentq(compute_residual, 1e-3, 0.1, rtol=1e-3) == approx(expected, rel=0.02)


def test_batch_of_spectra_matches_single_spectra():
    batch = build_peak(np.array([0.01, 0.02, 0.03]), np.array([[1e7], [1e13]]))
    assert wave_snr(batch)[1, 0] == approx(wave_snr(build_peak(0.01, 1e13)))
    scores = {name: values[0, 2] for name, values in pulsar_score(batch).items()}
    assert scores == pulsar_score(build_peak(0.03, 1e7))


@pytest.fixture
def ceffyl_directory(tmp_path):
    """The built-in fit in ceffyl's format, with two additional bins that must be ignored."""
    grid = np.linspace(-10, -4, 3000)
    density = np.vstack([NANOGRAV.compute_ln_posterior(grid[:, None]).T, 50 * grid, 50 * grid])
    np.save(tmp_path / "freqs.npy", 1.976826e-9 * np.arange(1, 17))
    np.save(tmp_path / "log10rhogrid.npy", grid)
    np.save(tmp_path / "density.npy", density[None] + 3)
    return tmp_path


@pytest.mark.parametrize(
    "spectrum", [build_peak(0.014332, 6e6), "planck"], ids=["within the grid", "below the grid"]
)
def test_ceffyl_data_reproduce_the_built_in_fit(ceffyl_directory, spectrum):
    assert pulsar_score(spectrum, ceffyl_directory) == approx(pulsar_score(spectrum), abs=1e-3)


def test_waves_above_the_ceffyl_grid_have_zero_likelihood(ceffyl_directory):
    np.save(ceffyl_directory / "log10rhogrid.npy", np.linspace(-12, -6, 3000))
    scores = pulsar_score(build_peak(1, 2e6), ceffyl_directory)
    assert scores == {"alone": -np.inf, "with_binaries": -np.inf}


@pytest.mark.parametrize(
    ("stem", "contents", "message"),
    [
        ("density", None, "is missing"),
        ("density", b"text", "no NumPy array"),
        ("density", np.array([{}]), "no NumPy array"),
        ("density", np.zeros((67, 16, 3000)), r"not \(1, 16, 3000\)"),
        ("density", np.ones((1, 16, 3000)), "logarithms"),
        ("density", np.full((1, 16, 3000), np.nan), "logarithms"),
        ("density", np.full((1, 16, 3000), -np.inf), "no binaries fit"),
        ("freqs", np.arange(1, 17), "in Hz"),
        ("log10rhogrid", np.linspace(-4, -10, 3000), "rising"),
    ],
)
def test_invalid_ceffyl_file_is_rejected(ceffyl_directory, stem, contents, message):
    path = ceffyl_directory / f"{stem}.npy"
    if contents is None:
        path.unlink()
    elif isinstance(contents, bytes):
        path.write_bytes(contents)
    else:
        np.save(path, contents)
    with pytest.raises(InputError, match=f"data: .*{message}"):
        pulsar_score("planck", ceffyl_directory)
