"""A worker process: it takes jobs from the queue, one at a time, until it is told to stop."""

import logging
import os
import signal
import threading
import time
from contextlib import closing, suppress

from dbos import DBOS, error

from troprat.db import queue
from troprat.db.engine import UNAVAILABLE, starting
from troprat.db.migrations import is_current, require_current
from troprat.services import workers
from troprat.services.context import Context
from troprat.settings import Settings
from troprat.worker.heartbeat import keep_beating
from troprat.worker.recovery import Recovery
from troprat.worker.runner import Runner

log = logging.getLogger(__name__)

SHORTEST_GLANCE, LONGEST_GLANCE = 0.1, 0.5  # Seconds between an idle worker's looks for a job.
LONGEST_BEAT = 3  # Seconds between heartbeats.
LAST_SECONDS = 5  # For leaving the queue, whose threads never end while the database is down.


def run(settings: Settings, supervised: bool) -> None:
    stopping = _stop_requests(supervised)
    context = Context(settings)
    with starting(settings.database_url):
        _await_schema(context, stopping)
    with closing(context.db), closing(Runner(context, stopping)) as runner:
        runner.warm_up()
        if stopping.is_set():
            return
        interval = min(settings.worker_timeout / 5, LONGEST_BEAT)
        with starting(settings.database_url):
            context.queue.register()
            workers.beat(context, runner.worker_id)  # Before any job, so none is held unseen.
        try:
            _take_jobs(settings, runner)
            recovery = Recovery(context, runner, interval)
            threading.Thread(target=recovery.keep_up, args=[stopping], daemon=True).start()
            threading.Thread(
                target=_watch_queue, args=[context, runner, stopping], daemon=True
            ).start()
            log.info("Worker ready", extra={"worker_id": runner.worker_id})
            keep_beating(context, runner.worker_id, interval, stopping)
            if runner.fault:
                raise runner.fault
        finally:
            stopping.set()
            runner.close()
            last_resort = threading.Timer(LAST_SECONDS, os._exit, [0])
            last_resort.daemon = True
            last_resort.start()
            DBOS.destroy()
            with suppress(*UNAVAILABLE):  # Then the heartbeat's timeout does the same.
                workers.retire(context, runner.worker_id)


def _await_schema(context: Context, stopping: threading.Event) -> None:
    """Wait for the current schema.

    A server that was started at the same moment may be about to migrate.
    """
    if not is_current(context.db):
        log.info("Waiting for `troprat serve` or `troprat migrate` to migrate the database")
        deadline = time.monotonic() + context.settings.worker_timeout
        while time.monotonic() < deadline and not stopping.wait(0.2):
            if is_current(context.db):
                return
        require_current(context.db)


def _take_jobs(settings: Settings, runner: Runner) -> None:
    queue.configure_worker(settings.database_url, runner.worker_id)
    logging.getLogger("dbos").handlers.clear()
    logging.getLogger("dbos").propagate = True
    logging.getLogger("dbos").addFilter(_is_news)

    # The job row counts attempts. DBOS's own count would include every restart.
    @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=None)
    def fit_job(job_id: str) -> None:
        runner.run_job(job_id)
        # The queue counts this worker as busy until the workflow has returned.
        threading.Timer(0.01, _look_for_more).start()

    DBOS.launch()


def _is_news(record: logging.LogRecord) -> bool:
    """Tell whether a log record is worth showing.

    A run that was overtaken waits for its workflow, which is cleared once it has finished.
    """
    return not (
        record.exc_info and isinstance(record.exc_info[1], error.DBOSNonExistentWorkflowError)
    )


def _watch_queue(context: Context, runner: Runner, stopping: threading.Event) -> None:
    """Prompt the queue when a job waits. The longer the worker is idle, the less often it looks."""
    last_work, glance = time.monotonic(), SHORTEST_GLANCE
    while not stopping.wait(glance):
        with suppress(Exception):  # The heartbeat tells of an outage.
            if runner.busy:
                last_work = time.monotonic()
            elif queue.has_queued_jobs(context.db):
                last_work = time.monotonic()
                _look_for_more()
        glance = min(max((time.monotonic() - last_work) / 10, SHORTEST_GLANCE), LONGEST_GLANCE)


def _look_for_more() -> None:
    with suppress(Exception):  # DBOS may be shutting down, and the next poll does as well.
        DBOS.wake_queue(queue.QUEUE)


def _stop_requests(supervised: bool) -> threading.Event:
    stopping = threading.Event()

    def on_signal(*_: object) -> None:
        # In a thread, since the interrupted code may hold the event's lock.
        threading.Thread(target=stopping.set).start()

    def on_input_closed() -> None:
        while os.read(0, 1024):
            pass
        stopping.set()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    if supervised:
        threading.Thread(target=on_input_closed, daemon=True).start()
    return stopping
