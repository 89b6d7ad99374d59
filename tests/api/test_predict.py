import numpy as np
import pytest


@pytest.fixture(scope="module")
def model(api):
    """|a| + 2b, exactly, on a in [−1, 1] and b in [0, 1]."""
    x = np.array([[a, b] for a in (-1, 0, 1) for b in (0, 1)])
    dataset = api.upload(x, np.abs(x[:, 0]) + 2 * x[:, 1], features=["a", "b"])
    return api.fit(dataset, method="polynomial", exponents=[[-1, 2], [1, 2]])["id"]


def test_rows_and_objects(api, model):
    expected = {"model_id": model, "y": [1.5, 5], "extrapolated": [1], "unsupported": []}
    assert api.predict(model, [[-0.5, 0.5], [3, 1]]) == expected
    assert api.predict(model, [{"b": 0.5, "a": -0.5, "note": "x"}, {"a": 3, "b": 1}]) == expected
    assert api.predict(model, [], gradient=True) == {
        "model_id": model,
        "y": [],
        "extrapolated": [],
        "unsupported": [],
        "gradient": [],
    }


def test_gradient_and_extrapolation(api, model):
    x = [[-0.5, 0.5], [3, 1]]
    assert api.predict(model, x, gradient=True)["gradient"] == [[-1, 2], [1, 2]]
    clamped = api.predict(model, x, gradient=True, extrapolation="clamp")
    assert (clamped["y"], clamped["extrapolated"]) == ([1.5, 3], [1])
    assert clamped["gradient"] == [[-1, 2], [0, 2]]
    assert api.predict(model, x[:1], extrapolation="reject")["y"] == [1.5]

    body = {"model_id": model, "x": x, "extrapolation": "reject"}
    assert "x[1] has 'a' = 3.0" in api.refused(422, "POST", "/predict", json=body)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ("[1, 2]", "flat list"),
        ("[[1, 2, 3]]", "rows of length 2: 'a', 'b'"),
        ("[[]]", "rows of length 0"),
        ("[[1, 2], [3]]", "x[1] must be a row of length 2"),
        ("[[1, 2], 3]", "x[1] must be a row"),
        ("[[1, 2], [3, NaN]]", "x[1][1] must be a finite number, but is NaN"),
        ("[[1e999, 2]]", "x[0][0] must be a finite number, but is too large"),
        (f"[[1, 1{'0' * 400}]]", "x[0][1] must be a finite number, but is too large"),
        ("[[1, true]]", "a boolean"),
        ('[[1, "2"]]', "the text '2'"),
        ("[[1, null]]", "null"),
        ("[[1, [2]]]", "a list"),
        ("[[0, 0], [1e308, 1e308]]", "x[1] is so large"),
        ('[{"a": 1}]', "x[0] lacks 'b'"),
        ('[{"a": 1, "b": "x"}]', "x[0]['b']"),
        ('[{"a": 1, "b": 2}, [1, 2]]', "x[1] must be an object"),
        ("3", "x: must be a list"),
        ("[" * 2000 + "]" * 2000, "not valid JSON"),
        ('[["\\ud800", 1]]', "not valid JSON"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_rows_are_named(api, model, x, message):
    body = f'{{"model_id": "{model}", "x": {x}}}'
    assert message in api.refused(422, "POST", "/predict", content=body)


def test_a_model_outlives_its_dataset_and_job_until_it_is_deleted(api):
    model = api.fit(api.upload(np.arange(3.0), np.arange(3.0)), degree=1)
    api.ok("DELETE", f"/datasets/{model['dataset_id']}")
    api.ok("DELETE", f"/jobs/{model['job_id']}")
    assert api.predict(model["id"], [0.5, 2])["y"] == pytest.approx([0.5, 2])

    listed = api.ok("GET", "/models?limit=1")["items"][0]
    assert listed.items() <= model.items()
    assert not {"W", "p", "q", "history"} & listed.keys()

    api.ok("DELETE", f"/models/{model['id']}")
    body = {"model_id": model["id"], "x": [1]}
    assert model["id"] in api.refused(404, "POST", "/predict", json=body)
