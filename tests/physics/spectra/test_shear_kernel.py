import camb
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import hyp2f1

import pbhspike
from pbhspike.physics.capture.critical_radius import find_first_crossing
from pbhspike.physics.constants import C, G
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall import shell
from pbhspike.physics.spectra.camb_interface import build_camb_parameters
from pbhspike.physics.spectra.primordial import (
    CallableSpectrum,
    Enhanced,
    LogNormal,
    PlanckSpectrum,
)
from pbhspike.physics.spectra.shear import build_perfect_fluid_shear, build_shear_tables
from pbhspike.physics.spectra.shear_kernel import ShearKernel
from pbhspike.physics.validity_ranges import MAX_NEUTRINO_MASS_EV
from tests.builders import build_scenario, build_solar_kernel, get_shear_tables

PLANCK, RADII = Cosmology(), np.array([1e4, 1e6, 1e8])
R_S = shell.compute_schwarzschild_radius(1.0)
TIME_UNIT_MPC = 2 * C * PLANCK.t_eq_yr * (1 + PLANCK.z_eq) / 1e6


def compute_ell(spectrum, radii):
    return build_solar_kernel().compute_ell_over_ell_min(spectrum, np.array(radii))


def build_peak(k, width, amplitude=1.0):
    return LogNormal(amplitude=amplitude, peak_per_mpc=k, width=width)


def build_test_spectra():
    draws = 10 ** np.random.default_rng(1).uniform([0, -1, -8], [8, 0.3, -2], (20, 3))
    return [PlanckSpectrum(), Enhanced(), *(build_peak(*draw) for draw in draws)]


def interpolate_shear(k, a, cosmology=PLANCK):
    ln_u = np.log(k * TIME_UNIT_MPC * 2 * (np.sqrt(1 + a) - 1))
    edges = np.add.outer(ln_u, [-0.01, 0.01])
    return get_shear_tables(cosmology).total.compute_mean(edges, np.expand_dims(a, -1))[..., 0]


@pytest.fixture(scope="module")
def fluid_kernel():
    return ShearKernel(build_perfect_fluid_shear(), 1.0, PLANCK, include_matter=False)


def test_flat_spectrum_in_a_perfect_fluid_matches_reference_values(fluid_kernel):
    """The reference values here and in the next tests are from an independent quadrature."""
    flat_ell = fluid_kernel.compute_ell_over_ell_min(CallableSpectrum(lambda k: 1e-9), RADII)
    assert 2 * flat_ell / np.sqrt(RADII * 1e-9) == approx([7.105, 8.874, 10.35], rel=0.02)


def test_ell_matches_reference_values():
    assert compute_ell(PlanckSpectrum(), RADII) == approx([0.0134, 0.177, 2.18], rel=0.04)
    assert compute_ell(PlanckSpectrum(), 1.63e9) == approx(10.5, rel=0.06)
    assert compute_ell(build_peak(1e5, 0.5, 1e-4), RADII) == approx([1.97, 21.9, 192], rel=0.06)


def test_angular_momentum_matches_that_of_pbh_binaries(fluid_kernel):
    """<j^2> over the potential's power, for which arXiv:1907.01455 has about 1e3."""
    r_ta = np.array([1e7, 1e8])
    flat_ell = fluid_kernel.compute_ell_over_ell_min(CallableSpectrum(lambda k: 1e-9), r_ta)
    assert flat_ell**2 * 8 / (r_ta / 2) / (4 / 9 * 1e-9) == approx([840, 960], rel=0.05)


@pytest.mark.parametrize(("mass", "expected"), [(1, 2.39e7), (1e3, 1.86e7)])
def test_critical_radii_match_reference_values(mass, expected):
    r_c = pbhspike.critical_radii_pc(mass, 1e-16, convention="cosmological")["adiabatic"]
    assert r_c / pbhspike.schwarzschild_radius_pc(mass) == approx(expected, rel=0.07)


def test_linear_critical_radius_of_enhanced_spectrum_is_near_the_horizon():
    root = find_first_crossing(lambda x: np.log(compute_ell(Enhanced(), np.exp(x))), np.arange(9.0))
    assert root == approx(20, rel=0.25)


