"""The ways of making models, a file each, in the order in which both searches try them."""

from collections.abc import Callable
from typing import NamedTuple

from troprat_solver.report import Kind
from troprat_solver.search.families import (
    anchored,
    average,
    curve,
    distilled,
    lattice,
    learned,
    linear,
    ridges,
    table,
    table_sum,
)
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Search
from troprat_solver.search.unseen import ModelSelection


class Family(NamedTuple):
    """Each function adds trials to its search, or returns at once if the family does not apply."""

    name: Kind
    for_unseen_rows: Callable[[ModelSelection], None] = lambda _: None
    for_tolerance: Callable[[ToleranceSearch], None] = lambda _: None
    factored: bool = False
    shapes: bool = False  # Whether its models can be given a shape without a `curvature`.

    def run(self, search: Search) -> None:
        goal = search.goal
        shaped = goal.shape and not goal.curvature
        if (self.factored and not goal.factored) or (shaped and not self.shapes):
            return
        if isinstance(search, ModelSelection):
            self.for_unseen_rows(search)
        elif isinstance(search, ToleranceSearch):
            self.for_tolerance(search)


FAMILIES = [
    Family("linear", linear.for_unseen_rows, linear.for_tolerance, shapes=True),
    Family("curve", curve.for_unseen_rows, curve.for_tolerance, shapes=True),
    Family("table", table.for_unseen_rows, table.for_tolerance, True, shapes=True),
    Family("table_sum", table_sum.for_unseen_rows, table_sum.for_tolerance, True, shapes=True),
    Family("ridges", ridges.for_unseen_rows, ridges.for_tolerance, factored=True),
    Family("learned", learned.for_unseen_rows, learned.for_tolerance),
    Family("lattice", lattice.for_unseen_rows, lattice.for_tolerance),
    Family("distilled", distilled.for_unseen_rows),
    Family("average", average.for_unseen_rows, factored=True),
    Family("anchored", for_tolerance=anchored.for_tolerance),
]
