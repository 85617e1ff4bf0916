"""Thread pool for kernels that release the GIL."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

_MIN_TASK_NS = 50_000  # for a shorter task, waking a thread costs more than it saves


@dataclass(frozen=True)
class WorkerPool:
    """The calling thread and an optional executor, which process tasks together.

    Parameters
    ----------
    threads : int
        Number of threads, including the caller.
    executor : ThreadPoolExecutor or None
        Provides the other threads. With None, the caller runs all tasks.
    """

    threads: int = 1
    executor: ThreadPoolExecutor | None = None

    def map_tasks[T, R](self, function: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
        """Return `function(task)` for all `tasks`, in order. A free thread takes the next task."""
        results: dict[int, R] = {}
        pending = iter(range(len(tasks)))

        def run_pending() -> None:
            for index in pending:
                results[index] = function(tasks[index])

        futures = []
        if self.executor:
            worker_count = min(self.threads, len(tasks)) - 1
            futures = [self.executor.submit(run_pending) for _ in range(worker_count)]
        run_pending()
        for future in futures:
            if not future.cancel():  # a worker that has not started has no tasks left
                future.result()
        return [results[index] for index in range(len(tasks))]

    def map_slices[R](self, function: Callable[[slice], R], count: int, item_ns: float) -> list[R]:
        """Apply `function` to consecutive slices that cover `count` items, and return the results.

        The slices shrink towards the end, so that the threads finish at about the same time.

        Parameters
        ----------
        function : callable
            Processes the items of one slice.
        count : int
            Number of items.
        item_ns : float
            Estimated time per item, in nanoseconds, which sets the minimum slice length.
        """
        min_length = math.ceil(_MIN_TASK_NS / item_ns)
        slices, start = [], 0
        while self.threads > 1 and count - start >= 2 * min_length:
            length = max((count - start) // (2 * self.threads), min_length)
            slices.append(slice(start, start + length))
            start += length
        return self.map_tasks(function, [*slices, slice(start, count)])


@contextmanager
def start_workers(threads: int) -> Iterator[WorkerPool]:
    """Provide a `WorkerPool` of `threads` threads, including the caller, within the context."""
    with ThreadPoolExecutor(max(threads - 1, 1)) as executor:
        yield WorkerPool(threads, executor)


def get_core_count() -> int:
    """Return the number of logical CPUs that this process may use, or 1 if it is unknown."""
    return os.process_cpu_count() or 1
