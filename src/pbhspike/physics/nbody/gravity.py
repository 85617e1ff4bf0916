"""Mutual gravity of equal masses: parallel tree construction and field evaluation.

The result is bitwise independent of the number of threads.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pbhspike.physics.compiler import Float32Array, IndexArray, MaskArray
from pbhspike.physics.nbody.kernels import tree as kernels
from pbhspike.physics.nbody.ranges import PARAMETER_RANGES
from pbhspike.physics.numerics import FloatArray
from pbhspike.physics.parallel import WorkerPool

_MIN_TREE_TARGETS = 120  # for fewer targets, direct summation is cheaper than building a tree
_COARSE_ANGLE_FACTOR = 2.0  # on the opening angle; the default then gives an rms error below 0.5%
_MIN_SUBTREE_SIZE = 2000  # points; a smaller subtree does not repay the use of a thread
_MIN_SUBTREES_PER_THREAD = 3  # for load balancing
_LINK_COLUMNS, _MOMENT_COLUMNS = kernels.SKIP + 1, kernels.RADIUS + 1


class BufferPool:
    """Work arrays that are reused between steps.

    New arrays would be returned to the operating system after each step, while other threads wait.
    """

    def __init__(self) -> None:
        self._buffers: dict[Hashable, NDArray[Any]] = {}

    def get_array(self, key: Hashable, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Return an uninitialised array, which is valid until the next call with the same `key`."""
        size = math.prod(shape)
        buffer = self._buffers.get(key)
        if buffer is None or len(buffer) < size:
            buffer = self._buffers[key] = np.empty(size, dtype)
        return buffer[:size].reshape(shape)


@dataclass(frozen=True, eq=False)
class GravityField:
    """Field per unit source mass, with a row per particle. Only the targets' rows are filled.

    Attributes
    ----------
    values : ndarray, shape (particle, 4)
        Acceleration and potential.
    neighbour : ndarray
        Row of the nearest source if it is within the partner radius, or else -1.
    """

    values: FloatArray
    neighbour: IndexArray

    @property
    def acceleration(self) -> FloatArray:
        """Acceleration vectors."""
        return self.values[:, :3]

    @property
    def potential(self) -> FloatArray:
        """Potentials."""
        return self.values[:, 3]


