"""What can be shown of the image and the compose file without a Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.service import Process, Server, environment, eventually

ROOT = Path(__file__).parents[2]
PASSWORD = "p@ss:/w#rd"
SECRETS = {"POSTGRES_PASSWORD": PASSWORD, "TROPRAT_API_KEYS": "the-key"}


def instructions():
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    return re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE)


@pytest.fixture
def compose():
    """Runs `docker-compose config` with the given variables."""
    for command in (["docker-compose"], ["docker", "compose"]):
        probe = [*command, "version"]
        if shutil.which(command[0]) and not subprocess.run(probe, capture_output=True).returncode:
            break
    else:
        pytest.skip("needs docker-compose")
    inherited = {key: value for key, value in environment().items() if key != "POSTGRES_PASSWORD"}
    return lambda **variables: subprocess.run(
        [*command, "--env-file", os.devnull, "config"],
        cwd=ROOT,
        env=inherited | variables,
        capture_output=True,
        text=True,
    )


def test_compose_needs_a_password_and_a_key_and_lets_workers_scale(compose):
    assert "choose a database password" in compose(TROPRAT_API_KEYS="k").stderr
    assert "choose an API key" in compose(POSTGRES_PASSWORD=PASSWORD, TROPRAT_API_KEYS="").stderr
    services = yaml.safe_load(compose(**SECRETS).stdout)["services"]
    assert services["db"]["environment"]["POSTGRES_PASSWORD"] == PASSWORD
    assert services["db"]["volumes"]
    assert not {"ports", "container_name"} & (services["worker"].keys() | services["db"].keys())
    for name in ("api", "worker"):
        assert services[name]["environment"]["PGPASSWORD"] == PASSWORD
        waits = services[name]["depends_on"]["migrate"]
        assert waits["condition"] == "service_completed_successfully"


def follow_dockerfile(context, root):
    """Run its steps with the image's paths under `root`. Returns the image's environment."""
    subprocess.run([sys.executable, "-m", "venv", root / "base"], check=True)
    for word, text in instructions():
        text = re.sub(r"(?<![\w.])/(opt|build|data|var/cache)\b", rf"{root}/\1", text)
        if word == "FROM":
            shutil.rmtree(root / "build", ignore_errors=True)
            env = environment() | {"PATH": f"{root}/base/bin:{os.environ['PATH']}"}
        elif word == "ENV":
            env |= dict(pair.replace("$PATH", env["PATH"]).split("=") for pair in text.split())
        elif word == "WORKDIR":
            (directory := Path(text)).mkdir(parents=True)
        elif word == "COPY" and not text.startswith("--from"):
            *sources, target = text.split()
            subprocess.run(["cp", "-r", *sources, directory / target], cwd=context, check=True)
        elif word == "RUN" and not text.startswith("apt-get"):  # That one changes the machine.
            subprocess.run(text, shell=True, cwd=directory, env=env, check=True, timeout=900)
    return env


def test_the_images_steps_and_the_services_commands_work_on_postgres(
    compose, checkout, postgres_launcher, tmp_path, wave
):
    image = follow_dockerfile(checkout, tmp_path / "image")
    services = yaml.safe_load(compose(**SECRETS).stdout)["services"]
    assert shutil.which("troprat", path=image["PATH"]).startswith(str(tmp_path))
    assert dict(instructions())["USER"] not in ("0", "root")

    def start(name, kind=Process, *more):
        env = image | services[name]["environment"]
        env |= {"TROPRAT_DATABASE_URL": postgres_launcher.url}
        return postgres_launcher.adopt(kind([*services[name]["command"], *more], tmp_path, env))

    assert start("migrate").popen.wait(120) == 0
    workers = [start("worker"), start("worker")]
    api = start("api", Server, "--host", "127.0.0.1", "--port", "0").connect()
    assert api.refused(401, "GET", "/models")
    api.headers["Authorization"] = "Bearer the-key"
    assert api.fit(api.upload(*wave), degree=8, gap_tol=1e-3)["stop_reason"] == "optimal"
    eventually(lambda: api.ok("GET", "/ready")["workers"] == len(workers))

    check = dict(instructions())["HEALTHCHECK"].partition("CMD")[2]
    subprocess.run(json.loads(check.replace("8000", str(api.base_url.port))), env=image, check=True)
