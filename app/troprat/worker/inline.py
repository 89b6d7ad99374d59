"""A worker for one command: it takes the queue's place, and runs each job in a thread."""

import threading
import time

from sqlalchemy.orm import Session

from troprat.services import execution, runs
from troprat.services.context import Context
from troprat.worker import kernels
from troprat_solver import Step

REPORT_INTERVAL = 0.2  # Seconds.
LAST_SECONDS = 2  # That a fit gets to notice that the command is ending.


class InlineWorker:
    def __init__(self, context: Context) -> None:
        self._context, self._orders = context, execution.Orders()
        self._threads: list[threading.Thread] = []

    def lock(self, session: Session) -> None:
        """Do nothing, since nobody else adds jobs."""

    def add(self, session: Session, job_id: str, *, in_sweep: bool) -> None:
        """Run a job in a thread, whose claim waits until the job has been committed."""
        self._threads.append(threading.Thread(target=self._run, args=[job_id], daemon=True))
        self._threads[-1].start()

    def close(self) -> None:
        self._orders.cancel.set()
        for thread in self._threads:
            thread.join(LAST_SECONDS)

    def _run(self, job_id: str) -> None:
        context, orders, due = self._context, self._orders, 0.0
        if not (run := runs.claim(context, job_id, "inline")):
            return

        def on_step(step: Step) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + REPORT_INTERVAL
                if runs.report(context, run, runs.progress_of(step)) == "stop":
                    orders.stop.set()

        if failure := execution.attempt(context, run, on_step, orders, kernels.compile_for):
            runs.fail(context, run, failure)
