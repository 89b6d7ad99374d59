"""A table with labels and weights, from its job to every consumer of its model."""

import io
import json

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import troprat
from tests.support.exports import compiled, onnx_function
from tests.support.tables import workbook
from troprat.optimisers.pyomo import add

RANDOM = np.random.default_rng(0)
OFFSETS = {"oil": 3, "air": 0, '*/ "wet" steam': 1}
FRAME = pd.DataFrame(
    {
        "fluid": RANDOM.choice(list(OFFSETS), 120),
        "size": RANDOM.choice([10, 25], 120),
        "t": RANDOM.random(120),
    }
)
FRAME["y"] = FRAME.fluid.map(OFFSETS) + FRAME["size"] / 10 + FRAME.t + RANDOM.normal(0, 0.01, 120)
FRAME["n"] = RANDOM.choice([1, 2], 120)
ROW, Y = {"t": 0.5, "fluid": "oil", "size": 25}, 6


def uploaded(api, frame=FRAME):
    return api.ok("POST", "/datasets", content=frame.to_csv(index=False))["id"]


@pytest.fixture(scope="module")
def model(api):
    options = {"categories": ["fluid", "size"], "weights": "n", "loss": "robust", "max_terms": 30}
    return api.fit(uploaded(api), **options)


def test_a_level_is_sent_as_its_text_or_its_position(api, model):
    assert (model["features"], model["target"]) == (["t", "fluid", "size"], "y")
    levels = [{"name": "fluid", "levels": sorted(OFFSETS)}, {"name": "size", "levels": [10, 25]}]
    assert (model["categories"], list(model["report"]["importance"])) == (levels, model["features"])
    for x in ([ROW], [[0.5, "oil", 25]], [[0.5, 2, 25]]):
        assert api.predict(model["id"], x)["y"] == pytest.approx([Y], abs=0.02)
    for content in (FRAME.to_csv(index=False), FRAME.to_json(orient="records")):
        found = api.ok("POST", f"/models/{model['id']}/predict", content=content)
        assert (found["y"], found["unsupported"]) == (pytest.approx(FRAME.y, abs=0.05), [])


def test_an_unseen_level_is_refused_with_the_known_ones(api, model):
    path = f"/models/{model['id']}/predict"
    for request, words in (
        ({"json": {"x": [ROW, ROW | {"fluid": "tar"}]}}, "x[1] has 'fluid' = 'tar'"),
        ({"json": {"x": [[0.5, 1.5, 25]]}}, "'air', 'oil'"),
        ({"json": {"x": [ROW | {"size": 12}]}}, "It has 10, 25."),
        ({"content": "t,fluid,size\n1,air,10\n1,tar,10\n"}, "Line 3 has 'fluid' = 'tar'"),
    ):
        assert words in api.refused(422, "POST", path, **request)


def test_an_evaluation_matches_levels_by_their_text(api, model):
    def request(frame):
        return f"/models/{model['id']}/evaluate", {"dataset_id": uploaded(api, frame)}

    path, body = request(FRAME[FRAME.fluid == "oil"])
    assert api.ok("POST", path, json=body)["max_error"] < 0.05
    path, body = request(FRAME.replace("air", "tar"))
    assert "'tar', a level that the model lacks" in api.refused(422, "POST", path, json=body)


def test_an_interval_comes_in_each_format(api, model):
    found = api.predict(model["id"], [ROW], interval=0.9)
    assert Y - 0.06 < found["lower"][0] < found["y"][0] < found["upper"][0] < Y + 0.06
    path, expected = (
        f"/models/{model['id']}/predict?interval=0.9",
        [found[k][0] for k in ("y", "lower", "upper")],
    )
    table, array = (
        api.post(path, json={"x": [ROW]}, headers={"Accept": kind})
        for kind in ("text/csv", "application/x-npy")
    )
    assert pd.read_csv(io.BytesIO(table.content))[["y", "lower", "upper"]].values[
        0
    ] == pytest.approx(expected)
    assert (np.load(io.BytesIO(array.content)).tolist(), array.headers["unsupported-rows"]) == (
        [expected],
        "0",
    )
    body = {"model_id": model["id"], "x": [ROW], "interval": 0.999}
    assert "Ask for at most" in api.refused(422, "POST", "/predict", json=body)


def test_its_file_keeps_all_that_and_it_plots_without_a_dataset(api, model):
    file = api.get(f"/models/{model['id']}/export").content
    copy = api.ok("POST", "/models", content=file)
    assert api.get(f"/models/{copy['id']}/export").content == file
    own, other = (api.predict(one["id"], [ROW], interval=0.8) for one in (model, copy))
    assert own | {"model_id": copy["id"]} == other
    for one, kind in ((copy, "effects"), (copy, "fit"), (model, "fit"), (model, "residuals")):
        picture = api.get(f"/models/{one['id']}/plot?kind={kind}").raise_for_status().text
        assert (">oil<" in picture) == (kind == "effects")
    broken = json.loads(file)
    broken["support"]["radii"] = [1]
    assert "support: " in api.refused(422, "POST", "/models", json=broken)


