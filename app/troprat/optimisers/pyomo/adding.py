"""A model as constraints of a Pyomo block."""

import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from troprat.optimisers.placing import Given, Marks, Placing, Relations, Zones
from troprat.optimisers.pyomo import values
from troprat.optimisers.subject import AnyModel
from troprat_solver import Formulation, InvalidInput, Program

_SENSES = {"=": operator.eq, "<=": operator.le, ">=": operator.ge}


class _Earlier(NamedTuple):
    part: Any  # The block that has the variables, which a user may have deleted since.
    variables: list[Any]
    inputs: list[Any]  # Kept, so that nothing else gets their ids.


class _Placed(NamedTuple):
    numbers: Iterator[int]
    shared: dict[Hashable, _Earlier]


# By block. It is kept apart, and nothing in a block has a rule, so that a model still pickles.
_PLACED = WeakKeyDictionary[Any, _Placed]()


def add(
    block: Any,
    model: AnyModel,
    inputs: Mapping[Any, Any] | Sequence[Any],
    relation: Relations = "equal",
    on: Any = None,
    size: Any = None,
    outside: Zones | None = None,
) -> dict[Any, Any]:
    """Add the model as a new block, `troprat_0` or the next free name. Returns {target: variable}.

    Args:
        inputs: For each feature a variable, an expression or a number. It is held to the domain,
            and to the bounds that it has now, unless those are mutable.
        relation: Of each output to f(x): "equal", "at_least" or "at_most", or these by target.
        on: A binary variable. Where it is 0, so are the outputs and all inputs but numbers. With
            (binary, [features]), only those inputs are.
        size: A variable with bounds, which makes the outputs size · f(inputs / size). With
            (size, [features]), only those inputs are divided, and the others must be numbers.
        outside: For some features, the open intervals that they may not take.
    """
    check_block(block)
    placing = Placing(model, relation, on, size, outside)
    subject = placing.subject
    given = list(map(values.checked, subject.features, subject.in_order(inputs)))
    on = None if placing.on is None else values.checked("on", placing.on)
    size = None if placing.size is None else values.checked("size", placing.size)
    if on is not None:
        values.check_switch(on)
    low, high = np.transpose(list(map(values.bounds, given)))
    known = placing.reduced(Given(low, high, np.array(list(map(values.varies, given)))))
    found = placing.formulated(known, _bounds_of_size(size), is_in_a_disjunct(block))

    theirs = _their_columns(found, given, placing.per_size, on, size)
    placed, free = _PLACED.setdefault(block, _Placed(count(), {})), placing.left_free(known.varies)
    # Pyomo's variables cannot be keys, since == makes a constraint.
    shared = {(id(given[at]), id(on), free[at], key): own.tolist() for at, key, own in found.shared}
    for key, columns in shared.items():
        if (earlier := placed.shared.get(key)) and earlier.part.parent_block() is block:
            theirs |= zip(columns, earlier.variables, strict=True)

    part = new_block(block)
    terms = _fill(part, found.program, theirs)
    # A parameter may change, so the program has its own column for it, which a switch sends to 0.
    part.parameters = pyo.ConstraintList()
    scale = 1 if found.scale is None else terms[found.scale]
    for column, one in zip(found.inputs, given, strict=True):
        if column not in theirs and not values.is_fixed_number(one):
            part.parameters.add(terms[column] == values.plain(one) * scale)
    if found.switch is not None and not values.varies(on):
        part.parameters.add(terms[found.switch] == on)
    for key, columns in shared.items():
        variables = [terms[column] for column in columns]
        placed.shared[key] = _Earlier(variables[0].parent_block(), variables, [*given, on])
    outputs = (terms[one.column] for one in found.outputs)
    return dict(zip(subject.targets, outputs, strict=True))


def new_block(parent: Any) -> Any:
    """Add an empty block under the next free name."""
    names = map("troprat_{}".format, _PLACED.setdefault(parent, _Placed(count(), {})).numbers)
    part = pyo.Block(concrete=True)
    parent.add_component(next(name for name in names if not hasattr(parent, name)), part)
    return part


def _their_columns(
    found: Formulation, given: Sequence[Any], per_size: Marks, on: Any, size: Any
) -> dict[int, Any]:
    """Return the user's own values that stand in columns of the program."""
    theirs = {}
    for column, one, is_per_size in zip(found.inputs, given, per_size, strict=True):
        if values.varies(one):
            theirs[column] = values.plain(one)
        elif is_per_size:  # Such a number counts only while the plant is on.
            theirs[column] = values.plain(one) * (1 if on is None else on)
    if found.switch is not None and values.varies(on):
        theirs[found.switch] = on
    if found.size is not None:
        theirs[found.size] = values.plain(size)
    return theirs


def _fill(part: Any, program: Program, theirs: Mapping[int, Any]) -> list[Any]:
    """Give a block the program's variables and rows, and return what stands in each column."""
    part.variables = pyo.Var([name for at, name in enumerate(program.names) if at not in theirs])
    terms = []
    for at, name in enumerate(program.names):
        terms.append(theirs[at] if at in theirs else part.variables[name])
        if at not in theirs:
            terms[at].domain = pyo.Binary if program.binary[at] else pyo.Reals
            terms[at].bounds = float(program.low[at]), float(program.high[at])

    part.rows, matrix = pyo.Constraint(program.labels), program.matrix
    for row, (label, sense) in enumerate(zip(program.labels, program.senses, strict=True)):
        entries = slice(*matrix.indptr[row : row + 2])
        pairs = zip(matrix.data[entries].tolist(), matrix.indices[entries].tolist(), strict=True)
        total = pyo.quicksum(factor * terms[column] for factor, column in pairs)
        part.rows[label] = _SENSES[sense](total, float(program.values[row]))
    return terms


def _bounds_of_size(size: Any) -> tuple[float, float]:
    if size is None:
        return 1, 1
    return (
        values.bounds(size) if values.varies(size) or values.is_fixed_number(size) else (0, np.inf)
    )


def check_block(block: Any) -> None:
    if getattr(block, "is_indexed", bool)() or not hasattr(block, "add_component"):
        raise InvalidInput(
            "`block` must be a Pyomo model, or one block of it. For linopy, see"
            " troprat.optimisers.linopy"
        )
    if not block.is_constructed():
        raise InvalidInput("`block` is abstract. Call `add` on its instance, or in a block's rule")


def is_in_a_disjunct(block: Any) -> bool:
    while block is not None and block.ctype is not Disjunct:
        block = block.parent_block()
    return block is not None
