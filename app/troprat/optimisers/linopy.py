"""A model as constraints of a linopy model, once for each coordinate of its inputs."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from itertools import count
from typing import Any

import linopy
import numpy as np
import xarray as xr
from linopy.constants import TERM_DIM
from scipy import sparse

from troprat.optimisers.linopy_inputs import Affine, affine_inputs, bounds, label_count, of_variable
from troprat.optimisers.placing import AnyModel, Placing, Relations
from troprat_solver import Formulation


def add(
    block: linopy.Model,
    model: AnyModel,
    inputs: Mapping[Any, Any] | Sequence[Any],
    relation: Relations = "equal",
    *,
    on: Any = None,
) -> dict[Any, linopy.Variable]:
    """As `pyomo.add`. The inputs and `on` are broadcast together, and the outputs have their shape.

    An input may also be an array of numbers with coordinates, such as a pandas Series. Where
    an input's variable is masked, so are the outputs. The new variables and constraints have names
    that start with `troprat_0`, or the next free name.
    """
    placing = Placing.of(model)
    given = placing.in_order(inputs)
    theirs, present = affine_inputs(block, given, on)
    facts = [[*bounds(block, one), one.varies] for one in theirs[: len(placing.features)]]

    @cache
    def formulated(low: Any, high: Any, varies: Any) -> Formulation:
        return placing.formulated(low, high, relation, None if on is None else varies)

    each = [formulated(*map(tuple, own)) for own in np.transpose(facts, (2, 1, 0))]

    names = map("troprat_{}".format, count())
    name = next(name for name in names if f"{name}_y0" not in block.variables)
    coords = {dim: present.get_index(dim) for dim in present.dims}
    mask = None if present.all() else present
    outputs = {
        target: block.add_variables(coords=coords, name=f"{name}_y{at}", mask=mask)
        for at, target in enumerate(placing.targets)
    }
    if not each:
        return outputs
    theirs += [of_variable(block, one).rows(present.values.ravel()) for one in outputs.values()]
    columns = _columns(block, name, each, theirs)
    matrix = sparse.block_diag([one.program.matrix for one in each], "csr")
    values = np.concatenate([one.program.values for one in each]) - matrix @ columns.constants
    senses = np.concatenate([one.program.senses for one in each])
    _require(block, name, matrix @ columns.matrix, senses, values)
    return outputs


def _columns(
    block: linopy.Model, name: str, each: Sequence[Formulation], theirs: Sequence[Affine]
) -> Affine:
    """What stands in each column of the programs: one of `theirs`, or a new variable."""
    starts = np.cumsum([0, *(len(one.program.names) for one in each)])
    low, high, binary = (
        np.concatenate([getattr(one.program, part) for one in each])
        for part in ("low", "high", "binary")
    )
    places = starts[:-1] + np.transpose([_outer_columns(one) for one in each])
    stand_ins = _stand_ins(each, starts, theirs)
    own, parts = stand_ins == np.arange(starts[-1]), []
    for at, (place, expression) in enumerate(zip(places, theirs, strict=True)):
        # A number keeps the program's own column, which the switch may send to 0.
        kept = expression.varies | (at >= len(each[0].inputs))
        own[place[kept]] = False
        parts.append((place[kept], expression.matrix[kept], expression.constants[kept]))
    for kind, which in (("weights", own & ~binary), ("choices", own & binary)):
        if which.any():
            ends = (xr.DataArray(one[which], dims=f"{name}_{kind}") for one in (low, high))
            new = block.add_variables(*ends, name=f"{name}_{kind}", binary=kind == "choices")
            parts.append((np.flatnonzero(which), *of_variable(block, new)))
    place, matrices, constants = zip(*parts, strict=True)
    for matrix in matrices:
        matrix.resize(matrix.shape[0], label_count(block))
    order = np.empty(starts[-1], int)
    order[np.concatenate(place)] = range(sum(map(len, place)))
    order = order[stand_ins]
    return Affine(sparse.vstack(matrices, "csr")[order], np.concatenate(constants)[order])


def _stand_ins(each: Sequence[Formulation], starts: Any, theirs: Sequence[Affine]) -> Any:
    """For each column, itself or the first that is `Shared` with it."""

    def written(expression: Affine, row: int) -> Hashable:
        matrix, constants = expression
        own = slice(*matrix.indptr[row : row + 2])
        return matrix.indices[own].tobytes(), matrix.data[own].tobytes(), constants[row]

    found, first = np.arange(starts[-1]), dict[Hashable, Any]()
    for row, (one, start) in enumerate(zip(each, starts, strict=False)):
        on = one.switch is not None and written(theirs[len(one.inputs)], row)
        for at, key, columns in one.shared:
            whole = written(theirs[at], row), on, key
            found[start + columns] = first.setdefault(whole, start + columns)
    return found


def _outer_columns(one: Formulation) -> list[int]:
    switch = [] if one.switch is None else [one.switch]
    return [*one.inputs, *switch, *(output.column for output in one.outputs)]


def _require(block: linopy.Model, name: str, matrix: Any, senses: Any, values: Any) -> None:
    """linopy takes rows of one length, with the label −1 for no term."""
    lengths = np.diff(matrix.indptr)
    real = np.arange(lengths.max()) < lengths[:, None]
    labels, factors = np.full(real.shape, -1), np.zeros(real.shape)
    labels[real], factors[real] = matrix.indices, matrix.data
    dims = f"{name}_row", TERM_DIM
    rows = xr.Dataset({"coeffs": (dims, factors), "vars": (dims, labels)})
    sides = (xr.DataArray(part, dims=dims[0]) for part in (senses, values))
    block.add_constraints(linopy.LinearExpression(rows, block), *sides, name=name)
