"""Making networks of other networks: curves before and after one, and several side by side."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from troprat_solver.model.model import Model
from troprat_solver.model.node import Node
from troprat_solver.model.table import Table

Place = tuple[int, int]  # A node and one of its outputs, or −1 and an input.


def after(model: Model, first: Sequence[Node], sources: Sequence[int], features: int) -> Model:
    """Put some nodes in front of a model, whose inputs become these entries of their v."""
    start = features + sum(node.width for node in first)
    own = model.weights.shape[1] - model.features
    numbers = np.concatenate([sources, start + np.arange(own)]).astype(np.intp)
    nodes = [replace(node, reads=numbers[node.reads]) for node in model.nodes]
    weights = np.zeros((model.targets, start + own))
    np.add.at(weights.T, numbers, model.weights.T)
    return Model.network(features, [*first, *nodes], weights, model.offsets)


def after_curves(model: Model, curves: Mapping[int, Table]) -> Model:
    """Return the model that passes some of its inputs through a curve each."""
    if not curves:
        return model
    sources = list(range(model.features))
    for number, at in enumerate(curves):
        sources[at] = model.features + number
    first = [Node.of(curve, [at]) for at, curve in curves.items()]
    return after(model, first, sources, model.features).with_levels(model.levels)


def before_curve(model: Model, curve: Table, target: int = 0) -> Model:
    """Return the model that passes one of its targets through a curve."""
    own = model.weights[target]
    reads = np.flatnonzero(own) if own.any() else np.zeros(1, np.intp)
    knots = curve.knots[0] - model.offsets[target]
    node = Node.of(Table(own[None, reads], [knots], curve.values), reads)
    is_it = np.arange(model.targets) == target
    weights = np.column_stack([model.weights * ~is_it[:, None], is_it])
    return model.rebuilt([*model.nodes, node], weights, model.offsets * ~is_it)


def input_curves(
    model: Model, among: Collection[int] | None = None
) -> tuple[dict[int, Table], Model]:
    """Undo `after_curves`: find the inputs that only a curve reads, and the model behind those."""
    readers = model.weights.any(axis=0).astype(int)
    for node in model.nodes:
        readers[node.reads] += 1
    curves, numbers, weights = {}, np.arange(len(readers)), model.weights.copy()
    for node, columns in model.placed:
        at, curve = int(node.reads[0]), node.function
        if at >= model.features or readers[at] > 1 or (among is not None and at not in among):
            continue
        plain = node.center.tolist() == [0] and node.scale.tolist() == [1] and node.width == 1
        if plain and isinstance(curve, Table) and curve.axes.tolist() == [[1]]:
            curves[at], numbers[columns] = curve, at
            weights[:, at], weights[:, columns] = weights[:, columns.start], 0
    if not curves:
        return curves, model
    nodes = [replace(node, reads=numbers[node.reads]) for node in model.nodes]
    return curves, Model.network(model.features, nodes, weights, model.offsets).pruned()


def joined(models: Sequence[Model]) -> Model:
    """Return one model with the targets of them all. Tables with the same knots become one."""
    features, nodes = models[0].features, list[Node]()
    reads: list[list[Place]] = []
    every: list[list[Place]] = []  # For each model, where each entry of its v went.
    for model in models:
        places = [(-1, at) for at in range(features)]
        for node in model.nodes:
            own = [places[at] for at in node.reads]
            twins = (n for n, other in enumerate(nodes) if reads[n] == own and _alike(node, other))
            if (twin := next(twins, None)) is None:
                places += [(len(nodes), output) for output in range(node.width)]
                nodes.append(node)
                reads.append(own)
            else:
                nodes[twin], outputs = _merged(nodes[twin], node)
                places += [(twin, output) for output in outputs]
        every.append(places)

    starts = np.cumsum([0, features, *(node.width for node in nodes)])

    def numbers(places: list[Place]) -> list[int]:
        return [starts[node + 1] + output for node, output in places]

    rows = []
    for model, places in zip(models, every, strict=True):
        rows.append(np.zeros((model.targets, starts[-1])))
        np.add.at(rows[-1].T, numbers(places), model.weights.T)
    nodes = [replace(n, reads=np.array(numbers(own))) for n, own in zip(nodes, reads, strict=True)]
    offsets = np.concatenate([model.offsets for model in models])
    return models[0].rebuilt(nodes, np.vstack(rows), offsets)


def _alike(node: Node, other: Node) -> bool:
    """Return whether both are tables that differ at most in their values."""
    a, b = node.function, other.function
    if not (isinstance(a, Table) and isinstance(b, Table)):
        return False
    own, others = [node.center, node.scale, a.axes], [other.center, other.scale, b.axes]
    return all(map(np.array_equal, [*own, *a.knots], [*others, *b.knots]))


def _merged(node: Node, other: Node) -> tuple[Node, list[int]]:
    """Give a table the outputs of another that is alike, and return which of its own they are."""
    table, more = node.function, other.function
    assert isinstance(table, Table)
    assert isinstance(more, Table)
    values, outputs = table.values, []
    for column in more.values.T:
        same = np.flatnonzero((column == values.T).all(axis=1))
        outputs.append(int(same[0]) if len(same) else values.shape[1])
        if not len(same):
            values = np.column_stack([values, column])
    return replace(node, function=replace(table, values=values)), outputs
