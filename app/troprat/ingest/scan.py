"""Passes over a large body that are quick, and let other threads run meanwhile."""

import io
from collections.abc import Callable, Iterator

import numpy as np

_CHUNK = 2**18
_FEW = 2**12  # Bytes, below which NumPy costs more than it saves.


def count(data: bytes, mark: bytes) -> int:
    """Count the occurrences of one byte."""
    start = data.find(mark)
    if start < 0 or len(data) < _FEW:
        return 0 if start < 0 else data.count(mark)
    codes = np.frombuffer(data, np.uint8)
    pieces = (codes[at : at + 16 * _CHUNK] for at in range(start, len(data), 16 * _CHUNK))
    return sum(int(np.count_nonzero(piece == mark[0])) for piece in pieces)


def lines_below_first(data: bytes) -> int:
    return count(data, b"\n") - data.endswith(b"\n")


def whole_lines(data: bytes) -> Iterator[bytes]:
    """Yield the data in pieces that end at line ends."""
    start = 0
    while start < len(data):
        end = data.find(b"\n", start + _CHUNK) + 1 or len(data)
        yield data[start:end]
        start = end


def by_lines(change: Callable[[bytes], bytes], data: bytes) -> bytes:
    """Apply a change that keeps within lines, a piece at a time."""
    buffer = io.BytesIO()
    for piece in whole_lines(data):
        buffer.write(change(piece))
    return buffer.getvalue()
