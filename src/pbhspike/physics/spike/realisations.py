"""Individual spikes, each with its own tidal tensor, in units with GM = r_S = 1.

The evolution is nonlinear, so the evolved mean spike is not a typical one. Within one spike, the
adiabatic perturbations and the heavy neighbours give ell as the sum of two vectors:

- a tide of size x sqrt(u f s_a^2 + v s_h^2), where x depends on the direction of infall;
- a Gaussian of rms s_a sqrt(1 - f), from modes that are shorter than the shell.

s_a and s_h are the two characteristic ell, and f is the tidal fraction of s_a^2. u and v are the
spike's tidal strengths, tr(H^2) / 5 for each traceless tensor H. An orbit takes the larger of this
ell and that from the discreteness of the light PBHs.
"""

from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import map_coordinates
from scipy.special import i0e

from pbhspike.physics.capture.markov import StableSumDistribution
from pbhspike.physics.capture.torques.adiabatic import ADIABATIC, get_simulations
from pbhspike.physics.capture.torques.heavy_neighbours import HEAVY_NEIGHBOURS
from pbhspike.physics.numerics import FloatArray, Floats, RadialProfile, build_decade_grid
from pbhspike.physics.spike.initial_orbits import (
    EllDistribution,
    EllTable,
    InitialOrbitDistribution,
)

# Quantiles of the tide that stand for all spikes: the median, the 10-90% range, and the tail that
# can dominate a mean.
QUANTILES = np.array([0.5, 0.1, 0.9, 0.977, 0.9955, 0.9991, 0.99982])
WEIGHTS = np.array([0.6, 0.2, 0.15, 0.04, 0.008, 0.0016, 0.0004])

_SAMPLE_SIZE = 200_000
_NEIGHBOUR_COUNT = 6  # the more distant ones add up to a Gaussian tensor
_MEDIAN_NEIGHBOUR_STRENGTH = 4.0  # of v, to 1%
_TYPICAL_EIGENVALUES = np.array([4.0, -1.0, -3.0])  # of a tidal tensor, up to a factor
_SHELLS_PER_DECADE = 1  # the shape of the ell from discreteness hardly varies with the shell
_TIDAL_MECHANISMS = ADIABATIC, HEAVY_NEIGHBOURS

# Axes of the table of ell: the Gaussian's rms, and ell, both over the total rms.
_GAUSSIAN_RATIOS = np.linspace(0.02, 1, 25)
_ELL_RATIOS = np.linspace(0, 5, 401)


@cache
def sample_tidal_strengths() -> tuple[FloatArray, FloatArray]:
    """Return a fixed sample of u and v.

    u is chi^2_5 / 5. For v, H is the traceless part of the sum of 3 n n^T / V over the neighbours,
    with random directions n and Poisson volumes V of unit rate.
    """
    rng = np.random.default_rng(0)
    adiabatic = rng.chisquare(5, _SAMPLE_SIZE) / 5
    # The five orthonormal components of H.
    tensor, volume = np.zeros((5, _SAMPLE_SIZE)), np.zeros(_SAMPLE_SIZE)
    for _ in range(_NEIGHBOUR_COUNT):
        volume += rng.exponential(size=_SAMPLE_SIZE)
        x, y, z = direction = rng.standard_normal((3, _SAMPLE_SIZE))
        xx, yy, zz = squares = direction**2
        components = [x * y, y * z, z * x, (xx - yy) / 2, (2 * zz - xx - yy) / np.sqrt(12)]
        tensor += np.array(components) * (3 * np.sqrt(2) / (volume * squares.sum(axis=0)))
    tensor += rng.standard_normal(tensor.shape) * np.sqrt(6 / 5 / volume)
    return adiabatic, np.sum(tensor**2, axis=0) / 5


