"""How low and how high a model goes on its domain, by branch and bound."""

from itertools import count
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model.domain import Domain
from troprat_solver.model.factored import PiecewiseLinear, through, warped_box

CLOSE = 1e-6  # Of the range: bounds this near values that the model takes are good enough.
WORK = 2 * 10**7  # Boxes × terms × features, after which the bounds stay as loose as they are.
ROUNDS, BATCH = 60, 128
_OUTWARDS = np.array([-1, 1])


class Range(NamedTuple):
    min: float
    max: float


def output_range(model: PiecewiseLinear, domain: Domain) -> Range:
    """Bounds on the first target, rounding included."""
    return ranges(model, domain)[1]


def ranges(model: PiecewiseLinear, domain: Domain) -> tuple[Range, Range]:
    """The least and greatest values that the model was seen to take, and the bounds on them."""
    model = model.output(0)
    model.inputs(np.array(domain))  # It refuses what would overflow.
    ends = np.sort((warped_box(model.warps, np.array(domain)) - model.center) * model.c, axis=0)
    scale = float(np.abs(ends).max(axis=0) @ model.magnitude[:-1] + model.magnitude[-1])
    rounding = 4 * (model.features + len(model.factors) + 4) * np.finfo(float).eps * scale
    seen, bounds = _extremes(model, ends)
    linked = through(model.links, np.append(seen, bounds + rounding * _OUTWARDS)[:, None])[:, 0]
    if link := model.links[0]:
        linked[2:] += 8 * _OUTWARDS * np.spacing(np.abs(link.values).max())
    return Range(*linked[:2].tolist()), Range(*linked[2:].tolist())


def _extremes(model: PiecewiseLinear, ends: Floats) -> tuple[Floats, Floats]:
    """Of the sum of factors. Each round halves the boxes that leave the most room for doubt."""
    boxes, bounds, new = np.empty((0, *ends.shape)), np.empty((0, 2)), ends[None]
    least, most, budget = np.inf, -np.inf, WORK // (model.terms * model.features)
    for rounds in count(1):
        low, high = new[:, 0], new[:, 1]
        middle, radius = low / 2 + high / 2, high / 2 - low / 2
        rising = model.sum_gradients(middle)[:, 0] > 0
        corners = np.where(rising, low, high), np.where(rising, high, low)
        values = model.sums(np.concatenate([middle, *corners]))
        least, most = min(least, values.min()), max(most, values.max())

        found = np.sum([factor.bounds(middle, radius) for factor in model.factors], axis=0)
        boxes, bounds = np.concatenate([boxes, new]), np.concatenate([bounds, found.T])
        doubt = np.maximum(least - bounds[:, 0], bounds[:, 1] - most)
        budget -= len(new)
        chosen = np.argsort(-doubt)[: max(min(BATCH, budget // 4), 0)]
        chosen = chosen[doubt[chosen] > CLOSE * (most - least)]
        if not len(chosen) or rounds == ROUNDS:
            break
        new = _halves(_halves(boxes[chosen], model), model)
        boxes, bounds = np.delete(boxes, chosen, axis=0), np.delete(bounds, chosen, axis=0)
    outer = [min(least, bounds[:, 0].min()), max(most, bounds[:, 1].max())]
    return np.array([least, most]), np.array(outer)


def _halves(boxes: Floats, model: PiecewiseLinear) -> Floats:
    """Across the feature along which the model can change most."""
    widths = boxes[:, 1] / 2 - boxes[:, 0] / 2
    each, across = np.arange(len(boxes)), (widths * model.magnitude[:-1]).argmax(axis=1)
    lower, upper = boxes.copy(), boxes.copy()
    lower[each, 1, across] = upper[each, 0, across] = (boxes / 2).sum(axis=1)[each, across]
    return np.concatenate([lower, upper])
