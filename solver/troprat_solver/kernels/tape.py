"""The value of a formula, or of a grid's multilinear interpolation, at a point.

A formula is a tape: a row of `code` for each step, holding its operation and the two earlier steps
that it takes. `numbers` has each step's constant or exponent. The last step is the result.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import kernel, leaf
from troprat_solver.kernels.table import cell_of

INPUT, CONSTANT, ADD, SUBTRACT, MULTIPLY, MAX, NEGATE, POWER, EXP, LOG, SIN, COS, TAN = range(13)
ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF = range(13, 23)


class Source(NamedTuple):
    """A tape or, if `nodes` is not empty, a grid laid out as a table's is."""

    code: Any = np.zeros((0, 3), np.intp)
    numbers: Floats = np.zeros(0)
    knots: Floats = np.zeros(0)
    starts: Any = np.zeros(0, np.intp)
    nodes: Floats = np.zeros(0)


@leaf
def reach(operation: int, exponent: float) -> tuple[float, float]:
    """The ends of the arguments for which a function has a value, or tends to infinity."""
    if operation == LOG or (operation == POWER and exponent != math.floor(exponent)):
        return 0.0, np.inf
    if operation in (ASIN, ACOS, ATANH):
        return -1.0, 1.0
    return 1.0 if operation == ACOSH else -np.inf, np.inf


@leaf
def function(operation: int, u: float, exponent: float) -> float:
    """One of those that take one argument."""
    if operation == POWER:
        return u * u if exponent == 2 else 1 / u if exponent == -1 else float(np.power(u, exponent))
    if operation < ASIN:
        if operation < SIN:
            return math.exp(u) if operation == EXP else math.log(u)
        return math.sin(u) if operation == SIN else math.cos(u) if operation == COS else math.tan(u)
    if operation < SINH:
        return (
            math.asin(u)
            if operation == ASIN
            else math.acos(u)
            if operation == ACOS
            else math.atan(u)
        )
    if operation < ASINH:
        return (
            math.sinh(u)
            if operation == SINH
            else math.cosh(u)
            if operation == COSH
            else math.tanh(u)
        )
    if operation < ATANH:
        return math.asinh(u) if operation == ASINH else math.acosh(u)
    return math.atanh(u) if operation == ATANH else math.erf(u)


@leaf
def _run(code: Any, numbers: Floats, x: Floats, steps: Floats) -> float:
    """An argument that rounding has put just out of a function's reach is put back."""
    for at in range(len(code)):
        operation, first, second = code[at, 0], code[at, 1], code[at, 2]
        if operation <= CONSTANT:
            steps[at] = x[first] if operation == INPUT else numbers[at]
            continue
        a, b = steps[first], steps[second]
        if operation <= SUBTRACT:
            steps[at] = a + b if operation == ADD else a - b
        elif operation <= NEGATE:
            steps[at] = a * b if operation == MULTIPLY else max(a, b) if operation == MAX else -a
        else:
            low, high = reach(operation, numbers[at])
            steps[at] = function(
                operation, low if a < low else high if a > high else a, numbers[at]
            )
    return float(steps[len(code) - 1])


@leaf
def _interpolate(knots: Floats, starts: Any, nodes: Floats, x: Floats, work: Floats) -> float:
    node, stride, axes = 0, 1, 0
    for axis in range(len(x) - 1, -1, -1):
        start, end = starts[axis], starts[axis + 1]
        if end - start > 1:
            at = start + cell_of(knots, start, end, x[axis])
            work[2 * axes] = (x[axis] - knots[at]) / (knots[at + 1] - knots[at])
            work[2 * axes + 1] = stride
            node, stride, axes = node + (at - start) * stride, stride * (end - start), axes + 1
    total = 0.0
    for corner in range(2**axes):
        weight, at = 1.0, node
        for axis in range(axes):
            far = corner >> axis & 1
            weight *= work[2 * axis] if far else 1 - work[2 * axis]
            at += far * int(work[2 * axis + 1])
        total += weight * nodes[at]
    return total


@leaf
def value(source: Source, x: Floats, work: Floats) -> float:
    """`work` has room for the tape's steps, and for twice the inputs."""
    if len(source.nodes):
        return _interpolate(source.knots, source.starts, source.nodes, x, work)
    return _run(source.code, source.numbers, x, work)


@kernel
def values(source: Source, x: Floats) -> Floats:
    found, work = np.empty(len(x)), np.empty(len(source.code) + 2 * x.shape[1])
    for row in range(len(x)):
        found[row] = value(source, x[row], work)
    return found
