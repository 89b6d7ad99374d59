import io
import json

import numpy as np
import pytest

from tests.support.exports import HOSTILE, compiled
from tests.support.formulas import dense
from troprat import Client
from troprat.client import Refused

DOMAIN = {"x": [1, 4], "y": [0.05, 3.1]}
SADDLE = {"formula": "x*sin(y)", "domain": DOMAIN}


@pytest.fixture(scope="module")
def proved(service):
    return service.fit(service.ok("POST", "/datasets", json=SADDLE)["id"], max_error=0.5)


def test_a_formula_is_a_dataset_whose_fit_is_proved(api):
    formulas = {"lift": "y^2", "drag": "x*sin(y)"}
    dataset = api.ok("POST", "/datasets", json={"formula": formulas, "domain": DOMAIN, "name": "a"})
    assert (dataset["formula"], list(dataset["domain"].items())) == (formulas, list(DOMAIN.items()))
    assert api.ok("GET", f"/datasets/{dataset['id']}") == dataset
    text = api.get(f"/datasets/{dataset['id']}/data").text
    x, y, lift, drag = np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1).T
    assert text.startswith("x,y,lift,drag\n")
    np.testing.assert_allclose([lift, drag], [y**2, x * np.sin(y)])

    points = dense(DOMAIN, 20_000)
    for options, inputs, truth in (
        ({}, points, points[:, 0] * np.sin(points[:, 1])),
        ({"features": ["y", "x"]}, points[:, ::-1], points[:, 0] * np.sin(points[:, 1])),
        ({"target": "lift", "features": ["y"]}, points[:, 1:], points[:, 1] ** 2),
    ):
        model = api.fit(dataset["id"], max_error=1, **options)
        kind, against, error = model["guarantee"].values()
        assert (kind, against, model["stop_reason"]) == ("proved", "formula", "target_reached")
        assert np.abs(api.predict(model["id"], inputs.tolist())["y"] - truth).max() <= error <= 1
        assert model["report"]["guarantee"] == model["guarantee"]
        assert 1 < model["size"]["regions"] < 5
    assert api.ok("GET", "/models?limit=1")["items"][0]["guarantee"] == model["guarantee"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"formula": "x*sin(z)"}, "unknown name 'z'"),
        ({"formula": "1/(x-2)"}, "no value at x = 2"),
        ({"formula": {"a": "x", "b": "log(y-1)"}}, "'b': formula has no value at"),
        ({"formula": "x" * 10**6}, "limit is 2,000"),
        ({"formula": "1e200*x"}, "passes 1e+150"),
        ({"formula": {}}, "formula: must be text"),
        ({"formula": "f", "domain": {"f": [0, 1]}}, "'f' is the name of the target"),
        ({"domain": None}, "domain: is required"),
        ({"domain": {"x": [1]}}, "domain.x: must be [low, high]"),
        ({"x": [1]}, "x: does not go with `formula`"),
    ],
)
def test_a_faulty_formula_is_refused_with_its_place(service, change, message):
    assert message in service.refused(422, "POST", "/datasets", json=SADDLE | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "x"}, "a formula only for 'f'"),
        ({"features": ["x"]}, "every input that the formula uses"),
        ({"between": "linear"}, "`between` does not apply"),
    ],
)
def test_a_job_that_does_not_suit_its_formula_is_refused(service, proved, options, message):
    job = {"dataset_id": proved["dataset_id"], **options}
    assert message in service.refused(422, "POST", "/jobs", json=job)


