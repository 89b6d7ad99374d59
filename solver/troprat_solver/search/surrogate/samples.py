"""Points between the rows, labelled by a surrogate. They pin a model down where no row does."""

import numpy as np

from troprat_solver.arrays import Numbers
from troprat_solver.search import effort
from troprat_solver.search.rows import Evaluable, Rows

POINTS_A_PARAMETER = 12
ANCHORS, NEIGHBOURS = 2000, 12


def with_samples(
    surrogate: Evaluable, rows: Rows, parameters: int, random: np.random.Generator
) -> Rows:
    """The real rows, and enough new points for so many parameters. With a surrogate, a `Source`."""
    new = labelled(surrogate, rows, POINTS_A_PARAMETER * parameters, random)
    return rows.thinned(max(len(new), 4000), random) + new


def labelled(surrogate: Evaluable, rows: Rows, count: int, random: np.random.Generator) -> Rows:
    new = between(rows, int(np.clip(count, 500, effort.STEP_ROWS)), random)
    y = surrogate.values(new)
    shares = np.abs(new.y) / new.unit
    if shares[0] and np.allclose(shares, shares[0]):  # Relative errors, kept finite near 0.
        return Rows(new.z, y, np.maximum(np.abs(y) / shares, new.unit / 2))
    return Rows(new.z, y, new.unit)


def between(rows: Rows, count: int, random: np.random.Generator) -> Rows:
    """Rows moved towards their neighbours, within their box. Each keeps its y and its unit."""
    some = rows.thinned(2 * ANCHORS, random)
    anchors = some[np.sort(np.unique(some.z, axis=0, return_index=True)[1])][:ANCHORS]
    neighbours, picked = _neighbours(anchors), random.integers(len(anchors), size=count)
    start = anchors[picked]
    z = start.z
    for _ in range(2):
        towards = neighbours[picked, random.integers(neighbours.shape[1], size=count)]
        z = z + random.normal(0.1, 0.45, (count, 1)) * (anchors.z[towards] - start.z)
    return Rows(np.clip(z, *rows.box), start.y, start.unit)


def _neighbours(anchors: Rows) -> Numbers:
    z, count = anchors.z, min(NEIGHBOURS, 3 * anchors.features + 1, len(anchors) - 1)
    nearest = [
        np.argpartition((z**2).sum(axis=1) / 2 - batch @ z.T, count)[:, : count + 1]
        for batch in np.array_split(z, 1 + len(z) // 250)
    ]
    return np.concatenate(nearest)
