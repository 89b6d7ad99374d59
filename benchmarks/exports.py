"""Large exports and plots: time, memory, and how long other requests wait meanwhile."""

import numpy as np

from benchmarks.functions import g6, uniform
from benchmarks.harness import beside_others, service, table, timed
from tests.support.oracles import box
from tests.support.tables import npy


def lattice(api, degrees):
    """With every term a winner somewhere in its domain."""
    W = box(degrees)
    p, q = (-(W**2).sum(axis=1) / (2 * np.mean(degrees)) * bend for bend in (1, 1.1))
    domain = {"min": [0] * len(degrees), "max": [1] * len(degrees)}
    body = {"W": W.tolist(), "p": p.tolist(), "q": q.tolist(), "domain": domain}
    return api.ok("POST", "/models", json=body)


def export(degrees, route, query):
    with service(workers=0) as api:
        api.get(f"/models/{lattice(api, [1, 1])['id']}/{route}?format={query}")  # For its imports.
        model = lattice(api, degrees)
        path = f"/models/{model['id']}/{route}?format={query}"
        seconds, reply, memory, wait = beside_others(api, api.get, path)
    reply.raise_for_status()
    terms, size = model["metrics"]["terms"], len(reply.content)
    name = f"`{query}`".replace("&dtype=float32`", "`, float32").replace("json", "relu")
    return (
        name,
        f"{terms:,}",
        f"{size / 1e6:.1f} MB",
        f"{seconds:.2f} s",
        f"{memory / 1e6:.0f} MB",
        f"{wait:.2f} s",
    )


def plots(api, features):
    times = []
    for rows in (10_000, 1_000_000):
        x, y = uniform(g6, rows, 6)
        data = npy(np.column_stack([x[:, :features], y]))
        dataset = api.ok("POST", "/datasets", content=data)["id"]
        path = f"/models/{api.fit(dataset, degree=3, max_iter=5)['id']}/plot"
        for kind in ("fit", "residuals"):
            runs = [timed(api.get, path, params={"kind": kind}) for _ in range(3)]
            runs[0][1].raise_for_status()
            times.append(np.median([seconds for seconds, _ in runs]))
    cells = (
        f"{times[at]:.2f} s, {times[at + 2]:.2f} s ({times[at + 2] / times[at]:.1f}×)"
        for at in (0, 1)
    )
    return features, f"{2 * 4**features:,}", *cells


def main():
    cases = [([3] * 6, "relu", "sparse"), ([4] * 6 + [3], "relu", "sparse")]
    cases += [
        ([34, 34], "relu", query) for query in ("json", "onnx", "onnx&dtype=float32", "safetensors")
    ]
    cases += [([3] * 6, "export", query) for query in ("c&dtype=float32", "python", "lp")]
    header = ["Format", "Terms", "Size", "Time", "Extra memory", "Longest wait of another request"]
    table(header, (export(*case) for case in cases))
    with service() as api:
        table(["Inputs", "Terms", "`fit`", "`residuals`"], (plots(api, n) for n in (1, 2, 6)))
