"""The rows that a robust fit sets aside: those that a smooth fit to the others misses by far."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from troprat_solver.arrays import Floats, Marks
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.problem.task import AutoTask
from troprat_solver.search.goal import Goal
from troprat_solver.search.logarithms import frames
from troprat_solver.search.rows import Evaluable, Rows
from troprat_solver.search.teaching import teachers
from troprat_solver.search.teaching.prior import Prior
from troprat_solver.search.teaching.process import Process

FEWEST_ROWS, FOLDS, ROUNDS = 12, 5, 4
ASTRAY = 7  # Times the median miss, nearby or in all, whichever is more. That is 4.7 σ.
SLIGHT = 2e-3  # Of the target's spread: a smaller miss does no harm.
NEIGHBOURS, POOL = 25, 5000
MOST = 0.25  # Of the rows.


def strays(task: AutoTask, monitor: Monitor) -> Marks:
    """Each round learns from the rows that the last one kept, and judges them all afresh."""
    found = np.zeros(len(task.train.y), bool)
    with monitor.phase("outliers", 0.3):
        for _ in range(ROUNDS * (len(found) >= FEWEST_ROWS)):
            before, found = found, monitor.run(partial(_judged, task, ~found, monitor))
            if (before == found).all():
                break
    return found


def _judged(task: AutoTask, kept: Marks, monitor: Monitor) -> Marks:
    """Errors are absolute here, since a row that is far too low would outweigh all the others."""
    options, sample = task.options, task.train
    if options.log is None and options.relative and sample.y.min() > 0:
        options = replace(
            options, log=[*np.flatnonzero(sample.x.min(axis=0) > 0).tolist(), sample.x.shape[1]]
        )
    own = replace(task, options=replace(options, relative=False, max_error=None, max_terms=None))
    goal = replace(Goal.of(own, 1), factored=True, shape=None)
    rows = frames(own, goal, False)[0].rows(sample)
    rows = replace(rows, unit=sample.unit(False) / np.median(sample.unit(False)))
    smoothed, folds = _smoother(rows[kept], goal, monitor), np.arange(len(rows)) % FOLDS
    misses = np.empty(len(rows))
    for fold in range(FOLDS):
        misses[folds == fold] = rows[folds == fold].errors(smoothed(rows[kept & (folds != fold)]))
    # A row with few near it is hard to foresee, but then easy to fit.
    both = np.sqrt(np.abs(misses * rows.errors(smoothed(rows))))
    ratios = np.minimum(*(_unusual(one, rows.z) for one in (np.abs(misses), both)))
    return (ratios > max(ASTRAY, np.quantile(ratios, 1 - MOST))) & (np.abs(misses) > SLIGHT)


def _smoother(rows: Rows, goal: Goal, monitor: Monitor) -> Callable[[Rows], Evaluable]:
    if rows.features > teachers.MOST_INPUTS or not np.ptp(rows.z):
        return lambda rows: Rational.plane(rows.planes.least_squares())
    effort, groups = teachers.QUICK, (tuple(range(rows.features)),)
    some = rows.thinned(effort.prior_rows, goal.random(3))
    prior = Prior.learnt(rows, some, groups, effort.steps, monitor)
    return lambda rows: Process.of(prior, rows, effort.rows, goal.random(4), monitor)


def _unusual(sizes: Floats, z: Floats) -> Floats:
    from scipy.spatial import KDTree

    usual, found = np.median(sizes) + 1e-300, np.zeros(len(sizes))
    far = np.flatnonzero(sizes > ASTRAY * usual)
    near = KDTree(z[:POOL]).query(z[far], min(NEIGHBOURS, len(z)))[1]
    found[far] = sizes[far] / np.maximum(np.median(sizes[near], axis=1), usual)
    return found
