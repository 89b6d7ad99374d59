"""CSV in and out.

Polars reads the cells. It knows no line numbers and pads short rows without a word, so whenever
something looks wrong the `csv` module goes over the file again to say where.
"""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import polars as pl

from troprat.errors import Invalid, listed, quoted
from troprat.ingest.bounds import Bounds, too_many
from troprat.ingest.table import Column, Table, check_width, default_names
from troprat.ingest.text import as_utf8

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null"]
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_PUNCTUATED = re.compile(r"[+-]?[.,' ]*\d[\d.,' ]*([eE][+-]?\d+)?")  # Such as 1,5 or 1'000.
_LIKE_NUMBER = r"^\P{L}*\d|(?i)^[+-]?inf(inity)?$"  # Such as 1,5 or $12 or 3 kg: not a word.
# A spreadsheet would run such a name as a formula, and a reader take one like a number for data.
_NEEDS_MARK = re.compile(r"'*([=+\-@\s\d.]|(na|n/a|#n/a|nan|null|inf|infinity)$)", re.IGNORECASE)
_DELIMITERS = ",;\t|"
_LONGEST_CELL = 4096  # Bytes, on average over a line that has the most columns.
_HEAD_LINES = 10_000  # Where the table must have begun.
_ROWS_A_CHUNK = 20_000


def read(data: bytes, header: bool | None = None, bounds: Bounds | None = None) -> Table:
    """`header` says whether the first line holds names. By default it does if it has a word."""
    data, warnings = as_utf8(data)
    source = _Source(data, bounds or Bounds())
    first = [cell.strip() for cell in source.first]
    numbers = [bool(_NUMBER.fullmatch(cell)) for cell in first]
    if header is None:
        header = any(
            not (number or cell.lower() in _MISSING)
            for cell, number in zip(first, numbers, strict=True)
        )
        if header and any(numbers):
            warnings.append(
                f"Line {source.first_line} was read as the header, though it holds numbers."
                " If it is data, correct the cells that are not numbers."
            )
    labels = [_unmarked(cell) for cell in first] if header else [""] * len(first)
    found = source.columns(labels, header)
    if words := [labels[at] or str(at + 1) for at in range(len(labels)) if at not in found]:
        if len(found) < 2:
            raise Invalid(f"A dataset needs two columns of numbers, but text fills {listed(words)}")
        warnings.append(f"Left out the columns that hold only text: {listed(words)}.")
    labels, columns = [labels[at] for at in found], list(found.values())

    while columns and not labels[-1] and np.isnan(columns[-1]).all():
        del labels[-1], columns[-1]  # A delimiter at the end of each line.
    if header and len(columns) > 2 and not labels[0] and _counts_rows(columns[0]):
        del labels[0], columns[0]
        warnings.append("The first column has no name and counts the rows, so it was left out.")
    check_width(len(columns))
    defaults = default_names(len(labels))
    names = [label or default for label, default in zip(labels, defaults, strict=True)]
    return Table(names, columns, warnings)


def write(table: Table) -> Iterator[bytes]:
    """CSV that `read` turns back into the same table, unless a whole row is missing."""
    line = io.StringIO()
    marked = ["'" * bool(_NEEDS_MARK.match(name)) + name for name in table.names]
    plain = not re.search(r"[;|\t\r]", "".join(marked))  # Spreadsheets split on these as well.
    csv.writer(
        line, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
    ).writerow(marked)
    yield line.getvalue().encode()
    for chunk in pl.DataFrame(table.columns, nan_to_null=True).iter_slices(_ROWS_A_CHUNK):
        yield chunk.write_csv(include_header=False).encode()


def _unmarked(name: str) -> str:
    return name.removeprefix("'") if _NEEDS_MARK.match(name) else name


def _counts_rows(column: Column) -> bool:
    return len(column) > 1 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


