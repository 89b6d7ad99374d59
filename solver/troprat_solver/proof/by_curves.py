"""A bound on the error of a model that follows a formula's structure, one curve at a time.

The range of a curve's true argument u is cut into cells. On each, the model's argument is off by no
more than what the earlier curves' errors add up to, over the values that they can have when the sum
is there. The table's error is then its slope times that, plus its own distance from the curve.
A surface is treated alike, on boxes of its two or three arguments.
No box of the inputs is ever split, so the cost grows with the formula's length alone.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.formulas.rewriting import NoStructureError, Number
from troprat_solver.formulas.structure import Combination, Structure
from troprat_solver.kernels import tape
from troprat_solver.kernels.constants import (
    CENTRE,
    HIGH,
    LOW,
    MORE,
    ROUNDING,
    SLACK,
    SLOPES,
    TINY,
    UNDEFINED,
)
from troprat_solver.kernels.enclose import enclose
from troprat_solver.model import Table
from troprat_solver.proof.surfaces import Boxes

BINS = 600  # Across the range of a sum.


class Cells(NamedTuple):
    """A curve's argument in pieces, with the curve's enclosure on each, or NaN."""

    edges: Floats
    forms: Floats

    @classmethod
    def of(cls, function: tape.Source, edges: Floats) -> Self:
        """Cells at the ends where it has no value are left out, as no true argument lies there."""
        forms, states, *_ = enclose(*function[:2], edges[:-1, None].copy(), edges[1:, None].copy())
        if not len(kept := np.flatnonzero(states != UNDEFINED)):
            raise NoStructureError
        return cls(edges[kept[0] : kept[-1] + 2], forms[kept[0] : kept[-1] + 1])


class Profile:
    """Some numbers that each hold on an interval. It finds the greatest on any other intervals."""

    def __init__(self, low: Floats, high: Floats, numbers: Floats) -> None:
        """`numbers` has a row for each kind, and a column for each interval."""
        order = np.argsort(low)
        self._low, self._reach = low[order], np.maximum.accumulate(high[order])
        self._numbers = numbers[:, order]

    @cached_property
    def _runs(self) -> Floats:
        """The greatest of the 1, 2, 4, … columns from each one on."""
        runs = [self._numbers]
        while (step := 2 ** (len(runs) - 1)) * 2 <= len(self._low):
            runs.append(runs[-1].copy())
            runs[-1][:, :-step] = np.maximum(runs[-2][:, :-step], runs[-2][:, step:])
        return np.stack(runs, axis=1)

    def greatest(self, low: Floats, high: Floats) -> Floats:
        """Return those of the intervals that each of these meets, or else of the nearest."""
        first = np.searchsorted(self._reach, low).clip(max=len(self._low) - 1)
        last = np.maximum(np.searchsorted(self._low, high, "right") - 1, first)
        level: Numbers = np.frexp(last - first + 1)[1] - 1
        return np.maximum(self._runs[:, level, first], self._runs[:, level, last + 1 - 2**level])


def value_ranges(structure: Structure, cells: Sequence[Cells | Boxes]) -> Floats:
    """Return the least and the greatest true value of each entry of v, a row for each."""
    own = [(one.forms[:, LOW].min(), one.forms[:, HIGH].max()) for one in cells]
    return np.array([*zip(*structure.domain, strict=True), *own])


def rests(combination: Combination, ranges: Floats) -> Floats:
    """For each term, bound the sum of the others and the offset."""
    own = ranges[combination.reads]
    products, spare = own * combination.weights[:, None], _blur(combination)[:, None] * np.abs(own)
    terms = np.column_stack([(products - spare).min(axis=1), (products + spare).max(axis=1)])
    blur = combination.offset.radius + _rounding(combination) * abs(combination.offset.value)
    return np.asarray((1 - np.eye(len(own))) @ terms + combination.offset.value + [-blur, blur])


def target_errors(
    structure: Structure,
    cells: Sequence[Cells | Boxes],
    tables: Sequence[Table],
    edges: Sequence[Floats],
) -> list[Floats]:
    """Bound how far each target's model is under it, and how far over, on each cell of its values.

    Args:
        cells: Those of each part. They cover its arguments' ranges.
        tables: As `Structure.model` takes them.
        edges: For each target, those of cells that cover its range.
    """
    ranges = value_ranges(structure, cells)
    errors = [
        Profile(ends[:1], ends[1:], np.zeros((2, 1))) for ends in np.transpose(structure.domain)
    ]
    for (arguments, _), own, table in zip(structure.parts, cells, tables, strict=True):
        if isinstance(own, Cells):
            shifts = _errors_of_sum(arguments[0], own.edges, ranges, errors)
            found = _distances(table, own) + _effects(table, own.edges, shifts)
        else:
            each = zip(arguments, own.low.T, own.high.T, strict=True)
            moves = np.column_stack([_largest_shifts(*one, ranges, errors) for one in each])
            found = own.distances(table) + own.effects(table, moves)
        found += np.abs(found) * (MORE - 1)
        errors.append(Profile(own.forms[:, LOW], own.forms[:, HIGH], found))
    pairs = zip(structure.targets, edges, strict=True)
    return [_errors_of_sum(target, own, ranges, errors) for target, own in pairs]


def _errors_of_sum(
    combination: Combination, edges: Floats, ranges: Floats, errors: Sequence[Profile]
) -> Floats:
    """Bound how far the model's sum is under the true one, and how far over, on each cell."""
    offset, own = combination.offset, ranges[combination.reads]
    terms = list(
        map(
            _Term,
            combination.weights,
            _blur(combination),
            own,
            (errors[at] for at in combination.reads),
        )
    )
    found = np.zeros((2, len(edges) - 1))
    for term, (least, most) in zip(terms, rests(combination, ranges), strict=True):
        found += term.errors(edges[:-1] - most, edges[1:] - least)
    if len(terms) > 1 and len(edges) > 2 and np.abs(found).max() > 1e-9 * np.ptp(edges):
        found = np.minimum(found, _jointly(terms, offset).greatest(edges[:-1], edges[1:]))
    return found + (offset.radius + _rounding(combination) * abs(offset.value) + TINY)


