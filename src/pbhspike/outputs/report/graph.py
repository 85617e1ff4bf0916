"""Layered layout of the rule graph, so that the report needs no Graphviz."""

from dataclasses import dataclass
from graphlib import TopologicalSorter
from statistics import fmean

_BOX_WIDTH, _BOX_HEIGHT = 150, 22
_COLUMN_WIDTH, _ROW_HEIGHT = 190, 32


@dataclass(frozen=True)
class GraphLayout:
    """Geometry of the rule graph, in SVG units."""

    boxes: dict[str, tuple[int, int]]  # top left corner of each rule's box
    edges: list[str]  # SVG path data
    width: int
    height: int
    box_size: tuple[int, int] = (_BOX_WIDTH, _BOX_HEIGHT)


def compute_graph_layout(parents: dict[str, set[str]]) -> GraphLayout:
    """Arrange rules from left to right, one per row, so that few edges pass behind a box.

    Parameters
    ----------
    parents : dict of str to set of str
        For each rule, the rules whose outputs it reads.
    """
    depth: dict[str, int] = {}
    barycentre: dict[str, float] = {}
    graph = {rule: sorted(parents[rule]) for rule in sorted(parents)}
    for rule in TopologicalSorter(graph).static_order():
        depth[rule] = max((depth[parent] + 1 for parent in graph[rule]), default=0)
        positions = [barycentre[parent] for parent in graph[rule]]
        barycentre[rule] = fmean(positions) if positions else len(barycentre)
    rules = sorted(barycentre, key=lambda rule: (barycentre[rule], depth[rule]))
    boxes = {
        rule: (1 + depth[rule] * _COLUMN_WIDTH, 1 + row_index * _ROW_HEIGHT)
        for row_index, rule in enumerate(rules)
    }

    edges = []
    for rule, sources in graph.items():
        for source in sources:
            (x0, y0), (x1, y1) = boxes[source], boxes[rule]
            x0, y0, y1 = x0 + _BOX_WIDTH, y0 + _BOX_HEIGHT // 2, y1 + _BOX_HEIGHT // 2
            gutter = x1 - (_COLUMN_WIDTH - _BOX_WIDTH)
            edges.append(f"M{x0} {y0}H{gutter}C{x1 - 10} {y0} {gutter} {y1} {x1} {y1}")
    width = max(depth.values(), default=0) * _COLUMN_WIDTH + _BOX_WIDTH + 2
    return GraphLayout(boxes, edges, width, len(rules) * _ROW_HEIGHT)
