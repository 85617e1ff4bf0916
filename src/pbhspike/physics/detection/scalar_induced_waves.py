"""Scalar-induced gravitational waves (SIGW) from the radiation era.

Kohri and Terada (arXiv:1804.08577) give Omega_c(k) as the integral of K(s, d) P(kx) P(ky) over
s = x + y > 1 and 0 < d = x - y < 1. With P on a lattice in ln x, that is a quadratic form, whose
sparse matrix is the same for every spectrum and every k.

The lattice has a step of 0.01. Where the power that a wavenumber depends on is smooth, the same
form is evaluated on every eighth, fourth or second node, which is far cheaper.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import constants as si
from scipy import sparse

from pbhspike.physics.constants import ENTROPY_DEGREES_TODAY, HUBBLE_100, PHOTON_DENSITY_1K, G
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.batch import get_batch_shape, iterate_member_masks, iterate_members
from pbhspike.physics.formation.thermal_history import compute_entry_at_radius
from pbhspike.physics.numerics import FloatArray, Floats, build_decade_grid, get_gauss_legendre_rule
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.spectra.quadrature import compute_cell_means
from pbhspike.physics.validation import validate_broadcast_shapes

HZ_PER_WAVENUMBER = si.c / (2 * np.pi * si.mega * si.parsec)  # f / k, for k in 1/Mpc
FREQUENCY_RANGE = (1e-15, 1e9)  # in Hz; lower frequencies enter the horizon too near equality

_LN_STEP = 0.01
_LATTICE = _LN_STEP * np.arange(-900, 1701)  # ln x and ln y
_MATRIX_SHAPE = len(_LATTICE), len(_LATTICE)
_COARSE_STRIDES = (8, 4, 2)
_MARGIN = 3 * max(_COARSE_STRIDES)  # nodes of the lattice that the filters lose at each end
_COARSE_TOLERANCE = 1e-3
_MAX_CURVATURE_TERM = 0.02  # in ln Omega; a parabola would overshoot at a sharp cutoff
_MAX_BATCH_ELEMENTS = 40_000  # larger arrays do not fit the CPU cache
_INITIAL_FREQUENCIES_PER_DECADE = 12
_REFINEMENT_COUNT = 5  # which reaches `_LN_STEP`
_REFINEMENT_TOLERANCE = 1e-4  # of the integral over ln f, for one interval
_NEUTRINO_PER_PHOTON_DENSITY = 7 / 8 * (4 / 11) ** (4 / 3)  # for one species


def compute_kernel(s: FloatArray, d: FloatArray) -> FloatArray:
    """Return K(s, d). It has a logarithmic singularity, the resonance, at s = sqrt(3)."""
    xy, q = (s * s - d * d) / 4, (s * s + d * d) / 2 - 3
    logarithm = q * np.log(np.abs((3 - s * s) / (3 - d * d))) - 4 * xy
    prefactor = ((s * s - 1) * (1 - d * d) * q / xy**4) ** 2
    return 3 / 1024 * prefactor * (logarithm**2 + np.where(s * s > 3, (np.pi * q) ** 2, 0))


def _build_matrix_rows(rows: NDArray[np.intp], order: int) -> sparse.csr_array:
    """Build some rows of the matrix, by Gauss-Legendre quadrature of this `order`.

    Each row has one y, and distributes its integral over d among the lattice points in x.
    """
    y = np.exp(_LATTICE[rows])[:, None]
    d_min = np.maximum(1 - 2 * y, 0)
    d_resonance = np.clip(np.sqrt(3) - 2 * y, d_min, 1)
    u, du = get_gauss_legendre_rule(order)
    spans = (d_min - d_resonance, 1 - d_resonance)
    d = np.hstack([d_resonance + span * u**2 for span in spans])  # densest at the resonance
    weights = np.hstack([np.abs(span) * 2 * u * du for span in spans])
    weights *= 2 * y * _LN_STEP * compute_kernel(d + 2 * y, d)
    left_columns, offsets = np.divmod((np.log(y + d) - _LATTICE[0]) / _LN_STEP, 1)
    values = np.hstack([weights * (1 - offsets), weights * offsets])
    columns = np.hstack([left_columns, left_columns + 1]).astype(int)
    indices = np.repeat(rows, columns.shape[1]), columns.ravel()
    return sparse.csr_array((values.ravel(), indices), shape=_MATRIX_SHAPE)


@cache
def _build_matrix() -> sparse.csr_array:
    rows = np.arange(len(_LATTICE) - 2)
    is_wide = np.abs(_LATTICE[:-2]) < 2.5  # in these rows, x spans many lattice steps
    return _build_matrix_rows(rows[is_wide], 128) + _build_matrix_rows(rows[~is_wide], 12)


@cache
def _build_coarse_matrix(stride: int) -> sparse.csr_array:
    """Build the symmetric matrix for a power that is linear between every `stride`-th node."""
    offsets = np.arange(1 - stride, stride)
    hats = sparse.diags_array(1 - np.abs(offsets) / stride, offsets=offsets, shape=_MATRIX_SHAPE)
    hats = hats.tocsc()[:, ::stride]
    matrix = hats.T @ _build_matrix() @ hats
    return sparse.csr_array(matrix + matrix.T) / 2


def _average_over_hat(values: FloatArray, stride: int) -> FloatArray:
    """Average with triangular weights that vanish at a distance of `stride` nodes."""
    box = np.full(stride, 1 / stride)
    return np.convolve(np.convolve(values, box), box)[stride - 1 : 1 - stride]


def _compute_second_difference(values: FloatArray, stride: int) -> FloatArray:
    difference = np.zeros_like(values)
    difference[stride:-stride] = values[2 * stride :] + values[: -2 * stride]
    difference -= 2 * values
    return difference


def _coarsen_power(power: FloatArray, stride: int) -> tuple[FloatArray, FloatArray]:
    """Return the values to use for coarse nodes at each position, and estimates of their errors.

    The average over a hat and the linear interpolation each smooth the power. The differences
    undo that, to fourth order in the coarse step.
    """
    mean = _average_over_hat(power, stride)
    curvature = _compute_second_difference(mean, stride) * (1 - stride**-2)
    coarse = mean - curvature / 6 + 7 / 240 * _compute_second_difference(curvature, stride)
    residual = _average_over_hat(np.abs(power - mean + curvature / 12), stride)
    # An unresolved feature also raises the mean of P^2, which the second factor allows for.
    return coarse, residual * (1 + stride * residual / (mean + np.finfo(float).tiny))


def _evaluate_form(power: FloatArray, starts: NDArray[np.intp], stride: int) -> FloatArray:
    """Return Omega_c from every `stride`-th node, or NaN where that does not resolve `power`.

    `starts` has, for each wavenumber, the index in `power` of the first node of `_LATTICE`.
    """
    matrix, errors = _build_matrix(), None
    if stride > 1:
        matrix, (power, errors) = _build_coarse_matrix(stride), _coarsen_power(power, stride)
    omega, batch_size = np.empty(len(starts)), _MAX_BATCH_ELEMENTS // matrix.shape[0]
    for first in range(0, len(starts), batch_size):
        batch = slice(first, first + batch_size)
        indices = np.arange(0, len(_LATTICE), stride)[:, None] + starts[batch]
        windows = power.take(indices)
        response = matrix @ windows
        omega[batch] = np.einsum("ij,ij->j", windows, response)
        if errors is not None:
            error = np.einsum("ij,ij->j", errors.take(indices), np.abs(response))
            omega[batch][error > _COARSE_TOLERANCE * omega[batch]] = np.nan
    return omega


def _interpolate_form(power: FloatArray, positions: FloatArray, stride: int) -> FloatArray:
    """Evaluate `_evaluate_form` at fractional `positions`, by interpolation of its logarithm.

    That is linear on a coarse lattice, and quadratic on the fine one, where Omega_c may be sharp.
    """
    floors, weights = np.divmod(positions, 1)
    nodes = floors.astype(np.intp) + np.arange(2 if stride > 1 else 3)[:, None]
    starts, inverse = np.unique(nodes, return_inverse=True)
    values = _evaluate_form(power, starts, stride)[inverse]
    omega = values[0] ** (1 - weights) * values[1] ** weights
    if stride == 1:
        [curvature] = np.diff(np.log(values + np.finfo(float).tiny), 2, axis=0)
        term = weights * (weights - 1) / 2 * curvature
        omega *= np.exp(term.clip(-_MAX_CURVATURE_TERM, _MAX_CURVATURE_TERM))
    return omega


def compute_omega_at_emission(
    k: FloatArray, spectrum: Spectrum, heavy_mass: float, cosmology: Cosmology
) -> FloatArray:
    """Return Omega_c of one spectrum, at `k` in 1/Mpc.

    Averaging P over each lattice step captures narrow features.
    """
    positions = (np.log(k) + _LATTICE[0]) / _LN_STEP
    first, last = np.floor(positions.min()) - _MARGIN, positions.max() + len(_LATTICE) + _MARGIN
    power = compute_cell_means(spectrum, _LN_STEP * np.arange(first, last), cosmology, heavy_mass)
    omega = np.full(len(k), np.nan)
    for stride in (*_COARSE_STRIDES, 1):
        if (is_pending := np.isnan(omega)).any():
            omega[is_pending] = _interpolate_form(power, positions[is_pending] - first, stride)
    return omega


def _compute_photon_omega_h2(cosmology: Cosmology) -> float:
    return 8 * np.pi * G * PHOTON_DENSITY_1K * cosmology.t_cmb_k**4 / (3 * HUBBLE_100**2)


def compute_omega_h2(
    frequency_hz: FloatArray, spectrum: Spectrum, heavy_mass: Floats, cosmology: Cosmology
) -> FloatArray:
    """Compute today's energy density of the induced waves.

    Omega h^2 = Omega_gamma h^2 (g_rho / 2) (g_s,0 / g_s)^(4/3) Omega_c, with the degrees of freedom
    g_rho and g_s at horizon entry.

    Parameters
    ----------
    frequency_hz : ndarray
        Frequencies in Hz, which broadcast against the batch.
    spectrum : Spectrum
        The curvature spectrum, or a batch.
    heavy_mass : float or ndarray
        Mass of the heavy PBH in Msun, on which a spectrum may depend.
    cosmology : Cosmology
        Gives the thermal history.

    Returns
    -------
    ndarray
        Omega h^2 per ln f.
    """
    batch_shape = get_batch_shape(spectrum, heavy_mass)
    shape = validate_broadcast_shapes(frequency_hz=frequency_hz.shape, spectrum=batch_shape)
    k, omega = np.broadcast_to(frequency_hz / HZ_PER_WAVENUMBER, shape), np.empty(shape)
    masks = iterate_member_masks(batch_shape, shape)
    for (member, mass), mask in zip(iterate_members(spectrum, heavy_mass), masks, strict=True):
        omega[mask] = compute_omega_at_emission(k[mask], member, mass, cosmology)
    entry = compute_entry_at_radius(1 / k, cosmology)
    dilution = (ENTROPY_DEGREES_TODAY / entry.entropy_degrees) ** (4 / 3)
    return _compute_photon_omega_h2(cosmology) * entry.energy_degrees / 2 * dilution * omega


def sample_omega_h2(
    spectrum: Spectrum, heavy_mass: float, cosmology: Cosmology
) -> tuple[FloatArray, FloatArray]:
    """Sample the waves of one spectrum over `FREQUENCY_RANGE`, densely at their peaks.

    Parameters
    ----------
    spectrum, heavy_mass, cosmology
        As for `compute_omega_h2`, but not a batch.

    Returns
    -------
    frequency_hz, omega_h2 : ndarray
        Ascending frequencies in Hz, and Omega h^2 at each.
    """
    ln_f = np.log(build_decade_grid(*FREQUENCY_RANGE, _INITIAL_FREQUENCIES_PER_DECADE))
    omega = compute_omega_h2(np.exp(ln_f), spectrum, heavy_mass, cosmology)
    for _ in range(_REFINEMENT_COUNT):
        widths = np.diff(ln_f)
        bends = np.abs(np.diff(np.diff(omega) / widths))
        errors = np.convolve(bends, [1, 1]) * widths**2 / 24  # of the trapezoid rule
        is_coarse = errors > _REFINEMENT_TOLERANCE * np.trapezoid(omega, ln_f)
        if not is_coarse.any():
            break
        indices = np.flatnonzero(is_coarse) + 1
        midpoints = ln_f[indices] - widths[is_coarse] / 2
        values = compute_omega_h2(np.exp(midpoints), spectrum, heavy_mass, cosmology)
        ln_f, omega = np.insert(ln_f, indices, midpoints), np.insert(omega, indices, values)
    return np.exp(ln_f), omega


def compute_delta_n_eff(
    frequency_hz: FloatArray, omega_h2: FloatArray, cosmology: Cosmology
) -> float:
    """Express the energy of a background as a number of additional neutrino species.

    Delta N_eff = (8 / 7) (11 / 4)^(4/3) integral dln f Omega / Omega_gamma.

    Parameters
    ----------
    frequency_hz, omega_h2 : ndarray
        The result of `sample_omega_h2`.
    cosmology : Cosmology
        Gives the photons' density.
    """
    one_species = _NEUTRINO_PER_PHOTON_DENSITY * _compute_photon_omega_h2(cosmology)
    return float(np.trapezoid(omega_h2, np.log(frequency_hz)) / one_species)
