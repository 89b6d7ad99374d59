"""The one way from a file's bytes to a table. The bytes decide the format."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from troprat.errors import Invalid
from troprat.ingest import (
    columns,
    delimited,
    json_text,
    matlab,
    npy,
    parquet,
    records,
    sideways,
    text,
)
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Format, Options
from troprat.ingest.raw import RawTable
from troprat.ingest.table import Table, Unreadable
from troprat.naming import READING

_BINARY: dict[bytes, Format] = {
    rb"PK\x03\x04.{0,200}opendocument\.spreadsheet": "ods",
    rb"PK\x03\x04": "xlsx",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PAR1[\x00-\x1f]": "parquet",
    npy.MAGIC: "npy",
    rb"MATLAB 5\.0 MAT-file": "mat",
}
_OTHERS = {
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM....\0\0|RIFF....WEBP": "a picture",
    rb"%PDF-|\{\\rtf": "a document",
    rb"\s*<(?i:!doctype|html|\?xml|svg)": "a web page or XML",
    rb"\x1f\x8b|\x28\xb5\x2f\xfd|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "an archive",
    rb"MATLAB 7\.3": "a MATLAB file of version 7.3 (save it with -v7)",
    rb"\x89HDF|ARROW1|SQLite format|TDSm": "another program's own file",
}
_SOURCE_CODE = {
    rb"(?m)^[\w \t]{1,100}(\[\w{0,40}\] ?){1,4}[\w \t]{0,40}=\s{0,40}\{": "C source code",
    rb"(?m)^\w{1,63} ?= ?\[\s{0,40}-?[\d.][^\]]{0,9000}\];": "a MATLAB script",
}
SHEET_COLUMNS = 2**14  # The most of a map, or of a table on its side.
_JSON_START = re.compile(
    rb'(\s*+(?:(?://|```).*+\s*+){0,50}+)(?:(\{)\s*(?:["}]|$)|\[\s*[\[\]{"\d-])'
)


class Source(NamedTuple):
    """A "request" is one JSON object with `x` or a `formula`, which the caller parses."""

    format: Format | Literal["request"]
    data: bytes
    encoding: str | None = None
    warnings: Sequence[str] = ()


def identify(data: bytes, options: Options) -> Source:
    for magic, format in _BINARY.items():
        if re.match(magic, data, re.DOTALL):
            return Source(format, data)
    for magic, kind in _OTHERS.items():
        if re.match(magic, data[:1000], re.DOTALL):
            raise Invalid(f"This is {kind}, not a table. Send a CSV or Excel file.")
    decoded = text.decode(data, options.encoding)
    if b"\0" in decoded.data:
        raise Invalid("This file is not a table, or it is damaged. Send a CSV or Excel file.")
    for pattern, kind in _SOURCE_CODE.items():
        if not options.skip_rows and re.search(pattern, decoded.data[: 2**14]):
            raise Invalid(
                f"This is {kind}, not a table. Send its numbers alone, with a line for each row."
            )
    start = _JSON_START.match(decoded.data)
    if not start or options.delimiter or options.skip_rows:
        return Source("delimited", *decoded)
    if start[1].strip():
        raise Invalid("JSON cannot have a comment or a code fence above it. Remove those lines.")
    if not start[2]:
        return Source("json", *decoded)
    return Source("jsonl" if _has_records(decoded.data, start.start(2)) else "request", *decoded)


def read(
    source: Source, options: Options, bounds: Bounds, features: Sequence[str] | None = None
) -> Table:
    """Read a table file of any format.

    With `features`, read only those columns: by name, or in order if the file has no names.
    """
    if features is not None:
        if options.layout not in (None, "rows", "columns"):
            raise Invalid(
                f"`layout={options.layout}` is for a dataset. A prediction takes rows or columns."
            )
        options = replace(options, layout=options.layout or "rows")
    if options.layout in ("blocks", "offsets") and source.format not in (
        "delimited",
        "xlsx",
        "xls",
        "ods",
    ):
        raise Invalid(f"`layout={options.layout}` is for a text file or a workbook.")
    wide = replace(bounds, columns=max(bounds.columns, SHEET_COLUMNS))
    raw = _raw(
        source,
        options,
        bounds if options.layout in (None, "rows") else wide,
        len(features or ()) == 1,
    )
    one_line = (
        source.format == "delimited" and b"\n" not in source.data and options.layout != "columns"
    )
    if one_line and len(raw.columns) > 2 and (features is None or not len(raw)):
        raise Invalid(
            "The file is one line, and a table has several. Its line breaks may have been lost"
            " on the way: curl keeps them with `--data-binary @FILE`, but not with `-d`."
        )
    raw.reading.encoding, raw.warnings = source.encoding, [*source.warnings, *raw.warnings]
    raw.reading.layout = options.layout or raw.reading.layout
    if options.layout == "columns":
        raw = sideways.turned(raw, bounds)
    raw.reading.given = {name: getattr(options, name) for name in READING}
    try:
        return columns.table(raw, options, features)
    except Invalid as error:
        raise Unreadable.of(error, raw.reading) from None


def _has_records(data: bytes, start: int) -> bool:
    """Tell whether the first line is a whole object that is flat or is followed by another."""
    end = data.find(b"\n", start, start + 2**20)
    if end >= 0 and re.compile(rb"\}\s*\n\s*\{").search(data, max(start, end - 100), end + 100):
        return True
    line = data[start : start + 2**20].rstrip()
    return line.endswith(b"}") and b"\n" not in line and _is_flat(line)


def _is_flat(line: bytes) -> bool:
    if re.search(rb'"\s*:\s*[\[{]', line):
        return False
    try:
        return bool(json_text.parse(line).keys() - {"formula", "domain", "name"})
    except Invalid:
        return False


def _raw(source: Source, options: Options, bounds: Bounds, one_feature: bool) -> RawTable:
    match source.format:
        case "delimited":
            return delimited.read(source.data, options, bounds, one_feature)
        case "xlsx" | "xls" | "ods":
            from troprat.ingest import spreadsheet

            return spreadsheet.read(source.data, source.format, options, bounds)
        case "parquet":
            return parquet.read(source.data, bounds)
        case "npy":
            return npy.read(source.data, bounds)
        case "mat":
            return matlab.read(source.data, bounds)
        case "json":
            return records.read_list(source.data, bounds)
    return records.read_lines(source.data, bounds)
