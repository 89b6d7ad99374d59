import ast
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.support.oracles import forward
from troprat.settings import Settings

ROOT = Path(__file__).parents[1]


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_readmes_commands_give_what_it_says(default_launcher, tmp_path):
    server = default_launcher.serve()
    server.wait_for("Worker ready")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = block("README.md", "bash").replace("8000", str(server.api.base_url.port))
    output = subprocess.check_output(["bash", "-e", "-c", script], cwd=tmp_path, text=True)

    metrics, prediction = output.splitlines()
    figures = ast.literal_eval(metrics)
    assert figures["max_error"] <= 0.1
    assert 5 <= figures["terms"] <= 7
    assert figures["validation_max_error"] < 0.3
    assert json.loads(prediction)["y"] == pytest.approx([7.84], abs=0.1)
    layers = json.loads((tmp_path / "network.json").read_text())["layers"]
    y = forward([layer.values() for layer in layers], [[0.82, 1.6]])
    np.testing.assert_allclose(y, json.loads(prediction)["y"])


def test_the_library_example_runs(capsys):
    exec(block("docs/fitting.md", "python"), {})
    assert capsys.readouterr().out.startswith("target_reached ")


def test_every_setting_is_documented():
    page = (ROOT / "docs" / "operations.md").read_text()
    documented = re.findall(r"^\| `TROPRAT_(\w+)`", page, re.MULTILINE)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)


def test_the_import_and_triton_examples_run(api, capsys):
    page = (ROOT / "docs" / "api.md").read_text().partition("## Import")[2]
    model = api.ok("POST", "/models", content=re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    api.ok("PUT", "/aliases/pump", json={"model_id": model["id"]})
    exec(block("docs/serving.md", "python").replace("8000", str(api.base_url.port)), {})
    assert capsys.readouterr().out == "[0.5 2. ]\n"
    api.ok("DELETE", "/aliases/pump")
