"""y = f(x) on a box as a mixed-integer program: warps, then factors, then links.

Solvers work to absolute tolerances. So whatever a factor or a curve takes is mapped to [−1, 1], and
each y is a level plus a variable of a moderate size.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from troprat_catalog.formats import RELATIONS, Relation
from troprat_solver.arrays import Floats, Numbers
from troprat_solver.errors import InvalidInput
from troprat_solver.milp import rationals, tables
from troprat_solver.milp.program import (
    Builder,
    Program,
    Sense,
    Shared,
    Value,
    is_moderate,
    unit_for,
)
from troprat_solver.model import Domain, FactoredModel, Levels, PiecewiseLinear, Rational, Table
from troprat_solver.model.restriction import as_curve, restricted

INFINITE = 1e20  # What solvers take for no bound at all.

# Each adds a factor of inputs that lie in [−1, 1], with names that start with a prefix. A target's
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
    program: Program
    inputs: list[int]  # Their columns.
    outputs: list[Output]
    switch: int | None  # Where it is 0, so are all inputs and outputs.
    shared: list[Shared]  # By the input's position.


def formulate(
    model: PiecewiseLinear,
    box: Domain,
    relation: Relation | Sequence[Relation] = "equal",
    switched: bool = False,
    bounded: bool = False,
) -> Formulation:
    """`relation` is that of y to f(x), for all targets or for each.

    A `bounded` program has bounds on every variable, as a disjunction needs. Only a one-sided y is
    left open, on its own side.
    """
    builder, signs = Builder(switched, bounded), _signs(relation, model.targets)
    _check_finite(np.abs(box).max())
    inputs, mapped = _inputs(builder, box)
    positions = dict(zip(mapped.tolist(), np.flatnonzero(box.radius).tolist(), strict=False))
    model = restricted(model, box)
    if model.features == 1 and not isinstance(model.warps[0], Levels):
        model = as_curve(model) or model
    steepest = 1.0
    for at, warp in enumerate(model.warps):
        if warp:
            add = tables.add_choice if isinstance(warp, Levels) else tables.add
            value = add(warp, builder, mapped[[at]], np.zeros(1), f"warp{at}_")
            mapped[at], steepest = builder.variable(f"v{at}", -1, 1), max(steepest, value.gain[0])
            _define(builder, f"warp{at}", mapped[at], [value], 0, 0, 1, 0)
    values = [
        FORMS[factor.kind](factor, builder, mapped, signs, f"f{at}_" * (len(model.factors) > 1))
        for at, factor in enumerate(model.factors)
    ]
    values = [value._replace(gain=steepest * value.gain) for value in values]
    outputs = [_output(builder, model, values, at, sign) for at, sign in enumerate(signs)]
    shared = [
        Shared(own, (key, box.min[own], box.max[own]), columns)
        for column, key, columns in builder.shared
        if (own := positions.get(column)) is not None
    ]
    return Formulation(builder.program(), inputs, outputs, builder.switch, shared)


def _signs(relation: Relation | Sequence[Relation], targets: int) -> Floats:
    each = [relation] * targets if isinstance(relation, str) else relation
    if not isinstance(each, Sequence) or len(each) != targets or not set(each) <= set(RELATIONS):
        raise InvalidInput(
            f"`relation` must be {', '.join(map(repr, RELATIONS))}, or one of those for each target"
        )
    return np.array([RELATIONS[one] for one in each], float)


def _inputs(builder: Builder, box: Domain) -> tuple[list[int], Numbers]:
    """The columns of x, and of what a `restricted` model takes."""
    inputs, mapped = [], []
    for at, (low, high, middle, radius) in enumerate(np.transpose([*box, box.middle, box.radius])):
        # u's bounds hold x too. Those of x itself would be badly scaled rows under a switch, and
        # solvers take very close ones for equal, and very large ones for none.
        if builder.switch is None and is_moderate(middle, radius):
            inputs.append(builder.variable(f"x{at}", low, high))
        else:
            inputs.append(builder.variable(f"x{at}"))
            builder.imply(inputs[at], low, high)
        mapped.append(builder.variable(f"u{at}", -bool(radius), bool(radius)))
        builder.rescale(f"input{at}", inputs[at], middle, radius or max(abs(middle), 1), mapped[at])
    return inputs, np.array(mapped)[box.radius > 0 if box.radius.any() else [0]]


def _output(
    builder: Builder, model: FactoredModel, values: Sequence[Value], target: int, sign: float
) -> Output:
    number = str(target) * (model.targets > 1)
    level, reach, gain = np.sum([np.array(value[2:])[:, target] for value in values], axis=0)
    if link := model.links[target]:
        box = np.zeros((1, model.features)), np.ones((1, model.features))
        ends = Domain(*np.sum([one.output(target).bounds(*box) for one in model.factors], axis=0))
        total, radius = builder.variable(f"sum{number}", -1, 1), ends.radius[0] or 1
        _define(builder, f"sum{number}", total, values, target, ends.middle[0], radius, sign)
        link = link.composed(ends.radius, ends.middle)
        linked = tables.add(link, builder, np.array([total]), np.array([sign]), f"link{number}_")
        level, reach, gain = linked.level[0], linked.reach[0], linked.gain[0] * (1 + gain / radius)
        values, target = [linked], 0
    _check_finite(abs(level) + reach)
    unit = unit_for(reach)
    # A one-sided y needs bounds, for a switch to send it to 0.
    held = bool(sign) and builder.switch is not None
    bounds = (-reach / unit, reach / unit) if held or builder.bounded else ()
    y, scaled = builder.variable(f"y{number}"), builder.variable(f"s{number}", *bounds)
    _define(builder, f"s{number}", scaled, values, target, level, unit, sign)
    if builder.bounded and sign and not held:
        builder.rescale(f"output{number}", y, level, unit, scaled, _SENSES[sign])
        builder.imply(y, *((level - reach, np.inf) if sign > 0 else (-np.inf, level + reach)))
    else:
        builder.rescale(f"output{number}", y, level, unit, scaled)
        builder.imply(y, level - reach, level + reach)
    return Output(y, scaled, float(level), float(reach), float(gain))


def _define(
    builder: Builder,
    name: str,
    column: int,
    values: Sequence[Value],
    target: int,
    level: float,
    unit: float,
    sign: float,
) -> None:
    """level + unit · the column is the sum of the values, or on that side of it."""
    terms = [(-value.weights[:, target] / unit, value.columns) for value in values]
    rest = sum(value.level[target] for value in values) - level
    builder.require([f"{name}_is"], [(1, column), *terms], _SENSES[sign], rest / unit)


def _check_finite(size: float) -> None:
    if not size < INFINITE:
        raise InvalidInput(
            f"This model's x or y reaches {INFINITE:g}, which solvers take for infinity. Fit it in"
            " other units, or give an `origin`."
        )