class _Source:
    def __init__(self, data: bytes, bounds: Bounds) -> None:
        self._data, self._bounds = data, bounds
        # Blank lines count, since they are read as rows before they are dropped.
        rows = data.count(b"\n", 0, -1)
        bounds.check("The file", rows, 1)
        if (marks := max(map(data.count, _DELIMITERS.encode()))) > 2 * bounds.cells:
            raise too_many(f"The file has {marks:,} delimiters", "cells", bounds.cells)
        self._delimiter = max(_DELIMITERS, key=self._fit_of)
        self.first_line, self.first = next(self._records(most=_HEAD_LINES), (0, []))
        if len(self.first) > 2 and b"\n" not in data:
            raise Invalid(
                "The body is one line. `curl -d` removes line breaks: use `--data-binary @FILE`."
            )
        if not self.first:
            raise Invalid(
                "The body is empty. Send a CSV file, as with `curl --data-binary @data.csv`,"
                " or JSON with `x` and `y`."
            )
        if len(self.first) == 1:
            raise Invalid(
                f"Line {self.first_line} has one cell, {quoted(self.first[0])}. A dataset needs at"
                " least two columns separated by commas, and nothing above the header."
            )
        bounds.check("The file", rows, len(self.first))

    def columns(self, labels: list[str], header: bool) -> dict[int, Column]:
        """By position, without the columns of words."""
        cells = self._cells().select(pl.all().str.strip_chars().fill_null(""))
        cells = cells.filter(~pl.all_horizontal(pl.all() == ""))[int(header) :]
        if (cells[:, -1] == "").any():
            self._check_widths()

        columns, faults = {}, []
        for position, text in enumerate(cells):
            values = text.cast(pl.Float64, strict=False).to_numpy()
            odd = np.flatnonzero(~np.isfinite(values))
            bad = odd[~text.gather(odd).str.to_lowercase().is_in(_MISSING).to_numpy()]
            if len(bad) and len(odd) == len(values) and not text.str.contains(_LIKE_NUMBER).any():
                continue
            if len(bad):
                faults.append((int(bad[0]), position))
            columns[position] = values
        if faults:
            row, position = min(faults)
            line, _ = next(islice(self._records(), row + header, None), (row + header + 1, []))
            raise Invalid(_bad_cell(line, position, labels[position], cells.row(row)))
        return columns

    def _fit_of(self, delimiter: str) -> tuple[int, int]:
        """How well a delimiter splits the first records: into equal rows, then into numbers."""
        rows: list[list[str]] = []
        with suppress(Invalid):
            rows.extend(cells for _, cells in islice(self._records(delimiter, _HEAD_LINES), 20))
        alike = sum(len(cells) == len(rows[0]) > 1 for cells in rows)
        words = sum(not _NUMBER.fullmatch(cell.strip().replace(",", ".")) for cell in chain(*rows))
        return alike, -words

    def _cells(self) -> pl.DataFrame:
        schema = {str(position): pl.String for position in range(len(self.first))}
        try:
            return pl.read_csv(
                self._data,
                has_header=False,
                separator=self._delimiter,
                schema=schema,
                skip_lines=self.first_line - 1,
            )
        except pl.exceptions.PolarsError:
            # Polars is the stricter about quotes and spare delimiters.
            self._check_widths()
            rows = [cells[: len(schema)] for _, cells in self._records()]
            return pl.DataFrame(rows, schema, orient="row")

    def _check_widths(self) -> None:
        width = len(self.first)
        for line, cells in self._records():
            if len(cells) < width or any(cell.strip() for cell in cells[width:]):
                raise Invalid(
                    f"Line {line} has {len(cells)} cell{'s' * (len(cells) > 1)}, but line"
                    f" {self.first_line} has {width}. Every line needs the same number, with no"
                    " titles or comments, and numbers with a decimal point."
                )

    def _lines(self) -> Iterator[str]:
        stream, longest = io.BytesIO(self._data), _LONGEST_CELL * self._bounds.columns
        for number, line in enumerate(iter(lambda: stream.readline(longest + 1), b""), 1):
            if len(line) > longest:
                raise Invalid(
                    f"Line {number} has over {longest:,} bytes, too many for the limit of"
                    f" {self._bounds.columns:,} columns. If the file has lost its line breaks,"
                    " send it with `curl --data-binary @FILE`."
                )
            yield line.decode()

    def _records(
        self, delimiter: str | None = None, most: int | None = None
    ) -> Iterator[tuple[int, list[str]]]:
        """Each record that is not blank, with the line it starts on."""
        reader = csv.reader(
            islice(self._lines(), most),
            delimiter=delimiter or self._delimiter,
            skipinitialspace=True,
        )
        line = 1
        try:
            for cells in reader:
                if any(cell.strip() for cell in cells):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise Invalid(f"Line {line} has a cell that never ends. Is a quote open?") from None


def _bad_cell(line: int, position: int, label: str, row: tuple[str, ...]) -> str:
    column, cell = quoted(label) if label else position + 1, row[position]
    if _PUNCTUATED.fullmatch(cell) and not _NUMBER.fullmatch(cell):
        advice = "Write numbers with a decimal point and no thousands separator."
    elif not any(map(_NUMBER.fullmatch, row)):
        advice = "The line has no number. Keep one header line, and remove titles, units and notes."
    else:
        advice = "Correct it, empty the cell to mark it missing, or remove the column."
    return f"Line {line}, column {column}: {quoted(cell)} is not a finite number. {advice}"