def compute_mutual_field(
    positions: FloatArray,
    *,
    softening: float,
    opening_angle: float,
    workers: WorkerPool,
    members: IndexArray | None = None,
    is_target: MaskArray | None = None,
    is_coarse: MaskArray | None = None,
    partner_radius: FloatArray | None = None,
    buffers: BufferPool | None = None,
) -> GravityField:
    """Compute the Plummer-softened field of unit masses at their own positions, with G = 1.

    Parameters
    ----------
    positions : ndarray
        Coordinates, in the first three columns.
    softening : float
        Softening length.
    opening_angle : float
        A node is approximated by its moments if its radius subtends a smaller angle. 0 selects
        direct summation.
    workers : WorkerPool
        Threads to use.
    members : ndarray, optional
        Rows of `positions` to include; all by default.
    is_target : ndarray, optional
        By member, whether the field is required; true by default.
    is_coarse : ndarray, optional
        By member, whether twice the opening angle suffices for its field; false by default.
    partner_radius : ndarray, optional
        By member, the distance within which the nearest source is added in double precision; 0 by
        default.
    buffers : BufferPool, optional
        Work arrays. The result is valid until they are used again.

    Returns
    -------
    GravityField
        One row per member.
    """
    positions = np.ascontiguousarray(positions)
    buffers = buffers or BufferPool()
    members = np.arange(len(positions)) if members is None else members
    count = len(members)
    is_target = np.ones(count, np.bool_) if is_target is None else is_target
    partner_radius = np.zeros(count) if partner_radius is None else partner_radius

    points = buffers.get_array("points", (count, 4), np.float32)
    order = points.view(np.int32)[:, 3]
    workers.map_slices(
        lambda rows: kernels.load_points(rows.start, members[rows], positions, points, order),
        count,
        5,
    )
    field = buffers.get_array("field", (count, 4), float)
    neighbour = buffers.get_array("neighbour", (count,), np.int64)
    arguments = float(softening) ** 2, positions, members, partner_radius, field, neighbour

    def compute_fields(
        tree: kernels.Tree, bounds: IndexArray, targets: IndexArray, angle: float, target_ns: float
    ) -> None:
        def compute_groups(groups: slice) -> None:
            part = bounds[groups.start : groups.stop + 1]
            kernels.compute_group_fields(part, targets, tree, np.float32(angle), *arguments)

        if group_count := len(bounds) - 1:
            workers.map_slices(compute_groups, group_count, target_ns * bounds[-1] / group_count)

    if opening_angle == 0 or np.count_nonzero(is_target) < _MIN_TREE_TARGETS:
        # A single leaf, and one group of targets per thread.
        links, moments = np.array([[0, count, 1]]), np.zeros((1, _MOMENT_COLUMNS), np.float32)
        targets = np.flatnonzero(is_target)
        bounds = np.unique(np.arange(workers.threads + 1) * len(targets) // workers.threads)
        compute_fields(kernels.Tree(points, order, links, moments), bounds, targets, 0, 0.5 * count)
        return GravityField(field, neighbour)

    tree = kernels.Tree(points, order, *_build_nodes(points, workers, buffers))
    ranks, targets, bounds = buffers.get_array("groups", (3, count + 2), np.int64)
    passes = [(is_target, opening_angle)]
    if is_coarse is not None:
        coarse_angle = min(
            _COARSE_ANGLE_FACTOR * opening_angle, PARAMETER_RANGES["opening_angle"][1]
        )
        passes = [(is_target & ~is_coarse, opening_angle), (is_target & is_coarse, coarse_angle)]
    for mask, angle in passes:
        group_count = kernels.find_groups(tree, mask, ranks, targets, bounds)
        compute_fields(tree, bounds[: group_count + 1], targets, angle, 1000)
    return GravityField(field, neighbour)


class _Subtree:
    """Unit of work in tree construction: one node with two `children`, or a complete subtree.

    The indices in `links` are relative to its own first point and root.
    """

    links: IndexArray
    moments: FloatArray

    def __init__(self, points: Float32Array, start: int) -> None:
        self.points, self.words, self.start = points, points.view(np.int64), start
        self.children: list[_Subtree] = []

    def __len__(self) -> int:
        return len(self.points)

    def iter_depth_first(self) -> Iterator[_Subtree]:
        yield self
        for child in self.children:
            yield from child.iter_depth_first()

    def split_points(self, max_size: float) -> None:
        """Create two children, and recurse into those with more than `max_size` points."""
        middle = kernels.partition_points(self.points, self.words, 0, len(self))
        self.children = [
            _Subtree(self.points[:middle], self.start),
            _Subtree(self.points[middle:], self.start + middle),
        ]
        for child in self.children:
            if len(child) > max_size:
                child.split_points(max_size)

    def build_nodes(self, buffers: BufferPool, index: int) -> None:
        links = buffers.get_array(("links", index), (2 * len(self), _LINK_COLUMNS), np.int64)
        node_count = kernels.split_nodes(self.points, self.words, links)
        self.links = links[:node_count]
        self.moments = buffers.get_array(("moments", index), (node_count, _MOMENT_COLUMNS), float)
        kernels.fill_moments(self.points, self.links, self.moments)

    def combine_children(self) -> None:
        left, right = self.children
        self.links = left.links[:1] + right.links[:1]
        self.links[0, kernels.SKIP] += 1
        self.moments = np.zeros((1, _MOMENT_COLUMNS))
        kernels.combine_moments(self.moments[0], left.moments[0], right.moments[0])

    def copy_nodes(self, links: IndexArray, moments: Float32Array, root: int) -> None:
        if self.children:
            kernels.fill_radius(self.moments[0], self.points)
        kernels.attach_subtree(self.links, self.moments, self.start, root, links, moments)


def _build_nodes(
    points: Float32Array, workers: WorkerPool, buffers: BufferPool
) -> tuple[IndexArray, Float32Array]:
    """Sort `points` into tree order, and return the tree's links and moments."""
    subtree_count = _MIN_SUBTREES_PER_THREAD * workers.threads if workers.threads > 1 else 1
    max_size = max(len(points) / subtree_count, 2 * _MIN_SUBTREE_SIZE)
    root = _Subtree(points, 0)
    level = [root]
    # Split level by level until every thread has a subtree; then each thread recurses on its own.
    while oversized := [subtree for subtree in level if len(subtree) > max_size]:
        if len(oversized) >= workers.threads:
            workers.map_tasks(partial(_Subtree.split_points, max_size=max_size), oversized)
            break
        workers.map_tasks(partial(_Subtree.split_points, max_size=math.inf), oversized)
        level = [child for subtree in oversized for child in subtree.children]

    subtrees = list(root.iter_depth_first())
    leaves = sorted((node for node in subtrees if not node.children), key=len, reverse=True)
    workers.map_tasks(lambda n: leaves[n].build_nodes(buffers, n), range(len(leaves)))
    for subtree in reversed(subtrees):
        if subtree.children:
            subtree.combine_children()

    *roots, node_count = accumulate((len(subtree.links) for subtree in subtrees), initial=0)
    links = buffers.get_array("links", (node_count, _LINK_COLUMNS), np.int64)
    moments = buffers.get_array("moments", (node_count, _MOMENT_COLUMNS), np.float32)
    workers.map_tasks(lambda n: subtrees[n].copy_nodes(links, moments, roots[n]), range(len(roots)))
    return links, moments
