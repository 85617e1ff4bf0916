import camb
import numpy as np
import pytest
from pytest import approx

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.spectra.camb_interface import (
    build_camb_parameters,
    compute_transfer_functions,
)
from pbhspike.physics.spectra.transfer import PAPER_K_MAX, interpolate_contrast
from tests.builders import build_config


def test_contrast_at_equality_matches_camb_and_class(history):
    k = np.array([0.1, 1, 10, 100, 1e3, 1e4])
    assert history[-1](k) == approx([11.97, 40.28, 73.05, 106.7, 140.5, 174.3], rel=5e-3)
    assert history[-1].log_slope == approx(14.68, rel=5e-3)


def test_published_power_law_joins_smoothly_at_paper_k_max(history):
    at_equality = history[-1]
    below, just_above = np.geomspace(1e-3, 1e4, 20), np.array([1.1e4])
    assert at_equality(below, "published") == approx(at_equality(below, "derived"))
    assert at_equality(just_above, "published") == approx(at_equality(just_above), rel=1e-4)
    first, second, third = at_equality(np.array([1e5, 1e7, 1e9]), "published")
    assert second / first == approx(third / second)


@pytest.mark.parametrize("a_over_a_eq", [1e-5, 1e-4, 3e-3, 0.05, 0.6])
def test_contrast_at_earlier_times_matches_camb_time_evolution(history, a_over_a_eq):
    cosmology = Cosmology()
    k = np.array([0.003, 0.03, 0.3, 3.0]) / a_over_a_eq  # from outside the horizon to deep inside
    background = camb.get_background(build_camb_parameters(cosmology))
    eta = background.conformal_time((1 + cosmology.z_eq) / a_over_a_eq - 1)
    evolved = background.get_time_evolution(k, [eta / 2, eta], ["delta_cdm"])[:, 1, 0]
    assert interpolate_contrast(history, k, a_over_a_eq) == approx(np.abs(evolved), rel=0.01)


def test_extrapolation_from_a_small_k_max_matches_the_full_range(history):
    [truncated], full = compute_transfer_functions(Cosmology(), 100.0), history[-1]
    assert truncated.k_per_mpc[-1] < 110
    assert full.k_per_mpc[-1] >= 1e4
    assert truncated(full.k_per_mpc[10:]) == approx(full.delta_cdm[10:], rel=5e-3)


@pytest.mark.parametrize(
    "cosmology",
    [
        Cosmology(),
        Cosmology(omch2=0.01, ombh2=0.02),  # recombination precedes equality, so baryons cluster
        Cosmology(h0=120, omch2=1, ombh2=0.1, n_eff=1),
        Cosmology(mnu_ev=5, t_cmb_k=3.5),
    ],
    ids=["planck", "late equality", "early equality", "massive neutrinos"],
)
def test_meszaros_continuation_matches_camb_without_it(cosmology):
    scale_factors, k_max = (0.1, 1.0), 30.0
    parameters = build_camb_parameters(cosmology)
    redshifts = [(1 + cosmology.z_eq) / a - 1 for a in scale_factors]
    parameters.set_matter_power(redshifts=redshifts, kmax=k_max, silent=True)
    output = camb.get_transfer_functions(parameters).get_matter_transfer_data()
    is_compared = (output.q > 1) & (output.q < k_max)
    k = output.q[is_compared]
    expected = output.transfer_data[camb.model.Transfer_cdm - 1, is_compared].T * k**2
    history = compute_transfer_functions(cosmology, k_max, scale_factors)
    assert np.array([transfer(k) for transfer in history]) == approx(expected, rel=1e-3)


def test_config_and_library_share_the_default_k_max():
    assert build_config({}).camb.k_max_per_mpc == PAPER_K_MAX
