"""A job with several targets, from its request to every consumer of its model."""

import json

import numpy as np
import pandas as pd
import pytest

import troprat
from tests.support.exports import Case, Program, compiled, onnx_function
from tests.support.oracles import as_in_its_file, by_the_manual

X = np.random.default_rng(0).uniform(1, 2, (60, 2))
Y = np.column_stack([np.sin(3 * X[:, 0]) * X[:, 1], 100 * X[:, 0] ** 2 / X[:, 1]])
FRAME = pd.DataFrame({"lift": Y[:, 0], "a": X[:, 0], "drag": Y[:, 1], "b": X[:, 1]})
TOLERANCES = {"lift": 0.1, "drag": 5}


def uploaded(api, frame=FRAME):
    return api.ok("POST", "/datasets", content=frame.to_csv(index=False))["id"]


@pytest.fixture(scope="module")
def case(api):
    return Case(api, api.fit(uploaded(api), targets=["lift", "drag"], max_error=TOLERANCES))


def test_each_target_has_its_own_figures(case):
    model, y = case.model, case.predict(X)
    assert (model["form"], model["features"], model["target"]) == ("factored", ["a", "b"], "lift")
    assert (model["stop_reason"], model["options"]["max_error"]) == ("target_reached", TOLERANCES)
    np.testing.assert_allclose(y, by_the_manual(model["function"], X), atol=1e-9)
    for at, name in enumerate(model["targets"]):
        own, error = model["by_target"][name], np.abs(y - Y)[:, at].max()
        assert own["metrics"]["max_error"] == pytest.approx(error)
        assert own["guarantee"]["max_error"] == own["report"]["max_error"] <= TOLERANCES[name]
        assert own["range"]["min"] <= y[:, at].min() < y[:, at].max() <= own["range"]["max"]
    assert model["by_target"]["lift"].items() <= model.items()
    again = case.api.ok(
        "POST", "/jobs", json={"dataset_id": model["dataset_id"]} | model["options"]
    )
    assert case.api.ended(again["id"])["options"] == model["options"]


def test_a_listed_job_has_one_number_for_its_tolerance(case):
    jobs = case.api.ok("GET", "/jobs?limit=1000")["items"]
    (job,) = (job for job in jobs if job["model_id"] == case.model["id"])
    assert job["options"]["max_error"] == 0.1
    assert case.api.ok("GET", f"/jobs/{job['id']}")["options"]["max_error"] == TOLERANCES


def test_an_evaluation_covers_the_targets_that_the_dataset_has(case):
    def evaluated(frame):
        body = {"dataset_id": uploaded(case.api, frame)}
        return case.api.ok("POST", f"{case.path}/evaluate", json=body)

    errors = np.abs(case.predict(X) - Y).max(axis=0)
    every, one = evaluated(FRAME), evaluated(FRAME.drop(columns="lift"))
    assert [own["max_error"] for own in every["by_target"].values()] == pytest.approx(errors)
    assert (list(one["by_target"]), one["max_error"]) == (["drag"], pytest.approx(errors[1]))


def test_the_file_keeps_each_targets_figures(case):
    file = case.get("export", "json").json()
    copy = case.api.ok("POST", "/models", json=file)
    assert (copy["by_target"], copy["warnings"]) == (
        as_in_its_file(case.model)["by_target"],
        case.model["warnings"],
    )
    del file["by_target"]["drag"]
    assert "by_target" in case.api.refused(422, "POST", "/models", json=file)


def test_exports_compute_and_describe_each_target(case, tmp_path):
    program, x = Program(case.get("export", "lp").content, tmp_path), case.points(1)
    found = [program.extremes(x[0], name)[0][0] for name in ("y0", "y1")]
    assert found == pytest.approx(case.predict(x)[0], rel=1e-5)
    source, network = case.get("export", "c"), case.get("relu", "safetensors").content
    case.check_exact(compiled(source.content, tmp_path, targets=2))
    case.check_exact(onnx_function(case.get("relu", "onnx").content), 1e-6)
    assert source.text.count("The worst error on fitted") == 2
    header = json.loads(network[8 : 8 + int.from_bytes(network[:8], "little")])
    each = json.loads(header["__metadata__"]["by_target"])
    assert each[1]["max_error"] == case.model["by_target"]["drag"]["metrics"]["max_error"]


