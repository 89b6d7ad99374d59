"""A curve that is printed in tens by units: each value's x is the side plus the top."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from itertools import pairwise
from typing import NamedTuple

from troprat.errors import Invalid
from troprat.ingest.row import Row


class Line(NamedTuple):
    row: Row
    side: Decimal
    top: list[Decimal]


class Offsets(NamedTuple):
    name: str  # Of x, from the corner.
    lines: list[Line]

    @property
    def labels(self) -> list[str]:
        return [self.name or "x", "value"]

    @property
    def overlaps(self) -> bool:
        """Whether each line's last value is the first of the next, as in no other table."""
        points = [point for line in self.lines for point in self._points(line)]
        repeats = len(points) - len({x for x, _, _ in points})
        distinct = {(x, _number(cell)) for x, cell, _ in points}
        return (
            len(self.lines) > 2
            and repeats >= len(self.lines) - 1
            and len(distinct) + repeats == len(points)
        )

    @property
    def rows(self) -> list[Row]:
        """A point that stands twice is kept once."""
        found: dict[Decimal, tuple[str, int]] = {}
        for x, cell, line in (point for one in self.lines for point in self._points(one)):
            known, earlier = found.setdefault(x, (cell, line))
            if _number(known) != _number(cell):
                raise Invalid(
                    f"With `layout=offsets`, lines {earlier} and {line} give different values at"
                    f" {x:f}: {known} and {cell}. Correct one, or choose another `layout`."
                )
        mark = "," if any("," in cell for cell, _ in found.values()) else "."
        return [
            Row(line, line, [f"{x + 0:f}".replace(".", mark), cell])
            for x, (cell, line) in sorted(found.items())
        ]

    def _points(self, line: Line) -> list[tuple[Decimal, str, int]]:
        sign = -1 if self._counts_down(line) else 1
        pairs = zip(line.top, line.row.cells[1:], strict=False)
        return [(line.side + sign * top, cell, line.row.line) for top, cell in pairs if cell]

    def _counts_down(self, line: Line) -> bool:
        """Tell from its values whether a line below zero counts away from zero.

        Some tables do so under a top of 0, 1, 2, …
        """
        if line.top[1] < 0 or not line.side.is_signed():
            return False
        near = [
            one
            for one in self.lines
            if abs(one.side - line.side) <= 2 * line.top[-1] and one.side != line.side
        ]
        own = [_number(cell) for cell in line.row.cells[1:] if cell]
        if len(own) < 2 or not near or None in own:
            return True
        other = min(near, key=lambda one: abs(one.side - line.side))
        first, last, beside = own[0], own[-1], _number(other.row.cells[1])
        if first is None or last is None or beside is None:
            return True
        return (last - first) * (beside - first) * (other.side - line.side) < 0


def found_in(rows: Sequence[Row]) -> Offsets | None:
    """Find a table of tens by units.

    The top counts from 0 in even steps, and spans one step of the side. It may be repeated.
    """
    name, top, lines = "", list[Decimal](), []
    for row in rows:
        numbers = list(map(_number, row.cells))
        has_corner = numbers[0] is None
        across = [one for one in numbers if one is not None]
        if _counts_from_zero(across) and (has_corner or not top):
            name, top = name or " ".join(row.cells[: numbers.index(across[0])]).strip(), across
        elif top and numbers[0] is not None and _has_values(row):
            if any(row.cells[len(top) + 1 :]):
                return None
            lines.append(Line(row, numbers[0], top))
    steps = {after - before for before, after in pairwise(sorted({line.side for line in lines}))}
    if not steps or min(steps) not in (abs(top[-1]), abs(top[-1] + top[1])):
        return None
    return Offsets(name, lines)


def _has_values(row: Row) -> bool:
    """Tell whether it is mostly numbers. A misprint among them must be refused, not skipped."""
    return len(row.filled) > 1 and 2 * row.kinds.count("word") < row.kinds.count("value")


def _number(cell: str) -> Decimal | None:
    """Parse a cell as a decimal, since those add up as they are written."""
    try:
        found = Decimal(cell[:40].replace(",", ".").replace("−", "-"))
    except InvalidOperation:
        return None
    return found if found.is_finite() and abs(found.adjusted()) < 100 else None


def _counts_from_zero(top: Sequence[Decimal]) -> bool:
    return len(top) > 2 and top[1] != 0 and all(one == at * top[1] for at, one in enumerate(top))
