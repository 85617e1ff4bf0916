"""The reference values come from an independent integration, and agree with the code SIGWAY."""

import math
import pickle
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pbhspike
from pbhspike import Cosmology, InputError, Model, Potential
from pbhspike.physics.spectra.formula import Formula
from tests.builders import compute_cache_key, run_preflight

BUMP = "V0*phi**2/(phi**2+m**2)*(1+A*exp(-(phi-p)**2/(2*s**2)))"
BUMP_PARAMETERS = {"V0": 7.9e-11, "m": 0.5, "A": 1.17035e-3, "p": 2.188, "s": 0.0159}
INFLECTION_B = "(1+n)*(1-a^2/3+a^2/3*(9/(2*a^2)-1)^(2/3))"
MODELS = {
    "bump": (BUMP, BUMP_PARAMETERS, 3.3, 60),
    "modulated": (
        "V0*(tanh(phi/sqrt(6))+A*sin(tanh(phi/sqrt(6))/f))**2",
        {"V0": 2e-10, "A": 0.130383, "f": 0.129576},
        6.4,
        55,
    ),
    "inflection": (
        f"lam*v^4*x^2*(6-4*a*x+3*x^2)/(12*(1+{INFLECTION_B}*x^2)^2)".replace("x", "(phi/v)"),
        {"a": 0.71224, "lam": 1.47312e-6, "v": 0.19689, "n": 1.86902e-5},
        3.0,
        58,
    ),
    "quadratic": ("2e-11*phi^2", {}, 18),
    "sharp step": ("2e-11*phi^2*(1+0.002*tanh((phi-10)/5e-4))", {}, 18),
}
K = np.geomspace(1e-4, 1e18, 4000)


@cache
def solve_model(name):
    return Potential(*MODELS[name])


def compute_power(spectrum, k=K):
    return spectrum.compute_power(np.asarray(k), Cosmology(), 1.0)


@pytest.mark.parametrize(
    ("name", "efolds", "a_s", "n_s", "peak", "sample", "factor", "mass"),
    [
        (
            "bump",
            (78.610, 55.440),
            2.1295e-9,
            0.9659,
            (4.544e12, 0.028073),
            (1e14, 4.2372e-3),
            0.3814,
            1.52e-12,
        ),
        (
            "modulated",
            (79.848, 56.157),
            2.1084e-9,
            0.9431,
            (1.774e13, 0.017795),
            (1e14, 5.2419e-3),
            0.5825,
            1.147e-13,
        ),
        (
            "inflection",
            (83.414, 55.624),
            2.1966e-9,
            0.9533,
            (2.624e12, 0.0019551),
            (1e15, 5.6707e-4),
            5.160,
            2.99e-12,
        ),
    ],
)
def test_published_potentials_match_reference_values(
    name, efolds, a_s, n_s, peak, sample, factor, mass
):
    spectrum = solve_model(name)
    assert (spectrum.total_efolds, spectrum.instant_efolds) == pytest.approx(efolds, abs=0.01)
    assert spectrum.a_s == pytest.approx(a_s, rel=0.005)
    assert spectrum.n_s == pytest.approx(n_s, abs=5e-4)
    assert K[compute_power(spectrum).argmax()] == pytest.approx(peak[0], rel=0.02)
    assert compute_power(spectrum).max() == pytest.approx(peak[1], rel=0.005)
    assert compute_power(spectrum, sample[0]) == pytest.approx(sample[1], rel=0.005)
    assert pbhspike.power_factor(spectrum) == pytest.approx(factor, rel=0.005)
    masses = Model(spectrum=spectrum, rescale=True).mass_function
    assert np.exp(masses.compute_mean_ln_mass(0, np.inf)) == pytest.approx(mass, rel=0.02, abs=0)


def test_quadratic_potential_matches_slow_roll_with_instant_reheating():
    """For V = c phi^2, phi^2 = 4 N + 2, and to first order P = V / (24 pi^2 epsilon)."""
    quadratic = solve_model("quadratic")
    epsilon = 1 / (2 * quadratic.instant_efolds + 1)
    assert quadratic.r == pytest.approx(16 * epsilon, rel=0.02)
    assert quadratic.a_s == pytest.approx(2e-11 / (12 * np.pi**2 * epsilon**2), rel=0.03)
    assert compute_power(quadratic, 0.05) == pytest.approx(quadratic.a_s, rel=1e-9, abs=0)
    assert compute_power(quadratic, 1e30) == 0
    assert "r is over the limit" in quadratic.cmb_summary
    assert "reheating" not in quadratic.cmb_summary


