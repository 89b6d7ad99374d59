"""For one input: the curves of fewest segments through a band."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from troprat_catalog.report import SizeBound
from troprat_solver.search import effort
from troprat_solver.search.candidates import Candidate, Ladder, Trial
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.curves.corners import Curves
from troprat_solver.search.curves.least_squares import least_squares
from troprat_solver.search.families.family import Family
from troprat_solver.search.function import Function
from troprat_solver.search.rational.grower import sizes
from troprat_solver.search.rows import Rows

ROUGH, FINE = 1e-3, 1e-7  # How near a band's width must be to the least.
GROWTH, MOST_GROWTH = (
    1.1,
    3,
)  # Of the terms of least-squares curves, from the fewest that a band has.


class Curve(Family):
    name, takes_shapes = "curve", True

    def applies(self, search: Search) -> bool:
        return search.rows.features == 1 and not search.finished

    def ladders(self, search: BestHeldOut) -> Iterator[Ladder]:
        def rising(rows: Rows, _: int) -> Iterator[Candidate]:
            if not np.ptp(rows.z):
                return
            curves = Curves(rows, search.goal, search.monitor)
            for terms in sizes(min(search.goal.most_terms, len(search.train) + 1)):
                curve = _for_its_loss(search, curves.best(terms, ROUGH), rows)
                yield Candidate(self.name, curve, partial(_refitted, search, terms, FINE, True))

        yield Ladder(rising, patient=True)

    def within_tolerance(self, search: Smallest) -> Iterator[Trial]:
        """Propose the best curve first, and then smaller ones to show what each size would give."""
        run, most = search.monitor.run, search.goal.most_terms
        rows, curves = run(partial(_curves, search))

        def tried(terms: int, precision: float, by_loss: bool = False) -> Trial:
            curve = curves.best(terms, precision)
            curve = _for_its_loss(search, curve, rows) if by_loss else curve
            refit = partial(_refitted, search, terms, ROUGH, by_loss)
            return search.tried(Candidate(self.name, curve, refit), rows.worst(curve))

        aim = max(search.aim, curves.bare.narrowest)
        terms = min(run(partial(curves.terms, aim)), most)
        count = terms
        while not search.goal.loss.minimax and count <= min(most, MOST_GROWTH * terms + 10):
            yield (trial := run(partial(tried, count, ROUGH, True)))
            if search.meets(trial):
                return
            count = int(GROWTH * count) + 1

        yield (trial := run(partial(tried, terms, FINE)))
        if not search.meets(trial) and terms < most and aim == search.aim:
            yield (trial := run(partial(tried, terms + 1, FINE)))  # Rounding tipped it over.
        yield trial._replace(size_bound=run(partial(_bound, search, curves, trial, terms)))
        for smaller in sizes(terms)[:-1]:
            yield run(partial(tried, smaller, ROUGH))


def _curves(search: Smallest) -> tuple[Rows, Curves]:
    """On a whole domain, take rows that are so close that they stand for the reference."""
    goal, error, on_the_domain = search.goal, search.aim, search.problem.on_the_domain
    if on_the_domain and not error:  # A first fit shows how closely to look.
        plane = search.rows.worst(goal.best_plane(search.rows))
        rows = search.dense_rows(max(effort.STRAIGHT * plane / goal.most_terms**2, goal.negligible))
        error = Curves(rows, goal, search.monitor, False).bare.bracket(goal.most_terms, ROUGH)[1]
    rows = search.dense_rows(max(effort.STRAIGHT * error, goal.negligible))
    return rows, Curves(rows, goal, search.monitor, with_corners=not on_the_domain)


def _bound(search: Smallest, curves: Curves, best: Trial, terms: int) -> SizeBound | None:
    """Lines that need not meet give a count that no curve can beat, on these rows or on more."""
    tube = curves.bare
    if search.wanted and search.meets(best):
        fewest = tube.terms(max(search.wanted * (1 + 1e-9), tube.narrowest), joined=False)
        return SizeBound(fewest - 1, search.wanted) if fewest > 2 else None
    least = tube.bracket(terms, 1e-4, joined=False)[0]
    return SizeBound(terms, least * (1 - 1e-9)) if least else None


def _refitted(search: Search, terms: int, precision: float, by_loss: bool, rows: Rows) -> Function:
    if not np.ptp(rows.z):
        return search.goal.best_plane(rows)
    curve = Curves(rows, search.goal, search.monitor).best(terms, precision)
    return _for_its_loss(search, curve, rows) if by_loss else curve


def _for_its_loss(search: Search, curve: Function, rows: Rows) -> Function:
    if search.goal.loss.minimax:
        return curve
    return least_squares(curve, rows, search.goal, search.monitor)
