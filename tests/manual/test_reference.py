"""The examples of the reference pages."""

import json
import shlex

import numpy as np
import openpyxl
import pytest
from onnx import TensorProto, helper, numpy_helper

from tests.support.manual import ROOT, examples
from tests.support.service import TROPRAT, Server, environment, eventually
from troprat_solver import SavedModel

PROVED = "The tolerance is proved on the whole domain."


def test_the_requests_of_a_fit(served):
    metrics, prediction = map(json.loads, served(*examples("http#the-http-api")))
    assert metrics["max_error"] <= 0.1
    assert 5 <= metrics["terms"] <= 7
    assert metrics["validation_max_error"] < 0.3
    assert prediction["y"] == pytest.approx([7.84], abs=0.1)


def test_the_bodies_of_requests(service):
    pump = service.ok("POST", "/datasets", content=(ROOT / "examples/pump.csv").read_bytes())

    def posted(route, place):
        (body,) = examples(place)
        return service.ok("POST", route, content=body.replace("DATASET_ID", pump["id"]))

    assert posted("/datasets", "formulas#formulas")["rows"] <= 1728
    job = service.ended(posted("/jobs", "fitting#fitting-options-and-results")["id"])
    assert service.ok("GET", f"/models/{job['model_id']}")["stop_reason"] == "target_reached"
    queued = posted("/sweeps", "http#sweeps")
    sweep = service.ok("GET", f"/sweeps/{queued['id']}?wait=60")
    assert (sweep["status"], len(sweep["results"])) == ("succeeded", 4)

    single = posted("/models", "models#version-1-a-single-model")
    assert service.predict(single["id"], [-0.5, 2])["y"] == [0.5, 2]
    network = posted("/models", "models#version-3-a-network")
    assert service.predict(network["id"], [[10, 1], [5.5, 0], [100, 9]])["y"] == [14.5, 11, 23.5]


@pytest.mark.parametrize(
    ("place", "names", "rows"),
    [
        ("tables#maps", ["torque", "rpm", "value"], 5),
        ("tables#a-family-of-curves", ["Speed", "flow", "head"], 4),
    ],
)
def test_the_small_tables(api, place, names, rows):
    dataset = api.ok("POST", "/datasets", content="".join(examples(place)))
    assert ([one["name"] for one in dataset["columns"]], dataset["rows"]) == (names, rows)


def test_the_workbook(served, clone):
    book = openpyxl.Workbook()
    for row in (["x", "Operator", "y"], [1, 7, 2], [2, 7, 4]):
        book.active.append(row)
    book.copy_worksheet(book.active).title = "Results"
    book.save(clone / "test.xlsx")
    dataset = json.loads(*served(*examples("tables#table-files")))
    assert [one["name"] for one in dataset["columns"]] == ["x", "y"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "place",
    [
        "formulas#formulas-networks-and-maps",
        "formulas#a-domain-that-is-not-a-box",
        "fitting#several-targets",
        "models#models-exports-and-plots",
    ],
)
def test_commands_that_prove_a_tolerance(alone, place):
    assert "proved" in alone(*examples(place))[0]


@pytest.mark.slow
def test_the_trained_network(alone, clone):
    weights = np.array([[1.0], [0.3]])
    steps = [helper.make_node("MatMul", ["x", "w"], ["z"]), helper.make_node("Tanh", ["z"], ["y"])]
    x, y = (
        helper.make_tensor_value_info(name, TensorProto.DOUBLE, [None, width])
        for name, width in (("x", 2), ("y", 1))
    )
    graph = helper.make_graph(steps, "net", [x], [y], [numpy_helper.from_array(weights, "w")])
    (clone / "net.onnx").write_bytes(helper.make_model(graph).SerializeToString())
    assert alone(*examples("formulas#trained-networks"))[0].endswith(PROVED)
    x = np.random.default_rng(0).uniform([0.3, 0], [1, 4], (2000, 2))
    model = SavedModel.read(clone / "net.json").model
    assert np.abs(model.predict(x) - np.tanh(x @ weights)[:, 0]).max() <= 0.05


@pytest.mark.slow
def test_the_python_function(alone):
    printed = alone(*examples("formulas#python-functions"), "python")
    assert [line.split()[0] for line in printed] == ["proved", "searched"]


@pytest.mark.slow
def test_the_command_and_the_client(served, clone):
    assert any(line.startswith("7.") for line in served(*examples("command#the-command")))
    assert len(np.loadtxt(clone / "heads.txt")) == 117
    assert json.loads((clone / "model.json").read_text())["metrics"]["terms"] == 50
    fit, prediction, error = served(*examples("python#the-client"), "python")
    assert (fit.split()[0], prediction[:3], float(error) < 0.1) == ("target_reached", "[7.", True)


def test_the_library(alone):
    assert alone(*examples("python#the-library"), "python")[0].startswith("target_reached ")
    assert alone(*examples("python#scikit-learn"), "python")[0].startswith("4 ")


@pytest.mark.slow
def test_pytorch_improves_on_its_warm_start(served):
    pytest.importorskip("torch", reason="needs PyTorch")
    first, last = map(float, served(*examples("models#a-warm-start-for-pytorch"), "python"))
    assert last < 0.9 * first < 0.01


@pytest.mark.slow
def test_a_service_with_a_key_and_two_workers(default_launcher):
    (line,) = examples("operations#operations")
    setting, _, *arguments = shlex.split(line.replace("8000", "0"))
    name, key = setting.split("=")
    server = Server([*TROPRAT, *arguments], default_launcher.directory, environment() | {name: key})
    api = default_launcher.adopt(server).connect()
    assert api.get("/models").status_code == 401
    assert api.get("/models", headers={"Authorization": f"Bearer {key}"}).status_code == 200
    eventually(lambda: api.ok("GET", "/ready")["workers"] == 2)
