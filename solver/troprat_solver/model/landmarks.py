"""Points of a domain that between them reach its corners and every piece of a model's nodes."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.model.domain import Domain
from troprat_solver.model.intervals import dependencies
from troprat_solver.model.model import Model
from troprat_solver.model.node import Node
from troprat_solver.model.points import Points
from troprat_solver.model.rational import Rational
from troprat_solver.model.segments import knots
from troprat_solver.model.table import Table

PROBES, MOST_CORNERS = 2**13, 2**10
HALVINGS, BATCH = 60, 2000


def landmarks(model: Model, domain: Domain) -> Floats:
    """Return the corners, a point at each knot of a table, and one in each region that is found."""
    if model.features == 1:
        return knots(model, domain)[:, None]
    random = np.random.default_rng(0)
    corners = domain.clamped(_corners(domain, random))
    probes = np.vstack(
        [corners, domain.clamped(random.uniform(domain.min, domain.max, (PROBES, model.features)))]
    )
    v, found = model.values(probes), [corners]
    for node in model.nodes:
        if isinstance(node.function, Rational):
            winners = [ranks.winner for ranks in node.function.ranks(Points(node.z(v)))]
            found.append(probes[np.unique(winners, return_index=True, axis=1)[1]])

    tables = [(node, node.function) for node in model.nodes if isinstance(node.function, Table)]
    axes = [one for node, table in tables for one in _axes(node, table, v.shape[1])]
    crossings, inputs = iter(_at_knots(model, axes, probes, v)), dependencies(model)
    own_inputs = iter(inputs[weights != 0].any(axis=0) for weights, _ in axes)
    for _, table in tables:
        found += _grid([(next(crossings), next(own_inputs)) for _ in table.knots])
    return domain.clamped(np.vstack(found))


def _corners(domain: Domain, random: np.random.Generator) -> Floats:
    """Return all of them or, of very many, the lowest, the highest and some others."""
    features = len(domain.min)
    if 2**features <= MOST_CORNERS:
        return np.array(list(product(*zip(*domain, strict=True))))
    is_high = random.random((MOST_CORNERS, features)) < 0.5
    return np.vstack([*domain, np.where(is_high, domain.max, domain.min)])


def _axes(node: Node, table: Table, width: int) -> Iterator[tuple[Floats, Floats]]:
    """Yield each axis as weights for the entries of v, with its knots in that sum."""
    for axis, own in zip(table.axes * node.scale, table.knots, strict=True):
        yield np.bincount(node.reads, axis, width).astype(float), own + axis @ node.center


def _at_knots(
    model: Model, axes: Sequence[tuple[Floats, Floats]], probes: Floats, v: Floats
) -> list[Floats]:
    """Find each knot by bisection, between the probes at which its axis is least and greatest."""
    if not axes:
        return []
    weights, counts = np.array([one for one, _ in axes]), [len(own) for _, own in axes]
    places, owners = v @ weights.T, np.repeat(np.arange(len(axes)), counts)
    low, high = probes[places.argmin(axis=0)[owners]], probes[places.argmax(axis=0)[owners]]
    wanted = np.concatenate([own for _, own in axes])
    for start, _ in product(range(0, len(wanted), BATCH), range(HALVINGS)):
        own = slice(start, start + BATCH)
        middle = low[own] / 2 + high[own] / 2
        is_short = ((model.values(middle) * weights[owners[own]]).sum(axis=1) < wanted[own])[
            :, None
        ]
        low[own], high[own] = (
            np.where(is_short, middle, low[own]),
            np.where(is_short, high[own], middle),
        )
    return np.split(high, np.cumsum(counts)[:-1])


def _grid(axes: Sequence[tuple[Floats, Marks]]) -> list[Floats]:
    """Combine the axes' points into grid points, if no two axes depend on the same input."""
    if np.sum([inputs for _, inputs in axes], axis=0).max() > 1:
        return [points for points, _ in axes]
    grid = axes[0][0]
    for points, inputs in axes[1:]:
        grid = np.where(inputs, points[None], grid[:, None]).reshape(-1, len(inputs))
    return [grid]
