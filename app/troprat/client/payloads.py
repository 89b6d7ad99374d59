"""From what callers have, to the bytes that the service reads."""

import io
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from troprat.client.errors import BadInput

Columns = dict[str, Any]


class File(NamedTuple):
    data: bytes
    name: str | None = None


def table(
    data: Any, y: Any, features: Sequence[str] | None, target: str | Sequence[str] | None
) -> File:
    """Make the file of a dataset.

    With `y`, that comes last, and the names are given to the columns.
    """
    if file := _file(data):
        if y is not None:
            raise BadInput("With a file, name the target's column in `target`, and leave out `y`.")
        return file
    columns = _named_columns(data)
    if y is None:
        if columns is None and (array := _numbers(data, "data")).ndim == 2:
            return File(_npy(array))
        if columns is None:
            raise BadInput("Give `y` too, or a table whose last column is the target.")
        return File(_parquet(columns))

    if columns is None:
        x = _numbers(data, "x")
        inputs = np.atleast_2d(x.T)
        names = features or [_own_name(data) or f"x{at}" for at in range(len(inputs))]
        if len(names) != len(inputs) or len(set(names)) != len(names):
            raise BadInput(
                f"`features` must have a different name for each of {len(inputs)} columns"
            )
        columns = dict(zip(names, inputs, strict=True))
    outputs = _outputs(y, target)
    if both := [name for name in outputs if name in columns]:
        raise BadInput(f"x has a column {both[0]!r} too. Drop it, or name y with `target`.")
    return File(_parquet(columns | outputs))


def target_names(y: Any) -> list[str] | None:
    """Name the columns of y if it has several: by their own names, or as y0, y1, …"""
    if y is None:
        return None
    if len(named := _named_columns(y) or ()) > 1:
        return list(named)
    width = 1 if named else np.atleast_2d(_numbers(y, "y").T).shape[0]
    return [f"y{at}" for at in range(width)] if width > 1 else None


def _outputs(y: Any, target: str | Sequence[str] | None) -> Columns:
    names = [target or _own_name(y) or "y"] if isinstance(target, str | None) else list(target)
    named = _named_columns(y) or {}
    if len(names) > 1 and set(names) <= set(named):
        return {name: named[name] for name in names}
    values = _numbers(y, "y")
    if len(columns := np.atleast_2d(values.T)) != len(names) or len(set(names)) < len(names):
        each = "one number" if len(names) == 1 else "a number for each of the `targets`"
        raise BadInput(f"y must have {each} for each row, but has the shape {values.shape}")
    return dict(zip(names, columns, strict=True))


def rows(x: Any, features: Sequence[str] | None) -> bytes:
    """Encode the rows of a prediction.

    A flat list is one row, if it fits a model of several features.
    """
    if file := _file(x):
        return file.data
    width = len(features or ())
    if _is_row_of_frame(x) and [_own_name(x)] != features:
        x = dict(x)
    if features and isinstance(x, list | tuple) and x and not isinstance(x[0], Mapping):
        x = _by_name_if_text(x, features)
    if (columns := _named_columns(x)) is not None:
        return _parquet(columns)
    array = np.atleast_1d(_numbers(x, "x", least=0))
    return _npy(array.reshape(-1, width) if width and array.shape in ((width,), (0,)) else array)


def _by_name_if_text(x: Sequence[Any], features: Sequence[str]) -> Any:
    """Turn rows that have text into named columns, since an array cannot hold text."""
    each = (
        x if isinstance(x[0], list | tuple) else [[one] for one in x] if len(features) == 1 else [x]
    )
    if not any(isinstance(cell, str) for cell in each[0]):
        return x
    if not all(isinstance(row, list | tuple) and len(row) == len(features) for row in each):
        return x
    return [dict(zip(features, row, strict=True)) for row in each]


def options(fields: Mapping[str, Any]) -> bytes:
    """Encode options as JSON, with NumPy's numbers and arrays as plain ones."""

    def plain(value: Any) -> Any:
        if not hasattr(value, "tolist"):
            raise TypeError(f"{type(value).__name__} is not a number, a list or text")
        return value.tolist()

    try:
        return json.dumps(fields, default=plain, allow_nan=False).encode()
    except (TypeError, ValueError) as error:
        hint = ". For no limit, give None" * isinstance(error, ValueError)
        raise BadInput(f"An option cannot be sent: {error}{hint}") from None


def read(source: Any) -> bytes:
    if not (file := _file(source)):
        raise BadInput("Give a path, an open file or bytes.")
    return file.data


