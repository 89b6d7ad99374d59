import threading

import numpy as np
import pytest
from sqlalchemy import event
from sqlalchemy.exc import OperationalError

from troprat.errors import Invalid
from troprat.ingest.table import Table
from troprat.services import datasets, execution, jobs, models, runs, workers
from troprat_solver import Cancelled


@pytest.fixture
def job_id(context):
    table = Table(["x", "y"], [np.arange(4.0), np.array([0.0, 3, 1, 2])])
    return jobs.submit(context, datasets.create(context, table, None).id, {"degree": 3}).id


def execute(context, run, stop=None):
    execution.execute(context, run, lambda _: None, execution.Orders(stop or threading.Event()))


def interrupt(context, run):
    (stop := threading.Event()).set()
    with pytest.raises(Cancelled):
        execute(context, run, stop)


def stored(context):
    return [model.id for model in models.page(context, 10, None).items]


def test_only_the_latest_claim_can_store_a_model_and_only_once(context, launcher, job_id):
    overtaken, latest = runs.claim(context, job_id, "a"), runs.claim(context, job_id, "b")
    execute(context, overtaken)
    interrupt(context, overtaken)
    runs.fail(context, overtaken, "too late")
    runs.release(context, ["a"])
    assert runs.report(context, overtaken, {}) == "cancel"
    assert (jobs.get(context, job_id).status, stored(context)) == ("running", [])
    assert launcher.sql("SELECT job_id FROM job_checkpoints") == []

    execute(context, latest)
    execute(context, latest)
    assert stored(context) == [jobs.get(context, job_id).model_id]
    assert runs.claim(context, job_id, "a") is None


def test_a_cancellation_leaves_no_checkpoint_and_no_model(context, launcher, job_id):
    run = runs.claim(context, job_id, "a")
    interrupt(context, run)
    assert launcher.sql("SELECT job_id FROM job_checkpoints") == [(job_id,)]
    jobs.cancel(context, job_id)
    execute(context, run)
    assert (jobs.get(context, job_id).status, stored(context)) == ("cancelled", [])
    assert launcher.sql("SELECT job_id FROM job_checkpoints") == []


def test_handing_a_job_back_uses_up_no_attempt(context, job_id):
    for _ in range(2 * context.settings.max_attempts):
        runs.hand_back(context, runs.claim(context, job_id, "a"))
    assert (jobs.get(context, job_id).status, jobs.get(context, job_id).attempts) == ("queued", 0)


def test_a_damaged_checkpoint_costs_only_time(context, launcher, job_id):
    run = runs.claim(context, job_id, "a")
    interrupt(context, run)
    launcher.sql("UPDATE job_checkpoints SET data = :data", data=b"PK")
    execute(context, run)
    assert jobs.get(context, job_id).status == "succeeded"


def test_a_model_that_a_healthy_database_keeps_refusing_fails_its_job(context, job_id):
    @event.listens_for(context.db.engine, "before_cursor_execute")
    def refuse(connection, cursor, statement, *_):
        if statement.startswith("INSERT INTO models"):
            raise OperationalError(statement, None, Exception("row too large"))

    class Impatient(threading.Event):
        def wait(self, timeout):
            return False

    with pytest.raises(Invalid, match="row too large"):
        execute(context, runs.claim(context, job_id, "a"), Impatient())
    assert (jobs.get(context, job_id).model_id, stored(context)) == (None, [])


@pytest.mark.parametrize(("witness_seen", "left"), [(1, {"witness"}), (10, {"witness", "silent"})])
def test_silence_counts_only_while_some_heartbeats_got_through(
    context, launcher, witness_seen, left
):
    for id, seconds_ago in (("silent", 100), ("witness", witness_seen)):
        workers.beat(context, id)
        back = "UPDATE workers SET seen_at = seen_at - :seconds, unbroken_since = 1 WHERE id = :id"
        launcher.sql(back, id=id, seconds=seconds_ago)
    workers.beat(context, "new")
    assert workers.listed(context) == left | {"new"}
