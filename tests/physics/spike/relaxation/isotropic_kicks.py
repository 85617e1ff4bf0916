"""Textbook replacement for `TwoBodyEncounters`."""

import numpy as np

from pbhspike.physics.spike.relaxation.diffusion import EncounterRates


def compute_bin_moments(grid):
    """Return, by cell and radial bin, the fraction of the time and that times <v^2>."""
    time, radial, tangential = (moment.toarray() for moment in grid.time_moments)
    return time, radial + 2 * tangential


class IsotropicKicks:
    """Diffusion coefficients of an isotropic background, as the reference simulations use."""

    def __init__(self, grid, mass_ratio):
        self.grid, self.mass_ratio = grid, mass_ratio
        self.time, self.speed2 = compute_bin_moments(grid)
        cutoff = np.minimum(grid.radius / grid.axis[:, None], 1)
        self.energy_weights = self.speed2 / 2 * np.log1p(cutoff / mass_ratio)

    def compute_rates(self, mass):
        """The friction balances the diffusion at the local dispersion, and acts along columns."""
        grid, mass = self.grid, mass.sum(axis=0)
        time, speed2 = self.time, self.speed2
        kicks = 8 * np.pi * self.mass_ratio * np.sqrt(grid.radius) * grid.compute_density(mass)
        inverse_dispersion2 = 3 * (mass @ time) / (mass @ speed2 + 1e-300)
        energy = self.energy_weights @ kicks
        friction = (self.energy_weights @ (kicks * inverse_dispersion2))[None] / 2
        ell = time @ (kicks * grid.radius**2) * np.log(1 / self.mass_ratio)
        return EncounterRates(ell, energy, 2 * grid.axis * grid.ell2_slope * friction, friction)
