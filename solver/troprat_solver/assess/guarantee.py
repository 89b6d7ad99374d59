"""Where a model's worst error holds, and what a user should know if that is not everywhere."""

from contextlib import suppress

import numpy as np

from troprat_solver.errors import InvalidInput
from troprat_solver.model import Model
from troprat_solver.model.extent import ranges
from troprat_solver.monitor import Monitor
from troprat_solver.problem.grid import Grid
from troprat_solver.problem.problem import Problem
from troprat_solver.problem.samples import Labels
from troprat_solver.proof.verify import Verdict, Verifier

UNASKED_WORK = 10**9  # For a proof that only the report needs.
FAR_OUTSIDE = 1.0  # Times the range of the targets.


def between_rows(
    model: Model, problem: Problem, labels: Labels, monitor: Monitor
) -> Verdict | None:
    """Against the interpolation of the rows, if they are a curve or a full grid."""
    options = problem.options
    if monitor.expired:
        return None
    with suppress(InvalidInput), monitor:
        grid = Grid.through(problem.train, labels).within(problem.stated_domain.inside)
        if grid.cells:
            return None
        verifier = Verifier(
            grid.measured_in(problem.unit), options.max_error, monitor, UNASKED_WORK
        )
        return verifier.verdict(model, problem.train.x)
    return None


def on_verdict(verdict: Verdict, problem: Problem) -> list[str]:
    if not verdict.obstacle:
        return problem.reference.warnings() if problem.reference else []
    error = problem.unit.amount(verdict.error)
    return [
        f"The error is not proved on the whole domain: the proof stopped because"
        f" {verdict.obstacle}. {error} is the worst that a search found, and a narrow peak"
        " could pass it."
    ]


def on_between_rows(verdict: Verdict | None, problem: Problem, labels: Labels) -> list[str]:
    if not verdict or verdict.seen <= (problem.options.max_error or 0) * (1 + 1e-6):
        return []
    lines = "the lines that join them" if len(verdict.place) == 1 else "their interpolation"
    options = problem.options
    is_open = options.weights is None and options.validation is None and options.loss == "max"
    advice = ' Set `between: "linear"` for a tolerance that holds there too.' if is_open else ""
    return [
        f"Between the rows this model is up to {problem.unit.amount(verdict.error)}"
        f" from {lines}, at {labels.place(verdict.place)}, which is over `max_error`.{advice}"
    ]


def on_range(model: Model, problem: Problem, in_logs: bool) -> list[str]:
    (low, high), y = ranges(model, problem.stated_domain)[0], problem.train.y
    ends = np.array([low, y.min(), y.max(), high])
    ends = np.log(ends) if in_logs and ends.min() > 0 else ends
    under, spread, over = np.diff(ends)
    if max(under, over) <= FAR_OUTSIDE * spread + 1e-9 * np.abs(ends[1:3]).max():
        return []
    return [
        f"Within the inputs' ranges this model runs from {low:.4g} to {high:.4g}, far outside the"
        f" data's {y.min():.4g} to {y.max():.4g}. It swings between rows, or extrapolates to a"
        " corner that has none, and an optimiser would find that. Add rows, or fit fewer terms."
    ]
