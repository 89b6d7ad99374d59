"""Maps: one axis down the side, one across the top, and a value where they cross."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import polars as pl

from troprat.errors import Invalid, quoted
from troprat.ingest import names, numerals, values
from troprat.ingest.options import Decimal, Options
from troprat.ingest.raw import Cells, RawTable
from troprat.ingest.row import Row
from troprat.ingest.table import Column, Table

Block = Sequence[Sequence[str]]  # The first rows, from the corner on.


def has_axes(block: Block) -> bool:
    """Tell whether the side and the top both run one way, as axes do.

    If the corner is a number too, the top must be far from the values below it.
    """
    (corner, *across), *body = block
    if "word" in map(numerals.kind, across) or not runs_one_way(top := _numbers(across)):
        return False
    side, *columns = [*map(_numbers, zip_longest(*body, fillvalue=""))] or [top[:0]]
    pairs = zip(top, columns, strict=False)
    far = (len(below) > 2 and np.abs(below - one).min() > np.ptp(below) for one, below in pairs)
    return runs_one_way(side) and (numerals.kind(corner) != "value" or all(far))


def is_unmistakable(block: Block, titled: bool) -> bool:
    """Tell whether this can only be a map.

    A data frame has a blank corner too, but its rows or its columns are counted from 0.
    """
    (corner, *across), *body = block
    if titled or corner_names(corner):
        return True
    top, side = _numbers(across), _numbers([cell for row in body for cell in row[:1]])
    counted = any(np.array_equal(axis, range(len(axis))) for axis in (side, top))
    indexed = counted and np.abs(np.diff(side)).min() == 1
    return not (corner or indexed)


def with_corner(rows: list[Row], asked: bool) -> list[Row]:
    """Add a corner cell that is missing.

    A top axis that starts at the margin is a cell shorter than the rows below it.
    """
    at = next((at for at, row in enumerate(rows[:-1]) if "value" in row.kinds), 0)
    if "word" in rows[at].kinds or len(rows[at].cells) + 1 != len(rows[-1].cells):
        return rows
    top, below = replace(rows[at], cells=["", *rows[at].cells]), rows[at + 1 :]
    is_even = len(top.cells) > 3 and all(len(row.cells) == len(top.cells) for row in below)
    if asked or (is_even and has_axes([row.cells for row in (top, *below)])):
        return [*rows[:at], top, *below]
    return rows


def corner_names(corner: str) -> tuple[str, str] | None:
    """Return the two axes that `a\\b` or `Torque/RPM` names. `T/K` and `m/s` name one thing."""
    down, mark, over = (part.strip() for part in corner.partition("\\"))
    if mark:
        return down, over
    both = re.fullmatch(r"([^/()\[\]]{2,}(?:[(\[].*?[)\]])?) ?/ ?([^\W\d]{3}[^/]*)", corner[:200])
    if not both or (Row(0, 0, [both[2]]).like_units and both[2].lower() != "rpm"):
        return None
    return both[1].strip(), both[2].strip()


def without_unit(cells: Sequence[str]) -> list[str]:
    """Return the numbers of 1000 rpm, 2000 rpm and so on, if all have the same unit."""
    found = [re.fullmatch(r"([-+]?\d[\d.,]*) ?([^\d\s]+)", cell[:50]) for cell in cells]
    alike = all(found) and len({one[2] for one in found if one}) == 1
    return [one[1] for one in found if one] if alike else list(cells)


def runs_one_way(axis: Column) -> bool:
    return len(axis) > 1 and abs(np.sign(np.diff(axis)).sum()) == len(axis) - 1


def table(
    raw: RawTable, parsed: dict[int, values.Parsed], options: Options, decimal: Decimal
) -> Table:
    """Make a row of side, top and value for each cell that has a value."""
    if len(parsed) < 2:
        raise Invalid("`layout=grid` needs an axis down the side, and values beside it.")
    (corner, *across), labels = parsed, raw.labels or [""] * len(raw.columns)
    cells = np.column_stack([column.values for column in parsed.values()])
    if raw.labels or not len(cells):
        written = pl.Series(without_unit([labels[at] for at in across]))
        top = values.parse(Cells(text=written), decimal, options.dates).values
    else:
        top, cells = cells[0, 1:], cells[1:]
    if not (known := np.isfinite(top)).all():
        at = across[known.argmin()]
        raise Invalid(
            f"`layout=grid` needs numbers across the top, but column {at + 1} has"
            f" {quoted(labels[at])}. Correct it, or add the column to `ignore`."
        )
    name = labels[corner] if numerals.kind(labels[corner]) == "word" else ""
    down, over = corner_names(name) or (name, "")
    found = options.names or [down or "side", over or raw.title or "top", "value"]
    if not options.layout:
        raw.warnings.append("Read as a map with an axis across the top. If not, set `layout=rows`.")
    (rows, columns), raw.reading.units = np.nonzero(~np.isnan(cells[:, 1:])), None
    melted = [cells[rows, 0], top[columns], cells[rows, columns + 1]]
    return Table(names.told_apart(names.given(found, 3)), melted, raw.warnings, raw.reading)


def _numbers(cells: Sequence[str]) -> Column:
    """Parse cells roughly, and leave out those that are not numbers."""
    text = pl.Series(cells, dtype=pl.String).str.strip_chars("% ")
    found = numerals.parse(text, "," if text.str.contains(r",\d*$").any() else ".")[0].to_numpy()
    return np.compress(np.abs(found) < 1e300, found)
