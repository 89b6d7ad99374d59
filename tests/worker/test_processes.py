import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import ENDLESS, eventually, post_head, running


def test_ctrl_c_leaves_no_process_and_a_restart_loses_nothing(sqlite_launcher, wave):
    server = sqlite_launcher.serve()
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

    api = sqlite_launcher.serve(workers=0).api
    assert before == (
        [api.get(path).content for path in paths],
        api.predict(model, wave[0].tolist()),
    )
    assert api.ok("GET", f"/jobs/{interrupted}")["status"] == "queued"
    assert api.ok("GET", "/ready")["workers"] == 0

    # The job was handed back, so no timeout has to pass.
    sqlite_launcher.worker(worker_timeout=3600)
    eventually(lambda: api.ok("GET", f"/jobs/{interrupted}")["status"] == "running")
    api.ok("POST", f"/jobs/{interrupted}/cancel")
    assert api.ended(queued)["status"] == "succeeded"


def test_sigterm_finishes_requests_and_hands_a_job_back_with_its_progress(postgres_launcher, wave):
    server = postgres_launcher.serve(checkpoint_interval=3600, max_attempts=1)
    api, body = server.api, b"a,b\n1,2\n3,4\n"
    job = api.submit(api.upload(*wave), **ENDLESS)
    reached = api.under_way(job)["iteration"]
    with api.raw(post_head("/datasets", len(body), "Expect: 100-continue\r\n")) as upload:
        assert b" 100 " in upload.recv(1000)
        family = server.descendants()
        for process in (server.popen, *family):  # All at once, as a service manager does.
            process.terminate()
        eventually(lambda: not running(family))
        upload.sendall(body)
        assert b" 201 " in upload.recv(1000)
    assert server.popen.wait(60) == 0

    server = postgres_launcher.serve(max_attempts=1)
    assert int(server.wait_for(r"resumes after iteration (\d+)")[1]) >= reached
    assert server.api.ok("GET", f"/jobs/{job}")["attempts"] == 1
    assert len(server.api.all("datasets")) == 2


def test_a_killed_server_leaves_no_process_no_half_upload_and_no_lost_job(sqlite_launcher, wave):
    server = sqlite_launcher.serve()
    dataset = server.api.upload(*wave)
    jobs = [
        server.api.submit(dataset, time_limit=2, **ENDLESS),
        server.api.submit(dataset, degree=1),
    ]
    server.api.under_way(jobs[0])
    family = server.descendants()
    with server.api.raw(post_head("/datasets", 100) + b"1,2\n3,4\n"):
        server.stop(signal.SIGKILL)
    eventually(lambda: not running(family), seconds=30)

    api = sqlite_launcher.serve().api
    assert [api.ended(job)["status"] for job in jobs] == ["succeeded"] * 2
    assert sorted(model["job_id"] for model in api.all("models")) == jobs
    assert [item["id"] for item in api.all("datasets")] == [dataset]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a process that cannot run")
def test_a_stuck_fitting_process_goes_with_its_worker(default_launcher):
    server = default_launcher.serve()
    server.wait_for("Worker ready")
    stuck = server.fitter()
    stuck.suspend()
    stuck.parent().kill()
    assert eventually(lambda: not running([stuck]), seconds=30)


def test_cancelling_ends_a_fit_that_does_not_answer(default_launcher, wave):
    server = default_launcher.serve()
    api = server.api
    dataset = api.upload(*wave)
    job = api.submit(dataset, **ENDLESS)
    api.under_way(job)
    stuck = server.fitter()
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
