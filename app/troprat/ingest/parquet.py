"""Parquet files."""

import io

import polars as pl

from troprat.errors import Invalid
from troprat.ingest.bounds import Bounds
from troprat.ingest.grid import Cells, Grid
from troprat.ingest.options import Reading


def read(data: bytes, bounds: Bounds) -> Grid:
    try:
        file = pl.scan_parquet(io.BytesIO(data))
        schema = file.collect_schema()
        bounds.check("The file", file.select(pl.len()).collect().item(), len(schema))
        # A list or a blob can be of any size, and is no number. Only its kind is kept.
        frame = file.with_columns(
            pl.lit(str(kind.base_type())).alias(name)
            for name, kind in schema.items()
            if kind.is_nested() or kind == pl.Binary
        ).collect()
        columns = [Cells.of(column.rename("")) for column in frame]  # A name may pass for a regex.
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise Invalid(f"The Parquet file cannot be read: {cause}") from None
    labels = [name.strip() for name in frame.columns]
    return Grid(labels, columns, lambda row: f"Row {row + 1}", Reading("parquet"))
