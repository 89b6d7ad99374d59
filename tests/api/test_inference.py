"""The Open Inference Protocol, through the stock Triton client."""

import json
from contextlib import closing

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

RANDOM = np.random.default_rng(0)
W, P, Q = RANDOM.normal(size=(8, 3)), RANDOM.normal(size=8), RANDOM.normal(size=8)
BODY = {"W": W.tolist(), "p": P.tolist(), "q": Q.tolist()}
BODY["domain"] = {"min": [-4] * 3, "max": [4] * 3}


def expected(x):
    scores = x.astype(float) @ W.T
    return (scores + P).max(axis=1) - (scores + Q).max(axis=1)


def tensor(x, binary=True):
    made = triton.InferInput("x", list(x.shape), np_to_triton_dtype(x.dtype))
    return [made.set_data_from_numpy(x, binary_data=binary)]


def connect(api):
    return closing(triton.InferenceServerClient(f"127.0.0.1:{api.base_url.port}"))


@pytest.fixture(scope="module")
def model(api):
    id = api.ok("POST", "/models", json=BODY)["id"]
    api.ok("PUT", "/aliases/triton", json={"model_id": id})
    return id


@pytest.fixture
def client(api, model):
    with connect(api) as client:
        yield client


def test_health_and_metadata(client, model):
    assert (client.is_server_live(), client.is_server_ready()) == (True, True)
    assert client.get_server_metadata()["extensions"] == ["binary_tensor_data"]
    names = [("triton",), (model,), ("triton", "1"), ("triton", model), ("triton", "2"), ("none",)]
    assert [client.is_model_ready(*name) for name in names] == [True] * 4 + [False] * 2
    metadata = client.get_model_metadata("triton")
    assert metadata["inputs"] == [{"name": "x", "datatype": "FP64", "shape": [-1, 3]}]
    assert (metadata["outputs"][0]["name"], metadata["versions"]) == ("y", [model])


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int32])
@pytest.mark.parametrize("binary_in", [True, False])
@pytest.mark.parametrize("binary_out", [None, True, False])
def test_infer(client, model, kind, binary_in, binary_out):
    x = np.random.default_rng(1).uniform(-5, 5, (50, 3)).astype(kind)
    outputs = None if binary_out is None else [triton.InferRequestedOutput("y", binary_out)]
    result = client.infer("triton", tensor(x, binary_in), outputs=outputs, request_id="7")
    np.testing.assert_allclose(result.as_numpy("y"), expected(x), atol=1e-13, strict=True)
    assert (result.get_response()["id"], result.get_response()["model_version"]) == ("7", model)


def test_a_large_batch_in_json(client, api, model):
    x = np.random.default_rng(1).uniform(-5, 5, (5000, 3))
    y = client.infer(model, tensor(x, binary=False)).as_numpy("y")
    np.testing.assert_allclose(y, expected(x), atol=1e-13)
    line = api.ok("POST", "/models", json={"W": [0, 1], "p": [None, 0], "q": [0, None]})["id"]
    assert api.predict(line, y.tolist())["y"] == y.tolist()
    assert api.ok("GET", f"/datasets/{api.upload(y, y)}")["columns"][0]["max"] == y.max()


def test_more_outputs_options_and_compression(client, api, model):
    x = np.random.default_rng(1).uniform(-5, 5, (5000, 3))
    names = {"gradient": True, "extrapolated": True, "y": False}
    result = client.infer(
        model,
        tensor(x),
        model_version="1",
        outputs=[triton.InferRequestedOutput(*pair) for pair in names.items()],
        parameters={"extrapolation": "clamp"},
        priority=1,
        request_compression_algorithm="deflate",
    )
    plain = api.predict(model, x.tolist(), gradient=True, extrapolation="clamp")
    assert result.as_numpy("gradient").tolist() == plain["gradient"]
    assert np.flatnonzero(result.as_numpy("extrapolated")).tolist() == plain["extrapolated"]
    np.testing.assert_allclose(result.as_numpy("y"), expected(x.clip(-4, 4)), atol=1e-13)
    assert client.infer(model, tensor(x[:0])).as_numpy("y").shape == (0,)


