"""The widths of a model's ReLU network, counted without building it."""

from collections.abc import Sequence
from functools import reduce, singledispatch

import numpy as np

from troprat_solver.model import Factor, PiecewiseLinear, Rational, Table
from troprat_solver.model.factored import Curves


def relu_widths(model: PiecewiseLinear) -> list[int]:
    """Return the widths of `relu_network(model)`, from its inputs to its outputs."""
    hidden = _side_by_side([_hidden(factor) for factor in model.factors], model.targets)
    if any(model.warps):
        hidden = [*_curves(model.warps), 2 * model.features, *hidden]
    if any(model.links):
        hidden = [*hidden, 2 * model.targets, *_curves(model.links)]
    return [model.features, *hidden, model.targets]


def _curves(curves: Curves) -> list[int]:
    return _side_by_side([_hidden(curve) if curve else [] for curve in curves], 1)


def _side_by_side(each: Sequence[list[int]], outputs: int) -> list[int]:
    """A network that ends early carries each of its outputs on in two units."""
    layers = range(max(map(len, each)))
    return [sum(own[at] if at < len(own) else 2 * outputs for own in each) for at in layers]


def _maxima(runs: Sequence[tuple[int, int]]) -> list[int]:
    """Each run is a count of inputs to take the largest of, and how many such runs there are."""
    widths = []
    while max(count for count, _ in runs) > 1:
        widths.append(sum(times * (3 * (count // 2) + 2 * (count % 2)) for count, times in runs))
        runs = [((count + 1) // 2, times) for count, times in runs]
    return widths


@singledispatch
def _hidden(factor: Factor) -> list[int]:
    raise NotImplementedError


@_hidden.register
def _rational(factor: Rational) -> list[int]:
    return _maxima([(factor.split, 1), (len(factor) - factor.split, 1)])


@_hidden.register
def _table(factor: Table) -> list[int]:
    sizes = [len(knots) for knots in factor.knots]
    ramps = [sum(sizes) - len(sizes)] * 2
    if len(sizes) == 1:
        return ramps
    # Entry k is the number of nodes that have k odd knots.
    nodes = reduce(np.convolve, [np.array([(size + 1) // 2, size // 2]) for size in sizes])
    runs = [
        (count, int(times)) for odd, times in enumerate(nodes) for count in (odd, len(sizes) - odd)
    ]
    return [*ramps, *_maxima(runs), len(factor)]
