"""Requests generated from the OpenAPI document, valid and not, against a service with data."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.slow

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "negative_data_rejection",
    "unsupported_method",
    "allow_header_conformance",
    "use_after_free",
    "ignored_auth",
]


def test_no_request_gets_a_server_error_or_a_reply_outside_the_schema(launcher):
    server = launcher.serve(api_keys="key", time_limit=1, max_fit_terms=1000, max_sweep_jobs=8)
    api = server.api
    api.headers["Authorization"] = "Bearer key"
    x = np.linspace(0, 1, 12)
    dataset = api.upload(x, x**2)
    model = api.fit(dataset, max_error=0.05)["id"]
    api.ok("POST", "/sweeps", json={"dataset_id": dataset, "grid": {"degree": [1, 2]}})

    # With real ids in the examples, and no reply held back for a minute.
    text = api.get("/openapi.json").text.replace("DATASET_ID", dataset).replace("MODEL_ID", model)
    document = json.loads(text)
    for operation in (one for path in document["paths"].values() for one in path.values()):
        # Schemathesis sends a number in place of a CSV text, and expects a refusal. That is a
        # table of one cell. Only of plain text does it know that a number is text too.
        if "text/csv" in (bodies := operation.get("requestBody", {}).get("content", {})):
            bodies["text/plain"] = bodies.pop("text/csv")
    (launcher.directory / "openapi.json").write_text(json.dumps(document))

    def run(*options, fixed=None):
        lines = [
            f'"{name}" = {json.dumps(value)}'
            for name, value in {"query.wait": 0, **(fixed or {})}.items()
        ]
        (launcher.directory / "schemathesis.toml").write_text("\n".join(["[parameters]", *lines]))
        command = [Path(sys.executable).with_name("schemathesis"), "run", "openapi.json", *options]
        command += ["--url", str(api.base_url), "--header", "Authorization: Bearer key"]
        command += ["--seed", "1", "--max-examples", "30", "--generation-database", "none"]
        command += ["--checks", ",".join(CHECKS), "--suppress-health-check", "all", "--no-shrink"]
        done = subprocess.run(command, cwd=launcher.directory, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    # Most of what covers the schema is refused before any query, so one database is enough for it.
    phases = "examples,fuzzing" + ("" if launcher.url.startswith("sqlite") else ",coverage")
    run("--exclude-method", "DELETE", "--phases", phases)
    real = {"body.dataset_id": dataset, "body.model_id": model}  # To get past the look-up.
    run(
        "--include-path-regex",
        "^/(jobs|sweeps|predict)$|evaluate",
        "--phases",
        "coverage,fuzzing",
        fixed=real,
    )
    run("--include-method", "DELETE", "--phases", "coverage,fuzzing")
    run("--phases", "stateful")

    counts = [key for key in api.metrics() if key[0] == "troprat_requests_total"]
    assert not [key for key in counts if key[3].startswith("5")]
    paths = document["paths"]
    documented = {(method.upper(), path) for path in paths for method in paths[path]}
    assert documented - {key[1:3] for key in counts} <= {("GET", "/metrics")}
    assert {"/predict", "/models/{id}/evaluate"} <= {key[2] for key in counts if key[3] == "200"}
