"""Label placement: candidate positions, their costs, and a choice without overlaps.

Lengths are in points. A box is a rotated rectangle, stored as an array row: x and y of the centre,
width, height, and angle in radians. A leader is the line from a distant label to its curve, stored
as a box of zero height. A frame is an array of the lower left and upper right corners of a region.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from heapq import nlargest
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pbhspike.physics.numerics import FloatArray

POINT_SPACING = 2.0  # between the points of a segment
LEADER_COST = 10.0  # the minimum for a position that needs a leader

_CROSSING_COST = 5.0  # per point of a curve under the text
_UNPLACED_COST = 1e4  # of an omitted label, and of an overlap
_MAX_LABELLED_SEGMENTS = 30  # a noisy contour has thousands; the longest ones get candidates
_MAX_POSITIONS_PER_SEGMENT = 100
_MAX_GREEDY_STARTS = 8
_UNIT_GRID = np.stack(np.meshgrid(*[np.linspace(0, 1, 24)] * 2), axis=-1).reshape(-1, 2)
# Offsets from a marker, in order of preference.
_DIRECTIONS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1)])


@dataclass(frozen=True, eq=False)
class Segment:
    """An unbroken part of a curve, or a single marker.

    Attributes
    ----------
    points : ndarray, shape (n, 2)
        Points at intervals of `POINT_SPACING`.
    radius : float
        Half the line width, or the radius to keep clear around the marker.
    opacity : float
        Alpha of the line, which weights the cost of covering it.
    """

    points: FloatArray
    radius: float
    opacity: float


@dataclass(frozen=True)
class Candidates:
    """Candidate positions of one label. Indexing selects a subset.

    Attributes
    ----------
    text_boxes, leaders : ndarray, shape (n, 5)
        Box of the text, and its leader, which has zero width if there is none.
    costs : ndarray, shape (n,)
        Cost of each position.
    """

    text_boxes: FloatArray
    leaders: FloatArray
    costs: FloatArray

    @classmethod
    def from_boxes(cls, text_boxes: FloatArray, costs: FloatArray) -> Self:
        """Create candidates without leaders."""
        return cls(text_boxes, text_boxes * (1, 1, 0, 0, 0), costs)

    @classmethod
    def concatenate(cls, groups: Sequence[Candidates]) -> Self:
        """Create the union of one or more groups of candidates."""
        return cls(
            np.concatenate([group.text_boxes for group in groups]),
            np.concatenate([group.leaders for group in groups]),
            np.concatenate([group.costs for group in groups]),
        )

    def __getitem__(self, index: Any) -> Candidates:
        return Candidates(self.text_boxes[index], self.leaders[index], self.costs[index])


def _build_horizontal_boxes(centres: FloatArray, extent: FloatArray) -> FloatArray:
    return np.column_stack([centres, np.tile([*extent, 0], (len(centres), 1))])


def _compute_bases(boxes: FloatArray) -> FloatArray:
    """Return the unit vectors along the width and the height of each box."""
    cos, sin = np.cos(boxes[:, 4]), np.sin(boxes[:, 4])
    return np.stack([cos, sin, -sin, cos], axis=1).reshape(-1, 2, 2)


def compute_corners(boxes: FloatArray) -> FloatArray:
    """Return the corners of each box, anticlockwise from the lower left, with shape (n, 4, 2).

    Parameters
    ----------
    boxes : ndarray, shape (n, 5)
        Rotated rectangles.
    """
    offsets = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * boxes[:, None, 2:4] / 2
    return boxes[:, None, :2] + offsets @ _compute_bases(boxes)


def _compute_distances(boxes: FloatArray, points: FloatArray) -> FloatArray:
    """Return the distance from each box to each point, normal to a side; negative inside."""
    # Single precision halves the memory traffic of these arrays of shape (boxes, points).
    x, y, width, height, angle = boxes.T.astype(np.float32)[..., None]
    cos, sin = np.cos(angle), np.sin(angle)
    point_x, point_y = points.T.astype(np.float32)
    dx, dy = point_x - x, point_y - y
    return np.maximum(abs(dx * cos + dy * sin) - width / 2, abs(dy * cos - dx * sin) - height / 2)


def _compute_gaps(boxes: FloatArray, other_box: FloatArray) -> FloatArray:
    """Return each box's gap to `other_box` on the best separating axis; negative on overlap."""
    dx, dy = (boxes[:, :2] - other_box[:2]).T
    relative_angle = boxes[:, 4] - other_box[4]
    parallel, normal = abs(np.cos(relative_angle)), abs(np.sin(relative_angle))
    gaps = []
    for first, second in ((boxes.T, other_box), (other_box, boxes.T)):
        cos, sin = np.cos(first[4]), np.sin(first[4])
        total_width = first[2] + second[2] * parallel + second[3] * normal
        total_height = first[3] + second[2] * normal + second[3] * parallel
        gaps.append(abs(dx * cos + dy * sin) - total_width / 2)
        gaps.append(abs(dy * cos - dx * sin) - total_height / 2)
    return np.max(gaps, axis=0)


