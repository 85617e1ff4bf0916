"""Interpolation of sigma and ell over arrays of shells, heavy masses and spectra."""

import math
from collections.abc import Callable
from copy import copy
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall import shell
from pbhspike.physics.numerics import LOG_FLOOR, FloatArray, Floats, get_broadcast_element
from pbhspike.physics.spectra.sigma import RADII_PER_DECADE, DensityField, build_sigma_radii

_LN_RADIUS_STEP = np.log(10) / RADII_PER_DECADE
_MAX_LN_R_OVER_R_SP = np.log(shell.MAX_RADIUS_OVER_SPIKE_RADIUS) + 1e-9
# Values of ln(r_ta / r_S) / ln(r_sp,eq / r_S) at which the tables of two masses are compared.
_COMPARISON_POINTS = np.linspace(0, 1, 481)
_LN_MASS_BIN_WIDTH = 1.2  # each occupied bin has at least one tabulated mass
_LN_TOLERANCE = 1e-3
_MAX_DIRECT_EVALUATIONS = 1000  # more values of sigma are interpolated, if it is smooth


class _Neighbour(NamedTuple):
    """The nearest tabulated mass on one side of each heavy mass."""

    weight: Any
    ln_r_sp_over_rs: Any
    row_start: Any
    row_length: Any


