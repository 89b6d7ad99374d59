"""NumPy's .npy files. The header is checked against the data, and nothing is unpickled."""

import io
import math
import tokenize
from typing import Any

import numpy as np
import polars as pl
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from troprat.errors import Invalid
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Reading
from troprat.ingest.raw import Cells, RawTable

MAGIC = b"\x93NUMPY"


def array(data: bytes, bounds: Bounds) -> NDArray[Any]:
    """Return a view of the bytes: rows × columns, or one column, or rows with named fields."""
    stream = io.BytesIO(data)
    try:
        first = npy_format.read_magic(stream) == (1, 0)
        read = npy_format.read_array_header_1_0 if first else npy_format.read_array_header_2_0
        shape, by_column, kind = read(stream)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError):
        raise Invalid("The .npy file's header is damaged.") from None
    parts = [kind[name] for name in kind.names] if kind.names else [kind]
    if any(part.kind not in "biufMm" for part in parts):
        raise Invalid("The .npy file must hold real numbers or dates, such as float64.")
    if not 1 <= len(shape) <= (1 if kind.names else 2) or min(shape) < 0:
        raise Invalid(f"The .npy file must be rows × columns, but has the shape {shape[:8]}.")
    bounds.check("The array", shape[0], math.prod(shape[1:]) * len(parts))
    if math.prod(shape) * kind.itemsize != len(data) - stream.tell():
        raise Invalid(f"The .npy file's length does not fit its shape, {shape}.")
    return np.frombuffer(data, kind, offset=stream.tell()).reshape(
        shape, order="F" if by_column else "C"
    )


def read(data: bytes, bounds: Bounds) -> RawTable:
    values = array(data, bounds)
    labels = values.dtype.names and list(values.dtype.names)
    if labels and data[len(MAGIC)] > 2:  # This version's header is UTF-8.
        labels = [name.encode("latin-1", "replace").decode(errors="replace") for name in labels]
    columns = [values[name] for name in values.dtype.names or ()] or np.atleast_2d(values.T)
    cells = [_cells(column) for column in columns]
    return RawTable(labels or None, cells, Reading("npy"))


def _cells(column: NDArray[Any]) -> Cells:
    kind: Any = float
    if column.dtype.kind in "Mm":
        unit = "ns" if np.datetime_data(column.dtype)[0] == "ns" else "us"
        kind = f"{column.dtype.kind}8[{unit}]"
    with np.errstate(over="ignore", invalid="ignore"):
        return Cells.of(pl.Series(column.astype(kind)))
