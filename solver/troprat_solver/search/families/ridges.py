"""A sum of curves along learned directions, which suits many inputs."""

from collections.abc import Callable, Iterator
from functools import partial

from troprat_solver.arrays import norm
from troprat_solver.model.table import MOST_AXES
from troprat_solver.search import effort
from troprat_solver.search.candidates import Candidate, Ladder, Trial
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.families import tabulating
from troprat_solver.search.families.family import Family
from troprat_solver.search.function import Sum
from troprat_solver.search.rational.grower import Source
from troprat_solver.search.ridges.curves import Ridges
from troprat_solver.search.ridges.sizes import counts, grow, learnt, sample, smooth_enough
from troprat_solver.search.rows import Rows
from troprat_solver.search.surrogate.samples import with_samples
from troprat_solver.search.tables.knots import KnotPlan


class RidgeSum(Family):
    name, makes_tables, share = "ridges", True, effort.LEARNING_SHARE

    def applies(self, search: Search) -> bool:
        """On a whole domain of few inputs the annealed models are smaller."""
        return search.rows.features >= (MOST_AXES if search.problem.on_the_domain else 2)

    def ladders(self, search: BestHeldOut) -> Iterator[Ladder]:
        """They learn from the rows, and then also from a surrogate's samples."""
        yield self._ladder(search, len(search.train) / 2, lambda _: sample)
        if search.worth_distilling(self.name):
            surrogates, parameters = search.surrogates(), 2 * len(search.train)
            yield self._ladder(
                search, parameters, lambda rows: partial(with_samples, surrogates(rows))
            )

    def within_tolerance(self, search: Smallest) -> Iterator[Trial]:
        rows, goal, monitor = search.rows, search.goal, search.monitor
        parameters = len(rows) / (4 if search.problem.on_the_domain else 2)
        steps = counts(rows.features, parameters, search.room)

        def guide(model: Ridges, own: Rows) -> Ridges:
            if own is rows:
                return model
            sizes = [count for count in steps if count <= len(model)]
            *_, made = grow(own, sizes, sample, goal.random(16), monitor)
            return made

        for model in smooth_enough(rows, steps, search.aim, goal.random(15), monitor):
            tabulation = tabulating.Tabulation([search], self.name, [partial(guide, model)])
            yield from (trial for (trial,) in tabulation.trials(search.room))

    def _ladder(
        self, search: BestHeldOut, parameters: float, source: Callable[[Rows], Source]
    ) -> Ladder:
        goal, monitor = search.goal, search.monitor
        steps = counts(search.rows.features, parameters, goal.most_terms)

        def refit(model: Ridges, rows: Rows) -> tuple[Sum, Ridges]:
            again = learnt(model, rows, source(rows), goal.random(16), monitor, 10)
            return _cut(search, again, rows), again

        def rising(rows: Rows, fold: int) -> Iterator[Candidate]:
            for model in grow(rows, steps, source(rows), goal.random(15, fold), monitor):
                made = _cut(search, model, rows)
                yield tabulating.candidate(
                    search, self.name, made, model, rows, partial(refit, model)
                )

        return Ladder(rising, sizes=steps)


def _cut(search: Search, model: Ridges, rows: Rows) -> Sum:
    """Cut its curves into segments that add little to its own error."""
    some = rows.thinned(effort.PROBES, search.goal.random(17))
    plan = KnotPlan([model.parts], [some], search.box)
    faithful = max(tabulating.FAITHFUL * norm(some.errors(model), 2), search.goal.negligible)
    most = min(search.goal.most_terms, effort.CURVE_POINTS * (len(model) + 1))
    return Sum(plan.tables(plan.first_within(faithful, most)))
