"""The models that predictions use, kept in memory so that they need no database."""

import threading
from collections.abc import Callable, Iterable
from typing import NamedTuple

from cachetools import LRUCache

from troprat_solver import Model

LEAST_CHARGE = 2**16  # Bytes that any model counts for, which bounds the ids to check on.


class Served(NamedTuple):
    model: Model
    features: list[str]
    domain: dict[str, list[float]] | None


def _bytes(served: Served) -> int:
    # W stands three times: as it is stored, and as the kernel takes it for p and for q.
    return max(LEAST_CHARGE, 3 * served.model.W.nbytes + 4 * served.model.p.nbytes)


class ModelCache:
    def __init__(self, size: int) -> None:
        self._models = LRUCache[str, Served](size, _bytes)
        self._lock = threading.Lock()
        self._evictions = 0

    def peek(self, id: str) -> Served | None:
        with self._lock:
            return self._models.get(id)

    def get(self, id: str, load: Callable[[], Served]) -> Served:
        evictions = self._evictions
        if served := self.peek(id):
            return served
        served = load()
        with self._lock:
            # A model that was deleted while it loaded must not come back.
            if evictions == self._evictions and _bytes(served) <= self._models.maxsize:
                self._models[id] = served
        return served

    def ids(self) -> list[str]:
        with self._lock:
            return list(self._models)

    def evict(self, ids: Iterable[str]) -> None:
        with self._lock:
            for id in ids:
                self._evictions += 1
                self._models.pop(id, None)
