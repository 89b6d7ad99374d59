"""A first start. The solver's kernels take most of a minute to compile, and a fit needs only some.

So a job compiles those that it needs first, and a second process meanwhile those that a proved fit
needs last. A third, of low priority, caches the rest between jobs.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

import troprat_solver
from troprat.processes import Child, spawn_bound
from troprat.settings import Settings

LONG_ENOUGH = 300  # Seconds. Compiling would take a noticeable share of a shorter time limit,
ROOMY = 2**30  # and of a lower limit on memory.
LOWEST_PRIORITY = getattr(psutil, "IDLE_PRIORITY_CLASS", 19)  # Windows has classes.
_PROOFS = "WARM_UP_PROOFS"


class Kernels:
    def __init__(self, settings: Settings) -> None:
        self._threads = settings.threads
        self._loaded = troprat_solver.warm_up(
            self._threads, compile=settings.max_fit_memory < ROOMY
        )
        self._helper = None if self._loaded else spawn_bound(__name__, {})
        if self._helper:
            self._tell_helper(lambda helper: helper.nice(LOWEST_PRIORITY))
            self._prover = _prover()

    def prepare(self, time_limit: float) -> None:
        if not self._loaded and time_limit < LONG_ENOUGH:
            self._loaded = troprat_solver.warm_up(self._threads)

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Pause the compiling helper during a job.

        Whatever its priority, it slows a thread on the same core.
        """
        self._tell_helper(psutil.Process.suspend)
        try:
            yield
        finally:
            self._tell_helper(psutil.Process.resume)

    def _tell_helper(self, order: Callable[[psutil.Process], object]) -> None:
        if self._helper and self._helper[0].poll() is None:
            with suppress(psutil.Error):
                order(psutil.Process(self._helper[0].pid))


def _prover() -> Child | None:
    return None if troprat_solver.proofs_are_compiled() else spawn_bound(__name__, {_PROOFS: "1"})


@contextmanager
def compiling_proofs() -> Iterator[None]:
    """Run that second process for as long as a command fits in its own."""
    prover = _prover()
    try:
        yield
    finally:
        if prover:
            process, lifeline = prover
            with process, lifeline:
                process.kill()


def compile_for(time_limit: float) -> None:
    """Compile everything first, unless the time limit is long enough to cover that."""
    if time_limit < LONG_ENOUGH:
        troprat_solver.warm_up()


if __name__ == "__main__":
    troprat_solver.warm_up_proofs() if _PROOFS in os.environ else troprat_solver.warm_up()
