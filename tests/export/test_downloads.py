"""What all formats share: names, options, refusals, and staying out of the way."""

import re
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from tests.support.exports import HOSTILE, Case, compiled, onnx_function
from tests.support.service import eventually
from troprat.api.app import RENDERERS

ABS = {"W": [-1, 0, 1], "p": [0, None, 0], "q": [None, 0, None]}


@pytest.mark.parametrize(
    ("query", "suffix", "kind"),
    [
        ("export", ".json", "application/json"),
        ("export?format=python", ".py", "text/x-python; charset=utf-8"),
        ("export?format=c", ".c", "text/x-c; charset=utf-8"),
        ("export?format=lp", ".lp", "text/plain; charset=utf-8"),
        ("export?format=mps", ".mps", "text/plain; charset=utf-8"),
        ("export?format=bounds", ".onnx.bounds.json", "application/json"),
        ("export?format=breakpoints", ".csv", "text/csv; charset=utf-8"),
        ("relu", ".relu.json", "application/json"),
        ("relu?format=sparse", ".sparse.json", "application/json"),
        ("relu?format=onnx", ".onnx", "application/octet-stream"),
        ("relu?format=safetensors", ".safetensors", "application/octet-stream"),
    ],
)
def test_a_download_has_a_name_and_a_type(service, cases, query, suffix, kind):
    id = cases("curve").model["id"]
    service.ok("PUT", "/aliases/pump.v-1", json={"model_id": id})
    named = query + "&?"["?" not in query] + "name=Pump2"
    for path, stem in (
        (f"{id}/{query}", id),
        (f"pump.v-1/{query}", "pump_v_1"),
        (f"{id}/{named}", "Pump2"),
    ):
        headers = service.get(f"/models/{path}").headers
        assert headers["content-disposition"] == f'attachment; filename="{stem}{suffix}"'
        assert (headers["content-type"], headers["model-id"]) == (kind, id)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("export?format=breakpoints", "this one has 2"),
        ("export?format=onnx", "/relu?format=onnx"),
        ("relu?format=c", "/export?format=c"),
        ("export?format=cpp", "'python', 'c'"),
        ("export?format=c&name=a-b", "name: "),
        ("export?format=c&name=a%0A", "name: "),
        ("export?format=lp&dtype=float32", "no choice of it"),
        ("export?format=c&relation=at_least", "relation: "),
        ("export?format=lp&relation=above", "'at_least'"),
        ("export?format=c&max_deviation=1", "only with `dtype=float32`"),
        ("export?format=c&dtype=float32&max_deviation=1e-12", "1e-12 is allowed"),
        ("export?format=c&origin=1,2,3", "one number for each of"),
        ("export?format=c&origin=1", "one number for each of"),
        ("export?format=c&origin=1,nan", "origin: must be a number"),
        ("export?origin=1,2", "as it is stored"),
    ],
)
def test_a_refusal_says_why(service, cases, query, message):
    assert message in service.refused(422, "GET", f"{cases('lattice').path}/{query}")


def test_without_a_domain_only_what_needs_one_is_refused(service, tmp_path):
    path = "/models/" + service.ok("POST", "/models", json=ABS)["id"]
    for format in ("lp", "mps", "bounds", "breakpoints", "c&dtype=float32"):
        assert "no `domain`" in service.refused(422, "GET", f"{path}/export?format={format}")
    x = np.array([[-2.0], [0], [3]])
    for function in (
        compiled(service.get(f"{path}/export?format=c").content, tmp_path),
        onnx_function(service.get(f"{path}/relu?format=onnx").content),
    ):
        assert function(x).tolist() == [2, 0, 3]


