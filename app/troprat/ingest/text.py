"""Bytes to text, for the formats that are text."""

import codecs
import re
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from troprat.errors import Invalid, quoted
from troprat.ingest import scan

DETECTED = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
# Python's other codecs, such as punycode and unicode_escape, are not character sets.
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)|cp\d|iso|mac|ascii|shift|gb|big5|euc|koi|tis")


class Text(NamedTuple):
    data: bytes  # UTF-8, without a byte order mark, and with \n for line ends.
    encoding: str
    warnings: list[str]


def decode(data: bytes, given: str | None) -> Text:
    encoding, warnings = "utf-8", []
    if given or not data.isascii() or b"\0" in data:
        encoding = _named(given or _detected(data))
        text = data.decode(encoding, "replace")
        if "\N{REPLACEMENT CHARACTER}" in text or (encoding == "cp1252" and not given):
            warnings = [
                f"The file was read as {encoding}. If its names look wrong, set `encoding`."
            ]
        data = text.encode()
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # The end of file, to DOS.
    if b"\r" in data:
        data = scan.by_lines(lambda p: p.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), data)
    return Text(data, encoding, warnings)


def _detected(data: bytes) -> str:
    """Guess the encoding from the longest run of bytes beyond ASCII.

    One stray byte then does not decide.
    """
    import chardet

    runs = (run[0] + b"\n" for run in islice(re.finditer(rb"[\x80-\xff]+", data), 1000))
    sample = data[:4096] if b"\0" in data else max(runs, key=len)
    return chardet.detect(sample, include_encodings=DETECTED)["encoding"] or "utf-8"


def _named(name: str) -> str:
    with suppress(LookupError, ValueError):
        if _CHARACTER_SETS.match(known := codecs.lookup(name).name):
            return known
    raise Invalid(f"encoding: {quoted(name)} is not known. Try utf-8, utf-16, cp1252 or cp1251.")
