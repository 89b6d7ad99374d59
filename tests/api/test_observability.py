import json
import os
import pty
import subprocess
from datetime import datetime

import pytest

from tests.support.service import ENDLESS, TROPRAT, environment, eventually


def test_a_request_id_leads_to_its_job_in_every_process(sqlite_launcher, wave):
    server = sqlite_launcher.serve()
    api = server.api
    body = {"dataset_id": api.upload(*wave), "degree": 1}
    reply = api.post("/jobs", json=body, headers={"X-Request-ID": "trace-1"})
    job = api.ended(reply.json()["id"])
    assert reply.headers["x-request-id"] == "trace-1"

    queued, request = server.entries(request_id="trace-1")
    assert queued["job_id"] == job["id"]
    assert {"method": "POST", "path": "/jobs", "status": 202}.items() <= request.items()
    eventually(lambda: server.entries(job_id=job["id"], model_id=job["model_id"]))
    assert len({entry["pid"] for entry in server.entries(job_id=job["id"])}) == 3
    for line in server.log.splitlines():
        assert datetime.fromisoformat(json.loads(line)["time"]).tzinfo


@pytest.mark.parametrize("form", ["json", "text"])
def test_a_callers_text_cannot_forge_a_line(default_launcher, form):
    server = default_launcher.serve(workers=0, log_format=form)
    reply = server.api.get("/jobs/%0Aforged%1B[2J", headers={"X-Request-ID": 'a b"c'})
    line = server.wait_for(f".*{reply.headers['x-request-id']}.*")[0]
    assert "GET /jobs/%0Aforged%1B%5B2J 404" in line
    assert (line.startswith("{"), 'b"c' in line) == (form == "json", False)


def test_a_terminal_gets_text(tmp_path):
    ours, theirs = pty.openpty()
    subprocess.run(
        [*TROPRAT, "migrate"], cwd=tmp_path, env=environment(), stderr=theirs, check=True
    )
    output = os.read(ours, 1000).decode()
    os.close(ours), os.close(theirs)
    assert (output[0].isdigit(), "Migrated the database" in output) == (True, True)


def test_an_internal_error_is_a_problem_that_names_its_line_in_the_log(sqlite_launcher):
    server = sqlite_launcher.serve(workers=0)
    server.may_log_errors = True
    dataset = server.api.ok("POST", "/datasets", content="1,2")["id"]
    sqlite_launcher.sql("UPDATE dataset_columns SET data = :data", data=b"damaged")
    headers = {"X-Request-ID": "trace-2"}
    assert "trace-2" in server.api.refused(500, "GET", f"/datasets/{dataset}/data", headers=headers)
    assert "Traceback" in server.entries(request_id="trace-2", level="ERROR")[0]["exception"]


def test_metrics(launcher, wave):
    api = launcher.serve(workers=0).api
    dataset = api.upload(*wave)
    quick = [api.submit(dataset, degree=degree) for degree in (1, 2, 50)]
    endless, _ = api.submit(dataset, **ENDLESS), api.submit(dataset, **ENDLESS)
    for number in range(3):
        api.get(f"/jobs/{number}"), api.request("PROPFIND", f"/{number}")
    figures = api.metrics()
    assert (figures["troprat_jobs_queued"], figures["troprat_workers"]) == (5, 0)
    assert figures["troprat_queue_age_seconds"] > 0
    assert {key[1:]: n for key, n in figures.items() if key[0] == "troprat_requests_total"} == {
        ("POST", "/datasets", "201"): 1,
        ("POST", "/jobs", "202"): 5,
        ("GET", "/jobs/{id}", "404"): 3,
        ("other", "other", "404"): 3,
    }
    assert figures["troprat_request_seconds_count", "POST", "/jobs"] == 5

    launcher.worker(max_fit_terms=1000)
    api.under_way(endless)
    assert [api.metrics()[f"troprat_jobs_{state}"] for state in ("queued", "running")] == [1, 1]
    api.ok("POST", f"/jobs/{endless}/cancel")
    seconds = [
        datetime.fromisoformat(job["finished_at"]) - datetime.fromisoformat(job["started_at"])
        for job in map(api.ended, quick[:2])
    ]
    for job in quick:
        api.ok("DELETE", f"/jobs/{job}")

    figures = api.metrics()
    ended = [figures["troprat_jobs_ended_total", s] for s in ("succeeded", "failed", "cancelled")]
    assert (ended, figures["troprat_workers"], figures["troprat_database_up"]) == ([2, 1, 1], 1, 1)
    assert figures["troprat_fit_seconds_count"] == 2
    assert figures["troprat_fit_seconds_sum"] == pytest.approx(
        sum(s.total_seconds() for s in seconds)
    )
    for key, count in figures.items():
        if key[0] == "troprat_fit_seconds_bucket":
            assert count == sum(s.total_seconds() <= float(key[1]) for s in seconds)
