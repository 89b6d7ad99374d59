"""A search's threads, its clock, and the caller's view of it."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from troprat_solver.errors import Cancelled
from troprat_solver.kernels.threads import ONE_BLAS_THREAD
from troprat_solver.result import Callback, Progress, Step

T = TypeVar("T")
U = TypeVar("U")

SEARCH_SHARE = 0.85  # Of the time limit. The rest is for a last fit, or to measure the model.
PULSE = 0.1  # Seconds between calls of the callback while nothing new is known.


class _Stop(Exception):
    """Unwinds a phase whose time is up, or whose search has been given up."""


class Watch:
    """Work runs on a pool, and calls `check` often. The callback runs on the caller's thread."""

    def __init__(
        self, deadline: float, threads: int, callback: Callback | None, first_error: float
    ) -> None:
        self.history: list[Step] = []
        self._latest = Step(0, first_error, None, None, None)
        self.struck = False  # Whether the time limit has cut anything short.
        self._started, self._deadline, self._until = time.monotonic(), deadline, deadline
        self._pool, self._callback = ThreadPoolExecutor(threads), callback
        self._phase, self._abandoned = "", False

    def __enter__(self) -> "Watch":
        ONE_BLAS_THREAD.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self._abandoned = True
        self._pool.shutdown(cancel_futures=True)
        ONE_BLAS_THREAD.release()

    @contextmanager
    def phase(self, name: str, share: float | None) -> Iterator[None]:
        """A block that is left once `share` of the time limit has passed; never, for None."""
        allowed = self._deadline - self._started
        self._phase = name
        self._until = float("inf") if share is None else self._started + share * allowed
        try:
            yield
        except _Stop:
            self.struck = True

    def check(self) -> None:
        if self._abandoned or time.monotonic() >= self._until:
            raise _Stop

    def map(self, function: Callable[[T], U], items: Iterable[T]) -> list[U]:
        self._tell()
        self.check()
        futures = [self._pool.submit(function, item) for item in items]
        while wait(futures, PULSE, FIRST_EXCEPTION).not_done:
            if any(future.done() and future.exception() for future in futures):
                self._until = 0.0  # The rest stop at their next check.
                wait(futures)
            self._tell()
        failures = [error for future in futures if (error := future.exception())]
        if failures:
            raise min(failures, key=lambda error: isinstance(error, _Stop))
        return [future.result() for future in futures]

    def run(self, function: Callable[[], U]) -> U:
        return self.map(lambda _: function(), [None])[0]

    def record(self, error: float, validation_error: float | None) -> None:
        """Add the errors of the best model so far to the history."""
        self._latest = Step(len(self.history) + 1, error, None, None, validation_error)
        self.history.append(self._latest)
        self._tell()

    def _tell(self) -> None:
        latest = Progress.of(self._latest, self._phase)
        if self._callback is not None and self._callback(latest):
            raise Cancelled(f"The fit was cancelled in its `{self._phase}` phase")
