"""The layouts that are no plain table: blocks, and tens by units.

One is read unasked only where the rows could be nothing else. Otherwise a warning names it.
"""

from collections.abc import Iterable, Sequence
from itertools import islice

import polars as pl

from troprat.errors import Invalid, quoted
from troprat.ingest import blocks, maps, offsets
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Format, Options, Reading, Shape
from troprat.ingest.raw import Cells, RawTable
from troprat.ingest.row import Row

MOST_ROWS = 100_000
_READ_AS = {
    "blocks": "Its blocks were joined into one table, in which their titles became a column.",
    "offsets": "It was read as one curve, whose x is the side plus the top.",
}
_NEEDS = {
    "blocks": "two or more blocks of numbers with the same columns, each under a title of its own",
    "offsets": "a top row that counts from 0 up to the step of the side, as tens by units do",
}
_MAY_BE = {
    "blocks": "If these are several series with the same columns, set `layout=blocks`.",
    "offsets": "If this is one curve, printed in tens by units, set `layout=offsets`.",
}


def chosen(head: Sequence[Row], options: Options) -> tuple[Shape | None, list[str]]:
    """Return which of these layouts to read, if any, and what to tell. `head` has any comments."""
    if options.layout:
        return options.layout if options.layout in _NEEDS else None, []
    if (stacked := blocks.stacked(head)) and stacked.are_alike:
        if any(
            row.cells[0].startswith("#") for row in head if row.line > stacked.each[0].rows[0].line
        ):
            return None, [_MAY_BE["blocks"]]  # Without those comments it is a plain table.
        return "blocks", [_READ_AS["blocks"]]
    if (found := offsets.found_in(head)) and not maps.corner_names(found.name):
        return (
            ("offsets", [_READ_AS["offsets"]]) if found.overlaps else (None, [_MAY_BE["offsets"]])
        )
    return None, [_MAY_BE["blocks"]] if blocks.side_by_side(head) else []


def table(
    every: Iterable[Row], shape: Shape, format: Format, noun: str, bounds: Bounds
) -> RawTable:
    if len(given := list(islice(every, MOST_ROWS + 1))) > MOST_ROWS:
        raise Invalid(
            f"`layout={shape}` takes at most {MOST_ROWS:,} lines. Save it as a plain table."
        )
    bounds.check("The file", len(given), max((len(row.cells) for row in given), default=0))
    found = (
        offsets.found_in(given)
        if shape == "offsets"
        else blocks.stacked(given) or blocks.side_by_side(given)
    )
    if not found:
        raise Invalid(f"`layout={shape}` needs {_NEEDS[shape]}.")
    rows, reading = found.rows, Reading(format, layout=shape)
    each = zip(*(row.cells for row in rows), strict=True)
    columns = [
        Cells(text=pl.Series([cell or None for cell in own], dtype=pl.String)) for own in each
    ]
    raw = RawTable(found.labels, columns, reading, lambda at: f"{noun} {rows[at].line}")
    last = max(row.line for row in rows)
    if below := next((row for row in given if row.line > last), None):
        raw.warnings.append(
            f"Left out the text from {noun.lower()} {below.line} on, which starts with"
            f" {quoted(' '.join(below.filled))}."
        )
    return raw
