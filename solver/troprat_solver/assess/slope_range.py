"""Whether a fit with given slopes is held back by their range, found by trying a wider one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from troprat_catalog.options import Options
from troprat_solver.arrays import Floats
from troprat_solver.model import Model
from troprat_solver.monitor import Monitor
from troprat_solver.paper import alternating, polynomial
from troprat_solver.problem.problem import PaperProblem
from troprat_solver.problem.scaling import standardised
from troprat_solver.result import Solution

PAIRS, ROWS = 300_000, (100, 600)  # A trial's rows × terms, within these many rows.
WORK, ITERATIONS = 2_000_000, (12, 50)  # Likewise for its pairs × iterations.
USUAL_RANGES = (4, 16)  # Times range(y) / range(x).
MUCH_BETTER = 0.7


def is_too_narrow(problem: PaperProblem, model: Model, residuals: Floats) -> bool:
    """Short fits at this scale and larger ones, to the worst rows and a few of the others."""
    train, W = problem.train, problem.W
    error, height = float(np.ptp(residuals)) / 2, float(np.ptp(train.y))
    if error <= max(1e-4 * height, 10 * problem.rounding):
        return False
    count = int(np.clip(PAIRS // len(W), *ROWS))
    if len(residuals) > count:
        order, ends = np.argsort(residuals), count // 4
        evenly = np.linspace(0, len(order) - 1, 2 * ends).astype(int)
        train = train.subset(np.concatenate([order[:ends], order[-ends:], evenly]))

    center, spread = standardised(train.x)
    reach = np.ptp(train.x, axis=0) * np.ptp(W, axis=0) * (spread > 0)
    usual = np.outer(USUAL_RANGES, height / np.where(reach > 0, reach, np.inf))
    steps = int(np.clip(WORK // (len(train.y) * len(W)), *ITERATIONS))
    options = Options("alternating", max_iter=min(steps, problem.options.max_iter), init=model)
    same = replace(
        problem, train=train, validation=None, reference=None, options=options, deadline=np.inf
    )
    # Twice the model's q is a start that uses the room.
    doubled = Model(model.W, 2 * model.p, 2 * model.q, 2 * model.c, model.center)
    wider = [replace(same, c=doubled.c, options=replace(options, init=doubled))]
    for c in usual[(usual > 2 * np.abs(doubled.c)).any(axis=1)]:
        wider.append(replace(wider[0], c=np.maximum(np.abs(doubled.c), c), center=center))
    solve: Callable[[PaperProblem, Monitor], Solution] = alternating.solve
    if problem.options.method == "polynomial":
        solve, middle = polynomial.solve, int(np.abs(W - W.mean(axis=0)).sum(axis=1).argmin())
        wider += [replace(trial, divisor=middle) for trial in wider]

    then = min(solve(trial, Monitor()).history[-1].error for trial in wider)
    if then > MUCH_BETTER * error:
        return False
    now = solve(same, Monitor()).history[-1].error
    # If these few rows are easy at the same scale too, then it is their number that made the error.
    return now > error / 3 and then < MUCH_BETTER * now
