"""Distribution of the orbits at formation where the tides are nonlinear, with GM = r_S = 1.

Inspiral and relaxation depend on narrow regions of orbit space that a finite sample leaves empty,
so a smooth distribution is fitted to the simulated pairs. At each apocentre, the fraction of orbits
with an eccentricity below e is exp(-y), with y piecewise linear in the *circularity* -ln e. One
piece is exact for both a small Gaussian ell and the thermal distribution, which are the limits of
weak and strong tides.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.simulated_orbits import SimulatedOrbits
from pbhspike.physics.capture.torques.adiabatic import ADIABATIC, get_simulations
from pbhspike.physics.infall.shell import DENSITY_SLOPE
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.spike.initial_orbits import EllDistribution, InitialOrbitDistribution

_NODES_PER_DECADE = 8  # of the apocentre
_BANDWIDTH = 0.5 * np.log(10)  # half-width in ln apocentre of the sample that sets a node's shape
_MIN_SAMPLE_SIZE = 200  # per node; the bandwidth grows to include this many orbits
_KNOT_QUANTILES = np.array([0, 0.06, 0.2, 0.4, 0.65, 0.85, 0.96])
_KNOT_Y = -np.log1p(-_KNOT_QUANTILES)
_MASS_SLOPE = 3 - DENSITY_SLOPE  # d ln M / d ln r; divided out, so that smoothing preserves it


class SmoothedOrbitDistribution:
    """Smooth fit to a weighted sample of orbits.

    Parameters
    ----------
    apocentre, ell2, mass : ndarray
        Apocentre, ell^2 and mass of each orbit.
    min_ell2, max_apocentre : float
        Bounds of the distribution.
    """

    def __init__(
        self,
        apocentre: FloatArray,
        ell2: FloatArray,
        mass: FloatArray,
        min_ell2: float,
        max_apocentre: float,
    ) -> None:
        self._min_ell2 = min_ell2
        node_count = round(_NODES_PER_DECADE * np.log10(max_apocentre / min_ell2)) + 2
        self._nodes = np.linspace(np.log(min_ell2), np.log(max_apocentre), node_count)

        # The amplitude at a node is the sample's mass over that of a unit power law.
        ln_r = np.log(apocentre)
        edges = np.linspace(self._nodes[0], self._nodes[-1], 50 * node_count)
        centres, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
        power_law_mass = self._deposit_mass(centres, step * np.exp(_MASS_SLOPE * centres))
        self._amplitudes = self._deposit_mass(ln_r, mass) / power_law_mass

        circularity = self._compute_circularity(apocentre, ell2)
        order = np.argsort(circularity, kind="stable")
        ln_r, circularity = ln_r[order], circularity[order]
        weights = (mass / apocentre**_MASS_SLOPE)[order]
        knots = [
            _estimate_knots(circularity[indices], weights[indices] * kernel)
            for indices, kernel in _iterate_kernels(self._nodes, ln_r)
        ]
        self._ln_knots = np.log(knots).T

    def _deposit_mass(self, ln_r: FloatArray, mass: FloatArray) -> FloatArray:
        """Distribute each mass linearly over its two nearest nodes."""
        node_count = len(self._nodes)
        position = np.interp(ln_r, self._nodes, np.arange(node_count))
        index = np.minimum(position.astype(int), node_count - 2)
        outer_mass = mass * (position - index)
        weights = np.r_[mass - outer_mass, outer_mass]
        return np.bincount(np.r_[index, index + 1], weights, node_count).astype(float)

    def _compute_circularity(self, apocentre: Floats, ell2: Floats) -> FloatArray:
        """Return -ln e, relative to the most eccentric orbit that survives."""
        ell2_range = np.maximum(apocentre - self._min_ell2, 1e-300)
        return -np.log1p(-np.clip((ell2 - self._min_ell2) / ell2_range, 0, 1 - 1e-15))

    def _compute_exponent(self, apocentre: Floats, ell: Floats) -> tuple[FloatArray, FloatArray]:
        """Return y and its derivative with respect to the circularity."""
        circularity, ln_r = self._compute_circularity(apocentre, ell**2), np.log(apocentre)
        knots = np.exp([np.interp(ln_r, self._nodes, ln_knot) for ln_knot in self._ln_knots])
        knots = np.concatenate([np.zeros((1, *ln_r.shape)), knots])
        slopes = (np.diff(_KNOT_Y) / np.diff(knots, axis=0).T).T
        piece = sum(circularity >= knot for knot in knots[1:-1])
        index = piece * ln_r.size + np.arange(ln_r.size).reshape(ln_r.shape)
        slope = slopes.take(index)
        return _KNOT_Y[piece] + slope * (circularity - knots.take(index)), slope

    def compute_mass_per_ln_radius(self, apocentre: Floats) -> FloatArray:
        """Return the mass per unit ln `apocentre`, in the unit of the sample's masses."""
        amplitude = np.interp(np.log(apocentre), self._nodes, self._amplitudes, left=0)
        return amplitude * apocentre**_MASS_SLOPE

    def sf(self, apocentre: Floats, ell: Floats) -> FloatArray:
        """Return the fraction of the orbits at `apocentre` whose angular momentum exceeds `ell`."""
        y, _ = self._compute_exponent(apocentre, ell)
        return np.where(ell**2 < apocentre, np.exp(-y), 0.0)

    def pdf(self, apocentre: Floats, ell: Floats) -> FloatArray:
        """Return the probability density of `ell` among the orbits at `apocentre`."""
        y, slope = self._compute_exponent(apocentre, ell)
        is_allowed = (ell**2 >= self._min_ell2) & (ell**2 < apocentre)
        return np.exp(-y) * slope * 2 * ell / np.where(is_allowed, apocentre - ell**2, np.inf)


