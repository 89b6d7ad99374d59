"""A first start. The solver's kernels take a minute to compile, and a fit needs only some.

So a job compiles those that it needs, while a process of low priority caches the rest.
"""

import os
import threading

import troprat_solver
from troprat.processes import spawn_bound
from troprat.settings import Settings

LONG_ENOUGH = 300  # Seconds. Compiling would take a noticeable share of a shorter time limit,
ROOMY = 2**30  # and of a lower limit on memory.


class Kernels:
    def __init__(self, settings: Settings) -> None:
        self._threads = settings.threads
        self._loaded = troprat_solver.warm_up(
            self._threads, compile=settings.max_fit_memory < ROOMY
        )
        if not self._loaded:
            threading.Thread(target=_cache_all, daemon=True).start()

    def prepare(self, time_limit: float) -> None:
        if not self._loaded and time_limit < LONG_ENOUGH:
            self._loaded = troprat_solver.warm_up(self._threads)


def _cache_all() -> None:
    process, lifeline = spawn_bound(__name__, {})
    with lifeline, process:
        process.wait()


if __name__ == "__main__":
    os.nice(19)
    troprat_solver.warm_up()
