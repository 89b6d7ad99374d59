"""Rigorous enclosures of a formula, or of a grid's interpolation, on boxes.

Each step of a tape gets a form, as `affine` lays it out, and a row of notes. A step may overflow,
or be infinite at the edge of its function's reach, if a later one is finite again, as a steep
logistic curve is. Only its range is then known, and its form shows which input to split.
"""

import math
from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels import affine, tape
from troprat_solver.kernels.affine import middle_and_radius
from troprat_solver.kernels.constants import (
    CENTRE,
    DEFINED,
    HIGH,
    LOW,
    MORE,
    ROUNDING,
    SINGULAR,
    SLACK,
    SLOPES,
    TINY,
    UNDEFINED,
)
from troprat_solver.kernels.jit import kernel, leaf

# The notes on a step: what the box may hold, whether the step may be infinite, and which step is to
# blame for either. Then the most that an argument may pass its function's reach, and that step.
STATE, UNBOUNDED, CULPRIT, DOUBT, DOUBTED = range(5)
ROOT_ROUNDS, THINNEST_SLICE = 60, 1 / 16


@leaf
def _inherit(notes: Floats, out: int, at: int) -> None:
    """Add what is noted on an operand to a step's own notes."""
    worse = notes[at, STATE] > notes[out, STATE]
    if worse or (notes[at, UNBOUNDED] and not notes[out, STATE]):
        notes[out, STATE], notes[out, CULPRIT] = notes[at, STATE], notes[at, CULPRIT]
    notes[out, UNBOUNDED] = max(notes[out, UNBOUNDED], notes[at, UNBOUNDED])
    if notes[at, DOUBT] > notes[out, DOUBT]:
        notes[out, DOUBT], notes[out, DOUBTED] = notes[at, DOUBT], notes[at, DOUBTED]


@leaf
def _clear(notes: Floats, at: int) -> None:
    notes[at, STATE] = notes[at, UNBOUNDED] = notes[at, DOUBT] = 0.0
    notes[at, CULPRIT] = notes[at, DOUBTED] = at


@leaf
def _settle(forms: Floats, notes: Floats, at: int, ends: Any, a: int, b: int) -> None:
    """Give a step its range. If its affine part is of no use, it keeps only that."""
    least, most = affine.outward(ends[0], ends[1])
    if notes[at, UNBOUNDED] or not math.isfinite(affine.swing_of(forms, at) + forms[at, CENTRE]):
        affine.flatten(forms, at, least, most, a, b)
    least, most = affine.narrowed(forms, at, ends[0], ends[1])
    notes[at, UNBOUNDED] = not math.isfinite(most - least + affine.swing_of(forms, at))
    if notes[at, UNBOUNDED]:
        affine.flatten(forms, at, -1e150, 1e150, a, b)
    forms[at, LOW], forms[at, HIGH] = least, most


@leaf
def _choose(forms: Floats, notes: Floats, at: int, test: int, a: int, b: int) -> None:
    """Enclose WHERE. Only a branch that the box may take, and that has values there, counts."""
    _inherit(notes, at, test)
    if notes[at, STATE]:
        return
    notes[at, UNBOUNDED] = 0.0
    if forms[test, HIGH] < 0 or forms[test, LOW] >= 0:
        a = b = a if forms[test, HIGH] < 0 else b
    elif (notes[a, STATE] == UNDEFINED) != (notes[b, STATE] == UNDEFINED):
        lacking = a if notes[a, STATE] == UNDEFINED else b
        notes[at, DOUBT], notes[at, DOUBTED] = 1.0, notes[lacking, CULPRIT]
        a = b = a + b - lacking
    _inherit(notes, at, a)
    _inherit(notes, at, b)
    if notes[at, STATE]:
        return
    affine.combine(forms, at, a, 1.0, b, -1.0)
    low, high = affine.narrowed(
        forms, at, forms[a, LOW] - forms[b, HIGH], forms[a, HIGH] - forms[b, LOW]
    )
    affine.combine(forms, at, a, 0.5, b, 0.5)
    if a != b:
        affine.add_remainder(forms, at, max(-low, high) / 2, test, test, 1.0)
    ends = min(forms[a, LOW], forms[b, LOW]), max(forms[a, HIGH], forms[b, HIGH])
    _settle(forms, notes, at, ends, a, b)


