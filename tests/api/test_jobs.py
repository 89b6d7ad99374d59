import numpy as np
import pytest

from tests.support.service import ENDLESS, eventually


@pytest.fixture(scope="module")
def dataset(api):
    return api.ok("POST", "/datasets", content="a,b,gap,none,t\n1,2,3,NA,4\n2,3,,NA,5\n3,1,1,,0")[
        "id"
    ]


def test_a_jobs_life(api, wave):
    dataset = api.upload(*wave)
    reply = api.post("/jobs", json={"dataset_id": dataset, "exponents": [[0, 0], [1, 2]]})
    queued = reply.json()
    assert (reply.status_code, reply.headers["location"]) == (202, f"/jobs/{queued['id']}")
    assert (queued["status"], queued["model_id"], queued["started_at"]) == ("queued", None, None)

    job = api.ended(queued["id"])
    model = api.ok("GET", f"/models/{job['model_id']}")
    assert (job["status"], job["error"], job["options"]) == ("succeeded", None, queued["options"])
    assert job["created_at"] < job["started_at"] < job["finished_at"]
    assert job["progress"] == model["history"][-1] | {"terms": model["metrics"]["terms"]}
    assert (model["job_id"], model["dataset_id"]) == (job["id"], dataset)
    assert "the id of a job" in api.refused(404, "GET", f"/models/{job['id']}")
    assert "already succeeded" in api.refused(409, "POST", f"/jobs/{job['id']}/cancel")

    listed = api.ok("GET", "/jobs?status=succeeded&limit=1")["items"][0]
    assert job["options"].keys() - listed["options"].keys() == {"exponents"}
    assert api.fit(dataset, **job["options"])["p"] == model["p"]


def test_progress_cancelling_and_what_unfinished_jobs_hold(api, wave):
    train, held = api.upload(*wave), api.upload(*wave)
    start = api.fit(train, degree=1)["id"]
    busy = api.submit(train, **ENDLESS)
    waiting = api.submit(train, init={"model_id": start}, validation={"dataset_id": held})

    first = api.under_way(busy)
    eventually(lambda: api.under_way(busy)["iteration"] > first["iteration"])
    assert api.ok("GET", f"/jobs/{busy}?wait=0.1")["status"] == "running"
    assert api.ok("GET", f"/jobs/{waiting}")["status"] == "queued"
    for path in (f"/datasets/{train}", f"/datasets/{held}", f"/models/{start}", f"/jobs/{busy}"):
        assert "ancel" in api.refused(409, "DELETE", path)

    for job in (waiting, busy, busy):
        assert api.ok("POST", f"/jobs/{job}/cancel")["status"] == "cancelled"
    api.fit(train, degree=1)  # The worker is free again.
    for job in (waiting, busy):
        assert (api.ended(job)["status"], api.ended(job)["model_id"]) == ("cancelled", None)
    assert api.ended(waiting)["started_at"] is None
    for path in (f"/datasets/{train}", f"/datasets/{held}", f"/models/{start}", f"/jobs/{busy}"):
        api.ok("DELETE", path)


def test_the_time_limit_keeps_the_best_model_so_far(api, wave):
    model = api.fit(api.upload(*wave), time_limit=0.2, **ENDLESS)
    assert model["stop_reason"] == "time_limit"
    assert model["metrics"]["max_error"] == pytest.approx(model["history"][-1]["error"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "auto"}, "`degree` does not apply to the `auto`"),
        ({"degree": None, "max_error": 0}, "max_error: "),
        ({"degree": None, "max_terms": 1}, "max_terms: "),
        ({"max_error": 0.1}, "`max_error` belongs to the `auto`"),
        ({"scale": "best"}, 'or "auto"'),
        ({"dataset_id": "nope"}, "dataset_id: There is no dataset 'nope'"),
        ({"dataset_id": "a\0"}, "dataset_id: There is no dataset"),
        ({"degre": 1}, "'degre' is not a known field. Did you mean `degree`?"),
        ({"colour": 1}, "colour: is not a known field"),
        ({"degree": True}, "degree: must be an integer"),
        ({"degree": "2"}, "degree: must be an integer"),
        ({"degree": [1, -1]}, "degree: must be an integer"),
        ({"degree": [1, 2, 3]}, "degree has 3 entries"),
        ({"degree": 10**30}, "too big"),
        ({"degree": None, "exponents": [[1, 2], [3, None]]}, "exponents[1][1]"),
        ({"degree": None, "exponents": [1, 2]}, "exponents must be a list of rows of 2"),
        ({"scale": [1, 0]}, "`scale` must not be 0"),
        ({"scale": 1e300}, "overflow"),
        ({"max_iter": 0}, "max_iter: must be greater"),
        ({"time_limit": 0}, "time_limit"),
        ({"seed": 2**64}, "seed"),
        ({"side": "up"}, "side: must be"),
        ({"method": "polynomial", "gap_tol": 0.1}, "`gap_tol` does not apply"),
        ({"target": "z"}, "target: the dataset has no column 'z'. It has 'a', 'b'"),
        ({"features": ["a", "z"]}, "features: the dataset has no column 'z'"),
        ({"features": ["a", "t"]}, "'t' is the target"),
        ({"features": ["a", "a"]}, "more than once"),
        ({"features": []}, "features"),
        (
            {"features": ["a", "gap"]},
            "row 1 (counting from 0), column 'gap'. Turn on `drop_missing`",
        ),
        ({"features": ["gap", "none"], "drop_missing": True}, "such as 'none'"),
        ({"validation": {"fraction": 1}}, "validation: must be"),
        ({"validation": {"fraction": 0.9}}, "leaves none of 3 rows"),
        ({"validation": {"dataset_id": "x"}}, "validation.dataset_id: There is no"),
        ({"init": {"model_id": "x"}}, "init.model_id: There is no model"),
    ],
)
def test_a_bad_job_is_refused_up_front_and_not_stored(api, dataset, options, message):
    before = [job["id"] for job in api.ok("GET", "/jobs?limit=1")["items"]]
    body = {"dataset_id": dataset, "degree": 1, "features": ["a", "b"], **options}
    assert message in api.refused(422, "POST", "/jobs", json=body)
    assert [job["id"] for job in api.ok("GET", "/jobs?limit=1")["items"]] == before


def test_degree_10_on_ten_features_is_refused_with_its_size(api):
    body = {"dataset_id": api.upload(np.eye(10), np.ones(10)), "degree": 10}
    detail = api.refused(422, "POST", "/jobs", json=body)
    assert "25,937,424,601 terms" in detail
    assert "Try degree 2 or less" in detail
