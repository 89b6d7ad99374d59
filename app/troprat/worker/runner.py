"""Seeing one job through: claim it, watch the fitting process, and try again if that dies."""

import logging
import threading
import time

from troprat.db.engine import UNAVAILABLE, reason
from troprat.errors import Misconfigured
from troprat.services import runs
from troprat.services.context import Context
from troprat.worker.fitter import Fitter
from troprat_solver import Step

log = logging.getLogger(__name__)

REPORT_INTERVAL = 0.25  # Seconds between progress writes, which also notice a cancellation.


class Interrupted(BaseException):
    """The worker is stopping. DBOS leaves the workflow pending, as this is no `Exception`."""


class Runner:
    def __init__(self, context: Context, stopping: threading.Event) -> None:
        self._context, self._stopping = context, stopping
        self._busy = threading.Lock()
        self._fitter = Fitter()

    def warm_up(self) -> None:
        """Wait until the fitting process is ready, or the worker is stopping."""
        started, told = time.monotonic(), False
        while not self._stopping.is_set():
            word, content = self._fitter.receive(0.1)
            if word == "ready":
                return
            if word == "died":
                raise Misconfigured(f"The fitting process ended at its start, with code {content}")
            if not told and time.monotonic() - started > 6:
                log.info("Compiling the solver, which only a first start does. Jobs will wait.")
                told = True

    def run_job(self, job_id: str) -> None:
        """Return once the job has ended or has passed to another worker."""
        with self._busy:
            while not self._stopping.is_set():
                try:
                    run = runs.claim(self._context, job_id)
                    if run is None or not self._attempt(run):
                        return
                except UNAVAILABLE as error:
                    log.warning("Job %s waits for the database: %s", job_id, reason(error))
                    self._stopping.wait(1)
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
        """Returns whether to look at the job again, in case it is unfinished."""
        log.info("Job %s started", run.job_id)
        self._replace_dead_fitter()
        self._fitter.start(run)
        try:
            return self._watch(run)
        except Exception:
            self._fitter.kill()  # Or the next run would read this one's messages.
            raise

    def _watch(self, run: runs.Run) -> bool:
        step, phase, due = None, None, time.monotonic() + REPORT_INTERVAL
        while not self._stopping.is_set():
            word, content = self._fitter.receive(0.05)
            if word == "step":
                step, phase = Step(*content[0]), content[1]
            elif word == "failed":
                log.warning("Job %s failed: %s", run.job_id, content)
                runs.fail(self._context, run, content)
                return False
            elif word in ("ended", "died"):
                log.info("Job %s: the fit %s", run.job_id, word)
                self._replace_dead_fitter()
                return self._still_holds(run, step, phase)
            if time.monotonic() >= due:
                if not self._still_holds(run, step, phase):
                    self._fitter.stop(run)
                    self._replace_dead_fitter()
                    return False
                due = time.monotonic() + REPORT_INTERVAL
        self._fitter.kill()
        runs.hand_back(self._context, run)
        log.info("Job %s is back in the queue", run.job_id)
        return True

    def _still_holds(self, run: runs.Run, step: Step | None, phase: str | None) -> bool:
        try:
            return runs.report(self._context, run, step, phase)
        except UNAVAILABLE:
            return True  # Keep fitting: the database may be back by the time the model is.

    def _replace_dead_fitter(self) -> None:
        if not self._fitter.alive and not self._stopping.is_set():
            self._fitter.kill()
            self._fitter = Fitter()
