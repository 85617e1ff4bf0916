"""Template fits with three and six terms. Tabulated values are from an independent code."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dephasing import DephasingModel
from pbhspike.physics.detection.detectors import DETECTORS
from pbhspike.physics.detection.dynamical_friction import compute_phase_shift
from pbhspike.physics.detection.mismatch import SearchFit, VacuumFit
from tests.physics.detection.cases import (
    CHIRPS,
    build_power_law,
    compute_profile_phase,
    draw_threshold_case,
)
from tests.physics.spike.spikes import (
    compute_density_profile,
    evolve_until_today,
    get_predicted_spike,
)

SEARCH_EXPONENTS = np.array([0, 1, -5 / 3, -1, -2 / 3, -34 / 9])
# By detector: the inspiral, and the density at 100 r_S and the slope of a power law.
CASES = {
    "et": (Chirp(1.0, DETECTORS["et"]), 1e22, 1.5),
    "et-d": (Chirp(1.0, DETECTORS["et-d"]), 1e22, 1.5),
    "lisa": (Chirp(1e3, DETECTORS["lisa"]), 3e17, 2.25),
}


def compute_both_margins(chirp, r_pc, rho):
    """Return the margins for three terms and for six."""
    models = DephasingModel(chirp), DephasingModel(chirp, search=True)
    return [model.compute_dephasing(r_pc, rho).margin for model in models]


def build_orthonormal_basis(chirp, weights):
    columns = (chirp.frequency_hz[:, None] / chirp.frequency_hz[0]) ** SEARCH_EXPONENTS
    return columns @ np.linalg.inv(np.linalg.qr(np.sqrt(weights)[:, None] * columns).R)


def solve_with_scipy(phase, weights, basis, **options):
    """Return the local minimum of the mismatch, over multiples of the columns of `basis`."""

    def compute_loss_and_gradient(step):
        residual = phase + basis @ step
        return 1 - weights @ np.cos(residual), weights * np.sin(residual) @ basis

    return minimize(compute_loss_and_gradient, np.zeros(6), jac=True, options=options).fun


def compute_brute_force_mismatch(chirp, phase):
    """Try each three-term template that equals the phase at 3 of 13 frequencies, then a simplex."""
    f, weights = chirp.frequency_hz, chirp.weights
    nodes = np.searchsorted(np.cumsum(weights), np.linspace(0.02, 0.98, 13))
    columns = np.column_stack([np.ones_like(f), f / f[nodes[6]], (f / f[nodes[6]]) ** (-5 / 3)])

    def compute_mismatch(offsets, rows):
        phases = phase[rows] + [offsets[0], 0, offsets[1]]
        template = columns @ np.linalg.solve(columns[rows], phases)
        return 1 - abs(weights @ np.exp(1j * (phase - template)))

    triples = np.array(list(combinations(nodes, 3)))
    best_triples = sorted(triples, key=lambda rows: compute_mismatch([0, 0], rows))[:3]
    options = {"initial_simplex": 0.1 * np.eye(3, 2), "xatol": 1e-3, "fatol": 1e-7}
    return min(
        minimize(compute_mismatch, np.zeros(2), (rows,), "Nelder-Mead", options=options).fun
        for rows in best_triples
    )


@pytest.mark.parametrize("chirp", CHIRPS.values(), ids=CHIRPS)
def test_constant_epsilon_is_absorbed_by_chirp_mass(chirp):
    phase = compute_phase_shift(chirp, np.full_like(chirp.r_pc, 1e-6))
    assert phase[0] > 10
    assert VacuumFit(chirp).compute_rms(phase) < 1e-8


@pytest.mark.parametrize("seed", range(100, 108))
def test_mismatch_is_invariant_under_template_shifts_and_bounded_by_least_squares(seed):
    model, r_pc, rho = draw_threshold_case(seed)
    fit, f = VacuumFit(model.chirp), model.chirp.frequency_hz
    phase = compute_profile_phase(model.chirp, r_pc, rho, model.feedback)
    a, b, c = np.random.default_rng(seed).normal(0, 1e3, 3)
    shifted = phase + a + b * f / f[-1] + c * (f / f[0]) ** (-5 / 3)
    assert fit.compute_mismatch(shifted) == approx(fit.compute_mismatch(phase), rel=1e-4)
    assert fit.compute_mismatch(phase) <= fit.compute_rms(phase) ** 2 / 2
    linear_limit = fit.compute_rms(1e-9 * phase) ** 2 / 2
    assert fit.compute_mismatch(1e-9 * phase) == approx(linear_limit, rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize(("snr", "rtol"), [(None, 0.01), (5, 0.05)], ids=["7-100", "5"])
def test_margin_and_mismatch_match_brute_force_on_finer_grid(seed, snr, rtol):
    model, r_pc, rho = draw_threshold_case(seed, snr)
    coarse = model.chirp
    chirp = Chirp(coarse.heavy_mass, coarse.detector, coarse.companion_mass, coarse.years, 8001)
    below, above = (
        compute_brute_force_mismatch(
            chirp, compute_profile_phase(chirp, r_pc, factor * rho, model.feedback)
        )
        for factor in (1 - rtol, 1 + rtol)
    )
    assert below < model.detectable_mismatch < above
    assert model.compute_dephasing(r_pc, (1 + rtol) * rho).mismatch == approx(above, rel=rtol)


@pytest.mark.parametrize(
    ("name", "expected", "distance"),
    [
        ("et", [0.914, 0.0159], 54.98),
        ("et-d", [13.9, 0.318], 52.17),
        ("lisa", [1.02, 0.00116], 67.16),
    ],
)
def test_margins_of_power_law_match_reference(name, expected, distance):
    chirp = CASES[name][0]
    assert compute_both_margins(chirp, *build_power_law(*CASES[name])) == approx(expected, rel=0.1)
    assert chirp.compute_distance_mpc(15) == approx(distance, rel=0.01)


@pytest.mark.parametrize(("name", "expected"), [("et", [27, 0.48]), ("et-d", [510, 12])])
def test_margins_of_solar_mass_prediction_match_reference(name, expected):
    _, scenario, solver = get_predicted_spike()
    r_pc, rho = compute_density_profile(solver, scenario, evolve_until_today(solver))
    assert compute_both_margins(CASES[name][0], r_pc, rho) == approx(expected, rel=0.2)


@pytest.mark.parametrize("name", CASES)
def test_search_fit_absorbs_any_sum_of_its_six_terms(name):
    chirp, rng = CASES[name][0], np.random.default_rng(0)
    fit, f = SearchFit(chirp), chirp.frequency_hz[:, None]
    columns = (f / np.where(SEARCH_EXPONENTS > 0, f[-1], f[0])) ** SEARCH_EXPONENTS
    for scale in (1, 1e3, 1e6):
        assert fit.compute_mismatch(columns @ rng.normal(0, scale, 6)) < 1e-8


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("seed", range(3))
def test_search_fit_finds_same_minimum_as_scipy(name, seed):
    """The phase shifts are small, so the minimum is unique."""
    chirp, rng = CASES[name][0], np.random.default_rng(seed)
    ln_f = np.log(chirp.frequency_hz)[:, None]
    phase = 0.03 * np.sin(ln_f * rng.uniform(2, 9, 4) + rng.random(4)).sum(axis=1)
    basis = build_orthonormal_basis(chirp, chirp.weights)
    expected = solve_with_scipy(phase, chirp.weights, basis, gtol=1e-9)
    assert SearchFit(chirp).compute_mismatch(phase) == approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_random_starting_windows_find_no_better_fit_at_threshold(name):
    chirp, rng = CASES[name][0], np.random.default_rng(0)
    model = DephasingModel(chirp, search=True)
    r_pc, rho = build_power_law(*CASES[name])
    phase = compute_profile_phase(chirp, r_pc, rho / model.compute_dephasing(r_pc, rho).margin)
    cumulative, mismatches = np.cumsum(chirp.weights), []
    for low_cut, high_cut in 10 ** rng.uniform([[-5], [-4]], [[-0.7], [-1]], (2, 40)).T:
        weights = np.where((cumulative > low_cut) & (cumulative < 1 - high_cut), chirp.weights, 0)
        basis = build_orthonormal_basis(chirp, weights)
        residual = phase - basis @ (weights * phase @ basis)
        mismatches.append(solve_with_scipy(residual, chirp.weights, basis))
    assert model.detectable_mismatch == approx(min(mismatches), rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_search_threshold_is_lowest_detectable_density_and_exceeds_three_term_threshold(seed):
    three_term_model, r_pc, rho = draw_threshold_case(seed)
    model = DephasingModel(
        three_term_model.chirp, three_term_model.snr, three_term_model.feedback, search=True
    )
    margin = model.compute_dephasing(r_pc, rho).margin
    assert 0 < margin < 1
    # Where epsilon exceeds 1 the mismatch need not rise with the density, so scan lower densities.
    for factor in np.geomspace(0.01, 0.8, 12):
        distance = model.compute_horizon_distance_mpc(r_pc, factor * rho / margin)
        assert distance < 0.99 * model.distance_mpc
    distance = model.compute_horizon_distance_mpc(r_pc, 1.1 * rho / margin)
    assert distance == approx(model.distance_mpc)
