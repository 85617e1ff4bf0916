"""A log-normal peak that is given by its area, through each interface."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

import pbhspike
from pbhspike import InputError, LogNormal, Model
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.spectra.primordial import compute_planck_power
from tests.builders import build_config

ENTRY = {"shape": "lognormal", "area": 0.01, "peak_per_mpc": 1e4, "width": 0.3}
TEXT = "lognormal:area=0.01,peak_per_mpc=1e4,width=0.3"


def integrate_excess(peak):
    def compute_excess(ln_k):
        k, cosmology = np.exp(ln_k), Cosmology()
        return peak.compute_power(k, cosmology, 1.0) - compute_planck_power(k, cosmology)

    return quad(compute_excess, *np.log(peak.peak_per_mpc) + np.array([-9, 9]) * peak.width)[0]


@pytest.mark.parametrize("width", [0.01, 0.5, 2])
def test_area_is_the_integral_over_ln_k(width):
    peak = LogNormal(area=0.02, peak_per_mpc=1e7, width=width)
    assert integrate_excess(peak) == approx(0.02)
    assert integrate_excess(peak.rescaled(0.5)) == approx(0.01)


def test_text_entry_config_and_batch_equal_the_peak_of_that_height():
    height = 0.01 / (0.3 * np.sqrt(2 * np.pi))
    expected = pbhspike.mu_distortion(LogNormal(amplitude=height, peak_per_mpc=1e4, width=0.3))
    configured = build_config({"spectra": {"peak": ENTRY}}).model_dump()["spectra"]["peak"]
    for spectrum in (TEXT, ENTRY, configured):
        assert float(pbhspike.mu_distortion(spectrum)) == approx(float(expected))
    batch = LogNormal(area=[0.01, 0.02], peak_per_mpc=1e4, width=0.3)
    assert batch.select_members(0).height == approx(height)


def test_scan_over_the_width_keeps_the_area():
    """For a narrow peak, mu depends on the area alone."""
    table = Model(spectrum=TEXT).scan({"area": [0.001, 0.002], "width": [0.005, 0.01]}, "mu")
    assert (table["mu"] / table["area"]).to_numpy() == approx(table["mu"][0] / 0.001, rel=5e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"amplitude": 0.01}, "either `amplitude` .* or `area` .* got both"),
        ({"area": None}, "got neither"),
        ({"width": 1e-3}, "the height of the peak, is 3.989"),
    ],
)
def test_invalid_normalization_is_rejected(changes, message):
    entry = ENTRY | changes
    with pytest.raises(InputError, match=message):
        LogNormal(**{key: value for key, value in entry.items() if key != "shape"})
    with pytest.raises(InputError, match=f"spectrum: .*{message}"):
        Model(spectrum=entry)
    with pytest.raises(InputError, match=f"spectra.peak: .*{message}"):
        build_config({"spectra": {"peak": entry}})


def test_scan_rejects_an_axis_of_the_other_normalization():
    with pytest.raises(InputError, match="got both"):
        Model(spectrum=TEXT).scan({"amplitude": [0.01]}, "mu")
