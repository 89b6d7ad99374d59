"""The smallest models: planes. They are always finished, so that every search has a model."""

from collections.abc import Callable, Iterator
from functools import partial

from troprat_solver.model import Rational
from troprat_solver.search import effort
from troprat_solver.search.candidates import Candidate, Ladder, Trial
from troprat_solver.search.criteria.held_out import BestHeldOut
from troprat_solver.search.criteria.search import Search
from troprat_solver.search.criteria.smallest import Smallest
from troprat_solver.search.families.family import Family
from troprat_solver.search.rows import Rows

SHRINKS = (0.0, 0.01, 0.1, 1.0, 10.0)
NEAR = 3  # Times the tolerance.


class Linear(Family):
    name, share = "linear", None

    def supports(self, search: Search) -> bool:
        return True

    def ladders(self, search: BestHeldOut) -> Iterator[Ladder]:
        """Beside the plane of least loss come least-squares ones, which may do better elsewhere."""
        fits = [partial(search.goal.best_plane), *(partial(_shrunk, s) for s in SHRINKS)]
        recipes = [partial(_on_enough_rows, search, fit) for fit in fits]

        def planes(rows: Rows, _: int) -> Iterator[Candidate]:
            return (Candidate(self.name, recipe(rows), recipe) for recipe in recipes)

        yield Ladder(planes, patient=True)

    def within_tolerance(self, search: Smallest) -> Iterator[Trial]:
        def fitted(rows: Rows) -> Rational:
            """All of many rows are worth their time only if a plane may meet the tolerance."""
            plane = _on_enough_rows(search, search.goal.best_plane, rows)
            if len(rows) > effort.FOLD_ROWS and rows.worst(plane) < NEAR * search.aim:
                return search.goal.best_plane(rows)
            return plane

        yield search.monitor.run(
            lambda: search.tried(Candidate(self.name, fitted(search.rows), fitted))
        )


def _on_enough_rows(search: Search, fit: Callable[[Rows], Rational], rows: Rows) -> Rational:
    """The time limit cannot stop a plane's fit, so that is kept short."""
    return fit(rows.thinned(effort.FOLD_ROWS, search.goal.random(1)))


def _shrunk(shrink: float, rows: Rows) -> Rational:
    return Rational.plane(rows.planes.least_squares(shrink))
