"""Numbers in JSON's nested lists, as arrays. A fault is named by its place, such as x[3][1]."""

import math
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np
import polars as pl
from numpy.typing import NDArray

from troprat.errors import Invalid, quoted
from troprat.ingest import dates, names
from troprat.ingest.bounds import Bounds
from troprat.ingest.json_text import LongList
from troprat.ingest.table import Table

Floats = NDArray[np.float64]
Items = list[Any] | LongList | Floats
Convert = Callable[[list[Any], int], None]  # Changes a batch's cells, given its first row's number.

_FLOATS = list[float]
_KINDS = {bool: "a boolean", list: "a list", dict: "an object", type(None): "null"}


def array(
    items: Items,
    name: str,
    *,
    missing: bool = False,
    dated: bool = False,
    convert: Convert | None = None,
) -> Floats:
    """Convert a list of numbers, or of rows of numbers.

    With `missing`, null is allowed and becomes NaN. With `dated`, so is an ISO date, as seconds.
    """
    if isinstance(items, np.ndarray):
        return array(items.tolist(), name, convert=convert) if convert else items
    parts, width = [], _width(items)
    for start, batch in _batches(items):
        cells = batch
        if width is not None:
            if set(map(type, batch)) != {list} or set(map(len, batch)) != {width}:
                at = next(
                    i for i, row in enumerate(batch) if type(row) is not list or len(row) != width
                )
                raise Invalid(
                    f"{name}[{start + at}] must be a row of length {width}, as {name}[0] is"
                )
            cells = list(chain.from_iterable(batch))

        def place(at: int, start: int = start) -> str:
            if width is None:
                return f"{name}[{start + at}]"
            return f"{name}[{start + at // width}][{at % width}]"

        if convert:
            convert(cells := list(cells), start)
        parts.append(_numbers(cells, place, missing, dated))
    values = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return values if width is None else values.reshape(len(items), width)


def records(
    items: Items, name: str, features: Sequence[str], convert: Convert | None = None
) -> Floats:
    """Collect the features' values in a list of objects. Other keys are ignored."""
    parts, width = [], len(features)
    pickers = dict[tuple[str, ...], Callable[[Any], Any]]()
    for start, batch in _batches(items):
        cells = list[Any]()
        add = cells.extend if width > 1 else cells.append
        for index, item in enumerate(batch, start):
            if type(item) is not dict:
                raise Invalid(f"{name}[{index}] must be an object, as {name}[0] is")
            if (keys := tuple(item)) not in pickers:
                found = names.match(features, keys, f"{name}[{index}]")
                pickers[keys] = itemgetter(*(keys[at] for at in found))
            add(pickers[keys](item))

        def place(at: int, start: int = start) -> str:
            return f"{name}[{start + at // width}][{quoted(features[at % width])}]"

        if convert:
            convert(cells, start)
        parts.append(_numbers(cells, place, False, True))
        pickers.clear()
    return np.concatenate(parts).reshape(-1, width)


def all_numbers(cells: list[Any]) -> Floats | None:
    """Return the cells if each is a finite number. This way is twice as quick as NumPy's."""
    try:
        floats = msgspec.convert(cells, _FLOATS)
    except msgspec.ValidationError:
        return None
    values = np.frombuffer(bytearray(struct.pack(f"{len(cells)}d", *floats)))
    return values if np.count_nonzero(np.isfinite(values)) == len(cells) else None


def first(items: Items) -> Any:
    return items.first if isinstance(items, LongList) else items[0] if len(items) else None


def table(
    x: Items, y: Items, features: list[str] | None, target: str | None, bounds: Bounds
) -> Table:
    width = 1 if (length := _width(x)) is None else length
    bounds.check("The table", len(x), width + 1)
    if len(x) != len(y):
        raise Invalid(f"x has {len(x):,} rows, but y has {len(y):,}")
    if _width(y) is not None:
        raise Invalid("y must be a flat list with one number for each row of x")
    if features is not None and len(features) != width:
        raise Invalid(f"features has {len(features)} names, but the rows of x have {width} numbers")
    inputs = array(x, "x", missing=True, dated=True).reshape(len(x), width)
    *unnamed, last = names.default_names(width + 1)
    labels = [name.strip() for name in (*(features or unnamed), last if target is None else target)]
    return Table(labels, [*inputs.T, array(y, "y", missing=True, dated=True)])


def _width(items: Items) -> int | None:
    return len(row) if type(row := first(items)) is list else None


def batches(items: Items) -> Iterable[Any]:
    return items.batches() if isinstance(items, LongList) else [items]


def _batches(items: Items) -> Iterator[tuple[int, Any]]:
    start = 0
    for batch in batches(items):
        yield start, batch
        start += len(batch)


def _numbers(cells: list[Any], place: Callable[[int], str], missing: bool, dated: bool) -> Floats:
    if (values := all_numbers(cells)) is not None:
        return values
    kinds = set(map(type, cells))
    if dated and str in kinds:
        text = pl.Series([cell if type(cell) is str else None for cell in cells], dtype=pl.String)
        moments = dates.seconds(text.set(text.str.contains(r"^\d\d?[^\d:]").fill_null(False), None))
        cells = [c if s is None else s for c, s in zip(cells, moments, strict=True)]
        kinds = set(map(type, cells))
    if kinds <= ({int, float, type(None)} if missing else {int, float}):
        with suppress(OverflowError):
            values = np.fromiter(cells, np.float64, len(cells))
            nulls = cells.count(None) if type(None) in kinds else 0
            if np.count_nonzero(np.isfinite(values)) + nulls == len(cells):
                return values
    at = next(i for i, cell in enumerate(cells) if _fault(cell) and not (missing and cell is None))
    raise Invalid(f"{place(at)} must be a finite number, but is {_fault(cells[at])}")


def _fault(cell: Any) -> str | None:
    """Say what a cell is, if it is not a finite number."""
    if type(cell) is str:
        return f"the text {quoted(cell)}"
    if type(cell) in _KINDS:
        return _KINDS[type(cell)]
    with suppress(OverflowError):
        if not math.isinf(cell):
            return "NaN" if math.isnan(cell) else None
    return "too large"
