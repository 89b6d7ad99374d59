"""The value of a formula, or of a grid's multilinear interpolation, at a point.

A formula is a tape: a row of `code` for each step, holding its operation and the two earlier steps
that it takes. `numbers` has each step's constant or exponent. The last step is the result. Three
operations need more words:

- WHERE takes its first step if the step in `numbers` is below 0, and else its second.
- VARIABLE is the unknown of an equation, which lies between its two steps.
- ROOT is the value of its first step, a VARIABLE, at which its second is 0. The step in `numbers`
  is a BRACKET, which has a value only if the equation changes its sign between the two ends.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels.jit import inlined, kernel, leaf
from troprat_solver.kernels.table import cell_of

INPUT, CONSTANT, ADD, SUBTRACT, MULTIPLY, MAX, NEGATE, POWER, EXP, LOG, SIN, COS, TAN = range(13)
ASIN, ACOS, ATAN, SINH, COSH, TANH, ASINH, ACOSH, ATANH, ERF = range(13, 23)
ERFC, EXPM1, LOG1P, XLOGX, BRACKET, WHERE, VARIABLE, ROOT = range(23, 31)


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
    if operation in (LOG, XLOGX, BRACKET) or (
        operation == POWER and exponent != math.floor(exponent)
    ):
        return 0.0, np.inf
    if operation == LOG1P:
        return -1.0, np.inf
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
    if operation < EXPM1:
        return (
            math.atanh(u)
            if operation == ATANH
            else math.erf(u)
            if operation == ERF
            else math.erfc(u)
        )
    if operation < XLOGX:
        return math.expm1(u) if operation == EXPM1 else math.log1p(u)
    return u * math.log(u) if operation == XLOGX and u else u


@inlined
def _result(code: Any, numbers: Floats, steps: Floats, at: int) -> float:
    """An argument that rounding has put just out of a function's reach is put back."""
    operation, a, b = code[at, 0], steps[code[at, 1]], steps[code[at, 2]]
    if operation <= SUBTRACT:
        return float(a + b if operation == ADD else a - b)
    if operation <= NEGATE:
        return float(a * b if operation == MULTIPLY else max(a, b) if operation == MAX else -a)
    if operation == WHERE:
        return float(a if steps[int(numbers[at])] < 0 else b)
    low, high = reach(operation, numbers[at])
    return function(operation, low if a < low else high if a > high else a, numbers[at])


@leaf
def _residual(code: Any, numbers: Floats, steps: Floats, root: int, guess: float) -> float:
    variable, last = code[root, 1], code[root, 2]
    steps[variable] = guess
    for at in range(variable + 1, last + 1):
        if CONSTANT < code[at, 0] < VARIABLE:
            steps[at] = _result(code, numbers, steps, at)
    return float(steps[last])


@leaf
def _solved(code: Any, numbers: Floats, steps: Floats, root: int) -> float:
    """Find a root by the Illinois method, with a bisection for every fourth step."""
    a, b = steps[code[code[root, 1], 1]], steps[code[code[root, 1], 2]]
    at_a, at_b = steps[code[root, 2]], _residual(code, numbers, steps, root, b)
    if not (at_a < 0 < at_b or at_b < 0 < at_a):  # An end is the root, to within rounding.
        return float(a if abs(at_a) <= abs(at_b) else b)
    for number in range(400):
        guess = b - at_b * (b - a) / (at_b - at_a)
        if abs(b - a) <= 4e-16 * abs(b):
            break
        if guess == b:  # A step just past it closes the bracket, if it is the root.
            guess = b + math.copysign(3e-16 * b, a - b)
        if number % 4 == 3 or not min(a, b) < guess < max(a, b):
            guess = a / 2 + b / 2
        found = _residual(code, numbers, steps, root, guess)
        if found == 0 or guess in (a, b):
            return float(guess)
        a, at_a = (a, at_a / 2) if (found < 0) == (at_b < 0) else (b, at_b)
        b, at_b = guess, found
    return float(b)


@leaf
def _run(code: Any, numbers: Floats, x: Floats, steps: Floats) -> float:
    for at in range(len(code)):
        operation = code[at, 0]
        if operation <= CONSTANT:
            steps[at] = x[code[at, 1]] if operation == INPUT else numbers[at]
        elif operation < VARIABLE:
            steps[at] = _result(code, numbers, steps, at)
        else:
            steps[at] = (
                steps[code[at, 1]] if operation == VARIABLE else _solved(code, numbers, steps, at)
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
