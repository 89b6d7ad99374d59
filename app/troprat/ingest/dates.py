"""Dates and times as seconds since 1970. Without a zone they are UTC. A bare time is of day 0."""

import polars as pl

_TIME = (
    r"(?P<hour>[01]?[0-9]|2[0-3]):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9]|60)(?:[.,](?P<fraction>[0-9]+))?)?"
    r"(?: ?(?:Z|UTC|(?P<sign>[+-])(?P<east>[01][0-9]|2[0-3])(?::?(?P<east_minute>[0-5][0-9]))?))?"
)
PATTERN = rf"^(?:(?P<date>[0-9]{{4}}[-/][0-9]{{2}}[-/][0-9]{{2}})(?:[T ]|$))?(?:{_TIME})?$"
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}


def seconds(text: pl.Series) -> pl.Series:
    """Null where the text is not an ISO 8601 date or time."""

    def whole(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64).fill_null(0)

    date = pl.col("date").str.replace_all("/", "-").str.to_date("%Y-%m-%d", strict=False)
    days = pl.when(pl.col("date").is_null() & pl.col("hour").is_not_null()).then(0)
    east = (whole("east") * 60 + whole("east_minute")) * (pl.col("sign") + "1").cast(pl.Int64)
    minutes = days.otherwise(date.cast(pl.Int64)) * 1440 + whole("hour") * 60 + whole("minute")
    fraction = ("0." + pl.col("fraction")).cast(pl.Float64).fill_null(0)
    total = (minutes - east.fill_null(0)) * 60 + whole("second") + fraction
    return text.str.extract_groups(PATTERN).struct.unnest().select(total).to_series()


def typed_seconds(series: pl.Series) -> pl.Series:
    """Of a date, a time or a duration, rounded as `seconds` rounds the same moment in text."""
    ticks = series.to_physical().cast(pl.Int64)
    if series.dtype == pl.Date:
        return (ticks * 86400).cast(pl.Float64)
    unit = _PER_SECOND[getattr(series.dtype, "time_unit", "ns")]
    # NumPy divides, where Polars would multiply by a rounded reciprocal.
    return (ticks // unit).cast(pl.Float64) + pl.Series((ticks % unit).to_numpy() / unit)
