"""A robust fit sets aside the rows that a smooth fit to the others misses by far."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.arrays import Floats, Marks, Numbers
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.unit import Unit
from troprat_solver.search.candidates import Outcome
from troprat_solver.search.goal import Goal
from troprat_solver.search.logarithms import frames
from troprat_solver.search.reductions.categories import Embedding
from troprat_solver.search.reductions.reduction import Reduction
from troprat_solver.search.rows import Evaluable, Rows
from troprat_solver.search.surrogate import surrogates
from troprat_solver.search.surrogate.prior import Prior
from troprat_solver.search.surrogate.process import Process

FEWEST_ROWS, FOLDS, ROUNDS = 12, 5, 4
FAR = 7  # Times the median miss, nearby or in all, whichever is more. That is 4.7 σ.
SLIGHT = 2e-3  # Of the target's spread: a smaller miss does no harm.
RELIEF = 0.2  # Of how y varies among a row's neighbours: a miss that is usual on a steep curve.
NEIGHBOURS, POOL = 25, 5000
MOST = 0.25  # Of the rows.


class Outliers(Reduction):
    @staticmethod
    def accepts(problems: Sequence[AutoProblem]) -> bool:
        return problems[0].loss.robust

    def apply(self) -> list[AutoProblem]:
        numeric = self.problems
        if any(len(levels) > 1 for levels in self.first.levels.values()):
            numeric = Embedding(self.problems, self.monitor).apply()
        outlying = np.logical_or.reduce([_outliers(problem, self.monitor) for problem in numeric])
        for at in self.first.levels:  # Every level keeps a row.
            own = self.first.train.x[:, at]
            outlying &= np.isin(own, own[~outlying])
        self._rows: list[int] = sorted(self.first.train.rows[outlying].tolist())
        return [problem.with_rows(~outlying) for problem in self.problems]

    def invert(self, outcomes: list[Outcome]) -> list[Outcome]:
        return [replace(outcome, outliers=self._rows) for outcome in outcomes]


def _outliers(problem: AutoProblem, monitor: Monitor) -> Marks:
    """Each round learns from the rows that the last one kept, and judges them all afresh."""
    found = np.zeros(len(problem.train.y), bool)
    with monitor.phase("outliers", 0.3):
        for _ in range(ROUNDS if len(found) >= FEWEST_ROWS else 0):
            before, found = found, monitor.run(partial(_judged, problem, ~found, monitor))
            if (before == found).all():
                break
    return found


def _judged(problem: AutoProblem, kept: Marks, monitor: Monitor) -> Marks:
    """Errors are absolute here, since a row that is far too low would outweigh all the others."""
    options, sample = problem.options, problem.train
    if options.log is None and options.relative and sample.y.min() > 0:
        options = replace(
            options, log=[*np.flatnonzero(sample.x.min(axis=0) > 0).tolist(), sample.x.shape[1]]
        )
    options = replace(options, relative=False, max_error=None, max_terms=None)
    sample = sample._replace(unit=sample.leeway, plain=np.ones(len(sample.y)))
    own = replace(problem, train=sample, options=options, unit=Unit(), targets=1)
    goal = replace(Goal.of(own), factored=True, shape=None)
    rows = frames(own, goal)[0].rows(sample)
    rows = replace(rows, unit=sample.unit / np.median(sample.unit))
    smoothed, folds = _smoother(rows[kept], goal, monitor), np.arange(len(rows)) % FOLDS
    misses = np.empty(len(rows))
    for fold in range(FOLDS):
        misses[folds == fold] = rows[folds == fold].errors(smoothed(rows[kept & (folds != fold)]))
    # A row with few near it is hard to foresee, but then easy to fit.
    both = np.sqrt(np.abs(misses * rows.errors(smoothed(rows))))
    far = np.flatnonzero(np.abs(misses) > max(FAR * np.median(np.abs(misses)), SLIGHT))
    return _lone(rows, far[np.argsort(-np.abs(misses[far]))], np.abs(misses), both)


def _lone(rows: Rows, far: Numbers, *misses: Floats) -> Marks:
    """Mark those of the far rows, worst first, that neither noise nor a sharp feature explains."""
    from scipy.spatial import KDTree

    found, far = np.zeros(len(rows), bool), far[: int(MOST * len(rows))]
    near = KDTree(rows.z[:POOL]).query(rows.z[far], min(NEIGHBOURS, len(rows)))[1]
    others = np.take_along_axis(near, np.argsort(near == far[:, None], kind="stable"), 1)[:, :4]
    usual = [np.maximum(np.median(own[near], axis=1), np.median(own)) for own in misses]
    levels = np.sort(rows.y[others], axis=1)
    relief = np.minimum(levels[:, 2] - levels[:, 0], levels[:, 3] - levels[:, 1])
    usual[0] = np.maximum(usual[0], RELIEF * relief / rows.features**2 / rows.unit[far])
    found[far] = np.all(
        [own[far] > FAR * limit for own, limit in zip(misses, usual, strict=True)], axis=0
    )
    apart = np.abs(rows.y[far, None] - rows.y[others]) / rows.unit[far, None]
    allies = apart <= misses[0][far, None] / 4 / rows.features**2
    # A near row at the same level vouches for it, unless those two stand alone.
    vouching = allies & (~found[others] | (allies.sum(axis=1, keepdims=True) > 1))
    found[far] &= ~vouching[:, :2].any(axis=1)
    found[far] &= found[others[:, :3]].sum(axis=1) < 2
    return found


def _smoother(rows: Rows, goal: Goal, monitor: Monitor) -> Callable[[Rows], Evaluable]:
    if rows.features > surrogates.MOST_INPUTS or not np.ptp(rows.z):
        return lambda rows: Rational.plane(rows.planes.least_squares())
    effort, groups = surrogates.QUICK, (tuple(range(rows.features)),)
    some = rows.thinned(effort.prior_rows, goal.random(3))
    prior = Prior.learnt(rows, some, groups, effort.steps, monitor)
    return lambda rows: Process.of(prior, rows, effort.rows, goal.random(4), monitor)
