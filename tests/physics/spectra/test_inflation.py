import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import pbhspike
from pbhspike import Inflation

STEPS = [(15.5, 3, 0.5), (18.25, 0, 0.5), (38, -0.6, 0.5)]
EXAMPLE = Inflation(epsilon=3e-4, eta=-0.0169, steps=STEPS)
A_S, PIVOT = pbhspike.Cosmology().a_s, 0.05


def test_power_matches_reference_values():
    k = [0.005, 1e3, 1e5, 1e6, 1e7, 1e10, 1e15]
    expected = [2.276e-9, 1.422e-9, 4.757e-5, 2.478e-2, 2.252e-2, 1.734e-2, 1.958e-2]
    assert pbhspike.power(k, EXAMPLE) == approx(expected, rel=0.01)


def test_sharp_ultra_slow_roll_phase_matches_the_exact_solution():
    """In each phase z R is a de Sitter mode and its conjugate, with R and R' continuous."""
    start, end = 10.0, 12.0
    model = Inflation(epsilon=1e-8, eta=0, steps=[(start, 3, 1e-4), (end, 0, 1e-4)])

    def build_mode_basis(k, tau, is_slow_roll):
        mode = (1 + 1j * k * tau) * np.exp(-1j * k * tau)
        slope = k * k * tau * np.exp(-1j * k * tau)
        pair = [mode, slope]
        if not is_slow_roll:
            pair = [mode / tau**3, slope / tau**3 - 3 * mode / tau**4]
        return np.column_stack([pair, np.conj(pair)])

    def compute_exact_power(k):
        amplitudes = np.array([1, 0])
        for efolds, was_slow_roll in ((start, True), (end, False)):
            tau = -np.exp(-efolds)
            state = build_mode_basis(k, tau, was_slow_roll) @ amplitudes
            amplitudes = np.linalg.solve(build_mode_basis(k, tau, not was_slow_roll), state)
        return abs(amplitudes.sum()) ** 2

    k = np.exp(np.linspace(4, 14.5, 300))
    actual = pbhspike.power(PIVOT * k, model) / A_S
    expected = [compute_exact_power(value) for value in k]
    assert np.sqrt(actual) == approx(np.sqrt(expected), rel=0.01, abs=0.005)
    assert actual.min() < 0.02, "the range must include the minimum"


def test_minimum_and_oscillations_match_direct_integration():
    def compute_derivatives(n, state, k):
        ln_epsilon, ln_hubble, mode, velocity = np.asarray(state).tolist()
        epsilon, eta, previous = math.exp(ln_epsilon.real), EXAMPLE.eta, EXAMPLE.eta
        for position, following, width in STEPS:
            eta += (following - previous) * (1 + math.tanh((n - position) / width)) / 2
            previous = following
        friction, k_over_ah = 3 + epsilon - 2 * eta, k * math.exp(-n - ln_hubble.real)
        return [2 * (epsilon - eta), -epsilon, velocity, -friction * velocity - k_over_ah**2 * mode]

    def integrate_power(k):
        start, options = np.log(k / 150), {"method": "DOP853", "rtol": 1e-8, "atol": 1e-13}
        ln_epsilon, ln_hubble, *_ = solve_ivp(
            compute_derivatives, (0, start), [np.log(3e-4), 0, 0, 0], args=(k,), **options
        ).y[:, -1]
        z_log_slope = 1 + compute_derivatives(start, [ln_epsilon, 0, 0, 0], k)[0] / 2
        state = [ln_epsilon, ln_hubble, 1, -1j * k * np.exp(-start - ln_hubble) - z_log_slope]
        end = solve_ivp(compute_derivatives, (start, 30), state, args=(k,), **options).y[2, -1]
        return abs(k * end) ** 2 * np.exp(-2 * start - ln_epsilon)

    k = np.array([2e3, 5e3, 7e3, 1e4, 4e5, 7e5, 1.3e6, 2e6])
    expected = np.array([integrate_power(value / PIVOT) for value in k]) / integrate_power(1.0)
    assert pbhspike.power(k, EXAMPLE) == approx(A_S * expected, rel=0.01, abs=1e-3 * A_S)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"epsilon": 0.05, "eta": -0.1}, "inflation ends too early"),
        ({"epsilon": 3e-4, "eta": 0, "steps": [(15, 3, 0.5), (20, 0, 0.5)]}, "the power exceeds 1"),
        ({"epsilon": 3e-4, "eta": 0, "steps": [(15, 3, 0.5)]}, "do not freeze"),
        ({"epsilon": 3e-4, "eta": 0, "steps": [(15, 3)]}, "triples"),
    ],
)
def test_invalid_model_is_rejected(arguments, message):
    with pytest.raises(pbhspike.InputError, match=message):
        pbhspike.power(1.0, Inflation(**arguments))


@pytest.mark.slow
@pytest.mark.parametrize(("epsilon", "eta"), [(3e-4, -0.0169), (5e-3, 0.1)])
def test_constant_eta_matches_class(epsilon, eta):
    """CLASS takes H(phi) as a quartic, which can represent a constant eta but no steps."""
    from classy import Class

    hubble = np.sqrt(np.pi * epsilon * A_S)
    slope, curvature = -hubble * np.sqrt(4 * np.pi * epsilon), 4 * np.pi * eta
    series = [hubble, slope, curvature * hubble, curvature * slope, curvature**2 * hubble]
    solver = Class()
    solver.set(
        {"output": "tCl,mPk", "modes": "s,t", "Pk_ini_type": "inflation_H", "P_k_max_1/Mpc": 10}
        | {f"H_{order}": value for order, value in enumerate(series)}
    )
    solver.compute(["primordial"])
    class_output = solver.get_primordial()
    k, class_power = class_output["k [1/Mpc]"], class_output["P_scalar(k)"]
    at_pivot = np.exp(np.interp(np.log(PIVOT), np.log(k), np.log(class_power)))
    actual = pbhspike.power(k, Inflation(epsilon=epsilon, eta=eta))
    assert actual / A_S == approx(class_power / at_pivot, rel=5e-3)
