"""A model that meets any tolerance that the floor and rounding allow, with two terms an anchor.

An anchor is a row. It takes the terms that a rougher model uses there, moved to hit its target.
Both get the tangent plane of a bowl added, which cancels in f but lets them win near their anchor.
A steeper bowl narrows the ramps between neighbouring anchors, so f stays among their planes.
"""

import numpy as np

from troprat_solver.arrays import Floats, identical
from troprat_solver.auto.goal import Goal
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.watch import Watch


def anchored(guide: Pieces, rows: Rows, tolerance: float, goal: Goal, watch: Watch) -> Pieces:
    """Anchors are added where rows miss, until none does or the terms or the digits run out."""
    low, high = _shared_edges(rows, tolerance, goal)
    (p, q), tangents = guide.winners(rows), _tangents(rows.z)
    p[:, -1] += (low + high) / 2 - guide.values(rows)
    steepest = 1e14 * tolerance * rows.unit.min() / np.abs(tangents).sum(axis=1).max()
    anchors, curvature = np.array([(rows.z**2).sum(axis=1).argmin()]), min(0.01, steepest)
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


def _tangents(z: Floats) -> Floats:
    """To a bowl whose slope is each input's rank, so that it curves most where rows crowd."""
    slopes, heights = np.empty_like(z), np.zeros(len(z))
    for feature, column in enumerate(z.T):
        values, place = np.unique(column, return_inverse=True)
        ranks = np.linspace(-2, 2, len(values))
        rises = np.diff(values) * (ranks[1:] + ranks[:-1]) / 2
        slopes[:, feature] = ranks[place]
        heights += np.concatenate([[0], np.cumsum(rises)])[place]
    return np.column_stack([slopes, heights - (slopes * z).sum(axis=1)])


def _shared_edges(rows: Rows, tolerance: float, goal: Goal) -> tuple[Floats, Floats]:
    """Each row's band, narrowed to what every row with the same inputs allows."""
    low, high = goal.band.edges(rows.y, rows.unit, tolerance)
    group = identical(rows.z)[0]
    highest_low, lowest_high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    np.maximum.at(highest_low, group, low)
    np.minimum.at(lowest_high, group, high)
    return highest_low[group], lowest_high[group]
