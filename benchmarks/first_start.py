"""How long a user waits, and what an idle service costs, beside the last release."""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import psutil

from benchmarks.harness import table, timed
from tests.support.service import TROPRAT, Launcher, Server, environment

ROOT = Path(__file__).parents[1]
RELEASE = "ff7c5d8"
CURVE = [ROOT / "examples" / "thermistor.csv", "--max-error=0.5", "--between=linear"]
FORMULA = ["--formula=x*sin(y)", "--domain=x=1:4", "--domain=y=0.05:3.1", "--max-error=0.05"]
IDLE_SECONDS = 15
# What each version runs in a process of its own. It prints the seconds and the terms of each fit.
PROOFS = """
import json, troprat_solver
from benchmarks import proofs
troprat_solver.warm_up()
print(json.dumps([(name, s, r.model.terms) for name, _, s, r in proofs.maps(form="any")]))
"""


def with_source(source, cache):
    paths = ":".join(str(source / part) for part in ("app", "solver", "alembic"))
    return environment() | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": f"{paths}:{ROOT}"}


def first_fit(env, directory):
    """Return the seconds from starting a service to the end of its first fit."""
    with Launcher(None, directory) as launcher:
        started = time.perf_counter()
        server = launcher.adopt(Server([*TROPRAT, "serve", "--port", "0"], directory, env))
        url = {"TROPRAT_URL": str(server.connect().base_url)}
        subprocess.run([*TROPRAT, "fit", *FORMULA], env=env | url, check=True, capture_output=True)
        return time.perf_counter() - started


def idle_share(env, directory):
    """Return the share of a core that a warm service and its worker use."""
    with Launcher(None, directory) as launcher:
        server = launcher.adopt(Server([*TROPRAT, "serve", "--port", "0"], directory, env))
        server.connect()
        server.wait_for("Worker ready")
        time.sleep(3)
        family = [psutil.Process(server.popen.pid), *server.descendants()]
        before = sum(sum(one.cpu_times()[:2]) for one in family)
        time.sleep(IDLE_SECONDS)
        return (sum(sum(one.cpu_times()[:2]) for one in family) - before) / IDLE_SECONDS


def measured(source):
    with tempfile.TemporaryDirectory() as name:
        env = with_source(source, directory := Path(name))
        first = first_fit(env, directory)
        fits = json.loads(
            subprocess.check_output([sys.executable, "-c", PROOFS], env=env, cwd=name)
        )
        return first, fits, idle_share(env, directory)


def lines(release):
    (first, fits, idle), (then, earlier, idled) = measured(ROOT), measured(release)
    yield "x·sin(y), from a start with nothing compiled", f"{first:.0f} s", f"{first / then:.2f}"
    for (name, seconds, terms), (_, was, had) in zip(fits, earlier, strict=True):
        yield (
            name,
            f"{terms} terms in {seconds:.2g} s",
            f"{terms / had:.2f} and {seconds / was:.2f}",
        )
    yield "An idle service, of one core", f"{idle:.1%}", f"{idle / idled:.2f}"


def on_files():
    with tempfile.TemporaryDirectory() as name:

        def least(*command):
            run = partial(subprocess.run, command, cwd=name, check=True, capture_output=True)
            return min(timed(run)[0] for _ in range(5))

        numpy = least(sys.executable, "-c", "import numpy")
        for words in (
            ["fit", *CURVE, "--resolution=adc=1,celsius=0.01", "-o", "model.json"],
            ["predict", "model.json", "adc=1000"],
            ["export", "model.json", "-o", "model.c"],
            ["export", "model.json", "-o", "model.fixed.c"],
        ):
            seconds = least(*TROPRAT, *words)
            yield f"`{words[0]}`, with `{words[-1]}`", f"{seconds:.2f} s", f"{seconds / numpy:.1f}"


def main():
    table(["On files", "Time", "Times that of importing NumPy"], on_files())
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        table(["Work", "Now", f"Ratio to {RELEASE}"], lines(Path(release)))
