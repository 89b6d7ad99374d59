from contextlib import closing

import numpy as np
import pytest

from troprat.db.migrations import upgrade
from troprat.ingest.table import Table
from troprat.services import datasets, jobs, models, runs
from troprat.services.context import Context
from troprat.settings import Settings


@pytest.fixture
def context(launcher):
    context = Context(Settings(database_url=launcher.url))
    upgrade(context.settings.database_url)
    with closing(context.db):
        yield context


@pytest.fixture
def job_id(context):
    dataset = datasets.create(context, Table(["x", "y"], [np.arange(4.0), np.ones(4)]), None)
    return jobs.submit(context, dataset.id, {"degree": 1}).id


def stored(context):
    return [model.id for model in models.page(context, 10, None).items]


def test_only_the_latest_claim_can_store_a_model_and_only_once(context, job_id):
    overtaken, latest = runs.claim(context, job_id), runs.claim(context, job_id)
    runs.execute(context, overtaken, None)
    runs.fail(context, overtaken, "too late")
    assert not runs.report(context, overtaken, None)
    assert (jobs.get(context, job_id).status, stored(context)) == ("running", [])

    runs.execute(context, latest, None)
    runs.execute(context, latest, None)
    assert stored(context) == [jobs.get(context, job_id).model_id]
    assert runs.claim(context, job_id) is None


def test_a_fit_that_finishes_after_its_cancellation_stores_nothing(context, job_id):
    run = runs.claim(context, job_id)
    jobs.cancel(context, job_id)
    runs.execute(context, run, None)
    assert (jobs.get(context, job_id).status, stored(context)) == ("cancelled", [])


def test_handing_a_job_back_uses_up_no_attempt(context, job_id):
    for _ in range(2 * runs.MAX_ATTEMPTS):
        runs.hand_back(context, runs.claim(context, job_id))
    assert jobs.get(context, job_id).status == "queued"
