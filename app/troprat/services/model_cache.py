"""The models that predictions use, kept in memory so that they need no database."""

import threading
from collections.abc import Callable, Iterable
from types import MappingProxyType
from typing import NamedTuple

from cachetools import Cache, LRUCache

from troprat.ingest.levels import Levels
from troprat_solver import Domain, Model, Support

LEAST_CHARGE = 2**16  # Bytes that any model counts for, which bounds the ids to check on.
COPIES = 5  # Of its stored bytes: a model also keeps its terms as the kernels take them.


class Served(NamedTuple):
    id: str
    model: Model
    features: list[str]
    domain: Domain  # All of space, if the model has none.
    targets: list[str]
    stored_bytes: int
    levels: Levels = MappingProxyType({})
    support: Support | None = None


def _bytes(served: Served) -> int:
    return max(LEAST_CHARGE, COPIES * served.stored_bytes)


class ModelCache:
    """The models that were last used, by id or by alias as they were asked for."""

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
            # A model that was deleted, or an alias that moved, while it loaded must not come back.
            if evictions == self._evictions and _bytes(served) <= self._models.maxsize:
                self._models[id] = served
        return served

    def contents(self) -> list[tuple[str, str]]:
        """List each key with its model's id. Looking does not count as a use."""
        with self._lock:
            return [(key, Cache.__getitem__(self._models, key).id) for key in self._models]

    def evict(self, ids: Iterable[str]) -> None:
        with self._lock:
            for id in ids:
                self._evictions += 1
                self._models.pop(id, None)