@pytest.mark.parametrize("kind", ["fit", "residuals", "sizes", "convergence"])
def test_each_target_is_plotted_and_shown(case, kind):
    first, second = (case.get("plot", "svg", kind=kind, target=name) for name in TOLERANCES)
    assert first.text != second.text or kind == "convergence"
    assert "drag: worst error" in case.api.get(f"/ui{case.path}").text


def test_each_formula_is_proved_and_an_edited_claim_is_dropped(service):
    body = {"formula": {"s": "sin(t)", "c": "cos(t)"}, "domain": {"t": [0, 3]}}
    dataset = service.ok("POST", "/datasets", json=body)["id"]
    case = Case(service, service.fit(dataset, targets=["c", "s"], max_error=0.01))
    t = case.points(5000)
    errors = np.abs(case.predict(t) - np.hstack([np.cos(t), np.sin(t)])).max(axis=0)
    for own, error in zip(case.model["by_target"].values(), errors, strict=True):
        assert own["guarantee"]["kind"] == "proved"
        assert error <= own["guarantee"]["max_error"] <= 0.01
    file = case.get("export", "json").json()
    assert file["by_target"]["s"]["formula"] == "sin(t)"
    file["by_target"]["s"]["guarantee"]["max_error"] = 1e-9
    assert service.ok("POST", "/models", json=file)["by_target"]["s"]["guarantee"] is None


def test_log_takes_names(service):
    options = {"target": "drag", "features": ["a", "b"], "max_error": 0.001, "relative": True}
    model = service.fit(uploaded(service), log=["drag", "b", "a"], **options)
    assert [node["reads"] for node in model["function"]["nodes"][:2]] == [[0], [1]]
    assert np.abs(by_the_manual(model["function"], X) / Y[:, 1] - 1).max() <= 0.001


def test_the_client_takes_a_column_of_y_for_each_target(service):
    with troprat.Client(str(service.base_url)) as client:
        plain = client.fit(X, Y, max_error={"y0": 0.5, "y1": 50})
        named = client.fit(FRAME[["a", "b"]], FRAME[["drag", "lift"]], max_terms=8)
        assert (plain.targets, named.targets) == (["y0", "y1"], ["drag", "lift"])
        errors = np.abs(plain.predict(X) - Y).max(axis=0)
        assert plain.by_target["y1"].metrics.max_error == pytest.approx(errors[1])
        assert plain.evaluate(X, Y).by_target["y1"].max_error == pytest.approx(errors[1])
        curves = client.approximate({"p": "t^2", "q": "t^3"}, {"t": [0, 1]}, max_error=0.1)
        assert curves.predict([[0.5]])[0] == pytest.approx([0.25, 0.125], abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": ["lift", "lift"]}, "more than once"),
        ({"targets": ["lift", "side"]}, "targets: the dataset has no column 'side'"),
        ({"targets": list(FRAME)}, "no column to be a feature"),
        ({"targets": ["lift", "drag"], "target": "drag"}, "first of `targets`"),
        ({"targets": ["lift", "drag"], "features": ["a", "drag"]}, "cannot be a feature"),
        ({"targets": ["lift", "drag"], "max_error": {"lift": 1}}, "each of 'lift', 'drag'"),
        ({"targets": ["lift", "drag"], "form": "single"}, "factored"),
        ({"max_error": {"b": -1}}, "greater than 0"),
        ({"target": "lift", "log": ["lift"]}, "above 0, but 'lift'"),
        ({"features": ["a"], "log": ["drag"]}, "log: 'drag' is not among"),
    ],
)
def test_what_cannot_work_is_refused(service, options, message):
    body = {"dataset_id": uploaded(service), **options}
    assert message in service.refused(422, "POST", "/jobs", json=body)
