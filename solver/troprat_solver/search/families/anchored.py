"""A model that meets any tolerance that the floor and rounding allow, with two terms an anchor.

An anchor is a row. It takes the terms that a rougher model uses there, moved to hit its target.
Both get the tangent plane of a bowl added, which cancels in f but lets them win near their anchor.
A steeper bowl narrows the ramps between neighbouring anchors, so f stays among their planes.
Under a `curvature` an anchor takes one term, which is the plane that supports the band there.
"""

from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np

from troprat_solver.arrays import Floats, identical
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.problem.curvature import Supports
from troprat_solver.search.candidates import Candidate, Trial
from troprat_solver.search.criteria.on_rows import SmallestOnRows
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.families.family import Family
from troprat_solver.search.goal import Goal
from troprat_solver.search.rational import resize
from troprat_solver.search.rational.grower import largest
from troprat_solver.search.rational.polish import polished
from troprat_solver.search.rows import Rows


class Anchored(Family):
    name = "anchored"

    def applies(self, search: Search) -> bool:
        if not isinstance(search, SmallestOnRows) or search.rows.features == 1:
            return False
        return not (search.finished or search.ahead)

    def within_tolerance(self, search: Smallest) -> Iterator[Trial]:
        rows, goal, monitor = search.rows, search.goal, search.monitor
        tolerance = max(search.aim, 1.001 * search.floor, goal.negligible)
        # A model with nearly as many parameters as rows has slopes that are mostly noise.
        most = max(2, largest(rows, goal, len(rows) / 3))
        modest = [trial for trial in search.trials if trial.rational and trial.terms <= most]
        guide = min(modest, key=lambda trial: trial.error)

        def made(start: Rational, rows: Rows) -> Rational:
            return (supported if goal.curvature else anchored)(
                start, rows, tolerance, goal, monitor
            )

        def refit(rows: Rows) -> Rational:
            return made(cast(Rational, (guide.candidate.refit or goal.best_plane)(rows)), rows)

        rational = monitor.run(partial(made, cast(Rational, guide.rational), rows))
        yield (best := search.tried(Candidate(self.name, rational, refit)))

        share = 0.2  # Of the terms, to drop while the rest can be polished to meet the tolerance.
        while search.meets(best) and best.rational and (drop := int(share * best.terms)):
            fewer = monitor.run(partial(resize.pruned, best.rational, rows, best.terms - drop))
            fewer = monitor.run(partial(polished, fewer, rows, goal, monitor))
            yield (trial := search.tried(best.candidate._replace(function=fewer)))
            if search.meets(trial) and trial.terms < best.terms:
                best = trial
            else:
                share = share / 2 if share > 0.02 else 0


def anchored(
    guide: Rational, rows: Rows, tolerance: float, goal: Goal, monitor: Monitor
) -> Rational:
    """Anchors are added where rows miss, until none does or the terms or the digits run out."""
    low, high = _shared_edges(rows, tolerance, goal)
    (p, q), tangents = guide.winners(rows), _tangents(rows.z, monitor)
    p[:, -1] += (low + high) / 2 - guide.values(rows)
    steepest = 1e14 * tolerance * rows.unit.min() / np.abs(tangents).sum(axis=1).max()
    anchors, curvature = np.array([(rows.z**2).sum(axis=1).argmin()]), min(0.01, steepest)
    while True:
        monitor.check()
        bowl = curvature * tangents[anchors]
        rational = Rational.of(p[anchors] + bowl, q[anchors] + bowl)
        values = rational.values(rows)
        miss = np.maximum(values - high, low - values) / rows.unit
        if (miss[anchors] > 0).any() and curvature < steepest:
            curvature *= 2
            continue
        missed = np.argsort(-miss, kind="stable")[: (miss > 0).sum()]
        cells = rational.ranks(rows)[1].winner[missed]
        worst_of_cells = missed[np.sort(np.unique(cells, return_index=True)[1])]
        room = min(goal.most_terms // 2 - len(anchors), 1 + len(anchors) // 4)
        if not room or not len(missed) or (miss[anchors] > 0).any():
            return rational
        anchors = np.concatenate([anchors, worst_of_cells[:room]])


def supported(
    guide: Rational, rows: Rows, tolerance: float, goal: Goal, monitor: Monitor
) -> Rational:
    """Take the guide's slopes, and add planes for the rows that those miss."""
    sign = goal.curvature
    supports = Supports((rows.z, rows.y, rows.unit), goal.band, sign, tolerance * (1 - 1e-6))
    own, (other,) = guide.polynomials[::sign]
    for term in own - other:
        supports.add(term[:-1])
    while len(supports.planes) < goal.most_terms - 1 and supports.extend():
        monitor.check()
    both = np.array(supports.planes), np.zeros((1, rows.features + 1))
    return resize.pruned(Rational.of(*both[::sign]), rows, goal.most_terms)


def _tangents(z: Floats, monitor: Monitor) -> Floats:
    """Return those to a bowl whose slope is each input's rank, and so curves where rows crowd."""
    slopes, heights = np.empty_like(z), np.zeros(len(z))
    for feature, column in enumerate(z.T):
        monitor.check()
        values, place = np.unique(column, return_inverse=True)
        ranks = np.linspace(-2, 2, len(values))
        rises = np.diff(values) * (ranks[1:] + ranks[:-1]) / 2
        slopes[:, feature] = ranks[place]
        heights += np.concatenate([[0], np.cumsum(rises)])[place]
    return np.column_stack([slopes, heights - (slopes * z).sum(axis=1)])


def _shared_edges(rows: Rows, tolerance: float, goal: Goal) -> tuple[Floats, Floats]:
    """Return each row's band, narrowed to what every row with the same inputs allows."""
    low, high = goal.band.edges(rows.y, rows.unit, tolerance)
    group = identical(rows.z)[0]
    highest_low, lowest_high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    np.maximum.at(highest_low, group, low)
    np.minimum.at(lowest_high, group, high)
    return highest_low[group], lowest_high[group]
