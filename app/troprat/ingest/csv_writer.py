"""CSV out."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

import polars as pl

from troprat.ingest.names import marked
from troprat.ingest.table import Column

_ROWS_A_CHUNK = 20_000


def write(names: Sequence[str], columns: Sequence[Column]) -> Iterator[bytes]:
    """At full precision. It reads back as the same table, unless a whole row is missing."""
    line, header = io.StringIO(), [marked(name) for name in names]
    plain = not re.search(r"[;|\t\r]", "".join(header))  # Spreadsheets split on these as well.
    quoting = csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
    csv.writer(line, lineterminator="\n", quoting=quoting).writerow(header)  # type: ignore[arg-type]
    yield line.getvalue().encode()
    frame = pl.DataFrame({str(at): values for at, values in enumerate(columns)}, nan_to_null=True)
    for chunk in frame.iter_slices(_ROWS_A_CHUNK):
        yield chunk.write_csv(include_header=False).encode()
