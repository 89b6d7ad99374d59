"""The ways of making models, a file each, in the order in which both searches try them."""

from collections.abc import Callable
from typing import NamedTuple

from troprat_solver.search.families import anchored, curve, distilled, lattice, learned, linear
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.unseen import ModelSelection


class Family(NamedTuple):
    """Each function adds trials to its search, or returns at once if the family does not apply."""

    for_unseen_rows: Callable[[ModelSelection], None] = lambda _: None
    for_tolerance: Callable[[ToleranceSearch], None] = lambda _: None


FAMILIES = [
    Family(linear.for_unseen_rows, linear.for_tolerance),
    Family(curve.for_unseen_rows, curve.for_tolerance),
    Family(learned.for_unseen_rows, learned.for_tolerance),
    Family(lattice.for_unseen_rows, lattice.for_tolerance),
    Family(for_unseen_rows=distilled.for_unseen_rows),
    Family(for_tolerance=anchored.for_tolerance),
]