def _iterate_kernels(
    nodes: FloatArray, ln_r: FloatArray
) -> Iterator[tuple[NDArray[np.int32], FloatArray]]:
    """Yield for each node the ascending indices of the orbits near it, and a triangular kernel."""
    by_radius = np.argsort(ln_r).astype(np.int32)
    sorted_ln_r, rank = ln_r[by_radius], min(_MIN_SAMPLE_SIZE, len(ln_r) - 1)
    for node, middle in zip(nodes, sorted_ln_r.searchsorted(nodes).tolist(), strict=True):
        distances = np.abs(sorted_ln_r[max(middle - rank - 1, 0) : middle + rank + 1] - node)
        bandwidth = max(_BANDWIDTH, 1.01 * np.sort(distances)[: rank + 1].max(initial=0))
        start, stop = sorted_ln_r.searchsorted([node - bandwidth, node + bandwidth])
        indices = np.sort(by_radius[start:stop])
        yield indices, 1 - np.abs(ln_r[indices] - node) / bandwidth


def _estimate_knots(circularity: FloatArray, weights: FloatArray) -> FloatArray:
    """Return `_KNOT_QUANTILES` of a weighted sample of the ascending `circularity`."""
    if not len(circularity):
        return _KNOT_Y[1:]
    cumulative = np.append(0, weights).cumsum()
    return np.interp(_KNOT_QUANTILES[1:] * cumulative[-1], cumulative, np.append(0, circularity))


