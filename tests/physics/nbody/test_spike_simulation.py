"""The simulation of the shells with nonlinear tides."""

import threading

import numpy as np
import pandas as pd
from pytest import approx
from scipy.integrate import solve_ivp

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall.hubble_flow import solve_shell_trajectories
from pbhspike.physics.nbody.kernels.infall_steps import (
    PlaneWaves,
    integrate_to_decoupling,
    integrate_to_pericentre,
)
from pbhspike.physics.nbody.spike_simulation import SamplingSettings, simulate_spike
from pbhspike.physics.spectra.primordial import CallableSpectrum, Enhanced, LogNormal

TIMES = np.exp(np.arange(-12, 0, 0.1))


def simulate_pairs(spectrum, sampling, shells=(1.0, 10.0), **options):
    columns = simulate_spike(1.0, spectrum, Cosmology(), np.sqrt, shells, sampling, **options)
    return pd.DataFrame(columns)


def simulate_kicked_pair(kick, ell_min=0.0):
    """Return ell and apocentre after one long wave gives the momentum `kick` at TIMES[0]."""
    impulses, size = np.zeros((len(TIMES), 1)), np.linalg.norm(kick)
    impulses[0] = size**2 / 1e-8 / kick[2]
    wavenumbers, amplitudes, phases = np.array([1e-4]), np.ones((1, 1)), np.zeros((1, 1))
    waves = PlaneWaves(TIMES, impulses, wavenumbers, np.array([[kick]]), amplitudes, phases)
    return integrate_to_decoupling(waves, ell_min, 0.01)[0]


def solve_reference_apocentre(kick):
    """Return the last apocentre, integrating in physical coordinates and time with SciPy."""

    def compute_derivatives(t, y):
        return np.r_[y[3:], -y[:3] / np.linalg.norm(y[:3]) ** 3 - y[:3] / (4 * t * t)]

    def detect_apocentre(_, y):
        return y[:3] @ y[3:]

    def detect_decoupling(t, y):
        return 0.01 * t * t * (1 / np.linalg.norm(y[:3]) - y[3:] @ y[3:] / 2) ** 3 - 0.1

    detect_apocentre.direction = -1
    detect_decoupling.terminal = True
    tau = TIMES[0]
    x = np.array([0, 0, 1.0])
    start, events = np.r_[tau * x, (x + kick) / tau], [detect_apocentre, detect_decoupling]
    solution = solve_ivp(
        compute_derivatives,
        [tau**2 / 2, 1e9],
        start,
        "DOP853",
        events=events,
        rtol=1e-9,
        atol=1e-20,
    )
    return np.linalg.norm(solution.y_events[0][-1, :3])


def test_kicked_pairs_match_runge_kutta_integration():
    """The kicks compress some pairs, reverse others, and disrupt others, which return late."""
    for kick in np.random.default_rng(2).normal(scale=0.15, size=(6, 3)):
        ell, apocentre = simulate_kicked_pair(kick)
        assert ell == approx(np.hypot(*kick[:2]), rel=1e-6)
        assert apocentre == approx(solve_reference_apocentre(kick), rel=0.03)


def test_one_kick_matches_the_double_precision_sum_of_sines():
    """The pairs fill several blocks, and finish in any order. ell is conserved after the kick."""
    rng, shape = np.random.default_rng(3), (250, 12)
    wavenumbers = np.geomspace(1e-9, 30, shape[1])
    impulses = 0.03 / (wavenumbers * np.minimum(wavenumbers, 1))[None]
    directions = rng.normal(size=(*shape, 3))
    amplitudes, phases = rng.rayleigh(size=shape), rng.random(shape)
    waves = PlaneWaves(TIMES, impulses, wavenumbers, directions, amplitudes, phases)

    vectors = directions * (wavenumbers / np.linalg.norm(directions, axis=2))[..., None]
    sines = np.sin(2 * np.pi * phases + vectors[..., 2]) - np.sin(2 * np.pi * phases)
    kicks = np.einsum("rw,rwk->rk", impulses * amplitudes * sines, vectors)
    expected = np.hypot(kicks[:, 0], kicks[:, 1])
    assert integrate_to_decoupling(waves, 0.0, 0.1)[:, 0] == approx(expected, abs=3e-6)
    assert integrate_to_pericentre(waves, np.inf)[:, 0] == approx(expected, abs=3e-6)


def test_radial_pair_rebounds_or_is_captured():
    trajectories = solve_shell_trajectories(Cosmology().cdm_fraction)
    small_kick = np.array([1e-9, 0, 1e-9])
    assert simulate_kicked_pair(small_kick)[1] == approx(trajectories.next_apocentre(0), rel=0.02)
    actual = simulate_kicked_pair(small_kick, ell_min=1e-3)[1]
    assert actual == approx(trajectories.r_ta(0), rel=0.01)


def test_result_is_bitwise_independent_of_thread_count():
    sampling, fractions, thread_ids = SamplingSettings(pairs_per_decade=600), [], set()

    def record_progress(fraction):
        fractions.append(fraction)
        thread_ids.add(threading.get_ident())

    serial = simulate_pairs(Enhanced(), sampling)
    assert (
        serial.to_csv()
        == simulate_pairs(Enhanced(), sampling, threads=3, progress=record_progress).to_csv()
    )
    assert len(thread_ids) > 1
    assert fractions == sorted(set(fractions))
    assert fractions[-1] == 1
    assert not serial.equals(
        simulate_pairs(Enhanced(), SamplingSettings(pairs_per_decade=600, seed=2))
    )


def test_strong_tides_drop_no_pair():
    strong_spectrum = LogNormal(amplitude=1.0, peak_per_mpc=1e6, width=2.0)
    pairs = simulate_pairs(strong_spectrum, SamplingSettings(pairs_per_decade=240))
    assert set(pairs.groupby("r_ta_over_rs").size()) == {20}
    assert np.isfinite(pairs).all(axis=None)
    assert (pairs["apocentre_over_rs"] / pairs["r_ta_over_rs"]).max() > 1e4
    survivors = pairs[pairs["ell_over_ell_min"] > 1]
    assert (8 * survivors["ell_over_ell_min"] ** 2 <= survivors["apocentre_over_rs"]).all()


def test_apocentres_without_tides_equal_the_shell_radii():
    zero_spectrum = CallableSpectrum(lambda k: np.full_like(k, 1e-30))
    pairs = simulate_pairs(zero_spectrum, SamplingSettings(pairs_per_decade=12), shells=(1e9, 3e9))
    ratio = pairs["apocentre_over_rs"] / pairs["r_ta_over_rs"]
    assert ratio.to_numpy() == approx(1, rel=0.01)  # captured pairs report their turn-around
