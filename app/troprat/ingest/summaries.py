"""Where a table ends: above the last rows that stand apart from it and only sum it up.

Rows that stand apart, but cannot be shown to sum it up, are kept and named.
"""

import math
import re
from collections import Counter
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
MOST_FOR_SUBTOTALS, MOST_LABELS = 20_000, 2000  # Rows. A report with subtotals is short.
PARTLY = "sum in a few columns"


class _Tail:
    """The last rows, as they compare with the data if that ends above row `end`."""

    def __init__(self, raw: RawTable, numbers: Sequence[Column]) -> None:
        self._raw, self._numbers, self._first = raw, numbers, max(len(raw) - SEEN, 0)
        self._rows = list(zip(*(one.shown(self._first, SEEN) for one in raw.columns), strict=True))
        self._forms = [list(map(_form, row)) for row in self._rows]
        self._doubted: int | None = None  # A row whose numbers are a little like a summary.

    def described(self, end: int) -> list[str] | None:
        """Say what each row from `end` on is, if none of them is data."""
        seen = self._seen(end)
        found, proved, all_clear, unexplained = [], False, True, False
        for row in range(end, len(self._raw)):
            cells, forms = self._cells(row), self._forms[row - self._first]
            below_gap = any(end <= gap <= row for gap in self._raw.gaps)
            unlike = any(form not in above for form, above in zip(forms, seen, strict=True))
            clear = self._is_marked(row, seen)
            labelled = clear or self._has_new_level(row, end)
            if not cells or not (below_gap or unlike or labelled):
                return None
            label = self._label(row)
            if "0" not in forms:
                alone = clear and len(cells) == 1 and cells[0][0].isalpha()
                if not (alone or below_gap or proved):
                    return None
                found.append(f"{label} (a note)")
                continue
            statistic = _statistic(self._numbers, end, row, labelled or (below_gap and unlike))
            if statistic in (*TELLING, PARTLY):
                self._doubted = row
            if statistic not in (None, PARTLY):
                found.append(f"{label} (the {statistic} of the rows above)")
                proved |= statistic in TELLING and (clear or end > 2)
                all_clear &= clear
            elif (labelled or (below_gap and unlike)) and self._stands_alone(row, end):
                found.append(f"{label} (beside a summary)")
                unexplained = True
            else:
                return None
        return found if proved or (all_clear and not unexplained) else None

    def doubted(self) -> list[str]:
        """Name the last rows if a blank line or new labels set them apart, or a sum nearly fits."""
        rows, blank_lines = (
            len(self._raw),
            sorted({g for g in self._raw.gaps if 0 < g < len(self._raw)}),
        )
        if len(blank_lines) > 1 and not np.ptp(np.diff([*blank_lines, rows])):
            blank_lines = []  # They part the whole table into even blocks.
        for end in range(max(rows - LAST, 2), rows):
            seen, below = self._seen(end), range(end, rows)
            labelled = (
                self._is_marked(row, seen) or self._has_new_level(row, end) for row in below
            )
            if (end in blank_lines or all(labelled)) and len(below) < end:
                return list(map(self._label, below))
        return [] if self._doubted is None else [self._label(self._doubted)]

    def _cells(self, row: int) -> list[str]:
        return list(filter(None, self._rows[row - self._first]))

    def _label(self, row: int) -> str:
        cells = self._cells(row)
        return quoted(next((cell for cell in cells if _form(cell) != "0"), " ".join(cells)))

    def _seen(self, end: int) -> list[set[str]]:
        """Return the forms that each column has above `end`."""
        return list(map(set, zip(*self._forms[: end - self._first], strict=True)))

    def _stands_alone(self, row: int, end: int) -> bool:
        """Tell whether the last rows are few, and no other has labels like this one's."""
        below = self._forms[end - self._first :]
        return len(below) <= end and below.count(self._forms[row - self._first]) == 1

    def _is_marked(self, row: int, seen: list[set[str]]) -> bool:
        """Tell whether a row has a word in a column whose other cells are all alike, or empty."""
        pairs = zip(self._forms[row - self._first], seen, strict=True)
        return any(
            form not in {"", "0", *above} and len(above - {""}) <= 1 for form, above in pairs
        )

    def _has_new_level(self, row: int, end: int) -> bool:
        """Tell whether a row has its own word, in a column whose other words repeat more."""
        for at, form in enumerate(self._forms[row - self._first]):
            if form in ("", "0"):
                continue
            column, cell = [one[at] for one in self._rows], self._rows[row - self._first][at]
            above = Counter(column[: end - self._first])
            del above[column[0]]  # Its run may have begun before the rows that were seen.
            if cell not in (*above, column[0]) and column.count(cell) < min(
                above.values(), default=0
            ):
                return True
        return False


