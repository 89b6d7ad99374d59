"""Who may use numba's thread pool, and BLAS's."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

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


class _OneBlasThread:
    """Holds the process's BLAS to one thread while anyone needs that.

    A search runs its own threads, and BLAS rounds differently for each number of its threads.
    """

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._controller: Any = None
        self._limit: Any = None

    def acquire(self) -> None:
        import scipy.linalg  # noqa: F401 (It brings a BLAS of its own, which must be found too.)
        from threadpoolctl import ThreadpoolController

        with self._lock:
            self._controller = self._controller or ThreadpoolController()
            if not self._holders:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()
