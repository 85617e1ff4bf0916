"""The power that local non-Gaussianity adds, which enters the induced waves, the tides and mu.

With zeta = zeta_G + F zeta_G^2, s = x + y and d = x - y, the power of zeta is

    P(k) + F^2 integral over s > 1 and 0 < d < 1 of P(kx) P(ky) / (xy)^2.

Only the power above Planck's enters the integral, so the power on CMB scales is unchanged.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.batch import get_batch_shape, iterate_member_masks, iterate_members
from pbhspike.physics.formation.collapse_method import COUPLING_PER_F_NL
from pbhspike.physics.numerics import FloatArray, Floats
from pbhspike.physics.spectra.primordial import Spectrum, compute_planck_power
from pbhspike.physics.spectra.quadrature import build_adaptive_grid

_LN_K_STEP = 0.02
_LN_K = _LN_K_STEP * np.arange(-600.0, 3451.0)
_HALF_WIDTH = 300  # lattice steps of ln y on each side of zero; beyond them, x is close to 1 or y
_X_NODE_COUNT = 400
_MAX_COUPLED_POWER = 0.02  # F^2 P, at which the induced waves are up to 10% too low


@cache
def _build_kernel_rows() -> list[tuple[int, FloatArray]]:
    """Return, for each lattice step of y, the padded index of its first x and the weights in x."""
    rows = []
    midpoints = (np.arange(_X_NODE_COUNT) + 0.5) / _X_NODE_COUNT
    for y in np.exp(_LN_K_STEP * np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)):
        x_min = max(y, 1 - y)
        span = 1 + y - x_min
        x = x_min + span * midpoints
        weights = 2 * _LN_K_STEP * span / (_X_NODE_COUNT * y * x * x)  # ds dd = 2 dx dy
        steps, offsets = np.divmod(np.log(x) / _LN_K_STEP, 1)
        first_step = int(steps[0])
        columns = np.append(steps, steps + 1).astype(int) - first_step
        row = np.bincount(columns, np.append(weights * (1 - offsets), weights * offsets))
        rows.append((_HALF_WIDTH + first_step, row.astype(float)))
    return rows


def _convolve_power(power: FloatArray) -> FloatArray:
    """Return the double integral, for a power that is linear between the points of `_LN_K`."""
    count = len(power)
    # The range y << 1.
    total = 4 * _LN_K_STEP * power * np.cumsum(np.pad(power, (_HALF_WIDTH + 1, 0)))[:count]
    padded = np.pad(power, (_HALF_WIDTH, _HALF_WIDTH + 1))
    for y_index, (x_index, weights) in enumerate(_build_kernel_rows()):
        x_power = padded[x_index : x_index + count + len(weights) - 1]
        total += padded[y_index : y_index + count] * np.correlate(x_power, weights, "valid")
    # The range y >> 1, which gives the tail that rises as k^3.
    y = np.exp(_LN_K_STEP * np.arange(count))
    tail_weights = np.where(np.arange(count) > _HALF_WIDTH, 2 * _LN_K_STEP / y**3, 0)
    return total + np.correlate(power**2, tail_weights, "full")[count - 1 :]


@lru_cache(maxsize=256)
def _tabulate_added_power(
    spectrum: NonGaussianSpectrum, cosmology: Cosmology, heavy_mass: float
) -> FloatArray:
    """Return the added power at `_LN_K`. Averaging P over each step captures narrow features."""
    edges = np.append(_LN_K, _LN_K[-1] + _LN_K_STEP) - _LN_K_STEP / 2
    ln_k = build_adaptive_grid(spectrum.gaussian, edges[[0, -1]], cosmology, heavy_mass)
    k = np.exp(ln_k)
    power = spectrum.gaussian.compute_power(k, cosmology, heavy_mass)
    excess = np.maximum(power - compute_planck_power(k, cosmology), 0)
    area = np.interp(edges, ln_k, cumulative_trapezoid(excess, ln_k, initial=0))
    return (COUPLING_PER_F_NL * spectrum.f_nl) ** 2 * _convolve_power(np.diff(area) / _LN_K_STEP)


@dataclass(frozen=True, eq=False)
class NonGaussianSpectrum(Spectrum):
    """The spectrum of zeta = zeta_G + (3 f_NL / 5) zeta_G^2.

    Parameters
    ----------
    gaussian : Spectrum
        The spectrum of zeta_G, or a batch.
    f_nl : float
        Local non-Gaussianity.
    """

    gaussian: Spectrum
    f_nl: float

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch."""
        return self.gaussian.shape

    @property
    def smoothness_scale(self) -> Floats:
        """That of the Gaussian spectrum, since the added power is smoother."""
        return self.gaussian.smoothness_scale

    @cached_property
    def _members(self) -> list[Spectrum]:
        """The single spectra, cached so that each is convolved once."""
        members = map(self.gaussian.select_members, range(math.prod(self.shape)))
        return [NonGaussianSpectrum(member, self.f_nl) for member in members]

    def select_members(self, index: Any) -> Spectrum:
        """Return the member of the batch at one flat `index`."""
        return self._members[index] if self.shape else self

    def compute_power(self, k: FloatArray, cosmology: Cosmology, heavy_mass: Floats) -> FloatArray:
        """Return the dimensionless power of zeta at `k`, in 1/Mpc."""
        batch_shape = get_batch_shape(self, heavy_mass)
        if not batch_shape:
            table = _tabulate_added_power(self, cosmology, float(heavy_mass))
            added_power = np.interp(np.log(k), _LN_K, table, left=0, right=0)
            return self.gaussian.compute_power(k, cosmology, heavy_mass) + added_power
        shape = np.broadcast_shapes(np.shape(k), batch_shape)
        k, power = np.broadcast_to(k, shape), np.empty(shape)
        masks = iterate_member_masks(batch_shape, shape)
        for (member, mass), mask in zip(iterate_members(self, heavy_mass), masks, strict=True):
            power[mask] = member.compute_power(k[mask], cosmology, mass)
        return power

    def find_breakpoints(self, ln_k_min: float, ln_k_max: float) -> FloatArray:
        """Return the breakpoints of the Gaussian spectrum, since the added power is smooth."""
        return self.gaussian.find_breakpoints(ln_k_min, ln_k_max)