@leaf
def _step(forms: Floats, notes: Floats, code: Any, numbers: Floats, at: int) -> None:
    """Enclose a step that computes on earlier ones."""
    operation, a, b = code[at, 0], code[at, 1], code[at, 2]
    _clear(notes, at)
    if operation == tape.WHERE:
        _choose(forms, notes, at, int(numbers[at]), a, b)
        return
    _inherit(notes, at, a)
    _inherit(notes, at, b)
    if notes[at, STATE]:
        return
    if operation <= tape.NEGATE:
        _settle(forms, notes, at, affine.arithmetic(forms, at, operation, a, b), a, b)
        return
    least, most, state = affine.applied(forms, at, operation, a, numbers[at])
    start, end = tape.reach(operation, numbers[at])
    for beyond in (start - forms[a, LOW], forms[a, HIGH] - end):
        rounding = 0.0 if notes[a, UNBOUNDED] else 4 * forms[a, ROUNDING]
        if beyond - rounding > notes[at, DOUBT]:
            notes[at, DOUBT], notes[at, DOUBTED] = min(beyond - rounding, 1e100), at
    if state == DEFINED:
        _settle(forms, notes, at, (least, most), a, a)
    else:
        notes[at, STATE], notes[at, CULPRIT] = state, at


@leaf
def _span(forms: Floats, notes: Floats, at: int, column: int, low: float, high: float) -> None:
    """Make a step run over an interval, with the δ of this column."""
    _clear(notes, at)
    forms[at, CENTRE], forms[at, column] = middle_and_radius(low, high)
    forms[at, LOW], forms[at, HIGH] = low, high


