"""CSV, TSV and text with spaces between its columns.

Polars reads the cells. It knows no line numbers and pads short rows without a word, so whenever
something looks wrong the `csv` module goes over the file again to say where.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, pairwise

import polars as pl

from troprat.errors import Invalid, listed, quoted
from troprat.ingest import dialect, layout, levels, maps, numerals, rearranged, scan
from troprat.ingest.bounds import Bounds, too_many
from troprat.ingest.layout import Layout
from troprat.ingest.options import Options
from troprat.ingest.raw import Cells, RawTable, data_row
from troprat.ingest.row import Row

_EXCEL_HINT = re.compile(rb'"?sep=([,;\t|])"?[,;\t|]*\n')
_PLAIN = re.compile(r"([+-]?[0-9]*\.?[0-9]+\.?([eE][+-]?[0-9]+)?)?")


def read(data: bytes, options: Options, bounds: Bounds, one_feature: bool) -> RawTable:
    r"""Read delimited text, which must be UTF-8 with \n for its line ends."""
    # Blank lines count, since they are read as rows before they are dropped.
    lines = scan.lines_below_first(data)
    bounds.check("The file", lines, 1)
    if (
        marks := max(scan.count(data, mark) for mark in (b",", b";", b"\t", b"|"))
    ) > 2 * bounds.cells:
        raise too_many(f"The file has {marks:,} delimiters", "cells", bounds.cells)
    skipped = options.skip_rows or 0
    data, delimiter = _below(data, skipped), options.delimiter
    if hint := _EXCEL_HINT.match(data):
        data, delimiter = data[hint.end() - 1 :], delimiter or hint[1].decode()
    if options.decimal == "," and not delimiter and not re.search(rb'[;\t|"]', data[: 2**16]):
        data = data.replace(b", ", b";")
    if one_feature and not delimiter and dialect.is_one_column(data):
        delimiter = ";"

    shape, warnings = None, list[str]()
    if options.layout in (None, "blocks", "offsets"):
        bare = dialect.without_comments(data[: 2**22], dialect.COMMENT)
        mark = delimiter or dialect.best_delimiter(
            bare, dialect.candidates(data, options.decimal), bounds, skipped + 1
        )
        with suppress(Invalid):  # A quote in a comment need not be closed.
            shape, warnings = rearranged.chosen(
                dialect.head(data, mark, bounds, skipped + 1), options
            )
        if shape:
            raw = rearranged.table(
                dialect.rows(data, mark, bounds, skipped + 1), shape, "delimited", "Line", bounds
            )
            raw.reading.delimiter, raw.warnings = mark, warnings + raw.warnings
            return raw
        if len(bare) == len(data):  # It has no comments, which could change the choice.
            delimiter = mark

    text, delimiter, found = _survey(data, delimiter, skipped + 1, options, bounds)
    bounds.check("The file", lines, len(found.top.cells))
    labels = found.labels
    if labels is None and options.header is not False:
        labels = _names_in_comment(data, delimiter, found, skipped + 1, bounds)
    if delimiter == "," and not (options.delimiter or options.decimal):
        _refuse_commas_as_both(_below(text[: 2**16], found.data_line - skipped - 1), labels, found)
    if delimiter in ";\t" and not options.decimal:
        _doubt_points(found)
    if len(text) < len(data):
        _tell_of_rows_in_comments(data, text, delimiter, found, skipped + 1)

    text = _below(text, found.data_line - skipped - 1)
    text = scan.by_lines(dialect.single_spaced, text) if delimiter == " " else text
    if len(found.top.cells) == 1:  # There, this is a missing cell and no blank line.
        text = re.sub(rb'(?m)^""$', b"NA", text)
    body = _Body(text, delimiter, found, bounds)
    digits_matter = (
        options.text or options.with_rows or any(map(levels.have_numerals, options.levels.values()))
    )
    columns = body.columns(may_be_typed=options.decimal != "," and not digits_matter)
    if not (options.names or options.ignore):
        _refuse_a_wider_heading(found, columns, delimiter)
    raw = found.table("delimited", columns, body.place)
    raw.labels, raw.reading.header, raw.reading.delimiter = labels, bool(labels), delimiter
    tail = [bool(line.strip(b" ,;\t|")) for line in text[-(2**16) :].split(b"\n")[:-40:-1]]
    raw.gaps = [len(raw) - sum(tail[:at]) for at, filled in enumerate(tail) if not filled]
    raw.misfit, raw.blanks = body.misfit, body.blanks() if options.with_rows else ()
    raw.warnings += warnings
    return raw


def _below(data: bytes, lines: int) -> bytes:
    stream = io.BytesIO(data)
    deque(islice(stream, lines), 0)
    return data[stream.tell() :]


def _survey(
    data: bytes, given: str | None, line: int, options: Options, bounds: Bounds
) -> tuple[bytes, str, Layout]:
    """Return the text without its comments, its delimiter, and where its table is."""
    result, candidates = None, dialect.candidates(data, options.decimal)
    for comment in (dialect.COMMENT, dialect.SPACED_COMMENT):
        text = dialect.without_comments(data, comment)
        delimiter = given or dialect.best_delimiter(text, candidates, bounds, line)
        if rows := dialect.head(text, delimiter, bounds, line):
            rows = dialect.with_whole_names(text, rows, delimiter, line)
            if options.layout in (None, "grid"):
                rows = maps.with_corner(rows, asked=bool(options.layout))
            result = text, delimiter, layout.find(rows, options, spaced=delimiter == " ")
            if 0 in result[2].numeric or len(text) == len(data):
                break
    if result is None:
        below = " below `skip_rows`" * (line > 1)
        raise Invalid(f"The file is empty{below}. Send a CSV or Excel file with a table in it.")
    return result


def _names_in_comment(
    data: bytes, delimiter: str, found: Layout, line: int, bounds: Bounds
) -> list[str] | None:
    """Take the names from a comment above the data, as in the files that NumPy writes."""
    candidates = []
    for number, text in enumerate(islice(io.BytesIO(data), found.top.line - line), line):
        if text.lstrip().startswith(b"#"):
            # In "# of parts" the sign is a word.
            text = re.sub(rb"^\s*#+(?! of )", b"", text)
            for row in dialect.rows(text, delimiter, bounds, number):
                brief = all(len(cell.split()) <= 4 for cell in row.cells)
                fits = len(row.cells) == len(found.top.cells) and "value" not in row.kinds
                if brief and fits and len(set(row.filled)) == len(row.filled):
                    candidates.append(row)
    if not candidates:
        return None
    row = max(candidates, key=lambda row: (not row.like_units, row.line))
    found.warnings.append(
        f"The names are from the comment on line {row.line}. If not meant so, set `header`."
    )
    return row.cells


def _tell_of_rows_in_comments(
    data: bytes, text: bytes, delimiter: str, found: Layout, line: int
) -> None:
    """Warn of comments that look like data. `text` is `data` with its comments blanked."""
    for number, (was, now) in enumerate(
        zip(io.BytesIO(data), io.BytesIO(text), strict=False), line
    ):
        if was != now and number > found.top.line - (not found.heading):
            bare = was.decode().strip().lstrip("#").strip()
            cells = next(csv.reader([bare[:10_000]], delimiter=delimiter, skipinitialspace=True))
            kinds = [numerals.kind(cell.strip()) for cell in cells[: len(found.top.cells) + 1]]
            if len(kinds) == len(found.top.cells) and kinds.count("value") >= kinds.count("word"):
                found.warnings.append(
                    f"Line {number} looks like data but starts with #, so it was left out, as were"
                    " any others like it."
                )
                return


def _refuse_commas_as_both(text: bytes, labels: list[str] | None, found: Layout) -> None:
    lines = [line.strip() for line in text.split(b"\n", 30)[:30] if line.strip()]
    named = labels and all(len(row.cells) == len(labels) for row in found.data)
    spaced = all(re.fullmatch(rb"-?\d+(,\d+)?(, +-?\d+(,\d+)?)+", line) for line in lines)
    if spaced and not named and any(re.search(rb"\d,\d", line) for line in lines):
        raise Invalid(
            f"In {quoted(lines[0].decode())}, commas seem to be both decimal marks and delimiters."
            " If they are, set `decimal` to ','. If they only part cells, set `delimiter` to ','."
        )


def _refuse_a_wider_heading(found: Layout, columns: list[Cells], delimiter: str) -> None:
    """Refuse a heading that has more names than the rows have cells.

    If a name holds the delimiter, every later one stands over the wrong column.

    No name holds a tab, so there the rows merely leave off their last columns.
    """
    if not (found.heading and found.data) or found.shape != "rows" or delimiter == "\t":
        return
    names, width = found.top.cells, max(len(row.cells) for row in found.data)
    if any(any(row.cells[width:]) for row in found.heading[1:]):
        return  # A row of units or settings bears the names out.
    if any(names[width:]) and all(column.empty for column in columns[width:]):
        raise Invalid(
            f"The heading on line {found.top.line} has {len(found.top.filled)} names, but the rows"
            f" have {width} cells. If a name holds {delimiter!r}, put it in quotes. If the last"
            f" names have no cells, `ignore` them: {listed(filter(None, names[width:]))}."
        )


def _doubt_points(found: Layout) -> None:
    rows = found.heading[: found.shape == "grid"] + found.data
    cells = [cell for row in rows for cell in row.cells]
    if not any("," in cell for cell in cells) and (cell := numerals.could_be_thousands(cells)):
        found.warnings.append(
            f"The point in {cell} was read as decimal. If it separates thousands, set `decimal`"
            " to ','."
        )


def _has_numbers(column: pl.Series) -> bool:
    return "value" in map(numerals.kind, column.drop_nulls().head(100).cast(pl.String))


@dataclass
class _Body:
    """The lines from the first row of data on."""

    text: bytes
    delimiter: str
    layout: Layout
    bounds: Bounds
    misfit: tuple[int, str] | None = None

    def place(self, row: int) -> str:
        found = next(islice(self._rows(), row, None), None)
        return f"Line {found.line}" if found else data_row(row)

    def blanks(self) -> list[int]:
        """Count the blank lines above each row."""
        rows = chain(self.layout.heading[-1:] or self.layout.data[:1], self._rows())
        return [max(row.line - above.last_line - 1, 0) for above, row in pairwise(rows)]

    def columns(self, may_be_typed: bool) -> list[Cells]:
        as_text = {str(at): pl.String for at in range(len(self.layout.top.cells))}
        parsed = self._typed() if may_be_typed else None
        if parsed is None:
            parsed = self._parsed(as_text)
        lenient = parsed is None
        cells = self._leniently(as_text) if parsed is None else parsed
        self._tell_of_rows_in_quotes(cells)
        cells = cells.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
        blank = cells.select(pl.all_horizontal(pl.all().is_null())).to_series()
        if blank.any():
            cells = cells.filter(~blank)
        # A line may end after the last column of numbers, and a ragged map's after any.
        least = cells.width
        while least > 1 and not _has_numbers(cells[:, least - 1]):
            least -= 1
        least = 1 if self.layout.shape == "grid" and self.delimiter != " " else least
        if lenient or (cells[:, least - 1].has_nulls() and not self._is_rectangular(cells)):
            self.misfit = self._first_misfit(least)
        return [Cells.of(column) for column in cells]

    def _tell_of_rows_in_quotes(self, cells: pl.DataFrame) -> None:
        pattern, texts = r"\n[^\n]{0,999}\d[,;\t|] ?[-\d]", cells.select(pl.col(pl.String))
        if b'"' in self.text and any(text.str.contains(pattern).any() for text in texts):
            lines = (row.line for row in self._rows() if row.last_line > row.line)
            self.layout.warnings.append(
                f"Line {next(lines, '?')} opens a quote over several lines, and some quoted lines"
                " look like data. They were read as one cell."
            )

    def _typed(self) -> pl.DataFrame | None:
        """Parse straight to numbers, if the file is as plain as its first rows.

        That saves memory.
        """
        width, schema = len(self.layout.top.cells), dict[str, type[pl.DataType]]()
        for at in range(width):
            seen = [row.cells[at] for row in self.layout.data if at < len(row.cells)]
            plain = all(len(cell) < 100 and _PLAIN.fullmatch(cell) for cell in seen)
            if not plain and any("," in cell for cell in seen):
                return None
            schema[str(at)] = pl.Float64 if plain else pl.String
        return self._parsed(schema)

    def _leniently(self, schema: Mapping[str, type[pl.DataType]]) -> pl.DataFrame:
        """Parse what Polars refuses, since it is the stricter about quotes and spare delimiters."""
        padding, rows = [""] * len(schema), self._rows()
        parts = [pl.DataFrame(schema=schema)]
        while batch := [(row.cells + padding)[: len(schema)] for row in islice(rows, 10_000)]:
            parts.append(pl.DataFrame(batch, schema, orient="row"))
        return pl.concat(parts)

    def _parsed(self, schema: Mapping[str, type[pl.DataType]]) -> pl.DataFrame | None:
        quotes = scan.count(self.text, b'"')
        if quotes % 2 or (quotes and f'{self.delimiter} "'.encode() in self.text):
            return None  # Polars would keep a quote after a space, and not notice an open one.
        width = len(self.layout.data[0].cells) if self.layout.data else None
        given = dict(islice(schema.items(), width))
        with suppress(pl.exceptions.PolarsError):
            cells = pl.read_csv(self.text, has_header=False, separator=self.delimiter, schema=given)
            return cells.with_columns(
                pl.lit(None, pl.String).alias(n) for n in schema if n not in given
            )
        return None

    def _is_rectangular(self, cells: pl.DataFrame) -> bool:
        """Tell by a count whether all rows are of one length.

        That is enough if none can be too long, since Polars read them all.
        """
        mark = self.delimiter.encode()
        if b'"' in self.text or self.text.endswith(mark):
            return False
        return scan.count(self.text, mark) == cells.height * (cells.width - 1) and not re.search(
            rb"\n[ ,;\t|]*[,;\t|][ ,;\t|]*(\n|$)", self.text
        )

    def _first_misfit(self, least: int) -> tuple[int, str] | None:
        top = self.layout.top
        for at, row in enumerate(self._rows()):
            if len(row.cells) < least or any(row.cells[len(top.cells) :]):
                return at, (
                    f"Line {row.line} has {len(row.cells)} cell{'s' * (len(row.cells) > 1)}, but"
                    f" line {top.line} has {len(top.cells)}, with {self.delimiter!r} as the"
                    " `delimiter`. Every line needs the same number. Quote cells that hold that"
                    " character, or set `skip_rows` or `skip_last` to leave out what is no data."
                    " If it is the title of a block, set `layout=blocks`."
                )
        return None

    def _rows(self) -> Iterator[Row]:
        return dialect.rows(self.text, self.delimiter, self.bounds, self.layout.data_line)
