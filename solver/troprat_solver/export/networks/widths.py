"""The widths of a model's ReLU network, counted without building it."""

import math
from functools import singledispatch
from itertools import combinations

from troprat_solver.export.networks.stages import stages
from troprat_solver.model import Model, NodeFunction, Rational, Table


def relu_widths(model: Model) -> list[int]:
    """Return the widths of `relu_network(model)`, from its inputs to its outputs."""
    widths, held = [model.features], 0
    for nodes, passed, outputs in stages(model):
        if held:
            widths.append(2 * held)
        each = [(_hidden(node.function), node.width) for node in nodes] + [([], len(passed))]
        for at in range(max(len(own) for own, _ in each)):
            # A network that has ended carries each of its outputs on in two units.
            widths.append(sum(own[at] if at < len(own) else 2 * count for own, count in each))
        held = len(outputs)
    return [*widths, model.targets]


@singledispatch
def _hidden(function: NodeFunction) -> list[int]:
    raise NotImplementedError


@_hidden.register
def _rational(function: Rational) -> list[int]:
    widths, counts = [], [function.split, len(function) - function.split]
    while max(counts) > 1:
        widths.append(sum(3 * (count // 2) + 2 * (count % 2) for count in counts))
        counts = [(count + 1) // 2 for count in counts]
    return widths


@_hidden.register
def _table(table: Table) -> list[int]:
    sizes = [len(knots) for knots in table.knots]
    widths, minima = [sum(sizes) - len(sizes)] * 2, sum(sizes)
    if len(sizes) == 1:
        return widths
    for count in range(2, len(sizes)):
        for own in combinations(sizes, count):
            minima += math.prod((n + 1) // 2 for n in own) + math.prod(n // 2 for n in own)
        widths.append(minima)
    return [*widths, len(table) + 2 * table.shape[0]]
