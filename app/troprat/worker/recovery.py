"""Putting jobs that nobody is running back in the queue. Every worker does this for all.

Each look compares what is stored, and remembers no step, so one that fails halfway is made good
by the next. It has its own thread, since a call into DBOS can block for a whole outage.
"""

import logging
import threading
import time

from dbos import DBOS

from troprat.db.engine import UNAVAILABLE
from troprat.services import idempotency, jobs, runs, workers
from troprat.services.context import Context
from troprat.worker.runner import Runner

log = logging.getLogger(__name__)

BATCH = 500
_FINISHED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]


class Recovery:
    def __init__(self, context: Context, runner: Runner, interval: float) -> None:
        self._context, self._runner, self._interval = context, runner, interval
        self._unstarted = set[str]()

    def keep_up(self, stopping: threading.Event) -> None:
        tidy_at = 0.0
        while not stopping.is_set():
            try:
                self._release()
                if time.monotonic() >= tidy_at:
                    tidy_at = time.monotonic() + 10 * self._interval
                    self._tidy()
            except UNAVAILABLE:
                pass  # The heartbeat logs it.
            except Exception:
                if not stopping.is_set():
                    log.exception("The look for lost jobs failed")
            stopping.wait(self._interval)

    def _release(self) -> None:
        # In this order, since a worker is listed before it takes a job.
        taken = _workflows(status="PENDING")
        gone = set(taken.values()) - workers.listed(self._context)

        # A dequeue can commit and then fail, which leaves a job with a worker that is not on it.
        me, before = self._runner.worker_id, self._unstarted
        self._unstarted = {id for id, by in taken.items() if by == me and not self._runner.busy}
        if before & self._unstarted:
            gone.add(me)

        if gone:
            for handle in DBOS.recover_workflows(list(gone)):
                id = handle.workflow_id
                log.info(
                    "Job %s is released from a worker that has left it", id, extra={"job_id": id}
                )
            runs.release(self._context, gone - {me})

    def _tidy(self) -> None:
        """Clear finished workflows, as the job rows keep the record, and replace missing ones."""
        while finished := _workflows(status=_FINISHED, limit=BATCH):
            DBOS.delete_workflows(list(finished))
        if unfinished := jobs.unfinished(self._context, BATCH):
            for id in unfinished - _workflows(ids=list(unfinished)).keys():
                jobs.enqueue_again(self._context, id)
        idempotency.forget_old(self._context)


def _workflows(
    status: str | list[str] | None = None, ids: list[str] | None = None, limit: int | None = None
) -> dict[str, str]:
    """Map job ids to the worker that last took each."""
    found = DBOS.list_workflows(
        workflow_ids=ids, status=status, limit=limit, load_input=False, load_output=False
    )
    return {workflow.workflow_id: workflow.executor_id or "" for workflow in found}
