"""What a caller can say about a file, and what the reader says back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

Format = Literal["delimited", "xlsx", "xls", "ods", "parquet", "npy", "json", "jsonl", "mat"]
Decimal = Literal[".", ","]
Shape = Literal["rows", "columns", "grid", "blocks", "offsets"]
DateOrder = Literal["day_first", "month_first"]


@dataclass(frozen=True)
class Options:
    """How to read a file. An option that is None is left to the reader."""

    delimiter: str | None = None  # A space stands for any run of spaces and tabs.
    decimal: Decimal | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    sheet: str | None = None
    names: Sequence[str] = ()
    ignore: Sequence[str | int] = ()  # An integer is an index, whatever the names are.
    layout: Shape | None = None
    skip_last: int | None = None
    dates: DateOrder | None = None
    text: Sequence[str | int] = ()  # As `ignore`.
    levels: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # Of a model's categories.
    with_rows: bool = False  # For a prediction: keep every row and column, and refuse none.
    features: Sequence[str] = ()  # With that, the row that has these names is the header.


@dataclass
class Reading:
    """How a file was read. None where the format has no such thing."""

    format: Format
    compression: Literal["gzip"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: Decimal | None = None
    header: bool | None = None
    skip_rows: int | None = None
    units: list[str] | None = None
    dates: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    layout: Shape = "rows"
    skip_last: int = 0
    sheets: list[str] = field(default_factory=list)  # All that a workbook has.
    titles: list[str] = field(default_factory=list)  # Of all the file's columns.
    given: dict[str, Any] = field(default_factory=dict)  # The options, with columns as indices.
