"""The image and the compose file, without a Docker engine."""

import json
import os
import shutil
import ssl
import subprocess
import tempfile
from pathlib import Path

import pytest
import yaml

from tests.support.service import Process, Server, environment, eventually

ROOT = Path(__file__).parents[2]
PASSWORD = "p@ss:/w#rd"
SECRETS = {"POSTGRES_PASSWORD": PASSWORD, "TROPRAT_API_KEYS": "the-key"}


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


@pytest.fixture
def buildah(tmp_path):
    """Its command, with a store of its own. It needs no engine and no registry."""
    if not (shutil.which("buildah") and shutil.which("mmdebstrap") and os.geteuid() == 0):
        pytest.skip("needs buildah and mmdebstrap, as root")
    # Outside pytest's directory, which the image's user may not enter.
    with tempfile.TemporaryDirectory() as store:
        Path(store).chmod(0o755)
        places = [f"--root={store}/root", f"--runroot={store}/run"]
        yield ["env", "BUILDAH_ISOLATION=chroot", "buildah", "--storage-driver=vfs", *places]


def output(*command):
    return subprocess.check_output(command, text=True, timeout=1500).strip()


def make_base(buildah, directory):
    """Debian with Python, which trusts the certificates that this machine does."""
    packages = "--include=python3-pip,python-is-python3,ca-certificates"
    output("mmdebstrap", "--quiet", "--variant=apt", packages, "bookworm", directory / "base.tar")
    base = output(*buildah, "from", "scratch")
    output(*buildah, "add", base, directory / "base.tar", "/")
    output(*buildah, "copy", base, ssl.get_default_verify_paths().cafile, "/etc/trusted.pem")
    variables = ["SSL_CERT_FILE=/etc/trusted.pem", "PIP_CERT=/etc/trusted.pem"]
    variables += ["PIP_BREAK_SYSTEM_PACKAGES=1", "PATH=/usr/local/bin:/usr/sbin:/usr/bin"]
    output(*buildah, "config", *(f"--env={variable}" for variable in variables), base)
    return output(*buildah, "commit", "--quiet", "--rm", base, "base")


def contained(process):
    """The program that logged first. An id from a container may be a stranger's out here."""
    logged = [entry["pid"] for entry in process.entries()[:1]]
    family = process.descendants() if process.popen.poll() is None else []
    return [child for child in family if child.pid in logged]


def test_the_image_builds_and_fits_alone_and_as_the_compose_files_services(
    compose, checkout, buildah, postgres_launcher, tmp_path, wave
):
    base = f"--build-arg=BASE={make_base(buildah, tmp_path)}"
    output(*buildah, "build", "--format=docker", "--pull-never", base, "--tag=troprat", checkout)
    config = json.loads(output(*buildah, "inspect", "troprat"))["Docker"]["config"]
    container = output(*buildah, "from", "--pull-never", "troprat")
    started = []

    def inside(command, variables):
        options = (f"--env={name}={value}" for name, value in variables.items())
        return [*buildah, "run", *options, container, "--", *command]

    def start(kind, command, variables):
        process = postgres_launcher.adopt(kind(inside(command, variables), tmp_path, environment()))
        started.append(process)
        return process

    def serves(command, variables):
        server = start(Server, [*command, "--host", "127.0.0.1", "--port", "0"], variables)
        api = server.connect()
        assert api.refused(401, "GET", "/models")
        api.headers["Authorization"] = "Bearer the-key"
        model = api.fit(api.upload(*wave), degree=8, gap_tol=1e-3)
        assert model["stop_reason"] == "optimal"
        assert api.get(f"/models/{model['id']}/plot").is_success
        assert [program.uids().real for program in contained(server)] == [10001]
        check = [part.replace("8000", str(api.base_url.port)) for part in health_check]
        output(*inside(check, {}))
        return api

    health_check = config["Healthcheck"]["Test"][1:]
    services = yaml.safe_load(compose(**SECRETS).stdout)["services"]
    variables = {name: value for name, value in services["api"]["environment"].items() if value}
    variables["TROPRAT_DATABASE_URL"] = postgres_launcher.url
    try:
        serves(config["Cmd"], {"TROPRAT_API_KEYS": "the-key"})
        output(*inside(services["migrate"]["command"], variables))
        for _ in range(2):
            start(Process, services["worker"]["command"], variables)
        api = serves(services["api"]["command"], variables)
        eventually(lambda: api.ok("GET", "/ready")["workers"] == 2)
    finally:
        for process in started:  # Through the program itself, as an engine would.
            for program in contained(process):
                program.terminate()
        assert [process.popen.wait(60) for process in started] == [0] * len(started)
