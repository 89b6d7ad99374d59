"""Timing, tables and a throwaway service."""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from tests.support.service import TROPRAT, Server, environment, eventually


def timed(function, *arguments, **keywords):
    """The seconds that a call takes, and its result."""
    started = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - started, result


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
