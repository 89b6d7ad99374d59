"""Showing that this worker lives."""

import logging
import threading

from troprat.db.engine import UNAVAILABLE, reason
from troprat.db.migrations import require_current
from troprat.services import workers
from troprat.services.context import Context

log = logging.getLogger(__name__)


def keep_beating(
    context: Context, worker_id: str, interval: float, stopping: threading.Event
) -> None:
    """Write heartbeats until told to stop.

    This raises `Misconfigured` if a newer release migrates the database meanwhile.
    """
    failing = False
    while not stopping.wait(interval):
        try:
            require_current(context.db)
            workers.beat(context, worker_id)
            if failing:
                log.info("The database is back")
            failing = False
        except UNAVAILABLE as error:
            if not failing:
                log.warning("No heartbeat, as the database failed: %s", reason(error))
            failing = True
