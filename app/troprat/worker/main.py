"""A worker process: it takes jobs from the queue, one at a time, until it is told to stop."""

import logging
import os
import secrets
import signal
import threading
from contextlib import closing, suppress

from dbos import DBOS

from troprat.db import queue
from troprat.db.engine import UNAVAILABLE, starting
from troprat.db.migrations import require_current
from troprat.services import workers
from troprat.services.context import Context
from troprat.settings import Settings
from troprat.worker.heartbeat import keep_beating
from troprat.worker.runner import Runner

log = logging.getLogger(__name__)


def run(settings: Settings, supervised: bool) -> None:
    stopping = _stop_requests(supervised)
    context = Context(settings)
    with starting(settings.database_url):
        require_current(context.db)
    worker_id = f"worker_{secrets.token_hex(8)}"
    with closing(context.db), closing(Runner(context, stopping)) as runner:
        runner.warm_up()
        if stopping.is_set():
            return
        with starting(settings.database_url):
            context.queue.register()
            workers.beat(context, worker_id)  # Before any job, so that none is held unseen.
        try:
            _take_jobs(settings, worker_id, runner)
            log.info("Worker ready")
            keep_beating(context, worker_id, stopping)
        finally:
            stopping.set()
            runner.close()
            DBOS.destroy()
            with suppress(*UNAVAILABLE):  # Then the heartbeat's timeout does the same.
                workers.retire(context, worker_id)


def _take_jobs(settings: Settings, worker_id: str, runner: Runner) -> None:
    DBOS(config=queue.worker_config(settings.database_url, worker_id))
    logging.getLogger("dbos").handlers.clear()
    logging.getLogger("dbos").propagate = True

    # The job row counts attempts. DBOS's own count would include every restart.
    @DBOS.workflow(name=queue.WORKFLOW, max_recovery_attempts=None)
    def fit_job(job_id: str) -> None:
        runner.run_job(job_id)
        # The queue counts this worker as busy until the workflow has returned.
        threading.Timer(0.01, _look_for_more).start()

    DBOS.launch()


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
