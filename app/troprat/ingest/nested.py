"""Numbers in JSON's nested lists, as arrays. A fault is named by its place, such as x[3][1]."""

import math
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from troprat.errors import Invalid, listed, quoted
from troprat.ingest.bounds import Bounds
from troprat.ingest.table import Table, check_width, default_names

_KINDS = {bool: "a boolean", list: "a list", dict: "an object", type(None): "null"}


def array(items: list[Any], name: str, *, missing: bool = False) -> NDArray[np.float64]:
    """A list of numbers, or of rows of numbers. With `missing`, null is allowed and becomes NaN."""
    nested = bool(items) and type(items[0]) is list
    cells = items
    if nested:
        if set(map(type, items)) != {list} or len(set(map(len, items))) > 1:
            _raise_ragged(items, name)
        cells = list(chain.from_iterable(items))
    shape = (len(items), len(items[0])) if nested else (len(items),)

    kinds = set(map(type, cells))
    if kinds <= ({int, float, type(None)} if missing else {int, float}):
        with suppress(OverflowError):
            values = np.array(cells, np.float64)
            nulls = cells.count(None) if type(None) in kinds else 0
            if np.isfinite(values).sum() + nulls == len(cells):
                return values.reshape(shape)
    at = next(i for i, cell in enumerate(cells) if _fault(cell) and not (missing and cell is None))
    place = "".join(f"[{index}]" for index in np.unravel_index(at, shape))
    raise Invalid(f"{name}{place} must be a finite number, but is {_fault(cells[at])}")


def records(items: list[Any], name: str, keys: list[str]) -> NDArray[np.float64]:
    """The values under `keys` in a list of objects. Other keys are ignored."""
    rows = []
    for index, item in enumerate(items):
        if type(item) is not dict:
            raise Invalid(f"{name}[{index}] must be an object, as {name}[0] is")
        for key in keys:
            if key not in item:
                raise Invalid(f"{name}[{index}] lacks {quoted(key)}; it needs {listed(keys)}")
            if fault := _fault(item[key]):
                place = f"{name}[{index}][{quoted(key)}]"
                raise Invalid(f"{place} must be a finite number, but is {fault}")
        rows.append([item[key] for key in keys])
    return np.array(rows, np.float64)


def table(
    x: list[Any], y: list[Any], features: list[str] | None, target: str | None, bounds: Bounds
) -> Table:
    bounds.check("The table", len(x), 1 + (len(x[0]) if x and type(x[0]) is list else 1))
    inputs, targets = array(x, "x", missing=True), array(y, "y", missing=True)
    if targets.ndim != 1:
        raise Invalid("y must be a flat list with one number for each row of x")
    if len(inputs) != len(targets):
        raise Invalid(f"x has {len(inputs):,} rows, but y has {len(targets):,}")
    width = inputs.shape[1] if inputs.ndim == 2 else 1
    check_width(width + 1)
    if features is not None and len(features) != width:
        raise Invalid(f"features has {len(features)} names, but the rows of x have {width} numbers")
    *unnamed, last = default_names(width + 1)
    names = [*(features or unnamed), last if target is None else target]
    return Table([name.strip() for name in names], [*inputs.reshape(len(inputs), width).T, targets])


def _raise_ragged(rows: list[Any], name: str) -> None:
    width = len(rows[0])
    index = next(i for i, row in enumerate(rows) if type(row) is not list or len(row) != width)
    raise Invalid(f"{name}[{index}] must be a row of length {width}, as {name}[0] is")


def _fault(cell: Any) -> str | None:
    """What the cell is, if not a finite number."""
    if type(cell) is str:
        return f"the text {quoted(cell)}"
    if type(cell) in _KINDS:
        return _KINDS[type(cell)]
    with suppress(OverflowError):
        if not math.isinf(cell):
            return "NaN" if math.isnan(cell) else None
    return "too large"
