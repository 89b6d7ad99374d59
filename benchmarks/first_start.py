"""From starting the service with no kernel cached, to the end of a first fit."""

import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.harness import table
from tests.support.service import TROPRAT, Launcher, Server, environment

ROOT = Path(__file__).parents[1]
RELEASE = "23ee4db"
CURVE = [ROOT / "examples" / "thermistor.csv", "--max-error", "0.5"]
FORMULA = ["--formula", "x*sin(y)", "--domain", "x=1:4", "--domain", "y=0.05:3.1"]


def seconds(arguments, source):
    paths = ":".join(str(source / part) for part in ("app", "solver", "alembic"))
    with tempfile.TemporaryDirectory() as name, Launcher(None, Path(name)) as launcher:
        env = environment() | {"NUMBA_CACHE_DIR": name, "PYTHONPATH": paths}
        started = time.perf_counter()
        server = launcher.adopt(Server([*TROPRAT, "serve", "--port", "0"], Path(name), env))
        env["TROPRAT_URL"] = str(server.connect().base_url)
        serving = time.perf_counter()
        subprocess.run([*TROPRAT, "fit", *arguments], env=env, check=True, capture_output=True)
        return time.perf_counter() - started, time.perf_counter() - serving


def lines(release):
    before = seconds(CURVE, release)
    for name, times in (
        (f"The thermistor, at {RELEASE}", before),
        ("The thermistor", seconds(CURVE, ROOT)),
        ("The thermistor, proved between its rows", seconds([*CURVE, "--between=linear"], ROOT)),
        ("x·sin(y), proved", seconds([*FORMULA, "--max-error", "0.05"], ROOT)),
    ):
        yield (
            name,
            *(f"{now:.1f} s ({now / was:.2f})" for now, was in zip(times, before, strict=True)),
        )


def main():
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        table(["First fit", "From the service's start", "The command alone"], lines(Path(release)))
