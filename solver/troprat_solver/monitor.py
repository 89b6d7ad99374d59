"""A fit's history, clock and threads, and the caller's view of them."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Self, TypeVar

from troprat_solver.errors import Cancelled
from troprat_solver.kernels.threads import ONE_BLAS_THREAD
from troprat_solver.result import Callback, Progress, Step

T = TypeVar("T")
U = TypeVar("U")

PULSE = 0.1  # Seconds between calls of the callback while nothing new is known.


class _Stop(Exception):
    """Unwinds a phase whose time is up, or whose search has been given up."""


class Monitor:
    """Every method records its steps here. The callback runs on the caller's thread.

    A search also enters it, for a pool of threads. Its work runs there, and calls `check` often.
    """

    def __init__(
        self,
        callback: Callback | None = None,
        threads: int = 1,
        deadline: float = math.inf,
        first_error: float = 0.0,
    ) -> None:
        self.history: list[Step] = []
        self.threads = threads
        self.timed_out = False  # Whether the time limit has cut a phase short.
        self._callback, self._latest = callback, Step(0, first_error, None, None, None)
        self._started, self._deadline, self._until = time.monotonic(), deadline, deadline
        self._phase, self._abandoned, self._aside = "", False, False

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(self.threads)
        ONE_BLAS_THREAD.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self._abandoned = True
        self._pool.shutdown(cancel_futures=True)
        ONE_BLAS_THREAD.release()

    def inner(self) -> "Monitor":
        """For a fit within this one, which stops when this one must."""
        return Monitor(lambda _: self.check())

    @contextmanager
    def phase(self, name: str, share: float | None) -> Iterator[None]:
        """A block that is left once `share` of the time limit has passed; never, for None."""
        if self._aside:
            yield
            return
        allowed = self._deadline - self._started
        self._phase = name
        self._until = math.inf if share is None else self._started + share * allowed
        try:
            yield
        except _Stop:
            self.timed_out = True

    @contextmanager
    def part(self, share: float) -> Iterator[None]:
        """A block with a time limit of its own: that share of what is left."""
        started, deadline, timed_out = self._started, self._deadline, self.timed_out
        self._started, self.timed_out = time.monotonic(), False
        self._deadline = min(deadline, self._started + share * (deadline - self._started))
        try:
            yield
        finally:
            self._started, self._deadline = started, deadline
            self.timed_out |= timed_out

    @contextmanager
    def aside(self, name: str, share: float) -> Iterator[None]:
        """A phase that leaves no trace: no steps, no inner phases, and no `timed_out`."""
        timed_out = self.timed_out
        with self.phase(name, share):
            self._aside = True
            try:
                yield
            finally:
                self._aside = False
        self.timed_out = timed_out

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self._deadline

    def check(self) -> None:
        if self._abandoned or time.monotonic() >= self._until:
            raise _Stop

    def map(self, function: Callable[[T], U], items: Iterable[T]) -> list[U]:
        self._tell(self._latest)
        self.check()
        futures = [self._pool.submit(function, item) for item in items]
        while wait(futures, PULSE, FIRST_EXCEPTION).not_done:
            if any(future.done() and future.exception() for future in futures):
                self._until = 0.0  # The rest stop at their next check.
                wait(futures)
            self._tell(self._latest)
        failures = [error for future in futures if (error := future.exception())]
        if failures:
            raise min(failures, key=lambda error: isinstance(error, _Stop))
        return [future.result() for future in futures]

    def run(self, function: Callable[[], U]) -> U:
        return self.map(lambda _: function(), [None])[0]

    def record(
        self,
        error: float,
        lower_bound: float | None = None,
        update_norm: float | None = None,
        validation_error: float | None = None,
        shown_as: Callable[[Step], Step] | None = None,
    ) -> None:
        """Add a step for the best model so far. The callback may be shown more than is kept."""
        if self._aside:
            return
        step = Step(len(self.history) + 1, error, lower_bound, update_norm, validation_error)
        self.history.append(step)
        self._latest = step
        if self._callback is not None:
            self._tell(shown_as(step) if shown_as else step)

    def _tell(self, step: Step) -> None:
        phase = self._phase
        if self._callback and self._callback(Progress.of(step, phase) if phase else step):
            when = f"in its `{phase}` phase" if phase else f"at iteration {step.iteration}"
            raise Cancelled(f"The fit was cancelled {when}")
