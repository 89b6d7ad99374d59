"""Workbooks. fastexcel reads the cells; for xlsx, `sheet_scan` adds what it does not tell."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import fastexcel
import polars as pl

from troprat.errors import Invalid, listed, quoted
from troprat.ingest import dates, dialect, layout, numerals, rearranged
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Format, Options, Reading
from troprat.ingest.raw import Cells, RawTable
from troprat.ingest.row import Row
from troprat.ingest.sheet_scan import Package
from troprat.ingest.table import Unreadable

# A time or a duration comes as a date in the workbook's first year. By calendar: that year, and
# the seconds of day 0. Excel's 1900 has a 29 February, which moves the days after it.
_FIRST_YEAR = {False: (r"^(1899-12-31|1900-)", -2_209_075_200), True: (r"^1904-", -2_082_844_800)}
_PLAIN = re.compile(r"-?[\d.]+(e[-+]?\d+)?")
_MARCH_1900 = -2_203_891_200
_DAMAGE: tuple[type[BaseException], ...] = (
    fastexcel.FastExcelError,
    pl.exceptions.PanicException,
    zipfile.BadZipFile,
    zlib.error,
)
_DAMAGE += (SyntaxError, KeyError, EOFError, RuntimeError, ValueError)


def read(data: bytes, format: Format, options: Options, bounds: Bounds) -> RawTable:
    try:
        package = Package(data, bounds) if format == "xlsx" else None
        book = fastexcel.read_excel(data)
        name, text = _choose(book, package, options.sheet)
        # As text, a number keeps only nine decimals.
        exact = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
        exact = _without_text(book, name, text, exact, options)
        written = _typed_as_text(book, name, text) if options.with_rows else None
    except _DAMAGE:
        raise Invalid(
            "This is no workbook, or it is damaged or has a password. Save it as xlsx or CSV."
        ) from None

    bounds.check(f"Sheet {quoted(name)}", text.height - 1, text.width)
    text = text.with_row_index("line", 1).slice(options.skip_rows or 0)
    exact_rows = _rows(text, exact)
    shape, warnings = rearranged.chosen(
        list(islice(exact_rows, dialect.HEAD_ROWS[text.width < 50])), options
    )
    if shape:
        raw = rearranged.table(_rows(text, exact), shape, format, "Sheet row", bounds)
        raw.reading.sheet, raw.reading.sheets = name, book.sheet_names
        raw.warnings = warnings + raw.warnings
        return raw
    cells = pl.exclude("line")
    first = pl.coalesce(cells)
    is_comment = first.str.contains(r"^#+( |$)") & (pl.sum_horizontal(cells.is_not_null()) == 1)
    text = text.filter(first.is_not_null() & ~is_comment)
    head = [
        Row(line, line, [cell or "" for cell in row])
        for line, *row in text.head(dialect.HEAD_ROWS[text.width < 50]).iter_rows()
    ]
    if not head:
        raise Invalid(
            f"Sheet {quoted(name)} is empty{' below `skip_rows`' * bool(options.skip_rows)}."
        )
    found = layout.find(head, options, "Sheet row")
    text = text.filter(pl.col("line") >= found.data_line)
    lines = text.drop_in_place("line")

    from_1904 = bool(package and package.from_1904)
    columns = [_cells(*pair, from_1904) for pair in zip(text, exact[lines - 1], strict=True)]
    raw = found.table(format, columns, lambda row: f"Sheet row {lines[row]}")
    if written is not None and len(lines):
        pairs = zip(columns, written[lines - 1], strict=True)
        raw.columns = [replace(cells, typed_as_text=own) for cells, own in pairs]
        above = found.heading[-1].line if found.heading else lines[0] - 1
        raw.blanks = (lines - lines.shift(fill_value=above) - 1).to_list()
    raw.reading.sheet, raw.gaps = name, (lines.diff() > 1).arg_true().tail(20).to_list()
    raw.reading.sheets, raw.warnings = book.sheet_names, raw.warnings + warnings
    return raw


def _rows(text: pl.DataFrame, exact: pl.DataFrame) -> Iterator[Row]:
    """Yield those that are not blank, with each number's text at full precision."""
    for line, *cells in text.iter_rows():
        if any(cells):
            pairs = zip(cells, exact.row(line - 1), strict=True)
            own = [
                repr(number).removesuffix(".0")
                if number is not None and _PLAIN.fullmatch(cell or "")
                else cell or ""
                for cell, number in pairs
            ]
            yield Row(line, line, own)


