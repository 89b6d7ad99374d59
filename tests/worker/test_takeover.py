"""Jobs whose worker or fitting process is killed, frozen or out of memory."""

from contextlib import suppress

import numpy as np
import psutil
import pytest

import troprat_solver
from tests.support.service import ENDLESS, eventually, running

QUICKLY = {"worker_timeout": 2, "checkpoint_interval": 0.1}


def attempt(api, job, number):
    def state():
        reply = api.ok("GET", f"/jobs/{job}")
        return reply["attempts"] == number and reply["progress"]

    return eventually(state)


@pytest.mark.parametrize(
    ("victim", "launcher"),
    [("worker", "postgres"), ("fitting process", "sqlite")],
    indirect=["launcher"],
)
def test_a_killed_fit_resumes_from_its_checkpoint_and_gets_one_model(launcher, wave, victim):
    server = launcher.serve(**QUICKLY)
    api = server.api
    job = api.submit(api.upload(*wave), time_limit=3, **ENDLESS)
    eventually(lambda: launcher.sql("SELECT job_id FROM job_checkpoints"))
    child = server.fitter()
    (child.parent() if victim == "worker" else child).kill()

    assert (api.ended(job)["status"], api.ended(job)["attempts"]) == ("succeeded", 2)
    (summary,) = api.all("models")
    assert running([child]) == []
    assert launcher.sql("SELECT job_id FROM job_checkpoints") == []

    resumed_at = int(server.wait_for(r"resumes after iteration (\d+)")[1])
    history = api.ok("GET", f"/models/{summary['id']}")["history"][: resumed_at + 100]
    unbroken = troprat_solver.fit(*wave, **ENDLESS | {"max_iter": len(history)}).history
    assert [step["iteration"] for step in history] == list(range(1, len(history) + 1))
    np.testing.assert_allclose([step["error"] for step in history], [s.error for s in unbroken])


def test_a_killed_search_goes_on_from_its_last_finished_family(sqlite_launcher, wave):
    server, (x, y) = sqlite_launcher.serve(**QUICKLY), (part[:200] for part in wave)
    job = server.api.submit(server.api.upload(x, y), form="any")
    eventually(lambda: sqlite_launcher.sql("SELECT job_id FROM job_checkpoints"))
    server.fitter().parent().kill()

    ended = server.api.ended(job)
    assert (ended["status"], ended["attempts"]) == ("succeeded", 2)
    assert int(server.wait_for(r"resumes after iteration (\d+)")[1]) > 0
    unbroken = troprat_solver.fit(x, y, form="any").model
    assert server.api.predict(ended["model_id"], x.tolist())["y"] == unbroken.predict(x).tolist()


def test_a_frozen_worker_is_overtaken_and_adds_nothing_when_it_wakes(launcher, context, wave):
    api, first = launcher.serve(workers=0).api, launcher.worker(**QUICKLY)
    dataset = api.upload(*wave)
    job = api.submit(dataset, time_limit=3, **ENDLESS)
    api.under_way(job)
    child = first.fitter()
    frozen = [child, child.parent()]
    with context.db.write() as session:  # One that froze in a write would hold SQLite's lock.
        session.connection()
        for process in frozen:
            process.suspend()
        eventually(lambda: {process.status() for process in frozen} == {"stopped"})
    try:
        second = launcher.worker(**QUICKLY)
        attempt(api, job, 2)
    finally:
        for process in frozen:
            process.resume()

    assert api.ended(job)["status"] == "succeeded"
    second.stop()
    later = api.fit(dataset, degree=1)  # The first worker works on.
    assert [model["job_id"] for model in api.all("models")] == [later["job_id"], job]
    assert second.entries(job_id=job, model_id=api.ended(job)["model_id"])


