"""The one way from a file's bytes to a table. The bytes decide the format."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from troprat.errors import Invalid
from troprat.ingest import columns, delimited, json_text, npy, parquet, records, text
from troprat.ingest.bounds import Bounds
from troprat.ingest.grid import Grid
from troprat.ingest.options import Format, Options
from troprat.ingest.table import Table

_BINARY: dict[bytes, Format] = {b"PK\x03\x04": "xlsx", npy.MAGIC: "npy", b"PAR1\x15": "parquet"}
_OTHERS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"\x1f\x8b": "compressed twice",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF-": "a PDF",
    b"\x89HDF": "HDF5",
    b"MATLAB 5.0": "a MATLAB file",
    b"ARROW1": "an Arrow file",
}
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
        if data.startswith(magic):
            return Source(format, data)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return Source("parquet", data)
    for magic, kind in _OTHERS.items():
        if data.startswith(magic):
            raise Invalid(f"The file is {kind}. Send CSV, xlsx, Parquet, .npy or JSON.")
    decoded = text.decode(data, options.encoding)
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
    """With `features`, only those columns: by name, or in order if the file has no names."""
    grid = _grid(source, options, bounds, len(features or ()) == 1)
    one_line = source.format == "delimited" and b"\n" not in source.data
    if one_line and len(grid.columns) > 2 and (features is None or not len(grid.columns[0])):
        raise Invalid(
            "The body is one line. `curl -d` removes line breaks: use `--data-binary @FILE`."
        )
    grid.reading.encoding, grid.warnings = source.encoding, [*source.warnings, *grid.warnings]
    return columns.table(grid, options, features)


def _has_records(data: bytes, start: int) -> bool:
    """Whether the first line is a whole object, and either is flat or is followed by another."""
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


def _grid(source: Source, options: Options, bounds: Bounds, one_feature: bool) -> Grid:
    match source.format:
        case "delimited":
            return delimited.read(source.data, options, bounds, one_feature)
        case "xlsx":
            from troprat.ingest import spreadsheet

            return spreadsheet.read(source.data, options, bounds)
        case "parquet":
            return parquet.read(source.data, bounds)
        case "npy":
            return npy.read(source.data, bounds)
        case "json":
            return records.read_list(source.data, bounds)
    return records.read_lines(source.data, bounds)
