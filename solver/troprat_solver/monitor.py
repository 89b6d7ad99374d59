"""A fit's history, clock and threads, and the caller's view of them."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from troprat_solver.errors import Cancelled
from troprat_solver.kernels.threads import ONE_BLAS_THREAD
from troprat_solver.result import Callback, Step, StopReason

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
        self.stopped = False  # Whether the caller has asked for the best model so far.
        self._searching = False  # Whether this phase looks for a better model, or finishes one.
        self._met = False  # Whether the latest step's model meets the tolerance.
        self._terms: int | None = None  # That model's size.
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

        A share under 1 is for searching, which also ends when the caller stops the fit. A share of
        None is for the little that a fit cannot do without, and is never cut short.
        """
        outer_name, outer_until, outer_searching = self._phase, self._until, self._searching
        self._phase, self._until = name, math.inf
        self._searching = share is not None and (share < 1 or outer_searching)
        if share is not None:
            self._until = min(outer_until, self._started + share * (self._deadline - self._started))
        try:
            yield
        except _Stop:
            self.timed_out = True
        finally:
            self._phase, self._until = outer_name or name, outer_until
            self._searching = outer_searching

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
        return self.stopped or time.monotonic() >= self._deadline

    @property
    def ending(self) -> StopReason:
        """Why a search has ended, if no tolerance decides that."""
        if not self.timed_out:
            return "converged"
        return "stopped" if self.stopped else "time_limit"

    @property
    def seconds_left(self) -> float:
        """Until the phase ends. A library that cannot call `check` is given this."""
        return max(self._until - time.monotonic(), 0.0)

    def check(self) -> None:
        if self._abandoned or (self.stopped and self._searching) or not self.seconds_left:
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

    def offer(self, terms: int, error: float, validation_error: float | None, meets: bool) -> None:
        """Record a search's best model, unless a rival's meets the tolerance and is smaller."""
        if not self._met or (meets and terms <= (self._terms or 0)):
            self._met, self._terms = meets, terms
            self.record(error, validation_error=validation_error)

    def forget_best(self) -> None:
        """Call it between searches whose models are no rivals, such as those of two targets."""
        self._met, self._terms = False, None

    def _tell(self, step: Step, checkpoint: Callable[[], Any] | None = None) -> None:
        if self._callback is None:
            return
        shown = Step(*step)
        shown.phase, shown.checkpoint = self._phase or None, checkpoint or self.checkpoint
        shown.terms = self._terms
        try:
            cancels = self._callback(shown)
        except StopIteration:
            cancels, self.stopped = False, True
        if cancels:
            when = (
                f"in its `{shown.phase}` phase" if shown.phase else f"at iteration {step.iteration}"
            )
            raise Cancelled(f"The fit was cancelled {when}")


def stopping_for_good(callback: Callback) -> Callback:
    """A fit may have several monitors in turn. Once one has been stopped, so are the later ones."""
    stopped = False

    def wrapped(step: Step) -> bool:
        nonlocal stopped
        try:
            if callback(step):
                return True
        except StopIteration:
            stopped = True
        if stopped:
            raise StopIteration
        return False

    return wrapped
