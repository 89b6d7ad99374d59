"""The smallest models: planes. They are always finished, so that every search has a model."""

from functools import partial

from troprat_solver.model import Rational
from troprat_solver.search.rows import Rows
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Candidate, Series
from troprat_solver.search.unseen import ModelSelection

SHRINKS = (0.0, 0.01, 0.1, 1.0, 10.0)


def for_unseen_rows(search: ModelSelection) -> None:
    """The plane of least loss, and least-squares planes, which may do better on other rows."""

    def shrunk(shrink: float, rows: Rows) -> Rational:
        return Rational.plane(rows.planes.least_squares(shrink))

    def planes(_: int, rows: Rows) -> Series:
        recipes = [partial(search.goal.best_plane), *(partial(shrunk, s) for s in SHRINKS)]
        yield [Candidate("linear", recipe(rows), recipe) for recipe in recipes]

    with search.monitor.phase("linear", None):
        search.compare(planes)


def for_tolerance(search: ToleranceSearch) -> None:
    fitted = search.goal.best_plane
    with search.monitor.phase("linear", None):
        plane = search.monitor.run(partial(fitted, search.rows))
        search.add(search.tried(Candidate("linear", plane, fitted)))
        search.monitor.run(lambda: search.floor)
