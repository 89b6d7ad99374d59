"""A model on a box, rewritten so that all that its nodes read lies in [−1, 1]."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput, TooLarge
from troprat_solver.model.domain import Domain
from troprat_solver.model.model import Model
from troprat_solver.model.node import Node, NodeFunction
from troprat_solver.model.segments import knots
from troprat_solver.model.table import Table

MOST_GROWTH = 4
NEGLIGIBLE = 2e-9  # Of an input's range: a level that is this far outside it counts as inside.


def restricted(model: Model, box: Domain) -> Model:
    """Return the model of the inputs that vary in the box, each mapped to [−1, 1].

    Each node's z then lies in [−1, 1] too, and whatever is constant on the box is folded away. If
    no input varies, the result has one that it ignores.
    """
    spare = np.zeros(model.weights.shape[1] - model.features)
    middle, radius = np.append(box.middle, spare), np.append(box.radius, spare)
    varies, is_input = radius > 0, np.arange(len(radius)) < model.features
    features, read_later = max(int(varies.sum()), 1), np.zeros(len(radius), bool)
    for node in model.nodes:
        read_later[node.reads] = True

    numbers, width, nodes = np.cumsum(varies) - 1, features, []
    for node, columns in model.placed:
        own = node.reads
        with np.errstate(over="ignore", invalid="ignore"):
            function = node.centred(middle[own]).function.composed(radius[own], np.zeros(len(own)))
            if not np.isfinite(2 * function.magnitude[-1]):
                raise InvalidInput("This model's slopes overflow once its scale is folded in")
        constant = not radius[own].any()
        if constant or read_later[columns].any():
            ends = Domain(*_ranges(function))
            middle[columns], radius[columns] = ends.middle, ends.radius * (not constant)
        if not constant:
            kept = radius[own] > 0
            hidden = ~is_input[own[kept]]
            center = np.where(hidden, middle[own[kept]], 0)
            scale = 1 / np.where(hidden, radius[own[kept]], 1)
            nodes.append(Node(function.narrowed(kept), numbers[own[kept]], center, scale))
            numbers[columns], varies[columns] = width + np.arange(node.width), True
            width += node.width

    weights = np.zeros((model.targets, width))
    weights[:, numbers[varies]] = (model.weights * np.where(is_input, radius, 1))[:, varies]
    offsets = model.offsets + model.weights @ np.where(is_input | ~varies, middle, 0)
    levels = {}
    for at, own_levels in model.levels.items():
        if radius[at]:
            mapped = (own_levels - middle[at]) / radius[at]
            levels[int(numbers[at])] = mapped[np.abs(mapped) <= 1 + NEGLIGIBLE]
    return Model.network(features, nodes, weights, offsets, levels).pruned()


def as_curve(model: Model) -> Model | None:
    """Return a `restricted` model of one input as one curve, unless that would be far larger.

    A curve of a wavy curve bends at each of its knots, every time that the inner one passes it.
    """
    ends: Floats = np.array([[-1.0], [1.0]])
    try:
        x = knots(model, Domain(*ends))
    except TooLarge:
        return None
    if len(x) > MOST_GROWTH * model.terms:
        return None
    return Model.sum([Table.curve(x, model.predict(x))])


def with_shared_knots(model: Model) -> Model:
    """Join the curves that have the same argument into one table, with an output for each."""
    groups: dict[Hashable, list[tuple[Node, slice]]] = {}
    for number, (node, columns) in enumerate(model.placed):
        key: Hashable = number
        if isinstance(table := node.function, Table) and len(table.axes) == 1:
            weights = table.axes[0] * node.scale
            direction = (weights / (weights[np.abs(weights).argmax()] or 1)).round(13) + 0.0
            key = node.reads.tobytes(), node.center.tobytes(), direction.tobytes()
        groups.setdefault(key, []).append((node, columns))
    if len(groups) == len(model.nodes):
        return model

    entries = range(model.weights.shape[1])
    order = [*range(model.features)]
    order += [at for group in groups.values() for _, columns in group for at in entries[columns]]
    nodes = [_joined([node for node, _ in group]) for group in groups.values()]
    nodes = [replace(node, reads=np.argsort(order)[node.reads]) for node in nodes]
    return model.rebuilt(nodes, model.weights[:, order])


def _joined(nodes: Sequence[Node]) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    tables = cast(list[Table], [node.function for node in nodes])
    weights = [table.axes[0] * node.scale for table, node in zip(tables, nodes, strict=True)]
    at = np.abs(weights[0]).argmax()
    ratios = [own[at] / weights[0][at] if own[at] else 1.0 for own in weights]
    places = np.unique(
        np.concatenate([one.knots[0] / r for one, r in zip(tables, ratios, strict=True)])
    )
    places = places[np.append(True, np.diff(places) > 1e-12 * np.ptp(places))]
    values = [one.along_axes(places[:, None] * r) for one, r in zip(tables, ratios, strict=True)]
    return replace(nodes[0], function=Table(tables[0].axes, [places], np.hstack(values)))


def _ranges(function: NodeFunction) -> Floats:
    """Return the least and the greatest of each output, as two rows, for z in [−1, 1]."""
    outputs, width = function.shape
    found = np.empty((2, outputs))
    for at in range(outputs):
        own = function.outputs([at])
        if isinstance(own, Table) and len(own.axes) == 1:
            reach = float(np.abs(own.axes).sum())
            found[:, at] = own.range(-reach, reach)
        else:
            found[:, at] = np.ravel(own.bounds(np.zeros((1, width)), np.ones((1, width))))
    return found
