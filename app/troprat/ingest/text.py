"""Bytes to text, for the formats that are text."""

import codecs

from troprat.errors import Invalid

_BINARY = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "gzip-compressed",
    b"PAR1": "a Parquet file",
    b"\x93NUMPY": "a .npy file",
}


def as_utf8(data: bytes) -> tuple[bytes, list[str]]:
    """UTF-8 without a byte order mark and with \\n for line ends, and any warning."""
    for magic, kind in _BINARY.items():
        if data.startswith(magic):
            raise Invalid(f"The file is {kind}. Send it as plain CSV.")
    warnings = []
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = data.decode("cp1252", "replace").encode()
            warnings.append("The file is not UTF-8, so it was read as Windows-1252.")
    if b"\0" in data:
        raise Invalid("The file holds NUL bytes. Send it as CSV in UTF-8.")
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), warnings
