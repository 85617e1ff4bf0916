"""Inspirals and density profiles that the tests of detection share."""

import numpy as np

from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.detection.dephasing import DephasingModel
from pbhspike.physics.detection.detectors import ET, LISA, select_default_detector
from pbhspike.physics.detection.dynamical_friction import (
    compute_chirp_rate_excess,
    compute_phase_shift,
    interpolate_density,
)

CHIRPS = {"et": Chirp(1.0, ET, 1e-3, 1.0), "lisa": Chirp(1e3, LISA, 1.4, 5.0)}
R_OVER_RS = np.geomspace(1, 1e4, 41)


def build_power_law(chirp, rho_100, slope):
    """Return radii in pc and densities in Msun/pc^3, with `rho_100` at 100 r_S."""
    return R_OVER_RS * chirp.r_s_pc, rho_100 * (R_OVER_RS / 100) ** -slope


def compute_profile_phase(chirp, r_pc, rho, feedback=True):
    epsilon = compute_chirp_rate_excess(chirp, interpolate_density(chirp, r_pc, rho), feedback)
    return compute_phase_shift(chirp, epsilon)


def draw_threshold_case(seed, snr=None):
    """Return a random dephasing model, and a curved profile that is scaled to its threshold."""
    rng = np.random.default_rng(seed)
    heavy_mass = 10 ** rng.uniform(-2, 6)
    companion_mass, years = heavy_mass * 10 ** rng.uniform(-3, -2), rng.uniform(1, 5)
    chirp = Chirp(heavy_mass, select_default_detector(heavy_mass), companion_mass, years)
    model = DephasingModel(chirp, snr or 10 ** rng.uniform(0.85, 2), feedback=seed % 4 > 0)
    r_pc, rho = build_power_law(chirp, 1e15, rng.uniform(0.5, 2.5))
    rho *= np.exp(rng.uniform(-0.1, 0.1) * np.log(R_OVER_RS / 100) ** 2)
    return model, r_pc, rho / model.compute_dephasing(r_pc, rho).margin
