"""Free spectra whose grid extends below the prior, against the likelihoods that produced them."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from pbhspike.io.pulsar_timing import load_free_spectrum

GRID = np.linspace(-15, -4, 1101)
PRIOR_EDGE = -9.005
LN_FLOOR = -36.0  # ceffyl's value for a density of 0


def compute_upper_limit(x):
    return 1 / (1 + np.exp((x + 7.5) / 0.1))


def compute_detection(x, mode=-7.0, width=0.1):
    return np.exp(-(((x - mode) / width) ** 2) / 2)


def load_posteriors(directory, likelihoods, bandwidth=1e-9, grid_start=-np.inf):
    """Apply the prior and a smoothing kernel, and read the result from ceffyl's format."""
    posteriors = np.array(likelihoods) * (GRID > PRIOR_EDGE)
    density = gaussian_filter1d(posteriors, bandwidth / (GRID[1] - GRID[0]))
    mask = grid_start < GRID
    np.save(directory / "freqs.npy", 2e-9 * np.arange(1, len(density) + 1))
    np.save(directory / "log10rhogrid.npy", GRID[mask])
    np.save(directory / "density.npy", np.log(np.maximum(density, np.exp(LN_FLOOR)))[None, :, mask])
    return load_free_spectrum(directory)


@pytest.mark.parametrize("grid_start", [-np.inf, PRIOR_EDGE])
@pytest.mark.parametrize("bandwidth", [1e-9, 0.02, 0.06])
def test_signal_below_the_prior_has_the_likelihood_of_no_signal(tmp_path, bandwidth, grid_start):
    weak_detection = 0.05 + compute_detection(GRID)
    likelihoods = [compute_detection(GRID), weak_detection, *[compute_upper_limit(GRID)] * 3]
    spectrum = load_posteriors(tmp_path, likelihoods, bandwidth, grid_start)
    x = np.linspace(-20, -8.6, 500)[:, None].repeat(5, axis=1)
    expected = np.broadcast_to([LN_FLOOR, np.log(0.05), 0, 0, 0], x.shape)
    np.testing.assert_allclose(spectrum.compute_ln_posterior(x), expected, atol=0.05)


@pytest.mark.parametrize("width", [0.03, 0.1, 0.2])
@pytest.mark.parametrize("mode_spacing", [0, 0.1, 0.3])
def test_detections_in_every_bin_still_exclude_no_signal(tmp_path, width, mode_spacing):
    modes = -7 + mode_spacing * np.arange(5)
    spectrum = load_posteriors(tmp_path, [compute_detection(GRID, mode, width) for mode in modes])
    assert spectrum.compute_ln_posterior(np.full(5, -20.0)) == pytest.approx([LN_FLOOR] * 5)


def test_grid_below_the_prior_scores_as_the_truncated_grid(reference_data):
    wide, truncated = (
        load_free_spectrum(reference_data / "reports" / "pulsars" / name)
        for name in ("wide_grid", "cut_grid")
    )
    omega_h2 = truncated.compute_binary_background(np.linspace(-19, -14, 50))
    assert wide.compute_score(omega_h2) == pytest.approx(truncated.compute_score(omega_h2))


@pytest.mark.parametrize(("bin_count", "expected"), [(None, 14), (9, 9), (16, 16)])
def test_bin_count_selects_the_lowest_bins(tmp_path, bin_count, expected):
    load_posteriors(tmp_path, [compute_upper_limit(GRID)] * 16)
    spectrum = load_free_spectrum(tmp_path, bin_count)
    np.testing.assert_allclose(spectrum.frequency_hz, 2e-9 * np.arange(1, expected + 1))
    assert len(spectrum.ln_density) == expected
