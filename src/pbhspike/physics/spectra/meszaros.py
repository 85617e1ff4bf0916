"""The growth of matter perturbations far inside the horizon, where the radiation is smooth.

With a prime for d / d eta, the dark matter obeys the Meszaros equation. The baryons also feel their
own pressure and the photons' drag, which keeps them smooth until recombination:

    delta_c'' + aH delta_c' = source = 4 pi G a^2 (rho_c delta_c + rho_b delta_b)
    delta_b'' + (aH + drag) delta_b' = source - (c_s k)^2 delta_b
"""

from dataclasses import dataclass

import numpy as np

from pbhspike.physics.numerics import FloatArray


@dataclass(frozen=True, eq=False)
class MatterBackground:
    """The coefficients of the growth equations, against conformal time.

    Parameters
    ----------
    eta : ndarray
        Ascending conformal times, in Mpc.
    hubble_rate, drag_rate : ndarray
        aH, and the rate at which Thomson scattering damps the baryons' velocity, in 1/Mpc.
    cdm_gravity, baryon_gravity : ndarray
        4 pi G a^2 rho of the dark matter and of the baryons, in 1/Mpc^2.
    squared_sound_speed : ndarray
        c_s^2 of the baryons.
    """

    eta: FloatArray
    hubble_rate: FloatArray
    drag_rate: FloatArray
    cdm_gravity: FloatArray
    baryon_gravity: FloatArray
    squared_sound_speed: FloatArray


def solve_growth_basis(background: MatterBackground, k: FloatArray) -> FloatArray:
    """Solve for two independent modes of the dark matter, by the implicit midpoint rule in ln eta.

    Parameters
    ----------
    background : MatterBackground
        It must start before recombination. The relative error is about the squared step in ln eta.
    k : ndarray
        Comoving wavenumbers, in 1/Mpc.

    Returns
    -------
    ndarray
        delta_c and d delta_c / d ln a, with the axes (k, quantity, eta, solution).
    """
    eta = background.eta[:, None]
    ln_a_rate = background.hubble_rate[:, None] * eta
    # The state is delta_c, delta_b and their derivatives with respect to ln eta.
    rates = np.zeros((len(eta), len(k), 4, 4))
    rates[..., 0, 2] = rates[..., 1, 3] = 1
    rates[..., 2, 0] = rates[..., 3, 0] = background.cdm_gravity[:, None] * eta**2
    rates[..., 2, 1] = rates[..., 3, 1] = background.baryon_gravity[:, None] * eta**2
    rates[..., 3, 1] -= background.squared_sound_speed[:, None] * (k * eta) ** 2
    rates[..., 2, 2] = rates[..., 3, 3] = 1 - ln_a_rate
    rates[..., 3, 3] -= background.drag_rate[:, None] * eta
    half_steps = (rates[1:] + rates[:-1]) * np.diff(np.log(eta), axis=0)[..., None, None] / 4
    identity = np.eye(4)
    states = np.empty((len(eta), len(k), 4, 2))
    states[0] = identity[:, [0, 2]]
    for index, step in enumerate(np.linalg.solve(identity - half_steps, identity + half_steps)):
        states[index + 1] = step @ states[index]
    states[:, :, 2] /= ln_a_rate[..., None]
    return states[:, :, [0, 2]].transpose(1, 2, 0, 3)
