"""What a user passes to `linopy.add`, as rows of a sparse matrix, with their bounds."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.constants import TERM_DIM
from linopy.expressions import ScalarLinearExpression, as_expression
from linopy.variables import ScalarVariable
from scipy import sparse

from troprat.optimisers.placing import NOT_BINARY
from troprat_solver import InvalidInput

_KINDS = (
    "`inputs`, `on` and `size` must be variables, linear expressions or numbers, with the same"
    " coordinates along any dimension that they share"
)


@dataclass(frozen=True)
class Affine:
    """Some affine expressions, with a row for each and a column for each of linopy's variables."""

    matrix: Any
    constants: Any

    @classmethod
    def stacked(cls, parts: Sequence["Affine"], width: int) -> "Affine":
        """Stack some expressions.

        `width` is the number of variables, which may have grown since a part was made.
        """
        each = (part.matrix for part in parts)
        wide = [sparse.csr_array((m.data, m.indices, m.indptr), (m.shape[0], width)) for m in each]
        return cls(sparse.vstack(wide, "csr"), np.concatenate([part.constants for part in parts]))

    def __getitem__(self, rows: Any) -> "Affine":
        return Affine(self.matrix[rows], self.constants[rows])

    @cached_property
    def varies(self) -> Any:
        return np.diff(self.matrix.indptr) > 0

    def rows(self, marks: Any) -> "Affine":
        return self[np.flatnonzero(marks)]

    def times(self, factors: Any) -> "Affine":
        return Affine((sparse.diags_array(factors) @ self.matrix).tocsr(), factors * self.constants)

    def written(self, row: int) -> Hashable:
        """Return what is equal for equal expressions."""
        own = slice(*self.matrix.indptr[row : row + 2])
        terms = self.matrix.indices[own].tobytes(), self.matrix.data[own].tobytes()
        return terms, self.constants[row]


class Inputs(NamedTuple):
    """The inputs of a call.

    Each has a row for every place: an entry at which no input is masked.
    """

    features: list[Affine]
    on: Affine | None
    size: Affine | None
    present: xr.DataArray  # Which entries those are.


def affine_inputs(block: linopy.Model, inputs: Sequence[Any], on: Any, size: Any) -> Inputs:
    others = {name: one for name, one in (("on", on), ("size", size)) if one is not None}
    each = _broadcast(block, [*inputs, *others.values()])
    masked = [_is_masked(one) for one in each]
    are_numbers = not any(one.sizes[TERM_DIM] for one in each[: len(inputs)])
    absent = np.any(masked if are_numbers else masked[: len(inputs)], axis=0)
    for name, own in zip(others, masked[len(inputs) :], strict=True):
        if (own & ~absent).any():
            meaning = "1 to it there, for a unit that is always on" if name == "on" else "a number"
            raise InvalidInput(
                f"`{name}` is masked where the inputs are not. Add {meaning}, or mask those too"
            )
    found = [_affine(block, one).rows(~absent) for one in each]
    named = dict(zip(others, found[len(inputs) :], strict=True))
    if on is not None and not _is_binary(block, named["on"]):
        raise InvalidInput(NOT_BINARY)
    # A coordinate on which they disagree, such as the names of two units, belongs to none.
    coordinates = (xr.Dataset(coords=one["const"].coords) for one in each)
    shared = xr.merge(coordinates, compat="minimal", join="exact").coords
    shape = each[0]["const"].reset_coords(drop=True).assign_coords(shared)
    present = shape.copy(data=~absent.reshape(shape.shape))
    return Inputs(found[: len(inputs)], named.get("on"), named.get("size"), present)


def of_variable(block: linopy.Model, variable: linopy.Variable) -> Affine:
    return _affine(block, _data(block, variable))


def label_count(block: linopy.Model) -> int:
    return max((variable.range[1] for _, variable in block.variables.items()), default=0)


def bounds(block: linopy.Model, expressions: Sequence[Affine]) -> list[Any]:
    """Return the least and the greatest of each one's rows, even after variables are unfixed."""
    ends = np.zeros((label_count(block), 2))
    used = np.zeros(len(ends), bool)
    for expression in expressions:
        used[expression.matrix.indices] = True
    for _, variable in block.variables.items():
        if not used[slice(*variable.range)].any():
            continue
        lower, upper = variable.lower, variable.upper
        if getattr(variable, "fixed", False):  # Earlier versions of linopy fix by a constraint.
            freed = variable.data.get("_stashed_lower"), variable.data.get("_stashed_upper")
            if freed[0] is not None:
                lower, upper = np.minimum(lower, freed[0]), np.maximum(upper, freed[1])
        if variable.attrs.get("semi_continuous"):
            lower = np.minimum(lower, 0)
        parts = xr.broadcast(variable.labels, lower, upper)[1:]
        ends[slice(*variable.range)] = np.column_stack([part.values.ravel() for part in parts])
    return [
        (one.matrix.maximum(0) @ ends + one.matrix.minimum(0) @ ends[:, ::-1]).T + one.constants
        for one in expressions
    ]


