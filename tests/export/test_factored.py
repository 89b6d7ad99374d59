"""Seeded factored models through a real service, against the manual's evaluator."""

import csv
import io
import json

import numpy as np
import pytest
import tritonclient.http as triton

from tests.support import factored
from tests.support.exports import Case, compiled, onnx_function, sequential, sparse_layers
from tests.support.oracles import by_the_manual, forward
from troprat import Client


class Factored(Case):
    def predict(self, x):
        return by_the_manual(self.function, x)


def imported(api, seed, **shape):
    file = factored.any_file(seed, **shape)
    case = Factored(api, api.ok("POST", "/models", json=file))
    case.function, case.targets = file["function"], len(case.model["targets"]) or 1
    return case


@pytest.fixture(scope="module", params=range(8))
def case(request, service):
    return imported(service, request.param)


@pytest.fixture(scope="module")
def two(service):
    return imported(service, 1, features=3, targets=2)


def test_it_is_stored_listed_and_exported_whole(api):
    case = imported(api, 2, targets=2)
    model, file = case.model, case.get("export", "json")
    assert [model[name] for name in ("W", "p", "q", "c", "center")] == [None] * 5
    assert (model["form"], model["targets"], model["target"]) == ("factored", ["y0", "y1"], "y0")
    assert model["function"] == file.json()["function"] == case.function
    curves = [curve for curve in case.function["warps"] + case.function["links"] if curve]
    parts = [
        part.get("values") or part["p"] + part["q"] for part in curves + case.function["factors"]
    ]
    assert model["metrics"]["terms"] == model["size"]["terms"] == sum(map(len, parts))
    y = case.predict(case.points(2000))[:, 0]
    assert model["range"]["min"] <= y.min() < y.max() <= model["range"]["max"]
    assert api.ok("GET", "/models?limit=1")["items"][0].items() <= model.items()

    copy = api.ok("POST", "/models", content=file.content)
    assert (file.json()["version"], copy["warnings"]) == (2, [])
    assert api.get(f"/models/{copy['id']}/export").content == file.content


def test_a_network_is_exported_as_version_3_and_imports_again(api):
    case = imported(api, 5, targets=2)
    file = case.get("export", "json")
    assert file.json()["version"] == 3
    assert case.model["function"] == file.json()["function"] == case.function
    copy = api.ok("POST", "/models", content=file.content)
    assert api.get(f"/models/{copy['id']}/export").content == file.content


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reads": [2]}, "nodes[0].reads must be positions of inputs or of earlier outputs"),
        ({"reads": [-1]}, "nodes[0].reads must be positions"),
        ({"reads": [0, 1]}, "nodes[0].reads must have 1 entries"),
        ({"center": [0, 1]}, "nodes[0].center has 2 entries"),
        ({"p": [[1e308, 0]]}, "overflows"),
        ({"weights": [[1, 1]]}, "weights must be a list of rows of 3"),
        ({"offsets": [1, 1]}, "offsets a number"),
        ({"levels": [[1, 1], None]}, "levels[0] must be one number or more, and rise"),
        ({"inputs": 10**12}, "inputs must be the number of features"),
    ],
)
def test_a_faulty_network_is_named_by_its_place(service, change, message):
    node = {"kind": "rational", "p": [[1, 0]]}
    function = {"inputs": 2, "nodes": [node]}
    (node if change.keys() & {"reads", "center", "p"} else function).update(change)
    assert message in service.refused(422, "POST", "/models", json={"function": function})


def test_every_route_predicts_with_gradients(case, service):
    x, id = case.points(30, 0.3), case.model["id"]
    y, steps = case.predict(x), 1e-7 * np.eye(x.shape[1])
    slopes = np.stack([case.predict(x + h) - case.predict(x - h) for h in steps], -1) / 2e-7
    flat = np.hstack([y.reshape(30, -1), slopes.reshape(30, -1)])

    def check(found_y, found_slopes):
        assert (np.shape(found_y), np.shape(found_slopes)) == (y.shape, slopes.shape)
        np.testing.assert_allclose(found_y, y, atol=1e-12)
        np.testing.assert_allclose(found_slopes, slopes, atol=1e-5)

    body = {"x": x.tolist(), "gradient": True}
    for reply in (
        service.predict(id, **body),
        service.ok("POST", f"{case.path}/predict", json=body),
    ):
        check(reply["y"], reply["gradient"])
    text, array = (
        service.post(f"{case.path}/predict", json=body, headers={"Accept": kind})
        for kind in ("text/csv", "application/x-npy")
    )
    header, *rows = csv.reader(io.StringIO(text.text))
    assert len(set(header)) == flat.shape[1]
    np.testing.assert_allclose(np.array(rows, float), flat, atol=1e-5)
    np.testing.assert_allclose(np.load(io.BytesIO(array.content)), flat, atol=1e-5)

    client = triton.InferenceServerClient(f"127.0.0.1:{service.base_url.port}")
    inputs = [triton.InferInput("x", list(x.shape), "FP64").set_data_from_numpy(x)]
    reply = client.infer(id, inputs, outputs=[*map(triton.InferRequestedOutput, ["y", "gradient"])])
    assert client.get_model_metadata(id)["outputs"][0]["shape"] == [-1, *y.shape[1:]]
    client.close()
    check(reply.as_numpy("y"), reply.as_numpy("gradient"))


