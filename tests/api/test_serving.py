"""Imported models, aliases, and files in and out."""

import csv
import gzip
import io
import secrets
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.tables import FORMATS, npy

# f = |a| + 2·(b − 1)
BODY = {
    "W": [[-1, 1], [1, 1], [0, 0]],
    "p": [0, 0, None],
    "q": [None, None, 0],
    "c": [1, 2],
    "center": [0, 1],
    "features": ["a", "=B"],
    "domain": {"min": [-1, 0], "max": [1, 2]},
}
X, Y = [[-1, 2], [3, 0]], [3, 1]


def constant(api, value):
    return api.ok("POST", "/models", json={"W": [0], "p": [value], "q": [0]})["id"]


@pytest.fixture(scope="module")
def model(api):
    return api.ok("POST", "/models", json=BODY)["id"]


def test_an_imported_model_is_stored_as_given_and_works_like_any_other(api):
    key = {"Idempotency-Key": secrets.token_hex(8)}
    reply = api.post("/models", json=BODY, headers=key)
    model = reply.json()
    assert (reply.status_code, BODY.items() <= model.items()) == (201, True)
    assert api.ok("GET", reply.headers["location"]) == model
    assert api.ok("POST", "/models", json=BODY, headers=key) == model
    assert (model["job_id"], model["history"], model["metrics"]["terms"]) == (None, [], 3)

    dataset = api.upload(np.array(X), np.array([3, 1.5]), features=BODY["features"])
    path = f"/models/{model['id']}"
    assert api.ok("POST", f"{path}/evaluate", json={"dataset_id": dataset})["max_error"] == 0.5
    assert api.ok("GET", f"{path}/relu")["widths"][0] == 2
    assert api.fit(dataset, init={"model_id": model["id"]})["metrics"]["max_error"] < 0.5
    assert api.predict(constant(api, 2), [1e6])["extrapolated"] == []


