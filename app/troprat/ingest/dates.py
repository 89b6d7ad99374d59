"""Dates and times as seconds since 1970. Without a zone they are UTC. A bare time is of day 0."""

import polars as pl

from troprat.errors import Invalid, quoted
from troprat.ingest.options import DateOrder

_TIME = (
    r"(?P<hour>[01]?[0-9]|2[0-3]):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9]|60)(?:[.,](?P<fraction>[0-9]+))?)?(?: ?(?P<half>[AaPp])[Mm])?"
    r"(?: ?(?:Z|UTC|(?P<sign>[+-])(?P<east>[01][0-9]|2[0-3])(?::?(?P<east_minute>[0-5][0-9]))?))?"
)
_ISO = r"(?P<iso>[0-9]{4}[-/][0-9]{2}[-/][0-9]{2})"
_LOCAL = r"(?P<local>[0-9]{1,2}(?:[./-][0-9]{1,2}[./-]|\.?[ /-][A-Za-z]{3,9}[ /-])[0-9]{4})"
PATTERN = rf"^(?:(?:{_ISO}|{_LOCAL})(?:,? +|T|$))?(?:{_TIME})?$"
_ORDERS: dict[DateOrder, str] = {"day_first": "%d-%m-%Y", "month_first": "%m-%d-%Y"}
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}


def seconds(text: pl.Series, order: DateOrder | None = None) -> pl.Series:
    """Parse dates or times as seconds, with null for other text.

    Without an `order`, the dates must settle it.
    """

    def whole(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).fill_null(0)

    parts = text.str.extract_groups(PATTERN).struct.unnest()
    iso = pl.col("iso").str.replace_all("/", "-").str.to_date("%Y-%m-%d", strict=False)
    date = pl.coalesce(iso, pl.lit(_local(parts["local"], order)))
    days = pl.when(pl.all_horizontal(pl.col("iso", "local").is_null()), pl.col("hour") != "").then(
        0
    )
    afternoon = pl.col("half").str.to_lowercase() == "p"
    hour = pl.coalesce(whole("hour") % 12 + 12 * afternoon, whole("hour"))
    east = (whole("east") * 60 + whole("east_minute")) * (pl.col("sign") + "1").cast(pl.Int64)
    minutes = days.otherwise(date.cast(pl.Int64)) * 1440 + hour * 60 + whole("minute")
    fraction = ("0." + pl.col("fraction")).cast(pl.Float64).fill_null(0)
    total = (minutes - east.fill_null(0)) * 60 + whole("second") + fraction
    return parts.select(total).to_series()


def _local(text: pl.Series, order: DateOrder | None) -> pl.Series:
    dashed = text.str.replace_all(r"\W+", "-")
    each = {name: dashed.str.to_date(form, strict=False) for name, form in _ORDERS.items()}
    day_first, month_first = each.values()
    if not order and day_first.count() == month_first.count() and not day_first.equals(month_first):
        raise Invalid(
            f"{quoted(text.filter(day_first.ne_missing(month_first))[0])} may have its day first or"
            " its month, and the other dates do not tell which. Choose the order in"
            " `dates`: day_first or month_first."
        )
    found = each[order or max(each, key=lambda name: each[name].count())]
    return found.fill_null(dashed.str.to_date("%d-%B-%Y", strict=False))


def typed_seconds(series: pl.Series) -> pl.Series:
    """Convert dates, times or durations to seconds, rounded as `seconds` rounds them in text."""
    ticks = series.to_physical().cast(pl.Int64)
    if series.dtype == pl.Date:
        return (ticks * 86400).cast(pl.Float64)
    unit = _PER_SECOND[getattr(series.dtype, "time_unit", "ns")]
    # NumPy divides, where Polars would multiply by a rounded reciprocal.
    return (ticks // unit).cast(pl.Float64) + pl.Series((ticks % unit).to_numpy() / unit)