@pytest.mark.parametrize(
    ("victim", "cause", "launcher"),
    [("worker", "its worker died", "sqlite"), ("fitting process", "signal 9", "postgres")],
    indirect=["launcher"],
)
def test_a_job_that_keeps_killing_its_process_fails_and_harms_no_other(
    launcher, wave, victim, cause
):
    server = launcher.serve(max_attempts=2, worker_timeout=1)
    api = server.api
    dataset = api.upload(*wave)
    job, other = api.submit(dataset, **ENDLESS), api.submit(dataset, degree=1)
    for number in (1, 2):
        attempt(api, job, number)
        child = server.fitter()
        (child.parent() if victim == "worker" else child).kill()
    ended = api.ended(job)
    assert (ended["status"], ended["model_id"]) == ("failed", None)
    assert "2 times" in ended["error"]
    assert cause in ended["error"]
    assert (api.ended(other)["status"], api.ended(other)["attempts"]) == ("succeeded", 1)


def test_a_hung_fitting_process_is_replaced(default_launcher, wave):
    server = default_launcher.serve(worker_timeout=1)
    job = server.api.submit(server.api.upload(*wave), time_limit=2, **ENDLESS)
    server.api.under_way(job)
    server.fitter().suspend()
    assert server.api.ended(job)["status"] == "succeeded"
    assert "its process hung" in server.log


def test_a_fitting_process_that_cannot_start_costs_no_job_an_attempt(default_launcher, wave):
    api, worker = default_launcher.serve(workers=0).api, default_launcher.worker()
    worker.wait_for("Worker ready")
    (first := worker.fitter()).kill()
    eventually(lambda: not first.is_running())  # Until it is reaped, it could be given the job.
    job = api.submit(api.upload(*wave), degree=1)

    def has_given_up():
        with suppress(psutil.NoSuchProcess):
            for process in worker.descendants():
                process.kill()
        return worker.popen.poll() is not None

    eventually(has_given_up)
    assert (worker.popen.returncode, "does not start" in worker.log) == (1, True)
    assert api.ok("GET", f"/jobs/{job}")["attempts"] == 0


def test_a_job_over_the_memory_limit_fails_and_harms_no_other(default_launcher):
    api = default_launcher.serve(max_fit_memory="700MiB").api
    x = np.random.default_rng(0).random((50, 100))
    dataset = api.upload(x, x[:, 0])
    large = api.submit(dataset, **ENDLESS | {"degree": [2] * 11 + [0] * 89})  # W takes 140 MB.
    small = api.submit(dataset, features=["x0"], degree=1)
    assert (api.ended(large)["status"], api.ended(large)["attempts"]) == ("failed", 1)
    assert "memory limit of 700 MiB" in api.ended(large)["error"]
    assert (api.ended(small)["status"], api.ended(small)["attempts"]) == ("succeeded", 1)


def test_jobs_that_the_queue_has_lost_track_of_still_run(launcher, wave):
    api = launcher.serve(workers=0).api
    launcher.worker(worker_timeout=1).wait_for("Worker ready")
    ((worker,),) = launcher.sql("SELECT id FROM workers")
    launcher.sql("UPDATE queues SET worker_concurrency = 0")  # So that they stay queued for now.
    dataset = api.upload(*wave)
    missing, done, unknown, unstarted = jobs = [api.submit(dataset, degree=1) for _ in range(4)]

    change = (
        "UPDATE workflow_status SET status = :status, executor_id = :by WHERE workflow_uuid = :id"
    )
    launcher.sql("DELETE FROM workflow_status WHERE workflow_uuid = :id", id=missing)
    launcher.sql(change, id=done, status="ERROR", by=worker)
    launcher.sql(change, id=unknown, status="PENDING", by="worker_unknown")
    launcher.sql(change, id=unstarted, status="PENDING", by=worker)
    assert {job["status"] for job in api.all("jobs")} == {"queued"}
    launcher.sql("UPDATE queues SET worker_concurrency = 1")

    assert [api.ended(job)["attempts"] for job in jobs] == [1] * 4
    assert sorted(model["job_id"] for model in api.all("models")) == jobs
    eventually(lambda: not launcher.sql("SELECT workflow_uuid FROM workflow_status"))
