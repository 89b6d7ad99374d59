import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

from tests.support.tables import FORMATS

UV = shutil.which("uv", path=Path(__file__).parents[2] / ".tools" / "bin") or "uv"


def run(*command, cwd=None):
    subprocess.run(command, cwd=cwd, check=True, timeout=900)


def wheel(checkout):
    run(UV, "build", "--quiet", "--out-dir", checkout.parent / "dist", cwd=checkout)
    (built,) = (checkout.parent / "dist").glob("*.whl")
    with zipfile.ZipFile(built) as archive:
        tops = {name.split("/")[0] for name in archive.namelist() if ".dist-info" not in name}
    assert tops == {"troprat", "troprat_catalog", "troprat_solver", "troprat_migrations"}
    return built


def git_url(checkout):
    run("git", "init", "--quiet", cwd=checkout)
    run("git", "add", ".", cwd=checkout)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-qm", "test", cwd=checkout)
    return f"git+{checkout.as_uri()}"


def test_git_installs_the_same_files_as_the_wheel(checkout, tmp_path):
    def installed(source, name):
        target = tmp_path / name
        options = "--quiet", "--no-deps", "--no-compile", f"--target={target}"
        run(tmp_path / "venv" / "bin" / "pip", "install", *options, source)
        files = (path for path in target.rglob("*") if path.is_file())
        varying = "RECORD", "direct_url.json", "WHEEL"
        return {p.relative_to(target): p.read_bytes() for p in files if p.name not in varying}

    run(sys.executable, "-m", "venv", tmp_path / "venv")
    from_git = installed(git_url(checkout), "git")
    assert Path("bin/troprat") in from_git
    assert from_git == installed(wheel(checkout), "wheel")


@pytest.mark.parametrize("way", ["wheel", "lowest"])
def test_an_installed_copy_migrates_and_fits(
    way, checkout, default_launcher, share_kernels, tmp_path, wave
):
    programs = tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", programs.parent)
    if way == "lowest":
        lowest = "--python", programs / "python", "--resolution=lowest-direct"
        run(UV, "pip", "install", "--quiet", *lowest, "-r", "pyproject.toml", ".", cwd=checkout)
    else:
        run(programs / "pip", "install", "--quiet", "--no-compile", wheel(checkout))
        share_kernels(next(programs.parent.glob("lib/*/site-packages/troprat_solver")))
    shutil.rmtree(checkout)

    api = default_launcher.serve(troprat=[programs / "troprat"]).api
    model = api.fit(api.upload(*wave), degree=8, gap_tol=1e-3)
    x, y = wave
    error = abs(api.predict(model["id"], x.tolist())["y"] - y).max()
    assert (model["stop_reason"], model["metrics"]["max_error"]) == ("optimal", error)
    for path in (
        "/",
        "/ui/assets/page.js",
        f"/models/{model['id']}/plot",
        f"/models/{model['id']}/relu?format=onnx",
        f"/models/{model['id']}/relu?format=safetensors",
        "/metrics",
        "/openapi.json",
    ):
        assert api.get(path).status_code == 200
    for write in FORMATS.values():
        data = write(["a", "°C"], [[1, 2], [3, 5]])
        assert api.ok("POST", "/datasets", files={"file": data})["rows"] == 2
    formula = {"formula": "x*y", "domain": {"x": [0, 1], "y": [0, 1]}}
    if way == "lowest":  # These reach the rest of the solver.
        proved = api.fit(api.ok("POST", "/datasets", json=formula)["id"], max_error=0.1)
        assert proved["guarantee"]["kind"] == "proved"
        assert api.fit(api.upload(x[:200], y[:200]), form="any")["metrics"]["max_error"] < 0.1
    assert (tmp_path / "troprat.db").is_file()


def test_the_clients_of_kserve_and_mlserver_can_infer(checkout, default_launcher, tmp_path):
    python = tmp_path / "venv" / "bin" / "python"  # Their dependencies clash with the service's.
    run(UV, "venv", "--quiet", "--python", sys.executable, python.parents[1])
    run(UV, "pip", "install", "--quiet", "--python", python, "kserve==0.16.0", "mlserver==1.7.1")
    api = default_launcher.serve(workers=0).api
    body = {"W": [[2, -1], [0, 0]], "p": [0, None], "q": [None, 0], "features": ["a", "b"]}
    given = str(api.base_url), api.ok("POST", "/models", json=body)["id"], "[[1.5, 5], [2, 3]]"
    script = checkout / "tests" / "deploy" / "stock_clients.py"
    for client in ("kserve", "mlserver"):
        command = [python, script, client, *given]
        printed = subprocess.check_output(command, cwd=tmp_path, timeout=300)
        assert json.loads(printed.splitlines()[-1]) == [[-2, 1]] * 2


def test_the_extras_work_at_their_lowest_versions(checkout, tmp_path):
    project = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"].values()
    pinned = [one.replace(">=", "==") for own in extras for one in own]
    install = f"pip install --quiet --no-deps --target={tmp_path / 'lowest'} --python".split()
    run(UV, *install, sys.executable, *pinned, "ply")  # Pyomo needed that, and no longer does.
    tests = "optimisers/test_operation", "optimisers/test_linearise", "solver/test_estimator"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-W", "default"]
    command += [f"tests/{name}.py" for name in tests]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "lowest")}
    subprocess.run(command, cwd=Path(__file__).parents[2], env=environment, check=True, timeout=900)