def _is_binary(block: linopy.Model, on: Affine) -> bool:
    """Tell whether `on` is a sum of whole multiples of integer variables that stays from 0 to 1."""
    integer = np.zeros(label_count(block), bool)
    for _, variable in block.variables.items():
        integer[slice(*variable.range)] = variable.attrs["binary"] or variable.attrs["integer"]
    numbers, ((low, high),) = np.append(on.matrix.data, on.constants), bounds(block, [on])
    whole = (numbers == np.rint(numbers)).all() and integer[on.matrix.indices].all()
    return bool(whole and (low >= 0).all() and (high <= 1).all())


def _broadcast(block: linopy.Model, given: list[Any]) -> list[xr.Dataset]:
    """Return the data of each as an expression, all with the same dimensions in one order."""
    try:
        named = [None if _lacks_names(one) else _data(block, one) for one in given]
        known = _together([one for one in named if one is not None])
        shape = known[0]["const"] if known else xr.DataArray(0)
        each = [
            _data(block, _placed(one, shape)) if data is None else data
            for one, data in zip(given, named, strict=True)
        ]
        return _together(each)
    except (ValueError, TypeError) as error:
        raise InvalidInput(f"{_KINDS}: {error}") from None


def _together(each: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    if not each:
        return []
    aligned = xr.align(*each, join="exact", exclude=[TERM_DIM])
    data = list(xr.broadcast(*aligned, exclude=[TERM_DIM]))
    return [one.transpose(*data[0]["const"].dims, TERM_DIM) for one in data]


def _lacks_names(given: Any) -> bool:
    """Tell whether this is an array of numbers that does not say what its dimensions are."""
    if isinstance(given, pd.Series | pd.DataFrame):
        return any(axis.name is None and axis.nlevels == 1 for axis in given.axes)
    is_array = isinstance(given, list | tuple | range) or hasattr(given, "__array__")
    own = isinstance(given, xr.DataArray) or hasattr(given, "model")
    return is_array and not own and np.ndim(given) > 0


def _placed(numbers: Any, shape: xr.DataArray) -> Any:
    """Give an array the dimensions of the other inputs, if just one way of doing so fits."""
    values = np.asarray(numbers, float)
    if not shape.dims:
        return numbers if hasattr(numbers, "axes") else values
    if values.shape == shape.shape:
        dims = list(shape.dims)
    else:
        dims = [dim for dim in shape.dims if (shape.sizes[dim],) == values.shape]
    axes = zip(getattr(numbers, "axes", ()), dims, strict=False)
    if len(dims) != values.ndim or not all(own.equals(shape.get_index(dim)) for own, dim in axes):
        raise ValueError(
            f"it is unclear how an array of shape {values.shape} lines up with {dict(shape.sizes)}."
            " Pass a Series with a named index, or a DataArray"
        )
    return xr.DataArray(values, dims=dims)


def _data(block: linopy.Model, given: Any) -> xr.Dataset:
    """Return the labels, coefficients and constants of a linear expression, or of numbers."""
    if getattr(given, "model", block) is not block:
        raise ValueError("one of them belongs to another linopy model")
    if isinstance(given, linopy.Variable):  # `to_linexpr` would warn of a masked one.
        labels = given.labels.expand_dims(TERM_DIM, -1)
        const = xr.zeros_like(given.labels, float)
        return xr.Dataset({"vars": labels, "coeffs": xr.ones_like(labels, float), "const": const})
    if isinstance(given, ScalarVariable | ScalarLinearExpression):
        given = given.to_linexpr()
    elif not hasattr(given, "model"):
        given = given * 1.0  # Booleans are numbers here, and text is refused.
    expression = as_expression(given, block)
    if not isinstance(expression, linopy.LinearExpression):
        raise ValueError("one of them is quadratic")
    return expression.data


def _is_masked(expression: xr.Dataset) -> Any:
    """Mark the entries that have lost their variables, and have no constant in their place."""
    constants = expression["const"].values.ravel()
    if not expression.sizes[TERM_DIM]:
        return np.zeros(len(constants), bool)
    labels = expression["vars"].values.reshape(len(constants), expression.sizes[TERM_DIM])
    return (labels < 0).all(axis=1) & (np.nan_to_num(constants) == 0)


def _affine(block: linopy.Model, expression: xr.Dataset) -> Affine:
    constants = expression["const"].values.ravel()
    shape = len(constants), expression.sizes[TERM_DIM]
    labels, factors = (expression[part].values.reshape(shape) for part in ("vars", "coeffs"))
    real = (labels >= 0) & (factors != 0)
    entries = factors[real], (real.nonzero()[0], labels[real])
    return Affine(sparse.csr_array(entries, (len(constants), label_count(block))), constants)
