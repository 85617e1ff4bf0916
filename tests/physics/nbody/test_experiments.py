"""The light-light and recoil simulations, against other codes and exact solutions."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from pbhspike.exceptions import InputError
from pbhspike.paper.nbody_analysis import light_light_torques as analysis
from pbhspike.paper.nbody_analysis import recoil_coefficient
from pbhspike.physics.infall.shell import compute_infall_radius, compute_infall_time_fraction
from pbhspike.physics.nbody import light_light as light_light_engine
from pbhspike.physics.nbody import recoil as recoil_engine
from pbhspike.physics.nbody.experiment import FREE_FALL_TIME, NBodyParameters
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.pipeline.checkpoint import Checkpointer
from tests.physics.nbody.reference_codes import simulate_leapfrog_ell, simulate_rebound_ell


def simulate_light_light(*arguments, **options):
    return pd.DataFrame(light_light_engine.simulate_light_light(*arguments, **options))


def simulate_recoil(*arguments, **options):
    return pd.DataFrame(recoil_engine.simulate_recoil(*arguments, **options))


ENGINES = {"light_light": simulate_light_light, "recoil": simulate_recoil}
ORBITING = NBodyParameters(mass_ratio=1e-5, after_pericentre="continue", central_scale=2e-3)
both_engines = pytest.mark.parametrize("simulate", ENGINES.values(), ids=ENGINES)


# Documented relative errors against REBOUND: the median and the 90th percentile.
ACCURACY = {"light_light": (1e-3, 1e-2), "recoil": (1e-6, 1e-5)}


def assert_particles_agree(actual, expected, median, percentile_90):
    error = np.abs(np.asarray(actual / expected) - 1)
    assert np.median(error) < median
    assert np.quantile(error, 0.9) < percentile_90


@pytest.mark.parametrize("seed", range(1, 9))
@pytest.mark.parametrize(
    ("kind", "mass_ratio"), [("light_light", 5e-4), ("recoil", 1e-8), ("recoil", 3e-3)]
)
def test_ell_matches_rebound(kind, mass_ratio, seed):
    positions, recoil = sample_positions(40, seed, 0.05), kind == "recoil"
    run = ENGINES[kind](positions, NBodyParameters(mass_ratio=mass_ratio))
    softening = 0.0 if recoil else NBodyParameters.softening
    expected = simulate_rebound_ell(positions, mass_ratio, 1e-3, recoil=recoil, softening=softening)
    assert_particles_agree(run["ell"], expected, *ACCURACY[kind])
    assert run["energy_error"][0] < 0.005
    assert run["ell_error"][0] < 1e-3


@pytest.mark.parametrize(("kind", "mass_ratio"), [("light_light", 2e-4), ("recoil", 1e-8)])
def test_ell_matches_stored_rebound_runs(reference_data, kind, mass_ratio):
    stored = pd.read_csv(reference_data / "nbody" / f"{kind}.csv")
    run = ENGINES[kind](stored[["x", "y", "z"]].to_numpy(), NBodyParameters(mass_ratio=mass_ratio))
    assert_particles_agree(run["ell"], stored["ell"], *ACCURACY[kind])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 5))
def test_default_run_has_the_documented_convergence(seed):
    positions, default = sample_positions(10_000, seed, 0.02), NBodyParameters(mass_ratio=1e-5)
    run = simulate_light_light(positions, default)
    assert run["energy_error"][0] < 2.5e-3

    def simulate_ell(**settings):
        return simulate_light_light(positions, replace(default, **settings))["ell"]

    direct_ell = simulate_ell(opening_angle=0)
    assert_particles_agree(run["ell"], simulate_ell(step=0.0075), 1e-3, 5e-3)
    assert_particles_agree(run["ell"], direct_ell, 6e-4, 2.5e-3)
    # The effect of the softening is below the tree's error, so both runs sum directly.
    assert_particles_agree(direct_ell, simulate_ell(opening_angle=0, softening=1e-5), 2e-4, 2e-3)


def test_ell_quartiles_match_a_converged_gadget_run(reference_data):
    stored = pd.read_csv(reference_data / "nbody" / "light_light_gadget4_converged.csv")
    parameters = replace(ORBITING, end_time=0.435)
    run = analysis.add_torque_columns(
        simulate_light_light(stored[["x", "y", "z"]].to_numpy(), parameters)
    )
    actual, expected = (
        np.quantile(ell / run["ell_c"], [0.25, 0.5, 0.75]) for ell in (run["ell"], stored["ell"])
    )
    assert actual == approx(expected, rel=0.05)


def test_continue_mode_matches_a_fixed_step_leapfrog():
    positions = sample_positions(30, 1, 0.1) * 0.4
    parameters = NBodyParameters(
        mass_ratio=1e-5, after_pericentre="continue", central_scale=0.02, capture_radius=0
    )
    expected = simulate_leapfrog_ell(positions, 1e-5, 0.02, parameters.softening, 0.32)
    assert (
        np.median(np.abs(simulate_light_light(positions, parameters)["ell"] / expected - 1)) < 0.01
    )


@both_engines
def test_ell_is_linear_in_a_small_mass_ratio(simulate):
    positions = sample_positions(200, 1, 0.02)
    tiny, small = (
        simulate(positions, NBodyParameters(mass_ratio=m))["ell"] / m for m in (1e-15, 1e-8)
    )
    assert np.quantile(np.abs(tiny / small - 1), 1.0) < 0.01


@both_engines
def test_negligible_masses_follow_the_free_fall_solution(simulate):
    positions = sample_positions(50, 2, 0.02)
    run = simulate(positions, NBodyParameters(mass_ratio=1e-20, end_time=0.5))
    r_ta, arrived = run["r_ta"].to_numpy(), run["arrived"].to_numpy()
    t_ff = FREE_FALL_TIME * r_ta**1.5
    assert 0 < arrived.sum() < 50
    assert run["r"][arrived].to_numpy() == approx(1e-3, rel=1e-3)
    actual = run["t"][arrived].to_numpy()
    assert actual == approx((t_ff * compute_infall_time_fraction(1e-3 / r_ta))[arrived], rel=1e-5)
    expected = r_ta[~arrived] * compute_infall_radius(0.5 * t_ff.max() / t_ff[~arrived])
    assert run["r"][~arrived].to_numpy() == approx(expected, rel=1e-5)


@pytest.mark.parametrize("scale", [0.0, 0.02])
def test_recorded_pericentre_is_consistent_with_ell_and_energy(scale):
    parameters = NBodyParameters(
        mass_ratio=1e-6, after_pericentre="continue", central_scale=scale, capture_radius=0
    )
    run = simulate_light_light(sample_positions(60, 3, 0.1), parameters)
    binding = 1 / (run["r"] + scale) - 1 / (run["r_ta"] + scale)
    assert np.median(np.abs(run["r"] * np.sqrt(2 * binding) / run["ell"] - 1)) < 0.01
    assert run["energy_error"][0] < 1e-3


def test_default_run_gives_the_reference_medians():
    run = analysis.add_torque_columns(
        simulate_light_light(sample_positions(10_000, 1, 0.02), NBodyParameters(mass_ratio=1e-5))
    )
    interior = run[run["r_ta"].between(0.1, 0.8)]
    assert interior["beta"].median() == approx(1.61, rel=0.03)
    # Mean of two seeds of an independent direct summation; the scatter between seeds is 3%.
    assert interior["ell_over_ell_c"].median() == approx((1.26 + 1.31) / 2, rel=0.05)
    beta = interior["beta"].to_numpy()
    cdf = analysis.light_light.LIGHT_LIGHT.distribution.cdf
    assert analysis.compute_ks_distance(beta) == approx(stats.kstest(beta, cdf).statistic)


def test_orbits_through_a_small_hernquist_core_conserve_energy():
    parameters = replace(ORBITING, mass_ratio=1e-12, central_scale=7e-6, end_time=0.435)
    assert simulate_light_light(sample_positions(20, 1, 0.02), parameters)["energy_error"][0] < 1e-4


def test_recoil_coefficient_matches_linear_theory():
    runs = [
        simulate_recoil(
            sample_positions(150, seed, 0.02), NBodyParameters(mass_ratio=1e-12)
        ).assign(seed=seed)
        for seed in range(100)
    ]
    summary = recoil_coefficient.build_summary_table(
        pd.concat(recoil_coefficient.add_coefficient_columns(r, 1e-3) for r in runs)
    )
    assert summary["standard_error"][0] < 0.1
    assert summary["rms_coefficient"][0] == approx(2.295, abs=3 * summary["standard_error"][0])


def test_result_is_bitwise_independent_of_thread_count():
    positions = sample_positions(7000, 4, 0.3)
    parameters = NBodyParameters(mass_ratio=1e-5, end_time=0.3)
    serial, threaded = (simulate_light_light(positions, parameters, threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(serial, threaded, check_exact=True)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("light-light --mass-ratio 1e-8 --particles 5", "0 of 5 particles have arrived"),
        ("recoil --mass-ratio 1e-8 --particles 5", "of 5 particles have arrived"),
        ("infall --turn-around 1e4 --realisations 2500", "at 10000 r_S: 80%"),
    ],
)
def test_command_shows_progress_only_on_a_terminal(cli, arguments, expected, tmp_path, monkeypatch):
    # A slow compilation would otherwise reach the first checkpoint, which is reported to any log.
    checkpointer = partial(Checkpointer, interval_s=np.inf)
    monkeypatch.setattr("pbhspike.cli.simulate_command.Checkpointer", checkpointer)
    command = "simulate", *arguments.split(), "--out", tmp_path / "run.csv"
    assert cli(*command)[2] == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    stderr = cli(*command)[2]
    assert expected in stderr
    assert stderr.endswith("\r\x1b[K")


class SimulatedInterruptError(Exception):
    pass


def build_interrupting_checkpointer(step_count, checkpoint):
    countdown = iter(range(step_count))

    def report_progress(_):
        if next(countdown, None) is None:
            raise SimulatedInterruptError

    return Checkpointer(checkpoint, report_progress, interval_s=0)


@both_engines
@pytest.mark.parametrize("after_pericentre", ["absorb", "continue"])
def test_resumed_run_equals_an_uninterrupted_run(simulate, after_pericentre, tmp_path):
    positions, checkpoint = sample_positions(60, 5, 0.1), tmp_path / "state"
    parameters = NBodyParameters(mass_ratio=1e-3, after_pericentre=after_pericentre)
    with pytest.raises(SimulatedInterruptError):
        simulate(
            positions, parameters, checkpointer=build_interrupting_checkpointer(150, checkpoint)
        )

    for settings, fragment in ((parameters, "resuming"), (replace(parameters, step=0.1), "afresh")):
        messages = []
        run = simulate(
            positions, settings, checkpointer=Checkpointer(checkpoint, messages.append, 1e9)
        )
        pd.testing.assert_frame_equal(run, simulate(positions, settings), check_exact=True)
        assert fragment in messages[0]


@both_engines
def test_checkpoint_from_another_version_is_set_aside(simulate, tmp_path):
    positions, parameters = sample_positions(20, 5, 0.1), NBodyParameters(mass_ratio=1e-3)
    checkpoint, messages = tmp_path / "state.npz", []
    np.savez(checkpoint, identity="0" * 64, tick=7, alive=np.arange(3), time=0.5, count=3)
    run = simulate(
        positions, parameters, checkpointer=Checkpointer(checkpoint, messages.append, 1e9)
    )
    pd.testing.assert_frame_equal(run, simulate(positions, parameters), check_exact=True)
    assert "version" in messages[0]
    assert (tmp_path / "state.npz.set-aside").exists()


def test_damaged_checkpoint_is_set_aside(tmp_path):
    checkpoint, messages = tmp_path / "state", []
    checkpoint.write_bytes(b"PK\x03\x04 cut short")
    simulate_recoil(
        sample_positions(5, 1, 0.1),
        NBodyParameters(mass_ratio=1e-8),
        Checkpointer(checkpoint, messages.append),
    )
    assert "damaged" in messages[0]
    assert (tmp_path / "state.set-aside").read_bytes() == b"PK\x03\x04 cut short"


@both_engines
@pytest.mark.parametrize(
    ("position", "message"),
    [
        ([np.nan, 0, 0], "particle 1: has a coordinate that is not finite"),
        ([1, 0, 0], "particle 1: coincides with particle 0"),
        ([0, 1e-4, 0], "particle 1: starts inside the capture radius"),
        ([1e300, 0, 0], "particle 1: starts outside radii"),
    ],
)
def test_invalid_positions_are_rejected(simulate, position, message):
    with pytest.raises(InputError, match=message):
        simulate(np.array([[1.0, 0, 0], position]), NBodyParameters(mass_ratio=1e-5))


def test_sampled_radii_follow_the_spike_profile():
    r = np.linalg.norm(sample_positions(5000, 6, 0.02), axis=1)
    assert stats.kstest(r, lambda x: (x**0.75 - 0.02**0.75) / (1 - 0.02**0.75)).pvalue > 0.01
