"""Ways to meet a tolerance other than learning: planes, curves, lattices and anchors."""

from functools import partial

from troprat_solver.auto import lattice, linear, resize
from troprat_solver.auto.curve import Curves, refitted
from troprat_solver.auto.goal import Candidate
from troprat_solver.auto.ladder import largest, sizes
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.polish import polished
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.tolerance.anchors import anchored
from troprat_solver.auto.tolerance.attempts import Attempt, Attempts
from troprat_solver.report import SizeBound


def try_plane(attempts: Attempts) -> None:
    fitted = partial(linear.best_plane, attempts.goal)
    plane = attempts.watch.run(partial(fitted, attempts.rows))
    attempts.add(attempts.measured(Candidate("linear", plane, fitted)))


def try_curves(attempts: Attempts) -> None:
    """The best curve first, then smaller ones to show what each size would give."""
    goal, watch, tolerance = attempts.goal, attempts.watch, attempts.tolerance
    curves = watch.run(partial(Curves, attempts.rows, goal, watch))
    bare = curves.bare  # A proof can use real rows only.

    def attempt(terms: int, precision: float) -> Attempt:
        refit = partial(refitted, terms, 1e-3, goal, watch)
        return attempts.measured(Candidate("curve", curves.best(terms, precision), refit))

    wanted = max(tolerance or 0, bare.narrowest)
    terms = min(watch.run(partial(curves.terms, wanted)), goal.most_terms)
    attempts.add(watch.run(partial(attempt, terms, 1e-7)))
    if not attempts.met and terms < goal.most_terms and wanted == tolerance:
        attempts.add(watch.run(partial(attempt, terms + 1, 1e-7)))  # Rounding tipped it over.

    if attempts.met and tolerance is not None:
        fewest = watch.run(partial(bare.terms, wanted, joined=False))
        attempts.size_bound = SizeBound(fewest - 1, tolerance) if fewest > 2 else None
    elif least := watch.run(partial(bare.bracket, terms, 1e-4, joined=False))[0]:
        attempts.size_bound = SizeBound(terms, least)
    for smaller in sizes(terms)[:-1]:
        attempts.add(watch.run(partial(attempt, smaller, 1e-3)))


def try_lattices(attempts: Attempts) -> None:
    rows, goal, watch = attempts.rows, attempts.goal, attempts.watch
    rungs = lattice.lattices(rows, lattice.degrees(rows, goal, 4 * len(rows)), goal, watch)
    while not attempts.met and (rung := watch.run(lambda: next(rungs, []))):
        attempts.add(attempts.measured(rung[0]))


def try_anchors(attempts: Attempts, tolerance: float) -> None:
    goal, watch = attempts.goal, attempts.watch
    # A model with nearly as many parameters as rows has slopes that are mostly noise.
    most = max(2, largest(attempts.rows, goal, len(attempts.rows) / 3))
    modest = [attempt for attempt in attempts.all if attempt.terms <= most]
    guide = min(modest, key=lambda attempt: attempt.error).candidate

    def refit(rows: Rows) -> Pieces:
        return anchored(guide.refit(rows), rows, tolerance, goal, watch)

    pieces = watch.run(partial(anchored, guide.pieces, attempts.rows, tolerance, goal, watch))
    attempts.add(attempts.measured(Candidate("anchored", pieces, refit)))


def try_fewer(attempts: Attempts) -> None:
    """Drop terms from the best model, and polish the rest, while it still meets the tolerance."""
    rows, goal, watch, step = attempts.rows, attempts.goal, attempts.watch, 0.2
    while attempts.met and (drop := int(step * attempts.best.terms)):
        best = attempts.best
        fewer = watch.run(partial(resize.pruned, best.candidate.pieces, rows, best.terms - drop))
        fewer = watch.run(partial(polished, fewer, rows, goal, watch))
        attempts.add(attempts.measured(best.candidate._replace(pieces=fewer)))
        step = step if attempts.best is not best else step / 2 if step > 0.02 else 0
