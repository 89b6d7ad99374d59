import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import ENDLESS, eventually, running

BRIEF = ENDLESS | {"time_limit": 3}  # Long enough to be interrupted.


def fitter(process):
    return next(p for p in process.descendants() if "troprat.worker.child" in p.cmdline())


def test_ctrl_c_leaves_no_process_and_a_restart_loses_nothing(launcher, wave):
    server = launcher.serve()
    api = server.api
    dataset = api.upload(*wave)
    model = api.fit(dataset, degree=5, method="polynomial", scale=1 / 3)["id"]
    paths = [f"/models/{model}", f"/models/{model}/relu", f"/datasets/{dataset}/data"]
    before = [api.get(path).content for path in paths], api.predict(model, wave[0].tolist())
    interrupted, queued = api.submit(dataset, **ENDLESS), api.submit(dataset, degree=2)

    with ThreadPoolExecutor() as pool:
        held = pool.submit(api.ok, "GET", f"/jobs/{queued}?wait=60")
        api.under_way(interrupted)
        family = server.descendants()
        assert server.stop(signal.SIGINT) == 0
        assert held.result()["status"] == "queued"
    assert (len(family), running(family)) == (2, [])

    api = launcher.serve(workers=0).api
    assert before == (
        [api.get(path).content for path in paths],
        api.predict(model, wave[0].tolist()),
    )
    assert api.ok("GET", f"/jobs/{interrupted}")["status"] == "queued"
    assert api.ok("GET", "/ready")["workers"] == 0

    launcher.worker(worker_timeout=3600)  # The job was handed back, so no timeout has to pass.
    eventually(lambda: api.ok("GET", f"/jobs/{interrupted}")["status"] == "running")
    api.ok("POST", f"/jobs/{interrupted}/cancel")
    assert api.ended(queued)["status"] == "succeeded"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_the_server(default_launcher, wave, number):
    server = default_launcher.serve()
    server.api.under_way(server.api.submit(server.api.upload(*wave), **ENDLESS))
    family = server.descendants()
    server.stop(number)
    assert eventually(lambda: not running(family), seconds=30)


def test_a_killed_worker_is_replaced_and_its_job_gets_one_model(launcher, wave):
    server = launcher.serve(worker_timeout=2)
    api = server.api
    job = api.submit(api.upload(*wave), **BRIEF)
    api.under_way(job)
    child = fitter(server)
    child.parent().kill()

    assert api.ended(job)["status"] == "succeeded"
    assert [model["job_id"] for model in api.ok("GET", "/models")["items"]] == [job]
    assert "released from a worker" in server.log
    assert running([child]) == []


def test_a_job_that_keeps_losing_its_process_fails_and_the_next_one_runs(default_launcher, wave):
    server = default_launcher.serve()
    api = server.api
    dataset = api.upload(*wave)
    job = api.submit(dataset, **ENDLESS)
    for attempt in range(1, 4):
        eventually(lambda attempt=attempt: server.log.count(f"{job} started") == attempt)
        api.under_way(job)
        fitter(server).kill()
    assert api.ended(job)["status"] == "failed"
    assert "3 times" in api.ended(job)["error"]
    assert api.fit(dataset, degree=1)["stop_reason"] == "converged"


def test_cancelling_ends_a_fit_that_does_not_answer(default_launcher, wave):
    server = default_launcher.serve()
    api = server.api
    dataset = api.upload(*wave)
    job = api.submit(dataset, **ENDLESS)
    api.under_way(job)
    stuck = fitter(server)
    stuck.suspend()
    api.ok("POST", f"/jobs/{job}/cancel")
    assert api.fit(dataset, degree=1)["stop_reason"] == "converged"
    assert running([stuck]) == []


def test_a_worker_with_tighter_limits_fails_the_job_with_the_reason(default_launcher, wave):
    api = default_launcher.serve(workers=0).api
    default_launcher.worker(max_fit_terms=5)
    job = api.ended(api.submit(api.upload(*wave), degree=3))
    assert (job["status"], job["model_id"]) == ("failed", None)
    assert "too big: 16 terms" in job["error"]