def test_power_is_independent_of_direction_and_starting_point():
    mirrored = Potential("2e-11*phi^2", {}, -30)
    np.testing.assert_allclose(
        compute_power(mirrored), compute_power(solve_model("quadratic")), rtol=1e-3
    )


def test_truncated_exponential_potential_matches_the_exact_power():
    """Power-law inflation: epsilon is constant, and the modes are Hankel functions."""
    spectrum = Potential("1e-9*exp(-0.1*phi)", {}, 0, 50, phi_end=7)
    assert spectrum.total_efolds == pytest.approx(70)
    assert spectrum.r == pytest.approx(0.08)
    epsilon, k = 0.005, np.geomspace(1e-4, 1e15, 500)
    nu, hubble2 = 1.5 + epsilon / (1 - epsilon), 1e-9 * math.exp(-0.2) / (3 - epsilon)
    a_s = (
        (2 - 2 * epsilon) ** (2 * nu - 1) * math.gamma(nu) ** 2 * hubble2 / (8 * np.pi**3 * epsilon)
    )
    np.testing.assert_allclose(
        compute_power(spectrum, k), a_s * (k / 0.05) ** (3 - 2 * nu), rtol=1e-3
    )


def integrate_tensor_to_scalar_ratio(potential, phi_start, pivot):
    """Integrate phi, R and h together by Runge-Kutta, for the mode that exits at N = `pivot`."""

    def compute_field_derivatives(_efolds, state):
        value, slope = potential(state[0].real)
        return [state[1], (state[1] ** 2 / 2 - 3) * (state[1] + slope / value)]

    def compute_ah(efolds, state):
        return np.exp(efolds) * np.sqrt(potential(state[0].real)[0] / (3 - state[1] ** 2 / 2))

    def compute_derivatives(efolds, state):
        velocity, acceleration = compute_field_derivatives(efolds, state)
        damping = 3 - velocity**2 / 2 + np.array([2 * acceleration / velocity, 0])
        restoring = (k / compute_ah(efolds, state)) ** 2 * state[2:4]
        return [velocity, acceleration, *state[4:], *(-damping * state[4:] - restoring)]

    options = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-14, "max_step": 0.05}
    value, slope = potential(phi_start)
    field = solve_ivp(
        compute_field_derivatives,
        (0, pivot),
        [phi_start, -slope / value],
        dense_output=True,
        **options,
    ).sol
    k, start = compute_ah(pivot, field(pivot)), pivot - 6
    velocity, acceleration = compute_field_derivatives(start, field(start))
    modes = np.array([1 / velocity, 2])  # 1 / z, up to a common factor
    rates = -1j * k / compute_ah(start, field(start)) - 1 - np.array([acceleration / velocity, 0])
    state = [*field(start), *modes, *(rates * modes)]
    scalar, tensor = solve_ivp(compute_derivatives, (start, pivot + 10), state, **options).y[
        2:4, -1
    ]
    return 2 * abs(tensor / scalar) ** 2


@pytest.mark.parametrize(
    ("text", "phi_start", "reference"),
    [
        ("1.25e-10*(1-exp(-sqrt(2/3)*phi))^2", 6, 0.003676),  # primordialpy gives 0.003675
        ("0.5*(7.126e-6*phi)^2*(1+1.505e-3*tanh((phi-14.668)/2.705e-2))", 17, 0.1485),
    ],
)
def test_tensor_to_scalar_ratio_matches_a_direct_integration(text, phi_start, reference):
    spectrum = Potential(text, {}, phi_start, 54)
    pivot = spectrum.total_efolds - 54
    expected = integrate_tensor_to_scalar_ratio(Formula(text, {}), phi_start, pivot)
    assert spectrum.r == pytest.approx(expected, rel=1e-3)
    assert spectrum.r == pytest.approx(reference, rel=0.01)
    ln_power = np.log(compute_power(spectrum, 0.05 * np.exp([-0.5, 0.5])))
    assert spectrum.n_s == pytest.approx(1 + ln_power[1] - ln_power[0])


