"""For one input: the curves of fewest segments through a band."""

from functools import partial

import numpy as np

from troprat_solver.model import Table
from troprat_solver.model.segments import knots
from troprat_solver.report import SizeBound
from troprat_solver.search.curves import Curves
from troprat_solver.search.effort import SEARCH_SHARE
from troprat_solver.search.families import learned
from troprat_solver.search.function import Function, Sum, as_model
from troprat_solver.search.learning.grower import sizes
from troprat_solver.search.rows import Rows
from troprat_solver.search.tabulation.refinement import refined
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Candidate, Search, Series, Trial
from troprat_solver.search.tube import of_lines
from troprat_solver.search.unseen import ModelSelection


def for_unseen_rows(search: ModelSelection) -> None:
    if search.finished or search.rows.features > 1:
        return
    steps = sizes(min(search.goal.most_terms, len(search.train) + 1))

    def series(_: int, rows: Rows) -> Series:
        if np.ptp(rows.z):
            curves = Curves(rows, search.goal, search.monitor)
            for terms in steps:
                refit = partial(_refitted, search, terms, 1e-7)
                curve = _for_its_loss(search, curves.best(terms, precision=1e-3), rows)
                yield [Candidate("curve", curve, refit)]

    with search.monitor.phase("curve", SEARCH_SHARE):
        search.compare(series, patient=True)


def for_tolerance(search: ToleranceSearch) -> None:
    if search.finished or search.rows.features > 1:
        return
    if not (search.goal.loss.minimax or search.goal.shape):  # A band ignores the loss.
        learned.grow_and_prune(search)
    if not search.finished:
        with search.monitor.phase("curve", SEARCH_SHARE):
            _try_curves(search)


def _try_curves(search: ToleranceSearch) -> None:
    """The best curve first, then smaller ones to show what each size would give."""
    goal, run, tolerance = search.goal, search.monitor.run, search.tolerance
    curves = run(partial(Curves, search.rows, goal, search.monitor))
    bare = curves.bare  # A proof can use real rows only.

    def tried(terms: int, precision: float) -> Trial:
        refit = partial(_refitted, search, terms, 1e-3)
        return search.tried(Candidate("curve", curves.best(terms, precision), refit))

    wanted = max(tolerance or 0, bare.narrowest)
    terms = min(run(partial(curves.terms, wanted)), goal.most_terms)
    search.add(run(partial(tried, terms, 1e-7)))
    if not search.met and terms < goal.most_terms and wanted == tolerance:
        search.add(run(partial(tried, terms + 1, 1e-7)))  # Rounding tipped it over.

    bound = None
    if search.met and tolerance is not None:
        fewest = run(partial(bare.terms, wanted, joined=False))
        bound = SizeBound(fewest - 1, tolerance) if fewest > 2 else None
    elif least := run(partial(bare.bracket, terms, 1e-4, joined=False))[0]:
        bound = SizeBound(terms, least)
    search.trials[-1] = search.trials[-1]._replace(size_bound=bound)
    for smaller in sizes(terms)[:-1]:
        search.add(run(partial(tried, smaller, 1e-3)))


def _refitted(search: Search, terms: int, precision: float, rows: Rows) -> Function:
    if not np.ptp(rows.z):
        return search.goal.best_plane(rows)
    curve = Curves(rows, search.goal, search.monitor).best(terms, precision)
    return _for_its_loss(search, curve, rows) if isinstance(search, ModelSelection) else curve


def _for_its_loss(search: ModelSelection, curve: Function, rows: Rows) -> Function:
    """A band finds the corners. Least squares then moves them, and their heights."""
    if search.goal.loss.minimax or search.goal.curvature:
        return curve
    x = knots(model := as_model(curve), rows.box)
    *_, (table,) = refined([Table.curve(x, model.predict(x))], [rows], (2, 2), search.monitor)
    if isinstance(curve, Sum):
        return Sum([table])
    x, y = table.knots[0], table.values[:, 0]
    slopes = np.diff(y) / np.diff(x)
    return of_lines(np.column_stack([slopes, y[:-1] - slopes * x[:-1]]))
