"""The division of a scan into jobs."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from pbhspike.io.files import hash_text
from pbhspike.model.scan_grid import OPTIONS_AFTER_TIDES, SPIKE_RESULTS, Point, build_points


def _hash_point(point: Point) -> str:
    return hash_text(json.dumps(point, sort_keys=True))[:8]


def _select_tide_axes(point: Point) -> Point:
    return {name: value for name, value in point.items() if name not in OPTIONS_AFTER_TIDES}


class ScanJobs:
    """The jobs of the dumped config section `scan`.

    A point's job follows from its own values, so that a further point reruns only that job.

    Attributes
    ----------
    parts : dict
        The points of each job, by its name.
    tides : dict
        By name, the tide axes' values that several points share. Each gets a job of its own.
    """

    def __init__(self, scan: Mapping[str, Any]) -> None:
        points = build_points(scan["axes"])
        self.parts = defaultdict[str, list[Point]](list)
        for point in points:
            self.parts[str(int(_hash_point(point), 16) % scan["jobs"])].append(point)
        tides = {_hash_point(values): values for values in map(_select_tide_axes, points)}
        needs_spike = not set(scan["results"]).isdisjoint(SPIKE_RESULTS)
        self.tides = tides if needs_spike and len(tides) < len(points) else {}

    def find_tide_jobs(self, part: str) -> list[str]:
        """Return the names of the tide jobs whose results the job `part` needs."""
        names = {_hash_point(_select_tide_axes(point)) for point in self.parts[part]}
        return sorted(names & self.tides.keys())