@leaf
def _may_vanish(
    forms: Floats, notes: Floats, code: Any, numbers: Floats, root: int, ends: Any
) -> bool:
    """Enclose an equation with its unknown between these ends. Return whether it may be 0."""
    variable, last = code[root, 1], code[root, 2]
    _span(forms, notes, variable, SLOPES + (forms.shape[1] - SLOPES) // 2 - 1, ends[0], ends[1])
    for at in range(variable + 1, last + 1):
        if tape.CONSTANT < code[at, 0] < tape.VARIABLE:
            _step(forms, notes, code, numbers, at)
    if notes[last, STATE]:
        return bool(notes[last, STATE] == SINGULAR)
    return bool(forms[last, LOW] <= 0 <= forms[last, HIGH])


@leaf
def _solve(forms: Floats, notes: Floats, root: int, variable: int, last: int) -> Any:
    """Solve the equation's form for the unknown's δ, and return the range that this leaves it.

    The unknown has the last δ. What is left in doubt is shared among the inputs that move the rest.
    """
    inputs = (forms.shape[1] - SLOPES) // 2 - 1
    own, low, high = SLOPES + inputs, forms[variable, LOW], forms[variable, HIGH]
    usable = not (notes[last, STATE] or notes[last, UNBOUNDED])
    affine.combine(forms, root, last, -forms[variable, own] / forms[last, own], last, 0.0)
    forms[root, CENTRE] += forms[variable, CENTRE]
    forms[root, ROUNDING] += (abs(forms[root, CENTRE]) + abs(forms[variable, CENTRE])) * SLACK
    forms[root, own] = 0.0
    if usable and math.isfinite(affine.swing_of(forms, root)):
        low, high = affine.narrowed(forms, root, low, high)
    doubt = affine.swing_of(forms, root)
    for j in range(SLOPES, own):
        doubt -= abs(forms[root, j])
    if not (usable and doubt < forms[variable, own]):
        affine.flatten(forms, root, low, high, variable, variable)

    total = 0.0
    for j in range(SLOPES, own):
        total += abs(forms[last, j]) + forms[last, j + inputs + 1]
    for j in range(SLOPES, own):
        share = (abs(forms[last, j]) + forms[last, j + inputs + 1]) / total
        share = share if usable and 0 < total < np.inf else 1 / inputs
        forms[root, j + inputs + 1] += forms[root, -1] * share * MORE
    forms[root, -1] = 0.0
    return max(low, forms[variable, LOW]), min(high, forms[variable, HIGH])


@leaf
def _root(forms: Floats, notes: Floats, code: Any, numbers: Floats, at: int) -> None:
    """Enclose every root between the ends, by Newton steps and by slicing off what has none."""
    variable, last = code[at, 1], code[at, 2]
    first, second = code[variable, 1], code[variable, 2]
    _clear(notes, at)
    for operand in (first, second, int(numbers[at])):
        _inherit(notes, at, operand)
    low, high = (
        min(forms[first, LOW], forms[second, LOW]),
        max(forms[first, HIGH], forms[second, HIGH]),
    )
    if not (notes[at, STATE] or math.isfinite(high - low)):
        notes[at, STATE] = SINGULAR
    if notes[at, STATE]:
        return
    slice_, notes[at, UNBOUNDED] = 0.5, 0.0
    for number in range(ROOT_ROUNDS):
        width = high - low
        found = _may_vanish(forms, notes, code, numbers, at, (low, high))
        low, high = _solve(forms, notes, at, variable, last)
        if not (found and low <= high):
            notes[at, STATE], notes[at, CULPRIT] = UNDEFINED, numbers[at]
            return
        swing = affine.swing_of(forms, at)
        for j in range(SLOPES, SLOPES + (forms.shape[1] - SLOPES) // 2):
            swing -= abs(forms[at, j])
        settled = slice_ < THINNEST_SLICE or swing < 0.05 * width or number == ROOT_ROUNDS - 1
        if settled and high - low >= 0.7 * width:
            break
        if high - low >= 0.7 * width:
            width = high - low
            if not _may_vanish(forms, notes, code, numbers, at, (low, low + slice_ * width)):
                low += slice_ * width
            elif not _may_vanish(forms, notes, code, numbers, at, (high - slice_ * width, high)):
                high -= slice_ * width
            else:
                slice_ /= 2
    forms[at, LOW], forms[at, HIGH] = low, high


@kernel
def enclose(
    code: Any, numbers: Floats, low: Floats, high: Floats
) -> tuple[Floats, Any, Any, Floats]:
    """For each box: the formula's form, what the box may hold, the step most to blame, and the
    most that an argument may pass the end of its function's reach, rounding aside.

    The form holds at every point of the box where the formula has a value.
    """
    (boxes, inputs), last = low.shape, len(code) - 1
    deltas = inputs
    for at in range(len(code)):
        deltas = inputs + 1 if code[at, 0] == tape.ROOT else deltas
    forms, notes = np.zeros((len(code), SLOPES + 2 * deltas)), np.zeros((len(code), 5))
    found = np.empty((boxes, SLOPES + 2 * inputs))
    states, culprits = np.zeros(boxes, np.intp), np.zeros(boxes, np.intp)
    doubts = np.zeros(boxes)
    for box in range(boxes):
        for at in range(len(code)):
            operation, a = code[at, 0], code[at, 1]
            if operation == tape.INPUT:
                _span(forms, notes, at, SLOPES + a, low[box, a], high[box, a])
            elif operation == tape.CONSTANT:  # It may be a decimal, or π, that no double equals.
                forms[at, CENTRE], forms[at, ROUNDING] = (
                    numbers[at],
                    abs(numbers[at]) * SLACK + TINY,
                )
                forms[at, LOW], forms[at, HIGH] = affine.outward(numbers[at], numbers[at])
            elif operation < tape.VARIABLE:
                _step(forms, notes, code, numbers, at)
            elif operation == tape.VARIABLE:  # Its equation is enclosed when its ROOT is.
                notes[at, STATE] = SINGULAR
            else:
                _root(forms, notes, code, numbers, at)
        states[box] = max(notes[last, STATE], notes[last, UNBOUNDED] * SINGULAR)
        culprits[box], doubts[box] = (
            notes[last, CULPRIT if states[box] else DOUBTED],
            notes[last, DOUBT],
        )
        for column in range(found.shape[1]):
            own = column if column < SLOPES + inputs else column + deltas - inputs
            found[box, column] = np.nan if states[box] else forms[last, own]
    return found, states, culprits, doubts


@kernel
def enclose_grid(source: tape.Source, largest: float, low: Floats, high: Floats) -> Floats:
    """The forms of a multilinear interpolation, on boxes that each lie within one of its cells.

    There it is a sum of products of the δ, whose coefficients follow from the box's corners.
    No node is larger than `largest`.
    """
    boxes, inputs = low.shape
    found = np.zeros((boxes, SLOPES + 2 * inputs))
    corners, x, work = np.empty(2**inputs), np.empty(inputs), np.empty(2 * inputs)
    rounding = (len(corners) + inputs) * SLACK * largest + TINY
    for box in range(boxes):
        for corner in range(len(corners)):
            for j in range(inputs):
                x[j] = high[box, j] if corner >> j & 1 else low[box, j]
            corners[corner] = tape.value(source, x, work)
        found[box, ROUNDING] = rounding
        for j in range(inputs):
            for corner in range(len(corners)):
                if corner >> j & 1:
                    near, far = corners[corner - (1 << j)], corners[corner]
                    corners[corner - (1 << j)], corners[corner] = (near + far) / 2, (far - near) / 2
        found[box, CENTRE] = corners[0]
        for j in range(inputs):
            found[box, SLOPES + j] = corners[1 << j]
            # The corners are not quite at δ = ±1.
            middle, radius = middle_and_radius(low[box, j], high[box, j])
            off = 4 * SLACK + (4e-16 * abs(middle) / radius if radius else 0.0)
            found[box, ROUNDING] += abs(corners[1 << j]) * min(off, 2.0)
        for product in range(len(corners)):
            among = 0
            for j in range(inputs):
                among += product >> j & 1
            for j in range(inputs if among > 1 else 0):
                found[box, SLOPES + inputs + j] += (
                    (product >> j & 1) * abs(corners[product]) / among * MORE
                )
    return found
