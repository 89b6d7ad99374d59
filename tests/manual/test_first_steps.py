"""The examples of the README and the tutorial."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support.exports import compiled
from tests.support.manual import examples
from tests.support.oracles import forward
from tests.support.service import Server, environment, pasted

PROVED = "The tolerance is proved on the whole domain."

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def check_the_wave(lines, directory):
    assert lines[0] == f"f from x, y. {PROVED}"
    (prediction,) = (line for line in lines if line[0].isdigit())
    assert float(prediction) == pytest.approx(2 * np.sin(1), abs=0.05)
    x = np.random.default_rng(0).uniform([1, 0.05], [4, 3.1], (20_000, 2))
    function = compiled((directory / "wave.c").read_bytes(), directory)
    assert np.abs(function(x) - x[:, 0] * np.sin(x[:, 1])).max() <= 0.05


@pytest.mark.slow
def test_the_readmes_first_fit(served, clone):
    if not Path(sys.prefix, "bin", "activate").exists():
        pytest.skip("needs a virtual environment")
    (clone / ".venv").symlink_to(sys.prefix)
    check_the_wave(served(examples("README#troprat")[1]), clone)


def test_the_readme_in_a_fresh_clone(checkout, default_launcher, share_kernels):
    share_kernels(checkout / "solver" / "troprat_solver")
    start, first_fit = examples("README#troprat")
    env = {name: value for name, value in environment().items() if not name.startswith("MAKE")}
    env |= {"ARGS": "--port 0", "PYTHON": sys.executable}
    server = Server(start.partition("#")[0].split(), checkout, env)
    api = default_launcher.adopt(server).connect(seconds=900)
    assert "Drop a file" in api.get("/").text
    check_the_wave(pasted(first_fit, "bash", checkout, url=str(api.base_url).rstrip("/")), checkout)


def test_the_readmes_requests_give_one_function_in_three_ways(served, clone):
    model, y = map(json.loads, served(*examples("README#the-service")))
    planes = np.array(model["W"]) @ (model["c"] * (np.array([0.82, 1.6]) - model["center"]))
    p, q = (np.nanmax(planes + np.array(model[name], float)) for name in "pq")
    layers = json.loads((clone / "network.json").read_text())["layers"]
    by_network = forward([layer.values() for layer in layers], [[0.82, 1.6]])
    assert [p - q, *by_network] == pytest.approx(y * 2)
    assert y == pytest.approx([7.84], abs=0.15)


@pytest.mark.slow
def test_the_tutorial(alone, clone):
    steps = "tutorial#fit-a-formula", "tutorial#look-at-it-and-use-it", "tutorial#export-it"
    check_the_wave([line for step in steps for line in alone(*examples(step))], clone)
    assert (clone / "wave.png").read_bytes().startswith(b"\x89PNG")
    assert all(b"proved" in (clone / f"wave.{end}").read_bytes().lower() for end in ("lp", "onnx"))

    first, *_, head = alone(*examples("tutorial#fit-a-map"))
    assert (first.endswith(PROVED), float(head)) == (True, pytest.approx(7.84, abs=0.11))
    report = "\n".join(alone(*examples("tutorial#fit-scattered-rows")))
    assert ("On new rows" in report, "Proved" in report) == (True, False)
