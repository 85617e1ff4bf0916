"""Barnes-Hut gravity between unit masses, on a binary tree with quadrupole moments.

Neighbouring targets share one traversal. Interactions are summed in single precision, whose error
is far below that of the tree, over contiguous source lists, which compile to SIMD.

A row of `points` has x, y, z and, as the bits of an int32, the point's original row. `order` is a
view of that last column. `is_target` and all outputs are indexed by original row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pbhspike.physics.compiler import (
    Float32Array,
    FloatArray,
    IndexArray,
    MaskArray,
    build_jit_decorator,
)

type Float32 = np.float32
type OrderArray = NDArray[np.int32]

_MAX_LEAF_SIZE = 12
_MAX_GROUP_SIZE = 64
_MAX_BOX_SAMPLES = 32  # points whose bounding box sets the plane that splits a node

# Columns of `links`: the node's range of points, and the next node outside its subtree. Nodes are
# in depth-first order, so a node's first child directly follows it.
START, STOP, SKIP = range(3)
# Columns of `moments`: centre of mass, point count, traceless quadrupole, bounding radius.
X, Y, Z, COUNT, XX, XY, XZ, YY, YZ, ZZ, RADIUS = range(11)

_ZERO, _ONE, _HALF, _FIVE_HALVES = (np.float32(value) for value in (0, 1, 0.5, 2.5))
_INFINITY_BITS = np.int32(0x7F800000)
_PADDING = 64  # source lists are padded to a multiple of this, to avoid a scalar remainder loop
_DUMMY_DISTANCE = np.float32(1e15)

_compile = build_jit_decorator(nogil=True, fastmath=True, error_model="numpy")


class Tree(NamedTuple):
    """A complete tree, with the arrays that the module describes."""

    points: Float32Array
    order: OrderArray
    links: IndexArray
    moments: Float32Array


@_compile
def load_points(
    start: int, members: IndexArray, positions: FloatArray, points: Float32Array, order: OrderArray
) -> None:
    """Copy positions into `points` in single precision, and initialise `order`.

    Parameters
    ----------
    start : int
        First row to fill.
    members : ndarray
        Rows of `positions` to copy.
    positions : ndarray
        Coordinates in the first three columns.
    points, order : ndarray
        Outputs.
    """
    for n in range(len(members)):
        order[start + n] = start + n
        for k in range(3):
            points[start + n, k] = positions[members[n], k]


@_compile
def partition_points(points: Float32Array, words: IndexArray, start: int, stop: int) -> int:
    """Partition a range of points at the middle of the longest side of a sample's bounding box.

    Parameters
    ----------
    points : ndarray
        Permuted in place.
    words : ndarray
        View of `points` as two int64 per row, which are faster to swap.
    start, stop : int
        Range to partition.

    Returns
    -------
    int
        Start of the second part; the middle of the range if one part would be empty.
    """
    x0 = x1 = points[start, 0]
    y0 = y1 = points[start, 1]
    z0 = z1 = points[start, 2]
    for i in range(start, stop, (stop - start) // _MAX_BOX_SAMPLES + 1):
        x0, x1 = min(x0, points[i, 0]), max(x1, points[i, 0])
        y0, y1 = min(y0, points[i, 1]), max(y1, points[i, 1])
        z0, z1 = min(z0, points[i, 2]), max(z1, points[i, 2])
    axis, split = 2, _HALF * (z0 + z1)
    if x1 - x0 >= max(y1 - y0, z1 - z0):
        axis, split = 0, _HALF * (x0 + x1)
    elif y1 - y0 >= z1 - z0:
        axis, split = 1, _HALF * (y0 + y1)
    middle = start
    for i in range(start, stop):  # an unconditional swap avoids an unpredictable branch
        is_below = points[i, axis] < split
        row = words[i, 0], words[i, 1]
        words[i, 0], words[i, 1] = words[middle, 0], words[middle, 1]
        words[middle, 0], words[middle, 1] = row
        middle += is_below
    return middle if start < middle < stop else (start + stop) // 2


@_compile
def _add_point(node: FloatArray, x: float, y: float, z: float, count: float) -> float:
    """Add the quadrupole of `count` points about the node's centre, and return their distance."""
    dx, dy, dz = x - node[X], y - node[Y], z - node[Z]
    d2 = dx * dx + dy * dy + dz * dz
    node[XX] += count * (3 * dx * dx - d2)
    node[YY] += count * (3 * dy * dy - d2)
    node[ZZ] += count * (3 * dz * dz - d2)
    node[XY] += count * 3 * dx * dy
    node[XZ] += count * 3 * dx * dz
    node[YZ] += count * 3 * dy * dz
    return np.sqrt(d2)