def _largest_shifts(
    argument: Combination, low: Floats, high: Floats, ranges: Floats, errors: Sequence[Profile]
) -> Floats:
    """Bound how far the model's sum is from the true one, while that is in each interval."""
    edges = np.union1d(low, high)
    shifts = _errors_of_sum(argument, edges, ranges, errors).max(axis=0, initial=0)
    return np.asarray(Profile(edges[:-1], edges[1:], shifts[None]).greatest(low, high)[0])


class _Term(NamedTuple):
    """A weight times an entry of v."""

    weight: float
    blur: float
    ends: Floats  # Of the entry's true values.
    own_errors: Profile

    def errors(self, low: Floats, high: Floats) -> Floats:
        """Bound how far it is under and over, while its true value is in each interval."""
        values = np.repeat(self.ends[:, None], len(low), axis=1)
        if abs(self.weight) > 2 * self.blur:
            values = np.sort(np.array([low, high]) / self.weight, axis=0)
            values += np.abs(values) * (4 * self.blur / abs(self.weight)) * [[-1], [1]]
            values = values.clip(*self.ends)
        own = self.own_errors.greatest(*values)
        rounding = self.blur * (np.abs(values).max(axis=0) + np.abs(own).max(axis=0))
        return np.asarray(abs(self.weight) * (own if self.weight > 0 else own[::-1]) + rounding)


