"""The paper's models as candidates: rising degrees, each at its best scale, and pruned."""

from functools import partial

import numpy as np

from troprat_catalog.options import Options
from troprat_solver.arrays import Floats
from troprat_solver.model import Rational
from troprat_solver.monitor import Monitor
from troprat_solver.paper import alternating
from troprat_solver.problem.samples import Sample
from troprat_solver.problem.task import Problem
from troprat_solver.problem.terms import box
from troprat_solver.search import effort
from troprat_solver.search.goal import Goal
from troprat_solver.search.learning import resize
from troprat_solver.search.polish import polished
from troprat_solver.search.rows import Rows
from troprat_solver.search.scale import ScaleSearch
from troprat_solver.search.tolerance import ToleranceSearch
from troprat_solver.search.trials import Candidate, Series
from troprat_solver.search.unseen import ModelSelection

FEATURES = (2, 3)  # One has an exact method, and from four a lattice is too coarse.
TRIAL_ITERATIONS = 60


def for_unseen_rows(search: ModelSelection) -> None:
    steps = _degrees(search.train, search.goal, len(search.train))
    if search.rows.features > 1 and not search.finished and not search.behind("learned"):
        with search.monitor.phase("lattice", effort.SEARCH_SHARE):
            search.compare(lambda _, rows: _lattices(rows, steps, search.goal, search.monitor))


def for_tolerance(search: ToleranceSearch) -> None:
    rows, goal, monitor = search.rows, search.goal, search.monitor
    if search.finished or search.beaten or search.tolerance is None or rows.features == 1:
        return
    series = _lattices(rows, _degrees(rows, goal, 4 * len(rows)), goal, monitor)
    with monitor.phase("lattice", effort.LEARNING_SHARE):
        while not search.met and (made := monitor.run(lambda: next(series, []))):
            search.add(search.tried(made[0]))


def _degrees(rows: Rows, goal: Goal, most_exponents: int) -> list[int]:
    """For lattices of about 256, 1024, … exponents."""
    if rows.features not in FEATURES or not goal.loss.minimax or goal.curvature:
        return []
    counts = [4**k for k in range(4, 8) if 4**k <= min(most_exponents, goal.most_terms)]
    return [round(count ** (1 / rows.features)) - 1 for count in counts]


def _lattices(rows: Rows, steps: list[int], goal: Goal, monitor: Monitor) -> Series:
    def fitted(degree: int, start: Floats | None, rows: Rows) -> tuple[Rational, Floats]:
        some = rows.thinned(effort.LATTICE_ROWS, goal.random(5))
        options = Options("alternating", max_iter=300, gap_tol=0.01, seed=goal.seed)
        W, ones = box([degree] * rows.features), np.ones(rows.features)
        sample = Sample(some.z, some.y, np.arange(len(some)))
        search = ScaleSearch(
            Problem(sample, None, options, np.inf, W, ones, ones), monitor, TRIAL_ITERATIONS
        )
        for _ in search.rounds(map, start):
            monitor.check()
        model = alternating.solve(search.problem, monitor.inner()).model
        slopes = model.W * model.c
        p, q = (np.column_stack([slopes, b - slopes @ model.center]) for b in (model.p, model.q))
        rational = resize.pruned(Rational.of(p, q), rows, goal.most_terms)
        exact = len(some) == len(rows) and not goal.relative and len(rational) < goal.most_terms
        return rational if exact else polished(rational, rows, goal, monitor), search.point

    def refit(degree: int, start: Floats, rows: Rows) -> Rational:
        return fitted(degree, start, rows)[0]

    point = None
    for degree in steps:
        rational, point = fitted(degree, point, rows)
        yield [Candidate("lattice", rational, partial(refit, degree, point))]
