"""Iteration over a batch: a spectrum with array parameters, broadcast against heavy masses."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pbhspike.physics.numerics import Floats
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.validation import validate_broadcast_shapes


def get_batch_shape(spectrum: Spectrum, heavy_mass: Floats) -> tuple[int, ...]:
    """Return the shape to which a spectrum's parameters and the heavy mass broadcast.

    Parameters
    ----------
    spectrum : Spectrum
        One spectrum, or a batch.
    heavy_mass : float or ndarray
        Mass of the heavy PBH, in Msun.

    Returns
    -------
    tuple of int
        Empty for one spectrum and one mass.
    """
    return validate_broadcast_shapes(spectrum=spectrum.shape, heavy_mass=np.shape(heavy_mass))


def iterate_members(spectrum: Spectrum, heavy_mass: Floats) -> Iterator[tuple[Spectrum, float]]:
    """Iterate over the members of a batch, in C order.

    Parameters
    ----------
    spectrum : Spectrum
        One spectrum, or a batch.
    heavy_mass : float or ndarray
        Mass of the heavy PBH, in Msun.

    Yields
    ------
    tuple of (Spectrum, float)
        A single spectrum and its heavy mass.
    """
    indices = np.arange(math.prod(spectrum.shape)).reshape(spectrum.shape)
    for index, mass in np.broadcast(indices, heavy_mass):
        yield spectrum.select_members(index), float(mass)


def iterate_member_masks(
    batch_shape: tuple[int, ...], result_shape: tuple[int, ...]
) -> Iterator[Any]:
    """Iterate over the indices that select each member's elements of a result array.

    Parameters
    ----------
    batch_shape : tuple of int
        Shape of the batch.
    result_shape : tuple of int
        A shape to which `batch_shape` broadcasts.

    Yields
    ------
    index
        It selects a one-dimensional array, in the order of `iterate_members`.
    """
    member_count = math.prod(batch_shape)
    if member_count == 1:
        yield np.ones(result_shape, bool)
        return
    members = np.broadcast_to(np.arange(member_count).reshape(batch_shape), result_shape)
    flat_indices = np.argsort(members, axis=None, kind="stable").reshape(member_count, -1)
    yield from zip(*np.unravel_index(flat_indices, result_shape), strict=True)