def _jointly(terms: Sequence[_Term], offset: Number) -> Profile:
    """The terms cannot all be where they are worst at once, since they must add up to the sum.

    On bins of one width, the worst that they can do together is a max-plus convolution.
    """
    ends = np.sort([term.weight * term.ends for term in terms], axis=1)
    sizes = sum((term.blur + SLACK * abs(term.weight)) * np.abs(term.ends).max() for term in terms)
    blur = 4 * (sizes + offset.radius + SLACK * abs(offset.value)) + TINY
    width, total = max(np.ptp(ends, axis=1).sum() / BINS, blur), np.zeros((2, 1))
    for term, (low, high) in zip(terms, ends, strict=True):
        starts = low + width * np.arange(int((high - low) / width) + 1)
        own = term.errors(starts - blur, starts + width + blur)
        shorter, longer = sorted([own, total], key=np.size)
        total = np.full((2, own.shape[1] + total.shape[1] - 1), -np.inf)
        for at, column in enumerate(shorter.T):
            window = total[:, at : at + longer.shape[1]]
            np.maximum(window, longer + column[:, None], out=window)
    starts = ends[:, 0].sum() + offset.value + width * np.arange(total.shape[1])
    reach = (len(terms) + 2) * blur
    return Profile(starts - reach, starts + len(terms) * width + reach, total)


def _distances(table: Table, cells: Cells) -> Floats:
    """Bound how far a table is under its curve and how far over, at the same argument."""
    (edges, forms), knots, values = cells, table.knots[0], table.values[:, 0]
    inner = knots[(edges[0] < knots) & (knots < edges[-1])]
    each = np.arange(len(forms))
    # The table less a cell's line is straight between the cell's edges and the knots inside it.
    places = np.concatenate([edges[:-1], edges[1:], inner])
    owners = np.concatenate([each, each, np.searchsorted(edges, inner) - 1])
    low, high, own = edges[owners], edges[owners + 1], forms[owners]
    middle = low / 2 + high / 2
    delta = (places - middle) / (np.maximum(high - middle, middle - low) * (1 + SLACK))
    gaps = np.interp(places, knots, values) - (own[:, CENTRE] + own[:, SLOPES] * delta)
    found = np.full((2, len(forms)), -np.inf)
    np.maximum.at(found[0], owners, -gaps)
    np.maximum.at(found[1], owners, gaps)
    rounding = SLACK * (np.abs(forms[:, CENTRE]) + np.abs(forms[:, SLOPES]))
    return np.asarray(found + (forms[:, ROUNDING] + forms[:, SLOPES + 1] + rounding) * MORE)


def _effects(table: Table, edges: Floats, shifts: Floats) -> Floats:
    """Bound how far down and up a table moves when its argument shifts, and its own rounding."""
    knots, values = table.knots[0], table.values[:, 0]
    slopes = np.pad(np.diff(values) / np.diff(knots), 1)  # It is flat outside its knots.
    largest = [np.pad(np.abs(one), 1, "edge") for one in (values, knots)]
    value, place = (np.maximum(one[:-1], one[1:]) for one in largest)
    rounding = 2 * SLACK * (value + np.abs(slopes) * place)
    ends = np.pad(knots, 1, constant_values=(-np.inf, np.inf))
    segments = Profile(ends[:-1], ends[1:], np.array([-slopes, slopes, rounding]))

    reach = np.maximum(shifts, 0) * MORE + SLACK * np.abs([edges[:-1], edges[1:]])
    low, high = edges[:-1] - reach[0], edges[1:] + reach[1]
    falling, rising, rounding = segments.greatest(low, high)
    moves = np.array([-falling, rising])[:, None] * np.array([-shifts[0], shifts[1]])
    by_slopes = np.array([-moves.min(axis=(0, 1)), moves.max(axis=(0, 1))])
    by_slopes += SLACK * np.abs(moves).max(axis=(0, 1))

    # Beside a very steep segment, as a root has at 0, its whole rise and fall says more.
    travel = np.append(0, np.cumsum(np.abs(np.diff(values))))
    at = np.interp([low, edges[:-1], edges[1:], high], knots, travel)
    by_travel = np.maximum(at[2] - at[0], at[3] - at[1]) + SLACK * len(knots) * travel[-1]
    return np.asarray(np.minimum(by_slopes, by_travel) + rounding)


def _rounding(combination: Combination) -> float:
    """Return a bound on the rounding of a sum, as a share of the sizes of its terms."""
    return SLACK * (1 + len(combination.reads) / 8)


def _blur(combination: Combination) -> Floats:
    """Return how far each weight may be from the true one, with the rounding of its term."""
    return combination.radii + _rounding(combination) * np.abs(combination.weights)
