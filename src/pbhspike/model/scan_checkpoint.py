"""The finished rows of a scan on disk, from which an interrupted scan resumes."""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from pbhspike.exceptions import format_os_error
from pbhspike.physics.flags import FLAG_SEPARATOR

logger = logging.getLogger("pbhspike")

type Cells = dict[str, Any]


def has_failed(cells: Cells) -> bool:
    """Return whether a point's `cells` have the flag `failed`."""
    return "failed" in cells["flags"].split(FLAG_SEPARATOR)


class ScanCheckpoint:
    """A file with a line of JSON for each finished point, which is appended as the point ends.

    Parameters
    ----------
    path : Path or None
        The file; it need not exist. With None, nothing is saved.

    Attributes
    ----------
    saved : dict
        The cells that the file held at the start, by the hash of all that they depend on.
    """

    def __init__(self, path: Path | None) -> None:
        self._path, self._has_failure = path, False
        self.saved: dict[str, Cells] = {}
        with suppress(OSError):
            for line in path.read_bytes().splitlines() if path else ():
                with suppress(ValueError, TypeError, KeyError):  # as for a line cut off by a kill
                    entry = json.loads(line)
                    self.saved[entry["key"]] = entry["cells"]

    def save_cells(self, key: str, cells: Cells) -> None:
        """Append a point's `cells`. A failed point is left out, so that the next run repeats it."""
        if has_failed(cells):
            self._has_failure = True
        elif self._path:
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with self._path.open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps({"key": key, "cells": cells}))
            except OSError as error:
                logger.warning(f"this scan cannot be resumed, since {format_os_error(error)}")
                self._path = None

    def delete_file(self) -> None:
        """Delete the file once the table is safe, unless a point has failed."""
        if self._path and not self._has_failure:
            with suppress(OSError):
                self._path.unlink()
