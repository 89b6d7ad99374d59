"""What every family of models has."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from troprat_solver.search import effort
from troprat_solver.search.candidates import Candidate, Ladder, Trial
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.function import Function
from troprat_solver.search.rows import Rows


class Family:
    """One way to make models. A `name` and `rising` are all that a new one needs.

    A family that knows better how to use held-out rows, or how to find the size that a tolerance
    takes, overrides `ladders` or `within_tolerance` instead.
    """

    name: str
    makes_tables = (
        False  # Whether its functions are sums of tables, which a single model cannot be.
    )
    takes_shapes = False  # Whether they can be given a shape that has no `curvature`.
    share: float | None = effort.SEARCH_SHARE  # Of the time limit, by which it must have ended.

    def supports(self, search: Search) -> bool:
        goal = search.goal
        if self.makes_tables and not goal.factored:
            return False
        if goal.shape and not goal.curvature and not self.takes_shapes:
            return False
        return self.applies(search) and not (isinstance(search, BestHeldOut) and search.finished)

    def applies(self, search: Search) -> bool:
        """Return whether it suits these inputs. Only a family that keeps one takes a curvature."""
        return not search.goal.curvature

    def rising(self, search: Search, rows: Rows) -> Iterator[Function]:
        """Yield functions of rising size that fit these rows. It runs on a thread of the pool."""
        yield from ()

    def ladders(self, search: BestHeldOut) -> Iterator[Ladder]:
        """Propose candidates to be compared on held-out rows."""
        yield Ladder(lambda rows, _: self._candidates(search, rows))

    def within_tolerance(self, search: Smallest) -> Iterator[Trial]:
        """Propose trials until one meets the tolerance, or they are too large to win."""
        candidates, room = self._candidates(search, search.rows), search.room
        while made := search.monitor.run(partial(next, candidates, None)):
            if len(made.function) > room:
                return
            yield (trial := search.monitor.run(partial(search.tried, made)))
            if search.meets(trial):
                return

    def _candidates(self, search: Search, rows: Rows) -> Iterator[Candidate]:
        def refit(number: int, rows: Rows) -> Function:
            *_, last = islice(self.rising(search, rows), number + 1)
            return last

        for number, function in enumerate(self.rising(search, rows)):
            if len(function) > search.goal.most_terms:
                return
            yield Candidate(self.name, function, partial(refit, number))
