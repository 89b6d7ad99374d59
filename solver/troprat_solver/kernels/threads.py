"""Who may use numba's thread pool."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numba


class _Pool:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.started_by: int | None = None


_POOL = _Pool()


@contextmanager
def borrow_threads(wanted: int | None) -> Iterator[int]:
    """Yields how many threads the caller may use: all cores unless it wants fewer.

    Some of numba's pools abort the process when two threads share them, or when a forked child
    uses its parent's. Those callers get one thread, which gives the same results.
    """
    count = min(wanted or numba.config.NUMBA_NUM_THREADS, numba.config.NUMBA_NUM_THREADS)
    forked = _POOL.started_by not in (None, os.getpid())
    if count == 1 or forked or not _POOL.lock.acquire(blocking=False):
        yield 1
        return
    _POOL.started_by = os.getpid()
    before = numba.get_num_threads()
    try:
        numba.set_num_threads(count)
        yield count
    finally:
        numba.set_num_threads(before)
        _POOL.lock.release()
