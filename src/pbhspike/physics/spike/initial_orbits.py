"""Distribution of the orbits at formation, in linear theory, in units with GM = r_S = 1.

A light PBH starts at the apocentre that follows its infall, with no radial velocity and all of its
ell. In this package `r_ta` is that radius; for infall from rest it is the turn-around radius. If
ell exceeds the circular value, `r_ta` is the pericentre instead.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.capture.markov import LN_TABLE_MAGNITUDES, StableSumDistribution
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.survival import build_ell_distribution, build_shell_quadrature
from pbhspike.physics.capture.torques.mechanism import Mechanism
from pbhspike.physics.constants import G
from pbhspike.physics.numerics import FloatArray, Floats, build_decade_grid

_SHELLS_PER_DECADE = 6
_MIN_WIDTH = 1e-100  # stands in for a distribution without torques


def compute_orbit_ell(r_a: Floats, r_b: Floats) -> Floats:
    """Return ell = sqrt(2 r_a r_b / (r_a + r_b)) of the orbit with these turning points."""
    return np.sqrt(2 * r_a * r_b / (r_a + r_b))


def _find_interval(grid: FloatArray, x: FloatArray) -> tuple[NDArray[np.intp], FloatArray]:
    """Return the index of the interval of `grid` nearest to `x`, and the fractional position."""
    index = np.searchsorted(grid[1:-1], x)
    return index, (x - grid[index]) / np.diff(grid)[index]


class EllDistribution(Protocol):
    """Distribution of |ell| among the orbits with a turning point at r_ta, above the capture limit.

    It is normalised to the unperturbed mass of that shell. Tides that move orbits between radii can
    make its integral larger or smaller than 1.
    """

    @property
    def width(self) -> FloatArray:
        """Typical |ell|."""

    def pdf(self, magnitude: Floats) -> FloatArray:
        """Return the probability density at |ell| = `magnitude`."""

    def sf(self, magnitude: Floats) -> FloatArray:
        """Return the probability that |ell| exceeds `magnitude`."""


class EllTable:
    """Interpolant of a distribution of ell, whose shape varies slowly with r_ta.

    Parameters
    ----------
    build_distribution : callable
        Maps r_ta to the distribution.
    max_apocentre : float
        Largest r_ta.
    quantity : {"pdf", "cdf"}
        The method of the distribution to interpolate.
    shells_per_decade : int
        Number of tabulated r_ta per decade.
    """

    def __init__(
        self,
        build_distribution: Callable[[FloatArray], StableSumDistribution],
        max_apocentre: float,
        quantity: Literal["pdf", "cdf"],
        shells_per_decade: int,
    ) -> None:
        self._build_distribution, self._ell_power = build_distribution, int(quantity == "pdf")
        r_ta = build_decade_grid(1.0, max_apocentre, shells_per_decade)
        values = build_distribution(r_ta).tabulate_quantity(quantity)
        self._ln_r_ta, self._ln_values = np.log(r_ta), np.log(np.maximum(values, 1e-300))

    def __call__(self, r_ta: FloatArray, ell: Floats) -> FloatArray:
        """Interpolate at `ell`. The last axis of `r_ta` has length 1."""
        row, row_fraction = _find_interval(self._ln_r_ta, np.log(r_ta[..., 0]))
        table = self._ln_values
        rows = table[row] + row_fraction[..., None] * np.diff(table, axis=0)[row]
        width = self._build_distribution(r_ta).width + _MIN_WIDTH
        column, column_fraction = _find_interval(LN_TABLE_MAGNITUDES, np.log(ell / width))
        column += len(LN_TABLE_MAGNITUDES) * np.arange(row.size).reshape(*row.shape, 1)
        low, high = rows.take(column), rows.take(column + 1)
        values = np.exp(low + column_fraction * (high - low))
        return values / ell if self._ell_power else values


class InitialOrbitDistribution:
    """Distribution of the mean spike's mass over r_ta and ell at formation, in linear theory.

    Parameters
    ----------
    scenario : Scenario
        A single set of parameters.

    Attributes
    ----------
    r_s_pc : float
        Length unit r_S, in pc.
    time_unit_yr : float
        Time unit sqrt(r_S^3 / GM), in years.
    mass_ratio : float
        m / M.
    max_apocentre : float
        r_ta of the shell that turns around at equality.
    ell_min : float
        Capture threshold.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.r_s_pc = float(scenario.r_s_pc)
        self._ell_unit = float(np.sqrt(G * scenario.heavy_mass * self.r_s_pc))
        self.time_unit_yr = self.r_s_pc**2 / self._ell_unit
        self.mass_ratio = float(scenario.light_mass / scenario.heavy_mass)
        self.max_apocentre = (
            float(scenario.infall.compute_apocentre(scenario.r_sp_pc)) / self.r_s_pc
        )
        self.ell_min = float(scenario.ell_min) / self._ell_unit

    def solve_turn_around_pc(self, r_ta: Floats) -> Floats:
        """Return the turn-around radius, by fixed-point iteration on its ratio to the apocentre."""
        turn_around_pc = apocentre_pc = r_ta * self.r_s_pc
        for _ in range(2):  # the ratio is nearly constant
            correction = apocentre_pc / self.scenario.infall.compute_apocentre(turn_around_pc)
            turn_around_pc = turn_around_pc * correction
        return turn_around_pc

    def compute_ell(self, r_ta: Floats, mechanism: Mechanism) -> Floats:
        """Return the characteristic ell that `mechanism` gives to orbits that start at `r_ta`."""
        ell = mechanism.estimate_ell(self.solve_turn_around_pc(r_ta), self.scenario)
        return ell / self._ell_unit

    def build_torque_sum(
        self, r_ta: Floats, excluded: tuple[Mechanism, ...] = ()
    ) -> StableSumDistribution:
        """Return the distribution of ell at `r_ta` from all mechanisms but the `excluded` ones."""
        total = build_ell_distribution(self.solve_turn_around_pc(r_ta), self.scenario, excluded)
        return StableSumDistribution(
            {index: scale / self._ell_unit for index, scale in total.scales.items()}
        )

    def build_ell_distribution(self, r_ta: Floats) -> EllDistribution:
        """Return the distribution of ell for orbits that start at `r_ta`."""
        return self.build_torque_sum(r_ta)

    def compute_mass_per_ln_radius(self, r_ta: Floats) -> Floats:
        """Return the unperturbed mass of light PBHs per unit ln `r_ta`, in Msun."""
        infall, turn_around_pc = self.scenario.infall, self.solve_turn_around_pc(r_ta)
        step = 1e-3
        inner_apocentre = infall.compute_apocentre(turn_around_pc * np.exp(-step))
        jacobian = np.log(infall.compute_apocentre(turn_around_pc) / inner_apocentre) / step
        dark_matter_mass = infall.compute_mass_per_ln_radius(turn_around_pc)
        return self.scenario.light_fraction * dark_matter_mass / jacobian

    @cached_property
    def _pdf_table(self) -> EllTable:
        return EllTable(self.build_torque_sum, self.max_apocentre, "pdf", _SHELLS_PER_DECADE)

    def pdf(self, r_ta: FloatArray, ell: Floats) -> FloatArray:
        """Return the probability density of ell, interpolating its slowly varying shape.

        Parameters
        ----------
        r_ta : ndarray
            Initial radius. Its last axis has length 1, so each shell is interpolated once.
        ell : float or ndarray
            Angular momentum.
        """
        return self._pdf_table(r_ta, ell)


