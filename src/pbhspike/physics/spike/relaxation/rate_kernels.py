"""Compiled loops for the rates of encounters, and for the transitions that follow from them."""

from typing import NamedTuple

import numpy as np

from pbhspike.physics.compiler import Float32Array, FloatArray, IndexArray, build_jit_decorator

_MIN_FIELD_FRACTION = 1e-20  # of a radial bin's mass; avoids subnormal numbers, which are slow
_MAX_PECLET = 500.0  # keeps the exponential finite
_DOUBLING_COUNT = 8

_compile = build_jit_decorator(error_model="numpy", fastmath={"contract"}, nogil=True)


class SparseRows(NamedTuple):
    """Weights in compressed sparse row format, with a row for each orbit and a column for each bin.

    A column is the radial bin times the number of velocity bins, plus the velocity bin.
    """

    starts: IndexArray
    columns: IndexArray
    weights: Float32Array


@_compile
def bin_fields(
    occupancy: SparseRows, fields: FloatArray, totals: FloatArray, fractions: Float32Array
) -> None:
    """Distribute two fields over the radial and velocity bins.

    Parameters
    ----------
    occupancy : SparseRows
        Fraction of each orbit's time in each bin.
    fields : ndarray
        By orbit and field.
    totals, fractions : ndarray
        Overwritten with the sums by field and radial bin, and their parts in each velocity bin.
    """
    starts, columns, weights = occupancy
    _, radius_count, velocity_count = fractions.shape
    binned = np.zeros((radius_count * velocity_count, 2))
    for row in range(len(fields)):
        first, second = fields[row, 0], fields[row, 1]
        for p in range(starts[row], starts[row + 1]):
            column, weight = columns[p], weights[p]
            binned[column, 0] += weight * first
            binned[column, 1] += weight * second
    for radius in range(radius_count):
        offset, first, second = radius * velocity_count, 0.0, 0.0
        for velocity in range(velocity_count):
            first += binned[np.uintp(offset + velocity), 0]
            second += binned[np.uintp(offset + velocity), 1]
        totals[0, radius], totals[1, radius] = first, second
        for field in range(2):
            inverse_total = 1 / (totals[field, radius] + 1e-300)
            for velocity in range(velocity_count):
                fraction = binned[np.uintp(offset + velocity), field] * inverse_total
                fractions[field, radius, velocity] = fraction * (fraction > _MIN_FIELD_FRACTION)


@_compile
def average_rates(
    occupancy: SparseRows,
    energy_weights: Float32Array,
    products: Float32Array,
    scales: FloatArray,
    averages: FloatArray,
) -> None:
    """Average four rates over each orbit in one pass, in a fifth of SciPy's time.

    Parameters
    ----------
    occupancy : SparseRows
        Fraction of each orbit's time in each bin.
    energy_weights : ndarray
        The entries that replace its weights for the second rate.
    products, scales : ndarray
        The rates by rate, radial bin and velocity bin, and factors on them by rate and radial bin.
    averages : ndarray
        Overwritten with the averages, by orbit and rate.
    """
    starts, columns, weights = occupancy
    _, radius_count, velocity_count = products.shape
    rates = np.empty((radius_count * velocity_count, 4))  # a bin's rates share a cache line
    for radius in range(radius_count):
        for velocity in range(velocity_count):
            column = np.uintp(radius * velocity_count + velocity)
            for rate in range(4):
                rates[column, rate] = scales[rate, radius] * products[rate, radius, velocity]
    for row in range(len(averages)):
        first = second = third = fourth = 0.0
        for p in range(starts[row], starts[row + 1]):
            column, weight = columns[p], weights[p]
            first += weight * rates[column, 0]
            second += energy_weights[p] * rates[column, 1]
            third += weight * rates[column, 2]
            fourth += weight * rates[column, 3]
        averages[row, 0], averages[row, 1] = first, second
        averages[row, 2], averages[row, 3] = third, fourth


@_compile
def fit_exponential(
    conductance: FloatArray, drift: FloatArray, capacities: FloatArray, rates: FloatArray
) -> None:
    """Compute the rates across faces, by the exponential fitting of Scharfetter & Gummel (1969).

    The exponential comes from a series and repeated doubling, which vectorises. It is accurate to
    1e-4 up to a Peclet number of 30, beyond which the rate against the drift is negligible.

    Parameters
    ----------
    conductance : ndarray
        By face: the diffusive flux per unit difference in density.
    drift : ndarray
        By species and face: the advective flux per unit density, with a sign.
    capacities : ndarray
        Mass per unit density, of the cells that a positive drift leaves and enters, as two rows.
    rates : ndarray
        Overwritten with the rates out of those two cells, by species and face.
    """
    for species in range(len(drift)):
        for face in range(len(conductance)):
            signed_speed = drift[species, face]
            speed = abs(signed_speed)
            peclet = speed / max(conductance[face], speed * (1 / _MAX_PECLET) + 1e-300) + 1e-30
            x = peclet * 0.5**_DOUBLING_COUNT
            expm1 = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
            for _ in range(_DOUBLING_COUNT):
                expm1 *= 2 + expm1
            upstream = conductance[face] * (peclet / expm1)
            rates[0, species, face] = (upstream + max(signed_speed, 0.0)) / capacities[0, face]
            rates[1, species, face] = (upstream + max(-signed_speed, 0.0)) / capacities[1, face]
