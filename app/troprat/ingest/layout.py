"""Where a table's header and data are among the first rows of a text file or a sheet.

The search goes upwards from the first row that is clearly data, so a damaged row is never taken
for a title: it stays in the data, where it is refused.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import accumulate, chain, repeat, takewhile

from troprat.errors import Invalid, quoted
from troprat.ingest import maps, names, numerals
from troprat.ingest.options import Format, Options, Reading, Shape
from troprat.ingest.raw import Cells, RawTable
from troprat.ingest.row import Row
from troprat_catalog.spreadsheets import unmarked

_MAYBE_MAP = "If {} {} is an axis across the top of a map, set `layout=grid`."


@dataclass
class Layout:
    above: list[Row]  # Titles and notes.
    heading: list[Row]  # The names, then any units, then any more about each column.
    data: list[Row]
    numeric: set[int]  # The positions that mostly hold values.
    shape: Shape
    warnings: list[str] = field(default_factory=list)
    title: str = ""  # Over a map's top axis.

    @property
    def top(self) -> Row:
        return (self.heading or self.data)[0]

    @property
    def data_line(self) -> int:
        return self.data[0].line if self.data else self.heading[-1].last_line + 1

    @property
    def labels(self) -> list[str] | None:
        """A repeated name gets that of its group, from the row above."""
        if not self.heading:
            return None
        own = [unmarked(cell) for cell in self.top.cells]
        if not own[0] and self.heading[-1].filled == self.heading[-1].cells[:1]:
            own[0] = self.heading[-1].cells[0]  # As a data frame's index has it, on its own line.
        over = [row for row in self.above[-1:] if len(row.filled) > 1 and "value" not in row.kinds]
        cells: list[str] = [*(over[0].cells if over else ()), *[""] * len(own)]
        groups = accumulate(cells, lambda before, cell: str(cell or before))
        pairs, counts = zip(groups, own, strict=False), Counter(filter(None, own))
        return [f"{group} {name}".strip() if counts[name] > 1 else name for group, name in pairs]

    def table(self, format: Format, columns: list[Cells], place: Callable[[int], str]) -> RawTable:
        units = list(self.heading[1].cells) if self.heading[1:] else None
        reading = Reading(format, header=bool(self.heading), skip_rows=self.top.line - 1)
        reading.units, reading.layout = units, self.shape
        return RawTable(
            self.labels, columns, reading, place, self.warnings, bool(self.above), self.title
        )


def usual_width(rows: list[Row]) -> int:
    """Return the width of the rows that hold most of the values."""
    weights = Counter[int]()
    for row in rows:
        weights[len(row.cells)] += row.kinds.count("value")
    return weights.most_common(1)[0][0]


def find(rows: list[Row], options: Options, noun: str = "Line", spaced: bool = False) -> Layout:
    """Find the table and its heading.

    `rows` start below `skip_rows`. In `spaced` text, prose too falls into cells.
    """
    width = usual_width(rows)
    bulk = [row.kinds for row in rows if len(row.cells) == width and "value" in row.kinds]
    tallies = [Counter(column) for column in zip(*bulk[len(bulk) // 4 :], strict=True)]
    numeric = {at for at, seen in enumerate(tallies) if seen["value"] >= max(1, seen["word"])}

    def count(row: Row, kind: numerals.Kind) -> int:
        return sum(row.kinds[at] == kind for at in numeric if at < len(row.cells))

    def is_text(row: Row) -> bool:
        return not count(row, "value") and count(row, "word") > 0 and not row.has_errors

    def is_data(row: Row) -> bool:
        return len(row.cells) == width and 2 * count(row, "value") > len(numeric)

    if (named := _row_that_names(rows, options)) is not None:
        return Layout(rows[:named], rows[named : named + 1], rows[named + 1 :], numeric, "rows")
    top = start = 0  # Of the heading, and of the data.
    if options.skip_rows is not None or not numeric:
        below = len(list(takewhile(is_text, rows[1:-1][:2])))
        wordy = "word" in rows[0].kinds and ("value" not in rows[0].kinds or below)
        if options.header or (options.header is None and wordy):
            start = 1 + below
    else:
        runs = [at for at, row in enumerate(rows) if is_data(row)]
        start = min(runs, key=lambda at: bool(count(rows[at], "word")), default=len(rows))
        while start and not _is_above(rows[start - 1], is_text, width, spaced):
            start -= 1
        if start > 1 and _is_damaged_data(rows[start - 2], rows[start - 1], width):
            start -= 1
        top = _names_row(rows[:start], width, noun, spaced)
        start = top if options.header is False else start

    if top == len(rows):
        raise Invalid("The table's start cannot be found. Set `skip_rows` to the lines above it.")
    layout = Layout(rows[:top], rows[top:start], rows[start:], numeric, options.layout or "rows")
    if layout.data and options.header is not False and options.layout != "columns":
        _look_for_map(layout, options, noun)
        if not layout.heading:
            _look_for_names(layout, options, noun, count(layout.top, "word") > 0)
    _account_for_rest(layout, noun)
    return layout


def _row_that_names(rows: list[Row], options: Options) -> int | None:
    """Find the row that names the features that are wanted. Nothing then has to be guessed."""
    wanted = set(map(names.folded, options.features))
    if not wanted or options.header is False or options.layout == "columns":
        return None
    each = ({names.folded(unmarked(cell)) for cell in row.cells} for row in rows)
    return next((at for at, own in enumerate(each) if wanted <= own), None)


def _is_above(row: Row, is_text: Callable[[Row], bool], width: int, spaced: bool) -> bool:
    """Tell whether a row ends the search upwards, as names or a line of prose do."""
    if is_text(row):
        return True
    words = row.kinds.count("word")
    prose = len(row.cells) != width and (words > row.kinds.count("value") if spaced else words)
    return bool(prose) and (spaced or "value" not in row.kinds)


def _is_damaged_data(before: Row, row: Row, width: int) -> bool:
    """Tell whether cells that only start as numbers stand right below a whole row of names."""
    below_names = len(before.filled) == width and "value" not in before.kinds
    numeral = all(re.match(r"[+-]?\.?[0-9]", cell) for cell in row.filled)
    return below_names and before.last_line + 1 == row.line and numeral and not row.like_units


def _names_row(above: list[Row], width: int, noun: str, spaced: bool) -> int:
    """Choose the row of the heading that best names the columns."""

    def score(at: int) -> tuple[int, float]:
        row, below = above[at], above[at + 1 : at + 2]
        over_words = bool(below) and not below[0].like_units
        prose = over_words and ("value" in row.kinds or any(row.cells[len(below[0].cells) :]))
        short = len(row.cells) < width and (below or len(row.filled) < 2)
        if prose or short or (spaced and len(row.cells) != width):
            return 0, 0
        units = row.units if row.like_units or over_words else 0
        return len(row.filled), len(set(row.filled)) - (row.kinds.count("value") + units) / 2

    first = last = len(above) - 1
    while first > max(last - 3, 0) and above[first - 1].last_line + 1 == above[first].line:
        first -= 1
    best = max(range(last, max(first, 0) - 1, -1), key=score, default=None)
    if best is None or not score(best)[0]:
        return len(above)
    if first < best == last and score(last - 1) == score(last) and len(above[last].filled) > 1:
        one, other = above[last - 1].line, above[last].line
        raise Invalid(
            f"{noun}s {one} and {other} could each be the header. Set `skip_rows` to {one - 1} if"
            f" the second holds units, or to {other - 1} if it holds the names."
        )
    return best


def _look_for_axis_in_heading(layout: Layout, options: Options, noun: str) -> bool:
    """Look for a map's top axis in the heading.

    It may have units in its cells, or a row of units or a title below it.
    """
    rows, width = layout.above + layout.heading, len(layout.data[0].cells)
    for at in range(len(rows))[-2:]:
        (corner, *across), below = rows[at].cells, rows[at + 1 :]
        block = [[corner, *maps.without_unit(across)], *(row.cells for row in layout.data)]
        if len(across) == width - 1 and "value" not in rows[-1].kinds and maps.has_axes(block):
            side = [row.cells[0] for row in below if row.filled == row.cells[:1]]
            if options.layout == "grid" or (not options.layout and maps.corner_names(corner)):
                top = replace(rows[at], cells=["\\".join([*side, corner]), *across])
                layout.above, layout.heading, layout.shape = rows[:at], [top, *below], "grid"
                return True
            if not options.layout and (side or not below):
                layout.warnings.append(_MAYBE_MAP.format(noun.lower(), rows[at].line))
    return False


def _look_for_map(layout: Layout, options: Options, noun: str) -> None:
    """Look for a map.

    Its first row of numbers is the top axis, so no row above may name the columns.
    """
    if _look_for_axis_in_heading(layout, options, noun):
        return
    (first, *body), corner = layout.data, min(layout.numeric, default=0)
    block, across = [row.cells[corner:] for row in layout.data], len(first.cells) - corner - 1
    if across < 1 or (layout.heading and len(set(layout.top.filled)) > min(2, across - 1)):
        return
    over = [row.cells for row in (layout.above + layout.heading)[-1:] if "value" not in row.kinds]
    title = next((cell for row in over for cell in row[corner + 1 :] if cell), "")
    if options.layout != "grid":
        if not (maps.has_axes(block) or "\\" in block[0][0]):
            return
        certain = maps.is_unmistakable(block, titled=bool(title and not over[0][corner]))
        if not (certain or options.layout):
            layout.warnings.append(_MAYBE_MAP.format(noun.lower(), first.line))
        layout.shape = options.layout or ("grid" if certain else "rows")
        if layout.shape == "rows" and first.kinds[corner] == "value":
            return
    layout.above += layout.heading
    layout.heading, layout.data, layout.title = [first], body, title


def _look_for_names(layout: Layout, options: Options, noun: str, wordy: bool) -> None:
    """Look for names in the first row, although it holds numbers."""
    first, *body = layout.data
    # A data frame whose columns have no names is saved with their numbers.
    counts = first.filled == [str(at) for at in range(len(first.filled))] and len(first.cells) > 2
    shares = bool(body) and "%" in "".join(first.cells) and "%" not in "".join(body[0].cells)
    named = (wordy and not first.has_errors) or shares or (counts and not first.cells[0])
    if options.header or named:
        layout.heading, layout.data = [first], body
    if options.header is None and ("word" in first.kinds or counts):
        role = "the header, though it holds numbers" if layout.heading else "data, not as names"
        layout.warnings.append(f"{noun} {first.line} was read as {role}. If not, set `header`.")


def _account_for_rest(layout: Layout, noun: str) -> None:
    for row in layout.above:
        if "word" not in row.kinds:
            raise Invalid(
                f"{noun} {row.line} holds numbers, but the table seems to start at"
                f" {noun.lower()} {layout.top.line}. Set `skip_rows` to say where it starts."
            )
    if layout.above:
        layout.warnings.append(
            f"Skipped the text above {noun.lower()} {layout.top.line}, which ends with"
            f" {quoted(' '.join(layout.above[-1].filled))}. If that is wrong, set `skip_rows`."
        )
    for row, role in zip(layout.heading[1:], chain(["units"], repeat("a heading")), strict=False):
        cells = quoted(", ".join(row.filled))
        layout.warnings.append(f"{noun} {row.line} was read as {role}, and left out: {cells}.")
