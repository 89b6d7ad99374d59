import numpy as np
import pytest

from tests.support.oracles import evaluate, forward
from tests.support.service import eventually

X = np.random.default_rng(0).random((150, 2))
Y = 1 + X[:, 0] ** 2 + X[:, 1]


def values(model, x):
    return evaluate(x, *(model[name] for name in ("W", "p", "q", "c", "center")))


@pytest.fixture(scope="module")
def model(api):
    return api.fit(api.upload(X, Y, features=["a", "b"], target="t"), max_error=0.01, relative=True)


def test_a_dataset_alone_gives_an_ordinary_model_and_a_report(api):
    y = np.abs(X[:, 0] - X[:, 1])
    job = api.ended(api.submit(api.upload(X, y)))
    assert (job["options"]["method"], job["phase"]) == ("auto", None)
    model = api.ok("GET", f"/models/{job['model_id']}")
    assert job["progress"] == model["history"][-1] | {"terms": 3}
    assert (model["metrics"]["terms"], model["stop_reason"]) == (3, "converged")
    assert model["report"]["held_out"]["max_error"] == model["metrics"]["validation_max_error"]
    assert model["report"]["linear"]["max_error"] > 0.3

    layers = api.ok("GET", f"/models/{model['id']}/relu")["layers"]
    served = api.predict(model["id"], X.tolist())["y"]
    for got in (values(model, X), served, forward([layer.values() for layer in layers], X)):
        np.testing.assert_allclose(got, y, atol=1e-7)
    assert "report" not in api.ok("GET", "/models")["items"][0]


def test_the_options_of_a_job_give_the_same_model_again(api, model):
    again = api.fit(model["dataset_id"], **api.ok("GET", f"/jobs/{model['job_id']}")["options"])
    assert model["stop_reason"] == "target_reached"
    assert np.abs(values(model, X) / Y - 1).max() <= 0.01
    assert [again[name] for name in "Wpq"] == [model[name] for name in "Wpq"]


def test_messages_use_the_datasets_own_names_and_row_numbers(api):
    table = "load,site,y\n,7,1\n1,7,2\n2,7,0\n2,7,3\n4,7,4\n"
    dataset = api.ok("POST", "/datasets", content=table)["id"]
    model = api.fit(dataset, max_error=0.1, drop_missing=True)
    assert model["stop_reason"] == "target_not_reached"
    assert model["report"]["floor"] == {"error": 1.5, "rows": [2, 3], "x": [2, 7], "y": [0, 3]}
    assert any("no slope for 'site'" in warning for warning in model["warnings"])
    request = {"dataset_id": dataset, "relative": True, "drop_missing": True}
    assert "first in row 2" in api.refused(422, "POST", "/jobs", json=request)


def test_a_search_shows_its_phase_and_can_be_cancelled_or_timed_out(api):
    x = np.random.default_rng(0).random((5000, 8))
    dataset = api.upload(x, np.sin(x @ np.arange(8)) * x[:, 0])
    job = api.submit(dataset)
    eventually(lambda: api.ok("GET", f"/jobs/{job}")["phase"] not in (None, "linear"))
    assert api.ok("POST", f"/jobs/{job}/cancel")["status"] == "cancelled"
    assert api.fit(dataset, time_limit=0.3)["stop_reason"] == "time_limit"


def test_a_plain_fit_suggests_the_scale_search_which_then_helps(api):
    dataset = api.upload(X, 1000 * Y)
    plain, searched = api.fit(dataset, degree=4), api.fit(dataset, degree=4, scale="auto")
    assert 'Set `scale` to "auto"' in plain["warnings"][0]
    assert plain["report"] is None
    assert np.abs(values(searched, X) - 1000 * Y).max() < plain["metrics"]["max_error"] / 10


def test_a_sweep_can_vary_the_size_but_not_what_an_error_means(api, model):
    request = {"dataset_id": model["dataset_id"], "grid": {"max_terms": [2, 4]}}
    sweep = api.ended(api.ok("POST", "/sweeps", json=request)["id"], "sweeps")
    assert sweep["best_model_id"] == sweep["results"][1]["model_id"]
    request["grid"] = {"relative": [True, False]}
    assert "cannot vary `relative`" in api.refused(422, "POST", "/sweeps", json=request)


