"""gzip and zlib data. Its size can be learned without holding it."""

import io
import zlib
from collections.abc import Iterator

from troprat.errors import Invalid

_SLICE = 2**13  # Bytes, which inflate to 8 MiB at most.
_EITHER_HEADER = 32 + zlib.MAX_WBITS


def inflated_size(data: bytes, most: int) -> int:
    """Count the bytes that gzipped data holds, and stop once they are over `most`."""
    size = 0
    for piece in _pieces(data):
        if (size := size + len(piece)) > most:
            break
    return size


def inflate(data: bytes) -> bytes:
    buffer = io.BytesIO()
    buffer.writelines(_pieces(data))
    return buffer.getvalue()


def _pieces(data: bytes) -> Iterator[bytes]:
    stream = zlib.decompressobj(_EITHER_HEADER)
    try:
        for start in range(0, len(data), _SLICE):
            rest = data[start : start + _SLICE]
            while rest:
                if stream.eof:  # A gzip file may hold several streams.
                    stream = zlib.decompressobj(_EITHER_HEADER)
                yield stream.decompress(rest)
                rest = stream.unused_data
    except zlib.error:
        raise Invalid("The compressed data is damaged, or is not gzip or deflate.") from None
    if not stream.eof:
        raise Invalid("The compressed data is cut short.")
