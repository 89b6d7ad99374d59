"""Real troprat processes on loopback."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from troprat.db.engine import Database
from troprat.settings import Settings

TROPRAT = [sys.executable, "-m", "troprat"]
ENDLESS = {"degree": 30, "max_iter": 1_000_000, "tol": 0}  # Minutes of work on the `wave` data.


def eventually(probe, seconds=120):
    """The first true value of `probe()`. The limit allows for a first compilation."""
    deadline = time.monotonic() + seconds
    while not (value := probe()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def environment(**settings):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("TROPRAT_")}
    return inherited | {f"TROPRAT_{key.upper()}": str(value) for key, value in settings.items()}


def pasted(code, language, directory, **settings):
    """The lines that it prints."""
    command = ["bash", "-e", "-c"] if language == "bash" else [sys.executable, "-c"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = environment(**settings) | {"PATH": path}
    return subprocess.check_output([*command, code], cwd=directory, env=env, text=True).splitlines()


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def is_fitter(process):
    with suppress(psutil.NoSuchProcess):
        return "troprat.worker.child" in process.cmdline()


class Process:
    """A command in a process group of its own, as a terminal would run it."""

    may_log_errors = False

    def __init__(self, command, directory, env):
        self._log = directory / f"{time.monotonic_ns()}.log"
        with self._log.open("wb") as log:
            self.popen = subprocess.Popen(
                command, cwd=directory, env=env, stdout=log, stderr=log, start_new_session=True
            )

    @property
    def log(self):
        return self._log.read_text()

    def entries(self, **fields):
        """The lines of the log that have these fields."""
        whole = re.findall(r"^(\{.*)\n", self.log, re.MULTILINE)
        return [entry for entry in map(json.loads, whole) if fields.items() <= entry.items()]

    def wait_for(self, pattern, seconds=120):
        def found():
            assert self.popen.poll() is None, self.log
            return re.search(pattern, self.log)

        return eventually(found, seconds)

    def descendants(self):
        return running(psutil.Process(self.popen.pid).children(recursive=True))

    def fitter(self):
        """Its fitting process, once it has one."""
        return eventually(lambda: next(filter(is_fitter, self.descendants()), None))

    def stop(self, number=signal.SIGINT):
        """Ctrl-C, by default. Returns the exit code."""
        if self.popen.poll() is None:
            os.killpg(self.popen.pid, number)
        try:
            return self.popen.wait(60)
        finally:
            self.popen.kill()


class Api(httpx.Client):
    def __init__(self, url, **options):
        super().__init__(base_url=url, timeout=90, trust_env=False, **options)

    def ok(self, method, path, **request):
        reply = self.request(method, path, **request)
        assert reply.is_success, reply.text
        return reply.json() if reply.content else None

    def refused(self, status, method, path, **request):
        """The detail of a well-formed problem."""
        reply = self.request(method, path, **request)
        assert reply.status_code == status, reply.text
        assert reply.headers["content-type"] == "application/problem+json"
        assert reply.json()["status"] == status
        assert len(reply.content) < 2000
        return reply.json()["detail"]

    def upload(self, x, y, **fields):
        return self.ok("POST", "/datasets", json={"x": x.tolist(), "y": y.tolist(), **fields})["id"]

    def submit(self, dataset_id, **options):
        return self.ok("POST", "/jobs", json={"dataset_id": dataset_id, **options})["id"]

    def ended(self, id, resource="jobs"):
        def state():
            reply = self.ok("GET", f"/{resource}/{id}?wait=20")
            return reply["status"] not in ("queued", "running") and reply

        return eventually(state, seconds=900)

    def under_way(self, job_id):
        """The job's progress, once it has some."""
        return eventually(lambda: self.ok("GET", f"/jobs/{job_id}")["progress"])

    def fit(self, dataset_id, **options):
        job = self.ended(self.submit(dataset_id, **options))
        assert job["status"] == "succeeded", job
        return self.ok("GET", f"/models/{job['model_id']}")

    def predict(self, model_id, x, **options):
        return self.ok("POST", "/predict", json={"model_id": model_id, "x": x, **options})

    def all(self, resource):
        page = self.ok("GET", f"/{resource}?limit=1000")
        assert page["next_cursor"] is None
        return page["items"]

    def metrics(self):
        """By name, or by name and label values."""
        reply = self.get("/metrics")
        assert reply.status_code == 200, reply.text
        return {
            (sample.name, *sample.labels.values()) if sample.labels else sample.name: sample.value
            for family in text_string_to_metric_families(reply.text)
            for sample in family.samples
        }

    @contextmanager
    def raw(self, start=b""):
        """A bare connection, for requests that a client library would not send."""
        with socket.create_connection((self.base_url.host, self.base_url.port), 60) as connection:
            connection.sendall(start)
            yield connection


def post_head(path, length, more=""):
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n{more}\r\n"
    return head.encode()


class Server(Process):
    def connect(self, seconds=120):
        self.api = Api(self.wait_for(r"Serving on (\S+)", seconds)[1])
        return self.api


class Launcher:
    """Starts processes on one database, and stops whatever is left of them."""

    def __init__(self, url, directory):
        self.url, self.directory, self._started = url, directory, []

    def start(self, kind, command, **settings):
        env = environment(**({"database_url": self.url} if self.url else {}) | settings)
        return self.adopt(kind(command, self.directory, env))

    def adopt(self, process):
        self._started.append(process)
        return process

    def serve(self, workers=1, troprat=TROPRAT, **settings):
        command = [*troprat, "serve", "--port", "0", "--workers", str(workers)]
        server = self.start(Server, command, **settings)
        server.connect()
        return server

    def worker(self, **settings):
        return self.start(Process, [*TROPRAT, "worker"], **settings)

    def sql(self, statement, **parameters):
        """Run one statement behind the service's back. Returns any rows."""
        database = Database(Settings(database_url=self.url).database_url)
        with closing(database), database.write() as session:
            if self.url.startswith("postgres"):
                session.execute(text("SET LOCAL search_path = public, dbos"))
            result = session.execute(text(statement), parameters)
            return result.all() if result.returns_rows else None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            if hasattr(process, "api"):
                process.api.close()
            process.stop()
        for process in self._started:
            assert process.may_log_errors or "Traceback" not in process.log, process.log
