"""Affine arithmetic with outward rounding, which encloses one step of a formula on a box.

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
from troprat_solver.kernels.constants import (
    CENTRE,
    DEFINED,
    HIGH,
    HUGE,
    LOW,
    MORE,
    ROUNDING,
    SINGULAR,
    SLACK,
    SLOPES,
    TINY,
    UNDEFINED,
)
from troprat_solver.kernels.jit import leaf


@leaf
def outward(low: float, high: float) -> tuple[float, float]:
    """A low end that has overflowed is still above the largest double, and likewise a high one."""
    low, high = HUGE if low > HUGE else low, -HUGE if high < -HUGE else high
    low, high = low - (abs(low) * SLACK + TINY), high + (abs(high) * SLACK + TINY)
    return -np.inf if math.isnan(low) else low, np.inf if math.isnan(high) else high


@leaf
def _derivative(operation: int, u: float, exponent: float) -> float:
    if operation == tape.POWER:
        return exponent * float(np.power(u, exponent - 1))
    if operation in (tape.EXP, tape.EXPM1):
        return math.exp(u)
    if operation in (tape.LOG, tape.LOG1P):
        return 1 / (u if operation == tape.LOG else 1 + u)
    if operation in (tape.XLOGX, tape.BRACKET):
        return 1 + math.log(u) if operation == tape.XLOGX else 1.0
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
    return (2 if operation == tape.ERF else -2) / math.sqrt(math.pi) * math.exp(-u * u)


@leaf
def _ranges(operation: int, low: float, high: float, exponent: float) -> Any:
    """The least and greatest value of a function on an interval, then those of its derivative.

    Both are monotone between the ends, 0 and, for the periodic ones, the multiples of π/2.
    """
    a, b = tape.function(operation, low, exponent), tape.function(operation, high, exponent)
    c, d = _derivative(operation, low, exponent), _derivative(operation, high, exponent)
    least, most, flattest, steepest = min(a, b), max(a, b), min(c, d), max(c, d)
    if operation == tape.XLOGX:  # Its derivative is a sum that cancels, and it turns at 1/e.
        least = -1 / math.e if low < 0.368 and high > 0.367 else least
        return least, most, flattest - SLACK, steepest + SLACK
    first, last = 0, 0 if low < 0 < high else -1
    periodic = operation in (tape.SIN, tape.COS, tape.TAN)
    if periodic:
        start, end = outward(low / (math.pi / 2), high / (math.pi / 2))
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
def swing_of(forms: Floats, at: int) -> float:
    """The most that a step can be from its centre."""
    total = 0.0
    for column in range(ROUNDING, forms.shape[1]):
        total += abs(forms[at, column])
    return total * MORE


@leaf
def combine(forms: Floats, out: int, a: int, of_a: float, b: int, of_b: float) -> None:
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
def add_remainder(forms: Floats, out: int, amount: float, a: int, b: int, of_a: float) -> None:
    """Share it among the inputs as they move the steps a and b. `of_a` is the part due to a."""
    inputs, swings = (forms.shape[1] - SLOPES) // 2, (swing_of(forms, a), swing_of(forms, b))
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
def share_of_swing(forms: Floats, a: int, b: int) -> float:
    """Return a's part in the doubt about a − b. A constant has next to none."""
    share = swing_of(forms, a) / (swing_of(forms, a) + swing_of(forms, b))
    return share if 0 <= share <= 1 else 0.5


@leaf
def flatten(forms: Floats, out: int, low: float, high: float, a: int, b: int) -> None:
    """The form that knows only the range."""
    combine(forms, out, a, 0.0, b, 0.0)
    forms[out, CENTRE] = low / 2 + high / 2
    forms[out, ROUNDING] += (abs(low) + abs(high)) * SLACK
    add_remainder(forms, out, high / 2 - low / 2, a, b, share_of_swing(forms, a, b))


