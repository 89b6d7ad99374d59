"""MATLAB's files: vectors of one length, a matrix, or a map with a vector for each axis."""

import io
import warnings
from typing import Any

import numpy as np
import polars as pl

from troprat.errors import Invalid, listed
from troprat.ingest.bounds import Bounds
from troprat.ingest.options import Reading
from troprat.ingest.raw import Cells, RawTable


def read(data: bytes, bounds: Bounds) -> RawTable:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data))
    except Exception:  # It raises a dozen kinds for a damaged file.
        raise Invalid("This MATLAB file is damaged. Save it again, or save a CSV file.") from None
    arrays = {
        name: one
        for name, one in variables.items()
        if isinstance(one, np.ndarray) and one.dtype.kind in "fiub" and one.size > 1
    }
    names, columns = _columns(arrays)
    bounds.check("The table", len(columns[0]), len(columns))
    raw = RawTable(
        names,
        [Cells(pl.Series(one.astype(float), nan_to_null=True)) for one in columns],
        Reading("mat"),
    )
    if others := [name for name in variables if name not in arrays and not name.startswith("__")]:
        raw.warnings.append(
            f"Left out the variables that are no arrays of numbers: {listed(others)}."
        )
    return raw


def _columns(arrays: dict[str, Any]) -> tuple[list[str] | None, list[Any]]:
    vectors = {name: one.ravel() for name, one in arrays.items() if one.size == max(one.shape)}
    others = {name: one for name, one in arrays.items() if name not in vectors}
    if len(arrays) > 1 and len({one.shape for one in (vectors | others).values()}) == 1:
        return list(arrays), [one.ravel() for one in arrays.values()]  # As `meshgrid` gives, too.
    if len(arrays) == 1 and (only := next(iter(arrays.values()))).ndim == 2:
        return None, list(only.T)
    axes, shapes = (
        {len(one): name for name, one in vectors.items()},
        {one.shape for one in others.values()},
    )
    if (
        len(shapes) == 1
        and len(axes) == len(vectors)
        and sorted(shape := shapes.pop()) == sorted(axes)
    ):
        names = [axes[length] for length in shape]
        grids = np.meshgrid(*(vectors[name] for name in names), indexing="ij")
        return [*names, *others], [one.ravel() for one in (*grids, *others.values())]
    found = listed(f"{name} ({' × '.join(map(str, one.shape))})" for name, one in arrays.items())
    raise Invalid(
        f"This MATLAB file has {found or 'no arrays of numbers'}. Save one matrix, or arrays of one"
        " shape. For a square map, which does not show which axis is which, use `ndgrid`."
    )