def test_a_fitted_model_comes_back_exactly(api, wave):
    fitted = api.fit(api.upload(*wave), degree=4, scale="auto", max_iter=20)
    copy = api.ok("POST", "/models", json={name: fitted[name] for name in BODY})
    x = wave[0].tolist()
    assert api.predict(copy["id"], x)["y"] == api.predict(fitted["id"], x)["y"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"W": []}, "W must have at least one row"),
        ({"W": [[], [], []]}, "W must be a list of rows"),
        ({"W": [[1, 1], [1], [0, 0]]}, "W[1] must be a row"),
        ({"W": [[1, 1], [1, None], [0, 0]]}, "W[1][1]"),
        ({"W": [0] * 250_001}, "MAX_FIT_TERMS"),
        ({"p": [0, 0]}, "p must have one entry for each"),
        ({"p": [[0], [0], [0]]}, "p must have one entry for each"),
        ({"q": [None] * 3}, "at least one number"),
        ({"q": [0, "0", 0]}, "q[1]"),
        ({"p": [1e308, 0, 0]}, "overflows"),
        ({"c": 1e308}, "overflows"),
        ({"c": [1]}, "c has 1 entries"),
        ({"center": True}, "center: must be"),
        ({"features": ["a"]}, "features has 1 names"),
        ({"features": ["a", "a"]}, "2 columns are named 'a'"),
        ({"features": ["a", "\0"]}, "NUL"),
        ({"domain": {"min": [0], "max": [1]}}, "for each of the 2"),
        ({"domain": {"min": [0, 2], "max": [1, 1]}}, "domain.min[1]"),
        ({"domain": {"min": [0, 0], "max": [1e308, 1e308]}}, "overflows in it"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_import_is_explained_and_not_stored(api, change, message):
    before = api.ok("GET", "/models?limit=1")
    assert message in api.refused(422, "POST", "/models", json=BODY | change)
    assert api.ok("GET", "/models?limit=1") == before


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("number", [int, float])
def test_every_format_gives_the_same_prediction(api, model, kind, number):
    data = FORMATS[kind](["y", "=b", "A"], [[0, number(b), number(a)] for a, b in X])
    path = f"/models/{model}/predict"
    for upload in ({"content": data}, {"files": {"file": ("t", gzip.compress(data))}}):
        reply = api.ok("POST", path, **upload)
        assert (reply["model_id"], reply["y"], reply["extrapolated"]) == (model, Y, [1])
        assert reply["reading"]["compression"] == ("gzip" if "files" in upload else None)
    assert "lacks '=B'" in api.refused(422, "POST", path, content=FORMATS[kind](["a", "b"], X))


def test_json_and_bare_arrays(api, model):
    path, objects = f"/models/{model}/predict", [{"=b": 2, "A": -1}, {"a": 3, "=B": 0, "z": "-"}]
    assert api.predict(model, objects)["y"] == Y
    for upload in (
        {"json": {"x": X}},
        {"json": {"x": objects}},
        {"content": npy(np.array(X, np.int8))},
        {"content": npy(np.array(X, np.float32))},
        {"content": "-1;2\n3;0,0\n"},
    ):
        assert api.ok("POST", path, **upload)["y"] == Y
    assert api.predict(model, [["1970-01-02", 1]])["y"] == [86400]
    assert api.ok("POST", path, content=npy(np.empty((0, 2))))["y"] == []
    assert "takes 2" in api.refused(422, "POST", path, content=npy(np.ones((2, 3))))
    assert "Row 1 (counting from 0) lacks" in api.refused(
        422, "POST", path, content=npy([[1, 1], [np.nan, 1]])
    )
    assert "model_id" in api.refused(422, "POST", path, json={"x": X, "model_id": model})
    assert "gradent" in api.refused(422, "POST", f"{path}?gradent=true", json={"x": X})
    assert "outside" in api.refused(422, "POST", f"{path}?extrapolation=reject", content=npy(X))


def test_the_reply_is_what_accept_asks_for(api, model):
    def reply(accept, query=""):
        path = f"/models/{model}/predict{query}"
        return api.post(path, json={"x": X}, headers={"accept": accept})

    assert reply("text/csv").text == "y\n3.0\n1.0\n"
    assert np.load(io.BytesIO(reply("application/x-npy").content)).tolist() == Y
    query, expected = "?gradient=true&extrapolation=clamp", [[3, -1, 2], [-1, 0, 2]]
    assert np.load(io.BytesIO(reply("application/x-npy", query).content)).tolist() == expected
    header, *rows = csv.reader(io.StringIO(reply("text/csv", query).text))
    assert (header, np.array(rows, float).tolist()) == (["y", "dy/d(a)", "dy/d(=B)"], expected)
    assert {"model-id": model, "extrapolated-rows": "1"}.items() <= reply(
        "text/csv"
    ).headers.items()

    for accept, kind in (
        ("*/*, text/csv", "text/csv"),
        ("text/csv;q=0.5, application/json", "application/json"),
        ("text/html, */*;q=0.8", "application/json"),
        ("image/png", "application/problem+json"),
        ("text/csv;q=0", "application/problem+json"),
    ):
        assert reply(accept).headers["content-type"].startswith(kind)


def test_an_alias_works_wherever_an_id_does(api):
    first, second = constant(api, 1), constant(api, 2)
    dataset = api.upload(np.arange(3.0), np.ones(3))
    assert api.ok("PUT", "/aliases/pump.v1", json={"model_id": first})["model_id"] == first
    assert api.ok("PUT", "/aliases/pump-copy", json={"model_id": "pump.v1"})["model_id"] == first
    assert api.predict("pump.v1", [0]) == api.predict(first, [0])
    assert api.predict("pump.v1", [0])["model_id"] == first
    assert api.ok("GET", "/models/pump.v1")["id"] == first
    assert api.ok("GET", "/models/pump.v1/relu") == api.ok("GET", f"/models/{first}/relu")
    evaluation = api.ok("POST", "/models/pump.v1/evaluate", json={"dataset_id": dataset})
    assert (evaluation["model_id"], evaluation["max_error"]) == (first, 0)
    job = api.ended(api.submit(dataset, init={"model_id": "pump.v1"}))
    assert (job["status"], job["options"]["init"]) == ("succeeded", {"model_id": first})

    moved = api.ok("PUT", "/aliases/pump.v1", json={"model_id": second})
    assert api.ok("POST", "/models/pump.v1/predict", content="0")["y"] == [2]
    assert api.ok("GET", "/aliases/pump.v1") == moved
    page = api.ok("GET", "/aliases?limit=1&cursor=pump")
    rest = api.ok("GET", f"/aliases?limit=1&cursor={page['next_cursor']}")
    assert {alias["name"] for alias in page["items"] + rest["items"]} == {"pump.v1", "pump-copy"}

    assert "'pump.v1'" in api.refused(409, "DELETE", f"/models/{second}")
    api.ok("DELETE", "/aliases/pump.v1")
    assert api.refused(404, "POST", "/predict", json={"model_id": "pump.v1", "x": [0]})
    api.ok("DELETE", f"/models/{second}")


def test_bad_aliases(api, model):
    for name in (model, "a b", "%00", ".hidden", "x" * 101):
        assert api.refused(422, "PUT", f"/aliases/{name}", json={"model_id": model})
        assert api.refused(404, "GET", f"/aliases/{name}")
    assert "model_id: " in api.refused(422, "PUT", "/aliases/a", json={"model_id": "nothing"})
    assert api.refused(404, "DELETE", "/aliases/a")


def test_an_alias_switches_atomically(api):
    values = {constant(api, value): value for value in (1, 2)}
    api.ok("PUT", "/aliases/live", json={"model_id": next(iter(values))})

    def switch():
        for id in [*values] * 15:
            api.ok("PUT", "/aliases/live", json={"model_id": id})
            assert api.predict("live", [0])["model_id"] == id

    def call():
        while not switching.done():
            reply = api.predict("live", [0, 1])
            assert reply["y"] == [values[reply["model_id"]]] * 2

    with ThreadPoolExecutor() as pool:
        switching = pool.submit(switch)
        for task in [pool.submit(call), pool.submit(call), switching]:
            task.result()
