"""Evolution of the spike by gravitational waves alone, in units with GM = r_S = 1.

The few orbits that are in mid-inspiral dominate the inner density, and they originate from a narrow
range of ell in each shell. Orbits are therefore sampled by their remaining time to merger.
"""

from functools import cache, cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.spike.initial_orbits import (
    BoundOrbitDistribution,
    InitialOrbitDistribution,
    compute_orbit_ell,
)
from pbhspike.physics.spike.peters import compute_merger_time, compute_orbit_before_merger

_LN_STEP = np.log(10) / 40  # in radius, between shells and between the cells of the orbit histogram
_ORBITS_PER_SEGMENT = 256
_SEGMENT_BOUNDARY = 30.0  # remaining over elapsed time, beyond which sparser sampling suffices
_MAX_LN_APOCENTRE = 10.0  # over r_ta; wider orbits have negligible mass
_BIN_HALF_WIDTH = 2  # cells on either side of a radius over which the density is averaged
_INVERSE_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


@cache
def _build_turning_point_spline() -> CubicSpline:
    """Return ln(second turning point / r_ta) against ln(merger time q (1 + q) / r_ta^4)."""
    ln_ratio = np.arange(-70, _MAX_LN_APOCENTRE + 0.01, 0.05) + 0.025
    return CubicSpline(np.log(compute_merger_time(1.0, np.exp(ln_ratio), 1e-20) * 1e-20), ln_ratio)


