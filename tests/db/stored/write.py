"""Adds this release's databases, and what its API said of them, to this directory.

Run it once for each new schema: TEST_POSTGRES_URL=... python -m tests.db.stored.write
"""

import gzip
import json
import re
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.conftest import DATABASES, launching
from tests.support import factored, networks, postgres
from tests.support.service import ENDLESS, eventually, running

HERE = Path(__file__).parent
CSV = "t [°C],=b,gap,y\n0.1,2,,1e-300\n1.7,1,3,-4\n2,0.30000000000000004,1,2\n3,5,2,7\n"


def fill(launcher):
    """Returns the requests to repeat, each with its reply."""
    server = launcher.serve(checkpoint_interval=0.05)
    api, x = server.api, np.random.default_rng(0).uniform(-2, 2, (50, 2))
    y = np.abs(x[:, 0]) - np.abs(x[:, 1] - 1)
    upload = {"method": "POST", "url": "/datasets?name=Ünits", "content": CSV}
    upload["headers"] = {"Idempotency-Key": "stored"}
    odd, plain = api.request(**upload).json()["id"], api.upload(x, y)

    text = api.ok("POST", "/datasets", content="fluid,a,b\noil,1,2\n,2,4\nair,4,5\n")["id"]
    api.fit(text, categories=["fluid"], drop_missing=True)
    first = api.fit(plain, degree=2, max_iter=5, validation={"fraction": 0.2})["id"]
    api.fit(plain, init={"model_id": first}, max_iter=5, validation={"dataset_id": plain})
    api.fit(odd, method="polynomial", exponents=[[0.5, 0, 1], [1, -2, 0]], drop_missing=True)
    api.fit(plain, max_error=0.01)
    imported = {"W": [[0.5], [-1]], "p": [0, None], "q": [1, 0], "domain": {"min": [0], "max": [1]}}
    api.ok(
        "PUT", "/aliases/live", json={"model_id": api.ok("POST", "/models", json=imported)["id"]}
    )
    api.ok("POST", "/models", json=factored.random_file(1, targets=2))
    formula = {"formula": {"b": "sqrt(u)", "a": "u*v"}, "domain": {"v": [1, 2], "u": [0, 1]}}
    api.fit(both := api.ok("POST", "/datasets", json=formula)["id"], max_error=0.2)
    api.fit(both, targets=["a", "b"], log=["v"], max_error={"a": 0.2, "b": 0.3})
    cut = formula | {"inside": ["u + v <= 2.5"]}
    api.fit(api.ok("POST", "/datasets", json=cut)["id"], max_error="0.1 + 0.1*abs(y)")
    network, ranges = networks.dense().SerializeToString(), {"domain": json.dumps(networks.BOX)}
    api.fit(api.ok("POST", "/datasets", content=network, params=ranges)["id"], max_error=0.2)
    grid = {"dataset_id": plain, "max_iter": 5, "grid": {"degree": [1, 2]}}
    api.ended(api.ok("POST", "/sweeps", json=grid)["id"], "sweeps")

    # Repeated rows make slow iterations, and take no room once compressed.
    slow = api.upload(np.tile(x, (1000, 1)), np.tile(y + np.sin(5 * x[:, 0]), 1000))
    api.submit(slow, time_limit=2, **ENDLESS | {"degree": 9})
    api.submit(plain, exponents=[[0, 0], [1, 1]])
    api.ok("POST", f"/jobs/{api.submit(plain, degree=1)}/cancel")
    eventually(lambda: launcher.sql("SELECT job_id FROM job_checkpoints"))
    family = server.descendants()
    server.popen.kill()
    for process in family:
        process.kill()
    eventually(lambda: not running(family))

    api = launcher.serve(workers=0).api
    urls = [f"/datasets/{odd}/data", f"/datasets/{plain}/data", "/aliases", "/models/live"]
    for resource in ("datasets", "jobs", "sweeps", "models"):
        urls += [f"/{resource}", *(f"/{resource}/{item['id']}" for item in api.all(resource))]
    requests = [upload, *({"method": "GET", "url": url} for url in urls)]
    for model in api.all("models"):
        body = {"model_id": model["id"], "x": [model["domain"]["min"], model["domain"]["max"]]}
        requests.append({"method": "POST", "url": "/predict", "json": body})
    return [(request, api.request(**request).raise_for_status().text) for request in requests]


def dump(launcher):
    if launcher.url.startswith("sqlite"):
        with closing(sqlite3.connect(launcher.directory / "troprat.db")) as connection:
            connection.execute("VACUUM INTO ?", [str(copy := launcher.directory / "copy.db")])
        return copy.read_bytes()
    command = [postgres.programs() / "pg_dump", "--inserts", "--no-owner", launcher.url]
    return re.sub(rb"(?m)^\\(un)?restrict .*", b"", subprocess.check_output(command))


if __name__ == "__main__":
    for kind in DATABASES:
        with tempfile.TemporaryDirectory() as scratch, launching(kind, Path(scratch)) as launcher:
            replies = fill(launcher)
            ((schema,),) = launcher.sql("SELECT version_num FROM alembic_version")
            database = "db" if kind == "sqlite" else "sql"
            for suffix, data in (
                (database, dump(launcher)),
                ("json", json.dumps(replies).encode()),
            ):
                with (HERE / f"{schema}.{kind}.{suffix}.gz").open("xb") as file:
                    file.write(gzip.compress(data, mtime=0))
