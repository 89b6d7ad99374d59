"""A model as constraints of a Pyomo block."""

import operator
from collections.abc import Hashable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import count
from numbers import Real
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_mutable_parameters, identify_variables, replace_expressions
from pyomo.core.expr.numvalue import is_constant
from pyomo.gdp import Disjunct
from pyomo.repn import generate_standard_repn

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
            and to the bounds that it has now, unless those are mutable.
        relation: Of each output to f(x): "equal", "at_least" or "at_most", or these by target.
        on: A binary variable. Where it is 0, so are the outputs and all inputs but numbers.
    """
    _check_block(block)
    if on is not None:
        _check_switch(on)
    placing = Placing.of(model)
    given = list(map(_checked, placing.features, placing.in_order(inputs)))
    low, high = np.transpose(list(map(_bounds, given)))
    switched = None if on is None else list(map(_varies, given))
    found = placing.formulated(low, high, relation, switched, _is_in_a_disjunct(block))
    program, placed = found.program, _PLACED.setdefault(block, _Placed(count(), {}))
    theirs = {at: one for at, one in zip(found.inputs, given, strict=True) if _varies(one)}
    if found.switch is not None and _varies(on):
        theirs[found.switch] = on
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
    # A parameter may change, so the program has its own column for it, which a switch sends to 0.
    part.parameters = pyo.ConstraintList()
    running = 1 if found.switch is None else terms[found.switch]
    for column, one in zip(found.inputs, given, strict=True):
        if not (_varies(one) or is_constant(one)):
            part.parameters.add(terms[column] == one * running)
    if on is not None and not _varies(on):
        part.parameters.add(running == _checked("on", on))
    for key, columns in shared.items():
        variables = [terms[column] for column in columns]
        placed.shared[key] = _Earlier(variables[0].parent_block(), variables, [*given, on])
    outputs = (terms[one.column] for one in found.outputs)
    return dict(zip(placing.targets, outputs, strict=True))


def _check_block(block: Any) -> None:
    if getattr(block, "is_indexed", bool)() or not hasattr(block, "add_component"):
        raise InvalidInput(
            "`block` must be a Pyomo model, or one block of it. For linopy, see"
            " troprat.optimisers.linopy"
        )
    if not block.is_constructed():
        raise InvalidInput("`block` is abstract. Call `add` on its instance, or in a block's rule")


def _checked(feature: object, given: Any) -> Any:
    """Return a number as a float, and one of Pyomo's own values as it is."""
    if isinstance(given, np.ndarray | np.generic) and not np.ndim(given):
        given = given.item()
    if isinstance(given, Real | Decimal):
        return float(given)
    if not getattr(given, "is_numeric_type", bool)() or given.is_indexed():
        raise InvalidInput(
            f"Input {feature!r} must be one variable, expression or number. For an indexed one,"
            " call `add` once for each index."
        )
    return given


def _check_switch(on: Any) -> None:
    """It must be a sum of whole multiples of integer variables, which stays from 0 to 1."""
    on = _checked("on", on)
    if not _varies(on):
        if pyo.value(on, exception=False) not in (0, 1, None):
            raise InvalidInput(NOT_BINARY)
        return
    variables = list(identify_variables(on, include_fixed=True))
    free = {id(one): _stand_in(one.bounds) for one in variables}  # Fixed ones may be freed.
    form = generate_standard_repn(replace_expressions(on, free), quadratic=False)
    whole = all(float(one).is_integer() for one in (form.constant, *form.linear_coefs))
    low, high = _bounds(on)
    integers = all(one.is_integer() for one in variables)
    if not (form.is_linear() and whole and integers and low >= 0 and high <= 1):
        raise InvalidInput(NOT_BINARY)


def _varies(given: Any) -> bool:
    """Whether it has a variable, fixed or not. A parameter is a number that may change."""
    return next(identify_variables(given, include_fixed=True), None) is not None


def _bounds(given: Any) -> tuple[float, float]:
    """Return those that still hold after a variable is unfixed, or a parameter is changed."""
    if is_constant(given):
        return (float(pyo.value(given)),) * 2
    if not _varies(given) or next(identify_mutable_parameters(given), None) is not None:
        return -np.inf, np.inf
    stand_ins = {}
    for one in identify_variables(given, include_fixed=True):
        ends = zip((one.lower, one.upper), one.domain.bounds(), strict=True)
        lasting = [own if own is None or is_constant(own) else outer for own, outer in ends]
        stand_ins[id(one)] = _stand_in(lasting)
    low, high = compute_bounds_on_expr(replace_expressions(given, stand_ins))
    return -np.inf if low is None else low, np.inf if high is None else high


def _stand_in(bounds: Sequence[Any]) -> Any:
    """Return a free variable with these bounds, which belongs to no model."""
    variable = pyo.Var(bounds=tuple(None if one is None else pyo.value(one) for one in bounds))
    variable.construct()
    return variable


def _is_in_a_disjunct(block: Any) -> bool:
    while block is not None and block.ctype is not Disjunct:
        block = block.parent_block()
    return block is not None