@_compile
def split_nodes(points: Float32Array, words: IndexArray, links: IndexArray) -> int:
    """Build the topology of a tree, and return its node count.

    Parameters
    ----------
    points, words : ndarray
        As in `partition_points`; sorted into tree order in place.
    links : ndarray
        Output, with room for two nodes per point.
    """
    node_count, pending_count = 0, 1
    # The nodes that remain to be visited are stacked at the end of `links`.
    links[-1, START], links[-1, STOP] = 0, len(points)
    while pending_count:
        start, stop = links[-pending_count, START], links[-pending_count, STOP]
        links[node_count, START], links[node_count, STOP] = start, stop
        node_count += 1
        if stop - start <= _MAX_LEAF_SIZE:
            pending_count -= 1
            continue
        middle = partition_points(points, words, start, stop)
        links[-pending_count, START] = middle
        pending_count += 1
        links[-pending_count, START], links[-pending_count, STOP] = start, middle
    for n in range(node_count - 1, -1, -1):
        is_leaf = links[n, STOP] - links[n, START] <= _MAX_LEAF_SIZE
        links[n, SKIP] = n + 1 if is_leaf else links[links[n + 1, SKIP], SKIP]
    return node_count


@_compile
def combine_moments(node: FloatArray, left: FloatArray, right: FloatArray) -> None:
    """Compute a node's moments, except its radius, from those of its children.

    Parameters
    ----------
    node : ndarray
        Output row of `moments`.
    left, right : ndarray
        Rows of the two children.
    """
    node[COUNT] = left[COUNT] + right[COUNT]
    for k in range(3):
        node[k] = (left[k] * left[COUNT] + right[k] * right[COUNT]) / node[COUNT]
    for k in range(XX, RADIUS):
        node[k] = left[k] + right[k]
    _add_point(node, left[X], left[Y], left[Z], left[COUNT])
    _add_point(node, right[X], right[Y], right[Z], right[COUNT])


@_compile
def fill_radius(node: FloatArray, points: Float32Array) -> None:
    """Set a node's radius to the largest distance of its points from its centre of mass.

    Parameters
    ----------
    node : ndarray
        Row of `moments`, modified.
    points : ndarray
        Points of that node.
    """
    x, y, z = np.float32(node[X]), np.float32(node[Y]), np.float32(node[Z])
    max_d2_bits = np.int32(0)  # see `_sum_points`
    for i in range(len(points)):
        dx, dy, dz = points[i, 0] - x, points[i, 1] - y, points[i, 2] - z
        max_d2_bits = max(max_d2_bits, np.float32(dx * dx + dy * dy + dz * dz).view(np.int32))
    node[RADIUS] = np.sqrt(np.int32(max_d2_bits).view(np.float32))


@_compile
def fill_moments(points: Float32Array, links: IndexArray, moments: FloatArray) -> None:
    """Compute the moments of all nodes, from the leaves upwards.

    Parameters
    ----------
    points, links : ndarray
        Results of `split_nodes`.
    moments : ndarray
        Output.
    """
    for n in range(len(links) - 1, -1, -1):
        node, start, stop = moments[n], links[n, START], links[n, STOP]
        if links[n, SKIP] == n + 1:
            for k in range(RADIUS + 1):
                node[k] = 0.0
            node[COUNT] = stop - start
            for k in range(3):
                for i in range(start, stop):
                    node[k] += points[i, k]
                node[k] /= node[COUNT]
            for i in range(start, stop):
                x = np.float64(points[i, 0])
                y = np.float64(points[i, 1])
                z = np.float64(points[i, 2])
                distance = _add_point(node, x, y, z, 1.0)
                node[RADIUS] = max(node[RADIUS], distance)
        else:
            combine_moments(node, moments[n + 1], moments[links[n + 1, SKIP]])
            fill_radius(node, points[start:stop])


@_compile
def attach_subtree(
    links: IndexArray,
    moments: FloatArray,
    start: int,
    root: int,
    tree_links: IndexArray,
    tree_moments: Float32Array,
) -> None:
    """Copy a subtree into the complete tree.

    Parameters
    ----------
    links, moments : ndarray
        Nodes of the subtree, with indices relative to its own first point and root.
    start, root : int
        Indices of that point and that root in the complete tree.
    tree_links, tree_moments : ndarray
        Outputs.
    """
    for n in range(len(links)):
        node = tree_links[root + n]
        node[START], node[STOP] = start + links[n, START], start + links[n, STOP]
        node[SKIP] = root + links[n, SKIP]
        for k in range(RADIUS + 1):
            tree_moments[root + n, k] = moments[n, k]


