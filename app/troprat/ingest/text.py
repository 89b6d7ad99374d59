"""Bytes to text, for the formats that are text."""

import codecs
import re
from contextlib import suppress
from typing import NamedTuple

from troprat.errors import Invalid, quoted
from troprat.ingest import scan

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python's other codecs, such as punycode and unicode_escape, are not character sets.
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)|cp\d|iso|mac|ascii|shift|gb|big5|euc|koi|tis")


class Text(NamedTuple):
    data: bytes  # UTF-8, without a byte order mark, and with \n for line ends.
    encoding: str
    warnings: list[str]


def decode(data: bytes, given: str | None) -> Text:
    encoding, warnings = _named(given) if given else _evident(data), []
    if encoding != "utf-8" or not data.isascii():
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            if given or encoding != "utf-8":
                raise Invalid(f"The file is not valid {encoding}. Set `encoding`.") from None
            encoding = "cp1252"
            data = data.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace").encode()
            warnings.append(
                "The file is not UTF-8, so it was read as Windows-1252. If the names look wrong,"
                " set `encoding`."
            )
    if b"\0" in data:
        raise Invalid(
            "The file holds NUL bytes, and is not xlsx, Parquet or .npy. If it is text, set"
            " `encoding`."
        )
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # The end of file, to DOS.
    if b"\r" in data:
        data = scan.by_lines(lambda p: p.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), data)
    return Text(data, encoding, warnings)


def _evident(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the NUL beside each digit.
    for encoding, high in (("utf-16-le", data[1:2000:2]), ("utf-16-be", data[:2000:2])):
        if 2 * high.count(0) > len(high):
            return encoding
    return "utf-8"


def _named(name: str) -> str:
    with suppress(LookupError, ValueError):
        if _CHARACTER_SETS.match(known := codecs.lookup(name).name):
            return known
    raise Invalid(f"encoding: {quoted(name)} is not known. Try utf-8, utf-16, cp1252 or cp1251.")