def test_field_matches_scipy_between_the_steps_of_the_integrator():
    formula, background = Formula(BUMP, BUMP_PARAMETERS), solve_model("bump").compute_background()
    efolds = np.array(background["efolds"] - background["efolds"][0])

    def compute_derivatives(_efolds, state):
        value = evaluate_bump(state[0], **BUMP_PARAMETERS)
        return state[1], (state[1] ** 2 / 2 - 3) * (state[1] + formula(state[0])[1] / value)

    start, options = [3.3, -math.sqrt(2 * background["epsilon"][0])], {"rtol": 1e-12, "atol": 1e-15}
    phi, velocity = solve_ivp(
        compute_derivatives, efolds[[0, -1]], start, "DOP853", efolds, max_step=0.25, **options
    ).y
    np.testing.assert_allclose(background["phi"], phi, atol=1e-5)
    np.testing.assert_allclose(background["epsilon"], velocity**2 / 2, rtol=1e-4)


def test_potential_that_needs_too_many_steps_is_rejected():
    with pytest.raises(InputError, match="too rough to integrate near phi = 17"):
        Potential("2e-11*phi^2*(1+1e-9*sin(1e6*phi))", {}, 18)


def test_inflation_resumes_after_an_interruption():
    steep_step = "2e-11*phi^2*(1+0.6*tanh((phi-10)/0.1))"
    truncated = Potential(steep_step, {}, 20, phi_end=9.9)
    assert Potential(steep_step, {}, 20).total_efolds > truncated.total_efolds + 15


@pytest.mark.parametrize("text", ["1e-10*phi", "1e-10*phi^(2/3)", "1e-10/(1+exp(2*phi))^1.05"])
def test_potential_may_be_invalid_beyond_the_end_of_inflation(text):
    assert Potential(text, {}, -3 if "exp" in text else 13).a_s > 0


def test_oscillations_after_a_sharp_step_are_converged(monkeypatch):
    arguments = "2e-11*phi^2*(1+0.002*tanh((phi-10)/0.005))", {}, 18
    default_power = compute_power(Potential(*arguments))
    monkeypatch.setattr("pbhspike.physics.spectra.mukhanov_sasaki.LN_K_STEP", 0.02)
    monkeypatch.setattr("pbhspike.physics.spectra.inflaton._EFOLD_STEP", 0.005)
    np.testing.assert_allclose(default_power, compute_power(Potential(*arguments)), rtol=3e-3)


@pytest.mark.parametrize("k_over_ah", [200.0, 330.0, 600.0])
def test_modes_deep_inside_the_horizon_at_a_sharp_step_match_a_direct_integration(k_over_ah):
    """The field crosses the width of the step in 0.0025 e-folds."""
    spectrum = solve_model("sharp step")
    background = spectrum.compute_background()
    start = background[np.flatnonzero(background["phi"] > 10.01)[-1]]

    def compute_derivatives(efolds, state):
        phi, velocity, ln_hubble, *mode = state.tolist()
        step = math.tanh((phi - 10) / 5e-4)
        log_slope = 2 / phi + 0.002 * (1 - step**2) / 5e-4 / (1 + 0.002 * step)
        acceleration = (velocity**2 / 2 - 3) * (velocity + log_slope)
        damping = 3 - velocity**2 / 2 + 2 * acceleration / velocity
        restoring = (k_over_ah * math.exp(-efolds - ln_hubble)) ** 2
        forces = [-damping * mode[2 + i] - restoring * mode[i] for i in range(2)]
        return [velocity, acceleration, -(velocity**2) / 2, *mode[2:], *forces]

    velocity = -math.sqrt(2 * start["epsilon"])
    state = [start["phi"], velocity, 0, 1, 0, -1, -k_over_ah]
    final = solve_ivp(compute_derivatives, (0, 12), state, "DOP853", rtol=1e-8, atol=1e-12).y[:, -1]
    vacuum_power = (k_over_ah * start["hubble"] / (2 * np.pi * velocity)) ** 2
    pivot_hubble = np.exp(np.interp(0, background["efolds"], np.log(background["hubble"])))
    k = 0.05 * k_over_ah * np.exp(start["efolds"]) * start["hubble"] / pivot_hubble
    expected = vacuum_power * (final[3] ** 2 + final[4] ** 2)
    assert compute_power(spectrum, k) == pytest.approx(expected, rel=5e-3, abs=0)


