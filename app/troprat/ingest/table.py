"""A table of named numeric columns, however it arrived."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from troprat.errors import Invalid
from troprat.ingest.names import check_names
from troprat.ingest.options import Reading

Column = NDArray[np.float64]  # NaN is a missing cell.


class Unreadable(Invalid):
    """A file that was refused after its columns had been told apart."""

    titles: Sequence[str] = ()
    sheets: Sequence[str] = ()

    @classmethod
    def of(cls, reason: object, reading: Reading | None) -> Self:
        error = cls(str(reason))
        if reading:
            error.titles, error.sheets = reading.titles, reading.sheets
        return error


class Category(NamedTuple):
    name: str
    levels: list[str]
    codes: Column  # Each row's place among the levels.


class OwnRows(NamedTuple):
    """The rows of a prediction's file, to be given back beside their answers."""

    names: list[str]
    cells: list[Any]  # A Polars series of text for each column.
    reasons: dict[int, str]  # By row: why it can have no answer.


@dataclass(frozen=True)
class Table:
    names: list[str]
    columns: list[Column]
    warnings: list[str] = field(default_factory=list)
    reading: Reading | None = None
    categories: list[Category] = field(default_factory=list)
    own_rows: OwnRows | None = None

    def __post_init__(self) -> None:
        check_names(self.names)

    def require_dataset(self) -> None:
        if self.columns and not len(self.columns[0]):
            raise Invalid("The table has no rows of numbers")
        if len(self.columns) < 2:
            advice = ""
            if self.reading and self.reading.delimiter:
                advice = " If its columns were not told apart, set `delimiter`."
            raise Unreadable.of(
                "A dataset needs at least two columns of numbers: one input, and the target last."
                f" This one has {len(self.columns)}. {' '.join(self.warnings)}".strip()
                + advice,
                self.reading,
            )
