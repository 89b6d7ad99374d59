"""A model of one feature as straight segments."""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import TooLarge
from troprat_solver.model.domain import Domain
from troprat_solver.model.envelope import Segments, envelope
from troprat_solver.model.model import Model
from troprat_solver.model.rational import Rational

MOST_WORK = 10**9  # Segments × nodes × layers.
_ROUNDING = 8 * np.finfo(float).eps


def knots(model: Model, domain: Domain) -> Floats:
    """Return both ends of the domain, and every x between at which the model may bend."""
    (low,), (high,) = domain
    margin = _ROUNDING * max(abs(low), abs(high))

    def within(x: Floats) -> Floats:
        return np.unique([low, *x[(low + margin < x) & (x < high - margin)], high])

    if single := model.single:
        return within(segments(single.about(single.center)).knots + single.center[0])
    x = within(np.zeros(0))
    for nodes, _ in model.layers:  # All that a layer reads is straight between the x so far.
        if len(x) * len(model.nodes) * len(model.layers) > MOST_WORK:
            raise TooLarge(f"This model has {len(x):,} segments or more, too many to list")
        z = nodes[0][0].z(model.values(x[:, None]))
        x = within(np.concatenate([x, *(node.function.kinks(x, z) for node, _ in nodes)]))
    return x


def segments(rational: Rational) -> Segments:
    """Return the segments of p − q on the whole line."""
    p, q = map(envelope, rational.polynomials)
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
    return Segments(starts[kept[1:]], slopes[kept], offsets[kept])
