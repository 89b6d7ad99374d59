"""Bytes to a JSON value, once a scan has shown that the value is within bounds."""

import codecs
from typing import Any

import numpy as np
from pydantic_core import from_json

from troprat.errors import Invalid
from troprat.ingest.bounds import Bounds, too_many

SPARE = 10_000  # Values and lists allowed beside a table, for its names and options.
_CHUNK = 2**20
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1


def load(data: bytes, bounds: Bounds) -> Any:
    lists = data.count(b"[") + data.count(b"{")
    if lists > bounds.rows + SPARE:
        raise too_many(f"The body has {lists:,} lists and objects", "rows", bounds.rows)
    if len(data) > bounds.cells:
        values = data.count(b",") + data.count(b":")
        if values > bounds.cells + SPARE:
            raise too_many(f"The body has {values:,} values and keys", "cells", bounds.cells)
    if lists > bounds.json_depth and _nests_deeper(data, bounds.json_depth):
        raise Invalid(
            f"The body is not valid JSON for this service: it nests more than {bounds.json_depth}"
            " deep, which is TROPRAT_MAX_JSON_DEPTH."
        )
    try:
        # NaN gets through here, so that the field's own check can say where it is.
        return from_json(data.removeprefix(codecs.BOM_UTF8), allow_inf_nan=True)
    except ValueError as error:
        raise Invalid(f"The body is not valid JSON: {error}") from None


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
