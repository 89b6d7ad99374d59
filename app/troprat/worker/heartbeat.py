"""Showing that this worker lives, and requeueing the jobs of those that do not."""

import logging
import threading
import time

from dbos import DBOS

from troprat.db.engine import UNAVAILABLE, reason
from troprat.services import workers
from troprat.services.context import Context

log = logging.getLogger(__name__)

PURGE_INTERVAL = 60  # Seconds between clearing finished workflows; the job rows keep the record.


def keep_beating(context: Context, worker_id: str, stopping: threading.Event) -> None:
    timeout = context.settings.worker_timeout
    recover_from = purge_at = 0.0
    while not stopping.is_set():
        try:
            workers.beat(context, worker_id)
            if time.monotonic() >= recover_from and (dead := workers.dead(context)):
                for handle in DBOS.recover_workflows(dead):
                    log.info("Job %s is released from a worker that has ended", handle.workflow_id)
                workers.forget(context, dead)
            if time.monotonic() >= purge_at:
                purge_at = time.monotonic() + PURGE_INTERVAL
                _purge()
        except UNAVAILABLE as error:
            log.warning("No heartbeat, as the database failed: %s", reason(error))
            # After an outage every worker looks dead, so let them all beat first.
            recover_from = time.monotonic() + 1.2 * timeout
        stopping.wait(timeout / 10)


def _purge() -> None:
    done = DBOS.list_workflows(status="SUCCESS", limit=2000, load_input=False, load_output=False)
    if done:
        DBOS.delete_workflows([workflow.workflow_id for workflow in done])
