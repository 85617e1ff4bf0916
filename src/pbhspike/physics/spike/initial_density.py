"""Density at formation, as the superposition of the survivors' time-averaged Kepler orbits.

With GM = 1, an orbit has v_r^2 = (r^-2 - r_ta^-2) (ell_t^2 - ell^2), where ell_t is the angular
momentum that has a turning point at r. It spends the fraction dr / (pi a^(3/2) |v_r|) of its period
in dr. The quadratures use substitutions that remove the inverse square-root singularities at
r_ta = r and ell = ell_t.
"""

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.numerics import FloatArray, Floats, get_gauss_legendre_rule
from pbhspike.physics.spike.initial_orbits import InitialOrbitDistribution, compute_orbit_ell

REFERENCE_RADIUS_OVER_RS = 100.0  # at which the inner density is quoted
REFERENCE_RADII = np.array([REFERENCE_RADIUS_OVER_RS])
MIN_RADIUS_OVER_RS = 10.0  # first radius of the tables; detection assumes a constant density inside

_NODES, _WEIGHTS = get_gauss_legendre_rule(56)
_MIN_ELL_OVER_WIDTH = 1e-4  # 1e-8 of a shell lies below it
_PEAK_END_OVER_WIDTH = 8.0  # only a smooth tail lies above it
_MIN_LN_SPAN = 1e-6  # in r_ta; round-off would put the first node of a shorter span on its end
_BATCH_SIZE = 8  # radii; more would not fit in the CPU cache

_NODES_PER_DECADE = 10  # of the interpolated profile; the tables' radii are among them
_STENCIL = np.arange(-1, 3)
_CUBIC_COEFFICIENTS = np.linalg.inv(np.vander(_STENCIL))


class InitialDensityProfile:
    """Density at formation, interpolated between exact values that are computed on demand.

    The cubic in ln r and ln rho is accurate to 1e-3, and to 1% for simulated orbits, whose
    quadrature is that noisy. The profile's inner and outer edges are computed directly.

    Parameters
    ----------
    orbits : InitialOrbitDistribution
        Orbits at formation.
    """

    def __init__(self, orbits: InitialOrbitDistribution) -> None:
        self._orbits = orbits
        self._node_densities: dict[int, float] = {}

    def _get_node_densities(self, indices: NDArray[np.int64]) -> FloatArray:
        unique, inverse = np.unique(indices, return_inverse=True)
        missing = [index for index in unique.tolist() if index not in self._node_densities]
        values = compute_initial_density(
            self._orbits, 10 ** (np.array(missing) / _NODES_PER_DECADE)
        )
        self._node_densities.update(zip(missing, values.tolist(), strict=True))
        return np.array([self._node_densities[index] for index in unique.tolist()])[inverse]

    def __call__(self, r_over_rs: FloatArray) -> FloatArray:
        """Return the density in Msun/pc^3, at a one-dimensional array of radii over r_S."""
        position = _NODES_PER_DECADE * np.log10(r_over_rs)
        edge_offset = position - _NODES_PER_DECADE * np.log10(self._orbits.max_apocentre)
        is_smooth = (r_over_rs >= MIN_RADIUS_OVER_RS) & (np.abs(edge_offset) > 3)
        index, fraction = np.divmod(position[is_smooth], 1)
        nodes = self._get_node_densities(index.astype(int)[:, None] + _STENCIL)
        weights = np.vander(fraction, len(_STENCIL)) @ _CUBIC_COEFFICIENTS
        density = np.empty(len(r_over_rs))
        density[is_smooth] = np.exp(np.vecdot(weights, np.log(nodes + 1e-300)))
        is_smooth[is_smooth] = nodes.all(axis=1)
        density[~is_smooth] = compute_initial_density(self._orbits, r_over_rs[~is_smooth])
        return density


def compute_initial_density(orbits: InitialOrbitDistribution, r_over_rs: FloatArray) -> FloatArray:
    """Return the density of the bound survivors of all shells from r_S to r_sp,eq, in Msun/pc^3.

    Parameters
    ----------
    orbits : InitialOrbitDistribution
        Orbits at formation.
    r_over_rs : ndarray
        Radii over r_S, one-dimensional.
    """
    mass_per_radius = np.zeros(len(r_over_rs))
    for integrate, mask in (
        (_integrate_outer_shells, r_over_rs < orbits.max_apocentre * (1 - _MIN_LN_SPAN)),
        (_integrate_inner_shells, r_over_rs > _compute_min_r_ta(orbits) * (1 + _MIN_LN_SPAN)),
    ):
        indices = np.flatnonzero(mask)
        for start in range(0, len(indices), _BATCH_SIZE):
            batch = indices[start : start + _BATCH_SIZE]
            mass_per_radius[batch] += integrate(orbits, r_over_rs[batch, None, None])
    return mass_per_radius / (4 * np.pi * r_over_rs**2 * orbits.r_s_pc**3)


def compute_inner_density(orbits: InitialOrbitDistribution) -> float:
    """Return the density at `REFERENCE_RADIUS_OVER_RS` from the shells outside it, in Msun/pc^3.

    This is a fast path for scans. The range of ell is small so close to the capture threshold, so a
    few exact values of its density replace the table that a whole profile uses.

    Parameters
    ----------
    orbits : InitialOrbitDistribution
        Orbits at formation.
    """
    r = REFERENCE_RADIUS_OVER_RS
    nodes, weights = get_gauss_legendre_rule(8)
    r_ta, shell_weights = _build_shell_rule(r, max(orbits.max_apocentre, r))
    turning_ell = compute_orbit_ell(r, r_ta)
    span = np.arccos(orbits.ell_min / turning_ell)
    ell = turning_ell * np.cos(span * nodes)
    pdf = orbits.build_ell_distribution(r_ta).pdf(ell)
    mass_per_radius = _sum_orbits(orbits, r, r_ta, shell_weights, ell, span * weights, pdf)
    return float(mass_per_radius / (4 * np.pi * r**2 * orbits.r_s_pc**3))


