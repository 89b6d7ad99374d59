"""A curve for firmware, from its job to its integer code and its inverse."""

import json

import numpy as np
import pytest

from tests.support.firmware import run_on_host

X = np.linspace(0, 100, 51)
Y = (50 * np.exp(-X / 40)).round(2)
OPTIONS = {
    "max_error": 0.1,
    "between": "linear",
    "monotone": {"adc": "decreasing"},
    "through": [{"x": [0], "y": 50}],
    "bounds": [0, None],
    "resolution": {"adc": 0.5, "volts": 0.01},
    "minimise": "bytes",
}
CODES = np.arange(201)[:, None]


@pytest.fixture(scope="module")
def dataset(api):
    return api.upload(X, Y, features=["adc"], target="volts")


@pytest.fixture(scope="module")
def model(api, dataset):
    return api.fit(dataset, **OPTIONS)


def exported(api, model, format):
    reply = api.get(f"/models/{model['id']}/export", params={"format": format})
    assert reply.status_code == 200, reply.text
    return reply.content


def test_the_report_and_the_headers_state_the_shape(api, model, tmp_path):
    assert (model["stop_reason"], model["form"]) == ("target_reached", "factored")
    assert model["options"].items() >= OPTIONS.items()
    shape = {"monotone": ["decreasing"], "through": OPTIONS["through"], "bounds": [0, None]}
    assert model["report"]["shape"].items() >= shape.items()
    for format in ("c", "python", "lp", "fixed"):
        words = " ".join(exported(api, model, format).decode().split())
        assert all(word in words for word in ("decreasing", "least", "50.0"))
    source = exported(api, model, "fixed")
    assert f"take {model['size']['bytes']} bytes".encode() in source
    y = run_on_host(source, "troprat", CODES, tmp_path)[:, 0] / 100
    error = np.abs(y - np.interp(CODES[:, 0] / 2, X, Y)).max()
    assert (y[0], error) == (50, pytest.approx(model["report"]["integer"]["max_error"]))


def test_its_file_keeps_the_code_unless_the_steps_are_edited(api, model):
    file = json.loads(exported(api, model, "json"))
    again = api.ok("POST", "/models", json=file)
    assert (again["size"], exported(api, again, "fixed")) == (
        model["size"],
        exported(api, model, "fixed"),
    )
    for steps in ({"adc": 0.5, "volts": 1}, {"adc": 0, "volts": 1}, "fine", {"adc": None}):
        edited = api.ok("POST", "/models", json=file | {"options": {"resolution": steps}})
        assert (edited["guarantee"], edited["size"]["bytes"]) == (None, None)
        assert "`resolution`" in api.refused(
            422, "GET", f"/models/{edited['id']}/export?format=fixed"
        )


def test_the_inverse_is_a_model_of_its_own(api, model, tmp_path):
    path, key = f"/models/{model['id']}/inverse", {"Idempotency-Key": model["id"]}
    reply = api.post(path, headers=key)
    back = reply.json()
    assert (reply.status_code, reply.headers["location"]) == (201, f"/models/{back['id']}")
    assert api.post(path, headers=key).json()["id"] == back["id"]
    assert (back["features"], back["target"]) == (["volts"], "adc")
    assert (back["guarantee"]["kind"], back["guarantee"]["against"]) == ("proved", "inverse")
    between = np.linspace(X.min(), X.max(), 2001)
    found = api.predict(back["id"], np.interp(between, X, Y).tolist())["y"]
    assert 1 / 3 < np.abs(found - between).max() / back["guarantee"]["max_error"] <= 1
    assert b"of the true inverse" in b" ".join(
        exported(api, back, "python").replace(b"#", b"").split()
    )
    y = api.predict(model["id"], X.tolist())["y"]
    assert api.predict(back["id"], y)["y"] == pytest.approx(X, abs=1e-9)
    back = api.ok("POST", "/models", content=exported(api, back, "json"))
    codes = np.rint(np.array(y)[:, None] * 100)
    x = run_on_host(exported(api, back, "fixed"), "troprat", codes, tmp_path)[:, 0]
    assert x == pytest.approx(2 * X, abs=1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"W": [1, 0], "p": [0, 0], "q": [None, 0]}, "needs a `domain`"),
        ({"W": [[1, 1]], "p": [0], "q": [0]}, "one feature and one target"),
        (
            {"W": [1, 0], "p": [0, 0], "q": [None, 0], "domain": {"min": [-2], "max": [1]}},
            "flat from x = -2 to 0",
        ),
    ],
)
def test_a_model_with_no_inverse_is_refused(api, fields, message):
    model = api.ok("POST", "/models", json=fields)
    assert message in api.refused(422, "POST", f"/models/{model['id']}/inverse")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"monotone": {"volts": "increasing"}}, "'volts', which is not among 'adc'"),
        ({"monotone": {"adc": "up"}}, "monotone"),
        ({"bounds": [1]}, "bounds: "),
        ({"through": [{"x": [101], "y": 1}]}, "outside the range of 'adc'"),
        ({"resolution": {"adc": 1, "volts": 1}}, "too coarse for 'volts'"),
    ],
)
def test_a_job_that_cannot_work_is_refused_at_once(api, dataset, options, message):
    body = {"dataset_id": dataset} | OPTIONS | options
    assert message in api.refused(422, "POST", "/jobs", json=body)
