"""Turning what callers pass into checked arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from troprat_catalog.report import Errors
from troprat_solver.errors import InvalidInput

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Numbers = NDArray[np.intp]
Marks = NDArray[np.bool_]
Exponents = NDArray[np.int64] | NDArray[np.float64]

LARGEST = 1e307  # Two numbers below this can be added or subtracted without overflow.
MANY_ROWS = 10**5  # Comparing more is slow, so their sums are looked at first.


def floats(values: ArrayLike, name: str) -> Floats:
    """A C-contiguous, writable float64 array: the one layout the kernels are compiled for."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO":
            raise TypeError
        if array.dtype == np.float64 and array.flags.carray:
            return array
        return np.require(array, np.float64, ["C", "A", "W"])
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput(f"{name} must hold only numbers, in rows of equal length") from None


def finite(values: ArrayLike, name: str) -> Floats:
    array = floats(values, name)
    if not np.isfinite(array).all():
        at = np.argwhere(~np.isfinite(array))[0]
        where = "".join(f"[{index}]" for index in at)
        raise InvalidInput(f"{name}{where} is {array[tuple(at)]}; it must be a finite number")
    return array


def rows(values: ArrayLike, name: str, features: int | None = None) -> Floats:
    """A finite `matrix`."""
    return matrix(finite(values, name), name, features)


def matrix(values: ArrayLike, name: str, features: int | None = None) -> Floats:
    """One row per point. A flat list is one feature."""
    array = floats(values, name)
    if array.ndim == 1 and (features is None or features == 1 or not array.size):
        array = array.reshape(-1, features or 1)
    if array.ndim != 2 or array.shape[1] == 0 or features not in (None, array.shape[1]):
        width = "numbers" if features is None else f"{features} number{'s' * (features != 1)}"
        raise InvalidInput(f"{name} must be a list of rows of {width}, but has shape {array.shape}")
    return array


def exponents(values: ArrayLike, name: str, features: int | None = None) -> Exponents:
    """The rows of W, as integers if that is what they all are."""
    W = rows(values, name, features)
    if not len(W):
        raise InvalidInput(f"{name} must have at least one row")
    whole = np.abs(W).max() < 2**53 and (np.rint(W) == W).all()
    return W.astype(np.int64) if whole else W


def per_feature(values: ArrayLike, name: str, features: int) -> Floats:
    """One number for all features, or one each, as one each."""
    array = finite(values, name)
    if array.shape not in ((), (features,)):
        raise InvalidInput(
            f"{name} has {array.size} entries; give one number, or one per feature ({features})"
        )
    return np.full(features, array)


def norm(values: Floats, power: float) -> float:
    """The `power`-mean of the sizes, without overflow: the RMS for 2, and the largest for ∞."""
    sizes = np.abs(values)
    largest = float(sizes.max())
    if power == np.inf or not 0 < largest < np.inf:
        return largest
    sizes /= largest
    if power != 2:
        sizes **= power / 2
    return largest * float((np.vdot(sizes, sizes) / sizes.size) ** (1 / power))


def summarised(errors: Floats) -> Errors:
    return Errors(norm(errors, np.inf), norm(errors, 2))


def identical(table: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A number for each row, which equal rows share, and how many rows have each number."""
    table = np.ascontiguousarray(table + 0.0)
    if len(table) > MANY_ROWS and np.diff(np.sort(table.sum(axis=1))).all():
        return np.arange(len(table)), np.ones(len(table), np.intp)
    whole_rows = table.view(f"V{table.itemsize * table.shape[1]}")
    _, group, sizes = np.unique(whole_rows.ravel(), return_inverse=True, return_counts=True)
    return group, sizes


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    copy = array.copy()
    copy.flags.writeable = False
    return copy


def counts(values: Floats, steps: Floats | float) -> Floats:
    """The nearest whole numbers of steps."""
    return np.asarray(np.rint(values / steps))


def halves(low: Floats, high: Floats, across: Numbers) -> tuple[Floats, Floats]:
    """Cut each box in two across an input."""
    each = np.arange(len(low))
    middle, lows, highs = low[each, across] / 2 + high[each, across] / 2, low.copy(), high.copy()
    lows[each, across] = highs[each, across] = middle
    return np.concatenate([low, lows]), np.concatenate([highs, high])