def test_evaluation_matches_columns_by_name_and_measures_as_the_model_was_fitted(api, model):
    x = np.random.default_rng(1).random((60, 2)) * 1.2
    y = 1 + x[:, 0] ** 2 + x[:, 1]
    table = "t,extra,b,a\n1,0,,0\n" + "".join(
        f"{t},0,{b},{a}\n" for (a, b), t in zip(x, y, strict=True)
    )
    request = {"dataset_id": api.ok("POST", "/datasets", content=table)["id"]}
    route, misses = f"/models/{model['id']}/evaluate", values(model, x) - y
    assert "drop_missing" in api.refused(422, "POST", route, json=request)

    found = api.ok("POST", route, json=request | {"drop_missing": True})
    assert (found["rows"], found["relative"]) == (60, True)
    assert found["max_error"] == pytest.approx(np.abs(misses / y).max())
    assert found["worst_rows"][0]["row"] == 1 + np.abs(misses / y).argmax()
    assert found["extrapolated_rows"] == ((x > X.max(axis=0)) | (x < X.min(axis=0))).any(1).sum()
    found = api.ok("POST", route, json=request | {"drop_missing": True, "relative": False})
    assert found["rmse"] == pytest.approx(np.sqrt(np.mean(misses**2)))


def test_evaluation_of_a_plain_model_on_columns_with_other_names(api):
    plain = api.fit(api.upload(X, Y, features=["a", "b"], target="t"), degree=2)
    route, request = f"/models/{plain['id']}/evaluate", {"dataset_id": api.upload(X, Y)}
    assert "no column 'a'" in api.refused(422, "POST", route, json=request)
    assert "each of" in api.refused(422, "POST", route, json=request | {"features": ["x0"]})
    assert "dataset_id: " in api.refused(422, "POST", route, json={"dataset_id": "nope"})
    assert "no model" in api.refused(404, "POST", "/models/nope/evaluate", json=request)
    found = api.ok("POST", route, json=request | {"features": ["x0", "x1"], "target": "y"})
    assert found["max_error"] == pytest.approx(plain["metrics"]["max_error"])


def test_init_fits_a_model_that_auto_made_again_with_its_own_options(api):
    x = np.random.default_rng(0).uniform(1, 2, (120, 2))
    y, options = x[:, 0] / x[:, 1], {"max_error": 0.02, "relative": True, "side": "above"}
    first = api.fit(api.upload(x[:60], y[:60]), **options)
    dataset, init = api.upload(x, y), {"model_id": first["id"]}
    again = api.fit(dataset, init=init)
    assert again["options"].items() >= (options | {"method": "auto", "init": init}).items()
    assert (
        0 <= min(errors := api.predict(again["id"], x.tolist())["y"] / y - 1) <= max(errors) <= 0.02
    )
    assert api.fit(dataset, init=init, max_error=0.1)["options"]["max_error"] == 0.1
    assert api.fit(dataset, init=init, method="alternating", max_iter=3)["W"] == first["W"]


@pytest.mark.slow
def test_a_running_job_shows_its_best_model_and_can_be_stopped_with_it(api):
    formula = {"formula": "x*sin(y)", "domain": {"x": [1, 4], "y": [0, 3]}}
    options = {"max_error": 0.003, "effort": "thorough"}
    job = api.ok(
        "POST",
        "/jobs",
        json={"dataset_id": api.ok("POST", "/datasets", json=formula)["id"], **options},
    )
    path = f"/jobs/{job['id']}"
    eventually(lambda: (api.ok("GET", path)["progress"] or {}).get("terms"))
    shown = api.ok("POST", f"{path}/stop")
    assert shown["stopping"]
    assert "Stop and keep" in api.get(f"/ui{path}").text or api.ok("GET", path)["model_id"]
    model = api.ok("GET", f"/models/{api.ok('GET', path, params={'wait': 60})['model_id']}")
    assert (model["stop_reason"], model["guarantee"]["kind"]) == ("target_reached", "proved")
    assert model["size"]["terms"] <= shown["progress"]["terms"]
    assert api.ok("POST", f"{path}/stop")["status"] == "succeeded"