def _build_leaders(boxes: FloatArray, points: FloatArray) -> FloatArray:
    """Return the shortest leader from each horizontal box to any of the points."""
    centres, half_sizes = boxes[:, None, :2], boxes[:, None, 2:4] / 2
    starts = points.clip(centres - half_sizes, centres + half_sizes)
    lengths = np.linalg.norm(points - starts, axis=2)
    # Break ties, as for a horizontal curve, in favour of the leader from the middle of the box.
    nearest = (lengths + np.linalg.norm(starts - centres, axis=2) / 10).argmin(axis=1)
    start, end = starts[np.arange(len(boxes)), nearest], points[nearest]
    dx, dy = (end - start).T
    centre, length, angle = (start + end) / 2, np.hypot(dx, dy), np.arctan2(dy, dx)
    return np.column_stack([centre, length, np.zeros_like(length), angle])


def build_grid_candidates(frame: FloatArray, extent: FloatArray, target: ArrayLike) -> Candidates:
    """Return horizontal positions on a grid, or none if the text does not fit.

    Parameters
    ----------
    frame : ndarray, shape (2, 2)
        Region that must contain the text.
    extent : ndarray, shape (2,)
        Width and height of the text.
    target : array_like, shape (2,)
        Preferred position, in fractions of `frame`. The cost grows with the distance from it.
    """
    free_size = frame[1] - frame[0] - extent
    boxes = _build_horizontal_boxes(frame[0] + extent / 2 + free_size * _UNIT_GRID, extent)
    candidates = Candidates.from_boxes(boxes, 3 * np.hypot(*(_UNIT_GRID - np.asarray(target)).T))
    return candidates if all(free_size >= 0) else candidates[:0]


def _build_marker_candidates(marker: Segment, extent: FloatArray) -> Candidates:
    """Return horizontal positions in eight directions around a marker."""
    clearance = (marker.radius + 2) / np.hypot(*_DIRECTIONS.T)[:, None] ** 2
    centres = marker.points + (extent / 2 + clearance) * _DIRECTIONS
    return Candidates.from_boxes(_build_horizontal_boxes(centres, extent), 4 + np.arange(8) / 8)