def build_feature_potential(form, feature, parameters):
    """Solve phi^2 (1 + A feature((phi - p) / s)), given as text or, for a barrier, as functions."""
    if form == "text":
        text = f"2e-11*phi^2*(1+A*{feature.replace('X', '((phi-p)/s)')})"
        return Potential(text, parameters, 18, 50)

    def evaluate_barrier(phi, A, p, s):
        return 2e-11 * phi**2 * (1 + A * math.exp(-(((phi - p) / s) ** 2) / 2))

    def evaluate_slope(phi, A, p, s):
        barrier = A * math.exp(-(((phi - p) / s) ** 2) / 2)
        return 2e-11 * phi * (2 + barrier * (2 - phi * (phi - p) / s**2))

    slope = evaluate_slope if form == "function and slope" else None
    return Potential(evaluate_barrier, parameters, 18, 50, slope=slope)


def assert_barrier_traps_the_field(form, height, position, width):
    with pytest.raises(InputError, match="trapped: it reverses") as error:
        build_feature_potential(form, "exp(-X^2/2)", {"A": height, "p": position, "s": width})
    turning_point = float(re.search(r"phi = ([\d.]+)", str(error.value))[1])
    assert turning_point == pytest.approx(position + 2 * width, abs=2 * width + 1e-4)


@pytest.mark.parametrize("form", ["text", "function", "function and slope"])
@pytest.mark.parametrize("position", [3, 10, 17.9])
def test_narrow_barrier_traps_the_field(form, position):
    """The kinetic energy, about 2 V / (3 phi^2), is below the barrier of 0.1 V for phi > 2.6."""
    assert_barrier_traps_the_field(form, 0.1, position, 3e-4)


@pytest.mark.parametrize("seed", range(20))
def test_random_barrier_above_the_kinetic_energy_traps_the_field(seed):
    """The field crosses the width in 2e-4 e-folds, the documented limit, to 1e-2 e-folds."""
    rng = np.random.default_rng(seed)
    position = rng.uniform(3, 17.5)
    height = 2 / (3 * position**2) * 10 ** rng.uniform(0.2, 1)
    width = 2 / position * 2e-4 * 50 ** (rng.random() ** 2)
    assert_barrier_traps_the_field(
        ("text", "function and slope")[seed % 2], height, position, width
    )


@pytest.mark.parametrize("seed", range(4))
def test_random_narrow_step_matches_an_integration_over_phi(seed):
    """The reference has phi as its variable, and short steps at the known position."""
    rng = np.random.default_rng(seed)
    position, width = rng.uniform(4, 12), 10 ** rng.uniform(-5, -3)
    height = (-1) ** seed * rng.uniform(0.05, 0.15) / position**2

    def compute_derivatives(phi, state):
        velocity, step = state[1], math.tanh((phi - position) / width)
        log_slope = 2 / phi + height * (1 - step**2) / width / (1 + height * step)
        return 1 / velocity, (velocity**2 / 2 - 3) * (1 + log_slope / velocity)

    state, options = [0, -2 / 18], {"rtol": 1e-10, "atol": 1e-12}
    edges = 18, position + 20 * width, position - 20 * width, 0.5
    for index, max_step in enumerate([np.inf, width, np.inf]):
        solution = solve_ivp(
            compute_derivatives,
            edges[index : index + 2],
            state,
            events=lambda _, state: state[1] ** 2 - 2,
            max_step=max_step,
            **options,
        )
        state = solution.y[:, -1]
    spectrum = build_feature_potential("text", "tanh(X)", {"A": height, "p": position, "s": width})
    assert spectrum.total_efolds == pytest.approx(solution.y_events[0][0, 0], abs=1e-6)


def test_power_after_a_narrow_low_barrier_is_converged(monkeypatch):
    arguments = "text", "exp(-X^2/2)", {"A": 0.003, "p": 10.013, "s": 3e-4}
    default_power = compute_power(build_feature_potential(*arguments))
    monkeypatch.setattr("pbhspike.physics.spectra.inflaton._EFOLD_STEP", 0.004)
    expected = compute_power(build_feature_potential(*arguments))
    np.testing.assert_allclose(default_power, expected, rtol=0.01)