def test_the_guarantee_stands_in_every_header_and_in_the_plot_and_the_page(
    service, proved, tmp_path
):
    path, error = f"/models/{proved['id']}", proved["guarantee"]["max_error"]
    for query in ("c", "python", "lp", "c&dtype=float32"):
        text = " ".join(service.get(f"{path}/export?format={query}").text.split())
        assert ("Proved:" in text, repr(error) in text) == (True, True)
        assert ("not proved" in text.replace("* ", "")) == ("float32" in query)
    for format in ("onnx", "safetensors"):
        assert repr(error).encode() in service.get(f"{path}/relu?format={format}").content
    for format in ("json", "sparse"):
        assert service.ok("GET", f"{path}/relu?format={format}")["guarantee"] == proved["guarantee"]
    for page in (f"{path}/plot", f"/ui{path}"):
        assert "Proved error" in service.get(page).text
    assert "x*sin(y), for x from 1 to 4" in service.get(f"/ui/datasets/{proved['dataset_id']}").text

    x, function = (
        dense(DOMAIN, 20_000),
        compiled(service.get(f"{path}/export?format=c").content, tmp_path),
    )
    assert np.abs(function(x) - x[:, 0] * np.sin(x[:, 1])).max() <= error


def test_a_copy_keeps_the_guarantee_unless_it_was_edited(service, proved):
    file = service.ok("GET", f"/models/{proved['id']}/export")
    assert service.ok("POST", "/models", json=file)["guarantee"] == proved["guarantee"]
    wider = file | {"domain": {"min": [0, 0], "max": [9, 9]}}
    tighter = file | {"guarantee": proved["guarantee"] | {"max_error": 1e-3}}
    for edited in (wider, tighter, file | {"formula": "x"}):
        assert service.ok("POST", "/models", json=edited)["guarantee"] is None


def test_an_input_that_is_left_out_does_not_become_a_constant(service):
    dataset = service.ok(
        "POST", "/datasets", json={"formula": "x+e", "domain": {"x": [0, 1], "e": [0, 1]}}
    )
    job = {"dataset_id": dataset["id"], "features": ["x"]}
    assert "uses, as 'e'" in service.refused(422, "POST", "/jobs", json=job)


def test_a_map_is_proved_or_else_reported_and_a_sweep_can_vary_that(service):
    x = np.array([[0, 0], [0, 1], [1, 0], [1, 1.0]])
    dataset = service.upload(x, x.prod(axis=1), features=HOSTILE[:2])
    sweep = {"dataset_id": dataset, "max_error": 0.13, "grid": {"between": ["rows", "linear"]}}
    done = service.ended(service.ok("POST", "/sweeps", json=sweep)["id"], "sweeps")
    rows, linear = (service.ok("GET", f"/models/{one['model_id']}") for one in done["results"])
    assert rows["guarantee"] == {
        "kind": "rows",
        "against": "rows",
        "max_error": rows["metrics"]["max_error"],
    }
    assert rows["report"]["between_rows"]["max_error"] > 0.13
    assert "Nothing is guaranteed" in service.get(f"/models/{rows['id']}/export?format=c").text
    assert json.dumps(linear["guarantee"]).startswith('{"kind": "proved", "against": "linear"')
    holed = np.array([(a, b) for a in range(3) for b in range(3) if (a, b) != (1, 1)], float)
    job = {"dataset_id": service.upload(holed, holed[:, 0]), "between": "linear"}
    assert "'x0' = 1, 'x1' = 1" in service.refused(422, "POST", "/jobs", json=job)


def test_the_client_fits_a_formula_and_keeps_nothing_after_a_refusal(service):
    with Client(str(service.base_url)) as client:
        model = client.approximate("sqrt(x)", {"x": (0, 1)}, max_error=0.01, side="below")
        assert (model.guarantee.kind, model.target) == ("proved", "f")
        header = " ".join(model.export("python").text.replace("#", "").split())
        assert 'of its formula "sqrt(x)", and never above it' in header
        assert 0.49 <= model.predict([0.25])[0] <= 0.5
        with pytest.raises(Refused, match="is 0 at x = 0"):
            client.approximate("sqrt(x)", {"x": (0, 1)}, relative=True)
        assert next(client.datasets()).id == model.dataset_id
