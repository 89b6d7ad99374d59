"""A rational node as rows of a program.

A polynomial that only has to be at least its terms takes a row for each, and no binary. The rest
is a choice among its terms, tied to its regions' corners or, with many inputs, by big-M rows.
"""

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.errors import TooLarge
from troprat_solver.kernels.cells import Cells, cells_of
from troprat_solver.milp.program import Builder, Term, Value, numbered, totals, unit_for
from troprat_solver.model import Points, Rational
from troprat_solver.model.regions import MOST_INPUTS, MOST_TERMS

MOST_WORK = 10**10  # Pairs of terms × features.
_PAIRS = 2**20  # At a time.


def add(rational: Rational, builder: Builder, inputs: Numbers, signs: Floats, prefix: str) -> Value:
    if sum(len(terms) ** 2 for terms in rational.polynomials) * len(inputs) > MOST_WORK:
        raise TooLarge(
            f"With {len(rational):,} terms this model is too big for a mixed-integer program."
            " Fit a smaller one, with `max_terms` or `max_error`."
        )
    # The winners in the middle make a plane. What is left of p and q is 0 there, and never less.
    winners = [terms[terms[:, -1].argmax()] for terms in rational.polynomials]
    plane = winners[0] - winners[1]
    parts, exact = [_plane(plane, inputs)], {}
    for name, sign, terms, winner in zip("pq", (1, -1), rational.polynomials, winners, strict=True):
        own, big_m = _contenders(terms - winner)
        if len(own) > 1 and signs[0] == sign:
            parts.append(_maximum(own, None, builder, inputs, prefix + name, sign))
        elif len(own) > 1:
            exact[name] = own, big_m, sign

    zero = np.zeros((1, len(plane)))
    rest = Rational.of(*(exact[name][0] if name in exact else zero for name in "pq"))
    few = exact and len(inputs) <= MOST_INPUTS and len(rest) <= MOST_TERMS
    if few and len((cells := cells_of(rest.terms, rest.split, zero[:0])).winners):
        parts.append(_regions(rest, cells, builder, inputs, prefix))
    else:
        for name, (own, big_m, sign) in exact.items():
            parts.append(_maximum(own, big_m, builder, inputs, prefix + name, sign))

    columns, weights, level, reach, gain = map(np.concatenate, zip(*parts, strict=True))
    return Value(columns, weights, *(part.sum(keepdims=True) for part in (level, reach, gain)))


def _plane(plane: Floats, inputs: Numbers) -> Value:
    reach = np.abs(plane[:-1]).sum(keepdims=True)
    return Value(inputs, plane[:-1, None], plane[-1:], reach, reach)


def _maximum(
    terms: Floats, big_m: Floats | None, builder: Builder, inputs: Numbers, name: str, sign: int
) -> Value:
    """At least each term and, given how far each can be behind, at most a chosen one."""
    top = (np.abs(terms[:, :-1]).sum(axis=1) + terms[:, -1]).max(keepdims=True)
    unit, count = unit_for(float(top[0])), len(terms)
    column = builder.variable(name, 0, top[0] / unit)
    gaps: list[Term] = [(1, column), (-terms[:, :-1] / unit, inputs)]
    offsets = terms[:, -1] / unit
    builder.require(numbered(f"{name}_above", count), gaps, ">=", offsets)
    if big_m is not None:
        chosen = builder.binaries(numbered(f"{name}_", count))
        freed = [*gaps, (totals(np.arange(count)) * (big_m / unit), chosen)]
        builder.require(numbered(f"{name}_chosen", count), freed, "<=", offsets + big_m / unit)
        builder.require([f"{name}_one"], [(1, chosen)], "=", 1)
    gain = np.full(1, 2 * max(unit, 0 if big_m is None else big_m.max()))
    return Value(np.array([column]), np.full((1, 1), sign * unit), np.zeros(1), top, gain)


def _regions(
    rational: Rational, cells: Cells, builder: Builder, inputs: Numbers, prefix: str
) -> Value:
    """A weight for each corner of each region, so that its relaxation is the graph's hull."""
    sizes, corners = np.diff(cells.starts), cells.vertices
    weights = builder.weights(numbered(f"{prefix}corner", len(corners)))
    builder.require([f"{prefix}one"], [(1, weights)], "=", 1)
    places: list[Term] = [(corners.T, weights), (-np.eye(len(inputs)), inputs)]
    builder.require(numbered(f"{prefix}place", len(inputs)), places, "=")
    for name, winners in zip("pq", np.repeat(cells.winners, sizes, axis=0).T, strict=True):
        # The first term wins where no other does, so it needs no binary.
        wins = totals(np.unique(winners, return_inverse=True)[1]).tocsr()[1:]
        if not (count := wins.shape[0]):
            continue
        chosen = builder.binaries(numbered(f"{prefix}{name}_", count))
        terms: list[Term] = [(wins, weights), (-totals(np.arange(count)), chosen)]
        builder.require(numbered(f"{prefix}{name}_chosen", count), terms, "=")
    values = rational.values(Points(corners))[:, None]
    level, reach = values.min(axis=0) / 2 + values.max(axis=0) / 2, np.ptp(values, axis=0) / 2
    steepest = np.abs(rational.terms[:, :-1]).sum(axis=1).max()
    return Value(weights, values - level, level, reach, 2 * (reach + steepest))


def _contenders(terms: Floats) -> tuple[Floats, Floats]:
    """The terms that no other beats all over the box, each with the most it is ever behind."""
    from scipy.spatial.distance import cdist

    terms = np.unique(terms, axis=0)
    slopes, offsets = terms[:, :-1], terms[:, -1]
    big_m, beaten = np.empty(len(offsets)), np.empty(len(offsets), bool)
    step = 1 + _PAIRS // len(offsets)
    for start in range(0, len(offsets), step):
        batch = slice(start, start + step)
        # On the box, one term's lead over another is `lead`, give or take `swing`.
        swing, lead = cdist(slopes[batch], slopes, "cityblock"), offsets - offsets[batch, None]
        big_m[batch] = (lead + swing).max(axis=1)
        beaten[batch] = ((lead >= swing) & (lead > 0)).any(axis=1)
    return terms[~beaten], big_m[~beaten]
