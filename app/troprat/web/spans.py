"""A column's values as the page shows them, and as people type them."""

import math
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import polars as pl

from troprat import wording
from troprat.db.tables import Dataset, StoredModel
from troprat.errors import Invalid, quoted
from troprat.ingest import dates, numerals

DAY = 86400


def moment(seconds: float) -> datetime | None:
    with suppress(OverflowError):
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    return None


class Span(NamedTuple):
    """Its range decides how many digits a value gets, and what a doubtful one means."""

    low: float = -math.inf
    high: float = math.inf
    dated: bool = False

    def __str__(self) -> str:
        return f"{self.shown(self.low)} to {self.shown(self.high)}"

    def shown(self, value: float) -> str:
        width = self.high - self.low
        if self.dated and (when := moment(value)):
            text = when.isoformat(" ", "milliseconds" if value % 1 and width < 600 else "seconds")
            day, time = text.removesuffix("+00:00").split()
            if 0 <= self.low <= self.high < DAY:
                return time
            timed = any(one % DAY for one in (value, *filter(math.isfinite, self[:2])))
            return f"{day} {time}" if timed else day
        offset = max(abs(self.low), abs(self.high)) / width if 0 < width < math.inf else 1
        return wording.number(value, min(6 + int(math.log10(max(offset, 1))), 17))

    @property
    def middle(self) -> str:
        """A round value near it."""
        if not math.isfinite(self.low):
            return "0"
        if not self.dated:
            return wording.midway(self.low, self.high)
        middle = self.low / 2 + self.high / 2
        return self.shown(middle - middle % DAY * (self.high - self.low > 2 * DAY))

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def read(self, text: str, label: str) -> float:
        """With either decimal mark. An end of the range, as it is shown, is that end."""
        found = self._meanings(text)
        for end in self[:2]:
            if math.isfinite(end) and set(found) & set(self._meanings(self.shown(end))):
                return end
        if len(found := [value for value in found if self.holds(value)] or found) == 1:
            return found[0]
        if found:
            either = " or ".join(map(Span(dated=self.dated).exact, sorted(found)))
            raise Invalid(f"{label}: {quoted(text)} can be {either}. Type one of those.")
        wanted = "a date such as 2024-01-31" if self.dated else "a number such as 1.5"
        raise Invalid(f"{label} must be {wanted}" + (f", not {quoted(text)}." if text else "."))

    def exact(self, value: float) -> str:
        """For a field to start with."""
        return self.shown(value) if self.dated else f"{value:.15g}"

    def _meanings(self, text: str) -> list[float]:
        cell = pl.Series([text[:1000]])
        point, comma = (numerals.parse(cell, mark)[0][0] for mark in (".", ","))
        found = {point, comma if point is None or "," in text else None}
        if self.dated and text:
            found |= {dates.seconds(cell, order)[0] for order in ("day_first", "month_first")}
        return [value for value in found if value is not None and math.isfinite(value)]


ANY = Span()


def of_dataset(dataset: Dataset) -> list[Span]:
    """For each column of numbers."""
    return [
        ANY if one["min"] is None else Span(one["min"], one["max"], one["name"] in dataset.dates)
        for one in dataset.columns
    ]


def of_features(model: StoredModel) -> list[Span]:
    return [
        Span(model.domain["min"][at], model.domain["max"][at], name in model.dates)
        if model.domain
        else ANY
        for at, name in enumerate(model.features)
    ]
