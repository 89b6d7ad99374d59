"""y = f(x) on the domain as a mixed-integer program: warps, then factors, then links.

Solvers work to absolute tolerances. So whatever a factor or a curve takes is mapped to [−1, 1], and
each y is a level plus a variable of a moderate size.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.export.milp.factors import add
from troprat_solver.export.milp.program import Program, Value, unit_for
from troprat_solver.model import Domain, PiecewiseLinear, Table
from troprat_solver.model.factored import through

INFINITE = 1e20  # What solvers take for no bound at all.


class Output(NamedTuple):
    name: str
    scaled: str  # The variable that is it without its level and its unit.
    level: float
    size: float
    gain: float


class Formulation(NamedTuple):
    program: Program
    inputs: list[str]
    outputs: list[Output]


def formulated(model: PiecewiseLinear, domain: Domain) -> Formulation:
    program, warped = Program(), Domain(*through(model.warps, np.array(domain)))
    _check_finite(np.abs(domain).max())
    inputs, mapped, steepest = [], [], 1.0
    for at, warp in enumerate(model.warps):
        inputs.append(program.variable(f"x{at}", domain.min[at], domain.max[at]))
        u, (middle, radius) = program.variable(f"u{at}", -1, 1), _about(domain, at)
        program.rescale(f"input{at}", inputs[at], middle, radius or 1, u)
        if warp:
            value = _curve(warp, program, u, middle, radius, f"warp{at}_")
            u, (middle, radius) = program.variable(f"v{at}"), _about(warped, at)
            _define(program, u, [value], 0, middle, radius or 1)
            steepest = max(steepest, value.gain[0] / (radius or 1))
        mapped.append(u)

    origin = np.zeros(model.features)
    radii = np.array([_about(warped, at)[1] for at in range(model.features)])
    factors = [one.composed(radii, origin) for one in model.centred(warped.middle).factors]
    prefixes = [f"f{at}_" * (len(factors) > 1) for at in range(len(factors))]
    values = [add(one, program, mapped, name) for one, name in zip(factors, prefixes, strict=True)]

    outputs = []
    for target, link in enumerate(model.links):
        number, parts, own = str(target) * (model.targets > 1), values, target
        gain = steepest * sum(value.gain[target] for value in values)
        if link:
            box = origin[None], origin[None] + 1
            ends = Domain(*np.sum([one.output(target).bounds(*box) for one in factors], axis=0))
            total, (middle, radius) = program.variable(f"sum{number}"), _about(ends, 0)
            _define(program, total, values, target, middle, radius or 1)
            parts, own = [_curve(link, program, total, middle, radius, f"link{number}_")], 0
            gain = parts[0].gain[0] * (1 + gain / (radius or 1))
        level, size = np.sum([(part.level[own], part.size[own]) for part in parts], axis=0).tolist()
        _check_finite(abs(level) + size * (model.features + 1))
        y, scaled = program.variable(f"y{number}"), program.variable(f"s{number}")
        _define(program, scaled, parts, own, level, unit := unit_for(size))
        program.rescale(f"output{number}", y, level, unit, scaled)
        outputs.append(Output(y, scaled, level, size, float(gain)))
    return Formulation(program, inputs, outputs)


def _about(box: Domain, at: int) -> tuple[float, float]:
    """The middle of one of its sides, and the radius."""
    middle = box.middle[at]
    return float(middle), float(max(box.max[at] - middle, middle - box.min[at]))


def _curve(
    curve: Table, program: Program, variable: str, middle: float, radius: float, prefix: str
) -> Value:
    """At middle + radius · variable."""
    return add(curve.composed(np.array([radius]), np.array([middle])), program, [variable], prefix)


def _define(
    program: Program, name: str, values: Sequence[Value], target: int, level: float, unit: float
) -> None:
    """level + unit · name = the sum of the values."""
    terms = [(1.0, name)]
    for value in values:
        terms += zip(-value.weights[:, target] / unit, value.variables, strict=True)
    rest = sum(value.level[target] for value in values) - level
    program.require(f"{name}_is", terms, "=", rest / unit)


def _check_finite(size: float) -> None:
    if not size < INFINITE:
        raise InvalidInput(
            f"This model's x or y reaches {INFINITE:g}, which solvers take for infinity. Fit it in"
            " other units, or give an `origin`."
        )
