"""`DephasingModel`. Unless a test derives them, expected values are from an independent code."""

import numpy as np
import pytest
from pytest import approx

from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dephasing import DephasingModel
from pbhspike.physics.detection.detectors import ET_D
from pbhspike.physics.detection.dynamical_friction import (
    compute_chirp_rate_excess,
    compute_friction_coefficient,
    compute_phase_shift,
    interpolate_density,
)
from pbhspike.physics.detection.mismatch import VacuumFit
from tests.physics.detection.cases import CHIRPS, R_OVER_RS, build_power_law, draw_threshold_case

SEEDS = range(100, 108)
STATIC, FEEDBACK = {"feedback": False}, {}
ISOTROPIC = STATIC | {"friction": 1.8489}
# The expected values are the initial epsilon, the lost cycles, the rms phase, the mismatch (None if
# above 0.2), the margin and the swept mass.
SPIKES = [
    ("et", 1e19, 1.5, STATIC, (9.6368e-6, 580.99, 5.682, 0.0173, 0.771, 5.4044e-13)),
    ("et", 1e19, 1.5, FEEDBACK, (8.1117e-10, 0.079458, 0.0010176, 5.18e-7, 0.000914, 5.4044e-13)),
    ("et", 1e22, 1.5, FEEDBACK, (8.1117e-7, 79.458, 1.0176, 0.0187, 0.914, 5.4044e-10)),
    ("et", 1e23, 2.25, FEEDBACK, (2.9893e-6, 360.35, 3.8243, 0.0876, 5.52, 3.8802e-9)),
    ("lisa", 2e14, 1.5, STATIC, (1.3308e-6, 2.5789, 0.21495, 0.0185, 0.95, 1.6493e-9)),
    ("lisa", 1e16, 1.5, FEEDBACK, (9.0035e-8, 0.28291, 0.013769, 9.45e-5, 0.0549, 8.2467e-8)),
    ("lisa", 3e17, 2.25, FEEDBACK, (2.5235e-6, 9.7443, 0.271, 0.0208, 1.02, 4.0505e-6)),
    ("lisa", 1e20, 2.25, STATIC, (0.62166, 9.8747e5, 71203, None, 4.54e5, 0.0013502)),
    ("lisa", 1e17, 2.25, ISOTROPIC, (0.00024123, 528.35, 40.736, None, 176, 1.3502e-6)),
]


@pytest.mark.parametrize(
    ("name", "expected", "distance"),
    [
        ("et", [4.8294, 3.1044, 4399.4, 378.49, 1.5675e8], 54.978),
        ("lisa", [4.7646, 0.019957, 1, 109.49, 5.0309e6], 67.161),
    ],
)
def test_vacuum_inspiral_matches_reference(name, expected, distance):
    chirp = CHIRPS[name]
    friction, first_orbit = compute_friction_coefficient(chirp), chirp.r_pc[0] / chirp.r_s_pc
    cycle_count = chirp.integrate_to_end(chirp.frequency_hz**2 / chirp.rate_hz_per_s)[0]
    actual = [friction, *chirp.frequency_hz[[0, -1]], first_orbit, cycle_count]
    assert actual == approx(expected, rel=2e-4)
    assert DephasingModel(chirp).distance_mpc == approx(distance, rel=1e-3)
    assert DephasingModel(chirp).detectable_mismatch == approx(0.0202, abs=5e-5)


@pytest.mark.parametrize(("name", "rho_100", "slope", "options", "expected"), SPIKES)
def test_dephasing_of_power_law_matches_reference(name, rho_100, slope, options, expected):
    initial_epsilon, cycles, rms, mismatch, margin, swept_mass = expected
    chirp = CHIRPS[name]
    profile = build_power_law(chirp, rho_100, slope)
    epsilon = compute_chirp_rate_excess(chirp, interpolate_density(chirp, *profile), **options)
    assert epsilon[0] == approx(initial_epsilon, rel=2e-4, abs=0)
    phase = compute_phase_shift(chirp, epsilon)
    assert VacuumFit(chirp).compute_rms(phase) == approx(rms, rel=1e-3)
    result = DephasingModel(chirp, **options).compute_dephasing(*profile)
    assert (result.lost_cycles, result.swept_msun) == approx((cycles, swept_mass), rel=1e-3, abs=0)
    assert result.margin == approx(margin, rel=0.02)
    if mismatch is None:
        assert result.mismatch > 0.2
    else:
        assert result.mismatch == approx(mismatch, rel=0.02)


