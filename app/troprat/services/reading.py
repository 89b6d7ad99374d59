"""Reading a table file. Workbooks and Parquet are read in a child process.

A few kilobytes of those can unpack to gigabytes, and their parsers abort when memory runs out. So
the child is ended once it holds more than the file's size and its cells account for.
"""

import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import IO, Any

import msgspec
import numpy as np
import psutil

from troprat import errors
from troprat.ingest import reader
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Options, Reading
from troprat.ingest.reader import Source
from troprat.ingest.table import Category, Table
from troprat.processes import spawn_bound

BASE, A_CELL = 180e6, 250  # Bytes that a child may hold, and more for each cell,
A_BYTE = {"xlsx": 8, "parquet": 8, "xls": 60, "ods": 100}  # and for each byte of the file.
AT_ONCE, WATCH_INTERVAL = 4, 0.005
_GAVE_UP = (
    "This file takes far more memory to read than its numbers need, or it is damaged. Remove long"
    " text that is repeated and cells far from the table, or save it as CSV."
)

Request = tuple[Source, Options, Bounds, Sequence[str] | None]


class Readers:
    """It keeps its children for the next files, unless they have grown."""

    def __init__(self, bounds: Bounds) -> None:
        self._bounds, self._room, self._idle = bounds, threading.Semaphore(AT_ONCE), list[_Child]()

    def read(
        self, source: Source, options: Options, features: Sequence[str] | None = None
    ) -> Table:
        if source.format not in A_BYTE:
            return reader.read(source, options, self._bounds, features)
        with self._room:
            child = self._take()
            try:
                return child.read((source, options, self._bounds, features))
            finally:
                if child.reusable:
                    self._idle.append(child)
                else:
                    child.end()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().end()

    def _take(self) -> "_Child":
        with suppress(IndexError):
            while not (child := self._idle.pop()).reusable:
                child.end()
            return child
        return _Child()


class _Child:
    def __init__(self) -> None:
        self._process, self._lifeline = spawn_bound(__name__, {"OPENBLAS_NUM_THREADS": "1"})
        self._usage, self._allowed = psutil.Process(self._process.pid), BASE
        self._done = threading.Event()

    @property
    def reusable(self) -> bool:
        return self._process.poll() is None and self._memory() < 0.7 * BASE

    def read(self, request: Request) -> Table:
        source, requests, replies = request[0], self._process.stdin, self._process.stdout
        assert requests
        assert replies
        self._allowed = least = BASE + A_BYTE[source.format] * len(source.data)
        self._done = threading.Event()
        threading.Thread(target=self._watch, args=[self._done], daemon=True).start()
        try:
            bare = source._replace(data=b""), *request[1:]
            _send(requests, msgspec.msgpack.encode(bare, enc_hook=int))
            _send(requests, source.data)
            while (reply := msgspec.msgpack.decode(_receive(replies)))[0] == "cells":
                self._allowed = max(self._allowed, least + A_CELL * reply[1])
            if reply[0] != "table":
                raise getattr(errors, reply[0])(reply[1])
            _, names, warnings, reading, kinds = reply
            arrays = [np.frombuffer(_receive(replies)) for _ in (*names, *kinds)]
        except (OSError, EOFError):
            self.end()
            raise errors.Invalid(_GAVE_UP) from None
        finally:
            self._done.set()
        pairs = zip(kinds, arrays[len(names) :], strict=True)
        categories = [Category(name, levels, codes) for (name, levels), codes in pairs]
        return Table(names, arrays[: len(names)], warnings, Reading(**reading), categories)

    def end(self) -> None:
        self._lifeline.close()
        self._process.kill()
        with suppress(OSError), self._process:
            pass

    def _watch(self, done: threading.Event) -> None:
        while not done.wait(WATCH_INTERVAL):
            if self._memory() > self._allowed:
                self._process.kill()

    def _memory(self) -> int:
        with suppress(psutil.Error):
            return self._usage.memory_info().rss
        return 0


def _send(stream: IO[bytes], data: Any) -> None:
    stream.writelines([memoryview(data).nbytes.to_bytes(8), data])
    stream.flush()


def _receive(stream: IO[bytes]) -> bytes:
    size = stream.read(8)
    if len(size) < 8 or len(data := stream.read(int.from_bytes(size))) < int.from_bytes(size):
        raise EOFError
    return data


def _reply(*message: object) -> None:
    _send(sys.stdout.buffer, msgspec.msgpack.encode(message))


class _Announced(Bounds):
    """Every reader checks a table's size before it parses it, and so the parent learns of it."""

    def check(self, what: str, rows: int, columns: int) -> None:
        super().check(what, rows, columns)
        _reply("cells", rows * columns)


def _serve() -> None:
    source, options, bounds, features = msgspec.msgpack.decode(
        _receive(sys.stdin.buffer), type=Request
    )
    source = source._replace(data=_receive(sys.stdin.buffer))
    try:
        table = reader.read(source, options, _Announced(**asdict(bounds)), features)
    except (errors.Invalid, errors.TooLarge) as error:
        return _reply(type(error).__name__, str(error))
    _reply(
        "table", table.names, table.warnings, table.reading, [one[:2] for one in table.categories]
    )
    for column in (*table.columns, *(one.codes for one in table.categories)):
        _send(sys.stdout.buffer, np.ascontiguousarray(column, float))
    return None


if __name__ == "__main__":
    with suppress(EOFError):
        while True:
            _serve()
