"""The manual's examples, run as written. Only the service's address is set from outside."""

import ast
import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

from tests.support.exports import compiled
from tests.support.oracles import forward
from tests.support.service import Server, environment, pasted
from tests.support.solvers import true_optimum
from troprat.examples import EXAMPLES
from troprat.settings import Settings
from troprat_catalog.formats import FORMATS
from troprat_catalog.options import JOB_OPTIONS

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def run(service, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")

    def run(page, language, index=0):
        code, url = blocks(page, language)[index], str(service.base_url).rstrip("/")
        return pasted(code, language, tmp_path, url=url)

    return run


def check_first_fit(lines, directory):
    assert lines[0] == "f from x, y. The tolerance is proved on the whole domain."
    assert "celsius from adc. The tolerance is proved on the whole domain." in lines
    assert float(lines[lines.index("Wrote wave.c") - 1]) == pytest.approx(1.683, abs=0.05)
    x = np.random.default_rng(0).uniform([1, 0.05], [4, 3.1], (20_000, 2))
    function = compiled((directory / "wave.c").read_bytes(), directory)
    assert np.abs(function(x) - x[:, 0] * np.sin(x[:, 1])).max() <= 0.05
    assert (directory / "wave.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_readmes_first_fit(run, tmp_path):
    if not Path(sys.prefix, "bin", "activate").exists():
        pytest.skip("needs a virtual environment")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    check_first_fit(run("README.md", "bash"), tmp_path)


def test_the_readme_in_a_fresh_clone(checkout, default_launcher):
    start = blocks("README.md", "sh")[0].partition("#")[0].split()
    env = {name: value for name, value in environment().items() if not name.startswith("MAKE")}
    env |= {"ARGS": "--port 0", "PYTHON": sys.executable}
    api = default_launcher.adopt(Server(start, checkout, env)).connect(seconds=900)
    assert "Drop a file" in api.get("/").text
    url = str(api.base_url).rstrip("/")
    check_first_fit(pasted(*blocks("README.md", "bash"), "bash", checkout, url=url), checkout)


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_api_example(run, tmp_path):
    metrics, prediction = run("docs/api.md", "bash")
    figures = ast.literal_eval(metrics)
    assert figures["max_error"] <= 0.1
    assert 5 <= figures["terms"] <= 7
    assert figures["validation_max_error"] < 0.3
    assert json.loads(prediction)["y"] == pytest.approx([7.84], abs=0.1)
    layers = json.loads((tmp_path / "network.json").read_text())["layers"]
    y = forward([layer.values() for layer in layers], [[0.82, 1.6]])
    np.testing.assert_allclose(y, json.loads(prediction)["y"])


@pytest.mark.slow
def test_the_command_line_and_client_examples(run, tmp_path):
    assert any(line.startswith("7.") for line in run("docs/cli.md", "bash"))
    assert len(np.loadtxt(tmp_path / "heads.txt")) == 117
    assert json.loads((tmp_path / "model.json").read_text())["metrics"]["terms"] == 50
    fit, prediction, error = run("docs/client.md", "python")
    assert (fit.split()[0], prediction[:3], float(error) < 0.1) == ("target_reached", "[7.", True)


@pytest.mark.slow
def test_the_examples_of_proofs(run):
    assert run("docs/proofs.md", "bash")[0].endswith("The tolerance is proved on the whole domain.")
    assert [line.split()[0] for line in run("docs/proofs.md", "python")] == ["proved", "searched"]


@pytest.mark.slow
def test_the_examples_of_factored_models(run):
    prediction, errors = run("docs/factored.md", "python")
    assert prediction == f"factored {np.round([[2 * np.sin(4), 2]], 2)}"
    assert max(ast.literal_eval(errors)) < 0.05
    assert "proved" in run("docs/factored.md", "bash")[0]


def test_the_library_examples(run):
    assert run("docs/library.md", "python")[0].startswith("target_reached ")
    assert run("docs/library.md", "python", 1)[0].startswith("4 ")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_firmware_recipe_needs_no_service(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for name, language in (("sensor.mk", "make"), ("main.c", "c")):
        (tmp_path / name).write_text(blocks("docs/recipes.md", language)[0])
    script = "make -f sensor.mk && make -q -f sensor.mk && ./sensor"
    printed = pasted(script, "bash", tmp_path, url="no service")
    celsius = 1 / (1 / 298.15 + np.log(1000 / 3095) / 3950) - 273.15
    assert round(celsius, 1) == 52.8
    ratio = np.exp(3950 * (1 / 358.15 - 1 / 298.15))
    hundredths, reading = map(int, printed[-1].split())
    assert hundredths / 100 == pytest.approx(celsius, abs=0.101)
    assert reading == pytest.approx(4095 * ratio / (1 + ratio), abs=1.6)


@pytest.mark.slow
def test_the_pyomo_recipe_is_near_the_optimum_of_the_true_pump(run):
    t = np.arange(24)
    outdoors = -6 * np.cos(2 * np.pi * (t - 4) / 24)
    demand = 5.8 - 0.22 * outdoors + 0.8 * np.exp(-((t - 7) ** 2) / 3)
    peaks = (0.14, 8, 5), (0.22, 18, 6), (-0.09, 13, 6), (-0.06, 3, 6)
    price = 0.22 + sum(height * np.exp(-((t - at) ** 2) / width) for height, at, width in peaks)

    def simulated(speeds):
        tanks, cost = [40], 0
        for air, speed, used, each in zip(outdoors, speeds, demand, price, strict=True):
            heat = 3.15 * (speed / 25) ** 0.92 * np.exp(0.031 * air) * (1.18 - 0.006 * tanks[-1])
            lift = tanks[-1] - air + 10 + 0.04 * speed
            cost += each * heat * lift / (tanks[-1] + 278) / (0.675 - 0.0006 * speed)
            tanks.append(tanks[-1] + (heat - used) / 1.16)
        return cost, np.array(tanks)

    held = NonlinearConstraint(lambda speeds: simulated(speeds)[1][1:], [30] * 23 + [40], 55)
    best = minimize(lambda s: simulated(s)[0], [55] * 24, bounds=[(25, 100)] * 24, constraints=held)
    speeds, cost = run("docs/recipes.md", "python")
    real, tanks = simulated(np.array(speeds.split(), float))
    assert [float(cost), real] == pytest.approx([best.fun] * 2, rel=0.02)
    assert 29 < tanks.min() < tanks.max() < 56


@pytest.mark.slow
def test_the_pypsa_recipe_keeps_to_its_true_curves_and_limits(tmp_path):
    code = blocks("docs/recipes.md", "python")[1]
    assert len(re.findall(r"= (?:add|approximate)\(|^fuel", code, re.MULTILINE)) <= 5
    shown = "[p[n] for n in ('chp', 'steam', 'stack', 'gas')] + [burnt['fuel'], on]"
    code += f"print([one.solution.values.tolist() for one in {shown}])"
    *_, size, solution = pasted(code, "python", tmp_path)
    (p, q, used, gas, fuel, on), size = np.array(json.loads(solution)), float(size.split()[0])
    assert 0 < on.sum() < 168
    true = np.rint(on) * (20 + 1.9 * p + 0.3 * q + 0.004 * (p + 0.2 * q) ** 2)
    assert np.abs(fuel - true).max() <= 0.5
    assert max((q - 0.9 * p).max(), (p + 0.2 * q - 100).max(), (7.5 - abs(p - 52.5)).max()) < 1e-4
    assert 15 < used.max() <= size + 0.5
    assert np.abs(gas - (0.8 * used - 0.17 * used**2 / size)).max() <= 0.002 * size + 0.09


@pytest.mark.slow
def test_the_water_recipe_bounds_the_optimum_that_scip_finds(tmp_path):
    code = blocks("docs/recipes.md", "python")[2]
    exec(code.partition("report =")[0], names := {})
    *_, pipes, figures = pasted(code, "python", tmp_path)
    (bound, residual), true = map(float, figures.split()), true_optimum(names["net"], tmp_path)
    assert (0.98 * true < bound <= true, residual <= 0.1, "(0, 1)" in pipes) == (True, True, True)


@pytest.mark.slow
def test_the_example_of_measured_data(run):
    y, lower, upper = map(float, run("docs/measured.md", "bash")[-2].split(","))
    assert y / 2 < lower < 10**15.3 / 300**4 < upper < 2 * y


def test_the_examples_of_optimisers(run):
    assert run("docs/optimisers.md", "python")[-2:] == ["[1, 0] [1, 1]", "11.4"]
    assert run("docs/optimisers.md", "python", 1) == ["True True"]


@pytest.mark.slow
def test_the_pytorch_recipe_improves_on_its_start(run):
    pytest.importorskip("torch", reason="needs PyTorch")
    first, last = map(float, run("docs/recipes.md", "python", 3))
    assert last < 0.9 * first < 0.01


def test_the_import_and_triton_examples(api, capsys):
    model = api.ok("POST", "/models", content=blocks("docs/model-file.md", "json")[0])
    api.ok("PUT", "/aliases/pump", json={"model_id": model["id"]})
    exec(blocks("docs/serving.md", "python")[0].replace("8000", str(api.base_url.port)), {})
    assert capsys.readouterr().out == "[0.5 2. ]\n"
    api.ok("DELETE", "/aliases/pump")


def test_the_factored_example(api):
    model = api.ok("POST", "/models", content=blocks("docs/model-file.md", "json")[1])
    assert api.predict(model["id"], [[10, 1], [5.5, 0], [100, 9]])["y"] == [14.5, 11, 23.5]


def test_the_example_files_are_those_that_the_page_offers():
    files = {path.name: path.read_bytes() for path in (ROOT / "examples").iterdir()}
    assert files == {name: example.data for name, example in EXAMPLES.items()}


def test_every_option_is_documented():
    documented = re.findall(
        r"^\| `(\w+)`", (ROOT / "docs" / "fitting.md").read_text(), re.MULTILINE
    )
    assert set(JOB_OPTIONS) <= set(documented)


def test_every_setting_and_export_is_documented():
    settings, exports = ((ROOT / "docs" / f"{n}.md").read_text() for n in ("operations", "exports"))
    documented = re.findall(r"^\| `TROPRAT_(\w+)`", settings, re.MULTILINE)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)
    endings = dict(re.findall(r"^\| \[`(\w+)`\].*? \| `(\.\S+)`", exports, re.MULTILINE))
    assert endings == {name: format.suffix for name, format in FORMATS.items()}


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(
            r'(?:\]\(|src=")([\w./-]*)(?:#([\w-]+))?[)"]', page.read_text()
        ):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, (page.name, path, anchor)
