"""Fits whose size the training rows decide: to a tolerance, or of one input to a size."""

import numpy as np

from troprat_solver.arrays import Floats
from troprat_solver.auto import linear
from troprat_solver.auto.folds import Plan
from troprat_solver.auto.goal import Fold, Goal, Outcome
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.tolerance.attempts import Attempts
from troprat_solver.auto.tolerance.direct import (
    try_anchors,
    try_curves,
    try_fewer,
    try_lattices,
    try_plane,
)
from troprat_solver.auto.tolerance.learning import Learning
from troprat_solver.auto.watch import SEARCH_SHARE, Watch
from troprat_solver.report import HeldOut, Search

LEARNING_SHARE = 0.65  # Of the time limit. If that misses the tolerance, anchors are quick.


def best_on_these_rows(
    rows: Rows, tolerance: float | None, plan: Plan, goal: Goal, watch: Watch
) -> Outcome:
    attempts = Attempts(rows, tolerance, goal, watch)
    with watch.phase("linear", None):
        try_plane(attempts)
        floor = watch.run(lambda: goal.band.floor(rows.z, rows.y, rows.unit))[0]
    learning = Learning(attempts, floor)

    def unfinished() -> bool:
        at_floor = attempts.best.error <= max(1.01 * floor, goal.negligible)
        return not (attempts.met or (at_floor and floor > (tolerance or 0)))

    if unfinished() and (rows.features > 1 or goal.loss == "squared"):
        with watch.phase("learned", LEARNING_SHARE):
            learning.grow()
        if attempts.met:
            with watch.phase("pruning", SEARCH_SHARE):
                learning.shrink()
    if unfinished() and rows.features == 1 and np.ptp(rows.z):
        with watch.phase("curve", SEARCH_SHARE):
            try_curves(attempts)
    elif unfinished() and tolerance is not None and np.ptp(rows.z):
        with watch.phase("lattice", LEARNING_SHARE):
            try_lattices(attempts)
        with watch.phase("anchored", SEARCH_SHARE):
            try_anchors(attempts, max(tolerance, 1.001 * floor, goal.negligible))
        with watch.phase("pruning", SEARCH_SHARE):
            try_fewer(attempts)

    best, held_out = attempts.best, None
    obstacle = _obstacle(attempts)
    quick = best.candidate.kind == "linear" or not plan.refitted
    with watch.phase("held_out", None if quick else 1.0):
        held_out = _held_out(attempts, plan)
    search = Search(
        best.candidate.kind, "training_error", held_out, attempts.sizes(), attempts.size_bound
    )
    return Outcome(best.candidate.pieces, search, obstacle)


def _held_out(attempts: Attempts, plan: Plan) -> HeldOut | None:
    goal, candidate = attempts.goal, attempts.best.candidate

    def errors(fold: Fold) -> tuple[Floats, Floats]:
        assert fold.held is not None
        pieces = candidate.refit(fold.train) if plan.refitted else candidate.pieces
        plane = linear.held_out_errors([fold], goal)
        return goal.on_side(pieces, fold.train).errors(fold.held), plane

    if plan.source is None:
        return None
    ours, planes = map(np.concatenate, zip(*attempts.watch.map(errors, plan.folds), strict=True))
    return plan.held_out(ours, planes, chose_model=False)


def _obstacle(attempts: Attempts) -> str:
    """Other than a floor. Given time and terms, only rounding can stop curves and anchors."""
    goal = attempts.goal
    if attempts.watch.struck:
        return "The time limit struck first. Raise `time_limit`."
    if max(attempt.terms for attempt in attempts.all) >= goal.most_terms - 1:
        remedy = "Raise `max_terms`" if goal.capped else "That is the limit, so raise `max_error`"
        return f"No model of up to {goal.most_terms:,} terms was found that does. {remedy}."
    return (
        "Rounding is in the way: the tolerance is too fine for these numbers, or they span too many"
        " orders of magnitude. Taking logarithms may help."
    )