def _select_mass_nodes(
    compute_ln_values: Callable[[int], FloatArray], ln_masses: FloatArray
) -> list[int]:
    """Select indices into the ascending `ln_masses`, between which the rest can be interpolated.

    An interval is bisected until linear interpolation reproduces the values at its middle mass.
    A narrow peak may need every mass.
    """
    _, bin_starts = np.unique(ln_masses // _LN_MASS_BIN_WIDTH, return_index=True)
    nodes = sorted({*bin_starts, len(ln_masses) - 1})
    intervals = list(pairwise(nodes))
    while intervals:
        low, high = intervals.pop()
        if high - low < 2:
            continue
        weights = (ln_masses[low + 1 : high] - ln_masses[low]) / (ln_masses[high] - ln_masses[low])
        offset = int(np.abs(weights - 0.5).argmin())
        middle = low + 1 + offset
        nodes.append(middle)
        lighter, exact, heavier = map(compute_ln_values, (low, middle, high))
        if np.abs(lighter + weights[offset] * (heavier - lighter) - exact).max() > _LN_TOLERANCE:
            intervals += [(low, middle), (middle, high)]
    return sorted(nodes)


class TideInterpolator:
    """A log-log interpolant of sigma or ell in the turn-around radius and the heavy mass.

    Between two masses, radii are rescaled so that both r_S and r_sp,eq coincide.

    Parameters
    ----------
    compute : callable
        Maps a heavy mass in Msun to the values at its `build_sigma_radii`. The axes of a batch of
        spectra come first.
    heavy_mass : ndarray
        Masses in Msun, which broadcast against the batch of spectra.
    cosmology : Cosmology
        Sets r_sp,eq.
    """

    def __init__(
        self, compute: Callable[[float], FloatArray], heavy_mass: FloatArray, cosmology: Cosmology
    ) -> None:
        masses = np.unique(heavy_mass)
        ln_edges = np.log(shell.compute_r_sp_over_rs(masses, cosmology))

        @cache
        def compute_ln_table(index: int) -> FloatArray:
            ln_values = np.log(np.maximum(compute(float(masses[index])), LOG_FLOOR))
            # Extend the last interval to a full step, which makes the grid uniform.
            last_step = np.diff(np.log(build_sigma_radii(masses[index], cosmology)[-2:]))[0]
            last_increment = ln_values[..., -1] - ln_values[..., -2]
            ln_values[..., -1] += last_increment * (_LN_RADIUS_STEP / last_step - 1)
            return ln_values

        def sample_ln_table(index: int) -> FloatArray:
            column, weight = np.divmod(_COMPARISON_POINTS * ln_edges[index] / _LN_RADIUS_STEP, 1)
            table, column = compute_ln_table(index), column.astype(int)
            return table[..., column] + weight * (table[..., column + 1] - table[..., column])

        nodes = _select_mass_nodes(sample_ln_table, np.log(masses))
        tables = [compute_ln_table(index) for index in nodes]
        self._ln_values = np.concatenate([table.ravel() for table in tables])
        self._ln_r_sp_over_rs = np.log(shell.compute_r_sp_over_rs(heavy_mass, cosmology))

        lengths, sizes = np.array([(table.shape[-1], table.size) for table in tables]).T
        starts = sizes.cumsum() - sizes
        members = np.arange(sizes[0] // lengths[0]).reshape(tables[0].shape[:-1])
        position = np.interp(np.log(heavy_mass), np.log(masses[nodes]), np.arange(len(nodes)))
        lighter, heavier = np.floor(position).astype(int), np.ceil(position).astype(int)
        self._neighbours = [
            _Neighbour(weight, ln_edges[nodes][i], starts[i] + members * lengths[i], lengths[i])
            for i, weight in ((lighter, 1 - position % 1), (heavier, position % 1))
            if weight.any()
        ]

    def select_element(self, shape: tuple[int, ...], flat_index: int) -> TideInterpolator:
        """Select the interpolant of one heavy mass and spectrum.

        Parameters
        ----------
        shape : tuple of int
            Broadcast shape of the scenario's parameters.
        flat_index : int
            Index into the flattened parameters.
        """
        select = partial(get_broadcast_element, shape=shape, flat_index=flat_index)
        element = copy(self)
        element._ln_r_sp_over_rs = select(self._ln_r_sp_over_rs)
        element._neighbours = [_Neighbour(*map(select, fields)) for fields in self._neighbours]
        return element

    def __call__(self, r_ta_over_rs: Floats) -> FloatArray:
        """Interpolate at radii that broadcast against the masses. Beyond 100 r_sp,eq it is NaN."""
        ln_r = np.log(r_ta_over_rs)
        scaled_ln_r = np.clip(ln_r / self._ln_r_sp_over_rs, 0, 1)
        ln_excess = np.maximum(ln_r - self._ln_r_sp_over_rs, 0)
        ln_value = np.where(ln_excess > _MAX_LN_R_OVER_R_SP, np.nan, 0.0)
        ln_excess = np.minimum(ln_excess, _MAX_LN_R_OVER_R_SP)
        for weight, ln_r_sp_over_rs, row_start, row_length in self._neighbours:
            position = (scaled_ln_r * ln_r_sp_over_rs + ln_excess) / _LN_RADIUS_STEP
            column = np.fmin(position, row_length - 2).astype(int)
            index = row_start + column
            left, right = self._ln_values[index], self._ln_values[index + 1]
            ln_value = ln_value + weight * (left + (right - left) * (position - column))
        return np.exp(ln_value)


def _is_sigma_smooth(field: DensityField, heavy_mass: float) -> bool:
    """Return whether sigma can be interpolated between its tabulated radii."""
    radii = build_sigma_radii(heavy_mass, field.cosmology)
    at_nodes, at_midpoints = (
        np.log(np.maximum(field.compute_sigma(points, heavy_mass), LOG_FLOOR))
        for points in (radii, np.sqrt(radii[1:] * radii[:-1]))
    )
    interpolated = (at_nodes[..., 1:] + at_nodes[..., :-1]) / 2
    return bool(np.abs(interpolated - at_midpoints).max() < _LN_TOLERANCE)


def evaluate_sigma(
    field: DensityField, r_ta_over_rs: FloatArray, heavy_mass: FloatArray
) -> FloatArray:
    """Evaluate sigma on broadcast arrays, by interpolation if they are large and it is smooth.

    Parameters
    ----------
    field : DensityField
        The perturbations. A batch of spectra broadcasts against the other arguments.
    r_ta_over_rs : ndarray
        Turn-around radii, in units of r_S.
    heavy_mass : ndarray
        Masses of the heavy PBH, in Msun.
    """

    def tabulate_sigma(mass: float) -> FloatArray:
        return field.compute_sigma(build_sigma_radii(mass, field.cosmology), mass)

    members = np.arange(math.prod(field.spectrum.shape)).reshape(field.spectrum.shape)
    radii, masses, members = np.broadcast_arrays(r_ta_over_rs, heavy_mass, members)
    is_large = radii.size > _MAX_DIRECT_EVALUATIONS
    if is_large and all(_is_sigma_smooth(field, mass) for mass in {masses.min(), masses.max()}):
        return TideInterpolator(tabulate_sigma, heavy_mass, field.cosmology)(r_ta_over_rs)
    sigma = np.empty(radii.shape)
    for mass in np.unique(masses):
        mask = masses == mass
        unique_radii, columns = np.unique(radii[mask], return_inverse=True)
        table = field.compute_sigma(unique_radii, mass).reshape(-1, len(unique_radii))
        sigma[mask] = table[members[mask], columns]
    return sigma
