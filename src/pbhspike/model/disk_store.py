"""The store of the library and the commands: it computes on demand, and caches on disk.

Nothing here is unpickled, which rules out joblib and diskcache. CAMB, SciPy and Numba are imported
on demand, since `pbhspike radius --sigma` needs none of them.
"""

import hashlib
import importlib.metadata
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import platformdirs
from cachetools import LRUCache

from pbhspike.exceptions import print_status, show_status
from pbhspike.model.cache import ResultStore, compute_cache_key, freeze_arrays
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import ArrayDict
from pbhspike.physics.parallel import get_core_count

if TYPE_CHECKING:
    from pbhspike.physics.spectra.shear import ShearTables
    from pbhspike.physics.spectra.transfer import TransferFunction

MAX_CACHE_BYTES = 200e6

_MAX_ENTRIES_IN_MEMORY = 512
_LIBRARIES = ("numpy", "scipy", "camb", "numba")
_BLOCK_BYTES = 512  # the unit of st_blocks
_MAX_WRITE_SECONDS = 600  # an older temporary file is that of a killed process

# The directory may hold other files too.
_ENTRY_NAME = re.compile(r"[0-9a-f]{40}\.npz|[0-9a-f]{32}\.checkpoint")  # the second is a scan's
_TEMPORARY_NAME = re.compile(r"pbhspike-\w+\.partial")