class BoundOrbitDistribution:
    """Mass-weighted cumulative distributions of the bound survivors at formation.

    Parameters
    ----------
    orbits : InitialOrbitDistribution
        All orbits, including captured and unbound ones.

    Attributes
    ----------
    r_ta : ndarray
        Quadrature nodes over the shells.
    """

    def __init__(self, orbits: InitialOrbitDistribution) -> None:
        turn_around_pc, self._weights = build_shell_quadrature(orbits.scenario)
        self.r_ta = orbits.scenario.infall.compute_apocentre(turn_around_pc) / orbits.r_s_pc
        self._distribution, self._ell_min = orbits.build_ell_distribution(self.r_ta), orbits.ell_min
        self._escape_ell = np.maximum(np.sqrt(2 * self.r_ta), self._ell_min)
        self._surviving = self._distribution.sf(self._ell_min)
        self._unbound = self._distribution.sf(self._escape_ell)

    def _compute_clipped_sf(self, ell: Floats) -> FloatArray:
        """Return each shell's fraction above `ell`, clipped to between capture and escape."""
        is_bound = (ell > self._ell_min) & (ell < self._escape_ell)
        fractions = self._distribution.sf(np.where(is_bound, ell, np.inf))  # the limit is free
        limits = np.where(ell <= self._ell_min, self._surviving, self._unbound)
        return np.where(is_bound, fractions, limits)

    def _sum_shells(self, fractions: FloatArray) -> FloatArray:
        """Convert fractions of each shell to a fraction of the total bound mass."""
        bound_fraction = np.sum(self._weights * (self._surviving - self._unbound))
        return np.sum(self._weights * fractions, axis=-1) / bound_fraction

    def compute_ell_cdf(self, ell: Floats) -> FloatArray:
        """Return the fraction below `ell`, whose last axis has a threshold for each of `r_ta`."""
        return self._sum_shells(self._surviving - self._compute_clipped_sf(ell))

    def compute_pericentre_cdf(self, r_over_rs: FloatArray) -> FloatArray:
        """Return the fraction whose pericentre is below each of `r_over_rs`."""
        r = r_over_rs[:, None]
        return self.compute_ell_cdf(
            np.where(r < self.r_ta, compute_orbit_ell(r, self.r_ta), np.inf)
        )

    def compute_one_minus_e_cdf(self, one_minus_e: FloatArray) -> FloatArray:
        """Return the fraction whose 1 - e is below each of `one_minus_e`.

        Since e = |1 - ell^2 / r_ta|, both nearly radial and nearly unbound orbits contribute.
        """
        radial = self.compute_ell_cdf(np.sqrt(one_minus_e[:, None] * self.r_ta))
        above = self._compute_clipped_sf(np.sqrt((2 - one_minus_e[:, None]) * self.r_ta))
        return radial + self._sum_shells(above - self._unbound)
