"""Timing, tables and a throwaway service."""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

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
def service(workers=1):
    """A client of `troprat serve` on an empty SQLite database, once its workers are warm."""
    with tempfile.TemporaryDirectory() as directory:
        command = [*TROPRAT, "serve", "--port", "0", "--workers", str(workers)]
        server = Server(command, Path(directory), environment())
        try:
            with server.connect() as api:
                eventually(lambda: server.log.count("Worker ready") == workers)
                yield api
        finally:
            server.stop()
