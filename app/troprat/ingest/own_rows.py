"""A prediction's file as it was written, with the rows that cannot be answered."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from troprat.errors import quoted
from troprat.ingest import levels, numerals
from troprat.ingest.raw import Cells, RawTable
from troprat.ingest.table import Column, OwnRows


def kept(
    raw: RawTable,
    given: Sequence[Cells],
    inputs: dict[int, Column],
    features: Sequence[str],
    known: levels.Levels,
) -> OwnRows:
    """Keep a file's own cells beside its inputs.

    `given` has the file's columns as written, and `inputs` the features' numbers by column.
    """
    cells = [_as_written(one, raw.reading.decimal == ",").head(len(raw)) for one in given]
    names = list(raw.labels or [""] * len(cells))
    reasons: dict[int, str] = {}
    for (at, values), feature in zip(inputs.items(), features, strict=True):
        names[at], is_bad = names[at] or feature, ~np.isfinite(values)
        if feature in known:
            is_bad |= ~np.isin(values, levels.numbers(known[feature]))
        rows = np.flatnonzero(is_bad)
        for row, cell in zip(rows.tolist(), cells[at].gather(rows), strict=True):
            fault = "is no level of the model" if feature in known else "is no number"
            fault = "is empty" if numerals.kind(cell or "") == "missing" else fault
            reasons.setdefault(row, f"No answer: {quoted(feature)} {fault}")
    return OwnRows(names, cells, reasons)


def _as_written(cells: Cells, decimal_commas: bool) -> pl.Series:
    if cells.numbers is None:
        return cells.as_text
    numbers = Cells(cells.numbers).as_text
    if cells.dated and (cells.numbers.abs().max() or 0) > 86400 * 366:  # type: ignore[operator]
        moments = (cells.numbers * 1e6).round().cast(pl.Int64, strict=False).cast(pl.Datetime("us"))
        numbers = moments.dt.to_string("%Y-%m-%d %H:%M:%S%.f")
    elif decimal_commas:
        numbers = numbers.str.replace(".", ",", literal=True)
    return numbers if cells.text is None else cells.text.fill_null(numbers)
