"""Server CPU time for a prediction, beside MLServer, and latency under 200 connections.

MLServer gets an environment of its own, in .tools, the first time.
"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil

from benchmarks.harness import service, table
from benchmarks.load import drive, post
from tests.support.postgres import free_port
from tests.support.service import ENDLESS, Api, Process, eventually

TOOLS = Path(__file__).parents[1] / ".tools"
MLSERVER = ["mlserver==1.7.1", "mlserver-sklearn==1.7.1", "uvloop==0.21.0"]
# The cheapest model that scikit-learn has.
TRAIN = """import joblib, numpy, sklearn.linear_model as models
x = numpy.random.default_rng(0).random((100, 6))
joblib.dump(models.LinearRegression().fit(x, x.sum(axis=1)), "model.joblib")"""

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(-1, 1, (10_000, 6))
MODEL = {
    name: RANDOM.normal(size=size).tolist() for name, size in (("W", (64, 6)), ("p", 64), ("q", 64))
}
MODEL["domain"] = {"min": [-1] * 6, "max": [1] * 6}
HEADERS = {"Authorization": "Bearer key", "Content-Type": "application/json"}
ROUNDS, SECONDS = 3, 3


@contextmanager
def mlserver():
    """Its port and its process."""
    uv, programs = TOOLS / "bin" / "uv", TOOLS / "mlserver" / "bin"
    if not (programs / "mlserver").exists():
        subprocess.run(
            [uv, "venv", "-q", "--clear", "--python", sys.executable, programs.parent], check=True
        )
        subprocess.run(
            [uv, "pip", "install", "-q", "--python", programs / "python", *MLSERVER], check=True
        )
    ports = {f"{kind}_port": free_port() for kind in ("http", "grpc", "metrics")}
    settings = {"host": "127.0.0.1", "parallel_workers": 0, "debug": False, **ports}
    model = {"name": "m", "implementation": "mlserver_sklearn.SKLearnModel"}
    model["parameters"] = {"uri": "./model.joblib"}
    with (
        tempfile.TemporaryDirectory() as name,
        Api(f"http://127.0.0.1:{ports['http_port']}") as api,
    ):
        directory = Path(name)
        subprocess.run([programs / "python", "-c", TRAIN], cwd=directory, check=True)
        (directory / "settings.json").write_text(json.dumps(settings))
        (directory / "model-settings.json").write_text(json.dumps(model))
        server = Process([programs / "mlserver", "start", "."], directory, os.environ)

        def ready():
            with suppress(httpx.TransportError):
                return api.get("/v2/models/m/ready").is_success

        try:
            eventually(ready)
            yield ports["http_port"], psutil.Process(server.popen.pid)
        finally:
            server.stop()


def infer(rows, binary=False):
    tensor, x = {"name": "x", "shape": [rows, 6], "datatype": "FP64"}, X[:rows]
    if not binary:
        body = json.dumps({"inputs": [tensor | {"data": x.ravel().tolist()}]})
        return post("/v2/models/m/infer", body.encode(), HEADERS)
    tensor["parameters"] = {"binary_data_size": x.nbytes}
    head = json.dumps({"inputs": [tensor], "parameters": {"binary_data_output": True}}).encode()
    headers = HEADERS | {"Inference-Header-Content-Length": len(head)}
    return post("/v2/models/m/infer", head + x.tobytes(), headers)


ONE_ROW = post("/predict", json.dumps({"model_id": "m", "x": X[:1].tolist()}).encode(), HEADERS)
CASES = [
    ("One row, 16 connections, `/predict`", ONE_ROW, infer(1), 16),
    ("One row, 16 connections, `/v2`", infer(1), infer(1), 16),
    ("10,000 rows, flat JSON", infer(10_000), infer(10_000), 1),
    ("10,000 rows, binary (MLServer takes JSON)", infer(10_000, True), infer(10_000), 1),
]


def cpu_time(port, process, request, connections):
    """Milliseconds for each request, user and system, over all threads."""
    drive(port, request, connections, 0.5)
    before = sum(process.cpu_times()[:2])
    load = drive(port, request, connections, SECONDS)
    assert not load.errors
    return 1000 * (sum(process.cpu_times()[:2]) - before) / len(load.latencies)


def costs(ours):
    with mlserver() as theirs:
        for name, our_request, their_request, connections in CASES:
            pairs = [
                (
                    cpu_time(*ours, our_request, connections),
                    cpu_time(*theirs, their_request, connections),
                )
                for _ in range(ROUNDS)
            ]
            mine, other = np.median(pairs, axis=0)
            yield name, f"{mine:.3g} ms", f"{other:.3g} ms", f"{mine / other:.2f}"


def support_costs(api, ours):
    """A fitted model, and its copy without what `unsupported` needs."""
    model = api.fit(api.upload(X, np.sin(X).sum(axis=1)), max_terms=16)
    file = api.ok("GET", f"/models/{model['id']}/export") | {"support": None}
    ids = model["id"], api.ok("POST", "/models", json=file)["id"]
    bodies = [json.dumps({"model_id": id, "x": X[:1].tolist()}).encode() for id in ids]
    pairs = [
        [cpu_time(*ours, post("/predict", body, HEADERS), 16) for body in bodies]
        for _ in range(ROUNDS)
    ]
    own, bare = np.median(pairs, axis=0)
    yield f"{own:.3g} ms", f"{bare:.3g} ms", f"{own / bare:.2f}"


def crowds(api):
    def crowd(name):
        latencies, errors = drive(api.base_url.port, ONE_ROW, 200, 30)
        p50, p99 = 1000 * np.percentile(latencies, [50, 99])
        return name, f"{len(latencies) / 30:,.0f}", f"{p50:.0f} ms", f"{p99:.0f} ms", errors

    yield crowd("Alone")
    job = api.submit(
        api.upload(X[:, :2], np.sin(5 * X[:, 0]) * X[:, 1]), **ENDLESS | {"degree": 100}
    )
    api.under_way(job)
    yield crowd("While a fit runs")
    assert api.ok("POST", f"/jobs/{job}/cancel")["status"] == "cancelled"


def main():
    with service(api_keys="key") as api:
        api.headers["Authorization"] = HEADERS["Authorization"]
        api.ok("PUT", "/aliases/m", json={"model_id": api.ok("POST", "/models", json=MODEL)["id"]})
        ours = api.base_url.port, api.process
        table(["Request", "troprat", "MLServer", "Ratio"], costs(ours))
        table(["With `unsupported`", "Without", "Ratio"], support_costs(api, ours))
        table(["200 connections, 30 s", "Requests a second", "p50", "p99", "Errors"], crowds(api))
