"""sigma(r_ta): the rms dark matter density contrast on scales between a shell and the horizon."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbhspike.physics.conventions import Epoch, Formulas
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall import shell
from pbhspike.physics.numerics import FloatArray, build_decade_grid
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.spectra.quadrature import build_adaptive_grid, compute_lattice_weights
from pbhspike.physics.spectra.transfer import TransferFunction, interpolate_contrast
from pbhspike.physics.spectra.window import compute_band_window

RADII_PER_DECADE = 40

# The limits of integration: k times the Hubble radius, and k times the shell's radius. There the
# integrand has decreased by 20 decades or more, which allows for a spectrum that rises by 9.
_MIN_K_OUTER, _MAX_K_INNER = 1e-4, 1e6
_MAX_ADAPTIVE_POINTS = 30_000
_LATTICE_STEP = 0.01
_CHUNK_SIZE = 100


def build_sigma_radii(heavy_mass: float, cosmology: Cosmology) -> FloatArray:
    """Build the grid of r_ta / r_S on which tides are tabulated, from r_S to 100 r_sp,eq.

    Parameters
    ----------
    heavy_mass : float
        Mass of the heavy PBH, in Msun.
    cosmology : Cosmology
        Sets r_sp,eq.
    """
    r_sp_over_rs = float(shell.compute_r_sp_over_rs(heavy_mass, cosmology))
    max_radius = shell.MAX_RADIUS_OVER_SPIKE_RADIUS * r_sp_over_rs
    return build_decade_grid(1.0, max_radius, RADII_PER_DECADE)


@dataclass(frozen=True, eq=False)
class DensityField:
    """Linear density perturbations of the cold dark matter.

    Parameters
    ----------
    spectrum : Spectrum
        The primordial spectrum, or a batch of spectra.
    history : sequence of TransferFunction
        Transfer functions at ascending scale factors, the last at equality.
    cosmology : Cosmology
        The background.
    convention : {"published", "derived"}
        Selects how the transfer function at equality is extrapolated to high k.
    epoch : {"equality", "turn_around"}
        When delta_cdm is evaluated. "turn_around" needs at least two entries in `history`.
    """

    spectrum: Spectrum
    history: Sequence[TransferFunction]
    cosmology: Cosmology
    convention: Formulas = "published"
    epoch: Epoch = "equality"

    def compute_sigma(
        self, r_ta_over_rs: FloatArray, heavy_mass: float, accuracy_boost: float = 1.0
    ) -> FloatArray:
        """Compute sigma, where sigma^2 is the integral of window x delta_cdm^2 x power over ln k.

        Parameters
        ----------
        r_ta_over_rs : ndarray
            Turn-around radii, as a one-dimensional array.
        heavy_mass : float
            Mass of the heavy PBH, in Msun.
        accuracy_boost : float
            Factor by which the grid in k is refined.

        Returns
        -------
        ndarray
            Values of shape `(*spectrum.shape, len(r_ta_over_rs))`.
        """
        arguments = r_ta_over_rs, heavy_mass, accuracy_boost
        return self.compute_sigma_by_convention([self.convention], *arguments)[0]

    def compute_sigma_by_convention(
        self,
        conventions: Sequence[Formulas],
        r_ta_over_rs: FloatArray,
        heavy_mass: float,
        accuracy_boost: float = 1.0,
    ) -> FloatArray:
        """Compute sigma for several conventions. They share the window, which dominates the cost.

        Parameters
        ----------
        conventions : sequence of {"published", "derived"}
            The conventions, which form the first axis of the result.
        r_ta_over_rs, heavy_mass, accuracy_boost
            As in `compute_sigma`.
        """
        r_ta_pc = r_ta_over_rs * shell.compute_schwarzschild_radius(heavy_mass)
        inner, outer = np.array(shell.compute_comoving_scales(r_ta_pc, heavy_mass, self.cosmology))
        a_ta = np.array(shell.compute_turn_around_scale_factor(r_ta_pc, heavy_mass, self.cosmology))
        ln_k_range = np.log([_MIN_K_OUTER / outer.max(), _MAX_K_INNER / inner.min()])
        ln_k, weights = self._build_quadrature(ln_k_range, heavy_mass, accuracy_boost)
        k, ln_step = np.exp(ln_k), np.gradient(ln_k)
        contrast = np.array([self.history[-1](k, convention) for convention in conventions])

        variance = np.empty((len(conventions), *self.spectrum.shape, len(r_ta_pc)))
        for chunk in np.array_split(np.arange(len(r_ta_pc)), len(r_ta_pc) // _CHUNK_SIZE + 1):
            kernels = np.zeros((len(conventions), len(chunk), len(k)))
            for row, i in enumerate(chunk):
                band = slice(*k.searchsorted([_MIN_K_OUTER / outer[i], _MAX_K_INNER / inner[i]]))
                if self.epoch == "turn_around":
                    contrast[:, band] = interpolate_contrast(self.history, k[band], a_ta[i])
                window = compute_band_window(k[band], ln_step[band], inner[i], outer[i])
                kernels[:, row, band] = window * contrast[:, band] ** 2
            variance[..., chunk] = [weights @ kernel.T for kernel in kernels]
        # The window is negative at the zeros of the inner top hat, where a narrow peak can lie.
        return np.sqrt(np.maximum(variance, 0))

    def _build_quadrature(
        self, ln_k_range: FloatArray, heavy_mass: float, accuracy_boost: float
    ) -> tuple[FloatArray, FloatArray]:
        """Return nodes ln k and weights (power x dln k). A batch or a long table uses a lattice."""
        spectrum, cosmology = self.spectrum, self.cosmology
        max_points = _MAX_ADAPTIVE_POINTS * accuracy_boost
        if not spectrum.shape and len(spectrum.find_breakpoints(*ln_k_range)) <= max_points:
            ln_k = build_adaptive_grid(spectrum, ln_k_range, cosmology, heavy_mass, accuracy_boost)
            if len(ln_k) <= max_points:
                power = spectrum.compute_power(np.exp(ln_k), cosmology, heavy_mass)
                return ln_k, power * np.gradient(ln_k)
        first_index, last_index = ln_k_range // _LATTICE_STEP
        lattice = _LATTICE_STEP * np.arange(first_index - 3, last_index + 5)
        return lattice, compute_lattice_weights(spectrum, lattice, cosmology, heavy_mass)
