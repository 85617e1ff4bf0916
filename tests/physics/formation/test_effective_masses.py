"""Effective masses, compared with direct sums over bodies with log-normal masses. G = r_ta = 1."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from pbhspike import LogNormalMasses
from pbhspike.physics.capture.torques.light_light import LIGHT_LIGHT, TORQUE_COEFFICIENT
from pbhspike.physics.formation.light_masses import EffectiveMasses

WIDTHS = (0, 1, 1.5, 2, 3)
BATCH_COUNT, BATCH_SIZE = 300, 20


@cache
def simulate_medians(body_count):
    """Return, by width, the median torque at z = 1 and the median mass dipole.

    The dipole is the sum of m r / |r| inside r = 1. `body_count` bodies lie inside r = 1, with
    n ~ r^(-9/4) out to r = 4. Within a batch, each set of positions is paired with each set of
    masses, which is cheaper than drawing more.
    """
    rng, magnitudes = np.random.default_rng(1), []
    shape, widths = (BATCH_SIZE, round(body_count * 4**0.75)), np.float32(WIDTHS)[:, None, None]
    for _ in range(BATCH_COUNT):
        draws = rng.random((3, *shape), dtype=np.float32)
        r, z, angle = 4 * draws[0] * np.cbrt(draws[0]), 2 * draws[1] - 1, 2 * np.pi * draws[2]
        transverse = np.sqrt(1 - z * z) * np.array([np.cos(angle), np.sin(angle)])
        distance_squared = (r - 1) ** 2 + 2 * r * (1 - z)
        torques = transverse * r / (distance_squared * np.sqrt(distance_squared))
        dipoles = np.where(r < 1, transverse, 0)
        # By number, ln m has the mean -width^2.
        masses = np.exp(widths * (rng.standard_normal(shape, dtype=np.float32) - widths))
        vectors = np.tensordot(np.array([torques, dipoles]), masses, (-1, -1))
        magnitudes.append(np.hypot(vectors[:, 0], vectors[:, 1]))
    return dict(zip(WIDTHS, np.median(magnitudes, axis=(0, 2, 4)).T, strict=True))


# The ratios are an independent Monte Carlo's median over the prediction, without and with the cut.
@pytest.mark.parametrize(
    ("body_count", "width", "effective_counts", "torque_ratios", "dipole_ratios"),
    [
        (3000, 0, (3000, 3000), (0.96, 0.96), (1.01, 1.01)),
        (3000, 1, (669, 406), (0.94, 0.96), (1.00, 1.04)),
        (100, 0, (100, 100), (0.89, 0.90), (0.99, 1.00)),
        (3000, 1.5, (103, 33), (0.90, 0.98), (0.94, 1.16)),
        (3000, 2, (7.4, 1.0), (0.79, 1.04), (0.71, 1.36)),
        (3000, 3, (0.004, 5e-5), (0.35, 1.31), (0.12, 1.72)),
    ],
)
def test_effective_masses_predict_medians_of_direct_sum(
    body_count, width, effective_counts, torque_ratios, dipole_ratios
):
    masses = LogNormalMasses(1.0, width)
    enclosed = body_count * masses.mean_mass()
    uncut, cut = EffectiveMasses(masses), EffectiveMasses(masses, enclosed)
    assert [cut.light_light_body_count, cut.recoil_body_count] == approx(effective_counts, rel=0.12)
    assert cut.flags.has_any("few_bodies") == (width >= 2)

    density, stable_median = 0.75 * enclosed / (4 * np.pi), LIGHT_LIGHT.distribution.quantile(0.5)
    light_light_masses = np.array([uncut.light_light, cut.light_light])
    torques = stable_median * TORQUE_COEFFICIENT * np.cbrt(light_light_masses * density**2)
    dipoles = np.sqrt(2 * np.log(2) * enclosed * np.array([uncut.recoil, cut.recoil]) / 3)
    simulated_torque, simulated_dipole = simulate_medians(body_count)[width]
    for simulated, predicted, (uncut_ratio, cut_ratio) in (
        (simulated_torque, torques, torque_ratios),
        (simulated_dipole, dipoles, dipole_ratios),
    ):
        assert simulated / predicted[0] == approx(uncut_ratio, abs=0.04)
        # Both references share one sample, so their ratio has rounding error but no sampling noise.
        rounding = 0.005 / uncut_ratio + 0.005 / cut_ratio
        assert predicted[0] / predicted[1] == approx(cut_ratio / uncut_ratio, rel=rounding + 0.005)
        if not cut.flags.names:
            assert simulated / predicted[1] == approx(cut_ratio, abs=0.04)
