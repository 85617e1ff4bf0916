"""Quadrature of a primordial spectrum over ln k."""

import math

import numpy as np
from scipy import sparse

from pbhspike.exceptions import InputError
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.primordial import ParametricSpectrum, Spectrum

MAX_WAVENUMBERS = 2_000_000

# With these steps a k^4 rise is not refined. A uniform grid sums oscillating kernels best.
_LN_K_STEP = 0.01
_MAX_LN_POWER_STEP = 0.042
_MIN_LN_K_STEP = 1e-11  # at a discontinuity; the narrowest peak is 1,000 times wider
_BATCH_LN_K_STEP = 0.02
_CHUNK_SIZE = 100
_MAX_INTERPOLATION_ERROR = 2.5e-3  # relative; a cell that exceeds it is integrated adaptively


def build_adaptive_grid(
    spectrum: Spectrum,
    ln_k_range: FloatArray,
    cosmology: Cosmology,
    heavy_mass: float,
    accuracy_boost: float = 1.0,
) -> FloatArray:
    """Build a grid in ln k, bisected until ln(power) changes by at most 0.042 per step.

    Parameters
    ----------
    spectrum : Spectrum
        A single spectrum. The grid includes its breakpoints.
    ln_k_range : ndarray
        The lower and upper ln(k Mpc) that the grid must cover.
    cosmology : Cosmology
        Provides A_s and n_s.
    heavy_mass : float
        Mass of the heavy PBH, in Msun, for spectra that depend on it.
    accuracy_boost : float
        Factor by which the steps in ln k and in ln(power) are reduced.

    Raises
    ------
    InputError
        If the grid would have over `MAX_WAVENUMBERS` points.
    """
    (ln_k_min, ln_k_max), step = ln_k_range, _LN_K_STEP / accuracy_boost
    uniform = step * np.arange(np.floor(ln_k_min / step), np.ceil(ln_k_max / step) + 1)
    breakpoints = spectrum.find_breakpoints(ln_k_min, ln_k_max)
    ln_k = np.union1d(uniform, breakpoints[(breakpoints > ln_k_min) & (breakpoints < ln_k_max)])
    power = spectrum.compute_power(np.exp(ln_k), cosmology, heavy_mass)
    power_floor = 1e-12 * power.max() + np.finfo(float).tiny
    nodes = np.array([ln_k, np.log(power + power_floor)])
    left, right, levels = nodes[:, :-1], nodes[:, 1:], [ln_k]
    while True:
        is_coarse = np.abs(right[1] - left[1]) > _MAX_LN_POWER_STEP / accuracy_boost
        is_coarse &= right[0] - left[0] > _MIN_LN_K_STEP
        if not is_coarse.any():
            return np.unique(np.concatenate(levels))
        left, right = left[:, is_coarse], right[:, is_coarse]
        ln_k = (left[0] + right[0]) / 2
        levels.append(ln_k)
        if sum(map(len, levels)) > MAX_WAVENUMBERS:
            raise InputError(
                f"the spectrum takes over {MAX_WAVENUMBERS:,} wavenumbers to resolve. "
                "Smooth its noise or oscillations."
            )
        power = spectrum.compute_power(np.exp(ln_k), cosmology, heavy_mass)
        middle = np.array([ln_k, np.log(power + power_floor)])
        left, right = np.hstack([left, middle]), np.hstack([middle, right])


