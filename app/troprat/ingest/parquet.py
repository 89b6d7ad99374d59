"""Parquet files."""

import io

import polars as pl

from troprat.errors import Invalid
from troprat.ingest.bounds import Bounds
from troprat.ingest.names import MAX_NAME
from troprat.ingest.options import Reading
from troprat.ingest.raw import UNREAD, Cells, RawTable


def read(data: bytes, bounds: Bounds) -> RawTable:
    try:
        file = pl.scan_parquet(io.BytesIO(data))
        schema = file.collect_schema()
        bounds.check("The file", file.select(pl.len()).collect().item(), len(schema))
        frame = file.select(map(_brief, range(len(schema)), schema.dtypes())).collect()
        columns = list(map(Cells.of, frame))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise Invalid(f"The Parquet file cannot be read: {cause}") from None
    return RawTable([name.strip() for name in schema], columns, Reading("parquet"))


def _brief(at: int, kind: pl.DataType) -> pl.Expr:
    """Cut a column's text short.

    The file holds a repeated cell once, so a long one must not be copied for each row.
    """
    column = pl.nth(at)
    if kind.is_nested() or kind == pl.Binary:
        column = pl.repeat(UNREAD, pl.len())
    elif kind in (pl.String, pl.Categorical, pl.Enum):
        length = (column.str if kind == pl.String else column.cat).len_bytes()
        column = (
            pl.when(length > MAX_NAME)
            .then(pl.lit(UNREAD))
            .otherwise(pl.when(length <= MAX_NAME).then(column).cast(pl.String))
        )
    return column.alias(str(at))