def select_tidal_strengths(orbits: InitialOrbitDistribution) -> FloatArray:
    """Return u and v of the spike at each of `QUANTILES`, as two columns.

    Spikes are ranked by their tide on the shell that the median tide just saves from capture. If
    that shell is simulated, the result is empty: each pair of a simulation has its own tides, and
    strong tides make spikes alike.

    Parameters
    ----------
    orbits : InitialOrbitDistribution
        Orbits of the mean spike.
    """
    r_ta = build_decade_grid(1.0, orbits.max_apocentre, 10)
    adiabatic2, neighbours2 = (orbits.compute_ell(r_ta, m) ** 2 + 1e-200 for m in _TIDAL_MECHANISMS)
    ln_ell2 = np.maximum.accumulate(np.log(adiabatic2 + _MEDIAN_NEIGHBOUR_STRENGTH * neighbours2))
    critical_r_ta, ratio = (
        np.exp(np.interp(2 * np.log(orbits.ell_min), ln_ell2, np.log(values)))
        for values in (r_ta, neighbours2 / adiabatic2)
    )
    pairs = get_simulations(orbits.scenario).orbits
    if pairs and pairs.interpolate_weight(critical_r_ta) > 0.5:
        return np.empty((0, 2))
    u, v = sample_tidal_strengths()
    order = np.argsort(u + ratio * v)
    half_widths = np.minimum(0.02, (1 - QUANTILES) / 4)
    windows = np.rint([QUANTILES - half_widths, QUANTILES + half_widths] * np.array(_SAMPLE_SIZE))
    members = (order[start:stop] for start, stop in windows.astype(int).T)
    return np.array([np.median([u[indices], v[indices]], axis=1) for indices in members])


@cache
def _tabulate_tidal_ell() -> tuple[FloatArray, FloatArray]:
    """Return pdf / y and cdf / y^2 of y = ell / rms, which are finite at y = 0.

    The distribution is Rice's, averaged over x = |n x H n| for uniform directions n.
    """
    nodes = (np.arange(256) + 0.5) / 256
    cosine2, azimuth_cosine2 = np.meshgrid(nodes**2, np.cos(np.pi / 2 * nodes) ** 2)
    n2 = [(1 - cosine2) * azimuth_cosine2, (1 - cosine2) * (1 - azimuth_cosine2), cosine2]
    first, second = (np.tensordot(_TYPICAL_EIGENVALUES**power, n2, 1) for power in (1, 2))
    x2 = second - first**2
    counts, edges = np.histogram(np.sqrt(x2 / x2.mean()), 96, (0, np.sqrt(x2.max() / x2.mean())))

    variance, y = _GAUSSIAN_RATIOS[:, None, None] ** 2, _ELL_RATIOS[:, None]
    tide = np.sqrt(1 - variance) * (edges[1:] + edges[:-1]) / 2
    rice = np.exp(-((y - tide) ** 2) / variance) * i0e(2 * y * tide / variance) / variance
    density = rice @ counts
    cdf = cumulative_trapezoid(density * _ELL_RATIOS, _ELL_RATIOS)
    density, cdf = density / cdf[:, -1:], cdf / cdf[:, -1:]
    return density, np.column_stack([density[:, 0] / 2, cdf / _ELL_RATIOS[1:] ** 2])


@dataclass(frozen=True, eq=False)
class TidalEllDistribution:
    """Distribution of |ell| from the tides of one spike.

    Parameters
    ----------
    width : ndarray
        Total rms of ell.
    gaussian_rms : ndarray
        Rms of its Gaussian part.
    """

    width: FloatArray
    gaussian_rms: FloatArray

    def _interpolate_table(self, table: FloatArray, y: FloatArray) -> FloatArray:
        row = np.interp(self.gaussian_rms / self.width, _GAUSSIAN_RATIOS, np.arange(len(table)))
        indices = np.array(np.broadcast_arrays(row, y / _ELL_RATIOS[1]))
        return map_coordinates(table, indices.reshape(2, -1), order=1).reshape(indices.shape[1:])

    def pdf(self, magnitude: Floats) -> FloatArray:
        """Return the probability density at |ell| = `magnitude`."""
        y = np.minimum(magnitude / self.width, 2 * _ELL_RATIOS[-1])
        return self._interpolate_table(_tabulate_tidal_ell()[0], y) * y / self.width

    def cdf(self, magnitude: Floats) -> FloatArray:
        """Return the probability that |ell| is below `magnitude`."""
        y = np.minimum(magnitude / self.width, _ELL_RATIOS[-2])
        return np.minimum(self._interpolate_table(_tabulate_tidal_ell()[1], y) * y**2, 1)