class SimulatedOrbitDistribution(InitialOrbitDistribution):
    """Initial orbits from simulated pairs, blended into linear theory by their apocentres.

    Blending by the original shell would leave a dip and a bump in the density, because only the
    simulated pairs scatter across the transition.

    Parameters
    ----------
    scenario : Scenario
        A single set of parameters.
    pairs : SimulatedOrbits
        Simulated pairs.
    parent : SimulatedOrbitDistribution, optional
        For a jackknife sample, the distribution of all pairs. It provides the intermediate results
        that do not depend on the pairs' weights.
    """

    def __init__(
        self,
        scenario: Scenario,
        pairs: SimulatedOrbits,
        parent: SimulatedOrbitDistribution | None = None,
    ) -> None:
        super().__init__(scenario)
        self._pairs, self._parent = pairs, parent or self
        self._linear: InitialOrbitDistribution = (
            parent._linear if parent else InitialOrbitDistribution(scenario)
        )

    def replace_linear(self, linear: InitialOrbitDistribution) -> SimulatedOrbitDistribution:
        """Return a copy in which the orbits that are not simulated follow `linear`."""
        result = copy(self)
        result._linear = linear
        return result

    @cached_property
    def _kicked_orbits(self) -> tuple[FloatArray, FloatArray]:
        """Apocentre and ell^2 of each pair after a random kick from the non-adiabatic torques."""
        rng, r = np.random.default_rng(0), self._pairs.apocentre_over_rs
        kicks = self.build_torque_sum(np.clip(r, 1, self.max_apocentre), (ADIABATIC,))
        kick = kicks.rvs(random_state=rng) * np.exp(2j * np.pi * rng.random(len(r)))
        ell2 = np.abs(self._pairs.ell_over_ell_min * self.ell_min + kick) ** 2
        return r * np.maximum(1, ell2 / np.maximum(2 * r - ell2, 1e-100)), ell2

    def select_bound_pairs(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the apocentre, ell^2 and mass in Msun of the pairs that remain in the spike."""
        mass = self._pairs.compute_orbit_masses(
            lambda r: self.scenario.compute_enclosed_light_mass(r * self.r_s_pc)
        )
        apocentre, ell2 = self._parent._kicked_orbits
        is_bound = (ell2 > self.ell_min**2) & (ell2 < apocentre) & (apocentre < self.max_apocentre)
        mask = is_bound & (mass > 0)
        return apocentre[mask], ell2[mask], mass[mask]

    @cached_property
    def _smoothed(self) -> SmoothedOrbitDistribution:
        sample = self.select_bound_pairs()
        return SmoothedOrbitDistribution(*sample, self.ell_min**2, self.max_apocentre)

    def _compute_weights(self, r_ta: Floats) -> tuple[FloatArray, FloatArray]:
        """Return the masses of the linear and simulated components, over the unperturbed mass."""
        simulated_mass = self._smoothed.compute_mass_per_ln_radius(r_ta)
        weight = self._pairs.interpolate_weight(r_ta)
        return 1 - weight, weight * (simulated_mass / self.compute_mass_per_ln_radius(r_ta))

    def build_ell_distribution(self, r_ta: Floats) -> EllDistribution:
        """Return the mixture of the linear and simulated distributions of ell at `r_ta`."""
        linear = self._linear.build_ell_distribution(r_ta)
        return _MixtureDistribution(r_ta, linear, self._smoothed, *self._compute_weights(r_ta))

    def pdf(self, r_ta: FloatArray, ell: Floats) -> FloatArray:
        """Return the mixture's probability density of `ell` at `r_ta`."""
        linear_weight, simulated_weight = self._compute_weights(r_ta)
        simulated = self._smoothed.pdf(r_ta, ell)
        return linear_weight * self._linear.pdf(r_ta, ell) + simulated_weight * simulated


@dataclass(frozen=True, eq=False)
class _MixtureDistribution:
    r_ta: Floats
    linear: EllDistribution
    simulated: SmoothedOrbitDistribution
    linear_weight: FloatArray
    simulated_weight: FloatArray

    @property
    def width(self) -> FloatArray:
        return self.linear.width

    def pdf(self, magnitude: Floats) -> FloatArray:
        simulated = self.simulated.pdf(self.r_ta, magnitude)
        return self.linear_weight * self.linear.pdf(magnitude) + self.simulated_weight * simulated

    def sf(self, magnitude: Floats) -> FloatArray:
        simulated = self.simulated.sf(self.r_ta, magnitude)
        return self.linear_weight * self.linear.sf(magnitude) + self.simulated_weight * simulated


def build_orbit_distribution(
    scenario: Scenario, parent: InitialOrbitDistribution | None = None
) -> InitialOrbitDistribution:
    """Return the initial orbits: simulated if `scenario` has pairs, and otherwise linear.

    Parameters
    ----------
    scenario : Scenario
        A single set of parameters.
    parent : InitialOrbitDistribution, optional
        If `scenario` is a jackknife sample, the distribution of the full sample.
    """
    pairs = get_simulations(scenario).orbits
    if pairs is None:
        return InitialOrbitDistribution(scenario)
    return SimulatedOrbitDistribution(
        scenario, pairs, parent if isinstance(parent, SimulatedOrbitDistribution) else None
    )
