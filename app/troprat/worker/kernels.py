"""A first start. The solver's kernels take a minute to compile, and a fit needs only some.

So a job compiles those that it needs, and a second process meanwhile those of its proof. A third,
of low priority, caches the rest between jobs.
"""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

import troprat_solver
from troprat.processes import spawn_bound
from troprat.settings import Settings

LONG_ENOUGH = 300  # Seconds. Compiling would take a noticeable share of a shorter time limit,
ROOMY = 2**30  # and of a lower limit on memory.
_PROOFS = "WARM_UP_PROOFS"


class Kernels:
    def __init__(self, settings: Settings) -> None:
        self._threads = settings.threads
        self._loaded = troprat_solver.warm_up(
            self._threads, compile=settings.max_fit_memory < ROOMY
        )
        self._helper = None if self._loaded else spawn_bound(__name__, {})
        if self._helper:
            os.setpriority(os.PRIO_PROCESS, self._helper[0].pid, 19)
            self._prover = spawn_bound(__name__, {_PROOFS: "1"})

    def prepare(self, time_limit: float) -> None:
        if not self._loaded and time_limit < LONG_ENOUGH:
            self._loaded = troprat_solver.warm_up(self._threads)

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """For a job. Whatever its priority, the helper slows a thread on the same core."""
        self._signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._signal(signal.SIGCONT)

    def _signal(self, number: int) -> None:
        if self._helper:
            self._helper[0].send_signal(number)  # Not once it has ended.


if __name__ == "__main__":
    troprat_solver.warm_up_proofs() if _PROOFS in os.environ else troprat_solver.warm_up()
