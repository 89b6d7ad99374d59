"""200 jobs on three workers and two APIs, while processes are killed and Postgres is restarted.

It fails unless every accepted job has exactly one right model, or an error that says why not.
"""

import random
import signal
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime
from functools import cache
from pathlib import Path

import httpx
import numpy as np
import psutil

import troprat_solver
from benchmarks.harness import table
from tests.support import postgres
from tests.support.service import TROPRAT, Api, Launcher, Server, eventually, running

WORKERS, APIS = 3, 2
MOST_SECONDS = 900
JOBS_A_FAULT = 3  # At least. On a slow machine, workers would die faster than they start.
# All else is as by default, the 15 s before a takeover included.
SETTINGS = {"threads": 1, "checkpoint_interval": 0.5}

X = np.random.default_rng(0).uniform(-2, 2, (3000, 2))
Y = np.sin(2 * X[:, 0]) * X[:, 1]
FORMULA, DOMAIN = "sin(2*x)*y", {"x": [-2, 2], "y": [-2, 2]}


def options(number):
    """One job in twenty is proved, one is factored, and every eighth is long. `seed` is its own."""
    if number % 10 == 3:
        return {"seed": number} | ({"max_error": 0.3} if number % 20 == 3 else {"form": "factored"})
    return {"degree": 30, "tol": 0, "seed": number, "max_iter": 20_000 if number % 8 == 0 else 500}


@cache
def unbroken(**given):
    if "max_error" in given:
        return troprat_solver.approximate(FORMULA, DOMAIN, **given)
    return troprat_solver.fit(X, Y, **given)


class Fleet:
    """The processes, each replaced when it is killed, as an orchestrator would."""

    def __init__(self, launcher):
        self._launcher, self.ports = launcher, [postgres.free_port() for _ in range(APIS)]
        self.everyone, self.descendants, self.faults = [], set(), Counter()
        self.worker_kills = []  # When, and the pid.
        self._apis = [self._api(port) for port in self.ports]
        self._workers = [self._worker() for _ in range(WORKERS)]
        for process in self.everyone:
            process.wait_for("Serving on|Worker ready")

    def strike(self, draw):
        fault = draw.choice(["worker", "worker", "fitting process", "API", "worker (SIGTERM)"])
        at = draw.randrange(APIS if fault == "API" else WORKERS)
        victim = (self._apis if fault == "API" else self._workers)[at]
        family = victim.descendants() if victim.popen.poll() is None else []
        self.descendants.update(family)
        if fault == "fitting process":
            with suppress(psutil.NoSuchProcess, IndexError):
                family[0].kill()
                self.faults[fault] += 1
            return
        self.faults[fault] += 1
        if fault == "worker":
            self.worker_kills.append((time.time(), victim.popen.pid))
        victim.stop(signal.SIGTERM if "SIGTERM" in fault else signal.SIGKILL)
        if fault == "API":
            self._apis[at] = self._api(self.ports[at])
        else:
            self._workers[at] = self._worker()

    def revive(self):
        """A process that starts while the database is down says so and exits."""
        self._apis = [
            api if api.popen.poll() is None else self._api(port)
            for api, port in zip(self._apis, self.ports, strict=True)
        ]
        self._workers = [w if w.popen.poll() is None else self._worker() for w in self._workers]

    def _api(self, port):
        return self._start(["serve", "--workers", "0", "--port", str(port)])

    def _worker(self):
        return self._start(["worker"])

    def _start(self, arguments):
        process = self._launcher.start(Server, [*TROPRAT, *arguments], **SETTINGS)
        process.may_log_errors = True
        self.everyone.append(process)
        return process


def takeovers(fleet):
    """For each job that a killed worker had, the seconds until it started again."""
    starts = sorted(
        (datetime.fromisoformat(entry["time"]).timestamp(), entry["job_id"], entry["pid"])
        for process in fleet.everyone
        for entry in process.entries()
        if "attempt" in entry
    )
    for killed_at, pid in fleet.worker_kills:
        for began, job, _ in [start for start in starts if start[2] == pid][-1:]:
            yield from [at - killed_at for at, id, _ in starts if id == job and at > began][:1]


