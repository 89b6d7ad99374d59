"""Rigorous enclosures of a formula on boxes, by affine arithmetic with outward rounding.

With δ in [−1, 1]ᵈ a point's place in its box, a form says that the value there is in [LOW, HIGH],
and within the remainders of CENTRE + slopes·δ. It is one row:

    LOW, HIGH, CENTRE, ROUNDING, a slope for each input, a remainder for each input

The remainders shrink with the square of the box. They are kept by input only to show which one to
split. Every result is widened by 16 units in its last place or more. That covers the C library's
functions, which are accurate to a few.
"""

import math
from typing import Any

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.kernels import tape
from troprat_solver.kernels.jit import kernel, leaf

LOW, HIGH, CENTRE, ROUNDING, SLOPES = range(5)
SLACK, TINY = 2.0**-48, 1e-300
MORE = 1 + 1e-11  # For the rounding in remainders and derivatives, where it costs nothing.
DEFINED, SINGULAR, UNDEFINED = range(3)  # What a box may hold: values; perhaps a pole; no value.


@leaf
def _outward(low: float, high: float) -> tuple[float, float]:
    low, high = low - (abs(low) * SLACK + TINY), high + (abs(high) * SLACK + TINY)
    return -np.inf if math.isnan(low) else low, np.inf if math.isnan(high) else high


@leaf
def _derivative(operation: int, u: float, exponent: float) -> float:
    if operation == tape.POWER:
        return exponent * float(np.power(u, exponent - 1))
    if operation == tape.EXP:
        return math.exp(u)
    if operation == tape.LOG:
        return 1 / u
    if operation in (tape.SIN, tape.COS):
        return math.cos(u) if operation == tape.SIN else -math.sin(u)
    if operation in (tape.TAN, tape.TANH):
        return 1 / (math.cos(u) if operation == tape.TAN else math.cosh(u)) ** 2
    if operation in (tape.ASIN, tape.ACOS):
        return (1 if operation == tape.ASIN else -1) / math.sqrt((1 - u) * (1 + u))
    if operation in (tape.ATAN, tape.ATANH):
        return 1 / (1 + u * u if operation == tape.ATAN else (1 - u) * (1 + u))
    if operation in (tape.SINH, tape.COSH):
        return math.cosh(u) if operation == tape.SINH else math.sinh(u)
    if operation in (tape.ASINH, tape.ACOSH):
        return 1 / (
            math.hypot(u, 1) if operation == tape.ASINH else math.sqrt(u - 1) * math.sqrt(u + 1)
        )
    return 2 / math.sqrt(math.pi) * math.exp(-u * u)


@leaf
def _ranges(operation: int, low: float, high: float, exponent: float) -> Any:
    """The least and greatest value of a function on an interval, then those of its derivative.

    Both are monotone between the ends, 0 and, for the periodic ones, the multiples of π/2.
    """
    a, b = tape.function(operation, low, exponent), tape.function(operation, high, exponent)
    c, d = _derivative(operation, low, exponent), _derivative(operation, high, exponent)
    least, most, flattest, steepest = min(a, b), max(a, b), min(c, d), max(c, d)
    first, last = 0, 0 if low < 0 < high else -1
    periodic = operation in (tape.SIN, tape.COS, tape.TAN)
    if periodic:
        start, end = _outward(low / (math.pi / 2), high / (math.pi / 2))
        few = end - start < 4 and abs(start) < 1e15
        first, last = (math.ceil(start), math.floor(end)) if few else (0, 3)
        if not few:
            least = most = flattest = steepest = 0.0
    for k in range(first, last + 1):
        if operation == tape.TAN and k % 2:
            return -np.inf, np.inf, -np.inf, np.inf
        turn = k % 4 * (math.pi / 2)
        a, c = tape.function(operation, turn, exponent), _derivative(operation, turn, exponent)
        if not periodic and not math.isfinite(a):
            return -np.inf, np.inf, -np.inf, np.inf
        least, most, flattest, steepest = (
            min(least, a),
            max(most, a),
            min(flattest, c),
            max(steepest, c),
        )
    return least, most, flattest, steepest


@leaf
def _swing(forms: Floats, at: int) -> float:
    """The most that a step can be from its centre."""
    total = 0.0
    for column in range(ROUNDING, forms.shape[1]):
        total += abs(forms[at, column])
    return total * MORE