@leaf
def arithmetic(forms: Floats, out: int, operation: int, a: int, b: int) -> tuple[float, float]:
    """Writes the affine part, and returns the range."""
    a_low, a_high, b_low, b_high = forms[a, LOW], forms[a, HIGH], forms[b, LOW], forms[b, HIGH]
    if operation == tape.NEGATE:
        combine(forms, out, a, -1.0, b, 0.0)
        return -a_high, -a_low
    if operation == tape.ADD:
        combine(forms, out, a, 1.0, b, 1.0)
        return a_low + b_low, a_high + b_high
    if operation == tape.MULTIPLY:
        a_centre, b_centre = forms[a, CENTRE], forms[b, CENTRE]
        combine(forms, out, a, b_centre, b, a_centre)
        forms[out, CENTRE] = a_centre * b_centre
        swings = swing_of(forms, a), swing_of(forms, b)
        if swings[0] < 2 * SLACK * abs(a_centre) or swings[1] < 2 * SLACK * abs(b_centre):
            forms[out, ROUNDING] += swings[0] * swings[1] * MORE  # One of them is a constant.
        else:
            add_remainder(forms, out, swings[0] * swings[1], a, b, 0.5)
        ends = a_low * b_low, a_low * b_high, a_high * b_low, a_high * b_high
        unknown = math.isnan(abs(ends[0]) + abs(ends[1]) + abs(ends[2]) + abs(ends[3]))
        return (-np.inf, np.inf) if unknown else (min(ends), max(ends))
    combine(forms, out, a, 1.0, b, -1.0)
    if operation == tape.SUBTRACT:
        return a_low - b_high, a_high - b_low
    # The maximum is at least any blend of the two, and the chord bounds it from above.
    low, high = narrowed(forms, out, a_low - b_high, a_high - b_low)
    share = (
        1.0 if low >= 0 else 0.0 if high <= 0 else math.floor(high / (high - low) * 2**20) / 2**20
    )
    gap = max((1 - share) * high, -share * low, 0.0) if low < 0 < high else 0.0
    combine(forms, out, a, share, b, 1 - share)
    forms[out, CENTRE] += gap / 2
    add_remainder(forms, out, gap / 2, a, b, share_of_swing(forms, a, b))
    return max(a_low, b_low), max(a_high, b_high)


@leaf
def narrowed(forms: Floats, at: int, low: float, high: float) -> tuple[float, float]:
    """A range, rounded outwards and cut down to what the affine part allows."""
    (low, high), swing = outward(low, high), swing_of(forms, at)
    least, most = outward(forms[at, CENTRE] - swing, forms[at, CENTRE] + swing)
    return max(low, least), min(high, most)


@leaf
def _bends_one_way(operation: int, low: float, high: float) -> bool:
    """Return whether a function's derivative is monotone on an interval."""
    if operation in (tape.SIN, tape.COS, tape.TAN):
        start, end = outward(low / (math.pi / 2), high / (math.pi / 2))
        return bool(np.ceil(start) > np.floor(end))
    return not low < 0 < high


@leaf
def applied(forms: Floats, out: int, operation: int, a: int, exponent: float) -> Any:
    """Enclose a function by a line. Return its range, and what the box may hold."""
    start, end = tape.reach(operation, exponent)
    low, high = max(forms[a, LOW], start), min(forms[a, HIGH], end)
    if low > high:
        return -np.inf, np.inf, UNDEFINED
    least, most, flattest, steepest = _ranges(operation, low, high, exponent)
    pole = operation == tape.POWER and exponent < 0 and low <= 0 <= high
    if pole or (operation == tape.TAN and not math.isfinite(most)):
        return -np.inf, np.inf, SINGULAR

    # By the mean value theorem it is near the line with the middle one of its slopes.
    at = min(max(forms[a, CENTRE], low), high)
    slope, level = flattest / 2 + steepest / 2, tape.function(operation, at, exponent)
    blur, reach = max(abs(flattest), abs(steepest)) * (MORE - 1) + TINY, max(at - low, high - at)
    remainder = (steepest / 2 - flattest / 2 + blur) * reach
    size = abs(level)
    if _bends_one_way(operation, low, high) and remainder > 1e3 * SLACK * size:
        # Then it stays on one side of its tangent, and is furthest from that at an end.
        tangent = _derivative(operation, at, exponent)
        at_low = tape.function(operation, low, exponent)
        at_high = tape.function(operation, high, exponent)
        gaps = at_low - level - tangent * (low - at), at_high - level - tangent * (high - at)
        below, above = min(gaps[0], gaps[1], 0.0), max(gaps[0], gaps[1], 0.0)
        closer = above / 2 - below / 2 + (2 * blur + SLACK * (operation == tape.XLOGX)) * reach
        if math.isfinite(gaps[0] + gaps[1]) and closer < remainder:
            slope, level, remainder = tangent, level + (above / 2 + below / 2), closer
            size += abs(at_low) + abs(at_high)

    least, most = outward(least, most)
    if remainder < most / 2 - least / 2:
        combine(forms, out, a, slope, a, 0.0)
        forms[out, CENTRE] = level + slope * (forms[a, CENTRE] - at)
        forms[out, ROUNDING] += 2 * (size + abs(slope * at)) * SLACK
        add_remainder(forms, out, remainder, a, a, 1.0)
    else:
        flatten(forms, out, least, most, a, a)
    return least, most, DEFINED


@leaf
def middle_and_radius(low: float, high: float) -> tuple[float, float]:
    """Of an interval that holds this one. A form's δ is measured by these."""
    middle = low / 2 + high / 2
    return middle, max(high - middle, middle - low) * (1 + SLACK)
