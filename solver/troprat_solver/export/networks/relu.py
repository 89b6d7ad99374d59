"""The model as a ReLU network: one for each kind of node, and a walk that joins them.

Each stage's results pass through a narrow layer. Without it, every unit of one curve would feed
every unit of the next, and the weights would grow with the product of their sizes.
"""

from functools import singledispatch
from itertools import combinations
from typing import Any

import numpy as np

from troprat_solver.arrays import Floats, Numbers
from troprat_solver.errors import InvalidInput
from troprat_solver.export.networks.network import (
    Layer,
    Network,
    affine,
    carried,
    chain,
    identity,
    maxima,
    rectified,
    side_by_side,
)
from troprat_solver.export.networks.stages import stages
from troprat_solver.export.subject import Dtype
from troprat_solver.model import Model, NodeFunction, Rational, Table

Corner = tuple[tuple[int, int], ...]  # Some axes, in order, each with one of its knots.


def relu_network(model: Model, dtype: Dtype = "float64") -> Network:
    """Return the ReLU network that computes the same function as a model."""
    from scipy import sparse

    steps, held = [identity(model.features)], np.arange(model.features)
    with np.errstate(over="ignore", invalid="ignore"):
        for number, (nodes, passed, outputs) in enumerate(stages(model)):
            places = np.zeros(model.weights.shape[1], np.intp)
            places[held] = np.arange(len(held))
            reads = np.concatenate([*(node.reads for node in nodes), passed])
            scale = np.concatenate([*(node.scale for node in nodes), np.ones(len(passed))])
            center = np.concatenate([*(node.center for node in nodes), np.zeros(len(passed))])
            picked = _picking(places[reads], len(held))
            networks = [_network(node.function) for node in nodes]
            if number:
                steps.append(carried(len(held)))
            if len(passed):
                networks.append(identity(len(passed)))
            steps += [affine(sparse.diags_array(scale) @ picked, -scale * center)]
            steps += [side_by_side(networks)]
            held = outputs
        network = chain(*steps, affine(model.weights[:, held], model.offsets))
    layers = network.layers
    if not all(np.isfinite(one.weight.data).all() & np.isfinite(one.bias).all() for one in layers):
        raise InvalidInput("This model's slopes overflow once its scale is folded in")
    return Network(
        [Layer(a.weight.astype(dtype), a.bias.astype(dtype), a.activation) for a in layers]
    )


@singledispatch
def _network(function: NodeFunction) -> Network:
    raise NotImplementedError


@_network.register
def _rational(function: Rational) -> Network:
    """This is the paper's construction: each hidden layer halves the terms of both polynomials."""
    return chain(
        affine(function.terms[:, :-1], function.terms[:, -1]),
        maxima([function.split, len(function) - function.split]),
        affine([[1, -1]]),
    )


@_network.register
def _table(table: Table) -> Network:
    """Add up each grid point's value times its hat, which is 1 there and 0 at every other.

    Each knot has a hat along its own axis. Take the least of those at a point's even knots, and the
    least at its odd ones. The point's hat is σ(their sum − 1), or the one alone if it has no other.
    Many points share those minima, so only the last layer has a unit for each point.
    """
    sizes = [len(knots) for knots in table.knots]
    steps = [affine(table.axes), side_by_side([_hats(knots) for knots in table.knots])]
    if len(sizes) == 1:
        return chain(*steps, affine(table.values.T))

    places = {corner: at for at, corner in enumerate(sorted(_corners(sizes, 1)))}
    for count in range(2, len(sizes)):
        new = _corners(sizes, count)
        steps.append(_with_minima(new, places))
        places |= {corner: len(places) + at for at, corner in enumerate(new)}
    return chain(*steps, _weighted_hats(table, places))


def _corners(sizes: list[int], count: int) -> list[Corner]:
    """List the ways to take a knot on so many axes, with all of those knots even or all odd."""
    return [
        tuple((axis, 2 * half + odd) for axis, half in zip(axes, halves, strict=True))
        for axes in combinations(range(len(sizes)), count)
        for odd in (0, 1)
        for halves in np.ndindex(*((sizes[axis] + 1 - odd) // 2 for axis in axes))
    ]


def _with_minima(new: list[Corner], places: dict[Corner, int]) -> Network:
    """Append the least hat of each new corner, by min(a, b) = a − σ(a − b). None is negative."""
    from scipy import sparse

    a = _picking([places[corner[:-1]] for corner in new], len(places))
    b = _picking([places[corner[-1:]] for corner in new], len(places))
    old, own = sparse.eye_array(len(places)), sparse.eye_array(len(new))
    units = rectified(affine(sparse.vstack([old, a - b])))
    return chain(units, affine(sparse.block_array([[old, None], [a, -own]])))


def _weighted_hats(table: Table, places: dict[Corner, int]) -> Network:
    """Make the last layer. A point whose knots are all even, or all odd, has a − σ(a − b)."""
    from scipy import sparse

    pairs, unmixed = [], np.zeros(len(table), bool)
    for point, knots in enumerate(np.ndindex(*map(len, table.knots))):
        even, odd = (tuple(one for one in enumerate(knots) if one[1] % 2 == k) for k in (0, 1))
        if not (even and odd):
            even, odd, unmixed[point] = (even + odd)[:-1], (even + odd)[-1:], True
        pairs.append((places[even], places[odd]))
    a, b = (_picking(own, len(places)) for own in np.transpose(pairs))
    signs, level = np.where(unmixed, -1.0, 1.0), table.values.min(axis=0)
    values = table.values - level  # The hats add up to 1, and smaller values round less.
    plain = sparse.csr_array((values.T * unmixed) @ a)
    weights = sparse.vstack([a + sparse.diags_array(signs) @ b, plain, -plain])
    units = rectified(affine(weights, np.append(unmixed - 1.0, np.zeros(2 * len(level)))))
    own = np.eye(len(level))
    return chain(units, affine(np.hstack([values.T * signs, own, -own]), level))


def _picking(places: Numbers | list[int], count: int) -> Any:
    """Return the sparse matrix whose rows pick these entries out of so many."""
    from scipy import sparse

    return sparse.eye_array(count, format="csr")[places]


def _hats(knots: Floats) -> Network:
    """Map one number to each knot's hat. Those at the ends stay at 1 outside."""
    from scipy import sparse

    count, widths = len(knots), np.diff(knots)
    # Each ramp rises from 0 to 1 over its cell, as σ(1 − σ(1 − share)). As a difference of two
    # hinges it would be one layer shorter, but a narrow cell's would be lost to rounding far away.
    short = rectified(affine(-1 / widths[:, None], knots[1:] / widths))
    ramps = rectified(affine(-sparse.eye_array(count - 1), 1.0))
    steps = sparse.eye_array(count, count - 1, k=-1) - sparse.eye_array(count, count - 1)
    return chain(short, ramps, affine(steps, np.arange(count) == 0))