def _choose(
    book: fastexcel.ExcelReader, package: Package | None, wanted: str | None
) -> tuple[str, pl.DataFrame]:
    """Choose the sheet that was asked for, or the one that has a table."""
    known = [name for name in book.sheet_names if not package or name in package.sheets]
    if wanted is not None:
        by_name = {str(at): name for at, name in enumerate(known)}
        by_name |= {name.casefold(): name for name in known}
        if (name := by_name.get(wanted.casefold())) is None:
            raise _which_sheet(
                f"sheet: there is no {quoted(wanted)}. There are {listed(known)}.", known
            )
        return name, _text(book, package, name)
    tables = list[tuple[str, pl.DataFrame]]()
    for name in known:
        text = _text(book, package, name)
        rows = text.head(dialect.HEAD_ROWS[1]).iter_rows()
        numbers = sum(any(numerals.kind(cell or "") == "value" for cell in row) for row in rows)
        if len(known) == 1 or numbers > 1:
            tables.append((name, text))
        if len(tables) > 1:
            break
    if len(tables) != 1:
        raise _which_sheet(
            f"{'Several' if tables else 'None'} of the workbook's sheets have rows of numbers."
            f" Set `sheet` to one of {listed(known)}.",
            known,
        )
    return tables[0]


def _which_sheet(message: str, sheets: list[str]) -> Unreadable:
    return Unreadable.of(message, Reading("xlsx", sheets=sheets))


def _text(book: fastexcel.ExcelReader, package: Package | None, name: str) -> pl.DataFrame:
    errors = package.scan(name) if package else {}
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    columns = []
    for column, info in zip(sheet.to_polars(), sheet.selected_columns, strict=True):
        if found := errors.get(info.absolute_index):
            found = {row: error for row, error in found.items() if row < len(column)}
            column.scatter(list(found), list(found.values()))
        columns.append(column.str.strip_chars().replace("", None))
    return pl.DataFrame(columns or [pl.Series("empty", dtype=pl.String)])


def _without_text(
    book: fastexcel.ExcelReader,
    name: str,
    text: pl.DataFrame,
    exact: pl.DataFrame,
    options: Options,
) -> pl.DataFrame:
    """Blank the numbers that came from cells of text.

    The text 1.234 comes as a number too, but beside decimal commas it is another one.
    """
    commas = options.decimal == "," or any(c.str.contains(r"^-?[\d. ]+,\d+$").any() for c in text)
    if not commas or exact.is_empty():
        return exact
    return pl.DataFrame(
        numbers.set(cells.str.contains(numerals.EITHER % ".").fill_null(False), None)
        for numbers, cells in zip(exact, _typed_as_text(book, name, text), strict=True)
    )


def _typed_as_text(book: fastexcel.ExcelReader, name: str, text: pl.DataFrame) -> pl.DataFrame:
    """Keep the cells that the sheet holds as text. Only the others can be loaded as dates."""
    dated = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="datetime").to_polars()
    return pl.DataFrame(
        cells.set(days.is_not_null(), None) for cells, days in zip(text, dated, strict=False)
    )


def _cells(text: pl.Series, numbers: pl.Series, from_1904: bool) -> Cells:
    numbers = numbers.set(text.is_in(["true", "false"]).fill_null(False), None)
    pattern, day_zero = _FIRST_YEAR[from_1904]
    early = text.str.contains(pattern).fill_null(False)
    # Beside later dates, they are dates.
    if dated := early.any() and early.sum() == text.str.contains(r"^\d{4}-").sum():
        seconds = dates.seconds(text)
        leap = (seconds >= _MARCH_1900).cast(pl.Float64) * (0 if from_1904 else 86400)
        numbers = (seconds - day_zero + leap).zip_with(early, numbers)
    return Cells(numbers, text.set(numbers.is_not_null(), None), dated)
