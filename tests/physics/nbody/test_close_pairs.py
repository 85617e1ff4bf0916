"""Pairs with repeated close encounters in the light-light simulation, against REBOUND."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from pbhspike.physics.nbody.experiment import NBodyParameters
from pbhspike.physics.nbody.light_light import simulate_light_light
from tests.physics.nbody.reference_codes import simulate_rebound_ell

TIGHT = (1.0008, 0.003, 0.0005)
LATE_ENCOUNTER = (0.99879, -0.00133, 0.00499)  # has its last close encounter inside 0.05 r_ta


def build_positions(partner):
    return np.array([[1, 0, 0], partner, [0, 0.5, 0]])


def simulate_ell(partner, **settings):
    run = simulate_light_light(
        build_positions(partner), NBodyParameters(mass_ratio=1e-5, **settings)
    )
    return run["ell"]


@cache
def simulate_reference_ell(partner):
    return simulate_rebound_ell(
        build_positions(partner), 1e-5, 1e-3, recoil=False, softening=NBodyParameters.softening
    )


def sample_partners():
    rng = np.random.default_rng(1)
    direction = rng.normal(size=(30, 3))
    length = 10 ** rng.uniform(-2.5, -1.7, 30) / np.linalg.norm(direction, axis=1)
    return [tuple(offset + np.array([1, 0, 0])) for offset in direction * length[:, None]]


@pytest.mark.parametrize("partner", [TIGHT, LATE_ENCOUNTER])
@pytest.mark.parametrize("step", [0.06, 0.003])
def test_tight_pair_matches_rebound(partner, step):
    assert simulate_ell(partner, step=step) == approx(simulate_reference_ell(partner), rel=2e-3)


def test_random_pairs_converge_to_rebound():
    pair_errors = [
        [
            max(abs(simulate_ell(p, step=step) / simulate_reference_ell(p) - 1))
            for p in sample_partners()
        ]
        for step in (0.24, 0.06, 0.015)
    ]
    errors = np.quantile(pair_errors, 0.9, axis=1)
    assert np.median(pair_errors[1]) < 5e-5
    assert errors[1] < 5e-4
    assert errors[0] > 3 * errors[1] > 9 * errors[2]


@pytest.mark.parametrize("axis", np.eye(3), ids=list("xyz"))
def test_perturbation_of_1e_7_changes_ell_little(axis):
    """The few pairs that are physically sensitive must change as they do in REBOUND."""
    sensitive_count = 0
    for partner in (TIGHT, LATE_ENCOUNTER, *sample_partners()):
        perturbed = tuple(partner + 1e-7 * axis * (partner - np.array([1, 0, 0])))
        change = simulate_ell(perturbed) / simulate_ell(partner)
        if change != approx(np.ones(3), abs=1e-3):
            sensitive_count += 1
            expected = simulate_reference_ell(perturbed) / simulate_reference_ell(partner)
            assert (change) == approx(expected, abs=1e-4)
    assert sensitive_count <= 1


def test_sensitive_pair_responds_as_in_rebound():
    perturbed = (TIGHT[0], TIGHT[1] + 1e-7, TIGHT[2])
    assert simulate_reference_ell(perturbed)[0] > 1.05 * simulate_reference_ell(TIGHT)[0]
    assert simulate_ell(perturbed) == approx(simulate_reference_ell(perturbed), rel=2e-3)
