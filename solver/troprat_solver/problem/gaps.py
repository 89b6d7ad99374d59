"""Filling in a grid whose corners are empty, so that a proof on all of it covers the real part."""

import math

import numpy as np

from troprat_solver.arrays import Floats, Marks

MOST_MISSING = 20_000
LEVELLING = 1e-3  # The weight of slopes beside that of bends. It decides where bends do not.


def are_corners(known: Marks) -> bool:
    """Return whether half the grid is known, and no line along an axis has a gap inside it."""
    for axis in range(known.ndim):
        starts = np.diff(known.astype(int), axis=axis, prepend=0) == 1
        if starts.sum(axis=axis).max() > 1:
            return False
    return bool(2 * known.sum() >= known.size and (~known).sum() <= MOST_MISSING)


def filled(knots: list[Floats], nodes: Floats) -> Floats:
    """Give the NaN nodes the values that bend least, which a model can follow with few terms."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    sizes, parts = list(map(len, knots)), []
    for axis, own in enumerate(knots):
        if len(own) > 1:
            steps = np.diff(own) / np.diff(own).mean()
            slopes = sparse.diags_array(
                [-1 / steps, 1 / steps], offsets=[0, 1], shape=(len(steps), len(own))
            ).tocsr()
            rows = sparse.vstack([slopes[1:] - slopes[:-1], LEVELLING * slopes])
            before, after = (
                sparse.eye_array(math.prod(part)) for part in (sizes[:axis], sizes[axis + 1 :])
            )
            parts.append(sparse.kron(sparse.kron(before, rows), after))
    matrix, missing = sparse.vstack(parts).tocsc(), np.isnan(nodes)
    free, known = matrix[:, missing], nodes[~missing]
    found = spsolve((free.T @ free).tocsc(), -free.T @ (matrix[:, ~missing] @ known))
    # A relative error or a logarithm needs them to keep the known values' sign.
    low, high = known.min(), known.max()
    found = np.clip(found, low / 2 if low > 0 else -np.inf, high / 2 if high < 0 else np.inf)
    nodes = nodes.copy()
    nodes[missing] = found
    return nodes
