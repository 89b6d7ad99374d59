"""y = f(x) on a box as a mixed-integer program, node by node.

Solvers work to absolute tolerances. So whatever a node reads is mapped to [−1, 1], and each y is a
level plus a variable of a moderate size.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from troprat_catalog.formats import RELATIONS, Relation
from troprat_solver.arrays import Floats, Numbers
from troprat_solver.errors import InvalidInput
from troprat_solver.milp import rationals, tables
from troprat_solver.milp.domain import add_gaps, add_walls
from troprat_solver.milp.operation import (
    Operation,
    add_free_input,
    add_pieces,
    add_scale,
    allowed,
    narrowed,
)
from troprat_solver.milp.program import (
    Builder,
    Program,
    Sense,
    Shared,
    Term,
    Value,
    is_moderate,
    unit_for,
)
from troprat_solver.model import Domain, Model, Node, Rational, Table
from troprat_solver.model.restriction import as_curve, restricted, with_shared_knots

INFINITE = 1e20  # What solvers take for no bound at all.

# Each adds a node's function of columns that lie in [−1, 1], under names with a prefix. An output's
# sign is 1 if its value may be too high, −1 if too low, and 0 if it must be exact.
FORMS: dict[str, Callable[[Any, Builder, Numbers, Floats, str], Value]] = {
    Rational.kind: rationals.add,
    Table.kind: tables.add,
}
_SENSES: dict[float, Sense] = {0: "=", 1: ">=", -1: "<="}


class Output(NamedTuple):
    column: int
    scaled: int  # The column that is it without its level and its unit.
    level: float
    reach: float
    gain: float


class Formulation(NamedTuple):
    """A model as a mixed-integer program, with the columns of its inputs and outputs."""

    program: Program
    inputs: list[int]  # Their columns.
    outputs: list[Output]
    switch: int | None
    size: int | None
    scale: int | None  # An input that is a number, and is not per size, has that times this.
    shared: list[Shared]  # By the input's position.


def formulate(
    model: Model,
    box: Domain,
    relation: Relation | Sequence[Relation] = "equal",
    operation: Operation | None = None,
    bounded: bool = False,
) -> Formulation:
    """State a model as a mixed-integer program.

    `relation` is that of y to f(x), for all targets or for each.

    A `bounded` program has bounds on every variable, as a disjunction needs. Only a one-sided y is
    left open, on its own side.
    """
    builder, signs, operation = (
        Builder(bounded),
        _signs(relation, model.targets),
        operation or Operation(),
    )
    _check_finite(np.abs(box).max())
    box = narrowed(box, pieces := allowed(operation, box))
    switch, size = add_scale(builder, operation)
    inputs, columns = _inputs(builder, box, operation, switch)
    for at, intervals in pieces.items():
        add_pieces(builder, f"zone{at}_", int(columns[at]), intervals)
    mapped = columns[box.radius > 0 if box.radius.any() else [0]]
    add_walls(builder, box, mapped)
    add_gaps(builder, box, columns)
    positions = dict(zip(mapped.tolist(), np.flatnonzero(box.radius).tolist(), strict=False))
    model = restricted(model, box)
    if model.features == 1 and model.nodes and not model.levels:
        model = as_curve(model) or model

    model = with_shared_knots(model)
    values = _values(builder, model, mapped, signs)
    outputs = [
        _output(builder, model, values, at, sign, operation) for at, sign in enumerate(signs)
    ]
    shared = [
        Shared(own, (key, box.min[own], box.max[own]), columns)
        for column, key, columns in builder.shared
        if (own := positions.get(column)) is not None and size is None
    ]
    return Formulation(builder.program(), inputs, outputs, switch, size, builder.scale, shared)


def _signs(relation: Relation | Sequence[Relation], targets: int) -> Floats:
    each = [relation] * targets if isinstance(relation, str) else relation
    if not isinstance(each, Sequence) or len(each) != targets or not set(each) <= set(RELATIONS):
        raise InvalidInput(
            f"`relation` must be {', '.join(map(repr, RELATIONS))}, or one of those for each target"
        )
    return np.array([RELATIONS[one] for one in each], float)


def _inputs(
    builder: Builder, box: Domain, operation: Operation, switch: int | None
) -> tuple[list[int], Numbers]:
    """Return the columns of x, and those that map it to [−1, 1]."""
    inputs, mapped = [], []
    for at, own in enumerate(np.transpose([*box, box.middle, box.radius])):
        low, high, middle, radius = own * operation.unit(at)
        name = f"x{at}_on" if at in operation.left_free else f"x{at}"
        # u's bounds hold x too. Those of x itself would be badly scaled rows under a switch, and
        # solvers take very close ones for equal, and very large ones for none.
        if builder.scale is None and is_moderate(middle, radius):
            column = builder.variable(name, low, high)
        else:
            builder.imply(column := builder.variable(name), low, high)
        mapped.append(builder.variable(f"u{at}", -bool(radius), bool(radius)))
        builder.rescale(f"input{at}", column, middle, radius or max(abs(middle), 1), mapped[at])
        if switch is not None and at in operation.left_free:
            column = add_free_input(builder, f"x{at}", column, operation.left_free[at], switch)
        inputs.append(column)
    return inputs, np.array(mapped)


def _values(builder: Builder, model: Model, inputs: Numbers, signs: Floats) -> list[Value]:
    """Add every node of a `restricted` model, and return a value for each entry of its v."""
    one = np.ones(1)
    values = [Value(inputs[[at]], one[None], 0 * one, one, one) for at in range(model.features)]
    choices = {
        at: tables.add_choice(levels, builder, inputs[at], f"category{at}_")
        for at, levels in model.levels.items()
    }
    signs, variables = _signs_of_v(model, signs), dict(enumerate(inputs.tolist()))
    for number, (node, outputs) in enumerate(model.placed):
        reads, function = node.reads.tolist(), node.function
        gain = 1.0
        for read, center, scale in zip(reads, node.center, node.scale, strict=True):
            if read >= model.features:
                gain = max(gain, 1 + values[read].gain[0] * scale)
            if read not in variables:
                variables[read] = builder.variable(name := f"v{read}", -1, 1)
                _define(
                    builder, name, variables[read], values[read], center, 1 / scale, signs[read]
                )

        if len(reads) == 1 and reads[0] in choices:
            value = tables.at_levels(function, model.levels[reads[0]], choices[reads[0]])
        else:
            columns, prefix = np.array([variables[read] for read in reads]), f"f{number}_"
            prefix = prefix if len(model.nodes) > 1 else ""
            value = FORMS[function.kind](function, builder, columns, signs[outputs], prefix)
        values += [value._replace(gain=gain * value.gain).output(at) for at in range(node.width)]
    return values


def _signs_of_v(model: Model, signs: Floats) -> Floats:
    """Find the way in which each entry of v may err. That passes back through monotone nodes."""
    ways = signs[:, None] * np.sign(model.weights)
    used = model.weights != 0
    may_rise, may_fall = ((ways == 1) | ~used).all(axis=0), ((ways == -1) | ~used).all(axis=0)
    for node, outputs in reversed(model.placed):
        own = np.outer(1.0 * may_rise[outputs] - may_fall[outputs], np.ones(len(node.reads)))
        own *= _directions(node)
        may_rise[node.reads] &= (own == 1).all(axis=0)
        may_fall[node.reads] &= (own == -1).all(axis=0)
    return np.asarray(1.0 * may_rise - may_fall)


def _directions(node: Node) -> Floats:
    """Return for each output and each read 1 if it rises with that, −1 if it falls, or else 0."""
    function = node.function
    if isinstance(function, Table):
        return tables.directions(function) * np.sign(node.scale)
    assert isinstance(function, Rational)
    p, q = (terms[:, :-1] for terms in function.polynomials)
    rising, falling = p.min(axis=0) >= q.max(axis=0), p.max(axis=0) <= q.min(axis=0)
    return np.where(rising, 1.0, -1.0 * falling)[None] * np.sign(node.scale)


def _output(
    builder: Builder,
    model: Model,
    values: Sequence[Value],
    target: int,
    sign: float,
    operation: Operation,
) -> Output:
    number = str(target) if model.targets > 1 else ""
    value = Value.sum(values, model.weights[target], model.offsets[target])
    level, reach, gain = value.level[0], value.reach[0], value.gain[0]
    _check_finite(abs(level) + reach)
    unit = unit_for(reach)
    # A one-sided y needs bounds, for a switch to send it to 0.
    held = bool(sign) and operation.switched
    bounds = (-reach / unit, reach / unit) if held or builder.bounded else ()
    y, scaled = builder.variable(f"y{number}"), builder.variable(f"s{number}", *bounds)
    _define(builder, f"s{number}", scaled, value, level, unit, sign)
    level, reach, gain, unit = (one * operation.largest for one in (level, reach, gain, unit))
    if builder.bounded and sign and not held:
        builder.rescale(f"output{number}", y, level, unit, scaled, _SENSES[sign])
        builder.imply(y, *((level - reach, np.inf) if sign > 0 else (-np.inf, level + reach)))
    else:
        builder.rescale(f"output{number}", y, level, unit, scaled)
        builder.imply(y, level - reach, level + reach)
    return Output(y, scaled, float(level), float(reach), float(gain))


def _define(
    builder: Builder, name: str, column: int, value: Value, level: float, unit: float, sign: float
) -> None:
    """Require that level + unit · the column is a value of one output, or on that side of it."""
    terms: list[Term] = [(1, column), (-value.weights[:, 0] / unit, value.columns)]
    builder.require([f"{name}_is"], terms, _SENSES[sign], (value.level[0] - level) / unit)


def _check_finite(size: float) -> None:
    if not size < INFINITE:
        raise InvalidInput(
            f"This model's x or y reaches {INFINITE:g}, which solvers take for infinity. Fit it in"
            " other units, or give an `origin`."
        )
