"""From a file's cells to a table of numbers: which rows and columns it has, and their names."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import polars as pl

from troprat.errors import Invalid, listed, quoted
from troprat.ingest import levels, maps, names, numerals, own_rows, summaries, values
from troprat.ingest.options import Decimal, Options
from troprat.ingest.raw import UNCALCULATED, UNREAD, RawTable
from troprat.ingest.table import Category, Column, Table
from troprat.ingest.values import Parsed
from troprat.naming import COLUMN_LISTS
from troprat_catalog.spreadsheets import unmarked

MOST_LEVELS = 200  # Of a column of text that is kept as a category.
MOST_SPELLINGS = 5 * MOST_LEVELS


def table(raw: RawTable, options: Options, features: Sequence[str] | None = None) -> Table:
    """Turn raw cells into a table.

    With `features`, it has only those columns, in that order, and no cell may be missing.
    """
    is_map = raw.reading.layout == "grid"
    if options.names and not is_map:
        raw.labels = names.given(options.names, len(raw.columns))
    if features is not None and raw.labels is None and raw.may_have_lost_names:
        raise Invalid(
            f"The text above the data does not give each column a name. Set `names`, or set"
            f" `skip_rows` to {raw.reading.skip_rows} if the columns are {listed(features)}."
        )
    labels = names.told_apart(raw.labels or [""] * len(raw.columns))
    titles = raw.reading.titles = [label or str(at + 1) for at, label in enumerate(labels)]
    ignored, words = (_named(raw, option, getattr(options, option)) for option in COLUMN_LISTS)
    words = words - ignored if features is None else set()  # A model knows its categories.
    chosen = sorted({*range(len(titles))} - ignored - words)
    raw.reading.left_out += [titles[at] for at in sorted(ignored)]
    if by_name := features is not None and raw.labels is not None:
        found = names.match(features or (), [(raw.labels or ())[at] for at in chosen], "The table")
        chosen = [chosen[at] for at in found]
    given = list(raw.columns)
    for at, name in zip(chosen, features or (), strict=False):
        if name in options.levels and len(chosen) == len(features or ()):
            raw.columns[at] = levels.in_column(
                raw.columns[at],
                name,
                options.levels[name],
                None if options.with_rows else raw.place,
            )

    parsed, decimal = _down_to_its_end(raw, chosen, options, features is None)
    categories = [] if by_name else _leave_out(raw, parsed, words, labels)
    if features is not None and options.with_rows:
        _require_width(raw, parsed, features)
        inputs = {at: one.values for at, one in parsed.items()}
        _tell_guesses(raw, parsed, options)
        return own_rows.table(raw, given, inputs, features, options.levels)
    if faults := [(p.first_bad, at) for at, p in parsed.items() if p.first_bad is not None]:
        raise Invalid(_bad_cell(raw, *min(faults), decimal))
    _tell_guesses(raw, parsed, options)
    if is_map:
        return maps.table(raw, parsed, options, decimal)
    final = names.completed([labels[at] for at in parsed], labels)
    if features is not None:
        _require_complete(raw, parsed, final := list(features))
    elif raw.labels is None and len(parsed) > max(len(raw), 3) and not options.layout:
        raw.warnings.append(
            "The table is wider than long. If it is on its side, set `layout=columns`."
        )
    raw.reading.dates = [name for name, p in zip(final, parsed.values(), strict=True) if p.dated]
    numbers = [one.values for one in parsed.values()]
    if features is None and options.skip_last is None:
        numbers, categories = _without_totals(raw, numbers, categories)
    return Table(final, numbers, raw.warnings, raw.reading, categories)


def _without_totals(
    raw: RawTable, numbers: list[Column], categories: list[Category]
) -> tuple[list[Column], list[Category]]:
    """Leave out a total above the data and subtotals within it, with their labels."""
    if not (rows := summaries.totals_within(numbers, [one.codes for one in categories])):
        return numbers, categories
    places = ", ".join(raw.place(row).lower() for row in rows[:8])
    raw.warnings.append(
        f"Left out {len(rows):,} of the rows, for being the sum of others: {places}. To keep them,"
        " set `skip_last` to 0."
    )
    kept = []
    for name, own, codes in categories:
        codes = np.delete(codes, rows)
        used = np.unique(codes[~np.isnan(codes)])
        codes = np.where(np.isnan(codes), np.nan, np.searchsorted(used, codes))
        kept.append(Category(name, [own[int(code)] for code in used], codes))
    return [np.delete(one, rows) for one in numbers], [one for one in kept if one.levels]


def _named(raw: RawTable, option: str, given: Sequence[str | int]) -> set[int]:
    """Find the columns that an option names.

    A column goes by its name, or else by its position from 1.
    """
    titles = raw.reading.titles
    known = {*titles, *(raw.labels or ())}
    own = [
        {at, title, (raw.labels or titles)[at], *{str(at + 1)} - known}
        for at, title in enumerate(titles)
    ]
    if absent := [str(name) for name in given if not any(name in one for one in own)]:
        raise Invalid(f"{option}: there is no column {listed(absent)}. There are {listed(titles)}.")
    found = raw.reading.given[option] = [at for at, one in enumerate(own) if one & {*given}]
    return set(found)


def _down_to_its_end(
    raw: RawTable, chosen: list[int], options: Options, summed_up: bool
) -> tuple[dict[int, Parsed], Decimal]:
    """Parse the chosen columns, without the last rows that are no data."""

    def parsed_to(end: int) -> tuple[dict[int, Parsed], Decimal]:
        raw.columns = [column[:end] for column in raw.columns]
        texts = {at: one.text for at, one in enumerate(raw.columns) if one.text is not None}
        if raw.reading.layout == "grid":
            texts[-1] = pl.Series(raw.labels, dtype=pl.String)
        decimal = options.decimal or numerals.decimal_mark(texts, [*chosen, -1])
        return {at: values.parse(raw.columns[at], decimal, options.dates) for at in chosen}, decimal

    rows = len(raw)
    parsed, decimal = parsed_to(max(rows - (options.skip_last or 0), 0))
    numbers = [one.values for one in parsed.values()]
    if (
        summed_up
        and options.skip_last is None
        and (end := summaries.table_end(raw, numbers)) < rows
    ):
        parsed, decimal = parsed_to(end)
    if raw.misfit and (raw.misfit[0] < len(raw) or len(raw) == rows):
        raise Invalid(raw.misfit[1])
    raw.reading.skip_last = rows - len(raw)
    if raw.reading.format == "delimited" or decimal == ",":
        raw.reading.decimal = decimal
    return parsed, decimal


def _leave_out(
    raw: RawTable, parsed: dict[int, Parsed], as_text: set[int], labels: list[str]
) -> list[Category]:
    """Leave out empty columns, a saved row index and columns of words.

    Those of few words are returned as categories.
    """
    titles = raw.reading.titles
    words = sorted(as_text | {at for at, column in parsed.items() if column.textual})
    good = [at for at, column in parsed.items() if column.first_bad is None and len(raw)]
    blank = [at for at in good if np.isnan(parsed[at].values).all()]
    empty = [at for at in blank if labels[at] and raw.columns[at].empty]
    for at in {*words, *empty, *(at for at in blank if not labels[at])} - as_text:
        del parsed[at]
    ends = {0, len(labels) - 1} & {*parsed} if raw.labels and len(parsed) > 2 else set()
    index = [
        at for at in ends if raw.reading.layout != "grid" and _is_index(parsed[at], labels[at], at)
    ]
    found = {
        at: _category(raw, labels[at] or f"column {at + 1}", at, at in as_text) for at in words
    }
    few, many = ([at for at in words if bool(found[at]) == kept] for kept in (True, False))
    if few:
        raw.warnings.append(
            f"Some columns hold only text: {listed(titles[at] for at in few)}. A fit uses them if"
            " they are among its `categories`."
        )
    for group, reason, remark in (
        (
            many,
            "of text",
            f" A category has at most {MOST_LEVELS} levels, of up to {names.MAX_NAME} characters.",
        ),
        (empty, "with no cells", ""),
        (index, "of a saved row index", ""),
    ):
        if group:
            which = listed(titles[at] for at in group)
            raw.warnings.append(f"Left out the columns {reason}: {which}.{remark}")
    for at in index:
        del parsed[at]
    raw.reading.left_out += [titles[at] for at in sorted(words + empty + index)]
    return list(filter(None, found.values()))


def _is_index(column: Parsed, label: str, at: int) -> bool:
    """Tell a saved row index from an axis.

    An axis has round numbers, or runs one way in longer steps or from far above 0.
    """
    found, unnamed = column.values, at == 0 and label in ("", "Unnamed: 0")
    whole = bool(((found >= 0) & (found < 2**53) & (found == np.floor(found))).all())
    if not whole or len(found) < 2 or column.dated or not unnamed:
        return whole and label == "__index_level_0__"
    one_way = len(found) > 2 and maps.runs_one_way(found)
    counting = np.abs(np.diff(found)).min() == 1 and found.min() <= 10 * len(found)
    return np.gcd.reduce(found.astype(np.int64)) <= 1 and bool(counting or not one_way)


def _category(raw: RawTable, name: str, at: int, as_written: bool) -> Category | None:
    """Make a category of a column, if it has few enough levels.

    Spellings that differ only in letter case or Unicode form are one level: the commonest.
    """
    text = raw.columns[at].as_text.rename("cell")
    some = text.drop_nulls().unique().head(MOST_SPELLINGS + 1)
    notes = (some.str.len_chars() > names.MAX_NAME) | (some == UNREAD)
    if not 0 < len(some) <= MOST_SPELLINGS or notes.any():
        return None
    counted = text.drop_nulls().value_counts().sort(["count", "cell"], descending=[True, False])
    usual, level_of, merged = dict[str, str](), dict[str, str](), list[str]()
    for cell in counted["cell"]:
        spelling = unicodedata.normalize("NFC", unmarked(cell))
        level = usual.setdefault(spelling if as_written else names.folded(spelling), spelling)
        level_of[cell] = level
        if level != spelling:
            merged.append(f"{quoted(spelling)} as {quoted(level)}")
    if len(found := sorted(usual.values())) > MOST_LEVELS:
        return None
    if merged:
        raw.warnings.append(
            f"In {quoted(name)}, read {', '.join(merged[:8])}. If their spelling tells them apart,"
            " name the column in `text`."
        )
    codes = {cell: found.index(level) for cell, level in level_of.items()}
    return Category(name, found, text.replace_strict(codes, return_dtype=pl.Float64).to_numpy())


def _tell_guesses(raw: RawTable, parsed: dict[int, Parsed], options: Options) -> None:
    for at, column in parsed.items():
        if column.dated and re.fullmatch(r"\d+:\d+", cell := "".join(raw.columns[at].shown(0))):
            raw.warnings.append(f"Read {quoted(cell)} and its column as hours and minutes.")
        if column.percent:
            units = raw.reading.units = raw.reading.units or []
            units += [""] * (len(raw.columns) - len(units))
            units[at] = "%"
    for at, column in parsed.items():
        if (row := column.first_grouped) is not None and not options.decimal:
            raw.warnings.append(
                f"Read {quoted(*raw.columns[at].shown(row))} as {column.values[row]:.15g}, and"
                " other thousands separators likewise. If that is wrong, set `decimal`."
            )
            return


def _require_width(raw: RawTable, parsed: dict[int, Parsed], features: Sequence[str]) -> None:
    if len(parsed) != len(features):
        raise Invalid(
            f"The table has {len(parsed)} columns of numbers and no names, but the model takes"
            f" {len(features)}: {listed(features)}."
            + " If it was split wrongly, set `delimiter`."
            * bool(raw.reading.delimiter)
        )


def _require_complete(raw: RawTable, parsed: dict[int, Parsed], features: list[str]) -> None:
    _require_width(raw, parsed, features)
    gaps = zip((np.isnan(column.values) for column in parsed.values()), features, strict=True)
    if missing := [(int(gap.argmax()), name) for gap, name in gaps if gap.any()]:
        row, name = min(missing)
        raise Invalid(f"{raw.place(row)} lacks a value for {quoted(name)}. A prediction needs all.")


def _bad_cell(raw: RawTable, row: int, at: int, decimal: Decimal) -> str:
    titles, cells = raw.reading.titles, [column.shown(row)[0] for column in raw.columns]
    cell, column = cells[at], quoted(titles[at]) if raw.labels and raw.labels[at] else titles[at]
    if cell == UNCALCULATED:
        advice = "It is a formula with no saved value. Open the workbook and save it again."
    elif re.match(values.ODD_DATE, cell):
        advice = "Write all its dates alike, with the year in full, or add it to `ignore`."
    elif re.fullmatch(r"[+-]?\d*[.,][\d.,]+", cell[:50]):
        advice = f"The decimal mark was taken to be '{decimal}'. Correct it, or set `decimal`."
    elif len(titles) > 1 and "value" not in map(numerals.kind, cells):
        advice = "The row has no number. Remove it, or set `skip_rows` if the table starts below."
        advice += " If it is the title of a block, set `layout=blocks`."
    elif len(titles) == 1 and raw.reading.delimiter:
        advice = "Correct it, or set `delimiter` if the file has more than one column."
    else:
        advice = "Correct it, empty the cell to mark it missing, or add the column to `ignore`."
        advice += " If it holds labels, add it to `text`."
    if row >= max(len(raw) - summaries.LAST, 2):
        advice += " If the table ends above, set `skip_last`."
    elif row < 20 and at == 0 and "skip_rows" not in advice and raw.reading.skip_rows is not None:
        advice += " If the table starts below, set `skip_rows`."
    return f"{raw.place(row)}, column {column}: {quoted(cell)} is not a finite number. {advice}"
