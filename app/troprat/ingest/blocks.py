"""Several blocks with the same columns, each under a title, as one table.

They stand one below another, or side by side. What their titles vary becomes a column.
"""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from troprat.ingest import numerals
from troprat.ingest.row import Row

_TOKEN = re.compile(rf"{numerals.IN_PROSE}|[^\W\d]+|\S")
_JOINED = re.compile(r"\d[-–\s/:^*·x×']+\d")  # As in 1 500, 1/4, 10-20 or 2x10^5.
_MARKS = " =:#,;-_"


class Block(NamedTuple):
    title: str
    rows: list[Row]


class Blocks(NamedTuple):
    names: list[str] | None  # Of the columns that each has.
    each: list[Block]

    @property
    def labels(self) -> list[str]:
        own = self.names or [""] * len(self.each[0].rows[0].cells)
        return [*_varied([block.title for block in self.each])[0], *own]

    @property
    def rows(self) -> list[Row]:
        _, values = _varied([block.title for block in self.each])
        pairs = zip(values, self.each, strict=True)
        return [
            Row(row.line, row.line, [*own, *row.cells]) for own, one in pairs for row in one.rows
        ]

    @property
    def are_alike(self) -> bool:
        """Whether the titles differ only in their numbers, or all start with the same word."""
        titles = [block.title for block in self.each]
        patterns = {re.sub(numerals.IN_PROSE, "0", title) for title in titles}
        starts = {re.split(r"[\s=:]", title)[0] for title in titles}
        return 1 in (len(patterns), len(starts)) and all(
            len(one.rows) > 1 for one in self.each[:-1]
        )


def stacked(rows: Sequence[Row]) -> Blocks | None:
    """Find blocks that stand one below another.

    Each run of rows of numbers is a block. The lines above it have its title, and any names.
    """
    runs = [list(run) for _, run in groupby(rows, _is_data)]
    if not runs or _is_data(runs[0][0]):
        return None
    headings, bodies = runs[0::2], runs[1::2]
    if len(bodies) < 2:
        return None
    width = max(_width(row) for body in bodies for row in body)
    if any(max(map(_width, body)) != width or not body[0].cells[0] for body in bodies):
        return None

    def has_names(row: Row) -> bool:
        return _width(row) == len(row.filled) == width and "value" not in row.kinds

    lines = [{tuple(row.filled) for row in heading} for heading in headings[: len(bodies)]]
    everywhere, later = set.intersection(*lines), set.union(*lines[1:])
    tops = (row for heading in headings for row in heading if _width(row) == width > 2)
    if any("word" not in row.kinds[1:] for row in tops):
        return None  # A row of numbers is an axis across the top, and no title.
    named = [row for row in headings[0] if has_names(row) and tuple(row.filled) in everywhere]
    if not named and not any(has_names(row) for row in headings[1][1:]):
        once = [row for row in headings[0] if tuple(row.filled) not in later]
        named = list(filter(has_names, once[:-1]))[-1:]  # They stand once, above the first title.
    own = [
        [" ".join(row.filled) for row in heading if tuple(row.filled) not in everywhere]
        for heading in headings[: len(bodies)]
    ]
    count = len(own[1])
    titles = [" ".join(one[-count:]).lstrip("# ") for one in own]
    if not count or len(set(titles)) < len(titles) or any(len(one) != count for one in own[1:]):
        return None
    if not named and count > 1 and any(map(has_names, headings[1])):
        return None  # The blocks have different columns.
    each = [
        Block(title, [_cut(row, 0, width) for row in body])
        for title, body in zip(titles, bodies, strict=True)
    ]
    return Blocks(named[0].cells[:width] if named else None, each) if all(titles) else None


def side_by_side(rows: Sequence[Row]) -> Blocks | None:
    """Find blocks that stand side by side.

    A row has a title at the start of each block, or a row has the same names over each.
    """
    start = next((at for at, row in enumerate(rows) if _is_data(row)), 0)
    heading, body = list(rows[:start][-3:]), rows[start:]
    if not heading or not all(_is_data(row) for row in body):
        return None
    width = max(map(_width, body))
    named = next((row for row in heading if _repeats(row)), None)
    above = heading[: heading.index(named)] if named else heading
    if named:
        starts = [at for at, cell in enumerate(named.cells) if cell == named.filled[0]]
    else:
        starts = [at for at, cell in enumerate(above[-1].cells) if cell]
    spans = [*pairwise([*starts, width])]
    sizes = {max(_width(_cut(row, *span)) for row in body) for span in spans}
    if len(spans) < 2 or starts[0] or len(sizes) > 1 or (size := sizes.pop()) < 2:
        return None
    titles = [" ".join(_cut(above[-1], *span).filled) if above else "" for span in spans]
    if not all(titles) or len(set(titles)) < len(titles):
        titles = [f"series {number}" for number in range(1, len(spans) + 1)]
    parts = ([_cut(row, at, at + size) for row in body] for at in starts)
    each = [
        Block(title, [row for row in own if row.filled])
        for title, own in zip(titles, parts, strict=True)
    ]
    return Blocks(named.cells[:size] if named else None, each)


def _is_data(row: Row) -> bool:
    """Tell whether it has a value and no words. A cell such as `31*` is a damaged value."""
    words = (cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind == "word")
    is_numeral = re.compile(rf"[-+.]?\d|{numerals.SHEET_ERROR}").match
    return len(row.cells) > 1 and "value" in row.kinds and all(map(is_numeral, words))


def _width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row.cells) if cell), default=0)


def _cut(row: Row, start: int, end: int) -> Row:
    return Row(row.line, row.line, (row.cells[start:end] + [""] * end)[: end - start])


def _repeats(row: Row) -> bool:
    """Return whether it is two names or more, over and over."""
    size = len(set(row.filled))
    return 1 < size < len(row.filled) and row.filled[size:] == row.filled[:-size]


def _is_joined(token: re.Match[str]) -> bool:
    """Tell whether a number in a title may be only a part of a longer one."""
    joints = (_JOINED.match(token.string, at) for at in range(token.end()))
    return any(joint and joint.end() > token.start() for joint in joints)


def _varied(titles: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """Return a name for each thing that the titles vary, and its value in each title.

    Each number that varies is named by the words before it. Otherwise what varies is one label.
    """
    each = [list(_TOKEN.finditer(title)) for title in titles]
    places = list(zip(*each, strict=False))
    varying = [at for at, own in enumerate(places) if len({token[0] for token in own}) > 1]
    are_numbers = all(numerals.kind(token[0]) == "value" for at in varying for token in places[at])
    are_numbers = are_numbers and not any(_is_joined(one) for at in varying for one in places[at])
    if varying and are_numbers and len(set(map(len, each))) == 1:
        first, names = each[0], []
        for number, at in enumerate(varying):
            start = first[varying[number - 1]].end() if number else 0
            words = re.split(r"[,;]", titles[0][start : first[at].start()].rstrip(_MARKS))[-1]
            unit = titles[0][first[at].end() :].split()[:1]
            names.append(words.strip(_MARKS) or "".join(unit).strip(_MARKS) or "block")
        return names, [[tokens[at][0] for at in varying] for tokens in each]
    alike = titles[0][: each[0][varying[0]].start()] if varying else ""
    shared = re.match(r".*(?:[=:]\s*|(?<!\d)\s)", alike)
    prefix = shared[0] if shared and all(title.startswith(shared[0]) for title in titles) else ""
    return [prefix.strip(_MARKS) or "block"], [[title[len(prefix) :].strip()] for title in titles]
