"""Radial-orbit instability of the spike: a criterion, and a closure for its outcome.

Relativity makes an orbit's apsides precess forwards, and the spike's mass M*(r) backwards. Below
the angular momentum ell_0 at which the two cancel, neighbouring orbits align. docs/profile.md gives
the criterion and its limits.

In the closure, the lopsided field of the unstable orbits changes 1 / ell by a bounded amount.
Orbits within that amount of the loss cone plunge, those within it of 1 / ell = 0 are isotropised,
and the others are unchanged. Its two constants come from orbit-averaged simulations of shells.

The grid has GM = r_S = 1. The closure has G = M = c = 1, where a and ell^2 are twice as large.
"""

from dataclasses import dataclass

import numpy as np

from pbhspike.physics.numerics import FloatArray, build_decade_grid, get_gauss_legendre_rule
from pbhspike.physics.spike.relaxation.grid import ELL2_MIN, BinnedOrbits

_TEST_POINTS_PER_DECADE = 30
_CAPTURE_ELL = 4.0  # with G = M = c = 1
_INVERSE_ELL_CHANGE = 0.16  # maximum change in 1 / ell per unit strength
_HALF_PLUNGE_STRENGTH = 3.0  # at which half of the orbits that can reach the loss cone plunge


@dataclass(frozen=True, eq=False)
class InstabilityResult:
    """Outcome of the instability in one row of the grid, with G = M = c = 1.

    Attributes
    ----------
    strength : float
        X = M*(a) sqrt(a).
    mass : ndarray
        Remaining mass in each cell of the row.
    plunged : float
        Captured mass.
    width : float
        Gaussian width of the isotropised orbits' ell; NaN if there are none.
    """

    strength: float
    mass: FloatArray
    plunged: float
    width: float


def _compute_enclosed_mass(orbits: BinnedOrbits, r_over_rs: FloatArray) -> FloatArray:
    """Return M*(r) / M."""
    grid = orbits.grid
    ln_mass = np.log(np.cumsum(grid.compute_density(orbits.mass) * grid.volume) + 1e-300)
    return np.exp(np.interp(np.log(r_over_rs), np.log(grid.radius_edges[1:]), ln_mass))


def _compute_ln_median_ell(orbits: BinnedOrbits) -> FloatArray:
    """Return the logarithm of each row's median ell; inf for an empty row, which is stable."""
    grid = orbits.grid
    rows = np.arange(grid.row[-1] + 1)
    mass, width = np.zeros((2, len(rows), grid.column.max() + 1))
    mass[grid.row, grid.column] = orbits.mass
    width[grid.row, grid.column] = grid.ell2_width
    cumulative, upper_ell2 = np.cumsum(mass, axis=1), ELL2_MIN + np.cumsum(width, axis=1)
    half_mass = cumulative[:, -1] / 2
    cell = rows, np.argmax(cumulative > half_mass[:, None], axis=1)
    excess = (cumulative[cell] - half_mass) / np.maximum(mass[cell], 1e-300)
    ln_ell2 = np.log(upper_ell2[cell]) + excess * np.log1p(-width[cell] / upper_ell2[cell])
    return np.where(half_mass > 0, ln_ell2 / 2, np.inf)


def compute_zero_precession_ell(orbits: BinnedOrbits, axis: FloatArray) -> FloatArray:
    """Return ell_0, at which a nearly radial orbit does not precess, in the grid's units.

    With G = M = c = 1, ell_0 = (3 sqrt(a) / I)^(1/3), where I is the mean of a M*(r) / r over the
    eccentric anomaly E, and r = a (1 - cos E).

    Parameters
    ----------
    orbits : BinnedOrbits
        Spike that provides M*(r).
    axis : ndarray
        Semi-major axes over r_S.
    """
    nodes, weights = get_gauss_legendre_rule(24)
    r_over_axis = 1 - np.cos(np.pi * nodes**2)
    integrand = _compute_enclosed_mass(orbits, axis[:, None] * r_over_axis) / r_over_axis
    return np.cbrt(3 * np.sqrt(2 * axis) / (integrand @ (2 * nodes * weights))) / np.sqrt(2)


