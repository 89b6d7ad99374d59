import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import eventually

CSV = "a,b\n0,1\n1,0\n2,4\n"


def new_key():
    return {"Idempotency-Key": secrets.token_hex(8)}


@pytest.fixture(params=["datasets", "jobs", "sweeps"])
def creating(request, api):
    """A resource, a body that creates one, and another body that does."""
    dataset = api.ok("POST", "/datasets", content=CSV)["id"]
    body, change = {
        "datasets": ({"x": [1, 2], "y": [3, 4]}, {"y": [3, 5]}),
        "jobs": ({"dataset_id": dataset, "exponents": [0, 1]}, {"exponents": [0, 2]}),
        "sweeps": ({"dataset_id": dataset, "grid": {"degree": [1, 2]}}, {"scale": 2}),
    }[request.param]
    return request.param, body, body | change


def test_simultaneous_retries_make_one_resource(api, creating):
    (resource, body, _), key = creating, new_key()
    before = len(api.all(resource))
    with ThreadPoolExecutor(8) as pool:
        replies = list(
            pool.map(lambda _: api.post(f"/{resource}", json=body, headers=key), range(8))
        )
    ((status, id, location),) = {
        (reply.status_code, reply.json()["id"], reply.headers["location"]) for reply in replies
    }
    assert (status, location) == (201 if resource == "datasets" else 202, f"/{resource}/{id}")
    assert sum("idempotent-replayed" in reply.headers for reply in replies) == 7
    assert len(api.all(resource)) == before + 1


def test_a_key_is_bound_to_its_request_and_its_resource(api, creating):
    (resource, body, other), key = creating, new_key()
    assert api.refused(422, "POST", f"/{resource}", json=body | {"bad": 1}, headers=key)
    id = api.ok("POST", f"/{resource}", json=body, headers=key)["id"]  # The refusal used no key.
    assert id in api.refused(409, "POST", f"/{resource}", json=other, headers=key)
    assert id in api.refused(409, "POST", "/datasets", content=CSV, headers=key)
    assert api.ok("POST", f"/{resource}", json=body, headers=new_key())["id"] != id

    if resource != "datasets":
        api.ended(id, resource)
        eventually(lambda: api.delete(f"/datasets/{body['dataset_id']}").is_success)
        reordered = dict(reversed(body.items()))
        assert api.ok("POST", f"/{resource}", json=reordered, headers=key)["status"] == "succeeded"
    api.ok("DELETE", f"/{resource}/{id}")
    assert "deleted since" in api.refused(409, "POST", f"/{resource}", json=body, headers=key)


def test_a_form_is_the_same_request_under_another_boundary(api):
    key, files = new_key(), {"file": ("a.csv", CSV)}
    assert len({api.ok("POST", "/datasets", files=files, headers=key)["id"] for _ in range(2)}) == 1
    assert api.refused(409, "POST", "/datasets", files={"file": ("b.csv", CSV)}, headers=key)
    assert api.refused(409, "POST", "/datasets?header=false", files=files, headers=key)


@pytest.mark.parametrize("key", [b"", b"k" * 256, b"\xff"])
def test_a_malformed_key_is_refused(api, key):
    headers = {"Idempotency-Key": key}
    assert "Idempotency-Key" in api.refused(422, "POST", "/datasets", content=CSV, headers=headers)


def test_old_keys_are_forgotten(launcher):
    api, key = launcher.serve(idempotency_hours=1e-6, worker_timeout=1).api, new_key()
    first = api.ok("POST", "/datasets", content=CSV, headers=key)["id"]
    assert eventually(lambda: api.ok("POST", "/datasets", content=CSV, headers=key)["id"] != first)
