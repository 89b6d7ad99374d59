import json
import tracemalloc

import numpy as np
import onnx
import pyomo.environ as pyomo
import pytest
from omlt import OmltBlock
from omlt.io import load_onnx_neural_network_with_bounds
from omlt.neuralnet import ReluBigMFormulation

from tests.support.exports import Case, onnx_function, sequential, sparse_layers
from tests.support.oracles import box, forward
from troprat_solver import Exportable, FactoredModel, Model, Table, relu_widths, to_sparse


def test_the_dense_and_sparse_json_are_one_network(case):
    dense, sparse = (case.get("relu", format).json() for format in ("json", "sparse"))
    case.check_exact(lambda x: forward([layer.values() for layer in dense["layers"]], x))
    assert sparse["widths"] == dense["widths"]
    for (weight, bias, activation), layer in zip(
        sparse_layers(sparse), dense["layers"], strict=True
    ):
        assert [weight.toarray().tolist(), bias.tolist(), activation] == list(layer.values())
        assert weight.nnz == np.count_nonzero(layer["weight"])


def test_the_papers_largest_model_is_exported_only_without_its_zeros(service):
    x = np.random.default_rng(0).random((50, 6))
    case = Case(service, service.fit(service.upload(x, x.prod(axis=1)), degree=3, max_iter=2))
    for format in ("json", "onnx", "safetensors"):
        detail = service.refused(422, "GET", f"{case.path}/relu?format={format}")
        assert "8,192 terms" in detail
        assert "The `sparse` format" in detail
    reply = case.get("relu", "sparse")
    layers = list(sparse_layers(reply.json()))
    case.check_exact(lambda x: forward(layers, x))
    assert len(reply.content) < 20 * sum(weight.nnz for weight, _, _ in layers)


def test_a_sparse_export_never_holds_a_dense_layer():
    W = box([3] * 6)
    subject = Exportable(Model(W, *np.random.default_rng(0).normal(size=(2, len(W)))))
    to_sparse(subject)  # So that imports are not counted.
    tracemalloc.start()
    try:
        widths = json.loads(to_sparse(subject).data)["widths"]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * widths[1] * widths[2] / 20


def test_onnx_passes_the_checker_and_runs(case):
    data = case.get("relu", "onnx").content
    file = onnx.load_from_string(data)
    onnx.checker.check_model(file, full_check=True)
    case.check_exact(onnx_function(data))
    facts = {entry.key: json.loads(entry.value) for entry in file.metadata_props}
    assert all(facts[name] == case.model[name] for name in ("features", "target", "domain"))


def test_onnx_in_float32_keeps_to_its_stated_deviation(case):
    reply = case.get("relu", "onnx", dtype="float32")
    onnx.checker.check_model(onnx.load_from_string(reply.content), full_check=True)
    case.check_stated(onnx_function(reply.content), reply)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.slow
def test_omlt_finds_the_minimum(case, dtype, tmp_path):
    for reply in (case.get("relu", "onnx", dtype=dtype), case.get("export", "bounds")):
        name = reply.headers["content-disposition"].split('"')[1]
        (tmp_path / name).write_bytes(reply.content)
    network = load_onnx_neural_network_with_bounds(*tmp_path.glob("*.onnx"))
    problem = pyomo.ConcreteModel()
    problem.f = OmltBlock()
    problem.f.build_formulation(ReluBigMFormulation(network))
    problem.least = pyomo.Objective(expr=problem.f.outputs[0])
    pyomo.assert_optimal_termination(pyomo.SolverFactory("highs").solve(problem))

    x = np.array([[value.value for value in problem.f.inputs.values()]])
    least, searched = problem.least(), case.predict(case.points(50_000))
    slack = 2e-4 * np.abs(searched).max()
    np.testing.assert_allclose(np.clip(x, case.low, case.high), x, atol=1e-6)
    assert least == pytest.approx(case.predict(x)[0], abs=slack)
    assert searched.min() - 0.02 * np.ptp(searched) - slack <= least <= searched.min() + slack


def test_safetensors_load_into_pytorch_and_train(case):
    torch, network, function = sequential(case.get("relu", "safetensors").content)
    case.check_exact(function)

    x = case.points(200)
    inputs, targets = torch.tensor(x), torch.tensor(case.predict(x) + 1)[:, None]
    optimiser, losses = torch.optim.Adam(network.parameters(), 1e-5), []
    for _ in range(20):
        optimiser.zero_grad()
        losses.append(torch.nn.functional.mse_loss(network(inputs), targets))
        losses[-1].backward()
        optimiser.step()
    assert losses[0].item() == pytest.approx(1)
    assert losses[-1].item() < 1 - 1e-4


def test_safetensors_in_float32_keep_to_their_stated_deviation(case):
    reply = case.get("relu", "safetensors", dtype="float32")
    case.check_stated(sequential(reply.content)[2], reply)


def test_a_network_grows_in_proportion_to_its_curves(service):
    random, knots = np.random.default_rng(0), np.arange(10_000.0)
    rising = {"knots": knots.tolist(), "values": np.sqrt(1e4 * knots).tolist()}
    values = random.uniform(0, 1e4, len(knots)).tolist()
    table = {"kind": "table", "axes": [[1]], "knots": [knots.tolist()], "values": values}
    function = {"warps": [rising], "factors": [table], "links": [rising]}
    model = service.ok("POST", "/models", json={"function": function})
    network = service.ok("GET", f"/models/{model['id']}/relu?format=sparse")
    assert sum(len(layer["weight"]["data"]) for layer in network["layers"]) < 6 * 3 * len(knots)
    x = random.uniform(0, 1e4, (20, 1))
    expected = service.predict(model["id"], x.tolist())["y"]
    assert forward(sparse_layers(network), x) == pytest.approx(expected, rel=1e-6)
    assert "too big" in service.refused(422, "GET", f"/models/{model['id']}/relu?format=onnx")


def test_widths_are_counted_without_building_the_network():
    knots = np.arange(40.0)
    model = FactoredModel([Table(np.eye(4), [knots] * 4, np.zeros((40**4, 1)))])
    tracemalloc.start()
    try:
        widths, peak = relu_widths(model), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (widths[-2], peak < 10**6) == (40**4 + 2, True)
