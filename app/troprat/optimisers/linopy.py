"""A model as constraints of a linopy model, once for each coordinate of its inputs."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

import linopy
import numpy as np
import xarray as xr
from linopy.constants import TERM_DIM
from scipy import sparse

from troprat.optimisers.linopy_inputs import Affine, affine_inputs, bounds, label_count, of_variable
from troprat.optimisers.placing import Given, Placing, Relations, Zones
from troprat.optimisers.subject import AnyModel
from troprat_solver import Formulation


class _Run(NamedTuple):
    """The places that have one program."""

    found: Formulation
    places: Any
    theirs: dict[int, Affine]  # By column: the user's own expressions, with a row for each place.


def add(
    block: linopy.Model,
    model: AnyModel,
    inputs: Mapping[Any, Any] | Sequence[Any],
    relation: Relations = "equal",
    on: Any = None,
    size: Any = None,
    outside: Zones | None = None,
) -> dict[Any, linopy.Variable]:
    """Add a fitted model to a linopy model, and return a variable for each target.

    The arguments are those of `pyomo.add`. The inputs, `on` and `size` are broadcast together, to
    the outputs' shape.

    An input may also be an array of numbers with coordinates, such as a pandas Series. Where
    an input's variable is masked, so are the outputs. The new variables and constraints have names
    that start with `troprat_0`, or the next free name.
    """
    placing = Placing(model, relation, on, size, outside)
    given = placing.subject.in_order(inputs)
    theirs, on, size, present = affine_inputs(block, given, placing.on, placing.size)
    programs = _programs(block, placing, theirs, size)

    names = map("troprat_{}".format, count())
    name = next(name for name in names if f"{name}_y0" not in block.variables)
    outputs = {
        target: _output(block, f"{name}_y{at}", present)
        for at, target in enumerate(placing.subject.targets)
    }
    results = [of_variable(block, one).rows(present.values.ravel()) for one in outputs.values()]
    runs = []
    for found, places in programs:
        own = {
            one.column: result[places] for one, result in zip(found.outputs, results, strict=True)
        }
        for column, other in ((found.switch, on), (found.size, size)):
            if column is not None and other:
                own[column] = other[places]
        for column, one, per_size in zip(found.inputs, theirs, placing.per_size, strict=True):
            if one.varies[places[0]]:
                own[column] = one[places]
            elif per_size:  # Any other number keeps the program's own column.
                own[column] = on[places].times(one.constants[places]) if on else one[places]
        runs.append(_Run(found, places, own))
    if runs:
        _require(block, name, runs, _columns(block, name, runs))
    return outputs


def _programs(
    block: linopy.Model, placing: Placing, inputs: Sequence[Affine], size: Affine | None
) -> list[tuple[Formulation, Any]]:
    """Return each different program, with the places that have it."""
    ends = bounds(block, [*inputs, *filter(None, [size])])
    low, high = np.transpose(ends[: len(inputs)], (1, 2, 0))
    known = placing.reduced(Given(low, high, np.transpose([one.varies for one in inputs])))
    sizes = ends[-1].T if size else np.ones((len(low), 2))
    _, firsts, kinds = np.unique(np.hstack([*known, sizes]), True, True, axis=0)
    places = np.split(np.argsort(kinds, kind="stable"), np.bincount(kinds).cumsum()[:-1])
    return [
        (placing.formulated(Given(*(part[first] for part in known)), sizes[first].tolist()), own)
        for first, own in zip(firsts, places, strict=False)
    ]


def _output(block: linopy.Model, name: str, present: xr.DataArray) -> linopy.Variable:
    """Add a variable with all the inputs' coordinates, and not only those of their dimensions."""
    far = xr.full_like(present, np.inf, float)
    variable = block.add_variables(-far, far, name=name, mask=None if present.all() else present)
    lost = {key: own for key, own in present.coords.items() if key not in variable.coords}
    return variable.assign_coords(lost) if lost else variable


def _columns(block: linopy.Model, name: str, runs: Sequence[_Run]) -> Affine:
    """Return what stands in each column of each place's program: the user's, or a new variable."""
    low, high, binary = (
        np.concatenate([np.tile(getattr(run.found.program, part), len(run.places)) for run in runs])
        for part in ("low", "high", "binary")
    )
    widths = np.repeat(
        [len(run.found.program.names) for run in runs], [len(run.places) for run in runs]
    )
    starts = np.split(widths.cumsum() - widths, np.cumsum([len(run.places) for run in runs])[:-1])
    stand_ins = _stand_ins(runs, starts, len(low))
    own, parts = stand_ins == np.arange(len(low)), []
    for run, start in zip(runs, starts, strict=True):
        for column, expression in run.theirs.items():
            own[start + column] = False
            parts.append((start + column, expression))
    for kind, which in (("weights", own & ~binary), ("choices", own & binary)):
        if which.any():
            ends = (xr.DataArray(one[which], dims=f"{name}_{kind}") for one in (low, high))
            new = block.add_variables(*ends, name=f"{name}_{kind}", binary=kind == "choices")
            parts.append((np.flatnonzero(which), of_variable(block, new)))

    places, expressions = zip(*parts, strict=True)
    order = np.empty(len(low), int)
    order[np.concatenate(places)] = np.arange(sum(map(len, places)))
    return Affine.stacked(expressions, label_count(block))[order[stand_ins]]


def _stand_ins(runs: Sequence[_Run], starts: Sequence[Any], columns: int) -> Any:
    """For each column, return itself or the first that is `Shared` with it."""
    found, first = np.arange(columns), dict[Hashable, Any]()
    for (program, _, theirs), own_starts in zip(runs, starts, strict=True):
        for at, key, shared in program.shared:
            if not (program.program.binary[shared].any() and program.inputs[at] in theirs):
                continue
            for row, start in enumerate(own_starts.tolist()):
                on = program.switch is not None and theirs[program.switch].written(row)
                whole = theirs[program.inputs[at]].written(row), on, key
                found[start + shared] = first.setdefault(whole, start + shared)
    return found


def _require(block: linopy.Model, name: str, runs: Sequence[_Run], columns: Affine) -> None:
    """Add the programs' rows. linopy takes rows of one length, with the label −1 for no term."""
    each = [(run.found.program, len(run.places)) for run in runs]
    blocks = [sparse.kron(sparse.eye_array(copies), one.matrix, "coo") for one, copies in each]
    matrix = sparse.block_diag(blocks, "csr")
    senses = np.concatenate([np.tile(one.senses, copies) for one, copies in each])
    values = np.concatenate([np.tile(one.values, copies) for one, copies in each])
    values, matrix = values - matrix @ columns.constants, matrix @ columns.matrix

    lengths = np.diff(matrix.indptr)
    real = np.arange(lengths.max()) < lengths[:, None]
    labels, factors = np.full(real.shape, -1), np.zeros(real.shape)
    labels[real], factors[real] = matrix.indices, matrix.data
    dims = f"{name}_row", TERM_DIM
    rows = xr.Dataset({"coeffs": (dims, factors), "vars": (dims, labels)})
    sides = (xr.DataArray(part, dims=dims[0]) for part in (senses, values))
    block.add_constraints(linopy.LinearExpression(rows, block), *sides, name=name)
