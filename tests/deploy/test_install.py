import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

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


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_migrates_and_fits(source, checkout, default_launcher, tmp_path, wave):
    programs = tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "install", "--quiet", source(checkout))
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
    ):
        assert api.get(path).status_code == 200
    assert (tmp_path / "troprat.db").is_file()