def test_asymptotic_shear_matches_the_transfer_function(history):
    """Without self-gravity, it is the slope of delta in ln k, over Meszaros' growth."""
    root = np.sqrt(1 + 24 * PLANCK.cdm_fraction)
    growth = hyp2f1((1 + root) / 4, (1 - root) / 4, 1, -1)
    asymptote = get_shear_tables(PLANCK).total.values[0, -1]
    assert asymptote == approx(history[-1].log_slope / growth, rel=5e-3)
    early_shear = interpolate_shear(1e3, np.linspace(1.1e-3, 1.7e-3, 50))
    assert early_shear.mean() == approx(6.715, rel=0.01)


@pytest.mark.parametrize("k", [0.003, 0.07, 2.0, 30.0, 400.0])
def test_shear_table_reproduces_camb_velocity(k):
    a = np.array([0.004, 0.05, 0.3, 0.9])
    background = camb.get_background(build_camb_parameters(PLANCK))
    eta = background.conformal_time((1 + PLANCK.z_eq) / a - 1)
    velocity = background.get_time_evolution([k], eta, ["v_newtonian_cdm"])[0, :, 0]
    assert interpolate_shear(k, a) == approx(velocity * np.sqrt(1 + a), rel=0.01, abs=1e-4)


@pytest.mark.parametrize(("mass_ev", "flagged"), [(MAX_NEUTRINO_MASS_EV, False), (5.0, True)])
def test_neutrinos_are_flagged_where_their_mass_matters(mass_ev, flagged):
    """The table takes a(eta) and H from a universe in which they are massless."""
    cosmology, a, k = Cosmology(mnu_ev=mass_ev), np.array([0.05, 0.3, 1.0]), 30.0
    background, z = camb.get_background(build_camb_parameters(cosmology)), (1 + PLANCK.z_eq) / a - 1
    velocity = background.get_time_evolution([k], background.conformal_time(z), ["v_newtonian_cdm"])
    shear = velocity[0, :, 0] * background.h_of_z(z) / (1 + z) * a * TIME_UNIT_MPC
    error = np.abs(interpolate_shear(k, a, cosmology) / shear - 1).max()
    assert error > 0.02 if flagged else error < 0.01
    scenario = build_scenario(1, 1e-13, convention="cosmological", cosmology=cosmology)
    assert scenario.compute_shell_flags(1e-6).has_any("massive_neutrinos") == flagged


@pytest.mark.parametrize("z", [1e-4, 2e-3, 0.3, 2.0, 30.0])
def test_single_modes_match_direct_integration(fluid_kernel, z):
    """For long modes that is the tidal formula, (2/15) (integral of x^2 dS)^2."""
    row = np.searchsorted(fluid_kernel.r_ta_over_rs, 1e5)
    t_eq, r_ta = PLANCK.t_eq_yr, fluid_kernel.r_ta_over_rs[row] * R_S
    x0 = (4 * G * t_eq**2 * r_ta / (0.5705 * 4 * 0.5705**3 / 2.1758)) ** 0.25
    column = np.searchsorted(fluid_kernel.ln_k, np.log(z / x0 * 1e6 / (1 + PLANCK.z_eq)))
    k = np.exp(fluid_kernel.ln_k[column]) * (1 + PLANCK.z_eq) / 1e6

    def detect_pericentre(_, state):
        return state[0] - 1e-4

    detect_pericentre.terminal = True
    options = {"events": detect_pericentre, "dense_output": True, "rtol": 1e-9, "atol": 1e-15}
    trajectory = solve_ivp(
        lambda tau, y: [y[1] / tau, -(y[0] ** -2)], (1e-9, 1), [1, -1e-9], **options
    )
    tau = np.geomspace(1e-9, trajectory.t[-1], 200_000)
    w = k * C * 2 * t_eq * x0**3 / (4 * G * t_eq**2) * tau / np.sqrt(3)
    increments = np.diff(6 * (1 - np.sinc(w / np.pi))) / (2 * t_eq)
    x = x0 * trajectory.sol((tau[1:] + tau[:-1]) / 2)[0]
    mu, weights = np.polynomial.legendre.leggauss(48)
    mu, weights = mu[mu > 0], weights[mu > 0]  # the integrand is even in mu
    amplitude = np.array([np.expm1(1j * k * m * x) @ (x / k * increments) for m in mu])
    variance = weights @ ((1 - mu**2) * np.abs(amplitude) ** 2)
    actual = fluid_kernel.matrix[row, column] * shell.compute_capture_ell(1.0) ** 2
    assert actual == approx(variance, rel=5e-3, abs=0)
    if z < 0.01:
        assert actual == approx(2 / 15 * np.sum(x * x * increments) ** 2, rel=5e-3, abs=0)