@leaf
def _combine(forms: Floats, out: int, a: int, of_a: float, b: int, of_b: float) -> None:
    """The affine part of of_a · a + of_b · b."""
    size, remainders = 0.0, SLOPES + (forms.shape[1] - SLOPES) // 2
    for column in range(CENTRE, forms.shape[1]):
        first = of_a * forms[a, column] if of_a else 0.0
        second = of_b * forms[b, column] if of_b else 0.0
        unsigned = column == ROUNDING or column >= remainders
        forms[out, column] = (abs(first) + abs(second)) * MORE if unsigned else first + second
        size += abs(first) + abs(second)
    forms[out, ROUNDING] += size * SLACK + TINY


@leaf
def _add_remainder(forms: Floats, out: int, amount: float, a: int, b: int, of_a: float) -> None:
    """Share it among the inputs as they move the steps a and b. `of_a` is the part due to a."""
    inputs, swings = (forms.shape[1] - SLOPES) // 2, (_swing(forms, a), _swing(forms, b))
    for side, at in enumerate((a, b)):
        each = amount * MORE * (1 - of_a if side else of_a)
        if not 0 < swings[side] < np.inf:
            forms[out, ROUNDING] += each
            continue
        forms[out, ROUNDING] += each * MORE * (forms[at, ROUNDING] / swings[side])
        for j in range(SLOPES, SLOPES + inputs):
            share = (abs(forms[at, j]) + forms[at, j + inputs]) / swings[side]
            forms[out, j + inputs] += each * MORE * share


@leaf
def _share_of_swing(forms: Floats, a: int, b: int) -> float:
    """Return a's part in the doubt about a − b. A constant has next to none."""
    share = _swing(forms, a) / (_swing(forms, a) + _swing(forms, b))
    return share if 0 <= share <= 1 else 0.5


@leaf
def _flat(forms: Floats, out: int, low: float, high: float, a: int, b: int) -> None:
    """The form that knows only the range."""
    _combine(forms, out, a, 0.0, b, 0.0)
    forms[out, CENTRE] = low / 2 + high / 2
    forms[out, ROUNDING] += (abs(low) + abs(high)) * SLACK
    _add_remainder(forms, out, high / 2 - low / 2, a, b, _share_of_swing(forms, a, b))


@leaf
def _arithmetic(forms: Floats, out: int, operation: int, a: int, b: int) -> tuple[float, float]:
    """Writes the affine part, and returns the range."""
    a_low, a_high, b_low, b_high = forms[a, LOW], forms[a, HIGH], forms[b, LOW], forms[b, HIGH]
    if operation == tape.NEGATE:
        _combine(forms, out, a, -1.0, b, 0.0)
        return -a_high, -a_low
    if operation == tape.ADD:
        _combine(forms, out, a, 1.0, b, 1.0)
        return a_low + b_low, a_high + b_high
    if operation == tape.MULTIPLY:
        a_centre, b_centre = forms[a, CENTRE], forms[b, CENTRE]
        _combine(forms, out, a, b_centre, b, a_centre)
        forms[out, CENTRE] = a_centre * b_centre
        _add_remainder(forms, out, _swing(forms, a) * _swing(forms, b), a, b, 0.5)
        ends = a_low * b_low, a_low * b_high, a_high * b_low, a_high * b_high
        bounded = math.isfinite(ends[0] + ends[1] + ends[2] + ends[3])
        return (min(ends), max(ends)) if bounded else (-np.inf, np.inf)
    _combine(forms, out, a, 1.0, b, -1.0)
    if operation == tape.SUBTRACT:
        return a_low - b_high, a_high - b_low
    # The maximum is at least any blend of the two, and the chord bounds it from above.
    low, high = _narrowed(forms, out, a_low - b_high, a_high - b_low)
    share = (
        1.0 if low >= 0 else 0.0 if high <= 0 else math.floor(high / (high - low) * 2**20) / 2**20
    )
    gap = max((1 - share) * high, -share * low, 0.0) if low < 0 < high else 0.0
    _combine(forms, out, a, share, b, 1 - share)
    forms[out, CENTRE] += gap / 2
    _add_remainder(forms, out, gap / 2, a, b, _share_of_swing(forms, a, b))
    return max(a_low, b_low), max(a_high, b_high)


