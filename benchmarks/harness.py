"""Timing, tables and a throwaway service."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.service import TROPRAT, Server, environment, eventually


def timed(function, *arguments, **keywords):
    """The seconds that a call takes, and its result."""
    started = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - started, result


def beside_others(api, function, *arguments, **keywords):
    """A call's seconds and result, the API's extra memory, and other requests' longest wait."""
    model = api.ok("POST", "/models", json={"W": [1], "p": [0], "q": [0]})["id"]
    api.predict(model, [0])
    at_rest = peak = _memory(api.process)
    with ThreadPoolExecutor(1) as pool:
        call, waits = pool.submit(timed, function, *arguments, **keywords), []
        while not (waits and call.done()):
            waits += [timed(api.ok, "GET", "/health")[0], timed(api.predict, model, [0])[0]]
            peak = max(peak, _memory(api.process))
            time.sleep(0.01)
    return *call.result(), peak - at_rest, max(waits)


def _memory(process):
    """With that of its children, which read some files."""
    total = 0
    for one in (process, *process.children()):
        with suppress(psutil.Error):
            total += one.memory_info().rss
    return total


def table(header, rows):
    """Print Markdown, a row as soon as it is known."""
    print()
    for cells in (header, ["---"] * len(header)):
        print("|", " | ".join(cells), "|")
    for cells in rows:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


@contextmanager
def service(workers=1, **settings):
    """A client of `troprat serve` on an empty SQLite database, once its workers are warm.

    Its `process` is the API's.
    """
    with tempfile.TemporaryDirectory() as directory:
        command = [*TROPRAT, "serve", "--port", "0", "--workers", str(workers)]
        server = Server(command, Path(directory), environment(**settings))
        try:
            with server.connect() as api:
                eventually(lambda: server.log.count("Worker ready") == workers)
                api.process = psutil.Process(server.popen.pid)
                yield api
        finally:
            server.stop()