@pytest.mark.parametrize("features", [1, 2])
@pytest.mark.slow
def test_timestamps_in_float32_are_refused_with_an_origin_that_works(service, features, tmp_path):
    x = np.random.default_rng(0).random((300, features))
    y = np.sin(6 * x.sum(axis=1))
    x[:, 0] = 1.7e9 + 3600 * x[:, 0]
    dataset = service.upload(x, y, features=["time", "load"][:features])
    case = Case(service, service.fit(dataset, max_terms=12))
    x = case.points(5000)

    for route, format, load in (
        ("export", "c", lambda data, real: compiled(data, tmp_path, real)),
        ("relu", "onnx", lambda data, _: onnx_function(data)),
    ):
        exact = load(case.get(route, format).content, np.float64)
        np.testing.assert_allclose(exact(x), case.predict(x), atol=1e-7)

        detail = service.refused(422, "GET", f"{case.path}/{route}?format={format}&dtype=float32")
        assert "'time' is near 1.7e+09" in detail
        origin = re.search(r"`origin` to (\S+),", detail)[1]
        reply = case.get(route, format, dtype="float32", origin=origin)
        moved = (x - np.array(origin.split(","), float)).astype(np.float32)
        found = np.abs(load(reply.content, np.float32)(moved) - case.predict(x)).max()
        assert found <= float(reply.headers["float32-deviation"]) < 1e-4
        assert b'"time" minus 17000' in reply.content

        accepted = case.get(route, format, dtype="float32", max_deviation=100)
        assert float(accepted.headers["float32-deviation"]) > 0.05


@pytest.mark.parametrize(
    ("change", "message"),
    [({"p": [1e9, None, 1e9]}, "y is near 1e+09"), ({"c": 1e40}, "too large for float32")],
)
def test_other_things_that_ruin_float32_are_named(service, change, message):
    constant = {"W": [[-1, 0], [0, 0], [1, 0]], "domain": {"min": [-1, 5], "max": [1, 5]}}
    body = ABS | constant | change
    path = "/models/" + service.ok("POST", "/models", json=body)["id"]
    for query in ("export?format=c", "relu?format=onnx"):
        assert message in service.refused(422, "GET", f"{path}/{query}&dtype=float32")


@pytest.mark.parametrize("slope", [1e3, 1e6])
def test_a_narrow_ramp_counts_in_the_deviation(service, slope, tmp_path):
    body = {"W": [[slope, 0], [0, 0]], "p": [0, 0], "q": [-1, 0], "center": [0.637, 0]}
    body["domain"] = {"min": [0, 0], "max": [1, 1]}
    case = Case(service, service.ok("POST", "/models", json=body))
    x = np.column_stack([np.linspace(0.637, 0.637 + 1 / slope, 5000), np.zeros(5000)])
    for route, format, load in (
        ("export", "c", lambda data: compiled(data, tmp_path, np.float32)),
        ("relu", "onnx", onnx_function),
    ):
        reply = case.get(route, format, dtype="float32", max_deviation=1)
        found = np.abs(load(reply.content)(x.astype(np.float32)) - case.predict(x)).max()
        assert slope * 1e-8 < found <= float(reply.headers["float32-deviation"])


def test_a_file_tells_its_reader_what_the_fit_warned_of(service):
    x = np.linspace(0, 6, 40)
    dataset = service.upload(np.column_stack([x, 0 * x]), np.sin(x), features=["a", HOSTILE[0]])
    case = Case(service, service.fit(dataset, max_error=1e-3, max_terms=3))
    held_out = f"new rows is {case.model['metrics']['validation_max_error']:.6g}"
    for format in ("c", "python", "lp", "mps"):
        words = case.get("export", format).text.split()
        text = " ".join(word for word in words if word not in ("*", "#", "\\"))
        assert ("0.001 was not reached" in text, held_out in text) == (True, True)
        assert "*/ #error" not in text.partition("FEATURES = [")[0]
    assert b"was not reached" in case.get("relu", "safetensors").content


HELD = """
import os, sys, time
from troprat.cli import app
from troprat.services import exports

def held(*arguments, export=exports.export):
    print("An export began", file=sys.stderr, flush=True)
    while not os.path.exists("release"):
        time.sleep(0.05)
    return export(*arguments)

exports.export = held
app()
"""


def test_more_slow_exports_than_threads_hold_up_nothing_else(default_launcher, tmp_path):
    server = default_launcher.serve(workers=0, troprat=[sys.executable, "-c", HELD])
    api, id = server.api, server.api.ok("POST", "/models", json=ABS)["id"]
    request = f"GET /models/{id}/relu HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()
    with ExitStack() as stack:
        stack.callback((tmp_path / "release").touch)
        waiting = [stack.enter_context(api.raw(request)) for _ in range(60)]
        eventually(lambda: server.log.count("An export began") >= RENDERERS)
        assert api.predict(id, [-2])["y"] == [2]
        assert len(api.all("models")) == 1
        assert server.log.count("An export began") == RENDERERS
        (tmp_path / "release").touch()
        assert all(connection.recv(1000).startswith(b"HTTP/1.1 200") for connection in waiting)
