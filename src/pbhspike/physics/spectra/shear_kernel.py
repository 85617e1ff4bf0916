"""The adiabatic ell along the cosmological infall, mode by mode. docs/cosmological.md derives it.

A mode contributes the amplitude A = integral of (x / k) [exp(i k mu x) - 1] dS, and <ell^2> is the
integral over ln k of the power times the mean of (1 - mu^2) |A|^2. With the shear S constant on
each segment of the trajectory, A is a sum over the increments of S. The mean over mu of each pair
of terms is a spherical top hat, so <(1 - mu^2) |A|^2> is a quadratic form in the increments.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, make_interp_spline

from pbhspike.physics.constants import PC_PER_MPC, C, G
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall import hubble_flow, shell
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.spectra.quadrature import compute_lattice_weights
from pbhspike.physics.spectra.shear import ShearTable
from pbhspike.physics.spectra.window import compute_top_hat_deficit

_LN_STEP = 0.1  # in both ln k and ln x0, so that k x0 lies on one lattice for all shells
# At these limits, the kernel has decreased by 14 decades or more.
_MIN_K_ETA, _MAX_K_X0 = 1e-3, 1e7
# Outside this range of k x0, the quadratic form has reached its asymptote.
_TIDAL_LIMIT_K_X0, _SHORT_MODE_LIMIT_K_X0 = 1e-2, 1e5
_MAX_TIDAL_K_X0 = 2.0  # longer modes exert nearly the same tide on all of a shell
_EXTRAPOLATION_SLOPE = 5 / 4  # of ell against r_ta beyond r_sp,eq, as in the paper's model


def _build_chi_nodes(accuracy_boost: float) -> FloatArray:
    """Build chi = x / x0 from 1 to 0, dense at the start, where short modes enter the horizon."""
    early = np.geomspace(1e-4, 0.12, round(28 * accuracy_boost), endpoint=False)
    return 1 - np.concatenate([[0], early, np.linspace(0.12, 1, round(32 * accuracy_boost) + 1)])


@lru_cache(maxsize=2)
def _build_quadratic_forms(accuracy_boost: float) -> tuple[int, FloatArray]:
    """Return the first lattice index of z = k x0, and the quadratic form at each z."""
    step, chi = _LN_STEP / accuracy_boost, _build_chi_nodes(accuracy_boost)[:-1]
    first_index = round(np.log(_TIDAL_LIMIT_K_X0) / step)
    indices = np.arange(first_index, round(np.log(_SHORT_MODE_LIMIT_K_X0) / step))
    z = np.exp(step * indices)[:, None, None]
    deficit = compute_top_hat_deficit(z * chi)
    pair_deficit = compute_top_hat_deficit(z * np.abs(chi - chi[:, None]))
    forms = deficit + deficit.swapaxes(1, 2) - pair_deficit
    # The increments approximate a smooth S. For a wavelength shorter than a segment, the diagonal
    # terms would remain where the exact integral cancels, so they are reduced.
    segment_lengths = -np.gradient(chi)[1:]
    diagonal = np.arange(1, len(chi))
    forms[:, diagonal, diagonal] -= np.maximum(1 - 1.5 * np.pi / (z[:, 0] * segment_lengths), 0)
    return first_index, 2 / 3 * forms * chi * chi[:, None] / z**2


def _compute_mean_square(
    increments: FloatArray, z_indices: NDArray[np.int_], accuracy_boost: float
) -> FloatArray:
    """Compute <(1 - mu^2) |A|^2> from each mode's increments of S, in units with x0 = 1."""
    first_index, forms = _build_quadratic_forms(accuracy_boost)
    start, stop = max(first_index - z_indices[0], 0), first_index + len(forms) - z_indices[0]
    long, middle, short = increments[:start], increments[start:stop, None], increments[stop:]
    inverse_square = np.exp(-2 * _LN_STEP / accuracy_boost * np.arange(1, len(short) + 1))
    return np.concatenate(
        [
            np.sum(long @ forms[0] * long, axis=1),
            np.sum(middle @ forms[-len(middle) :] * middle, axis=(1, 2)),
            np.sum(short @ forms[-1] * short, axis=1) * inverse_square,
        ]
    )


