"""Formulas of many inputs and trained networks, from the upload to the exports."""

import json

import numpy as np
import pytest

import troprat
from tests.support.networks import BOX, by_onnxruntime, dense, points
from tests.support.oracles import forward

NETWORK = dense((2, 4, 2)).SerializeToString()


def test_a_formula_of_six_inputs_is_proved_served_plotted_and_exported(api):
    box = dict.fromkeys("abcdef", (1, 2))
    body = {"formula": {"y": "r = hypot(a, b); c*d/r + e*sin(3*f)"}, "domain": box}
    model = api.fit(api.ok("POST", "/datasets", json=body)["id"], max_error=0.05)
    assert (model["guarantee"]["kind"], model["report"]["kind"]) == ("proved", "structure")
    a, b, c, d, e, f = (x := points(box, 2000)).T
    y = np.array(api.predict(model["id"], x.tolist())["y"])
    assert np.abs(y - c * d / np.hypot(a, b) - e * np.sin(3 * f)).max() <= 0.05
    assert model["range"]["min"] <= y.min() <= y.max() <= model["range"]["max"]

    layers = api.ok("GET", f"/models/{model['id']}/relu")["layers"]
    np.testing.assert_allclose(forward([layer.values() for layer in layers], x), y, atol=1e-9)
    for path in ("export?format=c", "export?format=lp", "export?format=python", "plot"):
        assert api.get(f"/models/{model['id']}/{path}").status_code == 200
    file = api.get(f"/models/{model['id']}/export").content
    assert api.ok("POST", "/models", content=file)["guarantee"] == model["guarantee"]


def test_a_network_is_a_dataset_whose_features_may_be_in_any_order(api):
    dataset = api.ok("POST", "/datasets", content=NETWORK, params={"domain": json.dumps(BOX)})
    assert dataset["formula"] == dict.fromkeys(["f0", "f1"], "network(2, 4, 2)")
    model = api.fit(dataset["id"], target="f0", features=["b", "a"], max_error=0.1)
    assert (model["guarantee"]["kind"], model["guarantee"]["against"]) == ("proved", "network")
    y = api.predict(model["id"], (x := points(count=2000))[:, ::-1].tolist())["y"]
    assert np.abs(y - by_onnxruntime(NETWORK, x)[:, 0]).max() <= 0.1


@pytest.mark.parametrize(
    ("content", "domain", "message"),
    [
        (NETWORK, None, "give a `domain`"),
        (NETWORK, "a=0:1", "must be a JSON object"),
        (NETWORK, '{"a": [0], "b": [0, 1]}', "[low, high]"),
        (NETWORK, '{"a": [0, 1]}', "has 2 inputs"),
        (b"a,b\n1,2\n", '{"a": [0, 1]}', "this file is none"),
    ],
    ids=range(5),
)
def test_a_network_and_its_domain_must_go_together(api, content, domain, message):
    params = {"domain": domain} if domain else {}
    assert message in api.refused(422, "POST", "/datasets", content=content, params=params)


def test_the_client_fits_every_output_of_a_network(service, tmp_path):
    (path := tmp_path / "net.onnx").write_bytes(NETWORK)
    with troprat.Client(str(service.base_url)) as client:
        model, x = client.approximate(path, BOX, max_error=0.2), points(count=500)
        assert np.abs(model.predict(x) - by_onnxruntime(NETWORK, x)).max() <= 0.2