@_compile
def find_groups(
    tree: Tree, is_target: MaskArray, ranks: IndexArray, targets: IndexArray, bounds: IndexArray
) -> int:
    """Divide the targets into groups that share a traversal, and return the number of groups.

    Parameters
    ----------
    tree : Tree
        Complete tree.
    is_target : ndarray
        Whether the field is required at each row.
    ranks : ndarray
        Work space, for the number of targets before each point and after the last.
    targets : ndarray
        Output: the targets' indices in `points`. It has one spare element.
    bounds : ndarray
        Output: group g is ``targets[bounds[g] : bounds[g + 1]]``. It has one spare element.
    """
    links, order = tree.links, tree.order
    ranks[0] = bounds[0] = rank = 0
    for i in range(len(order)):
        targets[rank] = i
        rank += is_target[order[i]]
        ranks[i + 1] = rank
    count = n = 0
    while n < len(links):
        stop = ranks[links[n, STOP]]
        if stop - bounds[count] > _MAX_GROUP_SIZE and links[n, SKIP] > n + 1:
            n += 1
            continue
        bounds[count + 1] = stop
        count += stop > bounds[count]
        n = links[n, SKIP]
    return count


@_compile
def _sum_points(
    x: Float32, y: Float32, z: Float32, near: Float32Array, count: int, softening2: Float32
) -> tuple[Float32, Float32, Float32, Float32, Float32]:
    """Return the acceleration, potential and least squared distance, excluding the target."""
    ax = ay = az = potential = _ZERO
    # Positive floats sort as their bit patterns do, and an integer minimum is vectorised.
    min_d2_bits = _INFINITY_BITS
    for j in range(count):
        dx, dy, dz = near[X, j] - x, near[Y, j] - y, near[Z, j] - z
        d2 = dx * dx + dy * dy + dz * dz
        inverse = _ONE / np.sqrt(d2 + softening2)
        inverse = inverse if d2 > _ZERO else _ZERO
        d2_bits = np.float32(d2).view(np.int32) if d2 > _ZERO else _INFINITY_BITS
        min_d2_bits = min(min_d2_bits, d2_bits)
        inverse3 = inverse * inverse * inverse
        ax += inverse3 * dx
        ay += inverse3 * dy
        az += inverse3 * dz
        potential -= inverse
    return ax, ay, az, potential, np.int32(min_d2_bits).view(np.float32)


@_compile
def _sum_nodes(
    x: Float32, y: Float32, z: Float32, far: Float32Array, count: int, softening2: Float32
) -> tuple[Float32, Float32, Float32, Float32]:
    """Return the acceleration and potential of the nodes, to quadrupole order."""
    ax = ay = az = potential = _ZERO
    for j in range(count):
        dx, dy, dz = far[X, j] - x, far[Y, j] - y, far[Z, j] - z
        inverse = _ONE / np.sqrt(dx * dx + dy * dy + dz * dz + softening2)
        inverse2 = inverse * inverse
        nx, ny, nz = dx * inverse, dy * inverse, dz * inverse
        qx = (far[XX, j] * nx + far[XY, j] * ny + far[XZ, j] * nz) * inverse2
        qy = (far[XY, j] * nx + far[YY, j] * ny + far[YZ, j] * nz) * inverse2
        qz = (far[XZ, j] * nx + far[YZ, j] * ny + far[ZZ, j] * nz) * inverse2
        projection = qx * nx + qy * ny + qz * nz
        radial = far[COUNT, j] + _FIVE_HALVES * projection
        ax += (radial * nx - qx) * inverse2
        ay += (radial * ny - qy) * inverse2
        az += (radial * nz - qz) * inverse2
        potential -= (far[COUNT, j] + _HALF * projection) * inverse
    return ax, ay, az, potential


@_compile
def _pad_sources(sources: Float32Array, count: int) -> int:
    """Append distant dummy sources, and return the padded count."""
    padded = (count + _PADDING - 1) // _PADDING * _PADDING
    for k in range(len(sources)):
        for j in range(count, padded):
            sources[k, j] = _DUMMY_DISTANCE if k == X else _ZERO
    return padded


@_compile
def _find_nearest(x: Float32, y: Float32, z: Float32, near: Float32Array, count: int) -> int:
    nearest, min_d2 = 0, _DUMMY_DISTANCE
    for j in range(count):
        dx, dy, dz = near[X, j] - x, near[Y, j] - y, near[Z, j] - z
        d2 = dx * dx + dy * dy + dz * dz
        if _ZERO < d2 < min_d2:
            nearest, min_d2 = j, d2
    return nearest


