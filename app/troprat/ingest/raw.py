"""A file's cells before they are numbers: what each format's reader gives to `columns`."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import polars as pl

from troprat.ingest import dates
from troprat.ingest.options import Reading

UNCALCULATED = "#UNCALCULATED!"  # Stands for a formula that has no saved value,
UNREAD = "a list, a blob or a long text"  # and this for what is neither a number nor a category.


@dataclass(frozen=True)
class Cells:
    """One column. A cell is in `numbers` if the format typed it so, in `text` if not, or null."""

    numbers: pl.Series | None = None
    text: pl.Series | None = None
    dated: bool = False
    typed_as_text: pl.Series | None = None  # Such as 007, which is in `numbers` too.

    @classmethod
    def of(cls, series: pl.Series) -> "Cells":
        kind = series.dtype
        if kind.is_temporal():
            return cls(dates.typed_seconds(series), dated=True)
        if kind.is_decimal():  # Through its digits, which rounds once.
            return cls(series.cast(pl.String).cast(pl.Float64))
        if kind.is_numeric() or kind == pl.Null:
            return cls(series.cast(pl.Float64))
        return cls(text=series.cast(pl.String))

    @property
    def parts(self) -> list[pl.Series]:
        return [part for part in (self.text, self.numbers) if part is not None]

    @property
    def empty(self) -> bool:
        return not any(part.count() for part in self.parts)

    @property
    def as_text(self) -> pl.Series:
        """A whole number has no decimals."""
        parts = [] if self.text is None else [self.text.replace("", None)]
        if self.numbers is not None:
            parts.append(self.numbers.fill_nan(None).cast(pl.String).str.strip_suffix(".0"))
        return pl.select(pl.coalesce(parts)).to_series()

    def __len__(self) -> int:
        return len(self.parts[0])

    def __getitem__(self, rows: slice) -> "Cells":
        numbers, text = (None if part is None else part[rows] for part in (self.numbers, self.text))
        return Cells(numbers, text, self.dated)

    def shown(self, start: int, count: int = 1) -> list[str]:
        each = zip(*(part.slice(start, count).cast(pl.String) for part in self.parts), strict=True)
        return [next(filter(None, cell), "") for cell in each]


def data_row(row: int) -> str:
    return f"Row {row} (counting from 0)"


@dataclass
class RawTable:
    labels: list[str] | None  # None if the file names no columns.
    columns: list[Cells]
    reading: Reading
    place: Callable[[int], str] = data_row  # Or where a row is in the file, such as "Line 7".
    warnings: list[str] = field(default_factory=list)
    may_have_lost_names: bool = False  # Text above the data was skipped unasked.
    title: str = ""  # Over the top axis of a map.
    gaps: Collection[int] = ()  # Those of the last rows that follow a blank one.
    blanks: Sequence[int] = ()  # For `with_rows`: how many blank lines stand above each row.
    misfit: tuple[int, str] | None = None  # The first row of a wrong length, and its refusal.

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0