def compute_cell_means(
    spectrum: Spectrum, lattice: FloatArray, cosmology: Cosmology, heavy_mass: float
) -> FloatArray:
    """Compute the mean power in the cell around each node of a fine lattice.

    Where the lattice resolves the power, that is taken to be the node's own value. Only the range
    with narrower features needs `build_adaptive_grid`.

    Parameters
    ----------
    spectrum : Spectrum
        A single spectrum, with features of any width.
    lattice : ndarray
        Uniform grid in ln(k Mpc), with a step of about 0.01.
    cosmology : Cosmology
        Provides A_s and n_s.
    heavy_mass : float
        Mass of the heavy PBH, in Msun, for spectra that depend on it.
    """
    probes = spectrum.find_breakpoints(lattice[0], lattice[-1])
    probes = probes[(probes > lattice[0]) & (probes < lattice[-1])]
    power = spectrum.compute_power(np.exp(np.append(lattice, probes)), cosmology, heavy_mass)
    means, probed = power[: len(lattice)], power[len(lattice) :]
    # The errors of cubic interpolation: halfway between nodes, and at the breakpoints.
    node_errors = 3 / 128 * np.abs(np.diff(means, 4))
    step, curvature = lattice[1] - lattice[0], np.diff(means, 2)
    fraction = (probes - lattice[0]) / step % 1
    sag = fraction * (1 - fraction) / 2 * np.interp(probes, lattice[1:-1], curvature)
    probe_errors = np.abs(np.interp(probes, lattice, means) - sag - probed)
    unresolved = np.append(
        lattice[2:-2][node_errors > _MAX_INTERPOLATION_ERROR * means[2:-2]],
        probes[probe_errors > _MAX_INTERPOLATION_ERROR * probed],
    )
    if unresolved.size:
        cells = slice(
            *lattice.searchsorted([unresolved.min() - 2 * step, unresolved.max() + 2 * step])
        )
        edges = np.append(lattice[cells] - step / 2, lattice[cells][-1] + step / 2)
        grid = build_adaptive_grid(
            spectrum, edges[[0, -1]], cosmology, heavy_mass, accuracy_boost=2
        )
        grid = np.union1d(grid, edges)
        power = spectrum.compute_power(np.exp(grid), cosmology, heavy_mass)
        areas = np.append(np.diff(grid) * (power[1:] + power[:-1]) / 2, 0)
        means[cells] = np.add.reduceat(areas, grid.searchsorted(edges))[:-1] / step
    return means


def _build_projection(ln_k: FloatArray, lattice: FloatArray) -> sparse.csr_array:
    """Map the power at `ln_k` to lattice weights: the trapezoid rule times cubic interpolation."""
    cell, t = np.divmod((ln_k - lattice[0]) / (lattice[1] - lattice[0]), 1)
    lagrange_basis = (
        -t * (t - 1) * (t - 2) / 6,
        (t + 1) * (t - 1) * (t - 2) / 2,
        -(t + 1) * t * (t - 2) / 2,
        (t + 1) * t * (t - 1) / 6,
    )
    entries = (np.array(lagrange_basis) * np.gradient(ln_k)).T.ravel()
    columns = (cell.astype(int)[:, None] + np.arange(-1, 3)).ravel()
    row_starts = 4 * np.arange(len(ln_k) + 1)
    return sparse.csr_array((entries, columns, row_starts), (len(ln_k), len(lattice)))


def compute_lattice_weights(
    spectrum: Spectrum, lattice: FloatArray, cosmology: Cosmology, heavy_mass: float
) -> FloatArray:
    """Compute weights w for which w @ K is the integral of the power times a kernel K over ln k.

    Parameters
    ----------
    spectrum : Spectrum
        A spectrum or a batch of spectra, with features of any width.
    lattice : ndarray
        Uniform grid in ln(k Mpc) on which K is known. K is taken to be piecewise cubic, and the
        integral omits the three intervals at each end.
    cosmology : Cosmology
        Provides A_s and n_s.
    heavy_mass : float
        Mass of the heavy PBH, in Msun, for spectra that depend on it.

    Returns
    -------
    ndarray
        Weights of shape `(*spectrum.shape, len(lattice))`.
    """
    ln_k_range = lattice[[3, -4]]
    if not spectrum.shape:
        ln_k = build_adaptive_grid(spectrum, ln_k_range, cosmology, heavy_mass)
        power = spectrum.compute_power(np.exp(ln_k), cosmology, heavy_mass)
        return power @ _build_projection(ln_k, lattice)

    indices = np.arange(math.prod(spectrum.shape))
    weights = np.empty((len(indices), len(lattice)))
    if isinstance(spectrum, ParametricSpectrum):
        # One uniform grid serves all members but those with features narrower than its step.
        ln_k = np.arange(ln_k_range[0], ln_k_range[1], _BATCH_LN_K_STEP)
        k, projection = np.exp(ln_k)[:, None], _build_projection(ln_k, lattice)
        for chunk in np.array_split(indices, len(indices) // _CHUNK_SIZE + 1):
            power = spectrum.select_members(chunk).compute_power(k, cosmology, heavy_mass)
            weights[chunk] = (projection.T @ power).T
        is_narrow = spectrum.feature_width < _BATCH_LN_K_STEP
        indices = np.flatnonzero(np.broadcast_to(is_narrow, spectrum.shape))
    for index in indices.tolist():
        member = spectrum.select_members(index)
        weights[index] = compute_lattice_weights(member, lattice, cosmology, heavy_mass)
    return weights.reshape(*spectrum.shape, len(lattice))
