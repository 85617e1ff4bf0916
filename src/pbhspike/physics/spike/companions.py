"""Companions: more massive PBHs that fall in with the light ones, and share their initial orbits.

Each orbit then decays by gravitational waves. Encounters with the spike matter below
`MAX_TEST_MASS_RATIO`, where the Fokker-Planck solver follows the companions instead.
"""

import numpy as np
from scipy.optimize import brentq

from pbhspike.physics.constants import G
from pbhspike.physics.infall.shell import compute_schwarzschild_radius
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.spike.peters import compute_merger_time
from pbhspike.physics.spike.relaxation.grid import BinnedOrbits, compute_turning_points
from pbhspike.physics.validation import validate_positive

MAX_TEST_MASS_RATIO = 1e-6

_TIME_FACTOR = 1.2  # step of the central difference in time
# Largest stable apocentre over the companion's pericentre, estimated from orbits in binaries.
_MAX_STABLE_APOCENTRE = 0.5


class CompanionPopulation:
    """Companions that merge with the heavy PBH at `age_yr`.

    The methods take the companion's mass ratio q = m_2 / M.

    Parameters
    ----------
    orbits : BinnedOrbits
        Orbits at formation.
    heavy_mass : float
        Mass of the heavy PBH, in Msun.
    age_yr : float
        Time since formation, in years.

    Attributes
    ----------
    spike_mass_msun : float
        Total mass of the light PBHs in `orbits`.
    """

    def __init__(self, orbits: BinnedOrbits, heavy_mass: float, age_yr: float) -> None:
        validate_positive("heavy_mass", heavy_mass)
        validate_positive("age_yr", age_yr)
        self._orbits, self.heavy_mass, self.age_yr = orbits, heavy_mass, age_yr
        self.spike_mass_msun = heavy_mass * float(orbits.mass.sum())
        r_s_pc = compute_schwarzschild_radius(heavy_mass)
        self._age = age_yr * float(G * heavy_mass / r_s_pc**3) ** 0.5
        grid = orbits.grid
        # Merger time times q (1 + q), at the lower and upper ell^2 edge of each cell.
        self._ln_merger_times = [
            np.log(2 * compute_merger_time(*compute_turning_points(grid.axis, ell2), 1.0))
            for ell2 in (grid.ell2_low, grid.ell2_low + grid.ell2_width)
        ]

    def _compute_merged_fraction(self, mass_ratio: Floats, time: float) -> FloatArray:
        """Return each cell's merged fraction; mass is uniform in ell^2, merger time a power law."""
        grid = self._orbits.grid
        low, high = self._ln_merger_times
        ln_time = np.log(time * mass_ratio * (1 + mass_ratio))[..., None]
        position = np.clip((ln_time - low) / (high - low), 0, 1)
        relative_width = grid.ell2_width / grid.ell2_low
        return np.expm1(position * np.log1p(relative_width)) / relative_width

    def _compute_merging_mass(self, mass_ratio: Floats) -> FloatArray:
        """Return each cell's contribution to dS / d ln t, over M."""
        validate_positive("mass_ratio", mass_ratio)
        before = self._compute_merged_fraction(mass_ratio, self._age * (1 / _TIME_FACTOR))
        after = self._compute_merged_fraction(mass_ratio, self._age * _TIME_FACTOR)
        return self._orbits.mass * (after - before) / (2 * np.log(_TIME_FACTOR))

    def compute_merging_mass_msun(self, mass_ratio: Floats) -> FloatArray:
        """Return dS / d ln t at `age_yr`, in Msun.

        S is the mass of the light PBHs on orbits on which a companion merges within the time t.

        Parameters
        ----------
        mass_ratio : float or ndarray
            q = m_2 / M.
        """
        return self.heavy_mass * self._compute_merging_mass(mass_ratio).sum(axis=-1)

    def solve_pericentre_over_rs(self, mass_ratio: float) -> float:
        """Return the initial pericentre over r_S of a typical merging companion, or inf if none.

        Its semi-major axis is the median, weighted by dS / d ln t.

        Parameters
        ----------
        mass_ratio : float
            q = m_2 / M.
        """
        grid = self._orbits.grid
        merging_mass = self._compute_merging_mass(mass_ratio)
        if not merging_mass.any():
            return np.inf
        cumulative = np.append(0, np.cumsum(np.bincount(grid.row, merging_mass)))
        axis = np.exp(np.interp(cumulative[-1] / 2, cumulative, np.log(grid.axis_edges)))

        def compute_residual(ln_pericentre: float) -> float:
            r = np.exp(ln_pericentre)
            return float(np.log(compute_merger_time(r, 2 * axis - r, mass_ratio) / self._age))

        if compute_residual(np.log(axis)) <= 0:  # even the circular orbit has already merged
            return float(axis)
        return float(np.exp(brentq(compute_residual, 0, np.log(axis))))

    def compute_ejection_radius_over_rs(self, mass_ratio: float) -> float:
        """Return the apocentre beyond which a companion ejects light PBHs: half of its pericentre.

        Parameters
        ----------
        mass_ratio : float
            q = m_2 / M.
        """
        return _MAX_STABLE_APOCENTRE * self.solve_pericentre_over_rs(mass_ratio)