@_compile
def _traverse_tree(
    box: Float32Array,
    tree: Tree,
    opening_angle: Float32,
    near: Float32Array,
    near_index: IndexArray,
    far: Float32Array,
) -> tuple[int, int]:
    """List the points and nodes that act on a `box` (centre, half-size); return their counts."""
    points, links, moments = tree.points, tree.links, tree.moments
    near_count = far_count = n = 0
    while n < len(links):
        gap2 = _ZERO
        for k in range(3):
            gap = max(abs(moments[n, k] - box[0, k]) - box[1, k], _ZERO)
            gap2 += gap * gap
        radius = moments[n, RADIUS]
        if radius * radius < opening_angle * opening_angle * gap2 and moments[n, COUNT] > 2:
            for k in range(RADIUS):
                far[k, far_count] = moments[n, k]
            far_count += 1
            n = links[n, SKIP]
            continue
        if links[n, SKIP] == n + 1:
            for i in range(links[n, START], links[n, STOP]):
                for k in range(3):
                    near[k, near_count] = points[i, k]
                near_index[near_count] = i
                near_count += 1
        n += 1
    return near_count, far_count


@_compile
def compute_group_fields(
    bounds: IndexArray,
    targets: IndexArray,
    tree: Tree,
    opening_angle: Float32,
    softening2: float,
    positions: FloatArray,
    members: IndexArray,
    partner_radius: FloatArray,
    field: FloatArray,
    neighbour: IndexArray,
) -> None:
    """Compute the acceleration and potential at the targets of consecutive groups.

    A target's nearest point is added in double precision if it is within `partner_radius`, because
    its force can be large enough to make all others vanish in single precision.

    Parameters
    ----------
    bounds, targets : ndarray
        Groups of points, from `find_groups`.
    tree : Tree
        Sources and targets.
    opening_angle, softening2 : float32, float
        Opening criterion and squared Plummer softening length.
    positions, members : ndarray
        Exact coordinates, as in `load_points`.
    partner_radius : ndarray
        By row, the distance within which the nearest point is a partner.
    field, neighbour : ndarray
        Outputs by row: acceleration and potential, and the row of the partner or -1.
    """
    points, order, epsilon2 = tree.points, tree.order, np.float32(softening2)
    near = np.empty((3, len(points) + _PADDING), np.float32)
    far = np.empty((RADIUS, len(tree.links) + _PADDING), np.float32)
    box = np.empty((2, 3), np.float32)
    near_index = np.empty(len(points), np.int64)
    for g in range(len(bounds) - 1):
        for k in range(3):
            low = high = points[targets[bounds[g]], k]
            for t in range(bounds[g], bounds[g + 1]):
                low, high = min(low, points[targets[t], k]), max(high, points[targets[t], k])
            box[0, k], box[1, k] = _HALF * (high + low), _HALF * (high - low)
        near_count, far_count = _traverse_tree(box, tree, opening_angle, near, near_index, far)
        near_padded, far_padded = _pad_sources(near, near_count), _pad_sources(far, far_count)
        for t in range(bounds[g], bounds[g + 1]):
            x, y, z = points[targets[t], 0], points[targets[t], 1], points[targets[t], 2]
            ax, ay, az, potential, min_d2 = _sum_points(x, y, z, near, near_padded, epsilon2)
            row = order[targets[t]]
            neighbour[row] = -1
            dx = dy = dz = inverse = 0.0
            if min_d2 < np.float32(partner_radius[row] * partner_radius[row]):
                j = _find_nearest(x, y, z, near, near_count)
                neighbour[row], near[X, j] = order[near_index[j]], _DUMMY_DISTANCE
                ax, ay, az, potential, _ = _sum_points(x, y, z, near, near_padded, epsilon2)
                near[X, j] = points[near_index[j], X]
                a, b = members[row], members[neighbour[row]]
                dx, dy = positions[b, X] - positions[a, X], positions[b, Y] - positions[a, Y]
                dz = positions[b, Z] - positions[a, Z]
                inverse = 1 / np.sqrt(dx * dx + dy * dy + dz * dz + softening2)
            bx, by, bz, far_potential = _sum_nodes(x, y, z, far, far_padded, epsilon2)
            inverse3 = inverse * inverse * inverse
            field[row, 0], field[row, 1] = ax + bx + inverse3 * dx, ay + by + inverse3 * dy
            field[row, 2], field[row, 3] = (
                az + bz + inverse3 * dz,
                potential + far_potential - inverse,
            )
