"""How a text file's lines fall into cells: its delimiter, and which lines are comments."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice, pairwise, starmap
from statistics import median_low

from troprat.errors import Invalid
from troprat.ingest import layout, numerals, scan
from troprat.ingest.bounds import Bounds
from troprat.ingest.row import Row

DELIMITERS = ",;\t| "  # The first wins a tie. A space stands for any run of spaces and tabs.
HEAD_LINES = 10_000  # Where the table must have begun.
HEAD_ROWS, HEAD_CELLS = (30, 500), 20_000  # The rows that are looked at: this many cells, if so.
_LONGEST_CELL = 4096  # Bytes, on average over a line that has the most columns.

_END = "\0"  # A line after the last. It ends up inside a cell if a quote is open.
COMMENT = rf"(?!{numerals.SHEET_ERROR}|#+[,;\t|])#|```".encode()
# Where the first column holds text, #12 may be a name.
SPACED_COMMENT = rb"#+(?: |$)|```"


def without_comments(data: bytes, start: bytes) -> bytes:
    """Blank out the comments. Their lines stay, so that line numbers hold."""
    if b"#" not in data and b"`" not in data:
        return data
    pattern = rb"^[ \t]*(?:" + start + rb").*"
    if b'"' not in data:
        comment = re.compile(pattern, re.MULTILINE)
        return scan.by_lines(lambda p: comment.sub(b"", p) if b"#" in p or b"`" in p else p, data)
    quoted_cell = rb'|((?<![^\n,;\t| ])"[^"]*+(?:""[^"]*+)*+")'  # Its lines are not comments.
    return re.sub(pattern + quoted_cell, rb"\1", data, flags=re.MULTILINE)


def single_spaced(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    for run in (b" " * 8, b"  "):
        while run in data:
            data = data.replace(run, b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def rows(
    data: bytes, delimiter: str, bounds: Bounds, first_line: int = 1, most: int | None = None
) -> Iterator[Row]:
    """Yield the rows that are not blank, among the first `most` lines."""
    lines: Iterator[str] = islice(chain(_lines(data, bounds, first_line), [_END]), most)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and _END in cells[-1]:
                raise csv.Error
            last = first_line + reader.line_num - 1
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(line, last, stripped)
            line = last + 1
    except csv.Error:
        raise Invalid(f"Line {line} has a cell that never ends. Is a quote open?") from None


def head(data: bytes, delimiter: str, bounds: Bounds, first_line: int) -> list[Row]:
    found, cells = list[Row](), 0
    for row in rows(data, delimiter, bounds, first_line, HEAD_LINES):
        found.append(replace(row, cells=row.cells[: 2 * bounds.columns + 100]))
        cells += len(row.cells)
        if len(found) >= HEAD_ROWS[cells < HEAD_CELLS]:
            break
    return found


def with_whole_names(data: bytes, found: list[Row], delimiter: str, first_line: int) -> list[Row]:
    """Mend rows of names that the delimiter splits into more or fewer cells than the data."""
    width = layout.usual_width(found)
    lines = [
        line.decode(errors="replace")
        for line in islice(io.BytesIO(data), found[-1].line - first_line + 1)
    ]

    def refitted(row: Row, below: Row) -> Row:
        own, lower = (lines[one.line - first_line] for one in (row, below))
        indented = delimiter == " " and _indent(own) >= _indent(lower) + len(below.cells[0])
        if len(row.cells) == width - 1 and "word" not in row.kinds and indented:
            return replace(row, cells=["", *row.cells])  # A map's blank corner.
        if "value" in row.kinds or len(row.cells) == width:
            return row
        if len(row.cells) == width - 1 and re.match(r'"\d+"', lower):
            return replace(row, cells=["", *row.cells])  # R gives its row numbers no heading.
        if delimiter != " ":
            whole = _with_whole_brackets(
                row.cells, f"{delimiter} " if f"{delimiter} " in own else delimiter
            )
            return replace(row, cells=whole) if len(whole) == width else row
        bare = re.sub(r"^\S*:\s|^[%!;]+\s", "", own.strip()).strip()  # Such as "Data:".
        ways = (re.split(gap, bare) for gap in (r"\s{2,}|\t", r"\s+"))
        return replace(row, cells=next((way for way in ways if len(way) == width > 1), row.cells))

    return [*starmap(refitted, pairwise(found)), found[-1]]


def _with_whole_brackets(cells: list[str], joint: str) -> list[str]:
    """Join the parts of a name such as `Thrust (lbf, output)` again."""
    names, depth = list[list[str]](), 0
    for cell in cells:
        if depth > 0:
            names[-1].append(cell)
        else:
            names.append([cell])
        depth += sum(map(cell.count, "([{")) - sum(map(cell.count, ")]}"))
    return cells if depth else [joint.join(parts) for parts in names]


def _indent(line: str) -> int:
    return len(line.expandtabs()) - len(line.expandtabs().lstrip())


def is_one_column(data: bytes) -> bool:
    """Tell whether this is a name and then single values, which may hold a comma or a space."""
    name, *lines = data[: 2**12].decode(errors="ignore").strip().split("\n")[:20]
    cells = [line.strip() for line in lines]
    plain = numerals.kind(name.strip()) == "word" and not re.search(r"[,;\t|]|  ", name)
    return plain and all(numerals.kind(cell) != "word" for cell in cells)


def candidates(data: bytes, decimal: str | None) -> str:
    """Return the possible delimiters.

    A decimal comma can part cells too only if they are quoted.
    """
    return DELIMITERS.replace(",", "") if decimal == "," and b'"' not in data else DELIMITERS


def best_delimiter(data: bytes, candidates: str, bounds: Bounds, first_line: int) -> str:
    """Choose the delimiter that gives the most rows of equal width, and the most values."""

    def score(delimiter: str) -> tuple[float, int]:
        found = []
        if delimiter.encode() in start or (delimiter == " " and b"\t" in start):
            with suppress(Invalid):
                found = head(data, delimiter, bounds, first_line)
        width = layout.usual_width(found) if found else 0
        alike = [row for row in found if len(row.cells) == width > 1]
        headed = any("value" not in row.kinds for row in alike[:1]) and delimiter != " "
        worths = list(map(_worth, alike))
        usual = median_low(worths[len(worths) // 2 :] or [0])  # A heading's rows are worth less.
        best = sum(worth for worth in worths if worth >= usual)
        return best * (1.5 if headed else 1), len(alike) * (delimiter != " ")

    start = data[: 2**22]
    return max(candidates, key=score)


def _worth(row: Row) -> float:
    words = [cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == "word"]
    unsplit = any(re.search(r"[,;\t|]", word) for word in words)
    values = row.kinds.count("value")
    return values / max(1, values + len(words)) / (4 if unsplit else 1)


def _lines(data: bytes, bounds: Bounds, first_line: int) -> Iterator[str]:
    stream, longest = io.BytesIO(data), _LONGEST_CELL * bounds.columns
    for number, line in enumerate(iter(lambda: stream.readline(longest + 1), b""), first_line):
        if len(line) > longest:
            raise Invalid(
                f"Line {number} has over {longest:,} bytes, too many for the limit of"
                f" {bounds.columns:,} columns. If the file has lost its line breaks, send it with"
                " `curl --data-binary @FILE`."
            )
        yield line.decode()
