"""A file's cells before they are numbers: what each format's reader gives to `columns`."""

from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from troprat.ingest import dates
from troprat.ingest.options import Reading

UNCALCULATED = "#UNCALCULATED!"  # Stands for a formula that has no saved value.


@dataclass(frozen=True)
class Cells:
    """One column. A cell is in `numbers` if the format typed it so, in `text` if not, or null."""

    numbers: pl.Series | None = None
    text: pl.Series | None = None
    dated: bool = False

    @classmethod
    def of(cls, series: pl.Series) -> "Cells":
        kind = series.dtype
        if kind.is_temporal():
            return cls(dates.typed_seconds(series), dated=True)
        if kind.is_decimal():  # Through its digits, which rounds once.
            return cls(series.cast(pl.String).cast(pl.Float64))
        if kind.is_numeric() or kind == pl.Null:
            return cls(series.cast(pl.Float64))
        if kind.is_nested() or kind in (pl.Binary, pl.Object):
            return cls(text=pl.repeat(str(kind.base_type()), len(series), eager=True))
        return cls(text=series.cast(pl.String))

    def __len__(self) -> int:
        return next(len(part) for part in (self.numbers, self.text) if part is not None)

    def head(self, rows: int) -> "Cells":
        parts = (None if part is None else part.head(rows) for part in (self.numbers, self.text))
        return Cells(next(parts), next(parts), self.dated)


@dataclass
class Grid:
    labels: list[str] | None  # None if the file names no columns.
    columns: list[Cells]
    place: Callable[[int], str]  # Where a row is in the file, such as "Line 7".
    reading: Reading
    warnings: list[str] = field(default_factory=list)
    may_have_lost_names: bool = False  # Text above the data was skipped unasked.