def compute_coupling_flags(spectrum: Spectrum, heavy_mass: Floats, cosmology: Cosmology) -> Flags:
    """Flag the members of a batch that are far from Gaussian.

    Parameters
    ----------
    spectrum : Spectrum
        Only a `NonGaussianSpectrum` can be flagged.
    heavy_mass : float or ndarray
        Mass of the heavy PBH, in Msun.
    cosmology : Cosmology
        Gives Planck's spectrum.

    Returns
    -------
    Flags
        `large_f_nl` where F^2 times the largest power above Planck's exceeds 0.02.
    """
    if not isinstance(spectrum, NonGaussianSpectrum):
        return Flags()
    max_power = compute_max_excesses(spectrum.gaussian, heavy_mass, cosmology)
    return flag_large_coupling(max_power, spectrum.f_nl)


def compute_max_excesses(
    spectrum: Spectrum, heavy_mass: Floats, cosmology: Cosmology
) -> FloatArray:
    """Return the largest power above Planck's, for each member of a batch."""
    members = iterate_members(spectrum, heavy_mass)
    excesses = [member.compute_max_excess(cosmology, mass) for member, mass in members]
    return np.reshape(excesses, get_batch_shape(spectrum, heavy_mass))


def flag_large_coupling(max_power: FloatArray, f_nl: float) -> Flags:
    """Return `large_f_nl` where F^2 `max_power` exceeds 0.02."""
    coupled_power = (COUPLING_PER_F_NL * f_nl) ** 2 * max_power
    return Flags.from_conditions(large_f_nl=coupled_power > _MAX_COUPLED_POWER)
