"""CSV out."""

from collections.abc import Iterator, Sequence
from typing import Literal

import polars as pl

from troprat.ingest.table import Category, Column
from troprat_catalog.spreadsheets import SPLITS, heading, marked

_ROWS_A_CHUNK = 20_000


def write(
    names: Sequence[str], columns: Sequence[Column], categories: Sequence[Category] = ()
) -> Iterator[bytes]:
    """Write CSV at full precision.

    It reads back as the same table, unless a whole row is missing.
    """
    yield heading([*names, *(one.name for one in categories)]).encode()
    frame = pl.DataFrame({str(at): values for at, values in enumerate(columns)}, nan_to_null=True)
    frame = frame.with_columns(_text(one).alias(f"text {at}") for at, one in enumerate(categories))
    splits = any(SPLITS.search(level) for one in categories for level in one.levels)
    style: Literal["non_numeric", "necessary"] = "non_numeric" if splits else "necessary"
    for chunk in frame.iter_slices(_ROWS_A_CHUNK):
        yield chunk.write_csv(include_header=False, quote_style=style).encode()


def _text(category: Category) -> pl.Series:
    """Return each row's level, marked where a spreadsheet would not take it for text."""
    levels = pl.Series([marked(level) for level in category.levels], dtype=pl.String)
    return levels.gather(pl.Series(category.codes, nan_to_null=True).cast(pl.UInt32))


def write_text(names: Sequence[str], cells: pl.DataFrame, delimiter: str) -> bytes:
    """Write cells as they are, but mark any that a spreadsheet would run as a formula."""
    cell = pl.all()
    is_formula = cell.str.contains(r"^\s*[=+\-@]") & ~cell.str.contains(
        r"^[-+]([.,]?\d[\d.,]*([eE][-+]?\d+)?%?)?$"
    )
    safe = cells.select(pl.when(is_formula).then("'" + cell).otherwise(cell).name.keep())
    splits = safe.select(pl.any_horizontal(cell.str.contains(r"[,;|\t][=+\-@]").any())).item()
    text = safe.write_csv(
        include_header=False, separator=delimiter, quote_style="always" if splits else "necessary"
    )
    return (heading(names, delimiter) + text).encode()