def test_clamping_flattens_every_targets_gradient(two, service):
    x = (two.low + two.high) / 2
    x[1] = two.high[1] + 1
    reply = service.predict(two.model["id"], [x.tolist()], gradient=True, extrapolation="clamp")
    np.testing.assert_allclose(reply["y"], two.predict([x.clip(two.low, two.high)]))
    assert (np.array(reply["gradient"]) == 0).tolist() == [[[False, True, False]] * 2]


def test_python_and_c(case, tmp_path):
    module = {}
    exec(case.get("export", "python").text, module)
    case.check_exact(module["predict"])
    source = case.get("export", "c").content
    case.check_exact(compiled(source, tmp_path, targets=case.targets))


@pytest.mark.slow
def test_c_in_float_keeps_to_its_stated_deviation(case, tmp_path):
    reply = case.get("export", "c", dtype="float32", max_deviation=1)
    case.check_stated(compiled(reply.content, tmp_path, np.float32, targets=case.targets), reply)


def test_json_and_onnx_networks(case):
    dense, sparse = (case.get("relu", format).json() for format in ("json", "sparse"))
    case.check_exact(lambda x: forward([layer.values() for layer in dense["layers"]], x), 1e-8)
    case.check_exact(lambda x: forward(sparse_layers(sparse), x), 1e-8)
    case.check_exact(onnx_function(case.get("relu", "onnx").content), 1e-8)


@pytest.mark.slow
def test_pytorch_and_float32_networks(case):
    case.check_exact(sequential(case.get("relu", "safetensors").content)[2], 1e-8)
    reply = case.get("relu", "onnx", dtype="float32", max_deviation=1)
    case.check_stated(onnx_function(reply.content), reply)


def test_an_origin_moves_the_warps_too(two, tmp_path):
    assert any(two.function["warps"])
    reply = two.get("export", "c", origin=",".join(map(str, two.low)))
    two.check_exact(lambda x: compiled(reply.content, tmp_path, targets=2)(x - two.low))
    assert 'y[1] is "y1"' in reply.text


def test_breakpoints_have_a_column_for_each_target(service):
    case = imported(service, 5, features=1, targets=2)
    header, *rows = csv.reader(io.StringIO(case.get("export", "breakpoints").text))
    (knots, *columns), x = np.array(rows, float).T, case.points(500)
    assert header == ["x0", "y0", "y1"]
    found = np.transpose([np.interp(x[:, 0], knots, column) for column in columns])
    np.testing.assert_allclose(found, case.predict(x), atol=1e-10)


def test_each_target_is_evaluated_by_its_name(two, service):
    x = two.points(50)
    with Client(str(service.base_url)) as client:
        model, y = client.model(two.model["id"]), two.predict(x)
        assert (model.W, model.form, model.function) == (None, "factored", two.function)
        np.testing.assert_allclose(model.predict(x), y, atol=1e-12)
        table = {**dict(zip(model.features, x.T, strict=True)), "y0": y[:, 0], "y1": y[:, 1] + 0.5}
        assert model.evaluate(table).max_error < 1e-12
        assert model.evaluate(table, target="y1").max_under == pytest.approx(0.5)
        assert model.evaluate(x, y[:, 1], output="y1").max_error < 1e-12
        renamed = model.evaluate(table | {"b": y[:, 1]}, output="y1", target="b")
        assert renamed.max_error < 1e-12
        dataset = client.upload(table).id
    body = {"dataset_id": dataset, "target": "x0"}
    assert "'y0', 'y1'" in service.refused(422, "POST", f"{two.path}/evaluate", json=body)


@pytest.mark.parametrize("features", [1, 2, 3])
def test_each_target_is_plotted(service, features):
    case = imported(service, 3, features=features, targets=2)
    first, second = (service.get(f"{case.path}/plot{query}") for query in ("", "?target=y1"))
    assert (">y0<" in first.text, ">y1<" in first.text, ">y1<" in second.text) == (
        True,
        False,
        True,
    )
    page = service.get(f"/ui{case.path}").text
    assert ("target=y1" in page, "Download c" in page, "Download lp" in page) == (True, True, True)


def test_what_takes_only_a_single_model_says_so(two, service):
    x = two.points(9)
    job = {"dataset_id": service.upload(x, x[:, 0]), "init": {"model_id": two.model["id"]}}
    assert "single model" in service.refused(422, "POST", "/jobs", json=job)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"W": [1]}, "W: is for a single model"),
        ({"version": 1}, "version: 1 has W"),
        ({"targets": ["a"]}, "a name for each of the model's 2"),
        ({"targets": ["a", "a"]}, "'a'"),
        ({"targets": ["a", "b"], "target": "b"}, "first of `targets`"),
        ({"options": {"seed": float("nan")}}, "finite"),
        ({"function": None}, "W: is required"),
        ({"function": {"factors": [{"kind": "rational", "p": [[True, 1]]}]}}, "p[0][0]"),
        ({"function": {"factors": [{"kind": "rational", "p": [[1e308, 1]]}]}}, "overflows"),
        ({"function": {"factors": [{"kind": "rational", "p": [[1, 1]]}] * 1001}}, "1000"),
    ],
)
def test_a_faulty_import_is_explained(service, change, message):
    body = json.dumps(factored.random_file(0, targets=2) | change)
    assert message in service.refused(422, "POST", "/models", content=body)
