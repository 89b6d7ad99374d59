"""Where a table ends: above the last rows that stand apart from it and only sum it up."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from troprat.errors import quoted
from troprat.ingest import numerals
from troprat.ingest.raw import RawTable
from troprat.ingest.table import Column

Statistic = Callable[[Column], Any]

LAST, SEEN = 12, 100  # Rows that may be left out, and rows that show what the others look like.
# A row of data is seldom equal to one of these, and often equal to one of the second lot.
TELLING: dict[str, Sequence[Statistic]] = {
    "mean": [np.mean],
    "sum": [np.sum, np.mean],  # A row of totals often has means too.
    "deviation": [partial(np.std, ddof=1), np.std, partial(np.var, ddof=1)],
}
OTHERS: dict[str, Sequence[Statistic]] = {
    "minimum": [np.min], "maximum": [np.max], "count": [len], "median": [np.median]
}  # fmt: skip
PARTLY = "sum in a few columns"


class _Tail:
    """The last rows, as they compare with the data if that ends above row `end`."""

    def __init__(self, raw: RawTable, numbers: Sequence[Column]) -> None:
        self._raw, self._numbers, self._first = raw, numbers, max(len(raw) - SEEN, 0)
        self._rows = list(zip(*(one.shown(self._first, SEEN) for one in raw.columns), strict=True))
        self._forms = [list(map(_form, row)) for row in self._rows]
        self.doubted: str | None = None  # A row that is a little like a summary.

    def described(self, end: int) -> list[str] | None:
        """What each row from `end` on is, if none of them is data.

        A row stands apart by a blank line above it, or by a cell unlike any above. It does so
        clearly if it starts with a word, in a column whose other cells are all alike.
        """
        seen = list(map(set, zip(*self._forms[: end - self._first], strict=True)))
        found, proved, all_clear = [], False, True
        for row in range(end, len(self._raw)):
            cells = [*filter(None, self._rows[row - self._first])]
            forms = [*zip(self._forms[row - self._first], seen, strict=True)]
            below_gap = any(end <= gap <= row for gap in self._raw.gaps)
            if not cells or not (below_gap or any(form not in above for form, above in forms)):
                return None
            start, above = next((pair for pair in forms if pair[0]), ("0", set()))
            clear = start != "0" and start not in above and len(above - {""}) <= 1
            label = quoted(next((cell for cell in cells if _form(cell) != "0"), " ".join(cells)))
            if all(form != "0" for form, _ in forms):
                alone = clear and len(cells) == 1 and cells[0][0].isalpha()
                if not (alone or below_gap or proved):
                    return None
                found.append(f"{label} (a note)")
                continue
            statistic = _statistic(self._numbers, end, row, clear)
            if statistic in (*TELLING, PARTLY) or (clear and row == len(self._raw) - 1):
                self.doubted = label
            if statistic not in (None, PARTLY):
                found.append(f"{label} (the {statistic} of the rows above)")
                proved |= statistic in TELLING and (clear or end > 2)
                all_clear &= clear
            elif proved and clear:
                found.append(f"{label} (below a summary)")
            else:
                return None
        return found if proved or all_clear else None


def table_end(raw: RawTable, numbers: Sequence[Column]) -> int:
    tail = _Tail(raw, numbers)
    for end in range(max(len(raw) - LAST, 2), len(raw)):
        if found := tail.described(end):
            raw.warnings.append(f"Left out at the end: {', '.join(found)}. See `skip_last`.")
            return end
    if label := tail.doubted:
        raw.warnings.append(f"Kept the row {label}. If the data ends above it, set `skip_last`.")
    return len(raw)


def _form(cell: str) -> str:
    """What cells that are alike share: all numbers, all letters of the alphabet, or S1 and S20."""
    word = re.sub(r"\d+", "0", cell[:50]) if len(cell) > 1 else "a"
    return {"missing": "", "value": "0", "word": word}[numerals.kind(cell)]


@np.errstate(all="ignore")
def _statistic(numbers: Sequence[Column], end: int, row: int, clear: bool) -> str | None:
    """The one that all the row's numbers are, as far as they are written out. For a sum, most."""
    filled = [column for column in numbers if not np.isnan(column[row])]
    pairs = [(column[:end][~np.isnan(column[:end])], float(column[row])) for column in filled]
    if not pairs or min(len(above) for above, _ in pairs) < 2:
        return None

    def equal(function: Statistic, above: Column, cell: float) -> bool:
        if cell != above[-1] and not np.ptp(np.diff([*above[-3:], cell])):
            return False  # It goes on in even steps. 0, 1, 2, 3 ends in its sum by chance.
        digit = 10.0 ** -len(np.format_float_positional(cell).partition(".")[2])
        slack = min(digit, (0.2 if clear else 0.02) * above[:1000].std())
        slack *= math.sqrt(len(above)) if function is np.sum else 1  # Of rounded numbers.
        return math.isclose(function(above), cell, abs_tol=np.nan_to_num(slack))

    for name, functions in (TELLING | OTHERS).items():
        if all(any(equal(function, *pair) for function in functions) for pair in pairs):
            return name if any(np.ptp(above) for above, _ in pairs) else None
    sums = sum(abs(c) > np.abs(above).max() and equal(np.sum, above, c) for above, c in pairs)
    if not sums or end <= 2:
        return None
    return "sum" if 2 * sums + clear > len(pairs) else PARTLY
