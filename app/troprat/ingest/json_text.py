"""Bytes to a JSON value, once a scan has shown that the value is within bounds."""

import codecs
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import msgspec
import numpy as np
from pydantic_core import from_json

from troprat.errors import Invalid
from troprat.ingest import scan
from troprat.ingest.bounds import Bounds, too_many

SPARE = 10_000  # Values and lists allowed beside a table, for its names and options.
LONG = 2**22  # Bytes. A parser holds the interpreter's lock, so more is parsed in pieces.
_BULK, _HOLDS_BULK = ("x", "y", "data"), ("inputs",)
_HAS_SIMDJSON = find_spec("simdjson") is not None
_FLAT_START = re.compile(rb'"(x|data)"\s*:\s*(?=\[)')
_SHORT, _CHUNK = 2**14, 2**20
_IDLE = deque[Any](maxlen=1)  # A parser, whose megabytes of work space are slow to get anew.
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1


class LongList:
    """A JSON list that is parsed a batch at a time, and so never stands as Python objects."""

    def __init__(self, text: bytes) -> None:
        self._text = text.strip()
        flat = all(self._text.find(mark, 1) < 0 for mark in (b"[", b"{", b'"'))
        self._items = None if flat else msgspec.json.decode(text, type=list[msgspec.Raw])
        batch = next(self.batches(), [])
        self.first = batch[0] if batch else None
        length = scan.count(self._text, b",") + 1 if self._items is None else len(self._items)
        self._length = length if batch else 0

    def __len__(self) -> int:
        return self._length

    def batches(self) -> Iterator[list[Any]]:
        if self._items is not None:
            step = 1 + len(self._items) * _CHUNK // len(self._text)
            for start in range(0, len(self._items), step):
                yield parse(b"[%b]" % b",".join(self._items[start : start + step]))
            return
        start, last = 1, len(self._text) - 1
        while start < last:
            end = last if (comma := self._text.find(b",", start + _CHUNK)) < 0 else comma
            yield parse(b"[%b]" % self._text[start:end])
            start = end + 1


def load(data: bytes, bounds: Bounds, key: str = "") -> Any:
    """Parse JSON.

    Under the keys that hold tables, a long list comes as a `LongList` or as an array.
    """
    data = data.removeprefix(codecs.BOM_UTF8)
    if _SHORT < len(data) < min(LONG, bounds.cells) and (request := _with_array(data, bounds)):
        return request
    check_size(data, bounds)
    if len(data) < LONG:
        return parse(data)
    try:
        return _lazily(msgspec.json.decode(data, type=msgspec.Raw), key)
    except (msgspec.DecodeError, UnicodeError) as error:
        if b"NaN" in data or b"Infinity" in data:
            return parse(data)
        raise Invalid(f"The body is not valid JSON: {error}") from None


def _with_array(data: bytes, bounds: Bounds) -> Any:
    """Parse a request whose input is a flat list of numbers, or return None.

    This makes no Python object for each number.
    """
    if not (found := _HAS_SIMDJSON and _FLAT_START.search(data, 0, _SHORT)):
        return None
    start, key = found.end(), found[1].decode()
    end = data.find(b"]", start) + 1
    rest = data[:start], data[end:]
    if (
        end < start + _SHORT
        or data.find(b"[", start + 1, end) >= 0
        or b"Infinity" in b"".join(rest)
    ):
        return None
    check_size(b"[]".join(rest), bounds)
    with suppress(ValueError, TypeError, LookupError, RuntimeError):
        numbers = _floats(memoryview(data)[start:end])
        request = from_json(b"Infinity".join(rest))  # That marks the list's place.
        holder = request if key == "x" else request["inputs"][0]
        if holder[key] == np.inf:
            holder[key] = numbers
            return request
    return None


def _floats(text: memoryview) -> Any:
    import simdjson

    try:
        parser = _IDLE.pop()
    except IndexError:
        parser = simdjson.Parser()
    numbers = np.frombuffer(parser.parse(text).as_buffer(of_type="d"))
    _IDLE.append(parser)
    return numbers


def _lazily(raw: msgspec.Raw, key: str) -> Any:
    start = bytes(memoryview(raw)[:1]) if len(raw) >= _CHUNK else b""
    if start == b"{" and key in ("", *_HOLDS_BULK):
        fields = msgspec.json.decode(raw, type=dict[str, msgspec.Raw])
        return {name: _lazily(value, name) for name, value in fields.items()}
    if start == b"[" and key in _HOLDS_BULK:
        return [_lazily(item, key) for item in msgspec.json.decode(raw, type=list[msgspec.Raw])]
    return LongList(bytes(raw)) if start == b"[" and key in _BULK else parse(bytes(raw))


def parse(data: bytes, what: str = "The body") -> Any:
    with suppress(msgspec.DecodeError, UnicodeError):  # The quicker, but it refuses NaN.
        return msgspec.json.decode(data)
    try:
        # NaN gets through here, so that the field's own check can say where it is.
        return from_json(data, allow_inf_nan=True)
    except ValueError as error:
        raise Invalid(f"{what} is not valid JSON: {error}") from None


def check_size(data: bytes, bounds: Bounds) -> None:
    lists = scan.count(data, b"[") + scan.count(data, b"{")
    if lists > bounds.rows + SPARE:
        raise too_many(f"The body has {lists:,} lists and objects", "rows", bounds.rows)
    if len(data) > bounds.cells:
        values = scan.count(data, b",") + scan.count(data, b":")
        if values > bounds.cells + SPARE:
            raise too_many(f"The body has {values:,} values and keys", "cells", bounds.cells)
    if lists > bounds.json_depth and _nests_deeper(data, bounds.json_depth):
        raise Invalid(
            f"The body is not valid JSON for this service: it nests more than {bounds.json_depth}"
            " deep, which is TROPRAT_MAX_JSON_DEPTH."
        )


def _nests_deeper(data: bytes, most: int) -> bool:
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    depth, in_string = 0, False
    for start in range(0, len(data), _CHUNK):
        marks = np.frombuffer(data[start : start + _CHUNK].translate(None, _NOT_STRUCTURE), "u1")
        if len(marks):
            quoted = np.logical_xor.accumulate(marks == ord('"')) ^ in_string
            depths = depth + np.cumsum(_STEP[marks] * ~quoted, dtype=np.int32)
            if depths.max() > most:
                return True
            depth, in_string = int(depths[-1]), bool(quoted[-1])
    return False
