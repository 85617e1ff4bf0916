"""The tree code's field."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

from pbhspike.physics.nbody.gravity import BufferPool, compute_mutual_field
from pbhspike.physics.nbody.initial_conditions import sample_positions
from pbhspike.physics.parallel import WorkerPool, start_workers

POSITIONS, SOFTENING = sample_positions(2000, 1, 0.02), 1e-3


@cache
def compute_direct_field():
    """Return each particle's acceleration, potential, and nearest neighbour within 0.004 or -1."""
    offset = POSITIONS - POSITIONS[:, None]
    distance = np.linalg.norm(offset, axis=-1)
    distance[distance == 0] = np.inf
    inverse = (distance**2 + SOFTENING**2) ** -0.5
    neighbour = np.where(distance.min(axis=1) < 0.004, distance.argmin(axis=1), -1)
    return np.sum(offset * inverse[..., None] ** 3, axis=1), -inverse.sum(axis=1), neighbour


@pytest.mark.parametrize(("opening_angle", "tolerance"), [(0.0, 1e-5), (0.35, 5e-4), (0.7, 5e-3)])
@pytest.mark.parametrize("stride", [1, 3, 100])
def test_field_matches_direct_summation(opening_angle, tolerance, stride):
    is_target = np.arange(2000) % stride == 0
    exact, potential, neighbour = (values[is_target] for values in compute_direct_field())

    partner_radius = np.full(2000, 0.004)
    field = compute_mutual_field(
        POSITIONS,
        softening=SOFTENING,
        opening_angle=opening_angle,
        workers=WorkerPool(),
        is_target=is_target,
        partner_radius=partner_radius,
    )
    offset = field.acceleration[is_target] - exact
    error = np.linalg.norm(offset, axis=1) / np.linalg.norm(exact, axis=1)
    assert np.sqrt(np.mean(error**2)) < tolerance
    assert field.potential[is_target] == approx(potential, rel=tolerance)
    assert list(field.neighbour[is_target]) == list(neighbour)


def test_only_coarse_targets_use_twice_the_opening_angle():
    positions, is_coarse = sample_positions(3000, 1, 0.02), np.arange(3000) % 3 == 0

    def compute_field(opening_angle, **masks):
        options = {"softening": 1e-4, "opening_angle": opening_angle, "workers": WorkerPool()}
        return compute_mutual_field(positions, **options, **masks).values

    mixed = compute_field(0.35, is_coarse=is_coarse)
    for mask, opening_angle in ((~is_coarse, 0.35), (is_coarse, 0.7)):
        assert np.array_equal(mixed[mask], compute_field(opening_angle, is_target=mask)[mask])


@pytest.mark.parametrize("threads", [2, 3, 8])
def test_field_is_bitwise_independent_of_threads_and_buffer_reuse(threads):
    """The targets lie on one side, so that entire subtrees have few or none."""
    positions, buffers = sample_positions(30_000, 1, 0.02), BufferPool()
    for count, targets in (
        (20_000, 1),
        (20_000, 119),
        (30_000, 120),
        (9_000, 9_000),
        (30_000, 9_000),
    ):
        x = positions[:count, 0]
        is_target = x <= np.sort(x)[targets - 1]
        options = {"softening": 1e-4, "opening_angle": 0.35, "is_target": is_target}
        options["is_coarse"] = np.arange(count) % 3 == 0
        options["partner_radius"] = np.full(count, 0.02)
        serial = compute_mutual_field(positions[:count], workers=WorkerPool(), **options)
        with start_workers(threads) as workers:
            threaded = compute_mutual_field(
                positions, workers=workers, members=np.arange(count), buffers=buffers, **options
            )
        assert np.array_equal(threaded.values[is_target], serial.values[is_target])
        assert np.array_equal(threaded.neighbour[is_target], serial.neighbour[is_target])
