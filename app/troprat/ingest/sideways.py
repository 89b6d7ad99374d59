"""Tables on their side, which have a line for each variable."""

import polars as pl

from troprat.errors import Invalid
from troprat.ingest import numerals
from troprat.ingest.bounds import Bounds
from troprat.ingest.raw import Cells, RawTable


def turned(raw: RawTable, bounds: Bounds) -> RawTable:
    """Turn a table's rows into columns.

    Words in the first cells are their names, and then their units.
    """
    bounds.check("The table, turned upright,", len(raw.columns) - 1, len(raw))
    if raw.misfit or not len(raw):
        raise Invalid(raw.misfit[1] if raw.misfit else "The table has no rows of numbers")
    kept = [at for at, column in enumerate(raw.columns) if not column.empty]

    def across(parts: list[pl.Series | None], kind: type[pl.DataType]) -> pl.DataFrame:
        blank = pl.Series(dtype=kind).clear(len(raw))
        return pl.DataFrame(
            {str(at): blank if parts[at] is None else parts[at] for at in kept}
        ).transpose()

    numbers = across([column.numbers for column in raw.columns], pl.Float64)
    columns = list(map(Cells, numbers, across([column.text for column in raw.columns], pl.String)))
    if raw.labels:
        columns.insert(
            0, Cells(text=pl.Series([raw.labels[at] or None for at in kept], dtype=pl.String))
        )
    heading = []
    for cells in zip(*(column.shown(0, 2) for column in columns), strict=True):
        if "value" in map(numerals.kind, cells):
            break
        heading.append(list(cells))
    names, raw.reading.units = [*heading, None, None][:2]
    raw.reading.header, start = bool(names), len(heading)
    columns = [column[start:] for column in columns]
    return RawTable(
        names,
        columns,
        raw.reading,
        lambda row: f"Cell {kept[row + start] + 1} of a line",
        raw.warnings,
    )
