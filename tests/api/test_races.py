"""Two API processes and two workers that share only the database."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.conftest import DATABASES, launching
from tests.support.service import Launcher, eventually

CSV = "a,b\n0,1\n1,0\n2,4\n"


@pytest.fixture(scope="module", params=DATABASES)
def pair(request, tmp_path_factory):
    with (
        launching(request.param, tmp_path_factory.mktemp("first")) as launcher,
        Launcher(launcher.url, tmp_path_factory.mktemp("second")) as elsewhere,
    ):
        first, second = launcher.serve().api, elsewhere.serve().api
        eventually(lambda: first.ok("GET", "/ready")["workers"] == 2)
        yield first, second
        assert {path.suffix for path in elsewhere.directory.iterdir()} == {".log"}


def together(*calls):
    """Their status codes."""
    with ThreadPoolExecutor(len(calls)) as pool:
        return [reply.status_code for reply in pool.map(lambda call: call(), calls)]


@pytest.mark.slow
def test_a_model_serves_everywhere_until_it_is_deleted_anywhere(pair):
    first, second = pair
    model = second.fit(first.ok("POST", "/datasets", content=CSV)["id"], degree=3)["id"]
    assert first.predict(model, [0.5]) == second.predict(model, [0.5])
    first.ok("DELETE", f"/models/{model}")
    body = {"model_id": model, "x": [0.5]}
    assert first.refused(404, "POST", "/predict", json=body)
    assert eventually(lambda: second.post("/predict", json=body).status_code == 404)


@pytest.mark.slow
def test_an_alias_moves_everywhere_and_never_outlives_its_model(pair):
    first, second = pair

    def race():
        model = first.ok("POST", "/models", json={"W": [0], "p": [1], "q": [0]})["id"]
        statuses = together(
            lambda: first.put("/aliases/live", json={"model_id": model}),
            lambda: second.delete(f"/models/{model}"),
        )
        assert statuses in ([200, 409], [422, 204])

    for _ in range(20):
        race()
    for value in (2, 3):
        model = first.ok("POST", "/models", json={"W": [0], "p": [value], "q": [0]})["id"]
        first.ok("PUT", "/aliases/live", json={"model_id": model})
        assert eventually(lambda value=value: second.predict("live", [0])["y"] == [value])


@pytest.mark.slow
def test_cancel_finish_and_delete_end_in_one_state(pair):
    first, second = pair
    dataset = first.ok("POST", "/datasets", content=CSV)["id"]
    before, delays = first.metrics(), random.Random(0)

    def race(delay):
        job = first.submit(dataset, degree=3, max_iter=2000, tol=0)
        time.sleep(delay)
        cancel, again, delete = together(
            lambda: first.post(f"/jobs/{job}/cancel"),
            lambda: second.post(f"/jobs/{job}/cancel"),
            lambda: second.delete(f"/jobs/{job}"),
        )
        assert {cancel, again} <= {200, 404} or {cancel, again} <= {409, 404}
        assert delete in (204, 409)
        outcome = "cancelled" if 200 in (cancel, again) else "succeeded"
        assert first.get(f"/jobs/{job}").json()["status"] == (404 if delete == 204 else outcome)
        return job, outcome

    outcomes = dict(race(delays.uniform(0, 0.25)) for _ in range(40))
    first.fit(dataset, degree=1)  # By now the cancelled fits have ended too.
    models = Counter(model["job_id"] for model in first.all("models"))
    assert {job: models[job] for job in outcomes} == {
        job: outcome == "succeeded" for job, outcome in outcomes.items()
    }
    key = "troprat_jobs_ended_total", "cancelled"
    assert second.metrics()[key] - before[key] == Counter(outcomes.values())["cancelled"]


def test_a_job_is_accepted_or_its_dataset_deleted_but_it_never_loses_its_data(pair):
    first, second = pair

    def race():
        dataset = first.ok("POST", "/datasets", content=CSV)["id"]
        statuses = together(
            lambda: first.post("/jobs", json={"dataset_id": dataset, "degree": 1}),
            lambda: second.get(f"/datasets/{dataset}/data"),
            lambda: time.sleep(delays.uniform(0, 0.01)) or second.delete(f"/datasets/{dataset}"),
        )
        assert statuses[::2] in ([202, 409], [202, 204], [422, 204])
        assert statuses[1] in (200, 404)

    delays = random.Random(0)
    for _ in range(40):
        race()
    assert "failed" not in {first.ended(job["id"])["status"] for job in first.all("jobs")}


def test_a_sweep_is_whole_or_gone_while_it_is_cancelled_and_deleted(pair):
    first, second = pair
    dataset = first.ok("POST", "/datasets", content=CSV)["id"]
    body = {"dataset_id": dataset, "grid": {"degree": [1, 2, 3, 4]}}

    def watch(path):
        while (reply := second.get(path)).status_code == 200:
            assert reply.json()["progress"]["total"] == 4
        return reply

    def end(path):
        assert first.post(f"{path}/cancel").status_code in (200, 409)
        return first.delete(path)

    for _ in range(15):
        path = first.post("/sweeps", json=body).headers["location"]
        assert together(lambda p=path: watch(p), lambda p=path: end(p)) == [404, 204]
    assert not [job for job in first.all("jobs") if job["sweep_id"]]