@leaf
def _narrowed(forms: Floats, at: int, low: float, high: float) -> tuple[float, float]:
    """A range, rounded outwards and cut down to what the affine part allows."""
    (low, high), swing = _outward(low, high), _swing(forms, at)
    least, most = _outward(forms[at, CENTRE] - swing, forms[at, CENTRE] + swing)
    return max(low, least), min(high, most)


@leaf
def _apply(forms: Floats, out: int, operation: int, a: int, exponent: float) -> Any:
    """A function, by the mean value theorem. Returns its range, and what the box may hold."""
    start, end = tape.reach(operation, exponent)
    low, high = max(forms[a, LOW], start), min(forms[a, HIGH], end)
    if low > high:
        return -np.inf, np.inf, UNDEFINED
    least, most, flattest, steepest = _ranges(operation, low, high, exponent)
    if operation == tape.POWER and exponent < 0 and low <= 0 <= high:
        return -np.inf, np.inf, SINGULAR
    (least, most), at = _outward(least, most), min(max(forms[a, CENTRE], low), high)
    slope, level = flattest / 2 + steepest / 2, tape.function(operation, at, exponent)
    spread = steepest / 2 - flattest / 2 + max(abs(flattest), abs(steepest)) * (MORE - 1) + TINY
    remainder = spread * max(at - low, high - at)
    if remainder < most / 2 - least / 2:
        _combine(forms, out, a, slope, a, 0.0)
        forms[out, CENTRE] = level + slope * (forms[a, CENTRE] - at)
        forms[out, ROUNDING] += 2 * (abs(level) + abs(slope * at)) * SLACK
        _add_remainder(forms, out, remainder, a, a, 1.0)
    else:
        _flat(forms, out, least, most, a, a)
    return least, most, DEFINED


@kernel
def enclose(
    code: Any, numbers: Floats, low: Floats, high: Floats
) -> tuple[Floats, Any, Any, Floats]:
    """For each box: the formula's form, what the box may hold, the step most to blame, and the
    most that an argument may pass the end of its function's reach, rounding aside.

    The form holds at every point of the box where the formula has a value.
    """
    boxes, inputs = low.shape
    forms = np.zeros((len(code), SLOPES + 2 * inputs))
    found = np.empty((boxes, forms.shape[1]))
    states, culprits = np.zeros(boxes, np.intp), np.zeros(boxes, np.intp)
    doubts = np.zeros(boxes)
    for box in range(boxes):
        for at in range(len(code)):
            operation, a, b, state = code[at, 0], code[at, 1], code[at, 2], DEFINED
            if operation == tape.INPUT:
                least, most = low[box, a], high[box, a]
                forms[at, CENTRE], forms[at, SLOPES + a] = middle_and_radius(least, most)
                forms[at, LOW], forms[at, HIGH] = least, most
                continue
            if operation == tape.CONSTANT:  # It may be a decimal, or π, that no double equals.
                least = most = forms[at, CENTRE] = numbers[at]
                forms[at, ROUNDING] = abs(least) * SLACK + TINY
            elif operation <= tape.NEGATE:
                least, most = _arithmetic(forms, at, operation, a, b)
            else:
                least, most, state = _apply(forms, at, operation, a, numbers[at])
                start, end = tape.reach(operation, numbers[at])
                beyond = max(start - forms[a, LOW], forms[a, HIGH] - end) - 4 * forms[a, ROUNDING]
                if beyond > doubts[box] and states[box] == DEFINED:
                    doubts[box], culprits[box] = beyond, at
            if state < SINGULAR and not math.isfinite(_swing(forms, at) + forms[at, CENTRE]):
                _flat(forms, at, least, most, a, b)
            if state < SINGULAR:
                forms[at, LOW], forms[at, HIGH] = _narrowed(forms, at, least, most)
                if not math.isfinite(forms[at, HIGH] - forms[at, LOW] + _swing(forms, at)):
                    state = SINGULAR
            if state > states[box]:
                states[box], culprits[box] = state, at
            if state >= SINGULAR:
                break
        for column in range(forms.shape[1]):
            found[box, column] = forms[-1, column] if states[box] < SINGULAR else np.nan
    return found, states, culprits, doubts


@leaf
def middle_and_radius(low: float, high: float) -> tuple[float, float]:
    """Of an interval that holds this one. A form's δ is measured by these."""
    middle = low / 2 + high / 2
    return middle, max(high - middle, middle - low) * (1 + SLACK)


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
