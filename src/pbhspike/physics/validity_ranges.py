"""Parameter ranges of the model, and the thresholds of its flags."""

HEAVY_MASS_RANGE = (1e-12, 1e10)
"""Accepted masses of the heavy PBH, in Msun."""

TORQUE_EXPONENT_RANGE = (-5.0, 1.49)
"""Accepted exponents of the light-light torque, whose time integral diverges at 3/2."""

COMPARABLE_MASS_RATIO = 0.01
"""Value of m / M above which the flag `comparable_masses` is set."""

MAX_TOTAL_FRACTION = 1.1
"""Value of f_h + f_l above which `overfull` is set. The paper has f_l = 1 with a small f_h."""

MAX_ENCLOSED_MASS_RATIO = 0.1
"""Mass of the light PBHs inside a shell, over M, above which `strains_point_mass` is set."""

MAX_NEUTRINO_MASS_EV = 1.0
"""Sum of the neutrino masses up to which the shear is accurate to about 1%."""

MIN_PULSAR_DELTA_LN_L = -3.0
"""Difference in pulsar-timing log-likelihood below which `too_loud` is set."""
