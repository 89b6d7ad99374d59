"""The shape that a model has, and what error the data's disagreement with it forces."""

import numpy as np

from troprat_catalog.report import Point, ShapeReport
from troprat_solver.model import Model
from troprat_solver.problem.band import BANDS
from troprat_solver.problem.grid import combinations
from troprat_solver.problem.problem import AutoProblem
from troprat_solver.problem.samples import Labels
from troprat_solver.problem.shape import DIRECTIONS, conflict, suspects
from troprat_solver.problem.shaping import described

EXTREMES = 1000  # Of the rows that the model is most over, and most under.
POINTS = 20_000  # Of a grid on a formula.


def stated(problem: AutoProblem) -> ShapeReport | None:
    options, shape = problem.options, problem.shape
    if not (options.monotone or options.through or options.bounds is not None or options.curvature):
        return None
    if not shape:
        return ShapeReport(
            [None] * len(problem.domain.min), None, options.curvature, [], [None, None]
        )
    words = {sign: word for word, sign in DIRECTIONS.items()}
    return ShapeReport(
        monotone=[words.get(int(sign)) for sign in shape.signs],
        min_slope=None if options.resolution else options.min_slope,
        curvature=options.curvature,
        through=list(map(Point, shape.x.tolist(), shape.y.tolist())),
        bounds=[float(end) if np.isfinite(end) else None for end in (shape.low, shape.high)],
    )


def contradiction(model: Model, problem: AutoProblem, labels: Labels) -> tuple[float, str]:
    """The error that it forces, and that in words. A good model errs most at the rows at fault."""
    shape, options, sample = problem.shape, problem.options, problem.train
    if not shape:
        return 0.0, ""
    if (
        problem.reference
        and problem.reference.against != "linear"
        and (each := POINTS ** (1 / model.features)) > 2
    ):
        x = combinations(list(np.linspace(problem.domain.min, problem.domain.max, int(each)).T))
        x = problem.domain.clamped(np.vstack([x, shape.x]))
        sample = problem.reference.at(x)
    order = np.argsort(sample.errors(model.predict(sample.x)))
    chosen = suspects(shape, sample.x, sample.y)
    chosen[order[:EXTREMES]] = chosen[order[-EXTREMES:]] = True
    sample = sample.subset(chosen)
    found = conflict(shape, sample.x, sample.y, sample.unit, BANDS[options.side])
    if not 0 < found.error < np.inf:
        return 0.0, ""
    return found.error, (
        f"{described(found, problem, shape, sample, labels)} So no model of this shape has an error"
        f" under {problem.unit.amount(found.error)}."
    )