@dataclass(frozen=True, eq=False)
class _MaximumDistribution:
    """Distribution of the larger of two independent magnitudes."""

    tidal: TidalEllDistribution
    discrete: StableSumDistribution

    @property
    def width(self) -> FloatArray:
        return self.tidal.width + self.discrete.width

    def pdf(self, magnitude: Floats) -> FloatArray:
        tidal_part = self.tidal.pdf(magnitude) * self.discrete.cdf(magnitude)
        return tidal_part + self.tidal.cdf(magnitude) * self.discrete.pdf(magnitude)

    def sf(self, magnitude: Floats) -> FloatArray:
        tidal_cdf = self.tidal.cdf(magnitude)
        return 1 - tidal_cdf + tidal_cdf * self.discrete.sf(magnitude)


class SpikeEnsemble:
    """What the individual spikes of one scenario share, in linear theory.

    Parameters
    ----------
    mean : InitialOrbitDistribution
        Orbits of the mean spike.
    tidal_fraction : callable
        f, as a function of the turn-around radius over r_S.
    """

    def __init__(self, mean: InitialOrbitDistribution, tidal_fraction: RadialProfile) -> None:
        self.mean, self.tidal_fraction = mean, tidal_fraction
        self.build_discrete_ell = partial(mean.build_torque_sum, excluded=_TIDAL_MECHANISMS)

    @cached_property
    def discrete_pdf(self) -> EllTable:
        """Probability density of the ell from the discreteness of the light PBHs."""
        return EllTable(self.build_discrete_ell, self.mean.max_apocentre, "pdf", _SHELLS_PER_DECADE)

    @cached_property
    def discrete_cdf(self) -> EllTable:
        """Cumulative distribution of that ell."""
        return EllTable(self.build_discrete_ell, self.mean.max_apocentre, "cdf", _SHELLS_PER_DECADE)


class RealisedOrbitDistribution(InitialOrbitDistribution):
    """Distribution of one spike's mass over r_ta and ell at formation, in linear theory.

    Parameters
    ----------
    ensemble : SpikeEnsemble
        The spikes of the scenario.
    adiabatic_strength, neighbour_strength : float
        u and v of this spike.
    """

    def __init__(
        self, ensemble: SpikeEnsemble, adiabatic_strength: float, neighbour_strength: float
    ) -> None:
        super().__init__(ensemble.mean.scenario)
        self._ensemble, self._strengths = ensemble, (adiabatic_strength, neighbour_strength)

    def _build_tidal_ell(self, r_ta: Floats) -> TidalEllDistribution:
        adiabatic, neighbours = (self.compute_ell(r_ta, m) for m in _TIDAL_MECHANISMS)
        fraction = self._ensemble.tidal_fraction(self.solve_turn_around_pc(r_ta) / self.r_s_pc)
        u, v = self._strengths
        variance = (u * fraction + 1 - fraction) * adiabatic**2 + v * neighbours**2
        return TidalEllDistribution(np.sqrt(variance + 1e-200), adiabatic * np.sqrt(1 - fraction))

    def build_ell_distribution(self, r_ta: Floats) -> EllDistribution:
        """Return the distribution of ell for orbits that start at `r_ta`."""
        discrete = self._ensemble.build_discrete_ell(r_ta)
        return _MaximumDistribution(self._build_tidal_ell(r_ta), discrete)

    def pdf(self, r_ta: FloatArray, ell: Floats) -> FloatArray:
        """Return the probability density of `ell` at `r_ta`, whose last axis has length 1."""
        tidal, ensemble = self._build_tidal_ell(r_ta), self._ensemble
        tidal_part = tidal.pdf(ell) * ensemble.discrete_cdf(r_ta, ell)
        return tidal_part + tidal.cdf(ell) * ensemble.discrete_pdf(r_ta, ell)
