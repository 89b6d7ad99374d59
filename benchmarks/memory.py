"""The API's memory under 50 heavy requests at once, and small predictions meanwhile."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl

from benchmarks.harness import beside_others, service, table
from tests.support.tables import npy, saved

REQUESTS, LIMIT = 50, "2GiB"
RANDOM = np.random.default_rng(0)


def rational(api, terms, features):
    shapes = {"W": (terms, features), "p": terms, "q": terms}
    body = {name: RANDOM.normal(size=shape).tolist() for name, shape in shapes.items()}
    body["domain"] = {"min": [0] * features, "max": [1] * features}
    return api.ok("POST", "/models", json=body)["id"]


def kinds(api):
    """Each makes one request."""
    rows = RANDOM.random((1_000_000, 7))
    dataset = api.ok("POST", "/datasets", content=npy(rows))["id"]
    model = api.fit(dataset, degree=1, max_iter=2)["id"]
    zeros = saved(pl.DataFrame(np.zeros((1_000_000, 50))).write_parquet)
    return {
        "Evaluations of 1,000,000 × 6": partial(
            api.post, f"/models/{model}/evaluate", json={"dataset_id": dataset}
        ),
        f"Uploads of 50,000,000 cells in {len(zeros) / 1e3:.0f} kB": partial(
            api.post, "/datasets", content=zeros
        ),
        "Predictions of 250,000 × 6, with gradients": partial(
            api.post, f"/models/{model}/predict?gradient=true", content=npy(rows[:250_000, :6])
        ),
        "Plots of 1,000,000 rows": partial(api.get, f"/models/{model}/plot"),
        "ONNX exports of 2,400 terms": partial(
            api.get, f"/models/{rational(api, 1200, 2)}/relu?format=onnx"
        ),
        "float32 exports of 999 features": partial(
            api.get,
            f"/models/{rational(api, 1, 999)}/export?format=c&dtype=float32&max_deviation=1",
        ),
    }


def crowd(requests):
    with ThreadPoolExecutor(REQUESTS) as pool:
        return Counter(
            pool.map(lambda at: requests[at % len(requests)]().status_code, range(REQUESTS))
        )


def lines():
    with service(max_request_memory=LIMIT) as api:
        each = kinds(api)
        mixes = {name: [request] for name, request in each.items()} | {"All": [*each.values()]}
        for name, requests in mixes.items():
            seconds, statuses, memory, wait = beside_others(api, crowd, requests)
            assert statuses.keys() <= {200, 201, 503}, statuses
            costs = f"{seconds:.0f} s", f"{memory / 1e6:,.0f} MB", f"{wait:.2f} s"
            yield name, REQUESTS - statuses[503], *costs


def main():
    header = ["50 at once", "Served", "Time", "Extra memory", "Longest wait of a small request"]
    table(header, lines())
