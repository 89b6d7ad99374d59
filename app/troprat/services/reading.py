"""Reading a table file. Workbooks, Parquet and MATLAB files are read in a child process.

A few kilobytes of those can unpack to gigabytes, and their parsers abort when memory runs out. So
the child is ended once it holds more than the file's size and its cells account for.
"""

import pickle
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import IO, cast

import psutil

from troprat.errors import Invalid, TooLarge
from troprat.ingest import reader
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Options
from troprat.ingest.reader import Source
from troprat.ingest.table import Table
from troprat.processes import memory, spawn_bound
from troprat.services.budget import claim

# Bytes that a child may hold: this many, and more for each byte of the file and for each cell.
BASE = 180e6
COSTS = {
    "xlsx": (8, 250),
    "parquet": (8, 100),
    "xls": (60, 250),
    "ods": (100, 250),
    "mat": (60, 100),
}
TEXT_COSTS = 12, 40  # What the other formats take in the API itself: the more of the two.
MOST_IDLE, WATCH_INTERVAL = 2, 0.005
_GONE = OSError, EOFError, pickle.UnpicklingError
_GAVE_UP = (
    "This file takes far more memory to read than its numbers need, or it is damaged. Remove long"
    " text that is repeated and cells far from the table, or save it as CSV."
)

Request = tuple[Source, Options, Bounds, Sequence[str] | None]


class Readers:
    """The child processes that read files.

    Some are kept for the next files, unless they have grown.
    """

    def __init__(self, bounds: Bounds) -> None:
        self._bounds, self._idle = bounds, list[_Child]()

    def read(
        self, source: Source, options: Options, features: Sequence[str] | None = None
    ) -> Table:
        a_byte, a_cell = COSTS.get(source.format, TEXT_COSTS)
        if source.format not in COSTS:
            claim(a_byte * len(source.data))
            bounds = _Telling(**asdict(self._bounds), tell=lambda cells: claim(a_cell * cells))
            return reader.read(source, options, bounds, features)
        claim(least := BASE + a_byte * len(source.data))
        child = self._take()
        try:
            reply = child.read((source, options, self._bounds, features), least, a_cell)
        except BaseException:  # The rest of its reply must not go to the next request.
            child.end()
            raise
        if not child.grown and len(self._idle) < MOST_IDLE:
            self._idle.append(child)
        else:
            child.end()
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self) -> None:
        while self._idle:
            self._idle.pop().end()

    def _take(self) -> "_Child":
        with suppress(IndexError):
            while not (child := self._idle.pop()).answers():
                child.end()
            return child
        return _Child()


@dataclass(frozen=True, kw_only=True)
class _Telling(Bounds):
    """Bounds that tell the parent of a table's cells.

    Every reader checks the size of a table before it parses it.
    """

    tell: Callable[[int], None]

    def check(self, what: str, rows: int, columns: int) -> None:
        super().check(what, rows, columns)
        self.tell(rows * columns)


class _Child:
    def __init__(self) -> None:
        self._process, self._lifeline = spawn_bound(__name__, {"OPENBLAS_NUM_THREADS": "1"})
        self._usage = psutil.Process(self._process.pid)
        assert self._process.stdin
        assert self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout

    @property
    def grown(self) -> bool:
        return memory(self._usage) >= 0.7 * BASE

    def answers(self) -> bool:
        """Tell whether the child still answers.

        A dying process has no exit code yet, and its end would be blamed on the next file.
        """
        with suppress(*_GONE):
            _send(self._requests, None)
            return pickle.load(self._replies) is None
        return False

    def read(self, request: Request, least: float, a_cell: int) -> Table | Exception:
        allowed, done = least, threading.Event()

        def watch() -> None:
            while not done.wait(WATCH_INTERVAL):
                if memory(self._usage) > allowed:
                    self._process.kill()

        threading.Thread(target=watch, daemon=True).start()
        try:
            _send(self._requests, request)
            while isinstance(reply := pickle.load(self._replies), int):
                claim(allowed := max(allowed, least + a_cell * reply))
        except _GONE:
            raise Invalid(_GAVE_UP) from None
        finally:
            done.set()
        return cast(Table | Exception, reply)

    def end(self) -> None:
        self._lifeline.close()
        self._process.kill()
        with suppress(OSError), self._process:
            pass


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, protocol=5)
    stream.flush()


def _serve(request: Request) -> None:
    """Answer a request with any number of counts of cells, and then its table or its refusal."""
    source, options, bounds, features = request
    telling = _Telling(**asdict(bounds), tell=lambda cells: _send(sys.stdout.buffer, int(cells)))
    try:
        _send(sys.stdout.buffer, reader.read(source, options, telling, features))
    except (Invalid, TooLarge) as error:
        _send(sys.stdout.buffer, error)


if __name__ == "__main__":
    with suppress(EOFError):
        while True:
            if request := pickle.load(sys.stdin.buffer):
                _serve(request)
            else:
                _send(sys.stdout.buffer, None)
