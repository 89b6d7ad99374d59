"""Seeing one job through: claim it, watch the fitting process, and try again if that dies."""

import logging
import secrets
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from troprat import logs
from troprat.db.engine import UNAVAILABLE, reason
from troprat.errors import Misconfigured
from troprat.services import runs
from troprat.services.context import Context
from troprat.worker.fitter import Fitter

log = logging.getLogger(__name__)
T = TypeVar("T")

REPORT_INTERVAL = 0.25  # Seconds between progress writes, which also notice a cancellation.
# Seconds that a fit gets to stop by itself: to save starting a new process, or to save its state.
CANCEL_GRACE, HAND_BACK_GRACE = 1.0, 3.0
STARTS = 3  # Of a fitting process that dies before it is ready.


class Interrupted(BaseException):
    """The worker is stopping. DBOS leaves the workflow pending, as this is no `Exception`."""


class Runner:
    def __init__(self, context: Context, stopping: threading.Event) -> None:
        self.worker_id = f"worker_{secrets.token_hex(8)}"
        self._context, self._stopping = context, stopping
        self._busy = threading.Lock()
        self._fitter = Fitter(context.settings)
        self.fault: Misconfigured | None = None  # Why it has stopped the worker.

    @property
    def busy(self) -> bool:
        return self._busy.locked()

    def warm_up(self) -> None:
        """Wait until the fitting process is ready, or the worker is stopping."""
        deaths = 0
        self._renew_fitter()
        while not self._fitter.ready and not self._stopping.is_set():
            word, content = self._fitter.receive(0.1)
            if word == "died":
                if (deaths := deaths + 1) == STARTS:
                    raise Misconfigured(f"The fitting process does not start: {content}")
                self._renew_fitter()

    def run_job(self, job_id: str) -> None:
        """Return once the job has ended or has passed to another worker."""
        with self._busy, logs.bound(job_id=job_id, worker_id=self.worker_id):
            while not self._stopping.is_set():
                try:
                    self.warm_up()  # Before the claim, as a failed start is no job's fault.
                    if self._stopping.is_set():
                        break
                    run = self._despite_outage(
                        lambda: runs.claim(self._context, job_id, self.worker_id)
                    )
                    if run is None or not self._attempt(run):
                        return
                except Misconfigured as fault:
                    self.fault = fault
                    self._stopping.set()
                except Exception:
                    # Nobody else will run a live worker's job. Its attempts bound the retries.
                    log.exception("Job %s was cut off", job_id)
                    self._stopping.wait(1)
            raise Interrupted

    def close(self) -> None:
        """Call after setting `stopping`. Waits for the job in hand to be given back."""
        with self._busy:
            self._fitter.kill()

    def _attempt(self, run: runs.Run) -> bool:
        """Run a job once, and return whether to look at it again in case it is unfinished."""
        log.info("Job %s started", run.job_id, extra={"attempt": run.attempt})
        self._fitter.start(run)
        try:
            return self._watch(run)
        except Exception:
            self._fitter.kill()  # Or the next run would read this one's messages.
            raise
        finally:
            self._renew_fitter()

    def _watch(self, run: runs.Run) -> bool:
        shown, due = dict[str, Any](), time.monotonic() + REPORT_INTERVAL
        while not self._stopping.is_set():
            word, content = self._fitter.receive(0.05)
            if word == "step":
                shown = content
            elif word == "ended":
                return False
            elif word == "failed":
                return self._fail(run, content)
            elif word == "died":
                log.warning("Job %s was cut off, as %s", run.job_id, content)
                if run.attempt >= self._context.settings.max_attempts:
                    return self._fail(run, runs.cut_off(run.attempt, content))
                return self._reported(run, shown) != "cancel"
            if time.monotonic() >= due:
                if (order := self._reported(run, shown)) == "cancel":
                    log.info("Job %s has ended or has passed to another worker", run.job_id)
                    self._fitter.cancel(CANCEL_GRACE)
                    return False
                if order == "stop":
                    self._fitter.stop()
                due = time.monotonic() + REPORT_INTERVAL
        self._fitter.cancel(HAND_BACK_GRACE)
        self._despite_outage(lambda: runs.hand_back(self._context, run))
        log.info("Job %s is back in the queue", run.job_id)
        return True

    def _fail(self, run: runs.Run, error: str) -> bool:
        log.warning("Job %s failed: %s", run.job_id, error)
        self._despite_outage(lambda: runs.fail(self._context, run, error))
        return False

    def _reported(self, run: runs.Run, shown: dict[str, Any]) -> runs.Order:
        try:
            return runs.report(self._context, run, shown)
        except UNAVAILABLE:
            return "continue"  # The database may be back by the time the model is.

    def _despite_outage(self, action: Callable[[], T]) -> T:
        """Repeat an action until the database takes it.

        This is for the few bytes of a job's state, which only an outage can refuse.
        """
        told = False
        while True:
            try:
                return action()
            except UNAVAILABLE as error:
                if not told:
                    log.warning("The worker waits for the database: %s", reason(error))
                told = True
            if self._stopping.wait(1):
                raise Interrupted

    def _renew_fitter(self) -> None:
        if not self._fitter.reusable and not self._stopping.is_set():
            self._fitter.kill()
            self._fitter = Fitter(self._context.settings)
