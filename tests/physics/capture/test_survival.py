from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import pbhspike
from pbhspike.physics.capture import survival
from pbhspike.physics.capture.critical_radius import solve_critical_radius
from pbhspike.physics.capture.torques.mechanism import Mechanism
from pbhspike.physics.capture.torques.registry import MECHANISMS
from tests.sampling import sample_ell, sample_shells


def test_median_survival_radius_matches_monte_carlo(solar):
    assert survival.solve_survival_radius(0.5, solar) / solar.r_s_pc == approx(1.45e9, rel=0.03)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("heavy_neighbours", 0.5**0.5),
        ("adiabatic", np.exp(-1)),
        ("light_light", 0.75598),
        ("recoil", np.exp(-1)),
    ],
)
def test_survival_reduces_to_that_of_a_dominant_mechanism(solar, monkeypatch, name, expected):
    for other_name in set(MECHANISMS) - {name}:
        ell = MECHANISMS[other_name].ell
        negligible = replace(MECHANISMS[other_name], ell=lambda r, s, ell=ell: 1e-20 * ell(r, s))
        monkeypatch.setitem(MECHANISMS, other_name, negligible)
    r_c = solve_critical_radius(MECHANISMS[name], solar)
    assert survival.compute_survival_probability(r_c, solar) == approx(expected, rel=1e-4)


def test_heavy_neighbours_dominate_survival_of_inner_shells(solar):
    r = 10 * solar.r_s_pc
    expected = MECHANISMS["heavy_neighbours"].ell(r, solar) / solar.ell_min
    assert survival.compute_survival_probability(r, solar) == approx(expected, rel=1e-4, abs=0)


def test_mass_budget_matches_sampled_vectors(solar):
    scenario, rng, count = replace(solar, light_mass=1e-8), np.random.default_rng(3), 1_000_000
    r_ta = sample_shells(rng, scenario, count)
    ell = sample_ell(rng, scenario, r_ta)
    budget = survival.compute_mass_budget(scenario)
    for fraction, outcomes in (
        (budget.swallowed, ell < scenario.ell_min),
        (budget.unbound, ell > survival.compute_escape_ell(r_ta, scenario)),
    ):
        assert fraction == approx(outcomes.mean(), abs=4 * np.sqrt(fraction / count))
    assert budget.swallowed + budget.bound + budget.unbound == approx(1, abs=1e-12)


def test_registered_mechanism_enters_critical_radii_and_survival(solar, monkeypatch):
    kick = Mechanism(name="kick", ell=lambda r, _: 1e-5 * r, index=2.0, scale=0.5)
    original_radius = survival.solve_survival_radius(0.5, solar)
    monkeypatch.setitem(MECHANISMS, "kick", kick)
    assert pbhspike.critical_radii_pc(1, 1e-13, sigma=0.01)["kick"] == approx(1e5 * solar.ell_min)
    assert survival.solve_survival_radius(0.5, solar) < original_radius / 10
