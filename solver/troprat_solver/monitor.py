"""A fit's history, clock and threads, and the caller's view of them."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from troprat_solver.errors import Cancelled
from troprat_solver.kernels.threads import ONE_BLAS_THREAD
from troprat_solver.result import Callback, Step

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
        self._started, self._deadline, self._until = time.monotonic(), deadline, math.inf
        self._phase, self._abandoned = "", False
        self.checkpoint: Callable[[], Any] | None = None  # It saves what has been done so far.

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(self.threads)
        ONE_BLAS_THREAD.acquire()
        return self

    def __exit__(self, *_: object) -> None:
        self._abandoned = True
        self._pool.shutdown(cancel_futures=True)
        ONE_BLAS_THREAD.release()

    def inner(self) -> "Monitor":
        """Return one for a fit within this one, which stops when this one must."""
        return Monitor(lambda _: self.check())

    @contextmanager
    def phase(self, name: str, share: float | None) -> Iterator[None]:
        """Run a block until `share` of the time limit has passed, or the phase around it ends.

        A share of None is for the little that a fit cannot do without, and is never cut short.
        """
        outer_name, outer_until = self._phase, self._until
        self._phase, self._until = name, math.inf
        if share is not None:
            self._until = min(outer_until, self._started + share * (self._deadline - self._started))
        try:
            yield
        except _Stop:
            self.timed_out = True
        finally:
            self._phase, self._until = outer_name or name, outer_until

    @contextmanager
    def part(self, share: float) -> Iterator[None]:
        """Give a block a time limit of its own, which is that share of what is left."""
        started, deadline, timed_out = self._started, self._deadline, self.timed_out
        self._started, self.timed_out = time.monotonic(), False
        self._deadline = min(deadline, self._started + share * (deadline - self._started))
        try:
            yield
        finally:
            self._started, self._deadline = started, deadline
            self.timed_out |= timed_out

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self._deadline

    @property
    def seconds_left(self) -> float:
        """Until the phase ends. A library that cannot call `check` is given this."""
        return max(self._until - time.monotonic(), 0.0)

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
        checkpoint: Callable[[], Any] | None = None,
    ) -> None:
        """Add a step for the best model so far."""
        step = Step(len(self.history) + 1, error, lower_bound, update_norm, validation_error)
        self.history.append(step)
        self._latest = step
        self._tell(step, checkpoint)

    def _tell(self, step: Step, checkpoint: Callable[[], Any] | None = None) -> None:
        if self._callback is None:
            return
        shown = Step(*step)
        shown.phase, shown.checkpoint = self._phase or None, checkpoint or self.checkpoint
        if self._callback(shown):
            when = (
                f"in its `{shown.phase}` phase" if shown.phase else f"at iteration {step.iteration}"
            )
            raise Cancelled(f"The fit was cancelled {when}")