def table_end(raw: RawTable, numbers: Sequence[Column]) -> int:
    tail = _Tail(raw, numbers)
    for end in range(max(len(raw) - LAST, 2), len(raw)):
        if found := tail.described(end):
            raw.warnings.append(f"Left out at the end: {', '.join(found)}. See `skip_last`.")
            return end
    if labels := tail.doubted():
        rows, them = ("row", "it") if len(labels) == 1 else ("rows", "them")
        raw.warnings.append(
            f"Kept the {rows} {', '.join(labels)}. If the data ends above {them}, set `skip_last`."
        )
    return len(raw)


@np.errstate(all="ignore")
def totals_within(numbers: Sequence[Column], labels: Sequence[Column]) -> list[int]:
    """Find a total in the first row, and subtotals that each add up the rows since the last.

    Every column must add up, and the row must have another label than those beside it. `labels`
    has the codes of each column of text.
    """
    if len(numbers) < 2 or not labels or not 4 < len(numbers[0]) <= MOST_FOR_SUBTOTALS:
        return []
    table = np.column_stack(numbers)
    changes = np.any([one[1:] != one[:-1] for one in labels], axis=0)
    alone = np.append(True, changes) & np.append(changes, True)
    running = np.vstack([np.zeros(len(numbers)), table.cumsum(axis=0)])

    def adds_up(row: int, total: Column, count: int) -> bool:
        close = np.isclose(table[row], total, rtol=1e-9, atol=0).all()
        return bool(close and count > 2 and np.count_nonzero(total) > 1)

    found = [0] if alone[0] and adds_up(0, running[-1] - table[0], len(table)) else []
    start = len(found)
    for row in np.flatnonzero(alone)[:MOST_LABELS].tolist():
        if row < start:
            continue
        in_even_steps = not np.diff(table[max(row - 3, 0) : row + 1], 2, axis=0).any()
        subtotal = adds_up(row, running[row] - running[start], row - start) and not in_even_steps
        if subtotal or adds_up(row, table[found].sum(axis=0), 2 * len(found)):
            found.append(row)
            start = row + 1
    return found


def _form(cell: str) -> str:
    """Return what similar cells share, such as being numbers, letters, or S1 and S20."""
    word = re.sub(r"\d+", "0", cell[:50]) if len(cell) > 1 else "a"
    return {"missing": "", "value": "0", "word": word}[numerals.kind(cell)]


@np.errstate(all="ignore")
def _statistic(numbers: Sequence[Column], end: int, row: int, clear: bool) -> str | None:
    """Name the statistic that a row's numbers equal, to the digits written.

    All of them must, but for a sum most will do.
    """
    filled = [column for column in numbers if not np.isnan(column[row])]
    pairs = [(column[:end][~np.isnan(column[:end])], float(column[row])) for column in filled]
    if not pairs or min(len(above) for above, _ in pairs) < 2:
        return None

    def equal(function: Statistic, above: Column, cell: float, rounded: bool = False) -> bool:
        if cell != above[-1] and not np.ptp(np.diff([*above[-3:], cell])):
            return False  # It goes on in even steps. 0, 1, 2, 3 ends in its sum by chance.
        slack = min(_last_digit(cell), chance * above[:1000].std())
        slack *= math.sqrt(len(above)) if function is np.sum else 1  # Of rounded numbers.
        slack = max(slack, 0.501 * _last_digit(cell)) if rounded else slack
        return math.isclose(function(above), cell, abs_tol=np.nan_to_num(slack))

    # A coarsely rounded number may be far from its statistic, if the others leave little to luck.
    chance = 0.2 if clear else 0.02
    odds = [min(_last_digit(cell) / above[:1000].std(), 1) for above, cell in pairs]
    rounded = bool(np.prod(odds) < chance**2)
    for name, functions in (TELLING | OTHERS).items():
        if all(any(equal(one, *pair, rounded) for one in functions) for pair in pairs):
            return name if any(np.ptp(above) for above, _ in pairs) else None
    sums = sum(abs(c) > np.abs(above).max() and equal(np.sum, above, c) for above, c in pairs)
    if not sums or end <= 2:
        return None
    return "sum" if 2 * sums + clear > len(pairs) else PARTLY


def _last_digit(cell: float) -> float:
    return 10.0 ** -len(np.format_float_positional(cell).partition(".")[2])
