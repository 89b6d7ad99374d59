"""Where a table's header and data are among the first rows of a text file or a sheet.

The search goes upwards from the first row that is clearly data, so a damaged row is never taken
for a title: it stays in the data, where it is refused.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from troprat.errors import Invalid, quoted
from troprat.ingest import names, numerals
from troprat.ingest.options import Format, Options, Reading

_BASE = "m|g|s|A|K|V|W|J|N|Pa|Hz|Wh|Ah|bar|mol|[lL]|T|F|Ω|[oO]hm|eV|dBA?|rad|Nm"
_WORDS = "rpm|deg ?[CFK]?|C|psi|ft|in|lbf?|min|hr?|sec|ppm|mph|kph|kn|units?|none"
_WORDS += "|(milli|kilo)?(second|minute|hour|met(er|re)|lit(er|re)|gram|volt|amp|watt|degree)s?"
_UNIT = re.compile(
    rf"[\[(].*[\])]|-+|.{{0,8}}[%°‰²³^·].{{0,8}}|\w{{1,4}}(/\w{{1,4}})+"
    rf"|[pnuµμmcdhkMG]?({_BASE})[23]?|(?i:{_WORDS})"
)


@dataclass(frozen=True)
class Row:
    """One that is not blank. Lines count from 1."""

    line: int
    last_line: int
    cells: list[str]

    @cached_property
    def kinds(self) -> list[numerals.Kind]:
        return [numerals.kind(cell) for cell in self.cells]

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def repeats(self) -> bool:
        return len(set(self.filled)) < len(self.filled)

    @property
    def has_errors(self) -> bool:
        """As a first row of formulas often has."""
        failed = rf"{numerals.SHEET_ERROR}|(?i:[+-]?inf(inity)?)"
        return any(re.fullmatch(failed, cell) for cell in self.filled if cell.lower() != "#n/a")

    @property
    def like_units(self) -> bool:
        units = sum(bool(_UNIT.fullmatch(cell[:50])) for cell in self.filled)
        return 2 * units > len(self.filled)


@dataclass
class Layout:
    header: Row | None
    units: Row | None
    data: list[Row]
    numeric: set[int]  # The positions that mostly hold values.
    warnings: list[str] = field(default_factory=list)
    skipped_text: bool = False

    @property
    def top(self) -> Row:
        return self.header or self.data[0]

    @property
    def labels(self) -> list[str] | None:
        return [names.unmarked(cell) for cell in self.header.cells] if self.header else None

    def reading(self, format: Format) -> Reading:
        units = self.units.cells if self.units else None
        return Reading(format, header=bool(self.header), skip_rows=self.top.line - 1, units=units)

    @property
    def data_line(self) -> int:
        above = self.units or self.header
        return self.data[0].line if self.data or not above else above.last_line + 1


def usual_width(rows: list[Row]) -> int:
    """That of the rows that hold most of the values."""
    weights = Counter[int]()
    for row in rows:
        weights[len(row.cells)] += row.kinds.count("value")
    return weights.most_common(1)[0][0]


def find(rows: list[Row], options: Options, noun: str = "Line", spaced: bool = False) -> Layout:
    """`rows` start below `skip_rows`. In `spaced` text, prose too falls into cells."""
    width = usual_width(rows)
    bulk = [row.kinds for row in rows if len(row.cells) == width and "value" in row.kinds]
    tallies = [Counter(column) for column in zip(*bulk, strict=True)]
    numeric = {at for at, seen in enumerate(tallies) if seen["value"] >= max(1, seen["word"])}

    def count(row: Row, kind: numerals.Kind) -> int:
        return sum(row.kinds[at] == kind for at in numeric if at < len(row.cells))

    def is_text(row: Row) -> bool:
        return "value" not in row.kinds and count(row, "word") > 0 and not row.has_errors

    def is_data(row: Row) -> bool:
        return len(row.cells) == width and 2 * count(row, "value") > len(numeric)

    header = units = None
    if options.skip_rows is not None or not numeric:
        start = 0
        wordy = "word" in rows[0].kinds and "value" not in rows[0].kinds
        if options.header or (options.header is None and wordy):
            header, start = rows[0], 1
            if len(rows) > 2 and is_text(rows[1]):
                units, start = rows[1], 2
    else:
        start = next((at for at, row in enumerate(rows) if is_data(row)), len(rows))
        while start and not _is_above(rows[start - 1], is_text, width, spaced):
            start -= 1
        if start > 1 and _is_damaged_data(rows[start - 2], rows[start - 1], width):
            start -= 1
        header, units = _heading(rows[:start], width, noun, spaced)
        if header and options.header is False:
            start, header, units = rows.index(header), None, None

    layout = Layout(header, units, rows[start:], numeric)
    if header is None and options.header is not False:
        first = layout.data[0]
        # A data frame whose columns have no names is saved with their numbers.
        counts = (
            first.filled == [str(at) for at in range(len(first.filled))] and len(first.cells) > 2
        )
        named = count(first, "word") and not first.has_errors
        if options.header or named or (counts and not first.cells[0]):
            layout.header = layout.data.pop(0)
        if options.header is None and ("word" in first.kinds or counts):
            role = "the header, though it holds numbers" if layout.header else "data, not as names"
            layout.warnings.append(f"{noun} {first.line} was read as {role}. If not, set `header`.")
    _account_for_rest(layout, rows[: rows.index(layout.top)], noun)
    return layout


def _is_above(row: Row, is_text: Callable[[Row], bool], width: int, spaced: bool) -> bool:
    """Whether it ends the search upwards: a row of names, or a line of prose."""
    if is_text(row):
        return True
    words = row.kinds.count("word")
    prose = len(row.cells) != width and (words > row.kinds.count("value") if spaced else words)
    return bool(prose) and (spaced or "value" not in row.kinds)


def _is_damaged_data(before: Row, row: Row, width: int) -> bool:
    """Cells that only start as numbers, right below a whole row of names."""
    below_names = len(before.filled) == width and "value" not in before.kinds
    numeral = all(re.match(r"[+-]?\.?[0-9]", cell) for cell in row.filled)
    return below_names and before.last_line + 1 == row.line and numeral and not row.like_units


def _heading(
    above: list[Row], width: int, noun: str, spaced: bool
) -> tuple[Row | None, Row | None]:
    """The header and the row of units, among the rows above the data."""
    if not above:
        return None, None
    last, before = above[-1], above[-2] if len(above) > 1 else None
    if before and before.last_line + 1 == last.line and not before.repeats:
        fuller = len(before.filled) - len(last.filled)
        named = "word" in before.kinds and len(before.filled) >= min(2, width)
        if named and len(before.cells) >= width and fuller >= 0:
            if last.like_units and (not spaced or len(before.cells) == width):
                return before, last
            if len(before.cells) == len(last.cells) and "value" not in before.kinds:
                if fuller:
                    return before, last
                raise Invalid(
                    f"{noun}s {before.line} and {last.line} could each be the header. Set"
                    f" `skip_rows` to {before.line - 1} if the second holds units, or to"
                    f" {last.line - 1} if it holds the names."
                )
    if spaced:
        return (last if len(last.cells) == width else None), None
    return (last if len(last.filled) > 1 or len(last.cells) >= width else None), None


def _account_for_rest(layout: Layout, skipped: list[Row], noun: str) -> None:
    for row in skipped:
        if "word" not in row.kinds:
            raise Invalid(
                f"{noun} {row.line} holds numbers, but the table seems to start at"
                f" {noun.lower()} {layout.top.line}. Set `skip_rows` to say where it starts."
            )
    if skipped:
        layout.skipped_text = True
        layout.warnings.append(
            f"Skipped the text above {noun.lower()} {layout.top.line}, which ends with"
            f" {quoted(' '.join(skipped[-1].filled))}. If that is wrong, set `skip_rows`."
        )
    if layout.units:
        layout.warnings.append(
            f"{noun} {layout.units.line} was read as units, and left out:"
            f" {quoted(', '.join(layout.units.filled))}."
        )
