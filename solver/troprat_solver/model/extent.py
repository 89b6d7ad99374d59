"""How low and how high a model goes on its domain, by branch and bound."""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.model.composition import input_curves
from troprat_solver.model.domain import Domain
from troprat_solver.model.intervals import enclosed, steepest
from troprat_solver.model.model import Model

CLOSE = 1e-6  # Of the range: bounds this near values that the model takes are good enough.
WORK = 2 * 10**7  # Boxes × terms × features, after which the bounds stay as loose as they are.
ROUNDS, BATCH = 60, 128


class Range(NamedTuple):
    """The bounds on a target over a domain."""

    min: float
    max: float


def output_range(model: Model, domain: Domain) -> Range:
    """Return bounds on the first target, rounding included."""
    return ranges(model, domain)[1]


def ranges(model: Model, domain: Domain) -> tuple[Range, Range]:
    """Return the extremes that the model was seen to take, and the bounds on them."""
    model, box = model.output(0), np.array(domain)
    model.interpolate(box)  # It refuses what would overflow.
    if domain.is_cut or model.levels:
        seen, bounds = _extremes(model, domain)
        return Range(*seen), Range(*bounds)
    # Boxes are halved behind the inputs' curves, where a logarithm has made the scales even.
    curves, core = input_curves(model)
    for at, curve in curves.items():
        box[:, at] = curve.range(*box[:, at])
    seen, bounds = _extremes(core, Domain(*box))
    return Range(*seen), Range(*bounds)


def _extremes(model: Model, domain: Domain) -> tuple[list[float], list[float]]:
    """Each round halves the boxes that leave the most room for doubt."""
    new = np.array(domain)[None]
    boxes, bounds = new[:0], np.empty((0, 2))
    least, most, budget = np.inf, -np.inf, WORK // (max(model.terms, 1) * model.features)
    slopes = steepest(model)
    levels = {
        at: own
        for at, own in model.levels.items()
        if ((domain.min[at] <= own) & (own <= domain.max[at])).any()
    }
    if domain.is_cut:  # An input that the model ignores may still decide what is inside.
        sides = np.where(domain.radius > 0, domain.radius, 1)
        slopes += slopes @ domain.radius * np.abs(domain.walls[:, :-1]).max(axis=0) / (4 * sides)
    for rounds in count(1):
        new = _narrowed_to_levels(new, levels)
        low, high = new[:, 0], new[:, 1]
        middle = low / 2 + high / 2
        middle[:, list(levels)] = low[:, list(levels)]
        rising = model.gradient(middle) > 0
        corners = np.where(rising, low, high), np.where(rising, high, low)
        values = model.interpolate(domain.clamped(np.concatenate([middle, *corners])))
        least, most = min(least, float(values.min())), max(most, float(values.max()))
        found = np.column_stack(enclosed(model, low, high))
        kept = ~domain.misses(low, high)
        boxes, bounds = np.concatenate([boxes, new[kept]]), np.concatenate([bounds, found[kept]])

        doubt = np.maximum(least - bounds[:, 0], bounds[:, 1] - most)
        budget -= len(new)
        chosen = np.argsort(-doubt)[: max(min(BATCH, budget // 4), 0)]
        chosen = chosen[doubt[chosen] > CLOSE * (most - least) + 1e-12 * max(-least, most)]
        if not len(chosen) or rounds == ROUNDS:
            break
        new = _halves(_halves(boxes[chosen], slopes), slopes)
        boxes, bounds = np.delete(boxes, chosen, axis=0), np.delete(bounds, chosen, axis=0)
    outer = [min(least, float(bounds[:, 0].min())), max(most, float(bounds[:, 1].max()))]
    return [least, most], outer


def _narrowed_to_levels(boxes: Floats, levels: Mapping[int, Floats]) -> Floats:
    """Make each box end on its categories' levels, and drop those that hold none.

    A model means nothing between two levels, and may be far from both of their values there.
    """
    for at, own in levels.items():
        first = np.searchsorted(own, boxes[:, 0, at])
        last = np.searchsorted(own, boxes[:, 1, at], "right") - 1
        holds_one = first <= last
        boxes = boxes[holds_one]
        boxes[:, 0, at], boxes[:, 1, at] = own[first[holds_one]], own[last[holds_one]]
    return boxes


def _halves(boxes: Floats, slopes: Floats) -> Floats:
    """Cut each box across the input along which the model can change most."""
    widths = boxes[:, 1] / 2 - boxes[:, 0] / 2
    with np.errstate(over="ignore"):
        each, across = np.arange(len(boxes)), (widths * slopes).argmax(axis=1)
    lower, upper = boxes.copy(), boxes.copy()
    lower[each, 1, across] = upper[each, 0, across] = (boxes / 2).sum(axis=1)[each, across]
    return np.concatenate([lower, upper])


def natural_domain(model: Model) -> Domain:
    """Guess where a model without a domain is of interest: a unit of z, or a curve's knots."""
    low, high = -np.ones(model.features), np.ones(model.features)
    for node in reversed(model.nodes):
        own = node.reads < model.features
        reach = 1 / np.where(node.scale, np.abs(node.scale), 1)
        low[node.reads[own]] = (node.center - reach)[own]
        high[node.reads[own]] = (node.center + reach)[own]
    for at, curve in input_curves(model)[0].items():
        low[at], high[at] = curve.knots[0][[0, -1]]
    return Domain(low, high)