def test_discontinuous_potential_is_rejected():
    with pytest.raises(InputError, match="smooth beyond phi = 10,"):
        Potential(
            lambda phi: (2e-11 if phi > 10 else 3e-11) * phi**2,
            {},
            18,
            slope=lambda phi: (4e-11 if phi > 10 else 6e-11) * phi,
        )


def test_round_off_in_the_potential_is_not_a_feature():
    noisy = Potential(
        lambda phi: 2e-11 * phi**2 + 1e-5 - 1e-5, {}, 18, slope=lambda phi: 4e-11 * phi
    )
    assert noisy.total_efolds == pytest.approx(solve_model("quadratic").total_efolds, abs=1e-3)


def evaluate_bump(phi, V0, m, A, p, s):
    return V0 * phi**2 / (phi**2 + m**2) * (1 + A * math.exp(-((phi - p) ** 2) / (2 * s**2)))


def test_callable_potential_matches_its_text_formula():
    np.testing.assert_allclose(
        compute_power(Potential(evaluate_bump, BUMP_PARAMETERS, 3.3, 60)),
        compute_power(solve_model("bump")),
        rtol=0.005,
    )
    with_slope = Potential(lambda phi: 2e-11 * phi**2, {}, 18, slope=lambda phi: 4e-11 * phi)
    np.testing.assert_allclose(
        compute_power(with_slope), compute_power(solve_model("quadratic")), rtol=1e-6
    )


def test_callable_too_sharp_for_finite_differences_is_rejected():
    with pytest.raises(InputError, match="Give slope"):
        Potential(lambda phi: 1e-20 * (1 - (phi / 0.02) ** 6) ** 2, {}, 3.6e-4)


def test_peak_power_is_sensitive_to_the_bump_amplitude():
    low, high = (Potential(BUMP, BUMP_PARAMETERS | {"A": a}, 3.3, 60) for a in (1.17e-3, 1.1704e-3))
    assert compute_power(low, K[K < 1e14]).max() < 1e-3
    assert compute_power(high).max() == pytest.approx(0.09, abs=0.005)


def test_cache_key_depends_on_the_solution():
    coefficients = [2e-11]

    def evaluate_quadratic(phi):
        return coefficients[0] * phi**2

    first_key, second_key = (
        compute_cache_key(Potential(evaluate_quadratic, {}, 18)) for _ in range(2)
    )
    coefficients[0] *= 1 + 1e-13
    assert first_key == second_key != compute_cache_key(Potential(evaluate_quadratic, {}, 18))
    original = solve_model("bump")
    perturbed = replace(original, parameters=BUMP_PARAMETERS | {"A": 1.17035e-3 * (1 + 1e-15)})
    assert compute_cache_key(pickle.loads(pickle.dumps(original))) == compute_cache_key(original)
    assert compute_cache_key(perturbed) != compute_cache_key(original)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            (BUMP, BUMP_PARAMETERS | {"A": 1.171e-3}, 3.3, 60),
            r"trapped: it reverses at phi = 2\.20",
        ),
        (("1e-10*(1+0.01*phi^2)", {}, 1), "still inflates at phi = "),
        (("2e-11*phi^2", {}, 16, 60), r"phi_start: from 16 .* must for 68\.0"),
        (("2e-11*phi^2", {}, 5), "phi_start: from 5"),
        (("-phi", {}, 16), "phi_start: at phi = 16, V is -16"),
        (("phi^2", {}, 1), "too steep"),
        (("1+cos(phi)", {}, 0), "flat"),
        (("phi^2", {}, 18), "the power exceeds 1"),
        (("1e-200*phi^2", {}, 18), "reduced Planck mass"),
        (("1e-10*(phi+0*log(phi-10))", {}, 13), "beyond phi = 10,"),
        (("2e-11*phi^2", {}, 18, 60, 19), "phi_end: the field rolls from 18 to smaller"),
        (("2e-11*phi^2", {}, 18, 500), "efolds is 500"),
        (("2e-11*phi^2", {}, math.nan), "phi_start is nan"),
        (("a*phi^2", {"a": [1, 2]}, 18), "parameters: a is"),
        (("phi^2", None, 18), "parameters: give numbers by name"),
        ((evaluate_bump, {}, 3.3), "formula: .*Give a function that takes phi"),
    ],
)
def test_invalid_potential_is_rejected_with_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        Potential(*arguments)


