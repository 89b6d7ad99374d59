"""Where a model of two features bends: the borders of its linear regions."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.errors import InvalidInput
from troprat_solver.model.domain import Domain
from troprat_solver.model.model import Model

SHORTEST = 1e-4  # Of the domain's half width.


def creases(model: Model, domain: Domain) -> Floats:
    """Return the borders between a model's regions, closely enough to draw.

    They are segments, as an array of count × 2 ends × 2 features.
    """
    middle, radius = domain.middle, domain.max - domain.middle
    if not model.single or model.features != 2 or not (radius > 0).all():
        raise InvalidInput("Creases need a single model of two features, and a range for each")
    both = model.single.about(middle).polynomials
    edges = np.concatenate([_edges(terms[:, :-1] * radius, terms[:, -1]) for terms in both])
    along = edges[:, 1] - edges[:, 0]
    lengths = np.hypot(*along.T)
    long = lengths > SHORTEST
    edges, across = edges[long], along[long, ::-1] * [1, -1] / lengths[long, None]

    # Where p and q bend alike, f does not.
    left, right = (
        model.gradient(middle + radius * (edges.mean(axis=1) + side * across)) * radius
        for side in (-SHORTEST / 10, SHORTEST / 10)
    )
    bends = np.abs(left - right).max(axis=1) > 1e-9 * np.abs(left).max(initial=0)
    return middle + radius * edges[bends]  # type: ignore[no-any-return]


def _edges(slopes: Floats, offsets: Floats) -> Floats:
    """Return the edges of the upper envelope of some planes, over the square [−1, 1]²."""
    from scipy.spatial import HalfspaceIntersection

    planes = np.column_stack([slopes, offsets]) - [*slopes[offsets.argmax()], offsets.max()]
    planes = np.unique(planes[np.abs(planes[:, :2]).sum(axis=1) + planes[:, 2] > 0], axis=0)
    if not len(planes):
        return np.empty((0, 2, 2))
    # With the middle's winner, which is now 0, and scaled so that the envelope stays below 1.
    planes = np.vstack(
        [planes / (np.abs(planes[:, :2]).sum(axis=1) + planes[:, 2]).max(), [0, 0, 0]]
    )
    above = np.insert(planes, 2, -1, axis=1)
    walls = [[1, 0, 0, -1], [-1, 0, 0, -1], [0, 1, 0, -1], [0, -1, 0, -1], [0, 0, 1, -3]]
    solid = HalfspaceIntersection(
        np.vstack([above, walls]), np.array([0, 0, 2.0]), qhull_options="QJ"
    )

    corners = defaultdict[tuple[int, int], list[Floats]](list)
    for point, faces in zip(solid.intersections, solid.dual_facets, strict=True):
        for pair in combinations(sorted(face for face in faces if face < len(planes)), 2):
            corners[pair].append(point[:2])
    return np.array([ends for ends in corners.values() if len(ends) == 2]).reshape(-1, 2, 2)
