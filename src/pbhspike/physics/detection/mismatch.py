"""Mismatch between a dephased inspiral and the vacuum template that fits it best.

A template's phase, time and chirp mass add multiples of 1, f and f^(-5/3) to the Fourier phase. A
search must also fit the mass ratio, the spin and the eccentricity, which add f^-1, f^(-2/3) and
f^(-34/9).
"""

from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.detection.chirp import Chirp
from pbhspike.physics.numerics import FloatArray, compute_sine_and_versine

# The optimisation is local, and above this mismatch it can miss the best template.
MAX_RELIABLE_MISMATCH = 0.2

_SAMPLE = slice(None, None, 4)  # every fourth frequency suffices to find the starting points
_MIN_WEIGHT = 1e-15  # frequencies with less of the squared SNR are omitted
_MAX_LINEAR_PHASE = 0.01  # in radians; below it, least squares gives the best fit to 1e-5
_INITIAL_TRUST_RADIUS = 0.3  # rms phase, in radians
_GRADIENT_RTOL = 1e-4  # relative to the square root of the initial mismatch
_DAMPINGS = np.append(0, np.geomspace(1e-3, 1.001, 64))  # the last brings any step within bounds


def _solve_trust_region_step(
    eigenvalues: FloatArray, gradient: FloatArray, radius: float
) -> FloatArray:
    """Return Newton's step in the Hessian's eigenbasis, damped to descend within `radius`."""
    dampings = max(1e-9 - eigenvalues[0], 0) + np.linalg.norm(gradient) / radius * _DAMPINGS
    steps = -gradient / (eigenvalues + dampings[:, None])
    return steps[np.argmax(np.vecdot(steps, steps) <= radius**2)]


class VacuumFit:
    """A fit of the phase, time and chirp mass, weighted by each frequency's part of SNR^2.

    The methods take a phase shift in radians, at each frequency of the chirp.

    Parameters
    ----------
    chirp : Chirp
        The vacuum inspiral.
    """

    _exponents: tuple[float, ...] = (0, 1, -5 / 3)
    # The best template ignores the ends of the band, where the shift is large and the signal weak.
    # So the starting points are least-squares fits that omit these fractions of the weight there.
    _low_frequency_cuts: tuple[float, ...] = (0.0, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.3)
    _high_frequency_cuts = (0.0, 0.05, 0.25)
    _refined_start_count = 2

    def __init__(self, chirp: Chirp) -> None:
        weights = chirp.weights
        self._in_band = weights > _MIN_WEIGHT
        self._weights, f = weights[self._in_band], chirp.frequency_hz[self._in_band]
        # Each column is normalised to a maximum of 1.
        columns = np.column_stack([(f / f[-1 if p > 0 else 0]) ** p for p in self._exponents])
        sqrt_weights = np.sqrt(self._weights)
        # Orthonormal under the weights, so that a step of 1 changes the phase by 1 radian rms.
        self._basis = np.linalg.qr(sqrt_weights[:, None] * columns).Q.T / sqrt_weights
        self._weighted_basis = self._basis * self._weights

    def _build_window_masks(self) -> NDArray[np.bool_]:
        cumulative = np.cumsum(self._weights)
        below, above = (cumulative - self._weights)[_SAMPLE], cumulative[-1] - cumulative[_SAMPLE]
        cuts = product(self._low_frequency_cuts, self._high_frequency_cuts)
        return np.array([(below >= low) & (above >= high) for low, high in cuts])

    @cached_property
    def _window_projections(self) -> FloatArray:
        """For each window, the matrix that maps a sampled phase to its fitted coefficients."""
        windowed = self._weighted_basis[:, _SAMPLE] * self._build_window_masks()[:, None]
        return np.linalg.pinv(windowed @ self._basis[:, _SAMPLE].T, hermitian=True) @ windowed

    def _compute_residual(self, phase: FloatArray) -> FloatArray:
        phase = phase[self._in_band]
        return phase - self._weighted_basis @ phase @ self._basis

    def compute_rms(self, phase: FloatArray) -> float:
        """Return the rms least-squares residual, in radians. The mismatch is at most rms^2 / 2."""
        return float(np.sqrt(self._weights @ self._compute_residual(phase) ** 2))

    def compute_mismatch(self, phase: FloatArray) -> float:
        """Return 1 minus the overlap with the best template."""
        residual = self._compute_residual(phase)
        if np.abs(residual).max() < _MAX_LINEAR_PHASE:
            return float(self._weights @ compute_sine_and_versine(residual)[1])
        starts = self._window_projections @ residual[_SAMPLE]
        _, versines = compute_sine_and_versine(residual[_SAMPLE] - starts @ self._basis[:, _SAMPLE])
        ranking = np.argsort(versines @ self._weights[_SAMPLE])
        best_starts = starts[ranking[: self._refined_start_count]]
        return min(self._refine_fit(residual - start @ self._basis) for start in best_starts)

    def _refine_fit(self, residual: FloatArray) -> float:
        """Return the nearest minimum of the mean of 1 - cos, by a trust-region Newton method.

        SciPy's trust-region method does the same, but spends most of its time on validation.
        """
        sine, versine = compute_sine_and_versine(residual)
        radius = _INITIAL_TRUST_RADIUS
        tolerance = _GRADIENT_RTOL * np.sqrt(self._weights @ versine)
        gradient = self._weighted_basis @ sine
        while np.linalg.norm(gradient) > tolerance and radius > tolerance:
            hessian = (self._weighted_basis * (1 - versine)) @ self._basis.T
            eigenvalues, eigenvectors = np.linalg.eigh(hessian)
            step = _solve_trust_region_step(eigenvalues, gradient @ eigenvectors, radius)
            trial = residual + eigenvectors @ step @ self._basis
            trial_sine, trial_versine = compute_sine_and_versine(trial)
            reduction = self._weights @ (versine - trial_versine)
            predicted_reduction = -step @ (gradient @ eigenvectors + eigenvalues * step / 2)
            if reduction < predicted_reduction / 4:
                radius /= 4
            elif reduction > 3 / 4 * predicted_reduction and np.linalg.norm(step) > 0.8 * radius:
                radius *= 2
            if reduction > 0.15 * predicted_reduction:
                residual, versine = trial, trial_versine
                gradient = self._weighted_basis @ trial_sine
        return float(self._weights @ versine)


class SearchFit(VacuumFit):
    """A `VacuumFit` that also fits the mass ratio, the spin and the eccentricity."""

    _exponents = (*VacuumFit._exponents, -1, -2 / 3, -34 / 9)
    _low_frequency_cuts = (0.0, 1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.02, 0.04, 0.1, 0.2)
    _high_frequency_cuts = (0.0, 0.01, 0.05)
    _refined_start_count = 3

    @cached_property
    def _window_projections(self) -> FloatArray:
        """The projections by QR, since six terms make the normal equations ill-conditioned."""
        sqrt_weights = np.sqrt(self._weights[_SAMPLE]) * self._build_window_masks()[:, None]
        q, r = np.linalg.qr((sqrt_weights * self._basis[:, _SAMPLE]).mT)
        return np.linalg.pinv(r) @ q.mT * sqrt_weights