class ShearKernel:
    """The linear response of each shell's ell^2 to the primordial power, for one heavy mass.

    Parameters
    ----------
    shear : ShearTable
        Shear per unit primordial curvature.
    heavy_mass : float
        Mass of the heavy PBH, in Msun.
    cosmology : Cosmology
        The background.
    accuracy_boost : float
        Factor by which every grid is refined.
    include_matter : bool
        If False, the shells move in a universe of radiation alone.

    Attributes
    ----------
    r_ta_over_rs : ndarray
        Turn-around radii of the shells, from inside r_S to just beyond r_sp,eq.
    ln_k : ndarray
        Uniform lattice in ln(k Mpc).
    matrix : ndarray
        (ell / ell_min)^2 per unit power and unit ln k, with the axes (shell, k).
    """

    def __init__(
        self,
        shear: ShearTable,
        heavy_mass: float,
        cosmology: Cosmology,
        accuracy_boost: float = 1.0,
        include_matter: bool = True,
    ) -> None:
        self._heavy_mass, self._cosmology = heavy_mass, cosmology
        self._r_sp_over_rs = float(shell.compute_r_sp_over_rs(heavy_mass, cosmology))
        step = _LN_STEP / accuracy_boost
        trajectories = hubble_flow.solve_shell_trajectories(cosmology.cdm_fraction)

        # A shell's lattice index is ln(x0 in comoving Mpc) / step.
        x0_unit_pc = np.cbrt(4 * G * heavy_mass * cosmology.t_eq_yr**2)
        mpc_per_pc = (1 + cosmology.z_eq) / PC_PER_MPC
        lambda_range = [self._r_sp_over_rs**-0.75, hubble_flow.MAX_LAMBDA_PARAMETER]
        x0_range_mpc = x0_unit_pc * mpc_per_pc * np.cbrt(lambda_range)
        shells = np.arange(*np.ceil(np.log(x0_range_mpc) / step).astype(int))
        x0_pc = np.exp(step * shells) / mpc_per_pc
        lambdas = (x0_pc / x0_unit_pc) ** 3
        x0_over_horizon = x0_pc / (2 * C * cosmology.t_eq_yr * lambdas)  # at tau = 1
        # Without matter, every shell follows the trajectory of lambda = 0.
        path_lambdas = lambdas if include_matter else np.zeros_like(lambdas)
        scaled_r_ta = trajectories.r_ta(path_lambdas)
        r_ta_over_r_sp = hubble_flow.compute_r_ta_over_r_sp(lambdas, scaled_r_ta)
        used = slice(0, int(np.searchsorted(r_ta_over_r_sp, 1.0)) + 1)
        shells, x0_over_horizon = shells[used], x0_over_horizon[used]
        self.r_ta_over_rs = r_ta_over_r_sp[used] * self._r_sp_over_rs

        # The times that bound each segment of each trajectory, and a / a_eq at its midpoint.
        node_times = trajectories.tau(path_lambdas[used])
        tau_spline = CubicSpline(-hubble_flow.SQRT_CHI_NODES, node_times, axis=1)
        tau = tau_spline(-np.sqrt(_build_chi_nodes(accuracy_boost)))
        tau[:, 0] = tau[:, 1] / 4  # S is averaged in ln tau, so the start must be positive
        row_lambdas, midpoints = path_lambdas[used, None], (tau[:, 1:] + tau[:, :-1]) / 2
        a = row_lambdas * hubble_flow.compute_reduced_scale_factor(row_lambdas, midpoints)

        # The lattice index of z = k x0 is the sum of those of k and of the shell.
        z_starts = np.floor(np.log(_MIN_K_ETA * x0_over_horizon) / step).astype(int)
        z_stop = round(np.log(_MAX_K_X0) / step)
        k_start = int((z_starts - shells).min())
        self.ln_k = step * np.arange(k_start, z_stop - shells[0])
        self.matrix = np.zeros((len(shells), len(self.ln_k)))
        self._ln_x0_mpc = step * shells
        for row, shell_index in enumerate(shells):
            z_indices = np.arange(z_starts[row], z_stop)
            ln_u = step * z_indices[:, None] + np.log(tau[row] / x0_over_horizon[row])
            increments = np.diff(shear.compute_mean(ln_u, a[row]), prepend=0)
            mean_square = _compute_mean_square(increments, z_indices, accuracy_boost)
            columns = z_indices - shell_index - k_start
            self.matrix[row, columns] = mean_square / (4 * x0_over_horizon[row]) ** 2

    def compute_weights(self, spectrum: Spectrum) -> FloatArray:
        """Compute the weights on `ln_k` that integrate the kernel against a spectrum.

        Parameters
        ----------
        spectrum : Spectrum
            A spectrum, or a batch whose axes come first in the result.
        """
        return compute_lattice_weights(spectrum, self.ln_k, self._cosmology, self._heavy_mass)

    def compute_ell_over_ell_min(self, spectrum: Spectrum, r_ta_over_rs: FloatArray) -> FloatArray:
        """Compute the rms ell / ell_min in linear theory.

        Parameters
        ----------
        spectrum : Spectrum
            A spectrum, or a batch whose axes come first in the result.
        r_ta_over_rs : ndarray
            Turn-around radii. Beyond r_sp,eq, ell is extrapolated as r_ta^(5/4).
        """
        variance = np.maximum(self.compute_weights(spectrum) @ self.matrix.T, np.finfo(float).tiny)
        clipped = np.minimum(r_ta_over_rs, self._r_sp_over_rs)
        spline = CubicSpline(np.log(self.r_ta_over_rs), np.log(variance) / 2, axis=-1)
        return np.exp(spline(np.log(clipped))) * (r_ta_over_rs / clipped) ** _EXTRAPOLATION_SLOPE

    def compute_tidal_fraction(self, spectrum: Spectrum, r_ta_over_rs: FloatArray) -> FloatArray:
        """Compute the fraction of ell^2 that comes from modes with k x0 < 2.

        Parameters
        ----------
        spectrum : Spectrum
            A spectrum, or a batch whose axes come first in the result.
        r_ta_over_rs : ndarray
            Turn-around radii. Beyond r_sp,eq, the fraction is constant.
        """
        weights = self.compute_weights(spectrum)
        is_tidal = self.ln_k + self._ln_x0_mpc[:, None] < np.log(_MAX_TIDAL_K_X0)
        variance = np.maximum(weights @ self.matrix.T, np.finfo(float).tiny)
        fraction = weights @ (self.matrix * is_tidal).T / variance
        spline = make_interp_spline(np.log(self.r_ta_over_rs), fraction, k=1, axis=-1)
        return np.clip(spline(np.log(np.minimum(r_ta_over_rs, self._r_sp_over_rs))), 0, 1)