def _file(source: Any) -> File | None:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            data = path.read_bytes()
        except OSError as error:
            raise BadInput(f"Cannot read {str(path)!r}: {error.strerror}") from error
        return File(data, path.name.encode(errors="replace").decode()[:200])
    data = source.read() if callable(getattr(source, "read", None)) else source
    if isinstance(data, str | bytes):
        return File(data.encode() if isinstance(data, str) else data)
    return None


def _own_name(series: Any) -> str | None:
    name = getattr(series, "name", None)
    return name if isinstance(name, str) and name.strip() and np.ndim(series) == 1 else None


def _is_row_of_frame(x: Any) -> bool:
    """Tell whether this is a pandas Series that is indexed by names."""
    return hasattr(x, "iloc") and x.ndim == 1 and isinstance(next(iter(x.index), None), str)


def _named_columns(data: Any) -> Columns | None:
    """Return the columns of a data frame, a mapping, a list of mappings or a structured array."""
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # A lazy Polars frame.
        data = data.collect()
    if isinstance(data, Sequence) and len(data) and isinstance(data[0], Mapping):
        if not all(isinstance(row, Mapping) for row in data):
            raise BadInput("If one row is a mapping, all must be.")
        keys = dict.fromkeys(key for row in data for key in row)
        data = {key: [row.get(key) for row in data] for key in keys}
    if isinstance(data, Mapping):
        labels = list(data)
    elif isinstance(data, np.ndarray):
        labels = list(data.dtype.names or ())
    else:  # Arrow's tables, then pandas's and Polars's frames.
        labels = list(getattr(data, "column_names", getattr(data, "columns", ())))
    if not isinstance(data, Mapping) and labels == list(range(len(labels))):
        return None  # A frame that was given no names counts its columns.
    if len(set(map(str, labels))) < len(labels):
        raise BadInput("Two columns have the same name.")
    return {str(label): data[label] for label in labels if not _is_padding(label, data[label])}


def _is_padding(label: object, values: Any) -> bool:
    """Tell whether this is what pandas makes of a file's empty column that has no name."""
    return str(label).startswith("Unnamed: ") and hasattr(values, "isna") and values.isna().all()


def _numbers(values: Any, name: str, least: int = 1) -> NDArray[Any]:
    """Convert values to an array, in which None is a missing value and dates stay dates."""
    try:
        array = _unmasked(values)
        if array.dtype.kind in "Ob":
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        array = np.array("")
    if array.dtype.kind not in "iufMm" or not least <= array.ndim <= 2:
        raise BadInput(f"{name} must be numbers, as a flat list or in rows of equal length")
    return array


def _unmasked(values: Any) -> NDArray[Any]:
    masked = isinstance(values, np.ma.MaskedArray)
    return np.asarray(values.astype(float).filled(np.nan) if masked else values)


def _npy(array: NDArray[Any]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def _parquet(columns: Columns) -> bytes:
    """Encode columns as Parquet.

    The service then treats text, dates and gaps as it does in any file.
    """
    import polars as pl

    def series(values: Any) -> pl.Series:
        if isinstance(values, pl.Series):
            return values.cast(pl.Float64) if values.dtype == pl.Boolean else values
        array = np.atleast_1d(_unmasked(values))
        if array.ndim > 1:
            raise ValueError("a column must be flat")
        if array.dtype.kind in "Mm":
            return pl.Series(array.astype(f"{array.dtype.kind}8[us]"))
        if array.dtype.kind != "O":
            return pl.Series(array.astype(float) if array.dtype == bool else array)
        gaps = values.isna() if hasattr(values, "isna") else [cell is None for cell in array]
        # As text, since a column that mixes kinds would lose some of them to any one type.
        cells = [None if gap else _text(cell) for cell, gap in zip(array, gaps, strict=True)]
        return pl.Series(cells, dtype=pl.String)

    buffer = io.BytesIO()
    try:
        found = {name: series(values) for name, values in columns.items()}
        if len(lengths := sorted({len(values) for values in found.values()})) > 1:
            raise ValueError(f"the columns have {lengths[0]:,} to {lengths[-1]:,} rows")
        pl.DataFrame(found).write_parquet(buffer, compression="lz4", statistics=False)
    except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise BadInput(f"This data is not a table: {error}") from None
    return buffer.getvalue()


def _text(cell: object) -> str:
    return str(int(cell) if isinstance(cell, bool | np.bool_) else cell)
