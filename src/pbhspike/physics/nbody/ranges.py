"""Defaults and valid ranges of the simulations, shared by the config, the CLI and the engines.

This module does not import NumPy, so that the command-line help can use it.
"""

MAX_PARTICLES = {"light_light": 1_000_000, "recoil": 50_000}
RADIUS_RANGE = (1e-6, 1e3)
DEFAULT_INNER_RADIUS = 0.02
INNER_RADIUS_RANGE = (RADIUS_RANGE[0], 0.999)
MAX_LIGHT_MASS = 10.0  # N m / M; far above it the heavy PBH no longer sets the time steps

PARAMETER_RANGES = {
    "mass_ratio": (1e-30, 0.1),
    "capture_radius": (0.0, 1e3),
    "end_time": (1e-6, 100.0),
    "step": (1e-4, 0.25),
    "central_scale": (0.0, 1.0),
    "softening": (1e-6, 1.0),  # pairs start at rest, so they collide without softening
    "opening_angle": (0.0, 0.9),
}
MIN_RECOIL_CAPTURE_RADIUS = 1e-8  # the recoil integrator cannot pass through the centre

DEFAULT_INFALL_RADII = (1e3, 1e4, 1e6, 1e8)  # r_ta / r_S
INFALL_RADIUS_RANGE = (10.0, 1e20)
DEFAULT_REALISATIONS = 4000
REALISATIONS_RANGE = (10, 1_000_000)