def test_exports_take_positions_and_an_optimiser_chooses(api, model, tmp_path):
    source = api.get(f"/models/{model['id']}/export?format=c").content
    assert b'2 for "oil"' in source
    for function in (
        compiled(source, tmp_path),
        onnx_function(api.get(f"/models/{model['id']}/relu?format=onnx").content),
    ):
        assert function(np.array([[0.5, 2, 25]])) == pytest.approx([Y], abs=0.02)
    with troprat.Client(str(api.base_url)) as client:
        own, problem = client.model(model["id"]), pyo.ConcreteModel()
        assert own.predict(FRAME) == pytest.approx(FRAME.y, abs=0.05)
        assert own.predict([[0.5, "oil", 25]]) == pytest.approx([Y], abs=0.02)
        assert client.predict_in_detail(own, [ROW], interval=0.5).upper[0] == pytest.approx(
            Y, abs=0.04
        )
    problem.size_ = pyo.Var(bounds=(0, 20))
    problem.cost = pyo.Objective(expr=-add(problem, own, ROW | {"size": problem.size_})["y"])
    pyo.SolverFactory("highs").solve(problem)
    assert (problem.size_(), -problem.cost()) == pytest.approx((10, 4.5), abs=0.02)


def test_a_gap_is_unsupported_and_a_row_outside_is_only_extrapolated(api):
    x = np.r_[0:1:9j, 5:6:9j]
    found = api.predict(api.fit(api.upload(x, x**2))["id"], [0.5, 3, 60])
    assert (found["unsupported"], found["extrapolated"]) == ([1], [2])


def test_a_fit_that_leaves_text_out_names_the_option(api):
    assert "`categories`" in api.fit(uploaded(api), degree=1, max_iter=1)["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": ["t", "fluid"]}, "holds text. It can be one of the `categories`."),
        (
            {"categories": ["fliud"]},
            "categories: the dataset has no column 'fliud'. It has 'fluid'",
        ),
        ({"weights": "fluid"}, "weights: the dataset's column 'fluid' holds text."),
        ({"weights": "n", "features": ["n", "t"]}, "cannot be a feature"),
        ({"categories": ["y"], "target": "y"}, "is the target"),
        ({"categories": ["fluid"], "degree": 2}, "`categories` belongs to the `auto` method"),
    ],
)
def test_a_job_that_cannot_work_is_refused_at_once(api, options, message):
    assert message in api.refused(
        422, "POST", "/jobs", json={"dataset_id": uploaded(api)} | options
    )


ALLOYS = {"1": 5, "01": 1, "304": 2, "316L": 3, "Ti": 4}


def test_labels_that_look_like_numbers_are_read_as_text(api):
    rows = [(alloy, t, level + t) for alloy, level in ALLOYS.items() for t in range(8)]
    content = pd.DataFrame(rows, columns=["alloy", "t", "y"]).to_csv(index=False)
    assert "add it to `text`" in api.refused(422, "POST", "/datasets", content=content)
    dataset = api.ok("POST", "/datasets?text=alloy", content=content)
    assert dataset["categories"][0]["levels"] == sorted(ALLOYS)
    id = api.fit(dataset["id"], categories=["alloy"], max_error=0.01)["id"]

    array, path = io.BytesIO(), f"/models/{id}/predict"
    np.save(array, [[0, 1], [0, 304]])
    for request, expected in (
        ({"json": {"x": [[0, "01"], [0, 1], [0, 304.0], [0, "Ti"]]}}, [1, 5, 2, 4]),
        ({"content": "t,alloy\n0,01\n0,1\n0,304\n"}, [1, 5, 2]),
        ({"content": workbook(Data=[["t", "alloy"], [0, 304], [0, "316L"], [0, 1]])}, [2, 3, 5]),
        ({"content": array.getvalue()}, [5, 2]),
    ):
        assert api.ok("POST", path, **request)["y"] == pytest.approx(expected, abs=0.02)
    assert "'2', a level that the model lacks" in api.refused(
        422, "POST", path, json={"x": [[0, 2]]}
    )


@pytest.mark.parametrize("rows", [1, 10_000])
def test_a_label_means_the_same_in_a_list_of_any_length(api, rows):
    content = "t,grade,y\n" + "0,1,10\n0,2,20\n0,3A,30\n" * 4
    dataset = api.ok("POST", "/datasets?text=grade", content=content)["id"]
    id = api.fit(dataset, features=["grade"], categories=["grade"], max_error=0.01)["id"]
    assert api.predict(id, [1] * rows)["y"] == pytest.approx([10] * rows, abs=0.02)


def test_a_level_may_be_sent_in_another_case(api, model):
    shouted = FRAME.assign(fluid=FRAME.fluid.str.upper())
    found = api.ok("POST", f"/models/{model['id']}/predict", content=shouted.to_csv(index=False))
    assert found["y"] == pytest.approx(FRAME.y, abs=0.05)
    assert api.predict(model["id"], [ROW | {"fluid": "Oil"}])["y"] == pytest.approx([Y], abs=0.02)
