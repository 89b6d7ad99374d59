"""The memory that an API's heavy requests share.

Work calls `claim` once it knows what it will need, and before it changes anything. If there is no
room, the work is abandoned and begun again when there is. So a request that waits holds no
thread, no transaction and no memory, and no two can wait for each other.
"""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import TypeVar

from troprat.errors import Overloaded

T = TypeVar("T")

SMALL = 2**22  # Bytes. Less is never counted, so that small predictions keep answering.
LONGEST_WAIT, LOOK_INTERVAL = 30, 0.01  # Seconds.


class _NoRoom(BaseException):
    """The signal to wait for memory.

    It is not an `Exception`, so that nothing on its way out takes it for a fault.
    """


class Budget:
    """The memory that requests share, in the order of their arrival.

    A request that needs more than all of it runs alone.
    """

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._held, self._queue = dict["Share", int](), list["Share"]()

    def take(self, share: "Share") -> bool:
        """Try to take a share. A request that fails gives up what it had, and joins the queue."""
        with self._lock:
            running = self._held.pop(share, 0)
            others, first = sum(self._held.values()), self._queue[:1] in ([], [share])
            if taken := (running or first) and (not others or others + share.needed <= self._size):
                self._held[share] = share.needed
            if taken and share in self._queue:
                self._queue.remove(share)
            elif not taken and share not in self._queue:
                self._queue.insert(0 if running else len(self._queue), share)
            return bool(taken)

    def release(self, share: "Share") -> None:
        with self._lock:
            self._held.pop(share, None)
            if share in self._queue:
                self._queue.remove(share)


class Share:
    """One request's. It must be released."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self.needed = budget, 0

    async def run(self, work: Callable[[], Awaitable[T]]) -> T:
        token = _current.set(self)
        try:
            while True:
                try:
                    return await work()
                except _NoRoom:
                    pass
                await self._wait()
        finally:
            _current.reset(token)

    def grow(self, size: int) -> None:
        if size > self.needed:
            self.needed = size
            if not self._budget.take(self):
                raise _NoRoom

    def release(self) -> None:
        self._budget.release(self)

    async def _wait(self) -> None:
        try:
            async with asyncio.timeout(LONGEST_WAIT):
                while not self._budget.take(self):
                    await asyncio.sleep(LOOK_INTERVAL)
        except TimeoutError:
            raise Overloaded from None


_current = ContextVar[Share | None]("share", default=None)


def claim(size: float) -> None:
    """Declare that the request in hand will need so many bytes in all.

    In a worker this does nothing.
    """
    if size > SMALL and (share := _current.get()):
        share.grow(int(size))