@given(st.floats(0, 8), st.floats(-3, 0), st.floats(0.1, 1))
def test_variance_is_linear_in_the_power(log_k, log_width, factor):
    unscaled, scaled = (build_peak(10**log_k, 10**log_width, a) for a in (1.0, factor))
    planck = compute_ell(PlanckSpectrum(), RADII) ** 2
    expected = planck + factor * (compute_ell(unscaled, RADII) ** 2 - planck)
    assert compute_ell(scaled, RADII) ** 2 == approx(expected, rel=5e-3)


def test_kernel_is_converged_even_for_narrow_peaks():
    refined_kernel = ShearKernel(get_shear_tables(PLANCK).total, 1.0, PLANCK, accuracy_boost=2)
    radii = np.geomspace(1, 3.5e11)
    for spectrum in (*build_test_spectra(), *(build_peak(k, 1e-5) for k in (0.1, 1e3, 1e6))):
        expected = refined_kernel.compute_ell_over_ell_min(spectrum, radii)
        assert compute_ell(spectrum, radii) == approx(expected, rel=3e-3)


@pytest.mark.slow
def test_class_and_camb_give_the_same_ell():
    from classy import Class

    def evolve_modes(k, eta):
        # CLASS resolves every oscillation until recombination. Early on only k eta matters.
        time_scale = max(k.max() / 500, 1)
        k, eta, histories = k / time_scale, eta * time_scale, []
        for chunk in np.array_split(k, len(k) // 15 + 1):  # CLASS limits the modes per call
            solver = Class()
            solver.set(
                {"H0": PLANCK.h0, "omega_b": PLANCK.ombh2, "omega_cdm": PLANCK.omch2, "N_ur": 3.044}
                | {"output": "mTk", "gauge": "newtonian", "P_k_max_1/Mpc": 0.01}
                | {"k_output_values": ",".join(f"{value:.10e}" for value in chunk)}
                | {"k_per_decade_for_pk": 1, "k_per_decade_for_bao": 1}
                # CLASS's default treats the neutrinos as a fluid, which raises ell by up to 0.7%.
                | {"ur_fluid_approximation": 3, "l_max_ur": 50}
            )
            solver.compute(["perturbations"])
            histories += solver.get_perturbations()["scalar"]
        velocity, contrast = [], []
        for mode in histories:
            tau, unique_indices = np.unique(mode["tau [Mpc]"], return_index=True)
            a = mode["a"][unique_indices] * (1 + PLANCK.z_eq)
            hubble = np.sqrt(1 + a) / (a * TIME_UNIT_MPC)
            spline = CubicSpline(np.log(tau), mode["theta_cdm"][unique_indices] / hubble)
            velocity.append(
                spline(np.log(np.maximum(eta, tau[0]))) * np.minimum(eta / tau[0], 1) ** 2
            )
            contrast.append(-time_scale * np.interp(eta, tau, mode["delta_cdm"][unique_indices]))
        return np.array(velocity), np.array(contrast)

    class_kernel = ShearKernel(build_shear_tables(evolve_modes, PLANCK).total, 1.0, PLANCK)
    radii = np.geomspace(1, 3.5e11)
    for spectrum in build_test_spectra():
        class_ell = class_kernel.compute_ell_over_ell_min(spectrum, radii)
        assert class_ell / compute_ell(spectrum, radii) == approx(1, abs=3e-3)
