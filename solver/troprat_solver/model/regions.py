"""The linear regions of a model on its domain."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from troprat_solver import kernels
from troprat_solver.arrays import Floats
from troprat_solver.errors import TooLarge
from troprat_solver.model.as_rational import as_rational, terms_as_rational
from troprat_solver.model.domain import Domain
from troprat_solver.model.model import Model
from troprat_solver.model.segments import knots
from troprat_solver.model.table import Table

MOST_INPUTS, MOST_TERMS = 3, 5000
MOST_REWRITTEN_TERMS = 1000
SAME = 1e-10  # Of the terms' size: planes or points that are this close are one.


def regions(model: Model, domain: Domain) -> int | None:
    """Count the pieces that have an interior. Cells that share a face and a plane are one piece.

    With several inputs they are counted for up to three, and for a plain sum that is not too large.
    """
    if model.features == 1:
        return _segments(model, domain)
    if not np.ptp(domain, axis=0).any():
        return 1
    single = model if model.single else _as_single(model, domain)
    if not (single and (found := _cells(single, domain))):
        return None
    terms, cells = found
    planes = terms[cells.winners[:, 0]] - terms[cells.winners[:, 1]]
    alike = defaultdict[bytes, list[int]](list)
    for cell, plane in enumerate(np.round(planes / (SAME * np.abs(terms).max() or 1)) + 0.0):
        alike[plane.tobytes()].append(cell)
    return sum(_pieces(cells, group) if len(group) > 1 else 1 for group in alike.values())


def vertices(model: Model, domain: Domain) -> Floats:
    """The corners of its regions, where it is highest and lowest. Empty if they are not counted."""
    if not (found := _cells(model, domain)):
        return np.empty((0, model.features))
    z, radius = np.unique(found[1].vertices.round(12), axis=0), domain.max - domain.middle
    x = np.tile(domain.middle, (len(z), 1))
    x[:, radius > 0] += z * radius[radius > 0]
    return x


def _as_single(model: Model, domain: Domain) -> Model | None:
    """Rewrite a plain sum as a single model, if its tables cover the domain."""
    plain = np.arange(model.weights.shape[1]) >= model.features
    if model.features > MOST_INPUTS or len(model.layers) != 1 or (model.weights != plain).any():
        return None
    first, functions = model.nodes[0], [node.function for node in model.nodes]
    if first.reads.tolist() != list(range(model.features)):
        return None
    box = Domain(*np.sort(first.z(np.array(domain)), axis=0))
    for table in (one for one in functions if isinstance(one, Table)):
        places, reach = table.axes @ box.middle, np.abs(table.axes) @ box.radius * (1 - 1e-9)
        if any(
            k[0] > p - r or k[-1] < p + r
            for k, p, r in zip(table.knots, places, reach, strict=True)
        ):
            return None
    if model.terms > MOST_TERMS or terms_as_rational(functions) > MOST_REWRITTEN_TERMS:
        return None
    return Model.of(as_rational(functions), first.scale, first.center)


def _cells(model: Model, domain: Domain) -> "tuple[Floats, kernels.cells.Cells] | None":
    """Return the terms as functions on [−1, 1] of the inputs that vary, and their cells."""
    radius = domain.max - domain.middle
    few = 0 < np.count_nonzero(radius) <= MOST_INPUTS and model.terms <= MOST_TERMS
    if not (model.single and few):
        return None
    rational = model.single.about(domain.middle).composed(radius, np.zeros(len(radius)))
    p, q = (part[:, np.append(radius > 0, True)] for part in rational.polynomials)
    terms = np.ascontiguousarray(np.vstack([part - part[part[:, -1].argmax()] for part in (p, q)]))
    cells = kernels.cells.cells_of(terms, len(p), terms[:0])
    return (terms, cells) if len(cells.winners) else None


def _pieces(cells: "kernels.cells.Cells", group: list[int]) -> int:
    from scipy.sparse import coo_array, csgraph

    owners = defaultdict[bytes, set[int]](set)
    for at, cell in enumerate(group):
        for corner in cells.vertices[cells.starts[cell] : cells.starts[cell + 1]].round(8) + 0.0:
            owners[corner.tobytes()].add(at)
    pairs = [pair for sharing in owners.values() for pair in combinations(sorted(sharing), 2)]
    ends = np.array(pairs, np.intp).reshape(-1, 2).T
    shared = coo_array((np.ones(len(pairs)), tuple(ends)), (len(group), len(group))).tocsr()
    return int(csgraph.connected_components(shared >= cells.vertices.shape[1], directed=False)[0])


def _segments(model: Model, domain: Domain) -> int | None:
    try:
        x = knots(model, domain)
    except TooLarge:
        return None
    if model.single or len(x) < 3:
        return max(len(x) - 1, 1)
    y, share = (
        model.interpolate(x).reshape(len(x), -1),
        (np.diff(x[:-1]) / (x[2:] - x[:-2]))[:, None],
    )
    bends = np.abs(y[:-2] * (1 - share) + y[2:] * share - y[1:-1]) > 1e-13 * np.abs(y).max(axis=0)
    return 1 + int(bends.any(axis=1).sum())
