"""Monte Carlo orbits under encounters and gravitational waves, with GM = r_S = 1.

It shares no code with the solver. The background has rho = rho_1 r^(-3/2) and sigma^2 = 1 / 2r, for
which the averages over a Kepler orbit have closed forms.
"""

import numpy as np
from numba import njit

PLUNGED, INSPIRALLED, EJECTED, SURVIVED = range(4)


@njit
def compute_orbit_averages(axis, ell2, kicks):
    """Return the growth rates of the variances of ell and E, and the mean drift of E.

    `kicks` is r times the growth rate of the tangential velocity's variance.
    """
    e2 = max(1 - ell2 / axis, 0.0)
    inverse_r2 = 1 / (axis**1.5 * np.sqrt(ell2))
    return kicks * axis * (1 + e2 / 2), kicks * (inverse_r2 - 1 / (2 * axis**2)), kicks / (2 * axis)


@njit
def simulate_outcomes(count, axis_0, ell2_0, kicks, mass_ratio, time, max_axis, energy_diffusion):
    normal, outcomes, strength = np.random.normal, np.full(count, SURVIVED), mass_ratio / 2**2.5
    for n in range(count):
        # One seed per orbit, so that round-off in one orbit cannot change the others' draws.
        np.random.seed(n)  # noqa: NPY002 - Numba's own generator
        axis, ell2, t = axis_0, ell2_0, 0.0
        while t < time:
            period, one_minus_e2 = 2 * np.pi * axis**1.5, min(ell2 / axis, 1.0)
            e2 = 1 - one_minus_e2
            axis_decay = (
                64
                / 5
                * strength
                / (axis**4 * one_minus_e2**3.5)
                * (1 + 73 / 24 * e2 + 37 / 96 * e2**2)
            )
            ell2_decay = 64 / 5 * strength / (axis**4 * one_minus_e2**2.5) * (1 + 7 / 8 * e2)
            ell_variance, energy_variance, friction = compute_orbit_averages(axis, ell2, kicks)
            # Advance by many periods at once if the orbit changes little in them.
            capture_time = 0.05 * (np.sqrt(ell2) - np.sqrt(8)) ** 2 / ell_variance
            max_dt = min(
                capture_time,
                0.01 / axis_decay,
                0.002 / (4 * axis**2 * energy_variance) if energy_diffusion else np.inf,
            )
            dt = min(max(np.floor(max_dt / period), 1.0) * period, time - t)
            t += dt

            axis, ell2 = axis * np.exp(-axis_decay * dt), ell2 * np.exp(-ell2_decay * dt)
            # The last step of an inspiral can be a kick, so the final axis determines the outcome.
            captured = INSPIRALLED if axis < axis_0 / 10 else PLUNGED
            if ell2 < 8 or axis < 8:
                outcomes[n] = captured
                break
            step = np.sqrt(ell_variance * dt / 2)
            ell2 = (np.sqrt(ell2) + step * normal()) ** 2 + (step * normal()) ** 2
            if energy_diffusion:
                # Heating by 3/2 of one component's kicks, against the friction v^2 / (2 sigma^2).
                energy = (
                    -1 / (2 * axis)
                    + (1.5 - 1) * friction * dt
                    + np.sqrt(energy_variance * dt) * normal()
                )
                if energy > -1 / (2 * max_axis):
                    outcomes[n] = EJECTED
                    break
                axis = -1 / (2 * energy)
            ell2 = min(ell2, axis**2 / ell2)
            if ell2 < 8:
                outcomes[n] = captured
                break
    return np.bincount(outcomes, minlength=4) / count