def run(cluster, launcher, jobs, seed):
    draw, fleet, retries = random.Random(seed), Fleet(launcher), Counter()
    started, given_up = time.monotonic(), threading.Event()

    with ExitStack() as stack:
        apis = [stack.enter_context(Api(f"http://127.0.0.1:{port}")) for port in fleet.ports]
        rows = apis[0].upload(X, Y)
        formula = apis[0].ok("POST", "/datasets", json={"formula": FORMULA, "domain": DOMAIN})["id"]

        def insist(method, path, **request):
            """As a careful client would: again and elsewhere, until there is an answer."""
            while not given_up.is_set():
                with suppress(httpx.TransportError):
                    reply = random.choice(apis).request(method, path, **request)
                    if reply.status_code != 503:
                        return reply.raise_for_status().json()
                retries[method] += 1
                time.sleep(0.2)
            raise TimeoutError

        def submit(number):
            time.sleep(0.3)
            dataset = formula if "max_error" in options(number) else rows
            body, key = {"dataset_id": dataset, **options(number)}, {"Idempotency-Key": str(number)}
            return insist("POST", "/jobs", json=body, headers=key)["id"]

        def ended():
            return launcher.sql("SELECT count(finished_at) FROM jobs")[0][0]

        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(given_up.set)
        accepted = pool.map(submit, range(jobs))
        struck_at = 0
        while (done := ended()) < jobs:
            assert time.monotonic() - started < MOST_SECONDS, f"only {done} jobs ended"
            if done >= jobs // 3 and not fleet.faults["Postgres"]:
                fleet.faults["Postgres"] += 1
                cluster.stop()
                time.sleep(5)
                cluster.start()
            elif struck_at + JOBS_A_FAULT <= done < 0.9 * jobs:
                fleet.strike(draw)
                struck_at = done
            time.sleep(draw.uniform(0.5, 4))
            fleet.revive()
        seconds, accepted = time.monotonic() - started, list(accepted)
        stored, models = (
            insist("GET", f"/{kind}?limit=1000")["items"] for kind in ("jobs", "models")
        )

    assert sorted(job["id"] for job in stored) == sorted(set(accepted)) == sorted(accepted)
    failed = [job for job in stored if job["status"] != "succeeded"]
    assert all("cut off 3 times" in job["error"] for job in failed)
    assert sorted((model["job_id"], model["id"]) for model in models) == sorted(
        (job["id"], job["model_id"]) for job in stored if job not in failed
    )
    for model in models:
        given = options(accepted.index(model["job_id"]))
        expected = unbroken(**given | ({"seed": 0} if "degree" in given else {}))
        assert np.isclose(model["metrics"]["max_error"], expected.metrics.max_error, 1e-9, 0), given
        assert model["guarantee"]["kind"] == expected.guarantee.kind
    proved = sum(model["guarantee"]["kind"] == "proved" for model in models)
    factored = sum(model["form"] == "factored" for model in models)

    for process in fleet.everyone:
        if process.popen.poll() is None:
            fleet.descendants.update(process.descendants())
        process.stop()
    eventually(lambda: not running(fleet.descendants), seconds=10)

    waits = list(takeovers(fleet)) or [np.nan]
    return {
        "Seconds": f"{seconds:.0f}",
        "Faults": ", ".join(f"{fault} {count}" for fault, count in sorted(fleet.faults.items())),
        "Retried POSTs": retries["POST"],
        "Accepted": len(accepted),
        "Models": len(models),
        "Proved, factored": ", ".join(map(str, (proved, factored))),
        "Failed": len(failed),
        "Ran again": sum(job["attempts"] > 1 for job in stored),
        "Resumes": sum(process.log.count("resumes after") for process in fleet.everyone),
        "Takeover, median and longest": f"{np.median(waits):.0f} s, {max(waits):.0f} s",
    }


def chaos(jobs=200, seed=0):
    with (
        tempfile.TemporaryDirectory() as directory,
        postgres.cluster() as cluster,
        Launcher(cluster.url, Path(directory)) as launcher,
    ):
        return run(cluster, launcher, jobs, seed)


def main():
    table(["One run", ""], chaos().items())
