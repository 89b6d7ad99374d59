"""Numbers as people write them."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Literal

import polars as pl

from troprat.errors import Invalid, quoted
from troprat.ingest import dates
from troprat.ingest.options import Decimal

Kind = Literal["value", "word", "missing"]

MISSING = ["", "na", "n/a", "#n/a", "nan", "null"]
IS_MISSING = f"(?i)^({'|'.join(MISSING)})$"
SHEET_ERROR = r"#(?:[A-ZÜ/0]+[!?]|(?i:N/A)|NV\b)"  # Such as #DIV/0!, in any language.
SAMPLE = 50_000  # Rows that settle the decimal mark.

_MINUSES = ["\N{MINUS SIGN}", "\N{EN DASH}"]
_SPACERS = (
    "' \N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
)
_SIGN = f"[-+{''.join(_MINUSES)}]?"
_EXPONENT = rf"(?:[eE]{_SIGN}[0-9]+|[dD][-+][0-9]+)?"  # The second is Fortran's.


def _grouped(decimal: Decimal) -> str:
    other = "," if decimal == "." else "."
    return rf"[1-9][0-9]{{0,2}}(?:[{other}{_SPACERS}][0-9]{{3}})+(?:[{decimal}][0-9]*)?"


def _number(decimal: Decimal) -> str:
    plain = rf"(?:[0-9]*[{decimal}])?[0-9]+" + r"|[0-9]+\." * (decimal == ".")
    return rf"^{_SIGN}(?:(?:{plain}){_EXPONENT}|{_grouped(decimal)})$"


_VALUE = re.compile("|".join([_number("."), _number(","), dates.PATTERN]))
# A number among words. A sign or a point that follows a letter is punctuation.
IN_PROSE = rf"(?:(?<![^\W\d]){_SIGN})?(?:\d+(?:[.,]\d+)*|(?<![\w.])\.\d+)(?:[eE]{_SIGN}\d+)?"
# Such a mark may be decimal, or stand between thousands.
EITHER = rf"^{_SIGN}[1-9][0-9]{{0,2}}[%s][0-9]{{3}}$"


def kind(cell: str) -> Kind:
    """Classify a stripped cell.

    A value is a number with either decimal mark, a percentage or a date.
    """
    if cell.lower() in MISSING:
        return "missing"
    bare = cell.removesuffix("%").rstrip()
    return "value" if 0 < len(bare) < 1000 and _VALUE.match(bare) else "word"


def decimal_mark(columns: Mapping[int, pl.Series], used: Collection[int]) -> Decimal:
    """Find the one mark of a whole file, which the cells that can be read only one way decide."""

    def sample(positions: Iterable[int]) -> pl.Series:
        heads = (columns[at].head(SAMPLE).rename("") for at in positions if at in columns)
        cells = pl.concat([pl.Series(dtype=pl.String), *heads])
        return cells.filter(cells.str.contains(r"^\W?\d|^\W\W\d")).str.replace(r"\s?%$", "")

    cells = sample(columns)
    if not cells.str.contains(",", literal=True).any():
        return "."
    point, comma = cells.str.contains(_number(".")), cells.str.contains(_number(","))
    votes: dict[Decimal, int] = {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}
    mark, cells = max(votes, key=lambda mark: votes[mark]), sample(used)
    unclear = cells.filter(cells.str.contains(EITHER % ("," if mark == "." else ".")))
    # One stray 2,5 must not multiply a column of 1.234s by a thousand.
    if len(unclear) > 4 * votes[mark]:
        cell = unclear[0]
        raise Invalid(
            f"{quoted(cell)} can be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}, and the"
            " other cells do not tell which. Set `decimal` to '.' or ','."
        )
    return mark


def could_be_thousands(cells: Iterable[str]) -> str | None:
    """Return a cell such as 1.234, if every number with a point is like it."""
    pointed = [cell for cell in cells if "." in cell and kind(cell) == "value"]
    return pointed[0] if pointed and all(re.match(EITHER % ".", c) for c in pointed) else None


def parse(text: pl.Series, decimal: Decimal) -> tuple[pl.Series, int | None]:
    """Parse stripped cells as numbers or null, and the first row that has a thousands separator."""
    if decimal == ",":
        text = text.str.replace_many([",", "."], [".", ","])
    values = text.cast(pl.Float64, strict=False)
    odd = (values.is_null() & text.is_not_null()).arg_true()
    if odd.is_empty():
        return values, None
    odd = odd.filter(text.gather(odd).str.contains(_number(".")))
    rest = text.gather(odd)
    bare = rest.str.replace_many(
        [",", *_SPACERS, *_MINUSES, "d", "D"], [""] * (1 + len(_SPACERS)) + ["-", "-", "e", "e"]
    )
    grouped = odd.filter(rest.str.contains(",", literal=True))
    values = values.scatter(odd, bare.cast(pl.Float64, strict=False))
    return values, grouped[0] if len(grouped) else None
