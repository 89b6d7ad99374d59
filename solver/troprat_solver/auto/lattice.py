"""The paper's models as candidates: rising degrees, each at its best scale, and pruned."""

from functools import partial

import numpy as np

from troprat_solver import alternating
from troprat_solver.arrays import Floats
from troprat_solver.auto import resize
from troprat_solver.auto.goal import Candidate, Goal, Rungs
from troprat_solver.auto.pieces import Pieces
from troprat_solver.auto.polish import polished
from troprat_solver.auto.rows import Rows
from troprat_solver.auto.scale import ScaleSearch
from troprat_solver.auto.watch import Watch
from troprat_solver.options import Options
from troprat_solver.problem import Problem
from troprat_solver.samples import Sample
from troprat_solver.terms import box

FEATURES = (2, 3)  # One has an exact method, and from four a lattice is too coarse.
TRIAL_ITERATIONS = 60
MOST_ROWS = 100_000


def degrees(rows: Rows, goal: Goal, most_exponents: int) -> list[int]:
    """For lattices of about 256, 1024, … exponents."""
    if rows.features not in FEATURES or goal.loss != "max":
        return []
    counts = [4**k for k in range(4, 8) if 4**k <= min(most_exponents, goal.most_terms)]
    return [round(count ** (1 / rows.features)) - 1 for count in counts]


def lattices(rows: Rows, steps: list[int], goal: Goal, watch: Watch) -> Rungs:
    def fitted(degree: int, start: Floats | None, rows: Rows) -> tuple[Pieces, Floats]:
        some = rows.thinned(MOST_ROWS, goal.random(5))
        options = Options("alternating", max_iter=300, gap_tol=0.01, seed=goal.seed)
        W, ones = box([degree] * rows.features), np.ones(rows.features)
        sample = Sample(some.z, some.y, np.arange(len(some)))
        search = ScaleSearch(
            Problem(sample, None, options, np.inf, W, ones, ones), watch, TRIAL_ITERATIONS
        )
        for _ in search.rounds(map, start):
            watch.check()
        model = alternating.solve(search.problem, 1, lambda _: watch.check()).model
        slopes = model.W * model.c
        p, q = (np.column_stack([slopes, b - slopes @ model.center]) for b in (model.p, model.q))
        pieces = resize.pruned(Pieces.of(p, q), rows, goal.most_terms)
        exact = len(some) == len(rows) and not goal.relative and len(pieces) < goal.most_terms
        return pieces if exact else polished(pieces, rows, goal, watch), search.point

    def refit(degree: int, start: Floats, rows: Rows) -> Pieces:
        return fitted(degree, start, rows)[0]

    point = None
    for degree in steps:
        pieces, point = fitted(degree, point, rows)
        yield [Candidate("lattice", pieces, partial(refit, degree, point))]
