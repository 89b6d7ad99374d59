"""One log format for every process: a line of JSON, or of text on a terminal."""

import logging
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from itertools import starmap
from typing import Any

import orjson

REPEAT_INTERVAL = 10  # Seconds before a library's same complaint is logged again.

_bound: ContextVar[Mapping[str, Any]] = ContextVar("log_fields")
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "color_message"}
_PID = os.getpid()
_A_WRITE = 8  # Lines. Those of several processes mix if a write to a pipe is over 4 kB.


@contextmanager
def bound(**fields: Any) -> Iterator[None]:
    """Add these fields to every line that is logged within, besides those in its own `extra`."""
    token = _bound.set({**_bound.get({}), **fields})
    try:
        yield
    finally:
        _bound.reset(token)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        extra = {name: value for name, value in vars(record).items() if name not in _BUILT_IN}
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        return self.line(record.levelno, record.getMessage(), {**_bound.get({}), **extra}, trace)

    def line(self, level: int, message: str, fields: Mapping[str, Any], trace: str = "") -> str:
        now, name = datetime.now(UTC), logging.getLevelName(level)
        if not self._as_json:
            ids = "".join(f" {key}={value}" for key, value in fields.items() if key.endswith("_id"))
            moment = f"{now.astimezone():%F %T},{now.microsecond // 1000:03}"
            line = f"{moment} {name} [{_PID}] {message}{ids}"
            return f"{line}\n{trace}" if trace else line
        text = message.encode(errors="backslashreplace").decode()
        entry = {"time": now, "level": name, "pid": _PID, "message": text, **fields}
        if trace:
            entry["exception"] = trace.encode(errors="backslashreplace").decode()
        return orjson.dumps(entry, default=str).decode()


def write_all(lines: Sequence[tuple[int, str, Mapping[str, Any]]]) -> None:
    """Write many lines at once, from their levels, messages and fields.

    A record and a write for each would cost half a prediction.
    """
    handler = next(iter(logging.root.handlers), None)
    if isinstance(handler, logging.StreamHandler) and isinstance(handler.formatter, _Formatter):
        for some in (lines[at : at + _A_WRITE] for at in range(0, len(lines), _A_WRITE)):
            with suppress(OSError, ValueError):
                handler.stream.write("\n".join([*starmap(handler.formatter.line, some), ""]))
    else:
        for level, message, fields in lines:
            logging.log(level, "%s", message, extra=fields)


class _Seldom(logging.Filter):
    """A filter that lets a repeated message through only seldom.

    In an outage the queue's threads complain at every poll.
    """

    def __init__(self) -> None:
        super().__init__()
        self._due: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place = record.pathname, record.lineno
        if time.monotonic() < self._due.get(place, 0):
            return False
        self._due[place] = time.monotonic() + REPEAT_INTERVAL
        return True


def configure(level: str, form: str = "auto") -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(form == "json" or (form == "auto" and not sys.stderr.isatty())))
    logging.basicConfig(level=level, handlers=[handler])
    logging.logThreads = logging.logMultiprocessing = False
    logging.captureWarnings(True)
    for chatty in ("alembic", "dbos"):
        logging.getLogger(chatty).setLevel(max(logging.WARNING, logging.root.level))
    logging.getLogger("dbos").addFilter(_Seldom())
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # It would log body bytes.