def _build_parallel_candidates(segment: Segment, extent: FloatArray) -> Candidates:
    """Return positions on both sides, cheapest where the line is straight, flat and opaque."""
    (width, height), point_count = extent, len(segment.points)
    half_window = max(int(width / 2 / POINT_SPACING), 1)
    indices = np.arange(0, point_count, max(2, point_count // _MAX_POSITIONS_PER_SEGMENT))
    window_indices = indices[:, None] + np.arange(-half_window, half_window + 1)
    clipped_indices = window_indices.clip(0, point_count - 1)
    anchors, windows = segment.points[indices], segment.points[clipped_indices]
    dx, dy = (windows[:, -1] - windows[:, 0]).T
    angles = np.pi / 2 - (np.pi / 2 - np.arctan2(dy, dx)) % np.pi  # never upside down
    normals = np.column_stack([-np.sin(angles), np.cos(angles)])
    deviations = np.matvec(windows - anchors[:, None], normals)
    low, high = deviations.min(axis=1), deviations.max(axis=1)
    overhangs = (window_indices != clipped_indices).mean(axis=1)
    costs = 0.4 * (high - low) + 8 * overhangs + angles**2
    costs += 3 * abs(indices / point_count - 0.5) + 3 * (segment.opacity < 1)
    sizes, groups = np.tile(extent, (len(indices), 1)), []
    for side, edges, side_cost in ((1, high, 0), (-1, low, 0.4)):
        for gap, gap_cost in ((1, 0), (3, 2)):  # the wider gap clears an adjacent curve
            offsets = edges + side * (height / 2 + segment.radius + gap)
            boxes = np.column_stack([anchors + normals * offsets[:, None], sizes, angles])
            groups.append(Candidates.from_boxes(boxes, costs + gap_cost + side_cost))
    return Candidates.concatenate(groups)


def build_adjacent_candidates(
    segments: Sequence[Segment], frame: FloatArray, extent: FloatArray
) -> Candidates:
    """Return positions beside a curve.

    Parameters
    ----------
    segments : sequence of Segment
        Visible parts of the curve; at least one.
    frame : ndarray, shape (2, 2)
        Region that must contain the text.
    extent : ndarray, shape (2,)
        Width and height of the text.
    """
    groups = []
    for segment in nlargest(_MAX_LABELLED_SEGMENTS, segments, key=lambda part: len(part.points)):
        build = _build_marker_candidates if len(segment.points) == 1 else _build_parallel_candidates
        groups.append(build(segment, extent))
    candidates = Candidates.concatenate(groups)
    corners = compute_corners(candidates.text_boxes)
    return candidates[((corners > frame[0] - 1e-6) & (corners < frame[1] + 1e-6)).all(axis=(1, 2))]


def build_leader_candidates(
    segments: Sequence[Segment], frame: FloatArray, extent: FloatArray
) -> Candidates:
    """Return horizontal positions away from a curve, each with a leader to it.

    Parameters
    ----------
    segments, frame, extent
        As for `build_adjacent_candidates`.
    """
    boxes = build_grid_candidates(frame, extent, (0, 0)).text_boxes
    points = np.concatenate([segment.points for segment in segments])
    leaders = _build_leaders(boxes, points[:: 1 + len(points) // 80])
    lengths = leaders[:, 2]
    return Candidates(boxes, leaders, LEADER_COST + lengths / 5)[lengths > 0.6 * extent[1]]


def add_curve_costs(
    candidates: Candidates, segments: Sequence[Segment], labelled_segments: Sequence[Segment]
) -> Candidates:
    """Return the candidates with costs for covering a curve, or appearing to label another one.

    Parameters
    ----------
    candidates : Candidates
        Positions of one label.
    segments : sequence of Segment
        All segments in the axes.
    labelled_segments : sequence of Segment
        The subset that the label names. It is empty for a region's label or a note.
    """
    boxes, costs = candidates.text_boxes, candidates.costs.copy()
    width, height = boxes[:, 2:4].T
    has_leader, labelled = candidates.leaders[:, 2] > 0, set(labelled_segments)
    labelled_distance = np.full_like(costs, np.inf if labelled else 0)
    # The labelled segments come first, since the others are compared with their distance.
    for segment in sorted(segments, key=lambda segment: segment not in labelled):
        distance = _compute_distances(boxes, segment.points)
        covered_count = (distance < segment.radius).sum(axis=1)
        costs += _CROSSING_COST * segment.opacity * (covered_count + 2 * (covered_count > 0))
        if segment in labelled:
            labelled_distance = np.minimum(labelled_distance, distance.min(axis=1))
            continue
        adjacent_count = (distance < np.float32(0.5 * height[:, None])).sum(axis=1)
        closer_count = (distance < np.float32(labelled_distance[:, None] - 0.3)).sum(axis=1)
        costs += 3 * POINT_SPACING / width * adjacent_count
        costs += 12 * POINT_SPACING / width * np.where(has_leader, 0, closer_count)
        if has_leader.any():
            leader_distance = _compute_distances(candidates.leaders[has_leader], segment.points)
            costs[has_leader] += 2 * (leader_distance < 1).any(axis=1)
    return Candidates(boxes, candidates.leaders, costs)


def choose_positions(labels: Sequence[Candidates]) -> dict[int, int]:
    """Choose positions at low total cost, such that no text overlaps another text or leader.

    A greedy search starts from each of up to eight labels, and the cheapest result is returned.

    Parameters
    ----------
    labels : sequence of Candidates
        Candidate positions of each label.

    Returns
    -------
    dict
        Index of the chosen candidate by index of the label. Labels that do not fit are absent.
    """

    @cache
    def compute_overlap_costs(index: int, other_index: int, other_choice: int) -> FloatArray:
        label, other = labels[index], labels[other_index][other_choice]
        gaps = _compute_gaps(label.text_boxes, other.text_boxes)
        if label.leaders[:, 2].any():
            gaps = np.minimum(gaps, _compute_gaps(label.leaders, other.text_boxes))
        if other.leaders[2]:
            gaps = np.minimum(gaps, _compute_gaps(label.text_boxes, other.leaders))
        return np.where(gaps < 1, _UNPLACED_COST, 0) + (1 - gaps / 8).clip(0, 1)

    def place_greedily(first_index: int) -> tuple[float, dict[int, int]]:
        """Give each label its cheapest position, in two passes; return the cost and choices."""
        choices: dict[int, int] = {}
        chosen_costs = {}
        order = [*range(first_index, len(labels)), *range(first_index)]
        for index in order + order:
            choices.pop(index, None)
            overlap_costs = sum(compute_overlap_costs(index, *other) for other in choices.items())
            costs = labels[index].costs + overlap_costs
            chosen_costs[index] = costs.min(initial=_UNPLACED_COST)
            if chosen_costs[index] < _UNPLACED_COST:
                choices[index] = int(costs.argmin())
        return sum(chosen_costs.values()), choices

    first_indices = range(0, len(labels), math.ceil(len(labels) / _MAX_GREEDY_STARTS))
    _, best_choices = min(map(place_greedily, first_indices), key=lambda trial: trial[0])
    return best_choices
