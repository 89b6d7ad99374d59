"""Learned models that a surrogate's samples pin down between the rows."""

from collections.abc import Iterator
from functools import partial

from troprat_solver.search.candidates import Candidate, Ladder
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.families import learned
from troprat_solver.search.families.family import Family
from troprat_solver.search.rational.grower import FRESH_UP_TO, Grower, Source
from troprat_solver.search.rows import Rows
from troprat_solver.search.surrogate.samples import with_samples

PARAMETERS_A_ROW = 1.5
LEARNT = 1.08  # A model's error over its surrogate's, when it has little left to learn.


class Distilled(Family):
    name = "distilled"

    def applies(self, search: Search) -> bool:
        return isinstance(search, BestHeldOut) and search.rows.features > 1

    def ladders(self, search: BestHeldOut) -> Iterator[Ladder]:
        goal, monitor = search.goal, search.monitor
        # Sizes far below the best so far are held back by their size, which no surrogate changes.
        steps = learned.steps(search, PARAMETERS_A_ROW, max(3, search.best.terms // 4))
        fresh = FRESH_UP_TO if goal.capped else 0  # Small models matter under a cap.

        def source(rows: Rows) -> Source:
            return partial(with_samples, search.surrogates()(rows))

        def rising(rows: Rows, fold: int) -> Iterator[Candidate]:
            random = goal.random(7, fold)
            grower = Grower(rows, goal, monitor, random, source(rows), fresh_up_to=fresh)
            yield from learned.candidates(grower, self.name, steps, source)

        if steps and search.worth_distilling("learned"):
            yield Ladder(rising, sizes=steps, enough=search.surrogates_score() * LEARNT)
