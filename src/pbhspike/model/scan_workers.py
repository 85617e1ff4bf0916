"""Worker processes for a scan's points. A worker that dies loses only its current group."""

import math
import os
import signal
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import batched

from joblib.externals.loky import ProcessPoolExecutor

from pbhspike.model.disk_store import DiskStore
from pbhspike.model.scan import Scanner, describe_exception
from pbhspike.model.scan_checkpoint import Cells
from pbhspike.model.scan_grid import Point
from pbhspike.parameters.stages import ModelParameters

_CHUNKS_PER_CORE = 4
_MAX_CHUNK_SIZE = 100
_IDLE_TIMEOUT_S = 60  # after which the worker of a killed parent exits
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_KILLED_MESSAGE = "its worker process crashed or was killed, perhaps for lack of memory"

type _Group = Mapping[int, Point]

_worker_scanner: Scanner  # in a worker only; its store holds what successive points share


def _initialise_worker(parameters: ModelParameters) -> None:
    global _worker_scanner
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    _worker_scanner = Scanner(DiskStore(thread_count=1), parameters, parameters.spectrum)


def _compute_cells(group: _Group, results: Sequence[str]) -> dict[int, Cells]:
    return _worker_scanner.compute_cells(group, results)


class _Worker:
    """One process. In a shared pool, a process that dies would fail the others' points too."""

    def __init__(self, parameters: ModelParameters) -> None:
        self._parameters = parameters
        self._executor: ProcessPoolExecutor | None = None
        self.queued_groups = deque[_Group]()

    def submit_group(self, group: _Group, results: Sequence[str]) -> Future[dict[int, Cells]]:
        if self._executor is None:
            self._executor = ProcessPoolExecutor(
                max_workers=1,
                timeout=_IDLE_TIMEOUT_S,
                initializer=_initialise_worker,
                initargs=(self._parameters,),
                env={name: os.environ.get(name, "1") for name in _THREAD_VARIABLES},
            )
        try:
            return self._executor.submit(_compute_cells, group, results)
        except BrokenExecutor:  # the process has died, so start another
            self.stop_process()
            return self.submit_group(group, results)

    def stop_process(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None


def compute_cells_in_parallel(
    scanner: Scanner, groups: Sequence[_Group], results: Sequence[str], core_count: int
) -> Iterator[tuple[int, Cells]]:
    """Yield each point's index and cells as soon as its group ends.

    Parameters
    ----------
    scanner : Scanner
        Each worker has its own, with the same parameters.
    groups : sequence of mappings
        From `Scanner.group_points`. A worker takes runs of successive ones, which share results.
    results : sequence of str
        The scan's results.
    core_count : int
        Maximum number of processes.
    """
    chunk_size = min(math.ceil(len(groups) / (_CHUNKS_PER_CORE * core_count)), _MAX_CHUNK_SIZE)
    chunks = batched(groups, chunk_size, strict=False)
    workers = [_Worker(scanner.parameters) for _ in range(core_count)]
    running: dict[Future[dict[int, Cells]], tuple[_Worker, _Group]] = {}

    def submit_next_group(worker: _Worker) -> None:
        if not worker.queued_groups:
            worker.queued_groups.extend(next(chunks, ()))
        if worker.queued_groups:
            group = worker.queued_groups.popleft()
            running[worker.submit_group(group, results)] = worker, group

    try:
        for worker in workers:
            submit_next_group(worker)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, group = running.pop(future)
                try:
                    cells = future.result()
                except Exception as error:
                    is_killed = isinstance(error, BrokenExecutor)
                    cause = _KILLED_MESSAGE if is_killed else describe_exception(error)
                    cells = {
                        index: scanner.build_failed_cells(point, results, cause)
                        for index, point in group.items()
                    }
                yield from cells.items()
                submit_next_group(worker)
    finally:
        for worker in workers:
            worker.stop_process()