def _hash_software() -> str:
    """Hash this package's code, and the versions of Python and of the numerical libraries."""
    digest = hashlib.sha256(sys.version.encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            digest.update(importlib.metadata.version(name).encode())
    return digest.hexdigest()


SOFTWARE_KEY = _hash_software()  # at import, while the files are those that were loaded


def get_cache_directory() -> Path | None:
    """Return the directory that PBHSPIKE_CACHE names, or else the user's; None if it is 0."""
    setting = os.environ.get("PBHSPIKE_CACHE", "").strip()
    if setting == "0":
        return None
    return Path(setting).expanduser() if setting else platformdirs.user_cache_path("pbhspike")


class DiskCache:
    """One `.npz` file per result. A result that cannot be read or written is just computed.

    Parameters
    ----------
    max_bytes : float
        Disk usage beyond which the least recently used entries are removed.
    """

    def __init__(self, max_bytes: float = MAX_CACHE_BYTES) -> None:
        self._max_bytes = max_bytes
        self._bytes_since_trim = max_bytes

    def get_or_compute(self, key: str, compute: Callable[[], ArrayDict]) -> ArrayDict:
        """Return the arrays under `key`, after writing `compute()` if there are none."""
        directory = get_cache_directory()
        if directory is None:
            return compute()
        name = hashlib.sha256((key + SOFTWARE_KEY).encode()).hexdigest()[:40]
        path = directory / f"{name}.npz"
        arrays = self._load_entry(path)
        if arrays is None:
            arrays = compute()
            with suppress(OSError):
                self._write_entry(path, arrays)
        return arrays

    @staticmethod
    def _load_entry(path: Path) -> ArrayDict | None:
        """Return None for damage, which the archive's checksums and its manifest reveal."""
        try:
            with np.load(path, allow_pickle=False) as archive:
                entry_name, *array_names = archive["_manifest"].tolist()
                arrays = {name: archive[name] for name in array_names}
        except Exception:  # a damaged archive can raise nearly anything
            return None
        with suppress(OSError):
            os.utime(path)
        return arrays if entry_name == path.stem else None

    def _write_entry(self, path: Path, arrays: ArrayDict) -> None:
        """Write atomically, so that two processes may write one entry at once."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(
            prefix="pbhspike-", suffix=".partial", dir=path.parent, delete_on_close=False
        ) as file:
            np.savez(file, allow_pickle=False, _manifest=np.array([path.stem, *arrays]), **arrays)
            file.close()
            Path(file.name).replace(path)
        self._bytes_since_trim += _get_disk_usage(path.stat())
        if self._bytes_since_trim > self._max_bytes / 20:
            self._bytes_since_trim = 0
            self._trim_directory(path.parent)

    def _trim_directory(self, directory: Path) -> None:
        entries = []
        for path in directory.iterdir():
            with suppress(OSError):
                status = path.stat()
                is_abandoned = time.time() - status.st_mtime > _MAX_WRITE_SECONDS
                if _ENTRY_NAME.fullmatch(path.name):
                    entries.append((status.st_mtime_ns, _get_disk_usage(status), path))
                elif _TEMPORARY_NAME.fullmatch(path.name) and is_abandoned:
                    path.unlink()
        total_bytes = 0
        for _, byte_count, path in sorted(entries, reverse=True):
            total_bytes += byte_count
            if total_bytes > self._max_bytes:
                path.unlink(missing_ok=True)


def _get_disk_usage(status: os.stat_result) -> int:
    """Return the bytes on disk; some file systems report no blocks before a flush."""
    return max(status.st_blocks * _BLOCK_BYTES, status.st_size)


# Entries are read-only and addressed by content, so all models of a process can share them.
_DISK_CACHE = DiskCache()
_MEMORY_CACHE = LRUCache[str, ArrayDict](_MAX_ENTRIES_IN_MEMORY)


def _get_or_compute(key: str, compute: Callable[[], ArrayDict]) -> ArrayDict:
    if key not in _MEMORY_CACHE:
        _MEMORY_CACHE[key] = freeze_arrays(_DISK_CACHE.get_or_compute(key, compute))
    return _MEMORY_CACHE[key]


def _remove_primordial_parameters(cosmology: Cosmology) -> Cosmology:
    """Reset A_s and n_s, on which CAMB's tables per unit curvature do not depend."""
    return replace(cosmology, a_s=Cosmology.a_s, n_s=Cosmology.n_s)


@lru_cache(maxsize=32)
def _load_transfer_history(cosmology: Cosmology) -> list[TransferFunction]:
    from pbhspike.physics.spectra.transfer import PAPER_K_MAX, TransferFunction

    def compute() -> ArrayDict:
        from pbhspike.physics.spectra.camb_interface import (
            TRANSFER_SCALE_FACTORS,
            compute_transfer_functions,
        )

        with show_status("Running CAMB"):
            history = compute_transfer_functions(cosmology, PAPER_K_MAX, TRANSFER_SCALE_FACTORS)
        return {
            "k": history[0].k_per_mpc,
            "delta": np.array([transfer.delta_cdm for transfer in history]),
            "a": np.array([transfer.a_over_a_eq for transfer in history]),
        }

    arrays = _get_or_compute(compute_cache_key(["transfer", cosmology]), compute)
    rows = zip(arrays["delta"], arrays["a"], strict=True)
    return [TransferFunction(arrays["k"], delta, a) for delta, a in rows]


@lru_cache(maxsize=32)
def _load_shear_tables(cosmology: Cosmology) -> ShearTables:
    from pbhspike.physics.spectra.shear import ShearTable, ShearTables

    def compute() -> ArrayDict:
        from pbhspike.physics.spectra.camb_interface import compute_shear_tables

        with show_status("Running CAMB"):
            tables = compute_shear_tables(cosmology)
        return {
            "a": tables.total.a_over_a_eq,
            "values": np.array([tables.total.values, tables.dark_matter.values]),
            "slope": tables.total.log_slope,
        }

    arrays = _get_or_compute(compute_cache_key(["shear", cosmology]), compute)
    return ShearTables(
        *(ShearTable(arrays["a"], values, arrays["slope"]) for values in arrays["values"])
    )


class DiskStore(ResultStore):
    """Store that runs CAMB and the simulation on demand, and uses the user's disk cache.

    Parameters
    ----------
    persist : bool
        If false, only CAMB's tables go to the disk, as suits a sampler that never revisits a point.
    thread_count : int, optional
        As for `ResultStore`. The default is the number of cores.
    """

    def __init__(self, persist: bool = True, thread_count: int | None = None) -> None:
        super().__init__(thread_count or get_core_count())
        self._persist = persist

    def get_or_compute(self, key: str, compute: Callable[[], ArrayDict]) -> ArrayDict:
        """Look in memory, then on disk."""
        if self._persist:
            return _get_or_compute(key, compute)
        if key not in self.objects:
            self.objects[key] = freeze_arrays(compute())
        return self.objects[key]

    def get_transfer_history(self, cosmology: Cosmology) -> list[TransferFunction]:
        """Run CAMB unless the cache has its transfer functions."""
        return _load_transfer_history(_remove_primordial_parameters(cosmology))

    def get_shear_tables(self, cosmology: Cosmology) -> ShearTables:
        """Run CAMB unless the cache has its shear tables."""
        return _load_shear_tables(_remove_primordial_parameters(cosmology))

    def simulate_spike(self, *arguments: Any) -> ArrayDict:
        """Simulate, and show the progress."""
        from pbhspike.model.simulation import run_spike_simulation

        text = "Simulating the spike"
        with show_status(text):
            return run_spike_simulation(
                *arguments,
                thread_count=self.thread_count,
                report_progress=lambda fraction: print_status(f"{text}: {fraction:.0%}"),
            )
