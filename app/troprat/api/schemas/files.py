"""How a file is to be read, and how it was."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from troprat.api.schemas.common import Parameters, Reply
from troprat.ingest.options import DateOrder, Decimal, Format, Options, Shape

_WORDS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "whitespace": " "}


def _delimiter(text: str) -> str:
    mark = _WORDS.get(text.lower(), text)
    if len(mark) != 1 or mark not in ",;\t| :!$%&*/=@^_~":
        raise ValueError("must be a mark such as , ; or |, or the word `tab` or `whitespace`")
    return mark


class FileOptions(Parameters):
    """How to read a file. Each option is worked out from the file unless it is given."""

    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = Field(
        None, description="A mark such as `,` or `;`, or `tab`, or `whitespace`."
    )
    decimal: Decimal | None = Field(None, description="The other mark may group thousands.")
    encoding: str | None = Field(None, description="Such as `utf-8`, `utf-16` or `cp1251`.")
    header: bool | None = Field(None, description="Whether the table's first row holds names.")
    skip_rows: int | None = Field(
        None, ge=0, lt=2**31, description="Lines above the table, with blank ones and comments."
    )
    sheet: str | None = Field(None, description="A sheet's name, or its position from 0.")
    names: list[str] = Field([], description="In place of the file's. Repeat it for each column.")
    ignore: list[str] = Field(
        [], description="To leave out: a name, or a position from 1. Repeat it for each."
    )
    layout: Shape | None = Field(
        None,
        description="`columns` is a table on its side, `grid` a map with an axis across the top,"
        " `blocks` several titled tables, and `offsets` a curve in tens by units.",
    )
    skip_last: int | None = Field(
        None, ge=0, lt=2**31, description="Rows to leave out at the end, not counting blank ones."
    )
    dates: DateOrder | None = Field(None, description="For dates such as 03/04/2024.")
    text: list[str] = Field(
        [], description="A dataset's column of labels such as 304 and 316L. Given as `ignore` is."
    )

    def for_reader(self) -> Options:
        return Options(**{name: getattr(self, name) for name in FileOptions.model_fields})


class Reading(Reply):
    """A field is null where the format has no such thing."""

    format: Format
    compression: Literal["gzip"] | None
    encoding: str | None
    sheet: str | None
    delimiter: str | None = Field(description="A space stands for any run of spaces and tabs.")
    decimal: Decimal | None
    header: bool | None
    skip_rows: int | None
    units: list[str] | None = Field(description="For each of the file's columns, if it gives any.")
    dates: list[str] = Field(description="Columns of dates or times, now seconds since 1970.")
    left_out: list[str] = Field(
        description="Columns of text, empty ones, a row index, and those ignored."
    )
    layout: Shape = "rows"
    skip_last: int | None = Field(None, description="The rows that were left out at the end.")