def find_unstable_apocentres(orbits: BinnedOrbits) -> FloatArray:
    """Return the apocentres over r_S whose median ell is below ell_0 / 2, with a strength X > 0.1.

    The test points are denser than the grid's rows, so that a narrow range is not missed.

    Parameters
    ----------
    orbits : BinnedOrbits
        Orbits at formation.
    """
    row_axis = orbits.grid.axis[orbits.grid.at_loss_cone]
    axis = build_decade_grid(row_axis[0], row_axis[-1], _TEST_POINTS_PER_DECADE)
    ln_median = np.minimum(_compute_ln_median_ell(orbits), 100)  # inf cannot be interpolated
    median = np.exp(np.interp(np.log(axis), np.log(row_axis), ln_median))
    is_massive = 10 * _compute_enclosed_mass(orbits, axis) * np.sqrt(2 * axis) > 1
    return 2 * axis[is_massive & (median < compute_zero_precession_ell(orbits, axis) / 2)]


def solve_isotropised_width(energy: float, ell_0: float) -> float:
    """Return the rms s of the Gaussian ell that has a given precession energy.

    s is the larger root of s^2 / 2 + sqrt(pi) ell_0^3 / s = `energy`. If there is no root, it is
    pi^(1/6) ell_0, which minimises the left side.

    Parameters
    ----------
    energy : float
        Mean of ell^2 / 2 + ell_0^3 / ell.
    ell_0 : float
        Angular momentum of zero precession.
    """
    min_width = np.pi ** (1 / 6) * ell_0
    scale = max(np.sqrt(2 * energy / 3), min_width)
    return float(2 * scale * np.cos(np.arccos(-((min_width / scale) ** 3)) / 3))


def _apply_closure(
    ell2_edges: FloatArray, mass: FloatArray, strength: float, ell_0: float
) -> InstabilityResult:
    """Return the outcome for one row, with G = M = c = 1. Orbits above 2 ell_0 are unaffected."""
    low, widths = ell2_edges[:-1], np.diff(ell2_edges)

    def compute_fraction_below(ell: float) -> FloatArray:
        return ((min(ell, 2 * ell_0) ** 2 - low) / widths).clip(0, 1)

    change = _INVERSE_ELL_CHANGE * strength
    max_plunging_ell = 1 / (1 / _CAPTURE_ELL - change) if change < 1 / _CAPTURE_ELL else np.inf
    min_isotropised_ell = max(1 / change, _CAPTURE_ELL)
    suppression = 1 + (strength / _HALF_PLUNGE_STRENGTH) ** 2
    plunged = mass * compute_fraction_below(max_plunging_ell) / suppression
    remaining = mass - plunged
    fraction = compute_fraction_below(np.inf) - compute_fraction_below(min_isotropised_ell)
    isotropised = remaining * fraction
    total = isotropised.sum()
    if total == 0:
        return InstabilityResult(strength, remaining, plunged.sum(), np.nan)

    # The isotropised orbits conserve their mass, semi-major axis and precession energy.
    ell = (ell2_edges[1:] * ell2_edges[:-1]) ** 0.25
    energy = float(isotropised / total @ (ell**2 / 2 + ell_0**3 / ell))
    width = solve_isotropised_width(energy, ell_0)
    weights = -np.diff(np.expm1(-np.maximum(ell2_edges - min_isotropised_ell**2, 0) / width**2))
    new_mass = remaining - isotropised + total * weights / weights.sum()
    return InstabilityResult(strength, new_mass, plunged.sum(), width)


def compute_instability_results(orbits: BinnedOrbits) -> dict[int, InstabilityResult]:
    """Return the outcome for each row whose median ell is below ell_0, keyed by row index.

    Parameters
    ----------
    orbits : BinnedOrbits
        Orbits at formation. Every row is evaluated in this unmodified spike.
    """
    grid = orbits.grid
    axis = grid.axis[grid.at_loss_cone]
    strength = _compute_enclosed_mass(orbits, axis) * np.sqrt(2 * axis)
    ell_0 = compute_zero_precession_ell(orbits, axis)
    results = {}
    for row in np.flatnonzero(_compute_ln_median_ell(orbits) < np.log(ell_0)).tolist():
        mask = grid.row == row
        edges = 2 * np.append(grid.ell2_low[mask], axis[row])
        results[row] = _apply_closure(
            edges, orbits.mass[mask], strength[row], np.sqrt(2) * ell_0[row]
        )
    return results


def apply_instability(orbits: BinnedOrbits) -> BinnedOrbits:
    """Return the orbits after the instability has saturated.

    Parameters
    ----------
    orbits : BinnedOrbits
        Orbits at formation. The closure is calibrated for a single application.
    """
    mass, plunged = orbits.mass.copy(), orbits.plunged
    for row, result in compute_instability_results(orbits).items():
        mass[orbits.grid.row == row] = result.mass
        plunged += result.plunged
    return BinnedOrbits(orbits.grid, mass, float(plunged))