def compute_particle_spike_density(
    orbits: InitialOrbitDistribution, r_over_rs: FloatArray
) -> FloatArray:
    """Return the density of the same mass on radial orbits without capture, in Msun/pc^3.

    This is the spike of particle dark matter.

    Parameters
    ----------
    orbits : InitialOrbitDistribution
        Provides the mass of each shell.
    r_over_rs : ndarray
        Radii over r_S, one-dimensional.
    """
    r = np.minimum(r_over_rs, orbits.max_apocentre * (1 - 1e-12))
    r_ta, weights = _build_shell_rule(r, orbits.max_apocentre)
    ln_r_ta_over_r = np.log(orbits.max_apocentre / r) * _NODES[:, None] ** 2
    time_fraction = 2 / (np.pi * r_ta * np.sqrt(np.expm1(ln_r_ta_over_r)))
    shell_mass = orbits.compute_mass_per_ln_radius(r_ta) * weights
    density = np.sum(shell_mass * time_fraction, axis=0) / (4 * np.pi * r**2 * orbits.r_s_pc**3)
    return np.where(r_over_rs < orbits.max_apocentre, density, 0.0)


def _build_shell_rule(start: Floats, stop: float) -> tuple[FloatArray, FloatArray]:
    """Return a column of r_ta nodes that cluster at `start`, and their weights in ln r_ta."""
    span = np.log(stop / start)
    return start * np.exp(span * _NODES[:, None] ** 2), 2 * abs(span) * (_NODES * _WEIGHTS)[:, None]


def _sum_orbits(
    orbits: InitialOrbitDistribution,
    r: Floats,
    r_ta: FloatArray,
    shell_weights: FloatArray,
    ell: FloatArray,
    ell_weights: FloatArray,
    pdf: FloatArray,
) -> FloatArray:
    """Return dM/dr, summed over the last two axes; `ell_weights` include |ell_t^2 - ell^2|^-0.5."""
    inverse_axis = np.maximum(2 - ell**2 / r_ta, 0) / r_ta
    per_shell = np.vecdot(inverse_axis * np.sqrt(inverse_axis) * pdf, ell_weights)
    mass = orbits.compute_mass_per_ln_radius(r_ta) * shell_weights
    return np.vecdot((mass / (np.pi * np.sqrt(np.abs(r**-2.0 - r_ta**-2.0))))[..., 0], per_shell)


def _integrate_outer_shells(orbits: InitialOrbitDistribution, r: FloatArray) -> FloatArray:
    """Return dM/dr of the orbits with an apocentre r_ta > r, which reach r if ell < ell_t."""
    r_ta, shell_weights = _build_shell_rule(r, orbits.max_apocentre)
    turning_ell = compute_orbit_ell(r, r_ta)
    width = orbits.build_ell_distribution(r_ta).width
    # Two panels in u = ln(ell_t / ell): one for the singularity at u = 0, and one for the peak.
    min_ell = np.maximum(orbits.ell_min, _MIN_ELL_OVER_WIDTH * np.minimum(width, turning_ell))
    span = np.maximum(np.log(turning_ell / min_ell), 1e-100)
    split = np.minimum(np.maximum(np.log(turning_ell / (_PEAK_END_OVER_WIDTH * width)), 1), span)
    u = np.dstack([split * _NODES**2, split + (span - split) * _NODES])
    weights = np.dstack([2 * split * _NODES * _WEIGHTS, (span - split) * _WEIGHTS])
    excess = np.expm1(u)  # ell_t / ell - 1
    weights *= (turning_ell > min_ell) / np.sqrt(excess * (2 + excess))
    ell = turning_ell / (1 + excess)
    return _sum_orbits(orbits, r, r_ta, shell_weights, ell, weights, orbits.pdf(r_ta, ell))


def _compute_min_r_ta(orbits: InitialOrbitDistribution) -> float:
    """Return the radius inside which even a marginally bound orbit has ell < ell_min."""
    return max(1.0, orbits.ell_min**2 / 2)


def _integrate_inner_shells(orbits: InitialOrbitDistribution, r: FloatArray) -> FloatArray:
    """Return dM/dr of the bound orbits with a pericentre r_ta < r, which reach r if ell > ell_t."""
    max_r_ta = np.minimum(r, orbits.max_apocentre)
    r_ta, shell_weights = _build_shell_rule(max_r_ta, _compute_min_r_ta(orbits))
    turning_ell2 = compute_orbit_ell(r, r_ta) ** 2
    # Bounds of sqrt(ell^2 - ell_t^2), at capture and at escape.
    low = np.sqrt(np.maximum(orbits.ell_min**2 - turning_ell2, 0))
    high = np.sqrt(2 * r_ta**2 / (r + r_ta))
    ell = np.sqrt(turning_ell2 + (low + (high - low) * _NODES) ** 2)
    weights = (high - low) * _WEIGHTS / ell
    return _sum_orbits(orbits, r, r_ta, shell_weights, ell, weights, orbits.pdf(r_ta, ell))
