"""JSON records: a list of objects, or an object on each line."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, repeat
from operator import itemgetter
from typing import Any

import numpy as np
import polars as pl

from troprat.errors import Invalid, quoted
from troprat.ingest import json_text, nested, scan
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Reading
from troprat.ingest.raw import UNREAD, Cells, RawTable, data_row

_LINES_A_BATCH = 5000
_NUMBERS = {int, float, type(None)}


def read_list(data: bytes, bounds: Bounds) -> RawTable:
    items = json_text.load(data, bounds, "x")
    batches = items.batches() if isinstance(items, json_text.LongList) else [items]
    return _raw(data, batches, data_row, Reading("json"), bounds)


def read_lines(data: bytes, bounds: Bounds) -> RawTable:
    def numbered() -> Iterator[tuple[int, bytes]]:
        return ((at, line) for at, line in enumerate(io.BytesIO(data), 1) if not line.isspace())

    def batches() -> Iterator[list[Any]]:
        lines = numbered()
        while batch := list(islice(lines, _LINES_A_BATCH)):
            records = []
            with suppress(Invalid):
                records = json_text.parse(b"[%b]" % b",".join(line for _, line in batch))
            if len(records) != len(batch):
                records = [json_text.parse(line, f"Line {at}") for at, line in batch]
            yield records

    def place(row: int) -> str:
        return f"Line {next(islice(numbered(), row, None))[0]}"

    json_text.check_size(data, bounds)
    bounds.check("The file", scan.lines_below_first(data), 1)
    return _raw(data, batches(), place, Reading("jsonl"), bounds)


def _raw(
    data: bytes,
    batches: Iterable[list[Any]],
    place: Callable[[int], str],
    reading: Reading,
    bounds: Bounds,
) -> RawTable:
    parts, rows = dict[str, list[Cells]](), 0
    for batch in batches:
        if set(map(type, batch)) - {dict}:
            at = next(at for at, record in enumerate(batch) if type(record) is not dict)
            raise Invalid(
                f'{place(rows + at)} must be a JSON object, such as {{"a": 1, "b": 2}}. Send rows'
                ' of bare numbers as {"x": ...}.'
            )
        plain = _plain(batch, list(parts))
        keys = dict.fromkeys(chain(parts, *batch)) if plain is None else parts
        bounds.check("The table", rows + len(batch), len(keys))
        for at, key in enumerate(keys):
            if key not in parts:
                parts[key] = [_cells([None] * rows)]
            if plain is None:
                parts[key].append(_cells(list(map(dict.get, batch, repeat(key)))))
            else:
                parts[key].append(Cells(pl.Series(plain[:, at])))
        rows += len(batch)
    if not parts:
        raise Invalid("The table has no rows of numbers")
    _refuse_repeated_keys(data)
    return RawTable([key.strip() for key in parts], [*map(_joined, parts.values())], reading, place)


def _plain(batch: list[Any], keys: list[str]) -> nested.Floats | None:
    """Return the batch as an array, if each record has just these keys and a number under each."""
    if len(keys) > 1 and set(map(len, batch)) == {len(keys)}:
        with suppress(KeyError):
            values = nested.all_numbers(list(chain.from_iterable(map(itemgetter(*keys), batch))))
            return None if values is None else values.reshape(len(batch), len(keys))
    return None


def _cells(values: list[Any]) -> Cells:
    if set(map(type, values)) <= _NUMBERS:
        with suppress(OverflowError, TypeError):
            return Cells(pl.Series(np.array(values, float), nan_to_null=True))
    numbers = [v if type(v) is float else None for v in values]
    text = [None if v is None or type(v) is float else _text(v) for v in values]
    return Cells(pl.Series(numbers, dtype=pl.Float64), pl.Series(text, dtype=pl.String))


def _text(value: Any) -> str:
    return UNREAD if isinstance(value, list | dict) else str(value).strip()


def _joined(parts: list[Cells]) -> Cells:
    numbers = pl.concat([part.numbers for part in parts if part.numbers is not None])
    if all(part.text is None for part in parts):
        return Cells(numbers)
    blank = pl.Series(dtype=pl.String)
    return Cells(
        numbers, pl.concat([blank.clear(len(p)) if p.text is None else p.text for p in parts])
    )


def _refuse_repeated_keys(data: bytes) -> None:
    """Refuse a repeated key in the first record, which has the names.

    A parser would keep only the last of each.
    """
    start = data.find(b"{")
    flat = re.split(rb"[{}]", data[start : start + 2**20], maxsplit=2)[1]
    keys = Counter(re.findall(rb'"((?:[^"\\]|\\.)*+)"\s*(:?)', flat))
    for (key, colon), count in keys.items():
        if colon and count > 1:
            raise Invalid(
                f"{count} columns are named {quoted(key.decode())}; give each its own name"
            )