def test_command_line_accepts_a_potential(cli, caplog):
    spectrum = "potential:formula=c*phi^2,c=2e-11,phi_start=18"
    masses = "--heavy-mass", 1, "--light-mass", 1e-13
    status, stdout, stderr = cli("radius", "--spectrum", spectrum, *masses)
    assert (status, "adiabatic" in stdout) == (0, True)
    assert solve_model("quadratic").cmb_summary in stderr + caplog.text
    status, _, stderr = cli("radius", "--spectrum", spectrum + ",efold=60", *masses)
    assert status != 0
    assert "does not use 'efold'" in stderr


def test_config_reports_the_cmb_observables_of_a_potential():
    entry = {"shape": "potential", "formula": "2e-11*phi^2", "phi_start": 18}
    messages = run_preflight({"spectra": {"mine": entry}})
    assert f"spectra.mine: {solve_model('quadratic').cmb_summary}" in messages


def test_background_obeys_the_field_equation():
    """The Klein-Gordon equation gives eta = (3 - epsilon) (1 + V_phi / (V phi')) + epsilon."""
    background = solve_model("bump").compute_background()
    values, slopes = np.transpose(list(map(Formula(BUMP, BUMP_PARAMETERS), background["phi"])))
    epsilon = background["epsilon"]
    eta = epsilon + (3 - epsilon) * (1 - slopes / values / np.sqrt(2 * epsilon))
    np.testing.assert_allclose(background["potential"], values, rtol=1e-12)
    np.testing.assert_allclose(background["hubble"] ** 2 * (3 - epsilon), values, rtol=1e-12)
    np.testing.assert_allclose(background["eta"], eta, atol=0.01)
    assert eta.max() > 3
    assert background["efolds"][[0, -1]].tolist() == pytest.approx([60 - 78.610, 60], abs=0.01)
    assert (background["phi"][0], epsilon[-1]) == pytest.approx((3.3, 1))
    background["phi"][:] = 0
    assert solve_model("bump").compute_background()["phi"][0] == 3.3


def test_potential_reconstructed_from_steps_has_their_spectrum():
    steps = pbhspike.Inflation(epsilon=3e-3, eta=-0.01, steps=[(20, 2.5, 0.5), (22, -0.6, 0.5)])
    trajectory = steps.compute_trajectory(Cosmology())
    table = trajectory.phi[::4], trajectory.potential[::4]
    end = np.interp(30, trajectory.efolds, trajectory.phi)
    potential = Potential("table(phi)", {}, table[0][5], 30, end, table=table)
    expected = steps.compute_pivot_observables(Cosmology())
    assert potential.compute_pivot_observables(Cosmology()) == pytest.approx(
        expected, rel=2e-3, abs=0
    )


def tabulate_bump(row_count, digits=17, phi_min=0.0):
    phi = np.linspace(3.4, phi_min, row_count)
    values = Formula(BUMP, BUMP_PARAMETERS).compute_values(phi)
    return phi, [float(f"{value:.{digits}g}") for value in values]


def test_table_of_the_bump_matches_its_formula():
    tabulated = Potential("table(phi)", {}, 3.3, 60, table=tabulate_bump(4000))
    np.testing.assert_allclose(
        compute_power(tabulated), compute_power(solve_model("bump")), rtol=0.005
    )
    assert compute_cache_key(pickle.loads(pickle.dumps(tabulated))) == compute_cache_key(tabulated)


@pytest.mark.parametrize(
    ("formula", "table", "message"),
    [
        ("table(phi)", tabulate_bump(600), "without every second row"),
        ("table(phi)", tabulate_bump(1500, digits=7), "every second row|trapped"),
        ("table(phi)", tabulate_bump(1500, phi_min=2.5), "1,500 rows from phi = 2.5 to 3.4"),
        ("table(phi)", tabulate_bump(5), "has 5 rows"),
        ("table(phi)", ([1.0] * 20, [1.0] * 20), "phi = 1 comes twice"),
        ("table(phi)", "v.txt", "a pair of arrays"),
        ("phi^2", tabulate_bump(20), "does not use the table"),
        (tabulate_bump(20), None, "A table of V goes with text"),
    ],
    ids=range(8),
)
def test_unusable_table_is_rejected_with_its_cause(formula, table, message):
    with pytest.raises(InputError, match=message):
        Potential(formula, {}, 3.3, 60, table=table)
