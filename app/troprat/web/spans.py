"""A column's values as the page shows them, and as people type them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import polars as pl

from troprat import wording
from troprat.db.tables import Dataset, StoredModel
from troprat.errors import Invalid, listed, quoted
from troprat.ingest import dates, levels, numerals

DAY = 86400
_DECIMAL_COMMA = re.compile(r"[-+−]?[\d. ]*,\d+([eE][-+]?\d+)? ?%?")


def moment(seconds: float) -> datetime | None:
    with suppress(OverflowError):
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return None


class Span(NamedTuple):
    """A column's range, which decides a value's digits and what a doubtful one means."""

    low: float = -math.inf
    high: float = math.inf
    dated: bool = False
    levels: Sequence[str] = ()  # Of a category of text, whose values are positions among them.

    def __str__(self) -> str:
        if self.levels:
            return wording.count(len(self.levels), "label")
        return f"{self.shown(self.low)} to {self.shown(self.high)}"

    def shown(self, value: float) -> str:
        width = self.high - self.low
        if self.dated and (when := moment(value)):
            text = when.isoformat(" ", "milliseconds" if value % 1 and width < 600 else "seconds")
            day, time = text.removesuffix("+00:00").split()
            if 0 <= self.low <= self.high < DAY:
                return time
            timed = any(one % DAY for one in (value, *filter(math.isfinite, (self.low, self.high))))
            return f"{day} {time}" if timed else day
        offset = max(abs(self.low), abs(self.high)) / width if 0 < width < math.inf else 1
        return wording.number(value, min(6 + int(math.log10(max(offset, 1))), 17))

    @property
    def middle(self) -> str:
        """A round value near it."""
        if not math.isfinite(self.low):
            return self.exact(0)
        if not self.dated:
            return _unmistakable(wording.midway(self.low, self.high))
        middle = self.low / 2 + self.high / 2
        return self.shown(middle - middle % DAY * (self.high - self.low > 2 * DAY))

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def read(self, text: str, label: str, commas: bool = False) -> float:
        """Read a value with either decimal mark. An end of the range, as it is shown, is that end.

        The range decides what 1.000 means. If it does not, that is 1, unless decimal `commas` are
        in use nearby, in which case the user is asked.
        """
        if self.levels:
            if text not in self.levels:
                raise Invalid(f"{label} must be one of {listed(self.levels)}.")
            return float(self.levels.index(text))
        ends = [end for end in (self.high, self.low) if math.isfinite(end)]
        nearly = {value: end for end in ends for value in _meanings(self.shown(end), self.dated)}
        usual = {nearly.get(value, value) for value in _meanings(text[:1000], self.dated)}
        every = usual | _as_thousands(text)
        found = {value for value in every if self.holds(value)} or every
        if len(found) > 1 and not commas and found & usual:
            found &= usual
        if len(found) == 1:
            return found.pop()
        if found:
            plain = Span(dated=self.dated)
            either = " or ".join(map(plain.typed if commas else plain.exact, sorted(found)))
            raise Invalid(f"{label}: {quoted(text)} can be {either}. Type one of those.")
        wanted = "a date such as 2024-01-31" if self.dated else "a number such as 1.5"
        raise Invalid(f"{label} must be {wanted}" + (f", not {quoted(text)}." if text else "."))

    def typed(self, value: float) -> str:
        """Write a value for a field to start with.

        It has one meaning, whatever else is in the form.
        """
        return self.exact(value) if self.levels else _unmistakable(self.exact(value))

    def exact(self, value: float) -> str:
        """Write a value with all its digits."""
        if self.levels:
            return self.levels[int(value)] if value in range(len(self.levels)) else ""
        if self.dated and value % 1:
            return Span(value, value, dated=True).shown(value)
        return self.shown(value) if self.dated else f"{value:.15g}"


def has_decimal_comma(text: str) -> bool:
    """Tell whether this is a number whose comma can only be a decimal mark."""
    return bool(_DECIMAL_COMMA.fullmatch(text)) and not re.match(numerals.EITHER % ",", text)


def uses_commas(dataset: Dataset | None) -> bool:
    return bool(dataset and dataset.reading and dataset.reading["decimal"] == ",")


def _as_thousands(text: str) -> set[float]:
    """Return what a number such as 1.000 is if its point stands between thousands."""
    if not re.match(numerals.EITHER % ".", text):
        return set()
    return set(_meanings(text.replace(".", ""), False))


def _unmistakable(number: str) -> str:
    return f"{number}0" if _as_thousands(number) else number


@lru_cache(256)
def _meanings(text: str, dated: bool) -> frozenset[float]:
    cell = pl.Series([text])
    point, comma = (numerals.parse(cell, mark)[0][0] for mark in (".", ","))
    found = {point, comma if point is None or "," in text else None}
    if dated and text:
        found |= {dates.seconds(cell, order)[0] for order in ("day_first", "month_first")}
    return frozenset(value for value in found if value is not None and math.isfinite(value))


ANY = Span()


def of_dataset(dataset: Dataset) -> dict[str, Span]:
    numbers = {
        one["name"]: Span(one["min"], one["max"], one["name"] in dataset.dates)
        for one in dataset.columns
        if one["min"] is not None
    }
    return dict.fromkeys(dataset.names, ANY) | numbers | _of_texts(dataset.categories)


def of_model(model: StoredModel) -> dict[str, Span]:
    """Return the spans of a model's features, and then of its targets."""
    names = [*model.features, *model.targets]
    found = {name: Span(dated=name in model.dates) for name in names}
    if ends := model.domain:
        for name, low, high in zip(model.features, ends["min"], ends["max"], strict=True):
            found[name] = Span(low, high, name in model.dates)
    return found | _of_texts(model.categories)


def _of_texts(categories: list[dict[str, Any]]) -> dict[str, Span]:
    each = levels.by_name(categories).items()
    return {name: Span(levels=own) for name, own in each if own and levels.are_text(own)}