def test_errors_reach_the_client_in_words(client):
    for name, x, message in (
        ("none", np.ones((1, 3)), r"\[404\] There is no model 'none'"),
        ("triton", np.ones((1, 2)), r"\[400\] .* rows of length 3"),
        ("triton", np.array([[0, np.nan, 0]]), r"\[400\] x\[0\]\[1\] is nan"),
    ):
        with pytest.raises(InferenceServerException, match=message):
            client.infer(name, tensor(x))


@pytest.mark.parametrize(
    ("change", "after", "message"),
    [
        ({"datatype": "BYTES"}, b"", "is for a category"),
        ({"datatype": "FP8"}, b"", "datatype"),
        ({"shape": [2, 3]}, b"", "shape [2, 3], but its data has [3]"),
        ({"shape": [10**9, 3]}, b"", "MAX_ROWS"),
        ({"shape": [-1, 3]}, b"", "shape"),
        ({"data": [[1], [2], [3]]}, b"", "its data has [3, 1]"),
        ({"data": [1, True, 3]}, b"", "data[1]"),
        ({"data": [1, 1e300, 3], "datatype": "FP32"}, b"", "x[0][1] is inf"),
        ({}, bytes(24), "both"),
        ({"data": None}, b"", "needs `data`, or 24 bytes"),
        ({"data": None, "parameters": {"binary_data_size": 24}}, bytes(23), "23 bytes follow"),
    ],
)
def test_a_bad_tensor_is_a_400(api, model, change, after, message):
    given = {"name": "x", "shape": [1, 3], "datatype": "FP64", "data": [1, 2, 3]} | change
    head = json.dumps({"inputs": [given]}).encode()
    headers = {"Inference-Header-Content-Length": str(len(head))}
    reply = api.post(f"/v2/models/{model}/infer", content=head + after, headers=headers)
    assert (reply.status_code, list(reply.json())) == (400, ["error"])
    assert message in reply.json()["error"]


def test_the_metadata_lists_every_output_in_its_shape(client):
    listed = client.get_model_metadata("triton")["outputs"]
    asked = [triton.InferRequestedOutput(output["name"]) for output in listed]
    found = client.infer("triton", tensor(W), outputs=asked).get_response()["outputs"]
    assert [(one["name"], one["datatype"], [-1, *one["shape"][1:]]) for one in found] == [
        ("y", "FP64", [-1]),
        ("gradient", "FP64", [-1, 3]),
        ("extrapolated", "BOOL", [-1]),
    ]
    assert [one["shape"] for one in listed] == [[-1], [-1, 3], [-1]]


@pytest.mark.parametrize("binary", [True, False])
def test_an_input_for_each_column_goes_by_its_name(client, binary):
    def column(name, values):
        made = triton.InferInput(name, list(values.shape), "FP64")
        return made.set_data_from_numpy(values.copy(), binary_data=binary)

    inputs = [column("x2", W[:, 2]), column("spare", P), column("x0", W[:, :1])]
    y = client.infer("triton", [*inputs, column("x1", W[:, 1])]).as_numpy("y")
    np.testing.assert_allclose(y, expected(W))
    for more, message in (([], "lacks 'x1'"), ([column("x1", P[:3])], "the same length")):
        with pytest.raises(InferenceServerException, match=message):
            client.infer("triton", inputs + more)


def test_unknown_fields_nulls_and_any_name_for_a_sole_input_are_taken(api, model):
    given = {"name": "input-0", "shape": [1, 3], "datatype": "FP64", "data": W[0].tolist()}
    extra = {"parameters": None, "model_name": model}
    body = {"inputs": [given | extra], "outputs": [{"name": "y"} | extra], "id": None} | extra
    reply = api.ok("POST", f"/v2/models/{model}/infer", json=body)
    np.testing.assert_allclose(reply["outputs"][0]["data"], expected(W[:1]))


def test_keys(default_launcher):
    api = default_launcher.serve(workers=0, api_keys="full", predict_keys="p").api
    model = api.ok("POST", "/models", json=BODY, headers={"Authorization": "Bearer full"})["id"]
    with connect(api) as client:
        assert client.is_server_ready()
        with pytest.raises(InferenceServerException, match=r"\[401\] Send a valid key"):
            client.infer(model, tensor(W))
        result = client.infer(model, tensor(W), headers={"Authorization": "Bearer p"})
        np.testing.assert_allclose(result.as_numpy("y"), expected(W))
