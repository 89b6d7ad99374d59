"""One column's cells as numbers. A cell is a number, is missing, or is bad."""

from typing import NamedTuple

import polars as pl

from troprat.ingest import dates, numerals
from troprat.ingest.options import DateOrder, Decimal
from troprat.ingest.raw import Cells
from troprat.ingest.table import Column

ODD_DATE = r"\d{1,2}[ ./-](\d{1,2}|[A-Za-z]{3,9})[ ./-]\d{2,4}\b"
# Not a word, though no number either: $12, 3 kg, (1.5), 31/01/24, or a spreadsheet's #REF!.
_LIKE_NUMBER = (
    rf"^{ODD_DATE}|^[^\p{{L}}\d#]*\d[\d\s.,:'_/+-]*\D{{0,8}}$"
    r"|^[-+]?[\d.,]+([eE][-+]?\d+)? \S+$|^#[A-Z/0]+[!?]$|(?i)^[+-]?inf(inity)?$"
)


class Parsed(NamedTuple):
    values: Column
    first_bad: int | None = None
    textual: bool = False
    dated: bool = False
    percent: bool = False
    first_grouped: int | None = None


def parse(cells: Cells, decimal: Decimal, order: DateOrder | None = None) -> Parsed:
    """Parse cells as plain numbers, or as dates or percentages if more of them are those."""
    numbers, text, dated, percent, grouped = cells.numbers, cells.text, cells.dated, False, None
    unread = pl.Series(dtype=pl.UInt32)
    if text is not None:
        written, grouped = numerals.parse(text, decimal)
        numbers = written if numbers is None else numbers.fill_null(written)
        unread = (numbers.is_null() & text.is_not_null()).arg_true()
        unread = unread.filter(~text.gather(unread).str.contains(numerals.IS_MISSING))
        plain = numbers.is_not_nan().arg_true()
        if len(unread) > len(plain):
            other, signed = text.clear(), text.str.ends_with("%")
            if signed.any():
                bare = text.set(~signed.fill_null(False), None).str.strip_suffix("%")
                other, grouped = numerals.parse(bare.str.strip_chars(), decimal)
            elif text.str.contains(rf"^\d+[-/:]|^{ODD_DATE}|^\d+\. ").any():
                other = dates.seconds(text, order)
            if other.count() > len(plain):
                filled, percent = pl.concat([unread, plain]).sort(), signed.any()
                numbers, unread, dated = (
                    other,
                    filled.filter(other.gather(filled).is_null()),
                    not percent,
                )
            elif not numbers.is_finite().any():
                alike = text.gather(unread).str.contains(_LIKE_NUMBER).sum()
                if 2 * alike <= len(unread):
                    return Parsed(numbers.to_numpy(), unread[0], textual=True)
    assert numbers is not None
    bad = [*unread.head(1), *numbers.is_infinite().arg_true().head(1)]
    return Parsed(numbers.to_numpy(), min(bad, default=None), False, dated, percent, grouped)
