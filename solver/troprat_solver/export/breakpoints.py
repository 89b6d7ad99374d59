"""A model of one feature as straight segments."""

from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.export.affine import Terms, polynomials
from troprat_solver.export.subject import Exportable
from troprat_solver.model import Model

_ROUNDING = 8 * np.finfo(float).eps


class Segments(NamedTuple):
    """They cover the whole line, so there is one more than there are knots."""

    knots: Floats
    slopes: Floats
    offsets: Floats  # At the model's centre.


def breakpoints(subject: Exportable) -> tuple[Floats, Floats]:
    """x and y at both ends of the domain and at each knot between."""
    if subject.width != 1:
        raise InvalidInput(
            f"`breakpoints` is for a model of one feature, and this one has {subject.width}."
            " The other formats take any number."
        )
    (low,), (high,) = subject.box("for the ends of its table")
    knots, margin = segments(subject.model).knots, _ROUNDING * max(abs(low), abs(high))
    x = np.unique([low, *knots[(low + margin < knots) & (knots < high - margin)], high])
    return x, subject.model.predict(x)


def segments(model: Model) -> Segments:
    p, q = (_envelope(terms) for terms in polynomials(model, model.center))
    knots = np.union1d(p.knots, q.knots)
    starts = np.concatenate([[-np.inf], knots])
    in_p, in_q = (np.searchsorted(one.knots, starts, side="right") for one in (p, q))
    slopes, offsets = p.slopes[in_p] - q.slopes[in_q], p.offsets[in_p] - q.offsets[in_q]
    steepness = np.abs(p.slopes[in_p]) + np.abs(q.slopes[in_q])
    height = np.abs(p.offsets[in_p]) + np.abs(q.offsets[in_q])

    # Terms that meet in one point leave slivers there, and a kink that p and q share is none of f.
    # So a segment is left out if the last one's line is the same, to rounding, all along it.
    ends = np.append(knots, np.inf)
    places = np.column_stack([starts, ends, np.clip(0, starts, ends)])
    kept = [0]
    with np.errstate(over="ignore", invalid="ignore"):
        noise = _ROUNDING * (steepness[:, None] * np.abs(places) + height[:, None])
        for at in range(1, len(starts)):
            bend, step = slopes[at] - slopes[kept[-1]], offsets[at] - offsets[kept[-1]]
            if (np.abs(bend * places[at] + step) > noise[at]).any() or (bend and at == len(knots)):
                kept.append(at)
    return Segments(starts[kept[1:]] + model.center[0], slopes[kept], offsets[kept])


def _envelope(terms: Terms) -> Segments:
    """The terms that win somewhere, from left to right."""
    lines = np.column_stack(terms)
    winners: list[tuple[float, float, float]] = []  # Each with the point where it takes over.
    for slope, offset in lines[np.lexsort(lines.T[::-1])].tolist():
        start = -np.inf
        while winners:
            since, last_slope, last_offset = winners[-1]
            if (
                slope > last_slope
                and (meet := (last_offset - offset) / (slope - last_slope)) > since
            ):
                start = meet
                break
            winners.pop()
        if start < np.inf:
            winners.append((start, slope, offset))
    starts, slopes, offsets = np.array(winners).T
    return Segments(starts[1:], slopes, offsets)
