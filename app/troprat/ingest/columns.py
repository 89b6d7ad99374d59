"""From a grid of cells to a table of numbers. A cell is a number, is missing, or is refused."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import polars as pl

from troprat.errors import Invalid, listed, quoted
from troprat.ingest import dates, names, numerals
from troprat.ingest.grid import UNCALCULATED, Cells, Grid
from troprat.ingest.options import Decimal, Options
from troprat.ingest.table import Column, Table

_OTHER_DATE = r"\d{1,2}[ ./-](\d{1,2}|[A-Za-z]{3,9})[ ./-]\d{2,4}\b"
# Not a word, though no number either: $12, 3 kg, (1.5), 31/01/2024, or a spreadsheet's #REF!.
_LIKE_NUMBER = (
    rf"^{_OTHER_DATE}|^[^\p{{L}}\d#]*\d[\d\s.,:'_/+-]*\D{{0,8}}$"
    r"|^#[A-Z/0]+[!?]$|(?i)^[+-]?inf(inity)?$"
)
_TOTAL = re.compile(
    r"((grand |sub)?total|sum|average|avg|mean|summe|gesamt|mittelwert|moyenne|somme)s?\W?", re.I
)
_STATISTIC = re.compile(r"(s\W?d|std?\W*(dev)?|standard deviation|min|max|median|count|n)\W?", re.I)
_INDEX_NAMES = ("", "Unnamed: 0", "__index_level_0__")


class _Parsed(NamedTuple):
    values: Column
    first_bad: int | None = None
    textual: bool = False
    dated: bool = False
    first_grouped: int | None = None


def table(grid: Grid, options: Options, features: Sequence[str] | None = None) -> Table:
    """With `features`, only those columns, in that order, and with no cell missing."""
    if options.names:
        if len(options.names) != len(grid.columns):
            raise Invalid(
                f"names has {len(options.names)}, but there are {len(grid.columns)} columns"
            )
        grid.labels = [name.strip() for name in options.names]
    if features is None:
        _drop_totals(grid)
    elif grid.labels is None and grid.may_have_lost_names:
        raise Invalid(
            f"The text above the data does not give each column a name. Set `names`, or set"
            f" `skip_rows` to {grid.reading.skip_rows} if the columns are {listed(features)}."
        )
    labels = grid.labels or [""] * len(grid.columns)
    titles = [label or str(at + 1) for at, label in enumerate(labels)]
    if unknown := [name for name in options.ignore if name not in titles]:
        raise Invalid(f"ignore: there is no column {listed(unknown)}. There are {listed(titles)}.")
    by_name = features is not None and grid.labels is not None
    chosen = [at for at, title in enumerate(titles) if title not in options.ignore]
    grid.reading.left_out += [title for title in titles if title in options.ignore]
    if features is not None and by_name:
        found = names.match(features, [labels[at] for at in chosen], "The table")
        chosen = [chosen[at] for at in found]

    texts = {at: column.text for at, column in enumerate(grid.columns) if column.text is not None}
    decimal = options.decimal or numerals.decimal_mark(texts, chosen)
    if grid.reading.format == "delimited" or decimal == ",":
        grid.reading.decimal = decimal
    parsed = {at: _parse(grid.columns[at], decimal) for at in chosen}
    if not by_name:
        _leave_out(grid, parsed, labels, titles)
    if faults := [(p.first_bad, at) for at, p in parsed.items() if p.first_bad is not None]:
        raise Invalid(_bad_cell(grid, *min(faults), titles, decimal))

    defaults = names.default_names(len(parsed))
    final = [labels[at] or default for at, default in zip(parsed, defaults, strict=True)]
    if features is not None:
        final = list(features)
        _require_complete(grid, parsed, final)
    grid.reading.dates = [name for name, p in zip(final, parsed.values(), strict=True) if p.dated]
    _tell_guesses(grid, parsed, options)
    return Table(final, [p.values for p in parsed.values()], grid.warnings, grid.reading)


def _tell_guesses(grid: Grid, parsed: dict[int, _Parsed], options: Options) -> None:
    for at, column in parsed.items():
        if column.dated and re.fullmatch(r"\d+:\d+", cell := _shown(grid.columns[at], 0)):
            grid.warnings.append(f"Read {quoted(cell)} and its column as hours and minutes.")
    for at, column in parsed.items():
        if (row := column.first_grouped) is not None and not options.decimal:
            grid.warnings.append(
                f"Read {quoted(_shown(grid.columns[at], row))} as {column.values[row]:.15g}, and"
                " other thousands separators likewise. If that is wrong, set `decimal`."
            )
            return


def _parse(cells: Cells, decimal: Decimal) -> _Parsed:
    numbers, text, dated, grouped = cells.numbers, cells.text, cells.dated, None
    unread = pl.Series(dtype=pl.UInt32)
    if text is not None:
        written, grouped = numerals.parse(text, decimal)
        numbers = written if numbers is None else numbers.fill_null(written)
        unread = (numbers.is_null() & text.is_not_null()).arg_true()
        unread = unread.filter(~text.gather(unread).str.to_lowercase().is_in(numerals.MISSING))
        counted = int(numbers.is_not_nan().sum())
        if len(unread) > counted:
            moments = dates.seconds(text) if text.str.contains(r"^\d+[-/:]").any() else text.clear()
            if dated := moments.count() > counted:
                undated = pl.concat([unread, numbers.is_not_nan().arg_true()]).sort()
                numbers, unread = moments, undated.filter(moments.gather(undated).is_null())
            elif not numbers.is_finite().any():
                alike = text.gather(unread).str.contains(_LIKE_NUMBER).sum()
                if 2 * alike <= len(unread):
                    return _Parsed(numbers.to_numpy(), unread[0], textual=True)
    assert numbers is not None
    bad = [*unread.head(1), *numbers.is_infinite().arg_true().head(1)]
    return _Parsed(numbers.to_numpy(), min(bad, default=None), False, dated, grouped)


def _drop_totals(grid: Grid) -> None:
    """A total or a mean at the end, and other statistics that come with it."""
    for text in (column.text for column in grid.columns if column.text is not None):
        last = reversed(text[1:].tail(10).fill_null("").to_list())
        marks = list(takewhile(lambda m: _TOTAL.fullmatch(m) or _STATISTIC.fullmatch(m), last))
        if any(map(_TOTAL.fullmatch, marks)) and text.is_in(marks).sum() == len(set(marks)):
            grid.warnings.append(f"Left out the rows at the end marked {listed(marks[::-1])}.")
            grid.columns = [column.head(len(text) - len(marks)) for column in grid.columns]
            return


def _leave_out(
    grid: Grid, parsed: dict[int, _Parsed], labels: list[str], titles: list[str]
) -> None:
    """Columns of words, empty ones without a name, and a saved row index."""
    words = [at for at, column in parsed.items() if column.textual]
    if words:
        grid.warnings.append(
            f"Left out the columns that hold only text: {listed(titles[at] for at in words)}."
        )
    blank = [at for at, p in parsed.items() if not labels[at] and _is_blank(p)]
    for at in {*words, *blank}:
        del parsed[at]
    for at in (0, len(labels) - 1) if grid.labels and len(parsed) > 2 else ():
        named_so = labels[at] in (_INDEX_NAMES if at == 0 else _INDEX_NAMES[1:])
        if named_so and at in parsed and _is_index(parsed[at]):
            grid.warnings.append(f"Left out column {at + 1}, a saved row index.")
            words.append(at)
            del parsed[at]
    grid.reading.left_out += [titles[at] for at in sorted(words)]


def _is_blank(column: _Parsed) -> bool:
    return column.first_bad is None and len(column.values) > 0 and np.isnan(column.values).all()  # type: ignore[return-value]


def _is_index(column: _Parsed) -> bool:
    values = column.values
    whole = bool(((values >= 0) & (values == np.floor(values))).all())
    return whole and len(values) > 1 and not column.dated


def _require_complete(grid: Grid, parsed: dict[int, _Parsed], features: list[str]) -> None:
    if len(parsed) != len(features):
        raise Invalid(
            f"The table has {len(parsed)} columns of numbers and no names, but the model takes"
            f" {len(features)}: {listed(features)}."
            + " If it was split wrongly, set `delimiter`."
            * bool(grid.reading.delimiter)
        )
    gaps = [np.flatnonzero(np.isnan(column.values))[:1] for column in parsed.values()]
    if missing := [
        (int(gap[0]), name) for gap, name in zip(gaps, features, strict=True) if len(gap)
    ]:
        row, name = min(missing)
        raise Invalid(
            f"{grid.place(row)} lacks a value for {quoted(name)}. A prediction needs all."
        )


def _shown(cells: Cells, row: int) -> str:
    parts = (part[row] for part in (cells.text, cells.numbers) if part is not None)
    return next((str(cell) for cell in parts if cell is not None), "")


def _bad_cell(grid: Grid, row: int, at: int, titles: list[str], decimal: Decimal) -> str:
    cell = _shown(grid.columns[at], row)
    column = quoted(titles[at]) if grid.labels and grid.labels[at] else titles[at]
    if cell == UNCALCULATED:
        advice = "It is a formula with no saved value. Open the workbook and save it again."
    elif re.match(_OTHER_DATE, cell):
        advice = "Write dates as 2024-01-31 and times as 12:30:00, or `ignore` the column."
    elif re.fullmatch(r"[+-]?\d*[.,][\d.,]+", cell[:50]):
        advice = (
            f"The decimal mark was taken to be '{decimal}'. Correct the cell, or set `decimal`."
        )
    elif len(titles) > 1 and all(numerals.kind(_shown(c, row)) != "value" for c in grid.columns):
        advice = "The row has no number. Remove it, or set `skip_rows` if the table starts below."
    elif len(titles) == 1 and grid.reading.delimiter:
        advice = "Correct it, or set `delimiter` if the file has more than one column."
    else:
        advice = "Correct it, empty the cell to mark it missing, or `ignore` the column."
    return f"{grid.place(row)}, column {column}: {quoted(cell)} is not a finite number. {advice}"
