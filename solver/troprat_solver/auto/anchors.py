"""A model that meets any tolerance above the floor, at the price of two terms for each anchor row.

An anchor takes the terms that a rougher model uses there, moved to hit its target. Both get the
tangent plane of a paraboloid added, which cancels in f but lets them win near their anchor. A
steeper paraboloid narrows the ramps between neighbouring anchors, so f stays among their planes.
"""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.auto.goal import Goal
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.watch import Watch


def anchored(guide: Pieces, rows: Rows, tolerance: float, goal: Goal, watch: Watch) -> Pieces:
    """Anchors are added where rows miss, until none does or the terms or the digits run out."""
    low, high = _shared_edges(rows, tolerance, goal)
    (p, q), squares = guide.winners(rows), (rows.z**2).sum(axis=1)
    p[:, -1] += (low + high) / 2 - guide.values(rows)
    tangents = np.column_stack([rows.z, -squares / 2])
    steepest = 1e12 * tolerance * rows.unit.min() / squares.max()
    anchors, curvature = np.array([squares.argmin()]), min(0.01, steepest)
    while True:
        watch.check()
        bowl = curvature * tangents[anchors]
        pieces = Pieces.of(p[anchors] + bowl, q[anchors] + bowl)
        values = pieces.values(rows)
        miss = np.maximum(values - high, low - values) / rows.unit
        if (miss[anchors] > 0).any() and curvature < steepest:
            curvature *= 2
            continue
        missed = np.argsort(-miss, kind="stable")[: (miss > 0).sum()]
        cells = pieces.ranks(rows)[1].winner[missed]
        worst_of_cells = missed[np.sort(np.unique(cells, return_index=True)[1])]
        room = min(goal.most_terms // 2 - len(anchors), 1 + len(anchors) // 4)
        if not room or not len(missed) or (miss[anchors] > 0).any():
            return pieces
        anchors = np.concatenate([anchors, worst_of_cells[:room]])


def _shared_edges(rows: Rows, tolerance: float, goal: Goal) -> tuple[Floats, Floats]:
    """Each row's band, narrowed to what every row with the same inputs allows."""
    low, high = goal.band.edges(rows.y, rows.unit, tolerance)
    group = np.unique(rows.z, axis=0, return_inverse=True)[1]
    highest_low, lowest_high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    np.maximum.at(highest_low, group, low)
    np.minimum.at(lowest_high, group, high)
    return highest_low[group], lowest_high[group]
