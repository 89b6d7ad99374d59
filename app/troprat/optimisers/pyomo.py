"""A model as constraints of a Pyomo block."""

import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count
from numbers import Real
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_mutable_parameters
from pyomo.core.expr.numvalue import is_constant

from troprat.optimisers.placing import NOT_BINARY, AnyModel, Placing, Relations
from troprat_solver import InvalidInput

_SENSES = {"=": operator.eq, "<=": operator.le, ">=": operator.ge}


class _Earlier(NamedTuple):
    part: Any  # The block that has the variables, which a user may have deleted since.
    variables: list[Any]
    inputs: list[Any]  # Kept, so that nothing else gets their ids.


class _Placed(NamedTuple):
    numbers: Iterator[int]
    shared: dict[Hashable, _Earlier]


_PLACED = WeakKeyDictionary[Any, _Placed]()  # By block.


def add(
    block: Any,
    model: AnyModel,
    inputs: Mapping[Any, Any] | Sequence[Any],
    relation: Relations = "equal",
    *,
    on: Any = None,
) -> dict[Any, Any]:
    """Add the model as a new block, `troprat_0` or the next free name. Returns {target: variable}.

    Args:
        inputs: For each feature a variable, an expression or a number. It is held to the domain,
            and to the bounds that it has now.
        relation: Of each output to f(x): "equal", "at_least" or "at_most", or these by target.
        on: A binary variable. Where it is 0, so are the outputs and all inputs but numbers.
    """
    if not hasattr(block, "add_component"):
        raise InvalidInput(
            "`block` must be a Pyomo block. For linopy, see troprat.optimisers.linopy"
        )
    if on is not None:
        _bounds("on", on)
        if getattr(on, "is_variable_type", bool)() and on.is_continuous():
            raise InvalidInput(NOT_BINARY)
    placing = Placing.of(model)
    given = placing.in_order(inputs)
    low, high = np.transpose(list(map(_bounds, placing.features, given)))
    switched = None if on is None else [not is_constant(one) for one in given]
    found = placing.formulated(low, high, relation, switched)
    program, placed = found.program, _PLACED.setdefault(block, _Placed(count(), {}))
    theirs = {at: one for at, one in zip(found.inputs, given, strict=True) if not is_constant(one)}
    theirs |= {} if found.switch is None else {found.switch: on}
    # Pyomo's variables cannot be keys, since == makes a constraint.
    shared = {(id(given[at]), id(on), key): columns.tolist() for at, key, columns in found.shared}
    for key, columns in shared.items():
        if (earlier := placed.shared.get(key)) and earlier.part.parent_block() is block:
            theirs |= zip(columns, earlier.variables, strict=True)

    own = {name: at for at, name in enumerate(program.names) if at not in theirs}
    names = map("troprat_{}".format, placed.numbers)
    part = pyo.Block(concrete=True)
    block.add_component(next(name for name in names if not hasattr(block, name)), part)
    part.variables = pyo.Var(
        list(own),
        domain=lambda _, name: pyo.Binary if program.binary[own[name]] else pyo.Reals,
        bounds=lambda _, name: (float(program.low[own[name]]), float(program.high[own[name]])),
    )
    terms = [
        theirs[at] if at in theirs else part.variables[name]
        for at, name in enumerate(program.names)
    ]
    rows, matrix = {label: row for row, label in enumerate(program.labels)}, program.matrix

    def constraint(_: Any, label: str) -> Any:
        entries = slice(*matrix.indptr[(row := rows[label]) : row + 2])
        pairs = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
        total = pyo.quicksum(factor * terms[column] for factor, column in pairs)
        return _SENSES[program.senses[row]](total, float(program.values[row]))

    part.rows = pyo.Constraint(program.labels, rule=constraint)
    for key, columns in shared.items():
        variables = [terms[column] for column in columns]
        placed.shared[key] = _Earlier(variables[0].parent_block(), variables, [*given, on])
    outputs = (terms[one.column] for one in found.outputs)
    return dict(zip(placing.targets, outputs, strict=True))


def _bounds(feature: object, given: Any) -> tuple[float, float]:
    """Those that still hold after a variable is unfixed, or a mutable parameter is changed."""
    if isinstance(given, Real):
        return float(given), float(given)
    if not getattr(given, "is_numeric_type", bool)() or given.is_indexed():
        raise InvalidInput(
            f"Input {feature!r} must be one variable, expression or number. For an indexed one,"
            " call `add` once for each index."
        )
    if is_constant(given):
        return (float(pyo.value(given)),) * 2
    if next(identify_mutable_parameters(given), None) is not None:
        return -np.inf, np.inf
    low, high = compute_bounds_on_expr(given, ignore_fixed=True)
    return -np.inf if low is None else low, np.inf if high is None else high
