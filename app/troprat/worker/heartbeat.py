"""Showing that this worker lives, and striking off those that do not."""

import logging
import threading

from troprat.db.engine import UNAVAILABLE, reason
from troprat.db.migrations import require_current
from troprat.services import workers
from troprat.services.context import Context

log = logging.getLogger(__name__)


class Heartbeat:
    def __init__(self, context: Context, worker_id: str) -> None:
        self._context, self._worker_id = context, worker_id
        self._timeout = context.settings.worker_timeout
        self.interval = min(self._timeout / 10, 1.5)
        self._last = self._unbroken_since = -float("inf")

    def beat(self) -> None:
        now = workers.beat(self._context, self._worker_id)
        if now - self._last > self._timeout / 2:
            self._unbroken_since = now
        self._last = now
        # After an outage every worker looks dead. Silence counts only while this one got through.
        if now - self._unbroken_since >= self._timeout:
            workers.forget_silent(self._context, now - self._timeout)

    def keep_up(self, stopping: threading.Event) -> None:
        """Raises `Misconfigured` if a newer release migrates the database meanwhile."""
        failing = False
        while not stopping.wait(self.interval):
            try:
                require_current(self._context.db)
                self.beat()
                if failing:
                    log.info("The database is back")
                failing = False
            except UNAVAILABLE as error:
                if not failing:
                    log.warning("No heartbeat, as the database failed: %s", reason(error))
                failing, self._last = True, -float("inf")
