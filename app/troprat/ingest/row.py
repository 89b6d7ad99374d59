"""A row of a text file or a sheet, and what its cells look like."""

import re
from dataclasses import dataclass
from functools import cached_property

from troprat.ingest import numerals

_BASE = "m|g|s|A|K|V|W|J|N|Pa|Hz|Wh|Ah|bar|mol|[lL]|T|F|Ω|[oO]hm|eV|dBA?|rad|Nm"
_WORDS = "rpm|deg ?[CFK]?|C|psi|ft|in|lbf?|hr?|sec|ppm|mph|kph|kn|units?|none"
_WORDS += "|(milli|kilo)?(second|minute|hour|met(er|re)|lit(er|re)|gram|volt|amp|watt|degree)s?"
_UNIT = re.compile(
    rf"[\[(].*[\])]|-+|.{{0,8}}[%°‰²³^·].{{0,8}}|\w{{1,4}}(/\w{{1,4}})+"
    rf"|[pnuµμmcdhkMG]?({_BASE})[23]?|min|(?i:{_WORDS})"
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
    def has_errors(self) -> bool:
        """Whether it has a spreadsheet's errors, as a first row of formulas often has."""
        failed = rf"{numerals.SHEET_ERROR}|(?i:[+-]?inf(inity)?)"
        return any(re.fullmatch(failed, cell) for cell in self.filled if cell.lower() != "#n/a")

    @cached_property
    def units(self) -> int:
        return sum(bool(_UNIT.fullmatch(cell[:50])) for cell in self.filled)

    @property
    def like_units(self) -> bool:
        return 2 * self.units > len(self.filled)
