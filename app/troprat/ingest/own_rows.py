"""A prediction's file as it was written, with the rows that cannot be answered."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from troprat.errors import quoted
from troprat.ingest import levels, numerals
from troprat.ingest.raw import Cells, RawTable
from troprat.ingest.table import Column, OwnRows, Table

LARGEST = 1e150  # Beyond this an input could overflow a model, which would fail every row.
DAY = 86400


def table(
    raw: RawTable,
    given: Sequence[Cells],
    inputs: dict[int, Column],
    features: Sequence[str],
    known: levels.Levels,
) -> Table:
    """Return a file's inputs beside its own cells. Blank rows stay, so that the answers line up.

    `given` has the file's columns as written, and `inputs` the features' numbers by column.
    """
    rows = _with_blanks(raw)
    cells = [_as_written(one, raw.reading.decimal == ",").gather(rows) for one in given]
    columns = [pl.Series(values).gather(rows).to_numpy() for values in inputs.values()]
    names = list(raw.labels or [""] * len(cells))
    reasons: dict[int, str] = {}
    for at, values, feature in zip(inputs, columns, features, strict=True):
        names[at], is_bad = names[at] or feature, ~(np.abs(values) < LARGEST)
        if feature in known:
            is_bad |= ~np.isin(values, levels.numbers(known[feature]))
        bad = np.flatnonzero(is_bad)
        for row, cell in zip(bad.tolist(), cells[at].gather(bad), strict=True):
            fault = _fault(cell, values[row], feature in known)
            reasons.setdefault(row, f"No answer: {quoted(feature)} {fault}")
    own = OwnRows(names, cells, reasons)
    return Table(list(features), columns, raw.warnings, raw.reading, own_rows=own)


def _with_blanks(raw: RawTable) -> pl.Series:
    """Return the number of each of the table's rows in turn, and null for each blank one."""
    places = np.arange(len(raw))
    if len(raw.blanks) >= len(raw) > 0 and raw.reading.layout == "rows":
        places += np.cumsum(raw.blanks[: len(raw)])
    rows = np.full(places.max(initial=-1) + 1, np.nan)
    rows[places] = np.arange(len(raw))
    return pl.Series(rows, nan_to_null=True).cast(pl.UInt32)


def _fault(cell: str | None, value: float, is_category: bool) -> str:
    if numerals.kind(cell or "") == "missing":
        return "is empty"
    if is_category:
        return "is no level of the model"
    return "is too large" if np.isfinite(value) else "is no number"


def _as_written(cells: Cells, decimal_commas: bool) -> pl.Series:
    if cells.numbers is None:
        return cells.as_text
    numbers = Cells(cells.numbers).as_text
    largest = np.abs(cells.numbers.drop_nulls().to_numpy()).max(initial=0)
    if cells.dated and not DAY <= largest <= 366 * DAY:  # Between those it is a duration.
        moments = (cells.numbers * 1e6).round().cast(pl.Int64, strict=False).cast(pl.Datetime("us"))
        numbers = moments.dt.to_string("%H:%M:%S%.f" if largest < DAY else "%Y-%m-%d %H:%M:%S%.f")
    elif decimal_commas:
        numbers = numbers.str.replace(".", ",", literal=True)
    texts = [part for part in (cells.typed_as_text, cells.text) if part is not None]
    return pl.select(pl.coalesce([*texts, numbers])).to_series()
