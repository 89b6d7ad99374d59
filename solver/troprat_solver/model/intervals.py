"""Interval arithmetic through a model's network."""

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.model.model import Model
from troprat_solver.model.node import Node

EPSILON = float(np.finfo(float).eps)


def z_box(node: Node, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the middle and the radius of a node's z, for each box of v."""
    ends = node.z(low), node.z(high)
    return ends[0] / 2 + ends[1] / 2, np.abs(ends[1] / 2 - ends[0] / 2)


def enclosed(model: Model, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Bound the first target from below and above on each box of x, rounding included."""
    spare = np.zeros((len(low), model.weights.shape[1] - model.features))
    low, high = np.hstack([low, spare]), np.hstack([high, spare])
    for nodes, _ in model.layers:
        middle, radius = z_box(nodes[0][0], low, high)
        for node, columns in nodes:
            rounding = _rounding(node, np.abs(middle) + radius)
            for output, column in enumerate(range(columns.start, columns.stop)):
                least, most = node.function.outputs([output]).bounds(middle, radius)
                low[:, column], high[:, column] = least - rounding, most + rounding
    weights, offset = model.weights[0], model.offsets[0]
    ends = np.sort([low * weights, high * weights], axis=0)
    size = np.abs(ends).max(axis=0).sum(axis=1) + abs(offset)
    rounding = 2 * (np.count_nonzero(weights) + 1) * EPSILON * size
    return ends[0].sum(axis=1) + offset - rounding, ends[1].sum(axis=1) + offset + rounding


def steepest(model: Model) -> Floats:
    """Return a bound on the first target's slope along each input."""
    slopes = np.abs(model.weights[0])
    with np.errstate(over="ignore", invalid="ignore"):
        for node, columns in reversed(model.placed):
            own = slopes[columns].sum() * node.function.magnitude[:-1] * np.abs(node.scale)
            np.add.at(slopes, node.reads, own)
    return np.asarray(np.nan_to_num(slopes[: model.features]))


def dependencies(model: Model) -> Marks:
    """Return for each entry of v whether it depends on each input."""
    found = np.eye(model.weights.shape[1], model.features, dtype=bool)
    for node, columns in model.placed:
        found[columns] = found[node.reads[node.function.magnitude[:-1] > 0]].any(axis=0)
    return found


def _rounding(node: Node, sizes: Floats) -> Floats:
    """Bound the rounding in a node's value, where |z| is up to these sizes."""
    magnitude = node.function.magnitude
    largest: Floats = sizes @ magnitude[:-1] + magnitude[-1]
    return 4 * (len(node.reads) + 4) * EPSILON * largest
