"""A trained network as the function, against ONNX Runtime."""

import io

import numpy as np
import pytest
from onnx import TensorProto, helper
from skl2onnx import to_onnx
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from tests.support.networks import BOX, by_onnxruntime, dense, points
from troprat_solver import InvalidInput, TooLarge, approximate, network_outputs

FLOAT32 = 1e-5  # ONNX Runtime's own rounding.


def check_read(data):
    x = points(count=500)
    found = np.column_stack([output(x) for output in network_outputs(data, BOX)])
    np.testing.assert_allclose(found, by_onnxruntime(data, x), atol=FLOAT32)


@pytest.mark.parametrize("activation", ["Relu", "LeakyRelu", "Tanh", "Sigmoid", "Softplus"])
def test_each_activation_is_read_and_proved(activation):
    check_read(data := dense(activation=activation).SerializeToString())
    y = by_onnxruntime(data, x := points())[:, 0]
    result = approximate(data, BOX, max_error=0.03 * np.ptp(y))
    assert result.stop_reason == "target_reached"
    assert (result.guarantee.kind, result.guarantee.against) == ("proved", "network")
    assert np.abs(result.model.predict(x) - y).max() <= result.guarantee.max_error + FLOAT32


def test_a_network_of_many_inputs_and_two_outputs_is_proved_through_its_structure(tmp_path):
    (path := tmp_path / "net.onnx").write_bytes(dense((8, 6, 5, 2)).SerializeToString())
    box = dict.fromkeys("abcdefgh", (-1, 1))
    result, x = approximate(str(path), box, max_error=0.03), points(box)
    assert (result.stop_reason, result.report.kind) == ("target_reached", "structure")
    assert np.abs(result.model.predict(x) - by_onnxruntime(path.read_bytes(), x)).max() <= 0.03


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("scaler", "outputs"), [(StandardScaler, 1), (MinMaxScaler, 2)])
def test_scikit_learns_files_are_read(scaler, outputs):
    x = points(count=100)
    pipeline = make_pipeline(scaler(), MLPRegressor(hidden_layer_sizes=(6, 4), max_iter=5))
    pipeline.fit(x, x[:, :outputs].squeeze())
    check_read(to_onnx(pipeline, x[:1].astype(np.float32)).SerializeToString())


@pytest.mark.filterwarnings("ignore")
def test_pytorchs_files_are_read():
    torch = pytest.importorskip("torch")
    layers = torch.nn.Linear(2, 5), torch.nn.Softplus(), torch.nn.Linear(5, 3, bias=False)
    network = torch.nn.Sequential(torch.nn.Flatten(), *layers, torch.nn.LeakyReLU(0.2))
    shapes = {"input_names": ["x"], "dynamic_axes": {"x": [0]}}
    torch.onnx.export(network, (torch.zeros(1, 2),), file := io.BytesIO(), dynamo=False, **shapes)
    check_read(file.getvalue())


def test_what_cannot_be_read_is_refused_by_name():
    outside, misshapen = dense(), dense()
    outside.graph.initializer[0].data_location = TensorProto.EXTERNAL
    misshapen.graph.node[0].CopyFrom(helper.make_node("Gemm", ["x", "w1"], ["u0"]))
    for file, message in (
        (dense(activation="Elu"), "operator 'Elu'"),
        (outside, "another file"),
        (misshapen, "do not fit together"),
        (dense((3, 2, 1)), "has 3 inputs"),
    ):
        with pytest.raises(InvalidInput, match=message):
            network_outputs(file.SerializeToString(), BOX)
    with pytest.raises(InvalidInput, match="not a whole ONNX model"):
        network_outputs(dense().SerializeToString()[:100], BOX)
    with pytest.raises(TooLarge, match="20,000 weights"):
        network_outputs(dense((2, 200, 200, 1)).SerializeToString(), BOX)
