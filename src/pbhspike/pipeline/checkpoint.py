"""Progress reports and checkpoints for a long N-body simulation."""

import hashlib
import math
import time
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pbhspike.exceptions import print_status
from pbhspike.io.files import write_atomically
from pbhspike.physics.nbody import experiment
from pbhspike.physics.numerics import FloatArray

_STATUS_INTERVAL_S = 0.2


def _hash_run(positions: FloatArray, settings: object) -> str:
    """Hash the particles, the settings and the engine, which a checkpoint must match."""
    digest = hashlib.sha256(positions.tobytes() + repr(settings).encode())
    for source in sorted(Path(experiment.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


@dataclass
class Checkpointer(experiment.NullCheckpointer):
    """Checkpointer that periodically saves an engine's state and reports its progress.

    On a terminal, it also keeps the progress up to date in the status line.

    Attributes
    ----------
    checkpoint : Path, optional
        The `.npz` file of the state. Without it, only the progress is reported.
    report : callable
        It receives each message.
    interval_s : float
        Seconds between checkpoints.
    """

    checkpoint: Path | None = None
    report: Callable[[str], None] = lambda message: None
    interval_s: float = 10.0
    _run_hash: str = ""
    _last_status_time: float = -math.inf
    _last_save_time: float = field(default_factory=time.monotonic)

    def restore_state(self, state: Any, positions: FloatArray, settings: object) -> None:
        """Overwrite the fields of the dataclass `state` from a matching checkpoint."""
        self._run_hash = _hash_run(positions, settings)
        if self.checkpoint is None or not self.checkpoint.exists():
            return
        try:
            with self.checkpoint.open("rb") as file, np.load(file) as archive:
                saved = {name: archive[name][()] for name in archive.files}
        except OSError, ValueError, EOFError, zipfile.BadZipFile:
            saved = {}
        if saved.pop("identity", None) != self._run_hash:
            backup = self.checkpoint.replace(f"{self.checkpoint}.set-aside")
            problem = f"{self.checkpoint} is damaged, or from another run or version"
            self.report(f"{problem}; kept as {backup.name}, and starting afresh")
            return
        vars(state).update(saved)
        self.report(f"resuming from {self.checkpoint}")

    def record_step(self, state: Any, progress: Callable[[], str]) -> None:
        """Save `state` and report `progress()`, if `interval_s` has elapsed."""
        if time.monotonic() - self._last_status_time >= _STATUS_INTERVAL_S:
            self._last_status_time = time.monotonic()
            print_status(progress())
        if time.monotonic() - self._last_save_time < self.interval_s:
            return
        if self.checkpoint is not None:
            with write_atomically(self.checkpoint) as partial, partial.open("wb") as file:
                np.savez(file, identity=self._run_hash, **vars(state))
        self.report(progress())
        self._last_save_time = time.monotonic()

    def delete_checkpoint(self) -> None:
        """Delete the checkpoint, once the result is written."""
        if self.checkpoint is not None:
            self.checkpoint.unlink(missing_ok=True)