@pytest.mark.parametrize(
    ("name", "slope", "expected"),
    [
        ("et", 1.5, [1.3e19, 1.1e22, 87]),
        ("et", 2.25, [1.5e19, 1.8e22, 65]),
        ("lisa", 1.5, [2.1e14, 1.8e17, 5.2]),
        ("lisa", 2.25, [2.2e14, 2.9e17, 9.6]),
    ],
)
def test_thresholds_and_cycles_lost_at_threshold_match_reference(name, slope, expected):
    chirp = CHIRPS[name]
    model = DephasingModel(chirp)
    threshold = model.compute_threshold_msun_pc3(slope)
    static_threshold = DephasingModel(chirp, feedback=False).compute_threshold_msun_pc3(slope)
    cycles = model.compute_dephasing(*build_power_law(chirp, threshold, slope)).lost_cycles
    for actual, rounded in zip([static_threshold, threshold, cycles], expected, strict=True):
        last_digit = 10 ** np.floor(np.log10(rounded) - 1)
        assert actual == approx(rounded, abs=last_digit / 2 + 2e-3 * rounded)


def test_horizon_distance_matches_reference_and_vanishes_without_spike():
    chirp = Chirp(1.0, ET_D, 0.01)
    model = DephasingModel(chirp, search=True)
    distance = model.compute_horizon_distance_mpc(*build_power_law(chirp, 1e23, 1.5))
    assert distance == approx(18.0, rel=0.1)
    assert model.compute_horizon_distance_mpc(*build_power_law(chirp, 0, 1.5)) == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_margin_is_proportional_to_density_and_consistent_with_mismatch(seed):
    model, r_pc, rho = draw_threshold_case(seed)
    for factor in (1e-20, 0.3, 3, 1e3):
        result = model.compute_dephasing(r_pc, factor * rho)
        assert result.margin == approx(factor, rel=2e-3, abs=0)
        assert (result.mismatch > model.detectable_mismatch) == (factor > 1)
        assert 0 < result.mismatch < 1


@pytest.mark.parametrize("seed", SEEDS)
def test_margins_of_several_profiles_match_separate_calls(seed):
    model, r_pc, rho = draw_threshold_case(seed)
    densities = [rho, rho * R_OVER_RS**0.2 / 9, 0 * rho, 9 * rho * R_OVER_RS**-0.2]
    expected = [model.compute_dephasing(r_pc, density).margin for density in densities]
    assert model.compute_margins(r_pc, densities) == approx(expected, rel=3e-3)


@pytest.mark.parametrize("chirp", CHIRPS.values(), ids=CHIRPS)
def test_threshold_rises_with_feedback_and_lower_snr_but_barely_depends_on_friction(chirp):
    def compute_threshold(**options):
        return DephasingModel(chirp, **options).compute_threshold_msun_pc3(1.5)

    default = compute_threshold()
    assert compute_threshold(**STATIC) < compute_threshold(snr=30) < default
    assert default < compute_threshold(snr=8)
    low_friction = compute_friction_coefficient(chirp) / 7
    assert compute_threshold(friction=low_friction) == approx(default, rel=0.02)


def test_swept_mass_is_mass_between_first_and_last_orbit():
    chirp = CHIRPS["et"]
    result = DephasingModel(chirp).compute_dephasing(*build_power_law(chirp, 1e20, 0.0))
    expected = 4 / 3 * np.pi * 1e20 * (chirp.r_pc[0] ** 3 - chirp.r_pc[-1] ** 3)
    assert result.swept_msun == approx(expected, rel=1e-5, abs=0)
    assert result.has_few_bodies(expected / 99)
    assert not result.has_few_bodies(expected / 101)
