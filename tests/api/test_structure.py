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


def test_a_cut_domain_and_a_formula_for_a_tolerance_reach_every_use_of_a_model(api):
    body = {"formula": "log(p - q)*p", "domain": {"p": [1, 3], "q": [0, 3]}}
    assert "no value" in api.refused(422, "POST", "/datasets", json=body)
    dataset = api.ok("POST", "/datasets", json=body | {"inside": ["q <= 0.8*p"]})
    tolerance = "0.05 + 0.05*abs(y)"
    model = api.fit(dataset["id"], max_error=tolerance, inside=["p + q <= 4"], features=["q", "p"])
    assert (model["guarantee"]["kind"], model["tolerance"]) == ("proved", tolerance)
    assert model["domain"]["inside"] == [[1, -0.8, 0], [1, 1, 4]]

    x = [[0.8, 1], [1, 1.1], [1.5, 2.9], [0.5, 2]]
    found = api.predict(model["id"], x)
    assert found["extrapolated"] == [1, 2]
    assert found["y"][3] == pytest.approx(2 * np.log(1.5), abs=0.09)
    refusal = {"model_id": model["id"], "x": x, "extrapolation": "reject"}
    assert "x[1] is within the features' ranges" in api.refused(
        422, "POST", "/predict", json=refusal
    )
    near = np.add(x[2], [[0, 0], [1e-5, 0], [0, 1e-5]])
    clamped = api.predict(model["id"], near.tolist(), extrapolation="clamp", gradient=True)
    rises = (np.array(clamped["y"][1:]) - clamped["y"][0]) / 1e-5
    assert clamped["gradient"][0] == pytest.approx(rises, abs=1e-4)

    for kind in ("fit", "residuals", "effects", "sizes"):
        assert api.get(f"/models/{model['id']}/plot?kind={kind}").status_code == 200
    page = api.get(f"/ui/models/{model['id']}").text
    assert "% of the tolerance" in page
    assert "q − 0.8 p ≤ 0 and q + p ≤ 4" in page
    file = api.ok("GET", f"/models/{model['id']}/export")
    again = api.ok("POST", "/models", json=file)
    assert [again[key] for key in ("domain", "guarantee", "tolerance")] == [
        model[key] for key in ("domain", "guarantee", "tolerance")
    ]
    for edited in (
        {"domain": file["domain"] | {"inside": []}},
        {"report": file["report"] | {"tolerance": "y"}},
    ):
        assert api.ok("POST", "/models", json=file | edited)["guarantee"] is None


def test_a_share_of_a_tolerance_is_the_guarantee_on_rows_and_bounds_an_inverse(api):
    x = np.linspace(1, 3, 40)
    dataset, options = api.upload(x, x**3), {"max_error": "0.02*y"}
    model = api.fit(dataset, between="rows", **options)
    used = np.abs(np.array(api.predict(model["id"], x.tolist())["y"]) / x**3 - 1).max() / 0.02
    assert model["guarantee"] == {
        "kind": "rows",
        "against": "rows",
        "max_error": pytest.approx(used),
    }
    back = api.ok("POST", f"/models/{api.fit(dataset, **options)['id']}/inverse")
    missed = np.abs(api.predict(back["id"], (x**3).tolist())["y"] - x).max()
    assert missed <= back["guarantee"]["max_error"] < 0.3