class Inspiral:
    """Spike whose orbits decay independently by Peters' equations.

    Parameters
    ----------
    orbits : InitialOrbitDistribution
        Orbits at formation.
    mass_ratio : float
        m / M.
    """

    def __init__(self, orbits: InitialOrbitDistribution, mass_ratio: float) -> None:
        self._orbits, self._mass_ratio = orbits, mass_ratio

    @cached_property
    def _bound_orbits(self) -> BoundOrbitDistribution:
        return BoundOrbitDistribution(self._orbits)

    def _solve_turning_point(
        self, r_ta: Floats, merger_time: Floats
    ) -> tuple[FloatArray, FloatArray]:
        """Return the second turning point for `merger_time`, and its logarithmic derivative."""
        spline, mass_ratio = _build_turning_point_spline(), self._mass_ratio
        ln_time = np.log(merger_time * mass_ratio * (1 + mass_ratio) / r_ta**4)
        ln_time = np.clip(ln_time, spline.x[0], spline.x[-1])
        return r_ta * np.exp(spline(ln_time)), spline(ln_time, 1)

    def compute_merged_fraction(self, time_yr: float) -> float:
        """Return the fraction of the initially bound mass that has merged after `time_yr`."""
        r_ta = self._bound_orbits.r_ta
        turning_point, _ = self._solve_turning_point(r_ta, time_yr / self._orbits.time_unit_yr)
        return float(self._bound_orbits.compute_ell_cdf(compute_orbit_ell(turning_point, r_ta)))

    def compute_density(self, r_over_rs: FloatArray, time_yr: float) -> FloatArray:
        """Return the density in Msun/pc^3, averaged over a tenth of a decade around each radius.

        Parameters
        ----------
        r_over_rs : ndarray
            Radii over r_S, one-dimensional.
        time_yr : float
            Time since formation, in years.
        """
        orbits = self._orbits
        pericentre, apocentre, mass = self.sample_orbits(time_yr)
        size = int((np.log(orbits.max_apocentre) + _MAX_LN_APOCENTRE) / _LN_STEP) + 3
        histogram = _deposit_orbits(
            np.log(pericentre) / _LN_STEP, np.log(apocentre) / _LN_STEP, mass, size
        )
        time_fractions = _tabulate_time_fractions(size)

        def compute_bin_mass(cell: int) -> float:
            """Sum over the orbits whose turning points enclose any part of the bin at `cell`."""
            row_stop = min(cell + _BIN_HALF_WIDTH + 1, size)
            column_start = max(cell - _BIN_HALF_WIDTH, 0)
            weights = time_fractions[size - cell :, size - cell :][:row_stop, column_start:size]
            return float(np.sum(histogram[:row_stop, column_start:] * weights))

        positions = np.log(r_over_rs) / _LN_STEP
        cells = np.floor(positions + 1e-9).astype(int)
        fractions = np.maximum(positions - cells, 0)
        bin_mass = np.empty(len(r_over_rs))
        for index, (cell, fraction) in enumerate(zip(cells, fractions, strict=True)):
            bin_mass[index] = (1 - fraction) * compute_bin_mass(cell)
            if fraction > 1e-6:
                bin_mass[index] += fraction * compute_bin_mass(cell + 1)
        volume = 4 * np.pi * (r_over_rs * orbits.r_s_pc) ** 3 * 2 * _BIN_HALF_WIDTH * _LN_STEP
        return bin_mass / volume

    def sample_orbits(self, time_yr: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the pericentre, apocentre and mass in Msun of a lattice of orbits at `time_yr`."""
        orbits, mass_ratio = self._orbits, self._mass_ratio
        time = time_yr / orbits.time_unit_yr
        min_ell2 = orbits.ell_min**2
        shell = np.arange(int(np.log(orbits.max_apocentre / min_ell2) / _LN_STEP))[:, None]
        r_ta = orbits.max_apocentre * np.exp(-_LN_STEP * (shell + 0.5))

        # Range of the remaining time, from the orbit at the capture threshold to the widest one.
        min_pericentre = r_ta * min_ell2 / (2 * r_ta - min_ell2)
        max_apocentre = r_ta * np.exp(_MAX_LN_APOCENTRE)
        plunge_time = compute_merger_time(min_ell2, min_ell2, mass_ratio)
        shortest = compute_merger_time(r_ta, min_pericentre, mass_ratio) - time
        shortest = np.maximum(shortest, plunge_time / 2)
        longest = np.maximum(compute_merger_time(r_ta, max_apocentre, mass_ratio) - time, shortest)
        boundary = np.clip(_SEGMENT_BOUNDARY * time, shortest, longest)

        # A low-discrepancy offset per shell fills the gaps between the samples of other shells.
        offset = shell * _INVERSE_GOLDEN_RATIO % 1
        nodes = (np.arange(_ORBITS_PER_SEGMENT) + offset) / _ORBITS_PER_SEGMENT
        segments = ((shortest, boundary), (boundary, longest))
        remaining = np.hstack([low * (high / low) ** nodes for low, high in segments])
        ln_span = np.hstack([np.log(high / low) for low, high in segments])
        ln_span = np.repeat(ln_span, _ORBITS_PER_SEGMENT, axis=1)

        turning_point, slope = self._solve_turning_point(r_ta, time + remaining)
        ell = compute_orbit_ell(turning_point, r_ta)
        d_ell = ell * r_ta / (2 * (turning_point + r_ta)) * slope * remaining / (time + remaining)
        shell_mass = orbits.compute_mass_per_ln_radius(r_ta) * _LN_STEP
        mass = shell_mass / _ORBITS_PER_SEGMENT * orbits.pdf(r_ta, ell) * (d_ell * ln_span)
        pericentre, apocentre = compute_orbit_before_merger(
            r_ta, turning_point, remaining, mass_ratio
        )
        mask = (compute_orbit_ell(pericentre, apocentre) >= orbits.ell_min) & (mass > 0)
        return pericentre[mask], apocentre[mask], mass[mask]


def _deposit_orbits(row: FloatArray, column: FloatArray, mass: FloatArray, size: int) -> FloatArray:
    """Return an upper-triangular histogram, with cloud-in-cell weights at fractional indices."""
    column = np.minimum(column, size - 1.001)
    i, j = row.astype(int), column.astype(int)
    histogram = np.zeros(size * size)
    for di, row_weight in enumerate((1 - (row - i), row - i)):
        for dj, column_weight in enumerate((1 - (column - j), column - j)):
            index = np.minimum(i + di, j + dj) * size + np.maximum(i + di, j + dj)
            histogram += np.bincount(index, mass * row_weight * column_weight, histogram.size)
    return histogram.reshape(size, size)


@cache
def _tabulate_time_fractions(size: int) -> FloatArray:
    """Return the fraction of its period that an orbit spends in a bin, from Kepler's equation.

    Rows and columns index the pericentre and apocentre, in cells from the bin's centre plus `size`.
    The problem is scale-free, so one table serves every radius.
    """
    apocentre = np.exp(_LN_STEP * np.arange(-size, size + 1))
    pericentre = apocentre[: size + _BIN_HALF_WIDTH + 2, None]
    span = np.maximum(apocentre - pericentre, 1e-9 * pericentre)

    def compute_fraction_inside(r: float) -> FloatArray:
        anomaly = 2 * np.arcsin(np.sqrt(np.clip((r - pericentre) / span, 0, 1)))
        # E - e sin E = (E - sin E) + (1 - e) sin E avoids cancellation for e near 1 and small E.
        cubic = np.where(anomaly < 1e-2, anomaly**3 / 6, anomaly - np.sin(anomaly))
        return (cubic + 2 * pericentre / (2 * pericentre + span) * np.sin(anomaly)) / np.pi

    # Averaging edges half a cell either side of the nominal one keeps turning points off the edge.
    edges = np.exp(_LN_STEP * (_BIN_HALF_WIDTH + np.array([-0.5, 0.5])))
    fractions = [compute_fraction_inside(r) - compute_fraction_inside(1 / r) for r in edges]
    return np.mean(fractions, axis=0)
