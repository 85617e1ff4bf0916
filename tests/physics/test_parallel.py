"""The worker pool."""

import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pbhspike.physics.parallel import WorkerPool, start_workers


@given(st.integers(1, 64), st.integers(0, 10**7), st.floats(1, 1e6))
def test_slices_cover_every_item_once_and_in_order(threads, count, item_ns):
    slices = WorkerPool(threads).map_slices(lambda part: part, count, item_ns)
    assert [0, *(part.stop for part in slices)] == [*(part.start for part in slices), count]
    assert all(part.stop > part.start for part in slices) or count == 0


def test_worker_exception_propagates_to_the_caller():
    both_started = threading.Barrier(2, timeout=60)
    caller = threading.current_thread()

    def raise_on_worker(_):
        both_started.wait()
        if threading.current_thread() is not caller:
            raise ZeroDivisionError

    with start_workers(2) as workers, pytest.raises(ZeroDivisionError):
        workers.map_tasks(raise_on_worker, range(2))
